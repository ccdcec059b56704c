"""Faults at one resolution: triangulate, measure the jumps, chain them and draw the curves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import cKDTree

from ..geometry.polylines import locate, moving, resample, run_of
from ..progress import Progress
from .curves import fit_curve
from .gates import SHARP, STRONG, WEAK, find_branches, loose_offsets
from .jumps import Jumps, Mesh, measure_jumps, triangulate
from .profile import Profiler
from .separate import separating_curve
from .strokes import join_branches

LEAST_EVIDENCE = 18.0  # six clear gates; noise alone seldom gathers a third of this
_TERRACED = 0.25  # of the triangles; with fewer level ones, rounding shows as noise
_BETWEEN_FORKS = 0.4  # of the least evidence: a line that joins two others needs less
_CERTAIN, _FIRM = 1.5 * STRONG, 0.85  # a score that fixes sides; the firm share of a clean step
_STEADY, _SLACK = 5, 0.02  # gates in the running median of throw; the most slack, in widths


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
    its side. A ramp or a faint step must pass a `check`; a clean step has none.
    """

    path: np.ndarray
    ends: tuple[str, ...]
    throw: np.ndarray
    score: np.ndarray
    width: float
    evidence: float
    slack: float
    check: Profiler | None = None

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
