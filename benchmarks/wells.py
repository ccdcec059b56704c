"""Interpolation between wells: iterations, errors on real logs, and cost beside scipy's.

python benchmarks/wells.py [speed] [iterations] [holdout] [layers] [many]
"""

from __future__ import annotations

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any, Callable

import numpy as np
from checkout import DATA, faultgrid
from faultgrid.faultgrid_plugin.core.raster import node_positions
from faultgrid.faultgrid_plugin.core.wells.holdout import leave_wells_out
from horizons import SIDE, FoldedHorizon
from paper_problems import deviated_wells, spread_heads, vertical_wells
from scipy.interpolate import RBFInterpolator


def noise(count: int) -> np.ndarray:
    """Return Levesley's test data: values uniform from 0 to 1."""
    return np.random.default_rng(0).random(count)


def iterations() -> None:
    """Print the iterations to 1e-8, and how far close wells are from a direct solve."""
    print("wells   by default, for 100 200 400 800 samples   the paper's iteration")
    for count in (2, 4, 8, 16):
        cases = [vertical_wells(spread_heads(count), samples) for samples in (100, 200, 400, 800)]
        rows = [
            [
                faultgrid.interpolate_wells(*case, noise(len(case[0])), *how).iterations
                for case in cases
            ]
            for how in ((), (1, "levesley"))
        ]
        print(f"{count:5}   {rows[0]!s:41} {rows[1]}")
    for side in (3, 1, 0.1):
        well, xyz = deviated_wells(side)
        volume = faultgrid.interpolate_wells(well, xyz, noise(len(xyz)), 1)
        places = np.random.default_rng(1).uniform(xyz.min(axis=0), xyz.max(axis=0), (1000, 3))
        direct = RBFInterpolator(xyz, noise(len(xyz)), kernel="linear")(places)
        print(
            f"10 deviated wells in a square of side {side}: {volume.iterations} iterations, "
            f"within {np.abs(volume(places) - direct).max():.0e} of a direct solve"
        )


def holdout() -> None:
    """Print the leave-one-well-out error on 21 gamma-ray logs, each run choosing its scale."""
    if not DATA.is_dir():
        print("holdout: skipped, as the public data sets are not in ../shared/data")
        return
    rows = np.loadtxt(DATA / "wells3d" / "wells.csv", str, delimiter=",", skiprows=1)
    samples = rows[:, 0], rows[:, 1:4].astype(float), rows[:, 4].astype(float)
    chosen, unscaled = leave_wells_out(*samples), leave_wells_out(*samples, vertical_scale=1)
    fitted = leave_wells_out(*samples, smoothing="auto")
    print(
        f"RMS error in API units: {fitted.rmse:.1f} with the noise fitted, "
        f"{chosen.rmse:.1f} by default, {unscaled.rmse:.1f} at a vertical "
        f"scale of 1, {chosen.mean_log_rmse:.1f} for the mean log"
    )


def layers() -> None:
    """Print the errors between 20 synthetic logs of a folded, faulted zone, over five fields."""
    errors = []
    for seed in range(5):
        field, rng = FoldedHorizon(seed=seed), np.random.default_rng(seed)
        spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, 50)
        nodes = node_positions(spec).reshape(-1, 2)
        top, thickness = field(nodes), 60 + 25 * np.sin(nodes[:, 0] / 2500 + seed)
        grids = [faultgrid.Grid(z.reshape(spec.shape), spec) for z in (top, top + thickness)]
        node = np.r_[
            np.repeat(rng.choice(len(nodes), 20, False), 150), rng.choice(len(nodes), 3000)
        ]
        share = np.r_[np.tile(np.linspace(0, 1, 150), 20), rng.random(3000)]
        xyz = np.c_[nodes[node], top[node] + share * thickness[node]]
        truth = 70 + 25 * np.sin(20 * share) + 10 * share * np.cos(xyz[:, 1] / 2000)
        well = np.repeat(np.arange(20), 150)
        logged = truth[:3000] + rng.normal(0, 5, 3000) + rng.normal(0, 10, 20)[well]
        zone = {"top": grids[0], "base": grids[1], "faults": field.faults}
        volumes = (
            faultgrid.interpolate_wells(well, xyz[:3000], logged, **settings)
            for settings in ({}, zone, {**zone, "smoothing": "auto"})
        )
        errors.append(
            [np.sqrt(np.mean((each(xyz[3000:]) - truth[3000:]) ** 2)) for each in volumes]
        )
    text = "RMS error: {:.1f} by depth, {:.1f} along the layers, {:.1f} with the noise fitted too"
    print(text.format(*np.mean(errors, axis=0)))


def many() -> None:
    """Print the CPU time for each well of 100 samples, and for a slice, as the field grows."""
    for count in (200, 600, 2000):
        side = 7 * np.sqrt(count)
        well, xyz = vertical_wells(np.random.default_rng(0).uniform(0, side, (count, 2)), 100)
        start = time.process_time()
        volume = faultgrid.interpolate_wells(
            well, xyz, np.sin(16 * xyz[:, 2] + np.sin(xyz[:, 0] / 15))
        )
        solved = time.process_time()
        nodes = node_positions(faultgrid.GridSpec.from_bounds(0, 0, side, side, side / 200))
        volume(np.dstack([nodes, np.full(nodes.shape[:2], 0.5)]))
        print(
            f"{count:5} wells: {1000 * (solved - start) / count:.0f} ms a well, and "
            f"{time.process_time() - solved:.1f} s for 40,000 places"
        )


def _measured(job: Callable[[], Any]) -> tuple[float, float, float]:
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    wall, cpu = time.perf_counter(), time.process_time()
    job()
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.perf_counter() - wall, time.process_time() - cpu, grown * 1024 / 1e6


def cost(job: Callable[[], Any]) -> tuple[float, float, float]:
    """Return a job's wall and CPU seconds, and the megabytes that it adds to a new process."""
    # A fork's peak starts afresh from its present size, and the imports are already made.
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        return pool.submit(_measured, job).result()


def speed() -> None:
    """Print the cost of 16 wells of 800 samples, for noise and for thin layers."""
    well, xyz = vertical_wells(spread_heads(16), 800)
    logs = {"noise": noise(len(xyz)), "layers": np.sin(25 * xyz[:, 2]) + 0.05 * xyz[:, 0]}
    peer = cost(partial(RBFInterpolator, xyz, logs["noise"], kernel="linear"))
    row = "{:18} {:8.2f} {:8.2f} {:8.0f}"
    print(f"{'':18} {'wall s':>8} {'CPU s':>8} {'MB':>8}")
    print(row.format("RBFInterpolator", *peer))
    for name, values in logs.items():
        ours = cost(partial(faultgrid.interpolate_wells, well, xyz, values))
        ratios = (
            f"{peer[0] / ours[0]:.1f} times as fast, in 1/{peer[2] / ours[2]:.0f} of the memory"
        )
        print(row.format(f"FaultGrid, {name}", *ours), ratios)


if __name__ == "__main__":
    parts = {
        "speed": speed,
        "iterations": iterations,
        "holdout": holdout,
        "layers": layers,
        "many": many,
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()
