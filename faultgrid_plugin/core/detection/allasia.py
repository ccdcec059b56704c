"""The procedure of Allasia, Besenghi, Cavoretto and De Rossi (2010), section 2."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..checks import as_points
from ..errors import FaultGridError
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec
from ..sizing import check_size, one_piece_limit
from .curves import fit_curve, refine
from .network import without_repeats
from .paths import norm, resample, unit
from .result import Fault, describe
from .screen import cell_means
from .trace import Trace

NEIGHBOURS = 10  # the paper's n_x
_BATCH = 50_000  # points between reports of progress
_LAST_STEP = 12  # the largest t in the paper's examples
_LEAP = 2.5  # cells: a longer step of the walk has left one branch for another
_TURN = 0.5  # the cosine of the turn at which it has done so at a junction


def detect_allasia(
    xy: np.ndarray,
    z: np.ndarray,
    sigma0: float | None,
    curve: str,
    known: list[np.ndarray],
    progress: Progress,
) -> tuple[list[Fault], np.ndarray, float]:
    """Return the faults, the indicator at each point and its threshold."""
    tree = cKDTree(xy, balanced_tree=False)
    sigma = indicator(tree, z, progress.part(0, 0.8))
    if sigma0 is None:
        sigma0 = _choose_threshold(tree, z, sigma)
    flagged = np.flatnonzero(sigma > sigma0)
    if not len(flagged):
        return [], sigma, sigma0
    centres, rise, clarity, radius = barycentres(tree, z, flagged)
    nodes, cell = cell_barycentres(centres, radius)
    chains = split_branches(walk(nodes, xy, progress.part(0.8, 0.9)), cell)
    nearest, traces = cKDTree(centres), []
    for number, chain in enumerate(chains):
        progress(0.9 + 0.1 * number / len(chains))
        path = fit_curve(chain, "least-squares" if curve == "auto" else curve)
        path = resample(path, cell / 2) if known else path
        beside = nearest.query(path)[1]
        to_right = unit(np.gradient(path, axis=0))[:, ::-1] * (1, -1)
        throw = norm(rise[beside]) * np.sign((rise[beside] * to_right).sum(axis=1))
        traces.append(Trace(path, ("tip", "tip"), throw, clarity[beside], cell, np.inf, 0))
    traces = without_repeats(traces, known)
    return [describe(t.path, t.throw, float(t.score.mean())) for t in traces], sigma, sigma0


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


def preview_surface(xy: Any, z: Any, spec: GridSpec, progress: Callback = None) -> Grid:
    """Return Shepard's surface on the ten nearest points (eq. 5), in which faults show as cliffs."""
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
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Split each neighbourhood at its largest gap in value (step III).

    Return the point midway between the two groups' barycentres, the gap δ as a vector towards the
    high group, the gap's share of the neighbourhood's range, and the neighbourhood's radius.
    """
    distance, near = tree.query(tree.data[rows], NEIGHBOURS + 1)
    near = np.take_along_axis(near, z[near].argsort(axis=1), axis=1)
    gaps = np.diff(z[near], axis=1)
    lows, jump = gaps.argmax(axis=1) + 1, gaps.max(axis=1)
    sums = np.cumsum(tree.data[near], axis=1)
    low = sums[np.arange(len(rows)), lows - 1]
    low, high = low / lows[:, None], (sums[:, -1] - low) / (NEIGHBOURS + 1 - lows)[:, None]
    clarity = jump / (gaps.sum(axis=1) + 1e-300)
    return (low + high) / 2, unit(high - low) * jump[:, None], clarity, distance[:, -1]


def cell_barycentres(centres: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the barycentres of barycentres, and the size of their cells (step IV, stage 1).

    The paper leaves the size open. A neighbourhood's radius gives about its counts.
    """
    cell = max(float(np.median(radius)), 1e-6 * float(np.ptp(centres)), 1e-100)
    ones = np.ones(len(centres))
    return cell_means(centres, ones, ones, cell)[0], cell


def walk(nodes: np.ndarray, xy: np.ndarray, progress: Progress) -> np.ndarray:
    """Order points by going on to the nearest one not yet seen, from the edge (step IV, stage 2)."""
    tree, free = cKDTree(nodes), np.ones(len(nodes), bool)
    order = [int(np.minimum(nodes - xy.min(axis=0), xy.max(axis=0) - nodes).min(axis=1).argmin())]
    while len(order) < len(nodes):
        progress(len(order) / len(nodes))
        free[order[-1]] = False
        count, near = 8, np.empty(0, int)
        while not len(near):
            near = tree.query(nodes[order[-1]], min(count, len(nodes)))[1]
            count, near = 4 * count, near[free[near]]
        order.append(int(near[0]))
    return nodes[order]


def split_branches(ordered: np.ndarray, cell: float) -> list[np.ndarray]:
    """Split the walk where it leaps or turns sharply, which the paper does by hand."""
    branches = []
    for chain in np.split(
        ordered, np.flatnonzero(norm(np.diff(ordered, axis=0)) > _LEAP * cell) + 1
    ):
        if len(chain) < 4:
            continue
        if len(chain) > 8 and norm(chain[0] - chain[-1]) < _LEAP * cell:
            chain = np.concatenate([chain, chain[:1]])
        smooth = refine(chain, 1)
        heading = unit(smooth[2:] - smooth[:-2])
        straight = np.r_[1, 1, (heading[2:] * heading[:-2]).sum(axis=1), 1, 1]
        cuts = [0]
        for place in np.flatnonzero(straight < _TURN):
            if place - cuts[-1] > 2 and straight[place] == straight[place - 2 : place + 3].min():
                cuts.append(int(place))
        branches += [chain[start : stop + 1] for start, stop in zip(cuts, [*cuts[1:], len(chain)])]
    return branches


def _shepard(distance: np.ndarray, values: np.ndarray) -> np.ndarray:
    distance = np.maximum(distance, 1e-300)
    weight = (distance.min(axis=1, keepdims=True) / distance) ** 2
    return values[:, 0] + (weight * (values - values[:, :1])).sum(axis=1) / weight.sum(axis=1)


def _choose_threshold(tree: cKDTree, z: np.ndarray, sigma: np.ndarray) -> float:
    """Lower σ0 by the first rule while nine fault points in ten have a clear gap in value.

    That test stands in for the paper's look at the contours.
    """
    rows = np.flatnonzero(sigma > threshold_at_step(z, _LAST_STEP))
    rows = rows[:: len(rows) // _BATCH + 1]
    clear = barycentres(tree, z, rows)[2] > 0.5
    for step in range(_LAST_STEP, 0, -1):
        flagged = clear[sigma[rows] > threshold_at_step(z, step)]
        if not len(flagged) or flagged.mean() >= 0.9:
            break
    return threshold_at_step(z, step)
