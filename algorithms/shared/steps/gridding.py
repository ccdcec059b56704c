"""All that `grid` takes and does, for the algorithms that build on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber
from shapely.geometry.base import BaseGeometry

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.gridding.points import grid_points
from ....faultgrid_plugin.core.gridding.survey import ENERGIES
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.core.raster import Grid
from ....faultgrid_plugin.core.tiles.points import grid_tiles
from ....faultgrid_plugin.formats.nulls import blanked, null_warnings
from .. import parameters as declare
from ..frame import Lattice
from ..job import Job
from ..parameters import CREASES, FAULT_BUFFER, FAULTS, TOLERANCE
from ..read.lattice import read_lattice
from ..read.layers import side_null
from ..read.limits import GivenLimits, read_limits
from ..read.points import Points, read_points
from ..read.rasters import Resampled, aligned, open_surface
from ..read.shapes import read_polygons, read_shapes
from ..text import tr
from ..write.rasters import Encoding
from .solving import solve_and_write
from .trust import (
    AZIMUTH,
    RATIO,
    UNCERTAINTY,
    UncertaintyWriter,
    model_options,
    read_model_options,
    read_smoothing,
    report_model,
)

R1 = "R1"
R2 = "R2"
ENERGY = "ENERGY"
TENSION = "TENSION"
SMOOTHING = "SMOOTHING"
SNAP_DISTANCE = "SNAP_DISTANCE"
THROW_FIELD = "THROW_FIELD"
BOUNDARY = "BOUNDARY"
MAX_DISTANCE = "MAX_DISTANCE"
TREND = "TREND"
BLANK_FAULTS = "BLANK_FAULTS"
BLANK_EMPTY_BLOCKS = "BLANK_EMPTY_BLOCKS"


def grid_parameters() -> list[Any]:
    """Declare every input of `grid`, in the order shown."""
    return [
        declare.points(),
        declare.z_field(),
        *declare.horizon(),
        declare.faults(),
        *declare.lattice(),
        *declare.table_options(),
        *_fault_options(),
        *_surface_options(),
        *model_options(),
        *declare.limits(),
        *_blanking_options(),
        declare.raster(
            TREND,
            tr("Trend"),
            tr(
                "A raster for the surface to follow, in any units: seismic time, a shallower "
                "horizon, or the ground over a water table. The data say how closely. Where it has "
                "no data, the result has none."
            ),
            optional=True,
            advanced=True,
        ),
    ]


def snap_distance() -> Any:
    """Declare SNAP_DISTANCE."""
    return declare.distance(
        SNAP_DISTANCE,
        tr("Snap distance"),
        tr(
            "Fault ends that stop this short of another fault are joined to it. Without it, "
            "one pixel. The log lists the near misses that remain."
        ),
        advanced=True,
    )


def _fault_options() -> list[Any]:
    return [
        declare.field(
            THROW_FIELD,
            tr("Fault throw field"),
            tr(
                "Each fault's known throw: the value on the right of the line's direction, less "
                "that on its left; for a thin polygon, its east flank less its west. A block with "
                "little data then follows its neighbour at that offset. Leave it NULL where "
                "unknown. Fault polygons with Z need none."
            ),
            FAULTS,
            advanced=True,
        ),
        snap_distance(),
        declare.distance(
            FAULT_BUFFER,
            tr("Ignore data this near a fault"),
            tr(
                "Picks near a fault are often on the wrong side of it. Those this near are dropped."
            ),
            0,
            advanced=True,
        ),
        declare.creases(),
    ]


def _surface_options() -> list[Any]:
    return [
        declare.number(
            TENSION,
            tr("Tension"),
            tr(
                "From 0, a pure spline that carries dip far, to 1, a membrane that never "
                "overshoots. Without it, it is fitted to the data."
            ),
            least=0,
            most=1,
            advanced=True,
        ),
        declare.number(
            SMOOTHING,
            tr("Smoothing"),
            tr("For noisy data: 0 honours every point, 1 is moderate and 10 is strong."),
            0,
            least=0,
            advanced=True,
        ),
        declare.number(
            R1,
            tr("Fixing radius r1 (pixels)"),
            tr("A pixel this near a point, with no fault between, takes its value from the data."),
            0.5,
            least=0,
            advanced=True,
        ),
        declare.number(
            R2,
            tr("Search radius r2 (pixels)"),
            tr(
                "The points this near such a pixel give its value. Without it, the radius grows "
                "at each pixel until it holds enough points."
            ),
            least=0,
            advanced=True,
        ),
        declare.tolerance(),
        declare.choice(
            ENERGY,
            tr("Bending energy"),
            tr("Thin plate bends alike in every direction. Along the axes is Arge and Floater's."),
            [tr("Thin plate"), tr("Along the axes")],
            names=ENERGIES,
            advanced=True,
        ),
    ]


def boundary() -> Any:
    """Declare BOUNDARY."""
    return declare.layer(
        BOUNDARY,
        tr("Boundary"),
        tr(
            "Polygons outside which the result is NoData; or inside, for a BLN line whose flag "
            "is 1. Nothing crosses their edges."
        ),
        [declare.POLYGONS],
        advanced=True,
    )


def _blanking_options() -> list[Any]:
    return [
        boundary(),
        declare.distance(
            MAX_DISTANCE,
            tr("Blank beyond this distance from data"),
            tr("Pixels farther than this from any data on their side of the faults are NoData."),
            advanced=True,
        ),
        declare.flag(
            BLANK_FAULTS,
            tr("Blank inside fault polygons"),
            tr(
                "Leaves fault polygons as NoData. Otherwise they are filled as ramps, except that "
                "a wide one (under about 4:1) with data inside is a fault block, not a ramp."
            ),
            advanced=True,
        ),
        declare.flag(
            BLANK_EMPTY_BLOCKS,
            tr("Blank fault blocks with no data"),
            tr("Leaves such blocks as NoData. Otherwise they are filled from their neighbours."),
            advanced=True,
        ),
    ]


@dataclass(frozen=True, eq=False)
class GridInputs:
    """What `grid` was given, in the plane. `settings` are further arguments of `grid_points`."""

    points: Points
    lattice: Lattice
    faults: list[BaseGeometry]
    throws: list[float] | None
    limits: GivenLimits
    settings: dict[str, Any]
    trend: Resampled | None = None

    @property
    def encoding(self) -> Encoding:
        """How to store the surface, so that rounding neither blurs it nor passes a limit."""
        return self.limits.kept_by(Encoding.for_values(self.points.scattered()[1]))

    def with_faults(self, more: Sequence[BaseGeometry]) -> GridInputs:
        """Return the same with more faults, of unknown throw."""
        throws = self.throws and self.throws + [np.nan] * len(more)
        return replace(self, faults=[*self.faults, *more], throws=throws)

    def arguments(self, by_window: bool = False) -> dict[str, Any]:
        """Return every argument of `grid_points` but `progress`; by window, of `grid_tiles`."""
        return {
            "xy": self.points.xy,
            "z": self.points.z,
            "spec": self.lattice.spec,
            "faults": self.faults,
            "throws": self.throws,
            "contours": self.points.contours,
            **(self.limits.by_window() if by_window else self.limits.whole()),
            "trend": self.trend and self.trend.with_faults(self.faults).at,
            **self.settings,
        }


def read_grid_inputs(job: Job, progress: Progress, points: Points | None = None) -> GridInputs:
    """Read the parameters of `grid_parameters`; `points`, if given, stand in for INPUT."""
    points = points or read_points(job, progress)
    frame = points.frame
    outline = read_polygons(job, BOUNDARY, frame)
    lattice = read_lattice(job, frame, points.scattered()[0], boundary=outline)
    faults, throw_field = read_shapes(job, FAULTS, frame), job.text(THROW_FIELD)
    if throw_field and not job.given(FAULTS):
        raise FaultGridError(tr("THROW_FIELD is set but FAULTS is not. Give the faults too."))
    throws = None
    if throw_field:
        numbers = blanked(faults.numbers(throw_field), side_null(job))
        job.warn(*null_warnings(numbers, tr('Field "{}"').format(throw_field), tr("faults")))
        throws = numbers.tolist()
    if throws and np.isnan(throws).any():
        job.warn(
            tr(
                'Field "{}" holds no number for {:,} of {:,} faults. Their throw is left free.'
            ).format(throw_field, np.isnan(throws).sum(), len(throws))
        )
    settings = {
        "creases": read_shapes(job, CREASES, frame).shapes,
        "boundary": outline,
        "r1": job.number(R1),
        "r2": job.number(R2),
        "tolerance": job.number(TOLERANCE),
        "energy": ENERGIES[job.choice(ENERGY)],
        "tension": job.number(TENSION),
        "smoothing": job.number(SMOOTHING) or read_smoothing(job),
        "fault_buffer": job.number(FAULT_BUFFER),
        "snap": job.number(SNAP_DISTANCE),
        "max_distance": job.number(MAX_DISTANCE),
        "blank_faults": job.flag(BLANK_FAULTS),
        "blank_empty_blocks": job.flag(BLANK_EMPTY_BLOCKS),
        **read_model_options(job, points),
    }
    raster = open_surface(job, TREND)
    trend = aligned(job, raster, lattice) if raster else None
    limits = read_limits(job, lattice)
    return GridInputs(points, lattice, faults.shapes, throws, limits, settings, trend)


def fitted_outputs() -> list[Any]:
    """Declare TENSION, AZIMUTH and RATIO as results."""
    return [
        QgsProcessingOutputNumber(TENSION, tr("The tension used")),
        QgsProcessingOutputNumber(AZIMUTH, tr("The azimuth of the grain used")),
        QgsProcessingOutputNumber(RATIO, tr("The ratio of the grain used")),
    ]


def write_surface(job: Job, inputs: GridInputs, progress: Progress) -> tuple[dict[str, Any], Grid]:
    """Grid, in tiles if need be, write OUTPUT and log how it went.

    Returns the values of `solving.solver_outputs`, `trust.trust_outputs` and `fitted_outputs`,
    and the figures of the whole as an empty `Grid`.
    """
    spread = UncertaintyWriter(job)
    more: dict[str, Any] = {"uncertainty": spread.wanted, "progress": progress}
    results, summary = solve_and_write(
        job,
        inputs.lattice,
        inputs.encoding,
        lambda: spread.keep(grid_points(**inputs.arguments(), **more)),
        lambda tile: map(spread.keep, grid_tiles(**inputs.arguments(True), tile=tile, **more)),
    )
    job.info(
        tr("Points used: {:,}. Skipped: {:,}.").format(
            summary.points_used, summary.points_skipped + inputs.points.skipped
        )
    )
    how = tr("as set") if job.given(TENSION) else tr("chosen from the data")
    job.info(tr("Tension: {:.3g}, {}.").format(summary.tension, how))
    job.info(tr("Fault blocks without data: {:,}.").format(summary.blocks_without_data))
    job.info(tr("Misfit at the data: {:.4g} RMS.").format(summary.misfit))
    results[UNCERTAINTY] = spread.write(inputs.lattice)
    results |= zip((TENSION, AZIMUTH, RATIO), map(float, (summary.tension, *summary.anisotropy)))
    return results | report_model(job, inputs.points, summary), summary
