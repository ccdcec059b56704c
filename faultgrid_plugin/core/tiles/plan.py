"""How a grid is divided into tiles, and how tiles are handed to an executor."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from typing import Callable, TypeVar

from ..errors import FaultGridError
from ..progress import Progress
from ..raster import Grid, GridSpec, with_margin
from ..sizing import check_size, one_piece_limit

Task = TypeVar("Task")

_LEAST_TILE = 8
# A tile overlaps its neighbours by a twelfth of its side, twelve coarse cells, or 32 fine ones.
_OVERLAP, _LEAST_OVERLAP = 12, 32
_LEAST_COARSE = 2**21  # nodes; a coarse solve this large takes no more memory than QGIS itself


@dataclass(frozen=True)
class Plan:
    """Tiles of up to `tile` nodes a side, guided by every `factor`-th node of the whole."""

    spec: GridSpec
    tile: int
    factor: int
    executor: Executor | None
    in_flight: int

    @classmethod
    def of(cls, spec: GridSpec, tile: int, executor: Executor | None, in_flight: int) -> Plan:
        """Check the arguments. The coarse solve is about as large as two tiles."""
        check_size(spec)
        for value, name, least in ((tile, "tile", _LEAST_TILE), (in_flight, "in_flight", 1)):
            if not hasattr(value, "__index__") or value < least:
                raise FaultGridError(
                    f"{name} must be a whole number of {least} or more, not {value!r}."
                )
        tile = min(int(tile), math.isqrt(one_piece_limit() // 2))
        factor = math.ceil(math.sqrt(spec.size / max(2 * tile**2, _LEAST_COARSE)))
        return cls(spec, tile, factor, executor, in_flight)

    @property
    def coarse_share(self) -> float:
        """About the share of the time that the coarse solve takes."""
        return 1 / (1 + 1.5 * self.factor**2)

    def tiles(self) -> list[GridSpec]:
        """Return the tiles, row by row from the north-west."""
        spec, side = self.spec, self.tile
        return [
            spec.window(row, column, min(side, spec.rows - row), min(side, spec.columns - column))
            for row in range(0, spec.rows, side)
            for column in range(0, spec.columns, side)
        ]

    def window(self, tile: GridSpec, area: GridSpec) -> GridSpec:
        """Return a tile with the overlap in which the coarse rim's errors die away."""
        cells = max(self.tile // _OVERLAP, _OVERLAP * self.factor, _LEAST_OVERLAP)
        return with_margin(tile, cells, area)

    def run(
        self,
        task: Callable[[GridSpec], Task],
        work: Callable[[Task, Progress], Grid],
        progress: Progress,
    ) -> Iterator[Grid]:
        """Yield the tiles in order. Tasks are made as they are needed, `in_flight` at the most."""
        tiles = self.tiles()
        count, waiting = len(tiles), map(task, tiles)
        if self.executor is None:
            for number, each in enumerate(waiting):
                yield work(each, progress.part(number / count, (number + 1) / count))
            progress(1)
            return
        running: deque[Future[Grid]] = deque()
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
