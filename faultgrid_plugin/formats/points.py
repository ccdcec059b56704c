"""Points from any table."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..core.errors import FaultGridError
from ..core.progress import Callback
from .columns import find_xy, find_z, listed, means_z, null_warning, skipped_message, without_nulls
from .table import Table, read_table
from .text import FilePath

IRAP_BREAK = 999.0  # a row of these ends a line in Irap and RMS files
_SHOWN = 8  # cells of a row, in a message


@dataclass(frozen=True, eq=False)
class TablePoints:
    """A table's usable points, the `rows` and the X, Y and Z `fields` they came from."""

    xy: np.ndarray
    z: np.ndarray
    rows: np.ndarray
    fields: tuple[str, str, str]
    warnings: tuple[str, ...]


def read_points(
    path: FilePath,
    *,
    x_field: str | None = None,
    y_field: str | None = None,
    z_field: str | None = None,
    null: float | None = None,
    sheet: str | None = None,
    progress: Callback = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return (n, 2) positions and n values from a text table, an export or an .xlsx workbook.

    Columns are found by their names unless they are given. Rows that lack a number, or hold the
    `null` code, are skipped with a warning that counts them and names the first.

    >>> xy, z = read_points("picks.csv", z_field="TVDSS", null=-999.25)  # doctest: +SKIP
    """
    table = read_table(path, progress, sheet=sheet)
    try:
        points = table_points(table, x_field, y_field, z_field, null)
    except FaultGridError as error:
        raise FaultGridError(f'Cannot read "{path}". {error}') from None
    for message in points.warnings:
        warnings.warn(message, stacklevel=2)
    return points.xy, points.z


def table_points(
    table: Table,
    x_field: str | None = None,
    y_field: str | None = None,
    z_field: str | None = None,
    null: float | None = None,
) -> TablePoints:
    """Find a table's X, Y and Z, and keep the rows that have all three."""
    x, y = xy_columns(table, x_field, y_field)
    fields = (x, y, z_column(table, x, y, z_field))
    rows, columns, messages = usable_rows(table, fields, null)
    return TablePoints(np.column_stack(columns[:2]), columns[2], rows, fields, tuple(messages))


def xy_columns(table: Table, x_field: str | None, y_field: str | None) -> tuple[str, str]:
    """Return a table's X and Y columns."""
    if not len(table):
        raise FaultGridError("The table is empty: a header and no rows. Export it with its data.")
    chosen = [name and table.find(name) for name in (x_field, y_field)]
    try:
        return find_xy(table.names, *chosen)
    except FaultGridError as error:
        # Where there is no header, the names alone do not show which column is which.
        cells = listed([table.cell(name, 0) for name in table.names[:_SHOWN]])
        raise FaultGridError(f"{error} Row {table.row_number(0)} starts: {cells}.") from None


def z_column(table: Table, x: str, y: str, z_field: str | None) -> str:
    """Return a table's Z column."""
    if z_field:
        return table.find(z_field)
    numeric = table.numeric_names
    depths = list(filter(means_z, numeric))
    if not depths:
        # One named as a depth counts even where text hides its numbers: the error then says so.
        return find_z([*numeric, *filter(means_z, table.names)], (x, y))
    try:
        return find_z(numeric, (x, y))
    except FaultGridError:
        # A layer saved as CSV has its Z twice: from the geometry and from the field.
        first = table.numbers(depths[0])
        if all(np.array_equal(first, table.numbers(name), equal_nan=True) for name in depths[1:]):
            return depths[0]
        raise


def usable_rows(
    table: Table, fields: Sequence[str], null: float | None
) -> tuple[np.ndarray, list[np.ndarray], list[str]]:
    """Return the rows that have X, Y and any Z in `fields`, those numbers, and the warnings."""
    if null is not None and not isinstance(null, Real):
        raise FaultGridError(f"null must be one number, not {null!r}.")
    columns = [table.numbers(name) for name in fields]
    # A null code of 0 is for values alone: a coordinate of 0 is a place.
    columns = [without_nulls(c, null) if null or axis == 2 else c for axis, c in enumerate(columns)]
    breaks = np.logical_and.reduce([column == IRAP_BREAK for column in columns])
    breaks &= len(fields) == 3
    good, messages = np.ones(len(table), bool), list(table.notes)
    for name, column in zip(fields, columns):
        bad = np.flatnonzero(good & (np.isnan(column) | breaks))
        if len(bad):
            first = table.row_number(bad[0]), table.cell(name, bad[0])
            messages.append(skipped_message(name, len(bad), len(table), *first))
            good[bad] = False
    if not good.any():
        raise FaultGridError(
            f"No row has all its coordinates. {' '.join(messages)} Choose other fields, or save "
            "these as plain numbers."
        )
    rows = np.flatnonzero(good)
    if len(rows) < len(table):
        columns = [column[rows] for column in columns]
    messages += filter(None, map(null_warning, columns, fields))
    return rows, columns, messages
