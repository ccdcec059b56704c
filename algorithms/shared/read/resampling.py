"""A raster's values at the pixels of another lattice, read by window."""

from __future__ import annotations

import numpy as np
from osgeo import osr

from ....faultgrid_plugin.core.errors import FaultGridError
from ..frame import Lattice, wkt_of
from ..gdal_errors import gdal_failures
from ..text import tr
from .rasters import Raster

_STRIP = 250_000  # pixels at a time, which bounds the scratch memory
_ROUNDING = 1e-6  # of a pixel; nearer than this, two lattices coincide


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
