"""Messages for users: the one exception family that carries them, and how they name a place."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_TO_USER: ContextVar[Callable[[np.ndarray], np.ndarray]] = ContextVar("to_user", default=np.asarray)


class FaultGridError(ValueError):
    """Bad input. The message names the cause, the place and the cure.

    >>> GridSpec.from_bounds(0, 0, 10, 10, -1)
    Traceback (most recent call last):
    FaultGridError: The pixel size must be a number above 0, not -1.
    """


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
