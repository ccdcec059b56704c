"""Tops tables: choosing one horizon, and noticing when several are mixed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import chdtrc

from ...core.errors import FaultGridError
from ...core.geometry.thinning import merge_repeats
from ..text import Log, quoted
from .columns import folded, holds_words, listed, names_horizons, top_columns
from .table import Tabular

_MOST_HORIZONS = 200
_MOST_TEXTS = 30  # text columns that are searched; each takes a pass over the file
_WINDOW = 20_000  # points in the middle of a larger set, which stand for it
_OVERLAP = 0.5  # horizons lie over each other: their centres hold less of the scatter than this
_INTERLEAVED = 0.4  # of the points, the nearest is of another horizon; two at random give 0.5
_STEADY = 0.7  # 85% of the pairs agree on which of two horizons is the upper
# The odds that such agreement is luck. Picks of one well are evidence in themselves.
_LUCK_IN_WELLS, _LUCK_BETWEEN_WELLS = 0.1, 0.01
_SHARED_PLACES = 0.2  # of the places; repeats in one survey, or crossing lines, make far fewer


def horizons_in(table: Tabular, field: str) -> list[str]:
    """Return a column's horizons as they first appear, each in its first spelling."""
    found: dict[str, str] = {}
    for cell in dict.fromkeys(table.text(field)):
        found.setdefault(folded(cell), cell)
    return [cell for cell in found.values() if cell]


def column_naming(table: Tabular, horizon: str, field: str | None = None) -> str | None:
    """Return the column that has a horizon's name in its cells; with a `field`, only that."""
    names = [table.find(field)] if field else _naming_columns(table)
    return next((n for n in names if folded(horizon) in map(folded, set(table.text(n)))), None)


def choose_horizon(
    table: Tabular, field: str | None, horizon: str | None, log: Log
) -> tuple[np.ndarray, str | None]:
    """Return the rows of a horizon, and its own column if the table has one for each."""
    every = np.arange(len(table))
    if not horizon:
        if field and len(found := horizons_in(table, field)) > 1:
            raise FaultGridError(
                f"Field {quoted(table.find(field))} holds {len(found):,} horizons. Choose the "
                f"horizon from: {listed(found)}."
            )
        return every, None
    if name := column_naming(table, horizon, field):
        cells = np.array([folded(cell) for cell in table.text(name)], object)
        rows = np.flatnonzero(cells == folded(horizon))
        log.info(
            f"The horizon is {quoted(horizon)} in field {quoted(name)}: {len(rows):,} of "
            f"{len(table):,} rows."
        )
        log.warn(*unnamed_warnings(table, name, every[cells == ""]))
        return rows, None
    columns = [name for name in table.names if folded(name) == folded(horizon)]
    columns = columns or [name for name in table.numeric_names if holds_words(name, horizon)]
    if len(columns) == 1 and not field:
        return every, columns[0]
    options = columns or top_columns(table.numeric_names)
    names = [table.find(field)] if field else _naming_columns(table)
    if names and (field or names_horizons(names[0])):
        options = horizons_in(table, names[0])
    elif len(options) < 2:  # one column of values, so the rows name the horizons, if any do
        lists = [horizons_in(table, name) for name in names]
        options = min(
            (each for each in lists if 1 < len(each) < len(table)), key=len, default=options
        )
    cause = "Several columns could be" if columns and not field else "There is no"
    cure = f"Choose it from: {listed(options)}." if options else "No column names any."
    raise FaultGridError(f"{cause} horizon {quoted(horizon)}. {cure}")


def unnamed_warnings(table: Tabular, field: str, blank: np.ndarray) -> Iterator[str]:
    """Yield a warning if there are `blank` rows, in which a field names no horizon."""
    if len(blank):
        yield (
            f"Field {quoted(field)} names no horizon in {len(blank):,} of {len(table):,} rows "
            f"(first: row {table.row_number(blank[0])}). They were skipped."
        )


def mixing_column(
    table: Tabular, rows: np.ndarray, xy: np.ndarray, z: np.ndarray, used: Sequence[str]
) -> str | None:
    """Return the column, not among those `used`, by which the points are several horizons."""
    names = [name for name in _naming_columns(table) if name not in used]
    names += [name for name in table.numeric_names if name not in (*used, *names)]
    names = [name for name in names if _could_group(table, name, rows)]
    near = _window(xy) if names else np.empty(0, int)
    codes = {name: _codes(table, name, rows[near]) for name in names}
    labels = {
        name: code
        for name, code in codes.items()
        if 0 < code.max() < min(_MOST_HORIZONS, max(len(code) * 2 // 3, 2))
    }
    for name, label in labels.items():
        keys = [code for other, code in codes.items() if other != name]
        if names_horizons(name, name in table.numeric_names) or _are_stacked(
            label, xy[near], z[near], keys
        ):
            return name
    return None


def mixing_warnings(
    table: Tabular, column: str | None, xy: np.ndarray, z: np.ndarray
) -> Iterator[str]:
    """Yield a warning for a `mixing_column` or, with none, for many values at each place."""
    if column is not None:
        found = horizons_in(table, column)
        yield (
            f"Field {quoted(column)} tells {len(found):,} horizons apart ({listed(found)}), and "
            "they were taken as one surface. Choose the horizon to map."
        )
    elif len(z):
        near = _window(xy)
        merged = merge_repeats(xy[near], z[near])
        if merged.clashes > max(_SHARED_PLACES * len(merged.values), 2):
            yield (
                f"{merged.clashes / len(merged.values):.0%} of the places have several different "
                "values, which were averaged. If they are several horizons, add a column that "
                "names them, and choose one."
            )


def _naming_columns(table: Tabular) -> list[str]:
    """Return the columns that could name horizons, the likeliest first."""
    numeric = set(table.numeric_names)
    texts = [name for name in table.names if name not in numeric]
    named = [name for name in table.names if names_horizons(name, name in numeric)]
    return list(dict.fromkeys([*named, *texts[:_MOST_TEXTS]]))


def _window(xy: np.ndarray) -> np.ndarray:
    if len(xy) <= _WINDOW:
        return np.arange(len(xy))
    x, y = np.median(xy[:: len(xy) // _WINDOW], axis=0)
    away = np.maximum(np.abs(xy[:, 0] - x), np.abs(xy[:, 1] - y))
    return np.sort(np.argpartition(away, _WINDOW)[:_WINDOW])


def _could_group(table: Tabular, name: str, rows: np.ndarray) -> bool:
    """Spare a large table's pass over a column that a few runs of rows show to be no label."""
    if len(rows) <= _WINDOW:
        return len(rows) > 1
    starts = np.linspace(0, len(rows) - 50, 8).astype(int)
    code = _codes(table, name, rows[(starts[:, None] + np.arange(50)).ravel()])
    return bool(0 < code.max() < _MOST_HORIZONS)


def _codes(table: Tabular, name: str, rows: np.ndarray) -> np.ndarray:
    """Number a column's distinct cells from 0. Measurements, and blanks, tell nothing apart."""
    if name in table.numeric_names:
        values = table.numbers_or_nan(name)[rows]
        known = np.isfinite(values)
        if (values[known] % 1).any():
            return np.zeros(len(rows), int)
    else:
        values = np.array([folded(cell) for cell in table.text(name, rows)], str)
        known = values != ""
    code = np.zeros(len(rows), int)
    code[known] = np.unique(values[known], return_inverse=True)[1]
    return code


def _are_stacked(label: np.ndarray, xy: np.ndarray, z: np.ndarray, keys: list[np.ndarray]) -> bool:
    """Tell whether the labelled groups share ground, each steadily above or below the next.

    They are compared within wells, which any of the `keys` may name, and between neighbours.
    """
    offsets, counts = xy - xy.mean(axis=0), np.bincount(label)
    sums = np.array([np.bincount(label, axis) for axis in offsets.T])
    between = np.linalg.pinv(offsets.T @ offsets) @ (sums / np.maximum(counts, 1)) @ sums.T
    if np.abs(np.linalg.eigvals(between)).max() > _OVERLAP:
        return False  # side by side, as fault blocks, wells and seismic lines are
    for key in (np.unique(xy @ (1, 1j), return_inverse=True)[1], *keys):
        order = np.lexsort((label, key))
        pairs = np.c_[order[:-1], order[1:]][np.diff(key[order]) == 0]
        differ = label[pairs[:, 0]] != label[pairs[:, 1]]
        if differ.sum() > len(pairs) / 2 and _keep_order(label, z, pairs[differ], _LUCK_IN_WELLS):
            return True
    pairs = cKDTree(xy).query(xy, 2)[1]
    differ = label[pairs[:, 0]] != label[pairs[:, 1]]
    if differ[label != counts.argmax()].mean() < _INTERLEAVED:
        return False
    pairs = np.unique(np.sort(pairs[differ], axis=1), axis=0)
    return _keep_order(label, z, pairs, _LUCK_BETWEEN_WELLS)


def _keep_order(label: np.ndarray, z: np.ndarray, pairs: np.ndarray, luck: float) -> bool:
    """Tell whether, in pairs of points, the same label is nearly always the higher: a sign test."""
    a, b = label[pairs].T
    signs = np.sign(z[pairs[:, 0]] - z[pairs[:, 1]]) * np.sign(a - b)
    kind = np.minimum(a, b) * _MOST_HORIZONS + np.maximum(a, b)
    net, votes = np.bincount(kind, signs), np.bincount(kind, np.abs(signs))
    net, votes = net[votes > 0], votes[votes > 0]
    steady = len(votes) and np.abs(net).sum() >= _STEADY * votes.sum()
    return bool(steady and chdtrc(len(votes), (net**2 / votes).sum()) < luck)
