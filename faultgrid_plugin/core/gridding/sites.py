"""Regularisation: each point joins a node that it can see (Arge and Floater 1994, section 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import BATCH, chunks
from ..faults.blocks import Layout
from ..faults.cuts import CLEAR
from ..faults.network import ON_RIM
from ..faults.visibility import Barriers
from ..geometry.polylines import unit
from ..progress import Progress
from ..threads import each

_DIGITS = 6  # of a cell; beyond them, a point midway between nodes would go where rounding sent it
_HALF = 0.5 + 10.0**-_DIGITS
_SLIVER_COST = 1e6  # cells: any node of a block is better than one in a sliver
_AROUND = np.array([(j, i) for i in range(-1, 3) for j in range(-1, 3)])


@dataclass(frozen=True)
class Sites:
    """The data, reduced to one mean point for each node that has any, in the nodes' order."""

    nodes: np.ndarray
    places: np.ndarray
    z: np.ndarray
    counts: np.ndarray
    block: np.ndarray

    def joined(self, places: np.ndarray, z: np.ndarray) -> Sites:
        """Append points that have no node and no block, to serve as neighbours only."""
        if not len(z):
            return self
        block = np.pad(self.block, (0, len(z)))
        return Sites(
            self.nodes, np.append(self.places, places), np.append(self.z, z), self.counts, block
        )


def home_nodes(layout: Layout, cells: np.ndarray, progress: Progress) -> np.ndarray:
    """Return the node of each point at (n, 2) `cells`, or -1 where it has none.

    It is the nearest node, unless a fault hides that one or leaves it in a sliver. The paper then
    fixes no node, which would lose a well beside a fault; we take the nearest that will do.
    Points along the boundary are moved just inside it, in place.
    """
    rows, columns = layout.block.shape

    def work(part: slice) -> np.ndarray:
        x, y = cells[part].T
        home = np.clip(y + _HALF, 0, rows - 1).astype(np.intp) * columns
        home += np.clip(x + _HALF, 0, columns - 1).astype(np.intp)
        cell = np.clip(y, 0, rows - 2).astype(np.intp) * (columns - 1)
        cell += np.clip(x, 0, columns - 2).astype(np.intp)
        beyond = (x < 0) | (y < 0) | (x > columns - 1) | (y > rows - 1)
        doubtful = np.flatnonzero(~layout.cells.ravel()[cell] | beyond)
        home[doubtful] = _search(layout, layout.barriers, cells[part][doubtful])
        return home

    found = each(work, chunks(len(cells), BATCH), progress)
    home, frame, network = (
        np.concatenate([np.empty(0, np.intp), *found]),
        layout.frame,
        layout.network,
    )
    if network.rim.breaks and len(lost := np.flatnonzero(home < 0)):
        shore = lost[network.on_rim(frame, frame.from_cells(cells[lost]))]
        home[shore] = _search(layout, network.inland.barriers(frame), cells[shore])
        for step in (CLEAR, 2 * ON_RIM):
            eyes, nodes = frame.from_cells(cells[shore]), frame.of_nodes(home[shore])
            out = layout.barriers.hides(eyes, nodes[None])[0] & (home[shore] >= 0)
            cells[shore[out]] += step * unit(frame.to_cells(nodes - eyes)[out])
    return home


def _search(layout: Layout, barriers: Barriers, cells: np.ndarray) -> np.ndarray:
    """Return the best of the 16 nodes around each point."""
    frame, (rows, columns) = layout.frame, layout.block.shape
    around = np.clip(np.floor(cells) + _AROUND[:, None], 0, (columns - 1, rows - 1))
    nodes = (around[..., 1] * columns + around[..., 0]).astype(np.intp)
    eyes, targets = frame.from_cells(cells), frame.from_cells(around)
    cost = np.round(np.abs(targets - eyes), _DIGITS) + _SLIVER_COST * (
        layout.block.ravel()[nodes] == 0
    )
    cost[barriers.hides(eyes, targets) | layout.void.ravel()[nodes]] = np.inf
    best = np.argmin(cost, axis=0), np.arange(len(cells))
    return np.where(np.isfinite(cost[best]), nodes[best], -1)


def reduce_to_sites(
    layout: Layout, home: np.ndarray, cells: np.ndarray, z: np.ndarray, weights: np.ndarray | None
) -> Sites:
    """Average the points that share a node."""
    taken = np.zeros(layout.block.size, bool)
    taken[home] = True
    nodes = np.flatnonzero(taken)
    rank = np.empty(len(taken), np.int32)
    rank[nodes] = np.arange(len(nodes))
    site = rank[home].astype(np.intp)
    counts = np.bincount(site, weights)
    x, y, mean = (
        np.bincount(site, values if weights is None else values * weights) / counts
        for values in (*cells.T, z)
    )
    places = layout.frame.from_cells(np.stack([x, y], axis=1))
    return Sites(nodes, places, mean, counts, layout.block.ravel()[nodes])


def sites_at_nodes(layout: Layout, nodes: np.ndarray, z: np.ndarray) -> Sites:
    """Return sites for values that already lie on nodes."""
    ones = np.broadcast_to(1, len(nodes))
    return Sites(nodes, layout.frame.of_nodes(nodes), z, ones, layout.block.ravel()[nodes])
