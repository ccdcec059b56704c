"""Which rays a fault cuts, where each eye has many.

`Barriers.hide` gives the same answers, and is quicker for a few short rays an eye. For Shepard's
hundreds it is the slower: see `benchmarks/shepard.py sight`.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import ROUNDING, SMALL, TABLE_SIZE, expand, row_runs, rows_of, weighed_runs, where
from ..geometry.polylines import cross, dots, norm, segments_of

_CHAIN = 12  # segments
_MARKS = 5000  # points along all the walls, from which distances to them are estimated
_SIGHT = 2  # of the walls' area over their length: most rays that walls cut are cut this near
_FURTHER = 3  # each later look goes this many times as far
_KEY_STEP = 16.0  # keeps apart the angles of different eyes, which stay within 3π
_ON_SEGMENT = 1.5  # radians: half the angle that a segment fills for an eye all but on it
_ANGLE_SLACK = 1e-7  # radians; above the rounding in the sweep's keys


class Walls:
    """Segments that block sight, in short chains so that most can be ruled out together."""

    def __init__(self, lines: list[np.ndarray]) -> None:
        self._segments = segments_of(lines)
        side = np.ptp(self._segments, axis=(0, 1)).max() if lines else np.inf
        length = float(norm(self._segments[:, 1] - self._segments[:, 0]).sum())
        self._sight, self._mark_step = _SIGHT * side**2 / (length or 1), length / _MARKS
        place = expand(np.array([len(line) - 1 for line in lines], int))[1]
        self._starts = np.flatnonzero(place % _CHAIN == 0)
        self._counts = np.diff(np.r_[self._starts, len(place)])
        self._low = np.minimum.reduceat(self._segments.min(axis=1), self._starts)
        self._high = np.maximum.reduceat(self._segments.max(axis=1), self._starts)
        self._marks = cKDTree(dots(self._segments, self._mark_step)[0])

    def clearance(self, points: np.ndarray, limit: float) -> np.ndarray:
        """Return distances within which each point has no wall; any over `limit` are infinite."""
        bound = limit + self._mark_step
        return self._marks.query(points, distance_upper_bound=bound)[0] - self._mark_step

    def hide(self, origins: np.ndarray, origin: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Say whether each ray from `origins[origin]` to `ends` is cut; `origin` ascends.

        Among many walls the nearest hide most, so only the rays that pass those are followed on.
        """
        if len(origin) == 0 or len(self._segments) == 0:
            return np.zeros(len(origin), bool)
        tried, reach = -np.inf, self._sight
        result = self._hide_between(origins, origin, ends, tried, reach)
        left = np.flatnonzero(~result)
        while True:
            left = left[norm(rows_of(ends, left) - rows_of(origins, origin[left])) > reach]
            if len(left) == 0:
                return result
            tried, reach = reach, _FURTHER * reach
            cut = self._hide_between(origins, origin[left], rows_of(ends, left), tried, reach)
            result[left[cut]], left = True, left[~cut]

    def _hide_between(
        self, origins: np.ndarray, origin: np.ndarray, ends: np.ndarray, tried: float, reach: float
    ) -> np.ndarray:
        """Do `hide` with the chains whose boxes are from `tried` to `reach` away, along an axis."""
        result = np.zeros(len(origin), bool)
        starts = np.flatnonzero(np.diff(origin, prepend=-1))
        counts = np.diff(starts, append=len(origin))
        eyes = origins[origin[starts]]
        low = np.minimum.reduceat(ends, starts).clip(eyes - reach, eyes)
        high = np.maximum.reduceat(ends, starts).clip(eyes, eyes + reach)
        near = (self._low <= high.max(axis=0)) & (self._high >= low.min(axis=0))
        chains = np.flatnonzero(near.all(axis=1))
        least, most = self._low[chains].T.copy(), self._high[chains].T.copy()
        for run in row_runs(len(eyes), 4 * len(chains)):
            overlap = (least[0] <= high[run, :1]) & (most[0] >= low[run, :1])
            overlap &= (least[1] <= high[run, 1:]) & (most[1] >= low[run, 1:])
            eye, chain = where(overlap)
            chain, here = chains[chain], rows_of(eyes[run], eye)
            gap = np.maximum(rows_of(self._low, chain) - here, here - rows_of(self._high, chain))
            new = np.maximum(*gap.T) >= (1 - ROUNDING) * tried
            eye, chain = eye[new], chain[new]
            if len(eye):
                owner, place = expand(counts[run] * (np.bincount(eye, minlength=len(overlap)) > 0))
                rays = starts[run][owner] + place
                result[rays] = self._sweep(eyes[run], owner, rows_of(ends, rays), eye, chain)
        return result

    def _sweep(
        self,
        eyes: np.ndarray,
        owner: np.ndarray,
        ends: np.ndarray,
        eye: np.ndarray,
        chain: np.ndarray,
    ) -> np.ndarray:
        """Test rays from `eyes[owner]` against the chains listed for each `eye`.

        Each eye's rays are sorted by direction, so that a chain, and then each of its segments,
        meets only those that point at it.
        """
        rays = ends - rows_of(eyes, owner)
        keys = _KEY_STEP * owner + _angle(rays)
        order = np.argsort(keys)
        keys = keys[order]

        offset = (self._low + self._high)[chain] / 2 - eyes[eye]
        sine = norm(self._high - self._low)[chain] / 2 / np.maximum(norm(offset), SMALL)
        spread = np.where(sine < 1, np.arcsin(np.minimum(sine, 1)), np.pi)
        fan, _, counts = _fans(keys, eye, _angle(offset), spread)
        seen = np.flatnonzero(np.bincount(fan, counts, len(eye)))
        member, place = expand(self._counts[chain[seen]])
        eye, segment = eye[seen][member], self._starts[chain[seen]][member] + place

        start, stop = rows_of(self._segments, segment).transpose(1, 0, 2).copy()
        along, a, b = stop - start, start - rows_of(eyes, eye), stop - rows_of(eyes, eye)
        first = _angle(a)
        half = ((_angle(b) - first + np.pi) % (2 * np.pi) - np.pi) / 2
        spread = np.where(np.abs(half) > _ON_SEGMENT, np.pi, np.abs(half))
        fan, begin, counts = _fans(keys, eye, first + half, spread)

        eye_side = cross(a, along) > 0
        cut = np.zeros(len(rays), bool)
        for batch in weighed_runs(counts, TABLE_SIZE):
            member, place = expand(counts[batch])
            ray, wall = order[begin[batch][member] + place], fan[batch][member]
            beyond = (
                cross(rows_of(start, wall) - rows_of(ends, ray), rows_of(along, wall)) > 0
            ) != eye_side[wall]
            ray, wall = ray[beyond], wall[beyond]
            aim = rows_of(rays, ray)
            cut[ray[(cross(aim, rows_of(a, wall)) > 0) != (cross(aim, rows_of(b, wall)) > 0)]] = (
                True
            )
        return cut


def _fans(
    keys: np.ndarray, eye: np.ndarray, middle: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the runs of keys within `spread` of `middle`: each one's fan, start and size."""
    # A fan that takes in due west covers both ends of the range of angles, so has two runs.
    wraps = np.flatnonzero(np.abs(middle) + spread > np.pi - _ANGLE_SLACK)
    fan = np.concatenate([np.arange(len(eye)), wraps])
    centre = np.concatenate([middle, middle[wraps] - np.copysign(2 * np.pi, middle[wraps])])
    centre += _KEY_STEP * eye[fan]
    spread = spread[fan] + _ANGLE_SLACK
    begin = np.searchsorted(keys, centre - spread)
    return fan, begin, np.searchsorted(keys, centre + spread) - begin


def _angle(vectors: np.ndarray) -> np.ndarray:
    return np.arctan2(vectors[:, 1], vectors[:, 0])
