"""`cut_section`: horizons against distance along a line, with its faults and nearby wells."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import LineString, Point
from shapely.geometry.base import BaseGeometry

from ..arrays import ROUNDING, row_runs
from ..checks import as_amount, as_numbers, as_positions
from ..errors import FaultGridError
from ..faults.cuts import NUDGE
from ..faults.network import FaultNetwork
from ..faults.reader import GridReader
from ..faults.sides import network_of, values_of
from ..geometry.polylines import at, closest, moving, ray_hits, run_of, segments_of, subdivide
from ..geometry.shapes import Shapes, as_geometries, polylines
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec

_STEP = 0.5  # pixels between samples
_STAND_OFF = 1e-3  # pixels: each side of a fault is read this far from it
_OVERRUN = 0.01  # of the line's length: one drawn from well to well may stop just short of them
_MOST_WELLS = 20  # in the automatic corridor: more would hide the horizons
_CORRIDOR = 0.05  # of the line's length, to each side


class Crossing(NamedTuple):
    """Where the line meets number `fault` (from 0). Only a fault polygon ends after its start."""

    start: float
    end: float
    fault: int


class Well(NamedTuple):
    """A well's points, projected. `offset` is its least distance from the line."""

    name: str
    distance: np.ndarray
    values: np.ndarray
    offset: float


@dataclass(frozen=True, eq=False)
class Section:
    """The (grids, n) `values` at n places `xy`, each at a `distance` along the `line`.

    Values are NaN where a grid has none. A distance stands twice at a fault, once for each side.
    Each of `faults` has the distances `start` and `end`, and the `fault`'s number. Each of `wells`
    has a `name`, the `distance` and `values` of its points, and its `offset` from the line.

    >>> grid = Grid([[5, 5, 9, 9]] * 4, GridSpec.from_bounds(0, 0, 4, 4, 1))
    >>> section = cut_section(grid, [(0, 2), (4, 2)], [LineString([(2, 0), (2, 4)])])
    >>> [section.values[0, run].mean().round().item() for run in section.runs(0)]
    [5.0, 9.0]
    """

    line: LineString
    distance: np.ndarray
    xy: np.ndarray
    values: np.ndarray
    faults: tuple[Crossing, ...]
    wells: tuple[Well, ...]

    def runs(self, *grids: int) -> list[slice]:
        """Return the stretches over which some grids are unbroken by faults and gaps."""
        known = np.isfinite(self.values[list(grids)]).all(axis=0)
        joined = known[1:] & known[:-1] & (np.diff(self.distance) > 0)
        ends = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2)
        return [slice(start, stop + 1) for start, stop in ends.tolist()]

    def paths(self, grid: int, *others: int) -> list[np.ndarray]:
        """Return a grid's (distance, value) lines, along the `runs` of it and of any `others`."""
        points = np.c_[self.distance, self.values[grid]]
        return [points[run] for run in self.runs(grid, *others)]

    def at(self, distance: np.ndarray) -> np.ndarray:
        """Return the map positions at some distances."""
        return at(np.array(self.line.coords), distance * self.line.length / self.distance[-1])

    def scaled(self, factor: float) -> Section:
        """Return the section with its distances in another unit."""
        faults = (Crossing(factor * a, factor * b, fault) for a, b, fault in self.faults)
        wells = (Well(name, factor * d, z, factor * off) for name, d, z, off in self.wells)
        return replace(self, distance=factor * self.distance, faults=(*faults,), wells=(*wells,))


def cut_section(
    grids: Grid | Iterable[Grid],
    line: BaseGeometry | ArrayLike,
    faults: Shapes = (),
    *,
    wells: Mapping[str, ArrayLike] | None = None,
    corridor: float | None = None,
    snap: float | None = None,
    progress: Callback = None,
) -> Section:
    """Read grids along a line, every half pixel, with a clean step at each fault.

    Distances are in map units from the line's start, and gaps in the data keep their length.

    Args:
        grids: One or several, on any pixels.
        line: A shapely line, or (n, 2) vertices.
        faults: Those that the grids were made with.
        wells: By name, each well's (x, y), or (n, 3) rows of x, y and a pick.
        corridor: How far from the line a well may be; None is a twentieth of its length, or less
            if that holds over 20 wells.
        snap: The distance that the grids' faults were joined over; None is one pixel.

    >>> grid = Grid([[10, 20, 30]] * 3, GridSpec.from_bounds(0, 0, 3, 3, 1))
    >>> section = cut_section([grid], LineString([(0.5, 1.5), (2.5, 1.5)]))
    >>> section.distance.tolist(), section.values.tolist()
    ([0.0, 0.5, 1.0, 1.5, 2.0], [[10.0, 15.0, 20.0, 25.0, 30.0]])
    """
    report, shapes, path = Progress(progress), as_geometries(faults), _path_of(line)
    grids = list(grids) if np.iterable(grids) else [grids]
    if not grids:
        raise FaultGridError("There is no surface to cut. Give a Grid, or several.")
    networks: dict[GridSpec, FaultNetwork] = {}
    for grid in grids:
        values = values_of(grid)
        if grid.spec not in networks:
            networks[grid.spec] = network_of(values, grid.spec, shapes, snap)
    finest = min(networks, key=lambda spec: min(spec.dx, spec.dy))
    aside, run = _STAND_OFF * min(finest.dx, finest.dy), run_of(path)
    breaks = _breaks(path, networks[finest], finest, aside)
    steady = _apart(np.concatenate([run, *(_stations(path, spec) for spec in networks)]), aside)
    near = np.searchsorted(breaks, steady + 2 * aside) > np.searchsorted(breaks, steady - 2 * aside)
    distance = np.r_[steady[~near], breaks, breaks]
    read_at = distance + np.repeat([0, -aside, aside], [(~near).sum(), len(breaks), len(breaks)])
    order = np.argsort(read_at)
    distance, places = distance[order], at(path, read_at[order])
    crossings, rows = _crossings(path, breaks, networks[finest], shapes), []
    for number, grid in enumerate(grids):
        report(number / len(grids))
        rows.append(GridReader(grid, networks[grid.spec])(places))
        _meet_walls(rows[-1], read_at[order], crossings, math.hypot(grid.spec.dx, grid.spec.dy))
    if np.isnan(np.diff(rows)[:, np.diff(distance) > 0]).all():
        raise FaultGridError(
            "The line crosses no data of any surface. Check its place and its CRS."
        )
    reach = _CORRIDOR * run[-1] if corridor is None else as_amount(corridor, "The corridor")
    projected = _projected(path, {} if wells is None else wells, reach + aside)
    if corridor is None and len(projected) > _MOST_WELLS:
        reach = sorted(well.offset for well in projected)[_MOST_WELLS - 1]
        projected = tuple(well for well in projected if well.offset <= reach)
    report(1)
    return Section(
        LineString(path), distance, at(path, distance), np.array(rows), crossings, projected
    )


def _path_of(line: BaseGeometry | ArrayLike) -> np.ndarray:
    if isinstance(line, BaseGeometry):
        paths = polylines(line, "line's parts")
    else:
        vertices = as_positions(line, "xy").reshape(-1, 2)
        if not np.isfinite(vertices).all():
            raise FaultGridError("A vertex of the section's line is not finite. Remove it.")
        paths = polylines(LineString(vertices)) if len(vertices) > 1 else []
    if not paths:
        raise FaultGridError("The section's line has no length. Give two places or more.")
    if any((a[-1] != b[0]).any() for a, b in zip(paths, paths[1:])):
        raise FaultGridError(f"The section's line is in {len(paths)} parts. Join them into one.")
    return moving(np.concatenate(paths))


def _stations(path: np.ndarray, spec: GridSpec) -> np.ndarray:
    """Return distances along the part of a path that is on a grid, and just past its edges."""
    west, south, east, north = spec.bounds
    step, vertices = _STEP * min(spec.dx, spec.dy), path @ (1, 1j)
    inset = _STAND_OFF * step * (1 + 1j)
    found = []
    for margin, longest in (
        (-inset, step),
        (step * (1 + 1j), 2 * abs(east - west + north - south)),
    ):
        box = complex(west, south) - margin, complex(east, north) + margin
        *ends, leg = subdivide(vertices[:-1], vertices[1:], *box, longest)
        found += [run_of(path)[leg] + np.abs(end - vertices[leg]) for end in ends]
    return np.concatenate(found)


def _apart(distances: np.ndarray, least: float) -> np.ndarray:
    """Sort distances, and drop those within `least` of the one before."""
    distances = np.sort(distances)
    return distances[np.diff(distances, prepend=-np.inf) > least]


def _breaks(path: np.ndarray, network: FaultNetwork, spec: GridSpec, aside: float) -> np.ndarray:
    """Return the distances at which a path crosses faults, by the tie rule."""
    faults, run = spec.to_cells(segments_of(network.paths)) + NUDGE, run_of(path)
    legs, found = spec.to_cells(segments_of([path]))[:, None], [np.empty(0)]
    for some in row_runs(len(legs), 4 * len(faults)):
        start, end = legs[some, :, 0], legs[some, :, 1]
        share = ray_hits(start, end - start, faults[:, 0], faults[:, 1])
        leg, _ = hit = np.nonzero((share >= 0) & (share <= 1))
        found.append(run[some][leg] + share[hit] * np.diff(run)[some][leg])
    breaks = _apart(np.concatenate(found), 4 * aside)
    return breaks[(breaks > 2 * aside) & (breaks < run[-1] - 2 * aside)]


def _crossings(
    path: np.ndarray, breaks: np.ndarray, network: FaultNetwork, shapes: list[BaseGeometry | None]
) -> tuple[Crossing, ...]:
    """Return the stretches within fault polygons, and the other breaks."""
    edges = np.r_[0, breaks, run_of(path)[-1]]
    on_ramp = network.ramps_hold(at(path, (edges[1:] + edges[:-1]) / 2))
    spans = [(edges[k], edges[k + 1]) for k in np.flatnonzero(on_ramp)]
    spans += [(each, each) for each in breaks[~on_ramp[1:] & ~on_ramp[:-1]]]
    real = [(k, shape) for k, shape in enumerate(shapes) if shape is not None and shape.length]
    found = []
    for start, end in sorted(spans):
        place = Point(at(path, np.array([(start + end) / 2]))[0])
        nearest = min(real, key=lambda pair: pair[1].distance(place))[0]
        found.append(Crossing(float(start), float(end), nearest))
    return tuple(found)


def _meet_walls(
    values: np.ndarray, distance: np.ndarray, crossings: Iterable[Crossing], cell: float
) -> None:
    """Run each ramp straight to its walls, since the cells there blend it with the blocks."""
    for start, end, _ in crossings:
        first, last = np.searchsorted(distance, (start, end))
        if 0 < first < last < len(distance):
            along, z = distance[first - 1 : last + 1], values[first - 1 : last + 1]
            sure = np.abs(along - (start + end) / 2) < (end - start) / 2 - cell
            sure[[0, -1]] = True
            straight = np.interp(along, along[sure], z[sure])
            np.copyto(z, straight, where=np.isfinite(straight + z))


def _projected(path: np.ndarray, wells: Mapping[str, ArrayLike], reach: float) -> tuple[Well, ...]:
    """Return the wells that come within `reach` of a path, in their order along it."""
    if not isinstance(wells, Mapping):
        raise FaultGridError('Give the wells by name: {"A-1": (x, y)}.')
    vertices, run, found = path @ (1, 1j), run_of(path), []
    heading = np.diff(vertices) / np.diff(run)
    for name, points in wells.items():
        xyz = np.atleast_2d(as_numbers(points, f"Well {name}"))
        if xyz.ndim > 2 or xyz.shape[1] not in (2, 3) or not np.isfinite(xyz[:, :2]).all():
            raise FaultGridError(f"Well {name} needs a finite (x, y), or rows of (x, y, z).")
        places = xyz[:, :2] @ (1, 1j)
        feet = closest(places[:, None], vertices[:-1], vertices[1:])
        gaps = np.abs(feet - places[:, None])
        leg, gaps = gaps.argmin(axis=1), gaps.min(axis=1)
        along = run[leg] + np.abs(feet[np.arange(len(leg)), leg] - vertices[leg])
        past = np.abs(((places - vertices[leg]) * heading[leg].conj()).real + run[leg] - along)
        at_end = np.abs(along - run[-1] / 2) > run[-1] * (0.5 - ROUNDING)
        if ((gaps <= reach) & ~(at_end & (past > _OVERRUN * run[-1]))).any():
            z = xyz[:, 2] if xyz.shape[1] == 3 else np.full(len(xyz), np.nan)
            order = np.argsort(z)
            found.append(Well(str(name), along[order], z[order], float(gaps.min())))
    return tuple(sorted(found, key=lambda well: well.distance[0]))
