"""Reads the inputs as a run would, to show the grid's size and any fault in them beforehand."""

from __future__ import annotations

from typing import Any

from ...algorithms.shared.base import Algorithm
from ...algorithms.shared.gridding import grid_parameters
from ...algorithms.shared.job import Job
from ...algorithms.shared.lattice import read_lattice
from ...algorithms.shared.parameters import EXTENT, FAULTS, INPUT, PIXEL_SIZE, Z_FIELD
from ...algorithms.shared.points import read_points
from ...algorithms.shared.shapes import read_shapes
from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError

SETTINGS = (INPUT, Z_FIELD, FAULTS, EXTENT, PIXEL_SIZE, "X_FIELD", "Y_FIELD", "CRS", "NULL_VALUE")


class Survey(Algorithm):
    """Not in the toolbox. If a setting is at fault, `problem` is its name and the message."""

    def displayName(self) -> str:
        return tr("Reading the data")

    def declare(self) -> list[Any]:
        return [each for each in grid_parameters() if each.name() in SETTINGS]

    def execute(self, job: Job) -> dict[str, Any]:
        found: dict[str, Any] = {}
        blamed = Z_FIELD
        try:
            points = read_points(job, job.progress)
            xy, z = points.scattered()
            found.update(field=points.field, low=float(z.min()), high=float(z.max()))
            found.update(points=len(points.z), lines=len(points.contours))
            blamed = FAULTS
            read_shapes(job, FAULTS, points.frame)
            blamed = EXTENT if job.given(EXTENT) and not job.given(PIXEL_SIZE) else PIXEL_SIZE
            spec = read_lattice(job, points.frame, xy).spec
            found.update(columns=spec.columns, rows=spec.rows, pixel=spec.dy)
        except FaultGridError as error:
            found["problem"] = [blamed, str(error)]
        return found
