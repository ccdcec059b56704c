"""Summaries of residuals, and the data that they cast doubt on."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from .folds import Checks

_MAD_TO_SIGMA = 1.4826  # for normally distributed errors
_SUSPECT_SIGMAS = 3.5  # Iglewicz and Hoaglin's (1993) limit for a robust z-score
# Gridding errors have long tails, at edges and faults, so the whole is judged by its 90th
# percentile. For normal errors this factor is five standard deviations.
_TAIL_FACTOR = 3
_NEIGHBOURS = 20  # enough that the few whom a bad pick misleads do not set the median
_MISLED = 10  # about two rings of neighbours
_NEGLIGIBLE = 1e-3  # of the data's range: ten times the solver's default tolerance


def root_mean_square(values: np.ndarray) -> float:
    """Return the RMS of the values that are not NaN."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def item_medians(item: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each item's middle check and median value, leaving out NaN."""
    known = np.flatnonzero(np.isfinite(values))
    items, first, counts = np.unique(item[known], return_index=True, return_counts=True)
    middle = known[first + counts // 2]
    medians = values[middle]
    if (several := counts > 1).any():
        medians[several] = ndimage.median(values[known], item[known], items[several])
    return middle, medians


def suspects(checks: Checks, residual: np.ndarray) -> np.ndarray:
    """Mark the checks of items that miss by far more than is usual, both nearby and overall."""
    middle, misses = item_medians(checks.item, residual)
    misses = np.abs(misses)
    factor = _SUSPECT_SIGMAS * _MAD_TO_SIGMA
    least = max(_TAIL_FACTOR * np.percentile(misses, 90), _NEGLIGIBLE * np.ptp(checks.z))
    large = np.flatnonzero(misses > least)
    if not len(large) or np.ptp(checks.z) == 0:
        return np.zeros(len(residual), bool)
    places = checks.xy[middle]
    near = cKDTree(places).query(places[large], min(_NEIGHBOURS + 1, len(places)))[1]
    # A bad pick makes its neighbours miss too, but by less.
    usual, worst = np.median(misses[near], axis=1), misses[near[:, :_MISLED]].max(axis=1)
    odd = large[misses[large] > np.maximum(factor * usual, worst / 2)]
    return np.isin(checks.item, checks.item[middle[odd]]) & np.isfinite(residual)
