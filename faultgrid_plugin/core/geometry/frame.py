"""The coordinates in which a grid is worked on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..raster import GridSpec


@dataclass(frozen=True)
class Frame:
    """Places as complex numbers: east + i south from the first node, in units of sqrt(dx dy).

    Distances keep their proportions when pixels are not square. With `in_cells` they do not:
    places are then columns and rows.
    """

    spec: GridSpec
    in_cells: bool = False

    @property
    def unit(self) -> float:
        """The map length of one unit."""
        return math.sqrt(self.spec.dx) * math.sqrt(self.spec.dy)

    @property
    def steps(self) -> np.ndarray:
        """The width and the height of a cell."""
        return np.ones(2) if self.in_cells else np.array([self.spec.dx, self.spec.dy]) / self.unit

    def from_cells(self, cells: np.ndarray) -> np.ndarray:
        """Return the places of (..., 2) columns and rows."""
        return np.ascontiguousarray(cells * self.steps).view(complex)[..., 0]

    def to_cells(self, places: np.ndarray) -> np.ndarray:
        """Undo `from_cells`."""
        return as_pairs(places) / self.steps

    def from_map(self, xy: np.ndarray) -> np.ndarray:
        """Return the places of (..., 2) map coordinates."""
        return self.from_cells(self.spec.to_cells(xy))

    def of_nodes(self, nodes: np.ndarray) -> np.ndarray:
        """Return the places of flat node numbers."""
        row = nodes // self.spec.columns
        return (nodes - row * self.spec.columns) * self.steps[0] + row * (1j * self.steps[1])

    def box(self, margin: float) -> tuple[complex, complex]:
        """Return two corners of the box that is `margin` units clear of the nodes."""
        far = self.from_cells(np.array([self.spec.columns - 1, self.spec.rows - 1]))
        return -margin * (1 + 1j), complex(far) + margin * (1 + 1j)

    def to_map(self, places: np.ndarray) -> np.ndarray:
        """Undo `from_map`."""
        return self.spec.to_map(self.to_cells(places))


def as_pairs(places: np.ndarray) -> np.ndarray:
    """Return complex places as (..., 2) real coordinates."""
    return np.ascontiguousarray(places)[..., None].view(float)
