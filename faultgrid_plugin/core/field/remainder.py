"""Gridding what is added to a surface: a mistie or a thickness, often known in a few wells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from ..arrays import relief
from ..geometry.shapes import flattened
from ..gridding.examine import HarmWarning
from ..gridding.limits import OVERRUN
from ..gridding.points import grid_points
from ..model.fit import FEWEST
from ..raster import Grid, GridSpec, area_of, sketch_of

_PLANE = 3  # wells that fix a plane
_EXACT = 1e-3  # of the values' range: wells that one plane misses by less are all on it
_ROUGH, _EACH = 15_000, 25  # nodes of a grid that is read only at wells: at least, and for each


def grid_remainder(xy: np.ndarray, z: np.ndarray, spec: GridSpec, **settings: Any) -> Grid:
    """Do `grid_points`, but carry no dip far that a few wells fix and none of them confirms."""
    low, high = relief(z)
    if high > low and len(z) < FEWEST and not _confirm_a_plane(xy, z):
        room = OVERRUN * (high - low)
        settings.update(lower=max(low - room, settings.get("lower", -math.inf)), upper=high + room)
    grid = grid_points(xy, z, spec, **settings)
    # A remainder may well run smoothly across a fault that is real.
    return replace(grid, warnings=tuple(w for w in grid.warnings if not isinstance(w, HarmWarning)))


def _confirm_a_plane(xy: np.ndarray, z: np.ndarray) -> bool:
    offsets, rises = xy - xy.mean(axis=0), z - z.mean()
    misses = rises - offsets @ np.linalg.lstsq(offsets, rises, rcond=None)[0]
    return len(np.unique(xy, axis=0)) > _PLANE and bool(np.abs(misses).max() < _EXACT * np.ptp(z))


def rough_spec(xy: np.ndarray, spec: GridSpec) -> GridSpec:
    """Return a small grid round some wells, with pixels no finer than those of `spec`."""
    return sketch_of(area_of(xy, spec), max(_ROUGH, _EACH * len(xy)))


def without_throws(faults: Sequence[BaseGeometry | None]) -> list[BaseGeometry]:
    """Return faults without their Z, which gives the horizon's throw and not the remainder's."""
    return [flattened(shape) for shape in faults if shape is not None and not shape.is_empty]
