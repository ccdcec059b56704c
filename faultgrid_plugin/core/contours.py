"""Contour lines as data: points along them, each on its own side of the faults."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Optional

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString
from shapely.geometry.base import BaseGeometry

from .checks import as_numbers
from .errors import FaultGridError, place_text
from .faults.network import FaultNetwork
from .geometry.frame import Frame, as_pairs
from .geometry.polylines import gap_to_box, run_of, subdivide
from .geometry.shapes import as_geometries, paths_of, single_parts
from .raster import GridSpec

Contours = Iterable[tuple[Optional[BaseGeometry], Optional[float]]]

_STEP = 0.5  # cells between samples
_MOST_SAMPLES = 20_000_000
_STUB = 0.01  # an end this short, as a share of the map, beyond a fault was meant to stop at it
_MOST_PAIRS = 2000  # of lines that come close, tested exactly for crossing
_TESTED_A_STEP = 2  # samples that are searched for such lines, at most
_POINTS_PER_GAP = 4  # along a contour, in the mean distance between contours
_MOST_ADDED = 50_000  # reached only by contours that cover next to no area


def contour_paths(contours: Contours) -> tuple[list[np.ndarray], int]:
    """Return (line, level) pairs as (n, 3) arrays, and how many had no line or no level."""
    paths: list[np.ndarray] = []
    skipped = 0
    try:
        pairs = [(line, level) for line, level in contours or ()]
    except (TypeError, ValueError):
        raise FaultGridError("Give the contours as (line, level) pairs.") from None
    for shape, (_, level) in zip(as_geometries([line for line, _ in pairs], "contours"), pairs):
        before = len(paths)
        for part in single_parts(shape):
            lone = [] if part.geom_type == "Polygon" else [np.array(part.coords, float)[:1]]
            for path in paths_of(part, "contours") or lone:
                if level is not None:
                    path = np.c_[path[:, :2], np.full(len(path), as_numbers(level, "A level"))]
                if path.shape[1] > 2 and np.isfinite(path[:, 2]).all():
                    paths.append(path[:, :3])
        skipped += len(paths) == before
    return paths, skipped


def sample_contours(
    paths: list[np.ndarray], frame: Frame, network: FaultNetwork, margin: float, step: float = 0
) -> tuple[np.ndarray, list[str]]:
    """Return (x, y, z) rows along the lines within `margin` map units, and warnings.

    The rows are at most `step` cells apart, or else close enough to hold every node.
    """
    points = np.array([path[0] for path in paths if len(path) == 1]).reshape(-1, 3)
    paths = [path for path in paths if len(path) > 1]
    if not paths:
        return points, []
    starts, ends = np.concatenate([p[:-1] for p in paths]), np.concatenate([p[1:] for p in paths])
    start, end = frame.from_map(starts[:, :2]), frame.from_map(ends[:, :2])
    margin /= frame.unit
    length = np.minimum(np.abs(end - start), abs(np.subtract(*frame.box(margin)))).sum()
    step = max(step or _STEP * frame.steps.min(), length / _MOST_SAMPLES)
    a, b, source = subdivide(start, end, *frame.box(margin), step)
    # Midpoints keep clear of the lines' ends, which often lie exactly on a fault.
    places = (a + b) / 2
    share = np.abs(places - start[source]) / np.abs(end - start)[source]
    z = starts[source, 2] + share * (ends - starts)[source, 2]
    line = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])[source]
    if not len(line):
        return points, []

    crossed = network.barriers(frame, margin).hides(places[:-1], places[None, 1:])[0]
    begins = np.diff(line, prepend=-1) > 0
    run = np.cumsum(begins | np.append(False, crossed)) - 1
    lengths = np.bincount(run, np.abs(b - a))
    outer = np.zeros(len(lengths), bool)
    outer[run[begins | np.append(begins[1:], True)]] = True
    longest = _STUB * np.ptp(as_pairs(places), axis=0).max()
    kept = ~outer[run] | (
        lengths[run] > np.minimum(longest, np.bincount(line, np.abs(b - a))[line] / 4)
    )
    kept |= network.on_rim(frame, places)

    xy = frame.to_map(places[kept])
    # Close vertices each give a sample, and the pairs among those would go as their square.
    stretch = np.cumsum(np.abs(b - a)) // (min(step, 1) / _TESTED_A_STEP)
    some = kept & (begins | (np.diff(stretch, prepend=0) > 0))
    warnings = _crossing_levels(paths, places[some], line[some], z[some], min(step, 1))
    return np.r_[np.c_[xy, z[kept]], points], warnings


def _crossing_levels(
    paths: list[np.ndarray], places: np.ndarray, line: np.ndarray, z: np.ndarray, step: float
) -> list[str]:
    first, second = cKDTree(as_pairs(places)).query_pairs(step, output_type="ndarray").T
    differ = (line[first] != line[second]) & (z[first] != z[second])
    pairs = np.unique(np.sort([line[first[differ]], line[second[differ]]], axis=0), axis=1).T
    found = []
    for i, j in pairs[:_MOST_PAIRS]:
        a, b = LineString(paths[i][:, :2]), LineString(paths[j][:, :2])
        if not np.ptp(paths[i][:, 2]) and not np.ptp(paths[j][:, 2]) and a.crosses(b):
            found.append((paths[i][0, 2], paths[j][0, 2], *a.intersection(b).bounds[:2]))
    if not found:
        return []
    low, high, x, y = found[0]
    return [
        f"Contours of different levels cross in {len(found)} place(s) (first: {low:g} and "
        f"{high:g} near {place_text(x, y)}). The surface cannot meet both; check those lines."
    ]


def sparse_samples(
    contours: Contours, spec: GridSpec, network: FaultNetwork
) -> tuple[np.ndarray, list[str]]:
    """Do `sample_contours` for a method without nodes, which needs only a few to each gap."""
    paths, frame = contour_paths(contours)[0], Frame(spec)
    length = sum(run_of(path)[-1] for path in paths)
    if not length:
        return np.reshape(paths, (-1, 3)), []
    vertices = np.concatenate(paths)[:, :2]
    step = max(np.ptp(vertices, axis=0).prod() / length / _POINTS_PER_GAP, length / _MOST_ADDED)
    margin = gap_to_box(vertices, np.reshape(spec.bounds, (2, 2))).max() + frame.unit
    rows = sample_contours(paths, frame, network, margin, step / frame.unit)[0]
    return rows, sample_contours(paths, frame, network, 0)[1]
