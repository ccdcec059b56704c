"""What exact interpolants in two and three dimensions both ask of their arguments."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..checks import as_numbers
from ..errors import FaultGridError

_SAME_PLACE = 1e-10  # of the data's extent: a millimetre in 10,000 km


class Merged(NamedTuple):
    """Distinct places, their mean values, how many had differing values, and their first rows."""

    places: np.ndarray
    values: np.ndarray
    clashes: int
    rows: np.ndarray


def as_positions(positions: Any, axes: str) -> np.ndarray:
    """Return an array whose last dimension holds the axes named, "xy" or "xyz"."""
    found = as_numbers(positions, axes)
    if found.shape == (0,):
        found = found.reshape(0, len(axes))
    if found.shape[-1:] != (len(axes),):
        raise FaultGridError(
            f"{axes} has shape {found.shape}. Give one ({', '.join(axes)}) row a point."
        )
    return found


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
