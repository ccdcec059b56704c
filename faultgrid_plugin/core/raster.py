"""Where a grid lies (`GridSpec`), what it holds (`Grid`), and windows of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .errors import FaultGridError

_SLACK = 1e-6  # pixels: rounding in the limits, not a reason for another row
_EDGE = 1e-3  # pixels: a point this far past the outer edge needs no further row
_READ_AT_ONCE = 2**22  # pixels: 32 MB


class Raster(Protocol):
    """An array, or anything that has a shape and can be sliced like one, such as a memory map."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray: ...


@dataclass(frozen=True)
class GridSpec:
    """A north-up raster: its north-west corner, pixel size and pixel counts.

    Lengths are in map units. Nodes are pixel centres.

    >>> GridSpec.from_bounds(0, 0, 103, 57, 10).shape
    (6, 11)
    """

    xmin: float
    ymax: float
    dx: float
    dy: float
    rows: int
    columns: int

    @classmethod
    def from_bounds(
        cls, xmin: float, ymin: float, xmax: float, ymax: float, cell: float | Sequence[float]
    ) -> GridSpec:
        """Cover the given outer pixel edges with pixels of exactly `cell`, or `(dx, dy)`.

        Where the pixels do not fit a whole number of times, the grid grows east and south.
        """
        try:
            dx, dy = (float(step) for step in np.broadcast_to(np.asarray(cell, float), 2))
            xmin, ymin, xmax, ymax = float(xmin), float(ymin), float(xmax), float(ymax)
        except (TypeError, ValueError):
            raise FaultGridError(
                "The extent must be four numbers, and the pixel size one number or (dx, dy)."
            ) from None
        if not (0 < dx < math.inf and 0 < dy < math.inf):
            raise FaultGridError(f"The pixel size must be a number above 0, not {cell}.")
        if not (0 < xmax - xmin < math.inf and 0 < ymax - ymin < math.inf):
            raise FaultGridError(
                f"The extent (x {xmin:g} to {xmax:g}, y {ymin:g} to {ymax:g}) has no area. "
                "Give finite limits, each minimum below its maximum."
            )
        counts = ((ymax - ymin) / dy, (xmax - xmin) / dx)
        if not all(map(math.isfinite, counts)):
            raise FaultGridError(f"A pixel size of {cell} is too small for this extent. Raise it.")
        rows, columns = (max(1, math.ceil(count - _SLACK)) for count in counts)
        return cls(xmin, ymax, dx, dy, rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, columns)."""
        return self.rows, self.columns

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self.rows * self.columns

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The outer pixel edges: (xmin, ymin, xmax, ymax)."""
        return (
            self.xmin,
            self.ymax - self.rows * self.dy,
            self.xmin + self.columns * self.dx,
            self.ymax,
        )

    @property
    def x(self) -> np.ndarray:
        """Pixel centres, west to east."""
        return self.xmin + (np.arange(self.columns) + 0.5) * self.dx

    @property
    def y(self) -> np.ndarray:
        """Pixel centres, north to south."""
        return self.ymax - (np.arange(self.rows) + 0.5) * self.dy

    def to_cells(self, xy: np.ndarray) -> np.ndarray:
        """Map (..., 2) coordinates to (column, row), with nodes at whole numbers."""
        return (np.asarray(xy, float) - (self.xmin, self.ymax)) / (self.dx, -self.dy) - 0.5

    def to_map(self, cells: np.ndarray) -> np.ndarray:
        """Undo `to_cells`."""
        return (np.asarray(cells, float) + 0.5) * (self.dx, -self.dy) + (self.xmin, self.ymax)

    def nearest(self, other: GridSpec) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and columns nearest to another grid's, held within this grid."""
        columns, rows = (other.x - self.x[0]) / self.dx, (self.y[0] - other.y) / self.dy
        return (
            np.rint(rows).clip(0, self.rows - 1).astype(np.intp),
            np.rint(columns).clip(0, self.columns - 1).astype(np.intp),
        )

    def window(self, row: int, column: int, rows: int, columns: int) -> GridSpec:
        """Return a block of the same lattice; it may reach outside this grid."""
        west, north = self.xmin + column * self.dx, self.ymax - row * self.dy
        return GridSpec(west, north, self.dx, self.dy, rows, columns)


@dataclass(frozen=True, eq=False)
class Grid:
    """(rows, columns) `values` on a `GridSpec`, north row first and NaN where there is none.

    `tension` is the one used. `misfit` is the RMS difference between the data and the surface, in
    Z's units, as is the data's standard error, `noise`. `anisotropy` is the grain's azimuth and
    ratio. `blunders` are the rows of `xy` that look mistyped. `uncertainty`, if asked for, is the
    surface's standard error at each node, without the noise. `warnings` are sentences for the user.
    `regression` is (a, b) where the grid follows a + b × another, and else None.

    >>> Grid(np.zeros((2, 3)), GridSpec.from_bounds(0, 0, 30, 20, 10)).spec.x.tolist()
    [5.0, 15.0, 25.0]
    """

    values: np.ndarray
    spec: GridSpec
    iterations: int = 0
    converged: bool = True
    tension: float = 0.0
    points_used: int = 0
    points_skipped: int = 0
    blocks_without_data: int = 0
    misfit: float = 0.0
    warnings: tuple[str, ...] = ()
    noise: float = 0.0
    anisotropy: tuple[float, float] = (0.0, 1.0)
    blunders: np.ndarray = field(default_factory=lambda: np.empty(0, np.intp))
    uncertainty: np.ndarray | None = None
    regression: tuple[float, float] | None = None


def node_positions(spec: GridSpec, rows: slice = slice(None)) -> np.ndarray:
    """Return the (rows, columns, 2) map coordinates of a grid's nodes, or of some rows of them."""
    return np.stack(np.meshgrid(spec.x, spec.y[rows]), axis=-1)


def read_nodes(source: Raster, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Read ascending rows and columns from something sliceable, a strip at a time."""
    left, right = int(columns[0]), int(columns[-1]) + 1
    strip = rows // max(_READ_AT_ONCE // (right - left), 1)
    parts = []
    for some in np.split(rows, np.flatnonzero(np.diff(strip)) + 1):
        block = source[int(some[0]) : int(some[-1]) + 1, left:right]
        parts.append(
            np.ma.filled(block[np.ix_(some - some[0], columns - left)].astype(float), np.nan)
        )
    return np.concatenate(parts)


def area_for(xy: np.ndarray, spec: GridSpec) -> GridSpec:
    """Return `spec` grown until it holds the points, and has two nodes or more each way."""
    x, y = xy.T
    first, last = spec.to_cells(np.array([(x.min(), y.max()), (x.max(), y.min())]))
    left, top = (min(math.floor(v + 0.5 + _EDGE), 0) for v in first)
    right, bottom = (max(math.ceil(v + 0.5 - _EDGE), n, 2) for v, n in zip(last, spec.shape[::-1]))
    return spec.window(top, left, bottom - top, right - left)


def area_of(xy: np.ndarray, spec: GridSpec) -> GridSpec:
    """Return the window of a grid's lattice that just holds the points, wherever they lie."""
    column, row = np.rint(spec.to_cells(xy[0])).astype(int).tolist()
    return area_for(xy, spec.window(row, column, 1, 1))


def with_cells(spec: GridSpec) -> GridSpec:
    """Return a grid with any lone row or column doubled, since that has no cells to solve."""
    return spec.window(0, 0, max(spec.rows, 2), max(spec.columns, 2))


def slices_in(part: GridSpec, whole: GridSpec) -> tuple[slice, slice]:
    """Return the index of a window in its grid's array."""
    row = round((whole.ymax - part.ymax) / whole.dy)
    column = round((part.xmin - whole.xmin) / whole.dx)
    return slice(row, row + part.rows), slice(column, column + part.columns)


def with_margin(part: GridSpec, margin: int, area: GridSpec) -> GridSpec:
    """Return a window of `area` grown by `margin` cells, as far as the area allows."""
    rows, columns = slices_in(part, area)
    top, left = max(rows.start - margin, 0), max(columns.start - margin, 0)
    bottom, right = min(rows.stop + margin, area.rows), min(columns.stop + margin, area.columns)
    return area.window(top, left, bottom - top, right - left)


def points_on(xy: np.ndarray, spec: GridSpec, slack: float = 0.01) -> np.ndarray:
    """Mark the points within a grid's pixels, or within `slack` cells of them."""
    west, south, east, north = spec.bounds
    x, y, across, down = xy[:, 0], xy[:, 1], slack * spec.dx, slack * spec.dy
    return (x >= west - across) & (x < east + across) & (y > south - down) & (y <= north + down)


def coarse_spec(area: GridSpec, factor: int) -> GridSpec:
    """Return every `factor`-th node of a grid, centred on it and at least two nodes each way."""
    steps = [min(factor, n - 1) for n in area.shape]
    (rows, top), (columns, left) = (divmod(n - 1, step) for n, step in zip(area.shape, steps))
    dy, dx = area.dy * steps[0], area.dx * steps[1]
    west = area.xmin + (left // 2 + 0.5) * area.dx - dx / 2
    north = area.ymax - (top // 2 + 0.5) * area.dy + dy / 2
    return GridSpec(west, north, dx, dy, rows + 1, columns + 1)


def sketch_of(area: GridSpec, nodes: int) -> GridSpec:
    """Return a `coarse_spec` of at most about so many nodes, with one more all round the area."""
    coarse = coarse_spec(with_cells(area), math.ceil(math.sqrt(area.size / nodes)))
    return coarse.window(-1, -1, coarse.rows + 2, coarse.columns + 2)


def check_shape(values: Raster, spec: GridSpec) -> None:
    """Refuse a raster that does not match its spec."""
    if tuple(values.shape) != spec.shape:
        raise FaultGridError(
            f"The raster has shape {tuple(values.shape)}, and its spec {spec.shape}. Match them."
        )


def check_grid(grid: object, name: str = "The grid") -> None:
    """Refuse an argument that is no `Grid`."""
    if not isinstance(grid, Grid):
        raise FaultGridError(
            f"{name} must be a Grid: faultgrid.Grid(values, spec) makes one of an array."
        )
