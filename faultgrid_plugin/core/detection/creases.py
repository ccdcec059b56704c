"""Creases: lines along which the slope breaks and the value does not.

A window of points that a cubic misses is fitted with two quadratics that meet along a curve. It is
moved on to that curve, and marks a crease if they fit far better than a smooth surface of more
terms. The marks are then chained. Means over cells do the same for noisy data.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString

from ..arrays import TINY, chunks, stacked
from ..faults.network import FaultNetwork
from ..geometry.frame import as_pairs
from ..geometry.polylines import cross, moving, norm, run_of
from ..geometry.shapes import polylines
from ..geometry.thinning import merge_repeats, on_one_line, one_per_square, square_means
from ..progress import Progress
from .joining import connect, dotted
from .result import Fault
from .scaled import Scaled
from .strokes import follow, paired
from .trace import Trace, least_squares

_MOST, _SPARSER, _FEWEST = 60_000, 4, 400  # points at a resolution, and from each to the next
_WINDOW = 40  # points: 3.6 spacings each way, and three for each term of a creased fit
_APART, _MARKS = 2.0, 1.5  # spacings between the first windows, and between marks
_ROUGH, _QUIET = 1.8, 0.25  # a window is tried at this many times this quantile of the misfits
_TRIED, _BATCH = 4000, 500  # the most windows that are tried, and how many at a time
_HEADINGS = np.exp(1j * np.pi * np.arange(12) / 12)
_OFFSETS = np.linspace(-0.45, 0.45, 7)  # of a window's radius
_MOVES, _STEPS = 2, 3  # of the window, and of Gauss and Newton's method in each
_STRIDE = 0.3  # of the radius: the most that a step moves the curve
_BETTER = 0.35  # of a quartic's squared misfit. On smooth folds, chance leaves over half.
_NOISY = 2  # times the points' usual misfit: means blur a crease, which adds to theirs
_SIDE = 8  # the fewest points on either side
_GAP, _LEAST = 3.0, 5  # windows' radii that a crease is carried over, and its fewest marks
# Two marks' headings may each stray this far from their chord, and this far from mirror images.
_CORNER, _IN_LINE = math.radians(55), math.radians(35)
_TURN_COST = 3  # of a link's length, for each radian
_SLACK = 0.01  # spacings by which thinning may move a line


class _Marks(NamedTuple):
    """Complex places on creases, unit headings along them, changes of slope, windows' radii."""

    place: np.ndarray
    heading: np.ndarray
    bend: np.ndarray
    radius: np.ndarray


def find_creases(
    xy: np.ndarray, z: np.ndarray, faults: list[Fault], known: FaultNetwork, progress: Progress
) -> list[LineString]:
    """Return the creases, longest first. The walls of faults are none."""
    xy, z, origin, extent, floor, _ = Scaled.of(xy, z)
    walls = polylines([shape for fault in faults for shape in (fault.line, fault.polygon)])
    walls = [(path - origin) / extent for path in walls + known.paths]
    traces: list[Trace] = []
    count, outline, noise = min(len(z), _MOST), xy[:: len(z) // _MOST + 1], math.inf
    while count >= min(_FEWEST, len(z)):
        progress(1 - count / min(len(z), _MOST))
        if count == len(z):
            places, values = merge_repeats(xy, z)[:2]
        else:
            places, values, _ = square_means(xy, z, np.ones(len(z)), count**-0.5)
        if len(values) > _WINDOW and not on_one_line(places):
            drawn = walls + [trace.path for trace in traces]
            marks, usual = _marks(places, values, (floor, noise), drawn, progress)
            traces, noise = traces + _chained(marks), usual if math.isinf(noise) else noise
        count //= _SPARSER
    paths = sorted(connect(traces, walls, outline), key=lambda path: -run_of(path)[-1])
    return [LineString(moving(path) * extent + origin) for path in paths]


def _marks(
    xy: np.ndarray,
    z: np.ndarray,
    errors: tuple[float, float],
    drawn: list[np.ndarray],
    progress: Progress,
) -> tuple[_Marks, float]:
    """Return places on creases, clear of the lines already `drawn`, and the usual misfit.

    `errors` are the least in a value, and the largest misfit that a mark may have. For means that
    is the points' own: else any tight fold would be a crease at some resolution.
    """
    tree, places, (floor, noise) = cKDTree(xy), xy @ (1, 1j), errors
    radius = float(np.median(tree.query(xy[:: len(z) // _BATCH + 1], [_WINDOW])[0]))
    spacing = radius * math.sqrt(math.pi / _WINDOW)
    starts = xy[one_per_square(xy, _APART * spacing)] @ (1, 1j)

    def window(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        distance, near = tree.query(as_pairs(centres), _WINDOW)
        size = distance[:, -1]
        return (places[near] - centres[:, None]) / size[:, None], z[near] - z[near[:, :1]], size

    offsets, values, _ = window(starts)
    misfit = least_squares(_powers(offsets, 3), values)[0]
    usual = float(np.median(misfit))
    rough = misfit > max(_ROUGH**2 * np.quantile(misfit, _QUIET), _WINDOW * floor**2)
    starts = starts[np.argsort(-misfit)[: min(np.count_nonzero(rough), _TRIED)]]
    tables = [_Marks(starts[:0], starts[:0], misfit[:0], misfit[:0])]
    for part in chunks(len(starts), _BATCH):
        progress()
        place = starts[part]
        offsets, values, size = window(place)
        heading, shift = _best_hinge(offsets, values)
        for _ in range(_MOVES):
            place = place + 1j * heading * shift * size
            offsets, values, size = window(place)
            curve, bend, left, misfit = _creased(offsets / heading[:, None], values)
            heading, shift = heading * np.exp(1j * np.arctan(curve[:, 1])), curve[:, 0]
        smooth = least_squares(_powers(offsets, 4), values)[0]
        kept = (misfit + _WINDOW * (floor / 4) ** 2 < _BETTER * smooth) & (np.abs(shift) < _STRIDE)
        kept &= np.minimum(left, _WINDOW - left) >= _SIDE
        kept &= misfit < _NOISY * noise
        found = place + 1j * heading * shift * size, heading, bend / size, size
        tables.append(_Marks(*(column[kept] for column in found)))
    marks = _Marks(*stacked(tables))
    if drawn and len(marks.place):
        gaps = cKDTree(dotted(drawn, spacing)[0]).query(as_pairs(marks.place))[0]
        marks = _Marks(*(column[gaps > marks.radius / 2] for column in marks))
    free, kept = np.ones(len(marks.place), bool), []
    pairs = as_pairs(marks.place)
    for number, close in enumerate(cKDTree(pairs).query_ball_point(pairs, _MARKS * spacing)):
        if free[number]:
            kept.append(number)
            free[close] = False
    return _Marks(*(column[kept] for column in marks)), usual


def _powers(offsets: np.ndarray, degree: int) -> np.ndarray:
    """Return the terms of a polynomial at complex offsets, along a last axis."""
    x, y = ([v**power for power in range(degree + 1)] for v in (offsets.real, offsets.imag))
    return np.stack([x[i] * y[j] for i in range(degree + 1) for j in range(degree + 1 - i)], -1)


def _best_hinge(offsets: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the heading and offset of the straight crease that adds most to a quadratic."""
    across = (offsets[:, None, :] / _HEADINGS[:, None]).imag
    hinges = np.abs(across[:, :, None] - _OFFSETS[:, None]).reshape(len(values), -1, _WINDOW)
    basis = np.linalg.svd(_powers(offsets, 2), full_matrices=False)[0]  # qr stacks from 1.22
    hinges -= hinges @ basis @ basis.swapaxes(1, 2)
    gain = (hinges @ values[..., None])[..., 0] ** 2 / ((hinges**2).sum(axis=2) + TINY)
    heading, offset = np.divmod(gain.argmax(axis=1), len(_OFFSETS))
    return _HEADINGS[heading], _OFFSETS[offset]


def _creased(offsets: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """Fit a crease along a parabola that starts as the real axis.

    Return the parabola's terms, the change of slope, the count of points on its left, and the
    squared misfit.
    """
    u, smooth = offsets.real, _powers(offsets, 2)
    along, curve = np.stack([np.ones_like(u), u, u * u], axis=-1), np.zeros((len(u), 3))
    for step in range(_STEPS + 1):
        v = offsets.imag - (along @ curve[..., None])[..., 0]
        hinge = np.abs(v)[..., None] * np.stack([np.ones_like(u), u, v], axis=-1)
        moves = np.sign(v)[..., None] * along[..., : 3 if step < _STEPS else 0]
        misfit, fit = least_squares(np.concatenate([hinge, smooth, moves], axis=-1), values)
        if step < _STEPS:
            bend = np.where(fit[:, :1] == 0, np.inf, fit[:, :1])
            curve -= np.clip(fit[:, -3:] / bend, -_STRIDE, _STRIDE)
    return curve, 2 * fit[:, 0], np.count_nonzero(v > 0, axis=1), misfit


def _chained(marks: _Marks) -> list[Trace]:
    """Join marks that bend the same way and lie in line or round a corner, straightest first."""
    if len(marks.place) < _LEAST:
        return []
    radius = float(np.median(marks.radius))
    a, b = cKDTree(as_pairs(marks.place)).query_pairs(_GAP * radius, output_type="ndarray").T
    chord = marks.place[b] - marks.place[a]
    out, back = (marks.heading[end] / chord for end in (a, b))
    # Arm 2k and arm 2k + 1 are one mark, left backwards and forwards.
    arms = np.c_[2 * a + (out.real > 0), 2 * b + (back.real < 0)]
    out, back = (np.angle(heading**2) / 2 for heading in (out, back))
    fits = (np.maximum(np.abs(out), np.abs(back)) < _CORNER) & (np.abs(out + back) < _IN_LINE)
    fits &= marks.bend[a] * marks.bend[b] > 0
    cost = np.abs(chord) * (1 + _TURN_COST * (np.abs(out) + np.abs(back)))
    partner = paired(arms[fits][np.argsort(cost[fits])].tolist())
    traces, width = [], radius * _MARKS * math.sqrt(math.pi / _WINDOW)
    for chain, closed in follow(partner, 2 * len(marks.place)):
        if len(chain) >= _LEAST:
            rows = np.array(chain + chain[: int(closed)]) // 2
            path = _cornered(as_pairs(marks.place[rows]), as_pairs(marks.heading[rows]), radius)
            ends, none = () if closed else ("crease", "crease"), np.zeros(len(path))
            traces.append(Trace(path, ends, none, none, width, np.inf, _SLACK * width))
    return traces


def _cornered(path: np.ndarray, headings: np.ndarray, radius: float) -> np.ndarray:
    """Add a vertex where the headings meet across each wide gap: no window fits at a corner."""
    chords, turn = np.diff(path, axis=0), cross(headings[:-1], headings[1:])
    gaps = np.flatnonzero((norm(chords) > radius) & (np.abs(turn) > math.sin(_IN_LINE)))
    reach = cross(chords[gaps], headings[gaps + 1]) / turn[gaps]
    return np.insert(path, gaps + 1, path[gaps] + reach[:, None] * headings[gaps], axis=0)
