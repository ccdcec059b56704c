"""How large a grid may be, and the grid to use when the user names none."""

from __future__ import annotations

import ctypes
import math
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from .errors import FaultGridError
from .raster import GridSpec

MAX_CELLS = 2_000_000_000  # in tiles; 8 GB as Float32
BYTES_PER_NODE = 100  # the one-piece solver's peak, from benchmarks/speed.py
_MEMORY_SHARE = 0.5  # the rest is for QGIS, the data and other programs
_MAX_ONE_PIECE = 200_000_000  # keeps sparse matrices within 32-bit indices


def machine_memory() -> int:
    """Return the bytes of memory that this process can count on."""
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its length, then the total
        ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return int(status[1])
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(limit for limit in limits if limit > 0)


def one_piece_limit() -> int:
    """Return the most nodes that this machine solves without tiles."""
    return min(int(_MEMORY_SHARE * machine_memory() / BYTES_PER_NODE), _MAX_ONE_PIECE)


def check_size(spec: GridSpec, limit: int = MAX_CELLS) -> None:
    """Refuse all but a `GridSpec` of 1 to `limit` cells, naming a pixel size that would do."""
    if not isinstance(spec, GridSpec):
        raise FaultGridError("spec must be a GridSpec. Make one with GridSpec.from_bounds.")
    whole = all(isinstance(count, Integral) and count > 0 for count in spec.shape)
    if not (whole and spec.dx > 0 and spec.dy > 0 and np.isfinite([spec.xmin, spec.ymax]).all()):
        raise FaultGridError(
            f"{spec} needs a finite corner, pixel sizes above 0, and whole numbers of rows and "
            "columns from 1. Make one with GridSpec.from_bounds."
        )
    if spec.size <= limit:
        return
    rows, columns = float(spec.rows), float(spec.columns)
    coarser = max(math.sqrt(rows / limit) * math.sqrt(columns), max(rows, columns) / limit)
    why = "" if limit == MAX_CELLS else " for this machine's memory"
    raise FaultGridError(
        f"A pixel size of {spec.dy:g} gives {rows * columns:.2g} cells, over the limit of "
        f"{limit:.2g}{why}. Try {round_size(1.01 * coarser * spec.dy, up=True):g} or more, "
        "or a smaller extent."
    )


def round_size(size: float, up: bool = False) -> float:
    """Round down, or up, to 1, 2, 2.5 or 5 times a power of ten."""
    power = math.floor(math.log10(size))
    sizes = [float(f"{digits}e{power}") for digits in (0.5, 1, 2, 2.5, 5, 10)]
    if up:
        return min(s for s in sizes if s >= size * (1 - 1e-9))
    return max(s for s in sizes if s <= size * (1 + 1e-9))


def default_cell(xy: np.ndarray, bounds: Sequence[float] | None = None) -> float:
    """Return a round pixel size that resolves the points, at 200 to 2,000 pixels a side."""
    sides = np.ptp(xy, axis=0) if bounds is None else np.subtract(bounds[2:], bounds[:2])
    side = float(sides.max())
    if not side > 0:
        return 1.0
    places = np.unique(xy @ (1, 1j))
    spacing = side
    if len(places) > 1:
        distinct = np.c_[places.real, places.imag]
        tree = cKDTree(distinct, balanced_tree=False, compact_nodes=False)
        spacing = float(np.median(tree.query(distinct[:: len(places) // 5000 + 1], 2)[0][:, 1]))
    return max(round_size(min(spacing / 2, side / 200)), round_size(side / 2000, up=True))


def covering(xy: np.ndarray, cell: float | Sequence[float]) -> GridSpec:
    """Return the grid, with nodes at multiples of `cell`, whose nodes surround the points."""
    unit = GridSpec.from_bounds(0, 0, 1, 1, cell)
    step = np.array([unit.dx, unit.dy])
    west, south = (np.floor(xy.min(axis=0) / step + 1e-9) - 0.5) * step
    east, north = (np.ceil(xy.max(axis=0) / step - 1e-9) + 0.5) * step
    return GridSpec.from_bounds(west, south, east, north, cell)
