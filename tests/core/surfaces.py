"""Known surfaces and a direct solve, for the gridder's tests."""

import numpy as np
from checkout import faultgrid
from scipy import sparse
from scipy.sparse.linalg import spsolve


def square(side=100, cell=1):
    return faultgrid.GridSpec.from_bounds(0, 0, side, side, cell)


def nodes(spec):
    """Return the (rows, columns, 2) positions of the nodes."""
    return np.stack(np.meshgrid(spec.x, spec.y), axis=-1)


def scatter(count, side=100, seed=0):
    return np.random.default_rng(seed).uniform(0, side, (count, 2))


def plane(xy):
    return 2000 + xy[..., 0] + 2 * xy[..., 1]


def waves(xy):
    return 10 * np.sin(xy[..., 0] / 17) * np.cos(xy[..., 1] / 23)


def value_at(grid, x, y):
    column, row = np.rint(grid.spec.to_cells([x, y])).astype(int)
    return grid.values[row, column]


def stitch(tiles, spec):
    """Return the tiles as one array, checking that they cover it once."""
    values, times = np.full(spec.shape, np.nan), np.zeros(spec.shape, int)
    for tile in tiles:
        column, row = np.rint(spec.to_cells([tile.spec.x[0], tile.spec.y[0]])).astype(int)
        part = np.s_[row : row + tile.spec.rows, column : column + tile.spec.columns]
        values[part] = tile.values
        times[part] += 1
    assert (times == 1).all()
    return values


def direct_solve(plate):
    """Minimise a plate's energy, assembled difference by difference."""
    cells, energy = plate.cells, plate.energy
    number = np.arange((cells.shape[0] + 1) * (cells.shape[1] + 1)).reshape(np.add(cells.shape, 1))
    around = np.pad(cells, 1)
    ex, ey = around[:-1, 1:-1] | around[1:, 1:-1], around[1:-1, :-1] | around[1:-1, 1:]
    n = number
    terms = [
        (energy.xx, ex[:, :-1] & ex[:, 1:], [(n[:, :-2], 1), (n[:, 1:-1], -2), (n[:, 2:], 1)]),
        (energy.yy, ey[:-1] & ey[1:], [(n[:-2], 1), (n[1:-1], -2), (n[2:], 1)]),
        (energy.xy, cells, [(n[:-1, :-1], 1), (n[:-1, 1:], -1), (n[1:, :-1], -1), (n[1:, 1:], 1)]),
        (energy.x, ex, [(n[:, :-1], -1), (n[:, 1:], 1)]),
        (energy.y, ey, [(n[:-1], -1), (n[1:], 1)]),
    ]
    inner = cells[:-1, :-1] & cells[1:, :-1] & cells[:-1, 1:] & cells[1:, 1:]
    for term in energy.along:
        parts = [
            (n[i:, j:][: len(inner), : inner.shape[1]], f) for (i, j), f in np.ndenumerate(term)
        ]
        terms.append((1, inner, parts))
    identity = sparse.identity(number.size, format="csr")
    matrix, load, x = 0 * identity, np.zeros(number.size), np.zeros(number.size)
    for weight, kept, parts in terms:
        difference = sum(factor * identity[node[kept]] for node, factor in parts)
        matrix = matrix + weight * difference.T @ difference
    free = matrix.diagonal() > 0
    hard = np.isinf(plate.stiffness)
    springs = identity[plate.held[~hard]]
    matrix = matrix + springs.T @ sparse.diags(plate.stiffness[~hard]) @ springs
    load[plate.held[~hard]] = plate.stiffness[~hard] * plate.values[~hard]
    x[plate.held[hard]], free[plate.held[hard]] = plate.values[hard], False
    matrix = matrix.tocsr()
    x[free] = spsolve(matrix[free][:, free].tocsc(), (load - matrix @ x)[free])
    return x.reshape(number.shape)
