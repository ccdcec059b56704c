"""One window of the whole plate: its share of the coarse equations, and then its own solve."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
from scipy import ndimage

from ..faults.blocks import Layout
from ..faults.network import FaultNetwork
from ..faults.throws import CutEdges
from ..gridding.extrapolation import (
    Fixed,
    Method,
    add_planes,
    held_blocks,
    less_planes,
    plate_of,
    tie_blocks,
)
from ..gridding.finishing import COLLAR, extend_into_slivers, finish
from ..gridding.guide import Choices, Guide, Pins
from ..gridding.limits import Limits
from ..gridding.surface import Surface, stretched
from ..gridding.trend import Trend
from ..progress import Progress
from ..solver.cg import solve_plate
from ..solver.plate import Plate
from .census import Site, Standing
from .coarse import Equations, Load, condense
from .plan import Scattered


class Loaded(NamedTuple):
    """A window with its data fixed. The limits stretch them from `plain` to `data` and `ends`."""

    layout: Layout
    home: np.ndarray
    data: Fixed
    limits: Limits | None
    ends: tuple[float, float]
    plain: Fixed


class Wanted(NamedTuple):
    """The cells to refine, and where to read the coarse solve: at `nodes`, and beside `faults`.

    Those are the breaks around blocks with no data. If there are any, so is the edge of every fill.
    """

    refined: list[np.ndarray]
    nodes: np.ndarray
    faults: frozenset[int]


class Share(NamedTuple):
    """A window's equations, for each of its plates. Nodes are the area's.

    A probe's value is its solution plus its `base`. `given` are values off the plates, and
    `fixed` are the part's nodes that points hold.
    """

    equations: list[Equations]
    bases: list[np.ndarray]
    given: Pins
    fixed: Fixed | None
    ends: tuple[float, float]


class Surround(NamedTuple):
    """What the whole tells a window: its `rim`, a `guide` for the finish, and the values' `ends`.

    `beyond` are values along the window's faults, with all that those cross; or None if the
    guide's throws are to be used.
    """

    rim: Pins
    guide: Guide
    ends: tuple[float, float]
    beyond: tuple[Scattered, FaultNetwork] | None


@dataclass(frozen=True)
class Piece:
    """A window, with the whole's `numbers` for its blocks, and their planes and standing.

    After the second pass, nodes that points hold are `fixed` as their own tiles found them. Near a
    window's edge, they would see too few of their neighbours.
    """

    site: Site
    numbers: np.ndarray
    trend: Trend
    standing: Standing
    choices: Choices
    fixed: Fixed | None

    def load(self, progress: Progress) -> Loaded:
        """Cut the window and fix its data."""
        source, problem = self.site.source, self.site.problem
        placed = source.place(problem, progress.part(0, 0.4))
        fixed = self.fixed or source.fix(placed, self.trend, self.choices, problem, progress)
        stretch = stretched(fixed, self.choices, problem.bounds)
        return Loaded(placed.layout, placed.home, *stretch, fixed)

    def method(self, layout: Layout) -> Method:
        """Return what the solver needs."""
        return self.choices.method(self.site.problem.settings, layout.frame)

    def plates(self, layout: Layout, fixed: Fixed, solved: np.ndarray) -> list[Plate]:
        """Return the plates of the `solved` blocks, for what the planes leave."""
        method, firm = self.method(layout), self.standing.firm
        ties = tie_blocks(layout, self.standing.poor)
        left, ties = less_planes(layout, fixed, ties, self.trend, method)
        return [
            plate_of(layout, chosen, left, how, ties)
            for chosen, how in ((solved & firm, method), (solved & ~firm, method.spare))
        ]

    def held(self, layout: Layout, fixed: Fixed) -> np.ndarray:
        """Mark the solved blocks that these nodes hold within the window."""
        return self.standing.solved & held_blocks(layout, layout.block.ravel()[fixed.nodes])[1]

    def equations(
        self,
        layout: Layout,
        plate: Plate,
        loads: Iterable[Load],
        wanted: Wanted,
        progress: Progress,
    ) -> Equations:
        """Return the part's share of one plate. Its probes are at the area's nodes."""
        window = self.site.window
        probed = layout.network.where(lambda item: item.number in wanted.faults)
        marked = probed.cuts(window.spec).ends()
        if wanted.faults:
            marked |= ndimage.maximum_filter(~self.standing.solved[layout.block] & ~layout.void, 3)
            marked |= ndimage.maximum_filter(layout.slivers, 2 * COLLAR + 1)
        marked[window.rims[0]] = marked[:, window.rims[1]] = marked.flat[wanted.nodes] = True
        nodes = np.flatnonzero(marked)
        found = condense(plate, loads, window, wanted.refined, nodes[window.owns(nodes)], progress)
        return found._replace(nodes=window.to_area(found.nodes))

    def finish(
        self,
        layout: Layout,
        values: np.ndarray,
        surround: Surround,
        method: Method,
        progress: Progress,
    ) -> bool:
        """Fill the nodes that no block determines; return whether that converged.

        Throws are measured all along each fault: here within the window, and coarsely beyond it.
        """
        window, guide = self.site.window, surround.guide
        cut_off = np.isnan(values.flat[surround.rim.nodes])  # slivers only within this window
        values.flat[surround.rim.nodes[cut_off]] = surround.rim.values[cut_off]
        if surround.beyond is not None:
            (beyond, network), extended = surround.beyond, values.copy()
            extend_into_slivers(layout, extended, progress.part(0, 0))
            ends = np.flatnonzero(layout.network.cuts(window.spec).ends())
            here = window.to_area(ends), extended.flat[ends]
            known = Scattered.of(beyond.shape, [here, (beyond.nodes, beyond.values)])
            edges = CutEdges(network, window.tiling.area)
            guide = replace(guide, throws=edges.measure(cast(np.ndarray, known)))
        return finish(layout, values, surround.ends, method, guide, progress)[1]

    def solve(self, loaded: Loaded, surround: Surround, pins: Pins, progress: Progress) -> Surface:
        """Solve within the rim. `pins` stand in for the site's anchors."""
        layout, method = loaded.layout, self.method(loaded.layout)
        fixed = surround.rim.added_to(pins.added_to(loaded.data, layout), layout)
        held, values = self.held(layout, fixed), np.zeros(layout.block.shape)
        iterations, converged = 0, True
        for plate, share in zip(self.plates(layout, fixed, held), ((0, 0.8), (0.8, 0.9))):
            if plate.cells.any():
                solution = solve_plate(plate, method.settings.tolerance, progress.part(*share))
                values += solution.values
                iterations = max(iterations, solution.iterations)
                converged &= solution.converged
        add_planes(layout, values, fixed, held, self.trend, method)
        converged &= self.finish(layout, values, surround, method, progress.part(0.9, 1))
        return Surface(
            layout,
            values,
            self.standing.solved,
            data=loaded.data,
            trend=self.trend,
            choices=self.choices,
            levelling=surround.guide.levelling,
            limits=loaded.limits,
            throws=surround.guide.throws,
            iterations=iterations,
            converged=converged,
        )


def share_of(task: tuple[Piece, Wanted], progress: Progress) -> Share:
    """Return a window's share of the coarse equations."""
    piece, wanted = task
    layout, _, data, _, ends, plain = piece.load(progress.part(0, 0.3))
    fixed, window = piece.site.anchors.added_to(data, layout), piece.site.window
    equations, bases = [], []
    for stage, plate in enumerate(piece.plates(layout, fixed, piece.standing.solved)):
        if plate.cells.any():
            found = piece.equations(layout, plate, [Load(plate.values)], wanted, progress)
            bases.append(piece.trend.at_nodes(layout, window.from_area(found.nodes)))
            equations.append(found._replace(keys=2 * found.keys + stage))
    off = (layout.block.ravel()[fixed.nodes] == 0) & window.owns(fixed.nodes)
    if not wanted.faults:
        off &= np.isin(fixed.nodes, wanted.nodes)
    given, own = Pins(window.to_area(fixed.nodes[off]), fixed.values[off]), None
    if piece.site.source.scattered:
        nodes, values, stiffness = (column[window.owns(plain.nodes)] for column in plain)
        own = Fixed(window.to_area(nodes), values, stiffness)
    return Share(equations, bases, given, own, ends)
