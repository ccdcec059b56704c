"""The multigrid preconditioner: building the levels, the first guess, and the V-cycle.

On coarse levels a fixed node becomes a spring. Each coarsening softens it by the give of the waves
that the coarser hats cannot form, so it stays in proportion to the bending around it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..progress import Progress
from ..threads import start
from .band import Band
from .bsplines import Hats
from .galerkin import coarsen_bending, coarsen_matrix
from .level import Level, chebyshev
from .matrices import diagonal
from .operator import Bending, Mesh
from .plate import Plate

_COARSEST = 1500  # unknowns; here a direct solve costs less than another level
# Degrees and ranges from trials on faulted horizons. Hats narrow the spectrum that must be damped.
_FINE_WEIGHTS = chebyshev(2, 12)
_COARSE_WEIGHTS = chebyshev(2, 6)
_GIVE = 0.6  # from the same trials: springs that are too soft cost more than stiff ones


class Multigrid:
    """An approximate inverse of a plate's operator, on the nodes that are not fixed.

    `explicit` is the operator less its stencil, and `ties` the part of it that the ties make.
    """

    def __init__(
        self,
        plate: Plate,
        mesh: Mesh,
        bending: Bending,
        explicit: sparse.csr_matrix,
        ties: sparse.csr_matrix,
        progress: Progress,
    ) -> None:
        self._levels: list[Level] = []
        self._loads: list[np.ndarray] = []
        usable = mesh.live.ravel().copy()
        usable[plate.held[np.isinf(plate.stiffness)]] = False
        band, factorising = np.unique(ties.indices), []
        aspect, power = plate.energy.aspect, _softening(plate.held, mesh.live.shape[1])
        # Once nearly everything lies beside a fault, the band is the whole level.
        while len(band) < 0.8 * np.count_nonzero(usable) > _COARSEST:
            factorising.append(start(Band.of, band[usable[band]], bending, explicit, 1e-6))
            # Long cells are coarsened along their short side alone until they are nearly square.
            steps = (1, 2) if aspect < 0.7 else (2, 1) if aspect > 1.42 else (2, 2)
            aspect *= steps[1] / steps[0]
            hats = Hats(mesh, steps)
            progress()
            weights = _COARSE_WEIGHTS if self._levels else _FINE_WEIGHTS
            level = Level(hats, bending, explicit, usable, weights)
            give = _GIVE * bending.stencil.compliance(steps)
            if not self._levels:
                stiffness = 1 / (1 / plate.stiffness + give)
                springs = diagonal(plate.held, stiffness, mesh.size)
                load, typical = level.x, stiffness.sum() / max(len(stiffness), 1)
                load[:] = 0
                load[plate.held] = stiffness * plate.values
                del stiffness
            else:
                softer = float((1 + typical * give) ** -power)
                springs, load = springs * softer, self._loads[-1] * softer
                typical /= 1 + typical * give
            self._levels.append(level)
            self._loads.append(level.transfer.restrict(load))
            progress()
            coarse_springs = start(coarsen_matrix, hats, springs)
            mesh, bending = hats.coarse, coarsen_bending(hats, bending)
            springs, ties = coarse_springs(), coarsen_matrix(hats, ties)
            explicit = bending.explicit(springs, ties)
            usable = np.concatenate([mesh.live.ravel(), np.ones(len(mesh.places), bool)])
            band = bending.odd
            progress(1 - 0.55 ** len(self._levels))
        self._coarsest = Band.of(np.flatnonzero(usable), bending, explicit, 1e-11)
        for level, result in zip(self._levels[::-1], factorising[::-1]):
            level.band = result()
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


def _softening(held: np.ndarray, columns: int) -> float:
    """Return the power at which springs soften: 1 for lone nodes, and 1/2 for lines and patches.

    Fixed nodes that touch also hold the slope between them, which must survive on coarse levels.
    """
    if not len(held):
        return 1.0
    some = held[:: len(held) // 1000 + 1, None] + np.array([1, columns - 1, columns, columns + 1])
    touching = held[np.minimum(np.searchsorted(held, some), len(held) - 1)] == some
    return 1 - 0.5 * float(touching.any(axis=1).mean())
