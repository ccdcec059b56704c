"""The throw along each fault, read from a grid."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely.geometry import LineString
from shapely.ops import clip_by_rect

from ..checks import as_amount
from ..faults.sides import SidedSurface
from ..geometry.shapes import as_geometries, paths_of, single_parts
from ..progress import Callback, Progress
from ..raster import Grid

_PIECES_A_SIDE = 50  # by default; one tick a piece then reads well on a page
_SAMPLES = np.array([1, 3, 5]) / 6  # the median of three shrugs off a junction
_STAND_OFF = 1e-3  # cells: clear of the fault, by too little to matter
_FAN = np.radians([0, -20, 20, -40, 40, -60, 60])  # ways across a fault polygon
_REACHES = (4, 16, 64, 256, 1024)  # cells; short rays first, as most polygons are narrow
_NO_THROW = 1e-6  # of the largest value: the precision of a Float32 raster


@dataclass(frozen=True)
class FaultPiece:
    """A stretch of fault number `fault` (from 0), and the surface's values on either side.

    Sides are as seen walking along `line`. `throw` is the size of the step, and `lower_side` is
    "left", "right", or None where there is no step. Values are NaN where a side has none.
    """

    line: LineString
    fault: int
    throw: float
    lower_side: str | None
    left: float
    right: float


def measure_throw(
    grid: Grid,
    faults: Any,
    length: float | None = None,
    *,
    depths: bool = False,
    snap: float | None = None,
    progress: Callback = None,
) -> list[FaultPiece]:
    """Cut the faults on a grid into pieces of about `length`, and measure the step across each.

    Each side's surface is carried to the fault along its own slope, so dip is not taken for throw.
    A fault polygon gives pieces of its outline, each with the step across the whole polygon.
    With `depths`, larger values are lower. No piece is shorter than a pixel unless its fault is.
    """
    report = Progress(progress)
    shapes = as_geometries(faults)
    surface = SidedSurface(grid, shapes, snap)
    spec = surface.spec
    pixel = max(spec.dx, spec.dy)
    if length is None:
        length = max(max(spec.rows * spec.dy, spec.columns * spec.dx) / _PIECES_A_SIDE, 2 * pixel)
    length = max(as_amount(length, "The length of a piece", allow_zero=False), pixel)

    lines, numbers, stations = [], [], []
    for number, shape in enumerate(shapes):
        report(0.1 + 0.4 * number / len(shapes))
        for part in single_parts(shape):
            for path in paths_of(part):
                for stretch in single_parts(clip_by_rect(LineString(path[:, :2]), *spec.bounds)):
                    pieces, places, headings = _cut(np.array(stretch.coords) @ (1, 1j), length)
                    lines += pieces
                    numbers += [number] * len(pieces)
                    outline = np.full(len(places), part.geom_type == "Polygon")
                    stations.append((places, headings, outline))
    if not lines:
        return []
    places, headings, outline = (np.concatenate(column) for column in zip(*stations))
    sides = []
    for turn, share in ((1j, 0.75), (-1j, 1.0)):
        sides.append(_beside(surface, places, turn * headings, outline).reshape(len(lines), -1))
        report(share)
    left, right = _medians(*sides)

    least = _NO_THROW * np.fmax.reduce(np.abs(surface.values), axis=None)
    rise = (left - right) if depths else (right - left)
    lower = [None if not abs(step) > least else "left" if step > 0 else "right" for step in rise]
    columns = (np.abs(rise).tolist(), lower, left.tolist(), right.tolist())
    return [FaultPiece(*row) for row in zip(lines, numbers, *columns)]


def _cut(path: np.ndarray, length: float) -> tuple[list[LineString], np.ndarray, np.ndarray]:
    """Return equal pieces of a path of complex vertices, and places and headings along them."""
    run = np.r_[0, np.cumsum(np.abs(np.diff(path)))]
    cuts = np.linspace(0, run[-1], max(round(run[-1] / length), 1) + 1)
    corners = np.interp(cuts, run, path)
    after, until = np.searchsorted(run, cuts, "right"), np.searchsorted(run, cuts, "left")
    pieces = []
    for k in range(len(cuts) - 1):
        piece = np.r_[corners[k], path[after[k] : until[k + 1]], corners[k + 1]]
        pieces.append(LineString(np.c_[piece.real, piece.imag]))
    stations = (cuts[:-1, None] + _SAMPLES * cuts[1]).ravel()
    headings = np.diff(path)[np.searchsorted(run, stations).clip(1, len(path) - 1) - 1]
    return pieces, np.interp(stations, run, path), headings


def _beside(
    surface: SidedSurface, places: np.ndarray, ways: np.ndarray, outline: np.ndarray
) -> np.ndarray:
    """Return the surface's value just off a fault, or on the far wall where that is a polygon."""
    spec = surface.spec
    ways = ways / np.abs(ways) * min(spec.dx, spec.dy)

    def cells(points: np.ndarray) -> np.ndarray:
        return surface.to_cells(np.c_[points.real, points.imag])

    places = places + _STAND_OFF * ways
    values = surface.at(cells(places))
    inside = np.flatnonzero(outline & np.isnan(values))
    for reach in _REACHES:
        # The shortest ray of a fan crosses the polygon even at its tips.
        rays = reach * ways[inside, None] * np.exp(1j * _FAN)
        starts = np.repeat(places[inside], len(_FAN))
        share = surface.barriers.meet(cells(starts), cells(starts + rays.ravel()))[0]
        share = np.nan_to_num(share.reshape(rays.shape), nan=np.inf)
        met = np.isfinite(share).any(axis=1)
        best = np.flatnonzero(met), share[met].argmin(axis=1)
        beyond = places[inside[met]] + (share[best] + _STAND_OFF / reach) * rays[best]
        values[inside[met]] = surface.at(cells(beyond))
        inside = inside[~met]
    return values


def _medians(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each piece's two values, from the median level and step of its stations."""
    level, step = (
        np.ma.median(np.ma.masked_invalid(each), axis=1).filled(np.nan)
        for each in (left + right, right - left)
    )
    return (level - step) / 2, (level + step) / 2
