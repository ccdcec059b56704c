"""The default method: clean steps from the points themselves, ramps and faint steps from means."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import SMALL
from ..geometry.polylines import norm, run_of
from ..geometry.thinning import merge_repeats, on_one_line, square_means
from ..progress import Progress
from .gates import STRONG
from .joining import connect, without_repeats
from .result import Fault, describe
from .screen import screen
from .trace import Resolution, confidence, measure, trace_faults

_CELLS = (48_000, 12_000, 5000, 2500)  # over the data's extent, at the coarser resolutions
_KEENEST = 2.5  # a threshold further below the noise's would only chain noise
_LEVELS = 8  # this many evenly spaced values are rounding or contours, not flat fault blocks
_CROWDED = (
    "These data are rough in so many places that only the roughest were searched point by point. "
    "For the smaller faults, search a smaller area at a time."
)
_SAMPLE = 50_000  # points that give the data's centre, extent and precision
_INNER, _NARROWEST = 0.95, 1e-5  # the share that are not strays; the least extent, of the length
_UNSEEN, _SINGLE = 2e-5, 6e-8  # of the relief, as no map shows; of the values, as in Float32
_EVEN, _MOSTLY = 0.02, 0.6  # values are rounded if most gaps between them are this near one step


def detect_unaided(
    xy: np.ndarray,
    z: np.ndarray,
    sigma0: float | None,
    curve: str,
    known: list[np.ndarray],
    progress: Progress,
) -> tuple[list[Fault], np.ndarray, float, list[str]]:
    """Return the faults, the indicator at each point, its threshold and any warnings."""
    sample = slice(None, None, len(z) // _SAMPLE + 1)
    origin = np.median(xy[sample], axis=0)
    extent, (floor, rounding) = _extent(xy[sample] - origin), _precision(z[sample])
    xy, z = (xy - origin) / extent, z - np.median(z[sample])
    known = [(path - origin) / extent for path in known]

    rows, suspect, sigma, crowded = screen(xy, z, max(floor, rounding), progress.part(0, 0.25))
    places, values, _, _, which = merge_repeats(xy[rows], z[rows])
    suspect = np.bincount(which, suspect) > 0
    finest = measure(places, values, suspect, floor, rounding, progress.part(0.25, 0.55))
    own = STRONG * finest.jumps.noise
    sigma = np.minimum(sigma, own)
    sigma[rows] = finest.sigma()[which]
    sigma0 = own if sigma0 is None else sigma0
    keenness = own / float(np.clip(sigma0, own / _KEENEST, own))
    # Means are less noisy than points, so at the data's own threshold they may show smaller throws.
    least_throw = sigma0 - own**2 / sigma0 if sigma0 > own else 0.0
    trace = partial(trace_faults, keenness=keenness, least_throw=least_throw, curve=curve)
    traces = trace(finest, drawn=cKDTree(places[:0]), progress=progress.part(0.55, 0.7))
    clean = cKDTree(np.concatenate([places[:0], *(t.path for t in traces if not t.check)]))
    outline = [places]
    # Means over cells keep the terraces of rounded values, and make terraces of contours.
    for level in _coarser(xy, z, max(floor, rounding), progress.part(0.7, 0.95)):
        traces += trace(level, drawn=clean, progress=progress.part(0, 0))
        outline.append(level.mesh.xy)

    traces = without_repeats(traces, known)
    paths = connect(traces, known, np.concatenate(outline))
    faults = [
        describe(path * extent + origin, trace.throw, confidence(trace.evidence, trace.score))
        for path, trace in zip(paths, traces)
        if run_of(path)[-1] > trace.width / 2
    ]
    return faults, sigma, sigma0, [_CROWDED] if crowded else []


def _coarser(
    xy: np.ndarray, z: np.ndarray, floor: float, progress: Progress
) -> Iterator[Resolution]:
    """Measure the means over ever larger cells."""
    count, weight = len(z), np.ones(len(z))
    for number, cells in enumerate(_CELLS):
        if 2 * cells > count:
            continue
        part = progress.part(number / len(_CELLS), (number + 1) / len(_CELLS))
        places, values, total = square_means(xy, z, weight, cells**-0.5)
        if not number:
            xy, z, weight = places, values, total
        rows, suspect, *_ = screen(places, values, floor, part.part(0, 0.1))
        if not on_one_line(places[rows]):
            level = measure(places[rows], values[rows], suspect, floor, 0, part.part(0.1, 1))
            yield replace(level, finest=False)


def _extent(xy: np.ndarray) -> float:
    """Return the side of the square over which even points would spread as much, strays aside."""
    distance = norm(xy)
    inner = xy[distance <= 3 * np.quantile(distance, _INNER)]
    area = 12 * np.sqrt(max(np.linalg.det(np.cov(inner.T)), 0))
    return float(max(np.sqrt(area), _NARROWEST * distance.max(), SMALL))


def _precision(z: np.ndarray) -> tuple[float, float]:
    """Return the least error in a difference of values, and that from rounding if they show it."""
    low, high = np.quantile(z, [0.01, 0.99])
    floor = max(_UNSEEN * (high - low or np.ptp(z)), _SINGLE * max(abs(low), abs(high)), SMALL)
    gaps = np.diff(np.unique(z))
    if len(gaps) >= _LEVELS - 1:
        step = np.median(gaps)
        if np.mean(np.abs(gaps - step) < _EVEN * step) > _MOSTLY:
            return float(floor), float(step / np.sqrt(6))
    return float(floor), 0.0
