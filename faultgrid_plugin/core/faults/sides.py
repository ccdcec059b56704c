"""A grid read one side of a fault at a time."""

from __future__ import annotations

import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import stacked
from ..checks import as_numbers
from ..geometry.frame import Frame, as_pairs
from ..geometry.shapes import Shapes
from ..raster import Grid, GridSpec, check_grid, check_shape
from .network import FaultNetwork
from .polygons import holds_values

STEPS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])  # east, south, west, north, as (column, row)
_BORROW = 3  # nodes: how far along a narrow block to look for a slope across it
CELL = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])  # its corners, clockwise from the north-west
_BLOCK = np.stack(np.meshgrid(range(-1, 3), range(-1, 3)), axis=-1).reshape(-1, 2)
_CARRY = 1.5  # cells: the furthest that a node's value is carried, along either axis
_LAST_RESORT = 1e-6  # the weight of a node a cell or more away, in case no nearer one is seen
_STAND_OFF = 1e-3  # cells: clear of the fault, by too little to matter
_FAN = np.radians([0, -20, 20, -40, 40, -60, 60])  # ways across a fault polygon
_REACHES = (4, 16, 64, 256, 1024)  # cells; short rays first, as most polygons are narrow


class Stencil(NamedTuple):
    """How the (k, n) places of n eyes are read: one pair for each `node` that an `eye` sees.

    `weight` is (k, pairs). `gap` is (2, k, pairs): the columns and rows from node to place.
    """

    eye: np.ndarray
    node: np.ndarray
    weight: np.ndarray
    gap: np.ndarray
    eyes: int


def values_of(grid: Grid, name: str = "The grid") -> np.ndarray:
    """Return a user's grid as floats, with NaN for all that is not finite."""
    check_grid(grid, name)
    values = as_numbers(grid.values, f"{name}'s values")
    check_shape(values, grid.spec)
    return np.where(infinite, np.nan, values) if (infinite := np.isinf(values)).any() else values


def network_of(
    values: np.ndarray, spec: GridSpec, faults: Shapes, snap: float | None, rim: Shapes = ()
) -> FaultNetwork:
    """Return the faults of a finished grid. Their ends join one another, and the `rim`."""
    network = FaultNetwork.read(faults, boundary=rim).joined(spec, snap).inland
    return network.with_blocks(partial(holds_values, values, spec))


class SidedSurface:
    """A grid inside a border of NaN, and which of its edges are open: not cut, and not to a NaN.

    Nodes are named by their flat index, and places are (column, row). Both count the border, as
    does `spec`. With `blank_ramps`, the inside of fault polygons has no values.
    """

    def __init__(
        self, values: np.ndarray, spec: GridSpec, network: FaultNetwork, blank_ramps: bool = False
    ) -> None:
        self.spec = spec = spec.window(-1, -1, spec.rows + 2, spec.columns + 2)
        self.values = np.pad(values, 1, constant_values=np.nan)
        if blank_ramps:
            self.values[network.on_ramps(spec)] = np.nan
        self.width = spec.columns
        self._offsets = STEPS @ (1, self.width)
        cuts, known = network.cuts(spec), np.isfinite(self.values)
        self.open_east, self.open_south = np.zeros((2, *spec.shape), bool)
        self.open_east[:, :-1] = known[:, :-1] & known[:, 1:] & ~cuts.x
        self.open_south[:-1] = known[:-1] & known[1:] & ~cuts.y
        self.network, self.cuts = network, cuts
        self.barriers = network.barriers(Frame(spec, in_cells=True))

    @classmethod
    def of(cls, grid: Grid, faults: Shapes, snap: float | None) -> SidedSurface:
        """Read a user's grid, with the faults that it was made with."""
        values = values_of(grid)
        return cls(values, grid.spec, network_of(values, grid.spec, faults, snap), blank_ramps=True)

    def holding(self, values: np.ndarray) -> SidedSurface:
        """Return other values on the same grid, with the same faults and blanks."""
        other = copy.copy(self)
        other.values = np.where(np.isnan(self.values), np.nan, np.pad(values, 1))
        return other

    def nodes(self, node: np.ndarray) -> np.ndarray:
        """Return the column, row and value of nodes."""
        return np.c_[node % self.width, node // self.width, self.values.ravel()[node]]

    def whole_cells(self, rows: slice = slice(None)) -> np.ndarray:
        """Mark the cells, between some rows of nodes, whose four edges are open."""
        east, south = self.open_east[rows], self.open_south[rows]
        return east[:-1, :-1] & east[1:, :-1] & south[:-1, :-1] & south[:-1, 1:]

    def shore(self) -> np.ndarray:
        """Return the nodes at the edge of the data: beside a NaN, with no fault between."""
        known, found = np.isfinite(self.values), np.zeros(self.spec.shape, bool)
        for nodes, marks, cut in ((known, found, self.cuts.y), (known.T, found.T, self.cuts.x.T)):
            edge = (nodes[1:] != nodes[:-1]) & ~cut
            marks[1:] |= edge
            marks[:-1] |= edge
        return np.flatnonzero(found & known)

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
        cell, corners, whole = self._cells(places)
        u, v = (places - cell).T
        weights = np.c_[(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v]
        values = (weights * self.values.ravel()[corners]).sum(axis=1)
        trimmed = places[~whole]
        values[~whole] = self.read(self.stencil(trimmed, trimmed[None]))[0]
        return values

    def stencil(self, eyes: np.ndarray, places: np.ndarray, blind: bool = False) -> Stencil:
        """Return how to read (k, n, 2) places, each in the cell of one of (n, 2) eyes.

        The nodes that an eye sees are carried to its places along their own slopes, and blended.
        With `blind`, an eye that sees none takes its pixel's. It holds for `holding`'s results too.
        """
        cell, _, whole = self._cells(eyes)
        pairs, waiting = [], np.arange(len(eyes))
        for around in (CELL, _BLOCK):
            eye, node = self._seen(eyes[waiting], cell[waiting, None] + around)
            pairs.append((waiting[eye], node))
            waiting = np.delete(waiting, eye)
        if blind:
            pairs.append((waiting, self.pixels(eyes[waiting])))
        eye, node = stacked(pairs)
        gap = np.stack(
            [places[:, eye, 0] - node % self.width, places[:, eye, 1] - node // self.width]
        )
        weight = np.maximum(1 - np.abs(gap), 0).prod(axis=0)
        weight += _LAST_RESORT / (1 + (gap**2).sum(axis=0)) ** 2
        # A whole cell is bilinear, and the slopes of a pixel across a fault are not the eye's.
        gap[..., whole[eye] | (np.isin(eye, waiting) if blind else False)] = 0
        return Stencil(eye, node, weight, gap, len(eyes))

    def read(self, stencil: Stencil) -> np.ndarray:
        """Return the (k, n) values at a stencil's places; NaN for an eye that sees no node."""
        nodes, which = np.unique(stencil.node, return_inverse=True)
        guess = self.values.ravel()[stencil.node]
        for way, gap in enumerate(stencil.gap):
            guess = guess + gap * np.nan_to_num(self._slope(nodes, np.full(len(nodes), way)))[which]
        total = partial(np.bincount, stencil.eye, minlength=stencil.eyes)
        with np.errstate(invalid="ignore"):
            return np.array([total(w * each) / total(w) for w, each in zip(stencil.weight, guess)])

    def pixels(self, places: np.ndarray) -> np.ndarray:
        """Return the node whose pixel holds each place; off the grid, one of the border."""
        last = np.array(self.spec.shape[::-1]) - 1
        return np.rint(places).clip(0, last).astype(int) @ (1, self.width)

    def sample(self, xy: np.ndarray) -> np.ndarray:
        """Return the values at map positions; one that sees no node gets its pixel's."""
        places = self.spec.to_cells(xy)
        column, row = np.rint(places).astype(int).clip(1, np.array(self.spec.shape[::-1]) - 2).T
        values = self.at(places)
        return np.where(np.isnan(values), self.values[row, column], values)

    def beside(self, places: np.ndarray, ways: np.ndarray, on_ramp: np.ndarray) -> np.ndarray:
        """Return the values just off faults, or on the far wall where a way leads onto a ramp.

        Places and ways are complex map coordinates.
        """
        ways = ways / np.abs(ways) * min(self.spec.dx, self.spec.dy)

        def cells(points: np.ndarray) -> np.ndarray:
            return self.spec.to_cells(as_pairs(points))

        places = places + _STAND_OFF * ways
        values = self.at(cells(places))
        inside = np.flatnonzero(on_ramp & np.isnan(values))
        for reach in _REACHES:
            # The shortest ray of a fan crosses the polygon even at its tips.
            rays = reach * ways[inside, None] * np.exp(1j * _FAN)
            starts = np.repeat(places[inside], len(_FAN))
            share = self.barriers.meet(cells(starts), cells(starts + rays.ravel()))[0]
            share = np.nan_to_num(share.reshape(rays.shape), nan=np.inf)
            met = np.isfinite(share).any(axis=1)
            best = np.flatnonzero(met), share[met].argmin(axis=1)
            beyond = places[inside[met]] + (share[best] + _STAND_OFF / reach) * rays[best]
            values[inside[met]] = self.at(cells(beyond))
            inside = inside[~met]
        return values

    def _cells(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each place's cell as a column and row, its four nodes, and whether it is whole."""
        cell = np.floor(places).clip(0, np.array(self.spec.shape[::-1]) - 2).astype(int)
        corners = (cell @ (1, self.width))[:, None] + CELL @ (1, self.width)
        return cell, corners, np.all(self.is_open(corners, np.arange(4)), axis=1)

    def _seen(self, eyes: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pair each eye with the nodes of its (n, m, 2) block that are known, near and in sight."""
        blocks = blocks.clip(0, np.array(self.spec.shape[::-1]) - 1)
        nodes, gaps = blocks @ (1, self.width), np.abs(eyes[:, None] - blocks)
        usable = np.isfinite(self.values.ravel()[nodes])
        usable &= np.maximum(gaps[..., 0], gaps[..., 1]) <= _CARRY
        targets = np.where(usable[..., None], blocks, eyes[:, None]) @ (1, 1j)
        eye, member = np.nonzero(usable & ~self.barriers.hides(eyes @ (1, 1j), targets.T).T)
        return eye, nodes[eye, member]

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
