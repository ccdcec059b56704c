"""Angles as surveyors write them, and the one rule for longitudes."""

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
