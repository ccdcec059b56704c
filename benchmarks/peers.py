"""GMT and SAGA as functions of (xy, z, spec), returning values and the seconds their tools ran."""

from __future__ import annotations

import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Run(NamedTuple):
    """A peer's values (north row first), its wall time and its largest process in bytes."""

    values: np.ndarray
    seconds: float
    memory: int


def _timed(command: str, folder: str) -> tuple[float, int]:
    start = time.perf_counter()
    timer = ["/usr/bin/time", "-f", "%M", "-o", "memory"]
    subprocess.run([*timer, "sh", "-c", command], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start, 1024 * int(Path(folder, "memory").read_text())


def gmt_surface(xy: np.ndarray, z: np.ndarray, spec: Any, tension: float = 0) -> Run:
    """Run `blockmean | surface` on binary input, with nodes at the pixel centres."""
    with tempfile.TemporaryDirectory() as folder:
        np.c_[xy, z].tofile(Path(folder, "in.bin"))
        x, y = spec.x, spec.y
        frame = f"-R{x[0]:.17g}/{x[-1]:.17g}/{y[-1]:.17g}/{y[0]:.17g} -I{spec.dx}/{spec.dy}"
        cost = _timed(
            f"gmt blockmean in.bin {frame} -bi3d -bo3d"
            f" | gmt surface {frame} -bi3d -T{tension} -Gout.nc",
            folder,
        )
        _timed("gmt grd2xyz out.nc -ZTLd > out.bin", folder)
        return Run(np.fromfile(Path(folder, "out.bin")).reshape(spec.shape), *cost)


def saga_spline(xy: np.ndarray, z: np.ndarray, spec: Any) -> Run:
    """Run SAGA's multilevel B-spline on a shapefile, with its default settings."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "in.csv"), np.c_[xy, z], "%.6f", ",", header="x,y,z", comments="")
        _timed(
            "ogr2ogr in.shp in.csv -oo X_POSSIBLE_NAMES=x -oo Y_POSSIBLE_NAMES=y"
            " -oo AUTODETECT_TYPE=YES",
            folder,
        )
        x, y = spec.x, spec.y
        cost = _timed(
            "saga_cmd -f=q grid_spline 4 -SHAPES in.shp -FIELD z -TARGET_DEFINITION 0"
            f" -TARGET_USER_SIZE {spec.dx} -TARGET_USER_FITS 0"
            f" -TARGET_USER_XMIN {x[0]:.17g} -TARGET_USER_XMAX {x[-1]:.17g}"
            f" -TARGET_USER_YMIN {y[-1]:.17g} -TARGET_USER_YMAX {y[0]:.17g}"
            " -TARGET_OUT_GRID out.sgrd",
            folder,
        )
        values = np.fromfile(Path(folder, "out.sdat"), np.float32).reshape(spec.shape)
        return Run(values[::-1].astype(float), *cost)
