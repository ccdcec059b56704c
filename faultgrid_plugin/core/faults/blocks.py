"""Fault blocks: the parts into which breaks divide a map (Arge and Floater 1994, section 3.3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import TABLE_SIZE
from ..geometry.frame import Frame
from ..geometry.shapes import Areas, faces_of
from .network import FaultNetwork
from .visibility import Barriers

# A group of this many cells or fewer is the pinched-off tip of a wedge, not a block.
SLIVER_CELLS = 12


@dataclass(frozen=True)
class Layout:
    """A grid with its breaks.

    `block` numbers each node's fault block from 1 to `count`, and `cells` marks the blocks' cells.
    Block 0 is the rest: slivers, the `gaps` inside fault polygons and the `void`, which gets no
    values.
    """

    frame: Frame
    network: FaultNetwork
    barriers: Barriers
    cells: np.ndarray
    block: np.ndarray
    count: int
    gaps: np.ndarray
    void: np.ndarray

    @property
    def slivers(self) -> np.ndarray:
        """Marks the nodes that need a value, but lie in no block and on no ramp."""
        return (self.block == 0) & ~(self.gaps | self.void)


def lay_out(
    frame: Frame, network: FaultNetwork, void: np.ndarray | None = None, margin: float = 0
) -> Layout:
    """Cut the grid and find its blocks. Its barriers reach `margin` units beyond it."""
    spec = frame.spec
    cells, gaps = network.cuts(spec).complete_cells(), network.on_ramps(spec)
    void = np.zeros(spec.shape, bool) if void is None else void
    if network.rim.breaks:
        void = void | ~network.within_boundary(spec)
    cells &= ~cells_touching(gaps | void)
    barriers = network.barriers(frame, margin)
    return Layout(frame, network, barriers, *_blocks(cells), gaps=gaps & ~void, void=void)


def cells_touching(nodes: np.ndarray) -> np.ndarray:
    """Mark the cells with a marked corner."""
    rows = nodes[:-1] | nodes[1:]
    return rows[:, :-1] | rows[:, 1:]


def _blocks(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the cells that are kept, each node's block, and the number of blocks."""
    if cells.all():
        return cells, np.ones(np.add(cells.shape, 1), np.int32), 1
    label, count = ndimage.label(cells)
    # Blocks that share only a corner would hinge on it: give up the cell on each side.
    pinched = (cells[:-1, :-1] == cells[1:, 1:]) & (cells[:-1, 1:] == cells[1:, :-1])
    row, column = np.divmod(
        np.flatnonzero(pinched & (cells[:-1, :-1] != cells[:-1, 1:])), max(pinched.shape[1], 1)
    )
    if len(row):
        for i in (0, 1):
            for j in (0, 1):
                cells[row + i, column + j] = False
        return _blocks(cells)
    sizes = np.zeros(count + 1, np.int64)
    for strip in np.array_split(label, label.size // TABLE_SIZE + 1):
        sizes += np.bincount(strip.ravel(), minlength=count + 1)
    sizes[0] = 0
    kept = sizes > min(SLIVER_CELLS, max(sizes.max() - 1, 0))
    if not kept[1:].all():
        label = (np.cumsum(kept) * kept).astype(np.int32)[label]
    block = np.pad(label, (0, 1))
    np.maximum(block[1:, :-1], label, out=block[1:, :-1])
    np.maximum(block[:, 1:], block[:, :-1].copy(), out=block[:, 1:])
    return label > 0, block, int(kept.sum())


class ExactBlocks:
    """The blocks that fault lines enclose, for a method that has no grid.

    They are numbered from 1, and the open ground round them is 0.
    """

    def __init__(self, lines: list[np.ndarray]) -> None:
        self._faces = Areas(faces_of(lines))

    def of(self, points: np.ndarray) -> np.ndarray:
        """Return the block of each of (n, 2) points."""
        return self._faces.first_holding(points) + 1
