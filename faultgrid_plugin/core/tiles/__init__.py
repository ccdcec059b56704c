"""Grids too large for memory: a coarse solve of the whole area, refined tile by tile."""
