"""The most faults that a run takes. Real fields have hundreds, of a few thousand vertices each."""

from __future__ import annotations

from collections.abc import Sequence

from shapely.geometry.base import BaseGeometry

from ..errors import FaultGridError
from ..geometry.shapes import curves_of, single_parts

MAX_FAULTS = 50_000  # lines and polygons; each part of a shape counts
MAX_VERTICES = 5_000_000  # in all


def check_faults(shapes: Sequence[BaseGeometry | None], name: str) -> None:
    """Refuse too many lines and polygons, or too many vertices, before any work is done on them."""
    count = len(shapes)
    if count <= MAX_FAULTS:
        count = sum(len(getattr(shape, "geoms", [shape])) for shape in shapes)
    if count > MAX_FAULTS:
        raise FaultGridError(
            f"There are {count:,} lines and polygons in {name}, over the limit of {MAX_FAULTS:,}. "
            "Clip them to the area of the data, merge pieces of one line, or leave out the least."
        )
    parts = (part for shape in shapes for part in single_parts(shape))
    vertices = sum(len(curve.coords) for part in parts for curve in curves_of(part))
    if vertices > MAX_VERTICES:
        raise FaultGridError(
            f"There are {vertices:,} vertices in {name}, over the limit of {MAX_VERTICES:,}. "
            "Simplify the shapes to about half a pixel, or clip them to the area of the data."
        )
