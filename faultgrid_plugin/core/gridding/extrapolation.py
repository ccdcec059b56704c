"""Extends fixed nodes over their fault blocks (Arge and Floater 1994, section 3)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..faults.blocks import Layout
from ..progress import Progress
from ..solver.cg import solve_plate
from ..solver.energy import Energy
from ..solver.plate import Plate, Ties
from .ties import tie_blocks
from .trend import POOR, Trend


class Fixed(NamedTuple):
    """Ascending flat `nodes`, their `values`, and how firmly each is held (infinite: exactly)."""

    nodes: np.ndarray
    values: np.ndarray
    stiffness: np.ndarray


@dataclass(frozen=True)
class Method:
    """The energy and the accuracy.

    `reach` is the tension's, in the frame's units, and `spare_reach` serves blocks that the pure
    spline leaves undetermined: those whose fixed nodes spread less than `least_spread` cells.
    `tolerance` is a share of `extent`, the data's range.
    """

    cross: bool
    reach: float
    spare_reach: float
    least_spread: float
    tolerance: float
    extent: float


@dataclass(frozen=True)
class Extension:
    """Values, NaN off the `solved` blocks, and how the solver fared."""

    values: np.ndarray
    solved: np.ndarray
    iterations: int
    converged: bool


def extrapolate(
    layout: Layout, fixed: Fixed, trend: Trend, method: Method, progress: Progress
) -> Extension:
    """Minimise the energy in each block that holds data, or is tied to one that does."""
    frame, block = layout.frame, layout.block.ravel()
    home = block[fixed.nodes]
    residual = (fixed.values - trend.at(frame.of_nodes(fixed.nodes), home)) / method.extent
    counts = np.bincount(home, minlength=layout.count + 1)
    counts[0] = 0
    ties, solved = tie_blocks(layout, counts < POOR), counts > 0
    if ties is not None:
        tied = ties.rows.indices
        planes = ties.rows.data * trend.at(frame.of_nodes(tied), block[tied])
        ties = Ties(ties.rows, (ties.targets - planes.reshape(-1, 4).sum(axis=1)) / method.extent)
        sides = block[tied[1::4]], block[tied[2::4]]
        graph = sparse.coo_matrix((np.ones(len(sides[0])), sides), (len(counts),) * 2)
        group = connected_components(graph, directed=False)[1]
        solved = np.bincount(group, counts)[group] > 0

    stages = [(solved, method.reach)]
    if math.isinf(method.reach):
        firm = _determined(layout, fixed.nodes, method)
        stages = [(firm, method.reach), (solved & ~firm, method.spare_reach)]
    stages = [stage for stage in stages if stage[0].any()]
    values, done = None, np.zeros_like(solved)
    iterations, converged = 0, True
    for number, (chosen, reach) in enumerate(stages):
        cells = layout.cells
        if not chosen[1:].all():
            cells = cells & chosen[layout.block[:-1, :-1]]
        held = chosen[home]
        plate = Plate(
            cells,
            Energy.of(frame.spec.dx / frame.spec.dy, reach, method.cross),
            fixed.nodes[held],
            residual[held],
            fixed.stiffness[held],
            _ties_within(ties, block, chosen, done, values),
        )
        ends = [0, 0.8, 1] if len(stages) > 1 else [0, 1]
        solution = solve_plate(plate, method.tolerance, progress.part(*ends[number : number + 2]))
        values = solution.values if values is None else np.add(values, solution.values, out=values)
        done |= chosen
        iterations, converged = (
            max(iterations, solution.iterations),
            converged and solution.converged,
        )

    values = np.zeros(frame.spec.shape) if values is None else values
    values *= method.extent
    trend.add_to(frame, layout.block, values)
    values[layout.block == 0 if solved[1:].all() else ~solved[layout.block]] = np.nan
    values.flat[fixed.nodes[home == 0]] = fixed.values[home == 0]
    return Extension(values, solved, iterations, converged)


def _determined(layout: Layout, nodes: np.ndarray, method: Method) -> np.ndarray:
    """Mark the blocks in which the pure spline is unique (the paper's theorem 3.9).

    No plane may vanish at all of a block's fixed nodes; without the cross term, no bilinear
    function may.
    """
    block = layout.block.ravel()[nodes].astype(np.intp)
    count = np.maximum(np.bincount(block, minlength=layout.count + 1), 1)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(block, values, len(count)) / count

    terms = [v - mean(v)[block] for v in np.divmod(nodes, layout.block.shape[1])]
    if not method.cross:
        twist = terms[0] * terms[1] / np.sqrt(mean(terms[0] ** 2 + terms[1] ** 2) / 2 + 1e-9)[block]
        terms.append(twist - mean(twist)[block])
    scatter = np.zeros((len(count), len(terms), len(terms)))
    for i, j in zip(*np.tril_indices(len(terms))):
        scatter[:, i, j] = mean(terms[i] * terms[j])
    sizes = np.linalg.eigvalsh(scatter)
    firm = sizes[:, 0] > np.maximum(method.least_spread**2, 1e-10 * sizes[:, -1])
    firm[0] = False
    return firm


def _ties_within(
    ties: Ties | None,
    block: np.ndarray,
    chosen: np.ndarray,
    done: np.ndarray,
    values: np.ndarray | None,
) -> Ties | None:
    """Return the ties that act on `chosen` blocks, with the `done` blocks' `values` put in."""
    if ties is None:
        return None
    sides = block[ties.rows.indices].reshape(-1, 4)
    acting = chosen[sides].any(axis=1) & (chosen | done)[sides].all(axis=1)
    rows, targets = ties.rows[acting], ties.targets[acting]
    if values is not None:
        targets = targets - rows @ values.ravel()
    rows.data *= chosen[block[rows.indices]]
    rows.eliminate_zeros()
    return Ties(rows, targets)
