"""Times the reading of points by `faultgrid:grid` under qgis_process, beside ogr2ogr's copy.

Reading runs from qgis_process's first line of output to the line that gives the grid's size, so
it includes opening the file and choosing the columns. Needs gdal-bin.

    /usr/bin/python3 benchmarks/reading_layers.py [POINTS]
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from checkout import ROOT

AS_POINTS = ["-oo", "X_POSSIBLE_NAMES=x", "-oo", "Y_POSSIBLE_NAMES=y", "-oo", "AUTODETECT_TYPE=YES"]
# Indexing scattered points takes ogr2ogr minutes, which would flatter us.
NO_INDEX = ["-lco", "SPATIAL_INDEX=NO"]


def write_inputs(folder: Path, count: int) -> list[Path]:
    x, y = np.random.default_rng(0).uniform(0, 10_000, (2, count))
    z = 2000 + 50 * np.sin(x / 900) * np.cos(y / 700)
    table, package = folder / "points.csv", folder / "points.gpkg"
    np.savetxt(table, np.c_[x, y, z], "%.2f", ",", header="x,y,z", comments="")
    options = [*AS_POINTS, *NO_INDEX, "-a_srs", "EPSG:32631", "-select", "z"]
    subprocess.run(["ogr2ogr", package, table, *options], check=True)
    return [package, table]


def copy_seconds(path: Path) -> float:
    options = NO_INDEX if path.suffix == ".gpkg" else []
    start = time.perf_counter()
    subprocess.run(["ogr2ogr", path.with_stem("copy"), path, *options], check=True)
    return time.perf_counter() - start


def grid_seconds(path: Path) -> tuple[float, float]:
    """Return the time to read the points, and to read, grid and write 500 x 500 cells."""
    settings = [f"INPUT={path}", "PIXEL_SIZE=20", f"OUTPUT={path.with_suffix('.tif')}"]
    command = [str(ROOT / "scripts" / "process.sh"), "run", "faultgrid:grid", "--", *settings]
    seen = {}
    with subprocess.Popen(
        ["stdbuf", "-oL", *command], stdout=subprocess.PIPE, text=True
    ) as process:
        for line in process.stdout or ():
            for mark in ("Inputs", "The grid has", "Results"):
                if mark in line:
                    seen[mark] = time.perf_counter()
    if process.returncode:
        sys.exit("qgis_process failed.")
    return seen["The grid has"] - seen["Inputs"], seen["Results"] - seen["Inputs"]


def main(count: int) -> None:
    print(f"| {count:,} points | ogr2ogr copy, s | reading, s | ratio | whole run, s |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for path in write_inputs(Path(folder), count):
            copy, (reading, whole) = copy_seconds(path), grid_seconds(path)
            figures = [f"{figure:.2f}" for figure in (copy, reading, reading / copy, whole)]
            print(f"| {path.suffix} | {' | '.join(figures)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000)
