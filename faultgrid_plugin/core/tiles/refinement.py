"""Where the splines that cover the whole need finer ones beside them.

A surface is smooth on each side of a fault, except at its tips and sharp corners, along ties, and
at data beside a gap; most of all where those crowd, as they then set a slope too. At level l, cells
are 2 ** (l + 1) nodes wide.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import where
from ..faults.blocks import Layout
from ..geometry.polylines import is_closed, resample, unit
from ..raster import slices_in
from .plan import Window


class Kind(NamedTuple):
    """A reason to refine: the cells that it takes all around, and its claim on the splines."""

    name: str
    reach: int
    claim: float


# A spline that covers a tip joins the fault's sides as far as it reaches. A spring that is softened
# stands for a lone point nearly as well as finer splines do.
_CORNER, _CROWD, _TIE = Kind("corner", 2, 2), Kind("crowd", 1, 1), Kind("tie", 1, 1)
_LONE = Kind("lone point", 1, 0.1)
_SHARP = 0.5  # the cosine of a turn that makes a corner
_NEAR_GAP = 5  # spline spacings: among data that fill a square so wide, nothing carries far


class Patch(NamedTuple):
    """Cells of the area at one level, each of which holds four splines."""

    kind: Kind
    level: int
    rows: np.ndarray
    columns: np.ndarray


class Refinement:
    """Gathers patches of up to `unknowns` splines. The kind most over its claim loses a level."""

    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._finest: Counter[Kind] = Counter()
        self._patches: list[Patch] = []

    def add(self, patches: list[Patch]) -> None:
        """Take those of one tile."""
        self._patches += patches
        while True:
            self._patches = [p for p in self._patches if p.level >= self._finest[p.kind]]
            taken: Counter[Kind] = Counter()
            for patch in self._patches:
                taken[patch.kind] += 4 * len(patch.rows)
            if sum(taken.values()) <= self._unknowns:
                return
            self._finest[max(taken, key=lambda kind: taken[kind] / kind.claim)] += 1

    def within(self, window: Window) -> list[np.ndarray]:
        """Return the flat cells of a window that are refined, at each level."""
        found: list[list[np.ndarray]] = [[np.empty(0, int)] for _ in range(window.tiling.levels)]
        for _, level, *cells in self._patches:
            rows, columns = cell_shape(window, level)
            row, column = (c - (start >> level + 1) for c, start in zip(cells, window.corner))
            inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
            found[level].append(row[inside] * columns + column[inside])
        return [np.concatenate(cells) for cells in found]


def cell_shape(window: Window, level: int) -> tuple[int, int]:
    """Return the rows and columns of a window's cells."""
    rows, columns = ((n - 1 >> level + 1) + 1 for n in window.spec.shape)
    return rows, columns


def cells_of(nodes: np.ndarray, window: Window, level: int) -> np.ndarray:
    """Return the flat cell of each flat node."""
    row, column = np.divmod(nodes, window.spec.columns)
    return (row >> level + 1) * cell_shape(window, level)[1] + (column >> level + 1)


def patches_for(window: Window, layout: Layout, held: np.ndarray, tied: np.ndarray) -> list[Patch]:
    """Return the part's patches, given its `held` and `tied` nodes."""
    levels, void, patches = window.tiling.levels, layout.void, []
    paths = [window.spec.to_cells(path) for path in layout.network.paths]

    def counts(nodes: np.ndarray, level: int) -> np.ndarray:
        shape = cell_shape(window, level)
        return np.bincount(cells_of(nodes, window, level), None, shape[0] * shape[1]).reshape(shape)

    def gaps(count: np.ndarray, level: int, width: int) -> np.ndarray:
        return ndimage.maximum_filter((count == 0) & ~void[:: 2 << level, :: 2 << level], width)

    open_ground = gaps(counts(held, levels - 1), levels - 1, _NEAR_GAP).ravel()
    exposed = open_ground[cells_of(held, window, levels - 1)]
    for level in range(levels):
        for kind, nodes in ((_CORNER, _corners(paths, window, 2 << level)), (_TIE, tied)):
            cells = np.unique(cells_of(nodes, window, level))
            patches.append(
                _patch(kind, level, *np.divmod(cells, cell_shape(window, level)[1]), window)
            )
        if not exposed.any():
            continue
        count = counts(held, level)
        cells = np.unique(cells_of(held[exposed], window, level))
        row, column = np.divmod(cells, count.shape[1])
        count[void[:: 2 << level, :: 2 << level] & (count == 0)] = -1
        count = np.pad(count, 1, constant_values=-1)
        around = np.array([count[row + i, column + j] for i, j in np.ndindex(3, 3)])
        beside_gap, crowded = (around == 0).any(axis=0), around.clip(0).sum(axis=0) > 1
        for kind, marked in ((_CROWD, crowded), (_LONE, ~crowded)):
            patches.append(
                _patch(kind, level, row[marked & beside_gap], column[marked & beside_gap], window)
            )
    return [patch for patch in patches if len(patch.rows)]


def _patch(kind: Kind, level: int, row: np.ndarray, column: np.ndarray, window: Window) -> Patch:
    """Return the cells of the part that lie around the given cells of its window."""
    reach = kind.reach
    marked = np.zeros(np.add(cell_shape(window, level), 2 * reach), bool)
    for i, j in np.ndindex(2 * reach + 1, 2 * reach + 1):
        marked[row + i, column + j] = True
    rows, columns = (
        slice(-(-span.start >> level + 1), -(-span.stop >> level + 1))
        for span in slices_in(window.part, window.spec)
    )
    row, column = where(marked[reach:, reach:][rows, columns])
    top, left = (start >> level + 1 for start in window.corner)
    return Patch(kind, level, row + rows.start + top, column + columns.start + left)


def _corners(paths: list[np.ndarray], window: Window, step: int) -> np.ndarray:
    """Return the window's nodes at which a path ends, or turns sharply within two steps."""
    found = [np.empty((0, 2))]
    for path in paths:
        points = resample(path, step, least=5)
        heading = unit(np.diff(points, axis=0))
        sharp = (np.roll(heading, 1, axis=0) * np.roll(heading, -1, axis=0)).sum(axis=1) < _SHARP
        if not is_closed(path):
            sharp[[0, -1]] = False
            found.append(path[[0, -1]])
        found.append((points[:-1] + points[1:])[sharp] / 2)
    cells = np.rint(np.concatenate(found))
    cells = cells[((cells >= 0) & (cells < window.spec.shape[::-1])).all(axis=1)].astype(int)
    return cells[:, 1] * window.spec.columns + cells[:, 0]
