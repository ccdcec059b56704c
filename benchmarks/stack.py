"""Trends, ties and stacks on the public data sets, beside gridding each horizon by itself.

python benchmarks/stack.py [time] [thickness] [tops] [speed]
"""

from __future__ import annotations

import sys
import time
from typing import Any, Callable

import numpy as np
from checkout import DATA, faultgrid
from faultgrid.faultgrid_plugin.core.faults.network import FaultNetwork
from faultgrid.faultgrid_plugin.core.faults.reader import GridReader
from faultgrid.faultgrid_plugin.core.field.tie import rms
from faultgrid.faultgrid_plugin.core.raster import node_positions
from horizons import SIDE, FoldedHorizon

DROGON = DATA / "drogon-stack"
TOPS = "Mannville", "McMurray", "Paleozoic"
DRAWS = 15


def from_time() -> None:
    """Print the error of Drogon's top from its eight wells, with and without the time grid."""
    top = faultgrid.read_grid(DROGON / "01_topvolantis.gri")
    faults = faultgrid.read_faults(DATA / "drogon-top" / "faults.geojson")
    wells = faultgrid.read_points(DATA / "drogon-top" / "picks.csv")
    picks = faultgrid.read_points(DROGON / "topvolantis_time.poi")
    times = faultgrid.grid_points(*picks, top.spec, faults, max_distance=200)
    tied = faultgrid.tie_grid(times, *wells, faults, validate=True)
    for name, grid in {
        "wells alone": faultgrid.grid_points(*wells, top.spec, faults),
        "time as the trend": faultgrid.grid_points(*wells, top.spec, faults, trend=times),
        "time tied": tied,
    }.items():
        print(f"{name:18} {rms((grid.values - top.values)[np.isfinite(times.values)]):6.1f} m")
    print(
        f"a well left out: {tied.rmse:.1f} m with the grid, {tied.rmse_without_grid:.1f} m without"
    )


def thickness() -> None:
    """Print the median error of Drogon's base from eight random wells, alone and under the top."""
    top, *_, base = map(faultgrid.read_grid, sorted(DROGON.glob("*.gri")))
    faults = faultgrid.read_faults(DATA / "drogon-top" / "faults.geojson")
    known, rows = np.isfinite(top.values + base.values), []
    for seed in range(DRAWS):
        chosen = np.random.default_rng(seed).choice(known.sum(), 8, replace=False)
        wells = node_positions(top.spec)[known][chosen], base.values[known][chosen]
        alone = faultgrid.grid_points(*wells, top.spec, faults)
        hung = faultgrid.grid_stack([top, wells], top.spec, faults, depths=True)[1]
        rows.append(
            [
                (rms(each.values - base.values), np.mean((each.values < top.values)[known]))
                for each in (alone, hung)
            ]
        )
    for name, (error, share) in zip(("alone", "stacked"), np.median(rows, axis=0)):
        print(f"base {name:8} {error:5.1f} m, above the top on {share:.0%} of the map")


def tops() -> None:
    """Print how often the Mannville horizons cross, and their errors at wells in five folds."""
    rows = np.loadtxt(DATA / "mannville-tops" / "tops.csv", str, delimiter=",", skiprows=1)
    xyz, fold = rows[:, 2:].astype(float), np.unique(rows[:, 0], return_inverse=True)[1] % 5
    spec = faultgrid.GridSpec.from_bounds(*xyz[:, :2].min(axis=0), *xyz[:, :2].max(axis=0), 1000)

    def grids(used: np.ndarray, stacked: bool, **settings: Any) -> list[Any]:
        horizons = [
            (own[:, :2], own[:, 2]) for own in (xyz[used & (rows[:, 1] == n)] for n in TOPS)
        ]
        if stacked:
            return faultgrid.grid_stack(horizons, spec, **settings)
        return [faultgrid.grid_points(*each, spec, **settings) for each in horizons]

    for name, stacked in (("apart", False), ("stacked", True)):
        whole, misses = grids(fold >= 0, stacked), np.empty(len(xyz))
        crossing = (np.diff([grid.values for grid in whole], axis=0) > 0).any(axis=0).mean()
        for turn in range(5):
            for top, grid in zip(TOPS, grids(fold != turn, stacked, drop_blunders=True)):
                out = (fold == turn) & (rows[:, 1] == top)
                misses[out] = GridReader(grid, FaultNetwork())(xyz[out, :2]) - xyz[out, 2]
        scores = [
            f"{top} {rms(np.delete(misses[rows[:, 1] == top], grid.blunders)):.1f} m"
            for top, grid in zip(TOPS, whole)
        ]
        print(f"{name:8} cross at {crossing:.1%} of the nodes; {', '.join(scores)}")


def _seconds(job: Callable[[], Any]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def speed() -> None:
    """Print CPU times on a million nodes, over that of gridding one horizon's 100 wells."""
    field, rng = FoldedHorizon(), np.random.default_rng(0)
    xy, z = field.sample(100)
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / 1000)
    seismic = faultgrid.grid_points(*field.sample(5000, 1), spec, field.faults)
    zones = np.cumsum(20 + 8 * np.sin(xy[:, 0] / 900 + rng.uniform(0, 6, (5, 1))), axis=0)
    picked = [(xy, z + zone) for zone in zones]
    gappy = [(xy, np.where(rng.random(100) < 0.3, np.nan, own)) for _, own in picked]
    peer = _seconds(lambda: faultgrid.grid_points(xy, z, spec, field.faults))
    jobs: dict[str, Callable[[], Any]] = {
        "trend": lambda: faultgrid.grid_points(xy, z, spec, field.faults, trend=seismic),
        "tie": lambda: faultgrid.tie_grid(seismic, xy, z, field.faults),
        "tie, wells left out": lambda: faultgrid.tie_grid(
            seismic, xy, z, field.faults, validate=True
        ),
        "tie, radius, left out": lambda: faultgrid.tie_grid(
            seismic, xy, z, field.faults, 50 * spec.dx, validate=True
        ),
        "5 horizons": lambda: faultgrid.grid_stack(picked, spec, field.faults, True),
        "the same, 30% unpicked": lambda: faultgrid.grid_stack(gappy, spec, field.faults, True),
    }
    print(f"grid_points: {peer:.1f} s")
    for name, job in jobs.items():
        print(f"{name:24} {_seconds(job) / peer:5.1f} times that")


if __name__ == "__main__":
    parts = {"time": from_time, "thickness": thickness, "tops": tops, "speed": speed}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        if part == "speed" or DATA.is_dir():
            parts[part]()
        else:
            print(f"{part}: skipped, as the public data sets are not in ../shared/data")
