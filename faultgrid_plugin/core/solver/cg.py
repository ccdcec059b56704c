"""Minimises a plate's energy by preconditioned conjugate gradients."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..progress import Progress
from ..threads import each
from .heap import release_heap
from .multigrid import Multigrid
from .plate import Plate

MAX_ITERATIONS = 200  # ten times what a hard case takes
_FIRM = 100  # a spring far stiffer than the plate, whose diagonal is about 20


class Solution(NamedTuple):
    """The nodes' values, zero off the plate, and how the iteration ended."""

    values: np.ndarray
    iterations: int
    converged: bool


class PlateSolver:
    """A plate's operator and preconditioner, which serve for any number of loads."""

    def __init__(self, plate: Plate, progress: Progress) -> None:
        self._plate, self._shape = plate, tuple(side + 1 for side in plate.cells.shape)
        self._precondition = Multigrid(plate, progress)

    def solve(self, tolerance: float, progress: Progress) -> Solution:
        """Return the plate's own surface. Call this once at the most."""
        plate, x = self._plate, np.empty(math.prod(self._shape))
        x[:] = self._precondition.guess()
        firm, soft = plate.stiffness > _FIRM, np.isfinite(plate.stiffness)
        x[plate.held[firm]] = plate.values[firm]
        load = np.zeros(len(x)) if plate.ties is None else plate.ties.rows.T @ plate.ties.targets
        if plate.load is not None:
            load += plate.load.toarray().ravel()
        load[plate.held[soft]] += plate.stiffness[soft] * plate.values[soft]
        report = _iterate(self._precondition, x, load, tolerance, progress)
        return Solution(x.reshape(self._shape), *report)

    def respond(self, load: np.ndarray, tolerance: float, progress: Progress) -> Solution:
        """Return how far further forces move the nodes."""
        x = np.zeros(load.size)
        report = _iterate(self._precondition, x, load.ravel(), tolerance, progress)
        return Solution(x.reshape(self._shape), *report)


def solve_plate(plate: Plate, tolerance: float, progress: Progress) -> Solution:
    """Iterate until no node's estimated error exceeds `tolerance`."""
    solver = PlateSolver(plate, progress.part(0, 0.45))
    release_heap(plate.cells.size)
    solution = solver.solve(tolerance, progress.part(0.5, 1))
    del solver
    release_heap(plate.cells.size)
    return solution


def _iterate(
    precondition: Multigrid,
    x: np.ndarray,
    load: np.ndarray,
    tolerance: float,
    progress: Progress,
) -> tuple[int, bool]:
    """Improve `x` under a `load`, in place.

    This is flexible CG (Notay 2000), as rounding makes the preconditioner vary. The residual is
    found afresh each time, so it and the direction need only single precision. The preconditioned
    residual estimates the error; it is zero at fixed nodes, so their rows of `r` never count.
    """
    product = precondition.product
    r, p = np.zeros((2, len(x)), np.float32)
    energy, first, before = math.inf, 0.0, math.inf

    def measure(block: slice, az: np.ndarray) -> tuple[float, ...]:
        own = z[block]
        return max(own.max(), -own.min()), _dot(own, r[block]), _dot(own, az), _dot(p[block], az)

    def advance(block: slice) -> None:
        p[block] *= beta
        p[block] += z[block]
        x[block] += p[block] * alpha

    for iteration in range(1, MAX_ITERATIONS + 1):
        product.sweep(x, lambda block, ax: np.subtract(load[block], ax, out=r[block]))
        z = precondition(r, progress)
        sizes, *sums = zip(*product.sweep(z, measure))
        error, (descent, own_energy, overlap) = float(max(sizes)), map(sum, sums)
        beta = -overlap / energy
        energy = own_energy + beta * overlap
        if not energy > 0:
            return iteration - 1, error <= tolerance
        alpha = descent / energy
        each(advance, product.blocks)
        # That was the error before the step. A step at least halves it, unless CG has slowed.
        before, error = (
            error * max(alpha, 1),
            error * max(alpha, 1) * max(0.5, min(error / before, 1)),
        )
        if error <= tolerance:
            return iteration, True
        first = max(first, error)
        progress(0.9 * math.log(2 * first / error) / math.log(2 * first / tolerance))
    return MAX_ITERATIONS, False


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """Return a dot product without BLAS, whose own threads would fight ours."""
    return float(np.einsum("i,i", a, b, dtype=float))
