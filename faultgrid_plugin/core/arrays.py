"""Array idioms that the whole core uses."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

TABLE_SIZE = 500_000  # entries in one dense table: 4 MB, so that it stays in cache


def ramps(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of the given sizes, return each member's group and its place within it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def where(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of a table's true entries; much quicker than `nonzero`."""
    return np.divmod(np.flatnonzero(table), max(table.shape[1], 1))


def rows_of(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return `table[index]`, several times as fast."""
    return table.take(index, axis=0)


def blocks(rows: int, columns: int) -> list[slice]:
    """Split the rows of a table into runs of at most `TABLE_SIZE` entries."""
    return chunks(rows, TABLE_SIZE // max(columns, 1))


def chunks(count: int, size: int) -> list[slice]:
    """Split a range into nearly equal slices of at most `size`."""
    pieces = -(-count // max(size, 1))
    return [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]


def components(a: np.ndarray, b: np.ndarray, count: int) -> np.ndarray:
    graph = sparse.csr_matrix((np.ones(len(a), bool), (a, b)), (count, count))
    return connected_components(graph, directed=False)[1] if count else np.empty(0, int)
