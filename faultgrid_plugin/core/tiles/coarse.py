"""The whole plate on few unknowns: its Galerkin projection on the multigrid's own splines.

Faults split those splines as they cut the fine grid, so every block, gap and tip is as it is in one
piece. Each window works out the equations of the splines in its part. A spline has the same key
in every window that holds all of it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import stacked
from ..progress import Progress
from ..raster import slices_in
from ..solver.bsplines import Basis
from ..solver.direct import Factors
from ..solver.operator import Mesh, fixed_width, spread, used_columns
from ..solver.plate import Plate, plate_bending, plate_mesh
from ..solver.transfer import Transfer, coarsen_bending
from .plan import Window
from .refinement import cell_shape, cells_of

_HALVE = 2, 2
_SOFTENING = 0.6  # the share of the lost waves' compliance that a spring takes, from trials
_TIE_SOFTENING = 0.1  # and the share of that for a tie
_FIRMEST = 1e-3  # the compliance of a fixed node, where that of the plate is 0.05 or more
# Finer splines can add up to a coarser one, so the matrix is singular unless its diagonal is raised
# by this share. Steps of iterative refinement take that back.
_SHIFT, _STEPS = 1e-12, 3
_LEVELS, _PIECES = 32, 1024  # a key has room for so many levels, and pieces of one spline


class Load(NamedTuple):
    """The values that a plate's held nodes are pulled towards, and any forces on all its nodes."""

    values: np.ndarray
    forces: np.ndarray | None = None


class Equations(NamedTuple):
    """A part's share of the system, on the splines with these `keys`.

    `half` plus its transpose is the matrix. `loads` has a column for each load. Each spline is
    `owned` by one part. `probes` turns a solution into values at the window's flat `nodes`.
    """

    keys: np.ndarray
    owned: np.ndarray
    half: sparse.coo_matrix
    loads: np.ndarray
    nodes: np.ndarray
    probes: sparse.csr_matrix


class _Splines:
    """A window's splines at every level. The coarsest are used, and those in `refined` cells."""

    def __init__(
        self, plate: Plate, window: Window, refined: list[np.ndarray], progress: Progress
    ) -> None:
        self._window, self._refined = window, []
        self.meshes = [plate_mesh(plate.cells)]
        self.bendings = [plate_bending(plate.cells, self.meshes[0], plate.energy)]
        self.bases: list[Basis] = []
        self.used: list[np.ndarray] = []
        for level, cells in enumerate(refined):
            marked = np.zeros(cell_shape(window, level), bool)
            marked.flat[cells] = True
            self._refined.append(marked.ravel())
            self.used.append(_unknowns_in(self.meshes[-1], marked))
            self.bases.append(Basis(self.meshes[-1], _HALVE))
            self.meshes.append(self.bases[-1].coarse)
            self.bendings.append(coarsen_bending(self.bases[-1], self.bendings[-1]))
            progress()
        top = self.meshes[-1]
        self.used.append(np.append(np.flatnonzero(top.live), np.arange(top.live.size, top.size)))

    def lift(self, rows: sparse.csr_matrix, level: int = 0, own: float = 1) -> sparse.csr_matrix:
        """Turn rows over one level's splines into rows over those used, from that level up.

        Entries at the level itself are multiplied by `own`.
        """
        if not rows.nnz:
            return sparse.csr_matrix((rows.shape[0], sum(map(len, self.used))))
        blocks = [sparse.csr_matrix((rows.shape[0], len(used))) for used in self.used[:level]]
        blocks.append(rows[:, self.used[level]] * own)
        for basis, used in zip(self.bases[level:], self.used[level + 1 :]):
            reached = used_columns(rows)
            rows = rows @ spread(basis.prolongation(reached), reached, basis.fine.size)
            blocks.append(rows[:, used])
        return sparse.hstack(blocks, "csr")

    def restrict(self, forces: np.ndarray) -> np.ndarray:
        """Return the work of forces on each spline that is used. This spoils the forces."""
        forces = forces.ravel()
        found = [forces[self.used[0]]]
        for basis, used in zip(self.bases, self.used[1:]):
            forces = Transfer(basis).restrict(forces)
            found.append(forces[used])
        return np.concatenate(found)

    def compliance(self, nodes: np.ndarray) -> np.ndarray:
        """Return how far unit loads on these nodes move each through the waves that are left out.

        Springs that are softened by so much do not lock the splines around them.
        """
        total = np.full(len(nodes), _FIRMEST)
        for level, refined in enumerate(self._refined):
            cell = cells_of(nodes, self._window, level)
            each = _SOFTENING * self.bendings[level].stencil.compliance(_HALVE)
            total += each * np.bincount(cell)[cell] * ~refined[cell]
        return total

    def keys(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the keys of a level's splines, and mark those whose middle is in the part."""
        mesh, used, area = self.meshes[level], self.used[level], self._window.tiling.area
        piece = np.zeros(len(used), np.int64)
        extra = used[used >= mesh.live.size] - mesh.live.size
        piece[len(used) - len(extra) :] = (
            1 + extra - np.searchsorted(mesh.places, mesh.places[extra])
        )
        row, column = (
            index.astype(np.int64) + (start >> level)
            for index, start in zip(mesh.locate(used), self._window.corner)
        )
        owned = np.ones(len(used), bool)
        for index, span, count in zip(
            (row, column), slices_in(self._window.part, area), area.shape
        ):
            middle = np.clip((index << level) - (1 << level >> 1), 0, count - 1)
            owned &= (middle >= span.start) & (middle < span.stop)
        return ((row * (area.columns + 2) + column) * _LEVELS + level) * _PIECES + piece, owned


def _unknowns_in(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """Return the unknowns, in ascending order, that lie in the marked cells of two by two."""
    rows, columns = mesh.live.shape
    marked = np.pad(cells, (0, 1)).repeat(2, 0).repeat(2, 1)[:rows, :columns]
    extra = mesh.live.size + np.flatnonzero(marked.ravel()[mesh.places])
    return np.append(np.flatnonzero(marked & mesh.live), extra)


def _picking(nodes: np.ndarray, size: int) -> sparse.csr_matrix:
    return fixed_width(nodes.astype(np.int32)[:, None], np.ones((len(nodes), 1)), size)


def condense(
    plate: Plate,
    loads: Iterable[Load],
    window: Window,
    refined: list[np.ndarray],
    nodes: np.ndarray,
    progress: Progress,
) -> Equations:
    """Return a part's equations, and how to read a solution at those `nodes` on the plate."""
    splines, size = _Splines(plate, window, refined, progress), window.spec.size
    keys, marks = zip(*map(splines.keys, range(len(splines.used))))
    bending = [
        splines.lift(energy.rows(used[own], energy.explicit()), level, 0.5)
        for level, (energy, used, own) in enumerate(zip(splines.bendings, splines.used, marks))
    ]
    progress()
    # Each spring and tie counts in one window alone. Two might differ a little on its value, and
    # nearly singular equations would make much of that.
    held, owned = window.owns(plate.held), np.flatnonzero(np.concatenate(marks))
    terms, steps = _picking(plate.held[held], size), np.empty(0)
    compliance = (1 / plate.stiffness + splines.compliance(plate.held))[held]
    if plate.ties is not None and len(plate.ties.targets):
        rows, firsts = plate.ties.rows, plate.ties.rows.indptr[:-1]
        # A tie of slopes, whose first two weights cancel, locks nothing.
        locks = rows.data[firsts] != -rows.data[firsts + 1]
        give = 1 + _TIE_SOFTENING * locks * splines.compliance(rows.indices[firsts])
        tied = window.owns(rows.indices[firsts])
        terms, steps = sparse.vstack([terms, rows[tied]], "csr"), plate.ties.targets[tied]
        compliance = np.append(compliance, give[tied])
    terms = splines.lift(terms)
    pull = terms.T.tocsr() @ sparse.diags(1 / compliance)
    half = spread(sparse.vstack(bending, "csr"), owned, terms.shape[1]) + 0.5 * (pull @ terms)
    columns = []
    for values, forces in loads:
        columns.append(pull @ np.append(values[held], steps))
        if forces is not None:
            columns[-1][owned] += splines.restrict(forces)[owned]
    nodes = nodes[splines.meshes[0].live.ravel()[nodes]]
    probes = splines.lift(_picking(nodes, size)).astype(np.float32)
    return Equations(
        np.concatenate(keys), owned, half.tocoo(), np.transpose(columns), nodes, probes
    )


def solve_coarse(parts: Sequence[Equations], progress: Progress) -> list[np.ndarray]:
    """Solve for all parts at once; return each one's values at its probes, a column a load."""
    if not parts:
        return []
    keys = np.concatenate([part.keys[part.owned] for part in parts])
    order, count = np.argsort(keys), len(keys)
    if not count:
        return [np.zeros((len(part.nodes), part.loads.shape[1])) for part in parts]
    numbers, entries = [], []
    for part in parts:
        # Splines that a window's edge cuts short may have no match. Nothing refers to them.
        found = order[np.minimum(np.searchsorted(keys, part.keys, sorter=order), count - 1)]
        numbers.append(found.astype(np.int32))
        entries.append((part.half.data, numbers[-1][part.half.row], numbers[-1][part.half.col]))
    data, row, column = stacked(entries)
    matrix = sparse.csr_matrix((data, (row, column)), (count, count))
    del entries, data, row, column
    matrix = matrix + matrix.T
    progress(0.1)
    factors, loads = Factors(matrix, _SHIFT), np.zeros((count, parts[0].loads.shape[1]))
    for part, number in zip(parts, numbers):
        np.add.at(loads, number, part.loads)
    solution = np.zeros(loads.shape)
    for _ in range(_STEPS):
        solution += factors.solve(loads - matrix @ solution)
        progress(0.9)
    return [part.probes @ solution[number] for part, number in zip(parts, numbers)]
