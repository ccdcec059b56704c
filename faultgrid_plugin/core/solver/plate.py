"""The problem that the solver takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .energy import Energy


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
