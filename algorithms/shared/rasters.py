"""A raster input as floats, north row first, read by window."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer

from ...faultgrid_plugin.core import sizing
from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.core.raster import Grid, GridSpec
from ...faultgrid_plugin.formats.grids import read_grid
from ...faultgrid_plugin.formats.kinds import file_kind
from .frame import Frame, Lattice, real_crs
from .gdal_errors import gdal_failures, quietly
from .geometry import bounds_of
from .geotiff import NODATA, Encoding
from .job import Job
from .parameters import BAND, INPUT, NULL_VALUE
from .shapes import borrowed_crs
from .sidecars import crs_beside
from .sources import driver_of, is_in_project, not_found
from .text import tr

_FIT_IN_FLOAT32 = ("Byte", "Int8", "Int16", "UInt16", "Float32")


class Raster:
    """One band on a `lattice`. ``raster[r0:r1, c0:c1]`` is a window, with NaN for NoData."""

    def __init__(
        self, name: str, dataset: Any, band: int, lattice: Lattice, layer: QgsRasterLayer | None
    ) -> None:
        self.name = name
        self.lattice = lattice
        self.shape = lattice.spec.shape
        self._dataset = dataset
        self._band = dataset.GetRasterBand(band)
        self._scale, self._offset = self._band.GetScale() or 1.0, self._band.GetOffset() or 0.0
        self._masked = not self._band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA)
        self._nodata = self._band.GetNoDataValue()
        self._voids: list[tuple[float, float]] = []  # ranges that the user marked as NoData
        if layer is not None:
            provider = layer.dataProvider()
            self._voids = [(void.min(), void.max()) for void in provider.userNoDataValues(band)]
            if provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band):
                self._nodata = None

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        (row, end_row, _), (column, end_column, _) = map(slice.indices, window, self.shape)
        rows, columns = max(end_row - row, 0), max(end_column - column, 0)
        if not rows or not columns:
            return np.empty((rows, columns))
        top, left = self.lattice.file_corner(row, column, rows, columns)
        return np.ascontiguousarray(self.lattice.flipped(self._stored(top, left, rows, columns)))

    def ignore(self, code: float) -> None:
        """Take a value for NoData from now on."""
        self._voids.append((code, code))

    def grid(self) -> Grid:
        """Return the whole band, in the plane of ``lattice.frame``."""
        if self.lattice.spec.size > sizing.one_piece_limit():
            raise FaultGridError(
                tr(
                    "{} has {:.2g} cells, too many for this machine's memory. Clip or resample it."
                ).format(self.name, self.lattice.spec.size)
            )
        return Grid(self[:, :], self.lattice.spec)

    @property
    def encoding(self) -> Encoding:
        """How to store this band's values without changing a bit of them."""
        is_raw = (self._scale, self._offset) == (1, 0)
        double = not (is_raw and gdal.GetDataTypeName(self._band.DataType) in _FIT_IN_FLOAT32)
        nodata = self._nodata
        # A small code, such as 0 or 255, could be met by a computed value.
        if nodata is None or not is_raw or abs(nodata) < 999 or abs(nodata) > 1e38:
            nodata = NODATA
        return Encoding(double, nodata)

    def close(self) -> None:
        """Let go of the file."""
        self._band = self._dataset = None

    def _stored(self, top: int, left: int, rows: int, columns: int) -> np.ndarray:
        with gdal_failures(self._damaged):
            raw = self._band.ReadRaster(left, top, columns, rows, buf_type=gdal.GDT_Float64)
            mask = self._masked and self._band.GetMaskBand().ReadRaster(left, top, columns, rows)
        values = np.frombuffer(raw).reshape(rows, columns).copy()
        void = ~np.isfinite(values)
        if mask:
            void |= np.frombuffer(mask, np.uint8).reshape(rows, columns) == 0
        if self._nodata is not None:
            void |= self._equal(values, self._nodata)
        if (self._scale, self._offset) != (1, 0):
            values = values * self._scale + self._offset
        for low, high in self._voids:  # NaN is an open end
            void |= ~((values < low) | (values > high)) | self._equal(values, low)
        values[void] = np.nan
        return values

    def _equal(self, values: np.ndarray, code: float) -> np.ndarray:
        if self._band.DataType != gdal.GDT_Float32:
            return values == code
        if abs(code) > 3.4e38:  # the extreme Float32, which files round in many ways
            return values * math.copysign(1, code) > 3.4e38
        return values == float(np.float32(code))

    def _damaged(self, cause: str) -> FaultGridError:
        return FaultGridError(
            tr("{} cannot be read: {}. Copy or export it again.").format(self.name, cause)
        )


def open_raster(job: Job, name: str = INPUT) -> Raster:
    """Open a raster parameter for this run. One with no CRS shares that of the vector inputs."""
    value, layer = job.value(name), None
    # A layer of a file would keep it open, and leave statistics beside it.
    if not (isinstance(value, str) and os.path.isfile(value)) or is_in_project(job, value):
        layer = job.algorithm.parameterAsRasterLayer(job.parameters, name, job.context)
        if layer is None:
            raise not_found(job, name)
        if layer.providerType() != "gdal":
            raise FaultGridError(tr("{} is not a file. Export it as a GeoTIFF first.").format(name))
        value = layer.source()
    dataset = _dataset(job, value)
    if dataset is None:
        raise not_found(job, name)
    band = int(job.number(BAND) or 0) if name == INPUT and job.given(BAND) else 1
    if not 1 <= band <= dataset.RasterCount:
        raise FaultGridError(
            tr("{} has no band {}. Choose one of its {}.").format(name, band, dataset.RasterCount)
        )
    if gdal.DataTypeIsComplex(dataset.GetRasterBand(band).DataType):
        raise FaultGridError(tr("{} holds complex numbers. Give a band of real ones.").format(name))
    if layer is not None:
        crs = layer.crs()
    else:
        wkt = dataset.GetProjection()
        crs = QgsCoordinateReferenceSystem.fromWkt(wkt) if wkt else crs_beside(value)
    raster = Raster(name, dataset, band, _lattice(job, name, dataset, crs), layer)
    null = job.number(NULL_VALUE)
    if name == INPUT and null is not None:
        raster.ignore(null)
    job.inputs.callback(raster.close)
    return raster


def _dataset(job: Job, source: str) -> Any:
    # GDAL shifts or misreads some ZMAP+ and Surfer files, and cannot read Irap or CPS-3.
    if file_kind(source) != "grid" or driver_of(source, gdal.OF_RASTER) == "AAIGrid":
        with quietly():
            return gdal.Open(source)
        return None
    grid = read_grid(source, progress=job.progress.part(0, 0))
    job.warn(*grid.warnings)
    spec = grid.spec
    dataset = gdal.GetDriverByName("MEM").Create("", spec.columns, spec.rows, 1, gdal.GDT_Float64)
    dataset.SetGeoTransform((spec.xmin, spec.dx, 0, spec.ymax, 0, -spec.dy))
    dataset.WriteRaster(0, 0, spec.columns, spec.rows, grid.values.astype(float).tobytes())
    return dataset


def _lattice(job: Job, name: str, dataset: Any, crs: QgsCoordinateReferenceSystem) -> Lattice:
    rows, columns = dataset.RasterYSize, dataset.RasterXSize
    # QGIS hangs a raster with no georeference below the origin.
    geotransform = dataset.GetGeoTransform(can_return_null=True) or (0, 1, 0, 0, 0, -1)
    origin, *steps = np.reshape(geotransform, (2, 3)).T
    corners = origin + np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]) @ steps
    bounds = bounds_of(corners)
    crs = real_crs(crs, bounds)
    if not crs.isValid() and name == INPUT:
        crs = borrowed_crs(job, bounds)
    is_rotated = geotransform[2] or geotransform[4]
    frame = Frame.around(crs, bounds, steps[0] if is_rotated else (1, 0))
    (dx, skew_y), (skew_x, dy) = frame.to_plane(np.array(steps)).tolist()
    if not (dx and dy) or abs(skew_x) * rows > 0.01 * abs(dx) or abs(skew_y) > 1e-6 * abs(dx):
        raise FaultGridError(
            tr('The pixels of {} are not rectangles. Run "Warp (reproject)" on it.').format(name)
        )
    west, _, _, north = bounds_of(frame.to_plane(corners))
    spec = GridSpec(west, north, abs(dx), abs(dy), rows, columns)
    return Lattice(frame, spec, tuple(geotransform), (dy > 0, dx < 0))
