"""The nearest sites that a node can see."""

from __future__ import annotations

import math
import threading

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import row_runs
from ..geometry.frame import as_pairs
from ..geometry.thinning import one_per_square, width_over_length
from .visibility import Barriers

# Neighbours that are less than a third as wide as they are long say little of the slope across.
_THIN = math.sqrt(0.1)
_LATTICE = 2.0**14  # places are rounded to this many steps a cell
_OFF_LATTICE = 8.01  # cells: keeps the sides of thinning squares off nodes and pixel edges
_ASIDE = 1e-6, 0.37e-6  # cells: sites that are equally near then rank alike in every window
_WIDEST = 128  # sites searched: an eye that sees too few of so many is shut in by faults
_PAD = 3
# The nodes within about three cells, nearest first.
_RINGS = sorted(
    (
        (i, j)
        for i in range(-_PAD, _PAD + 1)
        for j in range(-_PAD, _PAD + 1)
        if i * i + j * j <= _PAD**2 + 1
    ),
    key=lambda step: step[0] ** 2 + step[1] ** 2,
)


class Neighbours:
    """Searches `places`, which lie in the fault blocks `block` (0 for none).

    Results are (count, n) indices, nearest first, with -1 where there are no more.
    """

    def __init__(self, places: np.ndarray, block: np.ndarray | int, barriers: Barriers) -> None:
        self.places, self._barriers = places, barriers
        self.block = np.broadcast_to(block, len(places))
        self.tree = cKDTree(_steady(places), compact_nodes=False, balanced_tree=False)
        self._thinned: dict[float, tuple[np.ndarray, Neighbours]] = {}
        self._lock = threading.Lock()

    def visible(
        self,
        eyes: np.ndarray,
        block: np.ndarray | int,
        count: int,
        enough: int,
        widest: int = _WIDEST,
    ) -> np.ndarray:
        """Return up to `count` sites for each eye, searching on while under `enough` are seen."""
        found, block = np.full((count, len(eyes)), -1), np.broadcast_to(block, len(eyes))
        todo, width = np.arange(len(eyes)), count
        while len(todo):
            width = min(width, len(self.places))
            for run in row_runs(len(todo), 2 * width):  # the rays are complex
                some = todo[run]
                found[:width, some] = self._seen(eyes[some], block[some], width)[:count]
            if width >= min(widest, len(self.places)):
                break
            todo, width = todo[(found[:enough, todo] < 0).any(axis=0)], 4 * width
        return found

    def _seen(self, eyes: np.ndarray, block: np.ndarray, width: int) -> np.ndarray:
        """Return those of each eye's `width` nearest sites that it sees."""
        near = self.tree.query(_steady(eyes) + _ASIDE, width)[1].reshape(len(eyes), width)
        near = np.ascontiguousarray(near.T)
        theirs = self.block[near]
        seen = (theirs == block) | (theirs == 0) | (block == 0)
        seen &= ~self._barriers.hides(eyes, np.where(seen, self.places[near], eyes))
        short = np.flatnonzero(~seen.all(axis=0))
        order = np.argsort(~seen[:, short], axis=0, kind="stable")
        near[:, short] = np.take_along_axis(np.where(seen, near, -1)[:, short], order, axis=0)
        return near

    def surrounding(self, eyes: np.ndarray, block: np.ndarray, count: int) -> np.ndarray:
        """Return `count` visible sites, or twice as many where the nearest lie along one line.

        This is the paper's growing r2. Along a contour or a seismic line, the search widens over
        ever sparser samples of the sites, so the lines on both sides are reached at a fixed cost.
        """
        found = self.visible(eyes, block, count, count // 2 + 1)
        todo, spacing = np.flatnonzero((found[-1] >= 0) & self.is_thin(found)), 2.0
        if len(todo):
            found = np.concatenate([found, np.full_like(found, -1)])
        while len(todo) and spacing < np.max(self.tree.maxes - self.tree.mins):
            chosen, sparser = self.thinned(spacing)
            near, far = (
                found[: count // 2, todo],
                sparser.visible(eyes[todo], block[todo], 2 * count, 0),
            )
            far = np.where(far >= 0, chosen[far], -1)
            far[(far == near[:, None]).any(axis=0)] = -1
            mixed = np.concatenate([near, far])
            order = np.argsort(mixed < 0, axis=0, kind="stable")
            mixed = np.take_along_axis(mixed, order[: 2 * count], axis=0)
            wide = ~self.is_thin(mixed)
            found[:, todo[wide]] = mixed[:, wide]
            todo, spacing = todo[~wide & (mixed[count // 2] >= 0)], 2 * spacing
        return found

    def on_lattice(
        self, lattice: np.ndarray, nodes: np.ndarray, eyes: np.ndarray, count: int
    ) -> np.ndarray:
        """Return `surrounding` for dense sites by reading a `site_lattice` round each node.

        This is ten times as quick as the tree. Where it will not do, the result is all -1.
        """
        width = lattice.shape[1]
        centre = nodes + nodes // (width - 2 * _PAD) * (2 * _PAD) + _PAD * (width + 1)
        found, filled = np.full((count + 1, len(nodes)), -1), np.arange(len(nodes))
        for down, across in _RINGS:
            site = lattice.ravel()[centre + (down * width + across)]
            found.ravel()[filled] = site
            filled += ((site >= 0) & (filled < count * len(nodes))) * len(nodes)
        found = found[:count]
        targets = np.where(found[-1] >= 0, self.places[found], eyes)
        failed = (found[-1] < 0) | self._barriers.hides(eyes, targets).any(axis=0)
        found[:, failed | self.is_thin(found, _THIN / 2)] = -1
        return found

    def thinned(self, spacing: float) -> tuple[np.ndarray, Neighbours]:
        """Return one site for each block in each square of this side, and a search of those."""
        with self._lock:
            if spacing not in self._thinned:
                chosen = thin_places(self.places, spacing, self.block)
                search = Neighbours(self.places[chosen], self.block[chosen], self._barriers)
                self._thinned[spacing] = chosen, search
            return self._thinned[spacing]

    def is_thin(self, found: np.ndarray, ratio: float = _THIN) -> np.ndarray:
        """Return whether each eye's sites lie nearly along one line."""
        seen = found >= 0
        offsets = (self.places[found] - self.places[found[0]]) * seen
        x, y = as_pairs(offsets - offsets.sum(axis=0) / np.maximum(seen.sum(axis=0), 1) * seen).T
        moments = (np.einsum("nk,nk->n", a, b) for a, b in ((x, x), (x, y), (y, y)))
        return width_over_length(*moments) <= ratio


def site_lattice(nodes: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return the number of the site at each node, or -1, with a margin all round."""
    lattice = np.full(shape, -1, np.int32)
    lattice.ravel()[nodes] = np.arange(len(nodes))
    return np.pad(lattice, _PAD, constant_values=-1)


def thin_places(places: np.ndarray, side: float, block: np.ndarray | int = 0) -> np.ndarray:
    """Return the first of a frame's places in each block in each square."""
    return one_per_square(_steady(places) + _OFF_LATTICE, side, block)


def _steady(places: np.ndarray) -> np.ndarray:
    """Round places, so that ties on a lattice fall the same way wherever the map's origin is."""
    return np.round(as_pairs(places) * _LATTICE) / _LATTICE
