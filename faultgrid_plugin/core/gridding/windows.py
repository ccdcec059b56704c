"""Solving a window of a wider area, so that data outside the window still count."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..progress import Progress
from ..raster import GridSpec
from .faults import trim_tips
from .frame import Frame
from .guide import coarse_spec
from .limits import check_within, limit_arrays
from .settings import Settings
from .surface import Bounds, Surface, surface_from_points
from .survey import Survey

_ZOOM = 3  # each step towards a small window refines the grid by this much
_MARGIN = 48  # cells between such a window and the rim that the coarser step holds
_SMALL = 300_000  # nodes; solving this many outright is as quick as zooming in


@dataclass(frozen=True)
class LimitSource:
    """The user's limits on `spec`: numbers, or anything that can be sliced like its array."""

    lower: Any
    upper: Any
    spec: GridSpec

    def on(self, other: GridSpec) -> Bounds | None:
        """Return them at another grid's nodes; beyond `spec`, at the nearest of its own."""
        if self.lower is None and self.upper is None:
            return None
        spec = self.spec
        columns = np.clip(np.rint((other.x - spec.x[0]) / spec.dx), 0, spec.columns - 1).astype(int)
        rows = np.clip(np.rint((spec.y[0] - other.y) / spec.dy), 0, spec.rows - 1).astype(int)
        lower, upper = (
            limit if limit is None or limit.shape == () else read_nodes(limit, rows, columns)
            for limit in (self.lower, self.upper)
        )
        return limit_arrays(lower, upper, other)

    def check(self, xy: np.ndarray, z: np.ndarray, window: GridSpec) -> None:
        """Refuse points beyond the limits on a window of `spec`."""
        if bounds := self.on(window):
            check_within(*bounds, window, window.to_cells(xy), z)

    def check_raster(self, values: np.ndarray, known: np.ndarray, window: GridSpec) -> None:
        """Refuse known pixels beyond the limits on a window of `spec`."""
        if bounds := self.on(window):
            row, column = np.nonzero(known & ((values < bounds[0]) | (values > bounds[1])))
            check_within(*bounds, window, np.c_[column, row], values[row, column])


def read_nodes(source: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Read ascending rows and columns from something sliceable, a strip at a time."""
    left, right = int(columns[0]), int(columns[-1]) + 1
    strip = rows // max(2**22 // (right - left), 1)
    parts = []
    for some in np.split(rows, np.flatnonzero(np.diff(strip)) + 1):
        block = source[int(some[0]) : int(some[-1]) + 1, left:right]
        parts.append(
            np.ma.filled(block[np.ix_(some - some[0], columns - left)].astype(float), np.nan)
        )
    return np.concatenate(parts)


def area_for(xy: np.ndarray, spec: GridSpec) -> GridSpec:
    """Return `spec` grown until it holds the points, and has two nodes or more each way."""
    x, y = xy.T
    first, last = spec.to_cells(np.array([(x.min(), y.max()), (x.max(), y.min())]))
    left, top = (min(math.floor(v + 0.501), 0) for v in first)
    right, bottom = (max(math.ceil(v + 0.499), n, 2) for v, n in zip(last, spec.shape[::-1]))
    return spec.window(top, left, bottom - top, right - left)


def slices_in(part: GridSpec, whole: GridSpec) -> tuple[slice, slice]:
    """Return the index of a window in its grid's array."""
    row = round((whole.ymax - part.ymax) / whole.dy)
    column = round((part.xmin - whole.xmin) / whole.dx)
    return slice(row, row + part.rows), slice(column, column + part.columns)


def with_margin(part: GridSpec, margin: int, area: GridSpec) -> GridSpec:
    """Return a window of `area` grown by `margin` cells, as far as the area allows."""
    rows, columns = slices_in(part, area)
    top, left = max(rows.start - margin, 0), max(columns.start - margin, 0)
    bottom, right = min(rows.stop + margin, area.rows), min(columns.stop + margin, area.columns)
    return area.window(top, left, bottom - top, right - left)


def points_on(xy: np.ndarray, spec: GridSpec, slack: float = 0.01) -> np.ndarray:
    """Mark the points within a grid's pixels, or within `slack` cells of them."""
    west, south, east, north = spec.bounds
    x, y, across, down = xy[:, 0], xy[:, 1], slack * spec.dx, slack * spec.dy
    return (x >= west - across) & (x < east + across) & (y > south - down) & (y <= north + down)


def solve_window(
    survey: Survey,
    wanted: GridSpec,
    area: GridSpec,
    settings: Settings,
    limits: LimitSource,
    progress: Progress,
) -> tuple[Surface, np.ndarray]:
    """Solve on a part of `area` that holds `wanted`; return it with each point's node in it.

    The node is -1 for a point that could not be used, and -2 for one that is not in the part.
    """
    if area.size <= max(1.5 * wanted.size, _SMALL):
        return surface_from_points(survey, area, settings, limits.on(area), None, progress)
    window = with_margin(wanted, _MARGIN, area)
    share = 0.5 if window.size < 10 * _SMALL else 0.15
    guide = solve_guide(survey, window, area, _ZOOM, settings, limits, progress.part(0, share))[0]
    within = points_on(survey.xy, window)
    surface, found = surface_from_points(
        survey.within(window, within),
        window,
        settings,
        limits.on(window),
        guide.as_guide().for_window(window, area),
        progress.part(share, 1),
    )
    home = np.full(len(within), -2)
    home[within] = found
    return surface, home


def solve_guide(
    survey: Survey,
    wanted: GridSpec,
    area: GridSpec,
    factor: int,
    settings: Settings,
    limits: LimitSource,
    progress: Progress,
) -> tuple[Surface, np.ndarray]:
    """Do `solve_window` on every `factor`-th node."""
    coarse = coarse_spec(area, factor)
    west, south, east, north = wanted.bounds
    first, last = coarse.to_cells(np.array([[west, north], [east, south]]))
    left, top = map(math.floor, first)
    right, bottom = map(math.ceil, last)
    part = with_margin(coarse.window(top, left, bottom + 1 - top, right + 1 - left), 0, coarse)
    if factor > 1:
        settings = replace(settings, r1=max(settings.r1 / factor, 0.5), r2=None)
        # A fault acts as if it ran on for most of a cell, so coarse cells would lengthen it.
        shorter = trim_tips(survey.breaks, 0.75 * (factor - 1) * Frame(area).unit)
        survey = replace(survey, breaks=shorter)
    return solve_window(survey, part, coarse, settings, limits, progress)
