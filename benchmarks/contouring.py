"""Contours of a faulted horizon beside matplotlib's contourpy, which knows no faults.

Prints CPU time, and how far each line's vertices lie from their level on the true surface. Then
prints the CPU time of filled contours beside that of the lines.

    python benchmarks/contouring.py [--side 2000]
"""

from __future__ import annotations

import argparse
import time

import numpy as np
from checkout import faultgrid
from contourpy import contour_generator
from horizons import SIDE, FoldedHorizon, scattered_faults

INTERVAL = 10.0


def score(name: str, seconds: float, horizon: FoldedHorizon, lines: list[np.ndarray]) -> None:
    """Print one row for (n, 3) lines, whose third column is the level."""
    middles = np.concatenate([(line[1:] + line[:-1]) / 2 for line in lines])
    lengths = np.concatenate([np.hypot(*np.diff(line[:, :2], axis=0).T) for line in lines])
    wrong = np.abs(horizon(middles[:, :2]) - middles[:, 2]) > INTERVAL / 10
    print(
        f"{name:10} {seconds:8.2f} {lengths.sum() / 1e3:10.1f} {lengths[wrong].sum() / 1e3:10.3f}"
    )


def filled() -> None:
    """Print the cost of bands, on surfaces gridded from 5,000 points among many faults."""
    horizon, spec = FoldedHorizon(20), faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, 10)
    print(f"\n{'faults':>14} {'lines':>8} {'CPU s':>8} {'bands':>8} {'CPU s':>8} {'unfilled':>9}")
    for name, faults in (
        ("20", horizon.faults),
        ("2,000 short", scattered_faults(2000, 200)),
        ("2,000 crossing", scattered_faults(2000, 600)),
    ):
        grid, cells = faultgrid.grid_points(*horizon.sample(5000), spec, faults), []
        for draw in (faultgrid.contour_grid, faultgrid.contour_bands):
            start = time.process_time()
            drawn = draw(grid, faults, INTERVAL)
            cells.append(f"{len(drawn):8} {time.process_time() - start:8.2f}")
        unfilled = 1 - sum(band.polygon.area for band in drawn) / SIDE**2
        print(f"{name:>14}", *cells, f"{unfilled:9.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=2000, help="nodes a side")
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / parser.parse_args().side)
    horizon = FoldedHorizon(20)
    values = np.array([horizon(np.c_[spec.x, np.full(spec.columns, y)]) for y in spec.y])
    grid, contour_grid = faultgrid.Grid(values, spec), faultgrid.contour_grid
    print(f"{'':10} {'CPU s':>8} {'drawn km':>10} {'false km':>10}")

    start = time.process_time()
    contours = contour_grid(grid, horizon.faults, INTERVAL, snap=0)
    seconds = time.process_time() - start
    lines = [np.insert(np.array(c.line.coords), 2, c.level, axis=1) for c in contours]
    score("FaultGrid", seconds, horizon, lines)

    start = time.process_time()
    peer = contour_generator(spec.x, spec.y, values, line_type="Separate")
    found = [(level, peer.lines(level)) for level in {c.level for c in contours}]
    seconds = time.process_time() - start
    lines = [
        np.insert(np.array(line), 2, level, axis=1) for level, group in found for line in group
    ]
    score("contourpy", seconds, horizon, lines)
    filled()


if __name__ == "__main__":
    main()
