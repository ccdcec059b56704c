"""The surface's standard error, by kriging's formula on the points that each node can see.

It is smooth between faults, so it is found on a coarse grid and read off that.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ..arrays import BATCH, chunks, stacked
from ..checks import as_numbers
from ..errors import FaultGridError
from ..faults.network import FaultNetwork
from ..faults.sides import SidedSurface
from ..progress import Progress
from ..raster import GridSpec, node_positions, sketch_of, slices_in, with_margin
from ..threads import each
from .cloud import Cloud
from .kernel import Model, contrasts

_NODES = 25_000  # of the coarse grid
_NEIGHBOURS, _NOISY = 10, 16  # for each node: more where noise has to be averaged away
_POINTS = 200_000  # beyond so many, the spacing is far below a coarse cell
_BATCH = 2000  # nodes
_FAR, _LEAST_SURE, _MATTERS = (2, 4), 0.9, 0.05  # of the lowest decile, the largest, and the relief
_LADDER = np.geomspace(1e-6, 1e3, 200)  # spans: the lengths at which the variogram is tabulated


class Uncertainty:
    """Standard errors on a grid. `errors` are the points' own, or None for the model's noise."""

    def __init__(
        self,
        cloud: Cloud,
        model: Model,
        errors: np.ndarray | None,
        spec: GridSpec,
        network: FaultNetwork,
        progress: Progress,
    ) -> None:
        self._spec, self._network = spec, network.untied
        network = self._network
        self.unknown = float(np.std(cloud.z))
        coarse = sketch_of(spec, _NODES)
        variance = np.zeros(coarse.shape)
        if model.sill:
            eyes = cloud.frame.from_map(node_positions(coarse)).ravel()
            barriers = network.barriers(cloud.frame, float(np.abs(eyes).max()))
            cloud = replace(cloud, barriers=barriers).shuffled(_POINTS)
            noise = np.full(len(cloud.z), model.noise) if errors is None else errors[cloud.rows]
            work = partial(_kriging_variance, cloud, model, noise**2)
            parts = [eyes[part] for part in chunks(len(eyes), _BATCH)]
            variance = np.concatenate(each(work, parts, progress)).reshape(coarse.shape)
            variance = _without_shadows(variance, model, coarse, network, cloud.span)
        spread = model.trust * np.sqrt(variance)
        spread[network.on_ramps(coarse)] = np.nan
        self.unknown = max(
            self.unknown, float(np.max(spread, initial=0, where=np.isfinite(spread)))
        )
        self._coarse = SidedSurface(np.minimum(spread, self.unknown), coarse, network)

    def on(self, spec: GridSpec, progress: Progress) -> np.ndarray:
        """Return them at the nodes of a window. A ramp takes those of its nearest wall."""
        on_ramps = self._network.on_ramps(spec)
        if spec == self._spec or not on_ramps.any():
            return self._on(spec, on_ramps, progress)
        # That wall may lie beyond the window, but no further than the nearest within it.
        depth = ndimage.distance_transform_cdt(on_ramps, "taxicab").max()
        around = with_margin(spec, int(depth) if depth > 0 else max(spec.shape), self._spec)
        return self._on(around, self._network.on_ramps(around), progress)[slices_in(spec, around)]

    def _on(self, spec: GridSpec, on_ramps: np.ndarray, progress: Progress) -> np.ndarray:
        spread = np.empty(spec.shape)

        def work(rows: slice) -> None:
            xy = node_positions(spec, rows).reshape(-1, 2)
            spread[rows] = self._coarse.sample(xy).reshape(-1, spec.columns)

        each(work, chunks(spec.rows, BATCH // spec.columns), progress)
        lacking = on_ramps | np.isnan(spread)
        if lacking.any() and not lacking.all():
            spread = spread[tuple(ndimage.distance_transform_edt(lacking, None, False, True))]
        return np.nan_to_num(spread, nan=self.unknown).clip(0, self.unknown)


def support_limit(values: ArrayLike, uncertainty: ArrayLike | None) -> float:
    """Return the uncertainty above which ground counts as inferred, or infinity if there is none.

    That is ground far less sure than the best known, or the least sure of all, unless its error is
    too small beside the relief to matter.
    """
    if uncertainty is None:
        return math.inf
    values, spread = as_numbers(values, "The grid"), as_numbers(uncertainty, "The uncertainty")
    if spread.shape != values.shape:
        raise FaultGridError(
            f"The uncertainty has shape {spread.shape}, and the grid {values.shape}. Match them."
        )
    some = np.s_[:: values.size // BATCH + 1]
    values, spread = (each[np.isfinite(each)] for each in (values.flat[some], spread.flat[some]))
    if not len(values) or not len(spread):
        return math.inf
    known = spread[spread < spread.max()]
    best = np.percentile(known if len(known) else spread, 10)
    far = np.clip(_LEAST_SURE * spread.max(), _FAR[0] * best, _FAR[1] * best)
    return float(max(far, _MATTERS * np.ptp(np.percentile(values, [5, 95]))))


def _kriging_variance(
    cloud: Cloud, model: Model, noise: np.ndarray, eyes: np.ndarray
) -> np.ndarray:
    """Return the variance at each eye, or infinity where it sees no point."""
    found = cloud.nearest(eyes, _NOISY if model.noise else _NEIGHBOURS).T
    seen = np.pad(found >= 0, ((0, 0), (0, 1)), constant_values=True)
    offsets = np.pad(cloud.places[found] - eyes[:, None], ((0, 0), (0, 1))) * cloud.frame.unit
    own = np.pad(noise[found], ((0, 0), (0, 1)))
    first, second = np.triu_indices(offsets.shape[1], 1)
    apart = model.variogram(
        model.lengths((offsets[:, first] - offsets[:, second]) * seen[:, first])
    )
    # The eye comes last, so the last pivot is its variance given all the others.
    last = np.linalg.cholesky(contrasts(apart, own, seen))[:, -1, -1] ** 2
    return np.where(seen[:, 0], last, np.inf)


def _without_shadows(
    variance: np.ndarray, model: Model, spec: GridSpec, network: FaultNetwork, span: float
) -> np.ndarray:
    """Let what is known reach round the tips of faults, where nodes see little.

    A variance stands for the distance from a lone point that would give it, and no node is further
    than its neighbour is, plus the step between them.
    """
    lengths = span * _LADDER
    table = 2 * model.variogram(lengths)
    start = np.interp(variance, table, lengths, right=np.inf).ravel()
    cuts, number = network.cuts(spec), np.arange(spec.size).reshape(spec.shape)
    whole = cuts.complete_cells()
    known = np.flatnonzero(np.isfinite(start))
    links = [(np.full(len(known), spec.size), known, start[known])]
    for a, b, kept, step in (
        (number[:, :-1], number[:, 1:], ~cuts.x, spec.dx),
        (number[:-1], number[1:], ~cuts.y, 1j * spec.dy),
        (number[:-1, :-1], number[1:, 1:], whole, spec.dx + 1j * spec.dy),
        (number[1:, :-1], number[:-1, 1:], whole, spec.dx - 1j * spec.dy),
    ):
        links.append((a[kept], b[kept], model.lengths(np.full(kept.sum(), step, complex))))
    a, b, length = stacked(links)
    graph = sparse.csr_matrix((length, (a.astype("i4"), b.astype("i4"))), (spec.size + 1,) * 2)
    reached = dijkstra(graph, directed=False, indices=spec.size)[:-1].reshape(spec.shape)
    return np.minimum(variance, np.interp(reached, lengths, table, right=np.inf))
