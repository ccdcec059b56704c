"""Parting logs into what the field shares and what is each well's own.

A log is taken as the sum of a mean log, a regional level, a change from place to place with the
norm's covariance, and the well's own offset, wander and noise. Their sizes are fitted by restricted
likelihood, on runs of samples that are averaged between common levels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import cho_solve, cholesky, lapack, solveh_banded
from scipy.spatial.distance import cdist

from ..arrays import TINY, row_runs
from ..progress import Progress
from .logs import Logs
from .scale import central_wells, largest_scale, spacing_of

FEWEST_WELLS = 3  # with fewer, an offset cannot be told from a change across the field
_RUNS, _MOST_RUNS = 32, 3000  # in a well of the usual length, and in a patch
_TRIAL_RUNS = 800
_ASIDE = 0.25  # well spacings: a run of a deviated well goes no further sideways
_MEMORIES = 0.5, 64  # runs: the lengths over which a well's own wander may be alike
_BREADTHS = 0.5, 8  # well spacings: the lengths over which the regional level may be smooth
_STEP = 1e-6  # for a slope by differences
_DAMPING = 10  # divides the cost, so that the search's first step is a short one
_LEVELS = 20_000  # of the mean log, at most
_LEAST = 1e-9  # of the variance: keeps the matrix regular where there is no noise
_LIMITS = 1e-6, 1e6  # on each of the `Parts`
_SHARING = 0.5  # the prior's power: the weakest that keeps a standard deviation off zero
_CHANCE = 3.0  # the log likelihood that the regional level's two parameters gain once in 20 times
_SLIGHT = 5.0  # the log of how much smaller than the offsets a regional level is harmless


class Runs(NamedTuple):
    """Runs of samples: their mean `xyz`, `along` and `values`, and their `well`."""

    xyz: np.ndarray
    along: np.ndarray
    values: np.ndarray
    well: np.ndarray


class Parts(NamedTuple):
    """Variances, where that of the norm's change between neighbouring wells is 1.

    They are of the `mean` log over one run, the `regional` level between neighbours, which is
    smooth over `breadth` spacings, a well's `offset`, its `wander`, which is alike over `memory`
    runs, and a run's `noise`.
    """

    mean: float = 1.0
    regional: float = 1.0
    breadth: float = 1.0
    offset: float = 1.0
    wander: float = 1.0
    noise: float = 1.0
    memory: float = 1.0


# Places among the parameters that are fitted, which are the scale and then the parts.
_MEAN, _REGIONAL, _, _OFFSET, _WANDER, _NOISE, _ = range(1, 1 + len(Parts._fields))


@dataclass(frozen=True)
class LogModel:
    """Runs are `height` high, and wells about `spacing` apart."""

    height: float
    spacing: float
    scale: float = 1.0
    parts: Parts = field(default_factory=Parts)

    @property
    def stretch(self) -> float:
        """How many well spacings a run's height counts as."""
        return self.scale * self.height / self.spacing

    def along(self, logs: Logs) -> np.ndarray:
        """Return how many runs long the path through all the samples is, up to each."""
        down = np.abs(np.diff(logs.xyz[:, 2], prepend=logs.xyz[0, 2]))
        return np.cumsum(down) / self.height + self._aside(logs)

    def _aside(self, logs: Logs) -> np.ndarray:
        steps = np.hypot(*np.diff(logs.xyz[:, :2], axis=0, prepend=logs.xyz[:1, :2]).T)
        steps[logs.bounds[:-1]] = 0
        return np.cumsum(steps) / (_ASIDE * self.spacing)

    def runs(self, logs: Logs) -> Runs:
        """Average the samples between common levels."""
        well, aside, along = logs.well_of, self._aside(logs), self.along(logs)
        for coarser in 1.25 ** np.arange(200):
            keys = np.c_[well, logs.xyz[:, 2] // (coarser * self.height), aside // coarser]
            starts = np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))
            if len(starts) <= max(_MOST_RUNS, 2 * len(logs.bounds)):
                break
        table = np.add.reduceat(np.c_[logs.xyz, along, logs.values], starts)
        table /= np.diff(starts, append=len(well))[:, None]
        return Runs(table[:, :3], table[:, 3], table[:, 4], well[starts])


class _Covariances:
    """The covariance between runs, as a sum of parts."""

    def __init__(self, runs: Runs, places: np.ndarray, model: LogModel) -> None:
        self._sideways = cdist(runs.xyz[:, :2], runs.xyz[:, :2], "sqeuclidean") / model.spacing**2
        self._down = np.abs(runs.xyz[:, 2, None] - runs.xyz[:, 2]) / model.height
        self._apart = cdist(places, places, "sqeuclidean") / model.spacing**2
        self._well = runs.well
        self._pairs = first, second = np.nonzero(runs.well[:, None] == runs.well)
        self._along = np.abs(runs.along[first] - runs.along[second])

    def _own(self, parts: Parts) -> np.ndarray:
        """Return the offset's, the wander's and the noise's, for the pairs of runs in one well."""
        wander = parts.wander * np.exp(-self._along / parts.memory)
        return np.array(
            [np.full(len(wander), parts.offset), wander, parts.noise * np.equal(*self._pairs)]
        )

    def own_part(self, parts: Parts, weights: np.ndarray) -> np.ndarray:
        """Return what is each well's own, at each run."""
        return np.bincount(self._pairs[0], self._own(parts).sum(axis=0) * weights[self._pairs[1]])

    def _norm(self, model: LogModel) -> np.ndarray:
        return np.sqrt(self._sideways + (model.stretch * self._down) ** 2)

    def _factor(self, model: LogModel, norm: np.ndarray) -> np.ndarray:
        """Return Cholesky's factor for the differences from the first run, which have no level."""
        parts = model.parts
        matrix = (parts.regional * _regional(self._apart, parts.breadth))[
            np.ix_(self._well, self._well)
        ]
        matrix -= norm + parts.mean * self._down
        matrix[self._pairs] += self._own(parts).sum(axis=0)
        matrix = matrix[1:, 1:] - matrix[1:, :1] - matrix[:1, 1:] + matrix[0, 0]
        matrix.flat[:: len(matrix) + 1] *= 1 + _LEAST
        return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)

    def weights(self, model: LogModel, values: np.ndarray) -> np.ndarray:
        """Return the runs' weights, which sum to nothing."""
        found = cho_solve((self._factor(model, self._norm(model)), True), values[1:] - values[0])
        return np.r_[-found.sum(), found]

    def cost(self, model: LogModel, values: np.ndarray) -> tuple[float, np.ndarray]:
        """Return minus the log likelihood, and its slope by the log of the scale and each part."""
        parts, norm, rises = model.parts, self._norm(model), values[1:] - values[0]
        factor = self._factor(model, norm)
        inverse = lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ rises
        squares = float(rises @ weights) + TINY
        cost = len(rises) / 2 * math.log(squares) + np.log(factor.diagonal()).sum()
        slope = np.pad(inverse - np.outer(weights, weights) * len(rises) / squares, (1, 0)) / 2
        slope[0] = -slope.sum(axis=0)
        slope[:, 0] = -slope.sum(axis=1)
        own = self._own(parts) * slope[self._pairs]
        starts = np.flatnonzero(np.diff(self._well, prepend=-1))
        by_wells = parts.regional * np.add.reduceat(np.add.reduceat(slope, starts), starts, axis=1)
        apart = self._apart[np.ix_(self._well[starts], self._well[starts])]
        regional, wider = (_regional(apart, parts.breadth * math.exp(step)) for step in (0, _STEP))
        return float(cost), np.array(
            [
                -np.vdot(slope, (model.stretch * self._down) ** 2 / (norm + TINY)),
                -parts.mean * np.vdot(slope, self._down),
                np.vdot(by_wells, regional),
                np.vdot(by_wells, wider - regional) / _STEP,
                *own.sum(axis=1),
                own[1] @ self._along / parts.memory,
            ]
        )


def _regional(squares: np.ndarray, breadth: float) -> np.ndarray:
    """Return the regional level's covariance at squared distances: Hardy's multiquadric."""
    return -squares * (np.hypot(1, breadth) + breadth) / (np.sqrt(squares + breadth**2) + breadth)


def fit_logs(logs: Logs, scale: float | None, progress: Progress) -> LogModel:
    """Return the likeliest model of the central wells. A `scale` of None is fitted too."""
    trial = logs.only(np.isin(logs.well_of, central_wells(logs)))
    spacing = spacing_of(trial) or 1.0
    lengths = [np.ptp(trial.xyz[well, 2]) for well in trial.wells]
    length = float(np.median(lengths) or max(lengths) or np.ptp(trial.xyz[:, 2]) or 1.0)
    model = LogModel(length / _RUNS, spacing)
    runs = model.runs(trial)
    if len(runs.well) > _TRIAL_RUNS:  # keep the levels that most wells share
        away = np.abs(runs.xyz[:, 2] - np.median(runs.xyz[:, 2]))
        runs = Runs(*(column[np.sort(np.argsort(away)[:_TRIAL_RUNS])] for column in runs))
    tables, calls = _Covariances(runs, trial.places, model), count(1)

    def model_of(logarithms: np.ndarray) -> LogModel:
        fitted, *parts = np.exp(logarithms).tolist()
        return replace(model, scale=fitted, parts=Parts(*parts))

    def cost(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        progress(1 - 0.97 ** next(calls))
        trial = model_of(logarithms)
        value, slope = tables.cost(trial, runs.values)
        # A prior that wells share some beds, however few: else the likeliest share is often none.
        sizes = np.array([trial.parts.mean, trial.parts.wander, trial.parts.noise])
        value -= _SHARING * math.log(sizes[0] / sizes.sum())
        slope[[_MEAN, _WANDER, _NOISE]] -= _SHARING * (np.array([1, 0, 0]) - sizes / sizes.sum())
        return value / _DAMPING, slope / _DAMPING

    def best(start: np.ndarray) -> optimize.OptimizeResult:
        start, options = np.clip(start, *limits.T), {"ftol": 1e-5, "maxfun": 60}
        return optimize.minimize(
            cost, start, jac=True, method="L-BFGS-B", bounds=limits, options=options
        )

    most = math.log(scale or max(largest_scale(logs, spacing, length), 1))
    least = Parts(*[_LIMITS[0]] * len(Parts._fields))._replace(
        breadth=_BREADTHS[0], memory=_MEMORIES[0]
    )
    greatest = Parts(*[_LIMITS[1]] * len(least))._replace(breadth=_BREADTHS[1], memory=_MEMORIES[1])
    limits = np.c_[[most if scale else 0, *np.log(least)], [most, *np.log(greatest)]]
    found = best(np.array([most - 1, *np.log(Parts(breadth=2, memory=3))]))
    # A few wells' offsets often line up by chance, so a regional level must earn its place.
    if found.x[_REGIONAL] > found.x[_OFFSET] - _SLIGHT:
        limits[_REGIONAL, 1], start = limits[_REGIONAL, 0], found.x.copy()
        start[_OFFSET] = np.logaddexp(start[_OFFSET], start[_REGIONAL])
        plain = best(start)
        found = plain if (plain.fun - found.fun) * _DAMPING < _CHANCE else found
    model = model_of(found.x.round(2))
    return replace(model, scale=scale or float(f"{model.scale:.2g}"))


class Background(NamedTuple):
    """The mean log's `values` at ascending `levels`, and the regional `weights` at `wells`."""

    levels: np.ndarray
    values: np.ndarray
    wells: np.ndarray
    weights: np.ndarray
    model: LogModel

    def at(self, xyz: np.ndarray) -> np.ndarray:
        """Return their sum at (n, 3) places."""
        found = np.interp(xyz[:, 2], self.levels, self.values)
        for run in row_runs(len(xyz), len(self.wells)):
            squares = cdist(xyz[run, :2], self.wells, "sqeuclidean") / self.model.spacing**2
            found[run] += _regional(squares, self.model.parts.breadth) @ self.weights
        return found


def clean(logs: Logs, model: LogModel) -> tuple[Background, Logs]:
    """Return the background, and the logs less that and all that is each well's own."""
    runs, z, along, parts = model.runs(logs), logs.xyz[:, 2], model.along(logs), model.parts
    tables = _Covariances(runs, logs.places, model)
    weights = tables.weights(model, runs.values)
    own = tables.own_part(parts, weights)
    coarse, unshared = np.empty((2, len(z)))
    for number, well in enumerate(logs.wells):
        its = slice(*np.searchsorted(runs.well, [number, number + 1]))
        coarse[well] = np.interp(along[well], runs.along[its], runs.values[its])
        unshared[well] = np.interp(along[well], runs.along[its], own[its])

    knots = np.unique(runs.xyz[:, 2])
    broad = -parts.mean / model.height * (np.abs(knots[:, None] - runs.xyz[:, 2]) @ weights)
    levels, fine = _shared_detail(logs, logs.values - coarse, model.height)
    regional = parts.regional * np.bincount(runs.well, weights)
    background = Background(
        levels, fine + np.interp(levels, knots, broad), logs.places, regional, model
    )
    shared = coarse + np.interp(z, levels, fine)
    ground = shared - unshared + _without_noise(logs, logs.values - shared, along, model)
    return background, replace(logs, values=ground - background.at(logs.xyz))


def _shared_detail(logs: Logs, detail: np.ndarray, height: float) -> tuple[np.ndarray, np.ndarray]:
    """Return levels, and at each the mean of what is finer than a run, as far as wells share it."""
    z, steps = logs.xyz[:, 2], np.abs(np.diff(logs.xyz[:, 2]))
    step = min(float(np.median(steps)), height / 2) / 2
    levels = np.linspace(z.min(), z.max(), int(min(np.ptp(z) / (step + TINY), _LEVELS)) + 2)
    table = replace(logs, values=detail).at_levels(levels)
    known, table = np.isfinite(table), np.nan_to_num(table)
    wells, total, squares = known.sum(axis=0), table.sum(axis=0), (table**2).sum(axis=0)
    alike = (total**2 - squares).sum() / ((wells - 1).clip(0) @ squares + TINY)
    alike = float(np.clip(alike, 0, 1))
    return levels, total * alike / (1 + (wells - 1).clip(0) * alike)


def _without_noise(
    logs: Logs, detail: np.ndarray, along: np.ndarray, model: LogModel
) -> np.ndarray:
    """Return the part of the wells' fine detail that is of the ground, by a Wiener filter."""
    well, raw = logs.well_of, logs.values
    near, next_near = (
        np.mean((raw[lag:] - raw[:-lag])[same] ** 2) / 2 if same.any() else 0.0
        for lag in (1, 2)
        for same in [well[lag:] == well[:-lag]]
    )
    parts = model.parts
    share = model.stretch / (
        model.stretch + parts.wander * -math.expm1(-1 / parts.memory) + parts.noise
    )
    if (noise := min(2 * near - next_near, near)) <= 0:
        return share * detail
    # Noise is what the variogram leaves at a lag of nothing; the rest grows with the lag.
    steps = np.diff(along)
    usual = float(np.median(steps[np.diff(well) == 0]))
    rate = 2 * max(near - noise, noise * usual) / usual
    links = np.where(np.diff(well) == 0, noise / (rate * np.maximum(steps, _LEAST)), 0)
    bands = np.array([np.r_[0, -links], 1 + np.r_[0, links] + np.r_[links, 0]])
    return share * solveh_banded(bands, detail)
