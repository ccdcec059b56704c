"""Contours that run up to faults and stop."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from shapely.geometry import LineString

from ..arrays import BATCH, ROUNDING, chunks, relief, rounding_of
from ..checks import as_amount
from ..errors import FaultGridError
from ..faults.cuts import TOUCH
from ..faults.sides import STEPS, SidedSurface
from ..faults.visibility import Barriers
from ..geometry.polylines import unit
from ..geometry.shapes import Shapes
from ..model.uncertainty import support_limit
from ..progress import Callback, Progress
from ..raster import Grid
from ..sizing import round_size
from .marching import Strokes, chained, joined, march

MAX_LEVELS = 10_000
MAX_VERTICES = 10_000_000  # about 3 GB while they are joined into lines
_MOST_AUTOMATIC_LEVELS = 30  # rounding the interval up leaves 15 to 30, as on printed maps
_STEADY = 7  # strokes: a shorter stretch is not marked apart
_LAST_BITS = 4  # values within this many units in their last place of a level lie on it
_STRIP_NODES = 500_000  # a strip takes a few tenths of a second, so that cancel is prompt


@dataclass(frozen=True)
class Contour:
    """One unbroken contour. `is_index` marks the rounder levels, which maps draw heavier.

    It is `inferred` where the grid's uncertainty says that the data do not support it.

    >>> grid = Grid([[0, 10], [0, 10]], GridSpec.from_bounds(0, 0, 2, 2, 1))
    >>> [(each.level, each.is_index) for each in contour_grid(grid, interval=5)]
    [(0.0, True), (5.0, False), (10.0, False)]
    """

    line: LineString
    level: float
    is_index: bool
    inferred: bool = False


def contour_grid(
    grid: Grid,
    faults: Shapes = (),
    interval: float | None = None,
    *,
    base: float = 0.0,
    snap: float | None = None,
    progress: Callback = None,
) -> list[Contour]:
    """Return a grid's contours, lowest first, each side of a fault contoured on its own.

    Contours end on the fault line itself, and none is drawn on a fault polygon's ramp or over NaN.
    Levels are `base` plus multiples of `interval`, in Z's units; None picks a round one. Give the
    `faults` and `snap` that the grid was made with. Higher values lie to the left of each line.
    If the grid has an `uncertainty`, lines are split where they become inferred.

    >>> grid = Grid([[0, 10], [0, 10]], GridSpec.from_bounds(0, 0, 2, 2, 1))
    >>> [contour.level for contour in contour_grid(grid, interval=4)]
    [0.0, 4.0, 8.0, 12.0]
    """
    report = Progress(progress)
    tracing = trace(grid, faults, interval, base, snap, report.part(0, 0.85))
    return contours_of(tracing, report.part(0.85, 1))


@dataclass(frozen=True)
class Tracing:
    """A grid's contours as `paths`: each a level's index, and vertices in the `surface`'s cells.

    Level k is `first` + k intervals from the base, and is traced at `thresholds[k]`.
    """

    grid: Grid
    surface: SidedSurface
    interval: float
    base: float
    first: int
    thresholds: np.ndarray
    paths: list[tuple[int, np.ndarray]]

    def level(self, index: int) -> float:
        """Return a level, rounded so that the third of 0.1 is labelled 0.3."""
        digits = 10 - math.floor(math.log10(self.interval))
        return round(self.base + (self.first + index) * self.interval, digits)


def trace(
    grid: Grid,
    faults: Shapes,
    interval: float | None,
    base: float,
    snap: float | None,
    report: Progress,
) -> Tracing:
    """Check `contour_grid`'s arguments, and follow every level."""
    if interval is not None:
        interval = as_amount(interval, "The contour interval", allow_zero=False)
    if not isinstance(base, (int, float, np.number)) or not math.isfinite(base):
        raise FaultGridError(f"The base level must be a finite number, not {base!r}.")
    surface = SidedSurface.of(grid, faults, snap)
    interval = interval or automatic_interval(surface.values)
    steps = _level_steps(surface, interval, base)
    tracing = Tracing(grid, surface, interval, float(base), steps.start, np.empty(0), [])
    if not steps:
        return tracing
    levels = np.array([tracing.level(index) for index in range(len(steps))])
    # A plateau at a level, such as a limit, lies on one side of it whatever its last bits are.
    slack = max(ROUNDING * interval, _LAST_BITS * np.spacing(np.abs(levels).max()))
    _sink_crests(surface, levels[0], interval, slack)

    height = len(surface.values) - 1
    rows = max(_STRIP_NODES // surface.width, 1)
    strips = []
    for row in range(0, height, rows):
        report(0.1 + 0.7 * row / height)
        strips.append(_fit_to_faults(march(surface, levels - slack, row, rows), surface.barriers))
    strokes = joined(strips)
    del strips
    return replace(tracing, thresholds=levels - slack, paths=chained(strokes, report.part(0.8, 1)))


def contours_of(tracing: Tracing, report: Progress) -> list[Contour]:
    """Return the traced lines on the map, split where the data stop supporting them."""
    grid, contours = tracing.grid, []
    # The cartographers' convention: every fifth, but 100, 200... rather than 125, 250...
    every = 4 if f"{tracing.interval:e}".startswith("2.500000") else 5
    doubt = None
    if grid.uncertainty is not None and tracing.paths:
        limit = support_limit(grid.values, grid.uncertainty)
        doubt = np.pad(np.greater(grid.uncertainty, limit), 1, "edge")
    for done, (index, path) in enumerate(tracing.paths):
        report(done / len(tracing.paths))
        level, is_index = tracing.level(index), (tracing.first + index) % every == 0
        for part, inferred in _by_support(path, doubt):
            line = LineString(tracing.surface.spec.to_map(part))
            contours.append(Contour(line, level, is_index, inferred))
    report(1)
    return contours


def automatic_interval(values: np.ndarray) -> float:
    """Return a round contour interval for the values; 1 if they have no relief."""
    low, high = relief(values)
    return round_size((high - low) / _MOST_AUTOMATIC_LEVELS, up=True) if high > low else 1.0


def _sink_crests(surface: SidedSurface, level: float, interval: float, slack: float) -> None:
    """Put below a level the nodes that only touch it: a loop round them would have no width."""
    flat, width, found = surface.values.ravel(), surface.width, []
    for part in chunks(len(flat), BATCH):
        steps = (flat[part] - level) / interval
        found.append(
            part.start + np.flatnonzero(np.abs(steps - np.rint(steps)) <= slack / interval)
        )
    node = np.concatenate(found)
    held, falls = np.zeros((2, len(node)), bool)
    for way, step in enumerate(offsets := STEPS @ (1, width)):
        turn, is_open = (way + 1) % 4, surface.is_open(node, way)
        ahead, aside, across = (
            flat[node + each] - flat[node] for each in (step, offsets[turn], step + offsets[turn])
        )
        held |= is_open & (ahead > 2 * slack)
        falls |= is_open & (ahead < -2 * slack)
        held |= is_open & (np.minimum(np.minimum(ahead, aside), across) >= -2 * slack)
    flat[node[falls & ~held]] -= 3 * slack


def _by_support(path: np.ndarray, doubt: np.ndarray | None) -> list[tuple[np.ndarray, bool]]:
    """Split a path where it enters or leaves the nodes in `doubt`, and say which parts are in."""
    if doubt is None:
        return [(path, False)]
    column, row = (
        np.rint((path[1:] + path[:-1]) / 2).astype(int).clip(0, np.subtract(doubt.shape[::-1], 1)).T
    )
    # The nearest node to the last stroke before a fault may lie across it.
    inferred = ndimage.median_filter(doubt[row, column], _STEADY, mode="mirror")
    cuts = np.r_[0, np.flatnonzero(np.diff(inferred)) + 1, len(inferred)]
    return [(path[a : b + 1], bool(inferred[a])) for a, b in zip(cuts, cuts[1:])]


def _level_steps(surface: SidedSurface, interval: float, base: float) -> range:
    """Return the multiples of the interval to draw, refusing an interval that is far too fine.

    Where there are none, the range starts at the first one above the surface.
    """
    low, high = relief(surface.values)
    if low == high:
        flat = float(np.nan_to_num(np.fmax.reduce(surface.values, axis=None)))
        above = math.floor((flat + rounding_of(surface.values) - base) / interval + ROUNDING) + 1
        return range(above, above)
    least = max((high - low) / MAX_LEVELS, surface.total_rise() / MAX_VERTICES)
    if interval < least:
        raise FaultGridError(
            f"An interval of {interval:g} is too fine for values from {low:g} to {high:g}: the "
            f"limits are {MAX_LEVELS:,} levels and {MAX_VERTICES:,} vertices. Try "
            f"{max(automatic_interval(surface.values), round_size(least, up=True)):g}, and check "
            "that the raster's NoData value is set."
        )
    # Between the last node and a fault, the surface runs on past the nodes' own range.
    spare = (high - low) / 4
    return range(*(math.ceil((end - base) / interval) for end in (low - spare, high + spare)))


def _fit_to_faults(strokes: Strokes, barriers: Barriers) -> Strokes:
    """Move ends from the chords onto the faults, and break strokes that cut a fault's corner."""
    ends, keys = strokes.ends.copy(), strokes.keys.copy()
    loose = np.abs(strokes.outward).sum(axis=2) > 0
    stroke, end = np.nonzero(loose)
    inner, outer = ends[stroke, 1 - end], ends[stroke, end]
    # A fault lies within a cell of its chord. Keep the contour's heading if that meets it soon.
    for start, stop in (
        (outer, outer + 1.5 * unit(strokes.outward[stroke, end])),
        (inner, outer + 0.5 * unit(outer - inner)),
    ):
        share, _ = barriers.meet(start, stop)
        met = np.isfinite(share)
        ends[stroke[met], end[met]] = (start + share[:, None] * (stop - start))[met]

    stroke = np.flatnonzero(strokes.trimmed & ~loose.any(axis=1))
    start, along = ends[stroke, 0], ends[stroke, 1] - ends[stroke, 0]
    first, last = barriers.meet(start, start + along)
    broken = (last > TOUCH) & (first < 1 - TOUCH)
    stroke = stroke[broken]
    rest = Strokes(
        strokes.level[stroke],
        np.stack([(start + last[:, None] * along)[broken], ends[stroke, 1]], axis=1),
        np.c_[np.full(len(stroke), -1), keys[stroke, 1]],
        strokes.outward[stroke],
        strokes.trimmed[stroke],
    )
    ends[stroke, 1], keys[stroke, 1] = (start + first[:, None] * along)[broken], -1
    return joined([replace(strokes, ends=ends, keys=keys), rest])
