"""Ramp or block? A fault polygon is the fault's plane seen from above, unless it is wide and holds
data. Then its outline is a fault round a block, such as a horst.
"""

from __future__ import annotations

import math

import numpy as np
from shapely.geometry import Polygon

from ..geometry.shapes import contains
from ..raster import GridSpec, Raster, read_nodes

_WIDE = 0.5  # 4π area / perimeter² of a rectangle four times as long as it is wide
_ON_OUTLINE = 1e-7  # of the perimeter: a point this near the outline is on it, not inside
_LEAK = 0.75  # pixels: a known pixel this near the outline may belong outside it
_SAMPLES = 200  # rows and columns read from inside a polygon, however large it is


def polygon_of(rings: list[np.ndarray]) -> Polygon:
    """Return an outline and its holes as a shape, valid or not."""
    outline, *holes = (ring[np.arange(max(len(ring), 4)) % len(ring), :2] for ring in rings)
    return Polygon(outline, holes)


def is_wide(area: Polygon) -> bool:
    """Tell whether a polygon is too wide to be a fault plane."""
    return 4 * math.pi * area.area > _WIDE * area.length**2


def holds_points(xy: np.ndarray, area: Polygon) -> bool:
    """Tell whether any of (n, 2) points lies inside a polygon."""
    return bool(contains(area.buffer(-_ON_OUTLINE * area.length), xy).any())


def holds_values(values: Raster, spec: GridSpec, area: Polygon) -> bool:
    """Tell whether a raster has a surface of its own inside a polygon."""
    west, south, east, north = area.bounds
    columns, rows = (
        found[:: len(found) // _SAMPLES + 1]
        for found in (
            np.flatnonzero((spec.x > west) & (spec.x < east)),
            np.flatnonzero((spec.y > south) & (spec.y < north)),
        )
    )
    if not len(rows) or not len(columns):
        return False
    row, column = np.nonzero(np.isfinite(read_nodes(values, rows, columns)))
    known = np.c_[spec.x[columns[column]], spec.y[rows[row]]]
    return holds_points(known, area.buffer(-_LEAK * max(spec.dx, spec.dy)))
