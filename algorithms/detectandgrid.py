"""faultgrid:detectandgrid"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

from .shared import parameters as declare
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.steps import detection
from .shared.steps.gridding import fitted_outputs, grid_parameters, read_grid_inputs, write_surface
from .shared.steps.posting import POSTED, posted_outputs, write_posted
from .shared.steps.solving import solver_outputs
from .shared.steps.trust import TRUST_STYLES, trust_outputs
from .shared.text import tr

OUTPUT_FAULTS = "OUTPUT_FAULTS"
DETECT_CREASES = "DETECT_CREASES"


class DetectAndGridAlgorithm(detection.DetectingAlgorithm):
    STYLES: ClassVar[dict[str, str]] = {
        OUTPUT: "surface",
        OUTPUT_FAULTS: "faults",
        POSTED: "wells",
        **detection.DETECTION_STYLES,
        **TRUST_STYLES,
    }

    def displayName(self) -> str:
        return tr("Detect faults and grid")

    def tags(self) -> list[str]:
        return tr("find,discontinuity,interpolate,surface,horizon,automatic").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Finds the faults in picks, contours or a raster, and makes a surface that breaks "
            "along them.\n"
            "Each fault found is used as a line or as a polygon, or is left out, as held-out "
            "points beside it decide; the log says which. Faults that you give are used as they "
            "are, and the outputs hold only the new ones. The settings are those of Detect faults "
            "and of Grid with faults."
        )

    def declare(self) -> list[Any]:
        data = detection.data_parameters()
        taken = {parameter.name() for parameter in data}
        return [
            *data,
            *(parameter for parameter in grid_parameters() if parameter.name() not in taken),
            *detection.method_parameters(),
            declare.unit(),
            declare.flag(
                DETECT_CREASES,
                tr("Detect creases too"),
                tr("Finds lines along which only the slope breaks, and keeps them sharp."),
                optional=True,
                advanced=True,
            ),
            *solver_outputs(tr("Surface")),
            *detection.detection_outputs(OUTPUT_FAULTS),
            *trust_outputs(),
            *posted_outputs(),
            *fitted_outputs(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        reading = job.progress.part(0, 0.15)
        inputs = read_grid_inputs(job, reading, detection.read_data(job, reading))
        creases = job.flag(DETECT_CREASES) or job.given(detection.OUTPUT_CREASES)
        given = inputs.settings["creases"]
        known = inputs.faults + given if creases else inputs.faults
        found = detection.find_faults(
            job, inputs.points, known, creases, job.progress.part(0.15, 0.5)
        )
        job.warn(*detection.left_out(found))
        inputs = replace(inputs, settings={**inputs.settings, "creases": given + found.creases})
        inputs = inputs.with_faults(found.breaks)
        results, summary = write_surface(job, inputs, job.progress.part(0.5, 0.95))
        results |= write_posted(job, inputs.points, summary.blunders)
        return results | detection.write_detection(job, OUTPUT_FAULTS, inputs.points.frame, found)
