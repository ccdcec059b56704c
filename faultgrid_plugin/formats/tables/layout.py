"""How a text table is laid out: its delimiter, its header, and where its rows start."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ...core.errors import FaultGridError
from ..numerals import column_marks, decimal_mark, is_number
from ..text import COMMENT_MARKS, quoted
from .columns import names_angle, names_xy
from .coordinates import is_angle
from .exports import Export, Lines, find_export

MAX_COLUMNS = 1024
SPACES = " "  # as a delimiter: any run of spaces and tabs
_SAMPLE = 300  # rows of numbers that decide the layout
_MARKS = (*COMMENT_MARKS, ">")  # ">" starts a GMT segment
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_GAP = re.compile(r"\s{2,}|\t")
_TWO_NUMBERS = re.compile(r"\d[\s,;|°]{1,40}-?\d")
_UNIT = re.compile(r"([(\[].*[)\]]|m|ft|km|ms|s|met(er|re)s?|feet|deg(rees?)?|°|%|-*|=*)", re.I)
_MOST_ODD_ROWS = 5  # of numbers, above a table; a title has a date or two


@dataclass(frozen=True)
class TableLayout:
    """`start` counts the lines above the first row.

    `numeric` has the columns of numbers, each with its decimal mark where that is known.
    `proven` is the mark that some cell proves. `spans` are the columns' places in a line, where
    padding lines them up.
    """

    delimiter: str
    names: tuple[str, ...]
    start: int
    numeric: dict[int, str | None]
    proven: str | None = None
    headed: bool = True  # whether the file names its columns
    spans: tuple[tuple[int, int], ...] = ()
    export: Export | None = None

    @cached_property
    def textual(self) -> list[int]:
        """The columns that do not hold numbers."""
        return sorted(set(range(len(self.names))) - set(self.numeric))


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one row."""
    if '"' not in line:
        return line.split(None if delimiter == SPACES else delimiter)
    if delimiter == SPACES:
        return [inside or bare for inside, bare in _WORD.findall(line)]
    if line.count('"') % 2 == 0:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


def closing_line(lines: Sequence[str], place: int) -> int:
    """Return the line that closes a quote left open at `place`, or `place` if there is none."""
    if lines[place].count('"') % 2 == 0:
        return place
    ahead = range(place + 1, min(place + 21, len(lines)))
    return next((end for end in ahead if lines[end].count('"') % 2), place)


def is_comment(line: str, cells: Sequence[str], width: int) -> bool:
    """Tell a comment from a row that happens to start with a mark, such as well "#12"."""
    if not line.lstrip().lstrip('"').startswith(_MARKS):
        return False
    return len(cells) != width or _count_numbers(cells) < 2 or cells[0].strip() in _MARKS


def find_layout(lines: Sequence[str], delimiter: str | None = None) -> TableLayout:
    """Work out the layout from a file's first lines."""
    sample = _sample(lines)
    if not sample:
        raise FaultGridError("It is empty: it has no rows. Export it again with its data.")
    if delimiter is None and (export := find_export(sample)):
        return _exported_layout(export, sample)
    delimiter = delimiter or _find_delimiter([line for _, line in sample])
    rows = [(number, split(line, delimiter)) for number, line in sample]
    _check_width(max(len(_trimmed(cells)) for _, cells in rows))
    data = [(n, cells) for n, cells in rows if _count_numbers(cells) >= 2]
    data = [row for row in data if not row[1][0].lstrip().startswith(_MARKS)] or data
    widths = Counter(len(_trimmed(cells)) for _, cells in data)
    width = widths.most_common(1)[0][0] if data else 0
    start, names = _find_header(sample, delimiter, data, width)
    body = [cells for number, cells in data if number >= start]
    headed = bool(names)
    if not headed:
        if delimiter != SPACES:  # a remark on some rows is a column too
            width = max(len(_trimmed(c)) if not _count_numbers(c[width:]) else width for c in body)
        numeric = _numeric_columns(body, width, delimiter)
        axes = dict(zip(numeric, "XYZ")) if len(numeric) <= 3 else {}
        names = [axes.get(column, "") for column in range(width)]
    elif body and delimiter != SPACES and len(names) < len(body[0]) and delimiter != ",":
        names += [""] * (width - len(names))
    if sum(_count_numbers(c) >= 3 for n, c in data if n < start) > _MOST_ODD_ROWS:
        raise FaultGridError(
            f"It is not one table: the rows of numbers above row {start + 1} are of another shape "
            "than those below. Keep only the points, each with its X, Y and Z."
        )
    below = [cells for number, cells in rows if number >= start]
    spans: tuple[tuple[int, int], ...] = ()
    if delimiter == SPACES:
        texts = [line for n, line in sample if n >= start and not line.startswith(_MARKS)]
        header = [line for n, line in sample if n < start and headed][-1:] or [""]
        spans = _spans(header[0], texts, len(names))
        draft = TableLayout(SPACES, tuple(names), start, {}, spans=spans)
        below = [
            cells
            if len(cells := split(line, SPACES)) == len(names)
            else regrouped(line, draft) or cells
            for line in texts
        ]
        body = [cells for cells in below if _count_numbers(cells) >= 2]
    if body and all(_count_numbers(cells[len(names) :]) for cells in body):
        cure = "Save it with decimal points, or" if delimiter == "," else "Name every column, or"
        raise FaultGridError(
            f"Its header names {len(names)} columns but its rows have {width} cells. {cure} "
            "put semicolons between the cells."
        )
    return _layout(delimiter, names, start, body or below, headed=headed, spans=spans)


def _sample(lines: Sequence[str]) -> list[tuple[int, str]]:
    """Return the first lines that are not blank, each with its place in the file."""
    sample, rows, resume = [], 0, 0
    for number, line in enumerate(lines):
        if number < resume or not line.strip(' \t,;|"'):
            continue
        line = line[: 100 * MAX_COLUMNS]
        end = closing_line(lines, number)
        if end > number and not all(map(_TWO_NUMBERS.search, (line, lines[end]))):
            line, resume = " ".join(lines[number : end + 1])[: 100 * MAX_COLUMNS], end + 1
            number = number if _TWO_NUMBERS.search(line) else end  # rows start below a header
        sample.append((number, line))
        rows += not line.startswith(_MARKS)
        if rows == _SAMPLE:
            break
    return sample


def _check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise FaultGridError(
            f"It has a row of over {MAX_COLUMNS:,} cells, which is the limit. Put each point on "
            "a row of its own, and keep only the columns that you need."
        )


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(is_number(cell) or is_angle(cell) for cell in cells[:MAX_COLUMNS])


def _trimmed(cells: Sequence[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Name blank columns as QGIS does, and number repeated names."""
    _check_width(len(names))
    names = [" ".join(name.split()) for name in names]
    repeats = Counter(name.casefold() for name in names)  # as layers' fields are compared
    seen: dict[str, str] = {}
    for column, name in enumerate(names, 1):
        if not name or repeats[name.casefold()] > 1:
            name = f"{name or 'field'}_{column}"
        while name.casefold() in seen:
            name += "_"
        seen[name.casefold()] = name
    return tuple(seen.values())


def _find_delimiter(lines: Sequence[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([^"\s]|\t)"? *', lines[0], re.I):  # Excel's own hint
        return declared[1]
    lines = [line for line in lines if not line.startswith(_MARKS)] or lines
    tables = {d: [split(line, d) for line in lines] for d in (";", "\t", "|", ",", SPACES)}
    counts = {d: [_count_numbers(cells) for cells in rows] for d, rows in tables.items()}
    full = {d: sum(count >= 2 for count in found) for d, found in counts.items()}
    if not any(full.values()):
        return max(";\t|,", key=lambda d: sum(len(cells) > 1 for cells in tables[d]))
    good = [d for d in tables if full[d] > max(full.values()) / 2]

    def widths(delimiter: str) -> set[int]:
        return {len(row) for row, n in zip(tables[delimiter], counts[delimiter]) if n >= 2}

    if good[0] == "\t" and SPACES in good and len(widths("\t")) > 1 == len(widths(SPACES)):
        return SPACES  # tabs that only line the columns up
    if good == [",", SPACES] and not any(map(names_xy, tables[","][:30])):
        # "1,5 200,5 3,5" has decimal commas, though "5 200" could be a number.
        unspaced = [[cell for cell in row if " " not in cell.strip()] for row in tables[","]]
        return SPACES if sum(counts[SPACES]) > sum(map(_count_numbers, unspaced)) else ","
    return good[0]


def _header_cells(line: str, delimiter: str, width: int) -> list[str]:
    bare = line.lstrip("#!%/* ")
    if delimiter != SPACES:
        cells = split(line, delimiter)
        # In "#,x,y" the mark is the name of a column of row numbers.
        return _trimmed(cells if cells[0].strip() == "#" else split(bare, delimiter))
    options = [
        split(bare, SPACES),
        re.split(r"\s+(?![\s(\[])", bare.strip()),  # X (m)
        _GAP.split(bare.strip()),  # Well name   X   Y
        re.split(r"\s*[,;]\s*", bare.strip()),
    ]
    return next((cells for cells in options if len(cells) == width), options[0])


def _find_header(
    sample: Sequence[tuple[int, str]],
    delimiter: str,
    data: Sequence[tuple[int, list[str]]],
    width: int,
) -> tuple[int, list[str]]:
    """Return the number of lines above the first row, and the column names if there are any."""
    # A title may hold numbers too, but it is mostly words and of another width.
    rows = [n for n, c in data if len(_trimmed(c)) == width or _count_numbers(c) > len(c) / 2]
    first = rows[0] if rows else sample[-1][0] + 1
    above = []
    for place, (number, line) in enumerate(sample):
        if number > first:
            break
        cells = _header_cells(line, delimiter, width)
        named, marked = names_xy(cells[:MAX_COLUMNS]), line.startswith(_MARKS)
        if number == first and not (named and _count_numbers(cells) < len(cells) - 1):
            continue
        if named and number == first and len(data) > 1 and not _retyped(cells, data[1][1]):
            continue
        fits = len(cells) == width or (len(cells) >= width and delimiter != SPACES)
        if (named and (fits or not marked)) or (fits and not marked and len(cells) > 1):
            clean = _count_numbers(cells) == 0
            if named or clean:
                units = all(map(_UNIT.fullmatch, cells))
                above.append(((named, fits, not marked, not units, place), cells))
    if not above:
        if not rows:
            raise FaultGridError(
                f"It has no rows of numbers: it starts {quoted(sample[0][1])}. Give a table with "
                "X, Y and Z columns."
            )
        return first, []
    (*_, place), names = max(above)
    start = sample[place][0] + 1
    for number, line in sample[place + 1 : place + 3]:  # a row of units, or a rule
        if all(map(_UNIT.fullmatch, _header_cells(line, delimiter, width))):
            start = number + 1
    return start, names


def _retyped(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Tell whether words stand above numbers, as in the header "X,Y,2019,2020"."""
    return sum(is_number(b) and not is_number(a) for a, b in zip(cells, below)) >= 2


def _numeric_columns(rows: Sequence[list[str]], width: int, delimiter: str) -> tuple[int, ...]:
    if delimiter == SPACES:
        rows = [cells for cells in rows if len(cells) == width]
    numeric = []
    for column in range(width):
        filled = [cells[column] for cells in rows if column < len(cells) and cells[column].strip()]
        words = {cell for cell in filled if not is_number(cell)}  # "n/a" counts once
        if sum(map(is_number, filled)) >= max(len(words), 1):
            numeric.append(column)
    return tuple(numeric)


def _layout(
    delimiter: str, names: Sequence[str], start: int, rows: Sequence[list[str]], **more: Any
) -> TableLayout:
    """Return the layout whose columns of numbers, and their marks, are as in these rows."""
    numeric = _numeric_columns(rows, len(names), delimiter)
    columns = [[cells[column] for cells in rows if column < len(cells)] for column in numeric]
    # Semicolons are what decimal-comma locales save.
    marks = column_marks(columns, "," if delimiter == ";" else None)
    proven = decimal_mark(cell for column in columns for cell in column)
    return TableLayout(
        delimiter, _distinct(names), start, dict(zip(numeric, marks)), proven, **more
    )


def _exported_layout(export: Export, sample: Lines) -> TableLayout:
    if not export.names:
        raise FaultGridError("Its header names no columns. Export it again.")
    lines = [line for number, line in sample if number >= export.start]
    if export.rewrite:
        lines = [re.sub(*export.rewrite, line) for line in lines]
    lines = [line for line in lines if line.strip() and not line.lstrip().startswith(_MARKS)]
    rows = [split(line, SPACES) for line in lines]
    layout = _layout(SPACES, export.names, export.start, rows, export=export)
    every = [column for column, name in enumerate(export.names) if name != "Fault"]
    return layout if layout.numeric else replace(layout, numeric=dict.fromkeys(every))


def _spans(header: str, lines: Sequence[str], width: int) -> tuple[tuple[int, int], ...]:
    """Return where each column starts and ends, if padding lines them up; else nothing."""
    words = [[match.span() for match in _WORD.finditer(line)] for line in (header, *lines)]
    full = np.array([spans for spans in words if len(spans) == width], int).reshape(-1, width, 2)
    # A header may stand off its columns, so the rows alone are tried too.
    for rows in (full, full[len(words[0]) == width :]):
        if len(rows) and any("  " in line.strip() for line in lines):
            starts, ends = rows[:, :, 0].min(axis=0), rows[:, :, 1].max(axis=0)
            if (starts[1:] >= ends[:-1]).all():
                return tuple(zip(starts.tolist(), ends.tolist()))
    return ()


def regrouped(line: str, layout: TableLayout) -> list[str] | None:
    """Return the cells of a row with too few or too many words, if its spacing shows them."""
    width, words = len(layout.names), list(_WORD.finditer(line))
    if len(words) > width:
        gapped = _GAP.split(line.strip())
        return gapped if len(gapped) == width else _with_angles(split(line, SPACES), layout.names)
    cells = [""] * width
    for word in words:
        under = [n for n, (a, b) in enumerate(layout.spans) if word.start() < b and a < word.end()]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = word[0].strip('"')
    return cells


def _with_angles(words: list[str], names: Sequence[str]) -> list[str] | None:
    """Join degrees, minutes and seconds into the cells under Lat and Lon."""
    size, odd = divmod(len(words) - len(names) + 2, 2)
    if odd or not 2 <= size <= 4:
        return None
    cells, rest = [], iter(words)
    for name in names:
        cells.append(" ".join(islice(rest, size if names_angle(name) else 1)))
    angles = [cell for name, cell in zip(names, cells) if names_angle(name)]
    return cells if len(angles) == 2 and all(map(is_angle, angles)) else None
