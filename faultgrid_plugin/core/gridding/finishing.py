"""Values for the nodes that no fault block determines (Arge and Floater 1994, section 3.3)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse

from ..arrays import chunks, components, stacked
from ..faults.blocks import Layout, cells_touching
from ..faults.neighbours import Neighbours
from ..faults.throws import CutEdges, Jumps, Profiles
from ..progress import Progress
from ..solver.cg import solve_plate
from ..solver.direct import Factors
from ..solver.plate import Energy, Plate, plate_mesh
from ..threads import each
from .extrapolation import Method
from .guide import Guide
from .local import local_values

# A patch of fewer nodes than this, or a band with less than this share of them clear of its edge,
# is quicker to factorise than to set up for multigrid.
_DIRECT, _CORE = 20_000, 0.85
COLLAR = 3  # slivers draw on the solved nodes within this many cells of any sliver
_SEEN, _ENOUGH = 10, 4  # the nodes that a sliver's spline takes, and the fewest that end the search
_WIDTHS = 16, 64, 256, 1024  # nodes searched: down a narrow wedge, its own side's may be far off
_IN_LINE = 0.01  # width over length: nodes of one row or column, and no others
_SLIVERS = 600  # at a time, so that the first two widths stay within `_MOST_RAYS`
_MOST_RAYS = 40_000  # a batch; only pockets in a tangle of faults, which see nothing, ask for more
_GAIN = 30  # solved nodes are smooth, so their slope is trusted further than the data's


def finish(
    layout: Layout,
    values: np.ndarray,
    ends: tuple[float, float],
    method: Method,
    guide: Guide | None,
    progress: Progress,
) -> tuple[Profiles, bool]:
    """Fill the nodes that no block determines; return the throws used, and if that converged."""
    extend_into_slivers(layout, values, progress)
    unknown = np.isnan(values) & ~layout.void
    if not unknown.any():
        return {}, True
    edges = CutEdges(layout.network, layout.frame.spec)
    if guide is None:
        throws = edges.measure(values)
    else:
        throws = guide.throws
        guide.fill_rim(layout, values)
    # Throws carried from afar must not take a block beyond everything that is known.
    low = np.fmin.reduce(values, None, initial=ends[0])
    high = np.fmax.reduce(values, None, initial=ends[1])
    converged = fill_from_edges(layout, values, edges.jumps(throws), method, progress)
    values[unknown] = np.clip(values[unknown], low, high)
    return throws, converged


def extend_into_slivers(layout: Layout, values: np.ndarray, progress: Progress) -> None:
    """Give each node in a sliver the value of a local spline through the nodes that it sees.

    The paper fills slivers across the faults, which smears the tip of every wedge.
    """
    columns, flat = values.shape[1], values.ravel()
    todo = np.flatnonzero(layout.slivers)
    todo = todo[np.isnan(flat[todo])]
    if not len(todo):
        return
    steps = np.arange(-COLLAR, COLLAR + 1)
    near = np.zeros(values.size, bool)
    for step in steps:
        near[np.clip(todo[:, None] + (step * columns + steps), 0, values.size - 1)] = True
    nodes = np.flatnonzero(near)
    # Blocks without data are searched too: a sliver that sees one need look no further.
    nodes = nodes[
        ~layout.gaps.ravel()[nodes] & ((layout.block.ravel()[nodes] > 0) | ~np.isnan(flat[nodes]))
    ]
    if not len(nodes):
        return
    places, z = layout.frame.of_nodes(nodes), flat[nodes]
    search = Neighbours(places, 0, layout.barriers)

    def work(part: slice) -> None:
        eyes = layout.frame.of_nodes(todo[part])
        found = np.full((_SEEN, len(eyes)), -1)
        short = np.arange(len(eyes))
        for width in _WIDTHS:
            if len(short) * width > _MOST_RAYS:
                break
            found[:, short] = search.visible(eyes[short], 0, width, 0)[:_SEEN]
            short = short[
                (found[_ENOUGH - 1, short] < 0) | search.is_thin(found[:, short], _IN_LINE)
            ]
        sees = (found[0] >= 0) & ~(np.isnan(z[found]) & (found >= 0)).any(axis=0)
        found = found[:, sees]
        offsets, seen = places[found] - eyes[sees], found >= 0
        flat[todo[part][sees]] = local_values(offsets, np.where(seen, z[found], 0), seen, _GAIN)

    each(work, chunks(len(todo), _SLIVERS), progress)


def fill_from_edges(
    layout: Layout, values: np.ndarray, jumps: Jumps, method: Method, progress: Progress
) -> bool:
    """Fill what is left, across faults and with these `jumps`; return whether that converged.

    This makes a ramp of each fault polygon. A patch that touches no value stays NaN.
    """
    unknown = np.isnan(values) & ~layout.void
    energy = Energy.of(layout.frame.spec.dx / layout.frame.spec.dy, 0)
    load = _load(jumps, unknown, layout.void, energy)
    converged = True
    if np.count_nonzero(unknown) > _DIRECT:
        label = ndimage.label(unknown)[0]
        sizes = np.bincount(label[unknown])
        cores = np.bincount(
            label[1:-1, 1:-1][~cells_touching(cells_touching(~unknown))], minlength=len(sizes)
        )
        wide = np.flatnonzero((sizes > _DIRECT) & (cores > _CORE * sizes))
        boxes = ndimage.find_objects(label) if len(wide) else []
        for done, patch in enumerate(wide):
            box = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in boxes[patch - 1])
            report = progress.part(done / len(wide), (done + 1) / len(wide))
            converged &= _fill_wide(
                values[box], label[box] == patch, load[box], energy, method, report
            )
        unknown &= np.isnan(values)
    if unknown.any():
        _fill_narrow(values, np.flatnonzero(unknown), layout.void, load, energy)
    return converged


def _load(jumps: Jumps, unknown: np.ndarray, void: np.ndarray, energy: Energy) -> sparse.csr_matrix:
    """Return the force that the jumps put on each unknown node."""
    force = jumps.rise * np.where(jumps.axis, energy.y, energy.x)
    force[void.ravel()[jumps.first] | void.ravel()[jumps.second]] = 0
    nodes, force = np.append(jumps.second, jumps.first), np.append(force, -force)
    acting = unknown.ravel()[nodes]
    places = np.divmod(nodes[acting], unknown.shape[1])
    return sparse.csr_matrix((force[acting], places), unknown.shape)


def _fill_wide(
    values: np.ndarray,
    unknown: np.ndarray,
    load: sparse.csr_matrix,
    energy: Energy,
    method: Method,
    progress: Progress,
) -> bool:
    void = np.isnan(values) & ~unknown
    cells = cells_touching(unknown) & ~cells_touching(void)
    if void.any():
        label, count = ndimage.label(cells, np.ones((3, 3)))
        anchored = np.bincount(label[cells & cells_touching(~unknown)], minlength=count + 1) > 0
        cells = anchored[label]
    live = plate_mesh(cells).live
    held = np.flatnonzero(live & ~unknown)
    if not len(held):
        return True
    level = values.flat[held].mean()
    known = (values.flat[held] - level) / method.extent
    plate = Plate(cells, energy, held, known, np.full(len(held), np.inf), load=load / method.extent)
    solution = solve_plate(plate, method.settings.tolerance, progress)
    live &= unknown
    values[live] = solution.values[live] * method.extent + level
    return solution.converged


def _fill_narrow(
    values: np.ndarray,
    nodes: np.ndarray,
    void: np.ndarray,
    forces: sparse.csr_matrix,
    energy: Energy,
) -> None:
    (rows, columns), flat, count = values.shape, values.ravel(), len(nodes)
    row, column = np.divmod(nodes, columns)
    diagonal, anchor = np.zeros((2, count))
    load = np.asarray(forces[row, column]).ravel()
    pairs = []
    for step, weight, within in (
        (-1, energy.x, column > 0),
        (1, energy.x, column < columns - 1),
        (-columns, energy.y, row > 0),
        (columns, energy.y, row < rows - 1),
    ):
        own = np.flatnonzero(within)
        own = own[~void.ravel()[nodes[own] + step]]
        beside = flat[nodes[own] + step]
        known = ~np.isnan(beside)
        diagonal[own] += weight
        anchor[own[known]] = 1
        load[own[known]] += weight * beside[known]
        own = own[~known]
        pairs.append((np.full(len(own), -weight), own, np.searchsorted(nodes, nodes[own] + step)))
    weights, first, second = stacked(pairs)
    matrix = sparse.csr_matrix((weights, (first, second)), (count, count)) + sparse.diags(diagonal)
    patch = components(first, second, count)
    anchored = np.flatnonzero(np.bincount(patch, anchor)[patch])
    if len(anchored):
        flat[nodes[anchored]] = Factors(matrix[anchored][:, anchored], 0).solve(load[anchored])
