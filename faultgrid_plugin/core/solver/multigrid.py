"""The multigrid preconditioner: its levels and one V-cycle, in single precision."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from ..progress import Progress
from ..threads import each, start
from .hats import Hats
from .matrices import factorise, spread
from .operator import Bending, Mesh, Product
from .transfer import Transfer, coarsen_bending, coarsen_matrix

def E(n, d): return type(d)(os.environ.get(n, d))
_COARSEST = E("CO", 1500)


def _chebyshev(degree: int, ratio: float) -> list[float]:
    """Return Jacobi weights that together damp the eigenvalues from 1 / ratio to 1."""
    angles = np.pi * (np.arange(degree) + 0.5) / degree
    return (2 / (1 + 1 / ratio + (1 - 1 / ratio) * np.cos(angles))).tolist()


_FINE_WEIGHTS = _chebyshev(E("D0", 2), E("R0", 12.0))
_COARSE_WEIGHTS = _chebyshev(E("D1", 2), E("R1", 6.0))


@dataclass(frozen=True)
class Band:
    """Unknowns that are solved exactly, their rows of the operator, and the factors."""

    unknowns: np.ndarray
    rows: sparse.csr_matrix
    factors: SuperLU

    def relax(self, x: np.ndarray, b: np.ndarray) -> None:
        """Remove the residual in the band."""
        x[self.unknowns] += self.factors.solve(b[self.unknowns] - self.rows @ x)


@dataclass(frozen=True)
class Level:
    """What a V-cycle needs on one level. `idle` unknowns must stay zero."""

    product: Product
    inverse: np.ndarray
    weights: list[float]
    idle: np.ndarray
    transfer: Transfer
    x: np.ndarray
    spare: np.ndarray


class Multigrid:
    """An approximate inverse of `bending + ties + springs` on the nodes that are not fixed."""

    def __init__(self, mesh, bending, ties, held, values, stiffness, aspect, progress: Progress) -> None:
        self._loads = []
        load = np.zeros(mesh.size, np.float32)
        self._levels: list[Level] = []
        bands: list[Callable[[], Band | None]] = []
        hard = np.isinf(stiffness)
        fixed = held[hard]
        springs = _diagonal(held[~hard], stiffness[~hard], mesh.size)
        band = np.empty(0, int)
        if E("B0", 0):
            band = _band(mesh, None, bending, ties)
        while True:
            explicit = spread(bending.matrix, bending.odd, mesh.size) + (ties + springs)
            usable = np.concatenate([mesh.live.ravel(), np.ones(len(mesh.places), bool)])
            usable[fixed] = False
            count = np.count_nonzero(usable)
            if E("V", 0): print(mesh.live.shape, len(mesh.places), count, len(bending.odd), len(band), explicit.nnz)
            if count <= _COARSEST or len(band) > E("BF", 0.8) * count:
                break
            bands.append(start(_make_band, band[usable[band]], bending, explicit, 1e-6))
            steps = (1, 2) if aspect < 0.7 else (2, 1) if aspect > 1.42 else (2, 2)
            aspect *= steps[1] / steps[0]
            hats = Hats(mesh, steps)
            self._levels.append(_make_level(hats, bending, explicit, usable, not self._levels))
            give = bending.stencil.compliance(steps) * E("G", 1.0)
            if len(self._levels) == 1:
                stiffness = 1 / (1 / stiffness + give)
                springs = _diagonal(held, stiffness, mesh.size)
                typical = stiffness.mean()
                load[held] = stiffness * values
            else:
                softer = 1 / (1 + typical * give)
                springs, typical = springs * softer, typical * softer
                load = load * np.float32(softer)
            springs, ties = coarsen_matrix(hats, springs), coarsen_matrix(hats, ties)
            load = self._levels[-1].transfer.restrict(load)
            self._loads.append(load)
            bending = coarsen_bending(hats, bending)
            mesh, fixed = hats.coarse, fixed[:0]
            band = _band(mesh, hats, bending, ties)
            progress(1 - 0.5 ** len(self._levels))
        self._coarsest = _make_band(np.flatnonzero(usable), bending, explicit, 1e-10)
        self._bands = [band() for band in bands[::-1]][::-1]

    def guess(self, progress):
        x = self(self._loads[-1], progress, len(self._levels))
        for depth in range(len(self._levels))[::-1]:
            level, band = self._levels[depth], self._bands[depth]
            coarse, x, spare = x, level.x, level.spare
            x[:] = 0
            level.transfer.prolong(coarse, x)
            x[level.idle] = 0
            if depth:
                b = self._loads[depth - 1]
                for k in range(E("GS", 1)):
                  if band:
                    band.relax(x, b)
                  for weight in level.weights:
                    x, spare = _jacobi(level, weight, b, x, spare), x
        return x

    def __call__(self, b: np.ndarray, progress: Progress, depth: int = 0) -> np.ndarray:
        """Return the correction for a residual; the next call overwrites it."""
        if depth == len(self._levels):
            x = np.zeros_like(b)
            if self._coarsest:
                self._coarsest.relax(x, b)
            return x
        level, band = self._levels[depth], self._bands[depth]
        x, spare = level.x, level.spare

        def begin(block: slice) -> None:
            np.multiply(level.inverse[block], b[block], out=x[block])
            x[block] *= level.weights[0]

        each(begin, level.product.blocks)
        for weight in level.weights[1:]:
            x, spare = _jacobi(level, weight, b, x, spare), x
        if band:
            band.relax(x, b)
        level.product.sweep(x, lambda block, ax: np.subtract(b[block], ax, out=spare[block]))
        progress()
        spare[level.idle] = 0
        level.transfer.prolong(self(level.transfer.restrict(spare), progress, depth + 1), x)
        x[level.idle] = 0
        if band:
            band.relax(x, b)
        for weight in level.weights:
            x, spare = _jacobi(level, weight, b, x, spare), x
        return x


def _jacobi(level, weight, b, x, out):
    def update(block: slice, step: np.ndarray) -> None:
        np.subtract(b[block], step, out=step)
        step *= level.inverse[block]
        step *= weight
        np.add(x[block], step, out=out[block])

    level.product.sweep(x, update)
    return out


def _diagonal(nodes, values, size):
    rows = sparse.csr_matrix((values, nodes, np.arange(len(nodes) + 1)), (len(nodes), size))
    return spread(rows, nodes, size)


def _band(mesh, hats, bending, ties):
    whole = mesh.east & mesh.south
    whole[:, 1:] &= mesh.east[:, :-1]
    whole[1:] &= mesh.south[:-1]
    whole[0] = whole[:, 0] = False
    mode = E("BM", 2)
    near = ~whole
    if hats is not None and mode >= 1: near |= hats.split
    if mode == 2: near[:] = True
    if mode == -1 and hats is not None:
        near = ~whole & ~hats.split
    near = np.concatenate([near.ravel(), np.ones(len(mesh.places), bool)])
    near[ties.indices] = True
    return bending.odd[near[bending.odd]]


def _make_band(unknowns, bending, explicit, shift):
    if not len(unknowns):
        return None
    rows = explicit[unknowns]
    regular = np.flatnonzero(~np.isin(unknowns, bending.odd))
    if len(regular):
        stencil = bending.stencil.rows(unknowns[regular], explicit.shape[1])
        rows = rows + spread(stencil, regular, len(unknowns))
    return Band(unknowns, rows, factorise(rows[:, unknowns], shift))


def _make_level(hats, bending, explicit, usable, finest):
    size = hats.fine.size
    sums = np.full(size, np.abs(bending.stencil.weights).sum(), np.float32)
    sums[bending.odd] = 0
    rows = np.flatnonzero(explicit.indptr[1:] != explicit.indptr[:-1])
    sums[rows] += np.add.reduceat(np.abs(explicit.data), explicit.indptr[rows])
    inverse = np.divide(1, sums, out=np.zeros_like(sums), where=usable & (sums > 1e-20 * sums.max()))
    live = hats.coarse.live[:-1] | hats.coarse.live[1:]
    live = (live[:, :-1] | live[:, 1:]).repeat(hats.steps[1], axis=1).repeat(hats.steps[0], axis=0)
    shape = hats.fine.live.shape
    idle = np.flatnonzero(live[: shape[0], : shape[1]].ravel() & ~usable[: hats.fine.live.size])
    return Level(
        Product(hats.fine, bending, explicit, np.float32), inverse,
        _FINE_WEIGHTS if finest else _COARSE_WEIGHTS, idle, Transfer(hats),
        np.empty(size, np.float32), np.empty(size, np.float32),
    )
