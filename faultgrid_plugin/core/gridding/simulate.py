"""`simulate_grids`: equally likely surfaces, from random loads on the energy's differences."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import SMALL
from ..checks import MOST_SEED, as_count
from ..errors import FaultGridError
from ..faults.blocks import Layout
from ..faults.neighbours import Neighbours
from ..faults.network import REACH
from ..geometry.frame import Frame
from ..geometry.shapes import Shapes
from ..model.uncertainty import Uncertainty
from ..progress import Progress
from ..raster import Grid, GridSpec
from ..solver.cg import PlateSolver
from ..solver.plate import Plate, random_load
from .extrapolation import Method, unloaded_plate
from .finishing import finish
from .guide import Choices
from .points import Run, grid_points, solve_points
from .surface import Surface
from .survey import Settings

MAX_DRAWS = 10_000
_TOLERANCE = 0.3  # of the spread between the data, at the worst node, where the spread is far more
_SQUARE = 64  # nodes a side that share one generator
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
    count, seed, arguments = draw_arguments(count, seed, xy, z, spec, faults, **settings)
    report = Progress(arguments["progress"])
    run = solve_points(arguments, spec, report.part(0, 2 / (count + 2)))
    return _draws(run, count, seed, report.part(2 / (count + 2), 1))


def draw_arguments(
    count: int, seed: int, /, *data: Any, **settings: Any
) -> tuple[int, int, dict[str, Any]]:
    """Check the count and the seed. Return them, and all the arguments of `grid_points`."""
    count, seed = as_count(count, "count", 1, MAX_DRAWS), as_count(seed, "seed", 0, MOST_SEED)
    try:
        bound = inspect.signature(grid_points).bind(*data, **settings)
    except TypeError as error:
        raise FaultGridError(f"The settings are those of grid_points, which {error}.") from None
    bound.apply_defaults()
    return count, seed, bound.arguments


class Noise:
    """One draw's normal numbers on a window whose first node is at `corner` of the whole grid.

    Each call gives a new field, in which a node has the same number in every window.
    """

    def __init__(self, seed: int, number: int, corner: tuple[int, int] = (0, 0)) -> None:
        self._key, self._corner, self._fields = [seed, number], corner, itertools.count(1)

    def standard_normal(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the next field."""
        key = [*self._key, next(self._fields)]
        rows, columns = (
            range(start // _SQUARE, (start + count) // _SQUARE + 1)
            for start, count in zip(self._corner, shape)
        )
        field = np.empty((len(rows), _SQUARE, len(columns), _SQUARE))
        for i, j in np.ndindex(len(rows), len(columns)):
            rng = np.random.default_rng([*key, rows[i], columns[j]])
            field[i, :, j] = rng.standard_normal((_SQUARE, _SQUARE))
        top, left = (start % _SQUARE for start in self._corner)
        return field.reshape(len(rows) * _SQUARE, -1)[top : top + shape[0], left : left + shape[1]]

    def loads(self, plate: Plate) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each of a plate's springs is moved, and the forces on its nodes."""
        forces = random_load(plate.cells, plate.energy, cast(np.random.Generator, self))
        moves = np.zeros(len(plate.held))
        if np.isfinite(plate.stiffness).any():
            moves = self.standard_normal(forces.shape).flat[plate.held] / np.sqrt(plate.stiffness)
        return moves, forces

    def scalars(self, count: int) -> np.ndarray:
        """Return numbers that belong to no place."""
        return np.random.default_rng(self._key).standard_normal(count)


def draw_method(choices: Choices, settings: Settings, frame: Frame) -> tuple[Method, float]:
    """Return the method for a plate under random loads, and what to multiply its response by."""
    model, method = choices.model, choices.method(settings, frame)
    reach = min(model.reach / frame.unit, _LONGEST * method.span)
    return replace(method, reach=reach), math.sqrt(model.energy_scale(frame.unit)) * model.trust


class Drawing:
    """Varies a solved surface. `plate` is its own, unloaded, on the blocks that are `on_plate`.

    `lever` is the move that a drift's slope gives at its standard error, if that is in doubt.
    """

    def __init__(
        self,
        mean: Surface,
        settings: Settings,
        plate: Plate,
        on_plate: np.ndarray,
        doubt: Uncertainty,
        lever: np.ndarray | None,
        progress: Progress,
    ) -> None:
        layout, choices = mean.layout, mean.choices
        if mean.levelling is not None:
            mean.levelling.apply(mean.values, layout.frame.spec)
        self._mean, self._plate, self._on_plate = replace(mean, levelling=None), plate, on_plate
        self.method, self.scale = draw_method(choices, settings, layout.frame)
        self._solver = PlateSolver(plate, progress) if self.scale and on_plate.any() else None
        self._spread = math.sqrt(choices.model.roughness(choices.spacing)) * choices.model.trust
        self._most, self._unknown = (
            _MOST * doubt.on(layout.frame.spec, progress) + SMALL,
            doubt.unknown,
        )
        self._slivers = _sliver_sources(layout, on_plate)
        self._exact = mean.data.nodes[np.isinf(mean.data.stiffness)]
        self._lever = np.zeros(layout.block.shape) if lever is None else np.nan_to_num(lever)
        self._lever.flat[self._exact] = 0

    def respond(
        self, noise: Noise, tolerance: float, progress: Progress, more: np.ndarray | float = 0
    ) -> tuple[np.ndarray, bool]:
        """Return how random loads and `more` forces move the plate, and whether that converged.

        The `tolerance` is a share of the spread between the data.
        """
        plate, block = self._plate, self._mean.layout.block
        if self._solver is None:
            return np.where(self._on_plate[block], 0.0, np.nan), True
        (moves, forces), soft = noise.loads(plate), np.isfinite(plate.stiffness)
        forces.flat[plate.held[soft]] += plate.stiffness[soft] * moves[soft]
        forces += more
        change, _, converged = self._solver.respond(
            forces, tolerance * self._spread / self.scale, progress
        )
        return np.where(self._on_plate[block], change * self.scale, np.nan), converged

    def spread_out(self, change: np.ndarray) -> None:
        """Move each sliver with a node that it sees, but not where data hold it."""
        slivers, sources = self._slivers
        change.flat[slivers] = np.where(sources >= 0, change.flat[sources], 0)
        change.flat[self._exact] = 0

    def varied(self, change: np.ndarray, scalars: np.ndarray, converged: bool) -> Surface:
        """Return the draw. There are `scalars` for each block; the first is the drift's."""
        mean, most = self._mean, self._most
        # Nothing is known of a block with no data but the range of the rest.
        shifts = mean.empty * self._unknown * scalars
        values = (
            mean.values + most * np.tanh(np.nan_to_num(change) / most) + shifts[mean.layout.block]
        )
        values += scalars[0] * self._lever
        return replace(mean, values=values, converged=mean.converged and converged)


def _draws(run: Run, count: int, seed: int, progress: Progress) -> Iterator[Grid]:
    mean, layout, quiet = run.surface, run.surface.layout, progress.part(0, 0)
    method, spec = draw_method(mean.choices, run.settings, layout.frame)[0], layout.frame.spec
    doubt = run.survey.uncertainty(spec, quiet)
    lever = run.following.doubt(spec) if run.following.is_in_doubt else None
    drawing = Drawing(
        mean, run.settings, *unloaded_plate(layout, mean.data, method), doubt, lever, quiet
    )
    for number in range(count):
        noise, step = Noise(seed, number), progress.part(number / count, (number + 1) / count)
        change, converged = drawing.respond(noise, _TOLERANCE, step.part(0, 0.7))
        drawing.spread_out(change)
        finish(layout, change, (0, 0), method, None, step.part(0.7, 0.9))
        draw = drawing.varied(change, noise.scalars(layout.count + 1), converged)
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
