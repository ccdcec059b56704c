"""From jumps to chains of gates: edges that a fault passes through, one after another.

Jumps sum to nothing round a triangle, so a fault that enters a triangle by one side leaves it by
another, forks, or dies. Following cut edges from triangle to triangle therefore orders them, in
any direction and through any junction.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import convolve1d
from scipy.sparse.csgraph import dijkstra

from ..arrays import components
from ..geometry.polylines import norm
from .jumps import Jumps, Mesh

WEAK = 3.0  # standard errors: a jump that can carry a fault on
STRONG = 5.0  # and one that marks a fault point
SHARP = 12.0  # the median above which a line is a clean step beyond doubt
_CAP = 10.0  # more than this on one edge is no further evidence of a line
_SPUR = 8.0  # the evidence that a side branch needs: three clear gates
_BELL = (1.0, 2.0, 3.0, 4.0, 5.0, 4.0, 3.0, 2.0, 1.0)  # weights of the gates either side of one
_BLOCK = 5  # the fewest whole triangles that make a fault block
_MARGIN = 0.4  # of the usual gate: how far a first crossing keeps from the gate's ends
_ADVANCE = 0.7  # of its width: the most of a fault that one gate can be evidence for


@dataclass(frozen=True, eq=False)
class Branch:
    """Gates in order from node `start` to node `end`, each with a point `left` and `right`.

    A node is a triangle, or negative outside the data. `throw` is Z on the right minus Z on the
    left, and `score` is its size in standard errors.
    """

    edges: np.ndarray
    left: np.ndarray
    right: np.ndarray
    throw: np.ndarray
    score: np.ndarray
    start: int
    end: int

    def part(self, gates: slice, start: int, end: int) -> Branch:
        """Return some of the gates."""
        columns = (self.edges, self.left, self.right, self.throw, self.score)
        edges, left, right, throw, score = (column[gates] for column in columns)
        return Branch(edges, left, right, throw, score, start, end)

    def reversed(self) -> Branch:
        """Return the same gates, walked the other way."""
        back = self.part(slice(None, None, -1), self.end, self.start)
        return Branch(
            back.edges, back.right, back.left, -back.throw, back.score, back.start, back.end
        )

    def crossings(self, xy: np.ndarray) -> np.ndarray:
        """Return about where the fault crosses each gate: a long one, in line with short ones."""
        start, widths = xy[self.left], self.widths(xy)
        heading = (xy[self.right] - start) / widths[:, None]
        places = start + heading * widths[:, None] / 2
        weight = (widths.min() / widths) ** 2
        total = convolve1d(weight, _BELL, mode="constant")[:, None]
        margin = _MARGIN * np.minimum(widths, (widths.min() * (sum(_BELL) / total[:, 0]) ** 0.5))
        for _ in range(2):
            mean = convolve1d(places * weight[:, None], _BELL, axis=0, mode="constant") / total
            reach = np.clip(((mean - start) * heading).sum(axis=1), margin, widths - margin)
            places = start + heading * reach[:, None]
        return places

    def widths(self, xy: np.ndarray) -> np.ndarray:
        """Return the length of each gate."""
        return norm(xy[self.left] - xy[self.right])

    def evidence(self, xy: np.ndarray) -> float:
        """Sum the scores above chance. Long gates side by side, as between tracks, count once."""
        if len(self.edges) < 2:
            return 0.0
        advance = norm(np.diff(self.crossings(xy), axis=0))
        share = np.minimum(np.append(advance, advance[-1]) / self.widths(xy), _ADVANCE)
        return float(share @ (np.minimum(self.score, _CAP) - WEAK))


def loose_offsets(mesh: Mesh, jumps: Jumps) -> np.ndarray:
    """Return how far each point stands above the fault block that is nearest to it in value.

    That is nothing for the points of a block. Taking it off removes lone outliers, and turns a
    ramp with points on it into one step at half height.
    """
    count, score = len(mesh.xy), np.abs(jumps.jump) / jumps.scale
    whole = np.append((score[mesh.sides] < WEAK).all(axis=1), False)
    joined = whole[mesh.left] & whole[mesh.right]
    block = components(mesh.left[joined], mesh.right[joined], len(whole))
    solid = (whole & (np.bincount(block)[block] >= _BLOCK))[np.c_[mesh.left, mesh.right]].any(1)
    firm = mesh.incidence @ solid > 0
    near = np.flatnonzero(~(firm[mesh.tail] & firm[mesh.head]))
    tail, head = mesh.tail[near], mesh.head[near]
    sources = np.intersect1d(np.r_[tail, head], np.flatnonzero(firm))
    if not len(sources):
        return np.zeros(count)
    cost = np.abs(jumps.jump[near]) + 0.5 * jumps.scale[near]
    graph = sparse.csr_matrix((cost, (tail, head)), (count, count))
    parent = dijkstra(graph, False, sources, return_predecessors=True, min_only=True)[1]
    offset, rise = np.zeros(count), np.where(score[near] > WEAK / 2, jumps.jump[near], 0)
    for child, other, sign in ((head, tail, 1), (tail, head, -1)):
        used = parent[child] == other
        offset[child[used]] = sign * rise[used]
    parent = np.where(parent < 0, np.arange(count), parent)
    while (parent[parent] != parent).any():
        offset, parent = offset + offset[parent], parent[parent]
    return offset


def find_branches(mesh: Mesh, jump: np.ndarray, score: np.ndarray) -> list[Branch]:
    """Chain the edges that score above `WEAK`, and prune what noise adds to the chains."""
    outside = mesh.outside
    beyond = -1 - np.arange(len(jump))
    nodes = np.c_[
        np.where(outside[mesh.left], beyond, mesh.left),
        np.where(outside[mesh.right], beyond, mesh.right),
    ]
    cut = np.flatnonzero((score > WEAK) & (nodes.max(axis=1) >= 0))
    names, ends = np.unique(nodes[cut].ravel(), return_inverse=True)
    group = components(ends[::2], ends[1::2], len(names))[ends[::2]]
    cut = cut[np.bincount(group, score[cut] > STRONG)[group] >= 2]
    branches = []
    for edges, forward, start, end in _chains(dict(zip(cut.tolist(), nodes[cut].tolist()))):
        # Leaving the triangle on an edge's left, the edge's head is on the left.
        tail, head = mesh.tail[edges], mesh.head[edges]
        left, right = np.where(forward, head, tail), np.where(forward, tail, head)
        throw = np.where(forward, -jump[edges], jump[edges])
        branches.append(Branch(np.array(edges), left, right, throw, score[edges], start, end))
    return _pruned(branches, mesh.xy)


def concatenate(branches: list[Branch]) -> Branch:
    """Return branches that follow one another as one."""
    names = ("edges", "left", "right", "throw", "score")
    edges, left, right, throw, score = (
        np.concatenate([getattr(branch, name) for branch in branches]) for name in names
    )
    return Branch(edges, left, right, throw, score, branches[0].start, branches[-1].end)


def meetings(branches: list[Branch]) -> dict[int, list[int]]:
    """Return the branches that end at each node."""
    found = defaultdict(list)
    for number, branch in enumerate(branches):
        found[branch.start].append(number)
        found[branch.end].append(number)
    return found


def _chains(links: dict[int, list[int]]) -> list[tuple[list[int], list[bool], int, int]]:
    """Split a graph at its ends and forks into (links, their directions, first node, last node)."""
    around = defaultdict(list)
    for link, pair in links.items():
        for node in pair:
            around[node].append(link)
    chains, seen = [], set()
    for start in sorted(around, key=lambda node: len(around[node]) == 2):
        for link in around[start]:
            node, walked, forward = start, [], []
            while link not in seen:
                seen.add(link)
                walked.append(link)
                forward.append(links[link][0] == node)
                node = links[link][forward[-1]]
                if len(around[node]) == 2:
                    link = sum(around[node]) - link
            if walked:
                chains.append((walked, forward, start, node))
    return chains


def _pruned(branches: list[Branch], xy: np.ndarray) -> list[Branch]:
    """Drop the weakest doubtful branch at each fork and join what is left, until none is."""
    while True:
        meeting = meetings(branches)
        doubtful = []
        for number, branch in enumerate(branches):
            first, last = meeting[branch.start], meeting[branch.end]
            if max(len(first), len(last)) < 3:
                continue
            evidence = branch.evidence(xy)
            spur = min(len(first), len(last)) == 1 or branch.start == branch.end
            bypassed = len(set(first) & set(last)) > 1
            if evidence < _SPUR and (spur or bypassed or branch.score.max() < STRONG):
                doubtful.append((evidence, float(np.abs(branch.throw).mean()), number))
        if not doubtful:
            return branches
        kept = {number: [branch.start, branch.end] for number, branch in enumerate(branches)}
        touched: set[int] = set()
        for _, _, number in sorted(doubtful):
            if touched.isdisjoint(kept[number]):
                touched.update(kept.pop(number))
        branches = [
            concatenate(
                [branches[n] if ahead else branches[n].reversed() for n, ahead in zip(*chain[:2])]
            )
            for chain in _chains(kept)
        ]
