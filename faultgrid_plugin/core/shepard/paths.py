"""The distance penalty: shortest paths that cross no fault (Franke and Nielson, section 2)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ..arrays import TABLE_SIZE, expand, row_runs, rows_of, stacked, where
from ..faults.blocks import EmptyBlocks
from ..faults.sweep import Walls
from ..geometry.polylines import cross, gap_to_box, norm
from ..progress import Progress

# Paths bend this far (in data diameters) from a vertex. That is far above rounding, so a bend
# is always on one side of its fault, and the tip of a fault that ends on another lies beyond it.
_CLEARANCE = 1e-9
_CORNERS_AT_ONCE = 256
_MAX_TARGETS = 4096  # a tile's targets, which bounds its tables against fault vertices too


class Pairs(NamedTuple):
    """Sources, in ascending order, targets, and the length of the path between each two."""

    source: np.ndarray
    target: np.ndarray
    distance: np.ndarray

    def only(self, chosen: np.ndarray) -> Pairs:
        """Return the pairs that a mask or an index picks."""
        return Pairs(self.source[chosen], self.target[chosen], self.distance[chosen])


def join(parts: list[Pairs]) -> Pairs:
    """Return several lists of pairs end to end."""
    empty = Pairs(np.empty(0, int), np.empty(0, int), np.empty(0))
    return Pairs(*stacked([empty, *parts]))


class ShortestPaths:
    """Fault lines, and the corners at which a path round them can bend.

    Corners in `empty` blocks, such as half those of a fault polygon, are on no path from data.
    """

    def __init__(self, lines: list[np.ndarray], empty: EmptyBlocks | None = None) -> None:
        self.walls = Walls(lines)
        corners = np.concatenate([np.empty((3, 0, 2)), *map(_corners, lines)], axis=1)
        if empty is not None:
            corners = corners.compress(~empty.hold(corners[0]), axis=1)
        self._corners, self._before, self._after = corners
        self._graph = (0.0, csr_matrix((len(self._corners),) * 2))

    def within(
        self,
        sources: np.ndarray,
        radii: np.ndarray,
        targets: np.ndarray,
        progress: Progress,
        detours: bool = True,
    ) -> Iterator[tuple[np.ndarray, Pairs]]:
        """Yield groups of targets, with the sources that reach them by a path under their radius.

        The pairs number their targets within the group. Without `detours`, paths are straight.
        """
        done = 0
        for near, group in tiles(sources, radii, targets):
            here, there, reach = sources[near], targets[group], radii[near]
            table = cdist(here, there, "sqeuclidean")
            source, target = where(table < reach[:, None] ** 2)
            distance = np.sqrt(table[source, target])
            cut = np.flatnonzero(distance > self.walls.clearance(here, reach.max())[source])
            cut = cut[self.walls.hide(here, source[cut], rows_of(there, target[cut]))]
            distance[cut] = np.inf
            if detours and len(cut):
                distance[cut] = self._detours(
                    here, reach, there, source[cut], target[cut], progress
                )
            keep = distance < reach[source]
            yield group, Pairs(near[source[keep]], target[keep], distance[keep])
            done += len(group)
            progress(done / len(targets))

    def _detours(
        self,
        sources: np.ndarray,
        radii: np.ndarray,
        targets: np.ndarray,
        source: np.ndarray,
        target: np.ndarray,
        progress: Progress,
    ) -> np.ndarray:
        """Return the path lengths between hidden pairs; any over the radius may be infinite."""
        result = np.full(len(source), np.inf)
        used, source = np.unique(source, return_inverse=True)
        sources, radii = sources[used], radii[used]
        used, target = np.unique(target, return_inverse=True)
        targets = targets[used]
        reach = float(radii.max())
        gaps = gap_to_box(self._corners, targets)
        local = np.flatnonzero(gaps + gap_to_box(self._corners, sources) < reach)
        first = self._tangents(local, reach - gaps[local], sources)
        if len(first.source) == 0:
            return result

        count = len(local)
        between = self._links(reach, progress)[local][:, local].tocoo()
        rows, columns = np.r_[between.row, count + first.target], np.r_[between.col, first.source]
        graph = csr_matrix(
            (np.r_[between.data, first.distance], (rows.astype("i4"), columns.astype("i4"))),
            shape=(count + len(sources),) * 2,
        )
        starts = count + np.arange(len(sources))
        to_corner = dijkstra(graph, indices=starts, limit=reach)[:, :count]

        last = self._tangents(local, (radii[:, None] - to_corner).max(axis=0), targets)
        order = np.argsort(last.target, kind="stable")
        counts = np.bincount(last.target, minlength=len(targets))
        offsets = np.cumsum(counts) - counts
        for run in row_runs(len(source), counts.max()):
            pair, place = expand(counts[target[run]])
            if len(pair):
                leg = order[offsets[target[run]][pair] + place]
                total = to_corner[source[run][pair], last.source[leg]] + last.distance[leg]
                heads = np.flatnonzero(place == 0)
                result[run][pair[heads]] = np.minimum.reduceat(total, heads)
        return result

    def _tangents(self, corners: np.ndarray, reach: np.ndarray, points: np.ndarray) -> Pairs:
        """Return the clear lines from corners to points along which a taut path can leave."""
        found = self._grazing(corners, reach, points)
        cut = self.walls.hide(self._corners[corners], found.source, rows_of(points, found.target))
        return found.only(~cut)

    def _grazing(self, corners: np.ndarray, reach: np.ndarray, points: np.ndarray) -> Pairs:
        """Return the lines, under `reach` long, that have both arms of their corner on one side."""
        active = np.flatnonzero(gap_to_box(self._corners[corners], points) < reach)
        lifted = np.array([points[:, 1], -points[:, 0], np.ones(len(points))])
        parts = []
        for run in row_runs(len(active), len(points)):
            chosen = corners[active[run]]
            at = self._corners[chosen]
            before, after = (
                np.c_[arm, -cross(arm, at)] @ lifted > 0
                for arm in (self._before[chosen], self._after[chosen])
            )
            corner, point = where(before == after)
            distance = norm(rows_of(points, point) - rows_of(at, corner))
            corner = active[run][corner]
            keep = distance < reach[corner]
            parts.append(Pairs(corner[keep], point[keep], distance[keep]))
        return join(parts)

    def _links(self, reach: float, progress: Progress) -> csr_matrix:
        """Return the taut, clear lines between corners: at least all those under `reach` long."""
        if self._graph[0] < reach:
            at = self._corners
            # With room, as the next call may ask for more; past half the map, all cost no more.
            reach = 1.5 * reach if reach < 0.5 else np.inf
            parts = []
            for start in range(0, len(at), _CORNERS_AT_ONCE):
                run = np.arange(start, min(start + _CORNERS_AT_ONCE, len(at)))
                later = start + np.flatnonzero(gap_to_box(at[start:], at[run]) < reach)
                source, target, distance = self._grazing(run, np.full(len(run), reach), at[later])
                source, target = run[source], later[target]
                line = at[source] - at[target]
                taut = cross(self._before[target], line) * cross(self._after[target], line) >= 0
                keep = np.flatnonzero(taut & (source < target))
                keep = keep[~self.walls.hide(at, source[keep], at[target[keep]])]
                parts.append(Pairs(source[keep], target[keep], distance[keep]))
                progress()
            source, target, distance = join(parts)
            links = csr_matrix((distance, (source, target)), shape=(len(at), len(at)))
            self._graph = (reach, links + links.T)
        return self._graph[1]


def _corners(line: np.ndarray) -> np.ndarray:
    """Return a line's corners, and the vectors from each to the vertices before and after it."""
    if (line[0] == line[-1]).all():
        padded = np.vstack([line[-2], line])
    else:
        padded = np.vstack([line[1], line, line[-2]])  # a tip is a turn right round
    before, vertex, after = padded[:-2], padded[1:-1], padded[2:]
    arriving, leaving = (step / norm(step)[:, None] for step in (vertex - before, after - vertex))
    turn = cross(arriving, leaving)
    outwards = np.where(turn[:, None] > 0, (1, -1), (-1, 1))
    first, second = arriving[:, ::-1] * outwards, leaving[:, ::-1] * outwards
    # One corner cannot see along both sides of a sharp turn, so that has two.
    sharp = (arriving * leaving).sum(axis=1) < 0
    gentle = ~sharp & (turn != 0)
    index = np.r_[np.flatnonzero(gentle), np.flatnonzero(sharp), np.flatnonzero(sharp)]
    offset = np.r_[(first + second)[gentle], (first + arriving)[sharp], (second - leaving)[sharp]]
    at = vertex[index] + _CLEARANCE * offset
    return np.array([at, before[index] - at, after[index] - at])


def tiles(
    sources: np.ndarray, radii: np.ndarray, targets: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield compact groups of targets, each after the sources whose discs reach it."""
    pending = [(np.arange(len(sources)), np.arange(len(targets)))] if len(targets) else []
    while pending:
        near, group = pending.pop()
        points = targets[group]
        near = near[gap_to_box(sources[near], points) < radii[near]]
        if len(near) == 0:
            continue
        if len(group) == 1 or (len(group) <= _MAX_TARGETS and len(near) * len(group) <= TABLE_SIZE):
            yield near, group
            continue
        half = len(group) // 2
        order = np.argpartition(max(points.T, key=np.ptp), half)
        pending += [(near, group[order[:half]]), (near, group[order[half:]])]
