"""`fill_tiles`: `fill_grid` for rasters that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..checks import as_amount, as_numbers
from ..faults.network import Break, breaks_near
from ..gridding.fill import (
    check_shape,
    fill_breaks,
    fill_settings,
    fill_window,
    mask_polygons,
    nothing_known,
    plan_fill,
)
from ..gridding.guide import Guide
from ..gridding.limits import Bounds, LimitSource, as_limit
from ..gridding.results import convergence_warning, empty_blocks
from ..gridding.settings import Settings
from ..gridding.surface import solve_guide
from ..gridding.survey import Survey
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, coarse_spec, slices_in
from .margin import OuterHoles
from .plan import Plan, run_tiles


@dataclass(frozen=True)
class _Task:
    """All that one tile needs; the arrays cover its `window`."""

    tile: GridSpec
    window: GridSpec
    values: np.ndarray
    known: np.ndarray
    wanted: np.ndarray
    breaks: list[Break]
    settings: Settings
    bounds: Bounds | None
    guide: Guide


def fill_tiles(
    values: Any,
    spec: GridSpec,
    faults: Any = (),
    tile: int = 2048,
    executor: Executor | None = None,
    *,
    in_flight: int = 8,
    lower: Any = None,
    upper: Any = None,
    tolerance: float = 1e-4,
    tension: float | None = 0,
    snap: float | None = None,
    inner_only: bool = False,
    mask: Any = None,
    fault_buffer: float = 0,
    progress: Callback = None,
) -> Iterator[Grid]:
    """Yield the raster of `fill_grid` as tiles; see `grid_tiles`.

    `values` may be any object with the grid's `shape` that can be sliced. It is read by windows.
    """
    plan = Plan.of(spec, tile, in_flight)
    values = values if hasattr(values, "shape") else as_numbers(values, "The raster")
    check_shape(values, spec)
    settings = fill_settings(tolerance, tension)
    limits = LimitSource(as_limit(lower, spec, "lower"), as_limit(upper, spec, "upper"), spec)
    breaks, warnings = fill_breaks(values, spec, faults, snap)
    polygons, buffer = mask_polygons(mask), as_amount(fault_buffer, "The fault buffer")
    report, tiles = Progress(progress), plan.tiles()
    area = spec.window(0, 0, max(spec.rows, 2), max(spec.columns, 2))

    def read(window: GridSpec) -> np.ndarray:
        return as_numbers(values[slices_in(window, spec)], "The raster")

    def generate() -> Iterator[Grid]:
        samples, used, holes = [], 0, OuterHoles()
        for number, part in enumerate(tiles):
            block = read(part)
            known = plan_fill(block, ~np.isfinite(block), part, breaks, None, buffer, report)[0]
            limits.check_raster(block, known, part)
            samples.append(_sample(block, known, part, coarse_spec(area, plan.factor)))
            used += int(np.count_nonzero(known))
            if inner_only:
                holes.add(~np.isfinite(block), part, spec)
            report(0.05 * (number + 1) / len(tiles))
        if not used:
            raise nothing_known(buffer)
        table = np.concatenate(samples)
        del samples
        share = 0.05 + 1 / (1 + 1.5 * plan.factor**2)
        survey = Survey(table[:, :2], table[:, 2], breaks)
        coarse = solve_guide(
            survey, area, area, plan.factor, settings, limits, report.part(0.05, share)
        )[0]
        empty, notes = empty_blocks(coarse, spec, blanked=False)
        notes = [*warnings, *notes, *convergence_warning(coarse)]
        guide, converged = coarse.as_guide(), coarse.converged
        del coarse, survey, table

        def task(part: GridSpec) -> _Task:
            window = plan.window(part, spec)
            block, core = read(window), slices_in(part, window)
            wanted = np.zeros(window.shape, bool)
            wanted[core] = ~np.isfinite(block[core])
            if inner_only:
                wanted[core] &= ~holes.outer(wanted[core], part)
            near = breaks_near(breaks, window, 4)
            known, wanted = plan_fill(block, wanted, window, breaks, polygons, buffer, report)
            own = guide.for_window(window, spec)
            return _Task(part, window, block, known, wanted, near, settings, limits.on(window), own)

        for grid in run_tiles(
            _refine, map(task, tiles), len(tiles), executor, in_flight, report.part(share, 1)
        ):
            yield replace(
                grid,
                converged=converged and grid.converged,
                tension=guide.choices.tension,
                points_used=used,
                blocks_without_data=empty,
                warnings=tuple(notes) if grid.converged else (*notes, grid.warnings[-1]),
            )

    return generate()


def _refine(task: _Task, progress: Progress) -> Grid:
    grid = fill_window(
        task.values,
        task.known,
        task.wanted,
        task.window,
        task.breaks,
        task.settings,
        task.bounds,
        task.guide,
        progress,
    )
    return replace(
        grid, values=grid.values[slices_in(task.tile, task.window)].copy(), spec=task.tile
    )


def _sample(values: np.ndarray, known: np.ndarray, part: GridSpec, coarse: GridSpec) -> np.ndarray:
    """Return (x, y, z) rows for the coarse solve: all the known pixels, or one a coarse node."""
    across = (part.x - coarse.x[0]) / coarse.dx
    down = (coarse.y[0] - part.y) / coarse.dy
    row, column = np.nonzero(known)
    if len(row) > part.size * (part.dx / coarse.dx) * (part.dy / coarse.dy):
        node_row, node_column = (np.rint(v - np.rint(v[0])).astype(int) for v in (down, across))
        cost = (np.abs(down - np.rint(down)) ** 2)[row] + (np.abs(across - np.rint(across)) ** 2)[
            column
        ]
        node = node_row[row] * (node_column[-1] + 1) + node_column[column]
        order = np.argsort(node + cost, kind="stable")
        nearest = order[np.diff(node[order], prepend=-1) > 0]
        row, column = row[nearest], column[nearest]
    return np.c_[part.x[column], part.y[row], values[row, column]]
