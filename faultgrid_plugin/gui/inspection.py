"""Reads the inputs as a run would, to show the grid's size and any fault in them beforehand."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ...algorithms.shared.base import Algorithm
from ...algorithms.shared.job import Job
from ...algorithms.shared.parameters import (
    EXTENT,
    FAULTS,
    HORIZON,
    HORIZON_FIELD,
    INPUT,
    PIXEL_SIZE,
    Z_FIELD,
)
from ...algorithms.shared.read.lattice import read_lattice
from ...algorithms.shared.read.points import read_points
from ...algorithms.shared.read.shapes import read_polygons, read_shapes
from ...algorithms.shared.steps.gridding import BOUNDARY, grid_parameters
from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError
from ..formats.tables.columns import top_columns
from ..formats.tables.horizons import column_naming, horizons_in

SETTINGS = (
    *(INPUT, Z_FIELD, HORIZON, HORIZON_FIELD, FAULTS, BOUNDARY, EXTENT, PIXEL_SIZE),
    *("X_FIELD", "Y_FIELD", "CRS", "NULL_VALUE"),
)


class Inspection(Algorithm):
    """Not in the toolbox. If a setting is at fault, `problem` is its name and the message."""

    def displayName(self) -> str:
        return tr("Reading the data")

    def declare(self) -> list[Any]:
        return [each for each in grid_parameters() if each.name() in SETTINGS]

    def execute(self, job: Job) -> dict[str, Any]:
        found: dict[str, Any] = {}
        blamed, points = (
            HORIZON if job.given(HORIZON) or job.given(HORIZON_FIELD) else Z_FIELD,
            None,
        )
        try:
            points = read_points(job, job.progress)
            xy, z = points.scattered()
            found.update(field=points.field, low=float(z.min()), high=float(z.max()))
            found.update(points=len(points.z), lines=len(points.contours), mixing=points.mixing)
            if job.depths is not None:
                found["depths"] = job.depths
            blamed = FAULTS
            read_shapes(job, FAULTS, points.frame)
            blamed = BOUNDARY
            boundary = read_polygons(job, BOUNDARY, points.frame)
            blamed = EXTENT if job.given(EXTENT) and not job.given(PIXEL_SIZE) else PIXEL_SIZE
            spec = read_lattice(job, points.frame, xy, boundary=boundary).spec
            found.update(columns=spec.columns, rows=spec.rows, pixel=spec.dy)
        except FaultGridError as error:
            found["problem"] = [blamed, str(error)]
        if INPUT in job.sources:
            with suppress(FaultGridError):
                found["horizons"] = _horizons(job, found.get("mixing"), points is not None)
        return found


def _horizons(job: Job, mixing: str | None, has_values: bool) -> list[str]:
    """Return the horizons to choose from: those named in the rows, or a column for each."""
    table, chosen = job.sources[INPUT].table, job.text(HORIZON)
    column = job.text(HORIZON_FIELD) or mixing or (chosen and column_naming(table, chosen))
    if column:
        return horizons_in(table, column)
    return top_columns(table.numeric_names) if chosen or not has_values else []
