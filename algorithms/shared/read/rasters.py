"""A raster input as floats, north row first: read by window, on its own lattice or another."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer

from ....faultgrid_plugin.core import sizing
from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.core.raster import Grid, GridSpec
from ....faultgrid_plugin.formats.grids.files import load_grid
from ....faultgrid_plugin.formats.kinds import file_kind
from ....faultgrid_plugin.formats.nulls import blanked, null_warnings
from ....faultgrid_plugin.formats.tables.coordinates import could_be_degrees
from ..crs import chosen_crs, input_crs
from ..frame import Frame, Lattice, real_crs, wkt_of
from ..gdal_errors import gdal_failures, quietly
from ..geometry import bounds_of
from ..job import Job
from ..parameters import BAND, INPUT, NULL_VALUE
from ..sense import settle_sense, stored_sense
from ..sidecars import crs_beside, metadata_beside
from ..text import tr
from ..write.rasters import NODATA, Encoding
from .sources import is_in_project, not_found

_FIT_IN_FLOAT32 = ("Byte", "Int8", "Int16", "UInt16", "Float32")
_STRIP = 250_000  # pixels at a time, which bounds the scratch memory
_ROUNDING = 1e-6  # of a pixel; nearer than this, two lattices coincide


class Raster:
    """One band on a `lattice`. ``raster[r0:r1, c0:c1]`` is a window, with NaN for NoData."""

    def __init__(
        self,
        job: Job,
        name: str,
        dataset: Any,
        band: int,
        lattice: Lattice,
        layer: QgsRasterLayer | None,
    ) -> None:
        self.name = name
        self.lattice = lattice
        self.shape = lattice.spec.shape
        self._warn = job.warn
        self._dataset = dataset
        self._band = dataset.GetRasterBand(band)
        self._scale, self._offset = self._band.GetScale() or 1.0, self._band.GetOffset() or 0.0
        self._masked = not self._band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA)
        self._nodata = self._band.GetNoDataValue()
        # A null code of 0 is for the data alone: a limit of 0 is a limit.
        self._null = job.number(NULL_VALUE) if job.frame is None else job.number(NULL_VALUE) or None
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
        values = blanked(np.frombuffer(raw).reshape(rows, columns).copy(), self._nodata)
        if mask:
            values[np.frombuffer(mask, np.uint8).reshape(rows, columns) == 0] = np.nan
        if (self._scale, self._offset) != (1, 0):
            values = values * self._scale + self._offset
        for low, high in self._voids:  # NaN is an open end
            blanked(values, low)[~((values < low) | (values > high))] = np.nan
        if self._null is not None:
            blanked(values, self._null)
        self._warn(*null_warnings(values, self.name))
        return values

    def _damaged(self, cause: str) -> FaultGridError:
        return FaultGridError(
            tr("{} cannot be read: {}. Copy or export it again.").format(self.name, cause)
        )


def open_raster(
    job: Job, name: str = INPUT, progress: Progress | None = None, *, relabel: bool = False
) -> Raster:
    """Open a raster parameter for this run. One with no CRS shares that of the other inputs.

    The first input that a run reads is its data. With `relabel`, CRS says what that is in.
    """
    is_data = job.frame is None
    value, layer = job.value(name), None
    # A layer of a file would keep it open, and leave statistics beside it.
    if not (isinstance(value, str) and os.path.isfile(value)) or is_in_project(job, value):
        layer = job.algorithm.parameterAsRasterLayer({name: value}, name, job.context)
        if layer is None:
            raise not_found(job, name)
        if layer.providerType() != "gdal":
            raise FaultGridError(tr("{} is not a file. Export it as a GeoTIFF first.").format(name))
        value = layer.source()
    dataset = _dataset(job, value, progress or job.progress.part(0, 0))
    if dataset is None:
        raise not_found(job, name)
    band = int(job.number(BAND) or 0) if name == INPUT and job.given(BAND) else 1
    if not 1 <= band <= dataset.RasterCount:
        raise FaultGridError(
            tr("{} has no band {}. Choose one of its {}.").format(name, band, dataset.RasterCount)
        )
    if gdal.DataTypeIsComplex(dataset.GetRasterBand(band).DataType):
        raise FaultGridError(tr("{} holds complex numbers. Give a band of real ones.").format(name))
    if layer is not None and layer.crs().isValid():
        crs = layer.crs()
    else:
        wkt = dataset.GetProjection()
        crs = QgsCoordinateReferenceSystem.fromWkt(wkt) if wkt else crs_beside(value)
    raster = Raster(job, name, dataset, band, _lattice(job, name, dataset, crs, relabel), layer)
    job.inputs.callback(raster.close)
    if is_data:
        job.work_in(raster.lattice.frame)
        stored = stored_sense({**dataset.GetMetadata(), **metadata_beside(value)})
        settle_sense(job, stored, tr("what is stored with the raster"))
    return raster


def _dataset(job: Job, source: str, progress: Progress) -> Any:
    # GDAL shifts, misreads or refuses some files of each of these formats.
    if file_kind(source) != "grid":
        with quietly():
            return gdal.Open(source)
        return None
    grid = load_grid(source, progress)
    job.warn(*grid.warnings)
    spec = grid.spec
    dataset = gdal.GetDriverByName("MEM").Create("", spec.columns, spec.rows, 1, gdal.GDT_Float64)
    dataset.SetGeoTransform((spec.xmin, spec.dx, 0, spec.ymax, 0, -spec.dy))
    dataset.WriteRaster(0, 0, spec.columns, spec.rows, grid.values.astype(float).tobytes())
    return dataset


def _lattice(
    job: Job, name: str, dataset: Any, crs: QgsCoordinateReferenceSystem, relabel: bool
) -> Lattice:
    rows, columns = dataset.RasterYSize, dataset.RasterXSize
    # QGIS hangs a raster with no georeference below the origin.
    geotransform = dataset.GetGeoTransform(can_return_null=True) or (0, 1, 0, 0, 0, -1)
    origin, *steps = np.reshape(geotransform, (2, 3)).T
    corners = origin + np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]]) @ steps
    bounds = bounds_of(corners)
    crs = real_crs(crs, bounds)
    if job.frame is None:
        chosen = chosen_crs(job, could_be_degrees(bounds)) if relabel else None
        crs = input_crs(job, crs, bounds, chosen)
    elif crs.isGeographic() or not crs.isValid():
        turns = float(job.frame.turns_for(sum(bounds[::2]) / 2))
        corners[:, 0] += turns
        geotransform, bounds = (geotransform[0] + turns, *geotransform[1:]), bounds_of(corners)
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


class Resampled:
    """``resampled[r0:r1, c0:c1]`` is bilinear, and NaN where the nearest pixel is NoData."""

    def __init__(self, raster: Raster, lattice: Lattice) -> None:
        self.shape = lattice.spec.shape
        self._raster = raster
        self._lattice = lattice

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        x, y = self._lattice.spec.x[window[1]], self._lattice.spec.y[window[0]]
        values = np.empty((len(y), len(x)))
        # A finer source is read in thinner strips.
        ratio = max(1.0, self._raster.lattice.spec.size / self._lattice.spec.size)
        step = max(1, int(_STRIP / ratio / max(len(x), 1)))
        for row in range(0, len(y), step):
            xy = np.stack(np.meshgrid(x, y[row : row + step]), axis=-1)
            values[row : row + step] = self._at(xy.reshape(-1, 2)).reshape(xy.shape[:2])
        return values

    def _at(self, xy: np.ndarray) -> np.ndarray:
        source, size = self._raster.lattice, np.array(self._raster.shape[::-1])
        xy = self._reprojected(self._lattice.frame.to_map(xy))
        xy = np.c_[xy[:, 0] + source.frame.turns_for(xy[:, 0]), xy[:, 1]]
        cells = source.spec.to_cells(source.frame.to_plane(xy))
        inside = ((cells >= -0.5 - _ROUNDING) & (cells <= size - 0.5 + _ROUNDING)).all(axis=1)
        result = np.full(len(xy), np.nan)
        if not inside.any():
            return result
        cells = np.clip(cells[inside], 0, size - 1)
        cells = np.where(abs(cells - cells.round()) < _ROUNDING, cells.round(), cells)
        (left, top), (right, bottom) = cells.min(axis=0).astype(int), np.ceil(cells.max(axis=0))
        values = self._raster[top : int(bottom) + 1, left : int(right) + 1]
        column, row = (cells - (left, top)).T
        nearest = values[np.rint(row).astype(int), np.rint(column).astype(int)]
        # As offsets from the nearest pixel: exact on it, and level towards NoData.
        change = np.zeros(len(cells))
        for rows, row_share in ((np.floor(row), 1 - row % 1), (np.ceil(row), row % 1)):
            for columns, share in (
                (np.floor(column), 1 - column % 1),
                (np.ceil(column), column % 1),
            ):
                corner = values[rows.astype(int), columns.astype(int)]
                change += row_share * share * np.nan_to_num(corner - nearest)
        result[inside] = nearest + change
        return result

    def _reprojected(self, xy: np.ndarray) -> np.ndarray:
        ours, theirs = self._lattice.frame.crs, self._raster.lattice.frame.crs
        if not (ours.isValid() and theirs.isValid()) or ours == theirs:
            return xy
        systems = [osr.SpatialReference(wkt_of(crs)) for crs in (ours, theirs)]
        for system in systems:
            system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        with gdal_failures(self._unmatched) as check:
            transform = osr.CoordinateTransformation(*systems)
            check()
            return np.array(transform.TransformPoints(xy.tolist()))[:, :2]

    def _unmatched(self, cause: str) -> FaultGridError:
        return FaultGridError(
            tr("{} cannot be transformed to the output's CRS: {}. Check the CRS of both.").format(
                self._raster.name, cause
            )
        )
