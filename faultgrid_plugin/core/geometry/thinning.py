"""Which points stand for the rest, and whether points lie on one line."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import PRECISION, TINY, rows_of

Hide = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # as `Barriers.hide`

_SAME_PLACE = 1e-10  # of the data's extent: a millimetre in 10,000 km
_ONE_LINE = 1e-6  # width over length: a centimetre in 10 km
_SPARSE_KEYS = 8  # with more squares than this for each point, sorting beats counting


class Merged(NamedTuple):
    """Distinct places, their mean values, how many had differing values, and their first rows.

    `which` gives the place of every row.
    """

    places: np.ndarray
    values: np.ndarray
    clashes: int
    rows: np.ndarray
    which: np.ndarray


def merge_repeats(places: np.ndarray, values: np.ndarray) -> Merged:
    """Average the values at each place, which an exact fit must take as one. Sorts by position."""
    step = _SAME_PLACE * float(np.ptp(places, axis=0).max()) or 1.0
    keys = np.round((places - places[0]) / step)
    order = np.lexsort(keys.T[::-1])
    new = np.r_[True, np.diff(keys[order], axis=0).any(axis=1)]
    starts, ordered, which = np.flatnonzero(new), values[order], np.empty_like(order)
    which[order] = np.cumsum(new) - 1
    means = np.add.reduceat(ordered, starts) / np.diff(np.r_[starts, len(order)])
    clashes = np.maximum.reduceat(ordered, starts) > np.minimum.reduceat(ordered, starts)
    return Merged(places[order[starts]], means, int(clashes.sum()), order[starts], which)


def square_of(xy: np.ndarray, side: float) -> np.ndarray:
    """Number the squares of a lattice, row by row, and return the square of each point."""
    column, row = (np.floor(axis / side).astype(np.int64) for axis in xy.T)
    return (row - row.min()) * (np.ptp(column) + 1) + column - column.min()


def one_per_square(xy: np.ndarray, side: float, group: np.ndarray | int = 0) -> np.ndarray:
    """Return the first point of each `group`, such as a fault block, in each square."""
    return np.unique(square_of(xy, side) * (np.max(group) + 1) + group, return_index=True)[1]


def most_central(xy: np.ndarray, side: float, hide: Hide | None = None) -> np.ndarray:
    """Return each square's most central point, and more where faults `hide` some from it."""
    square, place = square_of(xy, side), xy / side
    left, kept = np.lexsort((((place % 1 - 0.5) ** 2).sum(axis=1), square)), []
    while len(left):
        first = np.diff(square[left], prepend=-1) > 0
        kept.append(left[first])
        leader, left = (np.cumsum(first) - 1)[~first], left[~first]
        left = left[hide(rows_of(xy, kept[-1]), leader, rows_of(xy, left))] if hide else left[:0]
    return np.concatenate(kept)


def square_means(
    xy: np.ndarray, z: np.ndarray, weight: np.ndarray, side: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the weighted mean position and value, and the total weight, in each square."""
    which = square_of(xy[:, ::-1], side)
    if which.max() >= _SPARSE_KEYS * len(which):
        which = np.unique(which, return_inverse=True)[1]
    total = np.bincount(which, weight)
    used = total > 0
    x, y, z = (np.bincount(which, weight * v)[used] / total[used] for v in (*xy.T, z))
    return np.c_[x, y], z, total[used]


def width_over_length(xx: np.ndarray, xy: np.ndarray, yy: np.ndarray) -> np.ndarray:
    """Return the spread across sets of points over that along them, from their second moments."""
    # The scatter matrix has the eigenvalues (size ± skew) / 2.
    size, skew = xx + yy, np.hypot(xx - yy, 2 * xy)
    return np.sqrt(np.maximum(size - skew, 0) / np.maximum(size + skew, TINY))


def on_one_line(xy: np.ndarray) -> bool:
    """Tell whether points span no area."""
    if len(xy) < 3:
        return True
    x, y = (axis - axis.mean() for axis in xy.T)
    # Far from the origin, the rounding of coordinates gives a short line some width.
    blur = PRECISION * np.abs(xy[0]).max() / (max(np.ptp(x), np.ptp(y)) or 1)
    return bool(width_over_length(x @ x, x @ y, y @ y) <= _ONE_LINE + blur)
