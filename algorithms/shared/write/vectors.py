"""Writes points or lines, with columns of values, in the format that the output asks for."""

from __future__ import annotations

import math
import re
import sqlite3
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsDataSourceUri,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant
from shapely.geometry.base import BaseGeometry

from ....faultgrid_plugin.core.errors import FaultGridError
from ..frame import Frame
from ..gdal_errors import gdal_failures, quietly
from ..geometry import as_qgis, from_wkb
from ..job import Job
from ..sidecars import check_shared_prj
from ..text import tr
from .staging import cannot_write, free_name, table_names

Columns = Mapping[str, Any]  # each a sequence of floats (NaN is NULL), whole numbers or text
_ONLY_DEGREES = ("KML", "LIBKML", "GPX", "GeoJSONSeq")  # GDAL transforms, or else wraps, the places
_ONLY_CODES = ("GeoJSON", "GML")  # they name a CRS by its code, and cannot spell one out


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
    # Not through a QgsPoint: PyQGIS can crash if it frees an object that a Python wrapper still
    # names while another thread is making one.
    header = struct.pack("<BI", 1, 1001 if xy.shape[1] == 3 else 1)
    geometries = (from_wkb(header + place.tobytes()) for place in places.astype("<f8"))
    kind = "PointZ" if xy.shape[1] == 3 else "Point"
    return _write(job, name, frame, kind, geometries, columns)


def write_shapes(
    job: Job,
    name: str,
    frame: Frame,
    shapes: Sequence[BaseGeometry],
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
    if suffix == ".shp" and kind == "Unknown":
        raise FaultGridError(
            tr(
                "{} has both lines and polygons, and a shapefile holds only one. Save it as .gpkg."
            ).format(name)
        )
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


def driver_name(path: Path) -> str:
    """Return the GDAL driver for a layer's file."""
    driver = QgsVectorFileWriter.driverForExtension(path.suffix[1:].lower())
    if not driver:
        raise FaultGridError(
            tr(
                'A layer cannot be saved as "{}". End the name in .gpkg, .shp, .geojson or .csv.'
            ).format(path.name)
        )
    return str(driver)


def write_file(
    job: Job,
    name: str,
    path: Path,
    table: str,
    shape: tuple[QgsFields, Any, Any],
    features: Iterable[QgsFeature],
) -> str:
    """Write output `name` with `shape`'s fields, geometry type and CRS. Returns its source."""
    fields, kind, crs = shape
    target = job.staged(path)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = driver_name(path), "UTF-8"
    _check_crs(job, path, options.driverName, crs)
    source = job.destination(name)
    if options.driverName == "GPKG":
        options.layerName = table = free_name(target, table, raster=False)
        options.layerOptions = _own_columns(fields)
        if target.exists():
            actions = QgsVectorFileWriter.ActionOnExistingFile
            options.actionOnExistingFile = actions.CreateOrOverwriteLayer
        if Path(source) != path or table_names(target, rasters=False) - {table.lower()}:
            source = f"{path}|layername={table}"
    elif options.driverName == "CSV":
        layouts = {"Point": "AS_XY", "PointZ": "AS_XYZ"}
        layout = layouts.get(QgsWkbTypes.displayString(kind), "AS_WKT")
        options.layerOptions = [f"GEOMETRY={layout}"]

    if options.driverName == "DXF":
        with _through_memory(target) as draft:  # GDAL's DXF driver crashes on a full disk
            _save(job, path, draft, options, shape, features)
    else:
        count = _save(job, path, str(target), options, shape, features)
        if count:
            _check_count(path, target, options.layerName, count)
    return job.load_as(name, source)


def _check_crs(job: Job, path: Path, driver: str, crs: Any) -> None:
    check_shared_prj(job, path, crs)
    if driver in _ONLY_DEGREES and not crs.isValid():
        raise FaultGridError(
            tr(
                '"{}" must be in degrees, but the data have no CRS. Set it, or save as .gpkg.'
            ).format(path.name)
        )
    if driver in _ONLY_CODES and crs.isValid() and crs.authid().partition(":")[0] in ("", "USER"):
        job.warn(tr('"{}" cannot record a custom CRS. A .gpkg can.').format(path.name))


def _own_columns(fields: QgsFields) -> list[str]:
    """Name a GeoPackage's key and geometry columns so that they clash with no field."""
    taken, options = {name.lower() for name in fields.names()}, []
    for option, column in (("FID", "fid"), ("GEOMETRY_NAME", "geom")):
        while column in taken:
            column += "_"
        options.append(f"{option}={column}")
    return options


def _save(
    job: Job,
    path: Path,
    target: str,
    options: Any,
    shape: tuple[QgsFields, Any, Any],
    features: Iterable[QgsFeature],
) -> int:
    """Write the features, and return their number."""
    count = 0
    with gdal_failures(partial(cannot_write, path)):
        writer = QgsVectorFileWriter.create(target, *shape, job.context.transformContext(), options)
        try:
            for feature in features:
                if writer.hasError() or not writer.addFeature(feature):
                    break
                count += 1
            if writer.hasError():
                raise cannot_write(path, writer.errorMessage())
        finally:
            del writer
    return count


@contextmanager
def _through_memory(target: Path) -> Iterator[str]:
    draft = f"/vsimem/{uuid4().hex}{target.suffix}"
    try:
        yield draft
        stream = gdal.VSIFOpenL(draft, "rb")
        content = gdal.VSIFReadL(1, gdal.VSIStatL(draft).size, stream)
        gdal.VSIFCloseL(stream)
        target.write_bytes(content)
    finally:
        with quietly():
            gdal.Unlink(draft)


def _check_count(path: Path, target: Path, table: str, count: int) -> None:
    """Some drivers miss a full disk, so count what they wrote."""
    with gdal_failures(partial(cannot_write, path)):
        dataset = gdal.OpenEx(str(target), gdal.OF_VECTOR)
        layer = dataset and dataset.GetLayer(table or 0)
        found = -1 if layer is None else layer.GetFeatureCount()
        del layer, dataset
    if found < count:  # a spreadsheet of text is read back with its header as a row
        raise cannot_write(path, tr("only part of it was written"))
