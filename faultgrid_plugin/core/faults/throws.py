"""Throw where faults cross a grid's rows and columns: as the user gave it, or as measured.

A throw is the surface on a line's right less that on its left.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import ROUNDING, expand, stacked
from ..geometry.polylines import run_of, segments_of, signed_area
from ..raster import GridSpec
from .cuts import Crossings, crossings
from .network import Break, FaultNetwork
from .polygons import polygon_of

# For a fault's number: ascending shares of its length, and the throw at each.
Profiles = dict[int, tuple[np.ndarray, np.ndarray]]

_TAPER = 0.15  # the share of a fault's length over which a stated throw dies at a free tip
# Mean widths. A grid line that stays in a polygon for longer runs along the fault, not across it.
_ACROSS = 4
# Values beside a junction are the least sure, and are those that get carried on. So profiles are
# running medians over this many edges, or this share of a fault's edges if that is more.
_STEADY_EDGES, _STEADY_SHARE = 5, 1 / 40


class Steps(NamedTuple):
    """On grid `line`, the surface rises by `rise` from position `start` to position `end`."""

    line: np.ndarray
    start: np.ndarray
    end: np.ndarray
    rise: np.ndarray
    is_fault: np.ndarray
    slip: np.ndarray


class Jumps(NamedTuple):
    """Grid edges along `axis`, on which the flat node `second` is to lie `rise` above `first`."""

    axis: np.ndarray
    first: np.ndarray
    second: np.ndarray
    rise: np.ndarray


def known_steps(network: FaultNetwork, spec: GridSpec, axis: int) -> Steps:
    """Return the steps that creases and known throws make along rows (axis 0) or columns."""
    lines = network.where(lambda item: item.is_tied and not item.polygon)
    found, owner, share, to_right = _line_crossings(lines, spec, axis)
    throw, *tips = np.reshape([(b.throw, *b.tips) for b in lines.breaks], (-1, 3))[owner].T
    rise = np.nan_to_num(throw) * to_right
    for free, distance in zip(tips, (share, 1 - share)):
        rise *= np.where(free, np.sin(np.pi / 2 * np.minimum(distance / _TAPER, 1)) ** 2, 1)
    steps = [Steps(found.line, found.position, found.position, rise, ~np.isnan(throw), found.slip)]
    steps += [_ramp_steps(b, spec, axis) for b in network.breaks if b.is_tied and b.polygon]
    return Steps(*stacked(steps))


class CutEdges:
    """The grid edges that fault lines cut, and where along its fault each one is.

    Throw varies slowly along a fault. So it is measured where both sides have values, and carried
    along the stretches that border a block with no data, where a plain fill would smear the break.
    """

    def __init__(self, network: FaultNetwork, spec: GridSpec) -> None:
        lines = network.where(lambda item: item.kind == "fault" and not item.polygon)
        self._faults, edges = lines.breaks, []
        for axis, (along, across) in enumerate(((1, spec.columns), (spec.columns, 1))):
            found, owner, share, to_right = _line_crossings(lines, spec, axis)
            first = found.position.astype(np.intp) * along + found.line * across
            within = (found.position >= 0) & (found.position < spec.shape[1 - axis] - 1)
            columns = owner, share, 0 * first + axis, first, first + along, to_right
            edges.append([column[within] for column in columns])
        table = stacked(edges)
        order = np.lexsort((table[1], table[0]))
        owner, self._share, self._axis, self._first, self._second, self._to_right = (
            column[order] for column in table
        )
        self._starts = np.searchsorted(owner, np.arange(len(self._faults) + 1))

    def measure(self, values: np.ndarray) -> Profiles:
        """Return the throws wherever both sides have values and no other fault comes between."""
        throw = self._to_right * (values.ravel()[self._second] - values.ravel()[self._first])
        _, edge, times = np.unique(2 * self._first + self._axis, False, True, True)
        usable = ~np.isnan(throw) & (times[edge] == 1)
        profiles = {}
        for item, start, stop in zip(self._faults, self._starts, self._starts[1:]):
            own = start + np.flatnonzero(usable[start:stop])
            if len(own) and item.number >= 0:
                ends = [[end] if free else [] for end, free in zip((0, 1), item.tips)]
                shares = np.concatenate([ends[0], self._share[own], ends[1]])
                size = max(_STEADY_EDGES, int(_STEADY_SHARE * (stop - start))) | 1
                steady = ndimage.median_filter(throw[own], size)
                profiles[item.number] = shares, np.pad(steady, np.array(item.tips, int))
        return profiles

    def jumps(self, profiles: Profiles) -> Jumps:
        """Return the rise that the profiles give each edge."""
        rise = np.zeros(len(self._share))
        for item, start, stop in zip(self._faults, self._starts, self._starts[1:]):
            if item.number in profiles:
                rise[start:stop] = np.interp(self._share[start:stop], *profiles[item.number])
        return Jumps(self._axis, self._first, self._second, rise * self._to_right)


def _line_crossings(
    lines: FaultNetwork, spec: GridSpec, axis: int
) -> tuple[Crossings, np.ndarray, np.ndarray, np.ndarray]:
    """Return where lines cross the rows or columns, which line each is, and the share along it.

    The last array is 1 where the row or column passes to the line's right, and -1 to its left.
    """
    paths = lines.paths
    shares = segments_of([run[:, None] / run[-1] for run in map(run_of, paths)])[:, :, 0]
    pieces = spec.to_cells(segments_of(paths))
    found = crossings(pieces, axis, spec.shape[axis])
    owner = expand(np.array([len(path) - 1 for path in paths], int))[0][found.segment]
    start, end = shares[found.segment].T
    heading = np.diff(pieces[found.segment, :, 1 - axis])[:, 0]
    share = start * (1 - found.share) + end * found.share
    return found, owner, share, np.sign(heading) * (1 if axis else -1)


def _ramp_steps(item: Break, spec: GridSpec, axis: int) -> Steps:
    """Pair each place where a grid line enters a fault polygon with the one where it leaves."""
    ring, area = item.paths[0], polygon_of(item.paths)
    found = crossings(spec.to_cells(segments_of([ring])), axis, spec.shape[axis])
    order = np.lexsort((found.position, found.line))
    enter, leave = order[::2], order[1::2]
    if math.isfinite(item.throw):
        # A polygon has no direction: the throw is its east flank less its west flank.
        heading = np.diff(ring[:, :2] @ (1, 1j))
        strike = np.sqrt(np.sum(heading**2 / np.abs(heading)))
        strike *= -1 if strike.imag < -ROUNDING * abs(strike) else 1
        turn = np.sign(signed_area(ring))
        z = item.throw * (turn * (heading * np.conj(strike)).real > 0)[found.segment]
    else:
        z = np.interp(found.segment + found.share, np.arange(len(ring)), ring[:, 2])
    width = 2 * abs(area.area) / area.length / (spec.dx, spec.dy)[axis]
    across = found.position[leave] - found.position[enter] <= _ACROSS * width + 2
    enter, leave = enter[across], leave[across]
    start, end = found.position[enter], found.position[leave]
    rise, is_fault = z[leave] - z[enter], np.ones(len(enter), bool)
    return Steps(found.line[enter], start, end, rise, is_fault, found.slip[enter])
