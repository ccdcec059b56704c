"""Where short rays meet faults, in cell coordinates."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import chunks
from ..geometry.frame import as_pairs
from ..geometry.polylines import subdivide

TOUCH = 1e-9  # cells: above rounding, and below the nudge that moves faults off nodes
_BATCH = 50_000  # rays at a time, to bound memory


class FaultIndex:
    """Fault segments in and just round a grid, indexed for ray casting."""

    def __init__(self, segments: np.ndarray, shape: tuple[int, int]) -> None:
        self._box = -2 - 2j, complex(*shape[::-1]) + 1 + 1j
        start, end = (segments @ (1, 1j)).T
        self._start, self._end, _ = subdivide(start, end, *self._box, 1)
        self._tree = cKDTree(as_pairs((self._start + self._end) / 2))

    def meet(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shares of the way at which each ray first and last touches a fault, or NaN."""
        first, last = np.full((2, len(starts)), np.nan)
        for batch in chunks(len(starts) if len(self._start) else 0, _BATCH):
            ray, share = self._hits(starts[batch] @ (1, 1j), ends[batch] @ (1, 1j))
            np.fmin.at(first, ray + batch.start, share)
            np.fmax.at(last, ray + batch.start, share)
        return first, last

    def distance(self, places: np.ndarray) -> np.ndarray:
        """Return the distance to the nearest fault, to within half a cell."""
        return self._tree.query(places)[0]

    def _hits(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Pieces of at most a cell can cross only if their middles are within a cell.
        a, b, owner = subdivide(starts, ends, *self._box, 1)
        near = cKDTree(as_pairs((a + b) / 2), balanced_tree=False).sparse_distance_matrix(
            self._tree, 1 + 2 * TOUCH, output_type="ndarray"
        )
        ray, piece = owner[near["i"]], near["j"]
        a, b, c, d = starts[ray], ends[ray], self._start[piece], self._end[piece]
        with np.errstate(divide="ignore", invalid="ignore"):
            turn = (np.conj(b - a) * (d - c)).imag
            on_ray = (np.conj(c - a) * (d - c)).imag / turn
            on_fault = (np.conj(c - a) * (b - a)).imag / turn
            hit = np.abs(turn) > TOUCH**2
            hit &= (np.abs(on_ray - 0.5) - 0.5) * np.abs(b - a) <= TOUCH
            hit &= (np.abs(on_fault - 0.5) - 0.5) * np.abs(d - c) <= TOUCH
        return ray[hit], np.clip(on_ray[hit], 0, 1)
