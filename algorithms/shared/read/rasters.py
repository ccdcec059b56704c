"""A raster input as floats, north row first: read by window, on its own lattice or another."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer
from shapely.geometry.base import BaseGeometry

from ....faultgrid_plugin.core import sizing
from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.faults.network import FaultNetwork
from ....faultgrid_plugin.core.faults.reader import GridReader
from ....faultgrid_plugin.core.geometry.shapes import remapped
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.core.raster import Grid, GridSpec, coarse_spec, node_positions
from ....faultgrid_plugin.formats.grids.files import load_grid
from ....faultgrid_plugin.formats.kinds import file_kind
from ....faultgrid_plugin.formats.nulls import blanked, null_warnings
from ....faultgrid_plugin.formats.tables.coordinates import could_be_degrees
from ..crs import chosen_crs, input_crs
from ..frame import Frame, Lattice, crs_differ, real_crs, wkt_of
from ..gdal_errors import gdal_failures, quietly
from ..geometry import bounds_of, overlap
from ..job import Job
from ..parameters import BAND, INPUT, NULL_VALUE
from ..quantity import Quantity
from ..sense import settle_quantity, settle_sense
from ..sidecars import crs_beside, metadata_beside
from ..text import tr
from ..write.rasters import NODATA, Encoding
from .sources import is_in_project, not_found

_FIT_IN_FLOAT32 = ("Byte", "Int8", "Int16", "UInt16", "Float32")
_STRIP = 250_000  # pixels at a time, which bounds the scratch memory
_ROUNDING = 1e-6  # of a pixel; nearer than this, two lattices coincide
_PROBES = 300  # places along a side, at which a raster is tried for overlap
_TOLD: WeakKeyDictionary[Job, set[str]] = WeakKeyDictionary()  # so that 100 bands log one line


class Raster:
    """One band on a `lattice`. ``raster[r0:r1, c0:c1]`` is a window, with NaN for NoData.

    `name` is the parameter's. `label` is the band's, or "". `quantity` is what is stored with
    the raster, and `depths` its sense.
    """

    def __init__(
        self,
        job: Job,
        name: str,
        dataset: Any,
        band: int,
        lattice: Lattice,
        layer: QgsRasterLayer | None,
        beside: dict[str, str],
    ) -> None:
        self.name = name
        self.quantity = Quantity.stored(dataset, beside, band)
        self.depths = self.quantity.depths
        self.lattice = lattice
        self.shape = lattice.spec.shape
        self._job, self._layer, self._beside = job, layer, beside
        self._dataset = dataset
        self._band = dataset.GetRasterBand(band)
        self.label = str(self._band.GetDescription())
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
        job.inputs.callback(self.close)

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        (row, end_row, _), (column, end_column, _) = map(slice.indices, window, self.shape)
        rows, columns = max(end_row - row, 0), max(end_column - column, 0)
        if not rows or not columns:
            return np.empty((rows, columns))
        top, left = self.lattice.file_corner(row, column, rows, columns)
        return np.ascontiguousarray(self.lattice.flipped(self._stored(top, left, rows, columns)))

    def bands(self) -> list[Raster]:
        """Return every band of the same file."""
        return [
            Raster(
                self._job, self.name, self._dataset, band, self.lattice, self._layer, self._beside
            )
            for band in range(1, self._dataset.RasterCount + 1)
        ]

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
        self._band = self._dataset = self._layer = None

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
        self._job.warn(*null_warnings(values, self.name))
        return values

    def _damaged(self, cause: str) -> FaultGridError:
        return FaultGridError(
            tr("{} cannot be read: {}. Copy or export it again.").format(self.name, cause)
        )


def open_raster(
    job: Job,
    name: str = INPUT,
    progress: Progress | None = None,
    *,
    relabel: bool = False,
    value: Any = None,
) -> Raster:
    """Open a raster parameter for this run. One with no CRS shares that of the other inputs.

    The first input that a run reads is its data. With `relabel`, CRS says what that is in.
    `value` is one file or layer of a parameter that lists several.
    """
    is_data = job.frame is None
    value, layer = job.value(name) if value is None else value, None
    # A layer of a file would keep it open, and leave statistics beside it.
    if not (isinstance(value, str) and os.path.isfile(value)) or is_in_project(job, value):
        layer = job.algorithm.parameterAsRasterLayer({name: value}, name, job.context)
        if layer is None:
            raise not_found(job, name, value)
        if layer.providerType() != "gdal":
            raise FaultGridError(tr("{} is not a file. Export it as a GeoTIFF first.").format(name))
        value = layer.source()
    dataset = _dataset(job, value, progress or job.progress.part(0, 0))
    if dataset is None:
        raise not_found(job, name, value)
    band = int(job.number(BAND) or 0) if (is_data or name == INPUT) and job.given(BAND) else 1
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
    lattice = _lattice(job, name, dataset, crs, relabel)
    raster = Raster(job, name, dataset, band, lattice, layer, metadata_beside(value))
    if is_data:
        job.work_in(raster.lattice.frame)
        settle_quantity(job, raster.quantity)
        settle_sense(job, raster.depths, tr("what is stored with the raster"))
    return raster


def open_surface(job: Job, name: str) -> Raster | None:
    """Open an optional raster that is one surface, and warn if it holds more."""
    if not job.given(name):
        return None
    raster = open_raster(job, name)
    if (count := len(raster.bands())) > 1:
        job.warn(tr("{} has {} bands, and the first was used.").format(name, count))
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


def aligned(
    job: Job,
    raster: Raster,
    lattice: Lattice,
    faults: Sequence[BaseGeometry] = (),
    *,
    needed: bool = True,
) -> Resampled:
    """Return a raster on the pixels of `lattice`, and log it once if its own are others.

    `faults`, in the plane of `lattice`, stay sharp. A raster that is `needed` is refused if it
    lies elsewhere. ``aligned(...)[:, :]`` is all its values; `Raster.bands` gives the other bands.
    """
    view = Resampled(raster, lattice, faults)
    ours, theirs = lattice.frame.crs, raster.lattice.frame.crs
    if needed and not view.overlaps:
        raise FaultGridError(
            tr(
                "{} lies at x {:.8g} to {:.8g} and y {:.8g} to {:.8g}, which is outside the map. "
                "Check its CRS and the extent."
            ).format(raster.name, *np.take(raster.lattice.bounds, (0, 2, 1, 3)))
        )
    if view.is_reprojected:
        line = tr("{} is in {}, and was reprojected and aligned to the map's pixels in {}.").format(
            raster.name, theirs.userFriendlyIdentifier(), ours.userFriendlyIdentifier()
        )
    else:
        line = tr("{} is on another grid, and was resampled and aligned to the map's pixels.")
        line = line.format(raster.name)
    if view.overlaps and not view.is_same and line not in (told := _TOLD.setdefault(job, set())):
        told.add(line)
        job.info(line)
    return view


class Resampled:
    """``resampled[r0:r1, c0:c1]`` is bilinear, and NaN where the nearest pixel is NoData.

    Beside `faults`, which are in the plane of `lattice`, each side is read by itself.
    """

    def __init__(
        self, raster: Raster, lattice: Lattice, faults: Sequence[BaseGeometry] = ()
    ) -> None:
        self.shape = lattice.spec.shape
        self._raster = raster
        self._lattice = lattice
        ours, theirs = lattice.frame.crs, raster.lattice.frame.crs
        self.is_reprojected = crs_differ(ours, theirs)
        rows, columns = self.shape
        corners = np.array([(0, 0), (columns, 0), (0, rows)])
        moved = self._cells(lattice.spec.to_map(corners)) - corners
        self.is_same = raster.shape == self.shape and bool((abs(moved) < _ROUNDING).all())
        self._faults = faults

    def with_faults(self, faults: Sequence[BaseGeometry]) -> Resampled:
        """Return the same view, with other faults."""
        return Resampled(self._raster, self._lattice, faults)

    def at(self, xy: np.ndarray) -> np.ndarray:
        """Return the values at any (n, 2) places in the lattice's plane, by `GridReader`."""
        return self._reader(self._in_source(xy))

    def grid(self) -> Grid:
        """Return all the values."""
        return Grid(self[:, :], self._lattice.spec)

    @cached_property
    def _reader(self) -> GridReader:
        spec = self._raster.lattice.spec
        moved = [
            remapped(shape, lambda path: self._in_source(path[:, :2])) for shape in self._faults
        ]
        network = FaultNetwork.read(moved).joined(spec, None)
        return GridReader(Grid(cast(np.ndarray, self._raster), spec), network)

    @property
    def overlaps(self) -> bool:
        """Whether the raster reaches the lattice at all."""
        spec = self._lattice.spec
        if not self.is_reprojected and not overlap(
            self._lattice.bounds, self._raster.lattice.bounds
        ):
            return False
        if min(spec.shape) > 1:
            spec = coarse_spec(spec, max(spec.shape) // _PROBES + 1)
        cells = self._cells(node_positions(spec).reshape(-1, 2))
        cells = cells[np.isfinite(cells).all(axis=1)]
        rows, columns = self._raster.shape
        return len(cells) > 0 and overlap(bounds_of(cells), (-0.5, -0.5, columns - 0.5, rows - 0.5))

    def __getitem__(self, window: tuple[slice, slice]) -> np.ndarray:
        if self.is_same:
            return self._raster[window]
        x, y = self._lattice.spec.x[window[1]], self._lattice.spec.y[window[0]]
        values, read = np.empty((len(y), len(x))), self.at if self._faults else self._level_at
        # A finer source is read in thinner strips.
        ratio = max(1.0, self._raster.lattice.spec.size / self._lattice.spec.size)
        step = max(1, int(_STRIP / ratio / max(len(x), 1)))
        for row in range(0, len(y), step):
            xy = np.stack(np.meshgrid(x, y[row : row + step]), axis=-1)
            values[row : row + step] = read(xy.reshape(-1, 2)).reshape(xy.shape[:2])
        return values

    def _in_source(self, xy: np.ndarray) -> np.ndarray:
        """Map (n, 2) places from the lattice's plane to the raster's."""
        frame = self._raster.lattice.frame
        xy = self._lattice.frame.to_map(xy)
        if self.is_reprojected:
            xy = reprojected(xy, self._lattice.frame.crs, frame.crs, self._raster.name)
        return frame.to_plane(np.c_[xy[:, 0] + frame.turns_for(xy[:, 0]), xy[:, 1]])

    def _cells(self, xy: np.ndarray) -> np.ndarray:
        return self._raster.lattice.spec.to_cells(self._in_source(xy))

    def _level_at(self, xy: np.ndarray) -> np.ndarray:
        cells, size = self._cells(xy), np.array(self._raster.shape[::-1])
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


def reprojected(
    xy: np.ndarray,
    ours: QgsCoordinateReferenceSystem,
    theirs: QgsCoordinateReferenceSystem,
    name: str,
) -> np.ndarray:
    """Transform (n, 2) map coordinates. `name` is the input that an error blames."""

    def unmatched(cause: str) -> FaultGridError:
        text = tr("{} cannot be transformed to the output's CRS: {}. Check the CRS of both.")
        return FaultGridError(text.format(name, cause))

    systems = [osr.SpatialReference(wkt_of(crs)) for crs in (ours, theirs)]
    for system in systems:
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    with gdal_failures(unmatched) as check:
        transform = osr.CoordinateTransformation(*systems)
        check()
        return np.reshape(transform.TransformPoints(xy.tolist()), (-1, 3))[:, :2]
