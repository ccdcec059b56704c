"""The test functions of Allasia et al. (2010) with their true faults, and creased surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString

_F3 = np.array(
    [
        [0, 0.2, 0.35, 0.42, 0.48, 0.49, 0.5, 0.65, 0.8, 1],
        [0.2, 0.2, 0.225, 0.3, 0.4, 0.53, 0.65, 0.725, 0.75, 0.8],
    ]
)


class Case(NamedTuple):
    """A function of (n, 2) positions, its faults, and any stretch too faint to count as missed."""

    f: Callable[[np.ndarray], np.ndarray]
    faults: list[LineString]
    faint: Sequence[LineString] = ()


def f1(xy: np.ndarray) -> np.ndarray:
    x, y = xy.T
    return np.where(np.hypot(x - 0.5, y - 0.5) < 0.4, 1 + 2 * np.floor(3.5 * np.hypot(x, y)), 0)


def f2(xy: np.ndarray) -> np.ndarray:
    x, y = xy.T
    g = 1 + 1.4375 * (2 - (x - 1) ** 2) * np.exp(5 * (1 - x) * (4 * y - 1))
    h = 1 + (2 - (x - 1) ** 2) * (2 - (y - 1) ** 2)
    return np.where(y < np.minimum(x / 3, 0.25), g, np.where(y < 2 * x - 0.5, h, 6))


def f3(xy: np.ndarray) -> np.ndarray:
    x, y = 3 * xy.T
    above = xy[:, 1] > np.interp(xy[:, 0], *_F3)
    hill = 0.35 + np.exp(-((x - 1.5) ** 2) - (y - 1.5) ** 2)
    return 1 / ((x - 3.5) ** 2 + (y - 3.5) ** 2) + above * hill


def f4(xy: np.ndarray) -> np.ndarray:
    x, y = xy.T
    return np.where(x < 0.5, y - x + 1, np.where(x < 0.6, 0, 0.3))


def f5(xy: np.ndarray) -> np.ndarray:
    x, y = xy.T
    return np.where((x > 0.4) & (y > 0.4) & (y < x + 0.2), 0, (x - 1) ** 2 + (y - 1) ** 2)


def f6(xy: np.ndarray) -> np.ndarray:
    x, y = xy.T
    upper = (2 - (x - 0.8) ** 2) * (2 - (y - 0.8) ** 2)
    return np.where(y > _sine(x), upper, (1 - (x - 0.5) ** 2) * (1 - (y - 0.2) ** 2))


def _sine(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.2 * np.sin(5 * np.pi * x / 3)


def _arc(centre: float, radius: float, start: float, end: float) -> LineString:
    angle = np.linspace(start, end, 1000)
    return LineString(centre + radius * np.c_[np.cos(angle), np.sin(angle)])


def _arc_in_disc(radius: float) -> LineString:
    half = np.arccos((radius**2 + 0.5 - 0.16) / (radius * np.sqrt(2)))
    return _arc(0, radius, np.pi / 4 - half, np.pi / 4 + half)


_X = np.linspace(0, 1, 1000)
CASES = {
    "f1": Case(f1, [_arc(0.5, 0.4, 0, 2 * np.pi), _arc_in_disc(4 / 7), _arc_in_disc(6 / 7)]),
    # Past x = 0.69 the throw of f2 is under 5% of the function's range.
    "f2": Case(
        f2,
        [LineString([(0, 0), (0.69, 0.23)]), LineString([(0.3, 0.1), (0.75, 1)])],
        [LineString([(0.69, 0.23), (0.75, 0.25)])],
    ),
    "f3": Case(f3, [LineString(_F3.T)]),
    "f4": Case(f4, [LineString([(x, 0), (x, 1)]) for x in (0.5, 0.6)]),
    "f5": Case(f5, [LineString([(1, 0.4), (0.4, 0.4), (0.4, 0.6), (0.8, 1)])]),
    "f6": Case(f6, [LineString(np.c_[_X, _sine(_X)])]),
}


def _creased(rise: Callable[[np.ndarray, np.ndarray], np.ndarray], *lines: LineString) -> Case:
    def f(xy: np.ndarray) -> np.ndarray:
        x, y = xy.T
        return 0.3 * np.sin(3 * x) * np.cos(4 * y) + rise(x, y)

    return Case(f, list(lines))


# Our own surfaces, whose `faults` are creases.
CREASES = {
    "valley": _creased(lambda x, y: np.abs(y - _sine(x)), CASES["f6"].faults[0]),
    "foot of a cone": _creased(
        lambda x, y: np.maximum(0.3 - np.hypot(x - 0.5, y - 0.5), 0), _arc(0.5, 0.3, 0, 2 * np.pi)
    ),
    "crossing": _creased(
        lambda x, y: np.abs(x - 0.4) - 0.6 * np.abs(y - 0.3 - 0.3 * x),
        LineString([(0.4, 0), (0.4, 1)]),
        LineString([(0, 0.3), (1, 0.6)]),
    ),
    "fork": _creased(
        lambda x, y: np.max([x - 0.5, y - 0.5, 1 - x - y], axis=0),
        *(LineString([(0.5, 0.5), end]) for end in ((1, 1), (0.75, 0), (0, 0.75))),
    ),
    "smooth folds": _creased(lambda x, y: np.sin(12 * x + 3 * y) * np.cos(9 * y)),
    "tight smooth ridge": _creased(lambda x, y: np.exp(-(((x - 0.5 - 0.1 * y) / 0.05) ** 2))),
}


def along(lines: Sequence[LineString], step: float) -> np.ndarray:
    """Return points at most `step` apart along lines."""
    found = [np.empty((0, 2))]
    for line in lines:
        path = np.array(line.coords)[:, :2]
        run = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))]
        places = np.linspace(0, run[-1], int(run[-1] / step) + 2)
        found.append(np.c_[np.interp(places, run, path[:, 0]), np.interp(places, run, path[:, 1])])
    return np.concatenate(found)


def distances(lines: Sequence[LineString], to: Sequence[LineString], step: float) -> np.ndarray:
    """Return the distance to the nearest of `to` every `step` along lines, to within step / 40."""
    return cKDTree(along(to, step / 20)).query(along(lines, step))[0]


def line_error(lines: Sequence[LineString], case: Case) -> float:
    """Return the larger of the RMS distances from found to true lines and from true to found."""
    if not lines:
        return np.inf
    false = distances(lines, [*case.faults, *case.faint], 1e-3)
    missed = distances(case.faults, lines, 1e-3)
    return float(np.sqrt(max(np.mean(false**2), np.mean(missed**2))))
