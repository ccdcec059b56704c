"""`grid_points`: scattered points and contours to a raster that breaks at faults."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import record_of
from ..contours import Contours
from ..geometry.frame import Frame
from ..geometry.shapes import Shapes
from ..model.uncertainty import Uncertainty
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, area_for
from ..sizing import check_size, one_piece_limit
from .drift import Followed, follow
from .examine import examine
from .following import Following
from .limits import Limit, LimitSource
from .results import account_for, grid_of
from .surface import Surface, solve_window
from .survey import Ground, Settings, Survey, make_survey


def grid_points(
    xy: ArrayLike,
    z: ArrayLike,
    spec: GridSpec,
    faults: Shapes = (),
    creases: Shapes = (),
    r1: float = 0.5,
    r2: float | None = None,
    tolerance: float = 1e-4,
    energy: str = "thin-plate",
    tension: float | None = None,
    smoothing: float | str = 0,
    fault_buffer: float = 0,
    lower: Limit = None,
    upper: Limit = None,
    *,
    contours: Contours = (),
    snap: float | None = None,
    throws: ArrayLike | None = None,
    boundary: Shapes = (),
    max_distance: float | None = None,
    blank_faults: bool = False,
    blank_empty_blocks: bool = False,
    errors: ArrayLike | None = None,
    anisotropy: tuple[float, float] | None = None,
    drop_blunders: bool = False,
    uncertainty: bool = False,
    trend: Followed = None,
    progress: Callback = None,
) -> Grid:
    """Grid n values `z` at (n, 2) positions `xy` into a surface that is smooth between faults.

    Positions and distances are in the map units of `spec`; limits and throws are in those of `z`.

    >>> spec = GridSpec.from_bounds(0, 0, 40, 20, 10)
    >>> grid_points([(0, 0), (40, 0), (0, 20)], [0, 4, 0], spec).values[0].round(6).tolist()
    [0.5, 1.5, 2.5, 3.5]

    Args:
        faults: Shapely lines and polygons. A polygon becomes a ramp, unless it is under about
            four times as long as wide and holds data: then it is a fault round a block.
        creases: Lines along which the slope breaks and the surface does not.
        r1: Nodes with a visible point within this many cells are fixed.
        r2: They take their values from points within this many cells; None grows it per node.
        tolerance: The solver's greatest estimated error, as a share of the data's range.
        energy: "thin-plate", or "axes" for Arge and Floater's, which has no cross term.
        tension: From 0, the pure spline, to 1, a membrane; None chooses it from the data.
        smoothing: 0 honours the data, 1 smooths moderately and 10 strongly. "auto" fits the noise.
        fault_buffer: Data within this many map units of a fault are dropped.
        lower: A number that the surface stays above, or a (rows, columns) array, NaN for none.
        upper: The same, to stay below.
        contours: (line, level) pairs, held along their length. A level of None uses the line's Z.
        snap: Fault ends that stop this short of another fault are joined to it; None is a pixel.
        throws: For each fault, z on its right less z on its left, or NaN where unknown.
        boundary: Polygons that nothing crosses, with NaN outside.
        max_distance: Nodes further than this from the data on their side of the faults are NaN.
        blank_faults: Leave the inside of fault polygons NaN.
        blank_empty_blocks: Leave fault blocks with no data NaN.
        errors: Each point's standard error, or one for all. 0 honours a point. NaN is the fitted
            noise with `smoothing="auto"`, and else 0.
        anisotropy: The grain's azimuth in degrees from north, and its ratio of 1 or more. None
            fits it if the tension is automatic, and is otherwise (0, 1).
        drop_blunders: Leave out the points in `Grid.blunders`.
        uncertainty: Fill in `Grid.uncertainty`.
        trend: A `Grid` to follow, on any pixels and in any units, such as seismic time or the
            ground: the surface is a + b × trend + a gridded remainder, and NaN where the trend is.
            A function from (n, 2) positions to n values will also do.
        progress: Called with the share done; it may raise to cancel.
    """
    arguments, report = locals(), Progress(progress)
    grid = solve_points(arguments, spec, report.part(0, 0.97)).grid(report)
    report(1)
    return grid


class Run(NamedTuple):
    """A solved surface, and what `grid_of` needs to make the user's `Grid` of it."""

    surface: Surface
    spec: GridSpec
    settings: Settings
    survey: Survey
    home: np.ndarray
    uncertainty: Uncertainty | None
    following: Following

    def grid(self, progress: Progress) -> Grid:
        """Return the grid. This uses up the surface's values."""
        return self.following.restore(grid_of(*self[:-1], progress))


def solve_points(arguments: Mapping[str, Any], spec: GridSpec, progress: Progress) -> Run:
    """Solve in one piece, given the arguments of `grid_points`."""
    check_size(spec, one_piece_limit())
    survey, settings, limits = prepare(arguments, spec, progress.part(0, 0.03))
    limits.check(survey.xy, survey.given, spec)
    area = area_for(survey.xy, spec)
    surface, home = solve_window(survey, spec, area, settings, limits, progress.part(0.03, 1))
    survey, home = account_for(survey, home)
    uncertainty = survey.uncertainty(spec, progress) if settings.uncertainty else None
    return Run(surface, spec, settings, survey, home, uncertainty, Following(survey, limits))


def prepare(
    arguments: Mapping[str, Any], spec: GridSpec, progress: Progress
) -> tuple[Survey, Settings, LimitSource]:
    """Check the arguments of `grid_points` or `grid_tiles`, and sort them into records."""
    settings = record_of(Settings, arguments)
    limits = LimitSource.of(arguments["lower"], arguments["upper"], spec)
    progress(0)
    survey = make_survey(record_of(Ground, arguments), spec, progress)
    survey, drift = follow(survey, arguments["trend"])
    survey = examine(survey, settings, Frame(spec).unit, progress)
    return survey, settings, replace(limits, drift=drift)
