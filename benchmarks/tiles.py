"""Tiles beside the one-piece solve: agreement, time, memory and the gain from a second worker.

    python3 benchmarks/tiles.py [seams] [large] [workers]

`workers` needs the `dask` extra, and Linux to give each worker one core.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from checkout import faultgrid
from horizons import FoldedHorizon
from speed import isolated, peak_memory, run_points, square

HORIZON = FoldedHorizon(20)
POINTS = 20_000


def run_tiles(side: int, executor: Any = None, tile: int = 2048) -> tuple[float, int]:
    """Return the seconds and the peak bytes taken to produce every tile."""
    xy, z = HORIZON.sample(POINTS)
    start = time.perf_counter()
    for part in faultgrid.grid_tiles(xy, z, square(side), HORIZON.faults, tile, executor):
        if not part.converged:
            raise RuntimeError("The solver did not converge.")
    return time.perf_counter() - start, peak_memory()


def difference(whole: Any, tiles: Iterable[Any]) -> np.ndarray:
    """Return how far each node of the tiles lies from the one-piece grid."""
    values = whole.values.copy()
    for part in tiles:
        column, row = np.rint(whole.spec.to_cells([part.spec.x[0], part.spec.y[0]])).astype(int)
        values[row : row + part.spec.rows, column : column + part.spec.columns] -= part.values
    return np.abs(values[np.isfinite(whole.values)])


def gridded(
    seed: int,
    count: int = 400,
    side: int = 1000,
    tile: int = 384,
    noise: float = 0,
    **settings: Any,
) -> np.ndarray:
    """Return the differences for one horizon, as shares of the data's range."""
    horizon = FoldedHorizon(20, seed)
    xy, z = horizon.sample(count, seed, noise)
    width = settings.pop("width", 0)
    faults = [fault.buffer(width / 2) if width else fault for fault in horizon.faults]
    data = xy, z, square(side), faults
    tiles = faultgrid.grid_tiles(*data, tile, **settings)
    return difference(faultgrid.grid_points(*data, **settings), tiles) / np.ptp(z)


def filled(seed: int) -> np.ndarray:
    """The same for a raster with a hole of 500 by 400 pixels."""
    horizon, spec = FoldedHorizon(20, seed), square(1000)
    values = horizon(np.stack(np.meshgrid(spec.x, spec.y), -1).reshape(-1, 2)).reshape(spec.shape)
    extent, values[200:700, 250:650] = np.ptp(values), np.nan
    tiles = faultgrid.fill_tiles(values, spec, horizon.faults, 384)
    return difference(faultgrid.fill_grid(values, spec, horizon.faults), tiles) / extent


def seams() -> None:
    """Tiles of 384 less one piece, over the data's range: 1,000² nodes, 400 points, 20 faults."""
    print("| case | seeds | largest | RMS | nodes beyond 0.2% |")
    cases: list[tuple[str, int, Callable[[int], np.ndarray]]] = [
        ("as above", 5, gridded),
        ("40 points", 2, partial(gridded, count=40)),
        ("5,000 points", 2, partial(gridded, count=5000)),
        ("polygons 30 m wide", 2, partial(gridded, width=30)),
        ("every other throw known", 2, partial(gridded, throws=[30, np.nan] * 10)),
        ("3 m of noise, fitted", 2, partial(gridded, noise=3, smoothing="auto")),
        ("a grain of 3 to 1", 2, partial(gridded, anisotropy=(30, 3))),
        ("filling a hole", 2, filled),
        ("2,800² nodes in tiles of 1,024", 1, partial(gridded, side=2800, tile=1024)),
    ]
    for name, seeds, case in cases:
        shares = np.concatenate([case(seed) for seed in range(seeds)])
        sizes = f"{shares.max():.3%} | {np.sqrt(np.mean(shares**2)):.4%}"
        print(f"| {name} | {seeds} | {sizes} | {(shares > 0.002).sum()} |", flush=True)


def large() -> None:
    """200 million nodes in tiles, beside 25 million in one piece."""
    print("| run | nodes | seconds | µs a node | peak GB |")
    for name, side, (seconds, memory, *_) in (
        ("one piece", 5000, isolated(run_points, HORIZON, POINTS, square(5000), 1)),
        ("tiles", 14_143, isolated(run_tiles, 14_143)),
    ):
        times = f"{seconds:.1f} | {1e6 * seconds / side**2:.2f}"
        print(f"| {name} | {side:,}² | {times} | {memory / 1e9:.2f} |")


def workers() -> None:
    """6,144² nodes in tiles of 1,024 on a local Dask cluster, each worker held to one core."""
    from distributed import Client

    print("| workers | seconds | speed-up |")
    cores, times = sorted(os.sched_getaffinity(0)), []
    for count in (1, 2):
        with Client(
            n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as client:
            for core, process in zip(cores, client.run(os.getpid).values()):
                for thread in os.listdir(f"/proc/{process}/task"):
                    os.sched_setaffinity(int(thread), {core})
            times.append(run_tiles(6144, client.get_executor(), 1024)[0])
        print(f"| {count} | {times[-1]:.1f} | {times[0] / times[-1]:.2f} |")


if __name__ == "__main__":
    for section in (seams, large, workers):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{section.__doc__}", flush=True)
            section()
