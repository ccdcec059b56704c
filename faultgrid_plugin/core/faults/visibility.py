"""Exact questions about many polylines: what they hide, where rays meet them, what is near them.

The lines are held as a strip tree (Ballard 1981): chords, each with the furthest that its stretch
of line strays from it. Most questions are settled by a long chord, so vertex counts hardly matter.
Positions are complex numbers, x + iy.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import ROUNDING, chunks, expand, stacked
from ..geometry.frame import as_pairs
from ..geometry.polylines import closest, dots, norm, ray_hits, subdivide
from .cuts import TOUCH

_FAN = 4  # children of a chord
_LEAF = 8.0  # the longest segment, in cells
_RAY_PIECE = 2.0  # cells: a ray is followed in pieces, so a long one meets only the lines near it
_RAYS = 50_000  # at a time, to bound memory
_CHORD_RADII = 3  # a search starts from chords about this many times as long as its radius
_BUCKETS_A_CHORD = 16  # a side, from its middle: bounds the index where one chord is long


class Barriers:
    """The parts of segments `start` to `end` within the box from `low` to `high`.

    Leaf k of the tree is part of the segment `source[k]`.
    """

    def __init__(self, start: np.ndarray, end: np.ndarray, low: complex, high: complex) -> None:
        start, end, self.source = subdivide(start, end, low, high, _LEAF)
        self._low, self._high = low, high
        run = np.cumsum(start != np.roll(end, 1))
        none = np.zeros(len(start), np.intp)
        levels = [(start, end, np.zeros(len(start)), none, none)]
        self._offsets = [0, len(start)]
        while len(run) and (runs := np.bincount(run)).max() > 1:
            first = np.flatnonzero(expand(runs)[1] % _FAN == 0)
            count = np.diff(first, append=len(run))
            below, start, end = levels[-1], start[first], end[first + count - 1]
            a, b = np.repeat(start, count), np.repeat(end, count)
            apart = np.abs(below[0] - closest(below[0], a, b))
            stray = np.maximum(apart, np.roll(apart, -1)) + below[2]
            stray = np.maximum.reduceat(stray, first) + TOUCH
            levels.append((start, end, stray, first + self._offsets[-2], count))
            self._offsets.append(self._offsets[-1] + len(first))
            run = run[first]
        self.start, self.end, self._stray, self._child, self._children = stacked(levels)
        self._lengths = [np.mean(np.abs(b - a) + s) for a, b, s, *_ in levels if len(a)]
        self._buckets: dict[int, tuple[float, np.ndarray, np.ndarray]] = {}

    def hides(self, eyes: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return whether a line crosses the way from each of n eyes to its (k, n) targets."""
        hidden = np.zeros(targets.shape, bool)
        if not self._lengths or not targets.size:
            return hidden
        rays = targets - eyes
        lengths = np.abs(rays)
        eye, chord = self._chords_near(eyes, lengths.max(axis=0))
        # A ray that stays clear of a chord's line, on the eye's side, needs no closer look.
        along = (self.end[chord] - self.start[chord]).conj()
        offset = ((eyes[eye] - self.start[chord]) * along).imag
        margin = self._stray[chord] * np.abs(along) * (1 + ROUNDING) + TOUCH
        reached = ((rays[:, eye] * along).imag + offset) * np.sign(offset)
        which, pair = np.nonzero((reached <= margin) | (np.abs(offset) <= margin))
        ray, chord = which * len(eyes) + eye[pair], chord[pair]
        rays, lengths, flat = rays.ravel(), lengths.ravel(), hidden.ravel()
        while len(ray):
            origin, way, stray = eyes[ray % len(eyes)], rays[ray], self._stray[chord]
            a, b = self.start[chord] - origin, self.end[chord] - origin
            side_a, side_b = (a * way.conj()).imag, (b * way.conj()).imag
            along = (b - a).conj()
            near, far = (-a * along).imag, ((way - a) * along).imag
            width, margin = stray * np.abs(along), stray * lengths[ray]
            straddles = (side_a > 0) != (side_b > 0)
            passes = (near > 0) != (far > 0)
            clear = np.minimum(np.abs(near), np.abs(far)) >= width
            flat[ray[straddles & passes & clear]] = True
            unsure = (straddles | (np.minimum(np.abs(side_a), np.abs(side_b)) < margin)) & (
                passes | ~clear | (along == 0)
            )
            unsure &= ~flat[ray]
            ray, chord = self._descend(ray[unsure], chord[unsure])
        return hidden

    def hide(self, origins: np.ndarray, origin: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Do `hides` for a list of rays, from `origins[origin]` to (n, 2) `ends`."""
        return self.hides(origins[origin] @ (1, 1j), ends[None] @ (1, 1j))[0]

    def meet(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shares of the way at which (n, 2) rays first and last touch a line, or NaN."""
        first, last = np.full((2, len(starts)), np.nan)
        for batch in chunks(len(starts), _RAYS):
            rays = starts[batch] @ (1, 1j), ends[batch] @ (1, 1j)
            a, b, owner = subdivide(*rays, self._low, self._high, _RAY_PIECE)
            piece, leaf = self.leaves_near((a + b) / 2, _RAY_PIECE / 2 + TOUCH)
            ray = owner[piece] + batch.start
            way = ends[ray] - starts[ray]
            share = ray_hits(starts[ray], way, as_pairs(self.start[leaf]), as_pairs(self.end[leaf]))
            hit = (np.abs(share - 0.5) - 0.5) * norm(way) <= TOUCH
            np.fmin.at(first, ray[hit], share[hit].clip(0, 1))
            np.fmax.at(last, ray[hit], share[hit].clip(0, 1))
        return first, last

    def near(self, places: np.ndarray, distance: float) -> np.ndarray:
        """Return whether each place is within `distance` of a line."""
        found = np.zeros(len(places), bool)
        place, chord = self._chords_near(places, np.full(len(places), distance))
        while len(place):
            gap, stray = self._gaps(places[place], chord), self._stray[chord]
            found[place[gap + stray <= distance]] = True
            unsure = (gap - stray <= distance) & ~found[place]
            place, chord = self._descend(place[unsure], chord[unsure])
        return found

    def distance(self, places: np.ndarray) -> np.ndarray:
        """Return each place's distance from the lines, to within half a unit."""
        leaves = np.stack([self.start, self.end], axis=1)[: len(self.source)]
        return cKDTree(dots(as_pairs(leaves), 1)[0]).query(as_pairs(places))[0]

    def leaves_near(self, places: np.ndarray, distance: float) -> tuple[np.ndarray, np.ndarray]:
        """Return every pair of a place and a leaf within `distance` of it."""
        place, chord = self._chords_near(places, np.full(len(places), distance))
        pairs = [(place[:0], chord[:0])]
        while len(place):
            within = self._gaps(places[place], chord) - self._stray[chord] <= distance
            leaf = within & (self._children[chord] == 0)
            pairs.append((place[leaf], chord[leaf]))
            place, chord = self._descend(place[within], chord[within])
        place, chord = stacked(pairs)
        return place, chord

    def _gaps(self, places: np.ndarray, chord: np.ndarray) -> np.ndarray:
        return np.abs(places - closest(places, self.start[chord], self.end[chord]))

    def _descend(self, item: np.ndarray, chord: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pair, place = expand(self._children[chord])
        return item[pair], self._child[chord[pair]] + place

    def _chords_near(self, places: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pair each place with chords that hold all the line within its radius."""
        pairs = [(np.empty(0, np.intp),) * 2]
        octaves = np.frexp(np.maximum(radii, 1))[1]
        for octave in np.flatnonzero(np.bincount(octaves)) if self._lengths else ():
            size, keys, chords = self._bucketed(int(octave))
            chosen = np.flatnonzero(octaves == octave)
            column, row = self._bucket_of(places[chosen], size)
            key = row << 32 | column
            first = np.searchsorted(keys, key)
            some = keys[np.minimum(first, len(keys) - 1)] == key
            chosen, first = chosen[some], first[some]
            pair, place = expand(np.searchsorted(keys, key[some], "right") - first)
            pairs.append((chosen[pair], chords[first[pair] + place]))
        place, chord = stacked(pairs)
        within = self._gaps(places[place], chord) - self._stray[chord] <= radii[place]
        return place[within], chord[within]

    def _bucket_of(self, places: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
        scaled = (places - self._low) / size
        column, row = (np.clip(v, 0, 2**30).astype(np.int64) for v in (scaled.real, scaled.imag))
        return column, row

    def _bucketed(self, octave: int) -> tuple[float, np.ndarray, np.ndarray]:
        """Return a bucket size, and sorted (bucket, chord) pairs for radii up to 2 ** octave."""
        if octave not in self._buckets:
            radius = 2.0**octave
            level = max(int(np.searchsorted(self._lengths, _CHORD_RADII * radius)) - 1, 0)
            chords = np.arange(self._offsets[level], self._offsets[level + 1])
            a, b = self.start[chords], self.end[chords]
            half = np.abs((b - a).real) / 2 + 1j * np.abs((b - a).imag) / 2
            half += (radius + self._stray[chords]) * (1 + 1j)
            size = max(radius, float(np.abs(half).max()) / _BUCKETS_A_CHORD)
            left, top = self._bucket_of((a + b) / 2 - half, size)
            right, bottom = self._bucket_of((a + b) / 2 + half, size)
            chord, place = expand((right - left + 1) * (bottom - top + 1))
            down, across = np.divmod(place, (right - left + 1)[chord])
            keys = (top[chord] + down) << 32 | (left[chord] + across)
            order = np.argsort(keys)
            self._buckets[octave] = size, keys[order], chords[chord[order]]
        return self._buckets[octave]
