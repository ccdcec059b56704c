"""Saves features in a file, in the format that its name asks for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from osgeo import gdal
from qgis.core import QgsFeature, QgsFields, QgsVectorFileWriter, QgsWkbTypes

from ....faultgrid_plugin.core.errors import FaultGridError
from ..gdal_errors import gdal_failures, quietly
from ..job import Job
from ..sidecars import check_shared_prj
from ..text import tr
from . import geopackage
from .staging import cannot_write

_ONLY_DEGREES = ("KML", "LIBKML", "GPX", "GeoJSONSeq")  # GDAL transforms, or else wraps, the places
_ONLY_CODES = ("GeoJSON", "GML")  # they name a CRS by its code, and cannot spell one out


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
        options.layerName = table = geopackage.free_name(target, table, raster=False)
        options.layerOptions = _own_columns(fields)
        if target.exists():
            actions = QgsVectorFileWriter.ActionOnExistingFile
            options.actionOnExistingFile = actions.CreateOrOverwriteLayer
        if source != str(path) or geopackage.table_names(target, rasters=False) - {table.lower()}:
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
