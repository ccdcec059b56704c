"""`simulate_tiles`: `simulate_grids` for grids that do not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import chunks
from ..faults.blocks import Layout
from ..geometry.frame import Frame
from ..geometry.shapes import Shapes
from ..gridding.extrapolation import Fixed, plate_of, tie_blocks
from ..gridding.guide import Pins
from ..gridding.limits import LimitSource
from ..gridding.points import prepare
from ..gridding.simulate import Drawing, Noise, draw_arguments, draw_method
from ..gridding.survey import Settings, Survey
from ..model.uncertainty import Uncertainty
from ..progress import Progress
from ..raster import Grid, GridSpec
from ..solver.plate import Plate, Ties, plate_bending, plate_mesh
from .coarse import Load
from .piece import Piece, Share, Surround, Wanted
from .plan import Plan
from .points import Task, TiledRun
from .whole import NO_PINS, Place

_BATCH = 8  # draws that share a tile's mean and its multigrid, and are held in memory together
_TOLERANCE = 0.03  # of the spread between the data: what the solver leaves would show as a seam


def simulate_tiles(
    xy: ArrayLike,
    z: ArrayLike,
    spec: GridSpec,
    faults: Shapes = (),
    count: int = 100,
    seed: int = 0,
    tile: int = 2048,
    executor: Executor | None = None,
    *,
    in_flight: int = 8,
    **settings: Any,
) -> Iterator[tuple[int, Grid]]:
    """Yield the surfaces of `simulate_grids` as tiles, each with its draw's number from 0.

    Draws are made a few at a time: a tile comes for each of those, and then the next tile does.
    The other arguments are those of `grid_tiles`.

    >>> xy, spec = np.random.default_rng(0).random((30, 2)), GridSpec.from_bounds(0, 0, 1, 1, 0.1)
    >>> draws = simulate_tiles(xy, np.sin(9 * xy[:, 0]), spec, count=2, tile=8)
    >>> [(number, tile.spec.shape) for number, tile in draws][:4]
    [(0, (8, 8)), (1, (8, 8)), (0, (8, 2)), (1, (8, 2))]
    """
    count, seed, arguments = draw_arguments(count, seed, xy, z, spec, faults, **settings)
    plan, report = Plan.of(spec, tile, executor, in_flight), Progress(arguments["progress"])
    return _draws(plan, *prepare(arguments, spec, report.part(0, 0)), count, seed, report)


@dataclass(frozen=True)
class _Task:
    """A tile of the mean, and for each draw its noise, its surround and its blocks' scalars."""

    mean: Task
    draws: list[tuple[Noise, Surround, np.ndarray]]
    doubt: Uncertainty
    lever: np.ndarray | None


def _draws(
    plan: Plan,
    survey: Survey,
    settings: Settings,
    limits: LimitSource,
    count: int,
    seed: int,
    progress: Progress,
) -> Iterator[tuple[int, Grid]]:
    share = 0.5 / (count + 1)
    run = TiledRun(plan, survey, settings, limits, progress.part(0, share))
    doubt, progress = run.account.uncertainty(run.whole.area, progress), progress.part(share, 1)
    for batch in chunks(count, _BATCH):
        step = progress.part(batch.start / count, batch.stop / count)
        yield from _batch(run, doubt, seed, range(count)[batch], step)


def _batch(
    run: TiledRun, doubt: Uncertainty, seed: int, numbers: range, progress: Progress
) -> Iterator[tuple[int, Grid]]:
    whole, plan, following = run.whole, run.whole.plan, run.following
    method, scale = draw_method(whole.choices, run.settings, Frame(whole.area))
    work = partial(_share, seed, numbers)
    shares = list(plan.run(list(whole.windows), whole.wanted, work, progress.part(0, 0.2)))
    outlines = [
        whole.finished(known, (0, 0), method, None, progress.part(0.25, 0.25))
        for known in whole.solutions(shares, scale, len(numbers), progress.part(0.2, 0.25))
    ]
    del shares

    def task(at: Place) -> _Task:
        mean, window = run.task(at), whole.windows[at]
        draws = []
        for number, outline in zip(numbers, outlines):
            noise = Noise(seed, number, window.corner)
            scalars = noise.scalars(whole.layout.count + 1)[mean.piece.numbers]
            draws.append((noise, whole.surround(at, outline), scalars))
        lever = following.doubt(window.spec) if following.is_in_doubt else None
        return _Task(mean, draws, doubt, lever)

    for grids in plan.run(list(run.tiles), task, _vary, progress.part(0.25, 1)):
        yield from zip(numbers, map(run.restore, grids))


def _unloaded(piece: Piece, layout: Layout, fixed: Fixed, chosen: np.ndarray) -> Plate:
    """Return the plate of the `chosen` blocks, with nothing but random loads to move it."""
    method = draw_method(piece.choices, piece.site.problem.settings, layout.frame)[0]
    if (ties := tie_blocks(layout, piece.standing.poor)) is not None:
        ties = Ties(ties.rows, 0 * ties.targets)
    return plate_of(layout, chosen, fixed._replace(values=0 * fixed.values), method, ties)


def _share(seed: int, numbers: range, task: tuple[Piece, Wanted], progress: Progress) -> Share:
    piece, wanted = task
    layout, _, data, *_ = piece.load(progress.part(0, 0.2))
    plate, corner = _unloaded(piece, layout, data, piece.standing.fed), piece.site.window.corner
    loads = (Load(*Noise(seed, number, corner).loads(plate)) for number in numbers)
    found = [piece.equations(layout, plate, loads, wanted, progress)] if plate.cells.any() else []
    return Share(found, [0 * part.nodes for part in found], NO_PINS, None, (0, 0))


def _vary(task: _Task, progress: Progress) -> list[Grid]:
    piece, share = task.mean.piece, 2 / (len(task.draws) + 2)
    mean, home = task.mean.solve(progress.part(0, share))
    layout, rim = mean.layout, task.draws[0][1].rim.nodes
    fixed = Pins(rim, np.zeros(len(rim))).added_to(mean.data, layout)
    on_plate, settings = piece.held(layout, fixed) & piece.standing.fed, piece.site.problem.settings
    plate = _unloaded(piece, layout, fixed, on_plate)
    drawing = Drawing(mean, settings, plate, on_plate, task.doubt, task.lever, progress.part(0, 0))
    # The plate holds the rim at zero. Moving the rim is the same as pushing the nodes beside it.
    pinned = np.isin(rim, plate.held) & ~np.isin(rim, mean.data.nodes)
    bending = plate_bending(plate.cells, plate_mesh(plate.cells), plate.energy)
    rows = bending.rows(rim[pinned], bending.explicit())
    if plate.ties is not None:
        rows = rows + plate.ties.rows[:, rim[pinned]].T @ plate.ties.rows
    grids, progress = [], progress.part(share, 1)
    for number, (noise, surround, scalars) in enumerate(task.draws):
        step, moved = (
            progress.part(number / len(task.draws), (number + 1) / len(task.draws)),
            surround.rim.values[pinned],
        )
        push = -(rows.T @ moved).reshape(layout.block.shape) / (drawing.scale or 1)
        change, converged = drawing.respond(noise, _TOLERANCE, step.part(0, 0.8), push)
        change.flat[rim[pinned]] = moved
        drawing.spread_out(change)
        piece.finish(layout, change, surround, drawing.method, step.part(0.8, 0.9))
        grids.append(task.mean.grid(drawing.varied(change, scalars, converged), home, step))
    return grids
