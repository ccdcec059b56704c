"""The first pass: the fine grid's fault blocks, followed from window to window, and their data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import ClassVar, NamedTuple, Protocol, cast

import numpy as np

from ..arrays import components, stacked, where
from ..errors import FaultGridError
from ..faults.blocks import Layout
from ..faults.network import FaultNetwork
from ..geometry.frame import Frame
from ..gridding.extrapolation import Fixed, Method, determined_blocks, tie_blocks
from ..gridding.guide import Choices, Pins
from ..gridding.sites import Sites
from ..gridding.surface import Extremes, Placed, Problem
from ..gridding.trend import POOR, Trend
from ..progress import Progress
from ..raster import slices_in
from ..solver.plate import plate_mesh
from .plan import Scattered, Tiling, Window
from .refinement import Patch, Refinement, patches_for


class Source(Protocol):
    """A window's data: `scattered` points, or a raster's pixels."""

    scattered: ClassVar[bool]

    def place(self, problem: Problem, progress: Progress) -> Placed:
        """Cut the window, and put the data on it."""

    def held(self, placed: Placed, problem: Problem, progress: Progress) -> np.ndarray:
        """Return the nodes that `fix` will."""

    def fix(
        self, placed: Placed, trend: Trend, choices: Choices, problem: Problem, progress: Progress
    ) -> Fixed:
        """Return the nodes that the data hold."""

    def sample(self, placed: Placed, window: Window) -> np.ndarray:
        """Mark enough of the sites' nodes to stand for the rest, in each block."""

    def lost(self, placed: Placed, window: Window) -> np.ndarray:
        """Return the map positions, as complex numbers, of the part's data that found no node."""


@dataclass(frozen=True)
class Site:
    """All that is known of a window before any pass. `anchors` are held as if they were data."""

    window: Window
    source: Source
    problem: Problem
    anchors: Pins


class Count(NamedTuple):
    """What one window found. Nodes are the area's, and blocks the window's.

    `marks` are nodes with their blocks: any two windows that share a block share one of them.
    `moments` are each block's nodes in the part, their places' sum, and that of their squares.
    `held` are a sample of the held nodes, with their blocks and whether data hold them.
    """

    window: Window
    blocks: int
    moments: np.ndarray
    marks: tuple[np.ndarray, np.ndarray]
    tied: tuple[np.ndarray, np.ndarray]
    held: tuple[np.ndarray, np.ndarray, np.ndarray]
    sites: Sites
    extremes: Extremes
    lost: np.ndarray
    sampled: np.ndarray
    patches: list[Patch]
    scattered: bool


def count(site: Site, progress: Progress) -> Count:
    """Survey one window."""
    window, source, problem = site.window, site.source, site.problem
    layout, sites, home, z = placed = source.place(problem, progress.part(0, 0.5))
    block, own = layout.block.ravel(), np.flatnonzero(window.owns(sites.nodes))
    extremes = Extremes.of(sites.nodes[own], sites.z[own], z[window.owns(home[home >= 0])], problem)
    data, chosen = source.held(placed, problem, progress), source.sample(placed, window)
    held = np.append(data, site.anchors.nodes)
    kept = window.owns(held) & ~np.isin(held, sites.nodes[~chosen])
    own = own[chosen[own]]
    origin = Frame(window.tiling.area).from_cells(np.array([window.corner[::-1]]))
    ties, marks = tie_blocks(layout, np.zeros(layout.count + 1, bool)), _marks(layout, window)
    tied = np.empty(0, int) if ties is None else ties.rows.indices
    patches, sides = patches_for(window, layout, held, tied), block[tied]
    first, second = np.unique(np.array([sides[1::4], sides[2::4]]), axis=1)
    at = np.ix_(*(lines[kept] for lines, kept in window.sample_lines()))
    return Count(
        window,
        layout.count,
        _moments(layout, window),
        (window.to_area(marks), block[marks]),
        (first, second),
        (window.to_area(held[kept]), block[held[kept]], np.flatnonzero(kept) < len(data)),
        Sites(
            window.to_area(sites.nodes[own]),
            sites.places[own] + origin,
            *(column[own] for column in (sites.z, sites.counts, sites.block)),
        ),
        extremes,
        source.lost(placed, window),
        np.where(layout.void[at], -1, layout.block[at]),
        patches,
        source.scattered,
    )


def _moments(layout: Layout, window: Window) -> np.ndarray:
    """Return a row of three for each block, summed over its runs of nodes along the rows."""
    block, frame = layout.block[slices_in(window.part, window.spec)], Frame(window.tiling.area)
    row, column = where(np.diff(block, prepend=-1) != 0)
    length = np.diff(row * block.shape[1] + column, append=block.size)
    rows, columns = slices_in(window.part, frame.spec)
    middle = frame.from_cells(np.c_[columns.start + column + (length - 1) / 2, rows.start + row])
    square = np.abs(middle) ** 2 + frame.steps[0] ** 2 * (length**2 - 1) / 12
    sums = np.zeros((layout.count + 1, 3), complex)
    np.add.at(sums, block[row, column], length[:, None] * np.c_[np.ones(len(row)), middle, square])
    return sums


def _marks(layout: Layout, window: Window) -> np.ndarray:
    """Return each block's first node, and the nodes on rims past a cut or where rims cross."""
    block, (rows, columns) = layout.block, window.rims
    starts = np.flatnonzero(np.diff(block.ravel(), prepend=0))
    found = [starts[np.unique(block.ravel()[starts], return_index=True)[1]]]
    mesh = plate_mesh(layout.cells)
    for lines, crossing, joined, steps in (
        (rows, columns, mesh.east, (block.shape[1], 1)),
        (columns, rows, mesh.south.T, (1, block.shape[1])),
    ):
        line, along = np.nonzero(~np.roll(joined[lines], 1, axis=1) | crossing)
        found.append(np.flatnonzero(lines)[line] * steps[0] + along * steps[1])
    nodes = np.concatenate(found)
    return nodes[block.ravel()[nodes] > 0]


class Standing(NamedTuple):
    """Marks the blocks that are determined: at all, by data alone, and even with no tension.

    A `poor` block holds too few nodes for a dip of its own.
    """

    solved: np.ndarray
    fed: np.ndarray
    firm: np.ndarray
    poor: np.ndarray


@dataclass(frozen=True, eq=False)
class _Listed(Frame):
    """A frame whose nodes lie at a table of `places`."""

    places: np.ndarray | None = None

    def from_cells(self, cells: np.ndarray) -> np.ndarray:
        return cast(np.ndarray, self.places)[cells[:, 1], cells[:, 0]]


class Census:
    """The blocks of the whole area, numbered as they are in one piece, and the data in them.

    `numbers` turns each window's blocks into these. `layout` has the blocks at the sample's nodes.
    """

    def __init__(
        self, counts: Iterable[Count], tiling: Tiling, network: FaultNetwork, refinement: Refinement
    ) -> None:
        found, self._tiling = [], tiling
        block = np.zeros(tiling.sample.shape, np.int32)
        starts = [0]
        for each in counts:
            refinement.add(each.patches)
            at = np.ix_(*(kept for _, kept in each.window.sample_lines()))
            block[at] = np.where(each.sampled > 0, each.sampled + starts[-1], each.sampled)
            starts.append(starts[-1] + each.blocks)
            found.append(each._replace(patches=[], sampled=np.empty(0)))
        nodes, local = stacked((c.marks[0], c.marks[1] + s) for c, s in zip(found, starts))
        number, self._firsts = _joined(nodes, local, starts[-1])
        self.numbers = [np.append(0, number[a + 1 : b + 1]) for a, b in zip(starts, starts[1:])]
        pairs = list(zip(found, self.numbers))
        self._moments = np.zeros((len(self._firsts) + 1, 3), complex)
        for each, numbers in pairs:
            np.add.at(self._moments, numbers, each.moments)
        self._tied = stacked((n[c.tied[0]], n[c.tied[1]]) for c, n in pairs)
        self._held = stacked((c.held[0], n[c.held[1]], c.held[2]) for c, n in pairs)
        self.sites = Sites(
            *stacked(
                (c.sites.nodes, c.sites.places, c.sites.z, c.sites.counts, n[c.sites.block])
                for c, n in pairs
            )
        )
        self.extremes = reduce(Extremes.plus, (each.extremes for each in found))
        self.scattered = found[0].scattered
        self.lost = np.concatenate([each.lost for each in found])
        frame, void = Frame(tiling.sample), block < 0
        block = number[block.clip(0)]
        self.layout = Layout(
            frame,
            network,
            network.barriers(frame),
            block[:-1, :-1] > 0,
            block,
            len(self._firsts),
            gaps=(block == 0) & ~void,
            void=void,
        )

    @property
    def data_blocks(self) -> np.ndarray:
        """The block of each sampled node that data hold."""
        return self._held[1][self._held[2]]

    def in_brief(self) -> Layout:
        """Return a layout of two nodes a block, with the middle and the spread of them all."""
        size, total, square = self._moments.T
        size = np.maximum(size.real, 1)
        spread = np.sqrt(np.maximum(square.real / size - np.abs(total / size) ** 2, 0))
        places = (total / size)[:, None] + spread[:, None] * (-1, 1)
        block = np.arange(len(size)).repeat(2).reshape(-1, 2)
        return replace(self.layout, frame=_Listed(self._tiling.area, places=places), block=block)

    def with_every_block(self) -> Layout:
        """Return the layout with a node for each block that falls between the sample's."""
        layout, area = self.layout, self._tiling.area
        block = layout.block.copy()
        present, places = np.unique(block, return_index=True)
        missing, taken = np.setdiff1d(np.arange(1, layout.count + 1), present), set(places.tolist())
        if layout.count >= block.size:
            raise FaultGridError(f"The faults make {layout.count:,} blocks. Use larger tiles.")
        cells = np.stack(np.divmod(self._firsts[missing - 1], area.columns)[::-1], axis=1)
        column, row = np.rint(layout.frame.spec.to_cells(area.to_map(cells))).astype(int).T
        nodes = np.ravel_multi_index((row, column), block.shape, "clip")
        for number, node in zip(missing, nodes.tolist()):
            while node in taken:
                node = (node + 1) % block.size
            taken.add(node)
            block.flat[node] = number
        return replace(layout, block=block)

    def standing(self, method: Method) -> Standing:
        """Judge the blocks as `extrapolate` does. A block that is tied to a firm one is firm."""
        nodes, first = np.unique(self._held[0], return_index=True)
        block = self._held[1][first]
        counts = np.bincount(block, minlength=self.layout.count + 1)
        counts[0] = 0
        group = components(self._tied[0], self._tied[1], len(counts))
        firm = solved = np.bincount(group, counts)[group] > 0
        fed = np.isin(group, group[self.data_blocks]) & solved
        if np.isinf(method.reach):
            held = cast(np.ndarray, Scattered(self._tiling.area.shape, nodes, block))
            firm = determined_blocks(replace(self.layout, block=held), nodes, method)
            firm = np.bincount(group, firm)[group] > 0
        return Standing(solved, fed, firm, counts < POOR)


def _joined(nodes: np.ndarray, local: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Join the windows' blocks that share a node. Return their numbers and first nodes."""
    order = np.argsort(nodes, kind="stable")
    nodes, local = nodes[order], local[order]
    same = np.flatnonzero(np.diff(nodes) == 0)
    group = components(local[same], local[same + 1], count + 1)
    firsts = np.sort(np.unique(group[local], return_index=True)[1])
    number = np.zeros(count + 1, np.int32)
    number[group[local[firsts]]] = 1 + np.arange(len(firsts))
    return number[group], nodes[firsts]
