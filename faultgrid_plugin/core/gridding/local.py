"""Fixes each node near data, by a thin-plate spline through its visible neighbours.

Arge and Floater 1994, section 2. The many small systems are solved side by side, with the node as
the last axis of every array, which is ten times as fast as a LAPACK call for each.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from ..arrays import PRECISION, TINY, chunks
from ..faults.blocks import Layout
from ..faults.cuts import TOUCH
from ..faults.neighbours import Neighbours, site_lattice
from ..progress import Progress
from ..threads import each
from .sites import Sites
from .survey import OWN_NODE, Settings
from .trend import Trend

# Sites closer than this many cells are twins: the grid cannot hold their difference, so the spline
# meets their mean and takes no slope from them.
_TWIN = 0.7
# The slope across a line of sites is used unless it would multiply their errors by more than this.
_GAIN = 3.0
# As a share of the neighbours' range; a smooth crest half a cell from a site needs less.
_RINGING = 0.1
_TWIN_DOUBT = 100  # the variance between twins, in units of the kernel: enough to swamp it
_FAR = 20  # neighbourhoods: the kernel's length, which may be any that is well beyond them
_LEAST_PIVOT = 1e-12  # of its diagonal entry: keeps the factors real where sites coincide
_ON_NODE, _NO_WIDTH = 1e-7, 1e-6  # cells: rounding in a site's place, and across a row of sites
_STRAGGLERS = 1 / 8  # of dense sites: so few are left only where some are in line by chance
_NEIGHBOURS = 8  # with r2 automatic; more changes the values by far less than the data's noise
_CROWDED = 6  # where they all lie within a few cells; the cost goes as the cube
_MOST_NEIGHBOURS = 24  # with r2 given
_DENSE = 0.2  # the share of nodes with a site at which six usually lie within three cells
_BATCH = 8192  # nodes: their small systems then stay in the processor's cache


def fix_nodes(
    layout: Layout,
    sites: Sites,
    search: Neighbours,
    trend: Trend,
    settings: Settings,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the nodes with a visible site within `r1` cells, their values and their weights."""
    frame, nodes, r1, r2 = layout.frame, sites.nodes, settings.r1, settings.r2
    if r1 > OWN_NODE:
        near = np.zeros(layout.block.shape, bool)
        near.flat[nodes] = True
        near = ndimage.maximum_filter(near, 2 * min(math.ceil(r1) + 1, max(near.shape)) + 1)
        nodes = np.flatnonzero(near & ~layout.void)
    own = np.arange(len(nodes)) if r1 <= OWN_NODE else np.searchsorted(sites.nodes, nodes)
    own = np.minimum(own, len(sites.nodes) - 1)
    own[sites.nodes[own] != nodes] = -1
    values = np.full(len(nodes), np.nan)
    dense = r2 is None and len(sites.nodes) > _DENSE * frame.spec.size
    lattice = site_lattice(sites.nodes, frame.spec.shape) if dense else None
    batches, done = chunks(len(nodes), 4 * _BATCH if dense else _BATCH), []

    def fit(some: np.ndarray, eyes: np.ndarray, found: np.ndarray) -> None:
        site, block = own[some], layout.block.ravel()[nodes[some]]
        lost = np.flatnonzero((site >= 0) & ~(found == site).any(axis=0))
        found[1:, lost], found[0, lost] = found[:-1, lost], site[lost]
        offsets, seen = sites.places[found] - eyes, found >= 0
        z = sites.z[found] - (offsets * trend.slopes[block].conj()).real
        if r1 != OWN_NODE or r2 is not None:
            apart = np.where(seen, np.abs(frame.to_cells(offsets)).max(axis=-1), np.inf)
            kept = (apart.min(axis=0) <= r1 + TOUCH) | ((site >= 0) & (r1 >= OWN_NODE))
            seen[1:] &= apart[1:] <= (r2 or np.inf) + TOUCH
            some, offsets, z, seen = (array[..., kept] for array in (some, offsets, z, seen))
        values[some] = local_values(offsets, z, seen)

    def work(part: slice) -> None:
        some, eyes = np.arange(part.start, part.stop), frame.of_nodes(nodes[part])
        # Data that already lie on their nodes need no spline.
        exact = (own[part] >= 0) & (np.abs(sites.places[own[part]] - eyes) < _ON_NODE)
        values[some[exact]] = sites.z[own[some[exact]]]
        some, eyes = some[~exact], eyes[~exact]
        if lattice is not None:
            found = search.on_lattice(lattice, nodes[some], eyes, _CROWDED)
            easy = found[0] >= 0
            fit(some[easy], eyes[easy], found.compress(easy, axis=1))
            some, eyes = some[~easy], eyes[~easy]
        block = layout.block.ravel()[nodes[some]]
        if r2 is not None:
            found = search.visible(eyes, block, _MOST_NEIGHBOURS, 0)
        elif lattice is not None and len(some) < (part.stop - part.start) * _STRAGGLERS:
            found = search.visible(eyes, block, 2 * _CROWDED, _CROWDED)
        else:
            found = search.surrounding(eyes, block, _NEIGHBOURS)
        fit(some, eyes, found)
        done.append(part)

    each(work, batches, lambda: progress(len(done) / len(batches)))
    fixed = ~np.isnan(values)
    weights = np.where(own >= 0, sites.counts[own], 1)
    return nodes[fixed], values[fixed], weights[fixed]


def local_values(
    offsets: np.ndarray, z: np.ndarray, seen: np.ndarray, gain: float = _GAIN
) -> np.ndarray:
    """Return each node's value from (k, n) neighbours at complex `offsets`, the first one `seen`.

    `z` is measured from a trend, which supplies any slope that the neighbours leave open.
    """
    values = z[0].copy()
    # The cost goes as the cube of the neighbours, so nodes with few do not share the long arrays.
    many = seen[_NEIGHBOURS:].any(axis=0)
    for nodes, count in ((many, len(z)), (~many, _NEIGHBOURS)):
        if nodes.any():
            part = np.s_[:count, slice(None) if nodes.all() else nodes]
            places, heights, present = (
                np.ascontiguousarray(array[part]) for array in (offsets, z, seen)
            )
            values[nodes] = _spline(places, heights, present, gain)
    _restrain(values, offsets, z, seen)
    few = np.flatnonzero(seen.sum(axis=0) < 3)
    # Shepard's method where no plane is determined, as in the paper.
    weights = seen[:, few] / (np.abs(offsets[:, few]) ** 2 + PRECISION**2)
    values[few] = (weights * z[:, few]).sum(axis=0) / weights.sum(axis=0)
    return values


def _restrain(values: np.ndarray, offsets: np.ndarray, z: np.ndarray, seen: np.ndarray) -> None:
    """Stop the spline from ringing at an unmapped step or a bad pick, where it would make spikes.

    A value may pass its neighbours' range by a little, or as far as their plane does.
    """
    z = np.where(seen, z, z[0])
    low, high = z.min(axis=0), z.max(axis=0)
    slack = _RINGING * (high - low)
    out = np.flatnonzero((values < low - slack) | (values > high + slack))
    terms = np.stack([seen[:, out], offsets.real[:, out], offsets.imag[:, out]], axis=-1)
    terms = np.swapaxes(terms * seen[:, out, None], 0, 1)
    if len(out):
        plane = np.einsum("nk,kn->n", np.linalg.pinv(terms)[:, 0], z[:, out])
        least, most = np.minimum(low[out], plane), np.maximum(high[out], plane)
        values[out] = np.clip(values[out], least - slack[out], most + slack[out])


def _spline(offsets: np.ndarray, z: np.ndarray, seen: np.ndarray, gain: float) -> np.ndarray:
    """Work with differences from the first neighbour, which makes the kernel positive definite."""
    count, size = len(z) - 1, z.shape[1]
    x, y = offsets.real * seen, offsets.imag * seen
    to_node = x * x + y * y
    scale = 1 / (_FAR**2 * to_node.max(axis=0) + 1)

    def kernel(square: np.ndarray) -> np.ndarray:
        return square * np.log(square * scale + TINY)

    full = np.empty((count + 1, count + 1, size))
    own = np.zeros((count + 1, size))
    for i in range(1, count + 1):
        square = (x[:i] - x[i]) ** 2 + (y[:i] - y[i]) ** 2
        doubt = _TWIN_DOUBT * np.maximum(_TWIN**2 - square, 0) * (seen[:i] & seen[i])
        full[i, :i] = kernel(square) - doubt
        own[:i] += doubt
        own[i] += doubt.sum(axis=0)

    # Cholesky's method, carrying four right-hand sides as further rows: x, y, z and the node.
    rows = np.empty((count + 4, count, size))
    first, node = full[1:, 0] - own[0] / 2, kernel(to_node)
    for i in range(count):
        rows[i, :i] = (full[i + 1, 1 : i + 1] - first[:i] - first[i]) * (
            seen[1 : i + 1] & seen[i + 1]
        )
        rows[i, i] = np.where(seen[i + 1], own[i + 1] - 2 * first[i], 1)
    sides = x[1:] - x[0], y[1:] - y[0], z[1:] - z[0]
    rows[count : count + 3] = sides
    rows[-1] = node[1:] - node[0] - full[1:, 0] + own[0]
    rows[count:] *= seen[1:]
    for j in range(count):
        floor = _LEAST_PIVOT * rows[j, j] + TINY
        rows[j:, j] -= np.einsum("ikn,kn->in", rows[j:, :j], rows[j, :j])
        rows[j + 1 :, j] /= np.sqrt(np.maximum(rows[j, j], floor))

    # The plane, by generalised least squares along the neighbours' long axis and across it.
    east, south, rise, pull = rows[count:]

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("kn,kn->n", a, b)

    spread = (sides[0] + 1j * sides[1]) * seen[1:]
    skew = (spread**2).sum(axis=0)
    axis = np.sqrt(skew / (np.abs(skew) + TINY) + (skew == 0)).conj()
    spread, turned, goal = spread * axis, (east + 1j * south) * axis, -offsets[0] * axis
    basis: list[tuple[np.ndarray, np.ndarray]] = []
    values = z[0] + dot(pull, rise)
    for part in (np.real, np.imag):
        width = np.sqrt(dot(part(spread), part(spread)))
        usable = width > np.maximum(np.abs(part(goal)) / gain, _NO_WIDTH)
        if part is np.real:
            usable &= width > _TWIN
        column, lever = part(turned), part(goal) - dot(pull, part(turned))
        for earlier, earlier_lever in basis:
            overlap = dot(earlier, column)
            column, lever = column - overlap * earlier, lever - overlap * earlier_lever
        norm = usable / np.sqrt(dot(column, column) + TINY)
        basis.append((column * norm, lever * norm))
        values += dot(basis[-1][0], rise) * basis[-1][1]
    return values
