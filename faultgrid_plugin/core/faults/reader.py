"""A grid of any size, read at any places, each on its own side of the faults."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import BATCH, chunks
from ..checks import as_numbers
from ..geometry.thinning import square_of
from ..raster import (
    Grid,
    GridSpec,
    area_of,
    check_grid,
    check_shape,
    node_positions,
    slices_in,
    with_margin,
)
from ..sizing import check_size
from .network import REACH, FaultNetwork
from .polygons import holds_values
from .sides import SidedSurface

Field = Callable[[np.ndarray], np.ndarray]  # from (n, 2) positions to n values, NaN for none
_WINDOW = 1024  # pixels along the side of what is held at once
_ON_NODE = 1e-6  # of a pixel


class GridReader:
    """A `Field`: bilinear, and NaN off the grid or where the nearest pixel has no value.

    Beside a fault, the surface on that side is carried on along its slope. A fault polygon's ramp
    is read as it lies. The grid's values may be anything that can be sliced like an array.
    """

    def __init__(self, grid: Grid, network: FaultNetwork, name: str = "The grid") -> None:
        check_grid(grid, name)
        self._values, self._spec, self._name = grid.values, grid.spec, name
        if not hasattr(self._values, "shape"):
            self._values = as_numbers(self._values, name)
        check_size(grid.spec)
        check_shape(self._values, grid.spec)
        self._network = network.inland.with_blocks(partial(holds_values, self._values, grid.spec))

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        cells, found = self._spec.to_cells(xy), np.full(len(xy), np.nan)
        size = np.array(self._spec.shape[::-1])
        inside = np.flatnonzero((np.abs(cells - (size - 1) / 2) <= size / 2 + _ON_NODE).all(axis=1))
        if len(inside):
            square = square_of(cells[inside] + 1, _WINDOW)
            for number in np.unique(square):
                some = inside[square == number]
                found[some] = self._in_one_window(xy[some])
        return found

    def _in_one_window(self, xy: np.ndarray) -> np.ndarray:
        window = with_margin(area_of(xy, self._spec), REACH, self._spec)
        values = as_numbers(self._values[slices_in(window, self._spec)], self._name)
        values = np.where(np.isinf(values), np.nan, values)
        cells = window.to_cells(xy)
        nearest = np.rint(cells).clip(0, np.subtract(window.shape[::-1], 1)).astype(np.intp)
        found = values[nearest[:, 1], nearest[:, 0]]
        left = np.flatnonzero((np.abs(cells - nearest) > _ON_NODE).any(axis=1) & ~np.isnan(found))
        for network in (self._network.around(window, REACH), FaultNetwork()):
            if len(left):
                surface = SidedSurface(values, window, network, blank_ramps=True)
                places = surface.spec.to_cells(xy[left])
                read = np.concatenate([surface.at(places[run]) for run in chunks(len(left), BATCH)])
                found[left] = np.where(np.isnan(read), found[left], read)
                left = left[np.isnan(read)]
        return found


def as_field(surface: Grid | Field, network: FaultNetwork, name: str) -> Field:
    """Return an argument that is a grid or a function of position as a `Field`."""
    return surface if callable(surface) else GridReader(surface, network, name)


def at_nodes(field: Field, spec: GridSpec) -> np.ndarray:
    """Return a field at every node of a grid."""
    values = np.empty(spec.shape)
    for rows in chunks(spec.rows, _WINDOW**2 // spec.columns):
        values[rows] = field(node_positions(spec, rows).reshape(-1, 2)).reshape(-1, spec.columns)
    return values
