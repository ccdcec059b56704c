"""Exact solves on a few unknowns: the band along the faults, and the coarsest level.

Splines cut small by a fault nearly repeat one another, which no pointwise smoother can sort out.
SciPy's SuperLU frees a factorisation only on the thread that made it, and leaks it on any other.
So factors are made on threads kept for the purpose, and go back there to be dropped.
"""

from __future__ import annotations

import atexit
import os
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cache, partial
from queue import SimpleQueue
from threading import Thread
from typing import Callable, NamedTuple, Optional

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from ..stacks import deep_stacks
from ..threads import THREADS, each
from .operator import Bending

_WORTH_A_THREAD = 3000  # unknowns
_LARGEST_PART = 100_000  # unknowns; a cancel waits for one part to be factorised
_SHIFTS: dict[type, float] = {np.float32: 1e-6, np.float64: 1e-11}  # of the diagonal
_Jobs = SimpleQueue[Optional[Callable[[], object]]]


@cache
def _idle_makers(process: int) -> SimpleQueue[_Jobs]:
    """Return the job queues of a process's threads: a forked worker does not inherit its parent's.

    These are not executors, whose locks a finaliser could deadlock on.
    """

    def serve(jobs: _Jobs) -> None:
        for job in iter(jobs.get, None):
            job()
            del job  # or a factorisation's matrix would be held until the next

    def stop(jobs: _Jobs, thread: Thread) -> None:
        jobs.put(None)
        thread.join()

    makers: SimpleQueue[_Jobs] = SimpleQueue()
    for _ in range(THREADS):
        jobs: _Jobs = SimpleQueue()
        thread = Thread(target=serve, args=[jobs], name="faultgrid-factors", daemon=True)
        with deep_stacks():
            thread.start()
        # A thread that still holds factors when Python ends spoils the exit status.
        atexit.register(stop, jobs, thread)
        makers.put(jobs)
    return makers


class Factors:
    """The factors of a symmetric semi-definite matrix, its diagonal raised by the share `shift`.

    Splines that faults cut down to a few nodes can repeat one another, or hold no energy at all.
    """

    def __init__(self, matrix: sparse.spmatrix, shift: float) -> None:
        self._held: list[SuperLU] = []
        # In single precision they would decay to subnormal numbers, which are slow on x86.
        own = np.abs(matrix.diagonal()).astype(float)
        raised = matrix.tocsc() + sparse.diags(shift * own + (1e-15 * own.max() or 1), format="csc")
        makers = _idle_makers(os.getpid())
        self._maker = makers.get()
        try:
            done: Future[None] = Future()
            self._maker.put(partial(_factorise, raised, self._held, done))
            done.result()
        finally:
            makers.put(self._maker)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Return the matrix's inverse times `b`."""
        return self._held[0].solve(b)

    def __del__(self) -> None:
        if self._held:
            self._maker.put(self._held.clear)


def _factorise(matrix: sparse.csc_matrix, held: list[SuperLU], done: Future[None]) -> None:
    try:
        # No pivoting and no padded supernodes: the matrix is definite, and long and thin.
        options = {"SymmetricMode": True}
        held.append(splu(matrix, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options=options))
        done.set_result(None)
    except Exception as error:
        done.set_exception(error)


class _Part(NamedTuple):
    unknowns: np.ndarray
    rows: sparse.csr_matrix
    factors: Factors


@dataclass(frozen=True)
class Band:
    """Sets of unknowns that do not touch one another, so threads can solve them side by side."""

    parts: list[_Part]

    @classmethod
    def of(
        cls, unknowns: np.ndarray, bending: Bending, explicit: sparse.csr_matrix, dtype: type
    ) -> Band:
        """Factorise the operator on some unknowns, with its rows rounded to `dtype`."""
        if not len(unknowns):
            return cls([])
        rows, shift = bending.rows(unknowns, explicit).astype(dtype, copy=False), _SHIFTS[dtype]
        square = rows[:, unknowns]
        count = max(min(len(unknowns) // _WORTH_A_THREAD, THREADS), len(unknowns) // _LARGEST_PART)
        if count < 2:
            return cls([_Part(unknowns, rows, Factors(square, shift))])
        # The matrix is symmetric, so its strong components, found with no transpose, will do.
        piece = connected_components(square, connection="strong")[1]
        sizes = np.bincount(piece)
        share = ((np.cumsum(sizes) - sizes / 2) * count / len(unknowns)).astype(int)[piece]

        def work(own: np.ndarray) -> _Part:
            return _Part(unknowns[own], rows[own], Factors(square[own][:, own], shift))

        return cls(each(work, [np.flatnonzero(share == k) for k in np.unique(share)]))

    def relax(self, x: np.ndarray, b: np.ndarray) -> None:
        """Remove the residual in the band."""
        steps = each(lambda part: part.factors.solve(b[part.unknowns] - part.rows @ x), self.parts)
        for part, step in zip(self.parts, steps):
            x[part.unknowns] += step
