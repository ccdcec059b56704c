import numpy as np
import pytest
from checkout import faultgrid
from faultgrid import FaultGridError, GridSpec, grid_points
from faultgrid.faultgrid_plugin.core.gridding.local import local_values
from scipy.interpolate import RBFInterpolator, RectBivariateSpline
from shapely.geometry import LineString, box
from surfaces import nodes, plane, scatter, square, value_at, waves

STEP = [LineString([(50, -10), (50, 110)])]


def test_pixels_keep_their_size_and_cover_the_extent():
    spec = GridSpec.from_bounds(0, 0, 103, 57, 10)
    assert (spec.shape, spec.dx, spec.dy) == ((6, 11), 10, 10)
    assert spec.bounds == (0, -3, 110, 57)
    assert (spec.x[0], spec.y[0]) == (5, 52)


@pytest.mark.parametrize("cell", [1, (2, 0.7), (0.5, 4)])
@pytest.mark.parametrize(
    "settings", [{}, {"tension": 0.5}, {"energy": "axes"}, {"smoothing": 5}, {"r1": 2, "r2": 30}]
)
def test_a_plane_comes_back_everywhere(cell, settings):
    spec, xy = square(cell=cell), 30 + scatter(60, 40)
    grid = grid_points(xy, plane(xy), spec, **settings)
    np.testing.assert_allclose(grid.values, plane(nodes(spec)), atol=1e-7, rtol=0)
    assert grid.misfit < 1e-8


def test_local_values_are_those_of_a_thin_plate_spline():
    rng = np.random.default_rng(1)
    offsets = (np.arange(8)[:, None] + 0.3) * np.exp(2j * np.pi * rng.random((8, 20)))
    z = np.sin(offsets.real / 3) + np.cos(offsets.imag / 4)
    expected = [
        RBFInterpolator(np.c_[o.real, o.imag], values)([[0, 0]])[0]
        for o, values in zip(offsets.T, z.T)
    ]
    np.testing.assert_allclose(local_values(offsets, z, z == z), expected, atol=1e-8)


def test_points_that_crowd_the_nodes_keep_to_their_side():
    def truth(xy):
        return waves(xy) + 50 * (xy[..., 0] - 0.4 * xy[..., 1] > 30)

    xy, spec = scatter(6000), square()
    grid = grid_points(xy, truth(xy), spec, [LineString([(26, -10), (74, 110)])])
    assert np.abs(grid.values - truth(nodes(spec))).max() < 0.1


def test_an_unmapped_step_in_dense_data_makes_no_tall_spikes():
    xy = scatter(20_000)
    values = grid_points(xy, 100.0 * (xy[:, 0] + 0.3 * xy[:, 1] > 60), square()).values
    assert -20 < values.min() < values.max() < 120


def test_without_tension_it_matches_the_thin_plate_spline():
    spec, xy = GridSpec.from_bounds(-100, -100, 200, 200, 1), scatter(60)
    inner = np.s_[120:180, 120:180]
    expected = RBFInterpolator(xy, waves(xy))(nodes(spec)[inner].reshape(-1, 2))
    found = grid_points(xy, waves(xy), spec, tension=0).values[inner]
    assert np.abs(found.ravel() - expected).max() < 0.005 * np.ptp(expected)


def test_the_axes_energy_holds_a_saddle_and_the_thin_plate_does_not():
    spec = GridSpec.from_bounds(-0.5, -0.5, 60.5, 60.5, 1)
    xy = np.array([(20, 20), (40, 20), (20, 40), (40, 40), (30, 30)])
    saddle = np.prod(nodes(spec) - 30, axis=-1)
    z = np.prod(xy - 30, axis=1)
    axes = grid_points(xy, z, spec, energy="axes", tension=0, tolerance=1e-8)
    assert np.abs(axes.values - saddle).max() < 1e-3
    assert np.abs(grid_points(xy, z, spec, tension=0).values - saddle).max() > 100


def test_unequal_steps_give_the_same_surface():
    xy = scatter(80)
    fine = grid_points(xy, waves(xy), square(cell=(0.5, 0.5)), tension=0.1).values
    tall = grid_points(xy, waves(xy), square(cell=(0.5, 2.5)), tension=0.1).values
    assert np.abs(tall - fine[2::5])[3:-3, 15:-15].max() < 0.15


def test_rough_data_get_more_tension_than_smooth_data():
    xy = scatter(300)
    rough = np.random.default_rng(0).normal(size=300)
    assert grid_points(xy, waves(xy), square()).tension <= 0.05
    assert grid_points(xy, rough, square()).tension >= 0.5


def test_smoothing_removes_noise():
    spec, xy = square(), scatter(2000)
    z = waves(xy) + np.random.default_rng(1).normal(0, 1, len(xy))
    grids = [grid_points(xy, z, spec, smoothing=amount) for amount in (0, 1, 10)]
    errors = [np.std(grid.values - waves(nodes(spec))) for grid in grids]
    assert errors[0] > errors[1] > errors[2]
    assert errors[1] < 0.5
    assert errors[2] < 0.3
    assert grids[0].misfit < grids[1].misfit < grids[2].misfit


def test_far_from_the_data_the_surface_levels_off():
    xy = 450 + scatter(200)
    z = 0.3 * xy[:, 0] + waves(xy)
    values = grid_points(xy, z, square(1000, 5)).values
    assert z.min() - np.ptp(z) / 2 < values.min() < values.max() < z.max() + np.ptp(z) / 2


@pytest.mark.parametrize("apart", [0, 1e-9, 0.01, 0.3])
@pytest.mark.parametrize("x", [50.5, 50.0])
@pytest.mark.parametrize("tension", [None, 0])
def test_twin_wells_give_their_mean(apart, x, tension):
    xy = np.r_[scatter(30), [(x - apart / 2, 50.4), (x + apart / 2, 50.4)]]
    z = np.r_[np.full(30, 100.0), 95, 105]
    assert np.abs(grid_points(xy, z, square(), tension=tension).values - 100).max() < 2.5


@pytest.mark.parametrize("count", [1, 2, 5, 200])
@pytest.mark.parametrize("tension", [None, 0])
def test_points_on_one_line_give_a_sane_surface_and_a_warning(count, tension):
    along = np.linspace(20, 80, count)
    xy, z = np.c_[along, 0.6 * along + 17], 5 + np.sin(along / 15)
    grid = grid_points(xy, z, square(), tension=tension)
    assert grid.converged
    assert np.abs(grid.values - z.mean()).max() <= 2.5 * np.ptp(z) + 1e-9
    assert abs(value_at(grid, *xy[0]) - z[0]) < 0.05
    assert "The data lie" in grid.warnings[0]


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (2, 2), (3, 400)])
def test_narrow_grids(shape):
    spec = GridSpec(40, 60, 0.1, 0.1, *shape)
    xy = scatter(50)
    np.testing.assert_allclose(grid_points(xy, plane(xy), spec).values, plane(nodes(spec)))


def test_rows_without_a_value_are_skipped_and_counted():
    xy = np.stack(np.meshgrid([10, 50, 90], [10, 50, 90]), axis=-1).reshape(-1, 2)
    grid = grid_points(xy, [7, 7, 7, 7, None, 7, 7, 7, 7], square())
    np.testing.assert_allclose(grid.values, 7)
    assert (grid.points_used, grid.points_skipped) == (8, 1)
    assert "50, 50" in grid.warnings[0]


@pytest.mark.parametrize(("low", "high", "cell"), [(10, 90, 1), (40, 60, 0.1), (50, 51, 0.01)])
def test_data_outside_the_extent_count(low, high, cell):
    xy = scatter(150)
    spec = GridSpec.from_bounds(low, low, high, high, cell)
    z = waves(xy) + 30 * (xy[:, 0] > 50)
    whole = grid_points(xy, z, square(cell=0.25), STEP, tension=0.05)
    east = whole.spec.x > 50
    smooth = RectBivariateSpline(whole.spec.y[::-1], whole.spec.x, (whole.values - 30 * east)[::-1])
    expected = smooth(spec.y[::-1], spec.x)[::-1] + 30 * (spec.x > 50)
    error = grid_points(xy, z, spec, STEP, tension=0.05).values - expected
    assert np.abs(error).mean() < 0.003 * np.ptp(z)


def test_a_stray_point_far_away_changes_nothing():
    xy = scatter(100) + 500_000
    spec = GridSpec.from_bounds(500_000, 500_000, 500_100, 500_100, 1)
    grid = grid_points(np.r_[xy, [(0, 0)]], np.r_[waves(xy), 0], spec)
    np.testing.assert_allclose(grid.values, grid_points(xy, waves(xy), spec).values)
    assert grid.points_skipped == 1


def test_r1_widens_the_fixed_area_and_r2_narrows_the_local_data():
    xy, z = np.array([(20.5, 20.5), (80.5, 20.5), (50.5, 80.5), (50.5, 40.5)]), [0, 0, 0, 10]
    grid = grid_points(xy, z, square(), r1=3, r2=3)
    assert (np.abs(grid.values - 10) < 1e-9).sum() == 49


def test_two_vertex_contours_give_an_even_slope():
    spec = GridSpec.from_bounds(0, -50, 1000, 250, 7)
    lines = [(LineString([(0, y), (1000, y)]), 10 + y / 10) for y in (0, 100, 200)]
    grid = grid_points([], [], spec, contours=lines)
    np.testing.assert_allclose(grid.values, 10 + nodes(spec)[..., 1] / 10, atol=1e-6)


def test_curved_contours_leave_no_terraces():
    turn = np.linspace(0, 2 * np.pi, 200)
    rings = [
        (LineString(50 + r * np.c_[np.cos(turn), np.sin(turn)]), r * r / 40)
        for r in range(8, 49, 8)
    ]
    spec = square()
    radius = np.hypot(*np.moveaxis(nodes(spec) - 50, -1, 0))
    error = grid_points([], [], spec, contours=rings).values - radius**2 / 40
    assert np.abs(error[(radius > 8) & (radius < 40)]).max() < 0.25


def test_contours_that_overshoot_a_fault_make_no_spike():
    lines = [(LineString([(0, y), (50.4, y)]), y) for y in range(10, 100, 10)]
    lines += [(LineString([(100, y + 3), (50, y + 3)]), y + 103) for y in range(10, 100, 10)]
    spec = square()
    truth = nodes(spec)[..., 1] + 100 * (spec.x > 50)
    assert np.abs(grid_points([], [], spec, STEP, contours=lines).values - truth).max() < 1e-6


def test_contours_that_cross_are_reported():
    lines = [
        (LineString([(0, 10), (0, 10), (100, 90)]), 10),
        (LineString([(0, 90), (100, 10)]), 20),
        (LineString([(0, 95, 30), (100, 95, 30)]), None),
        (LineString([(0, 5), (100, 5)]), None),
    ]
    grid = grid_points([], [], square(), contours=lines)
    assert np.isfinite(grid.values).all()
    assert any("10 and 20 near 50, 50" in warning for warning in grid.warnings)
    assert grid.points_skipped == 1


def test_blanking_by_distance():
    spec, xy = square(), scatter(10)
    grid = grid_points(xy, waves(xy), spec, max_distance=12)
    distance = np.linalg.norm(nodes(spec)[:, :, None] - xy, axis=-1).min(axis=-1)
    assert np.array_equal(np.isnan(grid.values), distance > 12)


def test_nothing_crosses_the_land_of_a_lake():
    lake = box(5, 5, 95, 95).difference(box(48, 20, 52, 100)).difference(box(70, 50, 80, 60))
    xy = np.array([(x, y) for x in (10, 30, 46, 54, 65, 90) for y in (45, 70, 90)] + [(5, 80)])
    xy = np.r_[xy, [(50, 70)]]
    z = np.where(xy[:, 0] < 50, 2.0, 20)
    grid = grid_points(xy, z, square(), boundary=[lake])
    assert abs(value_at(grid, 47.5, 80.5) - 2) < 0.3
    assert abs(value_at(grid, 52.5, 80.5) - 20) < 0.3
    assert np.count_nonzero(np.isfinite(grid.values)) == lake.area
    assert (grid.points_used, grid.points_skipped) == (19, 1)


def test_progress_rises_to_one_and_can_cancel():
    xy, shares = scatter(500), []
    grid_points(xy, waves(xy), square(cell=0.4), STEP, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1

    def cancel(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        grid_points(xy, waves(xy), square(cell=0.4), progress=cancel)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"xy": [], "z": []}, "no points"),
        ({"z": [np.nan] * 3}, "finite"),
        ({"z": [1, 2, -1.797e308]}, "null code"),
        ({"z": [1, 2]}, "one z a row"),
        ({"z": ["a", "b", "c"]}, "numbers"),
        ({"faults": ["LINESTRING (0 0, 1 1)"]}, "shapely"),
        ({"faults": [LineString([(0, 0), (np.inf, 1)])]}, "finite"),
        ({"r1": 0}, "r1"),
        ({"r1": 0.01}, "r1"),
        ({"r1": 3, "r2": 1}, "r2"),
        ({"tolerance": -1}, "tolerance"),
        ({"tension": 2}, "tension"),
        ({"smoothing": np.nan}, "smoothing"),
        ({"energy": "cubic"}, "thin-plate"),
        ({"faults": STEP, "throws": [1, 2]}, "throw"),
        ({"faults": STEP, "fault_buffer": 500}, "fault buffer"),
        ({"boundary": [box(90, 90, 99, 99)]}, "boundary"),
        ({"spec": (0, 0, 1, 1)}, "GridSpec"),
        ({"spec": GridSpec.from_bounds(0, 0, 20_000, 40_000, 0.1)}, r"8e\+10 cells.*Try"),
    ],
    ids=str,
)
def test_bad_input_names_its_cause(change, words):
    arguments = {"xy": [(10, 10), (60, 20), (30, 70)], "z": [1, 2, 3], "spec": square()}
    with pytest.raises(FaultGridError, match=words):
        faultgrid.grid_points(**{**arguments, **change})


@pytest.mark.parametrize("cell", [0, -1, np.nan, "wide", (1, 2, 3)])
def test_a_bad_pixel_size_is_refused(cell):
    with pytest.raises(FaultGridError, match="pixel size"):
        GridSpec.from_bounds(0, 0, 1, 1, cell)
