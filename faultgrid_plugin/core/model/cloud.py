"""The data as the model sees them: in a frame of their own, whatever the grid's extent."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..faults.neighbours import Neighbours, thin_places
from ..faults.network import FaultNetwork
from ..faults.visibility import Barriers
from ..geometry.frame import Frame, as_pairs
from ..raster import GridSpec, area_for

_CELLS = 512  # across the data, in the frame that indexes the faults
_LATTICE = 2**16  # places across the data that a point's rank is drawn from
_PROBES, _TYPICAL = 400, 0.3  # random places, and the quantile of their distances from the data
_CLOSE = 4  # points this near one another on a line are all neighbours of the same few


@dataclass(frozen=True)
class Cloud:
    """Values `z` at `places` in `frame`, their `rows` in the data, and the faults among them."""

    frame: Frame
    barriers: Barriers
    places: np.ndarray
    z: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, xy: np.ndarray, z: np.ndarray, network: FaultNetwork) -> Cloud:
        """Take the points within the boundary."""
        (west, east), (south, north) = ((axis.min(), axis.max()) for axis in xy.T)
        cell = float(max(east - west, north - south)) / _CELLS or 1.0
        frame = Frame(area_for(xy, GridSpec(west - cell / 2, north + cell / 2, cell, cell, 1, 1)))
        cloud = cls(frame, network.inland.barriers(frame), frame.from_map(xy), z, np.arange(len(z)))
        if not network.rim.breaks:
            return cloud
        column, row = np.rint(as_pairs(cloud.places)).astype(np.intp).T
        inside = network.within_boundary(frame.spec)[row, column]
        return cloud.only(inside | network.rim.barriers(frame).near(cloud.places, 1))

    @property
    def span(self) -> float:
        """The data's longer side, in map units."""
        return _CELLS * self.frame.unit

    @cached_property
    def search(self) -> Neighbours:
        """Finds the points that a place can see."""
        return Neighbours(self.places, 0, self.barriers)

    def only(self, chosen: np.ndarray | slice) -> Cloud:
        """Return some of the points."""
        return replace(self, places=self.places[chosen], z=self.z[chosen], rows=self.rows[chosen])

    def nearest(self, eyes: np.ndarray, count: int) -> np.ndarray:
        """Return the (count, n) nearest points that each eye sees, with -1 for no more."""
        return self.search.visible(eyes, 0, count, count // 3, 4 * count)

    def shuffled(self, most: int) -> Cloud:
        """Return a fair sample, in an order that depends only on where the points lie."""
        x, y = np.rint(as_pairs(self.places).T * (_LATTICE / _CELLS)).astype(np.uint64)
        rank = x * np.uint64(_LATTICE + 1) + y
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # Steele's SplitMix64
            rank = (rank ^ rank >> np.uint64(30)) * np.uint64(factor)
        kept = np.argpartition(rank, most)[:most] if len(rank) > most else np.arange(len(rank))
        return self.only(kept[np.lexsort((self.z[kept], rank[kept]))])

    def evened(self) -> Cloud:
        """Thin data that lie along lines, so that a point's neighbours are like a node's.

        Else a point on a contour or a track would be predicted from the next along its line.
        """
        if len(self.z) <= _CLOSE:
            return self
        tree = self.search.tree
        probes = np.random.default_rng(0).uniform(tree.mins, tree.maxes, (_PROBES, 2))
        gap = float(np.quantile(tree.query(probes)[0], _TYPICAL))
        close = np.median(tree.query(tree.data[:_PROBES], [_CLOSE + 1])[0])
        if gap <= close:
            return self
        return self.only(np.sort(thin_places(self.places, gap)))
