"""The procedure of Allasia, Besenghi, Cavoretto and De Rossi (2010), section 2."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import TINY, chunks, row_runs
from ..checks import as_points
from ..errors import FaultGridError
from ..geometry.polylines import is_closed, moving, norm, normals, resample, run_of, unit
from ..geometry.thinning import square_means
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec
from ..sizing import check_size, one_piece_limit
from .curves import fit_curve, split_branches, walk
from .joining import connect, without_repeats
from .result import Drawn, describe
from .trace import Trace

NEIGHBOURS = 10  # the paper's n_x
# Section 5.2: the first points, those added to a rectangle, and the first rectangles' side.
_FIRST, _EACH, _SIDE = 250, 17, 0.14
# The paper picks ε for each function, from 1/32 up. A lower one follows a throw as it dies, and the
# false fault points that it lets in show no gap.
EPSILON = 1 / 128
_ROUNDS = 40  # a rectangle creeps 0.035 of the side in each
_GAP = 0.55  # of a neighbourhood's range: a smooth slope seldom has so large a gap
_STRONG = 1 / 24  # of the range: about the paper's own thresholds, over which it keeps every point
_STRAY = 0.2  # of the usual barycentres in a cell: fewer are off the fault
_BATCH = 50_000  # points between reports of progress
_LAST_STEP = 12  # the largest t in the paper's examples
_CLEAR_SHARE = 0.95  # of fault points: where fewer show a clear gap, the threshold is too low


def detect_allasia(
    xy: np.ndarray,
    z: np.ndarray,
    sigma0: float | None,
    curve: str,
    known: list[np.ndarray],
    progress: Progress,
) -> tuple[list[Drawn], np.ndarray, float, list[str]]:
    """Return the faults, the indicator at each point, its threshold and any warnings."""
    tree = cKDTree(xy, balanced_tree=False)
    sigma = indicator(tree, z, progress.part(0, 0.8))
    if sigma0 is None:
        sigma0 = _choose_threshold(tree, z, sigma)
    centres, rise, clarity = _clear_barycentres(tree, z, sigma, sigma0)
    if not len(centres):
        return [], sigma, sigma0, []
    nodes, counts, cell = cell_barycentres(centres, tree)
    nodes = nodes[counts >= _STRAY * np.median(counts)]
    chains = split_branches(walk(nodes, xy, progress.part(0.8, 0.9)), cell)
    nearest, traces = cKDTree(centres), []
    for number, chain in enumerate(chains):
        progress(0.9 + 0.1 * number / len(chains))
        path = fit_curve(chain, "least-squares" if curve == "auto" else curve)
        if run_of(path)[-1] < cell:
            continue
        path = moving(resample(path, cell / 4) if known else path)
        ends = () if is_closed(path) else ("cell", "cell")
        beside = nearest.query(path)[1]
        throw = norm(rise[beside]) * -np.sign((rise[beside] * normals(path)).sum(axis=1))
        traces.append(Trace(path, ends, throw, clarity[beside], cell, np.inf, 0))
    traces = without_repeats(traces, known)
    faults = [
        Drawn(
            describe(path, trace.throw, float(trace.score.mean())), cell, ("tip",) * len(trace.ends)
        )
        for path, trace in zip(connect(traces, known, xy), traces)
        if run_of(path)[-1] > cell / 2
    ]
    return faults, sigma, sigma0, []


def sample_adaptively(
    f: Callable[[np.ndarray], ArrayLike],
    low: np.ndarray,
    high: np.ndarray,
    budget: int,
    threshold: Callable[[np.ndarray, np.ndarray], float],
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples of stages 1 to 9, within two corners, given σ0 as a function of them.

    Serving every barycentre in each round would spend the budget in three, before the rectangles
    had crept along the stretches that the first points missed. So the emptiest come first.
    """
    side = _SIDE * (high - low)
    new, xy, z = rng.uniform(low, high, (min(_FIRST, budget), 2)), np.empty((0, 2)), np.empty(0)
    while len(new):
        xy, z = np.r_[xy, new], np.r_[z, as_points(new, f(new.copy()))[1]]
        progress(len(z) / budget)
        usable = np.isfinite(z)
        if np.count_nonzero(usable) <= NEIGHBOURS:
            break
        tree, values = cKDTree(xy[usable]), z[usable]
        sigma = indicator(tree, values, progress.part(0, 0))
        centres = _clear_barycentres(tree, values, sigma, threshold(tree.data, values))[0]
        if not len(centres):
            break
        nodes = cell_barycentres(centres, tree)[0]
        if len(z) <= _FIRST:
            half, count = side / 2, min(len(nodes) * _EACH, budget // 4)
        else:
            half, count = side / 4, max(budget // _ROUNDS, _EACH)
        corners = np.maximum(nodes - half, low), np.minimum(nodes + half, high)
        new = _in_emptiest(*corners, xy, min(count, budget - len(z)), rng)
    return xy, z


def _in_emptiest(
    low: np.ndarray, high: np.ndarray, xy: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return random points in rectangles, some at a time in whichever is then the emptiest."""

    def held(points: np.ndarray) -> np.ndarray:
        return ((points[:, None] >= low) & (points[:, None] <= high)).all(axis=2).sum(axis=0)

    counts = sum(held(xy[run]) for run in row_runs(len(xy), len(low)))
    areas, found = np.prod(high - low, axis=1), [np.empty((0, 2))]
    for part in chunks(count, max(_EACH, count // len(low))):
        emptiest = np.argmin(counts / areas)
        found.append(rng.uniform(low[emptiest], high[emptiest], (part.stop - part.start, 2)))
        counts += held(found[-1])
    return np.concatenate(found)


def _clear_barycentres(
    tree: cKDTree, z: np.ndarray, sigma: np.ndarray, sigma0: float
) -> list[np.ndarray]:
    """Do `barycentres` for the fault points that are strong, or show a gap and not just a slope."""
    rows = np.flatnonzero(sigma > sigma0)
    found = barycentres(tree, z, rows)
    clear = (found[2] > _GAP) | (sigma[rows] > _STRONG * np.ptp(z))
    return [column[clear] for column in found]


def indicator(tree: cKDTree, z: np.ndarray, progress: Progress) -> np.ndarray:
    """Return σ: how far each value is from Shepard's formula on its neighbours (eq. 1 and 2)."""
    sigma = np.empty(len(z))
    for start in range(0, len(z), _BATCH):
        progress(start / len(z))
        rows = tree.indices[start : start + _BATCH]
        distance, near = tree.query(tree.data[rows], NEIGHBOURS + 1)
        distance[near == rows[:, None]] = np.inf
        sigma[rows] = np.abs(z[rows] - _shepard(distance, z[near]))
    return sigma


def preview_surface(xy: ArrayLike, z: ArrayLike, spec: GridSpec, progress: Callback = None) -> Grid:
    """Return Shepard's surface on the ten nearest points (eq. 5): faults show as cliffs."""
    xy, z, usable = as_points(xy, z)
    if not usable.any():
        raise FaultGridError("No point has a position and a value. Check the input and its Z.")
    check_size(spec, one_piece_limit())
    tree, z, report = cKDTree(xy[usable]), z[usable], Progress(progress)
    values, ranks = np.empty(spec.size), np.arange(min(NEIGHBOURS, len(z))) + 1
    for start in range(0, spec.size, _BATCH):
        report(start / spec.size)
        row, column = np.divmod(np.arange(start, min(start + _BATCH, spec.size)), spec.columns)
        distance, near = tree.query(spec.to_map(np.c_[column, row]), ranks)
        values[start : start + _BATCH] = _shepard(distance, z[near])
    skipped = len(usable) - len(z)
    return Grid(values.reshape(spec.shape), spec, points_used=len(z), points_skipped=skipped)


def threshold_at_step(z: np.ndarray, step: float) -> float:
    """Return the first rule's σ0: the range of the values over √2 to the power t (eq. 4)."""
    return float(np.ptp(z) * 2 ** (-step / 2))


def threshold_by_share(xy: np.ndarray, z: np.ndarray, epsilon: float) -> float:
    """Return the second rule's σ0: ε times the largest change between points in x or y order."""
    return epsilon * max(float(np.abs(np.diff(z[np.argsort(axis)])).max()) for axis in xy.T)


def barycentres(
    tree: cKDTree, z: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split each neighbourhood at its largest gap in value (step III).

    Return the point midway between the two groups' barycentres, the gap δ as a vector towards the
    high group, and the gap's share of the neighbourhood's range.
    """
    near = tree.query(tree.data[rows], NEIGHBOURS + 1)[1]
    near = np.take_along_axis(near, z[near].argsort(axis=1), axis=1)
    gaps = np.diff(z[near], axis=1)
    lows, jump = gaps.argmax(axis=1) + 1, gaps.max(axis=1)
    sums = np.cumsum(tree.data[near], axis=1)
    low = sums[np.arange(len(rows)), lows - 1]
    low, high = low / lows[:, None], (sums[:, -1] - low) / (NEIGHBOURS + 1 - lows)[:, None]
    clarity = jump / (gaps.sum(axis=1) + TINY)
    return (low + high) / 2, unit(high - low) * jump[:, None], clarity


def cell_barycentres(centres: np.ndarray, tree: cKDTree) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the barycentres of barycentres, their counts, and the cells' size (step IV, stage 1).

    The paper leaves the size open. The radius of a neighbourhood, were the points spread evenly,
    gives about its counts.
    """
    cell = float(np.sqrt(NEIGHBOURS / np.pi * np.prod(tree.maxes - tree.mins) / tree.n))
    ones = np.ones(len(centres))
    nodes, _, counts = square_means(centres, ones, ones, cell)
    return nodes, counts, cell


def _shepard(distance: np.ndarray, values: np.ndarray) -> np.ndarray:
    distance = np.maximum(distance, TINY)
    weight = (distance.min(axis=1, keepdims=True) / distance) ** 2
    return values[:, 0] + (weight * (values - values[:, :1])).sum(axis=1) / weight.sum(axis=1)


def _choose_threshold(tree: cKDTree, z: np.ndarray, sigma: np.ndarray) -> float:
    """Lower σ0 by the first rule while 95% of the fault points have a clear gap in value.

    That test stands in for the paper's look at the contours.
    """
    rows = np.flatnonzero(sigma > threshold_at_step(z, _LAST_STEP))
    rows = rows[:: len(rows) // _BATCH + 1]
    clear = barycentres(tree, z, rows)[2] > 0.5
    for step in range(_LAST_STEP, 0, -1):
        flagged = clear[sigma[rows] > threshold_at_step(z, step)]
        if not len(flagged) or flagged.mean() >= _CLEAR_SHARE:
            break
    return threshold_at_step(z, step)
