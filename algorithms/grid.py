"""faultgrid:grid"""

from __future__ import annotations

from typing import Any, ClassVar

from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.steps.gridding import fitted_outputs, grid_parameters, read_grid_inputs, write_surface
from .shared.steps.posting import POSTED, posted_outputs, write_posted
from .shared.steps.solving import solver_outputs
from .shared.steps.trust import TRUST_STYLES, trust_outputs
from .shared.text import tr


class GridAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "surface", POSTED: "wells", **TRUST_STYLES}

    def displayName(self) -> str:
        return tr("Grid with faults")

    def tags(self) -> list[str]:
        return tr("interpolate,surface,horizon,spline,minimum curvature,barrier,contours").split(
            ","
        )

    def shortHelpString(self) -> str:
        return tr(
            "Turns well picks, seismic picks or contours into a raster that is smooth everywhere "
            "and breaks cleanly at faults.\n"
            "Choose the data and the faults, and run: the extent, the pixel size, the tension "
            "and the grain are picked from the data. The log says what was picked, how noisy the "
            "data are, and which rows look mistyped. A grid too large for memory is made in tiles."
        )

    def declare(self) -> list[Any]:
        return [
            *grid_parameters(),
            *declare.sense(),
            declare.unit(),
            *solver_outputs(tr("Surface")),
            *trust_outputs(),
            *posted_outputs(),
            *fitted_outputs(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        inputs = read_grid_inputs(job, job.progress.part(0, 0.15))
        results, summary = write_surface(job, inputs, job.progress.part(0.15, 0.97))
        return results | write_posted(job, inputs.points, summary.blunders)
