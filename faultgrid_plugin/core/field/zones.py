"""The ground that a volume is reported for: fault blocks, within each polygon of a boundary.

`faults.blocks` numbers a grid's nodes, for the solver. These are exact shapes, for areas.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import Voronoi, cKDTree
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union

from ..arrays import least_of_each
from ..faults.blocks import SLIVER_CELLS
from ..faults.cuts import pixel_outline
from ..faults.network import FaultNetwork
from ..faults.sides import network_of
from ..geometry.frame import as_pairs
from ..geometry.polylines import segments_of, subdivide
from ..geometry.shapes import (
    Areas,
    Outlines,
    Shapes,
    as_areas,
    as_geometries,
    faces_of,
    flags_of,
    inner_points,
    polylines,
)
from ..raster import GridSpec

_STATION = 4  # pixels between the places that stand for a block's outline
_RIDGE_STEP = 0.25  # pixels: a narrower ramp holds too little rock to be shared out
_ASIDE = 1e-2  # pixels: a step off a line


@dataclass(frozen=True)
class Zones:
    """`faces` that do not overlap, the `zone` of each, and each zone's `polygon` of the boundary.

    Zones are in the order of their polygons, the largest first. `paths` are the lines that part
    them, and the faults. `beyond` is the area of the boundary past the edge of the data, and
    `overlaps` says whether its polygons overlap.
    """

    faces: Areas
    zone: np.ndarray
    polygon: np.ndarray
    network: FaultNetwork
    paths: list[np.ndarray]
    beyond: float
    overlaps: bool

    def of(self, xy: np.ndarray) -> np.ndarray:
        """Return the zone of each of (n, 2) positions, or -1."""
        return np.append(self.zone, -1)[self.faces.first_holding(xy)]

    def outlines(self) -> list[BaseGeometry]:
        """Return each zone's shape."""
        members: list[list[Polygon]] = [[] for _ in self.polygon]
        for face, zone in zip(self.faces.shapes, self.zone):
            members[zone].append(face)
        return [faces[0] if len(faces) == 1 else unary_union(faces) for faces in members]


class Boundary:
    """Polygons, each of which may have several parts, and the blanks of a Surfer file."""

    def __init__(self, shapes: Shapes) -> None:
        shapes = as_geometries(shapes, "the boundary")
        self.count, parts = len(shapes), []
        self.blanks: list[BaseGeometry] = []
        for number, (shape, flag) in enumerate(zip(shapes, flags_of(shapes))):
            areas = as_areas(Outlines([shape], [flag]), "the boundary")
            if flag:
                self.blanks += areas
            else:
                parts += [(area, number) for area in areas]
        parts.sort(key=lambda part: part[0].area)
        self.areas, self._numbers = [area for area, _ in parts], [number for _, number in parts]

    def owners(self, xy: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return the smallest polygon that holds each position, or -1, and whether several do.

        With no polygons, all is in polygon 0.
        """
        numbers = np.array([*self._numbers, -1 if self.areas else 0])
        smallest = numbers[Areas(self.areas).first_holding(xy)]
        largest = np.r_[numbers[-2::-1], numbers[-1]][Areas(self.areas[::-1]).first_holding(xy)]
        blank = Areas(self.blanks).first_holding(xy) >= 0
        return np.where(blank, -1, smallest), bool((smallest != largest).any())


def lay_zones(
    depth: np.ndarray,
    spec: GridSpec,
    faults: Shapes,
    boundary: Boundary,
    snap: float | None,
    by_block: bool,
) -> Zones:
    """Divide the ground that has a `depth`, and the holes in it, at faults and at the boundary.

    The rock under a fault polygon is the footwall's, so it goes with the block on the high side.
    A sliver goes with the nearest block.
    """
    covered = _filled(np.isfinite(depth))
    land, rim = (
        faces_of(list(spec.to_map(pixel_outline(covered)))),
        [*boundary.areas, *boundary.blanks],
    )
    network = network_of(depth, spec, faults, snap, [*land, *rim])
    paths = [*network.paths, *polylines(rim)]
    lines = [*(paths if by_block else polylines(rim)), *polylines(land)]
    places = inner_points(every := faces_of(lines))
    owner, overlaps = boundary.owners(places)
    inside = Areas(land).first_holding(places) >= 0
    beyond = sum(every[k].area for k in np.flatnonzero(~inside & (owner >= 0)))
    kept = np.flatnonzero(inside & (owner >= 0))
    faces, places, owner = Areas([every[k] for k in kept]), places[kept], owner[kept]
    area = np.array([face.area for face in faces.shapes])

    ramps = network.around(spec, 0).where(lambda item: item.is_ramp and by_block)
    on_ramp = ramps.ramps_hold(places)
    is_block = by_block & ~on_ramp & (area > SLIVER_CELLS * spec.dx * spec.dy)
    is_block[least_of_each(owner, np.where(on_ramp, 0, -area))] = True
    blocks = np.flatnonzero(is_block)
    blocks = blocks[np.lexsort((-area[blocks], owner[blocks]))]
    zone, polygon = np.full(len(area), -1), owner[blocks]
    zone[blocks] = np.arange(len(blocks))

    if len(blocks) > len(np.unique(polygon)) and not is_block.all():
        ground = faces.only(blocks)
        rims, walls = (_stations(each, spec, ground) for each in (lines, ramps.paths))
        walls = _footwalls(walls, depth, spec)
        if ridges := _ridges(
            walls, [faces.shapes[k] for k in np.flatnonzero(on_ramp).tolist()], spec
        ):
            paths += ridges
            places = inner_points(every := faces_of([*lines, *ridges]))
            kept = np.flatnonzero((parent := faces.first_holding(places)) >= 0)
            faces, places = Areas([every[k] for k in kept]), places[kept]
            zone, owner, on_ramp = (each[parent[kept]] for each in (zone, owner, on_ramp))
        for stations, takes in ((walls, on_ramp), (rims, True)):
            for number in np.unique(owner[takes & (zone < 0)]):
                orphans = takes & (zone < 0) & (owner == number)
                if (own := polygon[stations.zone] == number).any():
                    nearest = cKDTree(stations.xy[own]).query(places[orphans])[1]
                    zone[orphans] = stations.zone[own][nearest]
    zone = np.where(zone < 0, np.searchsorted(polygon, owner), zone)  # the polygon's largest
    return Zones(faces, zone, polygon, network, paths, beyond, overlaps)


def _filled(known: np.ndarray) -> np.ndarray:
    """Mark the known pixels and the holes among them."""
    if known.all():
        return known
    label = ndimage.label(np.pad(~known, 1, constant_values=True))[0]
    return label[1:-1, 1:-1] != label[0, 0]


class _Stations(NamedTuple):
    """Places on the outlines of blocks, the complex `way` into each block, and its `zone`."""

    xy: np.ndarray
    way: np.ndarray
    zone: np.ndarray


def _pieces(segments: np.ndarray, spec: GridSpec, pixels: float) -> tuple[np.ndarray, ...]:
    """Return the complex ends and the source of short pieces of the segments on a grid."""
    pixel, (west, south, east, north) = min(spec.dx, spec.dy), spec.bounds
    start, end = (segments @ (1, 1j)).T
    low, high = complex(west - pixel, south - pixel), complex(east + pixel, north + pixel)
    return subdivide(start, end, low, high, pixels * pixel)


def _stations(paths: list[np.ndarray], spec: GridSpec, blocks: Areas) -> _Stations:
    """Return stations along paths, on each side that is a block; these are in zone order."""
    pixel, (start, end, _) = min(spec.dx, spec.dy), _pieces(segments_of(paths), spec, _STATION)
    middle, left = np.tile(start + end, 2) / 2, 1j * np.exp(1j * np.angle(end - start))
    way = np.r_[left, -left]
    found = blocks.first_holding(as_pairs(middle + _ASIDE * pixel * way))
    return _Stations(*(each[found >= 0] for each in (as_pairs(middle), way, found)))


def _footwalls(walls: _Stations, depth: np.ndarray, spec: GridSpec) -> _Stations:
    """Return the stations of fault polygons from which the surface falls on to the ramp."""
    step = as_pairs(walls.way) * max(spec.dx, spec.dy)
    own, far = (
        ndimage.map_coordinates(depth, spec.to_cells(places).T[::-1], order=1, mode="nearest")
        for places in (walls.xy + step / 2, walls.xy - step)
    )
    return _Stations(*(each[own < far] for each in walls))


def _ridges(walls: _Stations, ramps: list[Polygon], spec: GridSpec) -> list[np.ndarray]:
    """Return the lines across `ramps` at which the nearest wall's zone changes."""
    stations, _, labels = walls
    if len(np.unique(labels)) < 2 or not ramps:
        return []
    middle, far = stations.mean(axis=0), 10 * np.ptp(stations, axis=0).max() + spec.dx
    corners = far * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])  # so that every ridge has ends
    cells = Voronoi(np.r_[stations - middle, corners])
    a, b = np.append(labels, [-1] * len(corners))[cells.ridge_points.T]
    between = (a != b) & (a >= 0) & (b >= 0)
    ridges = cells.vertices[np.array(cells.ridge_vertices)[between]] + middle
    start, end, ridge = _pieces(ridges, spec, _RIDGE_STEP)
    return list(
        ridges[np.unique(ridge[Areas(ramps).first_holding(as_pairs(start + end) / 2) >= 0])]
    )
