"""Tiles beside the one-piece solve: agreement, time, memory and the gain from a second worker.

    python3 benchmarks/tiles.py [seams] [large] [workers]

`workers` needs the `dask` extra, and Linux to give each worker one core.
"""

from __future__ import annotations

import os
import sys
import time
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


def seams() -> None:
    """The difference from the one-piece grid, as a share of the data's range, on 2,800² nodes."""
    print("| faults | points | largest | RMS | nodes beyond 0.2% |")
    spec = square(2800)
    for faults, count in ((5, 50), (20, 300), (20, 5000)):
        horizon = FoldedHorizon(faults)
        xy, z = horizon.sample(count)
        difference = faultgrid.grid_points(xy, z, spec, horizon.faults).values
        for part in faultgrid.grid_tiles(xy, z, spec, horizon.faults, tile=1024):
            column, row = np.rint(spec.to_cells([part.spec.x[0], part.spec.y[0]])).astype(int)
            difference[row : row + part.spec.rows, column : column + part.spec.columns] -= (
                part.values
            )
        shares = np.abs(difference) / np.ptp(z)
        rms = np.sqrt(np.mean(shares**2))
        print(
            f"| {faults} | {count:,} | {shares.max():.3%} | {rms:.4%} | {(shares > 0.002).sum()} |"
        )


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
