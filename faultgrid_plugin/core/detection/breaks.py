"""What to grid with: each fault as a polygon, a line or nothing, as held-out points decide."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ..arrays import SMALL
from ..faults.network import FaultNetwork
from ..geometry.polylines import norm
from ..gridding.holdout import Trial, among, held_out_misses, spread_out
from ..model.cloud import Cloud
from ..progress import Progress
from ..threads import each
from .heave import SURE, Ramp, fit_ramps, odds_of_ramps
from .result import Drawn, Fault

# A cliff's line leaves under this share of the misses; among ramps, it must leave under the second.
_CLEAN = 0.5, 0.3
_HELPS = 1.0  # standard errors of gain: with less, a polygon harms the map as often as not
_MOST = 40_000  # points: closer ones than these leave a fault little to add
_SLOPES, _AROUND, _STEEP = 3000, 8, 0.9  # planes, their points, and the quantile that is steep
_RISE = 4  # the power of its steepness at which a ramp earns confidence
_GENTLE = 0.8  # of steep ground's slope: beside far steeper faults, such a ramp is only a slope


def assess(
    lines: list[Drawn], xy: np.ndarray, z: np.ndarray, known: FaultNetwork, progress: Progress
) -> list[Fault]:
    """Give each fault its heave, its polygon and its use, and doubt those that are gentle."""
    if not lines:
        return []
    cloud = spread_out(Cloud.of(xy, z, known), _MOST)
    ramps = fit_ramps(cloud, lines, known, progress.part(0, 0.8))
    held = np.concatenate([ramp.rows for ramp in ramps])
    cuts = np.cumsum([len(ramp.rows) for ramp in ramps])[:-1]
    cliffs = FaultNetwork.read([drawn.fault.line for drawn in lines]).plus(known)
    plain, cut = each(
        lambda c: np.split(held_out_misses(c, held), cuts), [cloud, among(cloud, cliffs)]
    )
    prior = odds_of_ramps(ramps)
    faults = [_assessed(*case, prior) for case in zip(ramps, plain, cut)]
    dips = np.array([ramp.dip if f.polygon else math.inf for f, ramp in zip(faults, ramps)])
    steepness = dips / _steep_slope(cloud, held)
    shares = expit(_RISE * np.log(steepness + SMALL))
    gentle = (steepness < _GENTLE) & (dips < dips.max() / 2)
    return [
        replace(fault, confidence=float(fault.confidence * share))
        for fault, share, doubted in zip(faults, shares, gentle)
        if fault.used_as != "none" or not doubted
    ]


def _steep_slope(cloud: Cloud, near_faults: np.ndarray) -> float:
    """Return the slope of steep ground away from the faults, less the regional dip."""
    rows = np.setdiff1d(np.arange(len(cloud.z)), near_faults)[:_SLOPES]
    if len(rows) < _AROUND:
        return SMALL
    tree = cloud.search.tree
    near = tree.query(tree.data[rows], _AROUND)[1]
    offsets = tree.data[near] - tree.data[near].mean(axis=1, keepdims=True)
    slopes = (np.linalg.pinv(offsets) @ cloud.z[near, None])[..., 0] / cloud.frame.unit
    return float(np.quantile(norm(slopes - np.median(slopes, axis=0)), _STEEP)) + SMALL


def _assessed(ramp: Ramp, plain: np.ndarray, cut: np.ndarray, prior: float) -> Fault:
    """Judge a fault by its points' misses without it (`plain`), as a line (`cut`) and as a ramp.

    A line was drawn to suit those points, so it must do far better than a ramp to be believed.
    """
    fault, line = ramp.drawn.fault, Trial.of(cut, plain)
    clean = line.ratio < _CLEAN[prior > 0]
    if not ramp.heave.any() or ramp.odds + prior < -SURE or (clean and not ramp.shows_heave):
        return replace(fault, used_as="line" if line.ratio <= 1 else "none")
    helps = Trial.of(ramp.misses, plain).gain > _HELPS
    return replace(
        fault,
        polygon=ramp.polygon(),
        mean_heave=float(ramp.heave.mean()),
        max_heave=float(ramp.heave.max()),
        used_as="polygon" if helps else "line" if clean else "none",
    )
