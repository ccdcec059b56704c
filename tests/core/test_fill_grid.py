import numpy as np
import pytest
from checkout import faultgrid
from faultgrid import FaultGridError, GridSpec, fill_grid, grid_points
from shapely.geometry import LineString, Point, box
from surfaces import nodes, plane, scatter, square, waves


def holed(values, *holes):
    values = values.copy()
    for hole in holes:
        values[hole] = np.nan
    return values


def test_a_wide_hole_in_a_ramp_is_the_ramp():
    spec = square(300)
    ramp = plane(nodes(spec))
    np.testing.assert_allclose(fill_grid(holed(ramp, np.s_[25:275, 25:275]), spec).values, ramp)


def test_a_raster_with_no_hole_is_copied():
    values = waves(nodes(square()))
    filled = fill_grid(values, square()).values
    assert np.array_equal(filled, values)
    assert filled is not values


@pytest.mark.parametrize("share", [0.002, 0.1, 0.6, 0.999])
def test_known_pixels_stay_and_the_rest_is_close(share):
    spec = square(cell=0.5)
    truth = waves(nodes(spec))
    known = np.random.default_rng(0).random(spec.shape) < share
    grid = fill_grid(np.where(known, truth, np.nan), spec)
    assert np.array_equal(grid.values[known], truth[known])
    assert np.std(grid.values - truth) < 0.002 / share
    assert grid.iterations <= 20


@pytest.mark.parametrize("shape", [(40, 50), (1, 9), (9, 1)])
def test_one_known_pixel_fills_everything(shape):
    values = np.full(shape, np.nan)
    values[0, 0] = 7
    np.testing.assert_allclose(fill_grid(values, GridSpec(0, 0, 1, 1, *shape)).values, 7)


def test_only_inner_holes():
    ramp = plane(nodes(square()))
    values = holed(ramp, np.s_[:7], np.s_[:, -9:], np.s_[40:43, 40:43])
    filled = fill_grid(values, square(), inner_only=True).values
    assert np.isnan(values).sum() - np.isnan(filled).sum() == 9
    np.testing.assert_allclose(filled[40:43, 40:43], ramp[40:43, 40:43])


def test_only_within_a_mask():
    ramp = plane(nodes(square()))
    values = holed(ramp, np.s_[40:60, 20:60])
    filled = fill_grid(values, square(), mask=[box(0, 0, 40, 100)]).values
    np.testing.assert_allclose(filled, holed(ramp, np.s_[40:60, 40:60]))


def test_a_buffer_sharpens_a_smeared_fault():
    spec = square()
    smeared = plane(nodes(spec)) + np.interp(spec.x, [46, 54], [0, 50])
    filled = fill_grid(smeared, spec, [LineString([(50, 0), (50, 100)])], fault_buffer=5).values
    np.testing.assert_allclose(filled, plane(nodes(spec)) + 50 * (spec.x > 50))


def test_the_papers_sinusoid():
    spec = GridSpec(0, 200, 1, 1, 200, 300)
    row, column = np.indices(spec.shape) + 0.5
    truth = 100 * np.sin(np.pi * row / 100) * np.sin(np.pi * column / 100)
    known = np.zeros(spec.shape, bool)
    known[np.ix_([0, 1, 99, 100, 198, 199], range(10, 300, 20))] = True
    known[np.ix_(range(10, 200, 20), [0, 1, 99, 100, 199, 200, 298, 299])] = True
    assert np.abs(truth[known]).max() < 5
    assert np.abs(fill_grid(np.where(known, truth, np.nan), spec).values).max() > 50
    known[50::100, 50::100] = True
    filled = fill_grid(np.where(known, truth, np.nan), spec).values
    assert np.abs(filled - truth).max() < 0.06 * 200


@pytest.mark.parametrize("as_polygon", [False, True])
def test_the_papers_circle(as_polygon):
    spec = GridSpec(0, 500, 1, 1, 500, 700)
    circle = Point(250, 250).buffer(170, 256)
    values = np.full(spec.shape, np.nan)
    values[225:275, 225:275], values[225:275, 550:600] = 1800, 2200
    radius = np.hypot(*np.moveaxis(nodes(spec) - 250, -1, 0))
    filled = fill_grid(values, spec, [circle if as_polygon else circle.exterior]).values
    error = (filled - np.where(radius < 170, 1800, 2200))[np.abs(radius - 170) > 0.001]
    assert np.sqrt(np.mean(error**2)) < 0.35


def test_the_papers_bounds():
    values = np.full((100, 100), np.nan)
    values[50, 40], values[50, 60], values[70, 50] = 3000, 9000, 5000
    assert fill_grid(values, square()).values.min() < 0
    filled = fill_grid(values, square(), lower=1000, upper=11_000).values
    assert 1000 <= filled.min() < 3000
    assert 9000 < filled.max() <= 11_000
    assert (filled[50, 40], filled[50, 60]) == (3000, 9000)


def test_a_spike_among_zeros_never_goes_below_zero_at_any_size():
    xy = nodes(GridSpec.from_bounds(-5, -5, 105, 105, 10)).reshape(-1, 2)
    z = np.where((xy == 50).all(axis=1), 100.0, 0)
    grids = [grid_points(xy, z, square(cell=100 / n), lower=0).values for n in (100, 101, 127)]
    for values in grids:
        assert values.min() >= 0
        assert 95 < values.max() < 102
        assert values.mean() == pytest.approx(grids[0].mean(), rel=0.05)


def test_zero_thickness_is_met_without_distorting_the_rest():
    def wedge(xy):
        return np.maximum(xy[..., 0] - 40 + waves(xy) / 2, 0)

    xy, spec = scatter(500), square()
    truth, values = wedge(nodes(spec)), grid_points(xy, wedge(xy), spec, lower=0).values
    assert values.min() >= 0
    assert values[:, :25].max() < 0.05
    assert np.abs(values - truth)[5:-5, 55:-5].max() < 0.1


def test_a_horizon_stays_below_the_one_above():
    spec, xy = square(), scatter(12)
    above = plane(nodes(spec)) + 3 * waves(nodes(spec))
    above[:5] = np.nan
    z = plane(xy) + 3 * waves(xy) + 2
    assert (grid_points(xy, z, spec).values < above).any()
    grid = grid_points(xy, z, spec, lower=above, upper=above + 500)
    assert np.isfinite(grid.values).all()
    assert not (grid.values < above).any()
    assert grid.misfit < 0.3


def test_data_on_a_curved_limit_are_accepted():
    xy, spec = scatter(5000), square(cell=2)
    grid = grid_points(xy, waves(xy), spec, lower=waves(nodes(spec)))
    assert (grid.values - waves(nodes(spec))).min() >= 0
    assert np.abs(grid.values - waves(nodes(spec))).max() < 0.01 * np.ptp(waves(xy))


def test_distant_limits_change_nothing():
    xy = scatter(50)
    free = grid_points(xy, waves(xy), square()).values
    held = grid_points(xy, waves(xy), square(), lower=-100, upper=100).values
    np.testing.assert_allclose(held, free, atol=1e-9)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"lower": 2}, "below the lower limit .first: 1 at"),
        ({"upper": np.full((100, 100), 2.5)}, "above the upper limit"),
        ({"lower": 9, "upper": 0}, "swap"),
        ({"lower": np.zeros((3, 3))}, "shape"),
    ],
)
def test_data_beyond_a_limit_are_refused(limits, words):
    with pytest.raises(FaultGridError, match=words):
        grid_points([(10, 10), (60, 20), (30, 70)], [1, 2, 3], square(), **limits)
    values = np.full((100, 100), np.nan)
    values[5, 5], values[50, 50] = 1, 3
    with pytest.raises(FaultGridError, match=words):
        fill_grid(values, square(), **limits)


def test_a_raster_with_nothing_known_or_the_wrong_shape_is_refused():
    with pytest.raises(FaultGridError, match="no known pixel"):
        faultgrid.fill_grid(np.full((100, 100), np.nan), square())
    with pytest.raises(FaultGridError, match="shape"):
        faultgrid.fill_grid(np.zeros((3, 4)), square())


@pytest.mark.parametrize("tension", [0, None])
def test_one_huge_pixel_among_many_is_refused(tension):
    spec = square(600)
    values = plane(nodes(spec))
    values[::12, ::12], values[301, 301] = np.nan, 1e300
    with pytest.raises(faultgrid.FaultGridError, match="too large to compute"):
        faultgrid.fill_grid(values, spec, tension=tension)
