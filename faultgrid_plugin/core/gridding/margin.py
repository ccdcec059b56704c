"""Tells inner holes from the empty margin of a raster, which may be read in tiles."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import components
from ..raster import GridSpec, slices_in


class OuterHoles:
    """Follows holes from tile to tile, to learn which of them reach the raster's edge."""

    def __init__(self) -> None:
        self._first: dict[GridSpec, tuple[int, np.ndarray]] = {}
        self._sides: dict[tuple[int, int, int], np.ndarray] = {}
        self._pairs = [np.empty((2, 0), int)]
        self._count = 1  # number 0 stands for the edge itself
        self._outer: np.ndarray | None = None

    def add(self, holes: np.ndarray, part: GridSpec, spec: GridSpec) -> None:
        """Take the tiles in order."""
        label = ndimage.label(holes)[0]
        sides = label[0], label[:, 0], label[-1], label[:, -1]
        bordering = np.setdiff1d(np.concatenate(sides), 0)
        self._first[part] = self._count, bordering
        north, west, south, east = (
            np.where(side > 0, self._count + np.searchsorted(bordering, side), -1) for side in sides
        )
        self._count += len(bordering)
        rows, columns = slices_in(part, spec)
        for axis, near, far, ends in (
            (0, north, south, rows.stop == spec.rows),
            (1, west, east, columns.stop == spec.columns),
        ):
            met = [(near, self._sides.pop((axis, rows.start, columns.start), 0 * near))]
            following = (rows.stop, columns.start) if axis == 0 else (rows.start, columns.stop)
            if ends:
                met.append((far, 0 * far))
            else:
                self._sides[(axis, *following)] = far
            self._pairs += [
                np.unique(np.array([a, b])[:, (a >= 0) & (b >= 0)], axis=1) for a, b in met
            ]

    def outer(self, holes: np.ndarray, part: GridSpec) -> np.ndarray:
        """Mark a tile's holes that reach the edge, once every tile has been added."""
        if self._outer is None:
            a, b = np.concatenate(self._pairs, axis=1)
            group = components(a, b, self._count)
            self._outer = group == group[0]
        label, count = ndimage.label(holes)
        first, bordering = self._first[part]
        outer = np.zeros(count + 1, bool)
        outer[bordering] = self._outer[first : first + len(bordering)]
        return outer[label]
