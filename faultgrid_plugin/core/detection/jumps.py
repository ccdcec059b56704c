"""How far the surface jumps along each edge, beyond what its slope and curvature explain.

The rise along an edge is the gradient at its middle times its vector, exactly so on a quadratic.
Each point fits that rule to the edges around it. Edges that a fault cuts are the outliers of the
fit, so they lose their weight and stop passing information across: the fits become one-sided.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import TINY
from ..progress import Progress
from .mesh import Mesh

_ROUNDS = 6  # reweightings; the first two fit planes, which a step misleads less
_RIDGE = 0.01  # on curvature, against the slope's weight: tames blocks with few points
# A fold or crease between two points misplaces the rise by up to half the change of slope times
# the distance. With this share of it as a standard error, that stays below three of them.
_TURNING = 0.3
_PAIRS = [(row, column) for row in range(5) for column in range(row, 6)]


@dataclass(frozen=True, eq=False)
class Jumps:
    """Per edge: the `jump` from tail to head, and its standard error `scale` without a fault.

    `doubt` is how far the fit at either end alone would put the jump from that; at a crease, it is
    all of it. `flexure` is the edge's length times the change of slope around it.
    `noise` is the least scale anywhere.
    """

    jump: np.ndarray
    doubt: np.ndarray
    flexure: np.ndarray
    scale: np.ndarray
    noise: float


def measure_jumps(mesh: Mesh, z: np.ndarray, floor: float, progress: Progress) -> Jumps:
    """Measure every edge. `floor` is the least error that the values' precision allows."""
    rise = z[mesh.head] - z[mesh.tail]
    everywhere = mixing = mesh.mixing(np.ones(len(rise)))
    spacing = np.exp(_local_mean(mesh, everywhere, np.log(mesh.length), np.ones(len(rise))))
    span = mesh.length / mesh.on_edges(spacing)
    stretch = np.maximum(span, 1) ** 1.5
    base = 1 / (mesh.length**2 + mesh.on_edges(spacing) ** 2) / stretch
    (dx, dy), (mx, my) = mesh.step.T, mesh.on_edges(mesh.xy).T
    terms = [dx, dy, dx * mx, dx * my + dy * mx, dy * my, rise]
    products = np.stack([terms[row] * terms[column] for row, column in _PAIRS], axis=1)
    planar = [_PAIRS.index(pair) for pair in ((0, 0), (0, 1), (0, 5), (1, 1), (1, 5))]
    trust = np.ones(len(rise))
    degree = np.maximum(mesh.incidence @ trust, 1)
    for turn in range(_ROUNDS):
        progress(turn / _ROUNDS)
        gather = mesh.incidence.copy()
        gather.data = (trust if turn < 2 else base * trust)[gather.indices]
        if turn < 2:
            gradient = _planes(mixing @ (mixing @ (mixing @ (gather @ products[:, planar]))))
        else:
            moments = mixing @ (mixing @ (gather @ products))
            gradient, curvature = _quadratics(moments, mesh.xy, spacing)
        slope = mesh.on_edges(gradient)
        jump = rise - slope[:, 0] * dx - slope[:, 1] * dy
        noise = max(floor, 1.48 * float(np.median(np.abs(jump[span <= np.median(span)]))))
        # A geometric mean is barely moved by the few edges that jump. For normal errors, softened
        # like this, it is 0.77 of their standard deviation.
        size = 0.5 * np.log((jump / stretch) ** 2 + 0.1 * noise**2)
        rough = mesh.on_edges(np.exp(_local_mean(mesh, everywhere, size, trust + 0.02))) / 0.77
        excess = np.maximum(rough**2 - noise**2, 0)
        turning = ((gradient[mesh.head] - gradient[mesh.tail]) ** 2).sum(axis=1)
        flexure = np.sqrt(mesh.on_edges(everywhere @ (mesh.incidence @ turning / degree)))
        flexure *= mesh.length
        scale = np.sqrt(
            noise**2 * np.maximum(span / 2, 1) ** 3
            + excess * stretch**2
            + (_TURNING * flexure) ** 2
        )
        ratio = (jump / scale) ** 2
        trust = 1 / (1 + ratio / (4 if turn < 3 else 12)) ** 2 + 1e-12
        if turn >= 2:
            mixing = mesh.mixing(1 / (1 + (ratio / 16) ** 2) + 1e-3)
    bend = mesh.on_edges(curvature)
    turned = ((gradient[mesh.head] - gradient[mesh.tail]) * mesh.step).sum(axis=1)
    kink = turned - (bend[:, 0] * dx**2 + 2 * bend[:, 1] * dx * dy + bend[:, 2] * dy**2)
    return Jumps(jump, np.abs(kink) / 2, flexure, scale, noise)


def _local_mean(
    mesh: Mesh, mixing: sparse.csr_matrix, values: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    sums = mixing @ (mixing @ (mesh.incidence @ np.c_[values * weights, weights]))
    return sums[:, 0] / (sums[:, 1] + TINY)


def _planes(moments: np.ndarray) -> np.ndarray:
    xx, xy, xz, yy, yz = moments.T
    determinant = xx * yy - xy**2 + 1e-12 * (xx + yy) ** 2 + TINY
    return np.c_[yy * xz - xy * yz, xx * yz - xy * xz] / determinant[:, None]


def _quadratics(
    moments: np.ndarray, xy: np.ndarray, spacing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve every point's normal equations at once: ten times as fast as numpy's batched solve."""
    entry = dict(zip(_PAIRS, np.ascontiguousarray(moments.T)))
    weight = entry[0, 0] + entry[1, 1]
    least = [1e-12 * weight + TINY] * 2 + [_RIDGE * weight * spacing**2 + TINY] * 3
    for pivot in range(5):
        entry[pivot, pivot] = np.maximum(entry[pivot, pivot], 0) + least[pivot]
        for row in range(pivot + 1, 5):
            factor = entry[pivot, row] / entry[pivot, pivot]
            for column in range(row, 6):
                entry[row, column] -= factor * entry[pivot, column]
    for row in reversed(range(5)):
        for column in range(row + 1, 5):
            entry[row, 5] -= entry[row, column] * entry[column, 5]
        entry[row, 5] /= entry[row, row]
    gx, gy, hxx, hxy, hyy = (entry[row, 5] for row in range(5))
    x, y = xy.T
    return np.c_[gx + hxx * x + hxy * y, gy + hxy * x + hyy * y], np.c_[hxx, hxy, hyy]
