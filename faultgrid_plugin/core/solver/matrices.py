"""Small sparse-matrix routines that the solver's parts share."""

from __future__ import annotations

import numpy as np
from scipy import sparse


def fixed_width(columns: np.ndarray, weights: np.ndarray, size: int) -> sparse.csr_matrix:
    """Return the matrix with `size` columns whose rows hold the entries of two (m, k) arrays."""
    count, width = columns.shape
    starts = np.arange(count + 1, dtype=np.int32) * width
    return sparse.csr_matrix((weights.ravel(), columns.ravel(), starts), shape=(count, size))


def spread(matrix: sparse.csr_matrix, rows: np.ndarray, size: int) -> sparse.csr_matrix:
    """Return a matrix of `size` rows that has `matrix` at the ascending `rows` and no more."""
    starts = np.repeat(matrix.indptr, np.diff(rows, prepend=-1, append=size))
    return sparse.csr_matrix((matrix.data, matrix.indices, starts), shape=(size, matrix.shape[1]))


def squeeze(matrix: sparse.csr_matrix) -> tuple[np.ndarray, sparse.csr_matrix]:
    """Undo `spread`: return the rows that hold entries, and those rows alone."""
    rows = np.flatnonzero(matrix.indptr[1:] != matrix.indptr[:-1])
    starts = np.append(matrix.indptr[rows], matrix.indptr[-1:])
    shape = (len(rows), matrix.shape[1])
    return rows, sparse.csr_matrix((matrix.data, matrix.indices, starts), shape=shape)


def diagonal(rows: np.ndarray, values: np.ndarray, size: int) -> sparse.csr_matrix:
    """Return the square matrix that has `values` on its diagonal, at the ascending `rows`."""
    return spread(fixed_width(rows.astype(np.int32)[:, None], values[:, None], size), rows, size)


def used_columns(matrix: sparse.csr_matrix) -> np.ndarray:
    """Return the columns in which a matrix has an entry, in ascending order."""
    used = np.zeros(matrix.shape[1], bool)
    used[matrix.indices] = True
    return np.flatnonzero(used)
