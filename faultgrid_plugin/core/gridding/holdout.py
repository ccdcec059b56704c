"""Does a fault help the map? Each point near it is predicted from the others, with and without it.

The prediction is gridding's own local spline, so no grid is solved and the cost is small.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import ROUNDING, SMALL, TINY, expand, rounding_of
from ..errors import place_text
from ..faults.neighbours import thin_places
from ..faults.network import FaultNetwork
from ..faults.polygons import polygon_of
from ..geometry.frame import as_pairs
from ..geometry.shapes import contains
from ..model.cloud import Cloud
from .local import local_values

_NEIGHBOURS = 12
_CELLS = 8  # pixels to a neighbour's usual distance: closer points than about one are twins
_GAIN = 10  # on the errors of neighbours that lie in a row, as they do along a fault
_MOST = 15_000  # points that judge the given faults, so that every run can afford to
_TWINS = 0.1  # of the spacing of even points
_BESIDE = 1.0  # spacings: a fault hides few of a further point's nearest neighbours
_HELD, _FEWEST = 1500, 12  # points held out in all, and the fewest that can judge a fault
_PROBES = 200  # points that give the usual spacing
_WORSE, _CLEAR = 1.3, 2.5  # a harmful fault's least ratio, and its loss in standard errors


class Prediction(NamedTuple):
    """Values, NaN where no point is in sight, and the distance to the points that set them."""

    z: np.ndarray
    gap: np.ndarray


def predict(cloud: Cloud, eyes: np.ndarray, places: np.ndarray, rows: np.ndarray) -> Prediction:
    """Carry the surface that each eye sees on to its place, without the point in its row."""
    z, gap = np.full((2, len(eyes)), np.nan)
    if not len(cloud.z) or not len(eyes):
        return Prediction(z, gap)
    found = cloud.nearest(eyes, _NEIGHBOURS + 1)
    found[cloud.rows[found] == rows] = -1
    found = np.take_along_axis(found, np.argsort(found < 0, axis=0, kind="stable"), axis=0)[:-1]
    some = found[0] >= 0
    found = found[:, some]
    seen, offsets = found >= 0, cloud.places[found] - places[some]
    distances = np.abs(offsets) * seen
    cell = distances.sum(axis=0) / seen.sum(axis=0) / _CELLS + TINY
    z[some] = local_values(offsets / cell, cloud.z[found], seen, _GAIN)
    gap[some] = distances[:3].sum(axis=0) / seen[:3].sum(axis=0)
    return Prediction(z, gap)


def among(cloud: Cloud, network: FaultNetwork) -> Cloud:
    """Return the same points, with other faults to hide them."""
    return replace(cloud, barriers=network.inland.barriers(cloud.frame))


def spread_out(cloud: Cloud, most: int) -> Cloud:
    """Return a sample in which no point has a twin, or a line of its own, to give it away."""
    cloud = cloud.shuffled(most).evened()
    side = _TWINS * math.sqrt(cloud.frame.spec.size / len(cloud.z))
    return cloud.only(np.sort(thin_places(cloud.places, side)))


def spacing_at(cloud: Cloud, places: np.ndarray) -> float:
    """Return the usual distance between the points round some places, in the frame's units."""
    count = min(_NEIGHBOURS, len(cloud.z))
    radius = np.median(cloud.search.tree.query(as_pairs(places), [count])[0])
    return float(radius) * math.sqrt(math.pi / count)


def held_out_misses(cloud: Cloud, held: np.ndarray) -> np.ndarray:
    """Return how far each of some points is missed by the rest, or NaN if it sees none."""
    places = cloud.places[held]
    return predict(cloud, places, places, cloud.rows[held]).z - cloud.z[held]


class Trial(NamedTuple):
    """A `ratio` of RMS misses, and the `gain` in the squared misses, in its standard errors."""

    ratio: float
    gain: float

    @classmethod
    def of(cls, misses: np.ndarray, plain: np.ndarray) -> Trial:
        """Compare the misses with a fault to those without it, where both are known."""
        both = np.isfinite(misses + plain)
        ours, theirs = misses[both] ** 2, plain[both] ** 2
        gains = theirs - ours
        return cls(
            math.sqrt((ours.sum() + SMALL) / (theirs.sum() + SMALL)),
            float(gains.sum() / (np.linalg.norm(gains) + SMALL)),
        )


def harmful_faults(cloud: Cloud, network: FaultNetwork) -> list[str]:
    """Return a warning, if the points beside any fault are predicted clearly better without it.

    A point beside two faults speaks of neither, and one on a ramp is no test of its walls.
    """
    tried = network.untied
    if not tried.breaks or len(cloud.z) < _FEWEST:
        return []
    cloud = spread_out(cloud, _MOST)
    barriers = tried.barriers(cloud.frame)
    reach = _BESIDE * spacing_at(cloud, cloud.places[:_PROBES])
    owners = expand(np.array([sum(len(path) - 1 for path in b.paths) for b in tried.breaks]))[0]
    first, last = np.full(len(cloud.z), len(tried.breaks)), np.full(len(cloud.z), -1)
    for point, leaf in barriers.leaves_in_batches(cloud.places, reach):
        np.minimum.at(first, point, owners[barriers.source[leaf]])
        np.maximum.at(last, point, owners[barriers.source[leaf]])
    point = np.flatnonzero(first == last)[:_HELD]
    fault = first[point]
    xy, groups = cloud.frame.to_map(cloud.places[point]), []
    for number in np.flatnonzero(np.bincount(fault) >= _FEWEST):
        item, own = tried.breaks[number], np.flatnonzero(fault == number)
        groups.append(own[~contains(polygon_of(item.paths), xy[own])] if item.is_ramp else own)
    if not groups:
        return []
    misses = held_out_misses(cloud, point)
    plain = held_out_misses(among(cloud, network.where(lambda item: item.is_tied)), point)
    least, harmful = rounding_of(cloud.z) + ROUNDING * np.ptp(cloud.z), []
    for own in groups:
        trial = Trial.of(np.hypot(misses[own], least), np.hypot(plain[own], least))
        if trial.ratio > _WORSE and trial.gain < -_CLEAR:
            harmful.append(
                (trial.ratio, *xy[own[np.nanargmax(misses[own] ** 2 - plain[own] ** 2)]])
            )
    if not harmful:
        return []
    ratio, x, y = max(harmful)
    return [
        f"{len(harmful)} fault(s) make the map worse: the points beside them are predicted better "
        f"without them (worst: {ratio:.1f} times the error, near {place_text(x, y)}). Check their "
        "places, draw a wide ramp as a polygon, or leave them out."
    ]
