"""What detection returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from shapely.geometry import LineString, Polygon

from ..geometry.polylines import is_closed, moving, signed_area

_COMPASS = ("E", "NE", "N", "NW", "W", "SW", "S", "SE")
_OPPOSITE = dict(zip(_COMPASS, _COMPASS[4:] + _COMPASS[:4]))
_OPPOSITE |= {"left": "right", "right": "left", "inside": "outside", "outside": "inside"}


@dataclass(frozen=True, eq=False)
class Fault:
    """One line, with throws in Z's units.

    `lower_side` is where Z is smaller, "left" or "right" along the line; for depths that is the
    upthrown side. `lower_towards` says the same as a compass point, "inside" or "outside".
    `confidence` ranks lines from 0 to 1 by how long, how clear and how steep they are.
    `polygon` is the ramp on which the horizon crosses the fault, or None for a cliff, and its
    heaves are in map units. `used_as` is "line", "polygon", or "none" if it does not help the map.

    >>> (fault,) = detect_adaptively(lambda xy: 5 * (xy[:, 0] > 0.4), (0, 0, 1, 1), 500).faults
    >>> round(fault.mean_throw), fault.lower_towards
    (5, 'W')
    """

    line: LineString
    mean_throw: float
    max_throw: float
    lower_side: str
    lower_towards: str
    confidence: float
    polygon: Polygon | None = None
    mean_heave: float = 0.0
    max_heave: float = 0.0
    used_as: str = "line"

    @property
    def length(self) -> float:
        """In map units."""
        return float(self.line.length)

    def for_depths(self) -> Fault:
        """Return the same fault with the lower side as where Z is larger."""
        return replace(
            self, lower_side=_OPPOSITE[self.lower_side], lower_towards=_OPPOSITE[self.lower_towards]
        )


class Drawn(NamedTuple):
    """A fault as a method drew it, from points `width` apart and with `ends` as in `Stroke`.

    `heave` is a first guess, which had better be too wide.
    """

    fault: Fault
    width: float
    ends: tuple[str, ...]
    heave: float = 0.0


@dataclass(frozen=True, eq=False)
class Detection:
    """Faults, longest first, and the indicator `sigma` at each row of (n, 2) `xy` and of `z`.

    `sigma` and its threshold `sigma0` are in Z's units; `sigma` is NaN for a row that was
    skipped. `warnings` are sentences for the user. `searched` is false where the data could
    show no fault, and the last warning then says why. `creases` are the lines along which only
    the slope breaks, if they were asked for.

    >>> detect_faults([(0, 0), (1, 0), (0, 1)], [1, 2, 3]).searched
    False
    """

    faults: tuple[Fault, ...]
    sigma: np.ndarray
    sigma0: float
    xy: np.ndarray
    z: np.ndarray
    warnings: tuple[str, ...] = ()
    searched: bool = True
    creases: list[LineString] = field(default_factory=list)

    @property
    def lines(self) -> list[LineString]:
        """Every fault's line."""
        return [fault.line for fault in self.faults]

    @property
    def breaks(self) -> list[LineString | Polygon]:
        """What to give `grid_points`: each fault that helps the map, as a line or a polygon."""
        return [
            fault.line if fault.used_as == "line" else fault.polygon
            for fault in self.faults
            if fault.used_as != "none"
        ]

    @property
    def fault_points(self) -> np.ndarray:
        """Which rows are over the threshold (Allasia et al. 2010, eq. 3)."""
        return self.sigma > self.sigma0


def describe(path: np.ndarray, throw: np.ndarray, confidence: float) -> Fault:
    """Sum up a path and its evenly spaced throws: Z on the right minus Z on the left."""
    to_left = 1 if throw.sum() >= 0 else -1
    if is_closed(path):
        towards = "inside" if signed_area(path) * to_left > 0 else "outside"
    else:
        angle = np.angle((path[-1] - path[0]) @ (1, 1j) * 1j * to_left)
        towards = _COMPASS[round(float(angle) * 4 / np.pi) % 8]
    size, side = np.abs(throw), "left" if to_left > 0 else "right"
    return Fault(
        LineString(moving(path)), float(size.mean()), float(size.max()), side, towards, confidence
    )
