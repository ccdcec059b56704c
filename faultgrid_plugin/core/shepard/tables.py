"""Dense tables of points against points, kept small enough to be quick."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..geometry import norm
from ..threads import chunks

TABLE_SIZE = 500_000  # entries in one dense table: 4 MB, so that it stays in cache
_MAX_TARGETS = 4096  # a tile's targets, which bounds its tables against fault vertices too


def where(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of a table's true entries; much quicker than `nonzero`."""
    return np.divmod(np.flatnonzero(table), max(table.shape[1], 1))


def rows_of(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return `table[index]`, several times as fast."""
    return table.take(index, axis=0)


def blocks(rows: int, columns: int) -> list[slice]:
    """Split the rows of a table into runs of at most `TABLE_SIZE` entries."""
    return chunks(rows, TABLE_SIZE // max(columns, 1))


def gap_to_box(points: np.ndarray, boxed: np.ndarray) -> np.ndarray:
    """Return each point's distance from the bounding box of `boxed`."""
    x, y = boxed.T
    low, high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
    return norm(np.maximum(np.maximum(low - points, points - high), 0))


def tiles(
    sources: np.ndarray, radii: np.ndarray, targets: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield compact groups of targets, each after the sources whose discs reach it."""
    pending = [(np.arange(len(sources)), np.arange(len(targets)))] if len(targets) else []
    while pending:
        near, group = pending.pop()
        points = targets[group]
        near = near[gap_to_box(sources[near], points) < radii[near]]
        if len(near) == 0:
            continue
        if len(group) == 1 or (len(group) <= _MAX_TARGETS and len(near) * len(group) <= TABLE_SIZE):
            yield near, group
            continue
        half = len(group) // 2
        order = np.argpartition(max(points.T, key=np.ptp), half)
        pending += [(near, group[order[:half]]), (near, group[order[half:]])]
