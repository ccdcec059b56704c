"""Array idioms that the whole core uses."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

TINY = 1e-300  # added to what may be zero, before dividing by it or taking its logarithm
SMALL = 1e-100  # the same, where the result will be squared
PRECISION = 1e-13  # a share of a number that is lost in a few hundred operations on it
SINGLE = 2e-7  # and the share that is lost in a Float32 raster
ROUNDING = 1e-9  # a share of a length or range below which a difference means nothing
SINGULAR = 1e-10  # of a matrix's largest eigenvalue or singular value: one below it is nothing
MAD_TO_SIGMA = 1.4826  # the standard deviation of normal errors over their median size
BATCH = 100_000  # points or nodes at a time: quick to cancel, and within the processor's cache
TABLE_SIZE = 500_000  # entries in one dense table: 4 MB, so that it stays in cache


def expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of the given sizes, return each member's group and its place within it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def where(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of a table's true entries; much quicker than `nonzero`."""
    return np.divmod(np.flatnonzero(table), max(table.shape[1], 1))


def rows_of(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return `table[index]`, several times as fast."""
    return table.take(index, axis=0)


def row_runs(rows: int, columns: int) -> list[slice]:
    """Split the rows of a table into runs of at most `TABLE_SIZE` entries."""
    return chunks(rows, TABLE_SIZE // max(columns, 1))


def chunks(count: int, size: int) -> list[slice]:
    """Split a range into nearly equal slices of at most `size`."""
    pieces = -(-count // max(size, 1))
    return [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]


def weighed_runs(sizes: np.ndarray, most: int) -> list[slice]:
    """Split items into runs whose sizes add up to about `most`, unless one alone is larger."""
    starts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // max(most, 1), prepend=-1))
    return list(map(slice, starts, [*starts[1:], len(sizes)]))


def rounding_of(values: np.ndarray) -> float:
    """Return the largest difference between values that may be only their rounding."""
    sample = values.ravel()[:: values.size // BATCH + 1]
    with np.errstate(over="ignore"):
        single = np.array_equal(sample, sample.astype(np.float32), equal_nan=True)
    return float(np.fmax.reduce(np.abs(sample), initial=0)) * (SINGLE if single else PRECISION)


def relief(values: np.ndarray) -> tuple[float, float]:
    """Return the least and greatest value, or zeros where they differ only by rounding."""
    low, high = (float(pick.reduce(values, axis=None)) for pick in (np.fmin, np.fmax))
    return (low, high) if high - low > rounding_of(values) else (0.0, 0.0)


def rms(values: np.ndarray) -> float:
    """Return the root mean square of the finite values, or NaN if there are none."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def stacked(tables: Iterable[Iterable[np.ndarray]]) -> list[np.ndarray]:
    """Return the columns of several tables, end to end."""
    return [np.concatenate(column) for column in zip(*tables)]


def least_of_each(group: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Return the index of the least cost in each group, in the groups' order."""
    order = np.lexsort((cost, group))
    return order[np.diff(group[order], prepend=-1) > 0]


def components(a: np.ndarray, b: np.ndarray, count: int) -> np.ndarray:
    """Number the connected parts of a graph whose links run from nodes `a` to nodes `b`."""
    graph = sparse.csr_matrix((np.ones(len(a), bool), (a, b)), (count, count))
    return connected_components(graph, directed=False)[1] if count else np.empty(0, int)
