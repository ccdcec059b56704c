"""faultgrid:detect"""

from __future__ import annotations

from typing import Any, ClassVar

from ..faultgrid_plugin.core import sizing
from ..faultgrid_plugin.core.detection.allasia import preview_surface
from .shared import parameters as declare
from .shared.frame import Lattice
from .shared.job import Job
from .shared.parameters import FAULTS, OUTPUT
from .shared.read.shapes import read_shapes
from .shared.steps import detection
from .shared.text import tr
from .shared.write.rasters import write_raster

PREVIEW = "PREVIEW"


class DetectAlgorithm(detection.DetectingAlgorithm):
    STYLES: ClassVar[dict[str, str]] = {
        OUTPUT: "faults",
        **detection.DETECTION_STYLES,
        PREVIEW: "surface",
    }

    def displayName(self) -> str:
        return tr("Detect faults")

    def tags(self) -> list[str]:
        return tr("find,discontinuity,step,scarp,edge,trace,throw").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Finds faults in picks, contours or a raster, and draws them as lines that carry "
            "their throw. A fault that the horizon crosses on a ramp gets a polygon too.\n"
            "Choose the data and run: the threshold is picked from their noise. Steep slopes and "
            "lone outliers are not drawn. A fault needs about four points along each side, so a "
            "few dozen wells will show only the largest. Filter the result on max_throw or "
            "confidence, and edit it. The field used_as says whether each fault helps a map as a "
            "line, as a polygon or not at all; Faults to grid with holds just those that do."
        )

    def declare(self) -> list[Any]:
        return [
            *detection.data_parameters(),
            declare.faults(tr("Known faults, to leave out")),
            *detection.method_parameters(),
            *declare.table_options(),
            *detection.detection_outputs(OUTPUT),
            declare.optional_raster_output(
                PREVIEW,
                tr("Preview surface"),
                tr("Shepard's surface through the data, in which faults show as cliffs."),
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        points = detection.read_data(job, job.progress.part(0, 0.2))
        known = read_shapes(job, FAULTS, points.frame).shapes
        creases = job.given(detection.OUTPUT_CREASES)
        found = detection.find_faults(job, points, known, creases, job.progress.part(0.2, 0.85))
        results = detection.write_detection(job, OUTPUT, points.frame, found)
        if job.given(PREVIEW):
            xy = points.frame.to_map(found.xy)
            lattice = Lattice.north_up(sizing.covering(xy, sizing.default_cell(xy)), points.frame)
            surface = preview_surface(found.xy, found.z, lattice.spec, job.progress.part(0.9, 0.98))
            results[PREVIEW] = write_raster(job, PREVIEW, lattice, surface.values)
        return results
