"""Faults and contours from Surfer, Irap, ZMAP+, CPS-3, GMT and GeoJSON files, and from tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from shapely.geometry import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from ...core.arrays import expand
from ...core.errors import FaultGridError
from ...core.geometry.shapes import Outlines, flattened, heights_of
from ...core.progress import Callback
from ..kinds import (
    CPS3_HEADER,
    GOCAD_START,
    grid_format,
    is_markup,
    line_format,
    refuse_other_text,
    starts_bln,
)
from ..nulls import blanked, check_null, null_warnings
from ..tables.columns import names_a_place
from ..tables.coordinates import could_be_degrees, stray_message, strays, unwrapped
from ..tables.layout import find_layout
from ..tables.table import table_in
from ..tables.xlsx import is_workbook
from ..text import (
    COMMENT_MARKS,
    FilePath,
    Log,
    PythonLog,
    blocks,
    check_bytes,
    encoding_notes,
    file_size,
    head,
    numbered_lines,
    reading,
)
from .geojson import geojson_shapes
from .traces import Trace, bln_traces, decimal_of, segment_traces, table_traces

_OBJECT_COST = 4  # vertices as Python objects take four times what a table's rows do


@dataclass(frozen=True, eq=False)
class LineFile:
    """A file's shapes, a name for each ("" for none), and the CRS if the file declares one."""

    shapes: Outlines
    names: list[str]
    warnings: tuple[str, ...] = ()
    crs: str = ""


class Faults(Outlines):
    """A list of shapely lines and polygons, with the `names` that the file gives them.

    >>> _ = Path("faults.bln").write_text("2,0,Main\\n0,0\\n30,40")
    >>> read_faults("faults.bln").names
    ['Main']
    """

    names: list[str]


def read_faults(
    path: FilePath,
    *,
    polygons: bool | None = None,
    null: float | None = None,
    progress: Callback = None,
) -> Faults:
    """Return the faults or contours in a file as shapely shapes, with Z where it has Z.

    A line that ends where it starts is a polygon, unless the file holds contours: lines that
    are each level, at several levels. `polygons` says so outright. Lines of one vertex are
    skipped with a warning, and a line with the `null` code for a Z has no Z. The list's `names`
    has one name a shape. Given as a boundary, the list follows a BLN file's blanking flags.

    >>> _ = Path("faults.bln").write_text("2,0,Main\\n0,0\\n30,40")
    >>> [line.length for line in read_faults("faults.bln")]
    [50.0]
    """
    check_null(null)
    found = read_lines(path, polygons, progress)
    with PythonLog() as log:
        log.warn(*found.warnings)
        shapes = with_known_z(found.shapes, null, "The file", log)
    faults = Faults(shapes, found.shapes.blanks_inside)
    faults.names = found.names
    return faults


def read_lines(path: FilePath, polygons: bool | None = None, progress: Callback = None) -> LineFile:
    """Read a file's shapes. Their Z is as written, until `with_known_z` has seen it."""
    with reading(path) as stream:
        check_bytes(file_size(stream), _OBJECT_COST)
        notes: list[str] = []
        crs = ""
        if head(stream).lstrip().startswith("{"):
            named, crs = geojson_shapes("".join(blocks(stream, progress)))
            if not named:
                raise FaultGridError("It is empty: it has no features. Export it with its lines.")
            places = [f"feature {number}" for number in range(1, len(named) + 1)]
            flags: list[bool | None] = [None] * len(named)
        else:
            traces = list(_traces(stream, notes, progress))
            notes += _stray_vertices(traces)
            if polygons is None:
                polygons = not _are_contours(traces)
            named = [(_shape(trace.vertices, polygons), trace.name) for trace in traces]
            places = [f"row {trace.rows[0]}" for trace in traces]
            flags = [trace.blanks_inside for trace in traces]
        if not all(name.isascii() for _, name in named):
            notes += encoding_notes(stream)
        lost = [place for place, (shape, _) in zip(places, named) if shape is None]
        if len(lost) == len(named):
            raise FaultGridError(
                "It has no line of two or more vertices. Give Surfer BLN, Irap, ZMAP+, CPS-3, GMT "
                "or GeoJSON lines, or a table of X, Y and each line's name."
            )
    if lost:
        notes.append(
            f"{len(lost):,} of {len(named):,} lines have fewer than two vertices (first: "
            f"{lost[0]}). They were skipped."
        )
    kept = [number for number, (shape, _) in enumerate(named) if shape is not None]
    shapes = Outlines([named[n][0] for n in kept], [flags[n] for n in kept])
    return LineFile(shapes, [named[n][1] for n in kept], tuple(notes), crs)


def with_known_z(
    shapes: Sequence[BaseGeometry], null: float | None, holder: str, log: Log
) -> list[BaseGeometry]:
    """Drop the Z of each shape that lacks it at some vertex, and warn of undeclared null codes."""
    heights = [blanked(heights_of(shape), null) for shape in shapes]
    partial = [n for n, z in enumerate(heights, 1) if 0 < np.isnan(z).sum() < len(z)]
    if partial:
        log.warn(
            f"{holder}: {len(partial):,} of {len(shapes):,} lines lack Z at some vertices "
            f"(first: line {partial[0]}). They were read without Z."
        )
    whole = [z for z in heights if not np.isnan(z).any()]
    log.warn(*null_warnings(np.concatenate([[], *whole]), f"{holder}'s Z", "vertices"))
    return [flattened(shape) if np.isnan(z).any() else shape for shape, z in zip(shapes, heights)]


def _stray_vertices(traces: list[Trace]) -> list[str]:
    xy = np.concatenate([np.empty((0, 2)), *(trace.vertices[:, :2] for trace in traces)])
    if len(xy) and could_be_degrees([*xy.min(axis=0), *xy.max(axis=0)]):
        xy[:, 0] = unwrapped(xy[:, 0])
    far = strays(xy)
    if not len(far):
        return []
    line = expand(np.array([len(trace.vertices) for trace in traces]))[0]
    far = far[np.isin(line[far], np.delete(line, far))]  # a whole line may well lie apart
    rows = np.concatenate([trace.rows for trace in traces])
    return [stray_message(len(far), f"row {rows[n]}", xy[n], "vertices") for n in far[:1]]


def _traces(stream: BinaryIO, notes: list[str], progress: Callback) -> Iterable[Trace]:
    start = head(stream)
    if grid_format(stream) or is_markup(start):
        raise FaultGridError("It is a grid or a document, not lines. Give the file of lines.")
    opening = [row.strip() for row in start.split("\n")]
    opening = [row for row in opening if row and not row.startswith(COMMENT_MARKS)]
    refuse_other_text(start)
    if opening and GOCAD_START.match(opening[0]):
        raise FaultGridError(
            "It is a GOCAD object, whose vertices can be read as points but are no lines on a "
            "map. Export the faults' traces or polygons on the horizon."
        )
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
        return bln_traces(rows, decimal_of(opening))
    return segment_traces(rows, decimal_of(opening), notes)


def _has_header(start: str, opening: list[str]) -> bool:
    """Tell whether the file is a table that names its X or its Y column."""
    if any(row.startswith((">", "->")) or CPS3_HEADER.match(row) for row in opening):
        return False
    try:
        layout = find_layout(start.split("\n"))
    except FaultGridError:
        return False
    return layout.headed and names_a_place(layout.names)


def _are_contours(traces: list[Trace]) -> bool:
    heights = [trace.vertices[:, 2:] for trace in traces if len(trace.vertices) > 1]
    level = all(z.size and z.min() == z.max() for z in heights)
    return level and len({z[0, 0] for z in heights}) > 1


def _shape(vertices: np.ndarray, polygons: bool) -> BaseGeometry | None:
    if len(vertices) < 2:
        return None
    if polygons and len(vertices) > 3 and (vertices[0, :2] == vertices[-1, :2]).all():
        return Polygon(np.r_[vertices[:-1], vertices[:1]])
    return LineString(vertices)
