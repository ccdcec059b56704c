"""Coordinate systems, and the Cartesian plane that the core works in."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem
from shapely.affinity import affine_transform, translate
from shapely.geometry.base import BaseGeometry

from ...faultgrid_plugin.core.arrays import PRECISION
from ...faultgrid_plugin.core.geometry.shapes import remapped
from ...faultgrid_plugin.core.raster import GridSpec
from ...faultgrid_plugin.formats.tables.coordinates import could_be_degrees, path_near, turns_to
from .geometry import bounds_of

_LEAST_SCALE = 0.01  # half a degree from a pole; keeps the plane from collapsing


def real_crs(
    crs: QgsCoordinateReferenceSystem, bounds: Sequence[float] | None = None
) -> QgsCoordinateReferenceSystem:
    """Return an invalid CRS for one that only stands in for none.

    A GeoPackage records none as "Undefined SRS", and GeoJSON as longitude and latitude.
    """
    is_false = crs.isGeographic() and bounds is not None and not could_be_degrees(bounds)
    if is_false or re.match(r'\w+\["Undefined[ _](\w+[ _])?SRS"', wkt_of(crs)):
        return QgsCoordinateReferenceSystem()
    return crs


def crs_differ(one: QgsCoordinateReferenceSystem, other: QgsCoordinateReferenceSystem) -> bool:
    """Tell whether data must be transformed. Those with no CRS share any other."""
    return bool(one.isValid() and other.isValid() and one != other)


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str:
    """Return a CRS as GDAL prefers it, or "" for none."""
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))


@dataclass(frozen=True)
class Frame:
    """Maps a CRS to the plane that the core works in, and back.

    Longitudes are multiplied by `scale`, so lengths in the plane are degrees of latitude. A
    rotated raster's plane is turned with it by `angle`, in radians. Otherwise nothing changes.
    `bounds` are those of the data, in the plane.
    """

    crs: QgsCoordinateReferenceSystem
    scale: float = 1.0
    angle: float = 0.0
    bounds: tuple[float, ...] = ()

    @classmethod
    def around(
        cls,
        crs: QgsCoordinateReferenceSystem,
        bounds: Sequence[float],
        east: Sequence[float] = (1, 0),
    ) -> Frame:
        """Return the frame that is true to shape amid `bounds`, with its x axis along `east`."""
        scale = 1.0
        if crs.isGeographic() and could_be_degrees(bounds):
            scale = max(math.cos(math.radians((bounds[1] + bounds[3]) / 2)), _LEAST_SCALE)
        frame = cls(crs, scale, math.atan2(east[1], east[0] * scale))
        return replace(frame, bounds=bounds_of(frame.to_plane(_corners(bounds))))

    @property
    def _is_identity(self) -> bool:
        return self.scale == 1 and self.angle == 0

    @property
    def _matrix(self) -> np.ndarray:
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return np.array([[cos * self.scale, sin], [-sin * self.scale, cos]])

    def to_plane(self, xy: np.ndarray) -> np.ndarray:
        """Map (..., 2) coordinates into the plane."""
        return xy if self._is_identity else np.asarray(xy) @ self._matrix.T

    def to_map(self, xy: np.ndarray) -> np.ndarray:
        """Undo `to_plane`."""
        return xy if self._is_identity else np.asarray(xy) @ np.linalg.inv(self._matrix).T

    def shapes_to_plane(self, shapes: Sequence[BaseGeometry]) -> list[BaseGeometry]:
        """Map shapely geometries into the plane, keeping their Z, and beside the data."""
        if (middle := self.middle) is not None:
            shapes = [self._beside_data(shape, middle) for shape in shapes]
        return self._moved(shapes, self._matrix)

    def shapes_to_map(self, shapes: Sequence[BaseGeometry]) -> list[BaseGeometry]:
        """Undo `shapes_to_plane`. A valid polygon stays valid."""
        moved = self._moved(shapes, np.linalg.inv(self._matrix))
        return moved if self._is_identity else list(map(_as_valid, shapes, moved))

    def spec_to_plane(self, spec: GridSpec) -> GridSpec:
        """Return the pixels of a north-up grid on the map, in the plane."""
        return replace(spec, xmin=spec.xmin * self.scale, dx=spec.dx * self.scale)

    @property
    def middle(self) -> float | None:
        """The longitude amid the data, or None if they are not in degrees."""
        if not (self.crs.isGeographic() and self.bounds):
            return None
        return float(self.to_map(_corners(self.bounds))[:, 0].mean())

    def turns_for(self, longitudes: np.ndarray | float) -> np.ndarray:
        """Return what to add to map X for the data's own convention: 0 to 360, or -180 to 180."""
        return (
            np.zeros_like(longitudes) if self.middle is None else turns_to(longitudes, self.middle)
        )

    def _beside_data(self, shape: Any, middle: float) -> Any:
        is_global = self.bounds[2] - self.bounds[0] > 180 * self.scale
        if is_global and "Polygon" in shape.geom_type:  # its long edges may be meant
            return translate(shape, float(turns_to(sum(shape.bounds[::2]) / 2, middle)))
        return remapped(shape, lambda path: np.c_[path_near(path[:, 0], middle), path[:, 1:]])

    def _moved(self, shapes: Sequence[BaseGeometry], matrix: np.ndarray) -> list[BaseGeometry]:
        if self._is_identity:
            return list(shapes)
        (a, b), (d, e) = matrix
        terms = [a, b, 0, d, e, 0, 0, 0, 1, 0, 0, 0]
        return [affine_transform(shape, terms) for shape in shapes]


@dataclass(frozen=True)
class Lattice:
    """An output raster's pixels: `spec` in the plane, for the core, and where they lie on the map.

    `geotransform` is GDAL's, for the file. `flips` says whether the file's rows and columns run
    the other way from `spec`'s.
    """

    frame: Frame
    spec: GridSpec
    geotransform: tuple[float, ...]
    flips: tuple[bool, bool] = (False, False)

    @classmethod
    def north_up(cls, spec: GridSpec, frame: Frame) -> Lattice:
        """Return the lattice of a grid given in map coordinates."""
        geotransform = (spec.xmin, spec.dx, 0.0, spec.ymax, 0.0, -spec.dy)
        return cls(frame, frame.spec_to_plane(spec), geotransform)

    @property
    def bounds(self) -> tuple[float, ...]:
        """(xmin, ymin, xmax, ymax) on the map."""
        return bounds_of(self.frame.to_map(_corners(self.spec.bounds)))

    def labelled(self, crs: QgsCoordinateReferenceSystem) -> Lattice:
        """Return the same pixels, said to be in `crs`. Nothing moves."""
        return replace(self, frame=replace(self.frame, crs=crs))

    def unflipped(self) -> Lattice:
        """Return the same unrotated pixels, stored from the north-west corner."""
        x, dx, _, y, _, dy = self.geotransform
        west, north = min(x, x + dx * self.spec.columns), max(y, y + dy * self.spec.rows)
        return Lattice(self.frame, self.spec, (west, abs(dx), 0.0, north, 0.0, -abs(dy)))

    def file_corner(self, row: int, column: int, rows: int, columns: int) -> tuple[int, int]:
        """Return the first row and column, in the file, of a window of `spec`."""
        return (
            self.spec.rows - row - rows if self.flips[0] else row,
            self.spec.columns - column - columns if self.flips[1] else column,
        )

    def flipped(self, values: np.ndarray) -> np.ndarray:
        """Turn a window from `spec`'s order to the file's, or back."""
        return values[:: -1 if self.flips[0] else 1, :: -1 if self.flips[1] else 1]


def _as_valid(shape: BaseGeometry, moved: BaseGeometry) -> BaseGeometry:
    """Mend a polygon whose nearly touching edges were crossed by the rounding of a move."""
    if "Polygon" not in shape.geom_type or moved.is_valid or not shape.is_valid:
        return moved
    return moved.buffer(PRECISION * np.abs(moved.bounds).max(), 1)


def _corners(bounds: Sequence[float]) -> np.ndarray:
    return np.array([(x, y) for x in bounds[::2] for y in bounds[1::2]])
