"""One conformable run of horizons: grid the best known, and hang the rest from it by thickness.

Depths are positive down here. A well that lacks a horizon's pick still bounds it, by its other
picks and its bottom, and still says where it probably is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..arrays import TINY, rounding_of
from ..errors import FaultGridError
from ..faults.network import FaultNetwork
from ..faults.reader import GridReader
from ..progress import Progress
from ..raster import Grid, GridSpec, points_on
from .picks import PickTable
from .remainder import grid_remainder, rough_spec

Gridder = Callable[..., Grid]  # `grid_points`, with all but xy, z, uncertainty and progress settled
_ROUNDS = 5  # of adding the bounds that the map breaks; then all are added
_SLACK = 1e-3  # of the values' range: a bound that is passed by less is kept
_INSIDE = 0.1  # of how far the map passed a bound: it is then held this far inside it
_EDGE = 0.9  # of the way from a well with a zone to the nearest without: where it pinches out
_PAIRS = 3  # wells with both of two picks, before one is guessed from the other
_TELLING = 0.05  # the least weight at which such a guess is worth a point


class Data(NamedTuple):
    """At each place a value, or else NaN and bounds on it. `beyond` is aimed at for `high`."""

    xy: np.ndarray
    z: np.ndarray
    low: np.ndarray
    high: np.ndarray
    beyond: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """Horizons `first` to `last` of a table, and how to grid a `structure` and a `thickness`.

    `eroded` marks, for each place and horizon, where the one before `first` has cut it away.
    """

    table: PickTable
    first: int
    last: int
    eroded: np.ndarray
    spec: GridSpec
    network: FaultNetwork
    structure: Gridder
    thickness: Gridder

    def read(self, values: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """Return a grid's values at places, each on its own side of the faults."""
        return GridReader(Grid(values, self.spec), self.network)(xy)

    def bounds(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and greatest depth that each place allows a horizon, or NaN."""
        z = self.table.z
        low = np.fmax.reduce(z[:, self.first : horizon], axis=1, initial=np.nan)
        high = np.fmin.reduce(z[:, horizon + 1 :], axis=1, initial=np.nan)
        # Under an erosion surface, a well that meets no horizon may be below them all.
        short = np.isnan(high) & ~self.eroded[:, horizon] & (~np.isnan(low) | (self.first == 0))
        low = np.where(short, np.fmax(low, self.table.bottom), low)
        cut = self.eroded[:, horizon]
        return low, np.where(cut, z[:, self.first - 1], high)

    def grid_structure(self, horizon: int, base: np.ndarray | None, progress: Progress) -> Grid:
        """Grid a horizon with the faults; with a `base`, only how it differs from that."""
        under = np.zeros(len(self.table.xy)) if base is None else self.read(base, self.table.xy)
        low, high = self.bounds(horizon)
        data = Data(self.table.xy, self.table.z[:, horizon] - under, low - under, high - under)
        _check_any(data)
        others = sorted(range(self.first, self.last + 1), key=lambda other: abs(other - horizon))
        guesses = self._guesses(horizon, others[1:], progress.part(0, 0.3))
        gridder = self.structure if base is None else partial(self.structure, remainder=True)
        guesses[0] -= under
        grid = self._within_bounds(gridder, data, guesses, progress.part(0.3, 1))
        return grid if base is None else replace(grid, values=grid.values + base)

    def hang(self, horizon: int, known: int, base: np.ndarray, progress: Progress) -> Grid:
        """Grid a horizon as its thickness from the next one, which is `known` to be at `base`."""
        way, xy, z = horizon - known, self.table.xy, self.table.z
        under = np.where(np.isnan(z[:, known]), self.read(base, xy), z[:, known])
        low, high = ((bound - under) * way for bound in self.bounds(horizon)[::way])
        thickness = (z[:, horizon] - under) * way
        thickness[np.isnan(thickness) & (high <= 0)] = 0
        thickness[thickness <= rounding_of(under)] = 0
        data = Data(xy, thickness, np.where(low > 0, low, np.nan), high)
        _check_any(data)
        further = range(horizon + way, self.last + 1 if way > 0 else self.first - 1, way)
        guesses = self._guesses(horizon, list(further), progress.part(0, 0.3))
        guesses[0] = ((guesses[0] - under) * way).clip(0)
        gridder: Gridder = self._never_negative
        if (thickness == 0).any() and (thickness > 0).any():
            data, gridder = _pinched(data), self.thickness
            guesses[0, thickness == 0] = np.nan
        grid = self._within_bounds(gridder, data, guesses, progress.part(0.3, 1))
        values = grid.values.clip(0)
        if data.beyond is not None:
            _clear_islands(values, self.spec, xy[(data.z > 0) | (data.low > 0) | (guesses[0] > 0)])
        return replace(grid, values=base + way * values)

    def _never_negative(self, xy: np.ndarray, thickness: np.ndarray, **settings: Any) -> Grid:
        return self.thickness(xy, thickness.clip(0), lower=0, **settings)

    def _guesses(self, horizon: int, others: list[int], progress: Progress) -> np.ndarray:
        """Return the depths and standard errors that the first of `others` gives, if unpicked."""
        xy, z = self.table.xy, self.table.z
        found, wanted = np.full((2, len(xy)), np.nan), np.isnan(z[:, horizon])
        wanted &= ~self.eroded[:, horizon]
        for number, other in enumerate(others):
            interval = np.abs(z[:, horizon] - z[:, other])
            pairs, lacking = np.isfinite(interval), wanted & np.isfinite(z[:, other])
            if pairs.sum() < _PAIRS or not lacking.any():
                continue
            grid = grid_remainder(
                xy[pairs],
                interval[pairs],
                rough_spec(xy[pairs | lacking], self.spec),
                lower=0,
                uncertainty=True,
                progress=progress.part(number / len(others), (number + 1) / len(others)),
            )
            size, error = (
                GridReader(Grid(np.asarray(values), grid.spec), FaultNetwork())(xy[lacking])
                for values in (grid.values, grid.uncertainty)
            )
            found[:, lacking] = z[lacking, other] + np.sign(horizon - other) * size, error
            wanted &= ~lacking
        return found

    def _within_bounds(
        self, gridder: Gridder, data: Data, guesses: np.ndarray, progress: Progress
    ) -> Grid:
        """Grid the values, and then again with a point for each guess and each broken bound."""
        z, guessed = data.z.copy(), np.isfinite(guesses[0])
        bounded = np.isfinite(data.low) | np.isfinite(data.high)
        slack = _SLACK * (np.nanmax(z) - np.nanmin(z)) + rounding_of(z)
        for turn in range(_ROUNDS + 2):
            used, step = np.isfinite(z), progress.part(1 - 0.5**turn, 1 - 0.5 ** (turn + 1))
            weighs = bool(not turn and guessed.any())
            grid = gridder(data.xy[used], z[used], uncertainty=weighs, progress=step)
            free = np.flatnonzero(~used & (bounded | guessed))
            there = self.read(grid.values, data.xy[free])
            added = np.full(len(free), turn == _ROUNDS)
            if weighs:
                own = self.read(np.asarray(grid.uncertainty), data.xy[free]) ** 2 + TINY
                weight = np.nan_to_num(own / (own + guesses[1, free] ** 2 + TINY))
                move = np.nan_to_num(weight * (guesses[0, free] - there))
                added |= weight > _TELLING
                there += move * added
            low, high = data.low[free], data.high[free]
            allowed = np.fmin(np.fmax(there, low), high)
            aim = np.fmin(np.fmax(allowed + _INSIDE * (allowed - there), low), high)
            if data.beyond is not None:
                aim = np.where(there > high + slack, np.fmin(aim, data.beyond[free]), aim)
            added = (added | (np.abs(allowed - there) > slack)) & np.isfinite(there)
            if not added.any():
                break
            z[free[added]] = aim[added]
        return replace(grid, uncertainty=None)


def _check_any(data: Data) -> None:
    if np.isnan(data.z).all():
        raise FaultGridError(
            "None of its picks lies on the map, where the next horizon has a value. Check the "
            "extent and the CRS."
        )


def _clear_islands(thickness: np.ndarray, spec: GridSpec, wells: np.ndarray) -> None:
    """Remove, in place, the patches of a zone that none of the `wells` with it is on."""
    if points_on(wells, spec).all():
        patch = ndimage.label(thickness > 0)[0]
        corners = np.floor(spec.to_cells(wells)).astype(int)[:, None] + list(np.ndindex(2, 2))
        column, row = corners.clip(0, np.subtract(spec.shape[::-1], 1)).T
        thickness[~np.isin(patch, patch[row, column])] = 0


def _pinched(data: Data) -> Data:
    """Turn thicknesses of zero into bounds, as the zone may end anywhere short of those wells.

    A map that breaks one is aimed below zero, and more so away from the zone, so that it has an
    edge there and does not come back.
    """
    absent, present = data.z == 0, data.z > 0
    away, nearest = cKDTree(data.xy[present]).query(data.xy[absent])
    edge = _EDGE * cKDTree(data.xy[absent]).query(data.xy[present][nearest])[0]
    beyond = np.full(len(data.z), np.nan)
    beyond[absent] = data.z[present][nearest] * np.maximum(1 - away / edge, -1)
    low, high = np.where(absent, np.nan, data.low), np.where(absent, 0, data.high)
    return Data(data.xy, np.where(absent, np.nan, data.z), low, high, beyond)
