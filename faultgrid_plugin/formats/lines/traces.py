"""The vertices and names of lines in text files and tables, before they become shapes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...core.errors import FaultGridError
from ..kinds import BLN_HEADER, CPS3_HEADER
from ..nulls import IRAP_BREAK, blanked, placeless
from ..numerals import column_marks, is_number, parse_numbers
from ..tables.columns import (
    find_xy,
    folded,
    in_degrees,
    line_labels,
    means_z,
    skipped_message,
    vertex_orders,
)
from ..tables.points import refuse_packed
from ..tables.table import Table
from ..text import quoted

Rows = Iterable[tuple[int, str]]  # line numbers and trimmed lines, with no comments

_GMT_OPTION = re.compile(r'(?<!\S)-([A-Za-z])("[^"]*"|\S*)')
_DECIMAL_COMMAS = re.compile(r";|[^,\s]\s+[-+\d]")  # something else separates the numbers


@dataclass(frozen=True, eq=False)
class Trace:
    """(n, 2) or (n, 3) vertices, the line's name, and each vertex's row in the file.

    `blanks_inside` is a BLN file's flag.
    """

    vertices: np.ndarray
    name: str
    rows: Sequence[int] | np.ndarray
    blanks_inside: bool | None = None


def bln_traces(rows: Rows, decimal: str | None) -> Iterator[Trace]:
    """Read Surfer BLN: each line is a count, a flag and a name, then that many vertices."""
    rows = (row for row in rows if row[1].strip(",;"))
    for number, line in rows:
        header = BLN_HEADER.fullmatch(line.rstrip(",; \t"))
        if not header or (header[3] and not header[2] and is_number(header[3])):
            raise FaultGridError(
                f"Row {number} is {quoted(line)}, where a BLN header should be. Correct the "
                "vertex count above it; if this is a plain list of vertices, head it X,Y."
            )
        own = list(islice(rows, int(header[1])))
        vertices = [_vertex(*row, decimal)[0] for row in own]
        if len(vertices) < int(header[1]):
            raise FaultGridError(
                f"The BLN header in row {number} gives {int(header[1]):,} vertices, but "
                f"{len(vertices):,} follow. Export it again; if this is a plain list of "
                "vertices, head it X,Y."
            )
        name = re.match(r'"([^"]*)|[^,;]*', header[3] or "")
        found = blanked(_array(vertices, number))
        for place in np.flatnonzero(np.isnan(found[:, :2]).any(axis=1)):
            raise _not_a_vertex(*own[place])
        title = (name[1] or name[0]).strip('" ') if name else ""
        yield Trace(found, title, [row for row, _ in own], header[2] == "1" if header[2] else None)


def segment_traces(rows: Rows, decimal: str | None, notes: list[str]) -> Iterator[Trace]:
    """Read vertices that ">" headers (GMT, CPS-3), rows of nulls, blanks or labels divide."""
    vertices: list[list[float]] = []
    numbers, labels = [], []
    headers: dict[int, str] = {}  # by the count of rows of numbers above them
    blanks, null = set(), None
    for number, line in rows:
        if line.startswith((">", "->")):
            headers[len(vertices)] = line.partition(">")[2]
        elif CPS3_HEADER.match(line):
            if line.startswith("FFASCI"):
                null = float(parse_numbers(line.split()[-1:], decimal=".")[0])
        elif not line.strip(",;"):
            blanks.add(len(vertices))
        elif vertices or sum(map(is_number, _cells(line))) > max(1, len(_cells(line)) / 2):
            vertex, label = _vertex(number, line, decimal)
            vertices.append(vertex)
            numbers.append(number)
            labels.append(label)
    xyz = np.array([[*vertex, math.nan][:3] for vertex in vertices]).reshape(-1, 3)
    breaks = _breaks(xyz, null) | np.isnan(xyz[:, :2]).any(axis=1)
    if breaks.all():
        return
    if _is_irap_break(xyz).any() and not breaks[-1]:
        notes.append("The last line has no closing row of 999. Check that it was copied whole.")
    if headers or breaks.any():
        starts = sorted({0, *headers, *(np.flatnonzero(breaks) + 1).tolist()} - {len(vertices)})
    else:
        _array(vertices, numbers[0])  # with no breaks to go by, every row must be alike
        ids, heights = ([vertex[at : at + 1] for vertex in vertices] for at in (3, 2))
        starts = _starts([labels, ids, heights], blanks, len(vertices))
    for start, end in zip(starts, [*starts[1:], len(vertices)]):
        end -= int(breaks[end - 1])
        if end > start:
            name, level = _gmt_header(headers.get(start, ""))
            found = blanked(_array(vertices[start:end], numbers[start]), null)
            if found.shape[1] == 2 and math.isfinite(level):
                found = np.c_[found, np.full(len(found), level)]
            yield Trace(found, name or labels[start], numbers[start:end])


def decimal_of(lines: Sequence[str]) -> str | None:
    """Return the decimal mark of a file's first lines, by the rule for tables."""
    cells = [cell for line in lines for cell in _cells(line)]
    return column_marks([cells], "," if any(";" in line for line in lines) else None)[0]


def table_traces(table: Table, notes: list[str]) -> Iterator[Trace]:
    """Read a table with a row for each vertex, and columns that name or number the lines."""
    x, y = find_xy(table.names)
    fields = [x, y, *[name for name in table.numeric_names if means_z(name)][:1]]
    xyz = np.column_stack([table.coordinates(name)[0] for name in fields])
    breaks = _breaks(xyz, table.null)
    good = ~breaks
    for axis in (0, 1):
        bad = np.flatnonzero(good & np.isnan(xyz[:, axis]))
        if len(bad):
            first = table.row_number(bad[0]), table.cell(fields[axis], bad[0])
            notes.append(skipped_message(fields[axis], len(bad), len(table), *first))
            good[bad] = False
    kept = np.flatnonzero(good)
    if not len(kept):
        return
    if in_degrees(x):
        refuse_packed(xyz[kept, :2], fields)
    rows = np.array([table.row_number(i) for i in range(len(table))])
    orders = vertex_orders([name for name in table.numeric_names if name not in fields])
    names, keys = _labels(table, fields + orders, kept, is_ordered=bool(orders))
    part = np.cumsum(breaks)[kept].tolist()
    if orders:
        keys, order = _by_number(table, orders[0], kept, list(zip(keys, part)), notes)
    elif len(set(keys)) < len(keys) / 2 < len(_changes(keys)):  # sorted by some other column
        notes.append("The lines' rows are mixed. Each line was joined in the order of its rows.")
        order = np.argsort(_first_places(keys), kind="stable")
    else:
        keys, order = list(zip(keys, part)), np.arange(len(kept))
    kept, names, keys = kept[order], names[order], [keys[place] for place in order]
    xyz = blanked(xyz[kept], table.null)
    starts = [0, *_changes(keys)]
    if len(starts) == 1 and not (names[0] or orders or breaks.any()):
        after_blank = np.searchsorted(kept, np.flatnonzero(np.diff(rows) > 1) + 1)
        starts = _starts([xyz[:, 2:].tolist()], set(after_blank.tolist()), len(kept))
    for start, end in zip(starts, [*starts[1:], len(kept)]):
        yield Trace(xyz[start:end], names[start], rows[kept[start:end]])


def _breaks(xyz: np.ndarray, null: float | None) -> np.ndarray:
    """Mark the rows of null codes with which programs end a line."""
    is_blank = np.isnan(blanked(xyz[:, :2].copy(), null)) & ~np.isnan(xyz[:, :2])
    return is_blank.any(axis=1) | placeless(xyz[:, :2]) | _is_irap_break(xyz)


def _is_irap_break(xyz: np.ndarray) -> np.ndarray:
    return (xyz[:, :2] == IRAP_BREAK).all(axis=1) & ~(abs(xyz[:, 2:] - IRAP_BREAK) > 0).any(axis=1)


def _by_number(
    table: Table, field: str, kept: np.ndarray, keys: list[Any], notes: list[str]
) -> tuple[list[Any], np.ndarray]:
    """Return each kept row's line, and the order of the rows, by a field that numbers vertices."""
    numbers = table.numbers_or_nan(field)[kept]
    if np.isfinite(numbers).all() and len(set(zip(keys, numbers.tolist()))) == len(keys):
        return keys, np.lexsort((numbers, _first_places(keys)))
    # Lines that have no name, or share one, start where the count does.
    drops = np.diff(numbers, prepend=np.inf) <= 0
    if np.isfinite(numbers).all() and np.ptp(numbers[drops]) == 0 and not drops[1:].all():
        return list(zip(keys, np.cumsum(drops).tolist())), np.arange(len(keys))
    notes.append(
        f"Field {quoted(field)} does not give each vertex of a line its own number, so the "
        "vertices were joined in the order of their rows."
    )
    return keys, np.arange(len(keys))


def _first_places(keys: Sequence[Any]) -> list[int]:
    firsts = {key: place for place, key in reversed(list(enumerate(keys)))}
    return [firsts[key] for key in keys]


def _labels(
    table: Table, used: list[str], kept: np.ndarray, is_ordered: bool
) -> tuple[np.ndarray, list[Any]]:
    """Return each kept row's name, and a key that the rows of one line share."""
    others = [name for name in table.names if name not in used]
    words = [name for name in others if name not in table.numeric_names]
    columns = []
    for name in sorted(line_labels(others) or words[:1], key=lambda name: name not in words):
        cells = np.array(table.text(name), object)[kept]
        named = np.maximum.accumulate(np.where(cells != "", np.arange(len(cells)), 0))
        cells = cells[named]  # people name a line on its first row only
        numbers_vertices = name not in words and len(_changes(list(cells))) == len(cells) - 1
        if len(set(cells)) < len(cells) and any(cells) and (is_ordered or not numbers_vertices):
            columns.append(cells)
    if not columns:
        return np.full(len(kept), "", object), [()] * len(kept)
    return columns[0], [tuple(folded(cell).rstrip(".") for cell in row) for row in zip(*columns)]


def _changes(keys: Sequence[object]) -> list[int]:
    return [i for i in range(1, len(keys)) if keys[i] != keys[i - 1]]


def _starts(keys: Sequence[Sequence[object]], blanks: set[int], count: int) -> list[int]:
    """Divide at blank rows, or where a key changes, if that leaves lines and not lone vertices."""
    for cuts in (blanks, *map(_changes, keys)):
        starts = sorted({0, *cuts} - {count})
        if len(starts) > 1 and (np.diff([*starts, count]) > 1).mean() > 0.75:
            return starts
    return [0] if count else []


def _cells(line: str) -> list[str]:
    if "," in line and _DECIMAL_COMMAS.search(line):
        cells = line.replace(";", " ").split()
        if sum(map(is_number, cells)) > 1 and not any(c[0] == "," or c[-1] == "," for c in cells):
            return cells
    return line.replace(",", " ").replace(";", " ").replace('"', " ").split()


def _vertex(number: int, line: str, decimal: str | None) -> tuple[list[float], str]:
    """Return a row's numbers, and the words before or after them."""
    cells, label = _cells(line.partition(" #")[0]), []
    try:
        is_plain = decimal in (".", None) or "." not in line
        values = [float(cell) for cell in cells if is_plain and "_" not in cell]
    except ValueError:
        values = []
    if len(values) < len(cells):
        places = [i for i, cell in enumerate(cells) if is_number(cell)]
        run = range(places[0], places[-1] + 1) if places else range(0)
        run = range(run.start, next((i for i in run if i not in places), run.stop))
        values = parse_numbers([cells[i] for i in run], decimal=decimal).tolist()
        label = [cell for i, cell in enumerate(cells) if i not in run]
    if len(values) < 2:
        raise _not_a_vertex(number, line)
    return values, " ".join(label)


def _not_a_vertex(number: int, line: str) -> FaultGridError:
    return FaultGridError(
        f"Row {number} is {quoted(line)}, where a vertex should be. Give it an X and a Y, or "
        "remove it."
    )


def _array(vertices: list[list[float]], row: int) -> np.ndarray:
    if len({min(len(vertex), 3) for vertex in vertices}) > 1:
        raise FaultGridError(
            f"From row {row} on, some vertices have two numbers and some have more. Give each "
            "the same, or export the file again."
        )
    return np.array([vertex[:3] for vertex in vertices], float)


def _gmt_header(header: str) -> tuple[str, float]:
    """Return the name and the level in a header such as ``-L"North fault" -Z1500``."""
    options = {key: value.strip('"') for key, value in _GMT_OPTION.findall(header)}
    name = options.get("L") or _GMT_OPTION.sub("", header).strip('" \t')
    return name, float(parse_numbers([options.get("Z", "")], decimal=".")[0])
