"""`fill_tiles`: `fill_grid` for rasters that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from ..checks import as_numbers
from ..faults.network import REACH, FaultNetwork
from ..geometry.frame import Frame
from ..geometry.shapes import Shapes
from ..geometry.thinning import most_central
from ..gridding.examine import examine
from ..gridding.fill import Filling, OuterHoles, Pixels, fill_window
from ..gridding.limits import Limit
from ..gridding.results import convergence_warning, empty_blocks
from ..gridding.surface import Problem, solve_guide
from ..gridding.survey import Survey
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, Raster, coarse_spec, slices_in
from .plan import Plan


@dataclass(frozen=True)
class _Task:
    """All that one tile needs; the pixels cover the problem's window."""

    tile: GridSpec
    pixels: Pixels
    network: FaultNetwork
    problem: Problem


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


def _tiles(
    values: Raster, plan: Plan, filling: Filling, holes: OuterHoles | None, progress: Progress
) -> Iterator[Grid]:
    spec, tiles, settings, limits = plan.spec, plan.tiles(), filling.settings, filling.limits
    area = spec.window(0, 0, max(spec.rows, 2), max(spec.columns, 2))

    def read(window: GridSpec) -> np.ndarray:
        return as_numbers(values[slices_in(window, spec)], "The raster")

    samples, used = [], 0
    for number, part in enumerate(tiles):
        block = read(part)
        known = filling.pixels(block, ~np.isfinite(block), part, progress).known
        limits.check_raster(block, known, part)
        samples.append(_sample(block, known, part, coarse_spec(area, plan.factor)))
        used += int(np.count_nonzero(known))
        if holes:
            holes.add(~np.isfinite(block), part, spec)
        progress(0.05 * (number + 1) / len(tiles))
    filling.check_known(used)
    table, share = np.concatenate(samples), 0.05 + plan.coarse_share
    del samples
    survey, solving = Survey(table[:, :2], table[:, 2], filling.network), progress.part(0.05, share)
    survey = examine(survey, settings, Frame(spec).unit, solving)
    coarse = solve_guide(survey, area, area, plan.factor, settings, limits, solving)[0]
    empty, notes = empty_blocks(coarse, spec, blanked=False)
    notes = [*filling.network.warnings, *notes, *convergence_warning(coarse)]
    guide, converged = coarse.as_guide(), coarse.converged
    del coarse, survey, table

    def task(part: GridSpec) -> _Task:
        window = plan.window(part, spec)
        block, core = read(window), slices_in(part, window)
        wanted = np.zeros(window.shape, bool)
        wanted[core] = ~np.isfinite(block[core])
        if holes:
            wanted[core] &= ~holes.outer(wanted[core], part)
        problem = Problem(
            window, settings, limits.on(window), guide.choices.model, guide.for_window(window, spec)
        )
        pixels = filling.pixels(block, wanted, window, progress)
        return _Task(part, pixels, filling.network.around(window, REACH), problem)

    for grid in plan.run(task, _refine, progress.part(share, 1)):
        yield replace(
            grid,
            converged=converged and grid.converged,
            tension=guide.choices.tension,
            points_used=used,
            blocks_without_data=empty,
            warnings=tuple(notes) if grid.converged else (*notes, grid.warnings[-1]),
        )


def _refine(task: _Task, progress: Progress) -> Grid:
    grid = fill_window(task.pixels, task.network, task.problem, progress)
    return replace(grid, values=grid.values[slices_in(task.tile, grid.spec)].copy(), spec=task.tile)


def _sample(values: np.ndarray, known: np.ndarray, part: GridSpec, coarse: GridSpec) -> np.ndarray:
    """Return (x, y, z) rows for the coarse solve: all the known pixels, or one a coarse node."""
    row, column = np.nonzero(known)
    xy = np.c_[part.x[column], part.y[row]]
    crowded = len(row) > part.size * (part.dx / coarse.dx) * (part.dy / coarse.dy)
    kept = most_central(coarse.to_cells(xy) + 0.5, 1) if crowded else slice(None)
    return np.c_[xy[kept], values[row[kept], column[kept]]]
