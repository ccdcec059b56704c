"""Fixes the nodes near data (Arge and Floater 1994, steps 1 and 2)."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from ..progress import Progress
from ..threads import chunks, each
from .layout import Layout
from .local import local_values
from .neighbours import Neighbours, site_lattice
from .sites import Sites
from .trend import Trend

_NEIGHBOURS = 8  # with r2 automatic; more changes the values by far less than the data's noise
_CROWDED = 6  # where they all lie within a few cells; the cost goes as the cube
_MOST_NEIGHBOURS = 24  # with r2 given
_DENSE = 0.2  # the share of nodes with a site at which six usually lie within three cells
_BATCH = 8192


def fix_nodes(
    layout: Layout,
    sites: Sites,
    search: Neighbours,
    trend: Trend,
    r1: float,
    r2: float | None,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the nodes with a visible site within `r1` cells, their values and their weights."""
    frame, nodes = layout.frame, sites.nodes
    if r1 > 0.5:
        near = np.zeros(layout.block.shape, bool)
        near.flat[nodes] = True
        near = ndimage.maximum_filter(near, 2 * min(math.ceil(r1) + 1, max(near.shape)) + 1)
        nodes = np.flatnonzero(near & ~layout.void)
    own = np.arange(len(nodes)) if r1 <= 0.5 else np.searchsorted(sites.nodes, nodes)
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
        if r1 != 0.5 or r2 is not None:
            apart = np.where(seen, np.abs(frame.to_cells(offsets)).max(axis=-1), np.inf)
            kept = (apart.min(axis=0) <= r1 + 1e-9) | ((site >= 0) & (r1 >= 0.5))
            seen[1:] &= apart[1:] <= (r2 or np.inf) + 1e-9
            some, offsets, z, seen = (array[..., kept] for array in (some, offsets, z, seen))
        values[some] = local_values(offsets, z, seen)

    def work(part: slice) -> None:
        some, eyes = np.arange(part.start, part.stop), frame.of_nodes(nodes[part])
        # Data that already lie on their nodes need no spline.
        exact = (own[part] >= 0) & (np.abs(sites.places[own[part]] - eyes) < 1e-7)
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
        elif lattice is not None and len(some) < (part.stop - part.start) / 8:
            # So few are left only where sites are in line by chance, with others close by.
            found = search.visible(eyes, block, 2 * _CROWDED, _CROWDED)
        else:
            found = search.surrounding(eyes, block, _NEIGHBOURS)
        fit(some, eyes, found)
        done.append(part)

    each(work, batches, lambda: progress(len(done) / len(batches)))
    fixed = ~np.isnan(values)
    weights = np.where(own >= 0, sites.counts[own], 1)
    return nodes[fixed], values[fixed], weights[fixed]
