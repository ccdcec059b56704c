"""Rows whose coordinates put them far from all the others, as a lost digit does."""

from __future__ import annotations

import numpy as np

_FEWEST = 5  # points; fewer have no crowd to stray from
_MOST_SHARE, _MOST = 0.1, 1000  # more than this are a second cluster, not slips
_FAR = 20  # widths of the other points: the map of those would be a speck
_DIGIT = 4  # a lost or doubled digit changes a number about ten times, and at least this many


def strays(xy: np.ndarray) -> np.ndarray:
    """Return the indices, ascending, of the few (n, 2) points that lie far beyond the rest.

    Such a point is 20 of their widths away, or one width with a coordinate of another magnitude.
    """
    if len(xy) < _FEWEST:
        return np.empty(0, int)
    count = min(max(int(_MOST_SHARE * len(xy)), 1), _MOST)
    middle = np.median(xy[:: len(xy) // 10_000 + 1], axis=0)
    away = np.maximum(np.abs(xy[:, 0] - middle[0]), np.abs(xy[:, 1] - middle[1]))
    order = np.argpartition(away, -count)
    outer = order[-count:][np.argsort(away[order[-count:]])]
    inner = np.ones(len(xy), bool)
    inner[outer] = False
    # The box of all the points that are nearer to the middle than each outer one.
    low, high = (
        pick.accumulate(np.vstack([[pick.reduce(axis[inner]) for axis in xy.T], xy[outer[:-1]]]))
        for pick in (np.minimum, np.maximum)
    )
    width = np.hypot(*(high - low).T)[:, None]
    gap = np.maximum(low - xy[outer], xy[outer] - high)
    centre = (low + high) / 2
    size = xy[outer] * np.sign(centre)
    slipped = (np.abs(centre) > high - low) & (
        (size < np.abs(centre) / _DIGIT) | (size > np.abs(centre) * _DIGIT)
    )
    far = ((gap > np.where(slipped, 1, _FAR) * width) & (width > 0)).any(axis=1)
    return np.sort(outer[np.logical_or.accumulate(far)])


def stray_message(count: int, row: str, place: np.ndarray, items: str = "rows") -> str:
    """Return the sentences that count strays and name the first, whose `row` is such as "row 7"."""
    return (
        f"{count:,} of the {items} {'lies' if count == 1 else 'lie'} far from all the others "
        f"(first: {row}, at {place[0]:.10g}, {place[1]:.10g}). Check for a lost digit, a wrong "
        "sign, or X and Y swapped."
    )
