"""Traces as one fault map: no line twice, and ends that meet each other and the data's edge."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull, cKDTree
from shapely.geometry import LineString

from ..arrays import ROUNDING, expand
from ..geometry.frame import as_pairs
from ..geometry.polylines import at, closest, dots, norm, ray_hits, run_of, segments_of, unit
from .gates import STRONG, WEAK
from .trace import LEAST_EVIDENCE, Trace

_MOST_DOTS = 10_000  # on one segment
_SAME = 1.3  # gate widths within which two lines are one fault
_NEW = 4.0  # gate widths that a line must add to the map
# How far an end is carried on, in gate widths: to another line, and to the edge of the data.
# Besides a stroke's ends, there are a crease's last window and the paper's last cell.
_TO_LINE = {"tip": 1.5, "fork": 6.0, "edge": 1.5, "crease": 6.0, "cell": 1.5}
_TO_EDGE = {"tip": 1.5, "fork": 1.5, "edge": 10.0, "crease": 5.0, "cell": 3.0}
_SEARCH, _ROUND, _WIDEST = 7, 10, 16  # gate widths: to look for lines, to meet itself, of a rival
_OVERRUN, _FORK, _NEAR_BOX = 1.5, 2.5, 3.5  # gate widths: past a line, beside one, hull to box
_RUN_ON, _PAST_EDGE = 0.7, 0.01  # gate widths past the last clear gate, and past the data's edge
_LEAST_KEPT = 0.6  # of a path that is cut back to the edge
_ALIGNED = 0.6  # the cosine, of 53°, above which a stretch carries another on
_COARSE_LEAN = 0.7  # the power of the gate width in a trace's merit; 1 would count only length


def without_repeats(traces: list[Trace], known: list[np.ndarray]) -> list[Trace]:
    """Keep the clean steps, then add from each other trace, best first, what is not yet drawn."""
    if known and traces:
        step = min(trace.width for trace in traces) / 2
        drawn = cKDTree(dotted(known, step)[0])
        traces = [
            part
            for trace in traces
            for part in _uncovered(trace, drawn.query(trace.path)[0] < _SAME * trace.width)
        ]
    if not traces:
        return []
    traces = sorted(traces, key=lambda trace: (bool(trace.check), -_merit(trace)))
    owner, _ = expand(np.array([len(trace.path) for trace in traces]))
    widths = np.array([trace.width for trace in traces])[owner]
    tree = cKDTree(np.concatenate([trace.path for trace in traces]))
    covered = np.zeros(tree.n, bool)
    kept: list[Trace] = []
    for number, trace in enumerate(traces):
        start = int(np.searchsorted(owner, number))
        repeated = covered[start : start + len(trace.path)]
        for part in _uncovered(trace, repeated) if trace.check else [trace]:
            if part.check:
                profile = part.check.step(part.path, part.width)
                if profile is None:
                    continue
                height, heave = profile
                # The gates on a ramp see only its steepest part.
                gain = np.clip(height / (np.median(np.abs(part.throw)) or height or 1), 1, 2)
                part = replace(part, throw=gain * part.throw, heave=heave)
            pairs = cKDTree(part.path).sparse_distance_matrix(
                tree, _SAME * min(widths.max(), _WIDEST * part.width), output_type="ndarray"
            )
            near = pairs["v"] < _SAME * np.maximum(widths[pairs["j"]], part.width)
            covered[pairs["j"][near]] = True
            kept.append(part if part.path is trace.path else _spliced(part, kept))
    return kept


def connect(traces: list[Trace], known: list[np.ndarray], xy: np.ndarray) -> list[np.ndarray]:
    """Return the traces' paths with their ends made to meet, and needless vertices removed."""
    if not traces:
        return []
    paths = [trace.path for trace in traces]
    segments = segments_of(paths + known)
    line, place = expand(np.array([len(path) - 1 for path in paths + known]))
    marks, source = dotted(paths + known, min(trace.width for trace in traces))
    tree, outline = cKDTree(marks), _outline(xy)
    # Per path: new vertices as (place along it, position), and the range of places that stays.
    added: dict[int, list[tuple[float, np.ndarray]]] = defaultdict(list)
    spans = [[-np.inf, np.inf] for _ in paths]
    for number, trace in enumerate(traces):
        for end, kind in enumerate(trace.ends):
            path = trace.path if end else trace.path[::-1]
            run, last = run_of(path), len(path) - 1
            near = np.unique(source[tree.query_ball_point(path[-1], _SEARCH * trace.width)])
            own = np.clip(place[near] if end else last - 1 - place[near], 0, last)
            near = near[(line[near] != number) | (run[-1] - run[own] > _ROUND * trace.width)]
            met = _meeting(path, segments[near], kind, trace.width)
            if met is None:
                target, keep = _to_edge(path, outline, kind, trace.width)
            else:
                target, keep, host = met[0], met[1], near[met[2]]
                share = norm(target - segments[host, 0]) / norm(np.subtract(*segments[host]))
                added[line[host]].append((place[host] + share, target))
            spans[number][end] = keep - 0.5 if end else last - keep + 0.5
            added[number].append((spans[number][end], target))
    return [_rebuilt(trace, added[n], spans[n]) for n, trace in enumerate(traces)]


def _merit(trace: Trace) -> float:
    """Rank by length and clarity, with a lean to the finer of two traces of one fault."""
    return float(trace.evidence * trace.width**_COARSE_LEAN)


def dotted(paths: list[np.ndarray], step: float) -> tuple[np.ndarray, np.ndarray]:
    """Do `dots`, with a limit for a known fault that runs far beyond the data."""
    segments = segments_of(paths)
    return dots(segments, np.maximum(step, norm(segments[:, 1] - segments[:, 0]) / _MOST_DOTS))


def _uncovered(trace: Trace, covered: np.ndarray) -> list[Trace]:
    """Return the stretches of a trace that are new; merely crossing another line repeats none."""
    run, count = run_of(trace.path), len(covered)
    covered = covered.copy()
    for start, stop in _runs(covered):
        inner = start > 0 and stop < count
        if run[stop - 1] - run[start] < (_NEW if inner else _NEW / 2) * trace.width:
            covered[start:stop] = False
    if not covered.any():
        return [trace]
    excess = np.clip(trace.score, WEAK, 2 * STRONG) - WEAK + ROUNDING
    evidence = trace.evidence * excess / excess.sum()
    first, last = trace.ends or ("fork", "fork")
    return [
        replace(
            trace,
            path=trace.path[start:stop],
            throw=trace.throw[start:stop],
            score=trace.score[start:stop],
            ends=("fork" if start else first, "fork" if stop < count else last),
            evidence=float(evidence[start:stop].sum()),
        )
        for start, stop in _runs(~covered)
        if run[stop - 1] - run[start] > _NEW * trace.width
        and evidence[start:stop].sum() > LEAST_EVIDENCE
    ]


def _runs(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)


def _spliced(part: Trace, kept: list[Trace]) -> Trace:
    """Join a new stretch to the lines whose tips it carries on, taking those out of `kept`."""
    for _ in range(2):
        part = part.reversed()
        for other in kept if part.ends[1] == "fork" else []:
            reach = 2 * _SAME * max(part.width, other.width)
            gaps = norm(other.path[[0, -1]] - part.path[-1])
            if not other.ends or gaps.min() > reach:
                continue
            ahead = other.reversed() if gaps.argmin() else other
            gap = unit(ahead.path[0] - part.path[-1])
            headings = unit(
                np.array([part.path[-1] - part.path[-2], ahead.path[1] - ahead.path[0]])
            )
            if ahead.ends[0] != "edge" and (headings @ gap).min() > _ALIGNED:
                kept.remove(other)
                part = replace(
                    max(part, other, key=_merit),
                    path=np.concatenate([part.path, ahead.path]),
                    throw=np.r_[part.throw, ahead.throw],
                    score=np.r_[part.score, ahead.score],
                    ends=(part.ends[0], ahead.ends[1]),
                    evidence=part.evidence + other.evidence,
                    slack=min(part.slack, other.slack),
                )
                break
    return part


def _meeting(
    path: np.ndarray, segments: np.ndarray, kind: str, width: float
) -> tuple[np.ndarray, int, int] | None:
    """Return where a path's end meets a segment, the path's vertices that stay, and the segment."""
    if not len(segments):
        return None
    a, b = segments[:, 0], segments[:, 1]
    run = run_of(path)
    back = np.flatnonzero(run[-1] - run[1:] < min(_OVERRUN * width, run[-1] / 3))
    steps = path[back + 1] - path[back]
    hits = ray_hits(path[back, None], steps[:, None], a, b)
    limits = np.ones(len(back))
    limits[-1] += _TO_LINE[kind] * width / norm(steps[-1])
    hits[(hits < 0) | (hits > limits[:, None])] = np.inf
    if np.isfinite(hits).any():
        past = np.abs(run[back, None] + hits * norm(steps)[:, None] - run[-1])
        step, host = np.unravel_index(past.argmin(), past.shape)
        return path[back[step]] + hits[step, host] * steps[step], int(back[step]) + 1, int(host)
    feet = as_pairs(closest(path[-1] @ (1, 1j), a @ (1, 1j), b @ (1, 1j)))
    nearest = int(norm(feet - path[-1]).argmin())
    if kind == "fork" and norm(feet[nearest] - path[-1]) < _FORK * width:
        return feet[nearest], len(path), nearest
    return None


def _outline(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points' convex hull and their bounding box, as rows (a, b, c): ax + by + c < 0."""
    (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
    box = np.array([(-1, 0, west), (1, 0, -east), (0, -1, south), (0, 1, -north)])
    return ConvexHull(xy).equations, box


def _to_edge(
    path: np.ndarray, outline: tuple[np.ndarray, np.ndarray], kind: str, width: float
) -> tuple[np.ndarray, int]:
    """Return where a free end stops, and how many of the path's vertices stay."""
    heading, exits = unit(path[-1] - path[-2]), []
    for walls in outline:
        facing = walls[walls[:, :2] @ heading > ROUNDING]
        exits.append((-(facing @ np.r_[path[-1], 1]) / (facing[:, :2] @ heading)).min())
    hull, box = exits
    onward = _RUN_ON * width
    if hull < _TO_EDGE[kind] * width:
        # A grid covers the box, and the surface would leak round a line that stopped just short.
        onward = (box if box < hull + _NEAR_BOX * width else hull) + _PAST_EDGE * width
    run = run_of(path)
    if onward > 0:
        return path[-1] + onward * heading, len(path)
    stop = max(run[-1] + onward, _LEAST_KEPT * run[-1])
    return at(path, np.array(stop)), int(np.searchsorted(run, stop))


def _rebuilt(trace: Trace, added: list[tuple[float, np.ndarray]], span: list[float]) -> np.ndarray:
    """Put the junctions and new ends into a path, and thin the stretches between them."""
    places = np.arange(len(trace.path), dtype=float)
    stay = (places > span[0]) & (places < span[1])
    added = [(place, point) for place, point in added if span[0] <= place <= span[1]]
    order = np.argsort(np.r_[places[stay], [place for place, _ in added]], kind="stable")
    path = np.vstack([trace.path[stay], *(point for _, point in added)])[order]
    fixed = np.unique(np.r_[0, np.flatnonzero(order >= stay.sum()), len(path) - 1])
    pieces = [
        np.array(LineString(path[start : stop + 1]).simplify(trace.slack).coords)[1:]
        for start, stop in zip(fixed, fixed[1:])
    ]
    return np.vstack([path[:1], *pieces])
