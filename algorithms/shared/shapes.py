"""Faults, creases and boundaries, brought into the plane of the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsCsException
from shapely.affinity import translate
from shapely.geometry import Polygon

from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.core.geometry import single_parts
from .frame import Frame, could_be_degrees
from .geometry import as_qgis, as_shapely, overlap
from .job import Job
from .parameters import INPUT
from .sources import open_source
from .text import tr


@dataclass(frozen=True, eq=False)
class Shapes:
    """Shapely lines and polygons in the plane, one a feature, and their `rows` in `table`."""

    shapes: list[Any]
    rows: np.ndarray
    table: Any = None

    def numbers(self, field: str) -> np.ndarray:
        """Return a field's value for each shape, with NaN for none."""
        return self.table.numbers(field)[self.rows] if self.shapes else np.empty(0)

    def text(self, field: str) -> list[str]:
        """Return a field's text for each shape."""
        cells = self.table.text(field) if self.shapes else []
        return [cells[row] for row in self.rows]


def read_shapes(job: Job, name: str, frame: Frame) -> Shapes:
    """Read an optional line or polygon input. One with no CRS shares the frame's."""
    if not job.given(name):
        return Shapes([], np.empty(0, int))
    source = open_source(job, name)
    found, total = source.geometries, len(source.table)
    if found is None or (len(found.points) and not found.shapes):
        raise FaultGridError(
            tr(
                '{} holds no lines or polygons. If it holds vertices, run "Points to path" first.'
            ).format(name)
        )
    if total == 0:
        job.warn(tr("{} has no features, so it has no effect.").format(name))
    elif len(found.shapes) < total:
        first = np.setdiff1d(np.arange(total), found.shape_rows)[0]
        job.warn(
            tr(
                "{:,} of the {:,} features in {} have no length (first: row {}). They were skipped."
            ).format(total - len(found.shapes), total, name, source.table.row_number(first))
        )
    shapes = found.shapes
    if source.crs.isValid() and frame.crs.isValid() and source.crs != frame.crs:
        transform = QgsCoordinateTransform(source.crs, frame.crs, job.context.transformContext())
        shapes = [_transformed(shape, transform, name) for shape in shapes]
    shapes = frame.shapes_to_plane(shapes)
    if frame.bounds and frame.crs.isGeographic():
        shapes = [_in_same_longitudes(shape, frame) for shape in shapes]
    if shapes and frame.bounds and not any(overlap(s.bounds, frame.bounds) for s in shapes):
        job.warn(tr("Nothing in {} lies among the data. Check the CRS of both.").format(name))
    return Shapes(shapes, found.shape_rows, source.table)


def read_polygons(job: Job, name: str, frame: Frame) -> list[Any]:
    """Read an optional input that marks areas. A closed line, as in a BLN file, is an area."""
    areas = []
    for shape in read_shapes(job, name, frame).shapes:
        for part in single_parts(shape):
            if part.geom_type != "Polygon" and not (part.is_closed and len(part.coords) > 3):
                raise FaultGridError(tr("{} holds an open line. Give polygons.").format(name))
            areas.append(part if part.geom_type == "Polygon" else Polygon(part.coords))
    if job.given(name) and not areas:
        raise FaultGridError(tr("{} holds no polygons. Draw one, or leave it out.").format(name))
    return areas


def borrowed_crs(job: Job, bounds: Sequence[float]) -> QgsCoordinateReferenceSystem:
    """Return the CRS that data within `bounds`, having none, share with the other layers."""
    for definition in job.algorithm.parameterDefinitions():
        name = definition.name()
        if definition.type() != "source" or name == INPUT or not job.given(name):
            continue
        other = open_source(job, name)
        theirs = other.geometries and other.geometries.bounds
        if not theirs or not other.crs.isValid():
            continue
        if not other.crs.isGeographic() or could_be_degrees(bounds):
            return other.crs
        if not overlap(theirs, bounds):
            raise FaultGridError(
                tr(
                    "{} is in degrees, but the data are not and have no CRS, so the two cannot be "
                    "matched. Set the CRS of the data."
                ).format(name)
            )
    return QgsCoordinateReferenceSystem()


def _in_same_longitudes(shape: Any, frame: Frame) -> Any:
    """Longitudes run from 0 to 360 in some data, and from -180 to 180 in others."""
    if overlap(shape.bounds, frame.bounds):
        return shape
    turn = frame.to_plane(np.array([360.0, 0.0]))
    apart = np.subtract(frame.bounds, shape.bounds).reshape(2, 2).mean(axis=0)
    return translate(shape, *(round(apart @ turn / (turn @ turn)) * turn))


def _transformed(shape: Any, transform: QgsCoordinateTransform, name: str) -> Any:
    geometry = as_qgis(shape)
    try:
        geometry.transform(transform)
        moved = as_shapely(geometry)
    except QgsCsException:
        moved = None
    if moved is None:
        raise FaultGridError(
            tr("{} cannot be transformed from {} to {}. Check the CRS of both layers.").format(
                name,
                transform.sourceCrs().userFriendlyIdentifier(),
                transform.destinationCrs().userFriendlyIdentifier(),
            )
        )
    return moved
