"""Tension: what the setting means, and choosing it by cross-validation."""

from __future__ import annotations

import math
import os
from functools import cache

import numpy as np
from scipy import special

from .layout import Layout
from .neighbours import Neighbours
from .sites import Sites
from .trend import Trend
def E(n, d): return type(d)(os.environ.get(n, d))

CANDIDATES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85)
SPARE_TENSION = 0.1
_TESTS = 300
_NEIGHBOURS = E("TN", 14)


def reach_of(tension: float, span: float) -> float:
    """Return the length at which tension weighs as much as bending, for data `span` across."""
    return math.inf if tension == 0 else 0.01 * span * (1 - tension) / tension


@cache
def _kernel_table() -> np.ndarray:
    """Return the spline in tension's kernel over r², at steps of 1/64 in log(r / reach) from -12."""
    r = np.exp(np.arange(24 * 64 + 2) / 64 - 12)
    near = np.log(r / 2) + np.euler_gamma
    return np.where(r < 1e-3, (near - 1) / 4, -(special.k0(r) + near) / r**2)


def choose_tension(layout: Layout, sites: Sites, search: Neighbours, trend: Trend, span: float) -> float:
    """Return the tension that best predicts sites left out, from the visible ones around them."""
    residual = sites.z - trend.at(sites.places, sites.block)
    on_plate = np.flatnonzero(sites.block)
    if len(on_plate) < 5:
        return 0.1
    if np.abs(residual[on_plate]).max() <= 1e-9 * np.ptp(sites.z) + 1e-14 * np.abs(sites.z).max():
        return 0.0
    probes = np.random.default_rng(0).uniform(search.tree.mins, search.tree.maxes, (400, 2))
    gaps = search.tree.query(probes)[0]
    tests = on_plate[np.linspace(0, len(on_plate) - 1, min(_TESTS, len(on_plate))).astype(int)]
    close = np.median(search.tree.query(search.tree.data[tests], 5)[0][:, 4])
    gap = np.quantile(gaps, E("TQ", 0.3))
    hole = 0.0
    if gap > close / 2:
        hole = gap * E("TH", 1.0)
        chosen, search = search.thinned(hole)
        residual = residual[chosen]
        on_plate = np.flatnonzero(search.block)
        tests = on_plate[np.linspace(0, len(on_plate) - 1, min(_TESTS, len(on_plate))).astype(int)]
    eyes = search.places[tests]
    found = search.visible(eyes, search.block[tests], _NEIGHBOURS + 1, 6, 60)[1:].T
    offsets = search.places[found] - eyes[:, None]
    seen = (found >= 0) & (np.abs(offsets) > hole * E("TE", 1.0))
    usable = seen.sum(axis=1) >= 2
    if usable.sum() < 4:
        return 0.1
    offsets, seen, z, truth = offsets[usable], seen[usable], residual[found[usable]], residual[tests[usable]]
    offsets = np.pad(offsets, ((0, 0), (0, 1)))
    apart = np.abs(offsets[:, :, None] - offsets[:, None])
    # A grid holds no detail finer than a cell.
    logs = np.log(np.maximum(apart, 1e-3))
    both = np.pad(seen, ((0, 0), (0, 1)), constant_values=True)
    squares = apart**2 * (both[:, :, None] & both[:, None])
    table, scores, index = _kernel_table(), [], np.arange(_NEIGHBOURS)
    for tension in CANDIDATES:
        at = np.clip((logs + (12 - math.log(reach_of(tension, span)))) * 64, 0, len(table) - 2)
        whole = at.astype(np.intp)
        system = squares * (table[whole] + (at - whole) * np.diff(table)[whole])
        side = system[:, -1].copy()
        side[:, -1] = 1
        system[:, -1, :-1] = system[:, :-1, -1] = seen
        system[:, index, index] = np.where(seen, 0.05 / (1 + 1 / reach_of(tension, span)**2), 1)
        weights = np.linalg.solve(system, side[:, :, None])[:, :-1, 0]
        errors = (weights * z).sum(axis=1) - truth
        scores.append(np.mean(np.abs(errors) ** E("TP", 2.0)) ** (1 / E("TP", 2.0)))
    if E("TV", 0): print(len(truth), round(hole, 1), np.round(scores, 2))
    return CANDIDATES[int(np.argmin(scores))]
