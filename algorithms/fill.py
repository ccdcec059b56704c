"""faultgrid:fill"""

from __future__ import annotations

from typing import Any, ClassVar

from ..faultgrid_plugin.core import sizing
from ..faultgrid_plugin.core.gridding.fill import fill_grid
from ..faultgrid_plugin.core.raster import Grid
from ..faultgrid_plugin.core.tiles.fill import fill_tiles
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.job import Job
from .shared.parameters import FAULT_BUFFER, FAULTS, INPUT, OUTPUT, TOLERANCE
from .shared.read.limits import read_limits
from .shared.read.rasters import open_raster
from .shared.read.shapes import read_polygons, read_shapes
from .shared.steps.gridding import SNAP_DISTANCE, TENSION, snap_distance
from .shared.steps.solving import solve_and_write, solver_outputs
from .shared.text import tr
from .shared.write.destinations import Replaces

INNER_ONLY = "INNER_ONLY"
MASK = "MASK"

_MEMORY_RATIO = 3  # to `grid`, at its worst: where known and unknown pixels are finely mixed


class FillAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "surface"}
    REPLACES = Replaces(input=True)

    def displayName(self) -> str:
        return tr("Fill raster")

    def tags(self) -> list[str]:
        return tr("nodata,holes,gaps,voids,extrapolate,complete,horizon,dem").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Fills the NoData pixels of a raster with the smoothest surface that meets the known "
            "ones, so that dip carries on into the holes, and nothing crosses a fault.\n"
            "Known pixels keep their exact values and places. A raster too large for memory is "
            "filled in tiles."
        )

    def declare(self) -> list[Any]:
        return [
            declare.raster(
                INPUT,
                tr("Raster"),
                tr(
                    "The raster to complete, of any band type. ZMAP+, Irap, CPS-3 and Surfer "
                    "grids can be given as they are."
                ),
            ),
            declare.faults(),
            declare.flag(
                INNER_ONLY,
                tr("Fill inner holes only"),
                tr("Leaves as it is any NoData that reaches the edge of the raster."),
            ),
            declare.layer(
                MASK,
                tr("Fill only within"),
                tr("Polygons outside which nothing is filled."),
                [declare.POLYGONS],
            ),
            declare.distance(
                FAULT_BUFFER,
                tr("Refill this near a fault"),
                tr(
                    "Known pixels this near a fault are filled afresh, which turns a smeared ramp "
                    "into a clean break."
                ),
                0,
                advanced=True,
            ),
            snap_distance(),
            declare.number(
                TENSION,
                tr("Tension"),
                tr("From 0, which carries dip right across a hole, to 1, which never overshoots."),
                0,
                least=0,
                most=1,
                advanced=True,
            ),
            *declare.sense(),
            declare.unit(),
            declare.band(),
            declare.null_value(),
            *declare.limits(),
            declare.tolerance(),
            *solver_outputs(tr("Filled")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        raster = open_raster(job)
        lattice, spec = raster.lattice, raster.lattice.spec
        sizing.check_size(spec)
        limits = read_limits(job, lattice)
        settings: dict[str, Any] = {
            "faults": read_shapes(job, FAULTS, lattice.frame).shapes,
            "mask": read_polygons(job, MASK, lattice.frame) or None,
            "inner_only": job.flag(INNER_ONLY),
            "fault_buffer": job.number(FAULT_BUFFER),
            "snap": job.number(SNAP_DISTANCE),
            "tension": job.number(TENSION),
            "tolerance": job.number(TOLERANCE),
            "progress": job.progress.part(0.03, 0.97),
        }

        def idle(summary: Grid, count: int) -> str:
            if summary.points_used == spec.size:
                return tr("The raster has no holes, so there was nothing to fill.")
            if count == summary.points_used and not settings["fault_buffer"]:
                return tr("No holes lie where they are to be filled, so nothing changed.")
            return ""

        results, _ = solve_and_write(
            job,
            lattice,
            limits.kept_by(raster.encoding),
            lambda: fill_grid(raster[:, :], spec, **limits.whole(), **settings),
            lambda tile: fill_tiles(raster, spec, tile=tile, **limits.by_window(), **settings),
            _MEMORY_RATIO,
            idle,
        )
        return results
