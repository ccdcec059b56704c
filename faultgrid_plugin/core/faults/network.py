"""The lines that a surface breaks along: faults, creases and the boundary, in map coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Literal

import numpy as np
from shapely.geometry import LineString
from shapely.ops import substring

from ..checks import as_numbers
from ..errors import FaultGridError
from ..geometry.frame import Frame
from ..geometry.polylines import closest, segments_of
from ..geometry.shapes import as_areas, as_geometries, paths_of, single_parts
from ..places import place_text
from ..raster import GridSpec
from .visibility import Barriers

Kind = Literal["fault", "crease", "boundary", "blank"]  # a blank is a boundary turned inside out


@dataclass(frozen=True)
class Break:
    """A line, or a polygon's outline and then its holes, as (n, 2) or (n, 3) `paths`.

    `throw` is NaN where unknown. `tips` says whether a line's start and end die out in the open.
    `number` identifies a fault line in every window of a run.
    """

    kind: Kind
    paths: list[np.ndarray]
    polygon: bool
    throw: float = np.nan
    number: int = -1
    tips: tuple[bool, bool] = (False, False)

    @property
    def area_and_perimeter(self) -> tuple[float, float]:
        """Those of a polygon."""
        rings = [(path[:, :2] - path[0, :2]) @ (1, 1j) for path in self.paths]
        areas = [abs(np.sum(ring[:-1].conj() * ring[1:]).imag) / 2 for ring in rings]
        return areas[0] - sum(areas[1:]), sum(np.abs(np.diff(ring)).sum() for ring in rings)


def read_breaks(
    faults: Any, creases: Any = (), boundary: Any = (), throws: Any = None
) -> list[Break]:
    """Return the shapes that have some length, each once."""
    faults = as_geometries(faults)
    throws = np.full(len(faults), np.nan) if throws is None else as_numbers(throws, "throws")
    if throws.shape != (len(faults),) or np.isinf(throws).any():
        raise FaultGridError(
            f"There are {len(faults)} faults. Give one finite throw for each, or NaN where unknown."
        )
    shapes: list[tuple[Kind, Any, float]] = [("fault", *pair) for pair in zip(faults, throws)]
    shapes += [("crease", shape, np.nan) for shape in as_geometries(creases, "creases")]
    areas = as_areas(boundary, "the boundary")
    shapes += [
        ("blank" if blanks else "boundary", area, np.nan)
        for area, blanks in zip(areas, areas.blanks_inside)
    ]
    breaks: dict[tuple[str, bytes], Break] = {}
    numbers = count()
    for kind, shape, throw in shapes:
        for part in single_parts(shape):
            paths = paths_of(part, f"{kind} shapes")
            if not paths:
                continue
            polygon = kind != "crease" and part.geom_type == "Polygon"
            for group in [paths] if polygon else [[path] for path in paths]:
                key = kind, min(group[0][:, :2].tobytes(), group[0][::-1, :2].tobytes())
                if key not in breaks or np.isnan(breaks[key].throw):
                    breaks[key] = Break(kind, group, polygon, throw, next(numbers))
    return list(breaks.values())


def segments(breaks: list[Break]) -> np.ndarray:
    """Return all their straight pieces as an (m, 2, 2) array."""
    return segments_of([path for item in breaks for path in item.paths])


def breaks_near(breaks: list[Break], spec: GridSpec, cells: float) -> list[Break]:
    """Return the breaks that may come within so many cells of a grid, and any boundary."""
    margin = cells * max(spec.dx, spec.dy)
    low, high = np.subtract(spec.bounds[:2], margin), np.add(spec.bounds[2:], margin)
    return [
        item
        for item in breaks
        if item.kind == "boundary"
        or (
            (item.paths[0][:, :2].max(axis=0) >= low) & (item.paths[0][:, :2].min(axis=0) <= high)
        ).all()
    ]


def trim_tips(breaks: list[Break], length: float) -> list[Break]:
    """Shorten each line by `length` at the ends that die out in the open."""
    trimmed = []
    for item in breaks:
        if any(item.tips):
            line = LineString(item.paths[0])
            head, tail = (min(length, line.length / 3) * free for free in item.tips)
            item = replace(item, paths=paths_of(substring(line, head, line.length - tail)))
        trimmed.append(item)
    return trimmed


def snap_ends(breaks: list[Break], frame: Frame, snap: float) -> tuple[list[Break], list[str]]:
    """Extend line ends that stop within `snap` map units of a break, and warn of near misses."""
    paths = [path for item in breaks for path in item.paths]
    owner = np.repeat(np.arange(len(breaks)), [len(item.paths) for item in breaks])
    lines = np.array(
        [k for k, p in enumerate(paths) if not np.array_equal(p[0, :2], p[-1, :2])], np.intp
    )
    if not len(lines):
        return breaks, []
    ends = frame.from_map(segments_of(paths))
    path_of = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])
    arc = np.concatenate([[0], np.cumsum(np.abs(ends[:, 1] - ends[:, 0]))])
    first, last = np.searchsorted(path_of, lines), np.searchsorted(path_of, lines, "right") - 1
    tips = np.concatenate([ends[first, 0], ends[last, 1]])
    outward = tips - np.concatenate([ends[first, 1], ends[last, 0]])
    tip_arc, tip_path = np.concatenate([arc[first], arc[last + 1]]), np.tile(lines, 2)

    # A gap of a few pixels, or of a hundredth of the map, is more likely a slip than geology.
    reach = snap / frame.unit + max(3, max(frame.spec.shape) / 100)
    index = Barriers(ends[:, 0], ends[:, 1], *frame.box(reach))
    tip, leaf = index.leaves_near(tips, reach)
    target = closest(tips[tip], index.start[leaf], index.end[leaf])
    gap, source = np.abs(target - tips[tip]), index.source[leaf]
    travelled = np.abs(arc[source] + np.abs(target - ends[source, 0]) - tip_arc[tip])
    other = np.flatnonzero((path_of[source] != tip_path[tip]) | (travelled > 4 * gap + 2))
    other = other[np.lexsort((gap[other], tip[other]))]
    nearest = other[np.diff(tip[other], prepend=-1) > 0]

    gaps, way = np.full(len(tips), np.inf), np.zeros(len(tips), complex)
    gaps[tip[nearest]], way[tip[nearest]] = gap[nearest], target[nearest] - tips[tip[nearest]]
    joined = gaps <= snap / frame.unit + 1e-6
    # Run a little past the other line, so that rounding leaves no crack.
    heading = np.exp(1j * np.angle(np.where(gaps > 1e-6, way, outward)))
    beyond = frame.spec.to_map(frame.to_cells(tips + way + 1e-3 * heading))
    snapped = list(breaks)
    for k, line in enumerate(lines):
        head, tail = ([beyond[t]] if joined[t] and snap else [] for t in (k, k + len(lines)))
        path = np.vstack([*head, paths[line][:, :2], *tail])
        free = not joined[k], not joined[k + len(lines)]
        snapped[owner[line]] = replace(breaks[owner[line]], paths=[path], tips=free)

    missed = np.flatnonzero(~joined & ((way * outward.conj()).real > 0))
    if not len(missed):
        return snapped, []
    x, y = frame.spec.to_map(frame.to_cells(tips[missed]))[np.argmin(gaps[missed])]
    return snapped, [
        f"{len(missed)} fault end(s) stop just short of another fault, by up to "
        f"{gaps[missed].max() * frame.unit:.3g} (the closest is at {place_text(x, y)}). The "
        "surface runs through those gaps; raise the snap distance to close them."
    ]
