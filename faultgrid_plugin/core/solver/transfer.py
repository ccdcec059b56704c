"""Between a level and the next coarser one: vectors, and the Galerkin product of operators."""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy import sparse

from ..arrays import chunks
from ..threads import each
from .bsplines import PROFILES, Basis
from .operator import BLOCK, Bending, Stencil, fixed_width, spread, squeeze, used_columns


class Transfer:
    """Prolongation and its transpose: array slices, except for the unknowns that faults moved."""

    def __init__(self, basis: Basis) -> None:
        self._steps, self._coarse = basis.steps, basis.shape
        self._fine = basis.fine.live.shape
        self._moved = basis.moved
        weights = basis.weights(basis.moved).astype(np.float32)
        self._rows = fixed_width(basis.parents, weights, basis.coarse.size)
        self._columns = self._rows.T
        self._strips = chunks(basis.shape[0] - 1, BLOCK // (basis.steps[0] * self._fine[1]))

    def _views(self, fine: np.ndarray, coarse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (
            fine[: self._fine[0] * self._fine[1]].reshape(self._fine),
            coarse[: self._coarse[0] * self._coarse[1]].reshape(self._coarse),
        )

    def restrict(self, fine: np.ndarray) -> np.ndarray:
        """Return the coarse form of a residual, which is spoilt in the process."""
        coarse = self._columns @ fine[self._moved]
        fine[self._moved] = 0
        source, target = self._views(fine, coarse)
        down, across = self._steps

        def work(strip: slice) -> np.ndarray:
            rows = _gather(source[down * strip.start : down * strip.stop], down)
            rows = _gather(rows.T, across).T
            target[strip] += rows[:-1]
            return rows[-1].copy()

        for strip, shared_row in zip(self._strips, each(work, self._strips)):
            target[strip.stop] += shared_row
        return coarse

    def prolong(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Add a coarse correction to a fine vector."""
        moved = fine[self._moved] + self._rows @ coarse
        target, source = self._views(fine, coarse)
        down, across = self._steps

        def work(strip: slice) -> None:
            rows = np.zeros((strip.stop + 1 - strip.start, self._fine[1]), fine.dtype)
            _scatter(source[strip.start : strip.stop + 1].T, rows.T, across)
            _scatter(rows, target[down * strip.start : down * strip.stop], down)

        each(work, self._strips)
        fine[self._moved] = moved


def _gather(fine: np.ndarray, step: int) -> np.ndarray:
    """Restrict along the first axis."""
    first = fine[::step]
    coarse = np.zeros_like(fine, shape=(len(first) + 1, fine.shape[1]))
    coarse[:-1] = first
    if step == 2:
        second = fine[1::2]
        coarse[1 : len(second) + 1] += second
        lean = first * 0.25
        lean[: len(second)] -= second * 0.25
        coarse[:-1] -= lean
        coarse[1:] += lean
    return coarse


def _scatter(coarse: np.ndarray, fine: np.ndarray, step: int) -> None:
    """Add the prolongation along the first axis."""
    if step == 1:
        fine += coarse[:-1]
        return
    lean = coarse[1:] - coarse[:-1]
    lean *= 0.25
    fine[::2] += coarse[:-1] + lean
    fine[1::2] += np.subtract(coarse[1:], lean, out=lean)[: len(fine) // 2]


def coarsen_matrix(basis: Basis, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """Return the Galerkin product of a symmetric matrix."""
    if not matrix.nnz:
        return sparse.csr_matrix((basis.coarse.size,) * 2)
    used, rows = squeeze(matrix)
    prolong = basis.prolongation(used)
    return prolong.T.tocsr() @ (rows @ spread(prolong, used, basis.fine.size))


def coarsen_bending(basis: Basis, bending: Bending) -> Bending:
    """Return the Galerkin product, at a cost that follows the length of the faults.

    Only fine rows that are odd, or that reach a moved unknown, go through sparse products. The
    others add a known amount to each coarse row, which a table supplies.
    """
    fine, lattice = basis.fine, basis.fine.live.size
    touched = np.zeros(fine.size, bool)
    moved = basis.moved[basis.moved < lattice]
    for offset in bending.stencil.offsets:
        touched[np.clip(moved + offset, 0, lattice - 1)] = True
    touched[:lattice] &= fine.live.ravel()
    touched[bending.odd] = False
    regular = np.flatnonzero(touched)
    touched[bending.odd] = True

    rows = sparse.vstack([bending.matrix, bending.stencil.rows(regular, fine.size)], "csr")
    reached = used_columns(rows)
    product = rows @ spread(basis.prolongation(reached), reached, fine.size)
    del rows
    prolong = sparse.vstack([basis.prolongation(bending.odd), basis.prolongation(regular)], "csr")
    odd, restrict = squeeze(prolong.T.tocsr())

    table = _table(basis, bending.stencil)
    stencil = Stencil(table.sum(axis=0).reshape(5, 5), basis.shape[1])
    own = odd[odd < basis.coarse.live.size]
    plain = basis.windows(fine.live & ~touched[:lattice].reshape(fine.live.shape), own)
    steps = np.arange(-2, 3, dtype=np.int32)
    columns = own.astype(np.int32)[:, None] + (steps[:, None] * basis.shape[1] + steps).ravel()
    # Eight nodes at a time pick a row of sums. A matrix product would wake BLAS's own threads.
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    codes = np.packbits(plain.reshape(len(table), -1), axis=0)
    sums = np.einsum("cb,gbw->gcw", bits, table.reshape(-1, 8, 25))
    weights = reduce(np.add, (part.take(code, axis=0) for part, code in zip(sums, codes)))
    rest = fixed_width(np.clip(columns, 0, basis.coarse.size - 1), weights, basis.coarse.size)
    rest.eliminate_zeros()
    rest.resize(len(odd), basis.coarse.size)
    product = restrict @ product
    return Bending(stencil, odd, product + rest)


def _table(basis: Basis, stencil: Stencil) -> np.ndarray:
    """Return what each fine node under a spline adds to the 5 × 5 stencil of that spline's row."""
    factors = []
    for step in basis.steps:
        node, offset, neighbour = np.ogrid[: 2 * step, -2:3, -2:3]
        padded = np.pad(PROFILES[step], 6)
        factors.append(padded[6 + node] * padded[6 + node + offset - step * neighbour])
    return np.einsum("ab,iap,jbq->ijpq", stencil.weights, *factors).reshape(-1, 25)
