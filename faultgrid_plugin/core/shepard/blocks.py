"""Closed fault blocks that hold no data, where a search for paths would be long and in vain."""

from __future__ import annotations

import numpy as np
import shapely
from shapely.geometry import LineString
from shapely.ops import polygonize, unary_union

if hasattr(shapely, "contains_xy"):
    _contains = shapely.contains_xy
else:  # shapely 1.8
    from shapely.vectorized import contains as _contains  # type: ignore[no-redef]


class EmptyBlocks:
    """The blocks that faults enclose, and the open ground round them, as far as they lack data."""

    def __init__(self, lines: list[np.ndarray], xy: np.ndarray) -> None:
        linework = [LineString(line) for line in lines]
        self._faces = list(polygonize([unary_union(linework)])) if lines else []
        self._has_data = np.bincount(self._block_of(xy), minlength=len(self._faces) + 1) > 0

    def hold(self, points: np.ndarray) -> np.ndarray:
        """Say which points lie in a block with no data."""
        if self._has_data.all():
            return np.zeros(len(points), bool)
        return ~self._has_data[self._block_of(points)]

    def _block_of(self, points: np.ndarray) -> np.ndarray:
        """Number the points by face, from 1; the open ground is 0."""
        block = np.zeros(len(points), int)
        x, y = points.T.copy()
        for number, face in enumerate(self._faces, 1):
            west, south, east, north = face.bounds
            near = np.flatnonzero((x > west) & (x < east) & (y > south) & (y < north))
            if len(near):
                block[near[_contains(face, x[near], y[near])]] = number
        return block
