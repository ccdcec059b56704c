"""Stacks deep enough for LAPACK, which overflows the 512 KB of a Qt thread on macOS."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeVar

R = TypeVar("R")

_DEEP = 16 << 20  # bytes, as Python gives its own threads on macOS
_ENOUGH = 4 << 20  # OpenBLAS's threaded LU keeps arrays of half a megabyte there as it recurses
_SIZING = threading.Lock()  # the size of new threads is one setting for the whole process
_this = threading.local()


@contextmanager
def deep_stacks() -> Iterator[None]:
    """Give a deep stack to the threads that start within this."""
    with _SIZING:
        before = threading.stack_size(_DEEP)
        try:
            yield
        finally:
            threading.stack_size(before)


def on_deep_stack(work: Callable[..., R], *arguments: Any) -> R:
    """Return `work`'s result, from this thread or, if its stack is shallow, from a new one."""
    if threading.get_ident() == threading.main_thread().ident or stack_bytes() >= _ENOUGH:
        return work(*arguments)
    errands: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
    outcome: Future[R] = Future()

    def run() -> None:
        _this.errands = errands
        _settle(outcome, work, arguments)
        errands.put(None)

    thread = threading.Thread(target=copy_context().run, args=[run], name="faultgrid-deep")
    with deep_stacks():
        thread.start()
    for errand in iter(errands.get, None):
        errand()
    thread.join()
    return outcome.result()


def on_caller(call: Callable[..., R], *arguments: Any, **settings: Any) -> R:
    """Within `on_deep_stack`, make a call on the thread that waits. Elsewhere, just make it."""
    errands = getattr(_this, "errands", None)
    if errands is None:
        return call(*arguments, **settings)
    outcome: Future[R] = Future()
    errands.put(partial(_settle, outcome, partial(call, **settings), arguments))
    return outcome.result()


def _settle(outcome: Future[R], call: Callable[..., R], arguments: tuple[Any, ...]) -> None:
    try:
        outcome.set_result(call(*arguments))
    except BaseException as error:
        outcome.set_exception(error)


def stack_bytes() -> int:
    """Return the size of this thread's stack, or 0 on a system that does not tell."""
    system, thread = _system(), ctypes.c_void_p(threading.get_ident())
    if hasattr(system, "GetCurrentThreadStackLimits"):  # Windows
        low, high = ctypes.c_size_t(), ctypes.c_size_t()
        system.GetCurrentThreadStackLimits(ctypes.byref(low), ctypes.byref(high))
        return high.value - low.value
    if hasattr(system, "pthread_get_stacksize_np"):  # macOS
        system.pthread_get_stacksize_np.restype = ctypes.c_size_t
        return int(system.pthread_get_stacksize_np(thread))
    size, attributes = ctypes.c_size_t(), (ctypes.c_uint64 * 32)()  # room for a pthread_attr_t
    if hasattr(system, "pthread_getattr_np") and not system.pthread_getattr_np(thread, attributes):
        system.pthread_attr_getstacksize(attributes, ctypes.byref(size))
        system.pthread_attr_destroy(attributes)
    return size.value


@cache
def _system() -> Any:
    return ctypes.WinDLL("kernel32") if hasattr(ctypes, "WinDLL") else ctypes.CDLL(None)
