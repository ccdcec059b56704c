"""Coarse operators: the fine one, restricted to the hats."""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy import sparse

from .bsplines import PROFILES, Hats
from .matrices import fixed_width, spread, squeeze, used_columns
from .operator import Bending
from .stencil import Stencil


def coarsen_matrix(hats: Hats, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """Return the Galerkin product of a symmetric matrix."""
    if not matrix.nnz:
        return sparse.csr_matrix((hats.coarse.size,) * 2)
    used, rows = squeeze(matrix)
    prolong = hats.prolongation(used)
    return prolong.T.tocsr() @ (rows @ spread(prolong, used, hats.fine.size))


def coarsen_bending(hats: Hats, bending: Bending) -> Bending:
    """Return the Galerkin product, at a cost that follows the length of the faults.

    Only fine rows that are odd, or that reach a moved unknown, go through sparse products. The
    others add a known amount to each coarse row, which a table supplies.
    """
    fine, lattice = hats.fine, hats.fine.live.size
    touched = np.zeros(fine.size, bool)
    moved = hats.moved[hats.moved < lattice]
    for offset in bending.stencil.offsets:
        touched[np.clip(moved + offset, 0, lattice - 1)] = True
    touched[:lattice] &= fine.live.ravel()
    touched[bending.odd] = False
    regular = np.flatnonzero(touched)
    touched[bending.odd] = True

    rows = sparse.vstack([bending.matrix, bending.stencil.rows(regular, fine.size)], "csr")
    reached = used_columns(rows)
    product = rows @ spread(hats.prolongation(reached), reached, fine.size)
    prolong = sparse.vstack([hats.prolongation(bending.odd), hats.prolongation(regular)], "csr")
    odd, restrict = squeeze(prolong.T.tocsr())

    table = _table(hats, bending.stencil)
    stencil = Stencil(table.sum(axis=0).reshape(5, 5), hats.shape[1])
    own = odd[odd < hats.coarse.live.size]
    plain = hats.windows(fine.live & ~touched[:lattice].reshape(fine.live.shape), own)
    steps = np.arange(-2, 3, dtype=np.int32)
    columns = own.astype(np.int32)[:, None] + (steps[:, None] * hats.shape[1] + steps).ravel()
    # Eight nodes at a time pick a row of sums. A matrix product would wake BLAS's own threads.
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    codes = np.packbits(plain.reshape(len(table), -1), axis=0)
    sums = np.einsum("cb,gbw->gcw", bits, table.reshape(-1, 8, 25))
    weights = reduce(np.add, (part.take(code, axis=0) for part, code in zip(sums, codes)))
    rest = fixed_width(np.clip(columns, 0, hats.coarse.size - 1), weights, hats.coarse.size)
    rest.eliminate_zeros()
    rest.resize(len(odd), hats.coarse.size)
    return Bending(stencil, odd, restrict @ product + rest)


def _table(hats: Hats, stencil: Stencil) -> np.ndarray:
    """Return what each fine node under a hat adds to the 5 × 5 stencil of that hat's row."""
    factors = []
    for step in hats.steps:
        node, offset, neighbour = np.ogrid[: 2 * step, -2:3, -2:3]
        padded = np.pad(PROFILES[step], 6)
        factors.append(padded[6 + node] * padded[6 + node + offset - step * neighbour])
    return np.einsum("ab,iap,jbq->ijpq", stencil.weights, *factors).reshape(-1, 25)
