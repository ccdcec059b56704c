"""Fits the model by the likelihood of small patches of points that all see one another.

No grid is solved, so the cost is small and constant. Each patch may be rougher or smoother than
the rest, as in a Student's t process, so one unmapped fault does not set the model for the map.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import PRECISION, ROUNDING, SMALL, TINY
from ..geometry.frame import as_pairs
from ..geometry.polylines import norm
from ..progress import Progress
from .cloud import Cloud
from .kernel import LONGEST, Model, contrasts, reach_of

FEWEST = 8  # points; fewer say nothing of noise or grain
MOST_RATIO = 4.0  # beyond it, the solver slows and the faults' margins show
_SAMPLE = 20_000  # points that patches are drawn from
_PATCH = 32  # points; the cost goes as the square
_PATCHES = 24, 6, 3  # from all the points, and from ever sparser samples, which see past noise
_SPARSER = 6
_FREEDOM = 10  # of the patches' variances: they differ by about half
# The parameters are the logarithms of the reach in spacings and of the noise's variance over the
# roughness between points, and the grain's two parts. These are their prior and their limits.
_MEAN, _SPREAD = np.array([-0.7, -3.0, 0, 0]), np.array([1.5, 2.5, 0.35, 0.35])
_LIMITS = np.array([(-np.inf, np.inf), (-12, 14), (-1.4, 1.4), (-1.4, 1.4)])
# A few wells cannot tell the reach, and each new one would sway the map. So below this many points,
# its prior is firmer in proportion.
_PLENTY = 225
_SPANS = 0.002, 2  # and the limits on the reach, in spans: tensions of 0.83 and 0.005
_GUESSED = 0.1  # spans: the least reach for too few points
_MORE_SMOOTHING = 4  # times the likeliest, where the ground is smoother than a thin plate
_SHOWS = 0.01  # of the data's spread: less noise makes no bull's-eye
_CHANCE = 2.0  # the log likelihood that two parameters of grain gain by chance, or a little more
_LEAST_RATIO = 1.15  # less shows on no map
_PIXEL_NOISE = 0.1  # of the roughness over a pixel: the grid holds no finer detail
_DIGITS = 2  # parameters are rounded, so that the search's own rounding changes no map
_FREE = 1e4  # times a patch's largest variance: a term of this size is all but free
_ROUNDS = 6  # of reweighting, for the sill
# The points that are left out also set the model, so their misses run small. To make up, this many
# more of them must fall within the interval, up to this share.
_FITTED, _MOST_SHARE = 3, 0.93
_TRUST = 0.1, 25  # limits on the factor for variances
NINETY = 1.645  # standard errors either side hold 90% of normal errors


@dataclass(frozen=True)
class Known:
    """What the user set. None is to be fitted; `errors` has NaN for that.

    The data are `honoured` unless they are to be smoothed. `pixel` is a map length.
    """

    pixel: float
    tension: float | None = None
    grain: complex | None = 0j
    honoured: bool = True
    errors: np.ndarray | None = None


class Fit(NamedTuple):
    """The map's model, and the data's standard error, even where the map honours them.

    `is_noisy` says that the noise is too large beside the roughness to be chance. `tested` counts
    the points that could be predicted from others. `unstated` is the error taken for a point that
    was given none.
    """

    model: Model
    noise: float
    is_noisy: bool
    tested: int
    unstated: float = 0.0


def fit_model(cloud: Cloud, known: Known, progress: Progress) -> Fit:
    """Return the most probable model."""
    start, free = _MEAN.copy(), np.array([True, True, known.grain is None, known.grain is None])
    start[2:] = as_pairs(np.array([known.grain or 0j]))[0]
    patches = Patches(cloud.shuffled(_SAMPLE).evened(), known.pixel, progress)
    if patches.tested < FEWEST or patches.is_exact:
        return Fit(patches.guess(known), 0.0, False, patches.tested)
    best = patches.best(start, free)
    if known.grain is None:
        best[2:] *= _believed(best[2:], patches.cost(best * (1, 1, 0, 0)) - patches.cost(best))
    noise, best[1] = patches.noise(best)
    quiet = np.array([best[0], -np.inf, *best[2:]])
    gain = patches.cost(quiet, prior=False) - patches.cost(best, prior=False)
    is_noisy = best[1] > _MEAN[1] and gain > _CHANCE and noise > _SHOWS * patches.relief

    unstated = 0.0 if known.honoured else noise
    free = np.array([known.tension is None, False, False, False])
    if known.errors is not None:
        errors = np.nan_to_num(known.errors, nan=unstated)
        patches.errors, noise = errors, float(np.sqrt(np.mean(errors**2)))
        free[1] = noise > 0
    if not (free[1] or (known.errors is None and not known.honoured)):
        best[1] = -np.inf
    if known.tension is not None:
        best[0] = math.log(
            np.clip(reach_of(known.tension, 1), LONGEST**-2, LONGEST)
            * patches.span
            / patches.spacing
        )
        free[1] = math.isfinite(best[1])
    best = patches.best(best, free) if free.any() else best
    model = patches.model(best)
    model = replace(model, trust=patches.trust(best, noise))
    return Fit(model, noise, is_noisy, patches.tested, unstated)


def _believed(grain: np.ndarray, gain: float) -> float:
    """Return the share of a grain to keep: less as its gain nears chance (James and Stein)."""
    size = float(norm(grain))
    kept = min(size * (1 - _CHANCE / max(gain, _CHANCE)), math.log(MOST_RATIO))
    return kept / size if kept > math.log(_LEAST_RATIO) else 0.0


class Patches:
    """Groups of points, each as differences from its first, about the dip common to them all."""

    def __init__(self, cloud: Cloud, pixel: float, progress: Progress) -> None:
        self.span, self._pixel, self.errors = cloud.span, pixel, np.empty(0)
        self._progress = progress
        members, weights = _gather(cloud)
        self._seen = seen = members >= 0
        offsets = (cloud.places[members] - cloud.places[members[:, :1]]) * seen * cloud.frame.unit
        rises = (cloud.z[members] - cloud.z[members[:, :1]]) * seen
        self._rows, self._counts = cloud.rows[members], seen.sum(axis=1) - 1
        self.tested = len(np.unique(members[seen & (self._counts > 1)[:, None]]))
        self.relief = float(np.std(cloud.z)) if len(cloud.z) else 0.0
        first, second = np.triu_indices(_PATCH, 1)
        self._pairs = offsets[:, first] - offsets[:, second]
        self._last: tuple[object, np.ndarray] = None, np.empty(0)
        x, y = as_pairs(offsets[:, 1:] / (np.abs(offsets).max(axis=1, keepdims=True) + TINY)).T
        self._quadratic, self._free = np.stack([x, y, x * x, x * y, y * y]).T, np.zeros(1)
        self._finest = seen[: _PATCHES[0]]
        nearest = np.abs(offsets[: _PATCHES[0], 1:4][self._finest[:, 1:4]])
        self.spacing = max(float(np.median(nearest)) if len(nearest) else 0, pixel / 2)

        table = np.concatenate([as_pairs(offsets), rises[..., None]], axis=2)
        table = (table - table.sum(axis=1, keepdims=True) / seen.sum(axis=1)[:, None, None]) * seen[
            ..., None
        ]
        own = table[..., 2:] - table[..., :2] @ (np.linalg.pinv(table[..., :2]) @ table[..., 2:])
        rounding = ROUNDING * self.relief + PRECISION * np.abs(cloud.z).max(initial=0)
        self.is_exact = bool(np.abs(own).max(initial=0) <= rounding and (self._counts > 2).any())
        # Ground that is exactly level or planar, as past a pinch-out, says nothing of the rest.
        self._weights = weights * (
            self.is_exact | (np.abs(own).max(axis=(1, 2)) > rounding) | (self._counts < 3)
        )
        dip = np.linalg.lstsq(table[seen][:, :2], table[seen][:, 2], rcond=None)[0]
        rises = rises - as_pairs(offsets) @ dip
        self._scale = float(np.abs(rises).max(initial=0)) or 1.0
        self._rises = rises[:, 1:] / self._scale

    def guess(self, known: Known) -> Model:
        """Return the model for planes, which are carried on exactly, or for too few points."""
        if self.is_exact:
            return Model(math.inf, 0.0, grain=known.grain or 0j)
        shape = Model(max(self.spacing, _GUESSED * self.span), 1.0, grain=known.grain or 0j)
        return replace(shape, sill=self.relief**2 / float(shape.variogram(self.span)[0]))

    def best(self, start: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Return the parameters of least cost, changing only the `free` ones."""

        def cost(some: np.ndarray) -> float:
            self._progress()
            trial = start.copy()
            trial[free] = some * _SPREAD[free]
            return self.cost(trial) / scale

        scale, found = math.sqrt(self._weights @ self._counts), start.copy()
        limits = _LIMITS.copy()
        limits[0] = np.log(np.multiply(_SPANS, self.span / self.spacing))
        if math.isfinite(start[1]):
            # A reach below the spacing would stand in for noise, and make a cone of every point.
            limits[0, 0] = np.clip(0, *limits[0])
        limits = limits[free] / _SPREAD[free, None]
        options = {"eps": 1e-4, "gtol": 2e-2, "ftol": 1e-7, "maxfun": 150}
        result = optimize.minimize(
            cost,
            np.clip(start[free] / _SPREAD[free], *limits.T),
            method="L-BFGS-B",
            bounds=limits,
            options=options,
        )
        found[free] = (result.x * _SPREAD[free]).round(_DIGITS)
        return found

    def cost(self, parameters: np.ndarray, prior: bool = True) -> float:
        """Return minus the logarithm of the posterior."""
        factor = self._factor(parameters)
        squares, sill = self._sill(factor, parameters)
        logs = (
            np.log(np.einsum("pii->pi", factor)[:, :-1]).sum(axis=1)
            + self._counts * math.log(sill) / 2
        )
        logs += (_FREEDOM + self._counts) / 2 * np.log1p(squares / (_FREEDOM * sill))
        strays = np.nan_to_num((parameters - _MEAN) / _SPREAD, neginf=0)
        strays[0] *= math.sqrt(max(_PLENTY / self.tested, 1))
        return float(self._weights @ logs + prior * (strays @ strays) / 2)

    def model(self, parameters: np.ndarray) -> Model:
        """Return the model that some parameters stand for, in Z's units."""
        shape = self._shape(parameters)
        sill = self._sill(self._factor(parameters), parameters)[1] * self._scale**2
        return replace(shape, sill=sill, noise=shape.noise * math.sqrt(sill))

    def noise(self, parameters: np.ndarray) -> tuple[float, float]:
        """Return the noise about a free quadratic in each patch, and the map's ratio for it.

        Without one, the bending that smooth folds need would pass some noise off as roughness. The
        map follows only so far, as its quadratics are not free.
        """
        loose, terms = copy.copy(self), self._quadratic
        size = _FREE * self._covariance(parameters).max(axis=(1, 2), keepdims=True)
        loose._free = size * terms @ terms.swapaxes(1, 2)
        loose._counts = np.maximum(self._counts - terms.shape[2], 0)
        if loose._weights @ loose._counts < FEWEST:
            loose = self
        best = loose.best(parameters, np.arange(4) == 1)
        more = np.clip(best[1] - parameters[1], 0, math.log(_MORE_SMOOTHING))
        return loose.model(best).noise, parameters[1] + more

    def trust(self, parameters: np.ndarray, noise: float) -> float:
        """Return the factor on standard errors at which 90% of left-out points fall within them."""
        count, model = len(self._finest), self.model(parameters)
        inverse = np.linalg.inv(self._covariance(parameters)[:count])
        inverse = np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)
        precision = np.c_[-inverse[:, 0].sum(axis=1), np.einsum("pii->pi", inverse[:, 1:])]
        # Less the padding, which stands alone on the diagonal.
        precision[:, 0] -= (~self._finest).sum(axis=1)
        tested = self._finest & (self._counts[:count, None] > 0)
        misses = (inverse @ self._rises[:count, :, None])[..., 0][tested] / precision[tested]
        own = self._variances(model)[:count][tested]
        spread = np.maximum(model.sill / precision[tested] - own, TINY)
        noises = own if len(self.errors) else noise**2
        share = min(0.9 + _FITTED / self.tested, _MOST_SHARE)
        needed = ((misses * self._scale / NINETY) ** 2 - noises) / spread
        return float(np.sqrt(np.clip(np.quantile(needed, share), *_TRUST)))

    def _shape(self, parameters: np.ndarray) -> Model:
        """Return the model with a sill of 1."""
        reach, ratio, *grain = parameters.tolist()
        shape = Model(self.spacing * math.exp(reach), 1.0, grain=complex(*grain))
        return replace(shape, noise=math.sqrt(math.exp(ratio) * shape.roughness(self.spacing)))

    def _variances(self, model: Model) -> np.ndarray:
        """Return the variance of each point's noise."""
        if not (len(self.errors) and model.noise):
            return np.full(self._rows.shape, model.noise**2)
        return (model.noise * self.errors[self._rows]) ** 2 / np.mean(self.errors**2)

    def _covariance(self, parameters: np.ndarray) -> np.ndarray:
        shape = self._shape(parameters)
        key = shape.reach, shape.grain
        if key != self._last[0]:
            self._last = key, shape.variogram(shape.lengths(self._pairs))
        noise = self._variances(shape) + _PIXEL_NOISE * shape.roughness(self._pixel)
        return contrasts(self._last[1], noise, self._seen) + self._free

    def _factor(self, parameters: np.ndarray) -> np.ndarray:
        """Return Cholesky's factor, with the whitened rises as one more row."""
        matrix = np.pad(self._covariance(parameters), ((0, 0), (0, 1), (0, 1)))
        matrix[:, -1, :-1], matrix[:, -1, -1] = self._rises, 1 / SMALL
        return np.linalg.cholesky(matrix)

    def _sill(self, factor: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, float]:
        """Return each patch's sum of squares, and the sill: the best, unless errors set it."""
        squares = (factor[:, -1, :-1] ** 2).sum(axis=1)
        if len(self.errors) and (noise := self._shape(parameters).noise):
            return squares, float(np.mean(self.errors**2)) / (noise * self._scale) ** 2
        total = self._weights @ self._counts
        sill = self._weights @ squares / total + SMALL
        for _ in range(_ROUNDS):
            share = (_FREEDOM + self._counts) / (_FREEDOM + squares / sill)
            sill = (
                self._weights @ (share * squares) / (self._weights @ (share * self._counts)) + SMALL
            )
        return squares, float(sill)


def _gather(cloud: Cloud) -> tuple[np.ndarray, np.ndarray]:
    """Return the patches' points, padded with -1, and weights that count each point about once."""
    patches, weights = [np.full((0, _PATCH), -1)], [np.empty(0)]
    for level, count in enumerate(_PATCHES):
        size = len(cloud.z) // _SPARSER**level
        if size < (_PATCH if level else 1):
            break
        some = cloud.only(slice(size)) if level else cloud
        found = some.nearest(some.places[:count], _PATCH)
        places = np.where(found >= 0, some.places[found], some.places[:count])
        hidden = cloud.barriers.hides(places.ravel(), np.tile(places, _PATCH))
        hidden = hidden.reshape(_PATCH, _PATCH, -1)
        for k in range(1, _PATCH):
            found[k, (hidden[:k, k] & (found[:k] >= 0)).any(axis=0)] = -1
        patches.append(found.T)
        share = len(np.unique(found[found >= 0])) / np.count_nonzero(found >= 0)
        weights.append(np.full(found.shape[1], share))
    return np.concatenate(patches), np.concatenate(weights)
