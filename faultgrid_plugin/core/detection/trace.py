"""Faults at one resolution: triangulate, measure the jumps, chain them and draw the curves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import cKDTree

from ..arrays import TINY
from ..geometry.polylines import at, cross, locate, moving, resample, run_of, unit
from ..progress import Progress
from .curves import fit_curve
from .gates import SHARP, STRONG, WEAK, find_branches, loose_offsets
from .jumps import Jumps, Mesh, measure_jumps, triangulate
from .separate import separating_curve
from .strokes import join_branches

LEAST_EVIDENCE = 18.0  # six clear gates; noise alone seldom gathers a third of this
_TERRACED = 0.25  # of the triangles; with fewer level ones, rounding shows as noise
_BETWEEN_FORKS = 0.4  # of the least evidence: a line that joins two others needs less
_CERTAIN, _FIRM = 1.5 * STRONG, 0.85  # a score that fixes sides; the firm share of a clean step
_STEADY, _SLACK = 5, 0.02  # gates in the running median of throw; the most slack, in widths
# A rise like tanh(offset / w) is a fault up to this w, as a share of the data's extent. The
# faults of the Reek horizon have about 0.012.
_WIDEST = 0.017
_WIDTHS = np.r_[0.01, np.geomspace(0.2, 3.2, 13)]  # the values of w tried, in gate widths
_UNEXPLAINED = 0.7  # of the misfit without a step: the most that may remain with one
# On a lattice, a crease shows as a step on each flank. Its sides then meet within this many gate
# widths of the path, in this share of the windows.
_MEET, _MOSTLY = 1.3, 0.8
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

    def step(self, path: np.ndarray, width: float) -> tuple[float, float] | None:
        """Return the usual throw and heave, or None for a steep slope, a crease or rough ground.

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
        misses = np.abs(
            uncreased @ least_squares(uncreased, values)[1][..., None] - values[..., None]
        )
        misses = misses[..., 0].min(axis=0)
        sound = self._firm[near] | (misses < _OUTLIER * np.percentile(misses, 75, 1)[:, None])
        raw, fit = least_squares(uncreased * sound[..., None], values * sound)
        # A wide ramp also soaks up what the quadratic misses, so it must fit clearly better.
        ramp = np.median(_WIDTHS[(raw <= _AS_GOOD * raw.min(axis=0)).argmax(axis=0)])
        if ramp > max(_WIDEST / width, _SHEER):
            return None
        firm = self._firm[near]
        design, values = design * firm[..., None], values * firm
        tried = ramp >= _WIDTHS
        stepped = least_squares(design[tried], values)
        left = stepped[0].min(axis=0) / least_squares(design[0, ..., : len(smooth)], values)[0]
        bend, rise = np.abs(stepped[1][0][:, [len(smooth) - 1, -2]]).T
        if np.quantile(left, _BEST_SHARE) > _UNEXPLAINED or np.mean(rise < _MEET * bend) > _MOSTLY:
            return None
        return 2 * float(np.median(np.abs(fit[tried][-1, :, -2]))), 2 * float(ramp) * width


def least_squares(design: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each window's squared misfit and coefficients."""
    values = values[..., None]
    transposed = design.swapaxes(-1, -2)
    normal = transposed @ design + _RIDGE * np.eye(design.shape[-1])
    fit = np.linalg.solve(normal, transposed @ values)
    return ((design @ fit - values) ** 2).sum(axis=(-2, -1)) + TINY, fit[..., 0]


@dataclass(frozen=True, eq=False)
class Resolution:
    """One resolution's mesh and what was measured on it; none of it depends on the threshold.

    `jump` has the `offset` of each outlier or ramp point taken off. Faults are `searched` for
    only on some edges. The `finest` is of the data
    themselves, not of means.
    """

    mesh: Mesh
    z: np.ndarray
    jumps: Jumps
    offset: np.ndarray
    jump: np.ndarray
    searched: np.ndarray
    finest: bool = True

    def sigma(self) -> np.ndarray:
        """Return each point's largest jump. One that local roughness explains counts as noise."""
        size = np.abs(self.jumps.jump)
        score = size / self.jumps.scale
        stands_out = (score > STRONG) & self.searched
        size = np.where(stands_out, size, np.minimum(score, STRONG) * self.jumps.noise)
        incidence = self.mesh.incidence
        largest = np.maximum.reduceat(np.append(size[incidence.indices], 0), incidence.indptr[:-1])
        return np.where(np.diff(incidence.indptr) > 0, largest, 0)


@dataclass(frozen=True, eq=False)
class Trace:
    """A fault's path and ends (see `Stroke`), with the throw and score at each vertex.

    `width` is the usual gate's, and the path may move by `slack` and still have every point on
    its side. A ramp or a faint step must pass a `check`, which guesses its `heave`; a clean step
    has none.
    """

    path: np.ndarray
    ends: tuple[str, ...]
    throw: np.ndarray
    score: np.ndarray
    width: float
    evidence: float
    slack: float
    check: Profiler | None = None
    heave: float = 0.0

    def reversed(self) -> Trace:
        """Return the same trace, walked the other way."""
        path, throw, score = self.path[::-1], -self.throw[::-1], self.score[::-1]
        return replace(self, path=path, ends=self.ends[::-1], throw=throw, score=score)


def confidence(evidence: float, score: np.ndarray) -> float:
    """Rank a trace from 0 to 1: about 0.3 for the least that is drawn, 1 if long and clean."""
    return float(
        (1 - np.exp(-evidence / 2 / LEAST_EVIDENCE)) * np.minimum(score / SHARP, 1).mean() ** 0.5
    )


def measure(
    xy: np.ndarray,
    z: np.ndarray,
    suspect: np.ndarray,
    floor: float,
    rounding: float,
    progress: Progress,
) -> Resolution:
    """Measure distinct points, given the least error of their values and that of any rounding."""
    mesh = triangulate(xy)
    # Contours have evenly spaced values too, but exact ones. Only rounding makes level terraces.
    if (z[mesh.head] == z[mesh.tail])[mesh.sides].all(axis=1).mean() > _TERRACED:
        floor = max(floor, rounding)
    jumps = measure_jumps(mesh, z, floor, progress.part(0.4, 1))
    offset = loose_offsets(mesh, jumps)
    jump = jumps.jump - offset[mesh.head] + offset[mesh.tail]
    inside = ~(mesh.outside[mesh.left] & mesh.outside[mesh.right])
    return Resolution(
        mesh, z, jumps, offset, jump, suspect[mesh.head] & suspect[mesh.tail] & inside
    )


def trace_faults(
    level: Resolution,
    keenness: float,
    least_throw: float,
    curve: str,
    drawn: cKDTree,
    progress: Progress,
) -> list[Trace]:
    """Trace what may be faults. `keenness` scales the scores; `drawn` holds finished paths."""
    mesh, size = level.mesh, np.abs(level.jump) * level.searched
    score = keenness * np.maximum(size - level.jumps.doubt, 0) / level.jumps.scale
    if least_throw:
        score = np.where(size > least_throw, score, np.minimum(score, STRONG * size / least_throw))
    firm = np.abs(level.offset) < WEAK * level.jumps.noise
    strokes = join_branches(find_branches(mesh, level.jump, score), mesh.xy, level.jumps.flexure)
    profiler, traces = Profiler(mesh.xy, level.z, firm), []
    for number, stroke in enumerate(strokes):
        progress(number / len(strokes))
        gates = stroke.gates
        evidence = gates.evidence(mesh.xy)
        if evidence < LEAST_EVIDENCE * (_BETWEEN_FORKS if stroke.ends == ("fork", "fork") else 1):
            continue
        pairs = np.c_[gates.left, gates.right]
        certain = firm[pairs] & (gates.score > _CERTAIN)[:, None] & level.finest
        crossings, width = gates.crossings(mesh.xy), float(np.median(gates.widths(mesh.xy)))
        if np.sum(drawn.query(crossings, distance_upper_bound=width)[0] > width) < 4 and drawn.n:
            continue
        raw = np.abs(level.jumps.jump[gates.edges]) / level.jumps.scale[gates.edges]
        sharp = level.finest and np.median(raw) > SHARP and firm[pairs].mean() > _FIRM
        if curve == "auto":
            path = separating_curve(mesh.xy[pairs], crossings, certain, not stroke.ends, sharp)
        else:
            chain = crossings if stroke.ends else np.concatenate([crossings, crossings[:1]])
            path = resample(fit_curve(resample(chain, width, 4), curve), width / 2, 4)
        path = moving(path)
        if run_of(path)[-1] < width:
            continue
        beside = cKDTree(crossings).query(path)[1]
        throw = median_filter(gates.throw, _STEADY, mode="reflect" if stroke.ends else "wrap")[
            beside
        ]
        slack = np.abs(locate(path, mesh.xy[pairs[certain]])[2]).min(initial=_SLACK * width) / 2
        trace = Trace(path, stroke.ends, throw, gates.score[beside], width, evidence, slack)
        traces.append(trace if sharp else replace(trace, check=profiler))
    return traces
