"""The whole of `grid_points`, with default settings, beside GMT and SAGA.

    python3 benchmarks/speed.py [peers] [faults] [memory] [large] [iterations]

Each run has a process of its own, so that its peak memory is its own.
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, Callable, NamedTuple

import numpy as np
from checkout import faultgrid
from horizons import SIDE, FoldedHorizon
from peers import gmt_surface, saga_spline
from shapely.geometry import LineString


class Cost(NamedTuple):
    """Wall seconds, peak bytes, iterations, RMS error and the longest wait for progress."""

    seconds: float
    memory: int
    iterations: int
    error: float
    pause: float


def isolated(work: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_memory() -> int:
    """Return the most bytes that this process has held."""
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def square(side: int) -> Any:
    """Return a grid of `side`² nodes on the horizon."""
    return faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / side)


def rms_error(values: np.ndarray, spec: Any, horizon: FoldedHorizon) -> float:
    """Compare about 40,000 evenly spread nodes with the horizon."""
    step = max(spec.shape) // 200
    places = np.stack(np.meshgrid(spec.x[::step], spec.y[::step]), axis=-1).reshape(-1, 2)
    return float(np.sqrt(np.mean((values[::step, ::step].ravel() - horizon(places)) ** 2)))


def timed(call: Callable[..., Any], repeats: int) -> tuple[Any, float, float]:
    """Return a call's result, its median time, and its longest time between progress reports."""
    seconds, pause = [], 0.0
    for _ in range(repeats):
        grid, times = None, [time.perf_counter()]
        grid = call(progress=lambda _, times=times: times.append(time.perf_counter()))
        seconds.append(time.perf_counter() - times[0])
        pause = max(pause, float(np.diff(times).max()))
    if not (grid and grid.converged):
        raise RuntimeError("The solver did not converge.")
    return grid, float(np.median(seconds)), pause


def run_points(horizon: FoldedHorizon, count: int, spec: Any, repeats: int = 3) -> Cost:
    """Grid a sample of the horizon."""
    xy, z = horizon.sample(count)
    xy, z = (part[xy[:, 1] > spec.bounds[1]] for part in (xy, z))
    grid_points = faultgrid.grid_points
    grid, seconds, pause = timed(lambda **p: grid_points(xy, z, spec, horizon.faults, **p), repeats)
    return Cost(
        seconds, peak_memory(), grid.iterations, rms_error(grid.values, spec, horizon), pause
    )


def run_five_faults(rows: int, columns: int, repeats: int) -> Cost:
    """Fill six flat squares across five faults, after Léger and Clochard's section 4.3."""
    spec = faultgrid.GridSpec(0, rows, 1, 1, rows, columns)
    lines = [
        [(0.2, -0.1), (0.25, 0.5), (0.18, 1.1)],
        [(0.25, 0.5), (0.5, 0.55), (0.62, 0.48)],
        [(0.45, 1.1), (0.5, 0.8), (0.48, 0.62)],
        [(0.55, 0.1), (0.7, 0.4), (0.72, 0.85)],
        [(1.1, 0.3), (0.85, 0.35), (0.78, 0.45)],
    ]
    faults = [LineString(np.multiply(line, (columns, rows))) for line in lines]
    values, half = np.full(spec.shape, np.nan), rows // 20
    centres = (0.1, 0.5), (0.35, 0.25), (0.36, 0.75), (0.6, 0.7), (0.85, 0.7), (0.85, 0.15)
    for number, (x, y) in enumerate(centres):
        row, column = int((1 - y) * rows), int(x * columns)
        values[row - half : row + half, column - half : column + half] = 1700 + 100 * number
    fill_grid = faultgrid.fill_grid
    grid, seconds, pause = timed(lambda **p: fill_grid(values, spec, faults, **p), repeats)
    return Cost(seconds, peak_memory(), grid.iterations, np.nan, pause)


def peers() -> None:
    """1025² nodes and 20 faults."""
    print("| points | program | seconds | times ours | peak MB | RMS error (m) |")
    horizon, spec = FoldedHorizon(20), square(1025)
    for count in (500, 20_000, 500_000):
        own = isolated(run_points, horizon, count, spec)
        rows = [("FaultGrid", own.seconds, own.memory, own.error)]
        for name, peer in (("GMT", gmt_surface), ("SAGA", saga_spline)):
            run = peer(*horizon.sample(count), spec)
            rows.append((name, run.seconds, run.memory, rms_error(run.values, spec, horizon)))
        for name, seconds, memory, error in rows:
            times = f"{seconds:.2f} | {seconds / own.seconds:.1f}"
            print(f"| {count:,} | {name} | {times} | {memory / 1e6:.0f} | {error:.3f} |")


def faults() -> None:
    """60 faults of 1,000 vertices beside none, on 1025² nodes."""
    print("| points | no faults (s) | 60 faults (s) | ratio |")
    for count in (500, 20_000, 500_000):
        none, many = (
            isolated(run_points, FoldedHorizon(number, vertices=1000), count, square(1025)).seconds
            for number in (0, 60)
        )
        print(f"| {count:,} | {none:.2f} | {many:.2f} | {many / none:.1f} |")


def memory() -> None:
    """10 million nodes and 20 faults, in one piece."""
    print("| points | seconds | bytes a node |")
    spec = square(3163)
    for count in (500, 2000, 20_000):
        cost = isolated(run_points, FoldedHorizon(20), count, spec, 1)
        print(f"| {count:,} | {cost.seconds:.1f} | {cost.memory / spec.size:.0f} |")


def large() -> None:
    """54 million nodes beside one million, with five faults."""
    print("| job | nodes | seconds | µs a node | bytes a node | iterations |")
    for rows, columns, repeats in ((1000, 1000, 3), (6000, 9000, 1)):
        spec = faultgrid.GridSpec(0, SIDE, SIDE / columns, SIDE / columns, rows, columns)
        for job, cost in (
            ("2,000 points", isolated(run_points, FoldedHorizon(5), 2000, spec, repeats)),
            ("six squares", isolated(run_five_faults, rows, columns, repeats)),
        ):
            times = f"{cost.seconds:.2f} | {1e6 * cost.seconds / spec.size:.2f}"
            memory = f"{cost.memory / spec.size:.0f}"
            print(f"| {job} | {columns:,} × {rows:,} | {times} | {memory} | {cost.iterations} |")


def iterations() -> None:
    """Iterations with 500 and 20,000 points, and the longest wait for a progress report."""
    print("| nodes | 0 faults | 20 faults | 60 faults | longest pause (s) |")
    for side in (250, 500, 1000, 2000):
        costs = [
            [run_points(FoldedHorizon(number), count, square(side), 1) for count in (500, 20_000)]
            for number in (0, 20, 60)
        ]
        counts = " | ".join(", ".join(str(cost.iterations) for cost in pair) for pair in costs)
        print(f"| {side}² | {counts} | {max(cost.pause for pair in costs for cost in pair):.2f} |")


if __name__ == "__main__":
    for part in (peers, faults, memory, large, iterations):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"\n{part.__doc__}", flush=True)
            part()
