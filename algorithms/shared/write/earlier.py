"""Whether the file at an output's place is an earlier result of the same sort."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ....faultgrid_plugin.formats.destinations import held_in, is_scrap
from ....faultgrid_plugin.formats.numerals import parse_numbers
from ....faultgrid_plugin.formats.text import head, reading
from ..gdal_errors import quietly
from ..parameters import POINTS
from ..text import tr
from . import geopackage
from .staging import is_database

# Each of FaultGrid's layers has one of these sets of fields, by which it is known again.
_RESULT_FIELDS = (
    {"level", "is_index"},
    {"throw", "z_left", "z_right"},
    {"mean_throw", "max_throw"},
    {"sigma", "flagged"},
    {"rank", "reason"},
    {"measured", "predicted"},
)
_IN_REPORTS = "RMSE at held-out data"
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
    if definition.defaultFileExtension() == "html":
        return "" if is_scrap(path) or _is_report(path) else tr("something other than a report")
    is_layer = definition.type() == "sink"
    if table and is_database(path):
        if table.lower() not in geopackage.table_names(path, rasters=not is_layer):
            return ""
    elif is_scrap(path) or (not is_layer and held_in(path) == "grid"):
        return ""
    with quietly():
        if is_layer and (dataset := gdal.OpenEx(str(path), gdal.OF_VECTOR)):
            return _layer_obstacle(dataset, table, definition.dataType() == POINTS, replaces)
        if not is_layer and (dataset := gdal.Open(f"GPKG:{path}:{table}" if table else str(path))):
            return _raster_obstacle(dataset, replaces, is_input)
    return tr("other data") if held_in(path) or path.suffix.lower() in _COMMON_SUFFIXES else ""


def _is_report(path: Path) -> bool:
    with reading(path) as stream:
        return _IN_REPORTS in head(stream)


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
