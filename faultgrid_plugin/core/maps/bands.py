"""Filled contours: the faces into which contours, faults and the edge of the data cut a map.

Each face takes the band of the *probes* in it, which are places whose band is sure: one on each
side of each contour, and the nodes beside faults.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import MultiLineString, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union

from ..arrays import expand, least_of_each, stacked
from ..faults.blocks import cells_touching
from ..faults.cuts import CLEAR, NUDGE
from ..faults.sides import CELL, SidedSurface, values_of
from ..geometry.polylines import norm, segments_of, unit
from ..geometry.shapes import Areas, Shapes, faces_and_rest, inner_points, single_parts
from ..progress import Callback, Progress
from ..raster import Grid, points_on
from .contour import Tracing, trace
from .marching import chords
from .walls import OVERSHOOT, Walls

_NODE_VOTES = 10  # a node's band is exact, but a contour's end may have been moved to its fault
_BLANK = -1  # in place of a band: NoData, or a fault polygon's ramp


@dataclass(frozen=True)
class Band:
    """One unbroken piece of the ground whose values are from `lower` up to, but not at, `upper`.

    >>> grid = Grid([[1, 3], [1, 3]], GridSpec.from_bounds(0, 0, 2, 2, 1))
    >>> [(each.lower, each.upper) for each in contour_bands(grid, interval=2)]
    [(0.0, 2.0), (2.0, 4.0)]
    """

    polygon: Polygon
    lower: float
    upper: float


class _Probes(NamedTuple):
    """Map positions, the band at each, and how much its vote counts."""

    xy: np.ndarray
    band: np.ndarray
    weight: np.ndarray


def contour_bands(
    grid: Grid,
    faults: Shapes = (),
    interval: float | None = None,
    *,
    base: float = 0.0,
    snap: float | None = None,
    progress: Callback = None,
) -> list[Band]:
    """Return a grid's filled contours, lowest first, as polygons that stop at faults.

    Their edges are the faults and the lines that `contour_grid` draws with the same arguments.
    They cover the pixels that have values, but for the ramps of fault polygons, and do not overlap.

    >>> grid = Grid([[1, 3], [1, 3]], GridSpec.from_bounds(0, 0, 2, 2, 1))
    >>> [round(band.polygon.area, 3) for band in contour_bands(grid, interval=2.5)]
    [2.5, 1.5]
    """
    report = Progress(progress)
    tracing = trace(grid, faults, interval, base, snap, report.part(0, 0.5))
    return bands_of(tracing, report.part(0.5, 1))


def bands_of(tracing: Tracing, report: Progress) -> list[Band]:
    """Return the polygons between traced contours."""
    void = np.isnan(values_of(tracing.grid))
    walls = Walls(tracing.surface, void)
    lines = walls.reached_by([path for _, path in tracing.paths])
    report(0.1)
    faces, dangles = _faces(tracing, [MultiLineString([*lines, *walls.paths])])
    report(0.6)
    probes = _Probes(*stacked([_beside_contours(tracing, walls, void), _beside_faults(tracing)]))
    band, leaks = _vote(tracing, faces, probes)
    report(0.8)
    found = [(band[k], faces.shapes[k]) for k in np.flatnonzero(~leaks).tolist()]
    if leaks.any():
        found += _sealed(tracing, walls, faces.only(np.flatnonzero(leaks)), dangles, probes)
    report(1)
    return [
        Band(face, tracing.level(int(band) - 1), tracing.level(int(band)))
        for band, face in sorted(found, key=lambda pair: pair[0])
        if band != _BLANK
    ]


def _faces(tracing: Tracing, lines: list[BaseGeometry]) -> tuple[Areas, list[BaseGeometry]]:
    """Do `faces_and_rest`, less the faces of no width where lines overshoot or run together."""
    faces, rest = faces_and_rest(lines)
    least = OVERSHOOT * min(tracing.surface.spec.dx, tracing.surface.spec.dy)
    return Areas([face for face in faces if face.area > least * face.length]), rest


def _band_of(tracing: Tracing, values: np.ndarray) -> np.ndarray:
    """Return the band of each value: band k lies under level k."""
    return np.where(np.isnan(values), _BLANK, np.searchsorted(tracing.thresholds, values, "right"))


def _beside_contours(tracing: Tracing, walls: Walls, void: np.ndarray) -> _Probes:
    """Return a probe on each side of each contour's longest stroke, and of those beside NoData."""
    surface, paths = tracing.surface, [path for _, path in tracing.paths]
    strokes, path = segments_of(paths), expand(np.array([len(each) - 1 for each in paths], int))[0]
    middle, along = strokes.mean(axis=1), strokes[:, 1] - strokes[:, 0]
    length = norm(along)
    # Along a ridge that just reaches its level, a contour runs out and back with nothing between.
    length[cKDTree(middle).query_pairs(CLEAR, output_type="ndarray")] = 0
    chosen = _beside_void(surface, void, middle)  # whose corners may cut a contour in two
    chosen[least_of_each(path, -length)] = True
    chosen &= length > CLEAR
    middle, left = middle[chosen], unit(along[chosen])[:, ::-1] * (1, -1)
    level = np.array([index for index, _ in tracing.paths], int)[path[chosen]]
    places = np.r_[middle - CLEAR / 2 * left, middle + CLEAR / 2 * left]
    xy = surface.spec.to_map(places)
    sure = np.isfinite(surface.values.flat[surface.pixels(places)])
    sure &= ~walls.touch(places) & ~surface.network.ramps_hold(xy)
    return _Probes(xy[sure], np.r_[level, level + 1][sure], np.ones(sure.sum()))


def _beside_void(surface: SidedSurface, void: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Mark the places whose cells have a corner among the `void` pixels."""
    return np.pad(cells_touching(np.pad(void, 1)), (0, 1)).flat[surface.pixels(np.floor(places))]


def _cut_cells(surface: SidedSurface) -> np.ndarray:
    """Return the cells with a cut side, by their north-west nodes."""
    return np.flatnonzero(np.pad(~surface.cuts.complete_cells(), (0, 1)))


def _beside_faults(tracing: Tracing) -> _Probes:
    """Return the corners of the cells that faults cross, but for those on a contour."""
    surface = tracing.surface
    node = np.unique(_cut_cells(surface)[:, None] + CELL @ (1, surface.width))
    places = surface.nodes(node)[:, :2]
    vertices = np.concatenate([np.empty((0, 2)), *(path for _, path in tracing.paths)])
    on_contour = np.isin(node, surface.pixels(vertices[norm(vertices - vertices.round()) < CLEAR]))
    node, places = node[~on_contour], places[~on_contour]
    band = _band_of(tracing, surface.values.flat[node])
    return _Probes(surface.spec.to_map(places - NUDGE), band, np.full(len(node), _NODE_VOTES))


def _vote(tracing: Tracing, faces: Areas, probes: _Probes) -> tuple[np.ndarray, np.ndarray]:
    """Return the band of most of the probes in each face, and whether others differ."""
    held, kinds = faces.first_holding(probes.xy), len(tracing.thresholds) + 2
    pairs, pair = np.unique((held * kinds + probes.band - _BLANK)[held >= 0], return_inverse=True)
    face, choice = np.divmod(pairs, kinds)
    choices = np.bincount(face, minlength=len(faces.shapes))
    band = np.empty(len(choices), int)
    votes = np.bincount(pair, probes.weight[held >= 0])
    band[choices > 0] = choice[least_of_each(face, -votes)] + _BLANK
    empty = np.flatnonzero(choices == 0)
    band[empty] = _band_of(tracing, _values_at(tracing, inner_points(faces.only(empty).shapes)))
    return band, choices > 1


def _values_at(tracing: Tracing, xy: np.ndarray) -> np.ndarray:
    """Return the surface at map positions, or NaN where the map is blank."""
    surface, pixels = tracing.surface, np.pad(values_of(tracing.grid), 1, "edge")
    places = surface.spec.to_cells(xy)
    pixel, values = surface.pixels(places), surface.at(places)
    # Ground that sees no node is a sliver between faults, or else lies past the last of the data.
    sliver = np.isnan(values) & ~_beside_void(surface, np.isnan(pixels[1:-1, 1:-1]), places)
    values = np.where(sliver, pixels.flat[pixel], values)
    hidden = surface.barriers.hide(places, np.arange(len(xy)), surface.nodes(pixel)[:, :2])
    blank = np.isnan(pixels.flat[pixel]) & ~hidden
    blank |= surface.network.ramps_hold(xy) | ~points_on(xy, tracing.grid.spec, slack=0)
    return np.where(blank, np.nan, values)


def _sealed(
    tracing: Tracing, walls: Walls, leaking: Areas, dangles: list[BaseGeometry], probes: _Probes
) -> list[tuple[int, Polygon]]:
    """Part the faces that hold several bands, along the chords at which the contours stopped.

    Two faults within a cell of one another close the way between them to the grid, and so to the
    contours, although they do not touch.
    """
    surface, outlines = tracing.surface, [face.boundary for face in leaking.shapes]
    cells = _cut_cells(surface)
    middles = surface.spec.to_map(surface.nodes(cells)[:, :2] + 0.5)
    near = [face.buffer(max(surface.spec.dx, surface.spec.dy), 1) for face in leaking.shapes]
    seals = chords(surface, cells[Areas(near).first_holding(middles) >= 0])
    seals = seals[~walls.join(seals) & (norm(seals[:, 1] - seals[:, 0]) > CLEAR)]
    lines = [*outlines, *dangles]
    pieces = _faces(tracing, [*lines, MultiLineString(walls.reached_by(list(seals)))])[0]
    parent = leaking.first_holding(inner_points(pieces.shapes))
    pieces, parent = pieces.only(np.flatnonzero(parent >= 0)), parent[parent >= 0]
    groups: dict[tuple[int, int], list[Polygon]] = {}
    for piece, face, band in zip(pieces.shapes, parent, _vote(tracing, pieces, probes)[0]):
        groups.setdefault((face, band), []).append(piece)
    return [
        (band, part)
        for (_, band), group in groups.items()
        for part in single_parts(unary_union(group))
    ]
