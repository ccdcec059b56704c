"""How a grid is divided into tiles, and how tiles are handed to an executor."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from itertools import product
from typing import Callable, TypeVar

import numpy as np

from ..arrays import stacked
from ..errors import FaultGridError
from ..faults.network import FaultNetwork
from ..faults.polygons import polygon_of
from ..progress import Progress
from ..raster import GridSpec, coarse_spec, slices_in, with_margin
from ..sizing import check_size, one_piece_limit

Item = TypeVar("Item")
Task = TypeVar("Task")
Result = TypeVar("Result")

_LEAST_TILE = 8
_LEAST_ROOM = 512**2  # nodes: smaller tiles save less memory than Python itself takes
_PER_UNKNOWN = 20  # nodes of a tile take about as much memory as one unknown of a direct solve
_LEAST_UNKNOWNS = 65_000  # so many are solved in about a second, however small the tiles
# A spline's row reaches 3.5 spline spacings from its middle. Beyond that lie the cells in which
# a window's edge can cut a sliver off a block.
_SPACINGS, _FRINGE = 4, 16
_LEAST_MARGIN = 64  # cells, in which a point finds its neighbours and what splines miss dies away
_ALONG_RAMP = 4  # mean widths: the longest tie across a fault polygon


@dataclass(frozen=True)
class Plan:
    """Tiles of `spec`, of up to `tile` nodes a side, and who works on them."""

    spec: GridSpec
    tile: int
    executor: Executor | None
    in_flight: int

    @classmethod
    def of(cls, spec: GridSpec, tile: int, executor: Executor | None, in_flight: int) -> Plan:
        """Check the arguments."""
        check_size(spec)
        for value, name, least in ((tile, "tile", _LEAST_TILE), (in_flight, "in_flight", 1)):
            if not hasattr(value, "__index__") or value < least:
                raise FaultGridError(
                    f"{name} must be a whole number of {least} or more, not {value!r}."
                )
        return cls(spec, min(int(tile), math.isqrt(one_piece_limit() // 2)), executor, in_flight)

    @property
    def room(self) -> int:
        """The nodes that any one step may hold."""
        return max(self.tile**2, _LEAST_ROOM)

    @property
    def unknowns(self) -> int:
        """The most splines that may cover the whole. As many finer ones may join them."""
        return max(self.room // _PER_UNKNOWN, _LEAST_UNKNOWNS)

    def factor(self, area: GridSpec) -> int:
        """Return the step at which an area's nodes fit in the room."""
        return math.ceil(math.sqrt(area.size / self.room))

    def tiles(self, area: GridSpec) -> dict[tuple[int, int], GridSpec]:
        """Return the parts of an area by their tile's row and column, from the north-west."""
        side, spans = self.tile, []
        for span in slices_in(area, self.spec):
            numbers = range(span.start // side, -(-span.stop // side))
            edges = np.clip(np.append(numbers, numbers.stop) * side, span.start, span.stop)
            spans.append(list(zip(numbers, edges.tolist(), np.diff(edges).tolist())))
        return {
            (i, j): self.spec.window(row, column, rows, columns)
            for (i, row, rows), (j, column, columns) in product(*spans)
        }

    def run(
        self,
        items: Sequence[Item],
        task: Callable[[Item], Task],
        work: Callable[[Task, Progress], Result],
        progress: Progress,
    ) -> Iterator[Result]:
        """Yield the results in order. Tasks are made as they are needed, `in_flight` at most."""
        count, waiting = len(items), map(task, items)
        if self.executor is None:
            for number, each in enumerate(waiting):
                yield work(each, progress.part(number / count, (number + 1) / count))
            progress(1)
            return
        running: deque[Future[Result]] = deque()
        try:
            for number in range(count):
                while len(running) < min(self.in_flight, count - number):
                    running.append(self.executor.submit(work, next(waiting), Progress()))
                while not wait([running[0]], timeout=0.5).done:
                    progress()
                progress((number + 1) / count)
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


@dataclass(frozen=True)
class Tiling:
    """An area, whose splines are `2 ** levels` nodes apart and whose tiles overlap by `margin`.

    `sample` are nodes of it that fit in memory. `rims` are the rows, and the columns, that lie
    along the edge of any window, two deep.
    """

    area: GridSpec
    levels: int
    margin: int
    sample: GridSpec
    rims: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, plan: Plan, area: GridSpec, network: FaultNetwork) -> Tiling:
        """Take the closest splines that the plan has room for."""
        levels = 1
        while math.prod((n >> levels) + 2 for n in area.shape) > plan.unknowns:
            levels += 1
        ramps = network.where(lambda item: item.is_tied and item.polygon).breaks
        widths = [2 * abs(p.area) / p.length for p in (polygon_of(b.paths) for b in ramps)]
        tie = min(_ALONG_RAMP * max(widths, default=0) / min(area.dx, area.dy), plan.tile / 2)
        margin = max((_SPACINGS << levels) + _FRINGE, _LEAST_MARGIN) + math.ceil(tie)
        rims = np.zeros(area.rows, bool), np.zeros(area.columns, bool)
        tiling = cls(area, levels, margin, coarse_spec(area, plan.factor(area)), rims)
        for part in plan.tiles(area).values():
            for lines, span in zip(rims, slices_in(tiling.window(part), area)):
                lines[span][:2] |= span.start > 0
                lines[span][-2:] |= span.stop < len(lines)
        return tiling

    def window(self, part: GridSpec) -> GridSpec:
        """Return a part with its overlap. It starts where the area's splines do."""
        spans = slices_in(with_margin(part, self.margin, self.area), self.area)
        step = max(1 << self.levels, _FRINGE)
        top, left = (span.start // step * step for span in spans)
        return self.area.window(top, left, spans[0].stop - top, spans[1].stop - left)


@dataclass(frozen=True)
class Window:
    """A `part` of a tiling's area, and the `spec` around it that is solved for its sake."""

    tiling: Tiling
    part: GridSpec
    spec: GridSpec

    @property
    def corner(self) -> tuple[int, int]:
        """The area's row and column of its first node."""
        rows, columns = slices_in(self.spec, self.tiling.area)
        return rows.start, columns.start

    @property
    def rims(self) -> tuple[np.ndarray, np.ndarray]:
        """Marks its rows, and its columns, that are in any window's rim."""
        rows, columns = slices_in(self.spec, self.tiling.area)
        return self.tiling.rims[0][rows], self.tiling.rims[1][columns]

    def rim(self) -> np.ndarray:
        """Return its own two outer rings of nodes, on the sides where the area goes on."""
        area, ring = self.tiling.area, np.ones(self.spec.shape, bool)
        inner = (
            slice(2 * (span.start > 0), -2 if span.stop < count else None)
            for span, count in zip(slices_in(self.spec, area), area.shape)
        )
        ring[tuple(inner)] = False
        return np.flatnonzero(ring)

    def sample_lines(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the sample's rows, then its columns, as this window's; mark those in the part."""
        area = self.tiling.area
        return [
            (lines - start, (lines >= span.start) & (lines < span.stop))
            for lines, start, span in zip(
                area.nearest(self.tiling.sample), self.corner, slices_in(self.part, area)
            )
        ]

    def owns(self, nodes: np.ndarray) -> np.ndarray:
        """Mark those of its flat nodes that are in the part."""
        return _within(nodes, self.spec, self.part)

    def to_area(self, nodes: np.ndarray) -> np.ndarray:
        """Return the area's numbers for its flat nodes."""
        return renumbered(nodes, self.spec, self.tiling.area)[0]

    def from_area(self, nodes: np.ndarray) -> np.ndarray:
        """Undo `to_area`, leaving out the nodes that lie beyond it."""
        return renumbered(nodes, self.tiling.area, self.spec)[0]


def renumbered(nodes: np.ndarray, old: GridSpec, new: GridSpec) -> tuple[np.ndarray, np.ndarray]:
    """Return a grid's flat nodes as those of another on its lattice, and mark those that it has."""
    kept, (rows, columns) = _within(nodes, old, new), slices_in(new, old)
    row, column = np.divmod(nodes[kept].astype(np.int64), old.columns)
    return (row - rows.start) * new.columns + column - columns.start, kept


def _within(nodes: np.ndarray, spec: GridSpec, part: GridSpec) -> np.ndarray:
    (row, column), (rows, columns) = np.divmod(nodes, spec.columns), slices_in(part, spec)
    return (
        (row >= rows.start)
        & (row < rows.stop)
        & (column >= columns.start)
        & (column < columns.stop)
    )


@dataclass(frozen=True)
class Scattered:
    """Stands in for a grid's array, of which only `values` at ascending flat `nodes` are known."""

    shape: tuple[int, int]
    nodes: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, shape: tuple[int, int], tables: Iterable[Sequence[np.ndarray]]) -> Scattered:
        """Join (nodes, values) tables. Where several have a node, the first counts."""
        nodes, values = stacked(tables)
        nodes, first = np.unique(nodes, return_index=True)
        return cls(shape, nodes, values[first])

    def ravel(self) -> Scattered:
        """Return it to be indexed by flat nodes, as an array would be."""
        return self

    def __getitem__(self, nodes: np.ndarray) -> np.ndarray:
        if not len(self.nodes):
            return np.full(nodes.shape, np.nan)
        at = np.minimum(np.searchsorted(self.nodes, nodes), len(self.nodes) - 1)
        return np.where(self.nodes[at] == nodes, self.values[at], np.nan)
