"""Barycentres in order along their faults (Allasia et al. 2010, step IV, stage 2)."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.polylines import moving, norm, unit
from ..progress import Progress
from .curves import refine
from .strokes import follow

_LEAP = 1.7  # cells: a longer step of the walk may have left one branch for another
_TURN = np.cos(np.radians(48))  # and so may a sharper turn
_GAP = 6.0  # cells: the longest stretch without barycentres that a branch is carried over


def walk(nodes: np.ndarray, xy: np.ndarray, progress: Progress) -> np.ndarray:
    """Order points by going on to the nearest one not yet seen, starting from the edge."""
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
    """Cut the walk where it leaps or turns, and join what lines up. The paper does so by hand."""
    leaps = np.flatnonzero(norm(np.diff(ordered, axis=0)) > _LEAP * cell) + 1
    pieces = [piece for chain in np.split(ordered, leaps) for piece in _cut_at_turns(chain)]
    if not pieces:
        return []
    # Arm 2k and arm 2k + 1 are one piece, walked towards each of its ends.
    arms = [arm for piece in pieces for arm in (piece[::-1], piece)]
    ends = np.array([arm[-1] for arm in arms])
    anchors = np.array([arm[-2:].mean(axis=0) for arm in arms])
    headings = unit(anchors - [arm[-5:].mean(axis=0) for arm in arms])
    options = []
    for a, b in cKDTree(ends).query_pairs(_GAP * cell):
        chord, gap = unit(anchors[b] - anchors[a]), norm(ends[a] - ends[b]) / cell
        # One or two points have no heading of their own.
        cosines = [headings[n] @ to for n, to in ((a, chord), (b, -chord)) if len(arms[n]) > 2]
        straight = min(cosines, default=0.86 if gap < 2 * _LEAP else 0)
        if (a ^ 1 != b or len(arms[a]) > 8) and straight > (0.85 if gap > 1 else 0):
            options.append((0.03 * gap - straight, a, b))
    partner: dict[int, int] = {}
    for _, a, b in sorted(options):
        if a not in partner and b not in partner:
            partner[a], partner[b] = b, a
    branches = [
        np.concatenate([*(arms[arm] for arm in chain), arms[chain[0]][: int(closed)]])
        for chain, closed in follow(partner, len(arms))
    ]
    return [moving(branch) for branch in branches if len(branch) > 3]


def _cut_at_turns(chain: np.ndarray) -> list[np.ndarray]:
    if len(chain) < 6:
        return [chain]
    smooth = refine(chain, 1)
    heading = unit(smooth[2:] - smooth[:-2])
    straight = np.r_[1, 1, (heading[2:] * heading[:-2]).sum(axis=1), 1, 1]
    cuts = [0]
    for place in np.flatnonzero(straight < _TURN):
        if place - cuts[-1] > 1 and straight[place] == straight[place - 2 : place + 3].min():
            cuts.append(int(place))
    return [chain[start : stop + 1] for start, stop in zip(cuts, [*cuts[1:], len(chain)])]
