"""`grid_tiles`: `grid_points` for grids that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..contours import Contours
from ..geometry.shapes import Shapes
from ..gridding.drift import Followed
from ..gridding.following import Following
from ..gridding.limits import Limit, LimitSource
from ..gridding.points import prepare
from ..gridding.results import account_for, blank_far, convergence_warning, empty_blocks, grid_of
from ..gridding.surface import Problem, solve_guide, surface_from_points
from ..gridding.survey import Settings, Survey
from ..model.uncertainty import Uncertainty
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, area_for, points_on, with_margin
from .plan import Plan


@dataclass(frozen=True)
class _Task:
    """All that one tile needs. `nearby` are the points that keep it from being blanked."""

    tile: GridSpec
    survey: Survey
    problem: Problem
    nearby: np.ndarray
    uncertainty: Uncertainty | None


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
    spec, share = plan.spec, 0.01 + plan.coarse_share
    area = area_for(survey.xy, spec)
    wanted = plan.window(spec, area)
    coarse, home = solve_guide(
        survey, wanted, area, plan.factor, settings, limits, progress.part(0.01, share)
    )
    # Points that only the coarse grid loses still reach their tiles.
    exact = plan.factor == 1 or survey.network.rim.breaks
    account = account_for(survey, home if exact else np.zeros_like(home))[0]
    empty, notes = empty_blocks(coarse, spec, settings.blank_empty_blocks)
    warnings = (*account.warnings, *notes, *convergence_warning(coarse))
    guide, converged = coarse.as_guide(), coarse.converged
    del coarse, home
    spread = account.uncertainty(spec, progress) if settings.uncertainty else None

    def task(tile: GridSpec) -> _Task:
        window = plan.window(tile, area)
        own = survey.within(window, points_on(survey.xy, window))
        limits.check(own.xy, own.given, with_margin(window, 0, spec))
        nearby = own.xy[:0]
        if settings.max_distance is not None:
            nearby = account.xy[
                points_on(account.xy, tile, settings.max_distance / min(spec.dx, spec.dy))
            ]
        problem = Problem(
            window, settings, limits.on(window), survey.model, guide.for_window(window, area)
        )
        return _Task(tile, own, problem, nearby, spread)

    following = Following(account, limits)
    for grid in map(following.restore, plan.run(task, _refine, progress.part(share, 1))):
        yield replace(
            grid,
            converged=converged and grid.converged,
            points_used=len(account.z),
            points_skipped=account.skipped,
            blocks_without_data=empty,
            warnings=(*warnings, *grid.warnings),
        )


def _refine(task: _Task, progress: Progress) -> Grid:
    surface, home = surface_from_points(task.survey, task.problem, progress)
    settings = task.problem.settings
    unblanked = replace(settings, max_distance=None)
    grid = grid_of(surface, task.tile, unblanked, task.survey, home, task.uncertainty, progress)
    if settings.max_distance is not None:
        blank_far(
            grid.values,
            task.tile,
            task.nearby,
            task.survey.network,
            settings.max_distance,
            progress,
        )
    return replace(grid, warnings=tuple(convergence_warning(surface)))
