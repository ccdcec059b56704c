"""A fault's heave: the width of the ramp on which the horizon crosses it.

The surface on each side is carried up to the points near the line, and a point's height between
the two says where on the ramp it lies. The ramp's middle and its heave wander slowly along the
fault, as a Markov chain, so one pass each way weighs every ramp that the points allow. It also
gives the ramp that each point would have met had it been held out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.special import expit, logit
from shapely.geometry import LineString, MultiPoint, Polygon
from shapely.ops import unary_union

from ..arrays import MAD_TO_SIGMA, SMALL, TINY, stacked
from ..faults.network import FaultNetwork
from ..geometry.frame import as_pairs
from ..geometry.polylines import is_closed, locate, normals, resample, run_of
from ..gridding.holdout import Prediction, among, predict, spacing_at
from ..model.cloud import Cloud
from ..progress import Progress
from ..threads import each
from .result import Drawn

SURE = 3.0  # the logarithm of odds that leave no doubt
# Lengths are in gate widths: about the spacing of the points from which the line was traced.
_STEP = 0.75  # between stations
_REACH = 1.5  # points this far from a ramp's walls have it among their neighbours
_FIRST, _MARGIN = 0.3, 1.1  # points are first shunned this far off, and then over so many heaves
_SHIFTS = np.linspace(-1, 1, 41, dtype=np.float32)  # of the ramp's middle, to the line's left
_HEAVES = np.r_[0, np.geomspace(0.08, 8, 16)].astype(np.float32)  # the first is a cliff
_OFF_LINE, _STRAIGHT = 0.28, 8.0  # the usual shift, and the length over which it changes
_SWELL = 0.08  # the usual change in the heave's logarithm from one station to the next
_TIP, _THROWN = 1.5, (0.05, 1.3)  # the taper at a tip; limits on throw over the fault's usual throw
_STEADY, _NOISY = 2.5, 21  # stations over which the throw is averaged, and points for the misses
_EASED = 0.4, 1.0  # stations over which the shift and the heave are smoothed, to be drawn
_ROUGH = 0.03, 0.005  # of the throw: how far a real ramp is from planar, and its walls from sharp
_FEWEST = 4  # points with a surface on both sides; fewer say nothing of a ramp
_LIKE, _UNLIKE = 0.6, 0.01  # the spread of log(dip) among a horizon's faults; the share outside it
_SHARES = 0.03, 0.9  # of the faults that are ramps, on a horizon of cliffs and on one of ramps
_HEDGE = 8  # of the shift's variance, added to the squared heave: an unsure ramp is drawn wider
_SLENDER = 6  # a polygon's least length over its width; a wider one would be taken for a block
_ROUNDS = 2
_FLOOR = 1e-6  # the least likelihood of a point, as a share of its best: it may be a blunder


@dataclass(frozen=True, eq=False)
class Ramp:
    """A line's evenly spaced `stations`, with the ramp's `shift` to the left, `heave` and `throw`.

    `breadth` is the heave, widened by the doubt about the shift. The `rows` of the cloud that are
    near lie at `places` along the stations and `offsets` to their left, in order. `misses` are
    theirs when each is held out, or NaN. `odds` is the logarithm of those on a ramp over a cliff.
    """

    drawn: Drawn
    stations: np.ndarray
    rows: np.ndarray
    places: np.ndarray
    offsets: np.ndarray
    shift: np.ndarray
    breadth: np.ndarray
    heave: np.ndarray
    throw: np.ndarray
    misses: np.ndarray
    odds: float = 0.0

    @property
    def middle(self) -> np.ndarray:
        """The line at half the throw."""
        return self._beside(self.shift)

    @property
    def shows_heave(self) -> bool:
        """Whether its own points leave no doubt that it is a ramp."""
        return self.odds > SURE

    @property
    def dip(self) -> float:
        """The usual throw over the heave."""
        return float(self.throw.sum() / (self.heave.sum() + TINY))

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """Return what is known at the stations for the points that are near."""
        return np.interp(self.places, np.arange(len(values)), values)

    def polygon(self) -> Polygon:
        """Return the ramp as seen from above."""
        left, right = (self._beside(self.shift + side * self.breadth / 2) for side in (1, -1))
        area = Polygon(np.concatenate([left, right[::-1]]))
        if area.is_valid and not is_closed(self.stations):
            return area
        # The inner wall of a tight bend folds over, and a loop has a hole.
        quads = np.stack([left[:-1], left[1:], right[:-1], right[1:]], axis=1)
        return unary_union([MultiPoint(quad).convex_hull for quad in quads])

    def _beside(self, offsets: np.ndarray) -> np.ndarray:
        path = self.stations + normals(self.stations) * offsets[:, None]
        return np.concatenate([path[:-1], path[:1]]) if is_closed(self.stations) else path


class _Sides(NamedTuple):
    """For a ramp's points: their `z`, the surfaces on both sides, and which are `clear` of it."""

    z: np.ndarray
    left: Prediction
    right: Prediction
    clear: np.ndarray


def fit_ramps(
    cloud: Cloud, lines: list[Drawn], known: FaultNetwork, progress: Progress
) -> list[Ramp]:
    """Return each line's ramp. The `known` faults only hide points."""
    ramps, dip = [_first_guess(cloud, drawn) for drawn in lines], None
    for turn in range(_ROUNDS):
        progress(turn / _ROUNDS)
        cases = list(zip(ramps, _sides(cloud, ramps, known), repeat(dip)))
        ramps = each(lambda case: _fitted(*case), cases, progress)
        dips = [ramp.dip for ramp in ramps if ramp.shows_heave]
        if not dips and odds_of_ramps(ramps) < 0:
            break
        dip = float(np.median(dips)) if dips else None
    return ramps


def odds_of_ramps(ramps: list[Ramp]) -> float:
    """Return the logarithm of the odds that any one fault of this horizon is a ramp.

    Sparse points may all miss a narrow ramp, but the faults of one horizon are mostly alike.
    """
    odds = np.array([ramp.odds for ramp in ramps])
    few, most = (np.logaddexp(odds + math.log(p), math.log(1 - p)).sum() for p in _SHARES)
    return float(logit(np.interp(expit(most - few), (0, 1), _SHARES)))


def _first_guess(cloud: Cloud, drawn: Drawn) -> Ramp:
    path, frame = np.array(drawn.fault.line.coords), cloud.frame
    scale = max(drawn.width, frame.unit * spacing_at(cloud, frame.from_map(path)))
    stations = resample(path, _STEP * scale, 5)
    wall = drawn.heave / 2 + _FIRST * drawn.width
    reach = wall + _REACH * scale
    balls = cloud.search.tree.query_ball_point(
        as_pairs(frame.from_map(stations)), math.hypot(reach, scale) / frame.unit
    )
    rows = np.unique(np.concatenate(balls)).astype(np.intp)
    segment, share, offsets = locate(stations, frame.to_map(cloud.places[rows]))
    places = segment + share
    near = np.flatnonzero((places >= 0) & (places <= len(stations) - 1) & (np.abs(offsets) < reach))
    near, zeros = near[np.argsort(places[near])], np.zeros(len(stations))
    return Ramp(
        drawn,
        stations,
        rows[near],
        places[near],
        offsets[near],
        shift=zeros,
        breadth=zeros + 2 * wall / _MARGIN,
        heave=zeros,
        throw=zeros,
        misses=np.full(len(near), np.nan),
    )


def _sides(cloud: Cloud, ramps: list[Ramp], known: FaultNetwork) -> list[_Sides]:
    """Predict the points near each ramp from either side, by the points that are on no ramp."""
    tables = []
    for ramp in ramps:
        off = ramp.offsets - ramp.at_points(ramp.shift)
        wall = _MARGIN * ramp.at_points(ramp.breadth) / 2 + ramp.drawn.width / len(_SHIFTS)
        across = np.stack([ramp.at_points(axis) for axis in normals(ramp.stations).T], axis=1)
        xy = cloud.frame.to_map(cloud.places[ramp.rows])
        eyes = (xy + across * (k * np.maximum(k * off, wall) - off)[:, None] for k in (1, -1))
        tables.append((ramp.rows, np.abs(off) < wall, *eyes))
    rows, inside, *both = stacked(tables)
    under = np.bincount(rows, inside, len(cloud.z))
    network = FaultNetwork.read([LineString(ramp.middle) for ramp in ramps]).plus(known)
    rest = among(cloud, network).only(under == 0)
    left, right = each(
        lambda side: predict(
            rest, cloud.frame.from_map(side), cloud.places[rows], cloud.rows[rows]
        ),
        both,
    )
    z = np.where(under[rows] > inside, np.nan, cloud.z[rows])  # another ramp's points say nothing
    cuts = np.cumsum([len(ramp.rows) for ramp in ramps])[:-1]
    return [
        _Sides(own, Prediction(*pair[:2]), Prediction(*pair[2:]), clear)
        for own, clear, *pair in zip(*(np.split(v, cuts) for v in (z, ~inside, *left, *right)))
    ]


def _fitted(ramp: Ramp, sides: _Sides, dip: float | None) -> Ramp:
    """Weigh every ramp, given the `dip` of the horizon's other faults if they are ramps."""
    rise = sides.left.z - sides.right.z
    used = np.flatnonzero(np.isfinite(rise + sides.z))
    if len(used) < _FEWEST:
        return ramp
    width, count, rise = ramp.drawn.width, len(ramp.stations), rise[used]
    station = np.rint(ramp.places[used]).astype(np.intp)
    weight = (sides.left.gap[used] ** 2 + sides.right.gap[used] ** 2) ** -2.0
    total, share = (
        gaussian_filter1d(np.bincount(station, v, count), _STEADY) for v in (rise * weight, weight)
    )
    throw = np.abs(total) / (share + TINY)
    usual = float(np.quantile(throw, 0.75)) + SMALL
    taper = _taper(ramp, throw / usual)

    own_taper = ramp.at_points(taper)[used]
    own = _likelihoods(ramp, sides, used, own_taper)
    evidence = np.ones((count, *own.shape[1:]))
    occupied, first = np.unique(station, return_index=True)
    evidence[occupied] = np.multiply.reduceat(own, first, dtype=float)
    if dip is not None:
        alike = np.exp(-((np.log(_HEAVES[1:] * width * dip / usual) / _LIKE) ** 2) / 2) + _UNLIKE
        evidence[..., 1:] *= (alike / alike.mean()) ** (1 / count)
    chances = _chain(evidence + SMALL)

    shift, heave, breadth = (width * v for v in _moments(chances))
    most = run_of(ramp.stations)[-1] / _SLENDER
    heave, breadth = (
        np.minimum(taper * gaussian_filter1d(v, _EASED[1], mode="nearest"), most)
        for v in (heave, breadth)
    )
    # Dividing a point's own likelihood out leaves what the others say.
    without, _, wide = _moments(chances[station] / own)
    height = _height(ramp.offsets[used] / width - without, wide * own_taper)
    misses = np.full(len(ramp.rows), np.nan)
    misses[used] = sides.right.z[used] + rise * height - sides.z[used]
    return replace(
        ramp,
        shift=gaussian_filter1d(shift, _EASED[0], mode="nearest"),
        breadth=breadth,
        heave=heave,
        throw=throw,
        misses=misses,
        odds=math.log((chances[0, :, 1:].sum() + TINY) / (chances[0, :, 0].sum() + TINY)),
    )


def _taper(ramp: Ramp, throw: np.ndarray) -> np.ndarray:
    """Return the share of the heave that each station keeps: less with the throw, none at a tip."""
    taper, run = np.sqrt(np.clip(throw, *_THROWN)), run_of(ramp.stations)
    reach = max(_TIP * ramp.drawn.width, 2 * run[1], float(ramp.heave.max()))
    for kind, distance in zip(ramp.drawn.ends, (run, run[-1] - run)):
        if kind == "tip":
            taper *= np.sin(np.pi / 2 * np.minimum(distance / reach, 1))
    return taper


def _height(offset: np.ndarray, heave: np.ndarray) -> np.ndarray:
    """Return the share of the way from the right wall to the left."""
    return np.clip(offset / (heave + SMALL) + 0.5, 0, 1)


def _likelihoods(ramp: Ramp, sides: _Sides, used: np.ndarray, taper: np.ndarray) -> np.ndarray:
    """Return (points, shifts, heaves) of Student's t, for three degrees of freedom."""
    z, (left, left_gap), (right, right_gap) = (
        np.asarray(v)[..., used] for v in (sides.z, sides.left, sides.right)
    )
    # The two surfaces are as unsure as the nearby points off the ramp show, for their distance.
    on_left = (ramp.offsets > ramp.at_points(ramp.shift))[used]
    slack = np.abs(np.where(on_left, (left - z) / left_gap, (right - z) / right_gap))
    clear = sides.clear[used] | (np.count_nonzero(sides.clear[used]) < _FEWEST)
    slack = MAD_TO_SIGMA * median_filter(slack[clear], _NOISY, mode="reflect")
    slack = np.interp(ramp.places[used], ramp.places[used][clear], slack)
    scale = np.abs(left - right) + slack * (left_gap + right_gap) + np.abs(right - z) + SMALL
    rise, below, left_error, right_error = (
        (v / scale).astype(np.float32)[:, None, None]
        for v in (left - right, right - z, slack * left_gap, slack * right_gap)
    )
    step = _SHIFTS[1] - _SHIFTS[0]
    heave = np.hypot(_HEAVES * taper.astype(np.float32)[:, None, None], step)
    offset = (ramp.offsets[used] / ramp.drawn.width).astype(np.float32)[:, None, None]
    height = _height(offset - _SHIFTS[:, None], heave)
    on_ramp = (height > 0) & (height < 1)
    variance = (left_error * height) ** 2 + (right_error * (1 - height)) ** 2 + _FLOOR**2
    variance += on_ramp * (rise**2 * ((step / heave) ** 2 / 12 + _ROUGH[0] ** 2))
    variance += (rise * _ROUGH[1]) ** 2
    found = 1 / np.sqrt(variance) / (3 + (below + rise * height) ** 2 / variance) ** 2
    return found / found.max(axis=(1, 2), keepdims=True) + _FLOOR


def _chain(evidence: np.ndarray) -> np.ndarray:
    """Return each station's chances of each shift and heave: the forward-backward algorithm."""
    kept = math.exp(-_STEP / _STRAIGHT)
    moves = np.exp(-(((_SHIFTS - kept * _SHIFTS[:, None]) / _OFF_LINE) ** 2) / (2 - 2 * kept**2))
    count, swells = len(_HEAVES) - 1, np.eye(len(_HEAVES))
    rate = (_SWELL / math.log(_HEAVES[2] / _HEAVES[1])) ** 2 / 2
    swells[1:, 1:] += rate * (np.eye(count, k=1) + np.eye(count, k=-1))
    moves, swells = (m / m.sum(axis=1, keepdims=True, dtype=float) for m in (moves, swells))
    chances = np.empty_like(evidence)
    state = np.exp(-((_SHIFTS[:, None] / _OFF_LINE) ** 2) / 2) * np.where(_HEAVES > 0, 1 / count, 1)
    for here, seen in zip(chances, evidence):
        np.multiply(state, seen, out=here)
        here /= here.sum()
        state = moves.T @ here @ swells
    state = np.ones_like(state)
    for here, seen in zip(chances[::-1], evidence[::-1]):
        here *= state
        state = moves @ (state * seen) @ swells.T
        state /= state.max()
    return chances


def _moments(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean shift, the mean heave if there is one, and the breadth to draw."""
    shifts, heaves = chances.sum(axis=2), chances[..., 1:].sum(axis=1) + TINY
    shifts, heaves = (v / v.sum(axis=1, keepdims=True) for v in (shifts, heaves))
    shift, heave = shifts @ _SHIFTS, heaves @ _HEAVES[1:]
    return shift, heave, np.sqrt(heave**2 + _HEDGE * (shifts @ _SHIFTS**2 - shift**2).clip(0))
