"""faultgrid:importfaults"""

from __future__ import annotations

import re
from typing import Any, ClassVar

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessing
from shapely.geometry import LineString, MultiLineString

from ..faultgrid_plugin.core.geometry.shapes import curves_of, flattened, heights_of, single_parts
from ..faultgrid_plugin.formats.lines.files import read_lines, with_known_z
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.crs import file_and_crs, imported_crs, input_path, refuse_layer_file
from .shared.frame import Frame, real_crs
from .shared.geometry import bounds_of
from .shared.job import Job
from .shared.parameters import NULL_VALUE, OUTPUT
from .shared.sidecars import crs_beside
from .shared.text import tr
from .shared.write.destinations import Replaces
from .shared.write.vectors import write_shapes

CLOSED = "CLOSED"
_URN = r"^urn:ogc:def:crs:(\w+):[\d.]*:"
_POLYGONS = (None, True, False)  # by CLOSED's index


class ImportFaultsAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "faults"}
    IMPORTS = True
    REPLACES = Replaces(any_fields=True)

    def displayName(self) -> str:
        return tr("Import faults or contours")

    def tags(self) -> list[str]:
        return tr("bln,surfer,irap,rms,zmap,gmt,petrel,polygons,isolines,open").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Converts Surfer BLN, Irap/RMS polygons, ZMAP+ lines, GMT multi-segment text or a "
            "table of vertices to a layer, with Z and names where the file has them. Contours "
            "also get a level field.\n"
            "The layer holds polygons if every line is closed, and lines otherwise."
        )

    def declare(self) -> list[Any]:
        return [
            *file_and_crs(tr("Lines file"), tr("Fault traces, fault polygons or contours.")),
            declare.choice(
                CLOSED,
                tr("Closed lines are"),
                tr("A line is a barrier. A polygon is a fault's gap, or a block if it is wide."),
                [tr("Polygons, unless they are contours"), tr("Polygons"), tr("Lines")],
                advanced=True,
            ),
            declare.null_value(),
            declare.vector_output(
                OUTPUT,
                tr("Imported lines"),
                tr("Lines or polygons with their names."),
                QgsProcessing.SourceType.TypeVectorAnyGeometry,
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        path, polygons = input_path(job), _POLYGONS[job.choice(CLOSED)]
        refuse_layer_file(path)
        found = read_lines(path, polygons, job.progress.part(0, 0.5))
        job.warn(*found.warnings)
        known = with_known_z(found.shapes, job.number(NULL_VALUE), tr("The file"), job)
        shapes, kind = _of_one_kind(job, known, polygons)
        bounds = bounds_of(np.reshape([shape.bounds for shape in shapes], (-1, 2)))
        # GeoJSON spells it urn:ogc:def:crs:EPSG::23031, which older QGIS does not know.
        own = real_crs(QgsCoordinateReferenceSystem(re.sub(_URN, r"\1:", found.crs)), bounds)
        frame = Frame(imported_crs(job, own if own.isValid() else crs_beside(path), bounds))
        columns = {"name": np.array(found.names, object)}
        levels = np.array([_level(shape) for shape in known])
        if np.isfinite(levels).any():
            columns["level"] = levels
        job.info(tr("{:,} features of type {} were read.").format(len(shapes), kind))
        return {OUTPUT: write_shapes(job, OUTPUT, frame, shapes, columns, kind)}


def _of_one_kind(job: Job, shapes: list[Any], polygons: bool | None) -> tuple[list[Any], str]:
    """Return the shapes as one geometry type, which is all that a layer can hold, and its name."""
    areas = sum("Polygon" in shape.geom_type for shape in shapes)
    if areas < len(shapes) or polygons is False:
        if areas and polygons is not False:
            job.warn(
                tr(
                    "{:,} of {:,} lines are closed, and were kept as lines beside the open ones. "
                    "To grid with them as polygons, give the file itself as the faults."
                ).format(areas, len(shapes))
            )
        shapes = [_outline(shape) if "Polygon" in shape.geom_type else shape for shape in shapes]
    with_z = sum(shape.has_z for shape in shapes)
    if 0 < with_z < len(shapes):
        job.warn(
            tr("Only {:,} of {:,} lines have Z, so the layer has none.").format(with_z, len(shapes))
        )
        shapes = list(map(flattened, shapes))
    kind = max((shape.geom_type for shape in shapes), key=len)  # Multi, if any is
    return shapes, kind + "Z" * (with_z == len(shapes))


def _outline(shape: Any) -> Any:
    rings = [ring.coords[:] for part in single_parts(shape) for ring in curves_of(part)]
    return LineString(rings[0]) if len(rings) == 1 else MultiLineString(rings)


def _level(shape: Any) -> float:
    """Return the Z that all of a shape's vertices share, or NaN."""
    heights = set(heights_of(shape).tolist())
    return float(heights.pop()) if len(heights) == 1 else np.nan
