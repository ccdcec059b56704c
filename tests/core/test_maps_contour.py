import faultgrid
import numpy as np
import pytest
from faultgrid import FaultGridError, Grid, GridSpec, contour_grid
from horizons import SIDE, FoldedHorizon
from shapely.geometry import LineString, MultiLineString, Point, Polygon, box

SPEC = GridSpec.from_bounds(0, 0, 100, 80, 2)
BENT = LineString([(31.3, -5), (52.7, 33.1), (44.2, 52.9), (70.1, 85)])


def sampled(function, spec=SPEC):
    x, y = np.meshgrid(spec.x, spec.y)
    return Grid(function(x, y), spec)


def west(x, y):
    return 0.31 * x + 0.47 * y


def east(x, y):
    return 200 - 0.23 * x + 0.39 * y


def two_planes(x, y):
    fault_x, fault_y = np.array(BENT.coords).T
    return np.where(x < np.interp(y, fault_y, fault_x), west(x, y), east(x, y))


def ends_of(contours):
    open_lines = [c.line for c in contours if not c.line.is_closed]
    return [Point(line.coords[end]) for line in open_lines for end in (0, -1)]


def test_a_plane_gives_one_straight_line_a_level_out_to_the_pixel_edges():
    contours = contour_grid(sampled(lambda x, y: x + 0 * y), interval=10, base=5)
    assert [c.level for c in contours] == list(range(5, 100, 10))
    assert [c.level for c in contours if c.is_index] == [5, 55]
    for contour in contours:
        x, y = np.array(contour.line.coords).T
        assert x == pytest.approx(contour.level)
        assert (y[0], y[-1]) == pytest.approx((80, 0))  # higher ground on the left


def test_contours_keep_to_their_side_and_end_on_the_true_fault():
    contours = contour_grid(sampled(two_planes), [BENT], 1)
    for contour in contours:
        plane = west if contour.level < 100 else east
        assert plane(*np.array(contour.line.coords).T) == pytest.approx(contour.level, abs=0.15)
    inner = [end for end in ends_of(contours) if box(2, 2, 98, 78).contains(end)]
    assert len(inner) > 60
    assert max(BENT.distance(end) for end in inner) < 1e-4


def test_the_fault_s_direction_does_not_matter():
    grid = sampled(two_planes)
    lengths = [
        [c.line.length for c in contour_grid(grid, [LineString(BENT.coords[::way])], 2)]
        for way in (1, -1)
    ]
    assert lengths[0] == pytest.approx(lengths[1])


@pytest.mark.parametrize(
    "fault", [[(51, -9), (51, 99)], [(-9, 41), (109, 41)], [(1, -9), (99, 89)]]
)
def test_a_fault_through_nodes_is_cut_as_the_gridder_cuts_it(fault):
    (x0, y0), (x1, y1) = fault
    xy = np.random.default_rng(0).uniform(0, (100, 80), (300, 2))
    side = (x1 - x0) * (xy[:, 1] - y0) > (y1 - y0) * (xy[:, 0] - x0)
    z = np.where(side, west(*xy.T), east(*xy.T))
    grid = faultgrid.grid_points(xy, z, SPEC, [LineString(fault)], tension=0)
    contours = contour_grid(grid, [LineString(fault)], 3)
    assert not [c for c in contours if 75 < c.level < 170]
    inner = [end for end in ends_of(contours) if box(2, 2, 98, 78).contains(end)]
    assert len(inner) > 5
    assert max(LineString(fault).distance(end) for end in inner) < 1e-4


def test_a_dome_gives_closed_circles():
    contours = contour_grid(sampled(lambda x, y: -np.hypot(x - 50, y - 40)), interval=10)
    for contour in contours[-3:]:
        assert contour.line.is_closed
        assert contour.line.length == pytest.approx(-2 * np.pi * contour.level, rel=0.01)


def test_crossing_faults_with_tips_give_true_contours_that_never_cross_them():
    horizon, spec = FoldedHorizon(12), GridSpec.from_bounds(0, 0, SIDE, SIDE, 50)
    grid = sampled(lambda x, y: horizon(np.c_[x.ravel(), y.ravel()]).reshape(x.shape), spec)
    contours = contour_grid(grid, horizon.faults, 10, snap=0)
    faults = MultiLineString(horizon.faults)
    misses = []
    for contour in contours:
        path = np.array(contour.line.coords)
        misses.append(horizon((path[1:] + path[:-1]) / 2) - contour.level)
        path[[0, -1]] += 0.01 * (path[[1, -2]] - path[[0, -1]])
        assert not LineString(path).crosses(faults)
    assert np.percentile(np.abs(np.concatenate(misses)), 99.5) < 0.3
    inner = [end for end in ends_of(contours) if box(50, 50, SIDE - 50, SIDE - 50).contains(end)]
    gaps = np.array([faults.distance(end) for end in inner])
    assert len(gaps) > 200
    assert gaps.max() < 1e-3


@pytest.mark.parametrize(
    "ring",
    [
        [(40.3, -5), (47.9, -5), (60.2, 85), (55.1, 85)],
        [(41, -5), (49, -5), (49, 85), (41, 85)],  # through nodes
        [(50.1, -5), (50.4, -5), (56.4, 85), (56.1, 85)],  # thinner than a cell
    ],
)
def test_a_fault_polygon_holds_no_contours(ring):
    polygon = Polygon(ring)
    xy = np.random.default_rng(1).uniform(0, (100, 80), (400, 2))
    xy = xy[np.abs(xy[:, 0] - 50) > 11]
    z = np.where(xy[:, 0] < 50, west(*xy.T), east(*xy.T))
    contours = contour_grid(faultgrid.grid_points(xy, z, SPEC, [polygon], tension=0), [polygon], 2)
    assert not [c for c in contours if 75 < c.level < 170]
    assert not any(c.line.intersects(polygon.buffer(-1e-3)) for c in contours)
    inner = [end for end in ends_of(contours) if box(2, 2, 98, 78).contains(end)]
    assert len(inner) > 20
    assert max(polygon.exterior.distance(end) for end in inner) < 1e-4


def test_contours_stop_at_the_side_of_a_hole():
    grid = sampled(lambda x, y: np.where((abs(x - 50) < 10) & (abs(y - 40) < 10), np.nan, x))
    middle = [c.line for c in contour_grid(grid, interval=10) if c.level == 50]
    assert sorted(line.bounds[1::2] for line in middle) == [(0, 30), (50, 80)]


@pytest.mark.parametrize("value", [7.0, 0.0, np.nan])
def test_a_flat_or_empty_grid_has_no_contours(value):
    noise = 1 + 1e-13 * np.random.default_rng(0).normal(size=SPEC.shape)
    assert contour_grid(Grid(value * noise, SPEC), [BENT], 1) == []


def test_index_contours_are_the_hundreds_at_an_interval_of_25():
    contours = contour_grid(sampled(lambda x, y: 3.5 * x + 0 * y), interval=25)
    assert [c.level for c in contours if c.is_index and c.level] == [100, 200, 300]


def test_levels_are_round_numbers():
    levels = [c.level for c in contour_grid(sampled(lambda x, y: x / 41 + 0 * y))]
    assert levels == [step / 10 for step in range(1, 25)]


@pytest.mark.parametrize("interval", [0, -1, np.nan, "ten", 1e-9])
def test_a_bad_interval_is_refused(interval):
    with pytest.raises(FaultGridError, match="interval"):
        contour_grid(sampled(west), interval=interval)


@pytest.mark.parametrize("seed", range(20))
def test_tangles_on_rough_grids_with_holes_give_lines_inside_the_grid(seed):
    rng = np.random.default_rng(seed)
    spec = GridSpec.from_bounds(0, 0, *rng.integers(1, 15, 2), 1)
    values = np.where(rng.random(spec.shape) < 0.15, np.nan, rng.integers(0, 5, spec.shape))
    corners = rng.integers(-2, 32, (4, 4, 2)) / 2
    faults = [*map(LineString, corners[:3]), Polygon(corners[3])]
    for contour in contour_grid(Grid(values, spec), faults, 1):
        assert contour.line.length > 0
        assert box(*spec.bounds).buffer(1).contains(contour.line)


def test_progress_can_cancel():
    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        contour_grid(sampled(west), progress=stop)
