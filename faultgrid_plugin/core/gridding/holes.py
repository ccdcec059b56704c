"""The method on one raster: its known pixels are the fixed nodes."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..progress import Progress
from ..raster import Grid, GridSpec
from .extrapolation import Fixed
from .faults import Break
from .frame import Frame
from .guide import Guide
from .layout import lay_out
from .results import convergence_warning, empty_blocks
from .settings import Settings
from .sites import sites_at_nodes
from .surface import Bounds, choose, complete

_PATCH = 16  # known ground is left out of the solve in squares of this many pixels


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
