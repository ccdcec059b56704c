"""`fill_tiles`: `fill_grid` for rasters that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..checks import as_numbers
from ..faults.blocks import lay_out
from ..faults.network import REACH, FaultNetwork
from ..geometry.frame import Frame
from ..geometry.shapes import Shapes
from ..gridding.extrapolation import Fixed
from ..gridding.fill import PATCH, Filling, OuterHoles, Pixels, out_of_play, tickets, winners
from ..gridding.guide import Choices
from ..gridding.limits import Limit
from ..gridding.results import convergence_warning, empty_blocks
from ..gridding.sites import sites_at_nodes
from ..gridding.surface import Placed, Problem
from ..gridding.trend import Trend
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, Raster, slices_in, with_cells, with_margin
from .piece import Piece, Surround
from .plan import Plan, Window
from .whole import NO_PINS, OUTLINING, Place, Terrain, Whole

_READING = 0.05  # about the share of the time that the first look at the pixels takes
_FEWEST = 50  # known pixels of each block in a window that are sampled, if it has so many


def fill_tiles(
    values: Raster,
    spec: GridSpec,
    faults: Shapes = (),
    tile: int = 2048,
    executor: Executor | None = None,
    *,
    in_flight: int = 8,
    lower: Limit = None,
    upper: Limit = None,
    tolerance: float = 1e-4,
    tension: float | None = 0,
    snap: float | None = None,
    inner_only: bool = False,
    mask: Shapes = None,
    fault_buffer: float = 0,
    progress: Callback = None,
) -> Iterator[Grid]:
    """Yield the raster of `fill_grid` as tiles; see `grid_tiles`.

    `values` may be any object with a `shape` of (rows, columns) that can be sliced by window.

    >>> (tile,) = fill_tiles([[1, 2, np.nan]] * 2, GridSpec.from_bounds(0, 0, 3, 2, 1))
    >>> tile.values[0].round(6).tolist()
    [1.0, 2.0, 3.0]
    """
    arguments, plan = locals(), Plan.of(spec, tile, executor, in_flight)
    raster = values if hasattr(values, "shape") else as_numbers(values, "The raster")
    filling = Filling.of(raster, spec, arguments)
    return _tiles(raster, plan, filling, OuterHoles() if inner_only else None, Progress(progress))


@dataclass(frozen=True)
class _Pixels:
    """The `Source` of a window's pixels. A `share` of those that are known stand for the rest."""

    values: np.ndarray
    known: np.ndarray
    void: np.ndarray
    network: FaultNetwork
    share: float
    scattered: ClassVar[bool] = False

    def place(self, problem: Problem, progress: Progress) -> Placed:
        layout = lay_out(Frame(problem.spec), self.network, self.void)
        nodes = np.flatnonzero(self.known & ~self.void)
        z = self.values.ravel()[nodes]
        return Placed(layout, sites_at_nodes(layout, nodes, z), nodes, z)

    def held(self, placed: Placed, problem: Problem, progress: Progress) -> np.ndarray:
        return placed.home

    def fix(
        self, placed: Placed, trend: Trend, choices: Choices, problem: Problem, progress: Progress
    ) -> Fixed:
        return Fixed(placed.home, placed.z, np.broadcast_to(np.inf, len(placed.z)))

    def sample(self, placed: Placed, window: Window) -> np.ndarray:
        block, places = placed.sites.block, placed.sites.places
        share = np.maximum(self.share, _FEWEST / np.bincount(block)[block])
        chosen = tickets(window.to_area(placed.home)) < share
        if len(own := np.flatnonzero(window.owns(placed.home))):  # the outermost set the span
            across = places.real[own]
            chosen[own[np.array([0, -1, across.argmin(), across.argmax()])]] = True
        return chosen

    def lost(self, placed: Placed, window: Window) -> np.ndarray:
        return np.empty(0, complex)


@dataclass(frozen=True)
class _Task:
    """A tile's pixels, and what it takes to fill them, if any are wanted."""

    tile: GridSpec
    pixels: Pixels
    setting: tuple[Piece, Surround] | None


class _Reader:
    """A raster's pixels, window by window, after one look at them all."""

    def __init__(
        self,
        values: Raster,
        plan: Plan,
        filling: Filling,
        holes: OuterHoles | None,
        progress: Progress,
    ) -> None:
        self._values, self._plan, self._filling, self._holes = values, plan, filling, holes
        self._progress, spec = progress, plan.spec
        self.tiles, self.sample, self.known = plan.tiles(spec), np.empty((0, 4)), 0
        self.area = with_cells(spec)
        for number, tile in enumerate(self.tiles.values()):
            pixels = self._read(tile)
            filling.limits.check_raster(pixels.values, pixels.known, tile)
            both = np.concatenate([self.sample, filling.sample(pixels, tile, spec)])
            self.sample = both[winners(both[:, 0])]
            self.known += int(np.count_nonzero(pixels.known))
            if holes:
                holes.add(~np.isfinite(pixels.values), tile, spec)
            progress((number + 1) / len(self.tiles))
        filling.check_known(self.known)

    def pixels(self, tile: GridSpec) -> Pixels:
        """Return a tile's pixels, of which those to fill are `wanted`."""
        pixels = self._read(tile)
        if self._holes:
            outer = self._holes.outer(~np.isfinite(pixels.values), tile)
            pixels = pixels._replace(wanted=pixels.wanted & ~outer)
        return pixels

    def source(self, window: GridSpec) -> _Pixels:
        """Return a window's data. Every hole is in play, as it may join a wanted one elsewhere."""
        around = with_margin(window, 2 * PATCH, self.area)
        (values, known, _), part = self._read(around), slices_in(window, around)
        network = self._filling.network.around(window, REACH)
        share = self._plan.room / self.known
        return _Pixels(
            values[part].copy(), known[part], out_of_play(known, ~known)[part], network, share
        )

    def wanted_on(self, sample: GridSpec) -> np.ndarray:
        """Mark the nodes of a coarser grid that are to be filled."""
        wanted, lines = np.zeros(sample.shape, bool), self._plan.spec.nearest(sample)
        for tile in self.tiles.values():
            spans = slices_in(tile, self._plan.spec)
            own = [(at >= span.start) & (at < span.stop) for at, span in zip(lines, spans)]
            within = (at[kept] - span.start for at, kept, span in zip(lines, own, spans))
            wanted[np.ix_(*own)] = self.pixels(tile).wanted[np.ix_(*within)]
        return wanted

    def _read(self, window: GridSpec) -> Pixels:
        spec = self._plan.spec
        values = as_numbers(
            self._values[slices_in(with_margin(window, 0, spec), spec)], "The raster"
        )
        if values.shape != window.shape:
            values = np.broadcast_to(values, window.shape)
        return self._filling.pixels(values, ~np.isfinite(values), window, self._progress.part(0, 0))


def _tiles(
    values: Raster, plan: Plan, filling: Filling, holes: OuterHoles | None, progress: Progress
) -> Iterator[Grid]:
    reader = _Reader(values, plan, filling, holes, progress.part(0, _READING))
    spec, whole, notes = plan.spec, None, list(filling.network.warnings)
    empty, tension, converged = 0, 0.0, True
    if reader.known < spec.size:
        model = filling.model(reader.sample, spec, progress.part(0, 0))
        terrain = Terrain(reader.source, filling.network, filling.settings, filling.limits, model)
        step = progress.part(_READING, OUTLINING)
        whole = Whole(plan, reader.area, terrain, step.part(0, 0.2))
        outline = whole.sharpened(whole.outline(step.part(0.2, 0.8)), step.part(0.8, 1))
        layout = whole.layout
        if (holes or filling.mask) and not whole.standing.solved[1:].all():
            layout = replace(layout, block=layout.block * reader.wanted_on(layout.frame.spec))
        empty, more = empty_blocks(layout, whole.standing.solved, spec, blanked=False)
        notes, tension, converged = notes + more, whole.choices.tension, outline.converged

    def task(at: Place) -> _Task:
        pixels = reader.pixels(tile := reader.tiles[at])
        if whole is None or not pixels.wanted.any():
            return _Task(tile, pixels, None)
        return _Task(tile, pixels, (whole.piece(at), whole.surround(at, outline)))

    for grid in plan.run(list(reader.tiles), task, _refine, progress.part(OUTLINING, 1)):
        yield replace(
            grid,
            converged=converged and grid.converged,
            tension=tension,
            points_used=reader.known,
            blocks_without_data=empty,
            warnings=(*notes, *grid.warnings),
        )


def _refine(task: _Task, progress: Progress) -> Grid:
    values, _, wanted = task.pixels
    if task.setting is None:
        return Grid(values.copy(), task.tile)
    piece, surround = task.setting
    surface = piece.solve(
        piece.load(progress.part(0, 0.1)), surround, NO_PINS, progress.part(0.1, 1)
    )
    surface.settle(progress)
    filled = np.where(
        wanted, surface.values[slices_in(task.tile, surface.layout.frame.spec)], values
    )
    warnings = tuple(convergence_warning(surface))
    return Grid(filled, task.tile, surface.iterations, surface.converged, warnings=warnings)
