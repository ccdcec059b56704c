"""faultgrid:wells"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingOutputNumber
from shapely.geometry.base import BaseGeometry

from ..faultgrid_plugin.core import sizing
from ..faultgrid_plugin.core.errors import FaultGridError
from ..faultgrid_plugin.core.progress import Progress
from ..faultgrid_plugin.core.raster import node_positions
from ..faultgrid_plugin.core.wells.holdout import leave_wells_out
from ..faultgrid_plugin.core.wells.volume import METHODS, WellVolume, interpolate_wells
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.frame import Lattice
from .shared.job import Job
from .shared.parameters import FAULTS, OUTPUT
from .shared.read.bands import band_name, chosen_band
from .shared.read.lattice import own_lattice, read_lattice
from .shared.read.rasters import aligned, open_raster
from .shared.read.shapes import read_shapes
from .shared.read.well_logs import WellLogs, log_parameters, read_logs
from .shared.steps.solving import CONVERGED, ITERATIONS, solver_outputs
from .shared.steps.trust import (
    AUTO_SMOOTHING,
    BLUNDERS,
    DROP_BLUNDERS,
    NOISE,
    auto_smoothing,
    blunders_output,
    drop_blunders,
    noise_output,
    read_smoothing,
    report_blunders,
)
from .shared.text import tr
from .shared.write.destinations import Replaces
from .shared.write.rasters import Encoding, write_bands, write_raster

DEPTH_MIN = "DEPTH_MIN"
DEPTH_MAX = "DEPTH_MAX"
DEPTH_STEP = "DEPTH_STEP"
HORIZON = "HORIZON"
TOP = "TOP"
BASE = "BASE"
VERTICAL_SCALE = "VERTICAL_SCALE"
METHOD = "METHOD"
VALIDATE = "VALIDATE"
RMSE = "RMSE"
MEAN_LOG_RMSE = "MEAN_LOG_RMSE"

_MAX_BANDS = 10_000  # QGIS is slow to open a raster with even this many
_BANDS_BY_DEFAULT = 40  # at least; rounding the step down gives up to twice as many
_NODES_AT_ONCE = 500_000


class WellsAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "surface", BLUNDERS: "blunders"}
    REPLACES = Replaces(bands=True)

    def displayName(self) -> str:
        return tr("Interpolate between wells (3D)")

    def tags(self) -> list[str]:
        return tr("well,log,borehole,volume,3d,depth slice,radial basis function").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Interpolates well logs in three dimensions, passing exactly through every sample "
            "(Levesley's method). Wells may be deviated, and logs may have gaps.\n"
            "The result is a raster with one band a depth, named by it, or, if a horizon is "
            "given, one band with the values on that horizon. The vertical scale is the one that "
            "best predicts each well from the others, unless you set it.\n"
            "Give a top and a base, and the logs follow the layers between them, over folds and "
            "across faults. For real logs, fit the noise too: each well's own offset then stays in "
            "that well."
        )

    def declare(self) -> list[Any]:
        return [
            *log_parameters(),
            declare.number(
                DEPTH_MIN,
                tr("Least depth"),
                tr("The depth of the first band. Without it, the bands start where the logs do."),
            ),
            declare.number(
                DEPTH_MAX,
                tr("Greatest depth"),
                tr("No band lies past this depth. Without it, the bands end where the logs do."),
            ),
            declare.number(
                DEPTH_STEP,
                tr("Depth step"),
                tr("The distance between bands. Without it, a round step gives 40 to 80 bands."),
                least=0,
            ),
            declare.raster(
                HORIZON,
                tr("Horizon"),
                tr(
                    "A raster of depths, in the depth field's units and sign. With it, the result "
                    "is the values on that surface, on its pixels unless you set others."
                ),
                optional=True,
            ),
            declare.raster(
                TOP,
                tr("Top"),
                tr(
                    "A horizon for the logs to follow, in the depth field's units and sign. Alone, "
                    "it makes beds parallel to it."
                ),
                optional=True,
            ),
            declare.raster(
                BASE,
                tr("Base"),
                tr("With a top, beds thicken and thin with the zone between the two."),
                optional=True,
            ),
            *(
                _band(name, label)
                for name, label in ((TOP, tr("Band of the top")), (BASE, tr("Band of the base")))
            ),
            declare.faults(),
            auto_smoothing(tr("Each well's own offset is found too, and left out.")),
            *declare.lattice(),
            declare.number(
                VERTICAL_SCALE,
                tr("Vertical scale"),
                tr(
                    "How many map units sideways (metres, for data in degrees) count as one unit "
                    "of depth. Large values carry thin layers from well to well. Without it, it "
                    "is chosen from the data."
                ),
                least=0,
                advanced=True,
            ),
            declare.choice(
                METHOD,
                tr("Method"),
                tr("Levesley's iteration needs vertical wells, far apart. GMRES takes any wells."),
                [tr("Automatic"), tr("Levesley's iteration"), tr("Preconditioned GMRES")],
                names=METHODS,
                advanced=True,
            ),
            declare.flag(
                VALIDATE,
                tr("Report the leave-one-well-out error"),
                tr(
                    "Predicts each well from the others, and logs the RMS error beside that of "
                    "the other wells' mean log. It takes one more solve a well."
                ),
                advanced=True,
            ),
            drop_blunders(),
            *declare.table_options(),
            *solver_outputs(tr("Interpolated log")),
            blunders_output(),
            QgsProcessingOutputNumber(VERTICAL_SCALE, tr("Vertical scale used")),
            noise_output(),
            QgsProcessingOutputNumber(RMSE, tr("Leave-one-well-out error")),
            QgsProcessingOutputNumber(MEAN_LOG_RMSE, tr("The same error for the mean log")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        logs = read_logs(job, job.progress.part(0, 0.05))
        blunders = logs.blunders()
        named = report_blunders(job, logs.points, blunders)
        logs = logs.without(blunders) if job.flag(DROP_BLUNDERS) else logs
        faults = read_shapes(job, FAULTS, logs.points.frame).shapes
        if job.given(HORIZON):
            lattice, horizon = _horizon(job, logs, faults)
        else:
            depths = _depths(job, logs)
            lattice = _lattice(job, logs, len(depths))

        settings = {
            **_layers(job, logs, lattice, faults),
            "smoothing": read_smoothing(job),
        }
        samples = logs.well, logs.positions(logs.points.xy, logs.depths), logs.points.z
        volume = interpolate_wells(
            *samples,
            job.number(VERTICAL_SCALE),
            METHODS[job.choice(METHOD)],
            progress=job.progress.part(0.05, 0.2),
            **settings,
        )
        results = _report(job, logs, volume) | named
        start = 0.2
        if job.flag(VALIDATE):
            start = 0.6
            found = leave_wells_out(
                *samples, volume.vertical_scale, job.progress.part(0.2, start), **settings
            )
            results.update({RMSE: found.rmse, MEAN_LOG_RMSE: found.mean_log_rmse})
            job.info(
                tr("Leave-one-well-out error: {:.4g} RMS. That of the mean log: {:.4g}.").format(
                    found.rmse, found.mean_log_rmse
                )
            )

        progress = job.progress.part(start, 0.98)
        if job.given(HORIZON):
            values = _slice(volume, logs, lattice, horizon, progress)
            return {**results, OUTPUT: write_raster(job, OUTPUT, lattice, values)}

        def bands() -> Iterator[np.ndarray]:
            for number, depth in enumerate(depths):
                share = progress.part(number / len(depths), (number + 1) / len(depths))
                yield _slice(volume, logs, lattice, depth, share)

        names = [f"{depth:.12g}" for depth in depths]
        return {**results, OUTPUT: write_bands(job, OUTPUT, lattice, bands(), names, Encoding())}


def _report(job: Job, logs: WellLogs, volume: WellVolume) -> dict[str, Any]:
    """Log how the solve went, and return its outputs."""
    job.warn(*volume.warnings)
    job.info(
        tr("Samples used: {:,}, in {:,} wells. Skipped: {:,}.").format(
            volume.samples_used, len(set(logs.well)), logs.points.skipped
        )
    )
    how = tr("as set") if job.given(VERTICAL_SCALE) else tr("chosen from the data")
    job.info(tr("Vertical scale: {:g}, {}.").format(volume.vertical_scale, how))
    if job.flag(AUTO_SMOOTHING):
        line = tr("Left out of the logs: noise of {:.3g} RMS, and well offsets of {:.3g} RMS.")
        job.info(line.format(volume.noise, volume.offset))
    method = tr("GMRES") if volume.method == "gmres" else tr("Levesley's method")
    job.info(
        tr("Iterations of {}: {}. Largest error at a sample: {:.2g}.").format(
            method, volume.iterations, volume.residual
        )
    )
    return {
        ITERATIONS: volume.iterations,
        CONVERGED: volume.converged,
        VERTICAL_SCALE: volume.vertical_scale,
        NOISE: volume.noise if job.flag(AUTO_SMOOTHING) else None,
        RMSE: None,
        MEAN_LOG_RMSE: None,
    }


def _lattice(job: Job, logs: WellLogs, bands: int) -> Lattice:
    # Samples crowd along deviated wells, so only the field's size sets the default pixel.
    corners = np.array([logs.points.xy.min(axis=0), logs.points.xy.max(axis=0)])
    limit = min(sizing.one_piece_limit(), sizing.MAX_CELLS // bands)
    return read_lattice(job, logs.points.frame, corners, limit)


def _depths(job: Job, logs: WellLogs) -> np.ndarray:
    """Return the bands' depths, from least to greatest."""
    least, most, step = map(job.number, (DEPTH_MIN, DEPTH_MAX, DEPTH_STEP))
    top, base = float(logs.depths.min()), float(logs.depths.max())
    first, last = top if least is None else least, base if most is None else most
    logged = tr("The logs run from {:g} to {:g}.").format(top, base)
    if first > last:
        cause = tr("The least depth, {:g}, is past the greatest, {:g}. Set them in that order.")
        raise FaultGridError(f"{cause.format(first, last)} {logged}")
    if step is None:
        step = sizing.round_size((last - first) / _BANDS_BY_DEFAULT or 1)
    elif step <= 0:
        raise FaultGridError(tr("DEPTH_STEP is {:g}. Give a step above 0.").format(step))
    if (last - first) / step >= _MAX_BANDS:
        raise FaultGridError(
            tr("A depth step of {:g} gives {:.3g} bands, over the limit of {:,}. Try {:g}.").format(
                step,
                (last - first) / step + 1,
                _MAX_BANDS,
                sizing.round_size(1.01 * (last - first) / _MAX_BANDS, up=True),
            )
        )
    rounding = 1e-6  # of a step
    if least is None:
        first = min(math.ceil(first / step - rounding) * step, last)
    depths = first + step * np.arange(math.floor((last - first) / step + rounding) + 1)
    depths[np.abs(depths) < rounding * min(step, last - first)] = 0
    if first > base or last < top:
        job.warn(tr("No band lies within the logs. Check the sign of the depths.") + f" {logged}")
    job.info(tr("Bands: {:,}, from {:g} to {:g}.").format(len(depths), depths[0], depths[-1]))
    return depths


def _band(name: str, label: str) -> Any:
    text = tr("For a stack. Without it, the first band; for the base of the top's stack, the last.")
    return declare.any_band(f"{name}_BAND", label, text, name)


def _layers(
    job: Job, logs: WellLogs, lattice: Lattice, faults: list[BaseGeometry]
) -> dict[str, Any]:
    """Return `top` and `base`, as functions of the places that the core is given."""
    if faults and not any(map(job.given, (TOP, BASE, HORIZON))):
        job.warn(tr("FAULTS have no effect without TOP or BASE, which carry the logs across them."))
    found, frame = {}, logs.points.frame
    faults = lattice.frame.shapes_to_plane(frame.shapes_to_map(faults))
    for name in filter(job.given, (TOP, BASE)):
        bands = open_raster(job, name).bands()
        is_last = name == BASE and job.value(BASE) == job.value(TOP)
        number = chosen_band(job, f"{name}_BAND", bands, len(bands) if is_last else 1)
        raster = bands[number - 1]
        if len(bands) > 1:
            job.info(tr("{} is {}.").format(name, band_name(bands, number)))
        read = aligned(job, raster, lattice, faults).at
        found[name.lower()] = lambda xy, read=read: read(
            lattice.frame.to_plane(frame.to_map(xy / logs.unit))
        )
    return found


def _horizon(job: Job, logs: WellLogs, faults: list[BaseGeometry]) -> tuple[Lattice, np.ndarray]:
    """Return the output's pixels, and the horizon's depth at each."""
    raster = open_raster(job, HORIZON)
    if any(map(job.given, (DEPTH_MIN, DEPTH_MAX, DEPTH_STEP))):
        job.warn(tr("A horizon is given, so the depth range and step were not used."))
    if lattice := own_lattice(job, raster, logs.points.frame):
        depths = raster.grid().values
    else:
        lattice = _lattice(job, logs, 1)
        depths = aligned(job, raster, lattice, faults, needed=False)[:, :]

    known = depths[np.isfinite(depths)]
    if not len(known):
        raise FaultGridError(tr("HORIZON has no data over the map. Check its CRS and the extent."))
    top, base = logs.depths.min(), logs.depths.max()
    ranges = tr("The horizon runs from {:g} to {:g}, and the logs from {:g} to {:g}.").format(
        known.min(), known.max(), top, base
    )
    outside = int(((known < top) | (known > base)).sum())
    if outside == len(known) and top < base:
        cure = tr("They never meet. Give both as depths or both as elevations, in one unit.")
        raise FaultGridError(f"{ranges} {cure}")
    if outside:
        job.warn(f"{ranges} " + tr("The values at {:,} pixels are extrapolated.").format(outside))
    return lattice, depths


def _slice(
    volume: WellVolume, logs: WellLogs, lattice: Lattice, depths: np.ndarray, progress: Progress
) -> np.ndarray:
    """Return the values at the pixels, at one depth or at a depth for each."""
    spec = lattice.spec
    values, depths = np.empty(spec.shape), np.broadcast_to(depths, spec.shape)
    step = max(1, _NODES_AT_ONCE // spec.columns)
    for row in range(0, spec.rows, step):
        rows = slice(row, row + step)
        nodes = node_positions(spec, rows)
        xyz = logs.positions(logs.points.frame.to_plane(lattice.frame.to_map(nodes)), depths[rows])
        share = progress.part(row / spec.rows, min(1, (row + step) / spec.rows))
        values[rows] = volume(xyz, progress=share)
    return values
