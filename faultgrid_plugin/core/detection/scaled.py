"""The data in units of their own extent, with what their values' precision allows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import SMALL
from ..geometry.polylines import norm

_SAMPLE = 50_000  # points that give the data's centre, extent and precision
_INNER, _NARROWEST = 0.95, 1e-5  # the share that are not strays; the least extent, of the length
_UNSEEN, _SINGLE = 2e-5, 6e-8  # of the relief, as no map shows; of the values, as in Float32
_EVEN, _MOSTLY = 0.02, 0.6  # values are rounded if most gaps between them are this near one step
_LEVELS = 8  # this many evenly spaced values are rounding or contours, not flat fault blocks


class Scaled(NamedTuple):
    """Points less their `origin`, over their `extent`, and values less their median.

    `floor` is the least error in a difference of values, and `rounding` that from any rounding.
    """

    xy: np.ndarray
    z: np.ndarray
    origin: np.ndarray
    extent: float
    floor: float
    rounding: float

    @classmethod
    def of(cls, xy: np.ndarray, z: np.ndarray) -> Scaled:
        """Take finite points that do not lie on one line."""
        sample = slice(None, None, len(z) // _SAMPLE + 1)
        origin = np.median(xy[sample], axis=0)
        extent = _extent(xy[sample] - origin)
        return cls(
            (xy - origin) / extent, z - np.median(z[sample]), origin, extent, *_precision(z[sample])
        )


def _extent(xy: np.ndarray) -> float:
    """Return the side of the square over which even points would spread as much, strays aside."""
    distance = norm(xy)
    inner = xy[distance <= 3 * np.quantile(distance, _INNER)]
    area = 12 * np.sqrt(max(np.linalg.det(np.cov(inner.T)), 0))
    return float(max(np.sqrt(area), _NARROWEST * distance.max(), SMALL))


def _precision(z: np.ndarray) -> tuple[float, float]:
    """Return the least error in a difference of values, and that from rounding if they show it."""
    low, high = np.quantile(z, [0.01, 0.99])
    floor = max(_UNSEEN * (high - low or np.ptp(z)), _SINGLE * max(abs(low), abs(high)), SMALL)
    gaps = np.diff(np.unique(z))
    if len(gaps) >= _LEVELS - 1:
        step = np.median(gaps)
        if np.mean(np.abs(gaps - step) < _EVEN * step) > _MOSTLY:
            return float(floor), float(step / np.sqrt(6))
    return float(floor), 0.0
