"""The multigrid preconditioner: building the levels, the first guess, and the V-cycle.

On coarse levels a fixed node becomes a spring. Each coarsening softens it by the give of the waves
that the coarser hats cannot form, so it stays in proportion to the bending around it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..progress import Progress
from ..threads import start
from .galerkin import coarsen_bending, coarsen_matrix
from .hats import Hats
from .level import Band, Level, chebyshev, E
from .matrices import diagonal
from .operator import Bending, Mesh
from .plate import Plate

_COARSEST = 1500  # unknowns; here a direct solve costs less than another level
# Degrees and ranges from trials on faulted horizons. Hats narrow the spectrum that must be damped.
_FINE_WEIGHTS = chebyshev(E("D0", 2), E("R0", 12.0))
_COARSE_WEIGHTS = chebyshev(E("D1", 2), E("R1", 6.0))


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
        aspect, stiffness = plate.energy.aspect, plate.stiffness
        # Once nearly everything lies beside a fault, the band is the whole level.
        while len(band) < E("BF", 0.8) * np.count_nonzero(usable) > _COARSEST:
            if len(self._levels) < E("NB", 0): band = band[:0]
            factorising.append(start(Band.of, band[usable[band]], bending, explicit, 1e-6))
            # Long cells are coarsened along their short side alone until they are nearly square.
            steps = (1, 2) if aspect < 0.7 else (2, 1) if aspect > 1.42 else (2, 2)
            aspect *= steps[1] / steps[0]
            hats = Hats(mesh, steps)
            progress()
            weights = _COARSE_WEIGHTS if self._levels else _FINE_WEIGHTS
            level = Level(hats, bending, explicit, usable, weights)
            give = bending.stencil.compliance(steps) * E("G", 1.0)
            if not self._levels:
                stiffness = 1 / (1 / stiffness + give)
                springs = diagonal(plate.held, stiffness, mesh.size)
                load, typical = level.x, stiffness.sum() / max(len(stiffness), 1)
                load[:] = 0
                load[plate.held] = stiffness * plate.values
            else:
                softer = float(1 / (1 + typical * give))
                springs, load, typical = springs * softer, self._loads[-1] * softer, typical * softer
            self._levels.append(level)
            self._loads.append(level.transfer.restrict(load))
            springs, ties = coarsen_matrix(hats, springs), coarsen_matrix(hats, ties)
            progress()
            mesh, bending = hats.coarse, coarsen_bending(hats, bending)
            explicit = bending.explicit(springs, ties)
            usable = np.concatenate([mesh.live.ravel(), np.ones(len(mesh.places), bool)])
            band = bending.odd
            if E("V", 0): print(mesh.live.shape, len(mesh.places), usable.sum(), len(bending.odd), explicit.nnz)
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
        if self._coarsest:
            x[self._coarsest.unknowns] = self._coarsest.factors.solve(b[self._coarsest.unknowns].astype(float))
        return x
