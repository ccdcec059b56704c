"""Hands freed memory back to the system, which glibc's allocator does not do by itself.

It keeps the sparse products of a large solve, a quarter of the peak, and then maps the work arrays
afresh beside them. Elsewhere than on glibc, this does nothing.
"""

from __future__ import annotations

import ctypes
import sys

_WORTH_IT = 3_000_000  # unknowns: for fewer, touching the pages again costs more than it saves
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_heap(unknowns: int) -> None:
    """Release what a solve of this size has freed so far."""
    if _trim is not None and unknowns > _WORTH_IT:
        _trim(0)
