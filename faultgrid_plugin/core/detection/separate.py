"""The smooth curve that keeps the points of each side on that side.

Among all curves through the gates, the middle one is the best guess. It minimises the change of
curvature, which costs nothing on lines and circles, plus a logarithmic barrier at each point.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded
from scipy.ndimage import gaussian_filter1d

from .paths import at, cross, locate, norm, resample, run_of, unit

_STIFFEST = 12.0  # gate widths over which a curve is averaged, at most
_LIMPEST = 1.0
_BARRIER = 0.1  # makes the barrier as stiff as a unit spring on points half a gate away
_CORNER = np.radians(28)  # the least turn, within three gate widths, that is a corner
_HARD = 1e-9  # how far a point of known side gives way, in gate widths per unit of force
_SOFT = 0.3  # and one whose side is a guess


@dataclass(frozen=True, eq=False)
class _Posts:
    """Points, their sides (1 is left) and how far each gives way."""

    xy: np.ndarray
    side: np.ndarray
    give: np.ndarray


def separating_curve(
    left: np.ndarray, right: np.ndarray, certain: np.ndarray, closed: bool
) -> np.ndarray:
    """Thread gates, given by their (n, 2) end points and whether each (n, 2) end's side is sure."""
    widths = norm(left - right)
    width, origin = float(np.median(widths)), left[0]
    left, right = (left - origin) / width, (right - origin) / width
    both = np.concatenate([left, right])
    _, first, which = np.unique(both @ (1, 1j), return_index=True, return_inverse=True)
    side = np.bincount(which, np.repeat([1, -1], len(left)))
    give = np.where(np.bincount(which, certain.T.ravel()) > 0, _HARD, _SOFT)
    posts = _Posts(both[first], np.where(side < 0, -1.0, 1.0), give)

    middles = (left + right) / 2
    if closed:
        middles = np.concatenate([middles, middles[:1]])
    step = float(np.clip(run_of(middles)[-1] / len(middles), 0.15, 0.5))
    path = resample(middles, step, 4)
    path = _blurred(path, 0.7 / step, closed)
    path, _ = _settle(path, posts, step, 1.5, closed)
    corners = _corners(path, closed)
    if closed and len(corners):
        path = np.concatenate([path[corners[0] : -1], path[: corners[0] + 1]])
        corners = corners[1:] - corners[0]
        pieces = _fit_pieces(np.split(path, corners), posts, step, True)
    elif len(corners):
        pieces = _fit_pieces(np.split(path, corners), posts, step, False)
    else:
        reach = _STIFFEST / 2
        for _ in range(2):
            path, reach = _settle(path, posts, step, reach, closed)
        pieces = [path]
    path = np.concatenate([pieces[0], *(piece[1:] for piece in pieces[1:])])
    return _repaired(path, posts) * width + origin


def _blurred(path: np.ndarray, vertices: float, closed: bool) -> np.ndarray:
    if closed:
        ring = gaussian_filter1d(path[:-1], min(vertices, len(path) / 12), axis=0, mode="wrap")
        return np.concatenate([ring, ring[:1]])
    line = np.linspace(path[0], path[-1], len(path))
    return line + gaussian_filter1d(path - line, vertices, axis=0, mode="nearest")


def _corners(path: np.ndarray, closed: bool) -> np.ndarray:
    """Return the vertices where the path turns sharply between two straighter stretches."""
    run = run_of(path)

    def heading(start: float, end: float) -> np.ndarray:
        a, b = ((run + shift) % run[-1] if closed else run + shift for shift in (start, end))
        return (at(path, b) - at(path, a)) @ (1, 1j)

    before, after = heading(-3, -1), heading(1, 3)
    turn = np.angle(after * before.conj())
    flanks = np.angle(before * heading(-6, -3).conj()) + np.angle(heading(3, 6) * after.conj())
    sharp = np.abs(turn) - 0.8 * np.maximum(flanks * np.sign(turn), 0)
    if not closed:
        sharp[(run < 3) | (run > run[-1] - 3)] = 0
    found = []
    while sharp.max() > _CORNER:
        found.append(int(np.where(sharp > _CORNER, np.abs(turn), 0).argmax()))
        apart = np.abs(run - run[found[-1]])
        sharp[(np.minimum(apart, run[-1] - apart) if closed else apart) < 4] = 0
    return np.sort(np.array(found, int))


def _fit_pieces(
    pieces: list[np.ndarray], posts: _Posts, step: float, closed: bool
) -> list[np.ndarray]:
    """Fit the stretches between corners apart, and move each corner to where they meet."""
    reaches = [_STIFFEST / 2] * len(pieces)
    for turn in range(3):
        owner = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
        segment = locate(np.concatenate(pieces), posts.xy)[0]
        # Until a corner is placed, the points round it may belong to either stretch.
        joints = np.array([piece[0] for piece in pieces[0 if closed else 1 :]])
        doubt = norm(posts.xy[:, None] - joints).min(axis=1) < (1.5, 0.7, 0)[turn]
        for number, piece in enumerate(pieces):
            own = (owner[segment] == number) & ~doubt
            if own.any():
                mine = _Posts(posts.xy[own], posts.side[own], posts.give[own])
                pieces[number], reaches[number] = _settle(piece, mine, step, reaches[number], False)
        for number in range(0 if closed else 1, len(pieces)):
            a, b = pieces[number - 1], pieces[number]
            out, on = unit(a[-1] - a[-2]), unit(b[1] - b[0])
            corner = (a[-1] + b[0]) / 2
            if abs(cross(out, on)) > 0.2:
                meeting = a[-1] + out * cross(b[0] - a[-1], on) / cross(out, on)
                corner = meeting if norm(meeting - corner) < 3 else corner
            pieces[number - 1] = _ending_at(a, corner, step)
            pieces[number] = _ending_at(pieces[number][::-1], corner, step)[::-1]
    return pieces


def _ending_at(path: np.ndarray, end: np.ndarray, step: float) -> np.ndarray:
    short = np.flatnonzero((end - path) @ unit(path[-1] - path[-2]) > step / 2)
    keep = short[-1] + 1 if len(short) else 1
    return resample(np.concatenate([path[:keep], [end]]), step, 4)


def _settle(
    path: np.ndarray, posts: _Posts, step: float, reach: float, closed: bool
) -> tuple[np.ndarray, float]:
    """Move a path along its normals to the best curve that is smooth over `reach`.

    Also return the reach at which the curve's bending would be what its stiffness expects.
    """
    path = resample(path, step, 4)
    step, count = run_of(path)[-1] / (len(path) - 1) + 1e-12, len(path) - 1
    segment, share, offset = locate(path, posts.xy)
    side, give = posts.side, posts.give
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
    move = np.clip(move, -1.5, 1.5)
    bending = np.sum((np.diff(turns) + np.diff(move, 3)) ** 2) / step**5
    length = len(path) * step
    wanted = (0.03 * length / (bending + 1e-30)) ** (1 / 7)
    tangent = unit(np.gradient(path, axis=0))
    path = path + move[:, None] * tangent[:, ::-1] * (-1, 1)
    if closed:
        path = path[np.r_[margin : margin + count, margin]]
    return path, float(np.clip(wanted, _LIMPEST, _STIFFEST))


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


def _repaired(path: np.ndarray, posts: _Posts) -> np.ndarray:
    """Take the path round any point of known side that the fit left just across it."""
    for _ in range(3):
        segment, share, offset = locate(path, posts.xy)
        beside = (share + segment > 0) & (share + segment < len(path) - 1)
        wrong = (posts.side * offset < 1e-6) & (np.abs(offset) < 1) & (posts.give == _HARD)
        wrong = np.flatnonzero(wrong & beside)
        if not len(wrong):
            break
        wrong = wrong[np.argsort((segment + share)[wrong])]
        normal = unit(path[segment[wrong] + 1] - path[segment[wrong]])[:, ::-1] * (-1, 1)
        detour = posts.xy[wrong] - 0.01 * posts.side[wrong, None] * normal
        path = np.insert(path, segment[wrong] + 1, detour, axis=0)
    return path
