"""How well the other wells predict each well, beside the plainest rival: their mean log."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import FaultGridError
from ..faults.reader import Field
from ..geometry.shapes import Shapes
from ..progress import Callback, Progress
from ..raster import Grid
from .layers import Layers
from .logs import as_samples, gather
from .volume import interpolate_wells

_TOLERANCE = 1e-4  # of the range: far below any error between wells


@dataclass(frozen=True)
class HeldOut:
    """RMS errors over all the samples, each well being left out in turn."""

    rmse: float
    mean_log_rmse: float


def leave_wells_out(
    well: ArrayLike,
    xyz: ArrayLike,
    values: ArrayLike,
    vertical_scale: float | None = None,
    progress: Callback = None,
    *,
    top: Grid | Field | None = None,
    base: Grid | Field | None = None,
    faults: Shapes = (),
    smoothing: float | str = 0,
) -> HeldOut:
    """Interpolate again without each well. With no `vertical_scale`, each run chooses its own.

    The mean log at a depth is the mean of the other wells logged there, or else of all their
    samples. It follows the layers too. The other arguments are those of `interpolate_wells`.
    """
    layers = Layers.of(top, base, faults, as_samples(well, xyz, values)[1])
    logs = gather(well, xyz, values, layers=layers)[0]
    if len(logs.wells) < 2:
        raise FaultGridError("There is only one well, so none can be left out. Add another.")
    report, well_of, z = Progress(progress), logs.well_of, logs.xyz[:, 2]
    count = len(logs.wells)
    predicted, mean_log = np.empty((2, len(z)))
    for number, run in enumerate(logs.wells):
        rest = well_of != number
        volume = interpolate_wells(
            well_of[rest],
            logs.xyz[rest],
            logs.values[rest],
            vertical_scale,
            tolerance=_TOLERANCE,
            smoothing=smoothing,
            progress=report.part(number / count, (number + 1) / count),
        )
        predicted[run] = volume(logs.xyz[run])
        levels = logs.only(rest).at_levels(z[run])
        mean_log[run] = np.ma.masked_invalid(levels).mean(axis=0).filled(logs.values[rest].mean())
    rmse, mean_log_rmse = np.sqrt(
        ((np.array([predicted, mean_log]) - logs.values) ** 2).mean(axis=1)
    )
    return HeldOut(float(rmse), float(mean_log_rmse))
