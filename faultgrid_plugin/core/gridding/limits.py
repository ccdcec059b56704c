"""Lower and upper limits, by anamorphosis (Léger and Clochard 2020, section 3.2).

Values are stretched away from the limits before the solve, and squeezed back after it. The map is
the identity except in a margin beside each limit, so it distorts nothing else. Where data touch a
limit, the map reaches it at a finite value.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Union

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import BATCH, PRECISION, ROUNDING, SINGLE, chunks, where
from ..checks import as_numbers
from ..errors import FaultGridError, place_text
from ..faults.blocks import Layout
from ..faults.cuts import CLEAR
from ..faults.network import REACH
from ..geometry.polylines import gap_to_box, norm
from ..progress import Progress
from ..raster import GridSpec, Raster, read_nodes
from .drift import Drift

# The margin's least and greatest width, as shares of the data's range.
_MARGINS = 0.02, 0.25
_TRUST = 0.05  # of the range, for each time that planes explain as much spread as they leave
_THROWS = 4  # room beside a known throw: it then holds where the dip, too, has left the range
Limit = Union[ArrayLike, Raster, None]
OVERRUN = 0.25  # of the range; a crest a tenth of the range above the data loses 5% of that
Bounds = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Squeeze:
    """The map at one limit: an exponential `margin` wide, aimed `overshoot` past it."""

    margin: float
    overshoot: float

    @classmethod
    def for_data(cls, clearance: float, extent: float) -> Squeeze:
        """Suit data whose range is `extent`, and which come within `clearance` of the limit."""
        margin = float(np.clip(clearance, _MARGINS[0] * extent, _MARGINS[1] * extent))
        return cls(margin, max(margin - clearance, ROUNDING * margin))

    def shift(self, room: np.ndarray, width: np.ndarray, forward: bool) -> np.ndarray:
        """Return what the map, or its inverse, adds to the `room` inside this limit."""
        share = np.clip(width / (2 * self.margin), PRECISION, 1)
        margin, overshoot = self.margin * share, self.overshoot * share
        scale, room = margin + overshoot, np.minimum(room, margin)
        if forward:
            return margin + scale * np.log((room + overshoot) / scale) - room
        return scale * np.exp((room - margin) / scale) - overshoot - room


class Zone(NamedTuple):
    """A box's corners, in and within `reach` of which the surface has more `room` to run on."""

    box: np.ndarray
    reach: float
    room: float


@dataclass(frozen=True)
class Levelling:
    """Keeps a surface from running on far from the data: it nears `margin` beyond their range."""

    low: float
    high: float
    margin: float
    zones: list[Zone]

    @classmethod
    def for_data(cls, low: float, high: float, fit: float, zones: list[Zone]) -> Levelling:
        """The better that planes `fit` the data, the further their dip is trusted."""
        return cls(low, high, (high - low) * max(OVERRUN, _TRUST * fit), zones)

    def apply(self, values: np.ndarray, spec: GridSpec) -> None:
        """Level off a grid, in place."""
        for rows in chunks(spec.rows, BATCH // spec.columns) if self.margin else ():
            row, column = far = where((values[rows] < self.low) | (values[rows] > self.high))
            xy, room = np.c_[spec.x[column], spec.y[rows][row]], np.zeros(len(row))
            for zone in self.zones:
                fading = np.clip(gap_to_box(xy, zone.box) / zone.reach - 1, 0, 1)
                room += zone.room * np.cos(np.pi / 2 * fading) ** 2
            within = np.clip(values[rows][far], self.low - room, self.high + room)
            beyond = (values[rows][far] - within) / self.margin
            values[rows][far] = within + self.margin * np.tanh(beyond)


def thrown_zones(layout: Layout, fixed: np.ndarray) -> list[Zone]:
    """Return where known throws may rightly carry the surface beyond the data's range.

    That is within each fault's length of it, and all over the blocks with no `fixed` node.
    """
    zones, spec = [], layout.frame.spec
    for item in layout.network.of_kind("fault").breaks:
        if item.is_tied:
            throw = abs(item.throw) if math.isfinite(item.throw) else np.ptp(item.paths[0][:, 2])
            zones.append(Zone(item.box, float(norm(np.ptp(item.box, axis=0))), _THROWS * throw))
    if zones:
        boxes, room = ndimage.find_objects(layout.block), sum(zone.room for zone in zones)
        for block in np.setdiff1d(np.arange(1, layout.count + 1), layout.block.flat[fixed]):
            rows, columns = boxes[block - 1]
            box = spec.to_map(np.array([(columns.start, rows.start), (columns.stop, rows.stop)]))
            zones.append(Zone(box, REACH * layout.frame.unit, room))
    return zones


@dataclass(frozen=True)
class Limits:
    """Limits at every node, infinite where there is none."""

    lower: np.ndarray
    upper: np.ndarray
    squeezes: tuple[Squeeze, Squeeze]

    def stretch(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the values at flat `nodes` as the solver takes them."""
        at = np.divmod(nodes, self.lower.shape[1])
        lower, upper = self.lower[at], self.upper[at]
        return self._map(np.clip(values, lower, upper), lower, upper, True)

    def squeeze(self, values: np.ndarray, progress: Progress) -> None:
        """Turn the solver's grid back, in place."""
        for rows in chunks(len(values), BATCH // values.shape[1]):
            lower, upper = self.lower[rows], self.upper[rows]
            np.clip(self._map(values[rows], lower, upper, False), lower, upper, out=values[rows])
            progress()

    def _map(
        self, z: np.ndarray, lower: np.ndarray, upper: np.ndarray, forward: bool
    ) -> np.ndarray:
        below, above = self.squeezes
        width = upper - lower
        return z + below.shift(z - lower, width, forward) - above.shift(upper - z, width, forward)


def _as_limit(limit: Any, spec: GridSpec, name: str) -> Raster | None:
    if limit is None:
        return None
    if not hasattr(limit, "shape") or limit.shape == ():
        limit = as_numbers(limit, f"The {name} limit")
    if tuple(limit.shape) not in ((), spec.shape):
        raise FaultGridError(
            f"The {name} limit has shape {tuple(limit.shape)}, and the grid {spec.shape}. "
            "Give one number, or one a pixel."
        )
    return limit


def _limit_arrays(lower: Limit, upper: Limit, spec: GridSpec) -> tuple[np.ndarray, np.ndarray]:
    """Return numbers or arrays as arrays of the grid's shape, infinite where there is no limit."""
    arrays = []
    for limit, none in ((lower, -np.inf), (upper, np.inf)):
        array = as_numbers(none if limit is None else limit, "A limit")
        arrays.append(np.broadcast_to(np.where(np.isfinite(array), array, none), spec.shape))
    crossed = arrays[0] > arrays[1]
    if crossed.any():
        row, column = np.unravel_index(np.argmax(crossed), spec.shape)
        raise FaultGridError(
            f"The lower limit ({arrays[0][row, column]:g}) is above the upper limit "
            f"({arrays[1][row, column]:g}) at {place_text(spec.x[column], spec.y[row])}. The "
            "lower limit is the smaller number, for depths too; swap them or change one."
        )
    return arrays[0], arrays[1]


def _check_within(
    lower: np.ndarray, upper: np.ndarray, spec: GridSpec, cells: np.ndarray, z: np.ndarray
) -> None:
    """Refuse data, at (n, 2) `cells`, that lie beyond a limit.

    A limit is known only at nodes. Between them, a point may pass it by its variation nearby.
    """
    last = np.array([spec.columns - 1, spec.rows - 1])
    nearest = np.clip(np.rint(cells), 0, last).astype(np.intp)
    for limit, sign, words in ((lower, 1, "below the lower"), (upper, -1, "above the upper")):
        there = limit[nearest[:, 1], nearest[:, 0]]
        excess = sign * (there - z) - SINGLE * np.abs(z)
        beyond = np.flatnonzero(excess > 0)
        if any(limit.strides):
            steps = np.array(list(np.ndindex(3, 3))) - 1
            column, row = np.clip(nearest[beyond, None] + steps, 0, last).T
            variation = np.abs(limit[row, column] - there[beyond]).max(axis=0, initial=0)
            away = np.abs(cells[beyond] - nearest[beyond]).max(axis=1, initial=0)
            # Further out than the grid's edge, a limit that varies is not known at all.
            allowed = np.where(away > CLEAR, variation, 0)
            beyond = beyond[(excess[beyond] > allowed) & (away <= 0.5)]
        if len(beyond):
            first = beyond[0]
            x, y = spec.to_map(cells[first])
            raise FaultGridError(
                f"{len(beyond)} value(s) lie {words} limit (first: {z[first]:g} at "
                f"{place_text(x, y)}, where the limit is {there[first]:g}). Move the limit or "
                "correct the data."
            )


@dataclass(frozen=True)
class LimitSource:
    """The user's limits on `spec`: numbers, or anything that can be sliced like its array.

    With a `drift`, the solver works on what that leaves of the surface, and so of its limits.
    """

    lower: Raster | None
    upper: Raster | None
    spec: GridSpec
    drift: Drift | None = None

    @classmethod
    def of(cls, lower: Limit, upper: Limit, spec: GridSpec) -> LimitSource:
        """Check the limits' form."""
        return cls(_as_limit(lower, spec, "lower"), _as_limit(upper, spec, "upper"), spec)

    def on(self, other: GridSpec) -> Bounds | None:
        """Return them for the solver, at another grid's nodes."""
        bounds = self.given_on(other)
        if bounds is None or self.drift is None:
            return bounds
        drift = self.drift.on(other)
        return _limit_arrays(bounds[0] - drift, bounds[1] - drift, other)

    def given_on(self, other: GridSpec) -> Bounds | None:
        """Return them at another grid's nodes; beyond `spec`, at the nearest of its own."""
        if self.lower is None and self.upper is None:
            return None
        rows, columns = self.spec.nearest(other)
        lower, upper = (
            limit if limit is None or limit.shape == () else read_nodes(limit, rows, columns)
            for limit in (self.lower, self.upper)
        )
        return _limit_arrays(lower, upper, other)

    def check(self, xy: np.ndarray, z: np.ndarray, window: GridSpec) -> None:
        """Refuse points beyond the limits on a window of `spec`."""
        if bounds := self.given_on(window):
            _check_within(*bounds, window, window.to_cells(xy), z)

    def check_raster(self, values: np.ndarray, known: np.ndarray, window: GridSpec) -> None:
        """Refuse known pixels beyond the limits on a window of `spec`."""
        if bounds := self.on(window):
            row, column = np.nonzero(known & ((values < bounds[0]) | (values > bounds[1])))
            _check_within(*bounds, window, np.c_[column, row], values[row, column])
