"""How a grid is divided into tiles, and how tiles are handed to an executor."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from typing import Any, Callable, TypeVar

from ..errors import FaultGridError
from ..progress import Progress
from ..raster import Grid, GridSpec, check_spec, with_margin
from ..sizing import check_size, one_piece_limit

Task = TypeVar("Task")

_LEAST_COARSE = 2**21  # nodes; a coarse solve this large takes no more memory than QGIS itself


@dataclass(frozen=True)
class Plan:
    """Tiles of up to `tile` nodes a side, guided by every `factor`-th node of the whole."""

    spec: GridSpec
    tile: int
    factor: int

    @classmethod
    def of(cls, spec: GridSpec, tile: Any, in_flight: Any) -> Plan:
        """Check the arguments. The coarse solve is about as large as two tiles."""
        check_spec(spec)
        check_size(spec)
        for value, name, least in ((tile, "tile", 8), (in_flight, "in_flight", 1)):
            if not hasattr(value, "__index__") or value < least:
                raise FaultGridError(
                    f"{name} must be a whole number of {least} or more, not {value!r}."
                )
        tile = min(int(tile), math.isqrt(one_piece_limit() // 2))
        return cls(spec, tile, math.ceil(math.sqrt(spec.size / max(2 * tile**2, _LEAST_COARSE))))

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
        return with_margin(tile, max(self.tile // 12, 12 * self.factor, 32), area)


def run_tiles(
    work: Callable[[Task, Progress], Grid],
    tasks: Iterable[Task],
    count: int,
    executor: Executor | None,
    in_flight: int,
    progress: Progress,
) -> Iterator[Grid]:
    """Yield the results in order. Tasks are made as they are needed, `in_flight` at the most."""
    if executor is None:
        for number, task in enumerate(tasks):
            yield work(task, progress.part(number / count, (number + 1) / count))
        progress(1)
        return
    waiting = iter(tasks)
    running: deque[Future[Grid]] = deque()
    try:
        for number in range(count):
            while len(running) < min(in_flight, count - number):
                running.append(executor.submit(work, next(waiting), Progress()))
            while not wait([running[0]], timeout=0.5).done:
                progress()
            progress((number + 1) / count)
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()
