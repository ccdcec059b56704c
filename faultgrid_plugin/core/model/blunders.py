"""Blunders: values that their neighbours predict badly, for neighbours that agree among themselves.

That spares the flanks of an unmapped fault, where the neighbours disagree too.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from ..arrays import BATCH, ROUNDING, TINY, rounding_of
from ..geometry.frame import as_pairs
from ..geometry.polylines import norm
from ..geometry.thinning import square_of
from ..progress import Progress
from .cloud import Cloud

_NEIGHBOURS, _FEWEST = 12, 5  # that judge a point, and the fewest that may
_ALL = 4000  # up to so many points, each is judged; of more, those that stand out in a square
_IN_SQUARE, _STANDS_OUT = 16, 5  # points, and standard deviations of the others
_MOST = 20_000  # candidates judged, the furthest out first
# A blunder misses by this many times its neighbours' own misfit, and this share of the relief. A
# smaller one must stand out more, and lie clear of faults, where wedges and ramps mislead a plane.
_GROSS, _SLIGHT = (10, 0.5), (25, 0.05)
_OVERALL = 5  # times the usual misfit, as neighbours may agree by chance
_SPIKE, _TAIL = 3, 5  # in a log: times the range of all the samples, less this per cent at each end
_TRIMMED = 8  # times the median miss: a neighbour further from the plane is left out of it
_ROUNDS = 4  # of reweighting, so that another blunder nearby is left out of the plane


def find_blunders(cloud: Cloud, progress: Progress) -> np.ndarray:
    """Return the ascending rows of the points that look mistyped."""
    if len(cloud.z) <= _FEWEST:
        return cloud.rows[:0]
    judged, usual = np.arange(len(cloud.z)), 0.0
    relief = float(np.ptp(np.percentile(cloud.z[:: len(cloud.z) // BATCH + 1], [10, 90])))
    if len(cloud.z) > _ALL:
        cloud, judged, usual = _candidates(cloud, _SLIGHT[1] * relief)
    progress()
    if not len(judged):
        return cloud.rows[:0]
    found = cloud.nearest(cloud.places[judged], _NEIGHBOURS + 1).T
    seen = (found >= 0) & (found != judged[:, None])
    offsets = as_pairs(cloud.places[found] - cloud.places[judged, None])
    miss, spread = judge(offsets, cloud.z[found] - cloud.z[judged, None], seen)
    away = np.where(seen, norm(offsets), np.inf).min(axis=1)
    width = (norm(offsets - offsets[:, 1:2]) * seen).max(axis=1)
    enough = (seen.sum(axis=1) >= _FEWEST) & (away <= width)  # distant neighbours cannot judge
    usual = usual or np.percentile(spread[enough] if enough.any() else 0, 80)
    odd = enough & (miss > max(_OVERALL * usual, rounding_of(cloud.z)))
    gross, slight = (
        odd & (miss > times * spread) & (miss > share * relief)
        for times, share in (_GROSS, _SLIGHT)
    )
    if (slight & ~gross).any() and len(cloud.barriers.start):
        radius = (norm(offsets) * seen)[slight].max(axis=1)
        slight[slight] = cloud.barriers.distance(cloud.places[judged[slight]]) > radius
    return np.sort(cloud.rows[judged[gross | slight]])


def judge(
    offsets: np.ndarray, rises: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a robust plane to each row of neighbours; return its miss at the point, and their own.

    The miss is no more than the gap to the neighbours' values, as planes mislead at edges.
    """

    def ranked(values: np.ndarray, share: float) -> np.ndarray:
        order = np.sort(np.where(seen, values, np.inf), axis=1)
        rank = (share * np.maximum(seen.sum(axis=1, keepdims=True) - 1, 0)).round().astype(int)
        return np.nan_to_num(np.take_along_axis(order, rank, axis=1), posinf=0)

    offsets = offsets / (
        np.abs(offsets * seen[..., None]).max(axis=(1, 2), keepdims=True, initial=0) + TINY
    )
    design = np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=2)
    ridge, left = ROUNDING * np.eye(design.shape[2]), np.abs(rises - ranked(rises, 0.5))
    for _ in range(_ROUNDS):
        scale = _TRIMMED * ranked(left, 0.5)
        weighted = design * (seen * (left <= scale))[..., None]
        plane = np.linalg.solve(
            weighted.swapaxes(1, 2) @ design + ridge, weighted.swapaxes(1, 2) @ rises[..., None]
        )
        left = np.abs(rises - (design @ plane)[..., 0])
    beyond = np.maximum(ranked(rises, 0.1), -ranked(rises, 0.9))[:, 0]
    return np.minimum(np.abs(plane[:, 0, 0]), 2 * beyond.clip(0)), ranked(left, 0.8)[:, 0]


def _candidates(cloud: Cloud, least: float) -> tuple[Cloud, np.ndarray, float]:
    """Return the points round those that stand out, which those are, and the usual miss."""
    xy, z = as_pairs(cloud.places), cloud.z - cloud.z[0]
    side = math.sqrt(_IN_SQUARE * cloud.frame.spec.size / len(z))
    square = square_of(xy, side)
    others = np.bincount(square)[square] - 1
    mean = (np.bincount(square, z)[square] - z) / np.maximum(others, 1)
    spread = (np.bincount(square, z * z)[square] - z * z) / np.maximum(others, 1) - mean**2
    miss = np.abs(z - mean)
    odd = np.flatnonzero((others < 1) | ((miss > least) & (miss**2 > _STANDS_OUT**2 * spread)))
    odd = odd[np.argsort(-miss[odd])[:_MOST]]
    usual = float(np.percentile(miss[:: len(z) // _ALL + 1], 90)) / 2
    if not len(odd):
        return cloud, odd, usual
    column, row = np.floor(xy / side).astype(np.intp).T
    near = np.zeros((row.max() + 1, column.max() + 1), bool)
    near[row[odd], column[odd]] = True
    kept = np.flatnonzero(ndimage.maximum_filter(near, 3)[row, column])
    return cloud.only(kept), np.searchsorted(kept, odd), usual


def log_blunders(well: np.ndarray, z: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the ascending samples of numbered wells whose value or whose `z` looks mistyped.

    Logs are spiky, so a value must be far outside their whole range. A z must be further from the
    rest of its well than all the other samples reach.
    """
    order = np.lexsort((z, well))
    well, z, values = well[order], z[order], values[order]
    relief, height = (np.ptp(np.percentile(each, [_TAIL, 100 - _TAIL])) for each in (values, z))
    odd = np.flatnonzero(np.abs(values - np.median(values)) > _SPIKE * relief)[:_MOST]
    near = odd[:, None] + np.delete(np.arange(-_FEWEST, _FEWEST + 1), _FEWEST)
    seen = (near >= 0) & (near < len(z)) & (well.take(near, mode="clip") == well[odd, None])
    near = near.clip(0, len(z) - 1)
    miss, spread = judge(
        (z[near] - z[odd, None])[..., None], values[near] - values[odd, None], seen
    )
    spikes = (seen.sum(axis=1) >= _FEWEST) & (
        miss > np.maximum(_GROSS[0] * spread, _SPIKE * relief)
    )
    gaps = np.where(np.diff(well) == 0, np.diff(z), np.inf)
    alone = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) > _SPIKE * height
    alone &= np.bincount(well)[well] > _FEWEST
    return np.sort(order[np.union1d(odd[spikes], np.flatnonzero(alone))])
