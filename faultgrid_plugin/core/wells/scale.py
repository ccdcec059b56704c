"""Choosing the vertical scale, by predicting each well from the others."""

from __future__ import annotations

import numpy as np

from ..progress import Progress
from .logs import Logs
from .sums import norm_system
from .sweeps import longest_resolved

_TRIAL_WELLS = 24
_TRIAL_SAMPLES = 800  # in all; a trial inverts a matrix of this size
# The largest scale makes the logs this many times as long as the wells are far apart. By then the
# trial's samples no longer resolve a difference, and values spread almost level by level.
_LONGEST = 32
_MOST_TRIALS = 9
_NEGLIGIBLE = 2e-4  # of the values' range: a smaller scale this near the best wins, being quicker


def choose_scale(logs: Logs, progress: Progress) -> float:
    """Return the power of two, from 1 up, with the least leave-one-well-out error."""
    trial = _trial_logs(logs)
    count = len(trial.wells)
    length = float(np.median([np.ptp(trial.xyz[well, 2]) for well in trial.wells]))
    if count < 2 or length == 0 or (largest := largest_scale(logs, spacing_of(trial), length)) < 2:
        return 1.0
    top = int(np.log2(largest))
    # Scales far below the top all blur a whole log into its mean, so 1 stands for them.
    scales = [1.0] + [2.0**power for power in range(max(1, top + 2 - _MOST_TRIALS), top + 1)]
    errors = []
    for scale in scales:
        errors.append(_held_out_error(trial.stretched(scale)))
        progress(len(errors) / len(scales))
    good = min(errors) + _NEGLIGIBLE * float(np.ptp(logs.values))
    return next(scale for scale, error in zip(scales, errors) if error <= good)


def spacing_of(logs: Logs) -> float:
    """Return about how far apart neighbouring wells are."""
    return float(np.linalg.norm(np.ptp(logs.places, axis=0)) / np.sqrt(2 * len(logs.wells)))


def largest_scale(logs: Logs, spacing: float, length: float) -> float:
    """Return the largest scale that is worth its solve, for logs of this spacing and length."""
    return min(_LONGEST, longest_resolved(logs)) * spacing / length


def central_wells(logs: Logs) -> np.ndarray:
    """Return the wells that trials are made on: those nearest the middle of the field."""
    places = logs.places
    remoteness = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    remoteness[np.diff(logs.bounds) == 1] += remoteness.max()  # they say least about the scale
    return np.argsort(remoteness, kind="stable")[:_TRIAL_WELLS]


def _trial_logs(logs: Logs) -> Logs:
    """Return the central wells, with runs of samples averaged."""
    chosen, wells = central_wells(logs), logs.wells
    most = min(_TRIAL_SAMPLES // len(chosen), 2 * _LONGEST)
    parts = []
    for number in chosen:
        rows = np.c_[logs.xyz[wells[number]], logs.values[wells[number]]]
        if len(rows) > most:
            # The end samples stay as they are: they alone set a short well's level from afar.
            runs = np.array_split(rows[1:-1], most - 2)
            rows = np.vstack([rows[0], *(run.mean(axis=0) for run in runs), rows[-1]])
        parts.append(rows)
    rows = np.vstack(parts)
    return Logs(rows[:, :3], rows[:, 3], np.cumsum([0, *map(len, parts)]))


def _held_out_error(logs: Logs) -> float:
    """Return the RMS error of leaving out each well, from one inverse (Rippa's rule, by blocks)."""
    try:
        inverse = np.linalg.inv(norm_system(logs.xyz)[0])
        weights = inverse[:-1, :-1] @ (logs.values - logs.values.mean())
        misses = [np.linalg.solve(inverse[well, well], weights[well]) for well in logs.wells]
    except np.linalg.LinAlgError:  # two wells' averaged samples coincide
        return np.inf
    return float(np.sqrt(np.mean(np.concatenate(misses) ** 2)))
