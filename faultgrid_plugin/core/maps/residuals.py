"""The data as items that are held out whole: their folds, and the doubt cast on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree
from shapely.geometry.base import BaseGeometry

from ..arrays import MAD_TO_SIGMA, ROUNDING, expand, rms
from ..contours import Contours, contour_paths
from ..errors import FaultGridError
from ..geometry.polylines import at, run_of
from ..model.fit import NINETY
from ..raster import Grid

_FEW_ITEMS = 500  # below this, losing a fifth of the data makes the map clearly worse
_CONTOUR_STEP = 4  # pixels between checks along a contour
_CONTOUR_CHECKS = 20_000  # in all; more would only fill the residual layer
_SUSPECT_SIGMAS = 3.5  # Iglewicz and Hoaglin's (1993) limit for a robust z-score
# Gridding errors have long tails, at edges and faults, so the whole is judged by its 90th
# percentile. For normal errors this factor is five standard deviations.
_TAIL_FACTOR = 3
_NEIGHBOURS = 20  # enough that the few whom a bad pick misleads do not set the median
_MISLED = 10  # about two rings of neighbours
_NEGLIGIBLE = 1e-3  # of the data's range: ten times the solver's default tolerance


@dataclass(frozen=True)
class Checks:
    """Places where the data give a value. `item` counts the rows of xy, then the contours."""

    xy: np.ndarray
    z: np.ndarray
    item: np.ndarray


def contour_checks(contours: Contours, pixel: float, first_item: int) -> Checks:
    """Return evenly spaced places along contours, clear of their ends, which lie on faults."""
    parts = [contour_paths([contour])[0] for contour in contours]
    paths = [path for part in parts for path in part]
    items = first_item + expand(np.array([len(part) for part in parts], int))[0]
    lengths = np.array([run_of(path)[-1] for path in paths])
    step = max(_CONTOUR_STEP * pixel, lengths.sum() / _CONTOUR_CHECKS)
    counts = np.ceil(lengths / step).astype(int)
    places = [np.empty((0, 3))]
    for path, length, count in zip(paths, lengths, counts):
        places.append(at(path, (np.arange(count) + 0.5) * length / count))
    xyz = np.concatenate(places)
    return Checks(xyz[:, :2], xyz[:, 2], items[expand(counts)[0]])


def deal(checks: Checks, rows: int, folds: int | None) -> np.ndarray:
    """Return each check's fold, whatever the order of the data. Items from `rows` on are lines.

    Points are dealt out in spatial order and lines in order of level, so that neighbours are seldom
    held out together. Repeats of a point or a line share a fold: else each would predict the other.
    """
    is_point = checks.item < rows
    places, place = np.unique(checks.xy[is_point] @ (1, 1j), return_inverse=True)
    turn = np.empty(len(places), int)
    turn[cKDTree(np.c_[places.real, places.imag], leafsize=1).indices] = np.arange(len(places))

    _, line, counts = np.unique(checks.item[~is_point], return_inverse=True, return_counts=True)
    columns = (checks.z[~is_point], *checks.xy[~is_point].T)
    middles = np.stack([np.bincount(line, column) / counts for column in columns], axis=1)
    lines, line_turn = np.unique(middles.astype(np.float32), axis=0, return_inverse=True)

    items = len(places) + len(lines)
    if items < 3:
        raise FaultGridError(
            f"Cross-validation needs at least 3 separate points or lines, and there are {items}."
        )
    if folds is None:
        folds = 10 if items < _FEW_ITEMS else 5
    elif not isinstance(folds, (int, np.integer)) or folds < 2:
        raise FaultGridError(f"The number of folds must be a whole number from 2, not {folds!r}.")
    turns = np.empty(len(is_point), int)
    turns[is_point] = turn[place]
    turns[~is_point] = len(places) + line_turn.ravel()[line]
    return turns % min(folds, items)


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
    factor = _SUSPECT_SIGMAS * MAD_TO_SIGMA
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


@dataclass(frozen=True, eq=False)
class Residuals:
    """The figures of a `Validation`, which describes them."""

    xy: np.ndarray
    z: np.ndarray
    item: np.ndarray
    fold: np.ndarray
    predicted: np.ndarray
    predicted_without_faults: np.ndarray | None
    standard_error: np.ndarray
    suspect: np.ndarray
    grid: Grid
    faults: list[BaseGeometry | None]
    warnings: tuple[str, ...]

    @property
    def residual(self) -> np.ndarray:
        """Measured minus predicted."""
        return self.z - self.predicted

    @property
    def residual_without_faults(self) -> np.ndarray | None:
        """Measured minus predicted with no faults, at the checks that `residual` has."""
        if self.predicted_without_faults is None:
            return None
        return np.where(np.isnan(self.predicted), np.nan, self.z - self.predicted_without_faults)

    @property
    def coverage(self) -> float:
        """The share of the checks that fall within their 90% interval."""
        within = np.abs(self.residual) <= NINETY * self.standard_error + ROUNDING * np.ptp(self.z)
        return float(within[np.isfinite(self.predicted)].mean())

    @property
    def rmse(self) -> float:
        """The root mean square of the residuals."""
        return rms(self.residual)

    @property
    def rmse_without_faults(self) -> float | None:
        """The same for grids that ignore the faults."""
        residual = self.residual_without_faults
        return None if residual is None else rms(residual)
