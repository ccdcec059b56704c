"""Coordinates: angles as surveyors write them, longitudes, and strays far from all the others."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW])? ?([-+−–])?{_PART}"
    rf"(?:(?: ?(?:[°º˚]|deg|d) ?|[ :-]){_PART}"
    rf"(?:(?: ?['′’´] ?|m|[ :-]){_PART})?)?"
    r""" ?[°º˚'′’´"″”]{0,2} ?([NSEW])?""",
    re.ASCII,
)
_LONGEST = 40  # characters
# The widest empty stretch of longitude is the outside of the map only if it is this many times
# as wide as the one that the numbers leave. Data all round the world stay as they are.
_CLEARLY_WIDER = 2
_LEAST_OUTSIDE = 120  # degrees
_FEWEST = 5  # points; fewer have no crowd to stray from
_MOST_SHARE, _MOST = 0.1, 1000  # more than this are a second cluster, not slips
_FAR = 20  # widths of the other points: the map of those would be a speck
_DIGIT = 4  # a lost or doubled digit changes a number about ten times, and at least this many


def parse_angle(text: str) -> float:
    """Return the degrees in 58°22′10.25″N, 58 22 10.25, S58:22.17 and the like, or NaN."""
    match = len(text) <= _LONGEST and _ANGLE.fullmatch(" ".join(text.split()))
    if not match:
        return math.nan
    before, sign, *written, after = match.groups()
    parts = [float(part.replace(",", ".")) for part in written if part]
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        return math.nan
    if parts[0] > 360 or (before and after):
        return math.nan
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if sign not in (None, "+") or (before or after) in ("S", "W") else size


def is_angle(text: str) -> bool:
    """Tell whether a cell is an angle in any spelling."""
    return not math.isnan(parse_angle(text))


def could_be_degrees(bounds: Sequence[float]) -> bool:
    """Return whether (xmin, ymin, xmax, ymax) fits on the globe, give or take a coarse pixel."""
    return max(abs(bounds[0]), abs(bounds[2])) <= 365 and max(abs(bounds[1]), abs(bounds[3])) <= 95


def look_packed(lon_lat: np.ndarray) -> bool:
    """Tell whether (n, 2) numbers, too large for degrees, could all be DDDMMSS or DDDMM.mm."""
    sizes = np.abs(lon_lat)
    if not len(sizes) or np.median(sizes[:, 1]) < 100:
        return False
    for digits in (100, 10_000):
        degrees, rest = np.divmod(sizes, digits)
        if (
            (degrees <= (360, 90)).all()
            and (rest < 0.6 * digits).all()
            and (rest % 100 <= 60).all()
        ):
            return True
    return False


def unwrapped(longitudes: np.ndarray) -> np.ndarray:
    """Return longitudes without the jump of 360° that the 180th meridian, or 0°, puts in them."""
    span = np.ptp(longitudes) if len(longitudes) else 0
    if not 180 < span < 720:
        return longitudes
    around = np.unique(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if gaps.max() < max(_CLEARLY_WIDER * (360 - span), _LEAST_OUTSIDE):
        return longitudes
    west = (around[(gaps.argmax() + 1) % len(around)] + 180) % 360 - 180
    return longitudes + turns_to(longitudes, west + 180 - gaps.max() / 2)


def turns_to(longitudes: np.ndarray | float, middle: float) -> np.ndarray:
    """Return the multiples of 360° that bring longitudes nearest to `middle`."""
    return 360 * np.round((middle - np.asarray(longitudes)) / 360)


def path_near(longitudes: np.ndarray, middle: float) -> np.ndarray:
    """Return a line's longitudes as one unbroken run, as near as may be to `middle`."""
    steps = np.diff(longitudes, prepend=longitudes[0])
    # A step of a whole turn is the edge of a box round the world, and no jump.
    jumps = np.where(np.abs(steps) == 360, 0, turns_to(steps, 0))
    run = longitudes + np.cumsum(jumps)
    return run + turns_to((run.min() + run.max()) / 2, middle)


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
