"""Opens a vector input: a layer through QGIS, a table or an industry file through `formats`."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.formats.kinds import file_kind
from ....faultgrid_plugin.formats.lines.files import read_lines
from ....faultgrid_plugin.formats.tables.table import Tabular, read_table
from ....faultgrid_plugin.formats.text import head, reading
from ..frame import real_crs
from ..gdal_errors import quietly
from ..geometry import Geometries
from ..job import Job
from ..parameters import INPUT, TABLES
from ..sidecars import crs_beside
from ..text import tr
from .layers import LayerTable, feature_batches, geopackage_batches
from .missing import label_of, missing

_NO_GEOMETRY = QgsWkbTypes.Type.NoGeometry
# GDAL misreads tables as people save them, and takes other text for CSV.
_OUR_DRIVERS = (None, "CSV", "XLSX", "OGR_GMT")
# It does read text that has a WKT column or its own GMT header.
_GDAL_TEXT = re.compile(r'\A(?:[^\n]*[,;\t])?"?_?WKT\b|\A# @VGMT', re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Source:
    """A vector input, read whole.

    `geometries` is None for a plain table. `crs` is invalid where the input has none.
    """

    table: Tabular
    geometries: Geometries | None
    crs: QgsCoordinateReferenceSystem
    blanks_inside: Sequence[bool | None] = ()  # a BLN file's flags


def open_source(job: Job, name: str = INPUT, progress: Progress | None = None) -> Source:
    """Read a feature source parameter, once a run."""
    if name not in job.sources:
        job.sources[name] = _open(job, name, progress or job.progress.part(0, 0))
    return job.sources[name]


def driver_of(path: str, kind: int) -> str | None:
    """Return the driver that GDAL would use for a file, as a gdal.OF_VECTOR or gdal.OF_RASTER."""
    driver = None
    with quietly():
        driver = gdal.IdentifyDriverEx(path, kind)
    return None if driver is None else str(driver.ShortName)


def not_found(job: Job, name: str, value: Any = None) -> FaultGridError:
    """Return the error for an input that cannot be opened, or for one `value` in its list."""
    definition = job.algorithm.parameterDefinition(name)
    value = job.value(name) if value is None else value
    if not (isinstance(value, str) and os.path.isfile(value)):
        return FaultGridError(missing(definition, value, job.context))
    cause = tr("is damaged, or not of a kind that this input takes. Export it again.")
    if not os.path.getsize(value):
        cause = tr("is an empty file. Export it again.")
    elif not os.access(value, os.R_OK):
        cause = tr("may not be read. Check its permissions.")
    elif definition.type() == "source":
        if not driver_of(value, gdal.OF_VECTOR) and driver_of(value, gdal.OF_RASTER):
            cause = tr('is a raster, not points or lines. "Fill raster" takes rasters.')
    elif file_kind(value) in ("table", "lines") or (
        driver_of(value, gdal.OF_VECTOR) and not driver_of(value, gdal.OF_RASTER)
    ):
        cause = tr('is not a raster. "Grid with faults" makes one from points or contours.')
    return FaultGridError(f'{label_of(definition)}: "{value}" {cause}')


def _open(job: Job, name: str, progress: Progress) -> Source:
    value, whole, selected = job.value(name), True, False
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        filtered = getattr(value, "filterExpression", "")  # since QGIS 3.32
        selected = value.selectedFeaturesOnly
        whole = not (selected or value.featureLimit >= 0 or filtered)
        value = value.source.valueAsString(job.context.expressionContext())[0]
    is_ours = isinstance(value, str) and _is_ours(value)
    if is_ours and whole and not is_in_project(job, value):
        return _read_file(job, name, value, crs_beside(value), progress)

    layer = job.algorithm.parameterAsVectorLayer({name: value}, name, job.context)
    if layer is not None and layer.storageType() == "GPKG" and layer.source() == value:
        # While QGIS holds a GeoPackage open, it does not see a layer that the run adds to it.
        job.inputs.callback(job.context.temporaryLayerStore().removeMapLayer, layer.id())
    whole = whole and layer is not None and _is_as_saved(layer)
    if whole and not layer.isSpatial():
        parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        if _is_ours(parts["path"]):
            sheet = parts.get("layerName") if layer.storageType() == "XLSX" else None
            found = _read_file(job, name, parts["path"], layer.crs(), progress, sheet or None)
            if _has_chosen_fields(job, name, found):
                return found

    features = job.algorithm.parameterAsSource(job.parameters, name, job.context)
    is_bare = features is None or (
        features.wkbType() == _NO_GEOMETRY and not len(features.fields())
    )
    if is_bare and isinstance(value, str) and _has_no_features(value):
        return Source(LayerTable([], []), None, QgsCoordinateReferenceSystem())
    if is_bare:
        raise not_found(job, name)
    is_path = layer is not None and layer.providerType() == "ogr" and "|" not in layer.source()
    if is_path and layer.dataProvider().subLayerCount() > 1:
        job.warn(
            tr(
                "{} holds several layers, and the first was read. To choose, add |layername=NAME."
            ).format(name)
        )
    names, batches = features.fields().names(), None
    if whole and layer.storageType() == "GPKG":
        batches = geopackage_batches(layer.source(), names, progress)
    table = LayerTable(names, batches or feature_batches(features, selected, progress))
    if features.wkbType() == _NO_GEOMETRY:
        return Source(table, None, real_crs(features.sourceCrs()))
    return Source(table, table.geometries, real_crs(features.sourceCrs(), table.geometries.bounds))


def _is_ours(path: str) -> bool:
    """Return whether this is a file that `formats` reads better than QGIS does."""
    if file_kind(path) == "other" or driver_of(path, gdal.OF_VECTOR) not in _OUR_DRIVERS:
        return False
    with reading(path) as stream:
        return not _GDAL_TEXT.match(head(stream, 4096))


def _has_no_features(path: str) -> bool:
    """Return whether this is a sound file with nothing in it, which QGIS takes for a bad one."""
    with quietly():
        if dataset := gdal.OpenEx(path, gdal.OF_VECTOR, ["GeoJSON", "GML", "KML", "LIBKML"]):
            layers = map(dataset.GetLayer, range(dataset.GetLayerCount()))
            return not any(layer.GetFeatureCount() for layer in layers)
    return False


def is_in_project(job: Job, path: str) -> bool:
    """Return whether the project has a layer of this file, which may hold edits or a CRS."""
    project, spelt = job.context.project(), QgsProcessingUtils.normalizeLayerSource
    return project is not None and any(
        layer.isValid() and spelt(layer.source()) == spelt(path)
        for layer in project.mapLayers().values()
    )


def _is_as_saved(layer: QgsVectorLayer) -> bool:
    """Return whether a layer shows just what its file holds."""
    return bool(
        layer.providerType() == "ogr"
        and not (layer.isEditable() or layer.subsetString())
        and layer.fields().names() == layer.dataProvider().fields().names()
    )


def _has_chosen_fields(job: Job, name: str, source: Source) -> bool:
    """Return whether the fields picked from QGIS's reading of a table are in ours."""
    for definition in job.algorithm.parameterDefinitions():
        if definition.type() == "field" and definition.parentLayerParameterName() == name:
            chosen = job.text(definition.name())
            try:
                if chosen:
                    source.table.find(chosen)
            except FaultGridError:
                return False
    return True


def _read_file(
    job: Job,
    name: str,
    path: str,
    crs: QgsCoordinateReferenceSystem,
    progress: Progress,
    sheet: str | None = None,
) -> Source:
    kind = file_kind(path)
    if kind == "grid":
        raise FaultGridError(
            tr('{} is a grid, not points or lines. "Fill raster" takes grids.').format(name)
        )
    takes_tables = TABLES in job.algorithm.parameterDefinition(name).dataTypes()
    if (name == INPUT or takes_tables) and kind == "table":
        return Source(read_table(path, progress, sheet=sheet), None, crs)
    found = read_lines(path, False if name == INPUT else None, progress)
    job.warn(*(f"{name}: {warning}" for warning in found.warnings))
    table = LayerTable(["name"], [([b""] * len(found.names), [np.array(found.names, object)])])
    return Source(table, Geometries.of_shapes(found.shapes), crs, found.shapes.blanks_inside)
