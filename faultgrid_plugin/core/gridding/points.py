"""`grid_points`: scattered points and contours to a raster that breaks at faults."""

from __future__ import annotations

from typing import Any

from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, area_for, check_spec
from ..sizing import check_size, one_piece_limit
from .limits import LimitSource, as_limit
from .results import account_for, grid_of
from .settings import Settings
from .surface import solve_window
from .survey import make_survey


def grid_points(
    xy: Any,
    z: Any,
    spec: GridSpec,
    faults: Any = (),
    creases: Any = (),
    r1: float = 0.5,
    r2: float | None = None,
    tolerance: float = 1e-4,
    energy: str = "thin-plate",
    tension: float | None = None,
    smoothing: float = 0,
    fault_buffer: float = 0,
    lower: Any = None,
    upper: Any = None,
    *,
    contours: Any = (),
    snap: float | None = None,
    throws: Any = None,
    boundary: Any = (),
    max_distance: float | None = None,
    blank_faults: bool = False,
    blank_empty_blocks: bool = False,
    progress: Callback = None,
) -> Grid:
    """Grid the values `z` at (n, 2) positions `xy` into a surface that is smooth between faults.

    >>> spec = GridSpec.from_bounds(0, 0, 40, 20, 10)
    >>> grid_points([(0, 0), (40, 0), (0, 20)], [0, 4, 0], spec).values[0].round(6).tolist()
    [0.5, 1.5, 2.5, 3.5]

    Args:
        faults: Shapely lines and polygons. The inside of a thin polygon becomes a ramp.
        creases: Lines along which the slope breaks and the surface does not.
        r1: Nodes with a visible point within this many cells are fixed.
        r2: They take their values from points within this many cells; None grows it per node.
        tolerance: The solver's greatest estimated error, as a share of the data's range.
        energy: "thin-plate", or "axes" for Arge and Floater's, which has no cross term.
        tension: From 0, the pure spline, to 1, a membrane; None chooses it from the data.
        smoothing: 0 honours the data, 1 smooths moderately and 10 strongly.
        fault_buffer: Data within this many map units of a fault are dropped.
        lower: A number that the surface stays above, or an array of them with NaN for none.
        upper: The same, to stay below.
        contours: (line, level) pairs, held along their length. A level of None uses the line's Z.
        snap: Fault ends that stop this short of another fault are joined to it; None is a pixel.
        throws: For each fault, z on its right less z on its left, or NaN where unknown.
        boundary: Polygons that nothing crosses, with NaN outside.
        max_distance: Nodes further than this from the data are NaN.
        blank_faults: Leave the inside of fault polygons NaN.
        blank_empty_blocks: Leave fault blocks with no data NaN.
        progress: Called with the share done; it may raise to cancel.
    """
    check_spec(spec)
    check_size(spec, one_piece_limit())
    settings = Settings(
        r1,
        r2,
        tolerance,
        energy,
        tension,
        smoothing,
        max_distance,
        blank_faults,
        blank_empty_blocks,
    )
    limits = LimitSource(as_limit(lower, spec, "lower"), as_limit(upper, spec, "upper"), spec)
    report = Progress(progress)
    report(0)
    survey = make_survey(
        xy,
        z,
        spec,
        report.part(0, 0.03),
        faults,
        creases,
        fault_buffer,
        contours,
        snap,
        throws,
        boundary,
    )
    limits.check(survey.xy, survey.z, spec)
    area = area_for(survey.xy, spec)
    surface, home = solve_window(survey, spec, area, settings, limits, report.part(0.03, 0.97))
    grid = grid_of(surface, spec, settings, *account_for(survey, home), report)
    report(1)
    return grid
