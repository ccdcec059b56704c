"""faultgrid:closures"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ..faultgrid_plugin.core.field.closures import Closures, find_closures
from ..faultgrid_plugin.core.field.report import Measures, amount
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.job import Job
from .shared.parameters import BAND, INPUT, OUTPUT
from .shared.read.bands import band_name, chosen_band
from .shared.read.rasters import open_raster
from .shared.sense import warn_if_sense_is_assumed
from .shared.steps.gridding import SNAP_DISTANCE
from .shared.steps.maps import fault_options, read_faults, surface
from .shared.text import tr
from .shared.units import UNITS, read_units, volume_unit, z_unit
from .shared.write.vectors import write_points, write_shapes

COUNT = "COUNT"
MIN_AREA = "MIN_AREA"
MIN_RELIEF = "MIN_RELIEF"
POINTS = "POINTS"
SEALING = "SEALING"


class ClosuresAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "closures", POINTS: "crests"}

    def displayName(self) -> str:
        return tr("Find closures")

    def tags(self) -> list[str]:
        return tr("trap,spill point,crest,prospect,lead,seal,four-way").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Finds each trap of a surface, filled to its spill point: its crest, outline, area "
            "and volume, the largest first. Bumps of trivial relief are left out.\n"
            "A trap that spills at the edge of the map or of NoData (at_edge) may be larger than "
            "it looks. One that would shrink or vanish if the faults leaked is marked needs_fault."
            '\nThe volume has no base. For one, give the traps to "Measure rock volume".'
        )

    def declare(self) -> list[Any]:
        return [
            surface(),
            declare.any_band(BAND, tr("Band"), tr("Without it, the first."), INPUT),
            declare.faults(),
            declare.flag(
                SEALING,
                tr("Faults seal"),
                tr(
                    "If not, a trap spills across a fault wherever the far side is above its level."
                ),
                default=True,
            ),
            declare.number(
                MIN_RELIEF,
                tr("Least relief"),
                tr(
                    "From crest to spill. Without it, a hundredth of the surface's range, or more "
                    "if the surface is noisy."
                ),
                least=0,
            ),
            z_unit(),
            *declare.sense(),
            declare.number(
                MIN_AREA,
                tr("Least area"),
                tr("In the unit of the output's areas. Without it, five pixels."),
                least=0,
                advanced=True,
            ),
            volume_unit(),
            *fault_options(),
            declare.vector_output(
                OUTPUT,
                tr("Closures"),
                tr(
                    "Polygons with trap, crest, spill, relief, area, volume, unit, at_edge, "
                    "enclosed, on_fault, needs_fault and open_relief."
                ),
                declare.POLYGONS,
            ),
            declare.vector_output(
                POINTS,
                tr("Crests and spills"),
                tr('Points with trap, kind ("crest" or "spill"), z and at_edge.'),
                declare.POINTS,
                optional=True,
                offered=True,
            ),
            QgsProcessingOutputNumber(COUNT, tr("The number of traps")),
            QgsProcessingOutputString(UNITS, tr("The units of volumes and of areas")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        raster = open_raster(job)
        grid, frame = raster.grid(), raster.lattice.frame
        if len(bands := raster.bands()) > 1:
            job.info(
                tr("The surface is {} of INPUT.").format(
                    band_name(bands, chosen_band(job, BAND, bands, 1))
                )
            )
        measures, scale = read_units(job, raster).for_volumes(job)
        warn_if_sense_is_assumed(job, grid.values)
        traps = find_closures(
            grid,
            read_faults(job, frame),
            bool(job.depths),
            job.flag(SEALING),
            min_relief=job.number(MIN_RELIEF),
            min_area=job.number(MIN_AREA),
            scale=scale,
            snap=job.number(SNAP_DISTANCE),
            progress=job.progress.part(0.1, 0.9),
        )
        _tell(job, traps, measures)

        def column(name: str, kind: type = float) -> np.ndarray:
            return np.array([getattr(trap, name) for trap in traps], kind)

        numbers, flags = np.arange(1, len(traps) + 1), ("enclosed", "on_fault", "needs_fault")
        places = np.reshape([(trap.crest, trap.spill) for trap in traps], (-1, 2, 3))
        columns = {
            "trap": numbers,
            "crest": places[:, 0, 2],
            "spill": places[:, 1, 2],
            **{name: column(name) for name in ("relief", "area")},
            "volume": measures.factor * column("volume"),
            "unit": np.full(len(traps), measures.volume, object),
            **{name: column(name, int) for name in ("at_edge", *flags)},
            "open_relief": column("open_relief"),
        }
        marks = {
            "trap": np.repeat(numbers, 2),
            "kind": np.array(["crest", "spill"] * len(traps), object),
            "z": places[..., 2].ravel(),
            "at_edge": np.repeat(columns["at_edge"], 2),
        }
        outlines = [trap.outline for trap in traps]
        return {
            OUTPUT: write_shapes(job, OUTPUT, frame, outlines, columns, "Polygon"),
            POINTS: write_points(job, POINTS, frame, places[..., :2].reshape(-1, 2), marks),
            COUNT: len(traps),
            UNITS: f"{measures.volume}, {measures.area}",
        }


def _tell(job: Job, traps: Closures, measures: Measures) -> None:
    if len(traps.left_out):
        job.info(
            tr(
                "{:,} bump(s) were left out, for a relief under {:.3g} or for their small area. "
                "The highest has a relief of {:.3g}."
            ).format(len(traps.left_out), traps.min_relief, traps.left_out.max())
        )
    if not traps:
        job.warn(tr("The surface has no closure. Check which way is down, and the least relief."))
        return
    first = traps[0]
    volume = amount(measures.factor * first.volume, measures.volume)
    job.info(
        tr("Traps: {:,}. The largest holds {} under {}, from {:.6g} down to {:.6g}.").format(
            len(traps), volume, amount(first.area, measures.area), first.crest[2], first.spill[2]
        )
    )
    if count := sum(trap.at_edge for trap in traps):
        job.info(
            tr("{:,} spill at the edge of the map or of NoData, and may be larger.").format(count)
        )
    if count := sum(trap.needs_fault for trap in traps):
        job.info(tr("{:,} need a fault to seal.").format(count))
