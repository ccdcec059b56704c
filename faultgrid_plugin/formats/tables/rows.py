"""The rows of a table whose layout is known, parsed a block at a time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from ...core.errors import FaultGridError
from ..numerals import finite, is_number, parse_numbers
from ..text import check_bytes, split_lines
from .columns import MISFIT
from .coordinates import is_angle
from .layout import SPACES, TableLayout, closing_line, find_layout, is_comment, regrouped, split

_BLANK = ' \t,;|"\xa0'  # a row of only these is no row
_SUMMARY = re.compile(r"\W*(grand |sub)?(totals?|sum|summe|mean|average)\W*", re.I)
# Before it was written in C, loadtxt dropped a row's extra cells and read "1_0" as 10.
_HAS_C_PARSER = np.lib.NumpyVersion(np.__version__) >= "1.23.0"


@dataclass(frozen=True, eq=False)
class Block:
    """A stretch of rows. Its cells stay as one string, a tenth of their size as objects."""

    text: str
    first_line: int
    lines: np.ndarray  # of each row
    numbers: dict[int, np.ndarray] = field(default_factory=dict)
    blanks: tuple[tuple[int, int], ...] = ()  # each line and column that spaces alone leave blank


def parse_blocks(
    texts: Iterable[str], delimiter: str | None = None
) -> tuple[TableLayout, list[Block]]:
    """Find the layout from the first piece of text, and parse every piece by it."""
    texts = iter(texts)
    opening = next(texts, "")
    layout = find_layout(split_lines(opening), delimiter)
    line, size, parts = layout.start + 1, 0, []
    for text in chain(opening.split("\n", layout.start)[layout.start :], texts):
        if layout.export and layout.export.rewrite:
            text = re.sub(*layout.export.rewrite, text)
        lines = split_lines(text)
        if text.strip():
            part = _block(text, lines, line, layout)
            parts.append(part)
            check_bytes(size := size + max(len(text), 2 * len(part.lines) * len(part.numbers)))
        line += len(lines) if text else 0
    return layout, parts


def _block(text: str, lines: list[str], first: int, layout: TableLayout) -> Block:
    """Parse a block by the quickest of three ways that suits it."""
    marks = set(layout.numeric.values())
    places = np.arange(first, first + len(lines), dtype=np.uint32)
    if (marks == {","} or marks <= {".", None}) and (
        0 in layout.numeric or not _needs_care(lines, layout)
    ):
        plain = split_lines(_with_points(text, layout.delimiter)) if "," in marks else lines
        if columns := _columns_in_c(plain, '"' in text, layout, "f8"):
            return Block(text, first, places, {c: finite(v.copy()) for c, v in columns.items()})
    cells: dict[int, Any] = {}
    blanks: list[tuple[int, int]] = []
    if all(line.strip(_BLANK) for line in lines) and not _needs_care(lines, layout):
        cells = _columns_in_c(lines, '"' in text, layout, "O")
    if not cells:
        # Padding short rows to a wide header must not multiply the file's size.
        if sum(map(bool, lines)) * len(layout.names) > 20 * len(text) + 100_000:
            raise FaultGridError(
                f"From row {first} on, its rows are far shorter than its header. Save it again."
            )
        rows = list(rows_of(lines, first, layout))
        places = np.array([line for line, _ in rows], np.uint32)
        cells = {column: [row[column] for _, row in rows] for column in layout.numeric}
        for line, row in rows if layout.spans else ():
            blanks += [(line, column) for column in layout.numeric if not row[column]]
    numbers = {}
    for column, decimal in layout.numeric.items():
        with suppress(FaultGridError):  # an ambiguous column is an error only if it is asked for
            numbers[column] = parse_numbers(list(cells[column]), decimal=decimal)
    return Block(text, first, places, numbers, tuple(blanks))


def _columns_in_c(lines: list[str], quotes: bool, layout: TableLayout, kind: str) -> dict[int, Any]:
    """Return the numeric columns as numpy's `kind`, or none unless every line is a full row."""
    width = len(layout.names)
    if not _HAS_C_PARSER or sum(map(len, lines)) < len(lines) * (width - 1):
        return {}
    dtype = [(f"c{c}", kind if c in layout.numeric else "U1") for c in range(width)]
    delimiter = None if layout.delimiter == SPACES else layout.delimiter
    quote = '"' if quotes else None
    try:
        rows = np.loadtxt(
            lines, dtype, comments=None, delimiter=delimiter, ndmin=1, quotechar=quote
        )
    except ValueError:
        return {}
    return {c: rows[f"c{c}"] for c in layout.numeric} if len(rows) == len(lines) else {}


def _with_points(text: str, delimiter: str) -> str:
    """Turn decimal commas into points, and spoil any number that had a point of its own."""
    text = text.replace(".", "?")
    if delimiter != ",":
        return text.replace(",", ".")
    pieces = text.split('"')
    pieces[1::2] = [inside.replace(",", ".") for inside in pieces[1::2]]
    return '"'.join(pieces)


def _needs_care(lines: list[str], layout: TableLayout) -> bool:
    """Tell whether a comment or a total could pass for a row whose first cell is a name."""
    starts = {line.lstrip(' \t"')[:1] for line in lines}
    last = split(lines[-1], layout.delimiter)
    return bool(starts & set("#!%/*>") or (last and _SUMMARY.fullmatch(last[0])))


def rows_of(lines: list[str], first: int, layout: TableLayout) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and its cells, one a column. Blanks and comments are no rows."""
    width, delimiter = len(layout.names), layout.delimiter
    final = next((at for at in reversed(range(len(lines))) if lines[at].strip(" \t,;")), 0)
    resume = 0
    for place, line in enumerate(lines):
        if place < resume or not line.strip(_BLANK):
            continue
        cells = split(line, delimiter)
        if '"' in line and delimiter != SPACES and line.count('"') % 2:
            cells, resume = _broken_row(lines, place, layout)
        if not line[0].isalnum() and is_comment(line, cells, width):
            continue
        if len(cells) != width:
            cells = _fitted(line, cells, layout)
        if place == final and _SUMMARY.fullmatch(cells[0]):
            cells = [cells[0]] * width
        yield first + place, cells


def _broken_row(lines: list[str], place: int, layout: TableLayout) -> tuple[list[str], int]:
    """Join the lines of a cell that holds line breaks; a stray quote must swallow no rows."""
    width, delimiter = len(layout.names), layout.delimiter
    end = closing_line(lines, place)
    cells = split("\n".join(lines[place : end + 1]), delimiter)
    whole = sum(line.count(delimiter) >= width - 1 for line in lines[place : end + 1])
    if len(cells) == width and whole <= 1:
        return cells, end + 1
    return lines[place].split(delimiter), place + 1


def _fitted(line: str, cells: list[str], layout: TableLayout) -> list[str]:
    """Fit a row of the wrong width to the columns, or mark it where its cells may have shifted."""
    width = len(layout.names)
    extra = len(cells) - width
    spaced = layout.delimiter == SPACES
    if spaced and extra < 0 and (aligned := regrouped(line, layout)):
        return aligned
    if extra < 0 and not (spaced and any(column >= len(cells) for column in layout.numeric)):
        return cells + [""] * -extra
    if extra > 0:
        if spaced and (grouped := regrouped(line, layout)) and _has_numbers(grouped, layout):
            return grouped
        beside = cells[width].strip()
        is_remark = width - 1 in layout.numeric and not any(map(is_number, cells[width:]))
        if not beside or beside.startswith("#") or is_remark:
            return cells[:width]
        if spaced and len(layout.textual) == 1:  # a name with spaces in it
            at = layout.textual[0]
            if not is_number(cells[at]) or at == 0:
                return [*cells[:at], " ".join(cells[at : at + extra + 1]), *cells[at + extra + 1 :]]
    return [MISFIT.format(len(cells), width)] * width


def _has_numbers(cells: list[str], layout: TableLayout) -> bool:
    return all(is_number(cells[n]) or is_angle(cells[n]) for n in layout.numeric)
