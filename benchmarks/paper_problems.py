"""The test problems of Franke and Nielson (1983) and of Levesley (2009)."""

from __future__ import annotations

import numpy as np
from checkout import DATA
from shapely.geometry import LineString

LINE = LineString([(0.2, 0.4), (1.2, 0.4)])
CANYON = LineString([(1.0, 1.2), (0.35, 0.7), (0.65, 0.5), (1.1, 0.65)])
CELL_CENTRES = (np.mgrid[:100, :100].reshape(2, -1).T + 0.5) / 100


def table(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and values in one of Franke and Nielson's tables."""
    rows = np.loadtxt(DATA / "franke-nielson" / f"{name}.csv", delimiter=",", skiprows=1)
    return rows[:, :2], rows[:, 2]


def true_surface(xy: np.ndarray, crease: bool = False) -> np.ndarray:
    """Return their test function, with its misprinted strip made continuous."""
    x, y = xy.T
    dome, bowl = 0.5 * (1 - ((y - 0.4) / 0.6) ** 2), 0.5 * ((y - 1) / 0.6) ** 2
    east = bowl if crease else bowl * (1 - x) / 0.8
    strip = (bowl * (x - 0.1) + dome * (0.2 - x)) / 0.1
    return np.select([y <= 0.4, x <= 0.1, x > 0.2], [0.5, dome, east], strip)


def spread_heads(count: int) -> np.ndarray:
    """Return 2, 4, 8 or 16 places, spread evenly over Levesley's square of side 10."""
    columns = 2 if count <= 4 else 4
    rows = count // columns
    return (np.mgrid[:columns, :rows].reshape(2, -1).T + 0.5) * (10 / columns, 10 / rows)


def vertical_wells(heads: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels and positions of evenly sampled wells of length 1."""
    depths = np.tile(np.linspace(0, 1, samples), len(heads))
    return np.repeat(np.arange(len(heads)), samples), np.c_[np.repeat(heads, samples, 0), depths]


def deviated_wells(side: float, count: int = 10, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return unevenly sampled arcs that turn by 10° to 90°, starting within a square."""
    rng = np.random.default_rng(seed)
    paths = []
    for _ in range(count):
        turn, size = np.radians(rng.uniform(10, 90)), rng.uniform(0.5, 1)
        angle = turn * np.sort(rng.random(rng.integers(50, 151)))
        out = size / turn * (1 - np.cos(angle)) * np.exp(2j * np.pi * rng.random())
        top = rng.random(3) * (side, side, 0.2)
        paths.append(top + np.c_[out.real, out.imag, size / turn * np.sin(angle)])
    return np.repeat(np.arange(count), [len(path) for path in paths]), np.vstack(paths)
