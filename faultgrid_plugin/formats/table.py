"""Tables as people save them: delimited text, Petrel, RMS and Charisma points, and .xlsx."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import BinaryIO

import numpy as np

from ..core.errors import FaultGridError
from ..core.progress import Callback
from .columns import find_field, listed, names_xy
from .kinds import grid_format, is_markup
from .layout import SPACES, Layout, closing_line, find_layout, is_comment, split
from .numerals import finite, is_number, looks_cut, parse_numbers
from .text import FilePath, blocks, check_bytes, file_size, head, quoted, reading, split_lines
from .xlsx import Workbook, is_workbook

_SUMMARY = re.compile(r"\W*(grand |sub)?(totals?|sum|summe|mean|average)\W*", re.I)


@dataclass(frozen=True, eq=False)
class _Block:
    """A stretch of rows. Its cells stay as one string, a tenth of their size as objects."""

    text: str
    first_line: int
    lines: np.ndarray  # of each row
    numbers: dict[int, np.ndarray] = field(default_factory=dict)


class Table:
    """Named columns of equal length. `notes` are sentences for the user about the reading."""

    def __init__(self, layout: Layout, parts: list[_Block], notes: Sequence[str] = ()) -> None:
        self.names = layout.names
        self.notes = tuple(notes)
        self._layout = layout
        self._blocks = parts
        self._ends = np.cumsum([0, *(len(block.lines) for block in parts)])

    def __len__(self) -> int:
        return int(self._ends[-1])

    @property
    def numeric_names(self) -> list[str]:
        """The columns that hold mostly numbers."""
        return [self.names[column] for column in self._layout.numeric]

    def find(self, name: str) -> str:
        """Return the column that a user means: in any case, or as QGIS's "field_3"."""
        aliases = {f"field_{n}": column for n, column in enumerate(self.names, 1)}
        if name in aliases and name not in self.names:
            return aliases[name]
        return find_field(self.names, name)

    def numbers(self, name: str) -> np.ndarray:
        """Return a column as floats, with NaN where a cell is not a finite number."""
        column = self.names.index(self.find(name))
        parts = [
            block.numbers[column]
            if column in block.numbers
            else parse_numbers(self._cells(block, column), name, self._layout.numeric.get(column))
            for block in self._blocks
        ]
        return np.concatenate([np.empty(0), *parts])

    def text(self, name: str) -> list[str]:
        """Return a column as it was written, trimmed."""
        column = self.names.index(self.find(name))
        return [cell for block in self._blocks for cell in self._cells(block, column)]

    def cell(self, name: str, i: int) -> str:
        """Return one cell as it was written, without building the whole column."""
        block, place = self._locate(i)
        return self._cells(block, self.names.index(self.find(name)))[place]

    def row_number(self, i: int) -> int:
        """Return the line of the file, or the row of the sheet, that holds row `i`."""
        block, place = self._locate(i)
        return int(block.lines[place])

    def _locate(self, i: int) -> tuple[_Block, int]:
        which = int(np.searchsorted(self._ends, i, "right")) - 1
        return self._blocks[which], int(i - self._ends[which])

    def _cells(self, block: _Block, column: int) -> list[str]:
        rows = _rows(split_lines(block.text), block.first_line, self._layout)
        return [cells[column].strip() for _, cells in rows]


def read_table(path: FilePath, progress: Callback = None, *, sheet: str | None = None) -> Table:
    """Read a table, whatever its encoding, delimiter, decimal mark and title rows.

    Of a workbook, `sheet` is read, else the first sheet with X and Y columns.
    """
    with reading(path) as stream:
        return table_in(stream, progress, sheet)


def table_in(stream: BinaryIO, progress: Callback = None, sheet: str | None = None) -> Table:
    """Read the table in an open file."""
    check_bytes(file_size(stream))
    if not is_workbook(stream):
        if grid_format(stream):
            raise FaultGridError("It is a grid, not a table of points. Import it as a grid.")
        if is_markup(head(stream)):
            raise FaultGridError("It is JSON or XML, not a table. Save its points as CSV.")
        layout, parts = _parse(blocks(stream, progress))
        return Table(layout, parts, _notes_on_ending(layout, parts))
    book = Workbook(stream)
    tables = [sheet] if sheet else _sheets_with_tables(book)
    notes = []
    if len(tables) > 1:
        notes.append(f"Sheet {quoted(tables[0])} was read, and not {listed(tables[1:])}.")
    return Table(*_parse(book.blocks(tables[0], progress), "\t"), notes)


def _notes_on_ending(layout: Layout, parts: list[_Block]) -> list[str]:
    if not parts or parts[-1].text[-1].isspace() or len(layout.names) - 1 not in layout.numeric:
        return []
    rows = [split(line, layout.delimiter) for line in split_lines(parts[-1].text)[-60:]]
    if not looks_cut([cells[-1].strip() for cells in rows if cells]):
        return []
    return [f"The file ends abruptly, at {quoted(rows[-1][-1])}. Check that it was copied whole."]


def _sheets_with_tables(book: Workbook) -> list[str]:
    """Return the sheets that hold numbers, those with X and Y columns first."""
    layouts = {}
    for name in book.sheets if len(book.sheets) > 1 else ():
        start = next(book.blocks(name), "")
        with suppress(FaultGridError):
            layouts[name] = find_layout(split_lines(start), "\t")
    useful = [name for name, layout in layouts.items() if len(layout.numeric) >= 2]
    useful.sort(key=lambda name: (not names_xy(layouts[name].names), not layouts[name].headed))
    return useful or book.sheets[:1]


def _parse(texts: Iterable[str], delimiter: str | None = None) -> tuple[Layout, list[_Block]]:
    texts = iter(texts)
    opening = next(texts, "")
    layout = find_layout(split_lines(opening), delimiter)
    line, size, parts = layout.start + 1, 0, []
    for text in chain(opening.split("\n", layout.start)[layout.start :], texts):
        if layout.labels:
            text = re.sub(layout.labels, " ", text)
        lines = split_lines(text)
        if text.strip():
            part = _clean_block(text, lines, line, layout) or _any_block(text, lines, line, layout)
            parts.append(part)
            check_bytes(size := size + max(len(text), 2 * len(part.lines) * len(part.numbers)))
        line += len(lines) if text else 0
    return layout, parts


def _clean_block(text: str, lines: list[str], first: int, layout: Layout) -> _Block | None:
    """Parse in C a block whose every line is a full row; return None for any other."""
    plain = lines
    marks = set(layout.numeric.values())
    if marks - {".", None}:
        if marks != {","} or layout.delimiter == "," or "." in text:
            return None
        plain = split_lines(text.replace(",", "."))
    if '"' in text or (0 not in layout.numeric and _needs_care(lines, layout)):
        return None
    kinds = ["f8" if c in layout.numeric else "U1" for c in range(len(layout.names))]
    delimiter = None if layout.delimiter == SPACES else layout.delimiter
    try:
        dtype = [(f"c{column}", kind) for column, kind in enumerate(kinds)]
        rows = np.loadtxt(plain, dtype, comments=None, delimiter=delimiter, ndmin=1)
    except (ValueError, IndexError):
        return None
    if len(rows) != len(lines) or not layout.numeric:
        return None
    numbers = {column: finite(rows[f"c{column}"].copy()) for column in layout.numeric}
    return _Block(text, first, np.arange(first, first + len(lines), dtype=np.uint32), numbers)


def _needs_care(lines: list[str], layout: Layout) -> bool:
    """Tell whether a comment or a total could pass for a row whose first cell is a name."""
    starts = {line.lstrip()[:1] for line in lines}
    last = split(lines[-1], layout.delimiter)
    return bool(starts & set("#!%/*>") or (last and _SUMMARY.fullmatch(last[0])))


def _any_block(text: str, lines: list[str], first: int, layout: Layout) -> _Block:
    # Padding short rows to a wide header must not multiply the file's size.
    if sum(map(bool, lines)) * len(layout.names) > 20 * len(text) + 100_000:
        raise FaultGridError(
            f"From row {first} on, its rows are far shorter than its header. Save it as CSV again."
        )
    rows = list(_rows(lines, first, layout))
    numbers = {}
    for column, decimal in layout.numeric.items():
        with suppress(FaultGridError):  # an ambiguous column is an error only if it is asked for
            cells = [cells[column] for _, cells in rows]
            numbers[column] = parse_numbers(cells, decimal=decimal)
    return _Block(text, first, np.array([line for line, _ in rows], np.uint32), numbers)


def _rows(lines: list[str], first: int, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and its cells, one a column. Blanks and comments are no rows."""
    width, delimiter = len(layout.names), layout.delimiter
    final = max((place for place, line in enumerate(lines) if line.strip(" \t,;")), default=0)
    resume = 0
    for place, line in enumerate(lines):
        if place < resume or not line.strip(' \t,;|"\xa0'):
            continue
        cells = split(line, delimiter)
        if delimiter != SPACES and line.count('"') % 2:
            cells, resume = _broken_row(lines, place, layout)
        if is_comment(line, cells, width):
            continue
        if len(cells) != width:
            cells = _fitted(cells, layout)
        if place == final and _SUMMARY.fullmatch(cells[0]):
            cells = [cells[0]] * width
        yield first + place, cells


def _broken_row(lines: list[str], place: int, layout: Layout) -> tuple[list[str], int]:
    """Join the lines of a cell that holds line breaks; a stray quote must swallow no rows."""
    width, delimiter = len(layout.names), layout.delimiter
    end = closing_line(lines, place)
    cells = split("\n".join(lines[place : end + 1]), delimiter)
    whole = sum(line.count(delimiter) >= width - 1 for line in lines[place : end + 1])
    if len(cells) == width and whole <= 1:
        return cells, end + 1
    return lines[place].split(delimiter), place + 1


def _fitted(cells: list[str], layout: Layout) -> list[str]:
    """Fit a row of the wrong width to the columns, or mark it where its cells may have shifted."""
    width = len(layout.names)
    extra = len(cells) - width
    spaced = layout.delimiter == SPACES
    if extra < 0 and not (spaced and any(column >= len(cells) for column in layout.numeric)):
        return cells + [""] * -extra
    if extra > 0:
        if "".join(cells[width:]).strip()[:1] in ("", "#"):
            return cells[:width]
        if spaced and len(layout.textual) == 1:  # a name with spaces in it
            at = layout.textual[0]
            if not is_number(cells[at]) or at == 0:
                return [*cells[:at], " ".join(cells[at : at + extra + 1]), *cells[at + extra + 1 :]]
    return [f"{len(cells)} cells in place of {width}"] * width
