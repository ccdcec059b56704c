"""faultgrid:validate"""

from __future__ import annotations

from typing import Any, Callable, ClassVar

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ..faultgrid_plugin.core import sizing
from ..faultgrid_plugin.core.maps.validate import Validation, cross_validate
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.read.points import Points
from .shared.read.shapes import read_shapes
from .shared.steps.gridding import GridInputs, grid_parameters, read_grid_inputs
from .shared.steps.maps import MORE_FAULTS, more_faults
from .shared.steps.posting import point_titles
from .shared.steps.trust import (
    TRUST_STYLES,
    UNCERTAINTY,
    UncertaintyWriter,
    report_model,
    trust_outputs,
)
from .shared.text import tr
from .shared.write.pages import REPORT, report_output, write_page
from .shared.write.vectors import write_points

COVERAGE = "COVERAGE"
FOLDS = "FOLDS"
NAME_FIELD = "NAME_FIELD"
RMSE = "RMSE"
RMSE_WITHOUT_FAULTS = "RMSE_WITHOUT_FAULTS"
SUSPECTS = "SUSPECTS"


class ValidateAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "residuals", **TRUST_STYLES}

    def displayName(self) -> str:
        return tr("Cross-validate")

    def tags(self) -> list[str]:
        return tr("validation,residuals,rmse,error,outliers,quality,report").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Tells how far to trust a map, and which data to check. Part of the data is left out "
            "in turn and predicted from the rest, with the faults and without them. Contours are "
            "left out by whole lines.\n"
            'Give the settings of "Grid with faults". It takes about twelve times as long, or 22 '
            "times for under 500 points. The report gives the errors, plots, and the points most "
            "likely to be wrong."
        )

    def declare(self) -> list[Any]:
        return [
            *grid_parameters(),
            more_faults(),
            declare.number(
                FOLDS,
                tr("Folds"),
                tr(
                    "The number of parts that are left out in turn. Without it, 10 for fewer than "
                    "500 points or lines, else 5."
                ),
                least=2,
                whole=True,
                advanced=True,
            ),
            declare.field(
                NAME_FIELD,
                tr("Name field"),
                tr("Names the points in the report. Without it, a field such as well or name."),
                advanced=True,
            ),
            declare.vector_output(
                OUTPUT,
                tr("Residuals"),
                tr(
                    "Points with name, measured, predicted, residual (measured less predicted), "
                    "no_faults (the residual without faults), fold and suspect."
                ),
                declare.POINTS,
                optional=True,
                offered=True,
            ),
            report_output(),
            QgsProcessingOutputNumber(RMSE, tr("RMS error at held-out data")),
            QgsProcessingOutputNumber(RMSE_WITHOUT_FAULTS, tr("The same, ignoring the faults")),
            QgsProcessingOutputNumber(SUSPECTS, tr("The number of suspect points or lines")),
            QgsProcessingOutputNumber(COVERAGE, tr("The share of checks in the 90% interval")),
            *trust_outputs(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        inputs = read_grid_inputs(job, job.progress.part(0, 0.03))
        frame = inputs.lattice.frame
        inputs = inputs.with_faults(read_shapes(job, MORE_FAULTS, frame).shapes)
        sizing.check_size(inputs.lattice.spec, sizing.one_piece_limit())
        name_of, folds = _namer(job, inputs.points), job.number(FOLDS)
        spread = UncertaintyWriter(job)
        result = cross_validate(
            **inputs.arguments(),
            uncertainty=spread.wanted,
            folds=None if folds is None else int(folds),
            progress=job.progress.part(0.03, 0.95),
        )
        job.warn(*result.warnings)
        plain = result.residual_without_faults
        without = result.rmse if plain is None else result.rmse_without_faults
        suspects = len(np.unique(result.item[result.suspect]))
        job.info(tr("RMSE: {:.4g}; without faults: {:.4g}.").format(result.rmse, without))
        job.info(tr("Suspect points or lines: {:,}.").format(suspects))
        job.info(tr("Within the 90% interval: {:.0%}.").format(result.coverage))
        spread.keep(result.grid)
        columns = {
            "name": np.array([name_of(item) for item in result.item.tolist()], object),
            "measured": result.z,
            "predicted": result.predicted,
            "residual": result.residual,
            "no_faults": result.residual if plain is None else plain,
            "fold": result.fold + 1,
            "suspect": result.suspect.astype(int),
        }
        return {
            OUTPUT: write_points(job, OUTPUT, frame, result.xy, columns),
            REPORT: _write_report(job, inputs, result, name_of),
            RMSE: result.rmse,
            RMSE_WITHOUT_FAULTS: without,
            SUSPECTS: suspects,
            COVERAGE: result.coverage,
            UNCERTAINTY: spread.write(inputs.lattice),
            **report_model(job, inputs.points, result.grid),
        }


def _namer(job: Job, points: Points) -> Callable[[int], str]:
    """Return what names an item of the validation: a point, or after those a contour."""
    names, contour = point_titles(points, job.text(NAME_FIELD)), tr("Contour {}")

    def name_of(item: int) -> str:
        return names[item] if item < len(names) else contour.format(item - len(names) + 1)

    return name_of


def _write_report(
    job: Job, inputs: GridInputs, result: Validation, name_of: Callable[[int], str]
) -> str | None:
    if not job.destination(REPORT):
        return None
    field, frame = inputs.points.field or "Z", inputs.lattice.frame
    facts = {"Values": field, "Faults": f"{len(inputs.faults):,}"}
    if frame.crs.isValid():
        facts["CRS"] = frame.crs.userFriendlyIdentifier()
    for definition in grid_parameters():
        if definition.type() in ("number", "distance") and job.given(definition.name()):
            facts[definition.description()] = str(job.value(definition.name()))
    page = result.report(
        f"Cross-validation of {field}", facts=facts, name_of=name_of, to_map=frame.to_map
    )
    return write_page(job, REPORT, page)
