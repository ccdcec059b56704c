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
_MOST_NEIGHBOURS = 24  # with r2 given
_DENSE = 0.2  # the share of nodes with a site at which eight usually lie within three cells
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

    def work(part: slice) -> None:
        eyes, block, site = (
            frame.of_nodes(nodes[part]),
            layout.block.ravel()[nodes[part]],
            own[part],
        )
        # Data that already lie on their nodes need no spline.
        exact = (site >= 0) & (np.abs(sites.places[site] - eyes) < 1e-7)
        values[part][exact] = sites.z[site[exact]]
        rest = np.flatnonzero(~exact)
        eyes, block, site = eyes[rest], block[rest], site[rest]
        if lattice is not None:
            found = search.on_lattice(lattice, nodes[part][rest], eyes, _NEIGHBOURS)
            hard = np.flatnonzero(found[0] < 0)
            others = search.surrounding(eyes[hard], block[hard], _NEIGHBOURS)
            found = np.pad(found, ((0, len(others) - len(found)), (0, 0)), constant_values=-1)
            found[:, hard] = others
        elif r2 is None:
            found = search.surrounding(eyes, block, _NEIGHBOURS)
        else:
            found = search.visible(eyes, block, _MOST_NEIGHBOURS, 0)
        lost = np.flatnonzero((site >= 0) & ~(found == site).any(axis=0))
        found[1:, lost], found[0, lost] = found[:-1, lost], site[lost]
        offsets, seen = sites.places[found] - eyes, found >= 0
        kept = np.ones(len(eyes), bool)
        if r1 != 0.5 or r2 is not None:
            apart = np.where(seen, np.abs(frame.to_cells(offsets)).max(axis=-1), np.inf)
            kept = (apart.min(axis=0) <= r1 + 1e-9) | ((site >= 0) & (r1 >= 0.5))
            seen[1:] &= apart[1:] <= (r2 or np.inf) + 1e-9
        rise = (offsets * trend.slopes[block].conj()).real
        fitted = local_values(offsets[:, kept], (sites.z[found] - rise)[:, kept], seen[:, kept])
        values[part][rest[kept]] = fitted
        done.append(part)

    each(work, batches, lambda: progress(len(done) / len(batches)))
    fixed = ~np.isnan(values)
    weights = np.where(own >= 0, sites.counts[own], 1)
    return nodes[fixed], values[fixed], weights[fixed]
