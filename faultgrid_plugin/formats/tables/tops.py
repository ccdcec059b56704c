"""Every horizon of a tops table: long, with a row a pick, or wide, with a column a horizon."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...core.errors import FaultGridError
from ..nulls import blanked, null_warnings
from ..text import Log, quoted
from .columns import folded, is_top, listed, means_z, names_bottom, names_horizons, top_columns
from .horizons import horizons_in, unnamed_warnings
from .table import Tabular

_ALIKE = 0.8  # of two names' letters: one slip in a name of five


class Column(NamedTuple):
    """A horizon's name, which of the points are its picks, and their values."""

    name: str
    points: np.ndarray
    z: np.ndarray


def horizon_field(table: Tabular) -> str | None:
    """Return the column whose name says that its cells name horizons, if one does."""
    numeric = set(table.numeric_names)
    found = [name for name in table.names if names_horizons(name, name in numeric)]
    # Of a name and a code, the name is wanted.
    found = [name for name in found if name not in numeric] or found
    if len(found) > 1:
        raise FaultGridError(
            f"Several fields could name the horizons. Choose one of: {listed(found)}."
        )
    return found[0] if found else None


def horizon_columns(table: Tabular, used: Sequence[str]) -> list[str]:
    """Return the columns that each seem to hold a horizon, apart from those `used`."""
    found = [name for name in top_columns(table.numeric_names) if name not in used]
    found = [name for name in found if not names_bottom(name)]
    # Beside the tops, a bare depth or elevation is the well's own.
    named = [name for name in found if is_top(name) or not means_z(name)]
    return named if len(named) > 1 else found


def by_rows(table: Tabular, field: str, rows: np.ndarray, z: np.ndarray, log: Log) -> list[Column]:
    """Split the points of a long table, which are its `rows`, by the horizon that each names."""
    cells = np.array([folded(cell) for cell in table.text(field, rows)], object)
    log.warn(*unnamed_warnings(table, field, rows[cells == ""]))
    names = horizons_in(table, field)
    order = np.argsort(cells, kind="stable")
    keys = np.array([folded(name) for name in names], object)
    starts, ends = (np.searchsorted(cells[order], keys, side) for side in ("left", "right"))
    return [Column(name, order[a:b], z[order[a:b]]) for name, a, b in zip(names, starts, ends)]


def by_column(table: Tabular, field: str, rows: np.ndarray, null: float | None, log: Log) -> Column:
    """Return one column of a wide table at its `rows`. An empty cell is a well with no pick."""
    numbers = table.numbers(field)[rows]
    unread = rows[np.isnan(numbers)]
    words = [(row, cell) for row, cell in zip(unread, table.text(field, unread)) if cell]
    if words:
        log.warn(
            f"Field {quoted(field)} holds text in {len(words):,} of {len(rows):,} rows (first: row "
            f"{table.row_number(words[0][0])}, {quoted(words[0][1])}). They give no pick."
        )
    known = np.flatnonzero(np.isfinite(blanked(numbers, null, table.null)))
    log.warn(*null_warnings(numbers[known], f"Field {quoted(field)}", "picks"))
    return Column(field, known, numbers[known])


def misspelt(horizons: Sequence[Column], well: np.ndarray) -> Iterator[str]:
    """Yield a warning for each two horizons with like names that no numbered `well` has both of."""
    for one, other in combinations(horizons, 2):
        names = folded(one.name), folded(other.name)
        if (
            SequenceMatcher(None, *names).ratio() >= _ALIKE
            and not np.isin(well[one.points], well[other.points]).any()
        ):
            yield (
                f"No well has both {quoted(one.name)} and {quoted(other.name)}, and they were "
                "taken as two horizons. If they are one, spell them alike."
            )


def find_horizon(names: Sequence[str], wanted: str) -> int | None:
    """Return the place among some names of the one that a user means, in any letter case."""
    return next((n for n, name in enumerate(names) if folded(name) == folded(wanted)), None)


def split_names(parts: Sequence[str], known: Sequence[str]) -> list[str]:
    """Split names that were typed with commas between, unless a `known` name holds the comma."""
    whole = [[part] if find_horizon(known, part) is not None else part.split(",") for part in parts]
    return list(dict.fromkeys(name.strip() for names in whole for name in names if name.strip()))
