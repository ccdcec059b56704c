"""Progress reporting, which is also how a caller cancels: its callback raises."""

from __future__ import annotations

from typing import Callable, Optional

Callback = Optional[Callable[[float], object]]


class Progress:
    """Reports one stretch of a job to a ``progress=`` callback, never moving backwards."""

    def __init__(self, callback: Callback = None, start: float = 0.0, end: float = 1.0) -> None:
        self._callback = callback
        self._start = start
        self._end = end
        self._done = 0.0

    def __call__(self, share: float = 0.0) -> None:
        """Report the share of this stretch that is done; with none, only allow a cancel."""
        self._done = min(max(self._done, float(share)), 1.0)
        if self._callback is not None:
            self._callback(self._start + (self._end - self._start) * self._done)

    def part(self, start: float, end: float) -> Progress:
        """Return the reporter for a step that runs from one share of this stretch to another."""
        return Progress(self, start, end)
