"""Where short rays meet faults, in cell coordinates."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..geometry import ramps

TOUCH = 1e-9  # cells: above rounding, and below the nudge that moves faults off nodes
_BATCH = 50_000  # rays at a time, to bound memory


class Barriers:
    """Fault segments, indexed for ray casting."""

    def __init__(self, segments: np.ndarray, shape: tuple[int, int]) -> None:
        self._pieces, _ = _shortened(_clipped(segments, shape))
        self._tree = cKDTree(self._pieces.mean(axis=1))

    def meet(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shares of the way at which each ray first and last touches a fault, or NaN."""
        first, last = np.full((2, len(starts)), np.nan)
        for begin in range(0, len(starts) if len(self._pieces) else 0, _BATCH):
            batch = slice(begin, begin + _BATCH)
            ray, share = self._hits(np.stack([starts[batch], ends[batch]], axis=1))
            np.fmin.at(first, ray + begin, share)
            np.fmax.at(last, ray + begin, share)
        return first, last

    def distance(self, places: np.ndarray) -> np.ndarray:
        """Return the distance to the nearest fault, to within half a cell."""
        return self._tree.query(places)[0]

    def _hits(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bits, owner = _shortened(rays)
        near = cKDTree(bits.mean(axis=1), balanced_tree=False).sparse_distance_matrix(
            self._tree, 1 + 2 * TOUCH, output_type="ndarray"
        )
        ray = owner[near["i"]]
        a, b = (rays[ray] @ (1, 1j)).T
        c, d = (self._pieces[near["j"]] @ (1, 1j)).T
        with np.errstate(divide="ignore", invalid="ignore"):
            turn = (np.conj(b - a) * (d - c)).imag
            on_ray = (np.conj(c - a) * (d - c)).imag / turn
            on_fault = (np.conj(c - a) * (b - a)).imag / turn
            hit = np.abs(turn) > TOUCH**2
            hit &= (np.abs(on_ray - 0.5) - 0.5) * np.abs(b - a) <= TOUCH
            hit &= (np.abs(on_fault - 0.5) - 0.5) * np.abs(d - c) <= TOUCH
        return ray[hit], np.clip(on_ray[hit], 0, 1)


def _clipped(segments: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return the parts of segments in and just round a grid (Liang and Barsky, 1984)."""
    start, along = segments[:, 0], segments[:, 1] - segments[:, 0]
    box = np.array([(-2, -2), np.add(shape[::-1], 1)])
    limits = (box[:, None] - start) / np.where(along == 0, TOUCH**2, along)
    enter = np.maximum(limits.min(axis=0).max(axis=1), 0)
    leave = np.minimum(limits.max(axis=0).min(axis=1), 1)
    return (start[:, None] + np.c_[enter, leave][..., None] * along[:, None])[enter < leave]


def _shortened(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return segments in pieces of at most one cell, and the segment that each came from."""
    along = segments[:, 1] - segments[:, 0]
    counts = np.maximum(np.ceil(np.hypot(*along.T)), 1).astype(int)
    owner, step = ramps(counts)
    shares = np.c_[step, step + 1] / counts[owner, None]
    return segments[owner, :1] + shares[..., None] * along[owner, None], owner
