"""Fast sums of Σ α ‖y − y_j‖ over the samples of wells, with no matrix over many of them.

Each well is halved again and again into stretches. From afar, a stretch acts as some twenty of
its own samples do with altered weights (an interpolative decomposition), to near rounding.
By symmetry, what distant samples add up to at those stand-ins also gives it along the stretch.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.spatial.distance import cdist

from ..arrays import chunks, expand
from ..progress import Progress
from .logs import Logs

_LEAF = 100  # samples; shorter stretches would save less than their overhead
_FAR = 2.5  # radii from a stretch's centre
_PRECISION = 1e-14  # weights are second differences, so sums cancel by many digits
TABULATED = 5000  # samples, as in a patch of short logs: all their distances take 200 MB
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
    half_box: np.ndarray  # half the sides of the box round its samples
    halves: tuple[int, ...]  # places in the list of stretches
    stand_ins: np.ndarray
    transfer: np.ndarray | None  # from the weights of its samples, or of its halves' stand-ins

    def tables(self, offsets: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the distances from the stand-ins to runs of far (3, n) offsets from the centre.

        A matrix product gives the squared distances sooner than `cdist`, and as exactly out here.
        """
        own = self.stand_ins - self.centre
        left = np.column_stack([-2 * own, np.ones(len(own)), (own * own).sum(axis=1)])
        right = np.ones((5, offsets.shape[1]))
        right[:3], right[3] = offsets, np.einsum("ij,ij->j", offsets, offsets)
        for run in chunks(offsets.shape[1], _TABLE_SIZE // len(own)):
            table = left @ right[:, run]
            yield run, np.sqrt(table, out=table)


class NormSums:
    """The stretches of some logs, ready to sum with any weights."""

    def __init__(self, logs: Logs, progress: Progress) -> None:
        self._xyz = logs.xyz
        self._stretches: list[_Stretch] = []
        self._roots = []
        self._table: np.ndarray | None = None
        for well in logs.wells:
            self._roots.append(self._add(well.start, well.stop, progress))
            progress(well.stop / len(logs.xyz))
        # Every source in one table: each stretch's stand-ins, and then each one's own samples.
        self._sources = np.vstack([*(s.stand_ins for s in self._stretches), self._xyz]).T.copy()
        counts = np.array([len(each.stand_ins) for each in self._stretches])
        starts, stops = np.array([(s.samples.start, s.samples.stop) for s in self._stretches]).T
        self._starts = np.r_[np.cumsum(counts) - counts, counts.sum() + starts]
        self._counts = np.r_[counts, stops - starts]
        self._partners = list(self._pair_up(progress))

    def __call__(self, weights: np.ndarray, targets: np.ndarray, progress: Progress) -> np.ndarray:
        """Return Σ weights[j] ‖y − y_j‖ at each target y."""
        lumped = self._lumped(weights)
        result = np.zeros(len(targets))
        for start in range(0, len(targets), _TARGETS_AT_ONCE):
            points = targets[start : start + _TARGETS_AT_ONCE].T.copy()
            sums = result[start : start + _TARGETS_AT_ONCE]
            pending = [(root, np.arange(len(sums)), points) for root in self._roots]
            while pending:
                number, index, here = pending.pop()
                stretch = self._stretches[number]
                offsets = here - stretch.centre[:, None]
                far = np.einsum("ij,ij->j", offsets, offsets) >= (_FAR * stretch.radius) ** 2
                if far.any():
                    tables = stretch.tables(offsets.compress(far, axis=1))
                    sums[index[far]] += np.concatenate([lumped[number] @ t for _, t in tables])
                    index, here = index[~far], here.compress(~far, axis=1)
                if len(index) and stretch.halves:
                    pending += [(half, index, here) for half in stretch.halves]
                elif len(index):
                    run = stretch.samples
                    sums[index] += norm_sum(self._xyz[run], weights[run], here.T.copy())
                progress(start / len(targets))
        return result

    @contextmanager
    def tabulated(self, progress: Progress) -> Iterator[None]:
        """Hold the distances between the samples for a while, if they are few, for `at_samples`."""
        count = len(self._xyz)
        try:
            if count <= TABULATED:
                self._table = np.empty((count, count))
                for run in chunks(count, _TABLE_SIZE // count):
                    cdist(self._xyz[run], self._xyz, out=self._table[run])
                    progress()
            yield
        finally:
            self._table = None

    def at_samples(
        self, weights: np.ndarray, progress: Progress, chosen: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Return the same sums at the logs' own samples, or some `chosen` ones, far sooner."""
        if self._table is not None:
            return (self._table @ weights)[chosen]
        weights = np.concatenate([*self._lumped(weights), weights])

        def sources(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            run, place = expand(self._counts[runs])
            rows = self._starts[runs][run] + place
            return self._sources.take(rows, axis=1), weights[rows]

        result, wanted = np.empty(len(self._xyz)), np.zeros(len(self._xyz), bool)
        wanted[chosen] = True
        inherited: dict[int, np.ndarray] = {}
        for number, far, near in self._partners:
            stretch = self._stretches[number]
            sums = inherited.pop(number, np.zeros(len(stretch.stand_ins)))
            places, theirs = sources(far)
            for run, table in stretch.tables(places - stretch.centre[:, None]):
                sums += table @ theirs[run]
            if stretch.transfer is not None:
                sums = sums @ stretch.transfer
            if stretch.halves:
                first = len(self._stretches[stretch.halves[0]].stand_ins)
                inherited.update(zip(stretch.halves, (sums[:first], sums[first:])))
            else:
                places, theirs = sources(near)
                own = wanted[stretch.samples]
                sums[own] += norm_sum(places.T.copy(), theirs, self._xyz[stretch.samples][own])
                result[stretch.samples] = sums
            progress()
        return result[chosen]

    def _lumped(self, weights: np.ndarray) -> list[np.ndarray]:
        """Return the weights of each stretch's stand-ins."""
        lumped: list[np.ndarray] = []
        for stretch in self._stretches:
            own = np.concatenate([lumped[i] for i in stretch.halves] or [weights[stretch.samples]])
            lumped.append(own if stretch.transfer is None else stretch.transfer @ own)
        return lumped

    def _pair_up(self, progress: Progress) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield each stretch, before its halves, with two sets of runs in the table of sources.

        The first is far enough to be summed at its stand-ins. The second is summed at its samples,
        if it has no halves to pass it on to.
        """
        centres = np.array([each.centre for each in self._stretches])
        radii = np.array([each.radius for each in self._stretches])
        boxes = np.array([each.half_box for each in self._stretches])
        halves = np.array([each.halves or (-1, -1) for each in self._stretches], np.int32)
        roots = np.array(self._roots, np.int32)
        pending = [(root, roots) for root in self._roots]
        while pending:
            number, others = pending.pop()
            stretch, far, near = self._stretches[number], [roots[:0]], [roots[:0]]
            while len(others):
                apart = np.abs(centres[others] - stretch.centre)
                theirs, own = radii[others], stretch.radius
                lumps = _gap(apart, stretch.half_box) >= _FAR * theirs
                is_far = lumps & (_gap(apart, boxes[others]) >= _FAR * own)
                split = ~lumps & (halves[others, 0] >= 0)
                far.append(others[is_far])
                if stretch.halves:
                    split &= theirs > own
                    near.append(others[~is_far & ~split])
                else:
                    near += [others[lumps & ~is_far], len(radii) + others[~lumps & ~split]]
                others = halves[others[split]].ravel()
            rest = np.concatenate(near)
            pending += [(half, rest) for half in stretch.halves]
            yield number, np.concatenate(far), roots[:0] if stretch.halves else rest
            progress()

    def _add(self, start: int, stop: int, progress: Progress) -> int:
        """List a stretch after its halves, and return its place."""
        progress()
        points = self._xyz[start:stop]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        half_box = np.ptp(points, axis=0) / 2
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
            _Stretch(slice(start, stop), centre, radius, half_box, halves, points, transfer)
        )
        return len(self._stretches) - 1


def _gap(apart: np.ndarray, half_box: np.ndarray) -> np.ndarray:
    """Return the distances to boxes whose centres are `apart` along each axis."""
    return np.linalg.norm(np.maximum(apart - half_box, 0), axis=1)


def norm_sum(sources: np.ndarray, weights: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return Σ weights[j] ‖y − sources[j]‖ at each target y, term by term."""
    result = np.empty((len(targets), *weights.shape[1:]))
    for run in chunks(len(targets), _TABLE_SIZE // max(len(sources), 1)):
        result[run] = cdist(targets[run], sources) @ weights
    return result


def norm_system(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the matrix of Levesley's equation 1 for a few points, and the size of its border.

    The border, which stands for the constant, is as large as the distances so as to pivot well.
    """
    matrix = np.zeros((len(points) + 1,) * 2)
    for run in chunks(len(points), _TABLE_SIZE // len(points)):
        matrix[run, :-1] = cdist(points[run], points)
    border = float(matrix.max()) or 1.0
    matrix[-1, :-1] = matrix[:-1, -1] = border
    return matrix, border
