"""The smooth curve that keeps the points of each side on that side, and keeps real corners.

Among all curves through a row of gates, the middle one is the best guess. It minimises the change
of curvature, which costs nothing on lines and circles, plus a logarithmic barrier at each point.
Lengths are in gate widths.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded
from scipy.ndimage import gaussian_filter1d
from shapely.geometry import LineString

from ..arrays import SMALL
from ..geometry.polylines import at, cross, locate, moving, norm, normals, resample, run_of, unit

_CORNER = np.radians(20)  # the least turn, within three gate widths, that is tried as a corner
# A smooth curve that can only get round with a reach under this, in gate widths, is at a corner.
# Corners of 45 degrees need 1 to 1.7, and bends with a radius of seven gates about 2.
_STRAINED = 1.7
_TRIED = 10.0  # gate widths either side of a corner on which it is tried
STIFFEST = 12.0  # the longest reach over which a curve is averaged
_STIFFEST_SOFT = 2.0  # and where most points give way, so that nothing would show it too stiff
_LIMPEST = 1.0
_BARRIER = 0.1  # makes the barrier as stiff as a unit spring on points half a gate away
_HARD = 1e-9  # how far a point of certain side gives way to a unit force
_SOFT = 0.3  # and one whose side is a guess
_STRIDE = 1.5  # the furthest that a step moves the curve; its normals hold no further
_STEPS = 0.15, 0.5  # the least and greatest distance between a curve's vertices
_BLUR, _FIRST_REACH = 0.7, 1.5  # of the first curve, which need only follow the gates
_ARMS = -6, -3, -1, 1, 3, 6  # along the curve from a corner: where its turn and its flanks are read
_SWING = 7  # a smooth curve swings wide this far before and after a corner
_LOOP_SHARE = 0.4  # of a loop, either side of a corner: the two stretches must not meet
_PARALLEL = 0.2  # the sine below which two stretches meet too far off to place a corner
_MENDABLE, _DETOUR = 0.4, 0.01  # how far across a point may be, and how far round it to go
_LONGEST, _SHORTEST = 60, 0.02  # reaches in steps, and steps: beyond them the system loses digits
_ANCHOR, _BENDING = 1e-3, 0.03  # the pull to stay put, and the bending that a reach expects
# The interior-point method: its most steps, first slack, cut in the barrier, stride and goal.
_NEWTON, _SLACK, _CENTRING, _TO_BOUNDARY, _SETTLED = 40, 0.3, 0.2, 0.95, 0.005


def separating_curve(
    gates: np.ndarray, crossings: np.ndarray, certain: np.ndarray, closed: bool, cornered: bool
) -> np.ndarray:
    """Thread (n, left and right, 2) gates, given first `crossings` and which ends are certain."""
    width, origin = float(np.median(norm(gates[:, 0] - gates[:, 1]))), gates[0, 0]
    ends = (gates.reshape(-1, 2) - origin) / width
    _, first, which = np.unique(ends @ (1, 1j), return_index=True, return_inverse=True)
    side = np.bincount(which, np.tile([1, -1], len(gates)))
    points = SidedPoints(
        ends[first], np.where(side < 0, -1, 1), np.bincount(which, certain.ravel()) > 0
    )
    if closed:
        crossings = np.concatenate([crossings, crossings[:1]])
    plain = (crossings - origin) / width
    step = float(np.clip(run_of(plain)[-1] / len(plain), *_STEPS))
    start = _blurred(resample(plain, step, 4), _BLUR / step, closed)
    limp = settle(start, points, step, _FIRST_REACH, closed)[0]
    corners = _corners(limp, points, step, closed) if cornered else []
    # Where faults crowd, a stiff curve can lose its way. The crossings themselves never do.
    for path in (_fitted(limp, corners, points, step, closed)[0], limp):
        path, wrong = _repaired(path, points)
        if not wrong and run_of(path)[-1] < run_of(plain)[-1] + 3 and LineString(path).is_simple:
            return path * width + origin
    return _repaired(resample(plain, step / 2, 4), points)[0] * width + origin


def _blurred(path: np.ndarray, vertices: float, closed: bool) -> np.ndarray:
    if closed:
        ring = gaussian_filter1d(path[:-1], min(vertices, len(path) / 12), axis=0, mode="wrap")
        return np.concatenate([ring, ring[:1]])
    line = np.linspace(path[0], path[-1], len(path))
    return line + gaussian_filter1d(path - line, vertices, axis=0, mode="nearest")


def _corners(path: np.ndarray, points: SidedPoints, step: float, closed: bool) -> list[int]:
    """Return the vertices at which a corner between stiffer curves is the simpler account."""
    run = run_of(path)

    def position(places: np.ndarray) -> np.ndarray:
        return at(path, places % run[-1] if closed else places)

    far_back, back, near_back, near, ahead, far = (
        position(run + shift) @ (1, 1j) for shift in _ARMS
    )
    before, after = near_back - back, ahead - near
    turn = np.angle(after * before.conj())
    flanks = np.angle(before * (back - far_back).conj()), np.angle((far - ahead) * after.conj())
    # On an arc, both flanks turn nearly as much as the middle does.
    sharp = np.abs(turn) - np.maximum((flanks * np.sign(turn)).min(axis=0), 0)
    if not closed:
        sharp[(run < 3) | (run > run[-1] - 3)] = 0
    peaks = []
    while sharp.max() > _CORNER:
        peaks.append(int(np.where(sharp > _CORNER, np.abs(turn), 0).argmax()))
        apart = np.abs(run - run[peaks[-1]])
        apart = np.minimum(apart, run[-1] - apart) if closed else apart
        swing = (apart < _SWING) & (turn / turn[peaks[-1]] > -0.5) & (turn / turn[peaks[-1]] < 0)
        sharp[(apart < 4) | swing] = 0
    peaks.sort()
    places = run[peaks]
    limits = np.r_[places[-1:] - run[-1], places, places[:1] + run[-1]]
    if peaks and not closed:
        limits[[0, -1]] = -1, run[-1] + 1
    segment, corners = locate(path, points.xy)[0], []
    for peak, low, place, high in zip(peaks, limits, places, limits[2:]):
        reach = min(_TRIED, _LOOP_SHARE * run[-1]) if closed else _TRIED
        low, high = max(low + 1, place - reach), min(high - 1, place + reach)
        stretch = position(np.arange(low, high, step))
        nearby = points[(run[segment] - low) % run[-1] < high - low]
        smooth = _fitted(stretch, [], nearby, step, False)[1]
        if smooth * _STRAINED < high - low:
            continue
        if 2 * _fitted(stretch, [round((place - low) / step)], nearby, step, False)[1] < smooth:
            corners.append(peak)
    return corners


def _fitted(
    path: np.ndarray, corners: list[int], points: SidedPoints, step: float, closed: bool
) -> tuple[np.ndarray, float]:
    """Fit the stretches between corners apart, and move each corner to where they meet.

    Also return the curve's complexity: its length, counted in its stretches' reaches.
    """
    if not corners:
        reach = STIFFEST / 2
        for _ in range(2):
            path, reach = settle(path, points, step, reach, closed)
        return path, run_of(path)[-1] / reach
    if closed:
        path = np.concatenate([path[corners[0] : -1], path[: corners[0] + 1]])
        corners = [corner - corners[0] for corner in corners[1:]]
    pieces = [path[start : stop + 1] for start, stop in zip([0, *corners], [*corners, len(path)])]
    reaches, first = [STIFFEST / 2] * len(pieces), 0 if closed else 1
    # Until a corner is placed, the points round it may belong to either stretch.
    for doubt in (2, 1, 0, 0):
        owner = np.repeat(np.arange(len(pieces)), [len(piece) - 1 for piece in pieces])
        owner = owner[locate(_joined(pieces), points.xy)[0]]
        for piece in pieces[first:]:
            owner[norm(points.xy - piece[0]) < doubt] = -1
        for n, piece in enumerate(pieces):
            pieces[n], reaches[n] = settle(piece, points[owner == n], step, reaches[n], False)
        for n in range(first, len(pieces)):
            a, b = pieces[n - 1], pieces[n]
            out, on = unit(a[-1] - a[-2]), unit(b[1] - b[0])
            corner = (a[-1] + b[0]) / 2
            if abs(cross(out, on)) > _PARALLEL:
                meeting = a[-1] + out * cross(b[0] - a[-1], on) / cross(out, on)
                corner = meeting if norm(meeting - corner) < 3 else corner
            pieces[n - 1] = _ending_at(a, corner, step)
            pieces[n] = _ending_at(pieces[n][::-1], corner, step)[::-1]
    return _joined(pieces), sum(run_of(piece)[-1] / reach for piece, reach in zip(pieces, reaches))


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([pieces[0], *(piece[1:] for piece in pieces[1:])])


def _ending_at(path: np.ndarray, end: np.ndarray, step: float) -> np.ndarray:
    short = np.flatnonzero((end - path) @ unit(path[-1] - path[-2]) > step / 2)
    keep = short[-1] + 1 if len(short) else 1
    return resample(np.concatenate([path[:keep], [end]]), step, 4)


def _repaired(path: np.ndarray, points: SidedPoints) -> tuple[np.ndarray, bool]:
    """Take a path round the certain points left just across it, and tell whether any remain."""
    points = points[points.certain]
    for _ in range(4):
        segment, share, offset = locate(path, points.xy)
        beside = (share + segment > 0) & (share + segment < len(path) - 1)
        wrong = np.flatnonzero((points.side * offset < 1e-6) & beside)
        if not len(wrong) or np.abs(offset[wrong]).max() > _MENDABLE:
            break
        wrong = wrong[np.argsort((segment + share)[wrong])]
        normal = unit(path[segment[wrong] + 1] - path[segment[wrong]])[:, ::-1] * (-1, 1)
        detour = points.xy[wrong] - _DETOUR * points.side[wrong, None] * normal
        path = moving(np.insert(path, segment[wrong] + 1, detour, axis=0))
    return path, bool(len(wrong))


@dataclass(frozen=True, eq=False)
class SidedPoints:
    """Points, their sides (1 is left, -1 right) and whether each side is certain."""

    xy: np.ndarray
    side: np.ndarray
    certain: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> SidedPoints:
        return SidedPoints(self.xy[rows], self.side[rows], self.certain[rows])


def settle(
    path: np.ndarray, points: SidedPoints, step: float, reach: float, closed: bool
) -> tuple[np.ndarray, float]:
    """Move a path along its normals to the best curve that is smooth over `reach`.

    Also return the reach at which the curve's bending would be what its stiffness expects.
    """
    path = resample(path, step, 4)
    if 2 * points.certain.sum() < len(points.certain):
        reach = min(reach, _STIFFEST_SOFT)
    step, count = run_of(path)[-1] / (len(path) - 1) + 1e-12, len(path) - 1
    reach = min(reach, _LONGEST * step)
    segment, share, offset = locate(path, points.xy)
    # A point far on the wrong side belongs to another stretch of a bent curve.
    mine = (points.side * offset > -_STRIDE) & (share > -3) & (share < 4)
    if not mine.any() or step < _SHORTEST:
        return path, reach
    segment, share, offset, side = segment[mine], share[mine], offset[mine], points.side[mine]
    compliance = np.where(points.certain[mine], _HARD, _SOFT)
    if closed:
        # Unroll the loop with a margin long enough for the cut ends to be forgotten.
        margin = int(3 * reach / step) + 4
        path = path[np.arange(-margin, count + margin + 1) % count]
        laps = np.arange(-(margin // count) - 1, margin // count + 2)[:, None] * count
        lap, point = np.nonzero(np.abs(segment + laps - count / 2 + 0.5) < count / 2 + margin)
        segment = segment[point] + laps[lap, 0] + margin
        share, offset, side, compliance = (
            share[point],
            offset[point],
            side[point],
            compliance[point],
        )
    steps = (path[1:] - path[:-1]) @ (1, 1j)
    turns = np.angle(steps[1:] * steps[:-1].conj()) * step
    stiffness = reach**6 / step**5
    # A little plain bending keeps short and free ends from curling.
    terms = [(np.diff(turns), (-1, 3, -3, 1), stiffness), (turns, (1, -2, 1), reach**2 / step**3)]
    bands, force = np.zeros((7, len(path))), np.zeros(len(path))
    bands[3] = _ANCHOR * step
    for now, stencil, weight in terms:
        for row, a in enumerate(stencil):
            force[row : row + len(now)] -= weight * a * now
            for column, b in enumerate(stencil):
                bands[3 + row - column, column : column + len(now)] += weight * a * b
    move = _centre(bands, force, segment, np.clip(share, -1, 2), side, offset, compliance)
    move = np.clip(move, -_STRIDE, _STRIDE)
    bending = np.sum((np.diff(turns) + np.diff(move, 3)) ** 2) / step**5
    length = len(path) * step
    wanted = (_BENDING * length / (bending + SMALL)) ** (1 / 7)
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
    compliance: np.ndarray,
) -> np.ndarray:
    """Minimise a banded quadratic plus the barriers, by primal-dual Newton steps.

    These may start with points on the wrong side, which plain Newton steps may not.
    """
    count, after = len(force), segment + 1
    a, b = side * (1 - share), side * share
    move = np.zeros(count)
    slack, push = np.maximum(side * offset, _SLACK), np.ones(len(side))
    for _ in range(_NEWTON):
        target = max(_BARRIER, _CENTRING * float(slack @ push) / len(push))
        weight = 1 / (slack / push + compliance)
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
        stride = _TO_BOUNDARY / max(shrink, _TO_BOUNDARY)
        change = stride * (aim - move)
        move, slack, push = move + change, slack + stride * more_slack, push + stride * more_push
        if stride == 1 and target == _BARRIER and np.abs(change).max() < _SETTLED:
            break
    return move
