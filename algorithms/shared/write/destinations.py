"""The one check, before any work, of every file that a run's outputs will touch."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal, ogr
from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.formats.destinations import (
    InUseError,
    check_closed,
    check_unlocked,
    held_in,
    is_same_file,
    is_scrap,
    not_replaced,
    other_owner,
    sidecars,
)
from ....faultgrid_plugin.formats.numerals import parse_numbers
from ..gdal_errors import quietly
from ..job import Job
from ..layer_files import file_of, source_parts
from ..parameters import INPUT, LOWER, POINTS, UPPER
from ..text import tr
from .pages import PICTURE, REPORT, check_picture_name, is_own_page
from .rasters import check_raster_destination
from .staging import check_writable, free_name, is_database, table_names
from .vectors import driver_name, file_and_table

_READING = ("source", "raster", "multilayer", "file", "extent")
# Each of FaultGrid's layers has one of these sets of fields, by which it is known again.
_RESULT_FIELDS = (
    {"level", "is_index"},
    {"throw", "z_left", "z_right"},
    {"mean_throw", "max_throw"},
    {"sigma", "flagged"},
    {"rank", "reason"},
    {"row", "value", "dropped"},
    {"row", "value", "suspect"},
    {"measured", "predicted"},
    {"block", "no_data", "p50"},
    {"trap", "at_edge"},
    {"section", "kind", "offset"},
)
# Many kinds of file have these names, so one that cannot be read is no damaged result.
_COMMON_SUFFIXES = (".dat", ".asc", ".xyz", ".grd", ".csv", ".txt", ".xlsx", ".ods", ".sqlite")


@dataclass(frozen=True)
class Replaces:
    """What an algorithm's output may replace, beyond results like everyone's.

    `input`: the raster that it reads. `bands`: a raster of several named bands. `any_fields`: a
    layer of its geometry, whatever the fields, since its own are those of the user's file.
    """

    input: bool = False
    bands: bool = False
    any_fields: bool = False


def obstacle(definition: Any, path: Path, table: str, replaces: Replaces, is_input: bool) -> str:
    """Return what an existing file, or its `table`, holds that an output must not replace."""
    if definition.name() in (REPORT, PICTURE):
        other = (
            tr("something other than a report")
            if definition.name() == REPORT
            else tr("another picture")
        )
        return "" if is_scrap(path) or is_own_page(path) else other
    is_layer = definition.type() == "sink"
    if table and is_database(path):
        if table.lower() not in table_names(path, rasters=not is_layer):
            return ""
    elif is_scrap(path) or (not is_layer and held_in(path) == "grid"):
        return ""
    with quietly():
        if is_layer and (dataset := gdal.OpenEx(str(path), gdal.OF_VECTOR)):
            return _layer_obstacle(dataset, table, definition.dataType() == POINTS, replaces)
        if not is_layer and (dataset := gdal.Open(f"GPKG:{path}:{table}" if table else str(path))):
            return _raster_obstacle(dataset, replaces, is_input)
    return tr("other data") if held_in(path) or path.suffix.lower() in _COMMON_SUFFIXES else ""


def _raster_obstacle(dataset: Any, replaces: Replaces, is_input: bool) -> str:
    bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
    if dataset.GetSubDatasets() and not (
        replaces.bands and dataset.GetDriver().ShortName == "netCDF"
    ):
        return tr("several rasters")
    if len(bands) > 1 and not (replaces.bands and all(band.GetDescription() for band in bands)):
        return tr("{} bands").format(len(bands))
    floats = all(band.DataType in (gdal.GDT_Float32, gdal.GDT_Float64) for band in bands)
    # Text has no type: GDAL takes a surface of round values for integers.
    if floats or is_input or dataset.GetDriver().ShortName == "XYZ":
        return ""
    return tr("a raster of whole numbers")


def _layer_obstacle(dataset: Any, table: str, wants_points: bool, replaces: Replaces) -> str:
    driver = dataset.GetDriver().ShortName
    if not table and (dataset.GetLayerCount() > 1 or driver in ("SQLite", "OpenFileGDB")):
        return tr("other sheets or layers")
    layer = dataset.GetLayer(table or 0)
    if layer is None or not (layer.GetFeatureCount() or driver == "CSV"):
        return ""
    fields = [field.name.lower() for field in layer.schema]
    kind = ogr.GT_Flatten(layer.GetGeomType())
    is_ours = replaces.any_fields or any(known <= set(fields) for known in _RESULT_FIELDS)
    if driver == "DXF":  # it holds no fields, and a drawing has layers of its own
        is_ours = all(feature["Layer"] == "0" for feature in layer)
    elif driver == "CSV":
        is_ours &= _is_our_csv(layer, wants_points)
    elif kind == ogr.wkbNone:
        # A workbook: ours is one sheet named after the file, and an import's has no coordinates.
        is_ours &= Path(dataset.GetDescription()).stem.startswith(layer.GetName())
        is_ours &= not {"x", "y"} <= set(fields)
    elif kind != ogr.wkbUnknown:
        is_ours &= wants_points == (kind in (ogr.wkbPoint, ogr.wkbMultiPoint))
    return "" if is_ours else tr('the layer "{}", of another sort').format(layer.GetName())


def _is_our_csv(layer: Any, wants_points: bool) -> bool:
    """Tell GDAL's columns of geometry from a user's own X, Y and Z: an import has its Z twice."""
    fields, first = [field.name for field in layer.schema], layer.GetNextFeature()
    if first is None or fields[0] == "WKT":
        return True
    if fields[:3] != ["X", "Y", "Z"]:
        return wants_points and fields[:2] == ["X", "Y"]
    z, *others = parse_numbers([first.GetField(n) for n in range(2, len(fields))], decimal=".")
    return z in others


@dataclass(frozen=True)
class _Destination:
    """An output's file and, in a GeoPackage, its table."""

    definition: Any
    path: Path
    table: str

    @property
    def is_layer(self) -> bool:
        return bool(self.definition.type() == "sink")


def check_destinations(job: Job, replaces: Replaces) -> None:
    """Refuse outputs that cannot be written, or that would destroy more than an earlier result.

    A .prj that belongs to another data set is noted in `job.shared`, and then left as it is.
    """
    found = (_destination(job, each) for each in job.algorithm.destinationParameterDefinitions())
    outputs = list(filter(None, found))
    for a, b in combinations(outputs, 2):
        apart = a.table.lower() != b.table.lower() or (a.table and a.is_layer != b.is_layer)
        if is_same_file(a.path, b.path) and not apart:
            raise FaultGridError(
                tr('Two outputs are both "{}". Give each its own name.').format(a.path)
            )
    for output in outputs:
        touched = _touched(job, output.path, [each.path for each in outputs])
        if not touched:
            continue
        every = list(files_read(job))
        reads = [read for read in every if _is_hit(read, output, touched)]
        in_place = replaces.input and all(read.parameter == INPUT for read in reads)
        if reads and not (in_place and is_same_file(every[0].path, output.path)):
            cure = tr("Choose another name.")
            if output.table and output.is_layer:
                cure = tr("Choose another name, or add |layername=NAME for another layer.")
            cause = tr('{} would replace "{}", which {} reads.')
            names = output.definition.name(), reads[0].path, reads[0].parameter
            raise FaultGridError(f"{cause.format(*names)} {cure}")
        if output.path.exists():
            holds = obstacle(output.definition, output.path, output.table, replaces, bool(reads))
            if holds:
                raise not_replaced(output.path, holds)
        if not (output.table and is_database(output.path)):  # which is edited where it is
            for file in touched:
                check_closed(file)


def in_use(error: InUseError, project: Any) -> str:
    """Return the message for a file that is open, with the layers that have it so."""
    names = []
    for layer in project.mapLayers().values() if project else ():
        file = file_of(layer)
        files = [file, *sidecars(file)] if os.path.isfile(file) else []
        if any(is_same_file(each, error.path) for each in files):
            names.append(f'"{layer.name()}"')
    if not names:
        return str(error)
    return tr(
        '"{}" cannot be replaced while QGIS has it open as the layer {}. Remove that from the '
        "project, or choose another name."
    ).format(error.path, ", ".join(sorted(names)))


def _destination(job: Job, definition: Any) -> _Destination | None:
    """Return where an output goes, once it is known that it can be written there."""
    name, table = definition.name(), None
    if definition.type() == "sink":
        if (place := file_and_table(job, name)) is None:
            return None
        path, table = place
        driver_name(path)
    elif not job.destination(name):
        return None
    else:
        path = Path(job.destination(name))
        if definition.type() == "rasterDestination":
            check_raster_destination(path)
        elif name == PICTURE:
            check_picture_name(path)
    check_writable(path)
    if path.suffix.lower() != ".gpkg" or definition.type() == "fileDestination":
        return _Destination(definition, path, "")
    is_raster = table is None
    return _Destination(definition, path, free_name(path, table or path.stem, is_raster))


def _touched(job: Job, path: Path, outputs: list[Path]) -> list[Path]:
    """Return the existing files that writing `path` replaces or deletes."""
    path = path.resolve()
    touched = [path] if path.exists() else []
    for sidecar in sidecars(path):
        owner = other_owner(sidecar, outputs)
        if owner is not None and sidecar.suffix == ".prj":
            job.shared[sidecar] = owner
        elif sidecar.exists():
            is_leftover = sidecar.stem != path.stem or sidecar.suffix == ".prj"
            if owner is not None or not (path.exists() or is_leftover):
                raise not_replaced(sidecar, tr("part of another data set"))
            check_unlocked(sidecar)
            touched.append(sidecar)
    return touched


def _is_hit(read: Read, output: _Destination, touched: list[Path]) -> bool:
    if output.table and read.table:
        return is_same_file(read.path, output.path) and read.table.lower() == output.table.lower()
    return any(is_same_file(read.path, file) for file in touched)


class Read(NamedTuple):
    """A file that a `parameter` reads. In a GeoPackage, it reads only `table`."""

    parameter: str
    path: Path
    table: str


def files_read(job: Job) -> Iterator[Read]:
    """Yield each input's file, then its sidecars, a VRT's sources and joined tables."""
    for definition in job.algorithm.parameterDefinitions():
        name = definition.name()
        if (definition.type() in _READING or name in (LOWER, UPPER)) and job.given(name):
            is_raster = definition.type() in ("raster", "multilayer") or name in (LOWER, UPPER)
            for value in job.listed(name):
                for provider, uri in _sources(job, value, "gdal" if is_raster else "ogr"):
                    yield from (Read(name, *found) for found in _files(provider, uri))


def _sources(job: Job, value: Any, provider: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source.valueAsString(job.context.expressionContext())[0]
    if isinstance(value, str):
        has_key, key, uri = QgsProcessingUtils.decodeProviderKeyAndUri(value)
        layer = QgsProcessingUtils.mapLayerFromString(value, job.context, False)
        if layer is None:
            yield (key, uri) if has_key else (provider, value)
        value = layer
    if isinstance(value, QgsMapLayer):
        joins = value.vectorJoins() if isinstance(value, QgsVectorLayer) else []
        for layer in filter(None, [value, *(join.joinLayer() for join in joins)]):
            yield layer.providerType(), layer.source()


def _files(provider: str, uri: str) -> Iterator[tuple[Path, str]]:
    path, table = source_parts(provider, uri)
    if not os.path.isfile(path):
        return
    others: list[str] = []
    with quietly():
        dataset = gdal.OpenEx(path)
        others = (dataset and dataset.GetFileList()) or []
        if dataset and not isinstance(table, str):
            layer = None if provider == "gdal" else dataset.GetLayer(table)
            table = dataset.GetMetadataItem("IDENTIFIER") if layer is None else layer.GetName()
    for file in dict.fromkeys([path, *others]):
        yield Path(file), table if isinstance(table, str) and file == path else ""
