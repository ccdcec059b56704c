"""Terms that put a step or a kink into the nodal functions near a line."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from shapely.geometry import LineString

from ..errors import FaultGridError
from ..geometry.polylines import cross, distance_to, norm

_STRAIGHT = 1e-6  # of a line's length: vertices this near its chord are rounding, not bends


class Term(Protocol):
    """A line, and the functions that nodes near it add to their quadratics."""

    @property
    def line(self) -> np.ndarray:
        """The (n, 2) vertices."""

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the functions at (n, 2) points, one column each."""


@dataclass(frozen=True, eq=False)
class SegmentTerm:
    """NFF1 or NFF2 on one segment: Franke and Nielson (1983), equations 2 to 5."""

    line: np.ndarray
    method: str
    crease: bool

    def __call__(self, points: np.ndarray) -> np.ndarray:
        along, offset = self.line[1] - self.line[0], points - self.line[0]
        t = np.clip(offset @ along / (along @ along), 0, 1)
        s = cross(along, offset) / (along @ along)
        across = _hermite(s) * (np.abs(s) if self.crease else np.where(s > 0, 1, -1))
        if self.method == "nff1":
            return (across * _hermite(2 * t - 1))[:, None]
        across *= (t * (1 - t)) ** 2
        return np.column_stack([across * (1 - t) ** 2, across * t * (1 - t), across * t**2])


@dataclass(frozen=True, eq=False)
class DistanceTerm:
    """The distance to a crease of any shape, which has a V for its cross-section."""

    line: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return distance_to(self.line, points)[:, None]


def segment_term(line: np.ndarray, method: str, crease: bool) -> SegmentTerm:
    """Return the paper's term for a straight line, and refuse a bent one."""
    ends = line[[0, -1]]
    if (ends[0] == ends[1]).all() or (
        LineString(line).hausdorff_distance(LineString(ends)) > _STRAIGHT * norm(ends[1] - ends[0])
    ):
        raise FaultGridError(
            f"The method {method.upper()} takes straight lines only, and one of the "
            f"{'creases' if crease else 'faults'} bends ({len(line)} vertices). "
            'Use DPF (method="dpf"), which takes any line or polygon.'
        )
    return SegmentTerm(ends, method, crease)


def _hermite(s: np.ndarray) -> np.ndarray:
    s = np.minimum(np.abs(s), 1)
    return 1 - s * s * (3 - 2 * s)
