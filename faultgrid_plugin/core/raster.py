"""Where a grid lies (`GridSpec`) and what it holds (`Grid`)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .errors import FaultGridError


@dataclass(frozen=True)
class GridSpec:
    """A north-up raster: its north-west corner, pixel size and pixel counts.

    Nodes are pixel centres.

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
        # A millionth of a pixel is rounding in the limits, not a reason for another row.
        rows, columns = (max(1, math.ceil(count - 1e-6)) for count in counts)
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

    def window(self, row: int, column: int, rows: int, columns: int) -> GridSpec:
        """Return a block of the same lattice; it may reach outside this grid."""
        west, north = self.xmin + column * self.dx, self.ymax - row * self.dy
        return GridSpec(west, north, self.dx, self.dy, rows, columns)


@dataclass(frozen=True, eq=False)
class Grid:
    """Values on a `GridSpec`, north row first and NaN where there is none, and how they came.

    `tension` is the one used. `misfit` is the RMS difference between the data and the surface.
    `warnings` are sentences for the user.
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


def check_spec(spec: object) -> None:
    """Refuse anything but a `GridSpec`."""
    if not isinstance(spec, GridSpec):
        raise FaultGridError("spec must be a GridSpec. Make one with GridSpec.from_bounds.")
