"""Exact questions about many polylines: what they hide, where rays meet them, what is near them.

The lines are held as a strip tree (Ballard 1981): chords, each with the furthest that its stretch
of line strays from it. Most questions are settled by a long chord, so vertex counts hardly matter.
Positions are complex numbers, x + iy.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import ROUNDING, TABLE_SIZE, chunks, expand, stacked, weighed_runs, where
from ..geometry.frame import as_pairs
from ..geometry.polylines import closest, dots, norm, ray_hits, subdivide
from .cuts import TOUCH

Pairs = tuple[np.ndarray, np.ndarray]  # places or rays, and a chord for each

_FAN = 4  # children of a chord
_LEAF = 8.0  # the longest segment, in cells
_RAY_PIECE = 2.0  # cells: a ray is followed in pieces, so a long one meets only the lines near it
_RAYS = 50_000  # at a time, to bound memory
_CHORD_RADII = 3  # a search starts from chords about this many times as long as its radius
_PAIRS = 32_768  # tested at a time: bounds memory, and stays in the processor's cache
_CROWD = 40  # chords round an eye; among more, it is quicker to try the nearest first
_FINEST = -6  # the octave of the least radius that is searched, in cells
_BUCKET_RADII = 1.5  # a bucket's side: at 1, a short chord is listed in nine, and here in five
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
        # Buckets much smaller than the leaves would only list each many times over.
        leaf = np.linalg.norm(levels[0][1] - levels[0][0]) / np.sqrt(len(self.source) or 1)
        self._finest = int(np.clip(np.frexp(leaf / 2)[1], _FINEST, 1))
        self._buckets: dict[int, tuple[float, np.ndarray, np.ndarray]] = {}

    def hides(self, eyes: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return whether a line crosses the way from each of n eyes to its (k, n) targets.

        Among many lines the nearest hide most, so only the rays that pass those are followed on.
        """
        if not self._lengths or not targets.size:
            return np.zeros(targets.shape, bool)
        rays = np.subtract(targets, eyes, order="C")
        lengths = np.abs(rays)
        hidden, reach = np.zeros(targets.shape, bool), lengths.max(axis=0)
        self._cross(eyes, rays, lengths, self._chords_near(eyes, reach, len(rays), True), hidden)
        ray = np.flatnonzero((lengths > reach) & ~hidden)
        done = reach[ray % len(eyes)]
        while len(ray):
            origins, way, length = eyes[ray % len(eyes)], rays.ravel()[ray], lengths.ravel()[ray]
            half, cut = np.minimum(done, length - done) / 2, np.zeros((1, len(ray)), bool)
            pairs = self._chords_near(origins + way * ((done + half) / length), half + TOUCH)
            self._cross(origins, way[None], length[None], pairs, cut)
            hidden.ravel()[ray] = cut[0]
            going = ~cut[0] & (2 * done < length)
            ray, done = ray[going], 2 * done[going]
        return hidden

    def _cross(
        self,
        eyes: np.ndarray,
        rays: np.ndarray,
        lengths: np.ndarray,
        pairs: Iterable[Pairs],
        hidden: np.ndarray,
    ) -> None:
        """Mark as `hidden` the (k, n) rays that cross the lines of chords paired with their eye."""
        flat = hidden.ravel()

        def unsure(ray: np.ndarray, chord: np.ndarray) -> np.ndarray:
            origin, way, stray = eyes[ray % len(eyes)], rays.ravel()[ray], self._stray[chord]
            a, b = self.start[chord] - origin, self.end[chord] - origin
            side_a, side_b = (a * way.conj()).imag, (b * way.conj()).imag
            along = (b - a).conj()
            near, far = (-a * along).imag, ((way - a) * along).imag
            width, margin = stray * np.abs(along), stray * lengths.ravel()[ray]
            straddles = (side_a > 0) != (side_b > 0)
            passes = (near > 0) != (far > 0)
            clear = np.minimum(np.abs(near), np.abs(far)) >= width
            flat[ray[straddles & passes & clear]] = True
            grazes = np.minimum(np.abs(side_a), np.abs(side_b)) < margin
            return (straddles | grazes) & (passes | ~clear | (along == 0)) & ~flat[ray]

        for eye, chord in pairs:
            # A ray that stays clear of a chord's line, on the eye's side, needs no closer look.
            along = (self.end[chord] - self.start[chord]).conj()
            offset = ((eyes[eye] - self.start[chord]) * along).imag
            margin = self._stray[chord] * np.abs(along) * (1 + ROUNDING) + TOUCH
            reached = ((rays.take(eye, axis=1) * along).imag + offset) * np.sign(offset)
            which, pair = where((reached <= margin) | (np.abs(offset) <= margin))
            for _ in self._descend(which * len(eyes) + eye[pair], chord[pair], unsure):
                pass

    def hide(self, origins: np.ndarray, origin: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Do `hides` for a list of rays, from `origins[origin]` to (n, 2) `ends`."""
        return self.hides(origins[origin] @ (1, 1j), ends[None] @ (1, 1j))[0]

    def meet(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shares of the way at which (n, 2) rays first and last touch a line, or NaN."""
        first, last = np.full((2, len(starts)), np.nan)
        for batch in chunks(len(starts), _RAYS):
            rays = starts[batch] @ (1, 1j), ends[batch] @ (1, 1j)
            a, b, owner = subdivide(*rays, self._low, self._high, _RAY_PIECE)
            for piece, leaf in self.leaves_in_batches((a + b) / 2, _RAY_PIECE / 2 + TOUCH):
                ray = owner[piece] + batch.start
                way, line = ends[ray] - starts[ray], (self.start[leaf], self.end[leaf])
                share = ray_hits(starts[ray], way, *map(as_pairs, line))
                hit = (np.abs(share - 0.5) - 0.5) * norm(way) <= TOUCH
                np.fmin.at(first, ray[hit], share[hit].clip(0, 1))
                np.fmax.at(last, ray[hit], share[hit].clip(0, 1))
        return first, last

    def near(self, places: np.ndarray, distance: float) -> np.ndarray:
        """Return whether each place is within `distance` of a line."""
        found = np.zeros(len(places), bool)

        def unsure(place: np.ndarray, chord: np.ndarray) -> np.ndarray:
            gap, stray = self._gaps(places[place], chord), self._stray[chord]
            found[place[gap + stray <= distance]] = True
            return (gap - stray <= distance) & ~found[place]

        for pairs in self._chords_near(places, np.full(len(places), distance)):
            for _ in self._descend(*pairs, unsure):
                pass
        return found

    def distance(self, places: np.ndarray) -> np.ndarray:
        """Return each place's distance from the lines, to within half a unit."""
        leaves = np.stack([self.start, self.end], axis=1)[: len(self.source)]
        return cKDTree(dots(as_pairs(leaves), 1)[0]).query(as_pairs(places))[0]

    def leaves_in_batches(self, places: np.ndarray, distance: float) -> Iterator[Pairs]:
        """Yield every pair of a place and a leaf within `distance` of it, in bounded batches."""

        def within(place: np.ndarray, chord: np.ndarray) -> np.ndarray:
            return self._gaps(places[place], chord) - self._stray[chord] <= distance

        for pairs in self._chords_near(places, np.full(len(places), distance)):
            for place, chord in self._descend(*pairs, within):
                if (leaf := self._children[chord] == 0).any():
                    yield place[leaf], chord[leaf]

    def _gaps(self, places: np.ndarray, chord: np.ndarray) -> np.ndarray:
        return np.abs(places - closest(places, self.start[chord], self.end[chord]))

    def _descend(
        self,
        item: np.ndarray,
        chord: np.ndarray,
        test: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> Iterator[Pairs]:
        """Yield the pairs that pass a test, and go on to their chords' children, depth first."""
        waiting = [(item, chord)]
        while waiting:
            item, chord = waiting.pop()
            if len(item) > _PAIRS:
                waiting += [(item[part], chord[part]) for part in chunks(len(item), _PAIRS)]
            elif len(item):
                passed = np.flatnonzero(test(item, chord))
                item, chord = item[passed], chord[passed]
                yield item, chord
                pair, place = expand(self._children[chord])
                waiting.append((item[pair], self._child[chord[pair]] + place))

    def _chords_near(
        self, places: np.ndarray, radii: np.ndarray, rays: int = 1, shorten: bool = False
    ) -> Iterator[Pairs]:
        """Pair each place with chords that hold all the line within its radius, in batches.

        A batch leaves room for a table of so many `rays` a pair. With `shorten`, the radius of
        a place among crowded chords is cut down, in place.
        """
        octaves = np.frexp(np.maximum(radii, 1))[1]
        for octave in range(octaves.max(initial=1), self._finest - 1, -1) if self._lengths else ():
            if not len(chosen := np.flatnonzero(octaves == octave)):
                continue
            size, keys, chords = self._bucketed(octave)
            column, row = self._bucket_of(places[chosen], size)
            key = row << 32 | column
            first = np.searchsorted(keys, key)
            some = keys[np.minimum(first, len(keys) - 1)] == key
            chosen, first = chosen[some], first[some]
            counts = np.searchsorted(keys, key[some], "right") - first
            if octave > self._finest:
                crowded = (counts > _CROWD) & (shorten | (radii[chosen] <= 2.0 ** (octave - 1)))
                later, counts[crowded] = chosen[crowded], 0
                octaves[later] = octave - 1
                radii[later] = np.minimum(radii[later], 2.0 ** (octave - 1))
            for run in weighed_runs(counts, min(TABLE_SIZE // rays, _PAIRS)):
                pair, member = expand(counts[run])
                place, chord = chosen[run][pair], chords[first[run][pair] + member].astype(np.intp)
                within = self._gaps(places[place], chord) - self._stray[chord] <= radii[place]
                yield place[within], chord[within]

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
            size = max(_BUCKET_RADII * radius, float(np.abs(half).max()) / _BUCKETS_A_CHORD)
            left, top = self._bucket_of((a + b) / 2 - half, size)
            right, bottom = self._bucket_of((a + b) / 2 + half, size)
            counts = (right - left + 1) * (bottom - top + 1)
            keys, filled = np.empty(counts.sum(), np.int64), 0
            for run in weighed_runs(counts, _PAIRS):
                chord, place = expand(counts[run])
                down, across = np.divmod(place, (right[run] - left[run] + 1)[chord])
                row, column = top[run][chord] + down, left[run][chord] + across
                keys[filled : filled + len(chord)] = row << 32 | column
                filled += len(chord)
            listed = np.repeat(chords.astype(np.int32), counts)[np.argsort(keys)]
            keys.sort()
            self._buckets[octave] = size, keys, listed
        return self._buckets[octave]
