"""The throw along each fault, read from a grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from shapely.geometry import LineString, Polygon
from shapely.ops import clip_by_rect

from ..arrays import relief, rounding_of, stacked
from ..checks import as_amount
from ..faults.polygons import holds_values, is_block, polygon_of
from ..faults.sides import SidedSurface, values_of
from ..geometry.frame import as_pairs
from ..geometry.polylines import at, run_of
from ..geometry.shapes import Shapes, as_geometries, contains, paths_of, single_parts
from ..model.uncertainty import support_limit
from ..progress import Callback, Progress
from ..raster import Grid

_PIECES_A_SIDE = 50  # by default; one tick a piece then reads well on a page
_ROUNDINGS = 5  # carrying both sides to the fault adds up about so many
_SAMPLES = np.array([1, 3, 5]) / 6  # the median of three shrugs off a junction
_NO_THROW = 1e-6  # of the relief
_INSIDE = 1e-4  # pixels: a step off an outline, to learn which side its ramp is on


@dataclass(frozen=True)
class FaultPiece:
    """A stretch of fault number `fault` (from 0), and the surface's values on either side.

    Sides are as seen walking along `line`. `throw` is the size of the step, and `lower_side` is
    "left", "right", or None where there is no step. Values are NaN where a side has none.
    If the grid's uncertainty says that the data do not support a side, the piece is `inferred`:
    that side and the throw are NaN. A piece of a fault polygon's outline has that `ramp`, and
    its `wall` is "upper" or "lower" where there is a step.

    >>> grid = Grid([[0, 10], [0, 10]], GridSpec.from_bounds(0, 0, 2, 2, 1))
    >>> [piece.lower_side for piece in measure_throw(grid, [LineString([(1, 0), (1, 2)])])]
    ['left']
    """

    line: LineString
    fault: int
    throw: float
    lower_side: str | None
    left: float
    right: float
    inferred: bool = False
    ramp: Polygon | None = None
    wall: str | None = None


def measure_throw(
    grid: Grid,
    faults: Shapes,
    length: float | None = None,
    *,
    depths: bool = False,
    snap: float | None = None,
    progress: Callback = None,
) -> list[FaultPiece]:
    """Cut the faults on a grid into pieces of about `length`, and measure the step across each.

    Each side's surface is carried to the fault along its own slope, so dip is not taken for throw.
    A polygon gives pieces of its outline: with the step across the whole of it, if it is a ramp.
    With `depths`, larger values are lower. No piece is shorter than a pixel unless its fault is.
    `length` and `snap` are in map units, and throws in Z's.

    >>> grid = Grid([[0, 10], [0, 10]], GridSpec.from_bounds(0, 0, 2, 2, 1))
    >>> [piece.throw for piece in measure_throw(grid, [LineString([(1, 0), (1, 2)])])]
    [10.0]
    """
    report = Progress(progress)
    shapes = as_geometries(faults)
    surface, spec = SidedSurface.of(grid, shapes, snap), grid.spec
    pixel = max(spec.dx, spec.dy)
    if length is None:
        length = max(max(spec.rows * spec.dy, spec.columns * spec.dx) / _PIECES_A_SIDE, 2 * pixel)
    length = max(as_amount(length, "The length of a piece", allow_zero=False), pixel)

    holds_data = partial(holds_values, values_of(grid), spec)
    lines, numbers, stations, ramps, inward = [], [], [], [], []
    for number, shape in enumerate(shapes):
        report(0.1 + 0.4 * number / len(shapes))
        for part in single_parts(shape):
            paths, ramp = paths_of(part), None
            if paths and part.geom_type == "Polygon":
                ramp = None if is_block(area := polygon_of(paths), holds_data) else area
            for path in paths:
                for stretch in single_parts(clip_by_rect(LineString(path[:, :2]), *spec.bounds)):
                    pieces, places, headings = _cut(np.array(stretch.coords), length)
                    lines += pieces
                    numbers += [number] * len(pieces)
                    outline = np.full(len(places), part.geom_type == "Polygon")
                    ramps += [ramp] * len(pieces)
                    inward += _sides_inside(ramp, places, headings, pixel)
                    stations.append((places, headings, outline))
    if not lines:
        return []
    places, headings, outline = stacked(stations)
    sides = []
    for turn, share in ((1j, 0.75), (-1j, 1.0)):
        sides.append(surface.beside(places, turn * headings, outline).reshape(len(lines), -1))
        report(share)
    left, right = _medians(*sides)
    inferred = np.zeros(len(lines), bool)
    if math.isfinite(limit := support_limit(grid.values, grid.uncertainty)):
        spread = surface.holding(np.asarray(grid.uncertainty, float))
        for turn, side in ((1j, left), (-1j, right)):
            unsure = spread.beside(places, turn * headings, outline).reshape(len(lines), -1) > limit
            unsure = unsure.mean(axis=1) > 0.5
            side[unsure] = np.nan
            inferred |= unsure

    least = max(
        _NO_THROW * np.ptp(relief(surface.values)), _ROUNDINGS * rounding_of(surface.values)
    )
    rise = (left - right) if depths else (right - left)
    lower = [None if not abs(step) > least else "left" if step > 0 else "right" for step in rise]
    columns = (np.abs(rise).tolist(), lower, left.tolist(), right.tolist(), inferred.tolist())
    walls = [
        side and inner and ("upper" if side == inner else "lower")
        for side, inner in zip(lower, inward)
    ]
    return [FaultPiece(*row) for row in zip(lines, numbers, *columns, ramps, walls)]


def _sides_inside(
    ramp: Polygon | None, places: np.ndarray, headings: np.ndarray, pixel: float
) -> list[str | None]:
    """Return the side of each piece on which its ramp lies, if it has one."""
    middle = np.s_[len(_SAMPLES) // 2 :: len(_SAMPLES)]
    if ramp is None:
        return [None] * len(places[middle])
    left = places[middle] + _INSIDE * pixel * np.exp(1j * np.angle(1j * headings[middle]))
    return ["left" if inside else "right" for inside in contains(ramp, as_pairs(left))]


def _cut(path: np.ndarray, length: float) -> tuple[list[LineString], np.ndarray, np.ndarray]:
    """Return equal pieces of a path, and complex places and headings along them."""
    run = run_of(path)
    cuts = np.linspace(0, run[-1], max(round(run[-1] / length), 1) + 1)
    corners = at(path, cuts)
    after, until = np.searchsorted(run, cuts, "right"), np.searchsorted(run, cuts, "left")
    pieces = [
        LineString(np.vstack([corners[k], path[after[k] : until[k + 1]], corners[k + 1]]))
        for k in range(len(cuts) - 1)
    ]
    stations = (cuts[:-1, None] + _SAMPLES * cuts[1]).ravel()
    headings = np.diff(path, axis=0)[np.searchsorted(run, stations).clip(1, len(path) - 1) - 1]
    return pieces, at(path, stations) @ (1, 1j), headings @ (1, 1j)


def _medians(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each piece's two values, from the median level and step of its stations."""
    level, step = (
        np.ma.median(np.ma.masked_invalid(each), axis=1).filled(np.nan)
        for each in (left + right, right - left)
    )
    return (level - step) / 2, (level + step) / 2
