"""Marching squares over cells that faults and NoData have trimmed.

A whole cell is a ring of four sides. Where an edge is closed, each node keeps a *stub* of it, as
far as the fault, with the value that its own side's slope gives there. The corners that are still
joined then make a smaller ring, shut by a *chord* from one stub's end to the other's. Neighbouring
rings share their edges and stubs, so contours join exactly, and no ring spans a fault.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TypeVar

import numpy as np

from ..arrays import components, expand
from ..faults.cuts import CLEAR
from ..faults.sides import STEPS, SidedSurface
from ..progress import Progress

_KEYS = 8  # names for the sides that a node owns: two edges, four stubs, and spares
_Rows = TypeVar("_Rows", "Sides", "Strokes")


@dataclass(frozen=True)
class Sides:
    """The sides of rings. Two rings that share a side give it the same key; chords have -1."""

    ring: np.ndarray
    place: np.ndarray  # the order round the ring
    key: np.ndarray
    ends: np.ndarray  # (n, 2 ends, 3): column, row, value
    at_fault: np.ndarray  # a chord that stands for a stretch of fault


@dataclass(frozen=True)
class Strokes:
    """Straight bits of contour. One follows another where their keys match; -1 is a free end."""

    level: np.ndarray
    ends: np.ndarray  # (n, 2 ends, 2)
    keys: np.ndarray  # (n, 2 ends)
    outward: np.ndarray  # (n, 2 ends, 2): the way to the fault from an end on a chord, else 0
    trimmed: np.ndarray  # in a cell that is not whole


def joined(parts: list[_Rows]) -> _Rows:
    """Return the rows of several tables as one."""
    kind = type(parts[0])
    return kind(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(kind)))


def march(surface: SidedSurface, levels: np.ndarray, first_row: int, rows: int) -> Strokes:
    """Return the strokes in a strip of cells."""
    window = slice(first_row, first_row + rows + 1)
    band = np.searchsorted(levels, surface.values[window], "right")
    whole = surface.whole_cells(window)
    known = np.isfinite(surface.values[window])
    partial = ~whole & (known[:-1, :-1] | known[1:, :-1] | known[:-1, 1:] | known[1:, 1:])
    corner = band[:-1, :-1]
    crossed = (corner != band[1:, :-1]) | (corner != band[:-1, 1:]) | (corner != band[1:, 1:])
    row, column = np.nonzero(partial | (whole & crossed))
    sides = _rings(surface, (row + first_row) * surface.width + column)
    return _strokes(sides, levels, np.repeat(partial[row, column], 4))


def chords(surface: SidedSurface, cells: np.ndarray) -> np.ndarray:
    """Return the (n, 2 ends, 2) chords in cells, which are named by their north-west nodes."""
    sides = _rings(surface, cells)
    return sides.ends[sides.key < 0, :, :2]


def _rings(surface: SidedSurface, cells: np.ndarray) -> Sides:
    """Return the sides of the rings in cells, which are named by their north-west nodes."""
    corners = cells[:, None] + np.array([0, 1, surface.width + 1, surface.width])
    is_open = np.stack([surface.is_open(corners[:, k], k) for k in range(4)], axis=1)
    known = np.isfinite(surface.values.ravel()[corners])
    behind = np.zeros(corners.shape, int)  # how many corners of its ring come before each one
    for back in (1, 2, 3):
        behind += (behind == back - 1) & np.roll(is_open, back, axis=1)
    behind[is_open.all(axis=1)] = range(4)
    first = (np.arange(4) - behind) % 4

    cell, k = np.nonzero(is_open)
    a, b = corners[cell, k], corners[cell, (k + 1) % 4]
    ends = np.stack([surface.nodes(a), surface.nodes(b)], axis=1)
    keys = np.minimum(a, b) * _KEYS + k % 2
    edges = Sides(4 * cell + first[cell, k], behind[cell, k], keys, ends, np.zeros(len(k), bool))

    cell, k = np.nonzero(known & ~is_open)
    ring, last, start = 4 * cell + first[cell, k], corners[cell, k], corners[cell, first[cell, k]]
    back = (first[cell, k] + 1) % 4
    out, out_at_fault = surface.stubs(last, k)
    into, in_at_fault = surface.stubs(start, back)
    no = np.zeros(len(k), bool)
    rest = [
        (last * _KEYS + 2 + k, surface.nodes(last), out, no),
        (np.full(len(k), -1), out, into, out_at_fault & in_at_fault),
        (start * _KEYS + 2 + back, into, surface.nodes(start), no),
    ]
    shut = [
        Sides(ring, np.full(len(k), place), key, np.stack([a, b], axis=1), at_fault)
        for place, (key, a, b, at_fault) in enumerate(rest, len(STEPS))
    ]
    return joined([edges, *shut])


def _strokes(sides: Sides, levels: np.ndarray, trimmed: np.ndarray) -> Strokes:
    """Join the places where each ring's boundary rises through a level to where it falls back."""
    value = sides.ends[:, :, 2]
    band = np.searchsorted(levels, value, "right")
    side, step = expand(np.abs(band[:, 1] - band[:, 0]))
    level = band.min(axis=1)[side] + step
    group = sides.ring[side] * len(levels) + level
    order = np.argsort(group * _KEYS + sides.place[side])
    side, level, group = side[order], level[order], group[order]

    rise = np.flatnonzero(band[side, 1] > band[side, 0])
    ring = sides.ring[side[rise]]
    middle = np.bincount(sides.ring, value[:, 0])[ring] / np.bincount(sides.ring)[ring]
    begin, end = (np.searchsorted(group, group[rise], edge) for edge in ("left", "right"))
    # At a saddle, the high corners are joined if the ring's middle is high.
    fall = begin + (rise - begin + np.where(middle >= levels[level[rise]], -1, 1)) % (end - begin)

    side, level = side[np.c_[rise, fall]], level[rise]
    a, b = sides.ends[side, 0], sides.ends[side, 1]
    share = (levels[level, None] - a[..., 2]) / (b[..., 2] - a[..., 2])
    along = (b - a)[..., :2]
    keys = np.where(sides.key[side] < 0, -1, sides.key[side] * len(levels) + level[:, None])
    outward = along[..., ::-1] * (1, -1) * sides.at_fault[side, None]
    return Strokes(level, a[..., :2] + share[..., None] * along, keys, outward, trimmed[ring])


def chained(strokes: Strokes, report: Progress) -> list[tuple[int, np.ndarray]]:
    """Return the strokes chained into (level, vertices), leaving out lines of no length."""
    count = len(strokes.level)
    if not count:
        return []
    heads, tails = strokes.keys.T
    by_tail = np.argsort(tails)
    report()
    before = by_tail[np.searchsorted(tails[by_tail], heads).clip(max=count - 1)]
    report()
    own = np.arange(count)
    before = np.where((tails[before] == heads) & (heads >= 0), before, own)
    line = components(own, before, count)
    opening = np.empty(line.max() + 1, int)
    opening[line] = own  # a loop opens anywhere
    opening[line[before == own]] = own[before == own]
    before[opening] = opening

    place = (before != own).astype(int)
    while (before[before] != before).any():  # pointer jumping doubles the reach each time
        report()
        place, before = place + place[before], before[before]
    order = np.lexsort((place, line, strokes.level))
    report()
    ends, line, level = strokes.ends[order], line[order], strokes.level[order]
    starts = np.flatnonzero(np.r_[True, line[1:] != line[:-1]])
    moves = np.abs(ends[:, 1] - ends[:, 0]).max(axis=1) > CLEAR
    paths = []
    for start, stop in zip(starts, np.r_[starts[1:], count]):
        report()
        path = np.r_[ends[start:stop, 0][moves[start:stop]], ends[stop - 1 : stop, 1]]
        if len(path) > 1:
            if np.abs(path[0] - path[-1]).max() <= 2 * CLEAR:
                path[-1] = path[0]
            paths.append((int(level[start]), path))
    return paths
