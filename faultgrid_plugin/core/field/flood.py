"""Spill depths: the least, over paths from a node to the edge of the data, of a path's greatest.

This is a priority flood with no queue. Every node climbs to a crest, which gathers the grid into
basins. The best way out of each basin then follows the minimum spanning tree of their passes.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..arrays import components, least_of_each, stacked
from ..faults.sides import SidedSurface


class Basins(NamedTuple):
    """Each node's `basin`, and each basin's `crest` node. The last basin is all that is NaN."""

    basin: np.ndarray
    crest: np.ndarray


class Flood(NamedTuple):
    """By basin: the `trap` that it is part of, the depth of its `spill`, and that `node`.

    An `enclosed` basin has no way out, and fills to the deepest node that it can reach.
    """

    trap: np.ndarray
    spill: np.ndarray
    node: np.ndarray
    enclosed: np.ndarray


def gather(surface: SidedSurface) -> Basins:
    """Return the basins of a surface of depths. Along a plateau, nodes climb north and west."""
    z = surface.values.ravel()
    own: np.ndarray = np.arange(len(z), dtype=np.int32 if len(z) < 2**31 else np.int64)
    up = own.copy()
    for step, is_open in _edges(surface):
        rises = z[step:] < z[:-step]
        np.copyto(up[:-step], own[step:], where=is_open & rises)
        np.copyto(up[step:], own[:-step], where=is_open & ~rises)
    up[np.isnan(z)] = len(z) - 1
    crest = np.flatnonzero(up == own)
    while not np.array_equal(further := up.take(up), up):
        up = further
    own[crest] = np.arange(len(crest))
    return Basins(own.take(up), crest)


def flood(surface: SidedSurface, basins: Basins) -> Flood:
    """Fill each basin until it spills. `surface` may have fewer faults than that of `gather`."""
    z, basin, count = surface.values.ravel(), basins.basin, len(basins.crest)
    outside = count - 1
    a, b, level = _passes(surface, basin)
    node = np.where(z[a] > z[b], a, b)
    shore = surface.shore()
    links = [
        (basin[a], basin[b], level, node),
        (basin[shore], 0 * shore + outside, z[shore], shore),
    ]
    a, b, level, node = _lowest_passes(links, count)
    part = components(a, b, count)
    enclosed = part != part[outside]
    if enclosed.any():
        held = np.flatnonzero(enclosed[basin])
        deepest = held[least_of_each(part[basin[held]], -z[held])]
        exits = basin[deepest], 0 * deepest + outside, z[deepest], deepest
        a, b, level, node = _lowest_passes([(a, b, level, node), exits], count)

    ranks = sparse.csr_matrix((np.arange(1.0, len(a) + 1), (a, b)), (count, count))
    tree = minimum_spanning_tree(ranks).tocoo()
    parent = breadth_first_order(tree, outside, directed=False)[1]
    parent[outside] = outside
    way_out = np.zeros(count, int)
    way_out[np.where(parent[tree.row] == tree.col, tree.row, tree.col)] = tree.data - 1
    spill, ahead = np.append(level[way_out[:-1]], -np.inf), parent
    while (ahead != outside).any():
        spill, ahead = np.maximum(spill, spill[ahead]), ahead[ahead]
    # A basin whose own way out is drowned shares its parent's trap.
    trap = np.where(level[way_out] < spill, parent, np.arange(count))
    while not np.array_equal(further := trap[trap], trap):
        trap = further
    return Flood(trap, spill, node[way_out[trap]], enclosed)


def _edges(surface: SidedSurface) -> list[tuple[int, np.ndarray]]:
    """Return the step east and the step south, and from which nodes each is open."""
    ways = ((1, surface.open_east), (surface.width, surface.open_south))
    return [(step, is_open.ravel()[:-step]) for step, is_open in ways]


def _passes(surface: SidedSurface, basin: np.ndarray) -> list[np.ndarray]:
    """Return the two nodes and the depth of each step from one basin to another."""
    z, width, found = surface.values.ravel(), surface.width, []
    for step, is_open in _edges(surface):
        a = np.flatnonzero(is_open & (basin[step:] != basin[:-step]))
        found.append((a, a + step, np.maximum(z[a], z[a + step])))
    # A ridge may cross a cell from corner to corner, through its middle, as contours take it to.
    whole = np.pad(surface.whole_cells(), (0, 1)).ravel()
    for (one, two), others in (((0, width + 1), (1, width)), ((1, width), (0, width + 1))):
        size = len(z) - width - 1
        cell = np.flatnonzero(whole[:size] & (basin[one:][:size] != basin[two:][:size]))
        ends, sides = z[cell + np.c_[[one, two]]], z[cell + np.c_[list(others)]]
        level = np.maximum(ends.max(axis=0), (ends + sides).sum(axis=0) / 4)
        ridge = level < sides.min(axis=0)
        found.append((cell[ridge] + one, cell[ridge] + two, level[ridge]))
    return stacked(found)


def _lowest_passes(links: Iterable[Iterable[np.ndarray]], count: int) -> list[np.ndarray]:
    """Keep the shallowest pass between each two basins, and put the shallowest first."""
    a, b, level, node = stacked(links)
    a, b = np.minimum(a, b), np.maximum(a, b)
    pair = a.astype(np.int64) * count + b
    order = np.argsort(pair)
    starts = np.flatnonzero(np.diff(pair[order], prepend=-1))
    least = np.repeat(np.minimum.reduceat(level[order], starts), np.diff(starts, append=len(a)))
    order = order[level[order] == least]
    order = order[np.diff(pair[order], prepend=-1) > 0]
    order = order[np.argsort(level[order])]
    return [column[order] for column in (a, b, level, node)]
