"""The paper's faults: barycentres in order, and curves through them (Allasia et al. 2010)."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev
from scipy.spatial import cKDTree

from ..geometry.polylines import cross, is_closed, moving, norm, run_of, unit
from ..progress import Progress
from .strokes import follow, paired

CURVES = ("auto", "polyline", "least-squares", "minimax")
_DEGREE = 7  # the highest tried
_LEAP = 1.7  # cells: a longer step of the walk may have left one branch for another
_TURN = np.cos(np.radians(48))  # and so may a sharper turn
_ARM, _CORNER = 3, np.cos(np.radians(38))  # points each way, and the turn, that make a corner
_GAP = 6.0  # cells: the longest stretch without barycentres that a branch is carried over
_IN_LINE = 0.85  # the cosine, of 32°, above which two pieces continue one another
_GAP_COST = 0.03  # of a cosine, for each cell between them
_FEWEST, _HEADING, _LOOP = 6, 5, 8  # points: that can be split, give a heading, or close a loop
_STRAIGHT = 0.93  # chord over length: an arc of 75°, which is still a function of its chord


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
    headings = unit(anchors - [arm[-_HEADING:].mean(axis=0) for arm in arms])
    options = []
    for a, b in cKDTree(ends).query_pairs(_GAP * cell):
        chord, gap = unit(anchors[b] - anchors[a]), norm(ends[a] - ends[b]) / cell
        # One or two points have no heading of their own.
        cosines = [headings[n] @ to for n, to in ((a, chord), (b, -chord)) if len(arms[n]) > 2]
        straight = min(cosines, default=_IN_LINE + 0.01 if gap < 2 * _LEAP else 0)
        if (a ^ 1 != b or len(arms[a]) > _LOOP) and straight > (_IN_LINE if gap > 1 else 0):
            options.append((_GAP_COST * gap - straight, a, b))
    partner = paired(option[1:] for option in sorted(options))
    branches = [
        np.concatenate([*(arms[arm] for arm in chain), arms[chain[0]][: int(closed)]])
        for chain, closed in follow(partner, len(arms))
    ]
    return [moving(branch) for branch in branches if len(branch) > 3]


def _cut_at_turns(chain: np.ndarray) -> list[np.ndarray]:
    if len(chain) < _FEWEST:
        return [chain]
    smooth = refine(chain, 1)
    heading = unit(smooth[2:] - smooth[:-2])
    straight = np.r_[1, 1, (heading[2:] * heading[:-2]).sum(axis=1), 1, 1]
    cuts = [0]
    for place in np.flatnonzero(straight < _TURN):
        if place - cuts[-1] > 1 and straight[place] == straight[place - 2 : place + 3].min():
            cuts.append(int(place))
    return [chain[start : stop + 1] for start, stop in zip(cuts, [*cuts[1:], len(chain)])]


def refine(points: np.ndarray, times: int) -> np.ndarray:
    """Move each point to the barycentre of itself and its two neighbours; ends stay (step V)."""
    closed = is_closed(points)
    for _ in range(times):
        padded = np.concatenate([points[-2:-1], points, points[1:2]]) if closed else points
        means = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
        points = means if closed else np.concatenate([points[:1], means, points[-1:]])
    return points


def fit_curve(points: np.ndarray, curve: str) -> np.ndarray:
    """Return a curve, after three refinements for a polyline and one for a polynomial."""
    if curve == "polyline":
        return refine(points, 3)
    # The paper splits at corners before it refines, which leaves them where they are.
    smooth, arms = refine(points, 1), unit(points[_ARM:] - points[:-_ARM])
    corners = _ARM + np.flatnonzero((arms[_ARM:] * arms[:-_ARM]).sum(axis=1) < _CORNER)
    smooth[corners] = points[corners]
    pieces = [_polynomial(piece, curve) for piece in _single_valued(smooth)]
    joints = [(a[-1] + b[0]) / 2 for a, b in zip(pieces, [*pieces[1:], pieces[0]])]
    first, last = (joints[-1],) * 2 if is_closed(points) else (pieces[0][0], pieces[-1][-1])
    joints[-1] = last
    return np.vstack([first, *(v for p, joint in zip(pieces, joints) for v in (p[1:-1], joint))])


def _single_valued(points: np.ndarray) -> list[np.ndarray]:
    """Split where a chain strays furthest from its chord, until each piece runs along its own."""
    chord = points[-1] - points[0]
    if len(points) < _FEWEST or norm(chord) > _STRAIGHT * run_of(points)[-1]:
        return [points]
    reach = points - points[0]
    stray = norm(reach) if is_closed(points) else np.abs(cross(chord, reach))
    middle = int(stray[2:-2].argmax()) + 2
    return _single_valued(points[: middle + 1]) + _single_valued(points[middle:])


def _polynomial(points: np.ndarray, curve: str) -> np.ndarray:
    """Fit eq. 6 with the axes turned to the chord, at the degree that cross-validates best."""
    along = unit(points[-1] - points[0])
    u, v = (points - points[0]) @ along, cross(along, points - points[0])
    if len(points) < 3 or not np.ptp(u) > 0:
        return points
    half, centre = np.ptp(u) / 2, (u.max() + u.min()) / 2
    basis = chebyshev.chebvander((u - centre) / half, int(np.clip((len(u) + 1) // 3, 1, _DEGREE)))
    fits = [np.linalg.lstsq(basis[:, :n], v, rcond=None)[0] for n in range(2, basis.shape[1] + 1)]
    best = min(
        fits,
        key=lambda fit: np.sum((basis[:, : len(fit)] @ fit - v) ** 2) / (len(u) - len(fit)) ** 2,
    )
    if curve == "minimax":
        best = half * minimax(basis[:, : len(best)], v / half)
    u = np.linspace(u[0], u[-1], 2 * len(points))
    v = chebyshev.chebval((u - centre) / half, best)
    return points[0] + np.outer(u, along) + np.outer(v, (-along[1], along[0]))


def minimax(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the coefficients with the least largest residual, by eq. 8's linear program."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    count = basis.shape[1]
    limits = np.c_[np.r_[basis, -basis], -np.ones(2 * len(values))]
    cost = np.r_[np.zeros(count), 1]
    return linprog(cost, limits, np.r_[values, -values], bounds=(None, None), method="highs").x[:-1]
