"""How much of a known surface is in the data: b in z = a + b × surface + a smooth remainder.

Least squares would mistake any likeness between the remainder and the surface for b. So each point
is predicted from some before it, in z and in the surface alike, and the two misses are compared
(Vecchia's form of generalised least squares). The remainder's smoothness is not known, so the
answer is averaged over several, by their likelihood.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import TINY, rounding_of
from ..faults.network import FaultNetwork
from ..geometry.frame import as_pairs
from ..geometry.thinning import merge_repeats
from ..progress import Progress
from .blunders import find_blunders
from .cloud import Cloud
from .kernel import Model, contrasts

FEWEST = 3  # places: two fix a and b, and a third shows whether to believe them
_SAMPLE, _EARLIER = 1000, 10  # points used, and those that predict each
_REACHES = 0.01, 0.1, 1, 100  # spans: from a membrane to a stiff plate, which tilts freely
_NOISES = 0.001, 0.3, 100  # times the roughness between points: from none to nothing else
_FREEDOM = 4  # of the misses' Student's t, so that a blunder or a fault does not set b
_ROUNDS = 12


class Slope(NamedTuple):
    """b, and its standard error: infinite where the data cannot tell."""

    value: float
    error: float

    def drawn_to(self, usual: float) -> Slope:
        """Return b moved towards a `usual` value as its gap nears chance (James and Stein)."""
        gap = self.value - usual
        share = 1 - self.error**2 / gap**2 if abs(gap) > self.error else 0.0
        return Slope(usual + share * gap, self.error)


def fit_slope(xy: np.ndarray, z: np.ndarray, surface: np.ndarray, least: int = FEWEST) -> Slope:
    """Return b from finite values `z`, and the `surface` at the same (n, 2) positions.

    It is 1 where there are fewer than `least` places, or the surface is level among them.
    """
    cloud = Cloud.of(xy, z, FaultNetwork()).shuffled(_SAMPLE)
    cloud = cloud.only(np.sort(merge_repeats(as_pairs(cloud.places), cloud.z).rows))
    slope = _slope_of(cloud, surface, least)
    # A blunder spoils every prediction that it takes part in, which is too many to weigh down.
    odd = find_blunders(replace(cloud, z=cloud.z - slope.value * surface[cloud.rows]), Progress())
    return _slope_of(cloud.only(~np.isin(cloud.rows, odd)), surface, least) if len(odd) else slope


def _slope_of(cloud: Cloud, surface: np.ndarray, least: int) -> Slope:
    pairs = np.c_[cloud.z, surface[cloud.rows]]
    if len(pairs) < least or np.ptp(pairs[:, 1]) <= rounding_of(surface):
        return Slope(1.0, math.inf)
    if not np.ptp(pairs[:, 0]):
        return Slope(0.0, 0.0)
    sizes = np.ptp(pairs, axis=0)
    places, pairs = cloud.places * cloud.frame.unit / cloud.span, pairs / sizes
    apart = cdist(as_pairs(places), as_pairs(places))
    apart[np.triu_indices(len(places))] = np.inf
    earlier = np.argsort(apart[1:], axis=1, kind="stable")[:, :_EARLIER]
    members = np.c_[earlier, np.arange(1, len(places))]  # the point that is predicted comes last
    seen = np.c_[
        np.isfinite(np.take_along_axis(apart[1:], earlier, 1)), np.ones(len(earlier), bool)
    ]
    first, second = np.triu_indices(members.shape[1], 1)
    lengths = np.abs(places[members[:, first]] - places[members[:, second]])
    rises = (pairs[members[:, 1:]] - pairs[members[:, :1]]) * seen[:, 1:, None]
    fits = []
    for reach, noise in product(_REACHES, _NOISES):
        shape = Model(reach, 1 / Model(reach, 1).roughness(1 / math.sqrt(len(places))))
        factor = np.linalg.cholesky(
            contrasts(shape.variogram(lengths), np.full(seen.shape, noise), seen)
        )
        slope, variance, cost = _robust_fit(*np.linalg.solve(factor, rises)[:, -1].T)
        fits.append((slope, variance, cost + np.log(factor[:, -1, -1]).sum()))
    slopes, variances, costs = np.array(fits).T
    weights = np.exp(costs.min() - costs)
    mean = np.average(slopes, weights=weights)
    error = math.sqrt(np.average(variances + (slopes - mean) ** 2, weights=weights))
    return Slope(float(mean * sizes[0] / sizes[1]), float(error * sizes[0] / sizes[1]))


def _robust_fit(y: np.ndarray, x: np.ndarray) -> tuple[float, float, float]:
    """Fit y = b x; return b, its variance, and minus the log likelihood with b integrated out."""
    weights, spare = np.ones(len(y)), max(len(y) - 1, 1)
    for _ in range(_ROUNDS):
        lever = float(weights @ x**2) + TINY
        slope = float(weights @ (x * y)) / lever
        squares = (y - slope * x) ** 2
        scale = float(weights @ squares) / spare + np.finfo(float).eps ** 2
        weights = (_FREEDOM + 1) / (_FREEDOM + squares / scale)
    cost = (_FREEDOM + 1) * np.log1p(squares / (_FREEDOM * scale)).sum()
    return slope, scale / lever, (cost + spare * math.log(scale) + math.log(lever)) / 2
