"""Carries each fault's throw along the stretches where it borders a block with no data.

Throw varies slowly along a fault, so this keeps the break there, which a plain fill would smear.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..geometry.polylines import segments_of
from .blocks import Layout
from .cuts import crossings

# For a fault's number: ascending shares of its length, and the throw at each.
Profiles = dict[int, tuple[np.ndarray, np.ndarray]]


class Jumps(NamedTuple):
    """Grid edges along `axis`, on which the flat node `second` is to lie `rise` above `first`."""

    axis: np.ndarray
    first: np.ndarray
    second: np.ndarray
    rise: np.ndarray


class CutEdges:
    """The grid edges that fault lines cut, and where along its fault each one is."""

    def __init__(self, layout: Layout) -> None:
        spec = layout.frame.spec
        self._faults = [b for b in layout.breaks if b.kind == "fault" and not b.polygon]
        paths = [item.paths[0][:, :2] for item in self._faults]
        arcs = [np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))) for path in paths]
        shares = segments_of([np.c_[arc, arc] / arc[-1] for arc in arcs])[:, :, 0]
        owner = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])
        pieces, found = spec.to_cells(segments_of(paths)), []
        for axis, strides in enumerate(((1, spec.columns), (spec.columns, 1))):
            cut = crossings(pieces, axis, spec.shape[axis])
            keep = (cut.position >= 0) & (cut.position < spec.shape[1 - axis] - 1)
            line, position, segment, along, _ = (column[keep] for column in cut)
            first = position.astype(np.intp) * strides[0] + line * strides[1]
            heading = pieces[segment, 1, 1 - axis] - pieces[segment, 0, 1 - axis]
            share = shares[segment, 0] * (1 - along) + shares[segment, 1] * along
            to_right = np.sign(heading) * (1 if axis else -1)
            found.append(
                (owner[segment], share, 0 * first + axis, first, first + strides[0], to_right)
            )
        columns = [np.concatenate(column) for column in zip(*found)]
        order = np.argsort(2 * columns[0] + columns[1])
        owner, self._share, self._axis, self._first, self._second, self._to_right = (
            column[order] for column in columns
        )
        self._starts = np.searchsorted(owner, np.arange(len(paths) + 1))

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
                shares = np.r_[ends[0], self._share[own], ends[1]]
                # Values beside a junction are the least sure, and are those that get carried on.
                steady = ndimage.median_filter(throw[own], max(5, (stop - start) // 40) | 1)
                profiles[item.number] = shares, np.pad(steady, np.array(item.tips, int))
        return profiles

    def jumps(self, profiles: Profiles) -> Jumps:
        """Return the rise that the profiles give each edge."""
        rise = np.zeros(len(self._share))
        for item, start, stop in zip(self._faults, self._starts, self._starts[1:]):
            if item.number in profiles:
                rise[start:stop] = np.interp(self._share[start:stop], *profiles[item.number])
        return Jumps(self._axis, self._first, self._second, rise * self._to_right)
