"""One multigrid level and its smoother: Chebyshev steps, and an exact solve along the faults."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..threads import each
from .band import Band
from .bsplines import Hats
from .matrices import squeeze
from .operator import Bending, Product
from .transfer import Transfer


def chebyshev(degree: int, ratio: float) -> list[float]:
    """Return Jacobi weights that together damp the eigenvalues from 1 / ratio to 1."""
    angles = np.pi * (np.arange(degree) + 0.5) / degree
    return (2 / (1 + 1 / ratio + (1 - 1 / ratio) * np.cos(angles))).tolist()


class Level:
    """A level's operator, smoother and work space, in single precision.

    `x` is the level's current answer. Unknowns that are not `usable` stay zero.
    """

    def __init__(
        self,
        hats: Hats,
        bending: Bending,
        explicit: sparse.csr_matrix,
        usable: np.ndarray,
        weights: list[float],
    ) -> None:
        fine = hats.fine
        self.band = Band([])
        self.transfer = Transfer(hats)
        self._product = Product(fine, bending, explicit, np.float32)
        self._weights = weights
        # The l1 diagonal bounds the operator, so the steps converge whatever the faults do.
        sums = np.full(fine.size, np.abs(bending.stencil.weights).sum(), np.float32)
        sums[bending.odd] = 0
        rows, matrix = squeeze(explicit)
        sums[rows] += np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
        sums[~usable | (sums < 1e-20 * sums.max())] = np.inf
        self._inverse = np.reciprocal(sums, out=sums)
        self._idle = np.flatnonzero(hats.covered().ravel() & ~usable[: fine.live.size])
        self.x, self._spare = np.empty((2, fine.size), np.float32)

    def descend(self, b: np.ndarray) -> np.ndarray:
        """Smooth from zero, and return the residual on the next level."""

        def begin(block: slice) -> None:
            np.multiply(self._inverse[block], b[block], out=self.x[block])
            self.x[block] *= self._weights[0]

        each(begin, self._product.blocks)
        self._smooth(b, self._weights[1:])
        self.band.relax(self.x, b)
        residual = self._spare
        self._product.sweep(
            self.x, lambda block, ax: np.subtract(b[block], ax, out=residual[block])
        )
        residual[self._idle] = 0
        return self.transfer.restrict(residual)

    def correct(self, coarse: np.ndarray) -> None:
        """Add the next level's answer."""
        self.transfer.prolong(coarse, self.x)
        self.x[self._idle] = 0

    def ascend(self, b: np.ndarray) -> None:
        """Smooth after the correction, in the opposite order to `descend`."""
        self.band.relax(self.x, b)
        self._smooth(b, self._weights)

    def _smooth(self, b: np.ndarray, weights: list[float]) -> None:
        for weight in weights:

            def update(block: slice, step: np.ndarray, weight: float = weight) -> None:
                np.subtract(b[block], step, out=step)
                step *= self._inverse[block]
                step *= weight
                np.add(self.x[block], step, out=self._spare[block])

            self._product.sweep(self.x, update)
            self.x, self._spare = self._spare, self.x
