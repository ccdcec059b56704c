"""Lines and polygons in GeoJSON."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from shapely.geometry import LineString, MultiLineString, MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from ...core.errors import FaultGridError
from ..tables.columns import line_labels


def geojson_shapes(text: str) -> tuple[list[tuple[BaseGeometry | None, str]], str]:
    """Return each feature's shape (None if it has no length) and name, and the file's CRS."""
    try:
        document = json.loads(text)
        features = document.get("features", [document])
        found = [
            (shape, _name(feature.get("properties") or {}))
            for feature in features
            for shape in _shapes(feature.get("geometry", feature))
        ]
        crs = (document.get("crs") or {}).get("properties", {}).get("name", "")
    except json.JSONDecodeError as error:
        raise FaultGridError(
            f"Its JSON breaks off or is damaged at line {error.lineno}, character {error.colno}. "
            "Export it again."
        ) from None
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError):
        raise FaultGridError(
            "It is not GeoJSON whose coordinates are all finite numbers. Export it again."
        ) from None
    return found, str(crs)


def _name(properties: dict[str, Any]) -> str:
    values = [properties[key] for key in line_labels(list(properties))]
    values.sort(key=lambda value: not isinstance(value, str))
    name = next((str(value) for value in values if value is not None), "")
    return name.encode("utf-8", "replace").decode()  # JSON can spell half a character


def _shapes(geometry: dict[str, Any] | None) -> Iterator[BaseGeometry | None]:
    kind = geometry["type"] if geometry else None
    if geometry and kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _shapes(part)
    elif geometry and kind in ("LineString", "Polygon"):
        yield (_line if kind == "LineString" else _polygon)(geometry["coordinates"])
    elif geometry and kind in ("MultiLineString", "MultiPolygon"):
        single, multi = (
            (_line, MultiLineString) if kind == "MultiLineString" else (_polygon, MultiPolygon)
        )
        parts = [single(part) for part in geometry["coordinates"]]
        whole = [part for part in parts if part is not None]
        if len({(part.geom_type, part.has_z) for part in whole}) == 1 and kind.endswith(
            whole[0].geom_type
        ):
            yield multi(whole)
        else:
            yield from whole
        yield from [None] * (len(parts) - len(whole) if parts else 1)
    else:
        yield None


def _vertices(positions: list[list[float]]) -> np.ndarray:
    size = min(3, *map(len, positions)) if positions else 2
    vertices = np.array([position[:size] for position in positions], float).reshape(-1, size)
    if size < 2 or len(vertices) != len(positions) or not np.isfinite(vertices).all():
        raise ValueError("not a list of positions")
    return vertices


def _line(positions: list[list[float]]) -> BaseGeometry | None:
    vertices = _vertices(positions)
    return LineString(vertices) if len(vertices) > 1 else None


def _polygon(rings: list[list[list[float]]]) -> BaseGeometry | None:
    if not rings or len(rings[0]) < 4:  # a collapsed outline is still a barrier
        return _line(rings[0] if rings else [])
    arrays = [_vertices(ring) for ring in rings if len(ring) >= 4]
    size = min(array.shape[1] for array in arrays)
    return Polygon(arrays[0][:, :size], [array[:, :size] for array in arrays[1:]])
