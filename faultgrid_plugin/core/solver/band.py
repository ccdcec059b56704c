"""Exact solves on a few unknowns: the band along the faults, and the coarsest level.

Splines cut small by a fault nearly repeat one another, which no pointwise smoother can sort out.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..threads import THREADS, each
from .factors import Factors
from .matrices import spread
from .operator import Bending

_WORTH_A_THREAD = 3000  # unknowns
_LARGEST_PART = 100_000  # unknowns; a cancel waits for one part to be factorised


class _Part(NamedTuple):
    unknowns: np.ndarray
    rows: sparse.csr_matrix
    factors: Factors


@dataclass(frozen=True)
class Band:
    """Sets of unknowns that do not touch one another, so threads can solve them side by side."""

    parts: list[_Part]

    @classmethod
    def of(
        cls, unknowns: np.ndarray, bending: Bending, explicit: sparse.csr_matrix, shift: float
    ) -> Band:
        """Factorise the operator on some unknowns, its diagonal raised by the share `shift`."""
        if not len(unknowns):
            return cls([])
        rows = explicit[unknowns]
        regular = np.flatnonzero(~np.isin(unknowns, bending.odd, assume_unique=True))
        if len(regular):
            stencil = bending.stencil.rows(unknowns[regular], explicit.shape[1])
            rows = rows + spread(stencil, regular, len(unknowns))
        square = rows[:, unknowns]
        count = max(min(len(unknowns) // _WORTH_A_THREAD, THREADS), len(unknowns) // _LARGEST_PART)
        if count < 2:
            return cls([_Part(unknowns, rows, Factors(square, shift))])
        # The matrix is symmetric, so its strong components, found with no transpose, will do.
        piece = connected_components(square, connection="strong")[1]
        sizes = np.bincount(piece)
        share = ((np.cumsum(sizes) - sizes / 2) * count / len(unknowns)).astype(int)[piece]

        def work(own: np.ndarray) -> _Part:
            return _Part(unknowns[own], rows[own], Factors(square[own][:, own], shift))

        return cls(each(work, [np.flatnonzero(share == k) for k in np.unique(share)]))

    def relax(self, x: np.ndarray, b: np.ndarray) -> None:
        """Remove the residual in the band."""
        steps = each(lambda part: part.factors.solve(b[part.unknowns] - part.rows @ x), self.parts)
        for part, step in zip(self.parts, steps):
            x[part.unknowns] += step
