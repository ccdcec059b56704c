"""A level's operator: a stencil, with explicit rows wherever faults or edges change it."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import ROUNDING, chunks
from ..threads import each

BLOCK = 140_000  # nodes at a time, in single precision: enough to hide Python's cost
_local = threading.local()


class Stencil:
    """Weights that are symmetric about their centre, on a lattice stored row after row."""

    def __init__(self, weights: np.ndarray, columns: int) -> None:
        self.weights = weights
        self.columns = columns
        self.reach = 2 * columns + 2
        down, across = np.nonzero(weights)
        self.offsets = ((down - 2) * columns + across - 2).astype(np.int32)
        # The part that is symmetric about both axes, and the rest, which only a grain has.
        even, odd = (weights + weights[::-1]) / 2, (weights - weights[::-1]) / 2
        self._quarter, self._skew = even[2:, 2:].tolist(), odd[3:, 3:].tolist()
        self._is_skew = np.abs(odd).max() > ROUNDING * np.abs(even).max()

    def apply(self, x: np.ndarray, start: int, out: np.ndarray, scratch: np.ndarray) -> None:
        """Write the product for the nodes from `start` on, all `reach` or more from x's ends."""
        count = len(out)
        span = count + 4  # sums down the columns serve two more columns on each side
        centre = x[start - 2 :][:span]
        sums = [centre]
        for step, room in zip((self.columns, 2 * self.columns), scratch):
            above, below = x[start - 2 - step :][:span], x[start - 2 + step :][:span]
            sums.append(np.add(above, below, out=room[:span]))
        mixed, term = scratch[2, :span], scratch[3, :span]
        for shift in range(3):
            pairs = [(s, row[shift]) for s, row in zip(sums, self._quarter) if row[shift]]
            if not pairs and shift:
                continue
            target, part = (mixed, slice(None)) if shift else (out, slice(2, -2))
            np.multiply(pairs[0][0][part], pairs[0][1], out=target)
            for values, weight in pairs[1:]:
                target += np.multiply(values[part], weight, out=term[part])
            if shift:
                out += mixed[2 - shift :][:count]
                out += mixed[2 + shift :][:count]
        if self._is_skew:
            for step, room in zip((self.columns, 2 * self.columns), sums[1:]):
                np.subtract(x[start - 2 + step :][:span], x[start - 2 - step :][:span], out=room)
            for shift, near, far in zip((1, 2), *self._skew):
                np.multiply(sums[1], near, out=mixed)
                mixed += np.multiply(sums[2], far, out=term)
                out += mixed[2 + shift :][:count]
                out -= mixed[2 - shift :][:count]

    def rows(self, nodes: np.ndarray, size: int) -> sparse.csr_matrix:
        """Return the matrix rows of the given nodes."""
        weights = np.tile(self.weights[self.weights != 0], (len(nodes), 1))
        return fixed_width(nodes.astype(np.int32)[:, None] + self.offsets, weights, size)

    def compliance(self, steps: tuple[int, int]) -> float:
        """Return how far a unit load moves a node through the waves lost in coarsening."""
        waves = (np.arange(-16, 16) + 0.5) * np.pi / 16
        phases = np.exp(1j * np.outer(waves, np.arange(-2, 3)))
        lost = (np.abs(waves[:, None]) > np.pi / steps[0]) | (np.abs(waves) > np.pi / steps[1])
        return float(np.mean(lost / (phases @ self.weights @ phases.T).real))


@dataclass(frozen=True)
class Mesh:
    """The unknowns of one level, and which of them are neighbours with no fault between.

    Each lattice node has one unknown, in use where `live`. Extra unknowns follow them, at the flat
    lattice `places` where faults split a spline. `east` and `south` join lattice unknowns, and
    the (2, m) `links` join pairs that include an extra one.
    """

    live: np.ndarray
    east: np.ndarray
    south: np.ndarray
    places: np.ndarray
    links: np.ndarray

    @property
    def size(self) -> int:
        """The number of unknowns, in use or not."""
        return self.live.size + len(self.places)

    def locate(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the lattice row and column of each unknown."""
        flat = unknowns.astype(np.int32)
        extra = flat >= self.live.size
        flat[extra] = self.places[flat[extra] - self.live.size]
        row = flat // self.live.shape[1]
        return row, flat - row * self.live.shape[1]


@dataclass(frozen=True)
class Bending:
    """The energy's matrix: `stencil`, except in the ascending rows `odd`, which are `matrix`."""

    stencil: Stencil
    odd: np.ndarray
    matrix: sparse.csr_matrix

    def explicit(self, *terms: sparse.csr_matrix) -> sparse.csr_matrix:
        """Return the odd rows as a square matrix, plus the other terms of the operator."""
        total = spread(self.matrix, self.odd, self.matrix.shape[1])
        for term in terms:
            total = total + term if term.nnz else total
        return total

    def rows(self, unknowns: np.ndarray, explicit: sparse.csr_matrix) -> sparse.csr_matrix:
        """Return the whole operator's rows for ascending unknowns, given its `explicit` part."""
        regular = np.flatnonzero(~np.isin(unknowns, self.odd, assume_unique=True))
        if not len(regular):
            return explicit[unknowns]
        stencil = self.stencil.rows(unknowns[regular], explicit.shape[1])
        return explicit[unknowns] + spread(stencil, regular, len(unknowns))


class _Part(NamedTuple):
    """A `block` of rows, the unknowns that they reach, and its odd and its explicit `rows`."""

    block: slice
    reached: slice
    odd: np.ndarray
    rows: np.ndarray
    matrix: sparse.csr_matrix


class Product:
    """Multiplies by `bending` plus a sparse matrix, block by block on threads."""

    def __init__(
        self, mesh: Mesh, bending: Bending, explicit: sparse.csr_matrix, dtype: type
    ) -> None:
        """`explicit` is the square sum of the odd rows and whatever else is added."""
        self._stencil = bending.stencil
        self._inner = bending.stencil.reach, mesh.live.size - bending.stencil.reach
        self._dtype = np.dtype(dtype)
        rows, matrix = squeeze(explicit)
        # A small level is halved, for two threads, only if its sparse part is worth it.
        most = -(-mesh.size // 2) if matrix.nnz > BLOCK else mesh.size
        self.blocks = chunks(mesh.size, min(most, BLOCK * 4 // self._dtype.itemsize))
        self._parts = []
        for block in self.blocks:
            first, last = np.searchsorted(rows, (block.start, block.stop))
            starts = matrix.indptr[first : last + 1]
            held = slice(starts[0], starts[-1])
            columns, reach = matrix.indices[held], self._stencil.reach
            low = int(columns.min(initial=max(block.start - reach, 0)))
            high = int(columns.max(initial=min(block.stop + reach, mesh.size) - 1)) + 1
            part = sparse.csr_matrix(
                (matrix.data[held].astype(dtype), columns - low, starts - starts[0]),
                shape=(last - first, high - low),
            )
            odd = bending.odd[slice(*np.searchsorted(bending.odd, (block.start, block.stop)))]
            self._parts.append(
                _Part(
                    block, slice(low, high), odd - block.start, rows[first:last] - block.start, part
                )
            )

    def sweep(self, x: np.ndarray, use: Callable[[slice, np.ndarray], Any]) -> list[Any]:
        """Call `use` with each block and its part of the product, which it may overwrite.

        Rows that are not live hold rubbish. `x` may have less precision than the product.
        """

        def work(part: _Part) -> Any:
            block, reached, odd, rows, matrix = part
            near = x[reached].astype(self._dtype, copy=False)
            if not hasattr(_local, "room"):
                _local.room = np.empty((5, BLOCK // 2 + 16))
            scratch = _local.room.view(self._dtype)
            out = scratch[4, : block.stop - block.start]
            start = min(max(block.start, self._inner[0]), block.stop)
            stop = max(min(block.stop, self._inner[1]), start)
            out[: start - block.start] = out[stop - block.start :] = 0
            if stop > start:
                inner = out[start - block.start : stop - block.start]
                self._stencil.apply(near, start - reached.start, inner, scratch)
            out[odd] = 0
            out[rows] += matrix @ near
            return use(block, out)

        return each(work, self._parts)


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
