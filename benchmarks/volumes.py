"""Volumes and closures against known answers, and their cost beside gridding.

    python benchmarks/volumes.py [accuracy] [drogon] [range] [speed] [--trials 60]

All the surfaces but Volve's are synthetic. Drogon and Volve need the public data sets.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from checkout import DATA, faultgrid
from horizons import SIDE, FoldedHorizon
from shapely.geometry import LineString


def cut_paraboloid(
    radius: float, strike: float, shift: complex
) -> tuple[Any, LineString, np.ndarray]:
    """Return a dome 100 high, with one half dropped by 30; the fault; and each half's volume."""
    half = np.ceil(1.5 * radius)
    spec = faultgrid.GridSpec.from_bounds(-half, -half, half, half, 1)
    local = (spec.x + 1j * spec.y[:, None] - shift) * np.exp(-1j * strike)
    depth = 100 * np.abs(local / radius) ** 2 + 30 * (local.real > 0)
    ends = shift + 3j * half * np.exp(1j * strike) * np.array([-1, 1])
    halves = np.pi * radius**2 * 100 / 4 * np.array([0.7**2, 1])
    return faultgrid.Grid(depth, spec), LineString(np.c_[ends.real, ends.imag]), halves


def accuracy(trials: int) -> None:
    print("A paraboloid cut by a fault. The worst error, in %, over strikes and positions:")
    print(
        f"{'pixels a radius':>16} {'total':>8} {'a block':>8} {'a block, by counting pixels':>28}"
    )
    rng = np.random.default_rng(0)
    for radius in (5, 10, 20, 40):
        errors = []
        for trial in range(trials):
            strike = rng.uniform(0, np.pi) if trial % 4 else 0
            grid, fault, true = cut_paraboloid(radius, strike, shift := complex(*rng.random(2)))
            rock = faultgrid.measure_volume(grid, 100, faults=fault, depths=True)
            blocks = np.sort([block.volume for block in rock.blocks])
            low = (
                (grid.spec.x + 1j * grid.spec.y[:, None] - shift) * np.exp(-1j * strike)
            ).real > 0
            counted = np.bincount(~low.ravel(), np.maximum(100 - grid.values, 0).ravel())
            ratios = rock.volume / true.sum(), blocks / true, counted / true
            errors.append([100 * np.abs(ratio - 1).max() for ratio in ratios])
        print("{:16} {:8.3f} {:8.3f} {:28.3f}".format(radius, *np.max(errors, axis=0)))


def drogon(_: int) -> None:
    folder = DATA / "drogon-stack"
    top, base = (
        faultgrid.read_grid(folder / n) for n in ("01_topvolantis.gri", "04_basevolantis.gri")
    )
    polygons = faultgrid.read_faults(DATA / "drogon-top" / "faults.geojson")
    print(f"{'Drogon, turned north-up':36} {'known':>9} {'no faults':>10} {'polygons':>10}")
    found = []
    for faults in ((), polygons):
        trap = faultgrid.find_closures(top, faults, depths=True, sealing=False)[0]
        volumes = (
            faultgrid.measure_volume(top, 1677, b, faults, depths=True) for b in (None, base)
        )
        found.append(
            [*(v.volume / 1e6 for v in volumes), trap.crest[2], trap.spill[2], trap.area / 1e6]
        )
    known = {
        "Above 1,677 m (million m³)": 640.8,
        "The same, above the base": 471.7,
        "Crest (m)": 1557.69,
        "Spill (m)": 1685.61,
        "Closed area (km²)": 17.97,
    }
    for (name, value), plain, cut in zip(known.items(), *found):
        print(f"{name:36} {value:9.2f} {plain:10.2f} {cut:10.2f}")


def _folded(seed: int, faults: int) -> tuple[Any, Any, list[Any]]:
    horizon = FoldedHorizon(faults, seed)
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / 200)
    values = horizon(np.stack(np.meshgrid(spec.x, spec.y), axis=-1).reshape(-1, 2))
    return faultgrid.Grid(values.reshape(spec.shape), spec), horizon, horizon.faults


def _drogon(_: int) -> tuple[Any, Any, list[Any]]:
    from scipy.interpolate import RegularGridInterpolator

    top = faultgrid.read_grid(DATA / "drogon-stack" / "01_topvolantis.gri")
    read = RegularGridInterpolator(
        (top.spec.y[::-1], top.spec.x), top.values[::-1], bounds_error=False
    )
    faults = faultgrid.read_faults(DATA / "drogon-top" / "faults.geojson")
    return top, lambda xy: read(xy[:, ::-1]), faults


def ranges(trials: int) -> None:
    """Count how often the volume under the true surface lies between P90 and P10."""
    cases: dict[str, tuple[Callable[[int], Any], int]] = {
        "Folds, 25 wells": (partial(_folded, faults=0), 25),
        "Folds, 3 faults, 25 wells": (partial(_folded, faults=3), 25),
        "Folds, 3 faults, 80 wells": (partial(_folded, faults=3), 80),
    }
    if DATA.is_dir():
        cases["Drogon, 40 wells"] = _drogon, 40
    print(f"{'The true volume, in ' + str(trials) + ' trials':32} under P90   within  over P10")
    for name, (make, wells) in cases.items():
        places = []
        for seed in range(trials):
            true, read, faults = make(seed)
            west, south, east, north = true.spec.bounds
            xy = np.random.default_rng(seed).uniform((west, south), (east, north), (4 * wells, 2))
            xy = xy[np.isfinite(read(xy))][:wells]
            contact = np.nanpercentile(true.values, 30)
            measure = partial(faultgrid.measure_volume, contact=contact, faults=faults, depths=True)
            whole = measure(true, by_block=False)
            spec = faultgrid.GridSpec.from_bounds(west, south, east, north, (east - west) / 50)
            draws = faultgrid.simulate_grids(xy, read(xy), spec, faults, count=50, seed=seed)
            rock = measure(draws, boundary=whole.blocks[0].outline)
            places.append(np.searchsorted([rock.p90, rock.p10], whole.volume))
        print(
            "{:32} {:9.0%} {:8.0%} {:9.0%}".format(name, *np.bincount(places, minlength=3) / trials)
        )


def _seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def _maps() -> Iterator[tuple[str, np.ndarray, np.ndarray, Any, list[Any]]]:
    for side, count, points, width, noise in (
        (200, 3, 500, 0, 0),
        (500, 200, 5000, 0, 0),
        (500, 20, 5000, 15, 0),
        (1025, 0, 20_000, 0, 0),
        (1025, 20, 20_000, 0, 0),
        (1025, 20, 500_000, 0, 3),
    ):
        horizon = FoldedHorizon(count)
        faults = [line.buffer(width, 2) if width else line for line in horizon.faults]
        name = f"{side}², {count} {'polygons' if width else 'faults'}, {points:,} points"
        spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / side)
        xy, z = horizon.sample(points, noise=noise)
        yield name + ", noisy" * bool(noise), xy, z, spec, faults
    if (folder := DATA / "volve-hugin").is_dir():
        xy, z = faultgrid.read_points(folder / "points.csv")
        spec = faultgrid.GridSpec.from_bounds(*xy.min(axis=0) - 12.5, *xy.max(axis=0) + 12.5, 25)
        yield "Volve, 43 polygons", xy, z, spec, faultgrid.read_faults(folder / "faults.geojson")


def speed(_: int) -> None:
    print(
        f"{'CPU time, over that of gridding':44} {'gridding s':>10} {'volume':>7} {'closures':>9}"
    )
    for name, xy, z, spec, faults in _maps():
        gridding, grid = _seconds(partial(faultgrid.grid_points, xy, z, spec, faults))
        volume = _seconds(partial(faultgrid.measure_volume, grid, z.mean(), None, faults, (), True))
        closures = _seconds(partial(faultgrid.find_closures, grid, faults, True))
        print(
            f"{name:44} {gridding:10.2f} {volume[0] / gridding:7.2f} {closures[0] / gridding:9.2f}"
        )


def main() -> None:
    parts = {"accuracy": accuracy, "drogon": drogon, "range": ranges, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--trials", type=int, default=60)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.trials)
        print()


if __name__ == "__main__":
    main()
