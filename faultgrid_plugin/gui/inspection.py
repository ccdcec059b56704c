"""Reads the inputs as a run would, to show the grid's size and any fault in them beforehand."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ...algorithms.shared import parameters as declare
from ...algorithms.shared.base import Algorithm
from ...algorithms.shared.job import Job
from ...algorithms.shared.parameters import (
    BAND,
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
from ...algorithms.shared.read.rasters import open_raster
from ...algorithms.shared.read.shapes import read_polygons, read_shapes
from ...algorithms.shared.steps.gridding import BOUNDARY, grid_parameters
from ...algorithms.shared.steps.maps import surface
from ...algorithms.shared.text import tr
from ...algorithms.shared.units import length_unit
from ..core.errors import FaultGridError
from ..formats.tables.columns import names_length, top_columns
from ..formats.tables.horizons import column_naming, horizons_in

SETTINGS = (
    *(INPUT, Z_FIELD, HORIZON, HORIZON_FIELD, FAULTS, BOUNDARY, EXTENT, PIXEL_SIZE),
    *("X_FIELD", "Y_FIELD", "CRS", "NULL_VALUE", BAND),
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
            found.update(_quantity(job))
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


class RasterInspection(Inspection):
    """The same, for data that are a raster."""

    def declare(self) -> list[Any]:
        return [surface(), declare.band(), declare.faults()]

    def execute(self, job: Job) -> dict[str, Any]:
        found: dict[str, Any] = {}
        blamed = INPUT
        try:
            frame = open_raster(job).lattice.frame
            found.update(_quantity(job))
            blamed = FAULTS
            read_shapes(job, FAULTS, frame)
        except FaultGridError as error:
            found["problem"] = [blamed, str(error)]
        return found


def _quantity(job: Job) -> dict[str, Any]:
    """Return the sense and the unit that the data give; for a length with none, the CRS's."""
    quantity, crs = job.quantity, job.frame and job.frame.crs
    is_flat = crs and crs.isValid() and not crs.isGeographic()
    likely = (
        length_unit(crs) if is_flat and not quantity.unit and names_length(quantity.name) else ""
    )
    sense = {} if quantity.depths is None else {"depths": quantity.depths}
    return {"unit": quantity.unit, "likely unit": likely, **sense}


def _horizons(job: Job, mixing: str | None, has_values: bool) -> list[str]:
    """Return the horizons to choose from: those named in the rows, or a column for each."""
    table, chosen = job.sources[INPUT].table, job.text(HORIZON)
    column = job.text(HORIZON_FIELD) or mixing or (chosen and column_naming(table, chosen))
    if column:
        return horizons_in(table, column)
    return top_columns(table.numeric_names) if chosen or not has_values else []
