"""faultgrid:nextsamples"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from ..faultgrid_plugin.core.checks import as_count
from ..faultgrid_plugin.core.detection.adaptive import MAX_COUNT, plan_samples
from ..faultgrid_plugin.core.detection.detect import detect_faults
from .shared import parameters as declare
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.steps import detection
from .shared.text import tr
from .shared.write.vectors import write_points

COUNT = "COUNT"


class NextSamplesAlgorithm(detection.DetectingAlgorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "ranked"}

    def displayName(self) -> str:
        return tr("Suggest next samples")

    def tags(self) -> list[str]:
        return tr("adaptive,survey,plan,infill,wells,soundings,fault").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Says where new wells or soundings would do most to pin the faults down.\n"
            "Places fill the widest gaps along the faults found and past their tips, then those "
            "near jumps that no line explains yet. Where there is no sign of a fault, they fill "
            "the widest gaps in the data. Measure there, add the results and run it again."
        )

    def declare(self) -> list[Any]:
        return [
            *detection.data_parameters(),
            declare.number(
                COUNT,
                tr("Number of places"),
                tr("How many new samples you can take."),
                20,
                least=1,
                most=MAX_COUNT,
                whole=True,
            ),
            detection.threshold(),
            *declare.table_options(),
            declare.vector_output(
                OUTPUT,
                tr("Next samples"),
                tr("Points with their rank, 1 for the most useful, and the reason for each."),
                declare.POINTS,
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        count = as_count(job.number(COUNT), COUNT, 1, MAX_COUNT)
        points = detection.read_data(job, job.progress.part(0, 0.2))
        sigma0 = job.number(detection.SIGMA0)
        found = detect_faults(*points.scattered(), sigma0, progress=job.progress.part(0.2, 0.7))
        detection.report(job, found, sigma0 is not None)
        xy, reasons = plan_samples(found, count, progress=job.progress.part(0.7, 0.95))
        fields = {"rank": np.arange(len(xy)) + 1, "reason": reasons}
        return {OUTPUT: write_points(job, OUTPUT, points.frame, xy, fields)}
