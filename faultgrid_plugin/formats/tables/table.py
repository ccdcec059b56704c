"""Tables as people save them: delimited text, the industry's exports, and .xlsx."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import BinaryIO

import numpy as np

from ...core.errors import FaultGridError
from ...core.progress import Callback
from ..kinds import grid_format, is_markup, refuse_other_text
from ..nulls import blanked
from ..numerals import NO_VALUE, grouped_like, is_either, looks_cut, parse_numbers, unclear_mark
from ..text import FilePath, blocks, check_bytes, file_size, head, quoted, reading, split_lines
from .columns import find_field, listed, names_xy
from .coordinates import parse_angle
from .layout import TableLayout, find_layout, split
from .rows import Block, parse_blocks, rows_of
from .xlsx import Workbook, is_workbook

_CODE = re.compile(r"0\d+|-?\d{16,}")  # well numbers that a float would change


class Tabular:
    """Named columns of equal length: a file's table, or a layer's fields.

    `notes` are warnings about the reading, and `remarks` tell what it chose. `null` is the code for
    no value, and `depths` whether Z grows downwards, where the file declares them.
    """

    names: Sequence[str]
    notes: Sequence[str] = ()
    remarks: Sequence[str] = ()
    null: float | None = None
    depths: bool | None = None

    def __len__(self) -> int:
        raise NotImplementedError

    @property
    def numeric_names(self) -> list[str]:
        """The columns that hold mostly numbers."""
        raise NotImplementedError

    def numbers(self, name: str) -> np.ndarray:
        """Return a column as a new array of floats, with NaN where a cell is no finite number."""
        raise NotImplementedError

    def text(self, name: str, rows: np.ndarray | None = None) -> list[str]:
        """Return a column, or some `rows` of it, as trimmed text."""
        raise NotImplementedError

    def row_number(self, i: int) -> int:
        """Return the number by which the user knows row `i`."""
        return int(i) + 1

    def find(self, name: str) -> str:
        """Return the column that a user means, in any letter case."""
        return find_field(self.names, name)

    def cell(self, name: str, i: int) -> str:
        """Return one cell as text."""
        return self.text(name, np.array([i]))[0]

    def numbers_or_nan(self, name: str) -> np.ndarray:
        """Return `numbers`, or all NaN where they are ambiguous: for a column not asked for."""
        try:
            return self.numbers(name)
        except FaultGridError:
            return np.full(len(self), np.nan)

    def coordinates(self, name: str) -> tuple[np.ndarray, bool]:
        """Return `numbers`, with degrees, minutes and seconds read, and whether it had any."""
        numbers = self.numbers(name)
        rows = np.flatnonzero(np.isnan(numbers))
        numbers[rows] = [parse_angle(cell) for cell in self.text(name, rows)]
        return numbers, bool(np.isfinite(numbers[rows]).any())


class Table(Tabular):
    """The table in a file."""

    def __init__(self, layout: TableLayout, parts: list[Block], notes: Sequence[str] = ()) -> None:
        self.names = layout.names
        self.notes = (*notes, *_notes_on_blanks(layout, parts))
        if "," in layout.numeric.values():
            self.remarks = ("The table's numbers are read with decimal commas.",)
        if layout.export:
            self.null, self.depths = layout.export.null, layout.export.depths
        self._layout = layout
        self._blocks = parts
        self._ends = np.cumsum([0, *(len(block.lines) for block in parts)])

    def __len__(self) -> int:
        return int(self._ends[-1])

    @property
    def numeric_names(self) -> list[str]:
        return [self.names[column] for column in self._layout.numeric]

    def find(self, name: str) -> str:
        """Return the column that a user means: in any case, or as QGIS's "field_3"."""
        aliases = {f"field_{n}": column for n, column in enumerate(self.names, 1)}
        if name in aliases and name not in self.names:
            return aliases[name]
        return super().find(name)

    def numbers(self, name: str) -> np.ndarray:
        column = self.names.index(self.find(name))
        parts = [
            block.numbers[column]
            if column in block.numbers
            else parse_numbers(self._cells(block, column), name, self._layout.numeric.get(column))
            for block in self._blocks
        ]
        numbers = np.concatenate([np.empty(0), *parts])
        doubtful = [] if self._layout.proven else self.text(name, grouped_like(numbers))
        if doubtful and all(map(is_either, doubtful)):
            raise unclear_mark(name, doubtful[0])
        return numbers

    def text(self, name: str, rows: np.ndarray | None = None) -> list[str]:
        column = self.names.index(self.find(name))
        if rows is None:
            return [cell for block in self._blocks for cell in self._cells(block, column)]
        found = np.empty(len(rows), object)
        blocks = np.searchsorted(self._ends, rows, "right") - 1
        for which in np.unique(blocks).tolist():
            cells = np.array(self._cells(self._blocks[which], column), object)
            found[blocks == which] = cells[rows[blocks == which] - self._ends[which]]
        return list(found)

    def typed(self, name: str, null: float | None = None) -> np.ndarray:
        """Return a column as whole numbers, floats or text: the first that loses nothing."""
        cells = np.array(self.text(name), object)
        if self.find(name) not in self.numeric_names:
            return cells
        try:
            numbers = self.numbers(name)
        except FaultGridError:
            return cells
        missing = np.isnan(numbers)
        if any(map(_CODE.fullmatch, cells)) or not all(map(NO_VALUE.fullmatch, cells[missing])):
            return cells
        missing = np.isnan(blanked(numbers, null, self.null))
        whole = all(cell.lstrip("-").isdigit() for cell in cells) and not missing.any()
        return numbers.astype(np.int64) if whole else numbers

    def row_number(self, i: int) -> int:
        """Return the line of the file, or the row of the sheet, that holds row `i`."""
        which = int(np.searchsorted(self._ends, i, "right")) - 1
        return int(self._blocks[which].lines[i - self._ends[which]])

    def _cells(self, block: Block, column: int) -> list[str]:
        rows = rows_of(split_lines(block.text), block.first_line, self._layout)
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
        refuse_other_text(head(stream))
        layout, parts = parse_blocks(blocks(stream, progress))
        return Table(layout, parts, _notes_on_ending(layout, parts))
    book = Workbook(stream)
    tables = [sheet] if sheet else _sheets_with_tables(book)
    notes = []
    if len(tables) > 1:
        notes.append(f"Sheet {quoted(tables[0])} was read, and not {listed(tables[1:])}.")
    return Table(*parse_blocks(book.blocks(tables[0], progress), "\t"), notes)


def _notes_on_ending(layout: TableLayout, parts: list[Block]) -> list[str]:
    if not parts or parts[-1].text[-1].isspace() or len(layout.names) - 1 not in layout.numeric:
        return []
    rows = [split(line, layout.delimiter) for line in split_lines(parts[-1].text)[-60:]]
    if not looks_cut([cells[-1].strip() for cells in rows if cells]):
        return []
    return [f"The file ends abruptly, at {quoted(rows[-1][-1])}. Check that it was copied whole."]


def _notes_on_blanks(layout: TableLayout, parts: list[Block]) -> list[str]:
    blanks = np.array([blank for block in parts for blank in block.blanks], int).reshape(-1, 2)
    columns, firsts, counts = np.unique(blanks[:, 1], return_index=True, return_counts=True)
    return [
        f"Field {quoted(layout.names[column])} is blank in {count:,} of the rows (first: row "
        f"{blanks[first, 0]}). Their other cells were placed by how they line up."
        for column, first, count in zip(columns, firsts, counts)
    ]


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
