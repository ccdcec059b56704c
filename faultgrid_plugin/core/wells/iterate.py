"""Iterations that turn a sweep into an exact interpolant."""

from __future__ import annotations

import math
from typing import Callable, NamedTuple

import numpy as np

from ..progress import Progress
from .logs import Logs
from .sweeps import Interpolant

Sweep = Callable[[np.ndarray], Interpolant]
MAX_ITERATIONS = 400
_RESTART = 100  # GMRES keeps this many vectors as long as the logs


class Solution(NamedTuple):
    """An interpolant, the sweeps it took, and its largest error at a sample."""

    interpolant: Interpolant
    iterations: int
    residual: float


def repeat(sweep: Sweep, logs: Logs, goal: float, limit: int, progress: Progress) -> Solution:
    """Sweep the residual again and again, as the paper does, for as long as it shrinks."""
    swept, residual = np.zeros(len(logs.values)), logs.values
    best = None
    for count in range(1, limit + 1):
        swept = swept + residual
        interpolant = sweep(swept)
        residual = logs.values - interpolant.at_samples(logs, progress.part(0, 0))
        size = float(np.abs(residual).max())
        if best is not None and not size < 2 * best.residual:
            break
        if best is None or size < best.residual:
            best = Solution(interpolant, count, size)
        if size <= goal:
            break
        progress(_share(size, goal, logs))
    return best or Solution(sweep(swept), 0, math.inf)


def gmres(sweep: Sweep, logs: Logs, goal: float, progress: Progress) -> Solution:
    """Solve by GMRES, preconditioned on the right by the sweep.

    scipy's stops on the residual's 2-norm; this stops on its largest entry.
    """
    wait = progress.part(0, 0)
    swept, residual = np.zeros(len(logs.values)), logs.values
    count, before = 0, math.inf
    while True:
        norm = float(np.linalg.norm(residual))
        basis = (residual / (norm or 1))[None]
        hessenberg = np.zeros((_RESTART + 1, _RESTART))
        for step in range(1, _RESTART + 1):
            count += 1
            image = sweep(basis[-1]).at_samples(logs, wait)
            for _ in range(2):  # Gram-Schmidt twice is as good as exact
                overlap = basis @ image
                image -= overlap @ basis
                hessenberg[:step, step - 1] += overlap
            hessenberg[step, step - 1] = np.linalg.norm(image)
            basis = np.vstack([basis, image / (hessenberg[step, step - 1] or 1)])
            matrix, target = hessenberg[: step + 1, :step], np.r_[norm, np.zeros(step)]
            mix = np.linalg.lstsq(matrix, target, rcond=None)[0]
            size = float(np.abs((target - matrix @ mix) @ basis).max())
            progress(_share(size, goal, logs))
            if size <= goal / 2 or count >= MAX_ITERATIONS:  # half is left for rounding
                break
        swept = swept + mix @ basis[:-1]
        interpolant = sweep(swept)
        residual = logs.values - interpolant.at_samples(logs, wait)
        size = float(np.abs(residual).max())
        if size <= goal or size > before / 2 or count >= MAX_ITERATIONS:
            return Solution(interpolant, count, size)
        before = size


def _share(size: float, goal: float, logs: Logs) -> float:
    """Return how many of the wanted digits have been gained, as a share."""
    start = max(float(np.abs(logs.values).max()), 2 * goal)
    return math.log(start / max(size, goal)) / math.log(start / goal)
