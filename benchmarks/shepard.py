"""Shepard surfaces: errors on Franke and Nielson's problems and on real data, and speed.

python benchmarks/shepard.py [paper] [holdout] [speed] [sight]
"""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from functools import partial
from timeit import repeat

import numpy as np
from checkout import DATA, faultgrid
from faultgrid.faultgrid_plugin.core.faults.sweep import Walls
from faultgrid.faultgrid_plugin.core.faults.visibility import Barriers
from faultgrid.faultgrid_plugin.core.geometry.polylines import segments_of
from horizons import SIDE, FoldedHorizon
from paper_problems import CELL_CENTRES, LINE, table, true_surface

METHODS = ("dpf", "nff1", "nff2")


def rms(errors: np.ndarray) -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(errors**2)))


def paper() -> None:
    """Print the RMS errors at 100 × 100 places in the unit square."""
    print(f"{'RMS error':12}", *(f"{name:>8}" for name in ("no line", *METHODS)))
    for name in ("fault-33", "fault-130", "crease-33"):
        crease = name.startswith("crease")
        settings = [{"creases" if crease else "faults": [LINE], "method": m} for m in METHODS]
        surfaces = [faultgrid.shepard_surface(*table(name), **each) for each in [{}, *settings]]
        truth = true_surface(CELL_CENTRES, crease)
        print(f"{name:12}", *(f"{rms(each(CELL_CENTRES) - truth):8.4f}" for each in surfaces))


def kept_rows(name: str, z: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the rows to interpolate from; the rest are held out."""
    place = np.random.default_rng(0).permutation(len(z))
    if name == "surfit-d5-wells":
        yield from (place % 8 != fold for fold in range(8))
    elif name == "saratov-contours":
        yield from (np.unique(z, return_inverse=True)[1] % 3 != fold for fold in range(3))
    else:
        yield place < 1000


def holdout() -> None:
    """Print the RMS errors of DPF at held-out points, in metres."""
    for name in ("surfit-d5-wells", "saratov-contours", "drogon-top", "volve-hugin"):
        xy, z = faultgrid.read_points(DATA / name / "points.csv")
        faults = faultgrid.read_faults(DATA / name / "faults.geojson")
        errors = [
            faultgrid.shepard_surface(xy[kept], z[kept], faults)(xy[~kept]) - z[~kept]
            for kept in kept_rows(name, z)
        ]
        print(f"{name:18} {rms(np.concatenate(errors)):6.1f}")


def speed() -> None:
    """Print the time for 10,000 points and 20 faults on 500² nodes, beside the main gridder's."""
    horizon = FoldedHorizon(20)
    xy, z = horizon.sample(10_000)
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / 500)
    jobs = (
        lambda: faultgrid.shepard_surface(xy, z, horizon.faults).grid(spec),
        partial(faultgrid.grid_points, xy, z, spec, horizon.faults),
    )
    for label, timer in (("wall", time.perf_counter), ("CPU", time.process_time)):
        ours, main = (min(repeat(job, timer=timer, number=1, repeat=3)) for job in jobs)
        print(
            f"{label:4} shepard {ours:.2f} s, grid {main:.2f} s: {ours / main:.1f} times (limit 10)"
        )


def sight() -> None:
    """Print the time of Shepard's angular sweep beside that of gridding's strip tree."""
    horizon, unit = FoldedHorizon(20), SIDE / 500
    lines = [np.array(line.coords) / unit for line in horizon.faults]
    eyes = horizon.sample(10_000)[0] / unit
    eye = np.repeat(np.arange(len(eyes)), 200)
    ends = eyes[eye] + np.random.default_rng(0).uniform(-7, 7, (len(eye), 2))
    start, end = (segments_of(lines) @ (1, 1j)).T
    sweep, tree = (
        min(repeat(partial(index.hide, eyes, eye, ends), number=1, repeat=3))
        for index in (Walls(lines), Barriers(start, end, -9 - 9j, 509 + 509j))
    )
    print(f"200 rays an eye: sweep {sweep:.2f} s, tree {tree:.2f} s: {tree / sweep:.1f} times")


if __name__ == "__main__":
    parts = {"paper": paper, "holdout": holdout, "speed": speed, "sight": sight}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        if part in ("speed", "sight") or DATA.is_dir():
            parts[part]()
        else:
            print(f"{part}: skipped, as the public data sets are not in ../shared/data")
