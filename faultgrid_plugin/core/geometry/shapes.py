"""Shapely arguments as plain arrays. Works with shapely 1.8 and 2, valid shapes or not."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Optional, Union

import numpy as np
import shapely
from shapely.geometry import MultiLineString, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import polygonize_full, unary_union

from ..errors import FaultGridError
from .polylines import moving

if hasattr(shapely, "contains_xy"):
    _contains = shapely.contains_xy
else:  # shapely 1.8
    from shapely.vectorized import contains as _contains  # type: ignore[no-redef]

Shapes = Union[BaseGeometry, Iterable[Optional[BaseGeometry]], None]


class Outlines(list[BaseGeometry]):
    """Shapes with a Surfer BLN file's flags: as a boundary, does each blank its inside?

    A flag is None where the file gives none.
    """

    def __init__(
        self, shapes: Iterable[BaseGeometry] = (), blanks_inside: Sequence[bool | None] = ()
    ) -> None:
        super().__init__(shapes)
        self.blanks_inside = list(blanks_inside) or [None] * len(self)


def as_geometries(shapes: Shapes, name: str = "faults") -> list[BaseGeometry | None]:
    """Return a geometry argument as a list; one geometry, or None, is accepted too."""
    if shapes is None:
        return []
    if isinstance(shapes, BaseGeometry):
        return [shapes]
    many = shapes if np.iterable(shapes) else [shapes]
    found = many if isinstance(many, list) else list(many)
    for number, shape in enumerate(found, 1):
        if shape is not None and not isinstance(shape, BaseGeometry):
            raise FaultGridError(
                f"Item {number} of the {name} is a {type(shape).__name__}. "
                "Give shapely lines or polygons."
            )
    return found


def flags_of(shapes: Sequence[BaseGeometry | None]) -> list[bool | None]:
    """Return each shape's BLN flag. A list whose length was changed has lost track of them."""
    flags = shapes.blanks_inside if isinstance(shapes, Outlines) else []
    return flags if len(flags) == len(shapes) else [None] * len(shapes)


def as_areas(shapes: Shapes, name: str) -> Outlines:
    """Return a boundary as polygons. A closed line is one, and so is a BLN line with a flag."""
    shapes = as_geometries(shapes, name)
    areas, blanks = [], []
    for shape, flag in zip(shapes, flags_of(shapes)):
        for part in single_parts(shape):
            if part.geom_type != "Polygon":
                if len(part.coords) < 3 + part.is_closed or not (
                    part.is_closed or flag is not None
                ):
                    raise FaultGridError(f"There is an open line in {name}. Give polygons.")
                part = Polygon(part.coords)
            areas.append(part)
            blanks.append(flag)
    return Outlines(areas, blanks)


def single_parts(shape: BaseGeometry | None) -> Iterator[BaseGeometry]:
    """Yield the points, lines and polygons that make up a shape, leaving out empty ones."""
    if shape is None or shape.is_empty:
        return
    if hasattr(shape, "geoms"):
        for part in shape.geoms:
            yield from single_parts(part)
    else:
        yield shape


def paths_of(part: BaseGeometry, name: str = "faults") -> list[np.ndarray]:
    """Return a single line, or a polygon's rings, as (n, 2) or (n, 3) arrays with no repeats."""
    paths = []
    for curve in curves_of(part):
        path = np.array(curve.coords, float)
        if not np.isfinite(path[:, :2]).all():
            raise FaultGridError(
                f"One of the {name} has a vertex that is not a finite number. Remove that vertex."
            )
        if len(path := moving(path)) > 1:
            paths.append(path)
    return paths


def curves_of(part: BaseGeometry) -> list[BaseGeometry]:
    """Return a polygon's outline and then its holes, or a line by itself."""
    return [part.exterior, *part.interiors] if part.geom_type == "Polygon" else [part]


def heights_of(shape: BaseGeometry) -> np.ndarray:
    """Return the Z of all a shape's vertices; a shape without Z has none."""
    curves = [curve for part in single_parts(shape) for curve in curves_of(part)]
    return np.concatenate([[], *(np.array(curve.coords)[:, 2:].ravel() for curve in curves)])


def remapped(shape: BaseGeometry, move: Callable[[np.ndarray], np.ndarray]) -> BaseGeometry:
    """Return a shape with `move` applied to the vertices of each of its lines and rings."""
    if hasattr(shape, "geoms"):
        return type(shape)([remapped(part, move) for part in shape.geoms])
    first, *holes = (move(np.array(curve.coords)) for curve in curves_of(shape))
    return type(shape)(first, holes) if holes else type(shape)(first)


def flattened(shape: BaseGeometry) -> BaseGeometry:
    """Return a shape without its Z."""
    return remapped(shape, lambda vertices: vertices[:, :2])


def polylines(shapes: Shapes, name: str = "faults") -> list[np.ndarray]:
    """Return every line and ring with some length as an (n, 2) array."""
    return [
        path[:, :2]
        for shape in as_geometries(shapes, name)
        for part in single_parts(shape)
        for path in paths_of(part, name)
    ]


def contains(area: BaseGeometry, xy: np.ndarray) -> np.ndarray:
    """Mark the (n, 2) points that lie inside an area."""
    west, south, east, north = area.bounds or [np.nan] * 4
    inside = (xy[:, 0] > west) & (xy[:, 0] < east) & (xy[:, 1] > south) & (xy[:, 1] < north)
    if inside.any():
        inside[inside] = _contains(area, *xy[inside].T.copy())
    return inside


class Areas:
    """Polygons, valid or not, among which many points are to be placed."""

    def __init__(self, shapes: Sequence[BaseGeometry]) -> None:
        self.shapes = shapes

    @cached_property
    def _bounds(self) -> list[tuple[float, ...]]:
        return [shape.bounds for shape in self.shapes]  # slow to ask for in shapely 1.8

    def only(self, chosen: np.ndarray) -> Areas:
        """Return the polygons at some indices."""
        return Areas([self.shapes[number] for number in chosen.tolist()])

    def first_holding(self, xy: np.ndarray) -> np.ndarray:
        """Return the index of the first polygon that holds each of (n, 2) points, or -1."""
        order = np.argsort(xy[:, 0])
        (x, y), found = xy[order].T.copy(), np.full(len(xy), -1)
        for number, (west, south, east, north) in enumerate(self._bounds if len(xy) else ()):
            strip = slice(*np.searchsorted(x, (west, east)))
            some = np.flatnonzero((y[strip] > south) & (y[strip] < north) & (found[strip] < 0))
            if len(some := some + strip.start):
                found[some[_contains(self.shapes[number], x[some], y[some])]] = number
        return found[np.argsort(order)]


def faces_of(paths: list[np.ndarray]) -> list[Polygon]:
    """Return the areas that lines enclose."""
    return faces_and_rest([MultiLineString(paths)])[0] if paths else []


def faces_and_rest(lines: list[BaseGeometry]) -> tuple[list[Polygon], list[BaseGeometry]]:
    """Return the areas that lines enclose, and the parts of the lines that bound none."""
    faces, *rest = polygonize_full([unary_union(lines)])
    return list(faces.geoms), rest


def inner_points(faces: Sequence[Polygon]) -> np.ndarray:
    """Return an (n, 2) point inside each polygon."""
    return np.reshape([face.representative_point().coords[0] for face in faces], (-1, 2))
