"""`simulate_grids`: equally likely surfaces, from random loads on the energy's differences."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import SMALL
from ..checks import MOST_SEED, as_count
from ..errors import FaultGridError
from ..faults.blocks import Layout
from ..faults.neighbours import Neighbours
from ..faults.network import REACH
from ..geometry.shapes import Shapes
from ..progress import Progress
from ..raster import Grid, GridSpec
from ..solver.cg import PlateSolver
from ..solver.plate import random_load
from .extrapolation import Method, unloaded_plate
from .finishing import finish
from .points import Run, grid_points, solve_points

MAX_DRAWS = 10_000
_TOLERANCE = 0.3  # of the spread between the data, at the worst node, where the spread is far more
_MOST = 4  # standard errors: a wedge a few cells wide has the energy of a rod, and would whip
_LONGEST = 2  # spans: with a longer reach, a block with one point would tilt without limit


def simulate_grids(
    xy: ArrayLike,
    z: ArrayLike,
    spec: GridSpec,
    faults: Shapes = (),
    count: int = 100,
    seed: int = 0,
    **settings: Any,
) -> Iterator[Grid]:
    """Yield `count` surfaces that fit the data as well as `grid_points`' one, which is their mean.

    Their spread is the map's uncertainty. Each meets honoured data and keeps within the limits,
    and fault blocks vary apart from one another. The other arguments are those of `grid_points`.

    >>> xy = np.random.default_rng(0).random((30, 2))
    >>> draws = simulate_grids(xy, np.sin(9 * xy[:, 0]), GridSpec.from_bounds(0, 0, 1, 1, 0.1))
    >>> np.array([draw.values for draw in draws]).shape
    (100, 10, 10)
    """
    count, seed = as_count(count, "count", 1, MAX_DRAWS), as_count(seed, "seed", 0, MOST_SEED)
    try:
        bound = inspect.signature(grid_points).bind(xy, z, spec, faults, **settings)
    except TypeError as error:
        raise FaultGridError(f"The settings are those of grid_points, which {error}.") from None
    bound.apply_defaults()
    report = Progress(bound.arguments["progress"])
    run = solve_points(bound.arguments, spec, report.part(0, 2 / (count + 2)))
    return _draws(run, count, seed, report.part(2 / (count + 2), 1))


def _draws(run: Run, count: int, seed: int, progress: Progress) -> Iterator[Grid]:
    mean, choices, layout = run.surface, run.surface.choices, run.surface.layout
    model, unit, data = choices.model, layout.frame.unit, mean.data
    if mean.levelling is not None:
        mean.levelling.apply(mean.values, layout.frame.spec)
    span = choices.span / unit
    reach = min(model.reach / unit, _LONGEST * span)
    method = Method(run.settings, reach, span, choices.extent, model.grain)
    plate, on_plate = unloaded_plate(layout, data, method)
    solver = PlateSolver(plate, progress.part(0, 0))
    scale, soft = math.sqrt(model.energy_scale(unit)), np.isfinite(plate.stiffness)
    tolerance = _TOLERANCE * math.sqrt(model.roughness(choices.spacing)) / (scale or 1)
    doubt = run.survey.uncertainty(layout.frame.spec, progress.part(0, 0))
    most = _MOST * doubt.on(layout.frame.spec, progress.part(0, 0)) + SMALL
    slivers, sources = _sliver_sources(layout, on_plate)
    if run.following.is_in_doubt:
        lever = np.nan_to_num(run.following.doubt(layout.frame.spec))
        lever.flat[data.nodes[np.isinf(data.stiffness)]] = 0
    for number in range(count):
        rng, step = (
            np.random.default_rng([seed, number]),
            progress.part(number / count, (number + 1) / count),
        )
        change, converged = np.zeros(layout.block.shape), True
        if scale:
            load = random_load(plate.cells, plate.energy, rng)
            load.flat[plate.held[soft]] += np.sqrt(plate.stiffness[soft]) * rng.standard_normal(
                soft.sum()
            )
            change, _, converged = solver.respond(load, tolerance, step.part(0, 0.7))
            change = np.where(on_plate[layout.block], change * scale * model.trust, np.nan)
            change.flat[slivers] = np.where(sources >= 0, change.flat[sources], 0)
            change.flat[data.nodes[np.isinf(data.stiffness)]] = 0
            finish(layout, change, (0, 0), method, None, step.part(0.7, 0.9))
        # Nothing is known of a block with no data but the range of the rest.
        shifts = mean.empty * rng.normal(0, doubt.unknown, layout.count + 1)
        values = mean.values + most * np.tanh(np.nan_to_num(change) / most) + shifts[layout.block]
        if run.following.is_in_doubt:
            values += rng.standard_normal() * lever
        draw = replace(mean, values=values, levelling=None, converged=mean.converged and converged)
        yield run._replace(surface=draw).grid(step.part(0.9, 1))
    progress(1)


def _sliver_sources(layout: Layout, on_plate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes in slivers, and for each the solved node that it moves with, or -1."""
    slivers = layout.slivers
    near = np.flatnonzero(ndimage.maximum_filter(slivers, 2 * REACH + 1) & on_plate[layout.block])
    slivers = np.flatnonzero(slivers)
    if not len(near):
        return slivers, np.full(len(slivers), -1)
    search = Neighbours(layout.frame.of_nodes(near), 0, layout.barriers)
    found = search.visible(layout.frame.of_nodes(slivers), 0, REACH, 1)[0]
    return slivers, np.where(found >= 0, near[found], -1)
