"""The vertices and names of lines in text files and tables, before they become shapes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..core.errors import FaultGridError
from .columns import find_xy, folded, line_labels, means_z, skipped_message
from .kinds import BLN_HEADER
from .numerals import is_number, parse_numbers
from .points import IRAP_BREAK
from .table import Table
from .text import quoted

Rows = Iterable[tuple[int, str]]  # line numbers and trimmed lines, with no comments

_NULL = 1e29  # ZMAP+ and CPS-3 end a line with 1e30
_GMT_OPTION = re.compile(r'(?<!\S)-([A-Za-z])("[^"]*"|\S*)')
_DECIMAL_COMMAS = re.compile(r";|[^,\s]\s+[-+\d]")  # something else separates the numbers


@dataclass(frozen=True, eq=False)
class Trace:
    """(n, 2) or (n, 3) vertices, the line's name, and the row of the file where it starts."""

    vertices: np.ndarray
    name: str
    row: int


def bln_traces(rows: Rows) -> Iterator[Trace]:
    """Read Surfer BLN: each line is a count, a flag and a name, then that many vertices."""
    rows = (row for row in rows if row[1].strip(",;"))
    for number, line in rows:
        header = BLN_HEADER.fullmatch(line.rstrip(",; \t"))
        if not header or (header[3] and not header[2] and is_number(header[3])):
            raise FaultGridError(
                f"Row {number} is {quoted(line)}, where a BLN header should be. Correct the "
                "vertex count above it; if this is a plain list of vertices, head it X,Y."
            )
        vertices = [_vertex(*row)[0] for row in islice(rows, int(header[1]))]
        if len(vertices) < int(header[1]):
            raise FaultGridError(
                f"The BLN header in row {number} gives {int(header[1]):,} vertices, but "
                f"{len(vertices):,} follow. Export it again; if this is a plain list of "
                "vertices, head it X,Y."
            )
        name = re.match(r'"([^"]*)|[^,;]*', header[3] or "")
        yield Trace(
            _array(vertices, number), (name[1] or name[0]).strip('" ') if name else "", number
        )


def segment_traces(rows: Rows, notes: list[str]) -> Iterator[Trace]:
    """Read vertices that ">" headers (GMT), rows of 999 (Irap), blanks or labels divide."""
    vertices: list[list[float]] = []
    numbers, labels = [], []
    headers: dict[int, str] = {}  # by the count of vertices above them
    blanks, is_irap = set(), False
    for number, line in rows:
        if line.startswith((">", "->")):
            headers[len(vertices)] = line.partition(">")[2]
        elif not line.strip(",;"):
            blanks.add(len(vertices))
        elif vertices or sum(map(is_number, _cells(line))) > max(1, len(_cells(line)) / 2):
            vertex, label = _vertex(number, line, breaks=True)
            if abs(vertex[0]) < _NULL and any(value != IRAP_BREAK for value in vertex[:3]):
                vertices.append(vertex)
                numbers.append(number)
                labels.append(label)
            else:
                headers.setdefault(len(vertices), "")
                is_irap |= vertex[0] == IRAP_BREAK
    if not vertices:
        return
    if is_irap and len(vertices) not in headers:
        notes.append("The last line has no closing row of 999. Check that it was copied whole.")
    if headers:
        starts = sorted({0, *headers} - {len(vertices)})
    else:
        _array(vertices, numbers[0])  # with no breaks to go by, every row must be alike
        ids, heights = ([vertex[at : at + 1] for vertex in vertices] for at in (3, 2))
        starts = _starts([labels, ids, heights], blanks, len(vertices))
    for start, end in zip(starts, [*starts[1:], len(vertices)]):
        name, level = _gmt_header(headers.get(start, ""))
        found = _array(vertices[start:end], numbers[start])
        if found.shape[1] == 2 and math.isfinite(level):
            found = np.c_[found, np.full(len(found), level)]
        yield Trace(found, name or labels[start], numbers[start])


def table_traces(table: Table, notes: list[str]) -> Iterator[Trace]:
    """Read a table with a row for each vertex, and columns that name or number the lines."""
    x, y = find_xy(table.names)
    fields = [x, y, *[name for name in table.numeric_names if means_z(name)][:1]]
    xyz = np.column_stack([table.numbers(name) for name in fields])
    breaks = (np.abs(xyz[:, 0]) >= _NULL) | (xyz == IRAP_BREAK).all(axis=1)
    good = ~breaks
    for axis in (0, 1):
        bad = np.flatnonzero(good & np.isnan(xyz[:, axis]))
        if len(bad):
            first = table.row_number(bad[0]), table.cell(fields[axis], bad[0])
            notes.append(skipped_message(fields[axis], len(bad), len(table), *first))
            good[bad] = False
    kept = np.flatnonzero(good)
    rows = [table.row_number(i) for i in range(len(table))]
    names, keys = _labels(table, fields, kept)
    if len(set(keys)) < len(keys) / 2 < len(_changes(keys)):  # sorted by some other column
        notes.append("The lines' rows are mixed. Each line was joined in the order of its rows.")
        firsts = {key: place for place, key in reversed(list(enumerate(keys)))}
        order = np.argsort([firsts[key] for key in keys], kind="stable")
        kept, names, keys = kept[order], names[order], [keys[place] for place in order]
        breaks[:] = False
    xyz = xyz[kept]
    cuts = {*_changes(keys), *np.searchsorted(kept, np.flatnonzero(breaks)).tolist()}
    if cuts or any(keys):
        starts = sorted({0, *cuts} - {len(kept)})
    else:
        after_blank = np.searchsorted(kept, np.flatnonzero(np.diff(rows) > 1) + 1)
        starts = _starts([xyz[:, 2:].tolist()], set(after_blank.tolist()), len(kept))
    for start, end in zip(starts, [*starts[1:], len(kept)]):
        yield Trace(xyz[start:end], names[start], rows[kept[start]])


def _labels(
    table: Table, coordinates: list[str], kept: np.ndarray
) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Return each kept row's name, and a key that the rows of one line share."""
    others = [name for name in table.names if name not in coordinates]
    words = [name for name in others if name not in table.numeric_names]
    columns = []
    for name in sorted(line_labels(others) or words[:1], key=lambda name: name not in words):
        cells = np.array(table.text(name), object)[kept]
        named = np.maximum.accumulate(np.where(cells != "", np.arange(len(cells)), 0))
        cells = cells[named]  # people name a line on its first row only
        distinct = len(set(cells))
        numbers_vertices = name not in words and len(_changes(list(cells))) == len(cells) - 1
        if distinct < len(cells) and any(cells) and not numbers_vertices:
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
            return [re.sub(r"(?<=\d),(?=\d)", ".", cell) for cell in cells]
    return line.replace(",", " ").replace(";", " ").replace('"', " ").split()


def _vertex(number: int, line: str, breaks: bool = False) -> tuple[list[float], str]:
    """Return a row's numbers, and the words before or after them."""
    cells, label = _cells(line.partition(" #")[0]), []
    try:
        values = [float(cell) for cell in cells if "_" not in cell]
    except ValueError:
        values = []
    if len(values) < len(cells):
        places = [i for i, cell in enumerate(cells) if is_number(cell)]
        run = range(places[0], places[-1] + 1) if places else range(0)
        run = range(run.start, next((i for i in run if i not in places), run.stop))
        values = parse_numbers([cells[i] for i in run], decimal=".").tolist()
        label = [cell for i, cell in enumerate(cells) if i not in run]
    if len(values) < 2 or not (breaks or all(abs(value) < _NULL for value in values[:2])):
        raise FaultGridError(
            f"Row {number} is {quoted(line)}, where a vertex should be. Give it an X and a Y, or "
            "remove it."
        )
    if not abs(values[1]) < _NULL:
        values[0] = math.nan
    return values, " ".join(label)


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
