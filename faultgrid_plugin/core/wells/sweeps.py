"""Two cheap approximate interpolants, or sweeps, and the iterations that make them exact."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..progress import Progress
from .logs import Logs
from .sums import TABULATED, NormSums, norm_sum, norm_system

MAX_WELLS = 3000  # each puts at least its two ends in the coarse system: 290 MB at this limit
_COARSE_STEP = 0.25  # of the distance to the next well; gains nearly two digits an iteration
_COARSE_LIMITS = (2500, 6000)  # samples: 50 MB for small jobs, and 290 MB for the largest
_COARSE_PER_WELL = 40  # between those limits
_IF_TABULATED = 2 / 3  # of that: iterations are then cheap, and this factorises in a third the time
_SEARCHED = 200  # samples a well that stand for it when others look for their nearest well
Sweep = Callable[[np.ndarray], "Interpolant"]
MAX_ITERATIONS = 400
_RESTART = 100  # GMRES keeps this many vectors as long as the logs


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Σ α ‖y − y_j‖ + constant, less the paper's trend q where it has one."""

    sums: NormSums
    weights: np.ndarray
    constant: float
    places: np.ndarray | None = None  # of the wells, on the map
    trend: np.ndarray | None = None  # q's level and slope in z: a row a well, then the constants

    def __call__(self, xyz: np.ndarray, progress: Progress) -> np.ndarray:
        return self.sums(self.weights, xyz, progress) + self._rest(xyz)

    def at_samples(self, logs: Logs, progress: Progress) -> np.ndarray:
        """Return the values at the samples that it was made from."""
        return self.sums.at_samples(self.weights, progress) + self._rest(logs.xyz)

    def _rest(self, xyz: np.ndarray) -> np.ndarray | float:
        if self.places is None or self.trend is None:
            return self.constant
        level, slope = (norm_sum(self.places, self.trend[:-1], xyz[:, :2]) + self.trend[-1]).T
        return self.constant - level - slope * xyz[:, 2]


class FarFieldSweep:
    """Levesley's sweep: interpolate each vertical well alone, then cancel its far field."""

    def __init__(self, logs: Logs, sums: NormSums) -> None:
        self._logs, self._sums, self._places = logs, sums, logs.places
        matrix, self._border = norm_system(self._places)
        self._lagrange = lu_factor(matrix)
        apart = cdist(self._places, self._places)
        np.fill_diagonal(apart, np.inf)
        self._decay = 1 / (2 * apart)

    def __call__(self, values: np.ndarray) -> Interpolant:
        logs, z = self._logs, self._logs.xyz[:, 2]
        first, last = logs.bounds[:-1], logs.bounds[1:] - 1
        area = np.r_[0, np.cumsum(np.diff(z) * (values[1:] + values[:-1]) / 2)]
        # At a distance D, a well's interpolant tends to middle + (level + slope z) / 2D. This is
        # proposition 3, with the factor of two that the paper drops from χ put back.
        middle = (values[first] + values[last]) / 2
        level = area[last] - area[first] + values[first] * z[first] - values[last] * z[last]
        felt = self._decay @ np.c_[level, values[last] - values[first]]
        felt[:, 0] += middle.sum() - middle
        trend = lu_solve(self._lagrange, np.vstack([felt, [0, 0]]))
        trend[-1] *= self._border
        return Interpolant(self._sums, logs.weights(values), middle.sum(), self._places, trend)


class TwoLevelSweep:
    """Interpolate along each well, then correct by a direct solve on some of the samples."""

    def __init__(self, logs: Logs, sums: NormSums, progress: Progress) -> None:
        self._logs, self._sums, self._wait = logs, sums, progress
        self._coarse = _coarse_samples(logs, progress)
        matrix, self._border = norm_system(logs.xyz[self._coarse])
        # The matrix is symmetric, and its transpose is factorised without a copy.
        self._factors = lu_factor(matrix.T, overwrite_a=True, check_finite=False)

    def __call__(self, values: np.ndarray) -> Interpolant:
        weights = self._logs.weights(values)
        rest = values[self._coarse] - self._sums.at_samples(weights, self._wait, self._coarse)
        side = -self._border * weights.sum()
        solved = lu_solve(self._factors, np.r_[rest, side], check_finite=False)
        weights[self._coarse] += solved[:-1]
        return Interpolant(self._sums, weights, self._border * solved[-1])


def longest_resolved(logs: Logs) -> float:
    """Return how many well spacings long the logs can be before GMRES slows markedly."""
    return _COARSE_STEP * _budget(logs) / len(logs.wells)


def _budget(logs: Logs) -> float:
    """Return the most samples that the coarse system may hold."""
    return float(np.clip(_COARSE_PER_WELL * len(logs.wells), *_COARSE_LIMITS))


def _coarse_samples(logs: Logs, progress: Progress) -> np.ndarray:
    """Pick each well's ends, and samples between that are closer the nearer another well is.

    What a sweep gets wrong at a well varies over the distance to the wells that cause it.
    """
    ends = np.r_[logs.bounds[:-1], logs.bounds[1:] - 1]
    wells, well_of = logs.wells, logs.well_of
    searched = np.concatenate(
        [np.arange(w.start, w.stop, (w.stop - w.start) // _SEARCHED + 1) for w in wells]
    )
    along = logs.along()
    density = np.empty(len(along))
    for number, well in enumerate(wells):
        own = searched[well_of[searched] == number]
        # A lone well still feels its own bends, over a fraction of its length.
        gap = np.full(len(own), (along[well.stop - 1] - along[well.start]) / 2 or 1.0)
        low, high = logs.xyz[own].min(axis=0) - gap[0], logs.xyz[own].max(axis=0) + gap[0]
        others = logs.xyz[searched[well_of[searched] != number]]
        others = others[((others > low) & (others < high)).all(axis=1)]
        if len(others):
            gap = np.minimum(gap, cKDTree(others, balanced_tree=False).query(logs.xyz[own])[0])
        density[well] = np.interp(along[well], along[own], 1 / (_COARSE_STEP * gap))
        progress()
    wanted = np.diff(along, prepend=0) * density
    wanted[logs.bounds[:-1]] = 0
    budget = _budget(logs) * (_IF_TABULATED if len(along) <= TABULATED else 1) - len(ends)
    while np.minimum(wanted, 1).sum() > max(budget, 1):
        wanted *= 0.9
    marks = np.floor(np.cumsum(np.minimum(wanted, 1)))
    return np.union1d(ends, np.flatnonzero(np.diff(marks, prepend=0)))


class Solution(NamedTuple):
    """An interpolant, the sweeps it took, and its largest error at a sample."""

    interpolant: Interpolant
    iterations: int
    residual: float


def repeat(sweep: Sweep, logs: Logs, goal: float, limit: int, progress: Progress) -> Solution:
    """Sweep the residual again and again, as the paper does, for as long as it shrinks."""
    swept, residual = np.zeros(len(logs.values)), logs.values
    best = None
    for count in range(1, limit + 1):
        swept = swept + residual
        interpolant = sweep(swept)
        residual = logs.values - interpolant.at_samples(logs, progress.part(0, 0))
        size = float(np.abs(residual).max())
        if best is not None and not size < 2 * best.residual:
            break
        if best is None or size < best.residual:
            best = Solution(interpolant, count, size)
        if size <= goal:
            break
        progress(_share(size, goal, logs))
    return best or Solution(sweep(swept), 0, math.inf)


def gmres(sweep: Sweep, logs: Logs, goal: float, progress: Progress) -> Solution:
    """Solve by GMRES, preconditioned on the right by the sweep.

    scipy's stops on the residual's 2-norm; this stops on its largest entry.
    """
    wait = progress.part(0, 0)
    swept, residual = np.zeros(len(logs.values)), logs.values
    count, before = 0, math.inf
    while True:
        norm = float(np.linalg.norm(residual))
        basis = (residual / (norm or 1))[None]
        hessenberg = np.zeros((_RESTART + 1, _RESTART))
        for step in range(1, _RESTART + 1):
            count += 1
            image = sweep(basis[-1]).at_samples(logs, wait)
            for _ in range(2):  # Gram-Schmidt twice is as good as exact
                overlap = basis @ image
                image -= overlap @ basis
                hessenberg[:step, step - 1] += overlap
            hessenberg[step, step - 1] = np.linalg.norm(image)
            basis = np.vstack([basis, image / (hessenberg[step, step - 1] or 1)])
            matrix, target = hessenberg[: step + 1, :step], np.r_[norm, np.zeros(step)]
            mix = np.linalg.lstsq(matrix, target, rcond=None)[0]
            size = float(np.abs((target - matrix @ mix) @ basis).max())
            progress(_share(size, goal, logs))
            if size <= goal / 2 or count >= MAX_ITERATIONS:  # half is left for rounding
                break
        swept = swept + mix @ basis[:-1]
        interpolant = sweep(swept)
        residual = logs.values - interpolant.at_samples(logs, wait)
        size = float(np.abs(residual).max())
        if size <= goal or size > before / 2 or count >= MAX_ITERATIONS:
            return Solution(interpolant, count, size)
        before = size


def _share(size: float, goal: float, logs: Logs) -> float:
    """Return how many of the wanted digits have been gained, as a share."""
    start = max(float(np.abs(logs.values).max()), 2 * goal)
    return math.log(start / max(size, goal)) / math.log(start / goal)
