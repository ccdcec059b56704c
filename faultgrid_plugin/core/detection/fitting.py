"""One step of fitting a curve between points of known side.

Among all curves through a row of gates, the middle one is the best guess. It minimises the change
of curvature, which costs nothing on lines and circles, plus a logarithmic barrier at each point.
Lengths are in gate widths.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from ..geometry.polylines import locate, normals, resample, run_of

STIFFEST = 12.0  # the longest reach over which a curve is averaged
_STIFFEST_SOFT = 2.0  # and where most points give way, so that nothing would show it too stiff
_LIMPEST = 1.0
_BARRIER = 0.1  # makes the barrier as stiff as a unit spring on points half a gate away
_HARD = 1e-9  # how far a point of certain side gives way to a unit force
_SOFT = 0.3  # and one whose side is a guess
_STRIDE = 1.5  # the furthest that a step moves the curve; its normals hold no further


@dataclass(frozen=True, eq=False)
class Posts:
    """Points, their sides (1 is left, -1 right) and whether each side is certain."""

    xy: np.ndarray
    side: np.ndarray
    certain: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Posts:
        return Posts(self.xy[rows], self.side[rows], self.certain[rows])


def settle(
    path: np.ndarray, posts: Posts, step: float, reach: float, closed: bool
) -> tuple[np.ndarray, float]:
    """Move a path along its normals to the best curve that is smooth over `reach`.

    Also return the reach at which the curve's bending would be what its stiffness expects.
    """
    path = resample(path, step, 4)
    if 2 * posts.certain.sum() < len(posts.certain):
        reach = min(reach, _STIFFEST_SOFT)
    step, count = run_of(path)[-1] / (len(path) - 1) + 1e-12, len(path) - 1
    reach = min(reach, 60 * step)  # beyond that, the system loses its digits
    segment, share, offset = locate(path, posts.xy)
    # A point far on the wrong side belongs to another stretch of a bent curve.
    mine = (posts.side * offset > -_STRIDE) & (share > -3) & (share < 4)
    if not mine.any() or step < 0.02:
        return path, reach
    segment, share, offset, side = segment[mine], share[mine], offset[mine], posts.side[mine]
    give = np.where(posts.certain[mine], _HARD, _SOFT)
    if closed:
        # Unroll the loop with a margin long enough for the cut ends to be forgotten.
        margin = int(3 * reach / step) + 4
        path = path[np.arange(-margin, count + margin + 1) % count]
        laps = np.arange(-(margin // count) - 1, margin // count + 2)[:, None] * count
        lap, post = np.nonzero(np.abs(segment + laps - count / 2 + 0.5) < count / 2 + margin)
        segment = segment[post] + laps[lap, 0] + margin
        share, offset, side, give = share[post], offset[post], side[post], give[post]
    steps = (path[1:] - path[:-1]) @ (1, 1j)
    turns = np.angle(steps[1:] * steps[:-1].conj()) * step
    stiffness = reach**6 / step**5
    # A little plain bending keeps short and free ends from curling.
    terms = [(np.diff(turns), (-1, 3, -3, 1), stiffness), (turns, (1, -2, 1), reach**2 / step**3)]
    bands, force = np.zeros((7, len(path))), np.zeros(len(path))
    bands[3] = 1e-3 * step
    for now, stencil, weight in terms:
        for row, a in enumerate(stencil):
            force[row : row + len(now)] -= weight * a * now
            for column, b in enumerate(stencil):
                bands[3 + row - column, column : column + len(now)] += weight * a * b
    move = _centre(bands, force, segment, np.clip(share, -1, 2), side, offset, give)
    move = np.clip(move, -_STRIDE, _STRIDE)
    bending = np.sum((np.diff(turns) + np.diff(move, 3)) ** 2) / step**5
    length = len(path) * step
    wanted = (0.03 * length / (bending + 1e-30)) ** (1 / 7)
    path = path + move[:, None] * normals(path)
    if closed:
        path = path[np.r_[margin : margin + count, margin]]
    return path, float(np.clip(wanted, _LIMPEST, STIFFEST))


def _centre(
    bands: np.ndarray,
    force: np.ndarray,
    segment: np.ndarray,
    share: np.ndarray,
    side: np.ndarray,
    offset: np.ndarray,
    give: np.ndarray,
) -> np.ndarray:
    """Minimise a banded quadratic plus the barriers, by primal-dual Newton steps.

    These may start with points on the wrong side, which plain Newton steps may not.
    """
    count, after = len(force), segment + 1
    a, b = side * (1 - share), side * share
    move = np.zeros(count)
    slack, push = np.maximum(side * offset, 0.3), np.ones(len(side))
    for _ in range(40):
        target = max(_BARRIER, 0.2 * float(slack @ push) / len(push))
        weight = 1 / (slack / push + give)
        pull = weight * (target / push + slack - side * offset)
        system = bands.copy()
        system[3] += np.bincount(segment, weight * a * a, count)
        system[3] += np.bincount(after, weight * b * b, count)
        coupling = np.bincount(segment, weight * a * b, count - 1)
        system[2, 1:] += coupling
        system[4, :-1] += coupling
        load = force - np.bincount(segment, pull * a, count) - np.bincount(after, pull * b, count)
        aim = solve_banded((3, 3), system, load, overwrite_ab=True, check_finite=False)
        more_push = pull + weight * (a * aim[segment] + b * aim[after]) - push
        more_slack = (target - slack * more_push) / push - slack
        shrink = max(-(more_push / push).min(), -(more_slack / slack).min())
        stride = 0.95 / max(shrink, 0.95)
        change = stride * (aim - move)
        move, slack, push = move + change, slack + stride * more_slack, push + stride * more_push
        if stride == 1 and target == _BARRIER and np.abs(change).max() < 0.005:
            break
    return move
