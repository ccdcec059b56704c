"""Moves vectors between a level and the next coarser one."""

from __future__ import annotations

import numpy as np

from ..arrays import chunks
from ..threads import each
from .bsplines import Hats
from .matrices import fixed_width
from .operator import BLOCK


class Transfer:
    """Prolongation and its transpose: array slices, except for the unknowns that hats moved."""

    def __init__(self, hats: Hats) -> None:
        self._steps, self._coarse = hats.steps, hats.shape
        self._fine = hats.fine.live.shape
        self._moved = hats.moved
        weights = hats.weights(hats.moved).astype(np.float32)
        self._rows = fixed_width(hats.parents, weights, hats.coarse.size)
        self._columns = self._rows.T
        self._strips = chunks(hats.shape[0] - 1, BLOCK // (hats.steps[0] * self._fine[1]))

    def _views(self, fine: np.ndarray, coarse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (
            fine[: self._fine[0] * self._fine[1]].reshape(self._fine),
            coarse[: self._coarse[0] * self._coarse[1]].reshape(self._coarse),
        )

    def restrict(self, fine: np.ndarray) -> np.ndarray:
        """Return the coarse form of a residual, which is spoilt in the process."""
        coarse = self._columns @ fine[self._moved]
        fine[self._moved] = 0
        source, target = self._views(fine, coarse)
        down, across = self._steps

        def work(strip: slice) -> np.ndarray:
            rows = _gather(source[down * strip.start : down * strip.stop], down)
            rows = _gather(rows.T, across).T
            target[strip] += rows[:-1]
            return rows[-1].copy()

        for strip, shared_row in zip(self._strips, each(work, self._strips)):
            target[strip.stop] += shared_row
        return coarse

    def prolong(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Add a coarse correction to a fine vector."""
        moved = fine[self._moved] + self._rows @ coarse
        target, source = self._views(fine, coarse)
        down, across = self._steps

        def work(strip: slice) -> None:
            rows = np.zeros((strip.stop + 1 - strip.start, self._fine[1]), fine.dtype)
            _scatter(source[strip.start : strip.stop + 1].T, rows.T, across)
            _scatter(rows, target[down * strip.start : down * strip.stop], down)

        each(work, self._strips)
        fine[self._moved] = moved


def _gather(fine: np.ndarray, step: int) -> np.ndarray:
    """Restrict along the first axis."""
    first = fine[::step]
    coarse = np.zeros_like(fine, shape=(len(first) + 1, fine.shape[1]))
    coarse[:-1] = first
    if step == 2:
        second = fine[1::2]
        coarse[1 : len(second) + 1] += second
        lean = first * 0.25
        lean[: len(second)] -= second * 0.25
        coarse[:-1] -= lean
        coarse[1:] += lean
    return coarse


def _scatter(coarse: np.ndarray, fine: np.ndarray, step: int) -> None:
    """Add the prolongation along the first axis."""
    if step == 1:
        fine += coarse[:-1]
        return
    lean = coarse[1:] - coarse[:-1]
    lean *= 0.25
    fine[::2] += coarse[:-1] + lean
    fine[1::2] += np.subtract(coarse[1:], lean, out=lean)[: len(fine) // 2]
