"""Where to measure next, and detection that does its own measuring."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, Delaunay, cKDTree

from ..checks import MOST_SEED, as_choice, as_count, as_numbers, as_points
from ..errors import FaultGridError
from ..geometry.polylines import at, is_closed, norm, normals, run_of, unit
from ..progress import Callback, Progress
from ..raster import GridSpec
from .allasia import EPSILON, sample_adaptively, threshold_by_share
from .detect import LEAST_POINTS, METHODS, detect_faults
from .result import Detection

MAX_COUNT = 20_000  # in one round; choosing them takes a few seconds
# How much a gap in the data matters on a fault, beside an unexplained jump, and elsewhere.
_WORTH = {"fault": 1.0, "jump": 0.4, "gap": 0.05}
_FIRST_SHARE = 0.4  # of the budget goes to an even survey, which must not miss a narrow block
_ROUNDS = 4
_MOST_BUDGET = 1_000_000
_LEAST_SURVEY, _LEAST_ROUND = 100, 0.02  # points, and the share of the budget worth another round
_ANYWHERE, _ON_LINES = 5000, 2000  # the fewest candidates of each kind
_PAST_TIP, _SWING, _SHAKE = 1.5, 0.12, 0.3  # spacings: how far candidates stray from their place
_PHASE = 0.7  # radians from one candidate to the next: they change sides every four or five


def next_samples(
    xy: ArrayLike,
    z: ArrayLike,
    count: int = 20,
    sigma0: float | None = None,
    *,
    seed: int = 0,
    progress: Callback = None,
) -> np.ndarray:
    """Return (count, 2) places to measure next, the most useful first.

    They fill the widest gaps along faults and past their tips, then those near jumps that no line
    explains. Where there is no sign of a fault, they fill the widest gaps in the data. Too few
    points or constant values give none. `xy`, `z` and `sigma0` are as for `detect_faults`.

    >>> xy = np.random.default_rng(0).random((500, 2))
    >>> next_samples(xy, 5 * (xy[:, 0] > 0.5), 3)[:, 0].round(1).tolist()
    [0.5, 0.5, 0.5]
    """
    report = Progress(progress)
    count, seed = as_count(count, "count", 1, MAX_COUNT), as_count(seed, "seed", 0, MOST_SEED)
    found = detect_faults(xy, z, sigma0, progress=report.part(0, 0.7))
    return plan_samples(found, count, seed, progress=report.part(0.7, 1))[0]


def detect_adaptively(
    f: Callable[[np.ndarray], ArrayLike],
    bounds: Sequence[float],
    budget: int = 5000,
    seed: int = 0,
    *,
    sigma0: float | None = None,
    method: str = "auto",
    curve: str = "auto",
    epsilon: float | None = None,
    progress: Callback = None,
) -> Detection:
    """Find the faults of `f` within (xmin, ymin, xmax, ymax), asking for at most `budget` values.

    `f` maps (n, 2) positions to n values. The result's `xy` and `z` are the samples taken.
    `method="allasia"` is the procedure of Allasia et al. (2010), section 3.

    >>> len(detect_adaptively(lambda xy: 5 * (xy[:, 0] > 0.4), (0, 0, 1, 1), budget=500).lines)
    1
    """
    corners = as_numbers(bounds, "bounds")
    if corners.shape != (4,):
        raise FaultGridError("bounds must be four numbers: xmin, ymin, xmax, ymax.")
    low, high = corners[:2], corners[2:]
    GridSpec.from_bounds(low[0], low[1], high[0], high[1], 1)  # refuses bounds with no area
    if not callable(f):
        raise FaultGridError("f must be a function that maps (n, 2) positions to n values.")
    budget = as_count(budget, "budget", LEAST_POINTS, _MOST_BUDGET)
    seed = as_count(seed, "seed", 0, MOST_SEED)
    paper = as_choice(method, "method", METHODS) == "allasia"
    detect_faults([], [], sigma0, method, curve, epsilon=epsilon)  # checks before f is paid for
    rng, report = np.random.default_rng(seed), Progress(progress)
    if paper:
        if sigma0 is None and epsilon is None:
            epsilon = EPSILON

        def threshold(xy: np.ndarray, z: np.ndarray) -> float:
            return float(sigma0 or 0) if epsilon is None else threshold_by_share(xy, z, epsilon)

        xy, z = sample_adaptively(f, low, high, budget, threshold, rng, report.part(0, 0.9))
        return detect_faults(
            xy, z, sigma0, method, curve, epsilon=epsilon, progress=report.part(0.9, 1)
        )

    new = _even_survey(low, high, max(int(_FIRST_SHARE * budget), min(budget, _LEAST_SURVEY)), rng)
    each = min(-((len(new) - budget) // _ROUNDS), MAX_COUNT)
    xy, z = np.empty((0, 2)), np.empty(0)
    while len(new):
        xy, z = np.r_[xy, new], np.r_[z, as_points(new, f(new.copy()))[1]]
        part = report.part((len(z) - len(new)) / budget, len(z) / budget)
        found = detect_faults(xy, z, sigma0, method, curve, epsilon=epsilon, progress=part)
        if not found.searched:
            new = rng.uniform(low, high, (min(each, budget - len(z)), 2))
        else:
            new = plan_samples(found, min(each, budget - len(z)), seed, progress=part.part(1, 1))[0]
        new = new[((new >= low) & (new <= high)).all(axis=1)]
        if len(new) < min(_LEAST_ROUND * budget, each):
            break
    report(1)
    return found


def plan_samples(
    found: Detection, count: int, seed: int = 0, *, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Choose places one by one, each in the gap that then matters most, within the data's hull.

    Return them, and the key of `_WORTH` that each was chosen for.
    """
    if not count or not found.searched:
        return np.empty((0, 2)), np.empty(0, object)
    placed, rng = np.isfinite(found.xy).all(axis=1), np.random.default_rng([seed, len(found.z)])
    origin = found.xy[placed][0]
    xy = found.xy[placed] - origin
    tree, rim = cKDTree(xy, balanced_tree=False), Delaunay(xy[ConvexHull(xy).vertices])
    lines = _near_lines([np.array(line.coords) - origin for line in found.lines], tree, count, rng)
    suspects = xy[found.fault_points[placed]]
    suspects = suspects[cKDTree(lines).query(suspects)[0] > 3 * _spacing(tree, suspects)]
    suspects = rng.choice(suspects, 3 * count) if len(suspects) else suspects
    suspects = suspects + rng.normal(0, 0.5, suspects.shape) * _spacing(tree, suspects)[:, None]
    corners = rim.points[rim.simplices]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    chosen = rng.choice(len(areas), 4 * count + _ANYWHERE, p=areas / areas.sum())
    anywhere = np.einsum("nk,nkd->nd", rng.dirichlet([1, 1, 1], len(chosen)), corners[chosen])
    places = np.concatenate([lines, suspects, anywhere])
    kind = np.repeat([0, 1, 2], [len(lines), len(suspects), len(anywhere)])
    weight = np.array(list(_WORTH.values()))[kind] * (rim.find_simplex(places) >= 0)
    gap = tree.query(places)[0]
    worth, rivals, order = weight * gap, cKDTree(places), []
    for number in range(count):
        progress(number / count)
        best = int(worth.argmax())
        order.append(best)
        near = np.array(rivals.query_ball_point(places[best], 2 * gap[best]))
        gap[near] = np.minimum(gap[near], norm(places[near] - places[best]))
        worth[near] = weight[near] * gap[near]
    return places[order] + origin, np.array(list(_WORTH), object)[kind[order]]


def _spacing(tree: cKDTree, places: np.ndarray) -> np.ndarray:
    return tree.query(places, [min(4, tree.n)])[0][:, 0]


def _near_lines(
    paths: list[np.ndarray], tree: cKDTree, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return candidates along paths and just past their ends, about as far off as paths may be."""
    total = sum(run_of(path)[-1] for path in paths)
    found = [np.empty((0, 2))]
    for path in paths:
        if not is_closed(path):
            ends = path[[0, -1]]
            ends = ends + unit(ends - path[[1, -2]]) * _PAST_TIP * _spacing(tree, ends)[:, None]
            path = np.concatenate([ends[:1], path, ends[1:]])
        length = run_of(path)[-1]
        places = at(path, np.linspace(0, length, int((6 * count + _ON_LINES) * length / total) + 3))
        # Samples on both sides close in on a fault faster than samples on the line itself.
        swing = np.sin(np.arange(len(places)) * _PHASE + rng.uniform(0, 2 * np.pi))
        found.append(places + normals(places) * (_SWING * swing * _spacing(tree, places))[:, None])
    return np.concatenate(found)


def _even_survey(
    low: np.ndarray, high: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return at most `count` points of a shaken lattice that reaches the edges."""
    size = high - low
    columns = int(np.clip(np.sqrt(count * size[0] / size[1]), 2, count // 2))
    last = np.array([columns, count // columns]) - 1
    nodes = np.indices(last + 1).reshape(2, -1).T
    shake = rng.uniform(-_SHAKE, _SHAKE, nodes.shape) * ((nodes > 0) & (nodes < last))
    return np.minimum(low + (nodes + shake) / last * size, high)
