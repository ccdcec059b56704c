"""Faults as the grid edges that they cut (Arge and Floater 1994, definition 3.1).

Coordinates are (column, row), with nodes at whole numbers. The cost follows the faults' length.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import expand
from ..geometry.polylines import segments_of

# The tie rule. Faults are moved this way on the map, so a node or a point exactly on one lies east
# of it, or north of it where it runs east-west. No drawn line follows this direction.
TIE = np.array([-1, -0.0137])
NUDGE = 1e-5 * TIE * (1, -1)  # the move in cells: far above the rounding of map coordinates
CLEAR = 1e-4  # cells: more than the move, and too little to matter
TOUCH = 1e-9  # cells: less than the move, and above rounding


class Cuts(NamedTuple):
    """`x[r, c]`: the edge to node (r, c + 1) is cut. `y[r, c]`: that to node (r + 1, c) is."""

    x: np.ndarray
    y: np.ndarray

    def complete_cells(self) -> np.ndarray:
        """Mark the cells with no cut side."""
        return ~(self.x[:-1] | self.x[1:] | self.y[:, :-1] | self.y[:, 1:])

    def ends(self) -> np.ndarray:
        """Mark the nodes at either end of a cut edge."""
        x, y = np.pad(self.x, ((0, 0), (1, 1))), np.pad(self.y, ((1, 1), (0, 0)))
        return x[:, 1:] | x[:, :-1] | y[1:] | y[:-1]


class Crossings(NamedTuple):
    """Where segments cross grid lines: which line, where on it, which segment and how far along.

    `position` follows the tie rule; adding `slip` gives that of the segment as it was drawn.
    """

    line: np.ndarray
    position: np.ndarray
    segment: np.ndarray
    share: np.ndarray
    slip: np.ndarray


def crossings(segments: np.ndarray, axis: int, lines: int) -> Crossings:
    """Cross (m, 2, 2) segments with the first `lines` rows (axis 0) or columns (axis 1)."""
    along = segments[:, :, axis] + NUDGE[axis]
    across = segments[:, :, 1 - axis] + NUDGE[1 - axis]
    first, last = np.sort(np.clip(np.ceil(across), 0, lines).astype(np.int64), axis=1).T
    segment, step = expand(last - first)
    line = first[segment] + step
    along, across = along[segment], across[segment]
    share = (line - across[:, 0]) / (across[:, 1] - across[:, 0])
    run = along[:, 1] - along[:, 0]
    slip = NUDGE[1 - axis] * run / (across[:, 1] - across[:, 0]) - NUDGE[axis]
    return Crossings(line, along[:, 0] + share * run, segment, share, np.clip(slip, -0.5, 0.5))


def cut_grid(segments: np.ndarray, shape: tuple[int, int]) -> Cuts:
    """Return the edges of a grid that (m, 2, 2) segments cut."""
    rows, columns = shape
    cuts = Cuts(np.zeros((rows, columns - 1), bool), np.zeros((rows - 1, columns), bool))
    for axis, edges in enumerate((cuts.x, cuts.y.T)):
        found = crossings(segments, axis, len(edges))
        within = (found.position >= 0) & (found.position < edges.shape[1])
        edges[found.line[within], found.position[within].astype(np.int64)] = True
    return cuts


def pixel_outline(marked: np.ndarray, cuts: Cuts | None = None) -> np.ndarray:
    """Return the straight (m, 2, 2) runs of the outline of some pixels.

    With `cuts`, only the sides between two pixels that no fault parts are taken.
    """
    runs = []
    for axis, table in enumerate((marked, marked.T)):
        padded = np.pad(table, 1)
        edge = padded[1:] != padded[:-1]
        if cuts is not None:
            edge &= np.pad(~(cuts.x.T if axis else cuts.y), 1)
        line, along = np.nonzero(edge[:, 1:] != edge[:, :-1])
        runs.append(np.c_[along, line][:, :: -1 if axis else 1] - 0.5)
    return np.concatenate(runs).reshape(-1, 2, 2)


def nodes_inside(polygons: list[list[np.ndarray]], shape: tuple[int, int]) -> np.ndarray:
    """Mark the nodes in any of the polygons, each given as its outline and then its holes.

    A ring holds what it winds round, so rings that cross themselves need no repair.
    """
    inside = np.zeros(shape, bool)
    for rings in polygons:
        spans = [_spans(ring, shape) for ring in rings]
        rows, starts, stops = spans[0]
        if not len(rows):
            continue
        top, left = rows.min(), starts.min()
        part = np.zeros((rows.max() + 1 - top, stops.max() - left), bool)
        for number, ring_spans in enumerate(spans):
            for row, start, stop in (ring_spans - [[top], [left], [left]]).T.tolist():
                if 0 <= row < len(part):
                    part[row, max(start, 0) : max(stop, 0)] = number == 0
        inside[top : top + part.shape[0], left : left + part.shape[1]] |= part
    return inside


def _spans(ring: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return the row, first column and end column of each run of nodes within a ring."""
    segments = segments_of([ring])
    found = crossings(segments, 0, shape[0])
    order = np.lexsort((found.position, found.line))
    direction = np.sign(segments[:, 1, 1] - segments[:, 0, 1])[found.segment[order]]
    opens = np.flatnonzero(np.cumsum(direction))
    column = np.clip(np.floor(found.position[order]) + 1, 0, shape[1]).astype(np.int64)
    return np.array([found.line[order][opens], column[opens], column[opens + 1]])
