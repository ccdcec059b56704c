"""Contour lines as points, close enough for a Shepard surface to hold each level between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry import norm, ramps
from ..gridding.contours import contour_paths, sample_contours
from ..gridding.frame import Frame
from ..raster import GridSpec

_POINTS_PER_GAP = 4  # along a contour, in the mean distance between contours
_MOST_ADDED = 50_000  # reached only by contours that cover next to no area


def crossing_warnings(contours: Sequence[tuple[Any, float | None]], spec: GridSpec) -> list[str]:
    """Return a warning if contours of different levels cross on a grid."""
    return sample_contours(contour_paths(contours)[0], Frame(spec), [], 0)[2]


def contour_points(contours: Sequence[tuple[Any, float | None]]) -> np.ndarray:
    """Return (x, y, z) rows for (line, level) pairs: the vertices, and more on long segments."""
    paths = contour_paths(contours)[0]
    if all(len(path) == 1 for path in paths):
        return np.reshape(paths, (-1, 3))
    starts = np.concatenate([path[:-1] for path in paths])
    steps = np.concatenate([np.diff(path, axis=0) for path in paths])
    lengths = norm(steps)
    area = np.ptp(np.concatenate(paths)[:, :2], axis=0).prod()
    spacing = max(area / lengths.sum() / _POINTS_PER_GAP, lengths.sum() / _MOST_ADDED)
    counts = np.ceil(lengths / spacing).astype(int)
    segment, place = ramps(counts)
    between = starts[segment] + steps[segment] * (place / counts[segment])[:, None]
    return np.vstack([between, [path[-1] for path in paths]])
