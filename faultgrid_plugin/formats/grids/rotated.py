"""Resampling a rotated grid to a north-up one."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import map_coordinates

from ...core.errors import FaultGridError
from ...core.progress import Progress
from ...core.raster import Grid
from .nodes import check_nodes, from_corner, value_range

_MAX_GROWTH = 100  # in nodes; a 10:1 strip of 4:1 cells, turned 45 degrees, grows 24 times


def north_up(
    values: np.ndarray,
    origin: tuple[float, float],
    steps: tuple[float, float],
    degrees: float,
    progress: Progress,
) -> Grid:
    """Return a grid that is turned anticlockwise about its first node as a north-up one.

    Quarter turns keep every node. Other angles are interpolated, at the smaller of the steps.
    """
    (dx, dy), (rows, columns) = steps, values.shape
    unturned = from_corner(values, *origin, dx, dy)  # which also checks the header
    turns = round(degrees % 360 / 90)
    # An angle that moves no node by a thousandth of a cell is rounding in the header.
    if math.radians(abs(degrees % 360 - 90 * turns)) * max(rows, columns) < 1e-3:
        for _ in range(turns % 4):
            values, dx, dy = values.T, -dy, dx
        return from_corner(values, *origin, dx, dy) if turns % 4 else unturned

    cos, sin = math.cos(math.radians(degrees % 360)), math.sin(math.radians(degrees % 360))
    cell = min(abs(dx), abs(dy))
    dx, dy = dx / cell, dy / cell
    corners = [(i * dx, j * dy) for i in (-0.5, columns - 0.5) for j in (-0.5, rows - 0.5)]
    easts = [u * cos - v * sin for u, v in corners]
    norths = [u * sin + v * cos for u, v in corners]
    count = (max(easts) - min(easts) + 1) * (max(norths) - min(norths) + 1)
    if not count <= _MAX_GROWTH * values.size + 1e6:
        raise FaultGridError(
            f"Turning it north-up would give over {_MAX_GROWTH} times its nodes, which is the "
            "limit. Export it without rotation."
        )
    check_nodes(count)
    east = np.arange(math.ceil(min(easts)), math.floor(max(easts)) + 1)
    north = np.arange(math.floor(max(norths)), math.ceil(min(norths)) - 1, -1)

    padded = np.pad(values, 2, constant_values=np.nan)
    extended = _extended(_extended(padded).T).T
    low, high = value_range(values)
    result = np.empty((len(north), len(east)))
    for row, y in enumerate(north):
        progress(row / len(north))
        at = [(y * cos - east * sin) / dy + 2, (east * cos + y * sin) / dx + 2]
        line = map_coordinates(extended, at, order=1, cval=np.nan)
        covered = ~np.isnan(map_coordinates(padded, at, order=0, cval=np.nan))
        clipped = np.clip(line, low, high)
        in_range = np.abs(line - clipped) <= 1e-12 * max(abs(low), abs(high))
        result[row] = np.where(covered & in_range, clipped, np.nan)
    x, y = origin[0] + float(east[0]) * cell, origin[1] + float(north[0]) * cell
    note = f"The grid is rotated {degrees:g} degrees. It was resampled north-up at {cell:g}."
    return replace(from_corner(result, x, y, cell, -cell), warnings=(note,))


def _extended(values: np.ndarray) -> np.ndarray:
    """Carry each column one node into its blanks, so that edge nodes keep their whole cell.

    The gentler of the last two slopes is used: a plane carries on, and a spike does not grow.
    """
    result = values.copy()
    for source, target in ((values, result), (values[::-1], result[::-1])):
        rows, columns = np.nonzero(np.isnan(target[1:]) & ~np.isnan(source[:-1]))
        last, before, earlier = (source[rows - back, columns] for back in range(3))
        near, far = last - before, before - earlier
        far = np.where(np.isnan(far), near, far)
        slope = np.where(near * far > 0, np.where(np.abs(near) < np.abs(far), near, far), 0)
        target[rows + 1, columns] = last + slope
    return result
