"""Data at one place, which an exact interpolant must take as one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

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
