"""What a run is given, checked: its settings, the usable data and the faults."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..checks import as_amount, as_choice, as_points
from ..contours import Contours, contour_paths, sample_contours
from ..errors import FaultGridError, place_text
from ..faults.network import REACH, FaultNetwork
from ..faults.polygons import holds_points
from ..geometry.frame import Frame
from ..geometry.shapes import Shapes
from ..progress import Progress
from ..raster import GridSpec
from .neighbours import thin_places

_HALO_CELLS, _HALO_POINTS = 256, 100  # a halo reaches at least this far, and has at least so many
_FIRST_RING = 8  # cells: the width of a halo's first ring; each next one is twice as wide
_SQUARES = 16  # a halo keeps one point in squares this many times smaller than their distance
_NEAREST = 32  # points that count however far outside the extent they lie
_BEYOND = 3  # and so do those up to this many times as far out
ENERGIES = ("thin-plate", "axes")
OWN_NODE = 0.5  # the r1 at which each point fixes its nearest node and no other


@dataclass(frozen=True)
class Settings:
    """See `grid_points`.

    The pure spline leaves a block undetermined if its fixed nodes spread less than `least_spread`
    cells either way.
    """

    r1: float = OWN_NODE
    r2: float | None = None
    tolerance: float = 1e-4
    energy: str = "thin-plate"
    tension: float | None = None
    smoothing: float = 0
    max_distance: float | None = None
    blank_faults: bool = False
    blank_empty_blocks: bool = False
    least_spread: float = 0.45  # nodes along one slanting line spread 0.29 cells across it

    def __post_init__(self) -> None:
        as_choice(self.energy, "The energy", ENERGIES)
        for setting, name, optional, allow_zero in (
            ("r1", "r1", False, False),
            ("r2", "r2", True, False),
            ("tolerance", "The tolerance", False, False),
            ("tension", "The tension", True, True),
            ("smoothing", "The smoothing", False, True),
            ("max_distance", "The greatest distance from the data", True, False),
        ):
            if not optional or getattr(self, setting) is not None:
                object.__setattr__(
                    self, setting, as_amount(getattr(self, setting), name, allow_zero)
                )
        if self.r2 is not None and self.r2 < self.r1:
            raise FaultGridError(
                f"r2 ({self.r2:g}) is less than r1 ({self.r1:g}). Raise it, or leave it automatic."
            )
        if self.tension is not None and self.tension > 1:
            raise FaultGridError(
                f"The tension is {self.tension:g}. Give a number from 0 (a pure spline) to 1 "
                "(a membrane), or leave it automatic."
            )


@dataclass(frozen=True)
class Ground:
    """The arguments of `grid_points` that describe the ground, as the user gave them."""

    xy: ArrayLike
    z: ArrayLike
    contours: Contours
    faults: Shapes
    creases: Shapes
    boundary: Shapes
    throws: ArrayLike | None
    snap: float | None
    fault_buffer: float


@dataclass(frozen=True)
class Survey:
    """Finite (n, 2) positions and values, the faults, and what was left out on the way.

    `halo` holds (x, y, z) rows beyond the grid, which fix no node but shape the local splines.
    """

    xy: np.ndarray
    z: np.ndarray
    network: FaultNetwork
    skipped: int = 0
    warnings: tuple[str, ...] = ()
    halo: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    def within(self, window: GridSpec, chosen: np.ndarray) -> Survey:
        """Return what a window needs: its `chosen` points, a halo, and the faults among them."""
        others = np.flatnonzero(~chosen)
        away = _distances(self.xy[others], window) / max(window.dx, window.dy)
        # One point a square, with squares that grow with the distance, reaches past dense lines.
        octave = np.frexp(away + _FIRST_RING)[1]
        halo, reach = [others[:0]], float(REACH)
        for ring in np.flatnonzero(np.bincount(octave)):
            some, reach = others[octave == ring], 2.0**ring
            halo.append(some[thin_places(Frame(window).from_map(self.xy[some]), reach / _SQUARES)])
            if reach >= _HALO_CELLS and sum(map(len, halo[1:-1])) >= _HALO_POINTS:
                break
        rows, network = np.concatenate(halo), self.network.around(window, reach)
        return Survey(
            self.xy[chosen], self.z[chosen], network, halo=np.c_[self.xy[rows], self.z[rows]]
        )

    def warned(self, *warnings: str) -> Survey:
        """Add warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def without(self, dropped: np.ndarray, reason: str) -> Survey:
        """Leave out the marked points; `reason` completes the sentence "3 points ..."."""
        count = int(np.count_nonzero(dropped))
        if not count:
            return self
        if count == len(self.z):
            raise FaultGridError(f"All {count} point(s) {reason}, so there is nothing to grid.")
        x, y = self.xy[np.argmax(dropped)]
        warning = f"{count} point(s) {reason}, and were skipped (first: {place_text(x, y)})."
        xy, z = self.xy[~dropped], self.z[~dropped]
        return Survey(xy, z, self.network, self.skipped + count, (*self.warnings, warning))


def make_survey(ground: Ground, spec: GridSpec, progress: Progress) -> Survey:
    """Check the data, turn contours into points, and build the fault network."""
    xy, z, finite = as_points(ground.xy, ground.z)
    buffer = as_amount(ground.fault_buffer, "The fault buffer")
    paths, levelless = contour_paths(ground.contours)
    if not len(z) and not paths:
        raise FaultGridError("There are no points or contours with a value. Give at least one.")
    network = FaultNetwork.read(ground.faults, ground.creases, ground.boundary, ground.throws)
    network, frame, warnings = network.joined(spec, ground.snap), Frame(spec), []
    if levelless:
        warnings.append(f"{levelless} contour(s) have no line or no level, and were skipped.")
    if paths:
        vertices = np.concatenate([xy[finite], *(path[:, :2] for path in paths)])
        margin = _margin(_distances(vertices, spec), spec)
        more, crossing = sample_contours(paths, frame, network, margin)
        xy, z = np.concatenate([xy, more[:, :2]]), np.concatenate([z, more[:, 2]])
        finite = np.concatenate([finite, np.ones(len(more), bool)])
        warnings += crossing
    survey = Survey(xy, z, network, levelless, tuple(warnings))
    survey = survey.without(~finite, "lack a finite position or value")
    progress(0.3)
    distances = _distances(survey.xy, spec)
    if distances.any():
        far = distances > _margin(distances, spec)
        survey = survey.without(far, "lie too far outside the extent to matter")
    if distances.all():
        note = "No data lie within the extent, so the grid is extrapolated. Check the extent's CRS."
        survey = survey.warned(note)
    if buffer:
        near = network.near_faults(frame, frame.from_map(survey.xy), buffer, progress)
        survey = survey.without(near, f"lie within the fault buffer of {buffer:g}")
    network = network.with_blocks(partial(holds_points, survey.xy)).in_sense_of(survey.z)
    return replace(survey, network=network, warnings=(*network.warnings, *survey.warnings))


def _distances(xy: np.ndarray, spec: GridSpec) -> np.ndarray:
    """Return how far each point lies outside the extent, along either axis."""
    west, south, east, north = spec.bounds
    x, y = xy.T
    return np.maximum(np.maximum(west - x, x - east), np.maximum(south - y, y - north)).clip(0)


def _margin(distances: np.ndarray, spec: GridSpec) -> float:
    """Return how far outside the extent data still count. A quarter of them may be strays."""
    rank = min(_NEAREST, len(distances) * 3 // 4)
    side = max(spec.columns * spec.dx, spec.rows * spec.dy)
    return max(side, _BEYOND * float(np.partition(distances, rank)[rank]))
