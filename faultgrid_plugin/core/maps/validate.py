"""Cross-validation: how well the map predicts data that it was not given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Callable

import numpy as np
from numpy.typing import ArrayLike

from ..checks import as_numbers, as_points
from ..contours import Contours
from ..errors import FaultGridError, public
from ..faults.network import FaultNetwork
from ..faults.sides import SidedSurface
from ..geometry.shapes import Shapes, as_geometries
from ..gridding.points import grid_points
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, points_on
from ..sizing import check_size
from .report import html_report
from .residuals import Checks, Residuals, contour_checks, deal, suspects


class Validation(Residuals):
    """One entry a check: each point in the grid, then places along each contour. Z's units apply.

    `item` is the row of `xy`, or `len(xy)` plus the contour's number. `predicted` comes from a grid
    made without that check's `fold`, and is NaN where that grid has no value. `standard_error` is
    the size that each residual should have, from that grid's uncertainty and the noise. The figures
    without faults are None if there are no faults. `suspect` marks items that miss by far more than
    both their neighbours and the data as a whole. `grid` is the map made from all the data.

    >>> xy = np.random.default_rng(0).random((50, 2))
    >>> cross_validate(xy, xy[:, 0], GridSpec.from_bounds(0, 0, 1, 1, 0.1)).residual.shape
    (50,)
    """

    @public
    def report(
        self,
        title: str = "Cross-validation",
        *,
        facts: Mapping[str, str] | None = None,
        name_of: Callable[[int], str] = "Item {}".format,
        to_map: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> str:
        """Return a self-contained HTML page: the scores, plots, and the data most in doubt.

        `facts` are extra rows for the table of settings, and `name_of` gives an item's name; both
        are shown as plain text. `to_map` converts positions that were projected to be gridded.
        """
        return html_report(self, title, facts or {}, name_of, to_map)


def cross_validate(
    xy: ArrayLike,
    z: ArrayLike,
    spec: GridSpec,
    faults: Shapes = (),
    folds: int | None = None,
    *,
    contours: Contours = (),
    progress: Callback = None,
    **settings: Any,
) -> Validation:
    """Grid the data once a fold, with and without the faults, and predict what was held out.

    The other arguments are those of `grid_points`. Contours are held out by whole lines.
    `folds=None` is 10 for fewer than 500 points and lines, else 5. An automatic tension and grain
    are chosen once from all the data, and once more for the grids without faults.

    >>> xy = np.random.default_rng(0).random((50, 2))
    >>> round(cross_validate(xy, xy[:, 0], GridSpec.from_bounds(0, 0, 1, 1, 0.1)).rmse, 6)
    0.0
    """
    check_size(spec)
    xy, z, finite = as_points(xy, z)
    faults, contours = as_geometries(faults), list(contours or ())
    for name in ("creases", "boundary"):  # they are read once a fold, so must not be iterators
        settings[name] = as_geometries(settings.get(name), name)
    along = contour_checks(contours, max(spec.dx, spec.dy), len(z))
    checks = Checks(
        np.r_[xy[finite], along.xy],
        np.r_[z[finite], along.z],
        np.r_[np.flatnonzero(finite), along.item],
    )
    fold = deal(checks, len(z), folds)
    item_fold = np.full(len(z) + len(contours), -1)
    item_fold[checks.item] = fold
    inside = points_on(checks.xy, spec)
    if not inside.any():
        raise FaultGridError("None of the data lie in the extent. Widen it, or leave it empty.")
    checks, fold = Checks(checks.xy[inside], checks.z[inside], checks.item[inside]), fold[inside]

    converged: list[bool] = []

    def predict(
        breaks: Shapes, report: Progress, judged: bool, **chosen: Any
    ) -> tuple[Grid, np.ndarray, np.ndarray]:
        turns = np.unique(fold)
        steps = np.linspace(0, 1, len(turns) + 2)
        parts = [report.part(start, end) for start, end in zip(steps, steps[1:])]
        whole = grid_points(xy, z, spec, breaks, contours=contours, progress=parts[0], **chosen)
        chosen.update(tension=whole.tension, anisotropy=whole.anisotropy, uncertainty=judged)
        errors = chosen.get("errors")
        by_row = np.broadcast_to(as_numbers(errors, "errors"), len(z))
        stated = np.pad(by_row, (0, len(contours)), constant_values=np.nan)[checks.item]
        network = FaultNetwork.read(breaks).joined(spec, chosen.get("snap"))
        predicted, spread = np.full((2, len(fold)), np.nan)
        for turn, part in zip(turns, parts[1:]):
            kept, kept_lines = np.split(item_fold != turn, [len(z)])
            lines = [contour for contour, keep in zip(contours, kept_lines) if keep]
            chosen["errors"] = None if errors is None else by_row[kept]
            grid = grid_points(
                xy[kept], z[kept], spec, breaks, contours=lines, progress=part, **chosen
            )
            converged.append(grid.converged)
            surface = SidedSurface(grid.values, spec, network)
            predicted[fold == turn] = surface.sample(checks.xy[fold == turn])
            if grid.uncertainty is not None:
                spread[fold == turn] = surface.holding(grid.uncertainty).sample(
                    checks.xy[fold == turn]
                )
                own = stated[fold == turn]
                spread[fold == turn] = np.hypot(
                    spread[fold == turn], np.nan_to_num(own, nan=grid.noise)
                )
        return whole, predicted, spread

    report, faulted = Progress(progress), bool(FaultNetwork.read(faults).breaks)
    grid, predicted, spread = predict(
        faults, report.part(0, 0.6 if faulted else 1), True, **settings
    )
    if np.isnan(predicted).all():
        raise FaultGridError(
            "Every held-out point falls where the grid is blanked. Raise the largest distance from "
            "the data, or check the boundary."
        )
    plain = None
    if faulted:
        plain = predict(
            [], report.part(0.6, 1), False, **{**settings, "throws": None, "uncertainty": False}
        )[1]

    unchecked = (
        (np.count_nonzero(~inside), "lie outside the extent"),
        (np.count_nonzero(np.isnan(predicted)), "fall where the grid is blanked"),
    )
    notes = [
        f"{n:,} of {len(inside):,} points {why}, and were not checked." for n, why in unchecked if n
    ]
    if not all(converged):
        notes.append(f"{converged.count(False)} of the {len(converged)} grids did not converge.")
    suspect = suspects(checks, checks.z - predicted)
    report(1)
    return Validation(
        checks.xy,
        checks.z,
        checks.item,
        fold=fold,
        predicted=predicted,
        predicted_without_faults=plain,
        standard_error=spread,
        suspect=suspect,
        grid=grid,
        faults=faults,
        warnings=(*grid.warnings, *notes),
    )
