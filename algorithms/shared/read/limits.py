"""The lower and upper limits of a surface: numbers, rasters or both."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from qgis.core import QgsProcessingUtils, QgsRasterLayer

from ..frame import Lattice
from ..job import Job
from ..parameters import LOWER, UPPER
from ..text import tr
from ..write.rasters import Encoding
from .rasters import Resampled, aligned, open_raster


class _Varying:
    """The tightest of some rasters and numbers, by window; NaN where none applies."""

    def __init__(self, rasters: list[Resampled], number: float | None, tightest: np.ufunc) -> None:
        self.shape = rasters[0].shape
        self._rasters = rasters
        self._number = np.nan if number is None else number
        self._tightest = tightest

    def __getitem__(self, window: tuple[slice, slice]) -> Any:
        return reduce(self._tightest, (raster[window] for raster in self._rasters), self._number)


@dataclass(frozen=True, eq=False)
class GivenLimits:
    """Each is None, a number, or an object that is sliced like an array of the output's shape."""

    lower: Any = None
    upper: Any = None

    def by_window(self) -> dict[str, Any]:
        """Return the arguments for the core's tiled functions."""
        return {"lower": self.lower, "upper": self.upper}

    def whole(self) -> dict[str, Any]:
        """Return the arguments for the core's one-piece functions."""
        return {
            name: limit[:, :] if isinstance(limit, _Varying) else limit
            for name, limit in self.by_window().items()
        }

    def kept_by(self, encoding: Encoding) -> Encoding:
        """Return an encoding whose rounding takes no value past a limit."""
        exact = all(
            limit is None or (isinstance(limit, float) and _is_float32(limit))
            for limit in (self.lower, self.upper)
        )
        return encoding if exact else replace(encoding, double=True)


def read_limits(job: Job, lattice: Lattice) -> GivenLimits:
    """Read the parameters of `parameters.limits`."""
    return GivenLimits(_limit(job, LOWER, lattice, np.fmax), _limit(job, UPPER, lattice, np.fmin))


def _limit(job: Job, name: str, lattice: Lattice, tightest: np.ufunc) -> Any:
    is_raster = _names_raster(job, job.value(name))
    number = None if is_raster else job.number(name)
    names = [each for each in [f"{name}_RASTER"] + [name] * is_raster if job.given(each)]
    rasters = []
    for each in names:
        rasters.append(aligned(job, open_raster(job, each), lattice, needed=False))
        if not rasters[-1].overlaps:
            job.warn(tr("{} lies outside the output, so it sets no limit.").format(each))
    return _Varying(rasters, number, tightest) if rasters else number


def _names_raster(job: Job, value: Any) -> bool:
    if not isinstance(value, str):
        return isinstance(value, QgsRasterLayer)
    with suppress(ValueError):
        float(value)
        return False
    layer = QgsProcessingUtils.mapLayerFromString(value, job.context, False)
    return os.path.isfile(value) or isinstance(layer, QgsRasterLayer)


def _is_float32(number: float) -> bool:
    return abs(number) < 1e38 and float(np.float32(number)) == number
