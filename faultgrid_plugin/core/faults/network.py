"""The user's faults, creases and boundary, read once a run. Positions are map coordinates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import LineString, Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import substring

from ..arrays import BATCH, chunks
from ..checks import as_amount, as_numbers
from ..errors import FaultGridError
from ..geometry.frame import Frame
from ..geometry.polylines import segments_of
from ..geometry.shapes import Areas, Shapes, as_areas, as_geometries, paths_of, single_parts
from ..progress import Progress
from ..raster import GridSpec
from ..threads import each
from .cuts import CLEAR, NUDGE, Cuts, cut_grid, nodes_inside
from .joins import join_ends
from .limits import check_faults
from .polygons import is_block, polygon_of
from .visibility import Barriers

Kind = Literal["fault", "crease", "boundary", "blank"]  # a blank is a boundary turned inside out
ON_RIM = 1e-2  # cells: the rounding of a shoreline's points
REACH = 4  # cells: a fault further than this from a grid has no effect on it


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
    def is_ramp(self) -> bool:
        """Whether it is a fault plane seen from above, which the surface slopes across."""
        return self.kind == "fault" and self.polygon

    @property
    def has_depths(self) -> bool:
        """Whether it is a ramp whose vertices carry the horizon's Z, not a placeholder."""
        z = self.paths[0][:, 2:]
        return self.is_ramp and bool(z.size and np.isfinite(z).all() and np.ptp(z) > 0)

    @property
    def is_tied(self) -> bool:
        """Whether the step across it is known. That of a crease is zero."""
        return self.kind == "crease" or math.isfinite(self.throw) or self.has_depths

    @property
    def box(self) -> np.ndarray:
        """Its south-west and north-east corners."""
        return np.array([self.paths[0][:, :2].min(axis=0), self.paths[0][:, :2].max(axis=0)])


@dataclass(frozen=True)
class FaultNetwork:
    """The lines that a surface breaks along, and warnings for the user about them.

    A tool calls `read`, `joined` and `with_blocks` in turn, and then asks its questions here, or
    of the `Layout`, `Barriers` or `SidedSurface` made from the result.
    """

    breaks: tuple[Break, ...] = ()
    warnings: tuple[str, ...] = ()
    gaps_closed: int = 0

    @classmethod
    def read(
        cls,
        faults: Shapes = (),
        creases: Shapes = (),
        boundary: Shapes = (),
        throws: ArrayLike | None = None,
    ) -> FaultNetwork:
        """Take the shapes that have some length, each once."""
        faults, creases = as_geometries(faults), as_geometries(creases, "creases")
        check_faults(faults, "the faults")
        check_faults(creases, "the creases")
        throws = np.full(len(faults), np.nan) if throws is None else as_numbers(throws, "throws")
        if throws.shape != (len(faults),) or np.isinf(throws).any():
            raise FaultGridError(
                f"There are {len(faults)} faults. Give one finite throw for each, or NaN where "
                "unknown."
            )
        shapes: list[tuple[Kind, BaseGeometry | None, float]] = [
            ("fault", *pair) for pair in zip(faults, throws)
        ]
        shapes += [("crease", shape, np.nan) for shape in creases]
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
        return cls(tuple(breaks.values()))

    def joined(self, spec: GridSpec, snap: float | None) -> FaultNetwork:
        """Carry ends on to a break that they miss by at most `snap`; None is one pixel."""
        frame = Frame(spec)
        snap = frame.unit if snap is None else as_amount(snap, "The snap distance")
        joins = join_ends(self.paths, frame, snap)
        firsts = np.cumsum([0, *(len(item.paths) for item in self.breaks)])
        breaks = tuple(
            replace(item, paths=[line.path], tips=line.tips)
            if (line := joins.lines.get(first))
            else item
            for item, first in zip(self.breaks, firsts)
        )
        return FaultNetwork(breaks, (*self.warnings, *joins.warnings), joins.gaps_closed)

    def with_blocks(self, holds_data: Callable[[Polygon], bool]) -> FaultNetwork:
        """Settle ramp or block: a wide polygon that holds data becomes closed fault lines."""
        breaks = []
        for item in self.breaks:
            if item.is_ramp and is_block(polygon_of(item.paths), holds_data):
                breaks += [Break("fault", [path], False) for path in item.paths]
            else:
                breaks.append(item)
        return replace(self, breaks=tuple(breaks))

    def in_sense_of(self, z: np.ndarray) -> FaultNetwork:
        """Negate the Z of fault polygons that hold elevations where the data `z` hold depths."""
        rings = [item.paths[0][:, 2] for item in self.breaks if item.has_depths]
        if not rings:
            return self
        note = f"Throws were taken from the Z values of {len(rings)} fault polygon(s)"
        own, wanted = np.median(np.concatenate(rings)), np.median(z)
        if abs(own + wanted) >= abs(own - wanted) / 2:
            return replace(self, warnings=(*self.warnings, note + "."))
        breaks = tuple(
            replace(item, paths=[path * (1, 1, -1) for path in item.paths])
            if item.has_depths
            else item
            for item in self.breaks
        )
        note += ", negated to match the data."
        return replace(self, breaks=breaks, warnings=(*self.warnings, note))

    def flattened(self) -> FaultNetwork:
        """Drop the vertices' Z."""
        flat = (replace(item, paths=[path[:, :2] for path in item.paths]) for item in self.breaks)
        return replace(self, breaks=tuple(flat))

    def plus(self, other: FaultNetwork) -> FaultNetwork:
        """Return the breaks of both."""
        return FaultNetwork(self.breaks + other.breaks)

    def where(self, test: Callable[[Break], object]) -> FaultNetwork:
        """Return the breaks that pass a test."""
        return FaultNetwork(tuple(filter(test, self.breaks)))

    def of_kind(self, *kinds: Kind) -> FaultNetwork:
        """Return the breaks of some kinds."""
        return self.where(lambda item: item.kind in kinds)

    def around(self, spec: GridSpec, cells: float) -> FaultNetwork:
        """Return the breaks that may come within so many cells of a grid, and any boundary."""
        margin = cells * max(spec.dx, spec.dy)
        low, high = np.subtract(spec.bounds[:2], margin), np.add(spec.bounds[2:], margin)
        return self.where(
            lambda item: (
                item.kind == "boundary" or ((item.box[1] >= low) & (item.box[0] <= high)).all()
            )
        )

    def trimmed(self, length: float) -> FaultNetwork:
        """Shorten each line by `length`, or a third of it, at the ends that die out in the open."""
        breaks = []
        for item in self.breaks:
            if any(item.tips):
                line = LineString(item.paths[0])
                head, tail = (min(length, line.length / 3) * free for free in item.tips)
                item = replace(item, paths=paths_of(substring(line, head, line.length - tail)))
            breaks.append(item)
        return FaultNetwork(tuple(breaks))

    @property
    def paths(self) -> list[np.ndarray]:
        """Every line and ring, as an (n, 2) array."""
        return [path[:, :2] for item in self.breaks for path in item.paths]

    @property
    def rim(self) -> FaultNetwork:
        """The boundary and its blanks."""
        return self.of_kind("boundary", "blank")

    @property
    def inland(self) -> FaultNetwork:
        """The faults and creases."""
        return self.of_kind("fault", "crease")

    @property
    def untied(self) -> FaultNetwork:
        """The faults across which nothing is known: a crease or a known throw carries it over."""
        return self.inland.where(lambda item: not item.is_tied)

    def cuts(self, spec: GridSpec) -> Cuts:
        """Return the edges of a grid that the breaks cut."""
        return cut_grid(spec.to_cells(segments_of(self.paths)), spec.shape)

    def barriers(self, frame: Frame, margin: float = 0) -> Barriers:
        """Index the breaks on a grid and within `margin` units of it, by the tie rule."""
        ends = frame.from_cells(frame.spec.to_cells(segments_of(self.paths)) + NUDGE)
        return Barriers(ends[:, 0], ends[:, 1], *frame.box(margin + 2 * frame.steps.max()))

    def on_ramps(self, spec: GridSpec) -> np.ndarray:
        """Mark the nodes inside fault polygons."""
        return self.where(lambda item: item.is_ramp)._enclosed(spec)

    def ramps_hold(self, xy: np.ndarray) -> np.ndarray:
        """Mark the (n, 2) positions inside fault polygons."""
        ramps = [polygon_of(item.paths) for item in self.breaks if item.is_ramp]
        return Areas(ramps).first_holding(xy) >= 0

    def within_boundary(self, spec: GridSpec) -> np.ndarray:
        """Mark the nodes inside the boundary, if there is one, and outside every blank."""
        kept, blanks = self.of_kind("boundary"), self.of_kind("blank")
        inside = kept._enclosed(spec) if kept.breaks or not blanks.breaks else True
        return inside & ~blanks._enclosed(spec)

    def on_rim(self, frame: Frame, places: np.ndarray) -> np.ndarray:
        """Mark the places of a frame that lie along the boundary, and so count as inside it."""
        return self.rim.barriers(frame).near(places, ON_RIM)

    def near_faults(
        self, frame: Frame, places: np.ndarray, distance: float, progress: Progress
    ) -> np.ndarray:
        """Mark the places of a frame that are within `distance` map units of a fault."""
        reach = distance / frame.unit + CLEAR
        outside = np.abs(places - sum(frame.box(0)) / 2).max(initial=0)
        barriers = self.of_kind("fault").barriers(frame, reach + outside)
        parts = chunks(len(places), BATCH)
        found = each(lambda part: barriers.near(places[part], reach), parts, progress)
        return np.concatenate([np.empty(0, bool), *found])

    def _enclosed(self, spec: GridSpec) -> np.ndarray:
        rings = [[spec.to_cells(path[:, :2]) for path in item.paths] for item in self.breaks]
        return nodes_inside(rings, spec.shape)
