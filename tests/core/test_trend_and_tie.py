"""Following a known surface: `trend=` and `tie_grid`."""

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.core.raster import node_positions
from numpy.testing import assert_allclose
from shapely.geometry import LineString, Polygon

Grid, FaultGridError = faultgrid.Grid, faultgrid.FaultGridError
grid_points, tie_grid = faultgrid.grid_points, faultgrid.tie_grid
SPEC = faultgrid.GridSpec.from_bounds(0, 0, 1000, 1000, 20)
NODES = node_positions(SPEC)
FAULT = [LineString([(503, -100), (503, 1100)])]


def folds(xy):
    x, y = np.moveaxis(np.asarray(xy, float), -1, 0)
    return 1500 + 30 * np.sin(x / 170) * np.cos(y / 210) + 40 * (x > 503)


SEISMIC = Grid(folds(NODES), SPEC)


def wells(count, seed=0):
    return np.random.default_rng(seed).uniform(20, 980, (count, 2))


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.mark.parametrize("slope", [1.2, -0.003, 1000])
def test_a_surface_follows_a_trend_on_other_pixels_in_any_units(slope):
    other, xy = faultgrid.GridSpec.from_bounds(-30, -30, 1030, 1030, (7, 9)), wells(8)
    trend = Grid((folds(node_positions(other)) - 200) / slope, other)
    grid = grid_points(xy, folds(xy), SPEC, FAULT, trend=trend)
    assert_allclose(grid.values, folds(NODES), atol=0.1)
    assert_allclose(grid.regression, (200, slope), rtol=0.01)


def test_a_regional_dip_is_not_taken_for_the_trend():
    xy = wells(25)
    grid = grid_points(xy, 0.5 * folds(xy) + 0.2 * xy[:, 0], SPEC, FAULT, trend=SEISMIC)
    assert np.polyfit(folds(xy), 0.5 * folds(xy) + 0.2 * xy[:, 0], 1)[0] > 1
    assert grid.regression[1] == pytest.approx(0.5, abs=0.01)
    assert rms(grid.values - 0.5 * folds(NODES) - 0.2 * NODES[..., 0]) < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_a_useless_trend_does_little_harm(seed):
    xy, rng = wells(30, seed), np.random.default_rng(seed)
    plain, misled = (
        rms(grid_points(xy, folds(xy), SPEC, FAULT, trend=trend).values - SEISMIC.values)
        for trend in (None, Grid(rng.normal(size=SPEC.shape), SPEC))
    )
    assert misled < 1.15 * plain


def test_a_blunder_does_not_set_the_slope():
    xy = wells(40)
    z = 2 * folds(xy) + np.sin(xy[:, 1] / 300) + 900 * (np.arange(40) == 7)
    grid = grid_points(xy, z, SPEC, FAULT, trend=SEISMIC, drop_blunders=True)
    assert grid.blunders.tolist() == [7] and grid.regression[1] == pytest.approx(2, abs=0.02)


def test_limits_hold_for_the_whole_surface_in_one_piece_and_in_tiles():
    xy = wells(60)
    xy = xy[folds(xy) > 1490]
    given = {"trend": SEISMIC, "lower": 1490, "uncertainty": True}
    whole = grid_points(xy, folds(xy) + xy[:, 1] / 200, SPEC, FAULT, **given)
    assert 1490 <= whole.values.min() < 1490.5
    assert_allclose(whole.values, np.maximum(SEISMIC.values + NODES[..., 1] / 200, 1490), atol=1.5)
    tiles = list(faultgrid.grid_tiles(xy, folds(xy) + xy[:, 1] / 200, SPEC, FAULT, 32, **given))
    assert_allclose(
        np.block([[tile.values for tile in tiles[n : n + 2]] for n in (0, 2)]),
        whole.values,
        atol=0.2,
    )
    with pytest.raises(FaultGridError, match=r"below the lower limit \(first: 1[45]\d\d"):
        grid_points(xy, folds(xy), SPEC, FAULT, trend=SEISMIC, lower=1520)


@pytest.mark.parametrize("throw", [40, 55])
def test_a_known_throw_is_that_of_the_whole_surface(throw):
    xy = wells(30) * (0.5, 1)
    grid = grid_points(xy, folds(xy), SPEC, FAULT, throws=[throw], trend=SEISMIC)
    assert np.median((grid.values - SEISMIC.values)[:, 25]) == pytest.approx(throw - 40, abs=1)


def test_where_the_trend_has_no_value_the_map_has_none_and_says_so():
    xy, part = wells(30), Grid(np.where(NODES[..., 1] < 600, SEISMIC.values, np.nan), SPEC)
    grid = grid_points(xy, folds(xy), SPEC, FAULT, trend=part)
    assert (np.isnan(grid.values) == np.isnan(part.values)).all()
    assert grid.points_skipped == (xy[:, 1] > 600).sum()
    assert sum("trend" in text for text in grid.warnings) == 2
    with pytest.raises(FaultGridError, match="no value at any point"):
        grid_points(np.add(xy, (0, 600)), folds(xy), SPEC, trend=part)


def test_draws_and_cross_validation_follow_the_trend():
    xy = wells(25)
    z = folds(xy) + 3 * np.sin(xy[:, 0] / 130 + xy[:, 1] / 90)
    mean = grid_points(xy, z, SPEC, FAULT, trend=SEISMIC, uncertainty=True)
    draws = np.array(
        [d.values for d in faultgrid.simulate_grids(xy, z, SPEC, FAULT, 30, trend=SEISMIC)]
    )
    assert rms(draws.mean(axis=0) - mean.values) < 0.4 * rms(mean.uncertainty)
    assert rms(draws.std(axis=0)) == pytest.approx(rms(mean.uncertainty), rel=0.4)
    led, alone = (faultgrid.cross_validate(xy, z, SPEC, folds=3, trend=t) for t in (SEISMIC, None))
    assert led.rmse < alone.rmse / 3


def test_misties_are_read_on_the_picks_side_of_a_fault():
    xy = np.array([(502, 300), (504, 300), (200, 700), (800, 800)])
    tied = tie_grid(SEISMIC, xy, np.add(folds(xy), [6, -4, 6, -4]), FAULT)
    assert_allclose(tied.misties, [6, -4, 6, -4], atol=0.1)
    assert_allclose(tied.values - SEISMIC.values, np.where(NODES[..., 0] < 503, 6, -4), atol=0.2)
    assert tied.regression is None and tied.misfit < 0.02


def test_a_pick_on_a_fault_polygon_is_read_on_its_ramp():
    ramp = Grid(1000 + np.clip(NODES[..., 0] - 470, 0, 60), SPEC)
    polygon = Polygon([(470, -99), (530, -99), (530, 1099), (470, 1099)])
    tied = tie_grid(ramp, [(500, 500), (468, 200), (532, 800)], [1032, 1002, 1062], [polygon])
    assert_allclose(tied.misties, 2, atol=1e-6)


def test_a_correction_dies_smoothly_to_nothing_at_the_radius_and_stops_at_a_fault():
    tied = tie_grid(SEISMIC, [(410, 490)], [folds((410, 490)) + 10], FAULT, 300)
    change, away = tied.values - SEISMIC.values, np.hypot(*(NODES - (410, 490)).T).T
    assert change[25, 20] == pytest.approx(10, abs=0.01) and not change[away >= 300].any()
    assert np.abs(change[NODES[..., 0] > 503]).max() < 0.05
    rising = np.diff(change[25, :21])
    assert rising.min() > -0.01 and rising[5] < rising.max() / 4


@pytest.mark.parametrize("convert", [lambda z: 0.85 * z + 230, lambda z: z / 0.3048, np.negative])
def test_a_grid_in_time_or_other_units_is_scaled_first_and_says_so(convert):
    xy, given = wells(8), Grid(convert(SEISMIC.values), SPEC)
    tied = tie_grid(given, xy, folds(xy), FAULT)
    assert_allclose(tied.values, SEISMIC.values, atol=0.2)
    assert "scaled first" in tied.warnings[0] and rms(tied.residuals) < 0.1
    assert_allclose(tied.misties, folds(xy) - convert(folds(xy)), atol=0.3)
    assert tie_grid(given, xy, folds(xy), FAULT, rescale=False).regression is None


def test_a_grid_in_depth_is_seldom_scaled():
    scaled = 0
    for seed in range(20):
        xy = wells(8, seed)
        z = folds(xy) + np.random.default_rng(seed).normal(5, 4, 8)
        scaled += tie_grid(SEISMIC, xy, z, FAULT).regression is not None
    assert scaled <= 1


def test_the_left_out_error_is_that_of_ties_made_without_each_well():
    xy = wells(7)
    z = folds(xy) + np.random.default_rng(0).normal(0, 3, 7)
    tied = tie_grid(SEISMIC, xy, z, rescale=False, validate=True)
    for k in (1, 4):
        rest = tie_grid(SEISMIC, np.delete(xy, k, 0), np.delete(z, k), rescale=False)
        assert tied.left_out[k] == pytest.approx(
            tie_grid(rest, xy[[k]], z[[k]]).misties[0], abs=0.5
        )
    assert tied.rmse < tied.rmse_without_grid / 2
    harmed = tie_grid(SEISMIC, xy, 1500 + xy[:, 0] / 50, rescale=False, validate=True)
    assert "better without the grid" in " ".join(harmed.warnings)


def test_two_close_wells_do_not_tilt_the_whole_grid():
    xy = np.array([(200, 200), (260, 200)])
    assert (
        np.abs(tie_grid(SEISMIC, xy, np.add(folds(xy), [0, 5])).values - SEISMIC.values).max() < 6.5
    )


def test_picks_that_cannot_be_used_keep_their_rows():
    xy = [(100, 100), (5000, 100), (np.nan, 0), (300, 300)]
    tied = tie_grid(SEISMIC, xy, folds(xy) + 2)
    assert_allclose(tied.misties, [2, np.nan, np.nan, 2], atol=0.1)
    assert tied.points_skipped == 2 and sum("skipped" in text for text in tied.warnings) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"grid": SEISMIC.values}, "must be a Grid"),
        ({"xy": [(5000, 0)]}, "No pick lies where the grid has a value"),
        ({"z": [np.nan]}, "no picks"),
        ({"z": [-1500]}, "units and sign"),
        ({"rescale": True}, "takes 3 wells"),
        ({"radius": -1}, "radius must be a number above 0"),
        ({"radius": 0.5}, "too few pixels"),
    ],
)
def test_a_tie_that_cannot_be_made_says_why(change, cause):
    with pytest.raises(FaultGridError, match=cause):
        tie_grid(**{"grid": SEISMIC, "xy": [(100, 100)], "z": [1500], **change})
