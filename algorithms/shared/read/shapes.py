"""Faults, creases and boundaries, brought into the plane of the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException
from shapely.geometry.base import BaseGeometry

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.faults.limits import check_faults
from ....faultgrid_plugin.core.geometry.shapes import Outlines, as_areas
from ....faultgrid_plugin.formats.lines.files import with_known_z
from ....faultgrid_plugin.formats.tables.table import Tabular
from ..frame import Frame, crs_differ
from ..geometry import as_qgis, as_shapely, overlap
from ..job import Job
from ..parameters import CREASES, FAULTS, NULL_VALUE
from ..text import tr
from .layers import LayerTable
from .sources import open_source


@dataclass(frozen=True, eq=False)
class ShapeLayer:
    """Shapely lines and polygons in the plane, one a feature, and their `rows` in `table`."""

    shapes: list[BaseGeometry]
    rows: np.ndarray
    table: Tabular

    def numbers(self, field: str) -> np.ndarray:
        """Return a field's value for each shape, with NaN for none."""
        return self.table.numbers(field)[self.rows] if self.shapes else np.empty(0)

    def text(self, field: str) -> list[str]:
        """Return a field's text for each shape."""
        return self.table.text(field, self.rows) if self.shapes else []


def read_shapes(job: Job, name: str, frame: Frame) -> ShapeLayer:
    """Read an optional line or polygon input. One with no CRS shares the frame's."""
    if not job.given(name):
        return ShapeLayer([], np.empty(0, int), LayerTable([], []))
    source = open_source(job, name)
    found, total = source.geometries, len(source.table)
    if not total:
        job.warn(tr("{} is empty: it has no features, so it has no effect.").format(name))
        return ShapeLayer([], np.empty(0, int), source.table)
    if found is None or (len(found.points) and not found.shapes):
        raise FaultGridError(
            tr(
                '{} holds no lines or polygons. If it holds vertices, run "Points to path" first.'
            ).format(name)
        )
    if name.endswith((FAULTS, CREASES)):  # further layers of faults too
        check_faults(found.shapes, name)
    if len(found.shapes) < total:
        first = np.setdiff1d(np.arange(total), found.shape_rows)[0]
        job.warn(
            tr(
                "{:,} of the {:,} features in {} have no length (first: row {}). They were skipped."
            ).format(total - len(found.shapes), total, name, source.table.row_number(first))
        )
    shapes = with_known_z(found.shapes, job.number(NULL_VALUE), name, job)
    if crs_differ(source.crs, frame.crs):
        transform = QgsCoordinateTransform(source.crs, frame.crs, job.context.transformContext())
        shapes = [_transformed(shape, transform, name) for shape in shapes]
    shapes = frame.shapes_to_plane(shapes)
    if shapes and frame.bounds and not any(overlap(s.bounds, frame.bounds) for s in shapes):
        job.warn(tr("Nothing in {} lies among the data. Check the CRS of both.").format(name))
    return ShapeLayer(shapes, found.shape_rows, source.table)


def read_polygons(job: Job, name: str, frame: Frame) -> Outlines:
    """Read an optional input that marks areas, with a BLN file's blanking flags."""
    return areas_of(job, name, read_shapes(job, name, frame))[1]


def areas_of(job: Job, name: str, layer: ShapeLayer) -> tuple[Outlines, Outlines]:
    """Return a layer's features with their flags, and its single polygons. Refuse other shapes."""
    flags = open_source(job, name).blanks_inside if layer.shapes else ()
    features = Outlines(layer.shapes, flags)
    areas = as_areas(features, name)
    if job.given(name) and not areas:
        raise FaultGridError(tr("{} holds no polygons. Draw one, or leave it out.").format(name))
    if any(areas.blanks_inside):
        job.info(
            tr("{} blanks the inside of its lines whose flag is 1, as in Surfer.").format(name)
        )
    return features, areas


def _transformed(shape: BaseGeometry, transform: QgsCoordinateTransform, name: str) -> BaseGeometry:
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
