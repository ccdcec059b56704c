"""Which line ends are joined to another line, and which die out in the open."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import expand, least_of_each
from ..errors import place_text
from ..geometry.frame import Frame
from ..geometry.polylines import closest, segments_of
from .visibility import Barriers

# A gap of a few pixels, or of a hundredth of the map, is more likely a slip than geology.
_SLIP_PIXELS, _SLIP_SHARE = 3, 0.01
# An end may join its own line only where that has come round: at this many gaps along it or more.
_LOOP = 4
_TOUCHING = 1e-6  # pixels: a smaller gap is rounding
_OVERSHOOT = 1e-3  # pixels past the other line, so that rounding leaves no crack


class Line(NamedTuple):
    """An open line's (n, 2) vertices once joined, and whether its start and its end are free."""

    path: np.ndarray
    tips: tuple[bool, bool]


class Joins(NamedTuple):
    """The open `lines` by their paths' numbers, and how many ends were carried across a gap."""

    lines: dict[int, Line]
    gaps_closed: int
    warnings: list[str]


def join_ends(paths: list[np.ndarray], frame: Frame, snap: float) -> Joins:
    """Extend line ends that stop within `snap` map units of a path, and warn of near misses."""
    lines = np.flatnonzero([not np.array_equal(path[0], path[-1]) for path in paths])
    if not len(lines):
        return Joins({}, 0, [])
    ends = frame.from_map(segments_of(paths))
    path_of = expand(np.array([len(path) - 1 for path in paths]))[0]
    arc = np.concatenate([[0], np.cumsum(np.abs(ends[:, 1] - ends[:, 0]))])
    first, last = np.searchsorted(path_of, lines), np.searchsorted(path_of, lines, "right") - 1
    tips = np.concatenate([ends[first, 0], ends[last, 1]])
    outward = tips - np.concatenate([ends[first, 1], ends[last, 0]])
    tip_arc, tip_path = np.concatenate([arc[first], arc[last + 1]]), np.tile(lines, 2)

    reach = snap / frame.unit + max(_SLIP_PIXELS, _SLIP_SHARE * max(frame.spec.shape))
    index = Barriers(ends[:, 0], ends[:, 1], *frame.box(reach))
    gaps, way = np.full(len(tips), np.inf), np.zeros(len(tips), complex)
    for tip, leaf in index.leaves_in_batches(tips, reach):
        target = closest(tips[tip], index.start[leaf], index.end[leaf])
        gap, source = np.abs(target - tips[tip]), index.source[leaf]
        travelled = np.abs(arc[source] + np.abs(target - ends[source, 0]) - tip_arc[tip])
        other = (path_of[source] != tip_path[tip]) | (travelled > _LOOP * gap + 2)
        nearer = np.flatnonzero(other & (gap < gaps[tip]))
        best = nearer[least_of_each(tip[nearer], gap[nearer])]
        gaps[tip[best]], way[tip[best]] = gap[best], target[best] - tips[tip[best]]

    joined, apart = gaps <= snap / frame.unit + _TOUCHING, gaps > _TOUCHING
    heading = np.exp(1j * np.angle(np.where(apart, way, outward)))
    beyond = frame.to_map(tips + way + _OVERSHOOT * heading)
    found = {}
    for k, line in enumerate(lines.tolist()):
        head, tail = ([beyond[t]] if joined[t] and snap else [] for t in (k, k + len(lines)))
        free = not joined[k], not joined[k + len(lines)]
        found[line] = Line(np.vstack([*head, paths[line], *tail]), free)

    warnings = []
    if len(missed := np.flatnonzero(~joined & ((way * outward.conj()).real > 0))):
        x, y = frame.to_map(tips[missed])[np.argmin(gaps[missed])]
        warnings.append(
            f"{len(missed)} fault end(s) stop just short of another fault, by up to "
            f"{gaps[missed].max() * frame.unit:.3g} (the closest is at {place_text(x, y)}). The "
            "surface runs through those gaps; raise the snap distance to close them."
        )
    return Joins(found, int(np.count_nonzero(joined & apart)), warnings)
