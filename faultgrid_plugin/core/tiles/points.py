"""`grid_tiles`: `grid_points` for grids that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..contours import Contours
from ..faults.neighbours import Neighbours
from ..geometry.shapes import Shapes
from ..gridding.drift import Followed
from ..gridding.extrapolation import Fixed
from ..gridding.following import Following
from ..gridding.guide import Choices, Pins
from ..gridding.limits import Limit, LimitSource
from ..gridding.local import fix_nodes
from ..gridding.points import prepare
from ..gridding.results import account_for, blank_far, convergence_warning, empty_blocks, grid_of
from ..gridding.surface import (
    ZOOM,
    Placed,
    Problem,
    Surface,
    fix,
    middle_of,
    place,
    solve_guide,
    zoomed,
)
from ..gridding.survey import OWN_NODE, Settings, Survey
from ..gridding.trend import Trend
from ..model.uncertainty import Uncertainty
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, area_for, points_on, with_margin
from .piece import Piece, Surround
from .plan import Plan, Window, renumbered
from .whole import NO_PINS, OUTLINING, Place, Terrain, Whole


def grid_tiles(
    xy: ArrayLike,
    z: ArrayLike,
    spec: GridSpec,
    faults: Shapes = (),
    tile: int = 2048,
    executor: Executor | None = None,
    *,
    in_flight: int = 8,
    creases: Shapes = (),
    r1: float = 0.5,
    r2: float | None = None,
    tolerance: float = 1e-4,
    energy: str = "thin-plate",
    tension: float | None = None,
    smoothing: float | str = 0,
    fault_buffer: float = 0,
    lower: Limit = None,
    upper: Limit = None,
    contours: Contours = (),
    snap: float | None = None,
    throws: ArrayLike | None = None,
    boundary: Shapes = (),
    max_distance: float | None = None,
    blank_faults: bool = False,
    blank_empty_blocks: bool = False,
    errors: ArrayLike | None = None,
    anisotropy: tuple[float, float] | None = None,
    drop_blunders: bool = False,
    uncertainty: bool = False,
    trend: Followed = None,
    progress: Callback = None,
) -> Iterator[Grid]:
    """Yield the surface of `grid_points` as tiles, row by row from the north-west.

    Each tile's `spec` is a window of `spec`. Its counts, tension and warnings describe the whole.

    >>> spec = GridSpec.from_bounds(0, 0, 40, 20, 1)
    >>> [t.spec.shape for t in grid_tiles([(0, 0), (40, 0), (0, 20)], [0, 4, 0], spec, tile=32)]
    [(20, 32), (20, 8)]

    Args:
        tile: The tiles' side in pixels. Memory follows its square.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`.
        in_flight: The most tiles that the executor holds at once; use twice its workers or more.

    The rest is as for `grid_points`. A limit may also be any object with the grid's `shape` that
    can be sliced, such as a memory map.
    """
    arguments, report = locals(), Progress(progress)
    plan = Plan.of(spec, tile, executor, in_flight)
    return _tiles(plan, *prepare(arguments, spec, report.part(0, 0.01)), report)


def _tiles(
    plan: Plan, survey: Survey, settings: Settings, limits: LimitSource, progress: Progress
) -> Iterator[Grid]:
    run = TiledRun(plan, survey, settings, limits, progress.part(0.01, OUTLINING))
    tiles = plan.run(list(run.tiles), run.task, _refine, progress.part(OUTLINING, 1))
    yield from map(run.restore, tiles)


def _refine(task: Task, progress: Progress) -> Grid:
    return task.grid(*task.solve(progress), progress)


@dataclass(frozen=True)
class _Points:
    """The `Source` of a window's points."""

    survey: Survey
    scattered: ClassVar[bool] = True

    def place(self, problem: Problem, progress: Progress) -> Placed:
        return place(self.survey, problem, progress)

    def held(self, placed: Placed, problem: Problem, progress: Progress) -> np.ndarray:
        layout, sites = placed[:2]
        if problem.settings.r1 == OWN_NODE:
            return sites.nodes
        search = Neighbours(sites.places, sites.block, layout.barriers)
        flat = Trend(np.zeros(layout.count + 1), np.zeros(layout.count + 1, complex), 0)
        return fix_nodes(layout, sites, search, flat, problem.settings, progress)[0]

    def fix(
        self, placed: Placed, trend: Trend, choices: Choices, problem: Problem, progress: Progress
    ) -> Fixed:
        layout, sites = placed[:2]
        search = Neighbours(sites.places, sites.block, layout.barriers)
        return fix(layout, sites, search, trend, choices, problem.settings, progress)

    def sample(self, placed: Placed, window: Window) -> np.ndarray:
        return np.ones(len(placed.sites.nodes), bool)

    def lost(self, placed: Placed, window: Window) -> np.ndarray:
        xy = self.survey.xy
        return xy[(placed.home < 0) & points_on(xy, window.part)] @ (1, 1j)


@dataclass(frozen=True)
class Task:
    """All that one tile needs. `nearby` are the points that keep it from being blanked.

    `middle` is its window within the data's own bounds, if those are solved first.
    """

    tile: GridSpec
    piece: Piece
    surround: Surround
    middle: tuple[Piece, Surround] | None
    survey: Survey
    nearby: np.ndarray
    uncertainty: Uncertainty | None

    def solve(self, progress: Progress) -> tuple[Surface, np.ndarray]:
        """Return the window's surface, and each point's node in it."""
        piece, pins = self.piece, self.piece.site.anchors
        if self.middle is not None:
            (inner, surround), step = self.middle, progress.part(0, 0.6)
            first = inner.solve(inner.load(step.part(0, 0.1)), surround, NO_PINS, step.part(0.1, 1))
            solved = np.flatnonzero(first.solved[first.layout.block])
            nodes, kept = renumbered(solved, first.layout.frame.spec, piece.site.window.spec)
            nodes, at = np.unique(np.append(nodes, pins.nodes), return_index=True)
            pins = Pins(nodes, np.append(first.values.flat[solved[kept]], pins.values)[at], True)
            progress = progress.part(0.6, 1)
        loaded = piece.load(progress.part(0, 0.1))
        return piece.solve(loaded, self.surround, pins, progress.part(0.1, 1)), loaded.home

    def grid(self, surface: Surface, home: np.ndarray, progress: Progress) -> Grid:
        """Return the tile of a surface. This uses up its values."""
        settings, survey = self.piece.site.problem.settings, self.survey
        unblanked = replace(settings, max_distance=None)
        grid = grid_of(surface, self.tile, unblanked, survey, home, self.uncertainty, progress)
        if (distance := settings.max_distance) is not None:
            blank_far(grid.values, self.tile, self.nearby, survey.network, distance, progress)
        return replace(grid, warnings=tuple(convergence_warning(surface)))


class TiledRun:
    """Points whose area is outlined, in the steps of `solve_window`, so that tiles can follow."""

    def __init__(
        self,
        plan: Plan,
        survey: Survey,
        settings: Settings,
        limits: LimitSource,
        progress: Progress,
    ) -> None:
        self._spec, self.settings = plan.spec, settings
        self.tiles, area = plan.tiles(plan.spec), area_for(survey.xy, plan.spec)

        def source(window: GridSpec) -> _Points:
            return _Points(survey.within(window, points_on(survey.xy, window)))

        for tile in self.tiles.values():
            # Points off the grid answer to the tiles along its edge.
            around = with_margin(tile, 1, plan.spec)
            own = points_on(np.clip(survey.xy, *np.reshape(plan.spec.bounds, (2, 2))), tile)
            limits.check(survey.xy[own], survey.given[own], around)
        terrain = Terrain(source, survey.network, settings, limits, survey.model)
        anchors, guide, self._middle = NO_PINS, None, None
        if window := zoomed(plan.spec, area):
            factor, step = max(ZOOM, plan.factor(window)), progress.part(0, 0.2)
            coarse = solve_guide(survey, window, area, factor, settings, limits, step)[0]
            area, guide = window, coarse.as_guide().for_window(window, area)
            progress = progress.part(0.2, 1)
        elif core := middle_of(survey, area, settings):
            middle, edge = Whole(plan, core, terrain, progress.part(0, 0.1)), _edge_of(core)
            self._middle = middle, middle.outline(progress.part(0.1, 0.5), edge)
            values = self._middle[1].known[edge]
            edge, values = edge[~np.isnan(values)], values[~np.isnan(values)]
            anchors = Pins(renumbered(edge, core, area)[0], values, True)
            guide, progress = middle.as_middle(self._middle[1]), progress.part(0.5, 1)
        self.whole = whole = Whole(plan, area, terrain, progress.part(0, 0.2), anchors, guide)
        self._outline = whole.sharpened(
            whole.outline(progress.part(0.2, 0.8)), progress.part(0.8, 1)
        )
        lost = np.isin(survey.xy @ (1, 1j), whole.lost)
        self.account = account_for(survey, np.where(lost, -1, 0))[0]
        self._empty = empty_blocks(
            whole.layout, whole.standing.solved, plan.spec, settings.blank_empty_blocks
        )
        self._spread = (
            self.account.uncertainty(plan.spec, progress) if settings.uncertainty else None
        )
        self.following = Following(self.account, limits)

    def task(self, at: Place) -> Task:
        """Return all that a tile needs."""
        tile, piece, spec = self.tiles[at], self.whole.piece(at), self._spec
        xy, middle = self.account.xy, None
        nearby = xy[:0]
        if (distance := self.settings.max_distance) is not None:
            nearby = xy[points_on(xy, tile, distance / min(spec.dx, spec.dy))]
        if self._middle is not None and at in self._middle[0].windows:
            whole, outline = self._middle
            middle = whole.piece(at), whole.surround(at, outline)
        surround = self.whole.surround(at, self._outline)
        own = cast(_Points, piece.site.source).survey
        return Task(tile, piece, surround, middle, own, nearby, self._spread)

    def restore(self, grid: Grid) -> Grid:
        """Return a task's tile with any drift, and with the account of the whole."""
        grid, (empty, notes) = self.following.restore(grid), self._empty
        return replace(
            grid,
            converged=self._outline.converged and grid.converged,
            points_used=len(self.account.z),
            points_skipped=self.account.skipped,
            blocks_without_data=empty,
            warnings=(*self.account.warnings, *notes, *grid.warnings),
        )


def _edge_of(spec: GridSpec) -> np.ndarray:
    """Return the two outer rings of a grid's flat nodes."""
    rows, columns = (np.arange(count, dtype=np.int64) for count in spec.shape)
    sides = [(rows[[0, 1, -2, -1]], columns), (rows, columns[[0, 1, -2, -1]])]
    return np.union1d(*(row[:, None] * spec.columns + column for row, column in sides))
