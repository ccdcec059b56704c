"""Turns a solved surface into the user's `Grid`: limits, blanking and the account of the run."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import BATCH, PRECISION, chunks
from ..errors import place_text
from ..faults.sides import SidedSurface
from ..geometry.thinning import on_one_line
from ..progress import Progress
from ..raster import Grid, GridSpec, points_on, slices_in
from ..threads import each
from .surface import Surface
from .survey import Settings, Survey

_SAMPLE = 50_000  # points: enough to give an RMS to about a part in 300


def grid_of(
    surface: Surface,
    spec: GridSpec,
    settings: Settings,
    survey: Survey,
    home: np.ndarray,
    progress: Progress,
) -> Grid:
    """Return the part of a surface on `spec`. This uses up the surface's values."""
    layout, values = surface.layout, surface.values
    surface.settle(progress)
    misfit = _misfit(surface, spec, survey, home)
    part = slices_in(spec, layout.frame.spec)
    values = np.ascontiguousarray(values[part])
    values[layout.void[part]] = np.nan
    if settings.blank_faults:
        values[layout.gaps[part]] = np.nan
    empty, warnings = empty_blocks(surface, spec, settings.blank_empty_blocks)
    if settings.blank_empty_blocks and empty:
        values[np.append(False, ~surface.solved[1:])[layout.block[part]]] = np.nan
    if settings.max_distance is not None:
        blank_far(values, spec, survey.xy[home != -1], settings.max_distance, progress)
    return Grid(
        values,
        spec,
        iterations=surface.iterations,
        converged=surface.converged,
        tension=surface.choices.tension,
        points_used=len(survey.z),
        points_skipped=survey.skipped,
        blocks_without_data=empty,
        misfit=misfit,
        warnings=(*survey.warnings, *warnings, *convergence_warning(surface)),
    )


def account_for(survey: Survey, home: np.ndarray) -> tuple[Survey, np.ndarray]:
    """Drop the points that found no node, and warn if the rest span no area."""
    place = "between faults closer together than a pixel"
    if survey.network.rim.breaks:
        place = "outside the boundary, or " + place
    survey, home = survey.without(home == -1, "lie " + place), home[home != -1]
    sample = survey.xy[:: len(survey.z) // _SAMPLE + 1]
    if on_one_line(sample):
        shape = "along one straight line" if np.ptp(sample, axis=0).any() else "at one place"
        warning = f"The data lie {shape}, so they give no dip across it. Add points off it."
        survey = survey.warned(warning)
    return survey, home


def empty_blocks(surface: Surface, spec: GridSpec, blanked: bool) -> tuple[int, list[str]]:
    """Return how many blocks within `spec` no data determine, and a warning that says where."""
    if surface.solved[1:].all():
        return 0, []
    whole, (west, south, east, north) = surface.layout.frame.spec, spec.bounds
    empty = np.append(False, ~surface.solved[1:])[surface.layout.block]
    empty &= (whole.x > west) & (whole.x < east)
    empty &= ((whole.y > south) & (whole.y < north))[:, None]
    nodes = np.flatnonzero(empty)
    if not len(nodes):
        return 0, []
    block = surface.layout.block.ravel()[nodes]
    sizes = np.bincount(block)
    largest = nodes[block == np.argmax(sizes)]
    row, column = divmod(largest[len(largest) // 2], whole.columns)
    count = int(np.count_nonzero(sizes))
    fate = "were left as NoData" if blanked else "were filled from the blocks around them"
    return count, [
        f"{count} fault block(s) hold no data and {fate} (the largest includes "
        f"{place_text(whole.x[column], whole.y[row])}). Add a point there, or a known throw."
    ]


def convergence_warning(surface: Surface) -> list[str]:
    """Return a warning if the solver stopped short."""
    if surface.converged:
        return []
    return [
        f"The solver did not converge in {surface.iterations} iterations, so the surface may be "
        "inexact. Raise the tolerance or the tension."
    ]


def blank_far(
    values: np.ndarray, spec: GridSpec, xy: np.ndarray, distance: float, progress: Progress
) -> None:
    """Blank the nodes more than `distance` from every point."""
    tree = cKDTree(xy, compact_nodes=False, balanced_tree=False)

    def work(rows: slice) -> None:
        nodes = np.stack(np.meshgrid(spec.x, spec.y[rows]), axis=-1)
        gap = tree.query(nodes, distance_upper_bound=distance * (1 + PRECISION))[0]
        values[rows][np.isinf(gap)] = np.nan

    each(work, chunks(spec.rows, BATCH // spec.columns), progress)


def _misfit(surface: Surface, spec: GridSpec, survey: Survey, home: np.ndarray) -> float:
    chosen = np.flatnonzero((home >= 0) & points_on(survey.xy, spec))
    chosen = chosen[:: len(chosen) // _SAMPLE + 1]
    if not len(chosen):
        return 0.0
    layout, scale = surface.layout, surface.choices.extent
    sided = SidedSurface(surface.values, layout.frame.spec, layout.network.inland)
    fitted = sided.sample(survey.xy[chosen])
    return scale * float(np.sqrt(np.mean(np.nan_to_num((fitted - survey.z[chosen]) / scale) ** 2)))
