"""What a run is given, checked: its settings, the usable data and the faults."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..checks import as_amount, as_choice, as_numbers, as_points
from ..contours import Contours, contour_paths, sample_contours
from ..errors import FaultGridError, place_text
from ..faults.neighbours import thin_places
from ..faults.network import REACH, FaultNetwork
from ..faults.polygons import holds_points
from ..geometry.frame import Frame
from ..geometry.shapes import Shapes
from ..model.cloud import Cloud
from ..model.fit import Fit
from ..model.kernel import UNFITTED, Model, grain_of
from ..model.uncertainty import Uncertainty
from ..progress import Progress
from ..raster import GridSpec

_HALO_CELLS, _HALO_POINTS = 256, 100  # a halo reaches at least this far, and has at least so many
_FIRST_RING = 8  # cells: the width of a halo's first ring; each next one is twice as wide
_SQUARES = 16  # a halo keeps one point in squares this many times smaller than their distance
_NEAREST = 32  # points that count however far outside the extent they lie
_BEYOND = 3  # and so do those up to this many times as far out
ENERGIES = ("thin-plate", "axes")
MOST_GIVEN_RATIO = 10  # of a grain that is given; the solver takes about that many times as long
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
    smoothing: float | str = 0
    anisotropy: tuple[float, float] | None = None
    drop_blunders: bool = False
    uncertainty: bool = False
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
            ("max_distance", "The greatest distance from the data", True, False),
        ):
            if not optional or getattr(self, setting) is not None:
                object.__setattr__(
                    self, setting, as_amount(getattr(self, setting), name, allow_zero)
                )
        if not self.fits_noise:
            object.__setattr__(
                self, "smoothing", as_amount(self.smoothing, 'Unless it is "auto", the smoothing')
            )
        if self.anisotropy is not None:
            pair = as_numbers(self.anisotropy, "The anisotropy")
            if pair.shape != (2,) or not (
                math.isfinite(pair[0]) and 1 <= pair[1] <= MOST_GIVEN_RATIO
            ):
                raise FaultGridError(
                    f"The anisotropy is {self.anisotropy!r}. Give an azimuth in degrees, and a "
                    f"ratio from 1 to {MOST_GIVEN_RATIO}."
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

    @property
    def fits_noise(self) -> bool:
        """Whether the smoothing is to follow the noise in the data."""
        return isinstance(self.smoothing, str) and self.smoothing == "auto"

    @property
    def grain(self) -> complex | None:
        """The grain, or None if it is to be fitted, which it is along with the tension."""
        if self.anisotropy is not None:
            return grain_of(*self.anisotropy)
        return None if self.tension is None and self.energy == "thin-plate" else 0j


@dataclass(frozen=True)
class Ground:
    """The arguments of `grid_points` that describe the ground, as the user gave them."""

    xy: ArrayLike
    z: ArrayLike
    errors: ArrayLike | None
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
    `rows` are the points' rows in the user's data, or -1 on a contour. `errors` are their standard
    errors, if any were given; NaN is unknown. `fit` and `blunders` are what `examine` found.
    Where `z` is what a drift leaves, `measured` has the values that were given.
    """

    xy: np.ndarray
    z: np.ndarray
    network: FaultNetwork
    skipped: int = 0
    warnings: tuple[str, ...] = ()
    halo: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    rows: np.ndarray | None = None
    errors: np.ndarray | None = None
    fit: Fit | None = None
    blunders: tuple[int, ...] = ()
    measured: np.ndarray | None = None

    @property
    def given(self) -> np.ndarray:
        """The values as the user knows them."""
        return self.z if self.measured is None else self.measured

    @property
    def model(self) -> Model:
        """The model that `examine` fitted, or else one for data that need none."""
        return self.fit.model if self.fit else UNFITTED

    def uncertainty(self, spec: GridSpec, progress: Progress) -> Uncertainty:
        """Return the standard errors of the model's surface."""
        cloud = Cloud.of(self.xy, self.z, self.network)
        return Uncertainty(cloud, self.model, self.errors, spec, self.network, progress)

    def only(self, kept: np.ndarray) -> Survey:
        """Return the marked points."""
        columns = {name: getattr(self, name) for name in ("xy", "z", "rows", "errors", "measured")}
        return replace(
            self, **{name: all_[kept] for name, all_ in columns.items() if all_ is not None}
        )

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
        return replace(self.only(chosen), network=network, halo=np.c_[self.xy[rows], self.z[rows]])

    def warned(self, *warnings: str) -> Survey:
        """Add warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def without(self, dropped: np.ndarray, reason: str, kind: type[str] = str) -> Survey:
        """Leave out the marked points, with a warning of a `kind`: "3 points `reason`"."""
        count = int(np.count_nonzero(dropped))
        if not count:
            return self
        if count == len(self.z):
            raise FaultGridError(f"All {count} point(s) {reason}, so there is nothing to grid.")
        x, y = self.xy[np.argmax(dropped)]
        warning = f"{count} point(s) {reason}, and were skipped (first: {place_text(x, y)})."
        return replace(self.only(~dropped), skipped=self.skipped + count).warned(kind(warning))


def make_survey(ground: Ground, spec: GridSpec, progress: Progress) -> Survey:
    """Check the data, turn contours into points, and build the fault network."""
    xy, z, finite = as_points(ground.xy, ground.z)
    buffer = as_amount(ground.fault_buffer, "The fault buffer")
    rows, errors = np.arange(len(z)), _as_errors(ground.errors, len(z))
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
        rows = np.pad(rows, (0, len(more)), constant_values=-1)
        errors = None if errors is None else np.pad(errors, (0, len(more)), constant_values=np.nan)
        warnings += crossing
    survey = Survey(xy, z, network, levelless, tuple(warnings), rows=rows, errors=errors)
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


def _as_errors(errors: ArrayLike | None, count: int) -> np.ndarray | None:
    if errors is None:
        return None
    found = as_numbers(errors, "errors")
    if found.shape not in ((), (count,)) or (found < 0).any() or np.isinf(found).any():
        raise FaultGridError(
            f"There are {count} points. Give one standard error for all or for each: a finite "
            "number of 0 or more, or NaN where unknown."
        )
    return np.broadcast_to(found, count)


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
