"""Moves vectors and matrices between a level and the next coarser one."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..threads import chunks, each
from .hats import PROFILES, Hats
from .matrices import fixed_width, spread, squeeze, used_columns
from .operator import BLOCK, Bending


class Transfer:
    """Prolongation and its transpose: array slices, except for the unknowns that hats moved."""

    def __init__(self, hats: Hats) -> None:
        self._steps, self._coarse = hats.steps, hats.shape
        self._fine = hats.fine.live.shape
        self._moved = hats.moved
        weights = hats.weights(hats.moved).astype(np.float32)
        self._rows = fixed_width(hats.parents, weights, hats.coarse.size)
        self._columns = self._rows.T
        self._strips = chunks(hats.shape[0] - 1, BLOCK // (hats.steps[0] * self._fine[1]))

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


def prolongation_rows(hats: Hats, unknowns: np.ndarray) -> sparse.csr_matrix:
    """Return the prolongation's rows for some live fine unknowns, in ascending order."""
    parents = hats.lattice_parents(unknowns)
    if len(unknowns):
        at = np.minimum(np.searchsorted(unknowns, hats.moved), len(unknowns) - 1)
        found = unknowns[at] == hats.moved
        parents[at[found]] = hats.parents[found]
    return fixed_width(parents, hats.weights(unknowns), hats.coarse.size)


def coarsen_matrix(hats: Hats, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """Return the Galerkin product of a symmetric matrix."""
    used, rows = squeeze(matrix)
    prolong = prolongation_rows(hats, used)
    return prolong.T.tocsr() @ (rows @ spread(prolong, used, hats.fine.size))


def coarsen_bending(hats: Hats, bending: Bending) -> Bending:
    """Return the Galerkin product, forming only the rows that are not the coarse stencil."""
    fine, coarse = hats.fine, hats.coarse
    wanted = np.ones(coarse.size, bool)
    marked = np.zeros(fine.size, bool)
    marked[bending.odd] = True
    lattice = hats.touching(marked[: fine.live.size].reshape(fine.live.shape)) | hats.split
    wanted[: lattice.size] = lattice.ravel()
    wanted[hats.parents] = True
    matrix = _galerkin_rows(hats, bending, marked, wanted)
    # A row is odd too if it reaches an extra piece; by symmetry, the extras' rows name those.
    missed = np.zeros(coarse.size, bool)
    missed[matrix.indices[matrix.indptr[lattice.size] :]] = True
    missed &= ~wanted
    if missed.any():
        matrix = matrix + _galerkin_rows(hats, bending, marked, missed)
    odd = np.flatnonzero(wanted | missed)
    starts = np.append(matrix.indptr[odd], matrix.indptr[-1:])
    matrix = sparse.csr_matrix((matrix.data, matrix.indices, starts), (len(odd), coarse.size))
    down, across = (PROFILES[step] for step in hats.steps)
    return Bending(bending.stencil.coarsened(down, across, hats.shape[1]), odd, matrix)


def _galerkin_rows(
    hats: Hats, bending: Bending, odd: np.ndarray, wanted: np.ndarray
) -> sparse.csr_matrix:
    """Return the coarse matrix with only the `wanted` rows. `odd` marks the odd fine rows."""
    fine, (down, across) = hats.fine, hats.steps
    covered = wanted[: hats.coarse.live.size].reshape(hats.shape)
    covered = covered[:-1] | covered[1:]
    covered = (covered[:, :-1] | covered[:, 1:]).repeat(across, axis=1).repeat(down, axis=0)
    covered = fine.live & covered[: fine.live.shape[0], : fine.live.shape[1]]
    needed = np.concatenate([covered.ravel(), np.zeros(len(fine.places), bool)])
    needed[hats.moved] = wanted[hats.parents].any(axis=1)
    chosen = needed[bending.odd]
    regular = np.flatnonzero(needed & ~odd)
    groups = [
        (regular, bending.stencil.rows(regular, fine.size)),
        (bending.odd[chosen], bending.matrix if chosen.all() else bending.matrix[chosen]),
    ]
    reached = used_columns(*(rows for _, rows in groups))
    prolong = spread(prolongation_rows(hats, reached), reached, fine.size)

    def work(group: tuple[np.ndarray, sparse.csr_matrix]) -> sparse.csr_matrix:
        restrict = prolongation_rows(hats, group[0])
        restrict.data *= wanted[restrict.indices]
        restrict.eliminate_zeros()
        return restrict.T.tocsr() @ (group[1] @ prolong)

    first, second = each(work, groups)
    return first + second
