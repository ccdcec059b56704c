"""Following another surface: z = a + b × that surface + a gridded remainder.

Users call it the trend. Here it is the drift, as in kriging, since `trend.py` has the planes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Union

import numpy as np

from ..arrays import rounding_of
from ..checks import check_magnitude
from ..errors import FaultGridError
from ..faults.network import Break
from ..faults.reader import Field, as_field, at_nodes
from ..geometry.polylines import run_of
from ..model.regression import FEWEST, Slope, fit_slope
from ..raster import Grid, GridSpec
from .survey import Survey

Followed = Union[Grid, Field, None]
_MIDDLE = np.linspace(0.2, 0.8, 25)  # shares of a fault's length, where a stated throw holds
_ASIDE = 1e-6  # of a fault's length: how far off it each side is read


@dataclass(frozen=True, eq=False)
class Drift:
    """`slope` times how far a `surface` stands above its `mean` at the data, which is `level`."""

    surface: Field
    slope: Slope
    mean: float
    level: float

    def at(self, xy: np.ndarray) -> np.ndarray:
        """Return it at (n, 2) positions."""
        return self.slope.value * (self.surface(xy) - self.mean)

    def on(self, spec: GridSpec) -> np.ndarray:
        """Return it at a grid's nodes."""
        return at_nodes(self.at, spec)

    @property
    def regression(self) -> tuple[float, float]:
        """(a, b)."""
        return self.level - self.slope.value * self.mean, self.slope.value


def follow(survey: Survey, trend: Followed) -> tuple[Survey, Drift | None]:
    """Fit the drift, and return the survey with what is left of its values and throws."""
    if trend is None:
        return survey, None
    surface = as_field(trend, survey.network, "The trend")
    there = surface(survey.xy)
    known = np.isfinite(there)
    if not known.any():
        raise FaultGridError("The trend has no value at any point. Check its CRS and its extent.")
    survey, there = survey.without(~known, "lie where the trend has no value"), there[known]
    check_magnitude(there.min(), there.max(), survey.z.min(), survey.z.max())
    slope = fit_slope(survey.xy, survey.z, there)
    if math.isinf(slope.error):
        slope = Slope(1.0, 0.0)
        survey = survey.warned(
            f"The trend can be scaled only by {FEWEST} or more points at which it differs. It was "
            "shifted, not scaled, so it must have the data's units and sign."
        )
    drift = Drift(surface, slope.drawn_to(0), float(there.mean()), float(survey.z.mean()))
    left = survey.z - drift.slope.value * (there - drift.mean)
    if np.ptp(left) <= abs(slope.value) * rounding_of(there.astype(np.float32)):
        left = np.full(len(left), drift.level)
    breaks = tuple(_without_drift(item, drift) for item in survey.network.breaks)
    if any(old.is_tied > new.is_tied for old, new in zip(survey.network.breaks, breaks)):
        survey = survey.warned(
            "Some known throws were not used: with a trend, they must be those of lines, or the Z "
            "of polygons, and lie on the trend."
        )
    network = replace(survey.network, breaks=breaks)
    return replace(survey, z=left, measured=survey.z, network=network), drift


def _without_drift(item: Break, drift: Drift) -> Break:
    """Return a fault with only the part of its known throw that the drift does not make."""
    if item.kind != "fault" or not item.is_tied:
        return item
    if item.polygon:
        paths = [
            np.c_[path[:, :2], path[:, 2:] - drift.at(path[:, :2])[:, None]] for path in item.paths
        ]
        return replace(item, paths=paths, throw=np.nan)
    path, run = item.paths[0][:, :2] @ (1, 1j), run_of(item.paths[0][:, :2])
    here, ahead = (np.interp((_MIDDLE + step) * run[-1], run, path) for step in (0, _ASIDE))
    right, left = (
        drift.at(np.c_[side.real, side.imag])
        for side in (here + turn * (ahead - here) for turn in (-1j, 1j))
    )
    steps = (right - left)[np.isfinite(right - left)]
    return replace(item, throw=item.throw - steps.mean() if len(steps) else np.nan)
