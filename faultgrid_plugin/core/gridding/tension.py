"""Tension: what the setting means, and choosing it by cross-validation.

Each candidate predicts a few hundred sites from their visible neighbours, with the kernel of the
spline in tension (Mitášová and Mitáš 1993). No grid is solved, so the cost is small and constant.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import special

from ..arrays import PRECISION, ROUNDING
from .neighbours import Neighbours
from .trend import Trend

CANDIDATES = (0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85)
SPARE_TENSION = 0.1  # where the data are too few to choose one, or to do without
_MODERATE = 0.35  # too little tension overshoots, and too much makes a cone of every well
_REACH = 0.01  # of the data's span: the reach at a tension of one half
_TESTS, _FEWEST_TESTS = 300, 4  # sites predicted; more do not change the choice
_NEIGHBOURS, _ENOUGH, _WIDEST = 14, 6, 60  # for a test: the most, enough, and the most searched
_LEAST_COMPLIANCE = 0.05  # the grid holds no detail finer than a cell, so nor may a test
# Few tests cannot tell candidates apart: scores within this share over their number are as good,
# up to the second share.
_CHANCE, _MOST_CHANCE = 7, 0.12
_PROBES, _TYPICAL = 400, 0.3  # random places, and the quantile of their distances from the data
_SERIES = 1e-3  # reaches or cells: below this, the kernel's two terms cancel
_TABLE_START, _TABLE_STEP = -12.0, 1 / 64  # of log(r / reach)


def reach_of(tension: float, span: float) -> float:
    """Return the length at which tension weighs as much as bending, for data `span` across."""
    return math.inf if tension == 0 else _REACH * span * (1 - tension) / tension


def compliance_of(smoothing: float, spacing: float, reach: float) -> float:
    """Return how far one point's spring stretches under a unit load: 0 holds it exactly.

    A smoothing of 1 averages over about one point `spacing`, at any pixel size and tension.
    """
    stretch = 1 / (1 + reach**2)
    return smoothing / (2 * (1 - stretch) / spacing**2 + 4 * stretch)


def choose_tension(
    search: Neighbours, z: np.ndarray, trend: Trend, span: float, smoothing: float, spacing: float
) -> float:
    """Return the tension that best predicts the values `z` at the searched sites."""
    residual = z - trend.at(search.places, search.block)
    if np.count_nonzero(search.block) <= _FEWEST_TESTS:
        return SPARE_TENSION
    if (
        np.abs(residual[search.block > 0]).max()
        <= ROUNDING * np.ptp(z) + PRECISION * np.abs(z).max()
    ):
        return 0.0  # planes, which the pure spline carries on exactly
    # Test about the common dip: a small block's own plane would vary with the pixel size.
    residual = z - (search.places * trend.slopes[0].conjugate()).real
    residual -= residual.mean()
    hole = _hole_size(search)
    if hole:
        chosen, search = search.thinned(hole)
        residual = residual[chosen]
    tests = _some_sites(search)
    eyes = search.places[tests]
    found = search.visible(eyes, search.block[tests], _NEIGHBOURS + 1, _ENOUGH, _WIDEST)[1:].T
    offsets = search.places[found] - eyes[:, None]
    seen = (found >= 0) & (np.abs(offsets) > hole)
    usable = seen.sum(axis=1) >= 2
    if usable.sum() < _FEWEST_TESTS:
        return SPARE_TENSION
    residual = residual / np.abs(residual).max()
    reaches = [reach_of(tension, span) for tension in CANDIDATES]
    # The kernel is 2π times the Green's function.
    compliances = [
        (2 * np.pi * compliance_of(smoothing, spacing, r) + _LEAST_COMPLIANCE) / (1 + r**-2)
        for r in reaches
    ]
    predicted = _predict(
        offsets[usable], residual[found[usable]], seen[usable], reaches, compliances
    )
    scores = np.sqrt(np.mean((predicted - residual[tests[usable]]) ** 2, axis=1))
    # Move from the best towards a moderate tension, as far as the score allows. Smoothing prevents
    # overshoot by itself, so with it the move is towards the least.
    allowed = scores.min() * (1 + min(_CHANCE / usable.sum(), _MOST_CHANCE))
    best, goal = int(np.argmin(scores)), 0 if smoothing else CANDIDATES.index(_MODERATE)
    way = np.linspace(best, goal, abs(goal - best) + 1).astype(int)
    return CANDIDATES[way[np.maximum.accumulate(scores[way]) <= allowed][-1]]


def _some_sites(search: Neighbours) -> np.ndarray:
    sites = np.flatnonzero(search.block)
    return sites[np.linspace(0, len(sites) - 1, min(_TESTS, len(sites))).astype(int)]


def _hole_size(search: Neighbours) -> float:
    """Return the radius to clear round each test, so that it is like predicting a typical node.

    Without one, a point on a contour or a track would be predicted from the next along its line.
    """
    tree = search.tree
    probes = np.random.default_rng(0).uniform(tree.mins, tree.maxes, (_PROBES, 2))
    gap = float(np.quantile(tree.query(probes)[0], _TYPICAL))
    fourth_nearest = np.median(tree.query(tree.data[_some_sites(search)], 5)[0][:, 4])
    return gap if gap > fourth_nearest / 2 else 0.0


@cache
def _kernel_table() -> np.ndarray:
    """Return the kernel divided by r²; a series replaces it where its two terms cancel."""
    r = np.exp(np.arange(_TABLE_START, -_TABLE_START, _TABLE_STEP))
    near = np.log(r / 2) + np.euler_gamma
    return np.where(r < _SERIES, (near - 1) / 4, -(special.k0(r) + near) / r**2)


def _predict(
    offsets: np.ndarray,
    z: np.ndarray,
    seen: np.ndarray,
    reaches: list[float],
    compliances: list[float],
) -> np.ndarray:
    """Return, for each reach, the spline through each row of neighbours at offset zero."""
    offsets = np.pad(offsets, ((0, 0), (0, 1)))
    apart = np.abs(offsets[:, :, None] - offsets[:, None])
    present = np.pad(seen, ((0, 0), (0, 1)), constant_values=True)
    squares = apart**2 * (present[:, :, None] & present[:, None])
    logs = (np.log(np.maximum(apart, _SERIES)) - _TABLE_START) / _TABLE_STEP
    table, diagonal = _kernel_table(), np.arange(z.shape[1])
    whole = logs.astype(np.intp)
    low, high = squares * (1 + whole - logs), squares * (logs - whole)
    predicted = []
    for reach, compliance in zip(reaches, compliances):
        at = whole - round(math.log(reach) / _TABLE_STEP)
        system = low * table.take(at, mode="clip") + high * table.take(at + 1, mode="clip")
        side = system[:, -1].copy()
        side[:, -1] = 1
        system[:, -1, :-1] = system[:, :-1, -1] = seen
        system[:, diagonal, diagonal] = np.where(seen, compliance, 1)
        weights = np.linalg.solve(system, side[:, :, None])[:, :-1, 0]
        predicted.append((weights * z).sum(axis=1))
    return np.array(predicted)
