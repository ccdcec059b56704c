"""The method on one grid: cut, fix, solve, finish."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import FaultGridError
from ..faults.blocks import Layout, lay_out
from ..faults.network import trim_tips
from ..faults.throws import CutEdges, Profiles
from ..geometry.frame import Frame, as_pairs
from ..progress import Progress
from ..raster import GridSpec, coarse_spec, points_on, with_margin
from .extrapolation import Fixed, Method, extrapolate
from .finishing import extend_into_slivers, fill_from_edges
from .guide import Choices, Guide
from .limits import Bounds, Levelling, Limits, LimitSource, Squeeze
from .local import fix_nodes
from .neighbours import Neighbours
from .settings import Settings
from .sites import Sites, home_nodes, reduce_to_sites
from .survey import Survey
from .tension import SPARE_TENSION, choose_tension, give_of, reach_of
from .ties import has_depths
from .trend import Trend, fit_trend

_ZOOM = 3  # each step towards a small window refines the grid by this much
_MARGIN = 48  # cells between such a window and the rim that the coarser step holds
_SMALL = 300_000  # nodes; solving this many outright is as quick as zooming in


@dataclass(frozen=True)
class Surface:
    """A solved grid. Its `values` are the solver's until `settle` is called.

    `solved` marks the blocks that data determine.
    """

    layout: Layout
    values: np.ndarray
    solved: np.ndarray
    trend: Trend
    choices: Choices
    levelling: Levelling | None
    limits: Limits | None
    throws: Profiles
    iterations: int
    converged: bool

    def settle(self, progress: Progress) -> None:
        """Level the values off and bring them within the limits, in place."""
        if self.levelling is not None:
            self.levelling.apply(self.values)
        if self.limits is not None:
            self.limits.squeeze(self.values, progress)

    def as_guide(self) -> Guide:
        """Return this surface as the coarse solve for finer windows."""
        block = np.where(self.solved[self.layout.block], self.layout.block, 0)
        throws = self.throws or CutEdges(self.layout).measure(self.values)
        spec = self.layout.frame.spec
        return Guide(spec, self.values, block, self.trend, self.choices, self.levelling, throws)


def surface_from_points(
    survey: Survey,
    spec: GridSpec,
    settings: Settings,
    bounds: Bounds | None,
    guide: Guide | None,
    progress: Progress,
) -> tuple[Surface, np.ndarray]:
    """Grid points that lie on `spec`; return the surface and each point's node, or -1."""
    halo = Frame(spec).from_map(survey.halo[:, :2])
    layout = lay_out(Frame(spec), survey.breaks, margin=np.abs(halo).max(initial=0))
    progress(0.04)
    cells = spec.to_cells(survey.xy)
    home = home_nodes(layout, cells, progress)
    used = home >= 0
    if not used.any() and guide is None:
        raise FaultGridError(
            "No point can be used: all lie outside the boundary, or between faults closer "
            "together than a pixel. Check the boundary (in a BLN file, a flag of 1 blanks the "
            "inside), or use a smaller pixel size."
        )
    cells, z = (cells, survey.z) if used.all() else (cells[used], survey.z[used])
    sites = reduce_to_sites(layout, home[used], cells, z).joined(halo, survey.halo[:, 2])
    search = Neighbours(sites.places, sites.block, layout.barriers)
    progress(0.08)
    if guide is None:
        trend, choices = choose(layout, sites, search, settings, bounds, z)
    else:
        trend, choices = guide.trend_for(layout), guide.choices
    share = 0.15 + 0.5 * math.sqrt(len(sites.z) / spec.size)
    fixing = progress.part(0.1, share)
    nodes, values, weights = fix_nodes(
        layout, sites, search, trend, settings.r1, settings.r2, fixing
    )
    if not len(nodes) and guide is None:
        raise FaultGridError(f"No point lies within r1 ({settings.r1:g} cells) of a node. Use 0.5.")
    reach = reach_of(choices.tension, choices.span / layout.frame.unit)
    give = give_of(settings.smoothing, choices.spacing / layout.frame.unit, reach)
    fixed = Fixed(nodes, values, weights / give if give > 1e-6 else np.full(len(nodes), np.inf))
    del sites, search, cells
    solving = progress.part(share, 1)
    return complete(layout, fixed, trend, choices, settings, bounds, guide, solving), home


def choose(
    layout: Layout,
    sites: Sites,
    search: Neighbours | None,
    settings: Settings,
    bounds: Bounds | None,
    z: np.ndarray,
) -> tuple[Trend, Choices]:
    """Return the trend, and the settings that follow from the data `z`."""
    frame = layout.frame
    sides = np.maximum([np.ptp(v) for v in as_pairs(sites.places).T], 1)
    span = max(sides.max(), 0.1 * max(frame.spec.shape))
    spacing = math.sqrt(sides.prod() / len(z))
    ends = float(z.min()), float(z.max())
    if max(-ends[0], ends[1]) > 1e100:
        raise FaultGridError(
            f"The data hold {max(ends, key=abs):g}, which is too large to compute with. If it is "
            "a null code, mark it as one."
        )
    # Constant data still need a scale, which only has to dwarf their rounding.
    extent = max(ends[1] - ends[0], 1e-6 * abs(ends[0])) or 1.0
    trend, tension = fit_trend(sites, layout, search, settings.tension == 0), settings.tension
    if tension is None:
        search = search or Neighbours(sites.places, sites.block, layout.barriers)
        tension = choose_tension(search, sites.z, trend, span, settings.smoothing, spacing)
    squeezes = None
    if bounds is not None:
        at = np.divmod(sites.nodes, frame.spec.columns)
        below, above = (
            max(room.min(), 0) for room in (sites.z - bounds[0][at], bounds[1][at] - sites.z)
        )
        squeezes = Squeeze.for_data(below, extent), Squeeze.for_data(above, extent)
    return trend, Choices(tension, ends, extent, span * frame.unit, spacing * frame.unit, squeezes)


def complete(
    layout: Layout,
    fixed: Fixed,
    trend: Trend,
    choices: Choices,
    settings: Settings,
    bounds: Bounds | None,
    guide: Guide | None,
    progress: Progress,
) -> Surface:
    """Solve for all the nodes that are not fixed."""
    limits, (low, high) = None, choices.ends
    if bounds is not None and choices.squeezes is not None:
        limits = Limits(*bounds, choices.squeezes)
        stretched = limits.stretch(fixed.nodes, fixed.values)
        moved = stretched[np.abs(stretched - fixed.values) > 1e-9 * choices.extent]
        low, high = moved.min(initial=low), moved.max(initial=high)
        fixed = fixed._replace(values=stretched)
    # Known throws may rightly carry a block beyond the data's range.
    thrown = any(np.isfinite(item.throw) or has_depths(item) for item in layout.breaks)
    levelling = None
    if guide is not None:
        fixed, levelling = guide.pin(layout, fixed), guide.levelling
    elif choices.tension and math.isfinite(trend.fit) and not thrown:
        levelling = Levelling.for_data(low, high, trend.fit)
    span = choices.span / layout.frame.unit
    method = Method(
        settings.energy == "thin-plate",
        reach_of(choices.tension, span),
        reach_of(SPARE_TENSION, span),
        settings.least_spread,
        settings.tolerance,
        choices.extent,
    )
    extension = extrapolate(layout, fixed, trend, method, progress.part(0, 0.9))
    values, solved = extension.values, extension.solved
    throws, filled = _finish(layout, values, (low, high), method, guide, progress.part(0.9, 1))
    report = extension.iterations, extension.converged and filled
    return Surface(layout, values, solved, trend, choices, levelling, limits, throws, *report)


def _finish(
    layout: Layout,
    values: np.ndarray,
    ends: tuple[float, float],
    method: Method,
    guide: Guide | None,
    progress: Progress,
) -> tuple[Profiles, bool]:
    """Fill the nodes that no block determines; return the throws used, and if that converged."""
    extend_into_slivers(layout, values, progress)
    unknown = np.isnan(values) & ~layout.void
    if not unknown.any():
        return {}, True
    edges = CutEdges(layout)
    if guide is None:
        throws = edges.measure(values)
    else:
        throws = guide.throws
        guide.fill_rim(layout, values)
    # Throws carried from afar must not take a block beyond everything that is known.
    low = np.fmin.reduce(values, None, initial=ends[0])
    high = np.fmax.reduce(values, None, initial=ends[1])
    converged = fill_from_edges(layout, values, edges.jumps(throws), method, progress)
    values[unknown] = np.clip(values[unknown], low, high)
    return throws, converged


def solve_window(
    survey: Survey,
    wanted: GridSpec,
    area: GridSpec,
    settings: Settings,
    limits: LimitSource,
    progress: Progress,
) -> tuple[Surface, np.ndarray]:
    """Solve on a part of `area` that holds `wanted`; return it with each point's node in it.

    The node is -1 for a point that could not be used, and -2 for one that is not in the part.
    """
    if area.size <= max(1.5 * wanted.size, _SMALL):
        return surface_from_points(survey, area, settings, limits.on(area), None, progress)
    window = with_margin(wanted, _MARGIN, area)
    share = 0.5 if window.size < 10 * _SMALL else 0.15
    guide = solve_guide(survey, window, area, _ZOOM, settings, limits, progress.part(0, share))[0]
    within = points_on(survey.xy, window)
    surface, found = surface_from_points(
        survey.within(window, within),
        window,
        settings,
        limits.on(window),
        guide.as_guide().for_window(window, area),
        progress.part(share, 1),
    )
    home = np.full(len(within), -2)
    home[within] = found
    return surface, home


def solve_guide(
    survey: Survey,
    wanted: GridSpec,
    area: GridSpec,
    factor: int,
    settings: Settings,
    limits: LimitSource,
    progress: Progress,
) -> tuple[Surface, np.ndarray]:
    """Do `solve_window` on every `factor`-th node."""
    coarse = coarse_spec(area, factor)
    west, south, east, north = wanted.bounds
    first, last = coarse.to_cells(np.array([[west, north], [east, south]]))
    left, top = map(math.floor, first)
    right, bottom = map(math.ceil, last)
    part = with_margin(coarse.window(top, left, bottom + 1 - top, right + 1 - left), 0, coarse)
    if factor > 1:
        settings = replace(settings, r1=max(settings.r1 / factor, 0.5), r2=None)
        # A fault acts as if it ran on for most of a cell, so coarse cells would lengthen it.
        shorter = trim_tips(survey.breaks, 0.75 * (factor - 1) * Frame(area).unit)
        survey = replace(survey, breaks=shorter)
    return solve_window(survey, part, coarse, settings, limits, progress)
