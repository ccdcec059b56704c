"""The problem that the solver takes, and its energy: squared differences that no fault cuts.

The plate is the set of complete cells (Arge and Floater 1994, definition 3.4). An edge counts if
it borders one, and a second difference if both its edges do. docs/gridding.md has the equation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .operator import Bending, Mesh, Stencil, fixed_width

# The 13 nodes that a row can reach, as (down, across).
_REACH = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if abs(i) + abs(j) <= 2]


@dataclass(frozen=True)
class Energy:
    """The weights of the squared differences (Léger and Clochard 2020, equations 6 to 9)."""

    xx: float
    yy: float
    xy: float
    x: float
    y: float
    aspect: float

    @classmethod
    def of(cls, aspect: float, reach: float = np.inf, cross: bool = True) -> Energy:
        """Weigh cells of width over height `aspect`, with lengths in units of sqrt(dx dy).

        At `reach`, stretching weighs as much as bending: 0 is a membrane, infinity a pure plate.
        The cross term's weight of 2 makes the energy the same in every direction.
        """
        stretch = 1 / (1 + reach**2)
        bend = 1 - stretch
        weights = bend / aspect**2, bend * aspect**2, 2 * bend * cross
        return cls(*weights, stretch / aspect, stretch * aspect, aspect)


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
    weights[tuple(np.transpose(_REACH) + 2)] = _rows(np.ones((4, 4, 1), bool), energy)[0]

    around = np.pad(cells, 2)
    upper, lower = around[1:-2], around[2:-1]
    left, right = around[:, 1:-2], around[:, 2:-1]
    regular = upper[:, 1:-2] & upper[:, 2:-1] & lower[:, 1:-2] & lower[:, 2:-1]
    for far in (slice(None, -3), slice(3, None)):
        regular &= (upper[:, far] | lower[:, far]) & (left[far] | right[far])
    odd = np.flatnonzero(mesh.live & ~regular)

    row, column = mesh.locate(odd)
    corner = row * around.shape[1] + column
    block = np.arange(4)[:, None] * around.shape[1] + np.arange(4)
    entries = _rows(around.ravel()[block[:, :, None] + corner], energy)
    offsets = np.array([i * columns + j for i, j in _REACH], np.int32)
    reached = np.clip(odd.astype(np.int32)[:, None] + offsets, 0, mesh.size - 1)
    matrix = fixed_width(reached, entries, mesh.size)
    matrix.eliminate_zeros()
    return Bending(Stencil(weights, columns), odd, matrix)


def _rows(cells: np.ndarray, energy: Energy) -> np.ndarray:
    """Return the 13 entries of each node's row from the (4, 4, m) cells around the nodes."""
    entries = np.zeros((len(_REACH), cells.shape[2]))

    def add(kept: np.ndarray, weight: float, term: dict[tuple[int, int], int]) -> None:
        own = kept * (weight * term[0, 0])
        for node, factor in term.items():
            entries[_REACH.index(node)] += factor * own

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
    return np.ascontiguousarray(entries.T)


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
