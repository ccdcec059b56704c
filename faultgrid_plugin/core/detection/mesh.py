"""The Delaunay triangulation as edges, and averages over its neighbourhoods."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay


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
        # The longest side faces an angle of about 130 degrees or more.
        flat = np.flatnonzero(lengths.max(axis=1) > 0.476 * lengths.sum(axis=1))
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
    # A slight shear spares Qhull a lattice's ties, which take half its time. It also turns all
    # the diagonals one way, so it is kept for where the time matters.
    delaunay = Delaunay(xy @ [[1, 1e-4], [0, 1 + 7e-5]] if len(xy) > 50_000 else xy)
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
    return Mesh(xy, tail, head, triangle, right, sides, step, np.hypot(*step.T), incidence)
