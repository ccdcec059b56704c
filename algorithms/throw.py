"""faultgrid:throw"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsProcessingOutputNumber
from shapely.ops import clip_by_rect

from ..faultgrid_plugin.core.maps.throw import FaultPiece, measure_throw
from ..faultgrid_plugin.core.raster import GridSpec
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.frame import Frame
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.steps.detection import OUTPUT_POLYGONS, POLYGON_COUNT
from .shared.steps.gridding import SNAP_DISTANCE
from .shared.steps.maps import (
    names_of,
    read_fault_layers,
    read_surface,
    surface,
    surface_options,
)
from .shared.text import tr
from .shared.write.vectors import write_shapes

LENGTH = "LENGTH"


class ThrowAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "throw", OUTPUT_POLYGONS: "faults"}

    def displayName(self) -> str:
        return tr("Measure fault throw")

    def tags(self) -> list[str]:
        return tr("throw,displacement,offset,downthrown,ticks,hanging wall").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Cuts each fault into pieces that carry the throw and the lower side, and draws them "
            "ticked on that side.\n"
            "Each side of the surface is carried to the fault along its own slope, so dip is not "
            "taken for throw. A fault polygon is measured from wall to wall, and a wide one round "
            "a block across its outline. Left and right are as seen along the line's direction."
        )

    def declare(self) -> list[Any]:
        return [
            surface(),
            declare.faults(optional=False),
            *declare.sense(),
            declare.distance(
                LENGTH,
                tr("Length of a piece"),
                tr("At least a pixel. Without it, a fiftieth of the raster's longer side."),
                advanced=True,
            ),
            *surface_options(),
            declare.vector_output(
                OUTPUT,
                tr("Fault throw"),
                tr(
                    "Lines with fault (row), name, throw, lower_side, z_left, z_right, inferred "
                    "and wall."
                ),
                declare.LINES,
            ),
            declare.vector_output(
                OUTPUT_POLYGONS,
                tr("Fault polygons"),
                tr("Those that are ramps, and no blocks, with fault, name, mean_throw, max_throw."),
                declare.POLYGONS,
                optional=True,
            ),
            QgsProcessingOutputNumber(POLYGON_COUNT, tr("Number of polygons that are ramps")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        grid, frame = read_surface(job)
        shapes, rows = [], []
        names: list[str | None] = []
        before = 0  # the second layer's rows count on from the first's
        for layer in read_fault_layers(job, frame):
            shapes += layer.shapes
            rows += (before + layer.rows + 1).tolist()
            names += names_of(layer)
            before += len(layer.table or ())
        pieces = measure_throw(
            grid,
            shapes,
            job.number(LENGTH),
            depths=bool(job.depths),
            snap=job.number(SNAP_DISTANCE),
            progress=job.progress.part(0.1, 0.9),
        )
        throw = np.array([piece.throw for piece in pieces], float)
        if np.isfinite(throw).any():
            job.info(tr("The largest throw is {:.4g}.").format(np.nanmax(throw)))
        elif shapes and not any(piece.inferred for piece in pieces):
            job.warn(tr("No fault has the surface on both sides. Check the extent and the CRS."))
        columns = {
            "fault": np.array([rows[piece.fault] for piece in pieces], int),
            "name": np.array([names[piece.fault] for piece in pieces], object),
            "throw": throw,
            "lower_side": np.array([piece.lower_side for piece in pieces], object),
            "z_left": np.array([piece.left for piece in pieces], float),
            "z_right": np.array([piece.right for piece in pieces], float),
            "inferred": np.array([piece.inferred for piece in pieces], int),
            "wall": np.array([piece.wall for piece in pieces], object),
        }
        lines = write_shapes(job, OUTPUT, frame, [piece.line for piece in pieces], columns)
        return {OUTPUT: lines, **_write_ramps(job, frame, grid.spec, pieces, columns)}


def _write_ramps(
    job: Job, frame: Frame, spec: GridSpec, pieces: list[FaultPiece], columns: dict[str, np.ndarray]
) -> dict[str, Any]:
    members: dict[int, list[int]] = {}
    for number, piece in enumerate(pieces):
        if piece.ramp is not None:
            members.setdefault(id(piece.ramp), []).append(number)
    firsts = [own[0] for own in members.values()]
    throws = [np.ma.masked_invalid(columns["throw"][own]) for own in members.values()]
    fields = {
        "fault": columns["fault"][firsts],
        "name": columns["name"][firsts],
        "mean_throw": np.array([np.ma.filled(each.mean(), np.nan) for each in throws], float),
        "max_throw": np.array([np.ma.filled(each.max(), np.nan) for each in throws], float),
    }
    whole: list[Any] = [pieces[first].ramp for first in firsts]
    ramps = [clip_by_rect(ramp, *spec.bounds) if ramp.is_valid else ramp for ramp in whole]
    written = write_shapes(job, OUTPUT_POLYGONS, frame, ramps, fields, "MultiPolygon")
    return {OUTPUT_POLYGONS: written, POLYGON_COUNT: len(ramps)}
