"""Ramp or block? A fault polygon is the fault's plane seen from above, unless it is wide and holds
data. Then its outline is a fault round a block, such as a horst.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from shapely.geometry import Polygon

from ..arrays import rounding_of
from ..geometry.polylines import segments_of
from ..geometry.shapes import contains, polylines
from ..raster import GridSpec, Raster, read_nodes
from .cuts import crossings

_WIDE = 0.5  # 4π area / perimeter² of a rectangle four times as long as it is wide
_ON_OUTLINE = 1e-7  # of the perimeter: a point this near the outline is on it, not inside
_LEAK = 0.75  # pixels: a known pixel this near the outline may belong outside it
_SAMPLES = 200  # rows and columns read from inside a polygon, however large it is
_EDGES = 32  # read along its outline, each way
_KINK = 10  # a step bends its two sides alike, and noise to within a factor of three


def polygon_of(rings: list[np.ndarray]) -> Polygon:
    """Return an outline and its holes as a shape, valid or not."""
    outline, *holes = (ring[np.arange(max(len(ring), 4)) % len(ring), :2] for ring in rings)
    return Polygon(outline, holes)


def is_wide(area: Polygon) -> bool:
    """Tell whether a polygon is too wide to be a fault plane."""
    return 4 * math.pi * area.area > _WIDE * area.length**2


def is_block(area: Polygon, holds_data: Callable[[Polygon], bool]) -> bool:
    """Tell whether a fault polygon is the outline of a block, and no ramp."""
    return is_wide(area) and holds_data(area)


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
    inner = area.buffer(-_LEAK * max(spec.dx, spec.dy))
    return holds_points(known, inner) and not _was_filled(values, spec, area)


def _was_filled(values: Raster, spec: GridSpec, area: Polygon) -> bool:
    """Tell whether gridding made a ramp of a polygon, from the Laplacian where edges cross it.

    A ramp solves Laplace's equation, so only the outer end of each edge bends. A step bends both.
    """
    outline, bends, windows = spec.to_cells(segments_of(polylines(area))), [], []
    for axis in (0, 1):
        found = crossings(outline, axis, spec.shape[axis])
        corners = np.c_[found.line, np.floor(found.position)].astype(int)[:, :: -1 if axis else 1]
        corners = corners[((corners > 0) & (corners < np.subtract(spec.shape, 2))).all(axis=1)]
        for corner in corners[:: len(corners) // _EDGES + 1]:
            windows.append(z := read_nodes(values, *(corner[:, None] + np.arange(-1, 3))))
            bend = np.diff(z[1:3], 2) * spec.dy / spec.dx
            bend += np.diff(z[:, 1:3], 2, axis=0) * spec.dx / spec.dy
            if np.isfinite(ends := bend[[0, axis], [0, 1 - axis]]).all():
                bends.append(np.sort(np.abs(ends)))
    if not bends:
        return False
    inner, outer = np.median(bends, axis=0)
    return bool(outer > _KINK * inner + rounding_of(np.array(windows)))
