"""Writes points or lines, with columns of values, as a layer."""

from __future__ import annotations

import math
import re
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsDataSourceUri,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from ..frame import Frame
from ..geometry import as_qgis
from ..job import Job
from ..text import tr
from .layer_files import write_file
from .staging import cannot_write

Columns = Mapping[str, Any]  # each a sequence of floats (NaN is NULL), whole numbers or text

if Qgis.QGIS_VERSION_INT >= 33800:  # where QVariant's types were deprecated
    _TYPES, _TEXT = QMetaType.Type, QMetaType.Type.QString
else:
    _TYPES, _TEXT = QVariant, QVariant.String
_FIELD_TYPES = {"f": _TYPES.Double, "i": _TYPES.LongLong, "u": _TYPES.LongLong, "b": _TYPES.Bool}
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # what makes a spreadsheet evaluate a CSV cell
_NUMBER = re.compile(r"\s*[+-]?[\d.,]+(e[+-]?\d+)?\s*", re.IGNORECASE)


def write_points(job: Job, name: str, frame: Frame, xy: np.ndarray, columns: Columns) -> str | None:
    """Write (n, 2) or (n, 3) points given in the frame's plane.

    Returns the output's value, which is None for an optional output that was not asked for.
    """
    places = np.c_[frame.to_map(xy[:, :2]), xy[:, 2:]]
    geometries = (QgsGeometry(QgsPoint(*place.tolist())) for place in places)
    kind = "PointZ" if xy.shape[1] == 3 else "Point"
    return _write(job, name, frame, kind, geometries, columns)


def write_shapes(
    job: Job,
    name: str,
    frame: Frame,
    shapes: Sequence[Any],
    columns: Columns,
    kind: str = "LineString",
) -> str | None:
    """Write shapely geometries given in the frame's plane. `kind` is a WKT type: "PolygonZ"."""

    def converted(shape: Any) -> QgsGeometry:
        geometry = as_qgis(shape)
        if kind.startswith("Multi"):
            geometry.convertToMultiType()
        return geometry

    return _write(job, name, frame, kind, map(converted, frame.shapes_to_map(shapes)), columns)


def file_and_table(job: Job, name: str) -> tuple[Path, str] | None:
    """Return the output's file and layer name, or None if QGIS's own sink must take it."""
    value = job.value(name)
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        if value.useRemapping():  # appending to a layer
            return None
        value = value.sink.valueAsString(job.context.expressionContext())[0]
    text = str(value or "")
    if text.startswith("ogr:"):
        uri = QgsDataSourceUri(text[4:])
        path = Path(uri.database() or text[4:])
        job.destination(name)  # marks it for loading
        return path, uri.table() or path.stem
    if text in ("", QgsProcessing.TEMPORARY_OUTPUT) or re.match(r"\w{2,}:", text):
        return None
    file, _, table = job.destination(name).partition("|layername=")
    return Path(file), table or Path(file).stem


def _write(
    job: Job,
    name: str,
    frame: Frame,
    kind: str,
    geometries: Iterable[QgsGeometry],
    columns: Columns,
) -> str | None:
    place = file_and_table(job, name)
    suffix = place[0].suffix.lower() if place else ""
    if suffix == ".dxf" and columns:
        job.warn(tr("A DXF file holds no fields, so only the geometry was written."))
        columns = {}
    arrays = [np.asarray(column) for column in columns.values()]
    is_csv = suffix == ".csv"
    fields = QgsFields()
    for title, array in zip(columns, arrays):
        kind_of_field = _FIELD_TYPES.get(array.dtype.kind, _TEXT)
        fields.append(QgsField(_as_text(title) if is_csv else title, kind_of_field))
    features = _features(job, fields, geometries, arrays, is_csv)
    shape = (fields, QgsWkbTypes.parseType(kind), frame.crs)
    if place is not None:
        try:
            return write_file(job, name, *place, shape, features)
        except sqlite3.Error as error:
            raise cannot_write(place[0], error) from None
    sink, identifier = job.algorithm.parameterAsSink(job.parameters, name, job.context, *shape)
    if sink is None:
        return None
    for feature in features:
        if not sink.addFeature(feature):
            raise cannot_write(identifier, sink.lastError())
    layer = QgsProcessingUtils.mapLayerFromString(identifier, job.context, False)
    if layer is not None and layer.providerType() == "memory":
        layer.setCrs(frame.crs)  # given none, QGIS takes EPSG:4326
    return str(identifier)


def _features(
    job: Job,
    fields: QgsFields,
    geometries: Iterable[QgsGeometry],
    arrays: list[np.ndarray],
    is_csv: bool,
) -> Iterable[QgsFeature]:
    for index, geometry in enumerate(geometries):
        if index % 1000 == 0:
            job.progress()
        row = [array.item(index) for array in arrays]
        row = [None if isinstance(v, float) and not math.isfinite(v) else v for v in row]
        feature = QgsFeature(fields)
        feature.setGeometry(geometry)
        feature.setAttributes([_as_text(value) for value in row] if is_csv else row)
        yield feature


def _as_text(value: Any) -> Any:
    is_formula = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value
