"""The statistical model: a spline in tension, with a grain, seen through noise.

Its generalised covariance is the Green's function of the energy (Mitášová and Mitáš 1993).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import ROUNDING, SMALL, TINY

_REACH = 0.01  # of the data's span: the reach at a tension of one half
_SERIES = 0.02  # reaches: below this, the kernel's two terms cancel
LONGEST = 100.0  # spans: a reach that stands for none


@dataclass(frozen=True)
class Model:
    """Lengths are in map units, and variances in Z's units squared.

    `sill` scales the kernel. `noise` is the standard error at which the map takes a point: 0
    honours it. `grain` is log(ratio) times e^(2i angle), for an angle from east towards south.
    `trust` multiplies the model's standard errors so that they suit held-out data.
    """

    reach: float
    sill: float
    noise: float = 0.0
    grain: complex = 0j
    trust: float = 1.0

    def lengths(self, offsets: np.ndarray) -> np.ndarray:
        """Return the lengths of complex offsets, counting less along the grain than across it."""
        size, square = abs(self.grain), offsets.real**2 + offsets.imag**2
        if size:
            skew = (offsets**2 * (self.grain / size).conjugate()).real
            square = math.cosh(size) * square - math.sinh(size) * skew
        return np.sqrt(square)

    def variogram(self, lengths: np.ndarray | float) -> np.ndarray:
        """Return minus the kernel: half the variance of the difference over each length."""
        r = np.maximum(np.atleast_1d(lengths) / self.reach, SMALL)
        log, quarter = np.log(r / 2) + np.euler_gamma, r * r / 4
        found = quarter * (1 - log + quarter / 4 * (1.5 - log))
        far = r > _SERIES
        found[far] = special.k0(r[far]) + log[far]
        return self.sill * found

    def roughness(self, length: float) -> float:
        """Return about the variance that points this far apart leave unknown between them."""
        return self.sill * math.log1p((length / self.reach) ** 2) / 2

    def energy_scale(self, unit: float) -> float:
        """Return the variance that a unit of `Energy` stands for, on pixels of this size."""
        return 2 * math.pi * self.sill / (1 + (self.reach / unit) ** 2)


UNFITTED = Model(math.inf, 0.0)  # for data that need no model


def grain_of(azimuth: float, ratio: float) -> complex:
    """Return the grain that runs at degrees clockwise from north."""
    return complex(-math.log(ratio) * np.exp(2j * math.radians(azimuth)))


def anisotropy_of(grain: complex) -> tuple[float, float]:
    """Undo `grain_of`."""
    azimuth = round(math.degrees(np.angle(-grain)) / 2, 6) % 180 if grain else 0.0
    return azimuth, round(math.exp(abs(grain)), 6)


def reach_of(tension: float, span: float) -> float:
    """Return the length at which tension weighs as much as bending, for data `span` across."""
    return math.inf if tension == 0 else _REACH * span * (1 - tension) / tension


def tension_of(reach: float, span: float) -> float:
    """Undo `reach_of`, to two figures."""
    return 0.0 if math.isinf(reach) else float(f"{1 / (1 + reach / (_REACH * span)):.2g}")


def contrasts(apart: np.ndarray, noise: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return the covariance of each group's differences from its first point.

    `apart` is the variogram for each pair, as `np.triu_indices` lists them, and `noise` is each
    point's variance. A point that is not `seen` stands alone, with a variance of 1.
    """
    (count, size), diagonal = seen.shape, np.arange(seen.shape[1] - 1)
    first, second = np.triu_indices(size, 1)
    table = np.zeros((count, size, size))
    table[:, first, second] = table[:, second, first] = apart
    noise = noise + ROUNDING * apart.max(axis=1, keepdims=True) + TINY
    matrix = table[:, 1:, :1] + table[:, :1, 1:] - table[:, 1:, 1:] + noise[:, :1, None]
    matrix *= seen[:, 1:, None] & seen[:, None, 1:]
    matrix[:, diagonal, diagonal] += np.where(seen[:, 1:], noise[:, 1:], 1)
    return matrix
