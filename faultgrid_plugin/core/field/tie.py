"""`tie_grid`: a seismic grid, in depth or in time, brought to the wells."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.spatial import cKDTree

from ..arrays import rms
from ..checks import as_amount, as_points, check_magnitude
from ..errors import FaultGridError, place_text
from ..faults.network import FaultNetwork
from ..faults.reader import GridReader, at_nodes
from ..geometry.shapes import Shapes, as_geometries
from ..gridding.examine import BlunderWarning, NoiseWarning
from ..gridding.points import grid_points
from ..maps.residuals import Checks, deal
from ..model.kernel import tension_of
from ..model.regression import FEWEST, fit_slope
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, check_grid
from ..sizing import check_size, one_piece_limit
from .remainder import grid_remainder, rough_spec, without_throws

MOST_FOLDS = 25  # with more wells than this, some that are far apart are left out together
_LUCK = 0.01  # the odds, each way, that a depth grid seems to need scaling
_SAME_UNIT = 0.02  # a slope this near 1 is left to the correction
_OTHER_UNIT = 0.25  # of the picks' size: a typical mistie over this is no error of depth conversion
_LEAST_RADIUS = 2  # pixels
_RIM = 3  # pixels outside the radius at which the correction is held to nothing
_REACH = 0.5  # radii: bending then rounds the correction off, and tension keeps it from swinging


@dataclass(frozen=True, eq=False)
class TiedGrid(Grid):
    """A `Grid` that meets the wells. Each array has one entry for each row of `xy`, or NaN.

    `misties` are the picks less the grid as it was given. `regression` is (a, b) if the grid was
    first scaled to a + b × grid, and `residuals` are the picks less that: what was spread between
    the wells. With `validate`, `left_out` is each pick less the tie made without it, and
    `left_out_without_grid` is the same for a map from the other wells alone.

    >>> seismic = Grid(np.full((2, 4), 100.0), GridSpec.from_bounds(0, 0, 40, 20, 10))
    >>> tie_grid(seismic, [(5, 5), (35, 5)], [103, 98]).misties.tolist()
    [3.0, -2.0]
    """

    misties: np.ndarray = field(default_factory=lambda: np.empty(0))
    residuals: np.ndarray = field(default_factory=lambda: np.empty(0))
    left_out: np.ndarray = field(default_factory=lambda: np.empty(0))
    left_out_without_grid: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def rmse(self) -> float:
        """The leave-one-well-out error, or NaN if there is none."""
        return rms(self.left_out)

    @property
    def rmse_without_grid(self) -> float:
        """The same for the wells alone. If it is the smaller, the grid does harm."""
        return rms(self.left_out_without_grid)


def tie_grid(
    grid: Grid,
    xy: ArrayLike,
    z: ArrayLike,
    faults: Shapes = (),
    radius: float | None = None,
    *,
    rescale: bool | None = None,
    smoothing: float | str = 0,
    drop_blunders: bool = False,
    snap: float | None = None,
    validate: bool = False,
    progress: Callback = None,
) -> TiedGrid:
    """Add a smooth correction to a grid, so that it meets n picks `z` at (n, 2) positions `xy`.

    The grid is read on each pick's own side of the `faults`, and the correction breaks at them.

    >>> seismic = Grid(np.array([[100.0, 110, 120]]), GridSpec.from_bounds(0, 0, 30, 10, 10))
    >>> tie_grid(seismic, [(15, 5)], [113]).values.round(6).tolist()
    [[103.0, 113.0, 123.0]]

    Args:
        radius: The correction dies away to nothing at this many map units from the wells.
        rescale: True first fits a + b × grid to the picks, as a grid in time needs. False takes the
            grid to be in the picks' units. None does so if they clearly call for it, and warns.
        validate: Also leave each well out in turn, with the grid and without it.

    The rest is as for `grid_points`.
    """
    report, faults = Progress(progress), as_geometries(faults)
    check_grid(grid)
    check_size(grid.spec, one_piece_limit())
    network = FaultNetwork.read(faults).joined(grid.spec, snap)
    reader, (xy, z, finite) = GridReader(grid, network), as_points(xy, z)
    if radius is not None:
        radius = as_amount(radius, "The radius", allow_zero=False)
        if radius < (least := _LEAST_RADIUS * max(grid.spec.dx, grid.spec.dy)):
            raise FaultGridError(
                f"The radius is {radius:g}, which is too few pixels to hold a correction. Give "
                f"{least:g} or more, in map units."
            )
    if not finite.any():
        raise FaultGridError("There are no picks with a position and a value. Give at least one.")
    there = np.full(len(z), np.nan)
    there[finite] = reader(xy[finite])
    scale = choose_scale(xy[finite], z[finite], there[finite], rescale, radius is not None)
    used, warnings = np.isfinite(there), list(scale.warnings)
    if not finite.all():
        warnings.append(f"{(~finite).sum()} pick(s) lack a position or a value, and were skipped.")
    if len(off := np.flatnonzero(finite & ~used)):
        warnings.append(
            f"{len(off)} pick(s) lie where the grid has no value, and were skipped (first: "
            f"{place_text(*xy[off[0]])})."
        )
    lines = without_throws(faults)
    corrector = _Corrector(radius, network, {"faults": lines, "smoothing": smoothing, "snap": snap})
    residuals, share = z - scale.apply(there), 0.3 if validate else 1
    correction = corrector.grid(
        xy[used], residuals[used], grid.spec, report.part(0, share), drop_blunders=drop_blunders
    )
    blunders = np.flatnonzero(used)[correction.blunders]
    used[blunders] = not drop_blunders
    values = scale.apply(at_nodes(reader, grid.spec)) + correction.values
    misses = GridReader(Grid(values, grid.spec), network)(xy[used]) - z[used]
    left_out = np.full((2, len(z)), np.nan)
    if validate:
        picks, scaled = np.c_[xy, z, there][used], scale.regression is not None
        left_out[:, used] = corrector.left_out(picks, scaled, grid.spec, report.part(share, 1))
    report(1)
    tied = TiedGrid(
        **{each.name: getattr(correction, each.name) for each in fields(Grid)},
        misties=z - there,
        residuals=residuals,
        left_out=left_out[0],
        left_out_without_grid=left_out[1],
    )
    if tied.rmse > tied.rmse_without_grid:
        warnings.append(
            f"The wells predict one another better without the grid: {tied.rmse_without_grid:.3g} "
            f"RMS, against {tied.rmse:.3g} with it. Check that it is of the same horizon."
        )
    return replace(
        tied,
        values=values,
        points_used=int(used.sum()),
        points_skipped=int((~used).sum()),
        misfit=rms(misses),
        warnings=(*warnings, *correction.warnings),
        blunders=blunders,
        regression=scale.regression,
    )


class Scale(NamedTuple):
    """(a, b) that turn a grid into the picks' units, or None if it is in them."""

    regression: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Return the grid's values in the picks' units."""
        return (
            values if self.regression is None else self.regression[0] + self.regression[1] * values
        )


def choose_scale(
    xy: np.ndarray,
    z: np.ndarray,
    there: np.ndarray,
    rescale: bool | None = None,
    is_local: bool = False,
) -> Scale:
    """Settle whether a grid that reads `there` at some picks is in their units.

    A tie that `is_local` promises to leave the rest alone, so it scales only what must be scaled.
    """
    known = np.isfinite(there)
    if not known.any():
        raise FaultGridError("No pick lies where the grid has a value. Check the CRS of both.")
    xy, z, there = xy[known], z[known], there[known]
    check_magnitude(z.min(), z.max(), there.min(), there.max())
    slope, count = fit_slope(xy, z, there), len(np.unique(xy, axis=0))
    usual = float(np.median(z)), float(np.median(there))
    sizes = f"The grid is about {usual[1]:.5g} at the wells, and the picks about {usual[0]:.5g}."
    is_far = abs(usual[0] - usual[1]) > _OTHER_UNIT * max(np.abs(usual)) + np.ptp(z) + np.ptp(there)
    if math.isinf(slope.error):
        if rescale or (rescale is None and is_far and usual[0] * usual[1] < 0):
            raise FaultGridError(
                f"{sizes} Scaling it takes {FEWEST} wells at which it differs. Add wells, or "
                "convert the grid to the picks' units and sign."
            )
        return Scale(warnings=(f"{sizes} Check their units and datum.",) * bool(is_far))
    gap = abs(slope.value - 1)
    differs = gap > max(_SAME_UNIT, -special.stdtrit(count - 2, _LUCK) * slope.error)
    regression = float(np.mean(z - slope.value * there)), slope.value
    found = f"The picks follow {regression[0]:.6g} + {slope.value:.4g} × the grid"
    if rescale:
        return Scale(regression)
    if rescale is None and (
        (is_far and gap > slope.error + _SAME_UNIT) or (differs and not is_local)
    ):
        told = (
            f"{found}, as if it were in time or another unit, so it was scaled first. If it is "
            "not, say so (RESCALE, or rescale=False)."
        )
        return Scale(regression, (told,))
    if is_far or differs:
        told = f"{found}. If it is in time or another unit, say so (RESCALE, or rescale=True)."
        return Scale(warnings=(told,))
    return Scale()


@dataclass(frozen=True)
class _Corrector:
    """How misties are spread between the wells. `settings` are for `grid_points`."""

    radius: float | None
    network: FaultNetwork
    settings: dict[str, Any]

    def grid(
        self, xy: np.ndarray, misties: np.ndarray, spec: GridSpec, progress: Progress, **more: Any
    ) -> Grid:
        """Return the correction."""
        settings = {**self.settings, **more}
        if self.radius is None:
            return grid_remainder(xy, misties, spec, progress=progress, **settings)
        # The wells alone say what is noise and what is a blunder.
        free = grid_remainder(
            xy, misties, rough_spec(xy, spec), progress=progress.part(0, 0.2), **settings
        )
        if settings["smoothing"]:
            misties = np.nan_to_num(GridReader(free, self.network)(xy))
        gone = free.blunders if settings.get("drop_blunders") else free.blunders[:0]
        xy, misties = np.delete(xy, gone, axis=0), np.delete(misties, gone)
        values = self._fading(xy, misties, spec, self.radius, progress.part(0.2, 1))
        # Here a fault block with no well is left alone, and one well is enough.
        told = tuple(
            text for text in free.warnings if isinstance(text, (BlunderWarning, NoiseWarning))
        )
        return replace(free, values=values, spec=spec, blocks_without_data=0, warnings=told)

    def _fading(
        self, xy: np.ndarray, misties: np.ndarray, spec: GridSpec, radius: float, progress: Progress
    ) -> np.ndarray:
        """Grid the misties with zeros round them: the correction then flows round fault tips."""
        pixel, tree = max(spec.dx, spec.dy), cKDTree(xy)
        radius = max(radius, _LEAST_RADIUS * pixel)
        reach = radius + _RIM * pixel
        away = at_nodes(lambda nodes: tree.query(nodes, distance_upper_bound=reach)[0], spec)
        rim = spec.to_map(np.argwhere((away >= radius) & np.isfinite(away))[:, ::-1])
        places = np.r_[xy, rim]
        grid = grid_points(
            places,
            np.pad(misties, (0, len(rim))),
            spec,
            **{**self.settings, "smoothing": 0},
            tension=tension_of(_REACH * radius, float(np.ptp(places, axis=0).max()) or radius),
            lower=min(misties.min(), 0),
            upper=max(misties.max(), 0),
            progress=progress,
        )
        return np.where(away < radius, grid.values, 0)

    def left_out(
        self, picks: np.ndarray, scaled: bool, spec: GridSpec, progress: Progress
    ) -> np.ndarray:
        """Return the misses at (x, y, z, grid) rows left out in turn, with the grid and without."""
        xy, z, there = picks[:, :2], picks[:, 2], picks[:, 3]
        misses, rough = np.full((2, len(z)), np.nan), rough_spec(xy, spec)
        if len(np.unique(xy, axis=0)) < FEWEST:
            return misses
        folds = deal(Checks(xy, z, np.arange(len(z))), len(z), MOST_FOLDS)
        count = folds.max() + 1
        for fold in range(count):
            out, step = folds == fold, progress.part(fold / count, (fold + 1) / count)
            slope = fit_slope(xy[~out], z[~out], there[~out], least=2).value if scaled else 1
            left = z - slope * there
            left -= left[~out].mean() if scaled else 0
            tied = self.grid(xy[~out], left[~out], rough, step.part(0, 0.5))
            alone = grid_points(
                xy[~out], z[~out], rough, progress=step.part(0.5, 1), **self.settings
            )
            for row, (values, grid) in enumerate(((left, tied), (z, alone))):
                misses[row, out] = values[out] - GridReader(grid, self.network)(xy[out])
        return misses
