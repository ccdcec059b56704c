"""Several horizons' picks as one table: their order, and the picks that break it.

Depths are positive down here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.thinning import merge_repeats

_NEIGHBOURS = 8  # whose median tells which of two picks is the odd one
_ODDER = 3  # times as far from its neighbours: only then is one pick of a pair blamed alone
_STEEPEST = 0.2  # along a deviated well, a dip this steep may put a deeper horizon's pick higher
MOSTLY = 2  # times as many wells against an order as for it: then the order is wrong
_NEARLY_ALL = 9  # the same, for picks that are only near each other
_SAMPLE = 2000  # picks of a horizon that are compared with the nearest of another


class Picks(NamedTuple):
    """One horizon's finite (n, 2) positions and depths, and a number for each pick's well."""

    xy: np.ndarray
    z: np.ndarray
    well: np.ndarray

    def only(self, kept: np.ndarray) -> Picks:
        """Return some of them."""
        return Picks(self.xy[kept], self.z[kept], self.well[kept])


def in_wells(
    horizons: Sequence[tuple[np.ndarray, np.ndarray]], labels: Sequence[Sequence[object]] | None
) -> list[Picks]:
    """Number the wells: picks are of one well if they have one label or, with none, one place."""
    xy = np.concatenate([xy for xy, _ in horizons])
    well = merge_repeats(xy, np.zeros(len(xy))).which if len(xy) else np.empty(0, int)
    if labels is not None:
        numbers: dict[object, int] = {}
        every = (label for own in labels for label in own)
        for row, label in enumerate(every):
            if label is not None and label == label and label != "":
                well[row] = len(xy) + numbers.setdefault(label, len(numbers))
    ends = np.cumsum([len(z) for _, z in horizons])[:-1]
    return [Picks(*own, wells) for own, wells in zip(horizons, np.split(well, ends))]


def _shared(upper: Picks, lower: Picks) -> tuple[np.ndarray, ...]:
    """Return the pairs of picks of one well or place, their gaps, and what dip may add to those."""
    pairs = [
        np.intersect1d(ours, theirs, return_indices=True)[1:]
        for ours, theirs in ((upper.well, lower.well), (upper.xy @ (1, 1j), lower.xy @ (1, 1j)))
    ]
    first, second = np.unique(np.concatenate(pairs, axis=1), axis=1)
    leeway = _STEEPEST * np.hypot(*(upper.xy[first] - lower.xy[second]).T)
    return first, second, lower.z[second] - upper.z[first], leeway


class Votes(NamedTuple):
    """How often one horizon lies `above` and `below` another: `in_wells`, or in nearest picks.

    It `is_reversed` if that leaves no doubt that it is the lower one.
    """

    above: int
    below: int
    in_wells: bool
    is_reversed: bool


def compare(upper: Picks, lower: Picks) -> Votes:
    """Count where one horizon is above another, in the wells that have both if any tell."""
    first, second, gaps, leeway = _shared(upper, lower)
    against = int((gaps < -leeway).sum())
    is_reversed = against > MOSTLY * (np.count_nonzero(gaps) - against)
    if leeway.any():  # along a deviated well, part of the gap is dip
        offsets = upper.xy - upper.xy.mean(axis=0)
        dip = np.linalg.lstsq(offsets, upper.z - upper.z.mean(), rcond=None)[0]
        gaps = gaps - np.clip((lower.xy[second] - upper.xy[first]) @ dip, -leeway, leeway)
    if not len(first) and len(upper.z) and len(lower.z):
        few, many = sorted((upper, lower), key=lambda picks: len(picks.z))
        some = np.s_[:: len(few.z) // _SAMPLE + 1]
        away, nearest = cKDTree(many.xy).query(few.xy[some])
        gaps = (many.z[nearest] - few.z[some])[away <= np.median(away)]
        gaps = gaps if few is upper else -gaps
        is_reversed = (gaps < 0).sum() > _NEARLY_ALL * ((gaps > 0).sum() + 1)
    return Votes(int((gaps > 0).sum()), int((gaps < 0).sum()), len(first) > 0, bool(is_reversed))


def find_order(horizons: Sequence[Picks]) -> list[int]:
    """Return the horizons' numbers from the top down. Where nothing tells, as they are given."""
    count = len(horizons)
    lead = np.zeros((2, count, count))  # by how many wells, and how many neighbours, i is above j
    for i, j in combinations(range(count), 2):
        votes = compare(horizons[i], horizons[j])
        lead[int(not votes.in_wells), i, j] = votes.above - votes.below
    lead = (lead - lead.swapaxes(1, 2)).clip(0)
    order, left = [], list(range(count))
    while left:
        order.append(min(left, key=lambda j: tuple(lead[:, left, j].sum(axis=1))))
        left.remove(order[-1])
    return order


class Inversion(NamedTuple):
    """A pick that is left out, as its `horizon` and `row`, and the `other` pick of its well."""

    horizon: int
    row: int
    other: tuple[int, int]


def find_inversions(horizons: Sequence[Picks]) -> list[Inversion]:
    """Return the picks to leave out so that every well has its horizons in order.

    A pick that conflicts with the most others goes first. Of two, the one that stands far out from
    its neighbours goes; if neither does, both go.
    """
    conflicts: dict[tuple[int, int], set[tuple[int, int]]] = {}
    for (i, upper), (j, lower) in combinations(enumerate(horizons), 2):
        first, second, gaps, leeway = _shared(upper, lower)
        wrong = gaps < -leeway
        for a, b in zip(first[wrong].tolist(), second[wrong].tolist()):
            conflicts.setdefault((i, a), set()).add((j, b))
            conflicts.setdefault((j, b), set()).add((i, a))
    trees = {number: cKDTree(horizons[number].xy) for number in {pick[0] for pick in conflicts}}

    def oddness(pick: tuple[int, int]) -> float:
        own, row = horizons[pick[0]], pick[1]
        near = np.atleast_1d(trees[pick[0]].query(own.xy[row], min(_NEIGHBOURS + 1, len(own.z)))[1])
        return abs(own.z[row] - np.median(own.z[near[1:]])) if len(near) > 1 else 0.0

    odd, found = {pick: oddness(pick) for pick in conflicts}, []
    for pick in sorted(conflicts, key=lambda pick: (-len(conflicts[pick]), -odd[pick], pick)):
        if not conflicts[pick]:
            continue
        other, gone = min(conflicts[pick]), [pick]
        found.append(Inversion(*pick, other))
        if len(conflicts[pick]) == len(conflicts[other]) == 1 and odd[pick] <= _ODDER * odd[other]:
            found.append(Inversion(*other, pick))
            gone.append(other)
        for each in gone:
            for rival in conflicts[each]:
                conflicts[rival].discard(each)
            conflicts[each] = set()
    return sorted(found)


@dataclass(frozen=True, eq=False)
class PickTable:
    """At each of (n, 2) places, each horizon's depth in (n, horizons) `z`, and the well's `bottom`.

    NaN is unknown. `clashes` counts, by horizon, the places whose several depths were averaged.
    """

    xy: np.ndarray
    z: np.ndarray
    bottom: np.ndarray
    clashes: list[int]

    @classmethod
    def of(cls, horizons: Sequence[Picks], bottoms: tuple[np.ndarray, np.ndarray]) -> PickTable:
        """Gather picks by place."""
        columns = [*((picks.xy, picks.z) for picks in horizons), bottoms]
        xy = np.concatenate([xy for xy, _ in columns])
        if not len(xy):
            return cls(xy, np.empty((0, len(horizons))), np.empty(0), [0] * len(horizons))
        merged = merge_repeats(xy, np.zeros(len(xy)))
        places = np.split(merged.which, np.cumsum([len(z) for _, z in columns])[:-1])
        table, clashes = np.full((len(merged.places), len(columns)), np.nan), []
        for column, place, (_, z) in zip(table.T, places, columns):
            count = np.bincount(place, minlength=len(table))
            np.divide(np.bincount(place, z, len(table)), count, out=column, where=count > 0)
            clashes.append(len(np.unique(place[~np.isclose(z, column[place], 1e-12, 0)])))
        return cls(merged.places, table[:, :-1], table[:, -1], clashes[:-1])
