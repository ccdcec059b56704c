"""Which points each nodal function is fitted to. Lengths are in units of the data's diameter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import rows_of
from ..geometry.thinning import most_central, width_over_length
from ..progress import Progress
from .nodal import LOCAL, QUADRATIC, DistanceTerm, Neighbourhoods, Term, near_line
from .paths import Pairs, Places, ShortestPaths, join

_FIT_OVER_WEIGHT = math.sqrt(2)  # r / R, from Franke and Nielson (1983), section 2
_ENOUGH = 13  # neighbours that a widened fit looks for: over twice a quadratic's coefficients
_CROWD = 6  # times `neighbours`: the most in a fit; twice what evenly spread points give it
_WIDEN = 1.5
_WIDENINGS = 3  # elevenfold in area; a point still short of neighbours is shut in by faults
_IN_LINE = 0.05  # a neighbourhood's width over its length, below which it gives no cross-slope
_DOUBLINGS = 6  # in search of the next track: some 1,700 samples away
# See Neighbourhoods.wild. Where one radius suits every point, the paper's fits stand unless they
# are absurd. Elsewhere the lower limit halves the held-out error on clustered wells.
_WILD_WHEN_EVEN = 15.0
_WILD = 1.5


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the layers of a surface share."""

    paths: ShortestPaths
    terms: Sequence[Term]
    neighbours: float


class Search:
    """Finds neighbours among one layer's points."""

    def __init__(self, places: Places, setting: Setting) -> None:
        self._places, self._xy, self._setting = places, places.xy, setting
        self._tree = cKDTree(places.xy, balanced_tree=False)
        self._picked: dict[float, np.ndarray] = {}

    def around(
        self, nodes: np.ndarray, given: np.ndarray, coarse: bool, progress: Progress
    ) -> Neighbourhoods:
        """Keep the given weight radii where they suit; narrow them in crowds, widen in deserts.

        A coarse layer's weight radii never change, and all its fits are damped.
        """
        radius = given * (1 if coarse else _FIT_OVER_WEIGHT)
        crowd = max(round(_CROWD * self._setting.neighbours), 2 * _ENOUGH)
        if not coarse and crowd < len(self._xy) - 1:
            radius = np.minimum(radius, self._holding(nodes, crowd))
        reach = given if coarse else radius / _FIT_OVER_WEIGHT
        # A kink is fixed only by points on both sides, which a fit must reach well past to find.
        for term in self._setting.terms:
            if isinstance(term, DistanceTerm):
                near = near_line(term.line, self._xy[nodes], reach)
                radius[near] = reach[near] * _FIT_OVER_WEIGHT * _WIDEN

        everyone = np.arange(len(nodes))
        pairs = self._pairs(nodes, radius, everyone, progress, detours=not coarse)
        first = radius.copy()
        # A fit that already spans the map makes do with a plane; a damped one needs two to spare.
        fewest = np.where(coarse, QUADRATIC + 2, np.where(radius < LOCAL, QUADRATIC, 3))
        pairs = self._widen(nodes, radius, pairs, fewest, progress)
        if not coarse:
            enough = np.bincount(pairs.source, minlength=len(nodes)) >= min(
                _ENOUGH, len(self._xy) - 1
            )
            reach = np.where((radius > first) & enough, radius / _FIT_OVER_WEIGHT, reach)
        pairs = self._cross_tracks(nodes, radius, pairs, progress)

        damped = (radius > first) | coarse
        even = len(self._xy) > _ENOUGH and not damped.any() and np.allclose(reach, given, atol=0)
        wild = np.where(damped, 0, _WILD_WHEN_EVEN if even else _WILD)
        order = np.argsort(pairs.source, kind="stable")
        return Neighbourhoods(nodes, radius, reach, wild, even, pairs.only(order))

    def _one_a_cell(self, cell: float) -> np.ndarray:
        if cell not in self._picked:
            self._picked[cell] = most_central(self._xy, cell)
        return self._picked[cell]

    def _widen(
        self,
        nodes: np.ndarray,
        radius: np.ndarray,
        pairs: Pairs,
        fewest: np.ndarray,
        progress: Progress,
    ) -> Pairs:
        """Raise `radius` where a fit has too few neighbours, and return the pairs then."""
        others = len(self._xy) - 1
        counts = np.bincount(pairs.source, minlength=len(nodes))
        short = np.flatnonzero(counts < np.minimum(fewest, others))
        for _ in range(_WIDENINGS):
            if len(short) == 0:
                break
            radius[short] = np.maximum(_WIDEN * radius[short], self._holding(nodes[short], _ENOUGH))
            wider = self._pairs(nodes, radius, short, progress)
            pairs = join([pairs.only(~np.isin(pairs.source, short)), wider])
            counts = np.bincount(wider.source, minlength=len(nodes))
            short = short[counts[short] < min(_ENOUGH, others)]
        return pairs

    def _cross_tracks(
        self, nodes: np.ndarray, radius: np.ndarray, pairs: Pairs, progress: Progress
    ) -> Pairs:
        """Raise `radius` where all of a fit's neighbours are on one track, until some are not.

        The farther neighbours come from thinned points, so that the fits stay small.
        """
        parts, moments = [pairs], self._moments(nodes, pairs)
        on_track = np.bincount(pairs.source, minlength=len(nodes)) >= QUADRATIC - 1
        for _ in range(_DOUBLINGS):
            in_line = width_over_length(*moments) < _IN_LINE
            stuck = np.flatnonzero(on_track & in_line & (radius < 1))
            if len(stuck) == 0:
                break
            radius[stuck] *= 2
            cells = 2 ** np.round(np.log2(radius[stuck] / 5))  # few sizes, so they can be shared
            for cell in np.unique(cells):
                among = self._one_a_cell(cell)
                found = self._pairs(nodes, radius, stuck[cells == cell], progress, among)
                parts.append(found.only(found.distance >= radius[found.source] / 2))
                moments += self._moments(nodes, parts[-1])
        return join(parts)

    def _moments(self, nodes: np.ndarray, pairs: Pairs) -> np.ndarray:
        """Return Σuu, Σuv and Σvv over each node's neighbours."""
        u, v = (rows_of(self._xy, pairs.target) - rows_of(self._xy[nodes], pairs.source)).T
        sums = [np.bincount(pairs.source, each, len(nodes)) for each in (u * u, u * v, v * v)]
        return np.array(sums, float)

    def _holding(self, nodes: np.ndarray, count: int) -> np.ndarray:
        """Return radii a little past each node's `count` nearest points, faults aside."""
        return 1.05 * self._tree.query(self._xy[nodes], [min(count + 1, len(self._xy))])[0][:, 0]

    def _pairs(
        self,
        nodes: np.ndarray,
        radius: np.ndarray,
        which: np.ndarray,
        progress: Progress,
        among: np.ndarray | None = None,
        detours: bool = False,
    ) -> Pairs:
        """Return the other points, of all or `among` some, within reach of `nodes[which]`."""
        centres, radius = self._places.only(nodes[which]), radius[which]
        points = self._places if among is None else self._places.only(among)
        close = points.near(centres, radius.max())
        numbers = close if among is None else among[close]
        found = self._setting.paths.within(centres, radius, points.only(close), progress, detours)
        pairs = join(
            [Pairs(which[p.source], numbers[group[p.target]], p.distance) for group, p in found]
        )
        return pairs.only(pairs.distance > 0)
