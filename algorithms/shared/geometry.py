"""QGIS and WKB geometries as arrays and shapely shapes, however invalid they are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCurve, QgsCurvePolygon, QgsGeometry, QgsGeometryCollection, QgsPoint
from shapely.geometry import GeometryCollection, LineString, MultiLineString, MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

# Little-endian WKB points by length in bytes: their type codes, and which of those have a Z.
_POINT_CODES = {21: (1,), 29: (1001, 0x80000001, 2001), 37: (3001,)}
_WITH_Z = (1001, 0x80000001, 3001)


@dataclass(frozen=True, eq=False)
class Geometries:
    """The points (n, 3), with NaN for no Z, and the lines and polygons of a table's rows."""

    points: np.ndarray
    point_rows: np.ndarray
    shapes: list[BaseGeometry]
    shape_rows: np.ndarray

    @classmethod
    def of_shapes(cls, shapes: Sequence[BaseGeometry]) -> Geometries:
        """Return one shape a row."""
        return cls(np.empty((0, 3)), np.empty(0, int), list(shapes), np.arange(len(shapes)))

    @classmethod
    def joined(cls, parts: Sequence[Geometries]) -> Geometries:
        """Return the geometries of consecutive batches of rows."""
        parts = [cls.of_shapes([]), *parts]
        return cls(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.point_rows for part in parts]),
            [shape for part in parts for shape in part.shapes],
            np.concatenate([part.shape_rows for part in parts]),
        )

    def only(self, rows: np.ndarray) -> Geometries:
        """Return those of some rows."""
        points, shapes = np.isin(self.point_rows, rows), np.isin(self.shape_rows, rows)
        kept = [shape for shape, keep in zip(self.shapes, shapes) if keep]
        return Geometries(
            self.points[points], self.point_rows[points], kept, self.shape_rows[shapes]
        )

    @property
    def bounds(self) -> tuple[float, ...] | None:
        """(xmin, ymin, xmax, ymax), or None if there is nothing."""
        corners = np.reshape([shape.bounds for shape in self.shapes], (-1, 2))
        xy = np.concatenate([self.points[:, :2], corners])
        return bounds_of(xy) if len(xy) else None


def bounds_of(xy: np.ndarray) -> tuple[float, ...]:
    """Return (xmin, ymin, xmax, ymax)."""
    x, y = xy[:, 0], xy[:, 1]
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def overlap(a: Sequence[float], b: Sequence[float]) -> bool:
    """Return whether two sets of bounds meet."""
    return a[0] <= b[2] and b[0] <= a[2] and a[1] <= b[3] and b[1] <= a[3]


def decode(wkbs: Sequence[bytes], first_row: int) -> Geometries:
    """Decode one WKB a row; b"" is none. Single points are decoded all at once."""
    lengths = np.fromiter(map(len, wkbs), int, len(wkbs))
    points = np.full((len(wkbs), 3), np.nan)
    others = lengths > 0
    for length, codes in _POINT_CODES.items():
        rows = np.flatnonzero(lengths == length)
        joined = b"".join(wkbs if len(rows) == len(wkbs) else [wkbs[row] for row in rows.tolist()])
        layout = np.dtype([("order", "u1"), ("code", "<u4"), ("at", "<f8", (length // 8,))])
        records = np.frombuffer(joined, layout)
        is_point = (records["order"] == 1) & np.isin(records["code"], codes)
        rows, records = rows[is_point], records[is_point]
        points[rows, :2] = records["at"][:, :2]
        points[rows, 2] = np.where(
            np.isin(records["code"], _WITH_Z), records["at"][:, :3].T[-1], np.nan
        )
        others[rows] = False

    more, more_rows, shapes, shape_rows = [], [], [], []
    for row in np.flatnonzero(others).tolist():
        geometry = from_wkb(wkbs[row])
        for part in _parts(geometry.constGet()):
            if isinstance(part, QgsPoint):
                more.append((part.x(), part.y(), part.z()))
                more_rows.append(row)
        shape = as_shapely(geometry)
        if shape is not None:
            shapes.append(shape)
            shape_rows.append(row)
    points = np.concatenate([points, np.reshape(more, (-1, 3))])
    rows = np.r_[np.arange(len(wkbs)), np.array(more_rows, int)] + first_row
    placed = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    return Geometries(points[placed], rows[placed], shapes, np.array(shape_rows, int) + first_row)


def as_qgis(shape: BaseGeometry) -> QgsGeometry:
    """Return a shapely shape as a QGIS geometry."""
    return from_wkb(shape.wkb)


def from_wkb(wkb: bytes) -> QgsGeometry:
    """Return well-known binary as a QGIS geometry."""
    geometry = QgsGeometry()
    geometry.fromWkb(wkb)
    return geometry


def as_shapely(geometry: QgsGeometry) -> Any:
    """Return a geometry's lines and polygons, with curves straightened; None if it has none.

    GEOS's own reader refuses one-vertex lines and unclosed rings, which real layers hold.
    """
    lines, polygons = [], []
    for part in _parts(geometry.constGet()):
        if isinstance(part, QgsCurve):
            lines.append(_vertices(part))
        elif isinstance(part, QgsCurvePolygon) and part.exteriorRing() is not None:
            shell = _vertices(part.exteriorRing())
            holes = [_vertices(part.interiorRing(n)) for n in range(part.numInteriorRings())]
            if _encloses(shell):
                polygons.append(Polygon(shell, [hole for hole in holes if _encloses(hole)]))
            else:
                lines.append(shell)
    strings = [LineString(line) for line in lines if (line[:, :2] != line[:1, :2]).any()]
    if len(strings) + len(polygons) <= 1:
        return next(iter(strings + polygons), None)
    if strings and polygons:
        return GeometryCollection(strings + polygons)
    return MultiLineString(strings) if strings else MultiPolygon(polygons)


def _parts(geometry: Any) -> Iterator[Any]:
    if isinstance(geometry, QgsGeometryCollection):
        for number in range(geometry.numGeometries()):
            yield from _parts(geometry.geometryN(number))
    elif geometry is not None:
        yield geometry


def _vertices(curve: QgsCurve) -> np.ndarray:
    line = curve.curveToLine()
    line.dropMValue()
    # A WKB line is nine bytes of header, then its coordinates.
    vertices = np.frombuffer(bytes(line.asWkb())[9:]).reshape(-1, 3 if line.is3D() else 2)
    return vertices[np.isfinite(vertices[:, :2]).all(axis=1)]


def _encloses(ring: np.ndarray) -> bool:
    return len(np.unique(ring[:, :2] @ (1, 1j))) >= 3
