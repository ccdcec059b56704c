"""Polylines as (n, 2) arrays."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..geometry import cross, norm


def unit(vectors: np.ndarray) -> np.ndarray:
    """Return plane vectors at length one; a zero vector stays zero."""
    return vectors / (norm(vectors)[..., None] + 1e-300)


def run_of(path: np.ndarray) -> np.ndarray:
    """Return the distance along a path to each vertex."""
    return np.concatenate([[0], np.cumsum(norm(path[1:] - path[:-1]))])


def at(path: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the positions at given distances along a path."""
    run = run_of(path)
    return np.stack([np.interp(places, run, path[:, 0]), np.interp(places, run, path[:, 1])], -1)


def resample(path: np.ndarray, step: float, least: int = 2) -> np.ndarray:
    """Return a path with the same ends and evenly spaced vertices, about `step` apart."""
    length = run_of(path)[-1]
    return at(path, np.linspace(0, length, max(least, round(length / step) + 1)))


def moving(path: np.ndarray) -> np.ndarray:
    """Return a path without the vertices that repeat the one before."""
    return path[np.r_[True, (path[1:] != path[:-1]).any(axis=1)]]


def is_closed(path: np.ndarray) -> bool:
    """Tell whether a path ends where it starts."""
    return len(path) > 3 and bool((path[0] == path[-1]).all())


def is_flat(xy: np.ndarray) -> bool:
    """Tell whether points lie so nearly on one line that they span no area."""
    if len(xy) < 3:
        return True
    reach = xy - xy[0]
    across, along = np.linalg.eigvalsh(reach.T @ reach)
    return bool(across <= 1e-15 * along)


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
    length = norm(step) + 1e-300
    return segment, (reach * step).sum(axis=1) / length / length, cross(step, reach) / length


def ray_hits(origin: np.ndarray, heading: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return how many headings from its origin a line meets each segment a-b; inf for a miss."""
    step, reach = b - a, a - origin
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = cross(heading, step)
        distance, share = cross(reach, step) / turn, cross(reach, heading) / turn
    return np.where((share >= -1e-9) & (share <= 1 + 1e-9), distance, np.inf)
