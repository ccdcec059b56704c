"""Vectors, segments and polylines, as (n, 2) arrays or as complex numbers."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import ROUNDING, SMALL, TINY, expand, row_runs


def segments_of(paths: list[np.ndarray]) -> np.ndarray:
    """Return the straight pieces of polylines as an (m, 2 ends, 2) array."""
    ends = ([path[part, :2] for path in paths] for part in (np.s_[:-1], np.s_[1:]))
    return np.stack([np.concatenate(end) for end in ends], axis=1) if paths else np.empty((0, 2, 2))


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the cross products of (..., 2) vectors: positive where b points left of a."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def norm(vectors: np.ndarray) -> np.ndarray:
    """Return the lengths of (..., 2) vectors."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Return plane vectors at length one; a zero vector stays zero."""
    return vectors / (norm(vectors)[..., None] + TINY)


def run_of(path: np.ndarray) -> np.ndarray:
    """Return the distance along a path to each vertex."""
    return np.concatenate([[0], np.cumsum(norm(path[1:] - path[:-1]))])


def at(path: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the positions at given distances along a path."""
    run = run_of(path)
    return np.stack([np.interp(places, run, column) for column in path.T], -1)


def resample(path: np.ndarray, step: float, least: int = 2) -> np.ndarray:
    """Return a path with the same ends and evenly spaced vertices, about `step` apart."""
    length = run_of(path)[-1]
    return at(path, np.linspace(0, length, max(least, round(length / step) + 1)))


def moving(path: np.ndarray) -> np.ndarray:
    """Return a path without the vertices that repeat the one before."""
    return path[np.r_[True, (path[1:, :2] != path[:-1, :2]).any(axis=1)]]


def is_closed(path: np.ndarray) -> bool:
    """Tell whether a path ends where it starts."""
    return len(path) > 3 and bool((path[0] == path[-1]).all())


def signed_area(ring: np.ndarray) -> float:
    """Return the area of a closed path: positive if it runs anticlockwise."""
    return float(cross(ring[:-1] - ring[0], ring[1:] - ring[0]).sum()) / 2


def normals(path: np.ndarray) -> np.ndarray:
    """Return the unit vector to the left at each vertex."""
    return unit(np.gradient(path, axis=0))[:, ::-1] * (-1, 1)


def dots(segments: np.ndarray, step: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return points at most `step` apart along segments, clear of the ends, and their segments."""
    start, along = segments[:, 0], segments[:, 1] - segments[:, 0]
    counts = np.ceil(norm(along) / step).astype(int)
    source, place = expand(counts)
    return start[source] + along[source] * ((place + 0.5) / counts[source])[:, None], source


def locate(path: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each point's nearest segment, its share along that, and its offset to the left.

    The vertices must be about evenly spaced. Past the path's ends the share leaves 0 to 1.
    """
    vertex = cKDTree(path).query(points)[1]
    steps = path[1:] - path[:-1]
    ahead = np.minimum(vertex, len(steps) - 1)
    bisector = unit(steps[ahead]) + unit(steps[np.maximum(vertex - 1, 0)])
    behind = ((points - path[vertex]) * bisector).sum(axis=1) < 0
    segment = np.where(behind, np.maximum(vertex - 1, 0), ahead)
    step, reach = steps[segment], points - path[segment]
    length = norm(step) + TINY
    return segment, (reach * step).sum(axis=1) / length / length, cross(step, reach) / length


def ray_hits(origin: np.ndarray, heading: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return how many headings from its origin a line meets each segment a-b; inf for a miss."""
    step, reach = b - a, a - origin
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = cross(heading, step)
        distance, share = cross(reach, step) / turn, cross(reach, heading) / turn
    return np.where((share >= -ROUNDING) & (share <= 1 + ROUNDING), distance, np.inf)


def closest(places: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the point of each segment that is closest to each place."""
    along = end - start
    square = np.maximum(along.real**2 + along.imag**2, TINY)
    return start + along * np.clip(((places - start) * along.conj()).real / square, 0, 1)


def subdivide(
    start: np.ndarray, end: np.ndarray, low: complex, high: complex, longest: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Clip segments to a box and cut them into equal pieces; return the ends and source of each."""
    along = end - start
    enter, leave = np.zeros(len(start)), np.ones(len(start))
    for part in (np.real, np.imag):
        speed = np.where(part(along) == 0, SMALL, part(along))
        first, second = part(low - start) / speed, part(high - start) / speed
        enter = np.maximum(enter, np.minimum(first, second))
        leave = np.minimum(leave, np.maximum(first, second))
    counts = np.ceil(np.maximum(leave - enter, 0) * np.abs(along) / longest).astype(np.intp)
    source, place = expand(counts)
    enter, span = enter[source], (leave - enter)[source]
    # This form returns the segments' own ends exactly, so lines stay joined.
    shares = (enter + span * ((place + k) / counts[source]) for k in (0, 1))
    a, b = (start[source] * (1 - share) + end[source] * share for share in shares)
    return a, b, source


def distance_to(line: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return each point's distance from a polyline."""
    vertices, places = line @ (1, 1j), points @ (1, 1j)
    result = np.empty(len(points))
    for run in row_runs(len(points), 8 * len(line)):  # complex tables, and several at once
        here = places[run, None]
        result[run] = np.abs(here - closest(here, vertices[:-1], vertices[1:])).min(axis=1)
    return result


def gap_to_box(points: np.ndarray, boxed: np.ndarray) -> np.ndarray:
    """Return each point's distance from the bounding box of `boxed`."""
    x, y = boxed.T
    low, high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
    return norm(np.maximum(np.maximum(low - points, points - high), 0))
