"""The multigrid preconditioner: building the levels, the first guess, and the V-cycle.

On coarse levels a fixed node becomes a spring. Each coarsening softens it by the compliance of the
waves that the coarser splines cannot form, so it stays in proportion to the bending around it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..progress import Progress
from ..threads import each, start
from .bsplines import Basis
from .direct import Band
from .heap import release_heap
from .operator import Bending, Product, Stencil, diagonal, squeeze
from .plate import Plate, plate_bending, plate_mesh
from .transfer import Transfer, coarsen_bending, coarsen_matrix

_COARSEST = 6000  # unknowns; here a direct solve costs less than another level
# The smoothers' degrees and ranges of eigenvalues, from trials on faulted horizons.
_FINE, _COARSE = (2, 12), (2, 6)
_SOFTENING = 0.6  # from the same trials: springs that are too soft cost more than stiff ones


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
        basis: Basis,
        bending: Bending,
        explicit: sparse.csr_matrix,
        usable: np.ndarray,
        weights: list[float],
    ) -> None:
        fine = basis.fine
        self.band = Band([])
        self.transfer = Transfer(basis)
        self._product = Product(fine, bending, explicit, np.float32)
        self._weights = weights
        # The l1 diagonal bounds the operator, so the steps converge whatever the faults do.
        sums = np.full(fine.size, np.abs(bending.stencil.weights).sum(), np.float32)
        sums[bending.odd] = 0
        rows, matrix = squeeze(explicit)
        sums[rows] += np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
        sums[~usable | (sums < 1e-20 * sums.max())] = np.inf
        self._inverse = np.reciprocal(sums, out=sums)
        self._idle = np.flatnonzero(basis.covered().ravel() & ~usable[: fine.live.size])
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


class Multigrid:
    """A plate's `product`, and an approximate inverse of it on the nodes that are not fixed."""

    def __init__(self, plate: Plate, progress: Progress) -> None:
        mesh = plate_mesh(plate.cells)
        aspect, steps = _coarsened(plate.energy.aspect)
        next_basis = start(Basis, mesh, steps)
        bending = plate_bending(plate.cells, mesh, plate.energy)
        soft, ties = np.isfinite(plate.stiffness), sparse.csr_matrix((mesh.size, mesh.size))
        if plate.ties is not None:
            ties = plate.ties.rows.T.tocsr() @ plate.ties.rows
        explicit = bending.explicit(
            diagonal(plate.held[soft], plate.stiffness[soft], mesh.size), ties
        )
        self.product = Product(mesh, bending, explicit, np.float64)
        self._levels: list[Level] = []
        self._loads: list[np.ndarray] = []
        usable = mesh.live.ravel().copy()
        usable[plate.held[~soft]] = False
        band, factorising, springs = np.unique(ties.indices), [], _Springs(plate)
        # Once nearly everything lies beside a fault, the band is the whole level.
        while len(band) < 0.8 * np.count_nonzero(usable) > _COARSEST:
            basis = next_basis()
            progress()
            # Only the bending is on the way to the next level; other threads do the rest.
            factorising.append(start(Band.of, band[usable[band]], bending, explicit, np.float32))
            weights = chebyshev(*(_COARSE if self._levels else _FINE))
            level = start(Level, basis, bending, explicit, usable, weights)
            softened = start(springs.coarsen, basis, bending.stencil)
            aspect, steps = _coarsened(aspect)
            next_basis = start(Basis, basis.coarse, steps)
            del explicit
            mesh, bending = basis.coarse, coarsen_bending(basis, bending)
            progress()
            self._levels.append(level())
            self._loads.append(self._levels[-1].transfer.restrict(softened()))
            springs.load, ties = self._loads[-1], coarsen_matrix(basis, ties)
            explicit = bending.explicit(springs.matrix, ties)
            usable = np.concatenate([mesh.live.ravel(), np.ones(len(mesh.places), bool)])
            band = bending.odd
            release_heap(plate.cells.size)
            progress(1 - 0.55 ** len(self._levels))
        self._coarsest = Band.of(np.flatnonzero(usable), bending, explicit, np.float64)
        for done, result in zip(self._levels[::-1], factorising[::-1]):
            done.band = result()
            progress()

    def guess(self) -> np.ndarray | float:
        """Return a first answer, from coarse to fine (Léger and Clochard 2020, section 2.5)."""
        if not self._levels:
            return 0.0
        x = self._solve_coarsest(self._loads.pop())
        for level in self._levels[::-1]:
            level.x[:] = 0
            level.correct(x)
            if self._loads:
                level.ascend(self._loads.pop())
            x = level.x
        return x

    def __call__(self, residual: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the correction for a residual; the next call overwrites it."""
        sides = [residual]
        for level in self._levels:
            sides.append(level.descend(sides[-1]))
            progress()
        x = self._solve_coarsest(sides.pop())
        for level in self._levels[::-1]:
            level.correct(x)
            level.ascend(sides.pop())
            x = level.x
            progress()
        return x

    def _solve_coarsest(self, b: np.ndarray) -> np.ndarray:
        x = np.zeros_like(b)
        self._coarsest.relax(x, b)
        return x


def _coarsened(aspect: float) -> tuple[float, tuple[int, int]]:
    """Return the next level's aspect and steps: long cells first coarsen along their short side."""
    steps = (1, 2) if aspect < 0.7 else (2, 1) if aspect > 1.42 else (2, 2)
    return aspect * steps[1] / steps[0], steps


class _Springs:
    """The held nodes on a coarse level: the `matrix` of their springs, and the `load` on them."""

    def __init__(self, plate: Plate) -> None:
        self._plate, self._typical = plate, 0.0
        self._power = _softening(plate.held, plate.cells.shape[1] + 1)
        self.matrix: sparse.csr_matrix | None = None
        self.load = np.empty(0)

    def coarsen(self, basis: Basis, stencil: Stencil) -> np.ndarray:
        """Take the matrix to the next level, and return the softened load to restrict to it."""
        plate, compliance = self._plate, _SOFTENING * stencil.compliance(basis.steps)
        if self.matrix is None:
            stiffness = 1 / (1 / plate.stiffness + compliance)
            self._typical = stiffness.sum() / max(len(stiffness), 1)
            self.matrix = coarsen_matrix(basis, diagonal(plate.held, stiffness, basis.fine.size))
            load = np.zeros(basis.fine.size, np.float32)
            load[plate.held] = stiffness * plate.values
            return load
        softer = float((1 + self._typical * compliance) ** -self._power)
        self._typical /= 1 + self._typical * compliance
        self.matrix = coarsen_matrix(basis, self.matrix) * softer
        return self.load * softer


def _softening(held: np.ndarray, columns: int) -> float:
    """Return the power at which springs soften: 1 for lone nodes, and 1/2 for lines and patches.

    Fixed nodes that touch also hold the slope between them, which must survive on coarse levels.
    """
    if not len(held):
        return 1.0
    some = held[:: len(held) // 1000 + 1, None] + np.array([1, columns - 1, columns, columns + 1])
    touching = held[np.minimum(np.searchsorted(held, some), len(held) - 1)] == some
    return 1 - 0.5 * float(touching.any(axis=1).mean())
