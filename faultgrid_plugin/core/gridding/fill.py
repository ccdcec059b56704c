"""`fill_grid`: completes a raster across faults (Léger and Clochard 2020)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import chunks, components, where
from ..checks import as_amount, as_numbers, record_of
from ..errors import FaultGridError
from ..faults.blocks import lay_out
from ..faults.network import FaultNetwork
from ..faults.polygons import holds_values
from ..geometry.frame import Frame
from ..geometry.shapes import Shapes
from ..model.kernel import UNFITTED, Model
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, Raster, check_shape, slices_in, with_cells
from ..sizing import check_size, one_piece_limit
from .examine import examine
from .extrapolation import Fixed
from .limits import Limit, LimitSource
from .results import convergence_warning, empty_blocks
from .sites import sites_at_nodes
from .surface import Problem, choose, complete
from .survey import Settings, Survey

_LEAST_SPREAD = 1e-3  # cells: the data lie exactly on nodes, so any spread gives a dip
_BUFFERED = 2**22  # pixels tested against the fault buffer at a time, to bound memory
_SAMPLE = 20_000  # known pixels that the tension is fitted to
_GOLDEN = 0x9E3779B97F4A7C15  # 2 ** 64 over the golden ratio, for Fibonacci hashing
PATCH = 16  # known ground is left out of the solve in squares of this many pixels


def fill_grid(
    values: ArrayLike,
    spec: GridSpec,
    faults: Shapes = (),
    lower: Limit = None,
    upper: Limit = None,
    *,
    tolerance: float = 1e-4,
    tension: float | None = 0,
    snap: float | None = None,
    inner_only: bool = False,
    mask: Shapes = None,
    fault_buffer: float = 0,
    progress: Callback = None,
) -> Grid:
    """Fill the NaN pixels of a (rows, columns) raster. Known pixels stay, and their dip goes on.

    >>> spec = GridSpec.from_bounds(0, 0, 3, 2, 1)
    >>> fill_grid([[1, 2, np.nan], [1, 2, np.nan]], spec).values.round(6).tolist()
    [[1.0, 2.0, 3.0], [1.0, 2.0, 3.0]]

    Args:
        inner_only: Fill only holes that do not reach the raster's edge.
        mask: Polygons; only pixels inside them change.
        fault_buffer: Known pixels within this many map units of a fault are filled afresh.

    The other arguments are as for `grid_points`.
    """
    arguments, report = locals(), Progress(progress)
    check_size(spec, one_piece_limit())
    raster = as_numbers(values, "The raster")
    filling = Filling.of(raster, spec, arguments)
    report(0)
    wanted = ~np.isfinite(raster)
    if inner_only:
        holes = OuterHoles()
        holes.add(wanted, spec, spec)
        wanted &= ~holes.outer(wanted, spec)
    pixels = filling.pixels(raster, wanted, spec, report)
    filling.check_known(np.count_nonzero(pixels.known))
    filling.limits.check_raster(raster, pixels.known, spec)
    model = filling.model(filling.sample(pixels, spec, spec), spec, report)
    problem = Problem(spec, filling.settings, filling.limits.on(spec), model)
    grid = _fill(pixels, filling.network, problem, report)
    report(1)
    return replace(grid, warnings=(*filling.network.warnings, *grid.warnings))


class Pixels(NamedTuple):
    """A raster's values, the pixels to fill from, and those to fill."""

    values: np.ndarray
    known: np.ndarray
    wanted: np.ndarray


@dataclass(frozen=True)
class Filling:
    """The arguments of `fill_grid` or `fill_tiles`, checked."""

    settings: Settings
    limits: LimitSource
    network: FaultNetwork
    mask: FaultNetwork | None
    buffer: float

    @classmethod
    def of(cls, values: Raster, spec: GridSpec, given: Mapping[str, Any]) -> Filling:
        """Sort the arguments `given` into records. The Z of a fault polygon is not used."""
        check_shape(values, spec)
        network = FaultNetwork.read(given["faults"]).joined(spec, given["snap"]).flattened()
        return cls(
            replace(record_of(Settings, given), least_spread=_LEAST_SPREAD, anisotropy=(0, 1)),
            LimitSource.of(given["lower"], given["upper"], spec),
            network.with_blocks(partial(holds_values, values, spec)),
            None if given["mask"] is None else FaultNetwork.read(boundary=given["mask"]),
            as_amount(given["fault_buffer"], "The fault buffer"),
        )

    def pixels(
        self, values: np.ndarray, wanted: np.ndarray, window: GridSpec, progress: Progress
    ) -> Pixels:
        """Return a window's pixels. Those to fill are the `wanted` ones and the fault buffer."""
        frame, known = Frame(window), np.isfinite(values)
        if self.buffer:
            for part in chunks(window.size, _BUFFERED):
                nodes = np.flatnonzero(known.flat[part]) + part.start
                near = self.network.near_faults(frame, frame.of_nodes(nodes), self.buffer, progress)
                known.flat[nodes[near]] = False
            wanted = wanted | (np.isfinite(values) & ~known)
        if self.mask is not None:
            wanted = wanted & self.mask.within_boundary(window)
        return Pixels(values, known, wanted)

    def sample(self, pixels: Pixels, part: GridSpec, spec: GridSpec) -> np.ndarray:
        """Return (ticket, x, y, z) rows of a part's known pixels, to fit the tension to."""
        if self.settings.tension is not None:
            return np.empty((0, 4))
        row, column = where(pixels.known)
        rows, columns = slices_in(part, spec)
        drawn = tickets((row + rows.start) * spec.columns + column + columns.start)
        some = winners(drawn)
        row, column = row[some], column[some]
        return np.c_[drawn[some], part.x[column], part.y[row], pixels.values[row, column]]

    def model(self, sample: np.ndarray, spec: GridSpec, progress: Progress) -> Model:
        """Fit a `sample` of the known pixels."""
        if not len(sample):
            return UNFITTED
        survey = Survey(sample[:, 1:3], sample[:, 3], self.network)
        return examine(survey, self.settings, Frame(spec).unit, progress).model

    def check_known(self, count: int | np.integer) -> None:
        """Refuse a raster with nothing to fill from."""
        if not count:
            cure = "Check its band and its NoData value."
            cure = "Use a smaller fault buffer." if self.buffer else cure
            raise FaultGridError(f"The raster has no known pixel to fill from. {cure}")


def tickets(nodes: np.ndarray) -> np.ndarray:
    """Return a number from 0 to 1 for each flat node, as if at random, but always the same."""
    mixed = nodes.astype(np.uint64)
    for _ in range(2):
        mixed *= np.uint64(_GOLDEN)
        mixed ^= mixed >> np.uint64(32)
    return mixed / 2.0**64


def winners(drawn: np.ndarray) -> np.ndarray:
    """Return where the lowest tickets are, in order: a sample that tiles can draw piecemeal."""
    many = len(drawn) > _SAMPLE
    some = np.argpartition(drawn, _SAMPLE)[:_SAMPLE] if many else np.arange(len(drawn))
    return some[np.argsort(drawn[some])]


def _fill(pixels: Pixels, network: FaultNetwork, problem: Problem, progress: Progress) -> Grid:
    """Fill the `wanted` pixels from the `known` ones; all others stay as they are."""
    (values, known, wanted), spec = pixels, problem.spec
    used = int(np.count_nonzero(known))
    if not wanted.any():
        return Grid(values.copy(), spec, points_used=used)
    area, grow = with_cells(spec), [(0, int(n == 1)) for n in spec.shape]
    source, known, holes = values, known, wanted
    if area != spec:
        source, known, holes = (np.pad(array, grow, "edge") for array in (values, known, wanted))
        if problem.bounds is not None:
            lower, upper = (np.pad(limit, grow, "edge") for limit in problem.bounds)
            problem = replace(problem, bounds=(lower, upper))
    void = out_of_play(known, holes)
    layout = lay_out(Frame(area), network, void)
    progress(0.05)
    nodes = np.flatnonzero(known & ~void)
    z = source.ravel()[nodes]
    trend, choices = choose(layout, sites_at_nodes(layout, nodes, z), None, problem, z)
    fixed = Fixed(nodes, z, np.broadcast_to(np.inf, len(z)))
    surface = complete(layout, fixed, trend, choices, problem, progress.part(0.1, 0.98))
    surface.settle(progress)
    filled = np.ascontiguousarray(surface.values[: spec.rows, : spec.columns])
    np.copyto(filled, values, where=~wanted)
    empty, warnings = empty_blocks(layout, surface.solved, spec, blanked=False)
    return Grid(
        filled,
        spec,
        surface.iterations,
        surface.converged,
        choices.tension,
        used,
        blocks_without_data=empty,
        warnings=(*warnings, *convergence_warning(surface)),
    )


def out_of_play(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Mark what cannot affect the wanted pixels: other holes, and known ground far from theirs."""
    holes = ~known
    if not np.array_equal(holes, wanted):
        label, count = ndimage.label(holes)
        holes = (np.bincount(label[wanted], minlength=count + 1) > 0)[label]
    rows, columns = (np.arange(0, n, PATCH) for n in known.shape)
    patches = np.logical_or.reduceat(np.logical_or.reduceat(holes, rows, 0), columns, 1)
    patches = ndimage.maximum_filter(patches, 3).repeat(PATCH, 1).repeat(PATCH, 0)
    return ~patches[: len(known), : known.shape[1]] | ~(known | holes)


class OuterHoles:
    """Follows holes from tile to tile, to learn which of them reach the raster's edge."""

    def __init__(self) -> None:
        self._first: dict[GridSpec, tuple[int, np.ndarray]] = {}
        self._sides: dict[tuple[int, int, int], np.ndarray] = {}
        self._pairs = [np.empty((2, 0), int)]
        self._count = 1  # number 0 stands for the edge itself
        self._outer: np.ndarray | None = None

    def add(self, holes: np.ndarray, part: GridSpec, spec: GridSpec) -> None:
        """Take the tiles in order."""
        label = ndimage.label(holes)[0]
        sides = label[0], label[:, 0], label[-1], label[:, -1]
        bordering = np.setdiff1d(np.concatenate(sides), 0)
        self._first[part] = self._count, bordering
        north, west, south, east = (
            np.where(side > 0, self._count + np.searchsorted(bordering, side), -1) for side in sides
        )
        self._count += len(bordering)
        rows, columns = slices_in(part, spec)
        for axis, near, far, ends in (
            (0, north, south, rows.stop == spec.rows),
            (1, west, east, columns.stop == spec.columns),
        ):
            met = [(near, self._sides.pop((axis, rows.start, columns.start), 0 * near))]
            following = (rows.stop, columns.start) if axis == 0 else (rows.start, columns.stop)
            if ends:
                met.append((far, 0 * far))
            else:
                self._sides[(axis, *following)] = far
            self._pairs += [
                np.unique(np.array([a, b])[:, (a >= 0) & (b >= 0)], axis=1) for a, b in met
            ]

    def outer(self, holes: np.ndarray, part: GridSpec) -> np.ndarray:
        """Mark a tile's holes that reach the edge, once every tile has been added."""
        if self._outer is None:
            a, b = np.concatenate(self._pairs, axis=1)
            group = components(a, b, self._count)
            self._outer = group == group[0]
        label, count = ndimage.label(holes)
        first, bordering = self._first[part]
        outer = np.zeros(count + 1, bool)
        outer[bordering] = self._outer[first : first + len(bordering)]
        return outer[label]
