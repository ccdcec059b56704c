"""From branches to whole faults: which branches carry on through a junction or across a gap."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.polylines import at, norm, run_of, unit
from .gates import SHARP, STRONG, WEAK, Branch, concatenate, meetings

_BRIDGE = 2.0  # gate widths: forks closer than this are one crossing
_GAP = 8.0  # gate widths: the longest stretch without gates that a fault is carried over
_CREASE = 0.7  # of the flexure: the jump that a crease can show
_PINCHED = 5  # gates: two widths
_BEND = np.radians(40)  # the sharpest turn at which a fault is taken to carry on
_TURNED, _END, _LAST = 16, 12, 5  # gates: that can show a turn, an end's heading, and its throw
_HEADING = 6  # gate widths over which an end's heading is taken
_VOID, _CLEAN = 4, 1.5  # times the upper quartile of widths, and times `SHARP`
_FLIPPED, _MISMATCH_COST, _GAP_COST = 0.99, 0.3, 0.1  # of two ends' throws; radians for each unit
_WORST_JOIN = 1.5 * _BEND  # the cost above which ends are paired only if a fork needs it


@dataclass(frozen=True, eq=False)
class Stroke:
    """A fault's gates. Each of its `ends` is "tip", "fork" or "edge"; a loop has none."""

    gates: Branch
    ends: tuple[str, ...]


def join_branches(branches: list[Branch], xy: np.ndarray, flexure: np.ndarray) -> list[Stroke]:
    """Pair the branches' ends, straightest first, and return the chains that result."""
    forks = {node for node, met in meetings(branches).items() if len(met) > 2}
    branches = _cut_at_pinches(branches, xy, forks)

    def tidied(gates: Branch) -> Branch:
        for _ in range(2):
            gates = (gates if gates.end in forks else _trimmed(gates, xy, flexure)).reversed()
        return gates

    strokes, arms, bridges = [], [], {}
    for branch in branches:
        if branch.start == branch.end and branch.start not in forks:
            strokes.append(Stroke(branch, ()))
        elif {branch.start, branch.end} <= forks and _reach(branch, xy) < _BRIDGE:
            bridges[branch.start, branch.end] = branch
            bridges[branch.end, branch.start] = branch.reversed()
        else:
            branch = tidied(branch)
            arms += [branch.reversed(), branch]
    # Arm 2k and arm 2k + 1 are one branch, walked towards each of its ends.
    partner = _pair(arms, bridges, xy) if arms else {}
    for arm, other in partner.items():
        if arms[arm].end >= 2 * len(xy) and arms[arm].end != arms[other].end:
            # The gates at the point of a V are of neither fault.
            kept = slice(max(len(arms[arm].edges) - _PINCHED, 2))
            arms[arm] = arms[arm].part(kept, arms[arm].start, arms[arm].end)
            arms[arm ^ 1] = arms[arm].reversed()
    for chain, closed in follow(partner, len(arms)):
        parts = []
        for arm in chain:
            bridge = arm in partner and bridges.get((arms[arm].end, arms[partner[arm]].end))
            parts += [arms[arm], bridge] if bridge else [arms[arm]]
        gates = concatenate(parts) if closed else tidied(concatenate(parts))
        kinds = tuple(
            "edge" if node < 0 else "fork" if node in forks else "tip"
            for node in (gates.start, gates.end)
        )
        strokes.append(Stroke(gates, () if closed else kinds))
    return strokes


def follow(partner: dict[int, int], count: int) -> Iterator[tuple[list[int], bool]]:
    """Yield each chain of arms whose ends are partners, and whether it is closed."""
    seen: set[int] = set()
    for first in sorted(range(count), key=lambda arm: arm ^ 1 in partner):
        arm, chain = first, []
        while arm // 2 not in seen:
            seen.add(arm // 2)
            chain.append(arm)
            arm = partner[arm] ^ 1 if arm in partner else arm
        if chain:
            yield chain, first ^ 1 in partner


def paired(options: Iterable[Sequence[int]]) -> dict[int, int]:
    """Return each arm's partner, given pairs of arms with the best first."""
    partner: dict[int, int] = {}
    for a, b in options:
        if a not in partner and b not in partner:
            partner[a], partner[b] = b, a
    return partner


def _quantile(values: np.ndarray, share: float = 0.5) -> float:
    """Do `np.quantile`, without its overhead, which dominates on the few gates of most branches."""
    ordered, (rank, part) = np.sort(values), divmod(share * (len(values) - 1), 1)
    low, high = ordered[int(rank)], ordered[min(int(rank) + 1, len(values) - 1)]
    return float(low + (high - low) * part)


def _cut_at_pinches(branches: list[Branch], xy: np.ndarray, forks: set[int]) -> list[Branch]:
    """Cut branches where two sharp turns nearly touch, and add the cuts to `forks`.

    Where faults of equal throw cross, the jumps between two opposite blocks cancel, and the gates
    show two Vs in place of an X.
    """
    turns = [
        (number, *turn) for number, branch in enumerate(branches) for turn in _turns(branch, xy)
    ]
    if len(turns) < 2:
        return branches
    _, _, places, widths = map(np.array, zip(*turns))
    pinched = cKDTree(places).query(places, [2])[0][:, 0] < _GAP * widths
    cuts = defaultdict(list)
    for number, gate, _, _ in itertools.compress(turns, pinched):
        cuts[number].append(gate)
    names, pieces = itertools.count(2 * len(xy)), []  # there are fewer triangles than that
    for number, branch in enumerate(branches):
        gates = [0, *sorted(cuts[number]), len(branch.edges)]
        nodes = [branch.start, *(next(names) for _ in cuts[number]), branch.end]
        forks.update(nodes[1:-1] if branch.start != branch.end or len(nodes) == 2 else nodes)
        pieces += [
            branch.part(slice(*gates[n : n + 2]), *nodes[n : n + 2]) for n in range(len(nodes) - 1)
        ]
    return pieces


def _turns(branch: Branch, xy: np.ndarray) -> list[tuple[int, np.ndarray, float]]:
    """Return the gate, place and gate width wherever a clean step turns by over 60 degrees."""
    if len(branch.edges) < _TURNED or _quantile(branch.score) < SHARP:
        return []
    path, width = branch.crossings(xy), _quantile(branch.widths(xy))
    run = run_of(path)
    before, after = (unit(at(path, run + shift * width) - path) for shift in (-4, 4))
    folding = np.where((run > 3 * width) & (run < run[-1] - 3 * width), (before * after).sum(1), -1)
    found = []
    while folding.max() > -0.5:
        gate = int(folding.argmax())
        found.append((gate, path[gate], width))
        folding[np.abs(run - run[gate]) < _GAP * width] = -1
    return found


def _reach(branch: Branch, xy: np.ndarray) -> float:
    """Return the distance between a branch's ends in gate widths; a long way round is inf."""
    middles = branch.crossings(xy)
    width = _quantile(branch.widths(xy))
    far = run_of(middles)[-1] > 2 * _BRIDGE * width
    return np.inf if far else float(norm(middles[-1] - middles[0]) / width)


def _trimmed(branch: Branch, xy: np.ndarray, flexure: np.ndarray) -> Branch:
    """Cut a free end back past gates that span a void, or that no longer throw the same way."""
    widths, count = branch.widths(xy), len(branch.edges)
    usual = np.flatnonzero(widths < _VOID * _quantile(widths, 0.75))
    if usual[-1] < count - 1:
        return branch.part(slice(usual[-1] + 1), branch.start, -1)
    enough = (WEAK + STRONG) / 2
    score = branch.score
    if _quantile(score, 0.75) > _CLEAN * SHARP:
        # A clean step often dies into a crease, which would carry the line on.
        score = score * np.maximum(1 - _CREASE * flexure[branch.edges] / np.abs(branch.throw), 0)
    clear = np.flatnonzero(score > 2 * enough)
    if branch.end < 0 or not len(clear):
        return branch
    last = clear[-1]
    agreeing = score[last:] * np.sign(branch.throw[last:] * branch.throw[last])
    keep = last + int(np.cumsum(agreeing - enough).argmax()) + 1
    return branch.part(slice(keep), branch.start, branch.end)


def _pair(
    arms: list[Branch], bridges: dict[tuple[int, int], Branch], xy: np.ndarray
) -> dict[int, int]:
    ends, headings, widths, throws = [], [], [], []
    for arm in arms:
        back = arm.crossings(xy)[::-1]
        width = _quantile(arm.widths(xy)[-_END:])
        stretch = at(back, np.linspace(0, min(_HEADING * width, run_of(back)[-1]), _END))
        near, far = stretch.reshape(2, -1, 2).mean(axis=1)
        across = xy[arm.right[-1]] - xy[arm.left[-1]]
        heading = unit(near - far if len(back) > 2 else np.array([-across[1], across[0]]))
        ends.append((back[0], near))
        headings.append(heading)
        widths.append(width)
        throws.append(_quantile(arm.throw[-_LAST:]))
    places, anchors = np.array(ends).transpose(1, 0, 2)
    options = []
    for a, close in enumerate(cKDTree(places).query_ball_point(places, _GAP * np.array(widths))):
        for b in close:
            nodes = arms[a].end, arms[b].end
            if a == b or min(nodes) < 0 or (a ^ 1 == b and len(arms[a].edges) < _END):
                continue
            shortest = min(len(arms[a].edges), len(arms[b].edges))
            chord = unit(anchors[b] - anchors[a])
            cosine = min(headings[a] @ chord, -headings[b] @ chord, -headings[a] @ headings[b], 1)
            bend = math.acos(max(cosine, -1))
            mismatch = abs(throws[a] + throws[b]) / (abs(throws[a]) + abs(throws[b]))
            touching = nodes[0] == nodes[1] or nodes in bridges
            gap = 0 if touching else norm(places[a] - places[b]) / widths[a]
            # The longer the gap, the better the ends must line up; more so if the throw flips.
            straight = bend < _BEND / max(gap / 3, 1, 3 * (mismatch > _FLIPPED))
            if touching or (straight and gap < max(3, shortest / 2)):
                options.append((bend + _MISMATCH_COST * mismatch + _GAP_COST * gap, a, b))
    partner: dict[int, int] = {}
    served: set[int] = set()
    for cost, a, b in sorted(options):
        # A fork needs one line through it, however bent, for the others to end on.
        needed = served.isdisjoint((arms[a].end, arms[b].end))
        if a not in partner and b not in partner and (needed or cost < _WORST_JOIN):
            partner[a], partner[b] = b, a
            served.update((arms[a].end, arms[b].end))
    return partner
