"""A large field as overlapping patches, so that the cost is in proportion to its samples.

Nearby wells screen distant ones, so a patch needs few beyond its own. Where two are blended, both
hold every sample, and so the blend meets the samples too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..progress import Progress
from .logs import Logs

_MOST_WELLS = 48  # in a patch; 80 are no more accurate, and take half as long again
_BLEND, _MARGIN = 0.5, 1.0  # well spacings each side of a cut: blended, and held by both halves
_LARGEST_HALF = 0.75  # of the wells; where they cluster, the margin narrows until this is so
_NARROWINGS = 8
Function = Callable[[np.ndarray, Progress], np.ndarray]  # of (n, 3) places


@dataclass(frozen=True, eq=False)
class Split:
    """Two `halves`, blended within `width` of where an `axis` is `cut`."""

    axis: int
    cut: float
    width: float
    halves: tuple[Tree, Tree]


Tree = Union[Split, Logs]


def split(logs: Logs, most: int) -> Tree:
    """Halve a field of over `most` wells until its patches are small, or cannot be parted."""
    count, places = len(logs.bounds) - 1, logs.places
    sides = np.ptp(places, axis=0)
    if count <= most or not sides.any():
        return logs
    axis = int(sides.argmax())
    cut, along = float(np.median(places[:, axis])), logs.xyz[:, axis]
    spacing = max(math.sqrt(sides.prod() / count), sides[axis] / count)
    for step in spacing / 2.0 ** np.arange(_NARROWINGS):
        halves = [logs.only(way * (along - cut) <= _MARGIN * step) for way in (1, -1)]
        if all(len(half.bounds) - 1 <= _LARGEST_HALF * count for half in halves):
            low, high = (split(half, _MOST_WELLS) for half in halves)
            return Split(axis, cut, _BLEND * step, (low, high))
    return logs


def patches_of(tree: Tree) -> Iterator[Logs]:
    """Yield the patches, in the order in which `blend` takes their functions."""
    if isinstance(tree, Logs):
        yield tree
    else:
        for half in tree.halves:
            yield from patches_of(half)


def blend(tree: Tree, functions: Iterator[Function]) -> Function:
    """Return one function of the whole field, given one for each patch."""
    if isinstance(tree, Logs):
        return next(functions)
    low, high = (blend(half, functions) for half in tree.halves)
    axis, cut, width = tree.axis, tree.cut, tree.width

    def blended(xyz: np.ndarray, progress: Progress) -> np.ndarray:
        share = np.sin(np.pi / 2 * np.clip((xyz[:, axis] - cut) / width, -1, 1)) / 2 + 0.5
        values = np.zeros(len(xyz))
        for start, function, weight in ((0, low, 1 - share), (0.5, high, share)):
            if (used := weight > 0).any():
                values[used] += weight[used] * function(
                    xyz[used], progress.part(start, start + 0.5)
                )
        return values

    return blended
