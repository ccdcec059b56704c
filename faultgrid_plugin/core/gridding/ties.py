"""Terms that join the two sides of a crease, or of a fault whose throw is known.

Where a grid line crosses a break, each side is continued straight to it. The two then differ by
the throw there, which for a crease is zero.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..faults.blocks import Layout
from ..faults.cuts import Crossings, crossings, cut_grid
from ..faults.network import Break, segments
from ..geometry.polylines import segments_of
from ..solver.matrices import fixed_width
from ..solver.plate import Ties

_TAPER = 0.15  # the share of a fault's length over which a stated throw dies at a free tip


class _Steps(NamedTuple):
    """On grid `line`, the surface rises by `rise` from position `start` to position `end`."""

    line: np.ndarray
    start: np.ndarray
    end: np.ndarray
    rise: np.ndarray
    is_fault: np.ndarray
    slip: np.ndarray


def has_depths(item: Break) -> bool:
    """Return whether a fault polygon's vertices carry the horizon's Z, not a placeholder."""
    if item.kind != "fault" or not item.polygon or item.paths[0].shape[1] < 3:
        return False
    z = item.paths[0][:, 2]
    return bool(np.isfinite(z).all() and np.ptp(z) > 0)


def tie_blocks(layout: Layout, poor: np.ndarray) -> Ties | None:
    """Return the ties, if any. Across known throws, `poor` blocks take the other's dip too."""
    tied = [b for b in layout.breaks if b.kind == "crease" or np.isfinite(b.throw) or has_depths(b)]
    if not tied:
        return None
    spec, block = layout.frame.spec, layout.block.ravel()
    faults = [item for item in layout.breaks if not any(item is other for other in tied)]
    others = cut_grid(spec.to_cells(segments(faults)), spec.shape)
    around = np.pad(layout.cells, 1)
    joined = around[:-1, 1:-1] | around[1:, 1:-1], (around[1:-1, :-1] | around[1:-1, 1:]).T
    rows, targets = [], []
    for axis, (edges, cut) in enumerate(zip(joined, (others.x, others.y.T))):
        found = [_steps(layout, item, axis) for item in tied]
        steps = _Steps(*(np.concatenate(column) for column in zip(*found)))
        steps = _Steps(*(c[(steps.start >= 1) & (steps.end < edges.shape[1] - 1)] for c in steps))
        a, b = steps.start.astype(np.intp), steps.end.astype(np.intp) + 1
        usable = edges[steps.line, a - 1] & edges[steps.line, b]
        usable &= ~(cut[steps.line, a] | cut[steps.line, b - 1])
        # Two breaks across one edge leave no node between them to tell their steps apart.
        _, edge, shared = np.unique(steps.line * cut.shape[1] + a, False, True, True)
        usable &= shared[edge] == 1
        steps, a, b = _Steps(*(c[usable] for c in steps)), a[usable], b[usable]
        along = np.stack([a - 1, a, b, b + 1], axis=1)
        line = steps.line[:, None]
        nodes = line * spec.columns + along if axis == 0 else along * spec.columns + line
        s, t = steps.start + steps.slip - a, b - steps.end - steps.slip
        rows.append(fixed_width(nodes, np.stack([s, -1 - s, 1 + t, -t], axis=1), spec.size))
        hinged = nodes[steps.is_fault & (poor[block[nodes[:, 1]]] | poor[block[nodes[:, 2]]])]
        rows.append(
            fixed_width(hinged, np.tile([0.5, -0.5, -0.5, 0.5], (len(hinged), 1)), spec.size)
        )
        targets += [steps.rise, np.zeros(len(hinged))]
    return Ties(sparse.vstack(rows, "csr"), np.concatenate(targets))


def _steps(layout: Layout, item: Break, axis: int) -> _Steps:
    """Return the steps that one break makes along the rows (axis 0) or the columns."""
    spec, path = layout.frame.spec, item.paths[0]
    cells = spec.to_cells(path[:, :2])
    found = crossings(segments_of([cells]), axis, spec.shape[axis])
    if item.polygon:
        return _polygon_steps(layout, item, found, axis)
    rise = np.zeros(len(found.line))
    if item.kind == "fault":
        heading = np.diff(cells[:, 1 - axis])[found.segment]
        rise = item.throw * np.sign(heading) * (1 if axis else -1)  # right minus left
        arc = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(path[:, :2], axis=0).T))])
        share = np.interp(found.segment + found.share, np.arange(len(arc)), arc / arc[-1])
        for free, distance in zip(item.tips, (share, 1 - share)):
            if free:
                rise *= np.sin(np.pi / 2 * np.minimum(distance / _TAPER, 1)) ** 2
    is_fault = np.full(len(rise), item.kind == "fault")
    return _Steps(found.line, found.position, found.position, rise, is_fault, found.slip)


def _polygon_steps(layout: Layout, item: Break, found: Crossings, axis: int) -> _Steps:
    """Pair each place where a grid line enters a fault polygon with the one where it leaves."""
    order = np.lexsort((found.position, found.line))
    enter, leave = order[::2], order[1::2]
    ring = item.paths[0]
    if np.isfinite(item.throw):
        # A polygon has no direction: the throw is its east flank less its west flank.
        heading = np.diff(ring[:, :2] @ (1, 1j))
        strike = np.sqrt(np.sum(heading**2 / np.abs(heading)))
        strike *= -1 if strike.imag < -1e-9 * abs(strike) else 1
        offsets = ring[:-1, :2] @ (1, 1j) - ring[0, :2] @ (1, 1j)
        turn = np.sign(np.sum(offsets.conj() * heading).imag)
        z = item.throw * (turn * (heading * np.conj(strike)).real > 0)[found.segment]
    else:
        z = np.interp(found.segment + found.share, np.arange(len(ring)), ring[:, 2])
    area, perimeter = item.area_and_perimeter
    step = (layout.frame.spec.dx, layout.frame.spec.dy)[axis]
    across = found.position[leave] - found.position[enter] <= 8 * abs(area) / perimeter / step + 2
    enter, leave = enter[across], leave[across]
    start, end = found.position[enter], found.position[leave]
    rise, is_fault = z[leave] - z[enter], np.ones(len(enter), bool)
    return _Steps(found.line[enter], start, end, rise, is_fault, found.slip[enter])
