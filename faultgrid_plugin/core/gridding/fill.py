"""`fill_grid`: completes a raster across faults (Léger and Clochard 2020)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import chunks
from ..checks import as_amount, as_numbers
from ..errors import FaultGridError
from ..faults.blocks import lay_out, within_boundary
from ..faults.network import Break, read_breaks
from ..geometry.frame import Frame
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, check_spec, read_nodes
from ..sizing import check_size, one_piece_limit
from .extrapolation import Fixed
from .guide import Guide
from .limits import Bounds, LimitSource, as_limit
from .results import convergence_warning, empty_blocks
from .settings import Settings
from .sites import sites_at_nodes
from .surface import choose, complete
from .survey import gather_breaks, near_faults, open_closed_faults

_PATCH = 16  # known ground is left out of the solve in squares of this many pixels


def fill_grid(
    values: Any,
    spec: GridSpec,
    faults: Any = (),
    lower: Any = None,
    upper: Any = None,
    *,
    tolerance: float = 1e-4,
    tension: float | None = 0,
    snap: float | None = None,
    inner_only: bool = False,
    mask: Any = None,
    fault_buffer: float = 0,
    progress: Callback = None,
) -> Grid:
    """Fill the NaN pixels of a raster. Known pixels stay as they are, and their dip carries on.

    >>> spec = GridSpec.from_bounds(0, 0, 3, 2, 1)
    >>> fill_grid([[1, 2, np.nan], [1, 2, np.nan]], spec).values.round(6).tolist()
    [[1.0, 2.0, 3.0], [1.0, 2.0, 3.0]]

    Args:
        inner_only: Fill only holes that do not reach the raster's edge.
        mask: Polygons; only pixels inside them change.
        fault_buffer: Known pixels within this many map units of a fault are filled afresh.

    The other arguments are as for `grid_points`.
    """
    check_spec(spec)
    check_size(spec, one_piece_limit())
    values = as_numbers(values, "The raster")
    check_shape(values, spec)
    settings = fill_settings(tolerance, tension)
    limits = LimitSource(as_limit(lower, spec, "lower"), as_limit(upper, spec, "upper"), spec)
    report = Progress(progress)
    report(0)
    breaks, warnings = fill_breaks(values, spec, faults, snap)
    wanted = ~np.isfinite(values)
    if inner_only:
        wanted &= ~touching_edges(wanted)
    known, wanted = plan_fill(
        values, wanted, spec, breaks, mask_polygons(mask), fault_buffer, report
    )
    if not known.any():
        raise nothing_known(fault_buffer)
    limits.check_raster(values, known, spec)
    grid = fill_window(values, known, wanted, spec, breaks, settings, limits.on(spec), None, report)
    report(1)
    return replace(grid, warnings=(*warnings, *grid.warnings))


def check_shape(values: Any, spec: GridSpec) -> None:
    """Refuse a raster that does not match its spec."""
    if tuple(values.shape) != spec.shape:
        raise FaultGridError(
            f"The raster has shape {tuple(values.shape)}, and its spec {spec.shape}. Match them."
        )


def nothing_known(fault_buffer: float) -> FaultGridError:
    """Return the error for a raster with nothing to fill from."""
    cure = "Use a smaller fault buffer." if fault_buffer else "Check its band and its NoData value."
    return FaultGridError(f"The raster has no known pixel to fill from. {cure}")


def fill_settings(tolerance: float, tension: float | None) -> Settings:
    """Return the settings for data that lie exactly on nodes, where any spread gives a dip."""
    return Settings(tolerance=tolerance, tension=tension, least_spread=1e-3)


def mask_polygons(mask: Any) -> list[Break] | None:
    """Return a mask argument as polygons."""
    return None if mask is None else read_breaks((), boundary=mask)


def fill_breaks(
    values: Any, spec: GridSpec, faults: Any, snap: float | None
) -> tuple[list[Break], list[str]]:
    """Return the faults of a raster, which may be anything sliceable, and warnings."""

    def holds_data(outline: GridSpec, marked: np.ndarray) -> bool:
        columns = np.rint((outline.x - spec.x[0]) / spec.dx).astype(int)
        rows = np.rint((spec.y[0] - outline.y) / spec.dy).astype(int)
        across, down = (columns >= 0) & (columns < spec.columns), (rows >= 0) & (rows < spec.rows)
        if not across.any() or not down.any():
            return False
        # Keep a pixel clear of the outline, so that those just outside it do not count.
        reach = 2 * int(np.ceil(max(spec.dx / outline.dx, spec.dy / outline.dy) * 0.75)) + 1
        marked = ndimage.minimum_filter(marked, min(reach, 401), mode="constant")
        known = np.isfinite(read_nodes(values, rows[down], columns[across]))
        return bool((known & marked[np.ix_(down, across)]).any())

    breaks, warnings = gather_breaks(Frame(spec), faults, (), (), None, snap)
    flat = [replace(item, paths=[path[:, :2] for path in item.paths]) for item in breaks]
    return open_closed_faults(flat, holds_data), warnings


def touching_edges(holes: np.ndarray) -> np.ndarray:
    """Mark the holes that reach the array's edge."""
    label, count = ndimage.label(holes)
    outer = np.zeros(count + 1, bool)
    outer[np.concatenate([label[0], label[-1], label[:, 0], label[:, -1]])] = True
    outer[0] = False
    return outer[label]


def plan_fill(
    values: np.ndarray,
    wanted: np.ndarray,
    spec: GridSpec,
    breaks: list[Break],
    mask: list[Break] | None,
    fault_buffer: float,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels to fill from, and those to fill: the `wanted` ones and the fault buffer."""
    frame, known = Frame(spec), np.isfinite(values)
    if as_amount(fault_buffer, "The fault buffer"):
        flat = known.reshape(-1)
        for part in chunks(spec.size, 2**22):
            nodes = np.flatnonzero(flat[part]) + part.start
            flat[
                nodes[near_faults(frame, breaks, frame.of_nodes(nodes), fault_buffer, progress)]
            ] = False
        wanted = wanted | (np.isfinite(values) & ~known)
    if mask is not None:
        wanted = wanted & within_boundary(frame, mask)
    return known, wanted


def fill_window(
    values: np.ndarray,
    known: np.ndarray,
    wanted: np.ndarray,
    spec: GridSpec,
    breaks: list[Break],
    settings: Settings,
    bounds: Bounds | None,
    guide: Guide | None,
    progress: Progress,
) -> Grid:
    """Fill the `wanted` pixels from the `known` ones; all others stay as they are."""
    used = int(np.count_nonzero(known))
    if not wanted.any():
        return Grid(values.copy(), spec, points_used=used)
    # A raster of one row or column has no cells: solve it doubled.
    grow = [(0, int(n == 1)) for n in spec.shape]
    area = spec.window(0, 0, max(spec.rows, 2), max(spec.columns, 2))
    source, known, holes = values, known, wanted
    if area != spec:
        source, known, holes = (np.pad(array, grow, "edge") for array in (values, known, wanted))
        bounds = bounds and (np.pad(bounds[0], grow, "edge"), np.pad(bounds[1], grow, "edge"))
    void = _out_of_play(known, holes)
    layout = lay_out(Frame(area), breaks, void)
    progress(0.05)
    nodes = np.flatnonzero(known & ~void)
    z = source.ravel()[nodes]
    if guide is None:
        sites = sites_at_nodes(layout, nodes, z)
        trend, choices = choose(layout, sites, None, settings, bounds, z)
        del sites
    else:
        trend, choices = guide.trend_for(layout), guide.choices
    fixed = Fixed(nodes, z, np.broadcast_to(np.inf, len(z)))
    surface = complete(
        layout, fixed, trend, choices, settings, bounds, guide, progress.part(0.1, 0.98)
    )
    surface.settle(progress)
    filled = np.ascontiguousarray(surface.values[: spec.rows, : spec.columns])
    np.copyto(filled, values, where=~wanted)
    empty, warnings = empty_blocks(surface, spec, blanked=False)
    return Grid(
        filled,
        spec,
        surface.iterations,
        surface.converged,
        choices.tension,
        used,
        blocks_without_data=empty,
        warnings=(*warnings, *convergence_warning(surface)),
    )


def _out_of_play(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Mark what cannot affect the wanted pixels: other holes, and known ground far from theirs."""
    holes = ~known
    if not np.array_equal(holes, wanted):
        label, count = ndimage.label(holes)
        holes = (np.bincount(label[wanted], minlength=count + 1) > 0)[label]
    rows, columns = (np.arange(0, n, _PATCH) for n in known.shape)
    patches = np.logical_or.reduceat(np.logical_or.reduceat(holes, rows, 0), columns, 1)
    patches = ndimage.maximum_filter(patches, 3).repeat(_PATCH, 1).repeat(_PATCH, 0)
    return ~patches[: len(known), : known.shape[1]] | ~(known | holes)
