"""A grid read one side of a fault at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..checks import as_numbers
from ..errors import FaultGridError
from ..geometry.frame import Frame
from ..gridding.survey import gather_breaks
from ..maps.rays import FaultIndex
from ..raster import Grid
from .cuts import NUDGE, cut_grid, nodes_inside
from .network import segments as segments_in

STEPS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])  # east, south, west, north, as (column, row)
_BORROW = 3  # nodes: how far along a narrow block to look for a slope across it
_BLOCK = np.stack(np.meshgrid(range(-1, 3), range(-1, 3)), axis=-1).reshape(-1, 2)
_CARRY = 1.5  # cells: the furthest that a node's value is carried, along either axis


class SidedSurface:
    """A grid inside a border of NaN, and which of its edges are open: not cut, and not to a NaN.

    Nodes are named by their flat index, and places are (column, row), both counting the border.
    """

    def __init__(
        self, grid: Grid, faults: Any, snap: float | None, blank_polygons: bool = True
    ) -> None:
        if not isinstance(grid, Grid):
            raise FaultGridError("Give a Grid: faultgrid.Grid(values, spec) makes one of an array.")
        values, self.spec = as_numbers(grid.values, "The grid's values"), grid.spec
        if values.shape != self.spec.shape:
            raise FaultGridError(
                f"The grid's values have shape {values.shape}, but its spec has {self.spec.shape}."
            )
        self.values = np.pad(values, 1, constant_values=np.nan)
        self.values[np.isinf(self.values)] = np.nan
        self.width = self.values.shape[1]
        self._offsets = STEPS @ (1, self.width)
        self._cut(faults, snap, blank_polygons)

    def _cut(self, faults: Any, snap: float | None, blank_polygons: bool) -> None:
        shape = self.values.shape
        breaks, _ = gather_breaks(Frame(self.spec), faults, (), (), None, snap)
        segments = self.to_cells(segments_in(breaks))
        if blank_polygons:
            polygons = [item.paths for item in breaks if item.polygon]
            rings = [[self.to_cells(ring[:, :2]) for ring in polygon] for polygon in polygons]
            self.values[nodes_inside(rings, shape)] = np.nan
        cuts, known = cut_grid(segments, shape), np.isfinite(self.values)
        self.open_east, self.open_south = np.zeros((2, *shape), bool)
        self.open_east[:, :-1] = known[:, :-1] & known[:, 1:] & ~cuts.x
        self.open_south[:-1] = known[:-1] & known[1:] & ~cuts.y
        self.barriers = FaultIndex(segments + NUDGE, shape)

    def to_cells(self, xy: np.ndarray) -> np.ndarray:
        """Map coordinates to places."""
        return self.spec.to_cells(xy) + 1

    def to_map(self, places: np.ndarray) -> np.ndarray:
        """Undo `to_cells`."""
        return self.spec.to_map(places - 1)

    def nodes(self, node: np.ndarray) -> np.ndarray:
        """Return the column, row and value of nodes."""
        return np.c_[node % self.width, node // self.width, self.values.ravel()[node]]

    def is_open(self, node: np.ndarray, way: int | np.ndarray) -> np.ndarray:
        """Return whether the edge from each node along `STEPS[way]` is open."""
        owner = node + np.minimum(self._offsets[way], 0)
        return np.where(way % 2, self.open_south.ravel()[owner], self.open_east.ravel()[owner])

    def total_rise(self) -> float:
        """Return the sum of the steps along open edges; over an interval, it counts vertices."""
        total = 0.0
        for axis, is_open in ((0, self.open_south[:-1]), (1, self.open_east[:, :-1])):
            rise = np.diff(self.values, axis=axis)
            total += float(np.abs(rise, out=rise).sum(where=is_open))
        return total

    def stubs(self, node: np.ndarray, way: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where closed edges end, with the value there, and whether that is at a fault.

        An edge to a NaN ends halfway, at the side of the pixel.
        """
        start = self.nodes(node)
        share, _ = self.barriers.meet(start[:, :2], start[:, :2] + STEPS[way])
        along = np.c_[STEPS[way], np.nan_to_num(self._slope(node, way))]
        return start + np.nan_to_num(share, nan=0.5)[:, None] * along, np.isfinite(share)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the values at places, from the nodes on their own side; NaN if none is near."""
        last = np.array(self.values.shape[::-1]) - 1
        cell = np.floor(places).clip(0, last - 1).astype(int)
        corner = cell @ (1, self.width)
        corners = corner[:, None] + np.array([0, 1, self.width + 1, self.width])
        u, v = (places - cell).T
        weights = np.c_[(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v]
        values = (weights * self.values.ravel()[corners]).sum(axis=1)
        trimmed = np.flatnonzero(~self.is_open(corners, np.arange(4)).all(axis=1))
        values[trimmed] = self._carried(
            places[trimmed], (cell[trimmed, None] + _BLOCK).clip(0, last)
        )
        return values

    def _carried(self, places: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Blend the values that the visible nodes of each block give along their own slopes."""
        nodes, gaps = blocks @ (1, self.width), places[:, None] - blocks
        usable = np.isfinite(self.values.ravel()[nodes]) & (np.abs(gaps) <= _CARRY).all(axis=2)
        place, member = np.nonzero(usable)
        seen = np.isnan(self.barriers.meet(places[place], blocks[place, member])[0])
        place, member = place[seen], member[seen]
        node, gap = nodes[place, member], gaps[place, member]
        guess = self.values.ravel()[node]
        for way in (0, 1):
            guess += gap[:, way] * np.nan_to_num(self._slope(node, np.full(len(node), way)))
        # Bilinear weights; the nodes beyond the cell count only where none of its own is seen.
        weight = (
            np.maximum(1 - np.abs(gap), 0).prod(axis=1) + 1e-6 / (1 + (gap**2).sum(axis=1)) ** 2
        )
        with np.errstate(invalid="ignore"):
            return np.bincount(place, weight * guess, len(places)) / np.bincount(
                place, weight, len(places)
            )

    def _slope(self, node: np.ndarray, way: np.ndarray, borrow: int = _BORROW) -> np.ndarray:
        """Return the rise a cell along `STEPS[way]`: a node's own, its neighbours', or NaN."""
        values, step = self.values.ravel(), self._offsets[way]
        ahead, behind = self.is_open(node, way), self.is_open(node, (way + 2) % 4)
        with np.errstate(invalid="ignore"):
            slope = (values[node + step * ahead] - values[node - step * behind]) / (
                1 * ahead + behind
            )
        lacking = np.flatnonzero(np.isnan(slope))
        if borrow and len(lacking):
            node, way = node[lacking], way[lacking]
            found = np.full((2, len(lacking)), np.nan)
            for row, aside in zip(found, ((way + 1) % 4, (way + 3) % 4)):
                joins = self.is_open(node, aside)
                row[joins] = self._slope(
                    (node + self._offsets[aside])[joins], way[joins], borrow - 1
                )
            slope[lacking] = (np.fmin(*found) + np.fmax(*found)) / 2
        return slope
