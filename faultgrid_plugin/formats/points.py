"""Points from any table."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..core.errors import FaultGridError
from ..core.progress import Callback
from .columns import find_xy, find_z, means_z, null_warning, skipped_message, without_nulls
from .table import Table, read_table
from .text import FilePath

IRAP_BREAK = 999.0  # a row of these ends a line in Irap and RMS files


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
    if not len(table):
        raise FaultGridError("The table has a header but no rows. Export it again with its data.")
    if null is not None and not isinstance(null, Real):
        raise FaultGridError(f"null must be one number, not {null!r}.")
    x, y = find_xy(table.names, *(name and table.find(name) for name in (x_field, y_field)))
    # A column named as a depth counts even where text hides its numbers: the error then says so.
    numeric = table.numeric_names
    if not any(map(means_z, numeric)):
        numeric += filter(means_z, table.names)
    fields = (x, y, table.find(z_field) if z_field else find_z(numeric, (x, y)))
    columns = [table.numbers(name) for name in fields]
    # A null code of 0 is for values alone: a coordinate of 0 is a place.
    columns = [without_nulls(c, null) if null or axis == 2 else c for axis, c in enumerate(columns)]
    breaks = np.logical_and.reduce([column == IRAP_BREAK for column in columns])
    good, messages = np.ones(len(table), bool), list(table.notes)
    for name, column in zip(fields, columns):
        bad = np.flatnonzero(good & (np.isnan(column) | breaks))
        if len(bad):
            first = table.row_number(bad[0]), table.cell(name, bad[0])
            messages.append(skipped_message(name, len(bad), len(table), *first))
            good[bad] = False
    if not good.any():
        raise FaultGridError(
            f"No row has numbers for X, Y and Z. {' '.join(messages)} Choose other fields, or "
            "save these as plain numbers."
        )
    rows = np.flatnonzero(good)
    if len(rows) < len(table):
        columns = [column[rows] for column in columns]
    messages += filter(None, map(null_warning, columns, fields))
    return TablePoints(np.column_stack(columns[:2]), columns[2], rows, fields, tuple(messages))
