"""Extends fixed nodes over their fault blocks (Arge and Floater 1994, section 3)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import ROUNDING, SINGULAR, components
from ..faults.blocks import Layout
from ..faults.throws import Steps, known_steps
from ..model.kernel import reach_of
from ..progress import Progress
from ..solver.cg import solve_plate
from ..solver.operator import fixed_width
from ..solver.plate import Energy, Plate, Ties
from .survey import Settings
from .trend import POOR, Trend

_SPARE_TENSION = 0.1  # for a block whose data leave the pure spline undetermined


class Fixed(NamedTuple):
    """Ascending flat `nodes`, their `values`, and how firmly each is held (infinite: exactly)."""

    nodes: np.ndarray
    values: np.ndarray
    stiffness: np.ndarray


@dataclass(frozen=True)
class Method:
    """The settings, with the tension's `reach` and the data's `span` in the frame's units.

    The tolerance is a share of `extent`, the data's range.
    """

    settings: Settings
    reach: float
    span: float
    extent: float
    grain: complex

    @property
    def cross(self) -> bool:
        """Whether the energy has the cross term."""
        return self.settings.energy == "thin-plate"

    @property
    def spare(self) -> Method:
        """The same with a little tension, for the blocks that need it."""
        return replace(self, reach=reach_of(_SPARE_TENSION, self.span))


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
    block = layout.block.ravel()
    ties, solved = held_blocks(layout, block[fixed.nodes])
    residual, ties = less_planes(layout, fixed, ties, trend, method)
    stages = [(solved, method)]
    if math.isinf(method.reach):
        firm = determined_blocks(layout, fixed.nodes, method)
        stages = [(firm, method), (solved & ~firm, method.spare)]
    stages = [stage for stage in stages if stage[0].any()]
    values, done = None, np.zeros_like(solved)
    iterations, converged = 0, True
    for number, (chosen, how) in enumerate(stages):
        acting = _ties_within(ties, block, chosen, done, values)
        plate = _plate(layout, chosen, residual, how, acting)
        ends = [0, 0.8, 1] if len(stages) > 1 else [0, 1]
        solution = solve_plate(
            plate, method.settings.tolerance, progress.part(*ends[number : number + 2])
        )
        values = solution.values if values is None else np.add(values, solution.values, out=values)
        done |= chosen
        iterations = max(iterations, solution.iterations)
        converged &= solution.converged

    values = np.zeros(layout.block.shape) if values is None else values
    add_planes(layout, values, fixed, solved, trend, method)
    return Extension(values, solved, iterations, converged)


def less_planes(
    layout: Layout, fixed: Fixed, ties: Ties | None, trend: Trend, method: Method
) -> tuple[Fixed, Ties | None]:
    """Return what the planes leave of fixed nodes and of ties, as shares of the data's range."""
    left = (fixed.values - trend.at_nodes(layout, fixed.nodes)) / method.extent
    if ties is not None:
        planes = (ties.rows.data * trend.at_nodes(layout, ties.rows.indices)).reshape(-1, 4)
        ties = Ties(ties.rows, (ties.targets - planes.sum(axis=1)) / method.extent)
    return fixed._replace(values=left), ties


def add_planes(
    layout: Layout,
    values: np.ndarray,
    fixed: Fixed,
    solved: np.ndarray,
    trend: Trend,
    method: Method,
) -> None:
    """Undo `less_planes` on a solution, in place. Off the `solved` blocks, only data remain."""
    values *= method.extent
    trend.add_to(layout.frame, layout.block, values)
    values[layout.block == 0 if solved[1:].all() else ~solved[layout.block]] = np.nan
    off = layout.block.ravel()[fixed.nodes] == 0
    values.flat[fixed.nodes[off]] = fixed.values[off]


def unloaded_plate(layout: Layout, fixed: Fixed, method: Method) -> tuple[Plate, np.ndarray]:
    """Return the plate for `PlateSolver.respond`, with no values, and the blocks that it covers."""
    block = layout.block.ravel()
    ties, solved = held_blocks(layout, block[fixed.nodes])
    unloaded = fixed._replace(values=np.zeros(len(fixed.nodes)))
    return plate_of(layout, solved, unloaded, method, ties), solved


def plate_of(
    layout: Layout, chosen: np.ndarray, fixed: Fixed, method: Method, ties: Ties | None
) -> Plate:
    """Return the plate of the `chosen` blocks, with the ties among them."""
    acting = _ties_within(ties, layout.block.ravel(), chosen, np.zeros_like(chosen), None)
    return _plate(layout, chosen, fixed, method, acting)


def _plate(
    layout: Layout, chosen: np.ndarray, fixed: Fixed, method: Method, ties: Ties | None
) -> Plate:
    """Return the plate of the `chosen` blocks."""
    cells, spec = layout.cells, layout.frame.spec
    if not chosen[1:].all():
        cells = cells & chosen[layout.block[:-1, :-1]]
    held = chosen[layout.block.ravel()[fixed.nodes]]
    energy = Energy.of(spec.dx / spec.dy, method.reach, method.cross, method.grain)
    return Plate(cells, energy, fixed.nodes[held], fixed.values[held], fixed.stiffness[held], ties)


def held_blocks(layout: Layout, home: np.ndarray) -> tuple[Ties | None, np.ndarray]:
    """Return the ties, and mark the blocks that are `home` to a fixed node, or tied to such."""
    counts = np.bincount(home, minlength=layout.count + 1)
    counts[0] = 0
    if (ties := tie_blocks(layout, counts < POOR)) is None:
        return None, counts > 0
    block = layout.block.ravel()[ties.rows.indices]
    group = components(block[1::4], block[2::4], len(counts))
    return ties, np.bincount(group, counts)[group] > 0


def tie_blocks(layout: Layout, poor: np.ndarray) -> Ties | None:
    """Return the terms that join the sides of creases and of faults whose throw is known, if any.

    Where a grid line crosses one, each side is continued straight to it, and the two then differ
    by the throw. Across a known throw, a `poor` block takes the other's dip too.
    """
    network, spec, block = layout.network, layout.frame.spec, layout.block.ravel()
    if not any(item.is_tied for item in network.breaks):
        return None
    others = network.where(lambda item: not item.is_tied).cuts(spec)
    around = np.pad(layout.cells, 1)
    joined = around[:-1, 1:-1] | around[1:, 1:-1], (around[1:-1, :-1] | around[1:-1, 1:]).T
    rows, targets = [], []
    for axis, (edges, cut) in enumerate(zip(joined, (others.x, others.y.T))):
        steps = known_steps(network, spec, axis)
        steps = Steps(*(c[(steps.start >= 1) & (steps.end < edges.shape[1] - 1)] for c in steps))
        a, b = steps.start.astype(np.intp), steps.end.astype(np.intp) + 1
        usable = edges[steps.line, a - 1] & edges[steps.line, b]
        usable &= ~(cut[steps.line, a] | cut[steps.line, b - 1])
        # Two breaks across one edge leave no node between them to tell their steps apart.
        _, edge, shared = np.unique(steps.line * cut.shape[1] + a, False, True, True)
        usable &= shared[edge] == 1
        steps, a, b = Steps(*(c[usable] for c in steps)), a[usable], b[usable]
        along = np.stack([a - 1, a, b, b + 1], axis=1)
        line = steps.line[:, None]
        nodes = line * spec.columns + along if axis == 0 else along * spec.columns + line
        s, t = steps.start + steps.slip - a, b - steps.end - steps.slip
        rows.append(fixed_width(nodes, np.stack([s, -1 - s, 1 + t, -t], axis=1), spec.size))
        hinged = nodes[steps.is_fault & (poor[block[nodes[:, 1]]] | poor[block[nodes[:, 2]]])]
        rows.append(
            fixed_width(hinged, np.tile([0.5, -0.5, -0.5, 0.5], (len(hinged), 1)), spec.size)
        )
        targets += [steps.rise, np.zeros(len(hinged))]
    return Ties(sparse.vstack(rows, "csr"), np.concatenate(targets))


def determined_blocks(layout: Layout, nodes: np.ndarray, method: Method) -> np.ndarray:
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
        twist = (
            terms[0] * terms[1] / np.sqrt(mean(terms[0] ** 2 + terms[1] ** 2) / 2 + ROUNDING)[block]
        )
        terms.append(twist - mean(twist)[block])
    scatter = np.zeros((len(count), len(terms), len(terms)))
    for i, j in zip(*np.tril_indices(len(terms))):
        scatter[:, i, j] = mean(terms[i] * terms[j])
    sizes = np.linalg.eigvalsh(scatter)
    firm = sizes[:, 0] > np.maximum(method.settings.least_spread**2, SINGULAR * sizes[:, -1])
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
