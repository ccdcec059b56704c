"""`grid_points`: scattered points and contours to a raster that breaks at faults."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..checks import record_of
from ..contours import Contours
from ..geometry.shapes import Shapes
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, area_for
from ..sizing import check_size, one_piece_limit
from .limits import Limit, LimitSource
from .results import account_for, grid_of
from .surface import solve_window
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
    smoothing: float = 0,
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
        smoothing: 0 honours the data, 1 smooths moderately and 10 strongly.
        fault_buffer: Data within this many map units of a fault are dropped.
        lower: A number that the surface stays above, or a (rows, columns) array, NaN for none.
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
    arguments, report = locals(), Progress(progress)
    check_size(spec, one_piece_limit())
    survey, settings, limits = prepare(arguments, spec, report.part(0, 0.03))
    limits.check(survey.xy, survey.z, spec)
    area = area_for(survey.xy, spec)
    surface, home = solve_window(survey, spec, area, settings, limits, report.part(0.03, 0.97))
    grid = grid_of(surface, spec, settings, *account_for(survey, home), report)
    report(1)
    return grid


def prepare(
    arguments: Mapping[str, Any], spec: GridSpec, progress: Progress
) -> tuple[Survey, Settings, LimitSource]:
    """Check the arguments of `grid_points` or `grid_tiles`, and sort them into records."""
    settings = record_of(Settings, arguments)
    limits = LimitSource.of(arguments["lower"], arguments["upper"], spec)
    progress(0)
    return make_survey(record_of(Ground, arguments), spec, progress), settings, limits
