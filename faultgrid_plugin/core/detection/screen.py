"""Fewer points to triangulate: those near something sharp."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import percentile_filter
from scipy.spatial import cKDTree

from ..arrays import ROUNDING, SMALL
from ..progress import Progress

_ALL = 30_000  # up to this many points, screening saves less than a second
_WINDOW = 32  # points in a row along a Hilbert curve: a patch about six spacings wide
_HOT = 1.95  # times the lowest decile of nearby misfits; noise passes it in 1 window of 10,000
_AROUND = 40  # neighbours kept round each suspect: 3.5 spacings, the reach of the jumps' fits
_BACKGROUND = 4000  # quiet points kept, so that the mesh still covers the whole area
_MOST = 10_000  # suspect windows kept: about 400,000 points, which bounds time and memory
_BATCH = 4096  # windows fitted at once, to stay in the processor's cache
_DECILE, _NEARBY = 10, 101  # the percentile that is usual, of this many windows along the curve
_BOWL = 0.15  # on a smooth surface, a quadratic misses less than this share of what it curves
_WORST, _THINNEST = 5, 8  # suspect points a window, and the least step between quiet ones kept
# The quietest windows hold no fault. Noise spreads these quantiles of their log misfits over 0.22,
# and the limit is raised to a power, up to the last number, where they spread further.
_QUIET, _NOISE_SPREAD, _ROUGHEST = (0.005, 0.1), 0.25, 2.5
_TURN = (0.848, 0.53), (-0.53, 0.848)  # 32°: no straight fault in a lattice then follows a window


class Screened(NamedTuple):
    """The `rows` kept, and which of them are `suspect` rather than a thin background.

    `residual` is every row's, from a local quadratic. `crowded` data had too many suspects.
    """

    rows: np.ndarray
    suspect: np.ndarray
    residual: np.ndarray
    crowded: bool


def screen(xy: np.ndarray, z: np.ndarray, floor: float, progress: Progress) -> Screened:
    """Choose the rows worth triangulating."""
    residual = np.zeros(len(z))
    if len(z) <= _ALL:
        return Screened(np.arange(len(z)), np.ones(len(z), bool), residual, False)
    order = np.argsort(_hilbert_index(xy))
    progress(0.3)
    xy, z = xy.take(order, axis=0), z[order]
    starts = np.minimum(np.arange(0, len(z), _WINDOW), len(z) - _WINDOW)
    windows = starts[:, None] + np.arange(_WINDOW)
    misses, bowl = _misses(xy, z, windows, progress.part(0.3, 0.7))
    residual[order[windows]] = np.abs(misses)
    misfit = misses.std(axis=1)
    usual = np.maximum(percentile_filter(misfit, _DECILE, _NEARBY, mode="reflect"), floor / 2)
    limit = np.maximum(_hot_ratio(misfit, usual) * usual, _BOWL * bowl)
    hot = np.flatnonzero(misfit > limit)
    # A window that is quiet without its worst point holds an outlier, or only grazes a fault.
    ranked = np.take_along_axis(windows[hot], np.abs(misses[hot]).argsort(axis=1), axis=1)
    heat = _misses(xy, z, ranked[:, :-1], progress.part(0.7, 0.8))[0].std(axis=1) / limit[hot]
    count = np.count_nonzero(heat > 1)
    ranked, crowded = ranked[np.argsort(-heat)[: min(count, _MOST)]], bool(count > _MOST)
    keep = np.zeros(len(z), bool)
    if len(ranked):
        tree = cKDTree(xy, 64, compact_nodes=False, balanced_tree=False)
        progress(0.9)
        keep[tree.query(xy[ranked[:, -_WORST:].ravel()], _AROUND)[1]] = True
    rows = np.union1d(
        np.flatnonzero(keep), np.arange(0, len(z), max(len(z) // _BACKGROUND, _THINNEST))
    )
    return Screened(order[rows], keep[rows], residual, crowded)


def _hot_ratio(misfit: np.ndarray, usual: np.ndarray) -> float:
    """Return `_HOT`, or more for ground whose roughness varies more than noise does."""
    low, high = np.quantile(np.log(np.maximum(misfit / usual, 0.1)), _QUIET)
    return float(_HOT ** np.clip((high - low) / _NOISE_SPREAD, 1, _ROUGHEST))


def _misses(
    xy: np.ndarray, z: np.ndarray, windows: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the residuals of each window's quadratic, and the RMS of its curved part."""
    misses, bowl = np.empty(windows.shape), np.empty(len(windows))
    for start in range(0, len(windows), _BATCH):
        progress(start / len(windows))
        batch = slice(start, start + _BATCH)
        x, y, rest = (v[windows[batch]] for v in (*xy.T, z))
        x, y, rest = (v - v.mean(axis=1, keepdims=True) for v in (x, y, rest))
        size = np.sqrt((x * x + y * y).mean(axis=1, keepdims=True)) + SMALL
        x, y = x / size, y / size
        terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
        normal = terms @ terms.swapaxes(1, 2) + ROUNDING * np.eye(6)
        fit = np.linalg.solve(normal, terms @ rest[..., None]).swapaxes(1, 2)
        misses[batch] = rest - (fit @ terms)[:, 0]
        curved = (fit[..., 3:] @ terms[:, 3:])[:, 0]
        # On a single track the curved terms are arbitrary, so no more than the data's own spread.
        bowl[batch] = np.minimum(curved.std(axis=1), rest.std(axis=1))
    return misses, bowl


def _hilbert_index(xy: np.ndarray) -> np.ndarray:
    """Return each point's place along a Hilbert curve of 2**24 cells a side."""
    turned = [xy @ axis for axis in _TURN]
    scale = (2**24 - 1) / max(np.ptp(axis) for axis in turned)
    x, y = (((axis - axis.min()) * scale).astype(np.int32) for axis in turned)
    digits, states = _hilbert_table()
    index, state = np.zeros(len(x), np.int64), np.zeros(len(x), np.int32)
    for shift in (18, 12, 6, 0):
        entry = state | (x >> shift & 63) << 6 | y >> shift & 63
        index <<= 12
        index |= digits.take(entry)
        state = states.take(entry)
    return index


@cache
def _hilbert_table() -> tuple[np.ndarray, np.ndarray]:
    """For an orientation and six bits of x and y, return 12 bits of index and the next one."""
    entry = np.arange(4 << 12, dtype=np.int32)
    swap, flip, digits = entry >> 13, entry >> 12 & 1, np.zeros_like(entry)
    for bit in reversed(range(6)):
        x, y = (entry >> 6 + bit & 1) ^ flip, (entry >> bit & 1) ^ flip
        x, y = np.where(swap, y, x), np.where(swap, x, y)
        digits = digits << 2 | (3 * x) ^ y
        swap, flip = swap ^ (1 - y), flip ^ (x & (1 - y))
    return digits, swap << 13 | flip << 12
