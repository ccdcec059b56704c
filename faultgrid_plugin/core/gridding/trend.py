"""The plane in each fault block. The solver works on what is left, and tension pulls towards it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..threads import chunks, each
from .frame import Frame
from .sites import Sites


@dataclass(frozen=True)
class Trend:
    """`levels[block]` plus `slopes[block]` (east + i south) times the place.

    Far from the data the planes level off, `margin` beyond the values `low` and `high`.
    """

    levels: np.ndarray
    slopes: np.ndarray
    low: float = -np.inf
    high: float = np.inf
    margin: float = 1.0

    def at(self, places: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Return the planes at places."""
        slopes = self.slopes[block]
        return self.levels[block] + slopes.real * places.real + slopes.imag * places.imag

    def levelling(self, planes: np.ndarray) -> np.ndarray:
        """Return the change that levels off these values of the planes."""
        beyond = planes - np.clip(planes, self.low, self.high)
        return self.margin * np.tanh(beyond / self.margin) - beyond

    def add_to(self, frame: Frame, block: np.ndarray, values: np.ndarray) -> None:
        """Add the planes, levelled off, to a grid of values."""
        x, y = (np.arange(n) * step for n, step in zip(block.shape[::-1], frame.steps))
        east, south = self.slopes.real.copy(), self.slopes.imag.copy()

        def work(rows: slice) -> None:
            own = block[rows].astype(np.intp) if len(east) > 2 else -1
            planes = self.levels[own] + south[own] * y[rows, None] + east[own] * x
            far = (planes < self.low) | (planes > self.high)
            planes[far] += self.levelling(planes[far])
            values[rows] += planes

        each(work, chunks(len(block), 100_000 // block.shape[1]))

    def moved(self, old: Frame, new: Frame) -> Trend:
        """Return the same planes in another frame."""
        origin = old.from_map(new.spec.to_map(np.zeros((1, 2))))
        levels = self.at(origin, np.arange(len(self.levels)))
        return replace(self, levels=levels, slopes=self.slopes * (new.unit / old.unit))


def fit_trend(sites: Sites, blocks: int, pure: bool) -> Trend:
    """Fit each block's plane; a block with few or scattered data leans on the dip of them all.

    With `pure`, for the spline without tension, each block keeps its own plane and none levels off.
    """
    block = sites.block.astype(np.intp)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(block, values, blocks + 1)

    count = np.bincount(block, minlength=blocks + 1)
    x0, y0, z0 = (
        total(v) / np.maximum(count, 1) for v in (sites.places.real, sites.places.imag, sites.z)
    )
    x, y, z = sites.places.real - x0[block], sites.places.imag - y0[block], sites.z - z0[block]
    xy = total(x * y)
    scatter = np.moveaxis(np.array([[total(x * x), xy], [xy, total(y * y)]]), 2, 0)
    moment, square = np.array([total(x * z), total(y * z)]).T, total(z * z)
    used = slice(1, None) if count[1:].any() else slice(None)

    def solve(matrix: np.ndarray, side: np.ndarray, ridge: np.ndarray | float) -> np.ndarray:
        """Leave out a direction in which the sites spread over less than a third of a cell."""
        sizes, axes = np.linalg.eigh(matrix)
        usable = sizes > np.maximum(1e-10 * sizes[..., 1:], 0.05)
        along = np.einsum("...ij,...i->...j", axes, side) * usable / (sizes + ridge + ~usable)
        return np.einsum("...ij,...j->...i", axes, along)

    def misfit(slopes: np.ndarray) -> float:
        fitted = np.einsum("bi,bi->b", slopes, 2 * moment - np.einsum("bij,bj->bi", scatter, slopes))
        return max(float((square - fitted)[used].sum()), 0.0)

    shared = solve(scatter[used].sum(axis=0), moment[used].sum(axis=0), 0)
    left = moment - scatter @ shared
    own = shared + solve(scatter, left, 0)
    spare = np.maximum(count[used] - 3, 0).sum()
    noise = misfit(own) / spare if spare else 0.0
    ridge = np.zeros((blocks + 1, 1))
    if not pure:
        size = np.trace(scatter[used].sum(axis=0))
        variety = (misfit(np.broadcast_to(shared, own.shape)) - misfit(own)) / max(size, 1e-300)
        ridge[:, 0] = np.maximum(count, 4) * noise / max(variety, 1e-12 * noise, 1e-300) if spare else 1e300
    slopes = shared + solve(scatter, left, ridge)
    slopes[0] = shared
    levels = z0 - slopes[:, 0] * x0 - slopes[:, 1] * y0
    levels[count == 0] = np.average(levels, weights=count) if count.any() else 0
    trend = Trend(levels, slopes @ (1, 1j))
    explained = float(square[used].sum()) - misfit(slopes)
    if pure or misfit(slopes) <= 1e-12 * explained or explained <= 0:
        return trend
    # The better the planes fit, the further they are trusted.
    planes = trend.at(sites.places, block)
    low, high = min(planes.min(), sites.z.min()), max(planes.max(), sites.z.max())
    margin = 0.05 * (high - low) * max(np.sqrt(explained / misfit(slopes)), 1)
    return Trend(trend.levels, trend.slopes, low, high, margin)
