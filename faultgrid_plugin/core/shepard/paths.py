"""The distance penalty: shortest paths that cross no fault (Franke and Nielson, section 2)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..arrays import TABLE_SIZE, chunks, expand, row_runs, rows_of, stacked, weighed_runs, where
from ..faults.blocks import ExactBlocks
from ..faults.sweep import Walls
from ..geometry.polylines import cross, gap_to_box, norm
from ..progress import Progress

# Paths bend this far (in data diameters) from a vertex. That is far above rounding, so a bend
# is always on one side of its fault, and the tip of a fault that ends on another lies beyond it.
_CLEARANCE = 1e-9
_CORNERS_AT_ONCE = 256
_PATH_TABLES = 8  # times `TABLE_SIZE`: the paths from sources to corners that are held at once
_MAX_TARGETS = 4096  # a tile's targets, which bounds its tables against fault vertices too


class Places(NamedTuple):
    """Points, and the block of each. No path leaves its block."""

    xy: np.ndarray
    block: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> Places:
        """Return the points that a mask or an index picks."""
        return Places(self.xy[chosen], self.block[chosen])

    def near(self, others: Places, radii: np.ndarray | float) -> np.ndarray:
        """Return the points that may have a path under their radius to one of the others."""
        close = np.flatnonzero(gap_to_box(self.xy, others.xy) < radii)
        return close[np.isin(self.block[close], others.block)]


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
    """Fault lines, and the corners at which a path round them from some `data` can bend.

    Corners in blocks with no data, such as half those of a fault polygon, are on no such path.
    """

    def __init__(self, lines: list[np.ndarray], data: np.ndarray) -> None:
        self.walls, self._blocks = Walls(lines), ExactBlocks(lines)
        self.data = self.place(data)
        at, before, after = _corners(lines)
        corners = self.place(at)
        order = cKDTree(at, balanced_tree=False).indices  # so that a run of corners is compact
        order = order[np.argsort(corners.block[order], kind="stable")]
        order = order[self.has_data(corners)[order]]
        self._corners, self._before, self._after = corners.only(order), before[order], after[order]
        self._graph = (0.0, csr_matrix((len(order),) * 2))

    def place(self, xy: np.ndarray) -> Places:
        """Find the blocks of (n, 2) points."""
        return Places(xy, self._blocks.of(xy))

    def has_data(self, places: Places) -> np.ndarray:
        """Say which places lie in a block with data."""
        return np.isin(places.block, self.data.block)

    def within(
        self,
        sources: Places,
        radii: np.ndarray,
        targets: Places,
        progress: Progress,
        detours: bool = True,
    ) -> Iterator[tuple[np.ndarray, Pairs]]:
        """Yield groups of targets, with the sources that reach them by a path under their radius.

        The pairs number their targets within the group. Without `detours`, paths are straight.
        """
        done = 0
        for near, group in tiles(sources, radii, targets):
            here, there, reach = sources.only(near), targets.only(group), radii[near]
            table = cdist(here.xy, there.xy, "sqeuclidean")
            source, target = where(table < reach[:, None] ** 2)
            same = here.block[source] == there.block[target]
            source, target = source[same], target[same]
            distance = np.sqrt(table[source, target])
            cut = np.flatnonzero(distance > self.walls.clearance(here.xy, reach.max())[source])
            cut = cut[self.walls.hide(here.xy, source[cut], rows_of(there.xy, target[cut]))]
            distance[cut] = np.inf
            if detours and len(cut):
                distance[cut] = self._detours(
                    here, reach, there, source[cut], target[cut], progress
                )
            keep = distance < reach[source]
            yield group, Pairs(near[source[keep]], target[keep], distance[keep])
            done += len(group)
            progress(done / len(targets.xy))

    def _detours(
        self,
        sources: Places,
        radii: np.ndarray,
        targets: Places,
        source: np.ndarray,
        target: np.ndarray,
        progress: Progress,
    ) -> np.ndarray:
        """Return the path lengths between hidden pairs; any over the radius may be infinite."""
        result = np.full(len(source), np.inf)
        used, source = _renumbered(source)
        sources, radii = sources.only(used), radii[used]
        used, target = _renumbered(target)
        targets = targets.only(used)
        reach = float(radii.max())
        local = self._corners.near(targets, reach)
        at = self._corners.xy[local]
        gaps = cKDTree(targets.xy, balanced_tree=False).query(at, distance_upper_bound=reach)[0]
        close = gaps + gap_to_box(at, sources.xy) < reach
        local, gaps = local[close], gaps[close]
        first = self._tangents(local, reach - gaps, sources)
        if len(first.source) == 0:
            return result

        count = len(local)
        between = self._links(reach, progress)[local][:, local].tocoo()
        rows, columns = np.r_[between.row, count + first.target], np.r_[between.col, first.source]
        graph = csr_matrix(
            (np.r_[between.data, first.distance], (rows.astype("i4"), columns.astype("i4"))),
            shape=(count + len(radii),) * 2,
        )
        for some in row_runs(len(radii), graph.shape[0] // _PATH_TABLES):
            starts = count + np.arange(some.start, some.stop)
            to_corner = dijkstra(graph, indices=starts, limit=reach)[:, :count]
            spare = radii[some, None] - to_corner
            last = self._tangents(local, spare.max(axis=0), targets)
            order = np.argsort(last.target, kind="stable")
            counts = np.bincount(last.target, minlength=len(used))
            offsets = np.cumsum(counts) - counts
            # Only a source that reaches some corner with length to spare can go on to a target.
            going = np.zeros(len(radii), bool)
            going[some] = (spare > gaps).any(axis=1)
            tried = np.flatnonzero(going[source])
            for run in weighed_runs(counts[target[tried]], TABLE_SIZE):
                pair, place = expand(counts[target[tried[run]]])
                if len(pair := tried[run][pair]):
                    leg = order[offsets[target[pair]] + place]
                    total = to_corner[source[pair] - some.start, last.source[leg]]
                    heads = np.flatnonzero(place == 0)
                    result[pair[heads]] = np.minimum.reduceat(total + last.distance[leg], heads)
            progress()
        return result

    def _tangents(self, corners: np.ndarray, reach: np.ndarray, points: Places) -> Pairs:
        """Return the clear lines from corners to points along which a taut path can leave."""
        at, parts = self._corners.xy[corners], []
        for found in self._grazing(corners, reach, points):
            if len(points.xy) < len(corners):  # the sweep costs more for an eye than for a ray
                found = found.only(np.argsort(found.target, kind="stable"))
                cut = self.walls.hide(points.xy, found.target, rows_of(at, found.source))
            else:
                cut = self.walls.hide(at, found.source, rows_of(points.xy, found.target))
            parts.append(found.only(~cut))
        return join(parts)

    def _grazing(self, corners: np.ndarray, reach: np.ndarray, points: Places) -> Iterator[Pairs]:
        """Yield the lines, under `reach` long, that have both arms of their corner on one side."""
        active = self._corners.only(corners).near(points, reach)
        lifted = np.array([points.xy[:, 1], -points.xy[:, 0], np.ones(len(points.xy))])
        parts, held = [], 0
        for run in row_runs(len(active), len(points.xy)):
            chosen = corners[active[run]]
            at, block = self._corners.only(chosen)
            before, after = (
                np.c_[arm, -cross(arm, at)] @ lifted > 0
                for arm in (self._before[chosen], self._after[chosen])
            )
            corner, point = where((before == after) & (block[:, None] == points.block))
            distance = norm(rows_of(points.xy, point) - rows_of(at, corner))
            corner = active[run][corner]
            parts.append(Pairs(corner, point, distance).only(distance < reach[corner]))
            if (held := held + len(parts[-1].source)) > TABLE_SIZE or run.stop == len(active):
                yield join(parts)
                parts, held = [], 0

    def _links(self, reach: float, progress: Progress) -> csr_matrix:
        """Return the taut, clear lines between corners: at least all those under `reach` long."""
        known, links = self._graph
        if known < reach:
            corners, at = self._corners, self._corners.xy
            # With room, as the next call may ask for more; past half the map, all cost no more.
            reach = 1.5 * reach if reach < 0.5 else np.inf
            parts = []
            for some in chunks(len(at), _CORNERS_AT_ONCE):
                run = np.arange(some.start, some.stop)
                rest = corners.only(np.s_[some.start :])
                later = some.start + rest.near(corners.only(some), reach)
                for found in self._grazing(run, np.full(len(run), reach), corners.only(later)):
                    found = Pairs(run[found.source], later[found.target], found.distance)
                    found = found.only((found.source < found.target) & (found.distance >= known))
                    source, target, _ = found
                    line = rows_of(at, source) - rows_of(at, target)
                    before, after = (rows_of(arm, target) for arm in (self._before, self._after))
                    keep = np.flatnonzero(cross(before, line) * cross(after, line) >= 0)
                    keep = keep[~self.walls.hide(at, source[keep], rows_of(at, target[keep]))]
                    parts.append(found.only(keep))
                progress()
            source, target, distance = join(parts)
            longer = csr_matrix((distance, (source, target)), shape=links.shape)
            self._graph = (reach, links + longer + longer.T)
        return self._graph[1]


def _renumbered(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do `np.unique` with its inverse for small whole numbers, without a sort."""
    used = np.bincount(numbers) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[numbers]


def _corners(lines: list[np.ndarray]) -> np.ndarray:
    """Return the lines' corners, and the vectors from each to the vertices before and after it."""
    padded = [
        # A tip is a turn right round.
        np.concatenate([x[-2:-1], x] if (x[0] == x[-1]).all() else [x[1:2], x, x[-2:-1]])
        for x in lines
    ]
    before, vertex, after = (
        np.concatenate([np.empty((0, 2)), *(line[part] for line in padded)])
        for part in np.s_[:-2, 1:-1, 2:]
    )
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
    sources: Places, radii: np.ndarray, targets: Places
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield compact groups of targets, each after the sources whose discs reach it."""
    pending = [(np.arange(len(radii)), np.arange(len(targets.xy)))] if len(targets.xy) else []
    while pending:
        near, group = pending.pop()
        points = targets.only(group)
        near = near[sources.only(near).near(points, radii[near])]
        if len(near) == 0:
            continue
        if len(group) == 1 or (len(group) <= _MAX_TARGETS and len(near) * len(group) <= TABLE_SIZE):
            yield near, group
            continue
        half = len(group) // 2
        order = np.argpartition(max(points.xy.T, key=np.ptp), half)
        pending += [(near, group[order[:half]]), (near, group[order[half:]])]
