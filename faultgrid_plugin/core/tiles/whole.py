"""What no window can know alone: the blocks and their planes, and the surface along every rim."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable, NamedTuple, cast

import numpy as np
from scipy import ndimage

from ..arrays import stacked, where
from ..faults.neighbours import Neighbours
from ..faults.network import REACH, Break, FaultNetwork
from ..faults.throws import CutEdges, Jumps
from ..geometry.frame import Frame
from ..gridding.extrapolation import Fixed, Method
from ..gridding.finishing import fill_from_edges, finish
from ..gridding.guide import Guide, Pins
from ..gridding.limits import LimitSource
from ..gridding.surface import Problem, check_fixed, check_placed, choices_for, levelling_for
from ..gridding.survey import Settings
from ..gridding.trend import fit_trend
from ..model.kernel import Model
from ..progress import Progress
from ..raster import GridSpec, area_for, with_margin
from .census import Census, Site, Source, Standing, count
from .coarse import solve_coarse
from .empty import Sketch, rises_of, slivers_of
from .piece import Piece, Share, Surround, Wanted, share_of
from .plan import Plan, Scattered, Tiling, Window, renumbered
from .refinement import Refinement

Place = tuple[int, int]  # a tile's row and column
NO_PINS = Pins(np.empty(0, np.int64), np.empty(0))
OUTLINING = 0.4  # about the share of the time that the passes before the last take
_RANGE_STEP = 8  # the values' range is read at every so many nodes of the sample


@dataclass(frozen=True)
class Terrain:
    """What is to be solved. `source` gives a window's data."""

    source: Callable[[GridSpec], Source]
    network: FaultNetwork
    settings: Settings
    limits: LimitSource
    model: Model


class Outline(NamedTuple):
    """A coarse solution: the `known` nodes, the sample's fill as a `guide`, and its `ends`."""

    known: Scattered
    guide: Guide
    ends: tuple[float, float]
    converged: bool


class Whole:
    """An area after the first pass. `anchors` hold its nodes.

    A `guide`, of the ground around it or of its middle, sets its planes and choices.
    """

    def __init__(
        self,
        plan: Plan,
        area: GridSpec,
        terrain: Terrain,
        progress: Progress,
        anchors: Pins = NO_PINS,
        guide: Guide | None = None,
    ) -> None:
        outer = guide if guide and guide.rim else None
        self.plan, self.area, self._terrain, self._outer = plan, area, terrain, outer
        self._anchors = anchors if outer is None else outer.pins(area)
        self._tiling = tiling = Tiling.of(plan, area, terrain.network)
        self.windows = {
            place: Window(tiling, part, tiling.window(part))
            for place, part in plan.tiles(area).items()
        }
        self._refinement = Refinement(plan.unknowns)
        counts = plan.run(list(self.windows), self._site, count, progress)
        self._census = census = Census(counts, tiling, terrain.network, self._refinement)
        self._numbers = dict(zip(self.windows, census.numbers))
        self.lost, self.layout = census.lost, census.with_every_block()
        frame, settings = self.layout.frame, terrain.settings
        if guide is None:
            check_placed(census.extremes.number)
            check_fixed(len(census.data_blocks), settings)
            problem = Problem(area, settings, None, terrain.model)
            self.choices = choices_for(census.sites.places, census.extremes, problem)
            sites, pure = census.sites, settings.tension == 0
            search = Neighbours(sites.places, 0, self.layout.barriers) if census.scattered else None
            self._trend = fit_trend(sites, census.in_brief(), search, pure).moved(
                Frame(area), frame
            )
        else:
            self.choices, self._trend = guide.choices, guide.trend_for(self.layout)
        self.standing = census.standing(self.choices.method(settings, Frame(area)))
        self._method = self.choices.method(settings, frame)
        self._fixed: Fixed | None = None
        self._probed, self._faults = self._beside_unknown()

    def as_middle(self, outline: Outline) -> Guide:
        """Return it as the guide of a wider area."""
        block = self.layout.block
        return replace(outline.guide, block=block * self.standing.solved[block], rim=None)

    def piece(self, place: Place) -> Piece:
        """Return a window with what the first pass found."""
        site, numbers = self._site(place), self._numbers[place]
        trend = self._trend.moved(self.layout.frame, Frame(site.window.spec))
        trend = replace(trend, levels=trend.levels[numbers], slopes=trend.slopes[numbers])
        standing = Standing(*(marks[numbers] for marks in self.standing))
        fixed = self._fixed
        if fixed is not None:
            nodes, kept = renumbered(fixed.nodes, self.area, site.window.spec)
            fixed = Fixed(nodes, fixed.values[kept], fixed.stiffness[kept])
        return Piece(site, numbers, trend, standing, self.choices, fixed)

    def wanted(self, place: Place, more: np.ndarray = NO_PINS.nodes) -> tuple[Piece, Wanted]:
        """Return a window's task in the second pass, if the solve is read at `more` nodes too."""
        window = self.windows[place]
        nodes = window.from_area(np.append(self._probed[1], more))
        refined = self._refinement.within(window)
        return self.piece(place), Wanted(refined, nodes[window.owns(nodes)], self._faults)

    def outline(self, progress: Progress, more: np.ndarray = NO_PINS.nodes) -> Outline:
        """Make the second pass, and solve. The result is known at `more` nodes too."""
        task = partial(self.wanted, more=more)
        shares = list(self.plan.run(list(self.windows), task, share_of, progress.part(0, 0.7)))
        ends = min(share.ends[0] for share in shares), max(share.ends[1] for share in shares)
        if tables := [share.fixed for share in shares if share.fixed is not None]:
            columns = stacked(tables)
            self._fixed = Fixed(*(column[np.argsort(columns[0])] for column in columns))
        (known,) = self.solutions(shares, self.choices.extent, 1, progress.part(0.7, 0.9))
        del shares
        outline = self.finished(known, ends, self._method, self._outer, progress.part(0.9, 1))
        if self._outer is not None:
            levelling = self._outer.levelling
        else:
            blocks, nodes = np.unique(self.layout.block, return_index=True)
            held = nodes[np.isin(blocks, self._census.data_blocks)]
            levelling = levelling_for(self.layout, held, self._trend, self.choices, ends)
        return outline._replace(guide=replace(outline.guide, levelling=levelling))

    def solutions(
        self, shares: list[Share], scale: float, loads: int, progress: Progress
    ) -> Iterable[Scattered]:
        """Yield the coarse solution at the probes for each load, times `scale`."""
        parts = [part for share in shares for part in share.equations]
        bases = [base for share in shares for base in share.bases]
        solved = solve_coarse(parts, progress)
        for load in range(loads):
            tables = [(p.nodes, b + scale * x[:, load]) for p, b, x in zip(parts, bases, solved)]
            yield Scattered.of(self.area.shape, [*tables, *(share.given[:2] for share in shares)])

    def finished(
        self,
        known: Scattered,
        ends: tuple[float, float],
        method: Method,
        outer: Guide | None,
        progress: Progress,
    ) -> Outline:
        """Fill the sample's ramps and empty blocks, which may reach far beyond any one window."""
        layout, values = self._census.layout, self._sampled(known, ends[0])
        ends = known.values.min(initial=ends[0]), known.values.max(initial=ends[1])
        if outer is None:
            network = layout.network if self._faults else FaultNetwork()
            throws = CutEdges(network, self.area).measure(cast(np.ndarray, known))
        else:
            throws = outer.throws
        guide = Guide(
            layout.frame.spec, values, layout.block, self._trend, self.choices, None, throws
        )
        converged = finish(layout, values, ends, method, outer or guide, progress)[1]
        values[self.standing.solved[layout.block]] = np.nan
        return Outline(known, guide, ends, converged)

    def surround(self, place: Place, outline: Outline) -> Surround:
        """Return what a window needs of an outline."""
        window, known, area = self.windows[place], outline.known, self.area
        rim = window.rim()
        values = known[window.to_area(rim)]
        pins = Pins(rim[~np.isnan(values)], values[~np.isnan(values)])
        guide = outline.guide.for_window(window.spec, area)
        if self._outer is not None:
            north, south, west, east = map(any, zip(guide.rim or (), self._outer.rim or ()))
            return Surround(
                pins, replace(guide, rim=(north, south, west, east)), outline.ends, None
            )
        network, box = self.layout.network, window.spec
        for item in network.around(window.spec, REACH).where(self._is_measured).breaks:
            box = area_for(item.box, box)
        near = renumbered(known.nodes, area, with_margin(box, 1, area))[1]
        along = Scattered(area.shape, known.nodes[near], known.values[near])
        beyond = along, network.around(box, REACH)
        return Surround(pins, replace(guide, throws={}), outline.ends, beyond)

    def _sampled(self, known: Scattered, other: float) -> np.ndarray:
        """Return the sample's values. Solved nodes that touch no unknown one get any `other`."""
        values = np.where(self.standing.solved[self._census.layout.block], other, np.nan)
        values[self._probed[0]] = known[self._probed[1]]
        return values

    def sharpened(self, outline: Outline, progress: Progress) -> Outline:
        """Bring the sample's fill to what the fine grid's is, as `empty.py` says."""
        if not self._faults or self._outer is not None:
            return outline
        method, levelling = self._method, outline.guide.levelling
        layout, plan = self._census.layout, self.plan
        faults = layout.network.where(self._is_measured)

        def sketch(place: Place) -> Sketch:
            window, known = self.windows[place], outline.known
            nodes, kept = renumbered(known.nodes, self.area, window.spec)
            guide = outline.guide.for_window(window.spec, self.area)
            return Sketch(self.piece(place), Pins(nodes, known.values[kept]), guide, outline.ends)

        near = [at for at, w in self.windows.items() if faults.around(w.part, REACH).breaks]
        slivers = [pins[:2] for pins in plan.run(near, sketch, slivers_of, progress.part(0, 0.3))]
        known = Scattered.of(
            self.area.shape, [(outline.known.nodes, outline.known.values), *slivers]
        )
        outline = self.finished(known, outline.ends, method, None, progress.part(0.3, 0.4))
        values = self._sampled(known, outline.ends[0])
        unknown = ndimage.maximum_filter(np.isnan(values) & ~layout.void, 3)
        near = [
            place
            for place, window in self.windows.items()
            if unknown[np.ix_(*(own for _, own in window.sample_lines()))].any()
        ]
        if near:
            rises = Jumps(*stacked(plan.run(near, sketch, rises_of, progress.part(0.4, 0.9))))
            fill_from_edges(layout, values, rises, method, progress.part(0.9, 1))
            np.copyto(outline.guide.values, values, where=~np.isnan(outline.guide.values))
        return outline._replace(guide=replace(outline.guide, levelling=levelling))

    def _is_measured(self, item: Break) -> bool:
        return item.number in self._faults

    def _site(self, place: Place) -> Site:
        window, terrain, anchors = self.windows[place], self._terrain, self._anchors
        nodes, kept = renumbered(anchors.nodes, self.area, window.spec)
        problem = Problem(
            window.spec, terrain.settings, terrain.limits.on(window.spec), terrain.model
        )
        pins = Pins(nodes, anchors.values[kept], anchors.final)
        return Site(window, terrain.source(window.spec), problem, pins)

    def _beside_unknown(self) -> tuple[tuple[np.ndarray, np.ndarray], frozenset[int]]:
        """Return the sample's nodes to probe, marked and by number, and the faults to measure."""
        layout, solved = self._census.layout, self.standing.solved
        probed = ndimage.maximum_filter(~solved[layout.block] & ~layout.void, 3)
        probed[::_RANGE_STEP, ::_RANGE_STEP] = True
        (row, column), (rows, columns) = where(probed), self.area.nearest(layout.frame.spec)
        faults: set[int] = set()
        for number, (down, across) in enumerate(ndimage.find_objects(self.layout.block), 1):
            if not solved[number]:
                box = layout.frame.spec.window(
                    down.start, across.start, down.stop - down.start, across.stop - across.start
                )
                faults.update(item.number for item in layout.network.around(box, REACH).breaks)
        return (probed, rows[row] * self.area.columns + columns[column]), frozenset(faults)
