"""Points from any table. A layer's fields pass through the same steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import FaultGridError
from ...core.progress import Callback
from ..nulls import IRAP_BREAK, blanked, check_null, null_warnings, placeless
from ..numerals import grouped_like
from ..text import FilePath, Log, PythonLog, quoted
from .columns import (
    UnclearFieldError,
    find_xy,
    find_z,
    in_degrees,
    listed,
    means_z,
    rivals_of_z,
    skipped_message,
)
from .coordinates import could_be_degrees, look_packed, stray_message, strays, unwrapped
from .horizons import choose_horizon, mixing_column, mixing_warnings
from .table import Tabular, read_table

_SHOWN = 8  # cells of a row, in a message
_ALIKE = 3  # columns whose medians are within this factor could both be depths


@dataclass(frozen=True)
class Wanted:
    """What the user asked for in a table. None leaves a choice automatic."""

    x_field: str | None = None
    y_field: str | None = None
    z_field: str | None = None
    null: float | None = None
    horizon_field: str | None = None
    horizon: str | None = None

    def __post_init__(self) -> None:
        check_null(self.null)


@dataclass(frozen=True, eq=False)
class Places:
    """The (n, 2) positions of a table's `rows`, and the X and Y `fields` that they came from."""

    xy: np.ndarray
    rows: np.ndarray
    fields: tuple[str, str]
    in_degrees: bool
    skipped: int


def read_points(
    path: FilePath,
    *,
    x_field: str | None = None,
    y_field: str | None = None,
    z_field: str | None = None,
    null: float | None = None,
    sheet: str | None = None,
    horizon_field: str | None = None,
    horizon: str | None = None,
    progress: Callback = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return (n, 2) positions and n values from a text table, an export or an .xlsx workbook.

    Columns are found by their names unless they are given. Rows that lack a number, or hold the
    `null` code, are skipped with a warning that counts them and names the first. Of a tops table,
    `horizon` is read: a name in the `horizon_field` column, or a column of its own.

    >>> _ = Path("picks.csv").write_text("Well,East,North,TVDSS\\nA,10,20,1500\\nB,30,40,1520")
    >>> [part.tolist() for part in read_points("picks.csv")]
    [[[10.0, 20.0], [30.0, 40.0]], [1500.0, 1520.0]]
    """
    horizon = None if horizon is None else str(horizon)
    wanted = Wanted(x_field, y_field, z_field, null, horizon_field, horizon)
    table = read_table(path, progress, sheet=sheet)
    with PythonLog() as log:
        try:
            rows, field = chosen_rows(table, wanted, log)
            places = read_places(table, rows, wanted, log)
            field = field or guess_z(table, places.fields, log)
            z = read_values(table, field, places.rows, null, log)[places.rows]
        except FaultGridError as error:
            raise FaultGridError(f'Cannot read "{path}". {error}') from None
        known = np.isfinite(z)
        xy, z, rows = places.xy[known], z[known], places.rows[known]
        if len(far := strays(xy)):
            log.warn(stray_warning(table, rows, xy, far))
        used = [*places.fields, field]
        log.warn(*mixing_warnings(table, mixing_column(table, rows, xy, z, used), xy, z))
    return xy, z


def chosen_rows(table: Tabular, wanted: Wanted, log: Log) -> tuple[np.ndarray, str | None]:
    """Return the rows of the wanted horizon, and the Z field if the user's choices name one."""
    if not len(table):
        raise FaultGridError("The table is empty: a header and no rows. Export it with its data.")
    log.warn(*table.notes)
    for remark in table.remarks:
        log.info(remark)
    rows, column = choose_horizon(table, wanted.horizon_field, wanted.horizon, log)
    field = wanted.z_field and table.find(wanted.z_field)
    if column and field and column != field:
        raise FaultGridError(
            f"The horizon is column {quoted(column)}, but the Z field is {quoted(field)}. Give "
            "only one of them."
        )
    return rows, column or field or None


def read_places(table: Tabular, rows: np.ndarray, wanted: Wanted, log: Log) -> Places:
    """Return the places of `rows`, having reported those that have none."""
    fields = _xy_columns(table, wanted)
    found = [table.coordinates(name) for name in fields]
    # A null code of 0 is for values alone: a coordinate of 0 is a place.
    xy = blanked(np.column_stack([numbers for numbers, _ in found]), wanted.null or None)
    xy[placeless(xy)] = np.nan
    rows = rows[~_irap_breaks(table, xy)[rows]]
    total = len(rows)
    for name, column in zip(fields, xy.T):
        rows = _with_numbers(table, name, column, rows, log)
    xy = xy[rows] if len(rows) < len(xy) else xy
    for name, column in zip(fields, xy.T):
        log.warn(*null_warnings(column, f"Field {quoted(name)}", "rows"))
    is_named = in_degrees(fields[0])
    if is_named:
        refuse_packed(xy, fields)
    middle = np.median(xy[:: len(xy) // 1000 + 1], axis=0).tolist()
    degrees = (is_named or found[0][1]) and could_be_degrees(middle * 2)
    if degrees:
        xy[:, 0] = unwrapped(xy[:, 0])
    return Places(xy, rows, fields, degrees, total - len(rows))


def refuse_packed(lon_lat: np.ndarray, fields: Sequence[str]) -> None:
    """Refuse longitudes and latitudes whose minutes and seconds are run together."""
    if look_packed(lon_lat):
        raise FaultGridError(
            f"Field {quoted(fields[1])} holds {lon_lat[0, 1]:.10g}, which looks like degrees, "
            "minutes and seconds packed into one number. Write them apart, as 58 22 10.25, or as "
            "decimal degrees. If they are projected coordinates, head the columns X and Y."
        )


def read_values(
    table: Tabular, field: str, rows: np.ndarray, null: float | None, log: Log
) -> np.ndarray:
    """Return a whole field, with NaN for none, having reported what is amiss in `rows`."""
    values = blanked(table.numbers(field), null, table.null)
    rows = _with_numbers(table, field, values, rows, log)
    log.warn(*null_warnings(values[rows], f"Field {quoted(field)}", "rows"))
    if len(small := rows[grouped_like(values[rows])]):
        log.warn(
            f"Field {quoted(field)} holds {quoted(table.cell(field, small[0]))} (row "
            f"{table.row_number(small[0])}) among numbers near a thousand, and its mark was read "
            "as a decimal one. If it is for thousands, save the numbers without it."
        )
    return values


def guess_z(table: Tabular, used: Sequence[str], log: Log) -> str:
    """Return the field that holds Z, and warn if another could be meant."""
    numeric = table.numeric_names
    depths = list(filter(means_z, numeric))
    try:
        # One named as a depth counts even where text hides its numbers: the error then says so.
        field = find_z(numeric if depths else [*numeric, *filter(means_z, table.names)], used)
    except UnclearFieldError:
        # A layer saved as CSV has its Z twice: from the geometry and from the field.
        if len(depths) < 2 or len(same_fields(table, table.numbers(depths[0]))) < len(depths):
            raise
        field = depths[0]
    log.warn(*rival_warnings(table, field, table.numbers(field), used))
    return field


def same_fields(
    table: Tabular, values: np.ndarray, rows: np.ndarray | slice = np.s_[:]
) -> list[str]:
    """Return the fields that hold just these values in these rows."""
    return [
        name
        for name in table.numeric_names
        if np.allclose(table.numbers_or_nan(name)[rows], values, 1e-7, 0, equal_nan=True)
    ]


def rival_warnings(
    table: Tabular, field: str | None, values: np.ndarray, used: Sequence[str]
) -> list[str]:
    """Return a warning if the guessed Z, a `field` or the geometry's, may be only the well's."""
    size = _size(values)
    rivals = rivals_of_z(
        field or "Z",
        [name for name in table.numeric_names if name not in used],
        lambda name: size / _ALIKE < _size(table.numbers_or_nan(name)) < size * _ALIKE,
    )
    if not rivals:
        return []
    chosen = f"field {quoted(field)}" if field else "the geometry's Z"
    return [f"The values are {chosen}, but {listed(rivals)} could be meant. Choose the Z field."]


def stray_warning(table: Tabular, rows: np.ndarray, xy: np.ndarray, far: np.ndarray) -> str:
    """Return the warning for the `far` ones of some points, which are a table's `rows`."""
    return stray_message(len(far), f"row {table.row_number(rows[far[0]])}", xy[far[0]])


def _size(values: np.ndarray) -> float:
    known = values[:: len(values) // 10_000 + 1]
    known = known[np.isfinite(known)]
    return float(np.median(np.abs(known))) if len(known) else np.nan


def _xy_columns(table: Tabular, wanted: Wanted) -> tuple[str, str]:
    chosen = [name and table.find(name) for name in (wanted.x_field, wanted.y_field)]
    try:
        return find_xy(table.names, *chosen)
    except UnclearFieldError as error:
        # Where there is no header, the names alone do not show which column is which.
        cells = listed([table.cell(name, 0) for name in table.names[:_SHOWN]])
        raise UnclearFieldError(f"{error} Row {table.row_number(0)} starts: {cells}.") from None


def _irap_breaks(table: Tabular, xy: np.ndarray) -> np.ndarray:
    """Mark the rows that hold 999 and nothing else: they end a set of points, and are none."""
    breaks = (xy[:, 0] == IRAP_BREAK) & (xy[:, 1] == IRAP_BREAK)
    for name in table.numeric_names if breaks.any() else ():
        values = table.numbers_or_nan(name)
        breaks &= (values == IRAP_BREAK) | np.isnan(values)
    return breaks


def _with_numbers(
    table: Tabular, field: str, values: np.ndarray, rows: np.ndarray, log: Log
) -> np.ndarray:
    """Return the `rows` at which a field's `values` are numbers, and report the others."""
    bad = np.isnan(values[rows])
    if not len(rows):
        raise FaultGridError("It has no row that is a point. Export it with its data.")
    if not bad.any():
        return rows
    first = rows[bad.argmax()]
    message = skipped_message(
        field, int(bad.sum()), len(rows), table.row_number(first), table.cell(field, first)
    )
    if bad.all():
        raise FaultGridError(
            f"{message} None is left. Choose other fields, or save these as plain numbers."
        )
    log.warn(message)
    return rows[~bad]
