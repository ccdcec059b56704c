"""Fewer points that still stand for every side of every fault."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import rows_of
from ..faults.sweep import Walls
from ..geometry.shapes import polylines
from ..raster import GridSpec


def thin(xy: np.ndarray, cell: float, walls: Walls) -> np.ndarray:
    """Pick each cell's most central point, and more where walls hide some of the cell from it."""
    place = xy / cell
    corner = np.floor(place)
    column, row = (corner - corner.min(axis=0)).T
    left = np.lexsort(
        (((place - corner - 0.5) ** 2).sum(axis=1), row * (column.max() + 1) + column)
    )
    kept = []
    while len(left):
        first = np.r_[True, np.diff(rows_of(corner, left), axis=0).any(axis=1)]
        kept.append(left[first])
        leader, left = (np.cumsum(first) - 1)[~first], left[~first]
        left = left[walls.hide(rows_of(xy, kept[-1]), leader, rows_of(xy, left))]
    return np.concatenate(kept)


def one_a_pixel(xy: np.ndarray, spec: GridSpec, faults: Any) -> np.ndarray:
    """Pick the point nearest to each node of a grid, on each side of any fault in its pixel."""
    walls = Walls([spec.to_cells(line) + 0.5 for line in polylines(faults)])
    return thin(spec.to_cells(xy) + 0.5, 1, walls)
