"""One Shepard blend of data points, and the coarser ones that fill its holes.

Lengths are in units of the data's diameter.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.polylines import norm
from ..geometry.thinning import most_central
from ..progress import Progress
from .neighbours import Search, Setting
from .nodal import NodalFunctions
from .paths import Places

_BATCH = 20_000  # nodes fitted at once, which bounds memory
_CELLS_PER_RADIUS = 3  # thinning leaves about 28 points within a coarser layer's radius
_LARGEST_CELL = 1 / 12  # so that the coarsest layers still see the trend
# Sums of weights below which the next coarser layer is blended in. They are those of one point at
# 0.76, 0.45 and 0.33 of its radius. The later the blend starts, the more of the paper's surface
# is kept; the earlier, the softer the rim round outlying points.
_COVER_WHEN_EVEN = 0.1
_COVER = 1.5
_COARSE_COVER = 4.0
_LONGEST_PATH = 4  # times the distance across the map: no data this near means a closed block


class Layer:
    """Equation 1 of Franke and Nielson (1983), with a radius for each point."""

    def __init__(
        self, places: Places, z: np.ndarray, setting: Setting, radii: np.ndarray, coarse: bool
    ) -> None:
        order = cKDTree(places.xy, balanced_tree=False).indices  # near in space, so near in memory
        self._places, self.z, self._radii = places.only(order), z[order], radii[order]
        self.xy, self.setting = self._places.xy, setting
        self._search = Search(self._places, setting)
        self._coarse, self._even = coarse, True
        self._nodal = NodalFunctions(self.xy, self.z, setting.terms)
        self._fitted = np.zeros(len(z), bool)
        self._coarser: Layer | None = None

    @classmethod
    def of(cls, z: np.ndarray, setting: Setting, progress: Progress) -> Layer:
        """Return the finest layer, which holds all the points, fitted."""
        radius = math.sqrt(setting.neighbours / len(z)) / 2
        layer = cls(setting.paths.data, z, setting, np.full(len(z), radius), coarse=False)
        layer._fit(np.arange(len(z)), progress)
        return layer

    def blend(self, places: Places, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the surface at the points, and which of them any data reach.

        Where a layer's weights fade, the next coarser one takes up the rest with a weight that
        starts from zero with zero slope, so the surface stays smooth.
        """
        points = places.xy
        values, shares = np.zeros((2, len(points)))
        left, owed = np.arange(len(points)), np.ones(len(points))
        layer, stretch = self, progress.part(0, 0.6)
        enough = _COVER_WHEN_EVEN if self._even else _COVER
        radius = float(np.median(self._radii))
        longest = _LONGEST_PATH * (1 + norm(points))
        while True:
            total, weight = layer._sums(places.only(left), stretch)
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
            layer, enough = layer._next(radius), _COARSE_COVER

    def _sums(self, places: Places, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return ΣWQ and ΣW at the points, with each W in units of its own 1 / R²."""
        points = places.xy
        if not self._fitted.all():  # coarse layers are fitted only round the holes
            near = self._places.near(places, self._radii)
            gaps = cKDTree(points, balanced_tree=False, compact_nodes=False).query(
                self.xy[near], distance_upper_bound=self._radii.max()
            )[0]
            self._fit(near[~self._fitted[near] & (gaps < self._radii[near])], progress)
        total, weight = np.zeros((2, len(points)))
        for group, pairs in self.setting.paths.within(self._places, self._radii, places, progress):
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
            kept = most_central(self.xy, cell, self.setting.paths.walls.hide)
            places, radii = self._places.only(kept), np.maximum(radius, self._radii[kept])
            self._coarser = Layer(places, self.z[kept], self.setting, radii, coarse=True)
        return self._coarser

    def _fit(self, nodes: np.ndarray, progress: Progress) -> None:
        for start in range(0, len(nodes), _BATCH):
            batch = nodes[start : start + _BATCH]
            step = progress.part(start / len(nodes), (start + len(batch)) / len(nodes))
            around = self._search.around(batch, self._radii[batch], self._coarse, step)
            self._nodal.fit(around)
            self._even &= around.even
            self._radii[batch], self._fitted[batch] = around.weight_radius, True
