"""Fast sums of Σ α ‖y − y_j‖ over the samples of wells, with no matrix over all of them.

Each well is halved again and again into stretches. From afar, a stretch acts as some twenty of
its own samples do with altered weights (an interpolative decomposition), to near rounding.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.spatial.distance import cdist

from ..progress import Progress
from .logs import Logs

_LEAF = 100  # samples; shorter stretches would save less than their overhead
_FAR = 2.5  # radii from a stretch's centre
_PRECISION = 1e-14  # weights are second differences, so sums cancel by many digits
_TARGETS_AT_ONCE = 16_384
_TABLE_SIZE = 50_000  # distances held at once: small enough to stay in cache


def _sphere(count: int) -> np.ndarray:
    """Return unit vectors spread along a golden-angle spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    ring = np.sqrt(1 - z * z) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([ring.real, ring.imag, z])


# Where a stretch's stand-ins must match it. The norm is biharmonic, so a match on two shells
# holds beyond them; the third keeps the terms that grow with distance exact.
_PROBES = _FAR * np.vstack([_sphere(110), 1.4 * _sphere(60), 30 * _sphere(12)])
_MOST_STAND_INS = 90  # well under the number of probes, or the match would prove nothing


@dataclass(frozen=True, eq=False)
class _Stretch:
    samples: slice
    centre: np.ndarray
    radius: float
    halves: tuple[int, ...]  # places in the list of stretches
    stand_ins: np.ndarray
    transfer: np.ndarray | None  # from the weights of its samples, or of its halves' stand-ins

    def from_afar(
        self, weights: np.ndarray, offsets: np.ndarray, squares: np.ndarray
    ) -> np.ndarray:
        """Sum over the stand-ins, at (3, n) offsets from the centre with those squared lengths.

        A matrix product gives the squared distances sooner than `cdist`, and as exactly out here.
        """
        own = self.stand_ins - self.centre
        left = np.column_stack([-2 * own, np.ones(len(own)), (own * own).sum(axis=1)])
        right = np.vstack([offsets, squares, np.ones(len(squares))])
        step = _TABLE_SIZE // len(own)
        tables = (left @ right[:, start : start + step] for start in range(0, len(squares), step))
        return np.concatenate([weights @ np.sqrt(table, out=table) for table in tables])


class NormSums:
    """The stretches of some logs, ready to sum with any weights."""

    def __init__(self, logs: Logs, progress: Progress) -> None:
        self._xyz = logs.xyz
        self._stretches: list[_Stretch] = []
        self._roots = []
        for well in logs.wells:
            self._roots.append(self._add(well.start, well.stop, progress))
            progress(well.stop / len(logs.xyz))

    def __call__(self, weights: np.ndarray, targets: np.ndarray, progress: Progress) -> np.ndarray:
        """Return Σ weights[j] ‖y − y_j‖ at each target y."""
        lumped: list[np.ndarray] = []
        for stretch in self._stretches:
            own = np.concatenate([lumped[i] for i in stretch.halves] or [weights[stretch.samples]])
            lumped.append(own if stretch.transfer is None else stretch.transfer @ own)

        result = np.zeros(len(targets))
        for start in range(0, len(targets), _TARGETS_AT_ONCE):
            points = targets[start : start + _TARGETS_AT_ONCE].T.copy()
            sums = result[start : start + _TARGETS_AT_ONCE]
            pending = [(root, np.arange(len(sums)), points) for root in self._roots]
            while pending:
                number, index, here = pending.pop()
                stretch = self._stretches[number]
                offsets = here - stretch.centre[:, None]
                squares = np.einsum("ij,ij->j", offsets, offsets)
                far = squares >= (_FAR * stretch.radius) ** 2
                if far.any():
                    offsets = offsets.compress(far, axis=1)
                    sums[index[far]] += stretch.from_afar(lumped[number], offsets, squares[far])
                    index, here = index[~far], here.compress(~far, axis=1)
                if len(index) and stretch.halves:
                    pending += [(half, index, here) for half in stretch.halves]
                elif len(index):
                    run = stretch.samples
                    sums[index] += norm_sum(self._xyz[run], weights[run], here.T.copy())
                progress(start / len(targets))
        return result

    def _add(self, start: int, stop: int, progress: Progress) -> int:
        """List a stretch after its halves, and return its place."""
        progress()
        points = self._xyz[start:stop]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = float(np.linalg.norm(points - centre, axis=1).max())
        halves: tuple[int, ...] = ()
        if stop - start > _LEAF:
            middle = (start + stop) // 2
            halves = self._add(start, middle, progress), self._add(middle, stop, progress)
            points = np.vstack([self._stretches[half].stand_ins for half in halves])
        transfer = None
        if len(points) > 1:
            table = cdist(_PROBES, (points - centre) / radius)
            upper, pivots = qr(table, mode="r", pivoting=True, check_finite=False)
            rank = int((np.abs(upper.diagonal()) > _PRECISION * abs(upper[0, 0]) / 10).sum())
            if rank < min(len(points), _MOST_STAND_INS):
                transfer = np.empty((rank, len(points)))
                transfer[:, pivots] = solve_triangular(upper[:rank, :rank], upper[:rank])
                points = points[pivots[:rank]]
        self._stretches.append(
            _Stretch(slice(start, stop), centre, radius, halves, points, transfer)
        )
        return len(self._stretches) - 1


def norm_sum(sources: np.ndarray, weights: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return Σ weights[j] ‖y − sources[j]‖ at each target y, term by term."""
    step = max(1, _TABLE_SIZE // len(sources))
    result = np.empty((len(targets), *weights.shape[1:]))
    for start in range(0, len(targets), step):
        result[start : start + step] = cdist(targets[start : start + step], sources) @ weights
    return result


def norm_system(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the matrix of Levesley's equation 1 for a few points, and the size of its border.

    The border, which stands for the constant, is as large as the distances so as to pivot well.
    """
    matrix = np.zeros((len(points) + 1,) * 2)
    step = max(1, _TABLE_SIZE // len(points))
    for start in range(0, len(points), step):
        matrix[:-1][start : start + step, :-1] = cdist(points[start : start + step], points)
    border = float(matrix.max()) or 1.0
    matrix[-1, :-1] = matrix[:-1, -1] = border
    return matrix, border
