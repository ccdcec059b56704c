"""The ground that a volume is reported for: fault blocks, within each polygon of a boundary.

`faults.blocks` numbers a grid's nodes, for the solver. These are exact shapes, for areas.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import Voronoi, cKDTree
from shapely.geometry import MultiLineString, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union

from ..arrays import least_of_each
from ..faults.blocks import SLIVER_CELLS
from ..faults.network import FaultNetwork
from ..faults.polygons import polygon_of
from ..faults.sides import SidedSurface, network_of
from ..geometry.frame import as_pairs
from ..geometry.polylines import dots, segments_of, unit
from ..geometry.shapes import (
    Outlines,
    Shapes,
    as_areas,
    as_geometries,
    faces_of,
    first_holding,
    polylines,
)
from ..raster import GridSpec, points_on

_STATION = 2  # pixels between the places where a fault polygon's two walls are compared
_ASIDE = 1e-2  # pixels: a step off a line


@dataclass(frozen=True)
class Zones:
    """`faces` that do not overlap, the `zone` of each, and each zone's `polygon` of the boundary.

    Zones are in the order of their polygons, the largest first. `paths` are the lines that part
    them, and the faults. `covered` marks the pixels with data and the holes among them, and
    `beyond` is the rest of the boundary's ground. `overlaps` says whether its polygons overlap.
    """

    faces: list[Polygon]
    zone: np.ndarray
    polygon: np.ndarray
    network: FaultNetwork
    paths: list[np.ndarray]
    covered: np.ndarray
    beyond: list[Polygon]
    overlaps: bool

    def of(self, xy: np.ndarray) -> np.ndarray:
        """Return the zone of each of (n, 2) positions, or -1."""
        return np.append(self.zone, -1)[first_holding(self.faces, xy)]

    def outlines(self) -> list[BaseGeometry]:
        """Return each zone's shape."""
        members: list[list[Polygon]] = [[] for _ in self.polygon]
        for face, zone in zip(self.faces, self.zone):
            members[zone].append(face)
        return [faces[0] if len(faces) == 1 else unary_union(faces) for faces in members]


class Boundary:
    """Polygons, each of which may have several parts, and the blanks of a Surfer file."""

    def __init__(self, shapes: Shapes) -> None:
        shapes = as_geometries(shapes, "the boundary")
        flags = shapes.blanks_inside if isinstance(shapes, Outlines) else [None] * len(shapes)
        self.count, parts = len(shapes), []
        self.blanks: list[BaseGeometry] = []
        for number, (shape, flag) in enumerate(zip(shapes, flags)):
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
        smallest = numbers[first_holding(self.areas, xy)]
        largest = np.r_[numbers[-2::-1], numbers[-1]][first_holding(self.areas[::-1], xy)]
        blank = first_holding(self.blanks, xy) >= 0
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
    covered, pixel = _filled(np.isfinite(depth)), min(spec.dx, spec.dy)
    shore = faces_of(_pixel_edges(covered, spec))
    rim = [*boundary.areas, *boundary.blanks]
    network = network_of(depth, spec, faults, snap, [*shore, *rim])
    paths = [*network.paths, *polylines(rim, "boundary's polygons")]
    faces = faces_of([*(paths if by_block else polylines(rim)), *polylines(shore)])
    places = _places(faces)
    owner, overlaps = boundary.owners(places)
    column, row = np.rint(spec.to_cells(places)).astype(int).T
    inside = points_on(places, spec, 0)
    inside[inside] = covered[
        row[inside].clip(0, spec.rows - 1), column[inside].clip(0, spec.columns - 1)
    ]
    beyond = [faces[k] for k in np.flatnonzero(~inside & (owner >= 0)) if boundary.areas]
    kept = np.flatnonzero(inside & (owner >= 0))
    faces, places, owner = [faces[k] for k in kept], places[kept], owner[kept]
    area = np.array([face.area for face in faces])

    ramps = [polygon_of(item.paths) for item in network.breaks if item.is_ramp and by_block]
    on_ramp = first_holding(ramps, places) >= 0
    is_block = by_block & ~on_ramp & (area > SLIVER_CELLS * spec.dx * spec.dy)
    is_block[least_of_each(owner, np.where(on_ramp, 0, -area))] = True
    blocks = np.flatnonzero(is_block)
    blocks = blocks[np.lexsort((-area[blocks], owner[blocks]))]
    zone = np.full(len(faces), -1)
    zone[blocks] = np.arange(len(blocks))
    polygon = owner[blocks]
    if len(blocks) == len(np.unique(polygon)):
        zone = np.searchsorted(polygon, owner)
    elif not is_block.all():
        shapes = [faces[k] for k in blocks]
        edges = [dots(segments_of(polylines(shape)), _STATION * pixel)[0] for shape in shapes]
        rims = np.concatenate(edges), np.repeat(zone[blocks], [len(edge) for edge in edges])
        walls = _footwalls(depth, spec, network, shapes) if ramps else (places[:0], zone[:0])
        if ridges := _ridges(*walls, [faces[k] for k in np.flatnonzero(on_ramp)], pixel):
            paths += ridges
            parts = faces_of([*paths, *polylines(shore)])
            parent = first_holding(faces, places := _places(parts))
            kept = np.flatnonzero(parent >= 0)
            faces, places, parent = [parts[k] for k in kept], places[kept], parent[kept]
            zone, owner, on_ramp = zone[parent], owner[parent], on_ramp[parent]
        for (stations, labels), takes in ((walls, on_ramp), (rims, True)):
            for number in np.unique(owner[takes & (zone < 0)]):
                own, orphans = polygon[labels] == number, takes & (zone < 0) & (owner == number)
                if own.any():
                    zone[orphans] = labels[own][cKDTree(stations[own]).query(places[orphans])[1]]
    return Zones(faces, zone, polygon, network, paths, covered, beyond, overlaps)


def _filled(known: np.ndarray) -> np.ndarray:
    """Mark the known pixels and the holes among them."""
    if known.all():
        return known
    label = ndimage.label(np.pad(~known, 1, constant_values=True))[0]
    return label[1:-1, 1:-1] != label[0, 0]


def _pixel_edges(marked: np.ndarray, spec: GridSpec) -> list[np.ndarray]:
    """Return the straight runs of the outline of some pixels, in map coordinates."""
    runs = []
    for axis, table in enumerate((marked, marked.T)):
        padded = np.pad(table, 1)
        edge = padded[1:] != padded[:-1]
        line, along = np.nonzero(edge[:, 1:] != edge[:, :-1])
        ends = np.c_[along, line][:, :: -1 if axis else 1] - 0.5
        runs += list(spec.to_map(ends).reshape(-1, 2, 2))
    return runs


def _places(faces: Sequence[Polygon]) -> np.ndarray:
    return np.reshape([face.representative_point().coords[0] for face in faces], (-1, 2))


def _footwalls(
    depth: np.ndarray, spec: GridSpec, network: FaultNetwork, blocks: list[Polygon]
) -> tuple[np.ndarray, np.ndarray]:
    """Return places along the high walls of fault polygons, and the block that each is in."""
    pixel = min(spec.dx, spec.dy)
    segments = segments_of(network.around(spec, 0).where(lambda item: item.is_ramp).paths)
    xy, source = dots(segments, _STATION * pixel)
    ways = 1j * unit(segments[source, 1] - segments[source, 0]) @ (1, 1j)
    xy, ways = np.r_[xy, xy] @ (1, 1j), np.r_[ways, -ways]
    block = first_holding(blocks, as_pairs(xy + _ASIDE * pixel * ways))
    xy, ways, block = xy[block >= 0], ways[block >= 0], block[block >= 0]
    surface = SidedSurface(depth, spec, network, blank_ramps=True)
    own, far = (surface.beside(xy, turn * ways, np.full(len(xy), turn < 0)) for turn in (1, -1))
    return as_pairs(xy[own < far]), block[own < far]


def _ridges(
    stations: np.ndarray, labels: np.ndarray, ramps: list[Polygon], pixel: float
) -> list[np.ndarray]:
    """Return the lines across `ramps` at which the nearest station's label changes."""
    if len(np.unique(labels)) < 2:
        return []
    middle, far = stations.mean(axis=0), 10 * np.ptp(stations, axis=0).max() + pixel
    corners = far * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])  # so that every ridge has ends
    cells = Voronoi(np.r_[stations - middle, corners])
    a, b = np.append(labels, [-1] * len(corners))[cells.ridge_points.T]
    between = np.array(cells.ridge_vertices)[(a != b) & (a >= 0) & (b >= 0)]
    lines = MultiLineString(list(cells.vertices[between] + middle))
    return polylines(lines.intersection(unary_union(ramps).buffer(_ASIDE * pixel, 1)))
