"""Work among faults in batches, since what one item costs depends on the faults round it."""

from __future__ import annotations

import numpy as np


def weighed_runs(sizes: np.ndarray, most: int) -> list[slice]:
    """Split items into runs whose sizes add up to about `most`, unless one alone is larger."""
    starts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // max(most, 1), prepend=-1))
    return list(map(slice, starts, [*starts[1:], len(sizes)]))
