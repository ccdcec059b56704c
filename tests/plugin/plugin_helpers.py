"""Makes inputs and reads outputs, with QGIS and GDAL but none of FaultGrid's own code."""

from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pytest
from osgeo import gdal, gdal_array, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

UTM = "EPSG:32631"


class Log(QgsProcessingFeedback):
    """Keeps the messages and the progress, and cancels on reaching `cancel_at` per cent."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.lines, self.warnings, self.errors, self.steps = [], [], [], []
        self.cancel_at = cancel_at
        self.progressChanged.connect(self.note)

    def note(self, percent):
        self.steps.append(percent)
        if self.cancel_at is not None and percent >= self.cancel_at:
            self.cancel()

    def pushInfo(self, text):
        self.lines.append(text)
        super().pushInfo(text)

    def pushWarning(self, text):
        self.warnings.append(text)
        super().pushWarning(text)

    def reportError(self, text, fatalError=False):  # noqa: N803
        self.errors.append(text)

    @property
    def text(self):
        return "\n".join(self.lines + self.warnings + self.errors)


@dataclass
class Raster:
    """Values as stored (bands first, if several) with NaN for NoData, and pixel centres."""

    values: np.ndarray
    x: np.ndarray
    y: np.ndarray
    dataset: gdal.Dataset

    @property
    def crs(self):
        return QgsCoordinateReferenceSystem.fromWkt(self.dataset.GetProjection())

    def at(self, x, y):
        """The value of the nearest pixel."""
        row, column = divmod(np.hypot(self.x - x, self.y - y).argmin(), self.x.shape[1])
        return self.values[..., row, column]


class Result(dict):
    """An algorithm's outputs, with its `log`."""

    def __init__(self, outputs, log, context):
        super().__init__(outputs)
        self.log, self.context = log, context

    def raster(self, name="OUTPUT"):
        return read_raster(self[name])

    def layer(self, name="OUTPUT"):
        return QgsProcessingUtils.mapLayerFromString(self[name], self.context)


def read_raster(path):
    dataset = gdal.Open(str(path))
    stored, nodata = dataset.ReadAsArray(), dataset.GetRasterBand(1).GetNoDataValue()
    values = stored.astype(float)
    if nodata is not None:
        values[stored == stored.dtype.type(nodata)] = np.nan
    row, column = np.indices(values.shape[-2:]) + 0.5
    x0, a, b, y0, c, d = dataset.GetGeoTransform()
    return Raster(values, x0 + a * column + b * row, y0 + c * column + d * row, dataset)


def write_raster(path, values, geotransform=None, nodata=None, crs=UTM, scale=None, offset=None):
    """Write a GeoTIFF of the array's type; by default 10 m pixels, south-west corner at (0, 0)."""
    rows, columns = values.shape
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, 1, kind)
    dataset.SetGeoTransform(geotransform or (0, 10, 0, 10 * rows, 0, -10))
    if crs:
        system = osr.SpatialReference()
        system.SetFromUserInput(crs)
        dataset.SetSpatialRef(system)
    band = dataset.GetRasterBand(1)
    if nodata is not None:
        band.SetNoDataValue(nodata)
    if scale is not None:
        band.SetScale(scale)
        band.SetOffset(offset or 0)
    band.WriteArray(values)
    dataset.FlushCache()
    return path


def make_layer(kind, wkts, crs=UTM, **fields):
    """A temporary layer: ``make_layer("Point", ["Point(0 0)"], z=[7.0])``. None is NULL."""
    types = {float: "double", int: "integer", str: "string"}
    fields = {name: np.asarray(column, object).tolist() for name, column in fields.items()}
    firsts = {name: next((v for v in c if v is not None), 0.0) for name, c in fields.items()}
    declared = "&".join(f"field={name}:{types[type(v)]}" for name, v in firsts.items())
    layer = QgsVectorLayer(f"{kind}?{declared}", "layer", "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs or ""))
    features = []
    for row, wkt in enumerate(wkts):
        feature = QgsFeature(layer.fields())
        if wkt is not None:
            feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes([column[row] for column in fields.values()])
        features.append(feature)
    assert layer.dataProvider().addFeatures(features)[0] or not features
    layer.updateExtents()
    return layer


def point_layer(xy, crs=UTM, **fields):
    """A temporary point layer: ``point_layer(xy, z=depths)``."""
    wkts = [f"Point({x!r} {y!r})" for x, y in np.asarray(xy, float).tolist()]
    return make_layer("Point", wkts, crs, **fields)


def line_layer(*wkts, crs=UTM, **fields):
    """A temporary line layer: ``line_layer("LineString(5 0, 5 10)")``."""
    return make_layer("LineString", wkts, crs, **fields)


def save_layer(layer, path, name=None):
    """Save in the format that the path names; with `name`, add a layer to a GeoPackage."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.fileEncoding, options.layerName = "UTF-8", name or path.stem
    if path.exists():
        options.actionOnExistingFile = (
            QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        )
    failed, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, str(path), QgsCoordinateTransformContext(), options
    )
    assert not failed
    return path


def write_csv(path, **columns):
    """Write a clean table: ``write_csv(path, x=x, y=y, z=z)``."""
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()))
    lines = [",".join(columns), *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def scattered(count=200, side=1000.0, seed=0):
    """Seeded places in a square, its corners among them."""
    corners = [(0, 0), (side, 0), (0, side), (side, side)]
    return np.r_[corners, np.random.default_rng(seed).uniform(0, side, (count - 4, 2))].round(2)


def stepped(x, y):
    """A dipping plane that drops by 50 across `STEP`."""
    return 2000 + 0.02 * x + 0.01 * y + 50 * (x > 505)


STEP = "LineString(505 -100, 505 1100)"


def stepped_points(**options):
    """A layer of picks on `stepped`."""
    xy = scattered(**options)
    return point_layer(xy, z=stepped(*xy.T))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@contextmanager
def room_for(size):
    """As on a full disk, no file can grow past `size` bytes."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
