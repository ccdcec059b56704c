"""One pool of threads. numpy and scipy release the GIL, and QGIS cannot start processes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from threading import Event
from typing import Any, Callable, TypeVar

from .stacks import deep_stacks

T = TypeVar("T")
R = TypeVar("R")

# Beyond a few threads, passes over memory wait for the memory and for the GIL.
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
THREADS = min(_CORES or 1, 4)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the pool of a process: a forked worker does not inherit its parent's threads."""
    pool, all_started = ThreadPoolExecutor(THREADS, "faultgrid"), Event()
    try:
        with deep_stacks():
            for _ in range(THREADS):
                pool.submit(all_started.wait)
    finally:
        all_started.set()
    return pool


def each(work: Callable[[T], R], items: Sequence[T], check: Callable[[], Any] = int) -> list[R]:
    """Return `work` of each item, shared among threads. This thread calls `check` as it goes."""
    results: list[Any] = [None] * len(items)
    waiting = list(range(len(items)))[::-1]

    def drain(check: Callable[[], Any] = int) -> None:
        try:
            while True:
                try:
                    number = waiting.pop()
                except IndexError:
                    return
                results[number] = work(items[number])
                check()
        finally:
            waiting.clear()

    count = min(THREADS, len(items)) - 1
    helpers = [_pool(os.getpid()).submit(copy_context().run, drain) for _ in range(count)]
    try:
        drain(check)
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return results


def start(work: Callable[..., R], *arguments: Any) -> Callable[[], R]:
    """Begin `work` on an idle thread. Call what this returns, once, to get the result."""
    future: Future[R] = _pool(os.getpid()).submit(copy_context().run, work, *arguments)
    return lambda: work(*arguments) if future.cancel() else future.result()
