"""Solves a surface in one piece, or in tiles where it would not fit in memory, and writes it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Callable

import numpy as np
from qgis.core import QgsProcessingOutputBoolean, QgsProcessingOutputNumber

from ....faultgrid_plugin.core import sizing
from ....faultgrid_plugin.core.raster import Grid
from .. import parameters as declare
from ..frame import Lattice
from ..job import Job
from ..parameters import OUTPUT
from ..text import tr
from ..write.rasters import BLOCK, Encoding, write_tiles

ITERATIONS = "ITERATIONS"
CONVERGED = "CONVERGED"

_LARGEST_TILE = 2048  # the core's own default


def solver_outputs(label: str) -> list[Any]:
    """Declare the OUTPUT raster, ITERATIONS and CONVERGED."""
    return [
        declare.raster_output(label),
        QgsProcessingOutputNumber(ITERATIONS, tr("Solver iterations")),
        QgsProcessingOutputBoolean(CONVERGED, tr("Whether the solver reached its tolerance")),
    ]


def solve_and_write(
    job: Job,
    lattice: Lattice,
    encoding: Encoding,
    one_piece: Callable[[], Grid],
    tiles: Callable[[int], Iterable[Grid]],
    memory_ratio: int = 1,
    idle: Callable[[Grid, int], str] = lambda summary, count: "",
) -> tuple[dict[str, Any], Grid]:
    """Return the values of `solver_outputs`, and the figures of the whole as an empty `Grid`.

    `tiles` is given the side of a tile, in pixels. `memory_ratio` is the most memory that a
    node may take, as a multiple of what it takes in `grid`. Given those figures and the number of
    pixels with a value, `idle` says why there was nothing to solve, if so.
    """
    side = tile_side(job, lattice, memory_ratio)
    seen: list[Grid] = []
    count = 0

    def pieces() -> Iterator[Grid]:
        nonlocal count
        for piece in tiles(side) if side else [one_piece()]:
            job.warn(*piece.warnings)
            count += int(np.isfinite(piece.values).sum())
            seen.append(replace(piece, values=np.empty((0, 0))))
            yield piece

    output = write_tiles(job, OUTPUT, lattice, pieces(), encoding)
    misfits = [piece.misfit**2 for piece in seen if piece.misfit] or [0]
    summary = replace(
        seen[0],
        iterations=max(int(piece.iterations) for piece in seen),
        converged=all(piece.converged for piece in seen),
        misfit=math.sqrt(sum(misfits) / len(misfits)),
    )
    if not count:
        job.warn(tr("Every pixel is NoData. Check the extent, the boundary and the blanking."))
    if why := idle(summary, count):
        job.info(why)
    elif summary.converged:
        job.info(tr("Converged in {} iterations.").format(summary.iterations))
    else:
        job.warn(tr("Not converged after {} iterations.").format(summary.iterations))
    return {OUTPUT: output, ITERATIONS: summary.iterations, CONVERGED: summary.converged}, summary


def tile_side(job: Job, lattice: Lattice, memory_ratio: int) -> int | None:
    """Return the tiles' side, and log that they are needed; or None if one piece fits in memory.

    It is of whole GeoTIFF blocks, and leaves memory for the overlap.
    """
    limit = sizing.one_piece_limit() // memory_ratio
    if lattice.spec.size <= limit:
        return None
    job.info(tr("The grid is too large for memory in one piece, so it is made in tiles."))
    return min(max(math.isqrt(limit // 4) // BLOCK, 1) * BLOCK, _LARGEST_TILE)
