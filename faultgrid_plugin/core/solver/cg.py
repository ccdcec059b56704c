"""Minimises a plate's energy by preconditioned conjugate gradients."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..progress import Progress
from ..threads import each
from .multigrid import Multigrid
from .operator import Product, diagonal
from .plate import Plate, plate_bending, plate_mesh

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
        self._plate, mesh = plate, plate_mesh(plate.cells)
        self._shape, size = mesh.live.shape, mesh.size
        bending = plate_bending(plate.cells, mesh, plate.energy)
        soft, ties = np.isfinite(plate.stiffness), sparse.csr_matrix((size, size))
        if plate.ties is not None:
            ties = plate.ties.rows.T.tocsr() @ plate.ties.rows
        explicit = bending.explicit(diagonal(plate.held[soft], plate.stiffness[soft], size), ties)
        self._product = Product(mesh, bending, explicit, np.float64)
        progress(0.07)
        self._precondition = Multigrid(plate, mesh, bending, explicit, ties, progress.part(0.07, 1))

    def solve(self, tolerance: float, progress: Progress) -> Solution:
        """Return the plate's own surface. Call this once at the most."""
        plate, x = self._plate, np.empty(math.prod(self._shape))
        x[:] = self._precondition.guess()
        firm, soft = plate.stiffness > _FIRM, np.isfinite(plate.stiffness)
        x[plate.held[firm]] = plate.values[firm]
        r = np.zeros(len(x)) if plate.ties is None else plate.ties.rows.T @ plate.ties.targets
        if plate.load is not None:
            r += plate.load.toarray().ravel()
        r[plate.held[soft]] += plate.stiffness[soft] * plate.values[soft]
        self._product.sweep(x, lambda block, ax: np.subtract(r[block], ax, out=r[block]))
        report = _iterate(self._product, self._precondition, x, r, tolerance, progress)
        return Solution(x.reshape(self._shape), *report)

    def respond(self, load: np.ndarray, tolerance: float, progress: Progress) -> Solution:
        """Return how far further forces move the nodes. This uses up the `load`."""
        x = np.zeros(load.size)
        report = _iterate(self._product, self._precondition, x, load.ravel(), tolerance, progress)
        return Solution(x.reshape(self._shape), *report)


def solve_plate(plate: Plate, tolerance: float, progress: Progress) -> Solution:
    """Iterate until no node's estimated error exceeds `tolerance`."""
    return PlateSolver(plate, progress.part(0, 0.45)).solve(tolerance, progress.part(0.5, 1))


def _iterate(
    product: Product,
    precondition: Multigrid,
    x: np.ndarray,
    r: np.ndarray,
    tolerance: float,
    progress: Progress,
) -> tuple[int, bool]:
    """Improve `x`, whose residual is `r`, in place.

    This is flexible CG (Notay 2000), as rounding makes the preconditioner vary. The preconditioned
    residual estimates the error; it is zero at fixed nodes, so their rows of `r` never count.
    """
    p, q = np.zeros(len(x)), np.zeros(len(x))
    single = r.astype(np.float32)
    energy, first, before = 1.0, 0.0, math.inf

    def measure(block: slice) -> tuple[float, float]:
        return max(z[block].max(), -z[block].min()), _dot(z[block], q[block])

    def turn(block: slice) -> float:
        p[block] *= beta
        p[block] += z[block]
        return _dot(p[block], r[block])

    def keep(block: slice, ap: np.ndarray) -> float:
        q[block] = ap
        return _dot(p[block], ap)

    def advance(block: slice) -> None:
        step = p[block] * alpha
        x[block] += step
        r[block] -= np.multiply(q[block], alpha, out=step)
        single[block] = r[block]

    for iteration in range(1, MAX_ITERATIONS + 1):
        z = precondition(single, progress)
        sizes, overlaps = zip(*each(measure, product.blocks))
        error, beta = float(max(sizes)), -sum(overlaps) / energy
        descent = sum(each(turn, product.blocks))
        energy = sum(product.sweep(p, keep))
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
    return float(np.einsum("i,i", a, b))
