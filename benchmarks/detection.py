"""Fault detection with default settings: accuracy, gridding error, real data and speed.

python benchmarks/detection.py [paper horizon real helps creases speed] [--seeds N] [--pictures DIR]

Prints Markdown tables, and exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
from pathlib import Path
from typing import Any, Callable

import numpy as np
from checkout import DATA, faultgrid
from discontinuous import CASES, CREASES, along, distances, line_error
from faultgrid.faultgrid_plugin.core.geometry.shapes import polylines
from horizons import SIDE, FoldedHorizon
from peers import gmt_surface
from scipy.ndimage import map_coordinates
from scipy.spatial import cKDTree
from shapely.geometry import LineString, shape

# RMS errors x 1000 of Allasia et al. (2010), Tables 1 and 3, by function and number of points.
SCATTERED = {
    ("f1", 2000): 8.57,
    ("f1", 4000): 3.64,
    ("f1", 10_000): 2.71,
    ("f2", 2000): 7.97,
    ("f2", 4000): 5.41,
    ("f2", 10_000): 3.80,
}
ADAPTIVE = {
    ("f1", 5185): 5.86,
    ("f2", 2263): 3.89,
    ("f4", 3479): 0.73,
    ("f5", 2099): 1.98,
    ("f6", 2705): 2.45,
}
NEAR = 100.0  # metres: the horizon's point spacing, and about the width of the real faults' ramps


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|" + "---|" * len(names))


def scattered(name: str, count: int, seed: int, **settings: Any) -> list[LineString]:
    xy = np.random.default_rng(seed).random((count, 2))
    return faultgrid.detect_faults(xy, CASES[name].f(xy), **settings).lines


def adaptive(name: str, count: int, seed: int, **settings: Any) -> list[LineString]:
    return faultgrid.detect_adaptively(CASES[name].f, (0, 0, 1, 1), count, seed, **settings).lines


def paper(options: argparse.Namespace) -> bool:
    header("function", "points", "paper", "mean", "worst seed", 'median of `method="allasia"`')
    met, seeds = True, range(options.seeds)
    for table, detect, how in ((SCATTERED, scattered, ""), (ADAPTIVE, adaptive, ", adaptive")):
        for (name, count), published in table.items():
            ours, theirs = (
                [1e3 * line_error(detect(name, count, s, method=m), CASES[name]) for s in seeds]
                for m in ("auto", "allasia")
            )
            figures = (published, np.mean(ours), max(ours), np.median(theirs))
            row(name, f"{count:,}{how}", *(f"{figure:.2f}" for figure in figures))
            met &= max(ours) < published and np.median(theirs) < 2 * published
    counts = {len(scattered("f3", count, s)) for count in (2000, 4000, 10_000) for s in seeds}
    print(f"\nLines drawn on f3: {sorted(counts)}")
    return met and counts == {1}


def horizon(options: argparse.Namespace) -> bool:
    header("seed", "length found", "drawn near a fault", "lines without faults", "error / GMT's")
    spec, met = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, 25), True
    nodes = np.stack(np.meshgrid(spec.x, spec.y), axis=-1).reshape(-1, 2)
    for seed in range(options.seeds):
        surface = FoldedHorizon(8, seed)
        xy, z = surface.sample(10_000, seed, noise=0.3)
        detected = faultgrid.detect_faults(xy, z)
        lines = detected.lines
        inside = (np.abs(along(surface.faults, 10) - SIDE / 2) < SIDE / 2).all(axis=1)
        found = np.mean(distances(surface.faults, lines, 10)[inside] < NEAR)
        right = np.mean(distances(lines, surface.faults, 10) < NEAR)
        false = len(
            faultgrid.detect_faults(*FoldedHorizon(0, seed).sample(10_000, seed, 0.3)).lines
        )
        ours, gmt = (
            np.abs(grid.values.ravel() - surface(nodes)).mean()
            for grid in (
                faultgrid.grid_points(xy, z, spec, detected.breaks),
                gmt_surface(xy, z, spec),
            )
        )
        row(
            seed,
            f"{found:.0%}",
            f"{right:.1%}",
            false,
            f"{ours:.2f} / {gmt:.2f} = {ours / gmt:.2f}",
        )
        met &= found >= 0.7 and right >= 0.95 and not false and ours <= 0.6 * gmt
        draw(options.pictures, f"horizon-{seed}", xy, z, surface.faults, detected)
    return met


def real(options: argparse.Namespace) -> bool:
    if not DATA.is_dir():
        print("\nSkipped: the public data sets are not in ../shared/data.")
        return True
    header(
        "data",
        "lines",
        "length found",
        "of that with data on both sides",
        "drawn near a fault",
        "lines near and far, by confidence",
    )
    for name in ("drogon-top", "reek-top", "saratov-contours"):
        xy, z = faultgrid.read_points(DATA / name / "points.csv")
        mapped = mapped_faults(DATA / name / "faults.geojson")
        detected = faultgrid.detect_faults(xy, z)
        lines = detected.lines
        found = distances(mapped, lines, 10) < NEAR
        right = distances(lines, mapped, 10) < NEAR
        shares = (found, found[_surrounded(along(mapped, 10), xy)], right)
        ranked = sorted(detected.faults, key=lambda fault: -fault.confidence)
        ranks = ", ".join(
            f"{fault.confidence:.2f}" + ("" if is_mapped(fault.line, mapped) else " far")
            for fault in ranked
        )
        row(name, len(lines), *(f"{share.mean():.0%}" for share in shares), ranks)
        draw(options.pictures, name, xy, z, mapped, detected)
    return True


def is_mapped(line: LineString, mapped: list[LineString]) -> bool:
    return bool(np.mean(distances([line], mapped, 10) < NEAR) > 0.5)


def errors_with(xy: np.ndarray, z: np.ndarray, count: int, seed: int) -> tuple[Any, list[float]]:
    """Grid a draw of the points at 25 m; return what was found, and the RMS errors at the rest.

    They are with no faults, with the lines, and with the breaks.
    """
    taken, rest = np.split(np.random.default_rng([seed, count]).permutation(len(z)), [count])
    spec = faultgrid.GridSpec.from_bounds(*(xy.min(axis=0) - 25), *(xy.max(axis=0) + 25), 25)
    found, errors = faultgrid.detect_faults(xy[taken], z[taken]), []
    for faults in ((), found.lines, found.breaks):
        values = faultgrid.grid_points(xy[taken], z[taken], spec, faults).values
        misses = map_coordinates(values, spec.to_cells(xy[rest]).T[::-1], order=1) - z[rest]
        errors.append(float(np.sqrt(np.mean(misses**2))))
    return found, errors


def helps(options: argparse.Namespace) -> bool:
    if not DATA.is_dir():
        print("\nSkipped: the public data sets are not in ../shared/data.")
        return True
    header("data", "points", "no faults (m)", "every line", "breaks", "worst draw", "faults used")
    met = True
    for name in ("drogon-top", "reek-top", "volve-hugin", "fangst"):
        xy, z = faultgrid.read_points(DATA / name / "points.csv")
        for count in (1000, 3000, 10_000):
            found, errors = zip(*(errors_with(xy, z, count, s) for s in range(options.seeds)))
            plain = np.array(errors)[:, 0]
            lines, breaks = np.array(errors)[:, 1:].T / plain
            used, drawn = np.mean([(len(each.breaks), len(each.faults)) for each in found], axis=0)
            figures = (f"{v:.2f}" for v in (plain.mean(), lines.mean(), breaks.mean(), max(breaks)))
            row(name, f"{count:,}", *figures, f"{used:.1f} of {drawn:.1f}")
            met &= breaks.mean() <= (0.8 if name == "drogon-top" and count >= 3000 else 1.03)
            mapped = mapped_faults(DATA / name / "faults.geojson")
            draw(options.pictures, f"{name}-{count}", xy, z, mapped, found[0])
    return met


def creases(options: argparse.Namespace) -> bool:
    header("surface", "creases found", "mean error x 1000", "worst seed")
    met = True
    for name, case in CREASES.items():
        draws = [np.random.default_rng(seed).random((10_000, 2)) for seed in range(options.seeds)]
        found = [faultgrid.detect_faults(xy, case.f(xy), creases=True).creases for xy in draws]
        errors = [1e3 * line_error(lines, case) if case.faults else 0 for lines in found]
        counts = {len(lines) for lines in found}
        row(name, sorted(counts), f"{np.mean(errors):.2f}", f"{max(errors):.2f}")
        met &= max(errors) < 4 and (bool(case.faults) or counts == {0})
    return met


def mapped_faults(path: Path) -> list[LineString]:
    """Return a GeoJSON file's lines, and its polygons' outlines."""
    shapes = [shape(feature["geometry"]) for feature in json.loads(path.read_text())["features"]]
    return list(map(LineString, polylines(shapes)))


def _surrounded(places: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Tell where the 30 nearest points leave no half of the compass empty."""
    near = xy[cKDTree(xy).query(places, 30)[1]] - places[:, None]
    angles = np.sort(np.angle(near @ (1, 1j)), axis=1)
    return np.diff(np.c_[angles, angles[:, 0] + 2 * np.pi]).max(axis=1) < np.pi


def speed(options: argparse.Namespace) -> bool:
    header("points", "detection", "gridding at 1025²", "ratio")
    spec, surface = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / 1025), FoldedHorizon(8)
    met, before = True, np.inf
    for count in (10_000, 100_000, 1_000_000):
        xy, z = surface.sample(count, noise=0.3)
        detecting, found = _best_time(faultgrid.detect_faults, xy, z)
        gridding, _ = _best_time(faultgrid.grid_points, xy, z, spec, found.breaks)
        row(f"{count:,}", f"{detecting:.2f} s", f"{gridding:.2f} s", f"{detecting / gridding:.2f}")
        met &= detecting <= gridding and detecting <= 13 * before
        before = detecting
    return met


def _best_time(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def draw(
    folder: Path | None,
    name: str,
    xy: np.ndarray,
    z: np.ndarray,
    mapped: list[LineString],
    found: Any,
) -> None:
    if folder is None:
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 9), tight_layout=True)
    axes = figure.add_subplot(
        aspect=1, title=f"{name}: mapped in black, used in red, left out in blue"
    )
    axes.scatter(xy[:, 0], xy[:, 1], c=z, s=6, alpha=0.5, linewidths=0)
    unused = [fault.polygon or fault.line for fault in found.faults if fault.used_as == "none"]
    for group, colour in ((mapped, "black"), (found.breaks, "red"), (unused, "blue")):
        for path in polylines(group):
            axes.plot(*path.T, color=colour, linewidth=0.8)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png")


def main() -> int:
    parts = {part.__name__: part for part in (paper, horizon, real, helps, creases, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}; all by default")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--pictures", type=Path, help="a folder for maps of the results")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    missed = [name for name in options.parts or parts if not parts[name](options)]
    print(f"\nTargets missed in: {', '.join(missed)}" if missed else "\nAll targets met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
