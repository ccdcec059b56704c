"""What a coarse solve of a wide area tells the fine solve of a window in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..faults.blocks import Layout
from ..faults.throws import Profiles
from ..geometry.frame import Frame
from ..model.kernel import Model, reach_of
from ..raster import GridSpec
from .extrapolation import Fixed, Method
from .limits import Levelling, Squeeze
from .survey import Settings
from .trend import Trend

_ON_NODE = 1e-3  # coarse cells: rounding in the place of a window's corner


@dataclass(frozen=True)
class Choices:
    """What is chosen once from all the data.

    `ends` are their least and greatest value. `span` and `spacing` are map lengths.
    """

    model: Model
    tension: float
    ends: tuple[float, float]
    extent: float
    span: float
    spacing: float
    squeezes: tuple[Squeeze, Squeeze] | None

    def method(self, settings: Settings, frame: Frame) -> Method:
        """Return what the solver needs of them on a grid."""
        span = self.span / frame.unit
        return Method(settings, reach_of(self.tension, span), span, self.extent, self.model.grain)


class Pins(NamedTuple):
    """Values that an earlier solve found at flat `nodes`. If `final`, they overrule the data."""

    nodes: np.ndarray
    values: np.ndarray
    final: bool = False

    def added_to(self, fixed: Fixed, layout: Layout) -> Fixed:
        """Return the fixed nodes with these among them."""
        if self.final:
            fixed = Fixed(*(column[~np.isin(fixed.nodes, self.nodes)] for column in fixed))
        new = ((layout.block.ravel()[self.nodes] > 0) | self.final) & ~np.isin(
            self.nodes, fixed.nodes
        )
        order = np.argsort(np.concatenate([fixed.nodes, self.nodes[new]]), kind="stable")
        more = self.nodes[new], self.values[new], np.full(np.count_nonzero(new), np.inf)
        return Fixed(*(np.concatenate(pair)[order] for pair in zip(fixed, more)))


@dataclass(frozen=True)
class Guide:
    """A coarse solution on `spec`, whose nodes are nodes of the fine grid too.

    `values` are the solver's, before levelling and limits. `block` is 0 where no block determined
    them. `rim` says on which of a window's sides (north, south, west, east) the area goes on.
    With no rim, the guide is instead the finished middle of a wider grid.
    """

    spec: GridSpec
    values: np.ndarray
    block: np.ndarray
    trend: Trend
    choices: Choices
    levelling: Levelling | None
    throws: Profiles
    rim: tuple[bool, bool, bool, bool] | None = (False, False, False, False)

    def for_window(self, window: GridSpec, area: GridSpec) -> Guide:
        """Return the part that lies in a window of the fine `area`."""
        corners = np.array([[window.x[0], window.y[0]], [window.x[-1], window.y[-1]]])
        first, last = self.spec.to_cells(corners)
        left, top = np.maximum(np.ceil(first - _ON_NODE), 0).astype(int).tolist()
        right, bottom = (np.floor(last + _ON_NODE) + 1).astype(int).tolist()
        part = np.s_[top:bottom, left:right]
        values = self.values[part].copy()
        spec = self.spec.window(top, left, *values.shape)
        (west, north), (east, south) = np.rint(area.to_cells(corners)).tolist()
        rim = north > 0, south < area.rows - 1, west > 0, east < area.columns - 1
        trend = self.trend.moved(Frame(self.spec), Frame(spec))
        block = self.block[part].copy()
        return replace(self, spec=spec, values=values, block=block, trend=trend, rim=rim)

    def trend_for(self, layout: Layout) -> Trend:
        """Give each fine block the plane of the coarse block that covers most of it."""
        fine, coarse = layout.block.ravel()[self._nodes(layout.frame.spec)], self.block
        both = (fine > 0) & (coarse > 0)
        count = len(self.trend.levels)
        pairs, shared = np.unique(fine[both] * np.int64(count) + coarse[both], return_counts=True)
        fine, coarse = np.divmod(pairs[np.argsort(shared, kind="stable")], count)
        source = np.zeros(layout.count + 1, np.intp)
        source[fine] = coarse
        trend = self.trend.moved(Frame(self.spec), layout.frame)
        return replace(trend, levels=trend.levels[source], slopes=trend.slopes[source])

    def pins(self, spec: GridSpec) -> Pins:
        """Return the two outer rings of coarse nodes, which set the rim's height and slope."""
        ring = self._ring() & (self.block > 0)
        return Pins(self._nodes(spec)[ring], self.values[ring], self.rim is None)

    def fill_rim(self, layout: Layout, values: np.ndarray) -> None:
        """Give the rim its coarse values where the window's own blocks gave it none."""
        nodes = self._nodes(layout.frame.spec)
        empty = self._ring() & np.isnan(values.ravel()[nodes]) & ~layout.void.ravel()[nodes]
        values.flat[nodes[empty]] = self.values[empty]

    def _nodes(self, spec: GridSpec) -> np.ndarray:
        row, column = spec.nearest(self.spec)
        return row[:, None] * spec.columns + column

    def _ring(self) -> np.ndarray:
        north, south, west, east = (2 * side for side in self.rim or self.values.shape * 2)
        rows, columns = self.values.shape
        ring = np.ones((rows, columns), bool)
        ring[north : max(rows - south, 0), west : max(columns - east, 0)] = False
        return ring
