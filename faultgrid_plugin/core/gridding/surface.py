"""The method: cut, fix, solve, finish. A small window of a wide area is reached by zooming in."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import ROUNDING, SMALL
from ..checks import check_magnitude
from ..errors import FaultGridError
from ..faults.blocks import Layout, lay_out
from ..faults.neighbours import Neighbours
from ..faults.throws import CutEdges, Profiles
from ..geometry.frame import Frame, as_pairs
from ..model.fit import FEWEST
from ..model.kernel import Model, reach_of, tension_of
from ..progress import Progress
from ..raster import GridSpec, area_of, coarse_spec, points_on, with_margin
from .extrapolation import Fixed, extrapolate
from .finishing import finish
from .guide import Choices, Guide
from .limits import Bounds, Levelling, Limits, LimitSource, Squeeze, thrown_zones
from .local import fix_nodes
from .sites import Sites, home_nodes, reduce_to_sites
from .survey import OWN_NODE, Settings, Survey
from .trend import Trend, fit_trend

ZOOM = 3  # each step towards a small window refines the grid by this much
_MARGIN = 48  # cells between such a window and the rim that the coarser step holds
_SMALL = 300_000  # nodes; solving this many outright is as quick as zooming in
_OUTRIGHT = 1.5  # and so is solving an area up to this many times the window
# Among more points than this, or where their bounds fill this share of the grid, the extent matters
# only at the edge.
_SPARSE, _MOST_OF = 300, 0.95
_RUN_ON = 0.75  # cells: a fault acts as if it ran on this far past its tips
_LEAST_SPAN = 0.1  # of the grid: data in a smaller patch do not shorten the tension's reach
_LEAST_RANGE = 1e-11  # of their value: the scale of constant data, which dwarfs their rounding
_RIGID = 1e6  # a stiffer spring holds its node exactly


@dataclass(frozen=True)
class Problem:
    """One grid to solve, with the limits at its nodes, and any coarser solve that holds its rim."""

    spec: GridSpec
    settings: Settings
    bounds: Bounds | None
    model: Model
    guide: Guide | None = None


@dataclass(frozen=True)
class Surface:
    """A solved grid. Its `values` are the solver's until `settle` is called.

    `solved` marks the blocks that data determine, and `data` are the nodes that they hold.
    """

    layout: Layout
    values: np.ndarray
    solved: np.ndarray
    data: Fixed
    trend: Trend
    choices: Choices
    levelling: Levelling | None
    limits: Limits | None
    throws: Profiles
    iterations: int
    converged: bool

    @property
    def empty(self) -> np.ndarray:
        """Marks the blocks that no data determine. Block 0 is no block."""
        return np.append(False, ~self.solved[1:])

    def settle(self, progress: Progress) -> None:
        """Level the values off and bring them within the limits, in place."""
        if self.levelling is not None:
            self.levelling.apply(self.values, self.layout.frame.spec)
        if self.limits is not None:
            self.limits.squeeze(self.values, progress)

    def as_guide(self) -> Guide:
        """Return this surface as the coarse solve for finer windows."""
        layout, spec = self.layout, self.layout.frame.spec
        block = np.where(self.solved[layout.block], layout.block, 0)
        throws = self.throws or CutEdges(layout.network, spec).measure(self.values)
        return Guide(spec, self.values, block, self.trend, self.choices, self.levelling, throws)


class Placed(NamedTuple):
    """Data on a cut grid. `home` is each one's node, or -1, and `z` are those that have one."""

    layout: Layout
    sites: Sites
    home: np.ndarray
    z: np.ndarray


class Extremes(NamedTuple):
    """The data's `ends`, their least room within each limit, and their number."""

    ends: tuple[float, float]
    rooms: tuple[float, float] | None
    number: int

    @classmethod
    def of(cls, nodes: np.ndarray, means: np.ndarray, z: np.ndarray, problem: Problem) -> Extremes:
        """Measure the data `z`, which average `means` at some nodes."""
        rooms = None
        if (bounds := problem.bounds) is not None:
            at = np.divmod(nodes, problem.spec.columns)
            below, above = means - bounds[0][at], bounds[1][at] - means
            rooms = below.min(initial=np.inf), above.min(initial=np.inf)
        return cls((float(z.min(initial=np.inf)), float(z.max(initial=-np.inf))), rooms, len(z))

    def plus(self, other: Extremes) -> Extremes:
        """Return those of both sets of data."""
        ends = min(self.ends[0], other.ends[0]), max(self.ends[1], other.ends[1])
        rooms = None
        if self.rooms and other.rooms:
            rooms = min(self.rooms[0], other.rooms[0]), min(self.rooms[1], other.rooms[1])
        return Extremes(ends, rooms, self.number + other.number)


def surface_from_points(
    survey: Survey, problem: Problem, progress: Progress
) -> tuple[Surface, np.ndarray]:
    """Grid points that lie on the problem's grid; return the surface and each one's node, or -1."""
    layout, sites, home, z = place(survey, problem, progress.part(0, 0.07))
    if problem.guide is None:
        check_placed(len(z))
    search = Neighbours(sites.places, sites.block, layout.barriers)
    progress(0.08)
    trend, choices = choose(layout, sites, search, problem, z)
    share = 0.15 + 0.5 * math.sqrt(len(sites.z) / problem.spec.size)
    fixed = fix(layout, sites, search, trend, choices, problem.settings, progress.part(0.1, share))
    if problem.guide is None:
        check_fixed(len(fixed.nodes), problem.settings)
    del sites, search
    return complete(layout, fixed, trend, choices, problem, progress.part(share, 1)), home


def place(survey: Survey, problem: Problem, progress: Progress) -> Placed:
    """Cut the problem's grid, and bring each point to its node."""
    frame = Frame(problem.spec)
    halo = frame.from_map(survey.halo[:, :2])
    layout = lay_out(frame, survey.network, margin=np.abs(halo).max(initial=0))
    progress(0.5)
    cells = frame.spec.to_cells(survey.xy)
    home = home_nodes(layout, cells, progress)
    used = home >= 0
    cells, z = (cells, survey.z) if used.all() else (cells[used], survey.z[used])
    errors = None if survey.errors is None else survey.errors[used]
    sites = reduce_to_sites(layout, home[used], cells, z, _weights(errors, problem.model))
    return Placed(layout, sites.joined(halo, survey.halo[:, 2]), home, z)


def check_placed(count: int) -> None:
    """Refuse data of which none found a node."""
    if not count:
        raise FaultGridError(
            "No point can be used: all lie outside the boundary, or between faults closer "
            "together than a pixel. Check the boundary (in a BLN file, a flag of 1 blanks the "
            "inside), or use a smaller pixel size."
        )


def check_fixed(count: int, settings: Settings) -> None:
    """Refuse data that fix no node."""
    if not count:
        raise FaultGridError(f"No point lies within r1 ({settings.r1:g} cells) of a node. Use 0.5.")


def fix(
    layout: Layout,
    sites: Sites,
    search: Neighbours,
    trend: Trend,
    choices: Choices,
    settings: Settings,
    progress: Progress,
) -> Fixed:
    """Return the nodes that the sites hold."""
    nodes, values, weights = fix_nodes(layout, sites, search, trend, settings, progress)
    stiffness = weights / max(_compliance(choices, settings, layout.frame.unit), SMALL)
    return Fixed(nodes, values, np.where(stiffness < _RIGID, stiffness, np.inf))


def choose(
    layout: Layout, sites: Sites, search: Neighbours | None, problem: Problem, z: np.ndarray
) -> tuple[Trend, Choices]:
    """Return the trend, and the settings that follow from the data `z`, or else the guide's."""
    if problem.guide is not None:
        return problem.guide.trend_for(layout), problem.guide.choices
    choices = choices_for(sites.places, Extremes.of(sites.nodes, sites.z, z, problem), problem)
    return fit_trend(sites, layout, search, problem.settings.tension == 0), choices


def choices_for(places: np.ndarray, extremes: Extremes, problem: Problem) -> Choices:
    """Return the settings that follow from data at these places of the problem's grid."""
    unit, ends, tension = Frame(problem.spec).unit, extremes.ends, problem.settings.tension
    sides = np.maximum([np.ptp(v) for v in as_pairs(places).T], 1)
    span = max(sides.max(), _LEAST_SPAN * max(problem.spec.shape)) * unit
    spacing = math.sqrt(sides.prod() / extremes.number) * unit
    check_magnitude(*ends)
    extent = max(ends[1] - ends[0], _LEAST_RANGE * abs(ends[0])) or 1.0
    if tension is None:
        tension = tension_of(problem.model.reach, span)
    squeezes = None
    if extremes.rooms is not None:
        below, above = (Squeeze.for_data(max(room, 0), extent) for room in extremes.rooms)
        squeezes = below, above
    return Choices(problem.model, tension, ends, extent, span, spacing, squeezes)


def _weights(errors: np.ndarray | None, model: Model) -> np.ndarray | None:
    """Return each point's weight, where one with the model's noise has 1."""
    if errors is None or not model.noise:
        return None
    return 1 / np.maximum(errors / model.noise, 1 / _RIGID) ** 2


def _compliance(choices: Choices, settings: Settings, unit: float) -> float:
    """Return how far one point's spring stretches under a unit load: 0 holds it exactly.

    A smoothing of 1 averages over about one point spacing, at any pixel size and tension.
    """
    if isinstance(settings.smoothing, str) or not settings.smoothing:
        return choices.model.noise and choices.model.noise**2 / choices.model.energy_scale(unit)
    stretch = 1 / (1 + reach_of(choices.tension, choices.span / unit) ** 2)
    return settings.smoothing / (2 * (1 - stretch) / (choices.spacing / unit) ** 2 + 4 * stretch)


def stretched(
    fixed: Fixed, choices: Choices, bounds: Bounds | None
) -> tuple[Fixed, Limits | None, tuple[float, float]]:
    """Return fixed nodes as the solver takes them, the limits, and the data's ends after that."""
    if bounds is None or choices.squeezes is None:
        return fixed, None, choices.ends
    limits, (low, high) = Limits(*bounds, choices.squeezes), choices.ends
    values = limits.stretch(fixed.nodes, fixed.values)
    moved = values[np.abs(values - fixed.values) > ROUNDING * choices.extent]
    return fixed._replace(values=values), limits, (moved.min(initial=low), moved.max(initial=high))


def levelling_for(
    layout: Layout, nodes: np.ndarray, trend: Trend, choices: Choices, ends: tuple[float, float]
) -> Levelling | None:
    """Return how a surface that data hold at `nodes` levels off beyond their `ends`, if it does."""
    if not (choices.tension and math.isfinite(trend.fit)):
        return None
    return Levelling.for_data(*ends, trend.fit, thrown_zones(layout, nodes))


def complete(
    layout: Layout,
    fixed: Fixed,
    trend: Trend,
    choices: Choices,
    problem: Problem,
    progress: Progress,
) -> Surface:
    """Solve for all the nodes that are not fixed."""
    data, limits, ends = stretched(fixed, choices, problem.bounds)
    guide, fixed = problem.guide, data
    if guide is not None:
        fixed = guide.pins(problem.spec).added_to(data, layout)
        guide = guide if guide.rim else None  # a middle has nothing more to say
    levelling = (
        guide.levelling if guide else levelling_for(layout, data.nodes, trend, choices, ends)
    )
    method = choices.method(problem.settings, layout.frame)
    extension = extrapolate(layout, fixed, trend, method, progress.part(0, 0.9))
    throws, filled = finish(layout, extension.values, ends, method, guide, progress.part(0.9, 1))
    return Surface(
        layout,
        extension.values,
        extension.solved,
        data=data,
        trend=trend,
        choices=choices,
        levelling=levelling,
        limits=limits,
        throws=throws,
        iterations=extension.iterations,
        converged=extension.converged and filled,
    )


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
    if (window := zoomed(wanted, area)) is None:
        return _from_the_data_out(survey, area, settings, limits, progress)
    share = 0.5 if window.size < 10 * _SMALL else 0.15
    coarse = solve_guide(survey, window, area, ZOOM, settings, limits, progress.part(0, share))[0]
    guide, within = coarse.as_guide().for_window(window, area), points_on(survey.xy, window)
    problem, home = (
        Problem(window, settings, limits.on(window), survey.model, guide),
        np.full(len(within), -2),
    )
    surface, home[within] = surface_from_points(
        survey.within(window, within), problem, progress.part(share, 1)
    )
    return surface, home


def zoomed(wanted: GridSpec, area: GridSpec) -> GridSpec | None:
    """Return the window to solve within a coarser solve of the area, or None to solve all of it."""
    outright = area.size <= max(_OUTRIGHT * wanted.size, _SMALL)
    return None if outright else with_margin(wanted, _MARGIN, area)


def middle_of(survey: Survey, area: GridSpec, settings: Settings) -> GridSpec | None:
    """Return the data's own bounds if they come first, so that the extent changes nothing there.

    Else a fault would seal a block or leave it open, according to where the grid's edge falls.
    """
    if settings.tension != 0 and math.isfinite(survey.model.reach) and len(survey.z) < _SPARSE:
        core = with_margin(area_of(survey.xy, area), 1, area)
        if core.size < _MOST_OF * area.size and survey.fit and survey.fit.tested >= FEWEST:
            return core
    return None


def _from_the_data_out(
    survey: Survey, area: GridSpec, settings: Settings, limits: LimitSource, progress: Progress
) -> tuple[Surface, np.ndarray]:
    problem = Problem(area, settings, limits.on(area), survey.model)
    if core := middle_of(survey, area, settings):
        inner = replace(problem, spec=core, bounds=limits.on(core))
        guide = surface_from_points(survey, inner, progress.part(0, 0.5))[0].as_guide()
        problem, progress = replace(problem, guide=replace(guide, rim=None)), progress.part(0.5, 1)
    return surface_from_points(survey, problem, progress)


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
    settings = replace(settings, r1=max(settings.r1 / factor, OWN_NODE), r2=None)
    shorter = survey.network.trimmed(_RUN_ON * (factor - 1) * Frame(area).unit)
    survey = replace(survey, network=shorter)
    return solve_window(survey, part, coarse, settings, limits, progress)
