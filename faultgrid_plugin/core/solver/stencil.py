"""The operator far from faults and edges: one 5 × 5 stencil, applied without a matrix."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .matrices import fixed_width


class Stencil:
    """Weights that are symmetric about both axes, on a lattice stored row after row."""

    def __init__(self, weights: np.ndarray, columns: int) -> None:
        self.weights = weights
        self.columns = columns
        self.reach = 2 * columns + 2
        down, across = np.nonzero(weights)
        self.offsets = ((down - 2) * columns + across - 2).astype(np.int32)
        self._quarter = weights[2:, 2:].tolist()

    def apply(self, x: np.ndarray, start: int, out: np.ndarray, scratch: np.ndarray) -> None:
        """Write the product for the nodes from `start` on, all `reach` or more from x's ends."""
        count = len(out)
        span = count + 4  # sums down the columns serve two more columns on each side
        centre = x[start - 2 :][:span]
        sums = [centre]
        for step, room in zip((self.columns, 2 * self.columns), scratch):
            above, below = x[start - 2 - step :][:span], x[start - 2 + step :][:span]
            sums.append(np.add(above, below, out=room[:span]))
        mixed, term = scratch[2, :span], scratch[3, :span]
        for shift in range(3):
            pairs = [(s, row[shift]) for s, row in zip(sums, self._quarter) if row[shift]]
            if not pairs and shift:
                continue
            target, part = (mixed, slice(None)) if shift else (out, slice(2, -2))
            np.multiply(pairs[0][0][part], pairs[0][1], out=target)
            for values, weight in pairs[1:]:
                target += np.multiply(values[part], weight, out=term[part])
            if shift:
                out += mixed[2 - shift :][:count]
                out += mixed[2 + shift :][:count]

    def rows(self, nodes: np.ndarray, size: int) -> sparse.csr_matrix:
        """Return the matrix rows of the given nodes."""
        weights = np.tile(self.weights[self.weights != 0], (len(nodes), 1))
        return fixed_width(nodes.astype(np.int32)[:, None] + self.offsets, weights, size)

    def compliance(self, steps: tuple[int, int]) -> float:
        """Return how far a unit load moves a node through the waves lost in coarsening."""
        waves = (np.arange(16) + 0.5) * np.pi / 16
        cosines = np.cos(np.outer(waves, np.arange(-2, 3)))
        lost = (waves[:, None] > np.pi / steps[0]) | (waves > np.pi / steps[1])
        return float(np.mean(lost / (cosines @ self.weights @ cosines.T)))
