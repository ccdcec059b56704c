"""The default method: clean steps from the points themselves, ramps and faint steps from means."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.polylines import run_of
from ..geometry.thinning import merge_repeats, on_one_line, square_means
from ..progress import Progress
from ..threads import start
from .gates import STRONG
from .joining import connect, without_repeats
from .result import Drawn, describe
from .scaled import Scaled
from .screen import screen
from .trace import Resolution, confidence, measure, trace_faults

_CELLS = (48_000, 12_000, 5000, 2500)  # over the data's extent, at the coarser resolutions
_KEENEST = 2.5  # a threshold further below the noise's would only chain noise
_CROWDED = (
    "These data are rough in so many places that only the roughest were searched point by point. "
    "For the smaller faults, search a smaller area at a time."
)


def detect_unaided(
    xy: np.ndarray,
    z: np.ndarray,
    sigma0: float | None,
    curve: str,
    known: list[np.ndarray],
    progress: Progress,
) -> tuple[list[Drawn], np.ndarray, float, list[str]]:
    """Return the faults, the indicator at each point, its threshold and any warnings."""
    xy, z, origin, extent, floor, rounding = Scaled.of(xy, z)
    known = [(path - origin) / extent for path in known]

    # Means over cells keep the terraces of rounded values, and make terraces of contours.
    levels = _coarser(xy, z, max(floor, rounding))
    coarser = start(lambda: list(levels))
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
    shares = np.linspace(0.7, 0.95, len(_CELLS) + 1).tolist()
    for level, *share in zip(coarser(), shares, shares[1:]):
        traces += trace(level, drawn=clean, progress=progress.part(*share))
        outline.append(level.mesh.xy)

    progress(shares[-1])
    traces = without_repeats(traces, known)
    paths = connect(traces, known, np.concatenate(outline))
    faults = [
        Drawn(
            describe(path * extent + origin, trace.throw, confidence(trace.evidence, trace.score)),
            trace.width * extent,
            trace.ends,
            trace.heave * extent,
        )
        for path, trace in zip(paths, traces)
        if run_of(path)[-1] > trace.width / 2
    ]
    return faults, sigma, sigma0, [_CROWDED] if crowded else []


def _coarser(xy: np.ndarray, z: np.ndarray, floor: float) -> Iterator[Resolution]:
    """Measure the means over ever larger cells."""
    count, weight = len(z), np.ones(len(z))
    for number, cells in enumerate(_CELLS):
        if 2 * cells > count:
            continue
        places, values, total = square_means(xy, z, weight, cells**-0.5)
        if not number:
            xy, z, weight = places, values, total
        rows, suspect, *_ = screen(places, values, floor, Progress())
        if not on_one_line(places[rows]):
            level = measure(places[rows], values[rows], suspect, floor, 0, Progress())
            yield replace(level, finest=False)
