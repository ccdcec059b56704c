"""How far the surface jumps along each edge, beyond what its slope and curvature explain.

The rise along an edge is the gradient at its middle times its vector, exactly so on a quadratic.
Each point fits that rule to the edges around it. Edges that a fault cuts are the outliers of the
fit, so they lose their weight and stop passing information across: the fits become one-sided.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from ..arrays import MAD_TO_SIGMA, TINY
from ..geometry.polylines import norm
from ..progress import Progress

_ROUNDS = 6  # reweightings; the first two fit planes, which a step misleads less
_RIDGE = 0.01  # on curvature, against the slope's weight: tames blocks with few points
# A fold or crease between two points misplaces the rise by up to half the change of slope times
# the distance. With this share of it as a standard error, that stays below three of them.
_TURNING = 0.3
_PAIRS = [(row, column) for row in range(5) for column in range(row, 6)]
_SLIVER = 0.476  # of a triangle's perimeter: its longest side then faces 130 degrees or more
# A slight shear spares Qhull a lattice's ties, which take half its time. It also turns all the
# diagonals one way, so it is kept for so many points that the time matters.
_SHEAR, _SHEARED = np.array([[1, 1e-4], [0, 1 + 7e-5]]), 50_000
_STRETCH = 1.5  # the power of its length at which an edge's error grows
# A geometric mean is barely moved by the few edges that jump. Softened by this share of the
# noise's variance, it is this share of the standard deviation of normal errors.
_SOFTEN, _GEOMETRIC = 0.1, 0.77
_EARLY, _LATE, _BLOCKING = 4, 12, 16  # squared scores at which edges lose trust, and stop mixing
_LEAK, _LEAST_SAY = 1e-3, 0.02  # what a cut edge still passes on, and counts for in roughness
_LEAST = 1e-12  # of a weight or a pivot: keeps every fit solvable


@dataclass(frozen=True, eq=False)
class Mesh:
    """Edge e runs from `tail[e]` to `head[e]`, with triangle `left[e]` on its left.

    `right[e]` is -1 on the hull. `sides` holds each triangle's three edges, and `incidence`
    sums a quantity on edges into their end points.
    """

    xy: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    left: np.ndarray
    right: np.ndarray
    sides: np.ndarray
    step: np.ndarray
    length: np.ndarray
    incidence: sparse.csr_matrix

    @cached_property
    def outside(self) -> np.ndarray:
        """Mark the slivers that pad the data out to their hull; the last entry is the outside."""
        lengths = self.length[self.sides]
        longest = lengths.argmax(axis=1)
        flat = np.flatnonzero(lengths.max(axis=1) > _SLIVER * lengths.sum(axis=1))
        edge = self.sides[flat, longest[flat]]
        behind = self.left[edge] + self.right[edge] - flat
        outside = np.append(np.zeros(len(lengths), bool), True)
        while (exposed := outside[behind]).any():
            outside[flat[exposed]] = True
            flat, behind = flat[~exposed], behind[~exposed]
        return outside

    def mixing(self, conductance: np.ndarray) -> sparse.csr_matrix:
        """Return the matrix that averages each point with its neighbours, weighted by edge."""
        count = len(self.xy)
        total = 1 + self.incidence @ conductance
        edge, starts = self.incidence.indices, self.incidence.indptr
        own = np.repeat(np.arange(count), np.diff(starts))
        other = self.tail[edge] + self.head[edge] - own
        links = sparse.csr_matrix((conductance[edge] / total[own], other, starts), (count, count))
        return links + sparse.diags(1 / total, format="csr")

    def on_edges(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of a quantity at each edge's two ends."""
        return (values[self.tail] + values[self.head]) / 2


def triangulate(xy: np.ndarray) -> Mesh:
    """Triangulate distinct points that do not all lie on one line."""
    delaunay = Delaunay(xy @ _SHEAR if len(xy) > _SHEARED else xy)
    corners, beyond = delaunay.simplices, delaunay.neighbors
    triangle, corner = np.nonzero(beyond < np.arange(len(corners))[:, None])
    tail, head = corners[triangle, (corner + 1) % 3], corners[triangle, (corner + 2) % 3]
    right = beyond[triangle, corner]
    number = np.arange(len(tail))
    sides = np.empty_like(corners)
    sides[triangle, corner] = number
    inner = right >= 0
    facing = (beyond[right[inner]] == triangle[inner, None]).argmax(axis=1)
    sides[right[inner], facing] = number[inner]
    step = xy[head] - xy[tail]
    incidence = sparse.csr_matrix(
        (np.ones(2 * len(tail)), (np.r_[tail, head], np.r_[number, number])),
        (len(xy), len(tail)),
    )
    return Mesh(
        xy, tail, head, triangle, right, sides, step, length=norm(step), incidence=incidence
    )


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
    stretch = np.maximum(span, 1) ** _STRETCH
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
        noise = max(floor, MAD_TO_SIGMA * float(np.median(np.abs(jump[span <= np.median(span)]))))
        size = 0.5 * np.log((jump / stretch) ** 2 + _SOFTEN * noise**2)
        rough = mesh.on_edges(np.exp(_local_mean(mesh, everywhere, size, trust + _LEAST_SAY)))
        excess = np.maximum((rough / _GEOMETRIC) ** 2 - noise**2, 0)
        turning = ((gradient[mesh.head] - gradient[mesh.tail]) ** 2).sum(axis=1)
        flexure = np.sqrt(mesh.on_edges(everywhere @ (mesh.incidence @ turning / degree)))
        flexure *= mesh.length
        scale = np.sqrt(
            noise**2 * np.maximum(span / 2, 1) ** 3
            + excess * stretch**2
            + (_TURNING * flexure) ** 2
        )
        ratio = (jump / scale) ** 2
        trust = 1 / (1 + ratio / (_EARLY if turn < 3 else _LATE)) ** 2 + _LEAST
        if turn >= 2:
            mixing = mesh.mixing(1 / (1 + (ratio / _BLOCKING) ** 2) + _LEAK)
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
    determinant = xx * yy - xy**2 + _LEAST * (xx + yy) ** 2 + TINY
    return np.c_[yy * xz - xy * yz, xx * yz - xy * xz] / determinant[:, None]


def _quadratics(
    moments: np.ndarray, xy: np.ndarray, spacing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve every point's normal equations at once: ten times as fast as numpy's batched solve."""
    entry = dict(zip(_PAIRS, np.ascontiguousarray(moments.T)))
    weight = entry[0, 0] + entry[1, 1]
    least = [_LEAST * weight + TINY] * 2 + [_RIDGE * weight * spacing**2 + TINY] * 3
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
