"""Messages for users: the one exception family that carries them, and how they name a place."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial, wraps
from inspect import isroutine
from typing import Any, TypeVar, cast

import numpy as np

from .stacks import on_caller, on_deep_stack

Function = TypeVar("Function", bound=Callable[..., Any])
# How SuperLU, Qhull, GEOS and Python's threads say that they were refused memory.
_NO_MEMORY = "malloc fail", "insufficient memory", "bad_alloc", "can't start new thread"
_TO_USER: ContextVar[Callable[[np.ndarray], np.ndarray]] = ContextVar("to_user", default=np.asarray)


class FaultGridError(ValueError):
    """Bad input. The message names the cause, the place and the cure.

    >>> GridSpec.from_bounds(0, 0, 10, 10, -1)
    Traceback (most recent call last):
    FaultGridError: The pixel size must be a number above 0, not -1.
    """


@contextmanager
def memory_explained() -> Iterator[None]:
    """Turn running out of memory into a `FaultGridError`."""
    try:
        yield
    except Exception as error:
        foreign = "" if isinstance(error, FaultGridError) else str(error).lower()
        if not isinstance(error, MemoryError) and not any(sign in foreign for sign in _NO_MEMORY):
            raise
        traceback.clear_frames(error.__traceback__)  # a console keeps its last error's arrays
        raise FaultGridError(
            "The machine ran out of memory. Raise the pixel size, use a smaller extent, thin the "
            "data or the faults' vertices, or close other programs."
        ) from None


def public(function: Function) -> Function:
    """Give a function that users call `memory_explained` and a deep stack; its iterator too.

    The user's callbacks still run on the user's thread.
    """

    def explained(items: Iterator[object]) -> Iterator[object]:
        context, end = copy_context(), object()
        with memory_explained():
            while (item := on_deep_stack(context.run, next, items, end)) is not end:
                yield item
                del item  # or one tile would be held while the next is made

    def kept_home(value: Any) -> Any:
        is_callback = isroutine(value) or isinstance(value, partial)
        return partial(on_caller, value) if is_callback else value

    @wraps(function)
    def call(*arguments: Any, **settings: Any) -> Any:
        named = {name: kept_home(value) for name, value in settings.items()}
        with memory_explained():
            result = on_deep_stack(partial(function, *map(kept_home, arguments), **named))
        return explained(result) if isinstance(result, Iterator) else result

    return cast(Function, call)


@contextmanager
def places_shown_by(to_user: Callable[[np.ndarray], np.ndarray]) -> Iterator[None]:
    """Convert the places in messages, for a caller that has projected the user's data."""
    token = _TO_USER.set(to_user)
    try:
        yield
    finally:
        _TO_USER.reset(token)


def place_text(x: float, y: float) -> str:
    """Return "x, y" for a message."""
    return "{:.8g}, {:.8g}".format(*_TO_USER.get()(np.array([x, y])))
