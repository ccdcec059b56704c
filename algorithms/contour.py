"""faultgrid:contour"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ..faultgrid_plugin.core.maps.bands import bands_of
from ..faultgrid_plugin.core.maps.contour import automatic_interval, contours_of, trace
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
OUTPUT_FILLED = "OUTPUT_FILLED"


class ContourAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "contours", OUTPUT_FILLED: "filled"}

    def displayName(self) -> str:
        return tr("Contour with faults")

    def tags(self) -> list[str]:
        return tr("contours,isolines,structure map,isopach").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Draws contours that run right up to each fault and stop, with none bunched along it "
            "and none on the ramp of a fault polygon. A wide polygon round a block is contoured.\n"
            "Give the faults that the surface was gridded with. Each line has its level, and "
            "is_index marks the rounder levels, which are drawn heavier. Filled contours are the "
            "polygons between those lines and the faults."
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
            declare.vector_output(
                OUTPUT_FILLED,
                tr("Filled contours"),
                tr("Polygons that stop at faults, each with its lower and upper level."),
                declare.POLYGONS,
                optional=True,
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
        base, snap = job.number(BASE) or 0.0, job.number(SNAP_DISTANCE)
        tracing = trace(grid, faults, interval, base, snap, job.progress.part(0.1, 0.5))
        contours = contours_of(tracing, job.progress.part(0.5, 0.6))
        if not contours:
            job.warn(tr("There are no contours: the surface crosses no level at this interval."))
        columns = {
            "level": np.array([contour.level for contour in contours], float),
            "is_index": np.array([contour.is_index for contour in contours], int),
            "inferred": np.array([contour.inferred for contour in contours], int),
        }
        lines = [contour.line for contour in contours]
        results = {OUTPUT: write_shapes(job, OUTPUT, frame, lines, columns), INTERVAL: interval}
        if job.given(OUTPUT_FILLED):
            bands = bands_of(tracing, job.progress.part(0.6, 0.9))
            levels = {
                "lower": np.array([band.lower for band in bands], float),
                "upper": np.array([band.upper for band in bands], float),
            }
            shapes = [band.polygon for band in bands]
            results[OUTPUT_FILLED] = write_shapes(
                job, OUTPUT_FILLED, frame, shapes, levels, "Polygon"
            )
        return results
