"""The Laplace fill of what no fault block determines (Arge and Floater 1994, section 3.3)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ..progress import Progress
from ..solver.cg import solve_plate
from ..solver.energy import Energy, plate_mesh
from ..solver.factors import Factors
from ..solver.plate import Plate
from .extrapolation import Method
from .layout import Layout, cells_touching
from .throws import Jumps

# A patch of fewer nodes than this, or a band with less than this share of them clear of its edge,
# is quicker to factorise than to set up for multigrid.
_DIRECT, _CORE = 20_000, 0.85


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
    solution = solve_plate(plate, method.tolerance, progress)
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
    weights, first, second = (np.concatenate(part) for part in zip(*pairs))
    matrix = sparse.csr_matrix((weights, (first, second)), (count, count)) + sparse.diags(diagonal)
    patch = connected_components(matrix, directed=False)[1]
    anchored = np.flatnonzero(np.bincount(patch, anchor)[patch])
    if len(anchored):
        flat[nodes[anchored]] = Factors(matrix[anchored][:, anchored], 0).solve(load[anchored])
