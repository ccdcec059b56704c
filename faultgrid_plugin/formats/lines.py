"""Faults and contours from Surfer, Irap, ZMAP+, GMT and GeoJSON files, and from tables."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from shapely.geometry import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from ..core.errors import FaultGridError
from ..core.progress import Callback
from .columns import names_xy
from .geojson import geojson_shapes
from .kinds import grid_format, is_markup, line_format, starts_bln
from .layout import find_layout
from .table import table_in
from .text import (
    COMMENT_MARKS,
    FilePath,
    blocks,
    check_bytes,
    encoding_notes,
    file_size,
    head,
    numbered_lines,
    reading,
)
from .traces import Trace, bln_traces, segment_traces, table_traces
from .xlsx import is_workbook

_OBJECT_COST = 4  # vertices as Python objects take four times what a table's rows do


@dataclass(frozen=True, eq=False)
class LineFile:
    """A file's shapes, a name for each ("" for none), and the CRS if the file declares one."""

    shapes: list[BaseGeometry]
    names: list[str]
    warnings: tuple[str, ...] = ()
    crs: str = ""


class Faults(list[BaseGeometry]):
    """A list of shapely lines and polygons, with the `names` that the file gives them."""

    names: list[str]


def read_faults(
    path: FilePath, *, polygons: bool | None = None, progress: Callback = None
) -> Faults:
    """Return the faults or contours in a file as shapely shapes, with Z where it has Z.

    A line that ends where it starts is a polygon, unless the file holds contours: lines that
    are each level, at several levels. `polygons` says so outright. Lines of one vertex are
    skipped with a warning. The list's `names` has one name a shape.
    """
    found = read_lines(path, polygons, progress)
    for message in found.warnings:
        warnings.warn(message, stacklevel=2)
    faults = Faults(found.shapes)
    faults.names = found.names
    return faults


def read_lines(path: FilePath, polygons: bool | None = None, progress: Callback = None) -> LineFile:
    """Do the work of `read_faults`, and return its warnings in place of issuing them."""
    with reading(path) as stream:
        check_bytes(file_size(stream), _OBJECT_COST)
        notes: list[str] = []
        crs = ""
        if head(stream).lstrip().startswith("{"):
            named, crs = geojson_shapes("".join(blocks(stream, progress)))
            places = [f"feature {number}" for number in range(1, len(named) + 1)]
        else:
            traces = list(_traces(stream, notes, progress))
            if polygons is None:
                polygons = not _are_contours(traces)
            traces = _with_whole_z(traces, notes)
            named = [(_shape(trace.vertices, polygons), trace.name) for trace in traces]
            places = [f"row {trace.row}" for trace in traces]
        if not all(name.isascii() for _, name in named):
            notes += encoding_notes(stream)
        lost = [place for place, (shape, _) in zip(places, named) if shape is None]
        if len(lost) == len(named):
            raise FaultGridError(
                "It has no line of two or more vertices. Give Surfer BLN, Irap, ZMAP+, GMT or "
                "GeoJSON lines, or a table of X, Y and each line's name."
            )
    if lost:
        notes.append(
            f"{len(lost):,} of {len(named):,} lines have fewer than two vertices (first: "
            f"{lost[0]}). They were skipped."
        )
    shapes, names = zip(*(pair for pair in named if pair[0] is not None))
    return LineFile(list(shapes), list(names), tuple(notes), crs)


def _traces(stream: BinaryIO, notes: list[str], progress: Callback) -> Iterable[Trace]:
    start = head(stream)
    if grid_format(stream) or is_markup(start):
        raise FaultGridError("It is a grid or a document, not lines. Give the file of lines.")
    opening = [row.strip() for row in start.split("\n")]
    opening = [row for row in opening if row and not row.startswith(COMMENT_MARKS)]
    kind = line_format(start)
    if is_workbook(stream) or (kind != "bln" and _has_header(start, opening)):
        if kind == "sticks":
            notes.append(
                "The file holds fault sticks, which run down the fault planes. For gridding, "
                "use the faults' traces or polygons on the horizon."
            )
        table = table_in(stream, progress)
        notes += table.notes
        return table_traces(table, notes)
    rows = (row for row in numbered_lines(stream, progress) if not row[1].startswith(COMMENT_MARKS))
    if kind != "segments" and starts_bln(opening):
        return bln_traces(rows)
    return segment_traces(rows, notes)


def _has_header(start: str, opening: list[str]) -> bool:
    """Tell whether the file is a table that names its X and Y columns."""
    if any(row.startswith((">", "->")) for row in opening):
        return False
    try:
        layout = find_layout(start.split("\n"))
    except FaultGridError:
        return False
    return layout.headed and names_xy(layout.names)


def _are_contours(traces: list[Trace]) -> bool:
    heights = [trace.vertices[:, 2:] for trace in traces if len(trace.vertices) > 1]
    level = all(z.size and z.min() == z.max() for z in heights)
    return level and len({z[0, 0] for z in heights}) > 1


def _with_whole_z(traces: list[Trace], notes: list[str]) -> list[Trace]:
    """Drop the Z of each line that lacks it at some vertex."""
    known = [np.abs(trace.vertices[:, 2:]) < 1e29 for trace in traces]
    partial = [trace.row for trace, z in zip(traces, known) if z.any() and not z.all()]
    if partial:
        notes.append(
            f"{len(partial):,} of {len(traces):,} lines lack Z at some vertices (first: row "
            f"{partial[0]}). They were read without Z."
        )
    return [
        trace if z.all() else Trace(trace.vertices[:, :2], trace.name, trace.row)
        for trace, z in zip(traces, known)
    ]


def _shape(vertices: np.ndarray, polygons: bool) -> BaseGeometry | None:
    if len(vertices) < 2:
        return None
    if polygons and len(vertices) > 3 and (vertices[0, :2] == vertices[-1, :2]).all():
        return Polygon(np.r_[vertices[:-1], vertices[:1]])
    return LineString(vertices)
