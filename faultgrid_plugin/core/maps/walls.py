"""The lines other than contours that a filled map stops at: faults, and the edge of the data."""

from __future__ import annotations

import numpy as np

from ..arrays import expand, least_of_each
from ..faults.cuts import CLEAR, Cuts, pixel_outline
from ..faults.sides import CELL, SidedSurface
from ..faults.visibility import Barriers
from ..geometry.frame import Frame, as_pairs
from ..geometry.polylines import closest, cross, norm, segments_of, unit

OVERSHOOT = 1e-6  # cells past a wall, so that rounding leaves no crack
_FURTHEST = 1.0  # cells: a loose end lies in a cell that a wall passes through
_DETOUR = 2.0  # cells: a longer way along a fault leaves the cell that it began in


class Walls:
    """The faults as drawn, the raster's outline, and the sides of its `void` pixels.

    Where a fault lies between a pixel and a void one, the fault alone is the wall. Places are in
    the `surface`'s cells.
    """

    def __init__(self, surface: SidedSurface, void: np.ndarray) -> None:
        self._spec = spec = surface.spec
        outline = CELL[[0, 1, 2, 3, 0]] * void.shape[::-1] + 0.5
        self._paths = [*map(spec.to_cells, surface.network.around(spec, 0).paths), outline]
        self._index()
        if void.any():
            shore = pixel_outline(void, Cuts(*(cut[1:-1, 1:-1] for cut in surface.cuts))) + 1
            corners, counts = np.unique(shore.reshape(-1, 2), axis=0, return_counts=True)
            loose = corners[counts == 1]
            self._paths += [*shore, *self._carry(loose, loose)[1]]
            self._index()

    @property
    def paths(self) -> list[np.ndarray]:
        """The walls on the map."""
        return list(map(self._spec.to_map, self._paths))

    def reached_by(self, paths: list[np.ndarray]) -> list[np.ndarray]:
        """Return paths on the map, and links, such that each open end just crosses a wall."""
        paths = [path.copy() for path in paths]
        lines = [path for path in paths if (path[0] != path[-1]).any()]
        tips = np.reshape([path[[0, -1, 1, -2]] for path in lines], (-1, 4, 2))
        ends, links = self._carry(tips[:, :2].reshape(-1, 2), tips[:, 2:].reshape(-1, 2))
        for path, pair in zip(lines, ends.reshape(-1, 2, 2)):
            path[0], path[-1] = pair
        return list(map(self._spec.to_map, [*paths, *links]))

    def touch(self, places: np.ndarray) -> np.ndarray:
        """Mark the (n, 2) places that are too near a wall to have a side."""
        return self._barriers.near(places @ (1, 1j), CLEAR)

    def join(self, chords: np.ndarray) -> np.ndarray:
        """Mark the (n, 2, 2) chords whose ends lie close together along one wall."""
        found, segment = self._nearest(chords.reshape(-1, 2))
        run = self._run[segment] + norm(found - self._segments[segment, 0])
        return np.abs(run[::2] - run[1::2]) < _DETOUR

    def _index(self) -> None:
        self._segments = ends = segments_of(self._paths)
        box = Frame(self._spec, in_cells=True).box(_FURTHEST)
        self._barriers = Barriers(ends[:, 0] @ (1, 1j), ends[:, 1] @ (1, 1j), *box)
        path = expand(np.array([len(path) - 1 for path in self._paths]))[0]
        lengths = norm(ends[:, 1] - ends[:, 0])
        self._run = np.cumsum(lengths) - lengths + _DETOUR * path

    def _nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest point of a wall, and its segment. A place far from any stays."""
        index, here = self._barriers, places @ (1, 1j)
        found, gaps, segment = here.copy(), np.full(len(here), np.inf), np.zeros(len(here), int)
        for reach in (CLEAR, _FURTHEST):
            waiting = np.flatnonzero(np.isinf(gaps))
            for place, leaf in index.leaves_in_batches(here[waiting], reach):
                place = waiting[place]
                point = closest(here[place], index.start[leaf], index.end[leaf])
                gap = np.abs(point - here[place])
                best = least_of_each(place, gap)
                best = best[gap[best] < gaps[place[best]]]
                place = place[best]
                found[place], gaps[place] = point[best], gap[best]
                segment[place] = index.source[leaf[best]]
        return as_pairs(found), segment

    def _carry(self, ends: np.ndarray, behind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return ends moved just past the walls that they touch, and links from the others."""
        found, segment = self._nearest(ends)
        walls, apart = self._segments[segment], norm(found - ends) > CLEAR
        way, wall = found - np.where(apart[:, None], ends, behind), unit(walls[:, 1] - walls[:, 0])
        left, approach = wall[:, ::-1] * (-1, 1), cross(wall, way)
        beyond = found + OVERSHOOT * (unit(way) + left * np.sign(approach)[:, None])
        # A line that runs along a wall may be on either side of it, so it is tied to both.
        along = ~apart & (np.abs(approach) < CLEAR)
        for vertex in (walls[:, 0], walls[:, 1]):  # where an end might slip past
            close = norm(vertex - found) < CLEAR
            beyond[close], along[close] = vertex[close], False
        links = [np.stack([ends, beyond], axis=1)[apart]]
        links += [np.stack([ends, found + step * left], axis=1)[along] for step in (-CLEAR, CLEAR)]
        return np.where((apart | along)[:, None], ends, beyond), np.concatenate(links)
