"""Data at one place, which an exact interpolant must take as one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .frame import as_pairs

_SAME_PLACE = 1e-10  # of the data's extent: a millimetre in 10,000 km


class Merged(NamedTuple):
    """Distinct places, their mean values, how many had differing values, and their first rows."""

    places: np.ndarray
    values: np.ndarray
    clashes: int
    rows: np.ndarray


def merge_repeats(places: np.ndarray, values: np.ndarray) -> Merged:
    """Average the values at each place, keeping the places in order of first appearance."""
    step = _SAME_PLACE * float(np.ptp(places, axis=0).max()) or 1.0
    keys = np.round((places - places[0]) / step)
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1)])
    ordered = values[order]
    means = np.add.reduceat(ordered, starts) / np.diff(np.r_[starts, len(order)])
    clashes = np.maximum.reduceat(ordered, starts) > np.minimum.reduceat(ordered, starts)
    appearance = np.argsort(order[starts])
    rows = order[starts][appearance]
    return Merged(places[rows], means[appearance], int(clashes.sum()), rows)


def is_flat(xy: np.ndarray) -> bool:
    """Tell whether points lie so nearly on one line that they span no area."""
    if len(xy) < 3:
        return True
    reach = xy - xy[0]
    across, along = np.linalg.eigvalsh(reach.T @ reach)
    return bool(across <= 1e-15 * along)


def one_per_square(places: np.ndarray, block: np.ndarray, spacing: float) -> np.ndarray:
    """Return the first place of each block in each square of side `spacing`."""
    column, row = np.floor((steady(places) + 8.01) / spacing).astype(np.int64).T
    column = column - column.min()
    key = (row * (column.max() + 1) + column) * (int(block.max()) + 1) + block
    return np.unique(key, return_index=True)[1]


def steady(places: np.ndarray) -> np.ndarray:
    """Round places, so that ties on a lattice fall the same way wherever the map's origin is."""
    return np.round(as_pairs(places) * 16384.0) / 16384.0


def cell_means(
    xy: np.ndarray, z: np.ndarray, weight: np.ndarray, cell: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the weighted mean position and value, and the total weight, in each occupied cell."""
    column, row = (np.floor(axis / cell) for axis in xy.T)
    key = (column - column.min()) * (np.ptp(row) + 1) + row - row.min()
    dense = key.max() < 8 * len(key)
    which = key.astype(np.intp) if dense else np.unique(key, return_inverse=True)[1]
    total = np.bincount(which, weight)
    used = total > 0
    x, y, z = (np.bincount(which, weight * v)[used] / total[used] for v in (*xy.T, z))
    return np.c_[x, y], z, total[used]
