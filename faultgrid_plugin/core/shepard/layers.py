"""One Shepard blend of data points, and the coarser ones that fill its holes.

Lengths are in units of the data's diameter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..progress import Progress
from .nodal import QUADRATIC, Neighbourhoods, NodalFunctions, near_line
from .paths import Barriers, Pairs, join
from .sight import length, rows_of
from .terms import DistanceTerm, Term

_FIT_OVER_WEIGHT = math.sqrt(2)  # r / R, from Franke and Nielson (1983), section 2
_ENOUGH = 13  # neighbours that a widened fit looks for: over twice a quadratic's coefficients
_CROWD = 6  # times `neighbours`: the most in a fit; twice what evenly spread points give it
_LOCAL = 1 / 3  # a fit that has to be widened past this is a plane
_IN_LINE = 0.1  # a neighbourhood's width over its length, below which it gives no cross-slope
_WIDEN = 1.5
_WIDENINGS = 3  # elevenfold in area; a point still short of neighbours is shut in by faults
# See Neighbourhoods.wild. Where one radius suits every point, the paper's fits stand unless they
# are absurd. Elsewhere the lower limit halves the held-out error on clustered wells.
_WILD_WHEN_EVEN = 15.0
_WILD = 3.0
_BATCH = 20_000  # nodes fitted at once, which bounds memory
_CELLS_PER_RADIUS = 3  # thinning leaves about 28 points within a coarser layer's radius
_LARGEST_CELL = 1 / 12  # so that the coarsest layers still see the trend
# Sums of weights below which the next coarser layer is blended in. The first is one point at
# three quarters of its radius; the second, one at a third.
_THIN_COVER = 0.1
_THIN_COARSE_COVER = 4.0
_LONGEST_PATH = 4  # times the distance across the map: no data this near means a closed block


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the layers of a surface share."""

    barriers: Barriers
    terms: Sequence[Term]
    neighbours: float


class Layer:
    """Equation 1 of Franke and Nielson (1983), with a radius for each point."""

    def __init__(
        self, xy: np.ndarray, z: np.ndarray, setting: Setting, radii: np.ndarray, coarse: bool
    ) -> None:
        order = cKDTree(xy, balanced_tree=False).indices  # near in space becomes near in memory
        self.xy, self.z, self.setting, self._radii = xy[order], z[order], setting, radii[order]
        self._tree = cKDTree(self.xy, balanced_tree=False)
        self._coarse = coarse
        self._nodal = NodalFunctions(self.xy, self.z, setting.terms)
        self._fitted = np.zeros(len(xy), bool)
        self._coarser: Layer | None = None

    @classmethod
    def of(cls, xy: np.ndarray, z: np.ndarray, setting: Setting, progress: Progress) -> Layer:
        """Return the finest layer, which holds all the points, fitted."""
        radius = math.sqrt(setting.neighbours / len(xy)) / 2
        layer = cls(xy, z, setting, np.full(len(xy), radius), coarse=False)
        layer._fit(np.arange(len(xy)), progress)
        return layer

    def blend(self, points: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the surface at the points, and which of them any data reach.

        Where a layer's weights fade, the next coarser one takes up the rest with a weight that
        starts from zero with zero slope, so the surface stays smooth.
        """
        values, shares = np.zeros((2, len(points)))
        left, owed = np.arange(len(points)), np.ones(len(points))
        layer, enough, stretch = self, _THIN_COVER, progress.part(0, 0.6)
        radius = float(np.median(self._radii))
        longest = _LONGEST_PATH * (1 + length(points))
        while True:
            total, weight = layer._sums(points[left], stretch)
            rest = np.maximum(enough - weight, 0) ** 2 / enough
            owed /= weight + rest
            values[left] += owed * total
            shares[left] += owed * weight
            going = (rest > 0) & (radius < longest[left])
            left, owed = left[going], (owed * rest)[going]
            if len(left) == 0:
                return values / np.where(shares > 0, shares, 1), shares > 0
            done = 1 - 0.4 * len(left) / len(points)
            stretch, radius = progress.part(done, done), 2 * radius
            layer, enough = layer._next(radius), _THIN_COARSE_COVER

    def _sums(self, points: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return ΣWQ and ΣW at the points, with each W in units of its own 1 / R²."""
        if not self._fitted.all():  # coarse layers are fitted only round the holes
            gaps = cKDTree(points, balanced_tree=False, compact_nodes=False).query(
                self.xy, distance_upper_bound=self._radii.max()
            )[0]
            self._fit(np.flatnonzero(~self._fitted & (gaps < self._radii)), progress)
        total, weight = np.zeros((2, len(points)))
        for group, pairs in self.setting.barriers.within(self.xy, self._radii, points, progress):
            node, point, distance = pairs
            # The floor makes a data point's own weight swamp the rest, yet stay finite.
            share = np.maximum(distance / self._radii[node], 1e-50)
            weights = (1 / share - 1) ** 2
            values = self._nodal(node, points[group], point)
            total[group] = np.bincount(point, weights * values, len(group))
            weight[group] = np.bincount(point, weights, len(group))
        return total, weight

    def _next(self, radius: float) -> Layer:
        """Return the layer of fewer points that reaches at least as far as `radius`."""
        if self._coarser is None:
            cell = min(radius / _CELLS_PER_RADIUS, _LARGEST_CELL)
            kept = _thin(self.xy, cell, self.setting.barriers)
            radii = np.maximum(radius, self._radii[kept])
            self._coarser = Layer(self.xy[kept], self.z[kept], self.setting, radii, coarse=True)
        return self._coarser

    def _fit(self, nodes: np.ndarray, progress: Progress) -> None:
        for start in range(0, len(nodes), _BATCH):
            batch = nodes[start : start + _BATCH]
            step = progress.part(start / len(nodes), (start + len(batch)) / len(nodes))
            around = self._neighbourhoods(batch, step)
            self._nodal.fit(around)
            self._radii[batch], self._fitted[batch] = around.weight_radius, True

    def _neighbourhoods(self, nodes: np.ndarray, progress: Progress) -> Neighbourhoods:
        """Keep the given radius where it suits; narrow it in crowds and widen it in deserts."""
        weight_radius = self._radii[nodes]
        if self._coarse:
            radius = weight_radius.copy()
        else:
            crowd = max(round(_CROWD * self.setting.neighbours), 2 * _ENOUGH)
            radius = weight_radius * _FIT_OVER_WEIGHT
            if crowd < len(self.xy) - 1:
                radius = np.minimum(radius, self._holding(nodes, crowd))
            weight_radius = radius / _FIT_OVER_WEIGHT
        # A kink is fixed only by points on both sides, which a fit must reach well past to find.
        for term in self.setting.terms:
            if isinstance(term, DistanceTerm):
                near = near_line(term.line, self.xy[nodes], weight_radius)
                radius[near] = weight_radius[near] * _FIT_OVER_WEIGHT * _WIDEN

        pairs = self._pairs(nodes, radius, np.arange(len(nodes)), progress, not self._coarse)
        counts = np.bincount(pairs.source, minlength=len(nodes))
        fewest = np.where(radius < _LOCAL, QUADRATIC, 3)
        widened = (counts < np.minimum(fewest, len(self.xy) - 1)) | self._in_line(nodes, pairs)
        short = np.flatnonzero(widened)
        for _ in range(_WIDENINGS):
            if len(short) == 0:
                break
            radius[short] = np.maximum(_WIDEN * radius[short], self._holding(nodes[short], _ENOUGH))
            others = ~np.isin(pairs.source, short)
            wider = self._pairs(nodes, radius, short, progress, detours=False)
            pairs = join([Pairs(*(column[others] for column in pairs)), wider])
            counts = np.bincount(pairs.source, minlength=len(nodes))
            lacking = (counts < min(_ENOUGH, len(self.xy) - 1)) | self._in_line(nodes, pairs)
            short = short[lacking[short]]
        if not self._coarse:
            grown = widened & (counts >= min(_ENOUGH, len(self.xy) - 1))
            weight_radius[grown] = radius[grown] / _FIT_OVER_WEIGHT
        order = np.argsort(pairs.source, kind="stable")
        pairs = Pairs(*(column[order] for column in pairs))
        damped = widened | self._coarse
        even = not damped.any() and np.allclose(weight_radius, self._radii[nodes], atol=0)
        wild = np.where(damped, 0, _WILD_WHEN_EVEN if even else _WILD)
        curved = ~damped | (radius <= _LOCAL)
        return Neighbourhoods(nodes, radius, weight_radius, curved, wild, pairs)

    def _in_line(self, nodes: np.ndarray, pairs: Pairs) -> np.ndarray:
        """Say which nodes have all their neighbours on one line, as on a survey track."""
        u, v = (rows_of(self.xy, pairs.target) - rows_of(self.xy[nodes], pairs.source)).T
        uu, uv, vv = (np.bincount(pairs.source, m, len(nodes)) for m in (u * u, u * v, v * v))
        return uu * vv - uv**2 < (_IN_LINE * (uu + vv)) ** 2

    def _holding(self, nodes: np.ndarray, count: int) -> np.ndarray:
        """Return radii a little past each node's `count` nearest points, faults aside."""
        return 1.05 * self._tree.query(self.xy[nodes], [min(count + 1, len(self.xy))])[0][:, 0]

    def _pairs(
        self,
        nodes: np.ndarray,
        radius: np.ndarray,
        which: np.ndarray,
        progress: Progress,
        detours: bool,
    ) -> Pairs:
        """Return the other data points within reach of `nodes[which]`."""
        parts = []
        centres, barriers = self.xy[nodes[which]], self.setting.barriers
        for group, found in barriers.within(centres, radius[which], self.xy, progress, detours):
            source, target, distance = (column[found.distance > 0] for column in found)
            parts.append(Pairs(which[source], group[target], distance))
        return join(parts)


def _thin(xy: np.ndarray, cell: float, barriers: Barriers) -> np.ndarray:
    """Pick one point from each cell, and more where faults hide some of the cell from it."""
    place = xy / cell
    cells = np.unique(np.floor(place) @ (1, 1j), return_inverse=True)[1]
    left = np.lexsort((((place % 1 - 0.5) ** 2).sum(axis=1), cells))
    kept = []
    while len(left):
        first = np.r_[True, np.diff(cells[left]) != 0]
        kept.append(left[first])
        leader = (np.cumsum(first) - 1)[~first]
        left = left[~first]
        left = left[barriers.walls.hide(xy[kept[-1]], leader, xy[left])]
    return np.concatenate(kept)
