"""Faults at one resolution: triangulate, measure the jumps, chain them and draw the curves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import cKDTree

from ..progress import Progress
from .curves import fit_curve
from .gates import STRONG, WEAK, find_branches, loose_offsets
from .jumps import Jumps, measure_jumps
from .mesh import Mesh, triangulate
from .paths import at, locate, resample, run_of, unit
from .separate import separating_curve
from .strokes import join_branches

LEAST_EVIDENCE = 18.0  # six clear gates; noise alone seldom gathers a third of this
_SHARP = 12.0  # the median score above which a trace is a clean step beyond doubt
_WIDTHS = np.array([0.01, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 2, 3])  # of ramps tried, in gate widths


@dataclass(frozen=True, eq=False)
class Survey:
    """One resolution's mesh and what was measured on it; none of it depends on the threshold.

    `jump` has the `offset` of each outlier or ramp point taken off.
    """

    mesh: Mesh
    z: np.ndarray
    jumps: Jumps
    offset: np.ndarray
    jump: np.ndarray

    def sigma(self) -> np.ndarray:
        """Return each point's largest jump. One that local roughness explains counts as noise."""
        size = np.abs(self.jumps.jump)
        score = size / self.jumps.scale
        size = np.where(score > STRONG, size, score * self.jumps.noise)
        incidence = self.mesh.incidence
        largest = np.maximum.reduceat(np.append(size[incidence.indices], 0), incidence.indptr[:-1])
        return np.where(np.diff(incidence.indptr) > 0, largest, 0)


@dataclass(frozen=True, eq=False)
class Trace:
    """A fault's path and ends (see `Stroke`), with the throw and score at each vertex.

    `width` is the usual gate's, and `sharp` tells a clean step from a ramp or a faint one.
    The path may move by `slack` and still have every point on its side.
    """

    path: np.ndarray
    ends: tuple[str, ...]
    throw: np.ndarray
    score: np.ndarray
    width: float
    evidence: float
    sharp: bool
    slack: float

    def reversed(self) -> Trace:
        """Return the same trace, walked the other way."""
        path, throw, score = self.path[::-1], -self.throw[::-1], self.score[::-1]
        return replace(self, path=path, ends=self.ends[::-1], throw=throw, score=score)


def confidence(evidence: float, score: np.ndarray) -> float:
    """Rank a trace from 0 to 1: about 0.3 for the least that is drawn, 1 if long and clean."""
    return float(
        (1 - np.exp(-evidence / 2 / LEAST_EVIDENCE)) * np.minimum(score / _SHARP, 1).mean() ** 0.5
    )


def survey(xy: np.ndarray, z: np.ndarray, floor: float, progress: Progress) -> Survey:
    """Measure distinct points, given the least error that their values' precision allows."""
    mesh = triangulate(xy)
    jumps = measure_jumps(mesh, z, floor, progress.part(0.4, 1))
    offset = loose_offsets(mesh, jumps)
    return Survey(mesh, z, jumps, offset, jumps.jump - offset[mesh.head] + offset[mesh.tail])


def trace_faults(
    level: Survey,
    keenness: float,
    least_throw: float,
    widest: float,
    curve: str,
    progress: Progress,
) -> list[Trace]:
    """Trace the faults. `keenness` scales the scores; ramps wider than `widest` are slopes."""
    mesh, size = level.mesh, np.abs(level.jump)
    score = keenness * size / level.jumps.scale
    score = np.where(
        size > least_throw, score, np.minimum(score, STRONG * size / (least_throw or 1))
    )
    firm = np.abs(level.offset) < WEAK * level.jumps.noise
    strokes = join_branches(find_branches(mesh, level.jump, score), mesh.xy)
    traces, tree = [], None
    for number, stroke in enumerate(strokes):
        progress(number / len(strokes))
        gates = stroke.gates
        evidence = gates.evidence(mesh.xy)
        if evidence < LEAST_EVIDENCE * (0.4 if stroke.ends == ("fork", "fork") else 1):
            continue
        pairs = np.c_[gates.left, gates.right]
        certain = firm[pairs] & (gates.score > 1.5 * STRONG)[:, None]
        path = separating_curve(mesh.xy[gates.left], mesh.xy[gates.right], certain, not stroke.ends)
        width = float(np.median(gates.widths(mesh.xy)))
        raw = np.abs(level.jumps.jump[gates.edges]) / level.jumps.scale[gates.edges]
        sharp = bool(np.median(raw) > _SHARP and firm[pairs].mean() > 0.85)
        if not sharp:
            tree = tree or cKDTree(mesh.xy)
            if _ramp_width(path, width, tree, level.z) > max(widest, 0.3 * width):
                continue
        throw = median_filter(gates.throw, 5, mode="nearest" if stroke.ends else "wrap")
        middles = gates.middles(mesh.xy)
        if curve != "auto":
            chain = middles if stroke.ends else np.concatenate([middles, middles[:1]])
            path = resample(fit_curve(resample(chain, width, 4), curve), width / 2, 4)
        beside = cKDTree(middles).query(path)[1]
        clearance = np.abs(locate(path, mesh.xy[pairs[certain]])[2]).min(initial=0.02 * width)
        throw, scores = throw[beside], gates.score[beside]
        traces.append(
            Trace(path, stroke.ends, throw, scores, width, evidence, sharp, clearance / 2)
        )
    return traces


def _ramp_width(path: np.ndarray, width: float, tree: cKDTree, z: np.ndarray) -> float:
    """Return the w for which a quadratic plus tanh(offset / w) best fits the data along a path."""
    length = run_of(path)[-1]
    count = int(np.clip(length / width / 2, 3, 15))
    places = (np.arange(count) + 0.5) / count * length
    stations = at(path, places)
    heading = unit(at(path, places + width) - at(path, places - width))
    near = tree.query(stations, min(80, tree.n))[1]
    reach = (tree.data[near] - stations[:, None]) / width
    u, v = ((reach @ (1, 1j)) * (heading @ (1, -1j))[:, None])[..., None].view(float).T
    u, v = u.T, v.T
    offset = locate(path, tree.data[near.ravel()])[2].reshape(near.shape) / width
    step = np.tanh(offset / _WIDTHS[:, None, None])
    # The third-last term lets a ramp's middle lie a little off the path.
    shift = (1 - step**2) * (_WIDTHS > 0.3)[:, None, None]
    terms = np.broadcast_arrays(1.0, u, v, u * u, u * v, v * v, shift, step, step * u)
    design = np.stack(terms, axis=-1)
    values = (z[near] - z[near].mean(axis=1, keepdims=True))[..., None]
    transposed = design.swapaxes(-1, -2)
    fit = np.linalg.solve(transposed @ design + 1e-6 * np.eye(len(terms)), transposed @ values)
    misfit = ((design @ fit - values) ** 2).sum(axis=(2, 3))
    return float(width * np.median(_WIDTHS[misfit.argmin(axis=0)]))
