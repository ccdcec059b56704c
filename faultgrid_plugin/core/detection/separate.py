"""The smooth curve that keeps the points of each side on that side, and keeps real corners."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from shapely.geometry import LineString

from ..geometry.polylines import at, cross, locate, moving, norm, resample, run_of, unit
from .fitting import STIFFEST, Posts, settle

_CORNER = np.radians(20)  # the least turn, within three gate widths, that is tried as a corner
# A smooth curve that can only get round with a reach under this, in gate widths, is at a corner.
# Corners of 45 degrees need 1 to 1.7, and bends with a radius of seven gates about 2.
_STRAINED = 1.7
_TRIED = 10.0  # gate widths either side of a corner on which it is tried


def separating_curve(
    gates: np.ndarray, crossings: np.ndarray, certain: np.ndarray, closed: bool, cornered: bool
) -> np.ndarray:
    """Thread (n, left and right, 2) gates, given first `crossings` and which ends are certain."""
    width, origin = float(np.median(norm(gates[:, 0] - gates[:, 1]))), gates[0, 0]
    ends = (gates.reshape(-1, 2) - origin) / width
    _, first, which = np.unique(ends @ (1, 1j), return_index=True, return_inverse=True)
    side = np.bincount(which, np.tile([1, -1], len(gates)))
    posts = Posts(ends[first], np.where(side < 0, -1, 1), np.bincount(which, certain.ravel()) > 0)
    if closed:
        crossings = np.concatenate([crossings, crossings[:1]])
    plain = (crossings - origin) / width
    step = float(np.clip(run_of(plain)[-1] / len(plain), 0.15, 0.5))
    start = _blurred(resample(plain, step, 4), 0.7 / step, closed)
    limp = settle(start, posts, step, 1.5, closed)[0]
    corners = _corners(limp, posts, step, closed) if cornered else []
    # Where faults crowd, a stiff curve can lose its way. The crossings themselves never do.
    for path in (_fitted(limp, corners, posts, step, closed)[0], limp):
        path, wrong = _repaired(path, posts)
        if not wrong and run_of(path)[-1] < run_of(plain)[-1] + 3 and LineString(path).is_simple:
            return path * width + origin
    return _repaired(resample(plain, step / 2, 4), posts)[0] * width + origin


def _blurred(path: np.ndarray, vertices: float, closed: bool) -> np.ndarray:
    if closed:
        ring = gaussian_filter1d(path[:-1], min(vertices, len(path) / 12), axis=0, mode="wrap")
        return np.concatenate([ring, ring[:1]])
    line = np.linspace(path[0], path[-1], len(path))
    return line + gaussian_filter1d(path - line, vertices, axis=0, mode="nearest")


def _corners(path: np.ndarray, posts: Posts, step: float, closed: bool) -> list[int]:
    """Return the vertices at which a corner between stiffer curves is the simpler account."""
    run = run_of(path)

    def position(places: np.ndarray) -> np.ndarray:
        return at(path, places % run[-1] if closed else places)

    far_back, back, near_back, near, ahead, far = (
        position(run + shift) @ (1, 1j) for shift in (-6, -3, -1, 1, 3, 6)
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
        # A smooth curve swings wide before and after a corner.
        swing = (apart < 7) & (turn / turn[peaks[-1]] > -0.5) & (turn / turn[peaks[-1]] < 0)
        sharp[(apart < 4) | swing] = 0
    peaks.sort()
    places = run[peaks]
    limits = np.r_[places[-1:] - run[-1], places, places[:1] + run[-1]]
    if peaks and not closed:
        limits[[0, -1]] = -1, run[-1] + 1
    segment, corners = locate(path, posts.xy)[0], []
    for peak, low, place, high in zip(peaks, limits, places, limits[2:]):
        reach = min(_TRIED, 0.4 * run[-1]) if closed else _TRIED
        low, high = max(low + 1, place - reach), min(high - 1, place + reach)
        stretch = position(np.arange(low, high, step))
        near_posts = posts[(run[segment] - low) % run[-1] < high - low]
        smooth = _fitted(stretch, [], near_posts, step, False)[1]
        if smooth * _STRAINED < high - low:
            continue
        if 2 * _fitted(stretch, [round((place - low) / step)], near_posts, step, False)[1] < smooth:
            corners.append(peak)
    return corners


def _fitted(
    path: np.ndarray, corners: list[int], posts: Posts, step: float, closed: bool
) -> tuple[np.ndarray, float]:
    """Fit the stretches between corners apart, and move each corner to where they meet.

    Also return the curve's complexity: its length, counted in its stretches' reaches.
    """
    if not corners:
        reach = STIFFEST / 2
        for _ in range(2):
            path, reach = settle(path, posts, step, reach, closed)
        return path, run_of(path)[-1] / reach
    if closed:
        path = np.concatenate([path[corners[0] : -1], path[: corners[0] + 1]])
        corners = [corner - corners[0] for corner in corners[1:]]
    pieces = [path[start : stop + 1] for start, stop in zip([0, *corners], [*corners, len(path)])]
    reaches, first = [STIFFEST / 2] * len(pieces), 0 if closed else 1
    # Until a corner is placed, the points round it may belong to either stretch.
    for doubt in (2, 1, 0, 0):
        owner = np.repeat(np.arange(len(pieces)), [len(piece) - 1 for piece in pieces])
        owner = owner[locate(_joined(pieces), posts.xy)[0]]
        for piece in pieces[first:]:
            owner[norm(posts.xy - piece[0]) < doubt] = -1
        for n, piece in enumerate(pieces):
            pieces[n], reaches[n] = settle(piece, posts[owner == n], step, reaches[n], False)
        for n in range(first, len(pieces)):
            a, b = pieces[n - 1], pieces[n]
            out, on = unit(a[-1] - a[-2]), unit(b[1] - b[0])
            corner = (a[-1] + b[0]) / 2
            if abs(cross(out, on)) > 0.2:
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


def _repaired(path: np.ndarray, posts: Posts) -> tuple[np.ndarray, bool]:
    """Take a path round the certain points left just across it, and tell whether any remain."""
    posts = posts[posts.certain]
    for _ in range(4):
        segment, share, offset = locate(path, posts.xy)
        beside = (share + segment > 0) & (share + segment < len(path) - 1)
        wrong = np.flatnonzero((posts.side * offset < 1e-6) & beside)
        if not len(wrong) or np.abs(offset[wrong]).max() > 0.4:
            break
        wrong = wrong[np.argsort((segment + share)[wrong])]
        normal = unit(path[segment[wrong] + 1] - path[segment[wrong]])[:, ::-1] * (-1, 1)
        detour = posts.xy[wrong] - 0.01 * posts.side[wrong, None] * normal
        path = moving(np.insert(path, segment[wrong] + 1, detour, axis=0))
    return path, bool(len(wrong))
