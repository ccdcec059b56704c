"""How time and memory grow with the faults, and with the size of each algorithm's input.

    python3 benchmarks/growth.py [polygons] [crossing] [shepard] [wells] [algorithms] [files]

All the data are synthetic. Each run has a process of its own. Seconds are CPU seconds, without the
making of the input; peak memory is the whole process's, with the input and the imports.
"""

from __future__ import annotations

import math
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from checkout import faultgrid
from faultgrid.faultgrid_plugin.core.raster import node_positions
from horizons import SIDE, FoldedHorizon, scattered_faults
from paper_problems import vertical_wells
from shapely.geometry import LineString
from speed import isolated, peak_memory, square

Job = Callable[[], Any]
HORIZON = FoldedHorizon(20)
FAULTS = HORIZON.faults
SHAPES = {"lines": 0, "round ends": 1, "square ends": 2}  # shapely's cap styles


def measure(make: Callable[..., Job], *arguments: Any) -> tuple[float, float]:
    """Return the CPU seconds and the peak MB of the job that `make` returns."""
    job = make(*arguments)
    start = time.process_time()
    job()
    return time.process_time() - start, peak_memory() / 1e6


def head(*titles: str) -> None:
    """Print the top of a table."""
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: str) -> None:
    """Print a row of a table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def cells(cost: tuple[float, float], beside: tuple[float, float] | None = None) -> list[str]:
    """Return the text of seconds and MB, with their ratios to another run's."""
    texts = f"{cost[0]:.2f}", f"{cost[1]:,.0f}"
    if beside is None:
        return list(texts)
    return [f"{text} ({ours / other:.1f}×)" for text, ours, other in zip(texts, cost, beside)]


def among_faults(method: str, count: int, length: float, shape: str = "lines") -> Job:
    """Return the gridding of 5,000 points on 500² nodes among curved faults that lie at random."""
    faults = scattered_faults(count, length)
    if SHAPES[shape]:
        faults = [line.buffer(15, cap_style=SHAPES[shape]) for line in faults]
    points, spec = FoldedHorizon(0).sample(5000), square(500)
    if method == "grid":
        return partial(faultgrid.grid_points, *points, spec, faults)
    fit = faultgrid.shepard_surface
    return lambda: fit(*points, faults).grid(spec)


def among_wells(count: int) -> Job:
    """Return the interpolation of so many wells of 100 samples."""
    heads = np.random.default_rng(0).uniform(0, 7 * math.sqrt(count), (count, 2))
    well, xyz = vertical_wells(heads, 100)
    values = np.sin(16 * xyz[:, 2] + np.sin(xyz[:, 0] / 15))
    return partial(faultgrid.interpolate_wells, well, xyz, values)


def pixels(times: int) -> Any:
    """Return a grid of 100,000 nodes, so many times over."""
    return square(round(math.sqrt(100_000 * times)))


def raster(times: int, blank: float = 0) -> Any:
    """Return the horizon on `pixels`, with a share of them blanked at random."""
    spec = pixels(times)
    values = np.array([HORIZON(nodes) for nodes in node_positions(spec)])
    values[np.random.default_rng(0).random(spec.shape) < blank] = np.nan
    return faultgrid.Grid(values, spec)


def algorithm(name: str, times: int) -> Job:
    """Return an algorithm's work on so many times the usual input."""
    # Asking for a name imports its code, which must not be timed.
    run = {each: getattr(faultgrid, each) for each in faultgrid.__all__}
    (xy, z), spec = HORIZON.sample(2000 * times), pixels(times)
    line = LineString([(0, 0), (SIDE / 2, SIDE / 3), (SIDE, SIDE)])

    def on_raster(function: str, *arguments: Any, blank: float = 0, **settings: Any) -> Job:
        return partial(run[function], raster(times, blank), *arguments, **settings)

    def from_contours() -> Job:
        turn = np.exp(2j * np.pi * np.linspace(0, 1, 2000 * times)).view(float).reshape(-1, 2)
        rings = [(LineString(SIDE / 2 + 100 * k * turn), k) for k in range(1, 51)]
        return partial(run["grid_points"], [], [], spec, FAULTS, contours=rings)

    def detect_and_grid() -> None:
        found = run["detect_faults"](xy, z)
        run["grid_points"](xy, z, spec, [fault.line for fault in found.faults])

    horizons = [(xy[:: 4**k], z[:: 4**k] + k * (40 + xy[:: 4**k, 0] / 500)) for k in range(3)]
    tops = xy[: 20 * times], z[: 20 * times] + xy[: 20 * times, 0] / 1000
    volume = partial(on_raster, "measure_volume", 2050, faults=FAULTS, depths=True)
    makers: dict[str, Callable[[], Job]] = {
        "grid": lambda: partial(run["grid_points"], xy, z, spec, FAULTS),
        "grid, from contours": from_contours,
        "simulate": lambda: lambda: sum(1 for _ in run["simulate_grids"](xy, z, spec, FAULTS, 5)),
        "fill": lambda: partial(run["fill_grid"], raster(times, 0.5).values, spec, FAULTS),
        "detect": lambda: partial(run["detect_faults"], xy, z),
        "detectandgrid": lambda: detect_and_grid,
        "nextsamples": lambda: partial(run["next_samples"], xy, z),
        "contour": lambda: on_raster("contour_grid", FAULTS),
        "throw": lambda: on_raster("measure_throw", FAULTS),
        "validate": lambda: partial(run["cross_validate"], xy, z, spec, FAULTS),
        "shepard": lambda: lambda: run["shepard_surface"](xy, z, FAULTS).grid(spec),
        "wells": lambda: among_wells(20 * times),
        "tie": lambda: on_raster("tie_grid", *tops, FAULTS),
        "stack": lambda: partial(run["grid_stack"], horizons, spec, FAULTS, True),
        "volume": volume,
        "volume, with NoData": lambda: volume(blank=0.1),
        "closures": lambda: on_raster("find_closures", FAULTS, True),
        "section": lambda: partial(run["cut_section"], [raster(times)], line, FAULTS),
    }
    return makers[name]()


def exchange(name: str, times: int, folder: str) -> Job:
    """Return the reading or writing of so many times the usual file."""
    path, rng = Path(folder, f"{name}{times}"), np.random.default_rng(0)
    if name == "importpoints":
        path = path.with_suffix(".xyz")
        np.savetxt(path, rng.uniform(0, SIDE, (100_000 * times, 3)), "%.2f")
        return partial(faultgrid.read_points, path)
    if name == "importfaults":
        with (path := path.with_suffix(".bln")).open("w") as file:
            for start in rng.uniform(0, SIDE, (200 * times, 2)):
                trace = start + rng.uniform(0, 20, (100, 2)).cumsum(axis=0)
                np.savetxt(file, trace, "%.2f,%.2f", header="100,0", comments="")
        return partial(faultgrid.read_faults, path)
    write = partial(faultgrid.write_grid, path := path.with_suffix(".zmap"), raster(times))
    if name == "exportgrid":
        return write
    write()
    return partial(faultgrid.read_grid, path)


def growth(inputs: dict[str, str], make: Callable[..., Job], *arguments: Any) -> None:
    """Print the cost of some jobs at the usual size and at ten times it."""
    head("algorithm", "usual input", "seconds", "peak MB", "ten times: seconds", "peak MB")
    for name, usual in inputs.items():
        small, large = (isolated(measure, make, name, times, *arguments) for times in (1, 10))
        row(name, usual, *cells(small), *cells(large, small))


def polygons() -> None:
    """Faults as polygons 30 m wide, beside the same as lines: 5,000 points, 500² nodes of 20 m."""
    head("faults", "length (m)", "drawn as", "seconds", "peak MB")
    for count, length in ((200, 600), (200, 3000), (2000, 600), (2000, 1500)):
        lines = None
        for shape in SHAPES:
            cost = isolated(measure, among_faults, "grid", count, length, shape)
            row(f"{count:,}", f"{length:,}", shape, *cells(cost, lines))
            lines = lines or cost


def crossing() -> None:
    """2,000 faults of 3 km on the same grid, each crossed by some 100 others."""
    head("drawn as", "seconds", "peak MB")
    lines = None
    for shape in SHAPES:
        cost = isolated(measure, among_faults, "grid", 2000, 3000, shape)
        row(shape, *cells(cost, lines))
        lines = lines or cost


def shepard() -> None:
    """`shepard` on the same grid, among lines of 600 m. Ratios are to the row above."""
    head("faults", "seconds", "peak MB")
    fewer = None
    for count in (20, 200, 2000):
        cost = isolated(measure, among_faults, "shepard", count, 600)
        row(f"{count:,}", *cells(cost, fewer))
        fewer = cost


def wells() -> None:
    """`wells` of 100 samples each."""
    head("wells", "seconds", "peak MB", "ms a well")
    for count in (20, 200, 2000):
        cost = isolated(measure, among_wells, count)
        row(f"{count:,}", *cells(cost), f"{1000 * cost[0] / count:.0f}")


def algorithms() -> None:
    """Each algorithm among 20 faults. Ten times the input is ten times each number in its row."""
    points, nodes = "2,000 points", "100,000 nodes"
    both = f"{points}, {nodes}"
    inputs = {
        "grid": both,
        "grid, from contours": f"100,000 vertices, {nodes}",
        "simulate": f"{both}; five draws",
        "fill": f"{nodes}, half of them blank",
        "detect": points,
        "detectandgrid": both,
        "nextsamples": points,
        "contour": nodes,
        "throw": nodes,
        "validate": both,
        "shepard": both,
        "wells": "20 wells, 2,000 samples",
        "tie": f"20 wells, {nodes}",
        "stack": f"{both}; three horizons",
        "volume": nodes,
        "volume, with NoData": f"{nodes}, a tenth of them blank",
        "closures": nodes,
        "section": nodes,
    }
    growth(inputs, algorithm)


def files() -> None:
    """Import and export, through their Python functions."""
    inputs = {
        "importpoints": "100,000 rows of XYZ",
        "importfaults": "200 lines in BLN, 20,000 vertices",
        "importgrid": "100,000 nodes in ZMAP",
        "exportgrid": "100,000 nodes in ZMAP",
    }
    with tempfile.TemporaryDirectory() as folder:
        growth(inputs, exchange, folder)


if __name__ == "__main__":
    tables = polygons, crossing, shepard, wells, algorithms, files
    parts = {each.__name__: each for each in tables}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        print(f"\n{parts[part].__doc__}\n", flush=True)
        parts[part]()
