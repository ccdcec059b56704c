"""Values for the nodes in no complete cell (Arge and Floater 1994, section 3.3)."""

from __future__ import annotations

import numpy as np

from ..progress import Progress
from ..threads import chunks, each
from .layout import Layout
from .local import local_values
from .neighbours import Neighbours

_COLLAR = 3  # slivers draw on the solved nodes within this many cells of any sliver
_MOST_RAYS = 40_000  # a batch; only pockets in a tangle of faults, which see nothing, ask for more
_GAIN = 30  # solved nodes are smooth, so their slope is trusted further than the data's


def extend_into_slivers(layout: Layout, values: np.ndarray, progress: Progress) -> None:
    """Give each node in a sliver the value of a local spline through the nodes that it sees.

    The paper fills slivers across the faults, which smears the tip of every wedge.
    """
    columns, flat = values.shape[1], values.ravel()
    todo = np.flatnonzero((layout.block == 0) & ~(layout.gaps | layout.void))
    todo = todo[np.isnan(flat[todo])]
    if not len(todo):
        return
    steps = np.arange(-_COLLAR, _COLLAR + 1)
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
    search = Neighbours(places, np.zeros(len(nodes), np.int32), layout.barriers)

    def work(part: slice) -> None:
        eyes = layout.frame.of_nodes(todo[part])
        found = np.full((10, len(eyes)), -1)
        short = np.arange(len(eyes))
        # Down a narrow wedge, the nearest nodes on its own side may be far off.
        for width in (16, 64, 256, 1024):
            if len(short) * width > _MOST_RAYS:
                break
            found[:, short] = search.visible(eyes[short], np.zeros_like(short), width, 0)[:10]
            short = short[(found[3, short] < 0) | search.is_thin(found[:, short], 1e-4)]
        sees = (found[0] >= 0) & ~(np.isnan(z[found]) & (found >= 0)).any(axis=0)
        found = found[:, sees]
        offsets, seen = places[found] - eyes[sees], found >= 0
        flat[todo[part][sees]] = local_values(offsets, np.where(seen, z[found], 0), seen, _GAIN)

    each(work, chunks(len(todo), 600), progress)
