"""Coarse unknowns: quadratic B-splines, split into a piece for each side of a fault.

Quadratic ones have finite bending energy, so one V-cycle serves at any size; bilinear ones do not.
Each connected piece of a spline gets its own unknown, so every fault block still holds any plane,
and narrow blocks survive on coarse levels.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import components
from .operator import Mesh, fixed_width

# A spline's profile along an axis coarsened by 2 (Chaikin's rule), or left as it is. Coarse node J
# covers the fine nodes from step * (J - 1) up to, and not including, step * (J + 1).
PROFILES = {2: np.array([0.25, 0.75, 0.75, 0.25]), 1: np.array([0.0, 1.0])}
_CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))  # a fine node's parents, from the first


class Basis:
    """Coarsens a mesh by `steps` along (rows, columns).

    `coarse` is the new mesh. `moved` lists the fine unknowns that have an extra piece for a parent,
    or are extra themselves, and `parents` gives the four parents of each.
    """

    def __init__(self, fine: Mesh, steps: tuple[int, int]) -> None:
        self.fine, self.steps = fine, steps
        rows, columns = ((n - 1) // step + 2 for n, step in zip(fine.live.shape, steps))
        self.shape = rows, columns
        self.moved, self.parents, places = self._split()
        live = self.touching(fine.live)
        live.flat[self.parents[self.parents < live.size]] = True
        east, south, links = self._join()
        self.coarse = Mesh(live, east, south, places, links)

    def lattice_parents(self, unknowns: np.ndarray) -> np.ndarray:
        """Return the (m, 4) coarse lattice nodes whose splines cover each fine unknown."""
        row, column = self.fine.locate(unknowns)
        first = row // self.steps[0] * self.shape[1] + column // self.steps[1]
        return first[:, None] + np.array([i * self.shape[1] + j for i, j in _CORNERS], np.int32)

    def weights(self, unknowns: np.ndarray) -> np.ndarray:
        """Return the (m, 4) heights of those splines there."""
        (row, column), (down, across) = self.fine.locate(unknowns), self.steps
        tables = [PROFILES[step].reshape(2, step)[::-1].T for step in self.steps]
        table = np.einsum("ai,bj->abij", *tables).reshape(-1, 4)
        return table.take((row & (down - 1)) * across + (column & (across - 1)), axis=0)

    def touching(self, marked: np.ndarray) -> np.ndarray:
        """Return the coarse lattice nodes whose splines cover a marked fine lattice node."""
        return _to_corners(self._pool(marked), True, True)

    def covered(self) -> np.ndarray:
        """Return the fine lattice nodes under a live spline."""
        cells = self.coarse.live[:-1] | self.coarse.live[1:]
        cells = (cells[:, :-1] | cells[:, 1:]).repeat(self.steps[1], axis=1)
        rows, columns = self.fine.live.shape
        return cells.repeat(self.steps[0], axis=0)[:rows, :columns]

    def windows(self, lattice: np.ndarray, splines: np.ndarray) -> np.ndarray:
        """Return the (down, across, spline) entries of a fine array under some lattice splines."""
        down, across = self.steps
        padded = np.pad(lattice, ((down, 2 * down), (across, 2 * across)))
        row, column = np.divmod(splines, self.shape[1])
        slots = np.arange(2 * down)[:, None] * padded.shape[1] + np.arange(2 * across)
        return padded.ravel()[slots[:, :, None] + (row * down * padded.shape[1] + column * across)]

    def prolongation(self, unknowns: np.ndarray) -> sparse.csr_matrix:
        """Return the prolongation's rows for some live fine unknowns, in ascending order."""
        parents = self.lattice_parents(unknowns)
        if len(unknowns):
            at = np.minimum(np.searchsorted(unknowns, self.moved), len(unknowns) - 1)
            found = unknowns[at] == self.moved
            parents[at[found]] = self.parents[found]
        return fixed_width(parents, self.weights(unknowns), self.coarse.size)

    def _pool(self, marked: np.ndarray) -> np.ndarray:
        """Return, for each coarse cell, whether a marked fine node lies in it."""
        down, across = self.steps
        rows = marked[::down].copy()
        if down > 1:
            rows[: len(marked) // 2] |= marked[1::2]
        pooled = rows[:, ::across].copy()
        if across > 1:
            pooled[:, : marked.shape[1] // 2] |= rows[:, 1::2]
        return pooled

    def _split(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the moved unknowns, their parents, and the places of the extra pieces."""
        fine, (down, across) = self.fine, self.steps
        whole = fine.east & fine.south
        whole[-1], whole[:, -1], whole[-1, -1] = fine.east[-1], fine.south[:, -1], True
        torn = fine.live & ~whole
        torn.flat[fine.places] = True
        suspects = np.flatnonzero(self.touching(torn))
        count, window = len(suspects), 4 * down * across
        alive, label = self._label_windows(suspects)

        # A graph with a vertex for each labelled part of a window, and for each extra's parent.
        extras = np.arange(fine.live.size, fine.size)
        extra_splines = np.searchsorted(suspects, self.lattice_parents(extras))
        spline = np.concatenate([np.tile(np.arange(count), window), extra_splines.ravel()])
        vertex = label.astype(np.intp) * count + np.arange(count)
        piece = self._pieces(suspects, vertex, len(spline))

        # The heaviest piece keeps the lattice unknown, which leaves most rows regular.
        heights = np.outer(PROFILES[down], PROFILES[across]).reshape(-1, 1) + 1e-3
        slot_piece, extra_piece = piece[vertex], piece[window * count :]
        weight = np.bincount(slot_piece.ravel(), (alive * heights).ravel(), len(spline)).astype(
            float
        )
        weight[extra_piece] += 1e-4
        spline_of = np.zeros(len(spline), np.intp)
        spline_of[piece] = spline
        used = np.flatnonzero(weight)
        used = used[np.argsort(spline_of[used] * 32.0 - weight[used], kind="stable")]
        lesser = used[1:][np.diff(spline_of[used]) == 0]
        unknown = np.zeros(len(spline), np.int32)
        unknown[used] = suspects[spline_of[used]]
        places = unknown[lesser]
        lattice = self.shape[0] * self.shape[1]
        unknown[lesser] = lattice + np.arange(len(lesser))

        slot, which = np.nonzero(alive & (unknown[slot_piece] >= lattice))
        i, j = np.divmod(slot, 2 * across)
        row, column = np.divmod(suspects[which], self.shape[1])
        nodes = (down * (row - 1) + i) * fine.live.shape[1] + across * (column - 1) + j
        moved, number = np.unique(nodes, return_inverse=True)
        parents = self.lattice_parents(moved)
        parents[number, 2 * (i < down) + (j < across)] = unknown[slot_piece[slot, which]]
        parents = np.concatenate([parents, unknown[extra_piece].reshape(-1, 4)])
        return np.concatenate([moved, extras]), parents, places

    def _label_windows(self, splines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which (slot, spline) nodes are live, and the first slot each is joined to."""
        fine = self.fine
        flags = fine.live.view(np.uint8) + 2 * fine.east.view(np.uint8)
        flags = self.windows(flags + 4 * fine.south.view(np.uint8), splines)
        slots = flags.shape[0] * flags.shape[1]
        label = (
            np.arange(slots, dtype=np.uint8).reshape(*flags.shape[:2], 1).repeat(len(splines), 2)
        )
        east_wall = ((flags[:, :-1] & 2) == 0) * np.uint8(255)
        south_wall = ((flags[:-1] & 4) == 0) * np.uint8(255)
        while True:
            before = label.copy()
            for a, b, wall in (
                (label[:, :-1], label[:, 1:], east_wall),
                (label[:-1], label[1:], south_wall),
            ):
                np.minimum(b, a | wall, out=b)
                np.minimum(a, b | wall, out=a)
            if np.array_equal(before, label):
                shape = slots, len(splines)
                return (flags & 1).view(bool).reshape(shape), label.reshape(shape)

    def _pieces(self, splines: np.ndarray, vertex: np.ndarray, size: int) -> np.ndarray:
        """Return the piece of each vertex, once links to extra unknowns have joined them."""
        fine, (down, across) = self.fine, self.steps
        if not fine.links.size:
            return np.arange(size)
        ends, other = fine.links
        covering = self.lattice_parents(ends)
        row, column = fine.locate(other)
        i = row[:, None] - down * (covering // self.shape[1] - 1)
        j = column[:, None] - across * (covering % self.shape[1] - 1)
        link, corner = np.nonzero((i >= 0) & (i < 2 * down) & (j >= 0) & (j < 2 * across))
        i, j, other = i[link, corner], j[link, corner], other[link]
        first = vertex.size + 4 * (ends[link] - fine.live.size) + corner
        second = np.where(
            other < fine.live.size,
            vertex[i * 2 * across + j, np.searchsorted(splines, covering[link, corner])],
            vertex.size + 4 * (other - fine.live.size) + 2 * (i < down) + (j < across),
        )
        return components(first, second, size)

    def _join(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the coarse mesh's edges: pieces are neighbours if they share a fine unknown."""
        plain = self.fine.live.copy()
        plain.flat[self.moved[self.moved < plain.size]] = False
        pooled = self._pool(plain)
        east, south = _to_corners(pooled, True, False), _to_corners(pooled, False, True)
        keys = []
        for edges, firsts, seconds in ((east, [0, 2], [1, 3]), (south, [0, 1], [2, 3])):
            a, b = self.parents[:, firsts].ravel(), self.parents[:, seconds].ravel()
            high, low = np.maximum(a, b), np.minimum(a, b)
            extra = high >= edges.size
            edges.flat[a[~extra]] = True
            keys.append(high[extra].astype(np.int64) << 32 | low[extra])
        links = np.sort(np.concatenate(keys))
        links = links[np.diff(links, prepend=-1) > 0]
        return east, south, np.array([links >> 32, links & 0xFFFFFFFF])


def _to_corners(cells: np.ndarray, below: bool, right: bool) -> np.ndarray:
    """Mark each marked cell's upper left corner and, if asked, those below and right of it."""
    nodes = np.pad(cells, (0, 1))
    if below:
        nodes[1:, :-1] |= cells
    if right:
        nodes[:, 1:] |= nodes[:, :-1].copy()
    return nodes
