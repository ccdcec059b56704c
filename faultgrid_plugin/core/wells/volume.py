"""`interpolate_wells`: a function of (x, y, z) through the samples of well logs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from ..arrays import SMALL, rms
from ..checks import as_amount, as_choice, as_positions
from ..errors import FaultGridError, public
from ..faults.reader import Field
from ..geometry.shapes import Shapes
from ..progress import Callback, Progress
from ..raster import Grid
from ..threads import each
from .layers import Layers
from .logs import Logs, as_samples, gather
from .noise import FEWEST_WELLS, Background, clean, fit_logs
from .patches import Function, blend, patches_of, split
from .scale import choose_scale
from .sums import NormSums
from .sweeps import (
    MAX_ITERATIONS,
    MAX_WELLS,
    FarFieldSweep,
    Solution,
    TwoLevelSweep,
    gmres,
    repeat,
)

METHODS = ("auto", "levesley", "gmres")
# Separations of the closest wells, over the logs' vertical span. From the first, the paper's
# iteration takes three to six sweeps. Below the second it may diverge, or meet the samples and
# swing wildly between them.
_FAR_APART = 2.0
_TOO_CLOSE = 0.5
_QUICK = 7  # sweeps; GMRES needs fewer than this on wells that are far apart
_SOLVED_WHOLE, _SMOOTHED_WHOLE = 160, 80  # wells; more are done in patches
_SAMPLE = 50_000  # samples from which the noise is measured
_SCALES = (1e-6, 1e6)  # beyond these, one direction's distances are lost in the other's rounding


@dataclass(frozen=True, eq=False)
class WellVolume:
    """Call it with (n, 3) positions for n values.

    `method` and `vertical_scale` are those used. `residual` is the largest error at a sample.
    `blunders` are the rows whose value or z looks mistyped. `warnings` are sentences for the user.
    With smoothing, `offset` is the RMS of the wells' own offsets, `noise` is that of all else that
    was left out of the logs, and `residual` is the error at what remains of them.

    >>> interpolate_wells([1, 1], [(0, 0, 0), (0, 0, 2)], [5, 7])([(0, 0, 1)]).round(6)
    array([6.])
    """

    iterations: int
    converged: bool
    residual: float
    method: str
    vertical_scale: float
    samples_used: int
    samples_skipped: int
    blunders: np.ndarray
    warnings: tuple[str, ...]
    noise: float
    offset: float
    _function: Function = field(repr=False)
    _layers: Layers = field(repr=False)
    _origin: np.ndarray = field(repr=False)

    @public
    def __call__(self, xyz: ArrayLike, *, progress: Callback = None) -> np.ndarray:
        """Return the values at (..., 3) positions; NaN off the layers, or if not finite."""
        xyz = as_positions(xyz, "xyz")
        values = np.full(xyz.shape[:-1], np.nan)
        finite = np.isfinite(xyz).all(axis=-1)
        report = Progress(progress)
        points = self._layers.flatten(xyz[finite]) - self._origin[:3]
        found, known = np.full(len(points), np.nan), ~np.isnan(points[:, 2])
        found[known] = self._function(points[known], report) + self._origin[3]
        values[finite] = found
        report(1)
        return values


def interpolate_wells(
    well: ArrayLike,
    xyz: ArrayLike,
    values: ArrayLike,
    vertical_scale: float | None = None,
    method: str = "auto",
    *,
    tolerance: float = 1e-8,
    drop_blunders: bool = False,
    top: Grid | Field | None = None,
    base: Grid | Field | None = None,
    faults: Shapes = (),
    smoothing: float | str = 0,
    progress: Callback = None,
) -> WellVolume:
    """Interpolate well logs in three dimensions with the norm function (Levesley, 2009).

    Each sample has a label in `well`, a row in (n, 3) `xyz` and one of `values`, in any order.
    z may be depth or elevation. Incomplete samples are skipped, and repeats are averaged.

    One unit of z counts as `vertical_scale` units of x or y. None takes the scale that best
    predicts each well from the others. `method` "levesley" is the paper's iteration, for
    vertical wells that are far apart once scaled; "gmres" takes any wells; "auto" chooses.
    `tolerance` bounds the error at the samples as a share of the values' range, and also in
    their own units as far as rounding allows. `drop_blunders` leaves out `WellVolume.blunders`.

    With a `Grid` for `top` and for `base`, in z's units and sign, beds are followed in proportion
    between them; with one, or beyond them, parallel to the nearer. The grids are read on each side
    of `faults`, so logs cross a fault with the horizons. `smoothing="auto"` fits the noise and each
    well's own offset, and leaves them out; 0 meets every sample.

    >>> xyz = [(0, 0, 0), (0, 0, 1), (9, 0, 0), (9, 0, 1)]
    >>> interpolate_wells(["a", "a", "b", "b"], xyz, [1, 2, 3, 4])([(0, 0, 1)]).round(6)
    array([2.])
    """
    method = as_choice(method, "method", METHODS)
    tolerance = as_amount(tolerance, "tolerance", allow_zero=False)
    if vertical_scale is not None:
        vertical_scale = as_amount(vertical_scale, "The vertical scale", allow_zero=False)
        if not _SCALES[0] <= vertical_scale <= _SCALES[1]:
            raise FaultGridError(
                f"The vertical scale is {vertical_scale:g}. Use {_SCALES[0]:g} to {_SCALES[1]:g}."
            )
    if not np.isscalar(smoothing) or smoothing not in (0, "auto"):
        raise FaultGridError(f'The smoothing is {smoothing!r}. For logs, use 0 or "auto".')
    layers = Layers.of(top, base, faults, as_samples(well, xyz, values)[1])
    logs, skipped, blunders, warnings = gather(well, xyz, values, drop_blunders, layers)
    warnings += layers.warnings
    if len(logs.wells) > MAX_WELLS:
        raise FaultGridError(
            f"There are {len(logs.wells)} wells, over the limit of {MAX_WELLS}. Check that the "
            "labels name wells and not samples, or work on part of the field."
        )
    if smoothing and len(logs.wells) < FEWEST_WELLS:
        smoothing = 0
        warnings.append(f"Fitting the noise takes {FEWEST_WELLS} wells, so the logs were honoured.")
    if len(logs.wells) == 1:
        warnings.append("There is only one well, so nothing is known of changes sideways.")

    report = Progress(progress)
    origin = (logs.xyz.min(axis=0) + logs.xyz.max(axis=0)) / 2
    level, span = float(np.median(logs.values)), float(np.ptp(logs.values)) or 1.0
    logs = replace(logs, xyz=logs.xyz - origin, values=logs.values - level)
    tree = split(logs, _SMOOTHED_WHOLE if smoothing else _SOLVED_WHOLE)
    patches, model = list(patches_of(tree)), None
    middle = np.median(logs.places, axis=0)
    central = min(patches, key=lambda patch: float(np.linalg.norm(patch.places.mean(0) - middle)))
    if smoothing and np.ptp(central.values):
        model = fit_logs(central, vertical_scale, report.part(0, 0.2))
    scale = model.scale if model else vertical_scale or choose_scale(central, report.part(0, 0.2))
    # Rounding leaves errors near 1e-11 of the range, so the goal is never set below that.
    goal = tolerance * float(np.clip(1, span / 1000, span))
    solving, done = report.part(0.2, 1), []

    def solve(patch: Logs) -> _Patch:
        background, patch = clean(patch, model) if model else (None, patch)
        # Only the caller's thread may report.
        own = solving if len(patches) == 1 else Progress()
        used, solution = _solve(patch.stretched(scale), method, goal, own)
        done.append(used)
        return _Patch(used, solution, scale, background)

    solved = each(solve, patches, lambda: solving(len(done) / len(patches)))
    function = blend(tree, iter(solved))
    iterations = max(patch.solution.iterations for patch in solved)
    residual = max(patch.solution.residual for patch in solved)
    offset, noise = _left_out(logs, function, report.part(1, 1)) if model else (0.0, 0.0)
    converged = residual <= tolerance * span
    if not converged:
        warnings.append(
            f"After {iterations} iterations, samples are still missed by up to "
            f"{residual:.2g}. If that matters, lower the vertical scale, or thin out "
            "samples that almost coincide."
        )
    report(1)
    return WellVolume(
        iterations=iterations,
        converged=converged,
        residual=residual,
        method=min(patch.method for patch in solved),
        vertical_scale=scale,
        samples_used=np.size(values) - skipped,
        samples_skipped=skipped,
        blunders=blunders,
        warnings=tuple(warnings),
        noise=noise,
        offset=offset,
        _function=function,
        _layers=layers,
        _origin=np.append(origin, level),
    )


@dataclass(frozen=True, eq=False)
class _Patch:
    """The function of some wells: the `solution`, and any `background` that was first taken out."""

    method: str
    solution: Solution
    scale: float
    background: Background | None

    def __call__(self, xyz: np.ndarray, progress: Progress) -> np.ndarray:
        values = self.solution.interpolant(xyz * (1, 1, self.scale), progress)
        return values if self.background is None else values + self.background.at(xyz)


def _left_out(logs: Logs, function: Function, progress: Progress) -> tuple[float, float]:
    """Return the RMS of the wells' mean misses, and of the samples' misses about those."""
    some = logs.only(np.arange(len(logs.values)) % (len(logs.values) // _SAMPLE + 1) == 0)
    misses, well = some.values - function(some.xyz, progress), some.well_of
    offsets = np.bincount(well, misses) / np.bincount(well)
    return rms(offsets), float(np.std(misses - offsets[well]))


def _solve(logs: Logs, method: str, goal: float, progress: Progress) -> tuple[str, Solution]:
    """Return the method that was used, and its solution."""
    separation = _separation(logs)
    if method == "levesley" and separation < _TOO_CLOSE:
        raise FaultGridError(
            "Levesley's iteration needs vertical wells that are at least half as far apart as "
            "the logs are long, after vertical scaling. These are deviated or closer. "
            'Use the automatic method (method="auto"), or a smaller vertical scale.'
        )
    sums = NormSums(logs, progress.part(0, 0.2))
    progress = progress.part(0.2, 1)
    if method == "levesley" or (method == "auto" and separation >= _FAR_APART):
        limit = _QUICK if method == "auto" else MAX_ITERATIONS
        solution = repeat(FarFieldSweep(logs, sums), logs, goal, limit, progress)
        if method == "levesley" or solution.residual <= goal:
            return "levesley", solution
    sweep = TwoLevelSweep(logs, sums, progress.part(0, 0))
    with sums.tabulated(progress.part(0, 0)):
        return "gmres", gmres(sweep, logs, goal, progress)


def _separation(logs: Logs) -> float:
    """Return the closest wells' distance over the logs' vertical span; 0 if any is deviated."""
    heads = logs.xyz[logs.bounds[:-1], :2]
    if (logs.xyz[:, :2] != heads[logs.well_of]).any():
        return 0.0
    closest = float(pdist(heads).min(initial=np.inf))
    return closest / max(float(np.ptp(logs.xyz[:, 2])), SMALL)
