"""A second opinion on a doubtful trace: do the data across it look like a step?"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import TINY
from ..geometry.polylines import at, cross, locate, run_of, unit

# A rise like tanh(offset / w) is a fault up to this w, as a share of the data's extent. The
# faults of the Reek horizon have about 0.012.
_WIDEST = 0.017
_WIDTHS = np.r_[0.01, np.geomspace(0.2, 3.2, 13)]  # the values of w tried, in gate widths
_UNEXPLAINED = 0.7  # of the misfit without a step: the most that may remain with one
_WINDOW = 80  # points: five spacings each way
_STATIONS, _BEST_SHARE = 15, 0.35  # the most windows, and the share of them that must show a step
_SHEER = 0.3  # gate widths: a narrower ramp falls between the points, so is a step
_OUTLIER, _AS_GOOD = 5, 1.3  # times the upper quartile of misses, and times the best misfit
_RIDGE = 1e-6  # keeps windows solvable where a term is all zero


class Profiler:
    """Fits windows along a path with a creased quadratic, plus a ramp of each width.

    Positions are in units of the data's extent. Points that are not `firm` are outliers, or lie
    on a ramp.
    """

    def __init__(self, xy: np.ndarray, z: np.ndarray, firm: np.ndarray) -> None:
        self._xy, self._z, self._firm = xy, z, firm

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self._xy, balanced_tree=False)

    def step_height(self, path: np.ndarray, width: float) -> float | None:
        """Return the usual throw, or None for a steep slope, a crease or rough ground.

        `width` is a gate's.
        """
        length = run_of(path)[-1]
        count = int(np.clip(length / width / 2, 3, _STATIONS))
        places = (np.arange(count) + 0.5) / count * length
        stations = at(path, places)
        heading = unit(at(path, places + width) - at(path, places - width))[:, None]
        near = self._tree.query(stations, min(_WINDOW, len(self._z)))[1]
        reach = (self._xy[near] - stations[:, None]) / width
        u, v = (reach * heading).sum(axis=2), cross(heading, reach)
        across = locate(path, self._xy[near.ravel()])[2].reshape(near.shape) / width
        step = np.tanh(across / _WIDTHS[:, None, None])
        shift = (1 - step**2) * (_WIDTHS > _SHEER)[:, None, None]  # a ramp may lie off the path
        smooth = [1.0, u, v, u * u, u * v, v * v, np.abs(across)]
        design = np.stack(np.broadcast_arrays(*smooth, shift, step, step * u), axis=-1)
        values = self._z[near] - self._z[near].mean(axis=1, keepdims=True)
        uncreased = np.delete(design, len(smooth) - 1, axis=-1)
        # An outlier's misfit would hide the difference between the widths.
        misses = np.abs(uncreased @ _fit(uncreased, values)[1][..., None] - values[..., None])
        misses = misses[..., 0].min(axis=0)
        sound = self._firm[near] | (misses < _OUTLIER * np.percentile(misses, 75, 1)[:, None])
        raw, fit = _fit(uncreased * sound[..., None], values * sound)
        # A wide ramp also soaks up what the quadratic misses, so it must fit clearly better.
        ramp = np.median(_WIDTHS[(raw <= _AS_GOOD * raw.min(axis=0)).argmax(axis=0)])
        if ramp > max(_WIDEST / width, _SHEER):
            return None
        firm = self._firm[near]
        design, values = design * firm[..., None], values * firm
        tried = ramp >= _WIDTHS
        stepped = _fit(design[tried], values)[0].min(axis=0)
        left = stepped / _fit(design[0, ..., : len(smooth)], values)[0]
        if np.quantile(left, _BEST_SHARE) > _UNEXPLAINED:
            return None
        return 2 * float(np.median(np.abs(fit[tried][-1, :, -2])))


def _fit(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each window's squared misfit and coefficients."""
    values = values[..., None]
    transposed = design.swapaxes(-1, -2)
    normal = transposed @ design + _RIDGE * np.eye(design.shape[-1])
    fit = np.linalg.solve(normal, transposed @ values)
    return ((design @ fit - values) ** 2).sum(axis=(-2, -1)) + TINY, fit[..., 0]
