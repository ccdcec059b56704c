"""The problem that the solver takes, and its energy: squared differences that no fault cuts.

The plate is the set of complete cells (Arge and Floater 1994, definition 3.4). An edge counts if
it borders one, and a second difference if both its edges do. docs/gridding.md has the equation.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from ..geometry.frame import as_pairs
from .operator import Bending, Mesh, Stencil, fixed_width

# The nodes that a row can reach, as (down, across): 13 without a grain, and 25 with one.
_SQUARE = [(i, j) for i in range(-2, 3) for j in range(-2, 3)]
_DIAMOND = [(i, j) for i, j in _SQUARE if abs(i) + abs(j) <= 2]
_MEAN, _SLOPE, _BEND = np.array([(0, 1, 0), (-0.5, 0, 0.5), (1, -2, 1)])  # central differences


@dataclass(frozen=True)
class Energy:
    """The weights of the squared differences (Léger and Clochard 2020, equations 6 to 9).

    `aspect` is a cell's width over its height, as the energy feels them.
    """

    xx: float
    yy: float
    xy: float
    x: float
    y: float
    aspect: float
    along: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(
        cls, aspect: float, reach: float = np.inf, cross: bool = True, grain: complex = 0
    ) -> Energy:
        """Weigh cells of width over height `aspect`, with lengths in units of sqrt(dx dy).

        At `reach`, stretching weighs as much as bending: 0 is a membrane, infinity a pure plate.
        The cross term's weight of 2 makes the energy the same in every direction. A `grain` (see
        `Model`) weakens that energy to suit the way across it, and adds the squares of the 3 × 3
        differences `along` it, at the nodes with four complete cells.
        """
        stretch, ratio = 1 / (1 + reach**2), math.exp(abs(grain))
        bend, along, squeeze = 1 - stretch, [], 1.0
        if grain:
            turn = np.exp(0.5j * np.angle(grain))
            (a, b), (c, d) = as_pairs(np.array([turn, 1j * turn])) * [aspect**-0.5, aspect**0.5]
            xx, xy, yy = np.outer(_MEAN, _BEND), np.outer(_SLOPE, _SLOPE), np.outer(_BEND, _MEAN)
            terms = (
                (bend * (ratio**2 - ratio**-2), a * a * xx + 2 * a * b * xy + b * b * yy),
                (2 * bend * (1 - ratio**-2), a * c * xx + (a * d + b * c) * xy + b * d * yy),
                (
                    stretch * (ratio - 1 / ratio),
                    a * np.outer(_MEAN, _SLOPE) + b * np.outer(_SLOPE, _MEAN),
                ),
            )
            along = [math.sqrt(weight) * term for weight, term in terms]
            squeeze = (
                math.sqrt((ratio * b * b + d * d / ratio) / (ratio * a * a + c * c / ratio))
                / aspect
            )
        bend, stretch = bend / ratio**2, stretch / ratio
        weights = bend / aspect**2, bend * aspect**2, 2 * bend * cross
        return cls(*weights, stretch / aspect, stretch * aspect, aspect * squeeze, tuple(along))

    @property
    def reach(self) -> list[tuple[int, int]]:
        """The nodes in a row of its matrix."""
        return _SQUARE if self.along else _DIAMOND


def plate_mesh(cells: np.ndarray) -> Mesh:
    """Return the nodes and edges of the complete cells."""
    around = np.pad(cells, 1)
    east = around[:-1, 1:] | around[1:, 1:]
    south = around[1:, :-1] | around[1:, 1:]
    live = east | around[:-1, :-1] | around[1:, :-1]
    return Mesh(live, east, south, np.empty(0, np.int32), np.empty((2, 0), np.int32))


def plate_bending(cells: np.ndarray, mesh: Mesh, energy: Energy) -> Bending:
    """Return the energy's matrix."""
    columns = mesh.live.shape[1]
    weights = np.zeros((5, 5))
    weights[tuple(np.transpose(energy.reach) + 2)] = _rows(np.ones((4, 4, 1), bool), energy)[0]

    around = np.pad(cells, 2)
    upper, lower = around[1:-2], around[2:-1]
    left, right = around[:, 1:-2], around[:, 2:-1]
    regular = upper[:, 1:-2] & upper[:, 2:-1] & lower[:, 1:-2] & lower[:, 2:-1]
    for far in (slice(None, -3), slice(3, None)):
        regular &= (upper[:, far] | lower[:, far]) & (left[far] | right[far])
    if energy.along:
        regular &= ndimage.binary_erosion(np.pad(_inner(cells), 1), np.ones((3, 3)))
    odd = np.flatnonzero(mesh.live & ~regular)

    row, column = mesh.locate(odd)
    corner = row * around.shape[1] + column
    block = np.arange(4)[:, None] * around.shape[1] + np.arange(4)
    entries = _rows(around.ravel()[block[:, :, None] + corner], energy)
    offsets = np.array([i * columns + j for i, j in energy.reach], np.int32)
    reached = np.clip(odd.astype(np.int32)[:, None] + offsets, 0, mesh.size - 1)
    matrix = fixed_width(reached, entries, mesh.size)
    matrix.eliminate_zeros()
    return Bending(Stencil(weights, columns), odd, matrix)


def _rows(cells: np.ndarray, energy: Energy) -> np.ndarray:
    """Return the entries of each node's row from the (4, 4, m) cells around the nodes."""
    entries = np.zeros((len(energy.reach), cells.shape[2]))

    def add(kept: np.ndarray, weight: float, term: Mapping[tuple[int, int], float]) -> None:
        own = kept * (weight * term[0, 0])
        for node, factor in term.items():
            entries[energy.reach.index(node)] += factor * own

    across, down = cells[1] | cells[2], cells[:, 1] | cells[:, 2]
    for edges, (i, j), second, first in (
        (across, (0, 1), energy.xx, energy.x),
        (down, (1, 0), energy.yy, energy.y),
    ):
        line = [(k * i, k * j) for k in range(-2, 3)]
        for k in range(3):
            add(edges[k] & edges[k + 1], second, dict(zip(line[k:], (1, -2, 1))))
        for k in (1, 2):
            add(edges[k], first, dict(zip(line[k:], (1, -1))))
    for i in (-1, 1):
        for j in (-1, 1):
            twist = {(0, 0): 1, (i, 0): -1, (0, j): -1, (i, j): 1}
            add(cells[(i + 3) // 2, (j + 3) // 2], energy.xy, twist)
    inner = _inner(cells)
    for i, j in np.ndindex(3, 3) if energy.along else ():
        # The node is at (2 - i, 2 - j) in the differences that are centred on its neighbour.
        row = sum(term[2 - i, 2 - j] * term for term in energy.along)
        entries.reshape(5, 5, -1)[i : i + 3, j : j + 3] += np.multiply.outer(row, inner[i, j])
    return np.ascontiguousarray(entries.T)


def random_load(cells: np.ndarray, energy: Energy, rng: np.random.Generator) -> np.ndarray:
    """Return forces on the nodes whose covariance is the energy's matrix."""
    mesh, load = plate_mesh(cells), np.zeros(np.add(cells.shape, 1))
    east, south, step = mesh.east[:, :-1], mesh.south[:-1], np.array([[-1, 1]])
    for kept, weight, term in (
        (east[:, :-1] & east[:, 1:], energy.xx, _BEND[None]),
        (south[:-1] & south[1:], energy.yy, _BEND[:, None]),
        (cells, energy.xy, step.T * step),
        (east, energy.x, step),
        (south, energy.y, step.T),
        *((_inner(cells), 1, term) for term in energy.along),
    ):
        force = math.sqrt(weight) * kept * rng.standard_normal(kept.shape)
        for (i, j), factor in np.ndenumerate(term):
            load[i : i + len(kept), j : j + kept.shape[1]] += factor * force
    return load


def _inner(cells: np.ndarray) -> np.ndarray:
    """Mark the nodes, off the edge, whose four cells are complete."""
    return cells[:-1, :-1] & cells[:-1, 1:] & cells[1:, :-1] & cells[1:, 1:]


class Ties(NamedTuple):
    """Extra terms of the energy: the squares of `rows @ x - targets`."""

    rows: sparse.csr_matrix
    targets: np.ndarray


@dataclass(frozen=True)
class Plate:
    """Complete `cells`, pulled towards `values` at the ascending flat nodes `held`.

    A node whose `stiffness` is infinite is fixed. Every held or tied node is a corner of a cell.
    `load` holds forces on the nodes, in the grid's shape.
    """

    cells: np.ndarray
    energy: Energy
    held: np.ndarray
    values: np.ndarray
    stiffness: np.ndarray
    ties: Ties | None = None
    load: sparse.csr_matrix | None = None
