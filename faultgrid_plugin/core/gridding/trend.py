"""The plane in each fault block. The solver works on what is left, and tension pulls towards it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import BATCH, ROUNDING, SINGULAR, chunks
from ..faults.blocks import Layout
from ..faults.neighbours import Neighbours
from ..geometry.frame import Frame, as_pairs
from ..threads import each
from .sites import Sites

POOR = 6  # a block with fewer sites cannot be trusted with its own dip
# Sites that give such a block the dip of its surroundings. With the common dip, a small block on
# the flank of a fold is six times as far out.
_AROUND = 20
_DENSE = 5 * _AROUND  # among fewer sites those are not local, and one more would sway the map
# They are sought within this many of the block's radii, or this far past the last of them.
_RADII, _PAST = 4, 1.2
_LOCAL_RIDGE = 0.003  # of the radius squared: damps a dip that few sites near the centre support
_PLANE = 3  # sites that fix a plane
_EXACT = 1e-12  # of the spread: planes that leave no more than this fit exactly
_NO_SPREAD = 0.05  # cells squared: sites that spread so little one way give no dip that way


@dataclass(frozen=True)
class Trend:
    """`levels[block]` plus `slopes[block]` (east + i south) times the place.

    `fit` is the spread of the data that the planes explain, over the spread that they leave.
    """

    levels: np.ndarray
    slopes: np.ndarray
    fit: float

    def at(self, places: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Return the planes at places."""
        slopes = self.slopes[block]
        return self.levels[block] + slopes.real * places.real + slopes.imag * places.imag

    def at_nodes(self, layout: Layout, nodes: np.ndarray) -> np.ndarray:
        """Return the planes at flat nodes."""
        return self.at(layout.frame.of_nodes(nodes), layout.block.ravel()[nodes])

    def add_to(self, frame: Frame, block: np.ndarray, values: np.ndarray) -> None:
        """Add the planes to a grid of values."""
        x, y = (np.arange(n) * step for n, step in zip(block.shape[::-1], frame.steps))
        east, south = self.slopes.real.copy(), self.slopes.imag.copy()

        def work(rows: slice) -> None:
            own = block[rows].astype(np.intp) if len(east) > 2 else -1
            values[rows] += self.levels[own] + south[own] * y[rows, None] + east[own] * x

        each(work, chunks(len(block), BATCH // block.shape[1]))

    def moved(self, old: Frame, new: Frame) -> Trend:
        """Return the same planes in another frame."""
        origin = old.from_map(new.spec.to_map(np.zeros((1, 2))))
        levels = self.at(origin, np.arange(len(self.levels)))
        return Trend(levels, self.slopes * (new.unit / old.unit), self.fit)


def fit_trend(sites: Sites, layout: Layout, search: Neighbours | None, pure: bool) -> Trend:
    """Fit each block's plane; a block with few or scattered data leans on the dip around it.

    With `pure`, for the spline without tension, it does so only where its own data give no dip.
    """
    block, blocks = sites.block.astype(np.intp), layout.count
    count = np.bincount(block, minlength=blocks + 1)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(block, values, blocks + 1)

    data = sites.places.real, sites.places.imag, sites.z
    x0, y0, z0 = (total(values) / np.maximum(count, 1) for values in data)
    x, y, z = (values - mean[block] for values, mean in zip(data, (x0, y0, z0)))
    xy = total(x * y)
    scatter = np.moveaxis(np.array([[total(x * x), xy], [xy, total(y * y)]]), 2, 0)
    moment = np.array([total(x * z), total(y * z)]).T
    used = slice(1, None) if count[1:].any() else slice(None)
    spread = float(total(z * z)[used].sum())

    def explained(slopes: np.ndarray) -> float:
        gain = slopes * (2 * moment - np.einsum("bij,bj->bi", scatter, slopes))
        return min(float(gain[used].sum()), spread)

    shared = _solve(scatter[used].sum(axis=0), moment[used].sum(axis=0), 0)
    shared = np.tile(shared, (blocks + 1, 1))
    poor = np.flatnonzero((count[1:] > 0) & (count[1:] < POOR)) + 1
    if search is not None and len(poor) and len(sites.z) > _DENSE:
        boxes = ndimage.find_objects(layout.block)
        for number in poor:
            box = boxes[number - 1]
            cells = np.argwhere(layout.block[box] == number) + np.array([s.start for s in box])
            places = layout.frame.from_cells(cells[:, ::-1])
            shared[number] += _local_dip(sites, search, places, shared[0])
    left = moment - np.einsum("bij,bj->bi", scatter, shared)
    slopes = shared + _solve(scatter, left, 0)
    if not pure:
        # Ridge regression, weighing the misfit within blocks against the variety of their dips.
        # Misfits at nearby sites are alike, so many sites count for no more than a few.
        spare = int(np.maximum(count[used] - _PLANE, 0).sum())
        variety = (explained(slopes) - explained(shared)) / (np.trace(scatter[used].sum(0)) or 1)
        ridge = (
            (spread - explained(slopes)) / spare / variety if spare and variety > 0 else math.inf
        )
        slopes = shared + _solve(scatter, left, ridge * np.maximum(count, _PLANE + 1)[:, None])
    slopes[0] = shared[0]
    levels = z0 - slopes[:, 0] * x0 - slopes[:, 1] * y0
    levels[count == 0] = np.average(levels, weights=count)
    misfit = spread - explained(slopes)
    fit = math.sqrt(max(explained(slopes), 0) / misfit) if misfit > _EXACT * spread else math.inf
    return Trend(levels, slopes @ (1, 1j), fit)


def _local_dip(sites: Sites, search: Neighbours, area: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return how the dip within the blocks around an area's nodes differs from the `usual` one.

    Sites fade out with distance, so the answer hardly depends on the pixel size.
    """
    centre = as_pairs(area).mean(axis=0)
    radius = max(_RADII * area.std(), _PAST * search.tree.query(centre, _AROUND)[0][-1])
    near = np.array(search.tree.query_ball_point(centre, (1 - ROUNDING) * radius))
    near = near[sites.block[near] > 0]
    block = np.unique(sites.block[near], return_inverse=True)[1]
    data = np.c_[as_pairs(sites.places[near]) - centre, sites.z[near]].T
    weights = (1 - (data[0] ** 2 + data[1] ** 2) / radius**2) ** 2
    means = [np.bincount(block, weights * row) / np.bincount(block, weights) for row in data]
    data -= np.array(means)[:, block]
    levers = data[:2] * weights
    return _solve(
        levers @ data[:2].T, levers @ (data[2] - usual @ data[:2]), _LOCAL_RIDGE * radius**2
    )


def _solve(scatter: np.ndarray, moment: np.ndarray, ridge: np.ndarray | float) -> np.ndarray:
    """Solve for slopes, leaving out a direction in which the sites spread well under a cell."""
    sizes, axes = np.linalg.eigh(scatter)
    usable = sizes > np.maximum(SINGULAR * sizes[..., 1:], _NO_SPREAD)
    along = np.einsum("...ij,...i->...j", axes, moment) * usable / (sizes + ridge + ~usable)
    return np.einsum("...ij,...j->...i", axes, along)
