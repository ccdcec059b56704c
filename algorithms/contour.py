"""faultgrid:contour"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ..faultgrid_plugin.core.maps.contour import automatic_interval, contour_grid
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.steps.gridding import SNAP_DISTANCE
from .shared.steps.maps import read_faults, read_surface, surface, surface_options
from .shared.text import tr
from .shared.write.vectors import write_shapes

INTERVAL = "INTERVAL"
BASE = "BASE"


class ContourAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "contours"}

    def displayName(self) -> str:
        return tr("Contour with faults")

    def tags(self) -> list[str]:
        return tr("contours,isolines,structure map,isopach").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Draws contours that run right up to each fault and stop, with none bunched along it "
            "and none on the ramp of a fault polygon. A wide polygon round a block is contoured.\n"
            "Give the faults that the surface was gridded with. Each line has its level, and "
            "is_index marks the rounder levels, which are drawn heavier."
        )

    def declare(self) -> list[Any]:
        return [
            surface(),
            declare.faults(),
            declare.number(
                INTERVAL,
                tr("Contour interval"),
                tr(
                    "The step between contours. Without it, a round one that gives 15 to 30 levels."
                ),
                least=0,
            ),
            declare.number(
                BASE,
                tr("Base level"),
                tr("Contours are drawn at this value, plus or minus whole intervals."),
                0,
                advanced=True,
            ),
            *surface_options(),
            declare.vector_output(
                OUTPUT,
                tr("Contours"),
                tr("Lines with level, is_index and inferred."),
                declare.LINES,
            ),
            QgsProcessingOutputNumber(INTERVAL, tr("The interval used")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        grid, frame = read_surface(job)
        faults = read_faults(job, frame)
        interval = job.number(INTERVAL)
        if interval is None:
            interval = automatic_interval(grid.values)
            job.info(tr("Contour interval chosen from the values: {:g}.").format(interval))
        contours = contour_grid(
            grid,
            faults,
            interval,
            base=job.number(BASE) or 0.0,
            snap=job.number(SNAP_DISTANCE),
            progress=job.progress.part(0.1, 0.8),
        )
        if not contours:
            job.warn(tr("There are no contours: the surface crosses no level at this interval."))
        columns = {
            "level": np.array([contour.level for contour in contours], float),
            "is_index": np.array([contour.is_index for contour in contours], int),
            "inferred": np.array([contour.inferred for contour in contours], int),
        }
        lines = [contour.line for contour in contours]
        return {OUTPUT: write_shapes(job, OUTPUT, frame, lines, columns), INTERVAL: interval}
