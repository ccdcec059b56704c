"""What a run grids: the usable data and the breaks, in map coordinates."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Callable

import numpy as np

from ..arrays import chunks
from ..checks import as_amount, as_points
from ..contours import contour_paths, sample_contours
from ..errors import FaultGridError
from ..faults.blocks import inside, is_compact
from ..faults.network import Break, breaks_near, read_breaks, segments, snap_ends
from ..geometry.frame import Frame
from ..geometry.thinning import one_per_square
from ..places import place_text
from ..progress import Progress
from ..raster import GridSpec
from ..threads import each
from .ties import has_depths

_HALO_CELLS, _HALO_POINTS = 256, 100  # a halo reaches at least this far, and has at least so many
_NEAREST = 32  # points that count however far outside the extent they lie


@dataclass(frozen=True)
class Survey:
    """Finite (n, 2) positions and values, the breaks, and what was left out on the way.

    `halo` holds (x, y, z) rows beyond the grid, which fix no node but shape the local splines.
    """

    xy: np.ndarray
    z: np.ndarray
    breaks: list[Break]
    skipped: int = 0
    warnings: tuple[str, ...] = ()
    halo: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    def within(self, window: GridSpec, chosen: np.ndarray) -> Survey:
        """Return what a window needs: its `chosen` points, a halo, and the breaks among them."""
        others = np.flatnonzero(~chosen)
        cell = max(window.dx, window.dy)
        away = _distances(self.xy[others], window) / cell
        # One point a square, with squares that grow with the distance, reaches past dense lines.
        octave = np.frexp(away + 8)[1]
        halo, reach = [others[:0]], 4.0
        for ring in np.flatnonzero(np.bincount(octave)):
            some = others[octave == ring]
            places = Frame(window).from_map(self.xy[some])
            halo.append(some[one_per_square(places, np.zeros(len(some), int), 2.0**ring / 16)])
            reach = 2.0**ring
            if reach >= _HALO_CELLS and sum(map(len, halo[1:-1])) >= _HALO_POINTS:
                break
        rows = np.concatenate(halo)
        breaks = breaks_near(self.breaks, window, reach)
        return Survey(
            self.xy[chosen], self.z[chosen], breaks, halo=np.c_[self.xy[rows], self.z[rows]]
        )

    def warned(self, *warnings: str) -> Survey:
        """Add warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def without(self, dropped: np.ndarray, reason: str) -> Survey:
        """Leave out the marked points; `reason` completes the sentence "3 points ..."."""
        count = int(np.count_nonzero(dropped))
        if not count:
            return self
        if count == len(self.z):
            raise FaultGridError(f"All {count} point(s) {reason}, so there is nothing to grid.")
        first = int(np.argmax(dropped))
        x, y = self.xy[first]
        warning = f"{count} point(s) {reason}, and were skipped (first: {place_text(x, y)})."
        xy, z = self.xy[~dropped], self.z[~dropped]
        return Survey(xy, z, self.breaks, self.skipped + count, (*self.warnings, warning))


def make_survey(
    xy: Any,
    z: Any,
    spec: GridSpec,
    progress: Progress,
    faults: Any = (),
    creases: Any = (),
    fault_buffer: float = 0,
    contours: Any = (),
    snap: float | None = None,
    throws: Any = None,
    boundary: Any = (),
) -> Survey:
    """Check and gather the arguments of `grid_points` that describe the ground."""
    xy, z, finite = as_points(xy, z)
    fault_buffer = as_amount(fault_buffer, "The fault buffer")
    paths, levelless = contour_paths(contours)
    if not len(z) and not paths:
        raise FaultGridError("There are no points or contours with a value. Give at least one.")
    frame = Frame(spec)
    breaks, warnings = gather_breaks(frame, faults, creases, boundary, throws, snap)
    if levelless:
        warnings.append(f"{levelless} contour(s) have no line or no level, and were skipped.")
    if paths:
        vertices = np.concatenate([xy[finite], *(path[:, :2] for path in paths)])
        margin = _margin(_distances(vertices, spec), spec)
        more_xy, more_z, crossing = sample_contours(paths, frame, breaks, margin)
        xy, z = np.concatenate([xy, more_xy]), np.concatenate([z, more_z])
        finite = np.concatenate([finite, np.ones(len(more_z), bool)])
        warnings += crossing
    survey = Survey(xy, z, breaks, levelless, tuple(warnings))
    survey = survey.without(~finite, "lack a finite position or value")
    progress(0.3)
    distances = _distances(survey.xy, spec)
    if distances.any():
        far = distances > _margin(distances, spec)
        survey = survey.without(far, "lie too far outside the extent to matter")
    if distances.all():
        note = "No data lie within the extent, so the grid is extrapolated. Check the extent's CRS."
        survey = survey.warned(note)
    if fault_buffer:
        near = near_faults(frame, breaks, frame.from_map(survey.xy), fault_buffer, progress)
        survey = survey.without(near, f"lie within the fault buffer of {fault_buffer:g}")

    def holds_data(outline: GridSpec, marked: np.ndarray) -> bool:
        cells = np.rint(outline.to_cells(survey.xy[_distances(survey.xy, outline) == 0]))
        column, row = np.clip(cells, 0, np.subtract(marked.shape[::-1], 1)).astype(np.intp).T
        return bool(marked[row, column].any())

    breaks, notes = _align_depths(open_closed_faults(breaks, holds_data), survey.z)
    return replace(survey, breaks=breaks).warned(*notes)


def gather_breaks(
    frame: Frame, faults: Any, creases: Any, boundary: Any, throws: Any, snap: float | None
) -> tuple[list[Break], list[str]]:
    """Return the breaks with their ends snapped, by one pixel unless `snap` says otherwise."""
    snap = frame.unit if snap is None else as_amount(snap, "The snap distance")
    return snap_ends(read_breaks(faults, creases, boundary, throws), frame, snap)


def near_faults(
    frame: Frame, breaks: list[Break], places: np.ndarray, distance: float, progress: Progress
) -> np.ndarray:
    """Mark the places within `distance` map units of a fault."""
    reach = distance / frame.unit
    low, high = frame.box(0)
    outside = np.abs(places - (low + high) / 2).max(initial=0)
    barriers = frame.barriers(segments([b for b in breaks if b.kind == "fault"]), reach + outside)
    parts = chunks(len(places), 100_000)
    found = each(lambda part: barriers.near(places[part], reach + 1e-4), parts, progress)
    return np.concatenate([np.empty(0, bool), *found])


def open_closed_faults(
    breaks: list[Break], holds_data: Callable[[GridSpec, np.ndarray], bool]
) -> list[Break]:
    """Turn each wide fault polygon with data inside into closed fault lines round a block.

    `holds_data` tells whether any data lie in the marked pixels of a grid.
    """
    opened = []
    for item in breaks:
        if item.kind == "fault" and item.polygon and is_compact(item):
            low, high = item.paths[0][:, :2].min(axis=0), item.paths[0][:, :2].max(axis=0)
            outline = GridSpec.from_bounds(low[0], low[1], high[0], high[1], (high - low) / 200)
            if holds_data(outline, inside(Frame(outline), [item])):
                opened += [Break("fault", [path], False) for path in item.paths]
                continue
        opened.append(item)
    return opened


def _align_depths(breaks: list[Break], z: np.ndarray) -> tuple[list[Break], list[str]]:
    """Negate the Z of fault polygons that hold elevations where the data hold depths."""
    rings = [item.paths[0][:, 2] for item in breaks if has_depths(item)]
    if not rings:
        return breaks, []
    note = f"Throws were taken from the Z values of {len(rings)} fault polygon(s)"
    own, wanted = np.median(np.concatenate(rings)), np.median(z)
    if abs(own + wanted) >= abs(own - wanted) / 2:
        return breaks, [note + "."]
    return [
        replace(item, paths=[path * (1, 1, -1) for path in item.paths])
        if has_depths(item)
        else item
        for item in breaks
    ], [note + ", negated to match the data."]


def _distances(xy: np.ndarray, spec: GridSpec) -> np.ndarray:
    """Return how far each point lies outside the extent, along either axis."""
    west, south, east, north = spec.bounds
    x, y = xy.T
    return np.maximum(
        np.maximum(np.maximum(west - x, x - east), np.maximum(south - y, y - north)), 0
    )


def _margin(distances: np.ndarray, spec: GridSpec) -> float:
    """Return how far outside the extent data still count."""
    rank = min(_NEAREST, len(distances) * 3 // 4)
    side = max(spec.columns * spec.dx, spec.rows * spec.dy)
    return max(side, 3 * float(np.partition(distances, rank)[rank]))
