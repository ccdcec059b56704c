"""Fault blocks: the parts into which breaks divide a grid (Arge and Floater 1994, section 3.3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry import LineString
from shapely.ops import polygonize, unary_union

from ..geometry.frame import Frame
from .cuts import cut_grid, nodes_inside
from .network import Break, segments
from .visibility import Barriers

# A group of this many cells or fewer is the pinched-off tip of a wedge, not a block.
_SLIVER_CELLS = 12
# 4π area / perimeter² of a rectangle four times as long as it is wide.
_COMPACT = 0.5

if hasattr(shapely, "contains_xy"):
    _contains = shapely.contains_xy
else:  # shapely 1.8
    from shapely.vectorized import contains as _contains  # type: ignore[no-redef]


@dataclass(frozen=True)
class Layout:
    """A grid with its breaks.

    `block` numbers each node's fault block from 1 to `count`, and `cells` marks the blocks' cells.
    Block 0 is the rest: slivers, the `gaps` inside fault polygons and the `void`, which gets no
    values.
    """

    frame: Frame
    breaks: list[Break]
    barriers: Barriers
    cells: np.ndarray
    block: np.ndarray
    count: int
    gaps: np.ndarray
    void: np.ndarray


def lay_out(
    frame: Frame, breaks: list[Break], void: np.ndarray | None = None, margin: float = 0
) -> Layout:
    """Cut the grid and find its blocks. Its barriers reach `margin` units beyond it."""
    spec = frame.spec
    pieces = segments(breaks)
    cuts = cut_grid(spec.to_cells(pieces), spec.shape)
    cells = ~(cuts.x[:-1] | cuts.x[1:] | cuts.y[:, :-1] | cuts.y[:, 1:])
    gaps = inside(frame, [item for item in breaks if item.kind == "fault" and item.polygon])
    void = np.zeros(spec.shape, bool) if void is None else void
    if any(item.kind in ("boundary", "blank") for item in breaks):
        void = void | ~within_boundary(frame, breaks)
    cells &= ~cells_touching(gaps | void)
    cells, block, count = _blocks(cells)
    return Layout(
        frame, breaks, frame.barriers(pieces, margin), cells, block, count, gaps & ~void, void
    )


def inside(frame: Frame, polygons: list[Break]) -> np.ndarray:
    """Mark the nodes within any of the polygons."""
    rings = [[frame.spec.to_cells(path[:, :2]) for path in item.paths] for item in polygons]
    return nodes_inside(rings, frame.spec.shape)


def within_boundary(frame: Frame, breaks: list[Break]) -> np.ndarray:
    """Mark the nodes inside the boundary, if there is one, and outside every blank."""
    kept, blanks = (
        [item for item in breaks if item.kind == kind] for kind in ("boundary", "blank")
    )
    return (inside(frame, kept) if kept or not blanks else True) & ~inside(frame, blanks)


def is_compact(item: Break) -> bool:
    """Return whether a polygon is too wide to be a fault plane seen from above."""
    area, perimeter = item.area_and_perimeter
    return 4 * np.pi * area > _COMPACT * perimeter**2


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
    for strip in np.array_split(label, label.size // 2**20 + 1):
        sizes += np.bincount(strip.ravel(), minlength=count + 1)
    sizes[0] = 0
    kept = sizes > min(_SLIVER_CELLS, max(sizes.max() - 1, 0))
    if not kept[1:].all():
        label = (np.cumsum(kept) * kept).astype(np.int32)[label]
    block = np.pad(label, (0, 1))
    np.maximum(block[1:, :-1], label, out=block[1:, :-1])
    np.maximum(block[:, 1:], block[:, :-1].copy(), out=block[:, 1:])
    return label > 0, block, int(kept.sum())


class EmptyBlocks:
    """The blocks that faults enclose, and the open ground round them, as far as they lack data."""

    def __init__(self, lines: list[np.ndarray], xy: np.ndarray) -> None:
        linework = [LineString(line) for line in lines]
        self._faces = list(polygonize([unary_union(linework)])) if lines else []
        self._has_data = np.bincount(self._block_of(xy), minlength=len(self._faces) + 1) > 0

    def hold(self, points: np.ndarray) -> np.ndarray:
        """Say which points lie in a block with no data."""
        if self._has_data.all():
            return np.zeros(len(points), bool)
        return ~self._has_data[self._block_of(points)]

    def _block_of(self, points: np.ndarray) -> np.ndarray:
        """Number the points by face, from 1; the open ground is 0."""
        block = np.zeros(len(points), int)
        x, y = points.T.copy()
        for number, face in enumerate(self._faces, 1):
            west, south, east, north = face.bounds
            near = np.flatnonzero((x > west) & (x < east) & (y > south) & (y < north))
            if len(near):
                block[near[_contains(face, x[near], y[near])]] = number
        return block
