"""`grid_tiles`: `grid_points` for grids that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..gridding.guide import Guide
from ..gridding.limits import Bounds, LimitSource, as_limit
from ..gridding.results import account_for, blank_far, convergence_warning, empty_blocks, grid_of
from ..gridding.settings import Settings
from ..gridding.surface import solve_guide, surface_from_points
from ..gridding.survey import Survey, make_survey
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, area_for, points_on, with_margin
from .plan import Plan, run_tiles


@dataclass(frozen=True)
class _Task:
    """All that one tile needs. `nearby` are the points that keep it from being blanked."""

    tile: GridSpec
    window: GridSpec
    survey: Survey
    settings: Settings
    bounds: Bounds | None
    guide: Guide
    nearby: np.ndarray


def grid_tiles(
    xy: Any,
    z: Any,
    spec: GridSpec,
    faults: Any = (),
    tile: int = 2048,
    executor: Executor | None = None,
    *,
    in_flight: int = 8,
    creases: Any = (),
    r1: float = 0.5,
    r2: float | None = None,
    tolerance: float = 1e-4,
    energy: str = "thin-plate",
    tension: float | None = None,
    smoothing: float = 0,
    fault_buffer: float = 0,
    lower: Any = None,
    upper: Any = None,
    contours: Any = (),
    snap: float | None = None,
    throws: Any = None,
    boundary: Any = (),
    max_distance: float | None = None,
    blank_faults: bool = False,
    blank_empty_blocks: bool = False,
    progress: Callback = None,
) -> Iterator[Grid]:
    """Yield the surface of `grid_points` as tiles, row by row from the north-west.

    Each tile's `spec` is a window of `spec`. Its counts, tension and warnings describe the whole.

    Args:
        tile: The tiles' side in pixels. Memory follows its square.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`.
        in_flight: The most tiles that the executor holds at once; use twice its workers or more.

    The rest is as for `grid_points`. A limit may also be any object with the grid's `shape` that
    can be sliced, such as a memory map.
    """
    plan = Plan.of(spec, tile, in_flight)
    settings = Settings(
        r1,
        r2,
        tolerance,
        energy,
        tension,
        smoothing,
        max_distance,
        blank_faults,
        blank_empty_blocks,
    )
    limits = LimitSource(as_limit(lower, spec, "lower"), as_limit(upper, spec, "upper"), spec)
    report = Progress(progress)
    report(0)
    survey = make_survey(
        xy,
        z,
        spec,
        report.part(0, 0.01),
        faults,
        creases,
        fault_buffer,
        contours,
        snap,
        throws,
        boundary,
    )
    return _tiles(plan, survey, settings, limits, executor, in_flight, report)


def _tiles(
    plan: Plan,
    survey: Survey,
    settings: Settings,
    limits: LimitSource,
    executor: Executor | None,
    in_flight: int,
    progress: Progress,
) -> Iterator[Grid]:
    spec, tiles = plan.spec, plan.tiles()
    area = area_for(survey.xy, spec)
    share = 0.01 + 1 / (1 + 1.5 * plan.factor**2)
    wanted = plan.window(spec, area)
    coarse, home = solve_guide(
        survey, wanted, area, plan.factor, settings, limits, progress.part(0.01, share)
    )
    # Points that only the coarse grid loses still reach their tiles.
    exact = plan.factor == 1 or any(item.kind in ("boundary", "blank") for item in survey.breaks)
    account = account_for(survey, home if exact else np.zeros_like(home))[0]
    empty, notes = empty_blocks(coarse, spec, settings.blank_empty_blocks)
    warnings = (*account.warnings, *notes, *convergence_warning(coarse))
    guide, converged = coarse.as_guide(), coarse.converged
    del coarse, home

    def task(tile: GridSpec) -> _Task:
        window = plan.window(tile, area)
        own = survey.within(window, points_on(survey.xy, window))
        limits.check(own.xy, own.z, with_margin(window, 0, spec))
        nearby = own.xy[:0]
        if settings.max_distance is not None:
            nearby = account.xy[
                points_on(account.xy, tile, settings.max_distance / min(spec.dx, spec.dy))
            ]
        return _Task(
            tile, window, own, settings, limits.on(window), guide.for_window(window, area), nearby
        )

    for grid in run_tiles(
        _refine, map(task, tiles), len(tiles), executor, in_flight, progress.part(share, 1)
    ):
        yield replace(
            grid,
            converged=converged and grid.converged,
            points_used=len(account.z),
            points_skipped=account.skipped,
            blocks_without_data=empty,
            warnings=(*warnings, *grid.warnings),
        )


def _refine(task: _Task, progress: Progress) -> Grid:
    surface, home = surface_from_points(
        task.survey, task.window, task.settings, task.bounds, task.guide, progress
    )
    grid = grid_of(
        surface, task.tile, replace(task.settings, max_distance=None), task.survey, home, progress
    )
    if task.settings.max_distance is not None:
        blank_far(grid.values, task.tile, task.nearby, task.settings.max_distance, progress)
    return replace(grid, warnings=tuple(convergence_warning(surface)))
