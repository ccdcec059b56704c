"""The fitted model: noise, grain, errors, blunders, uncertainty, draws and a steady map."""

from dataclasses import replace

import numpy as np
import pytest
from checkout import ROOT, faultgrid
from faultgrid.faultgrid_plugin.core.sizing import covering
from faultgrid.faultgrid_plugin.core.solver.plate import (
    Energy,
    plate_bending,
    plate_mesh,
    random_load,
)
from horizons import SIDE, FoldedHorizon
from scipy.spatial import cKDTree
from shapely.geometry import LineString, box
from surfaces import nodes, plane, scatter, square, stitch, value_at, waves

grid_points = faultgrid.grid_points
NORTH = [LineString([(50, -10), (50, 110)])]


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def noisy(count=800, noise=1.0, seed=0):
    xy = scatter(count, seed=seed)
    return xy, 100 + waves(xy) + np.random.default_rng(seed + 1).normal(0, noise, count)


def on_nodes(count, seed=0):
    return np.random.default_rng(seed).permutation(nodes(square()).reshape(-1, 2))[:count]


@pytest.fixture(scope="module")
def example():
    folder = ROOT / "resources" / "example"
    spec = faultgrid.GridSpec.from_bounds(460_000, 6_470_000, 466_000, 6_474_500, 50)
    xy, z = faultgrid.read_points(folder / "picks.csv")
    return xy, z, spec, faultgrid.read_faults(folder / "faults.geojson")


@pytest.mark.parametrize(("count", "goal"), [(500, 3.2), (2000, 1.6), (20_000, 0.85)])
def test_noise_is_found_and_smoothed_away_among_faults(count, goal):
    horizon, spec = FoldedHorizon(8, 1), faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, 50)
    grid = grid_points(*horizon.sample(count, 7, 3), spec, horizon.faults, smoothing="auto")
    assert grid.noise == pytest.approx(3, rel=0.2)
    assert rms(grid.values.ravel() - horizon(nodes(spec).reshape(-1, 2))) < goal


def test_the_default_honours_noisy_data_and_says_so():
    xy, z = noisy(300)
    honoured, fitted = (grid_points(xy, z, square(), smoothing=s) for s in (0, "auto"))
    assert honoured.noise == fitted.noise == pytest.approx(1, rel=0.2)
    assert honoured.misfit < 0.4 < 0.6 < fitted.misfit
    assert [len(grid.warnings) for grid in (honoured, fitted)] == [1, 0]
    assert "noisy" in honoured.warnings[0]


def test_clean_data_stay_honoured_when_the_noise_is_fitted():
    xy = scatter(300)
    grid = grid_points(xy, waves(xy), square(), smoothing="auto")
    assert (grid.noise < 0.05, grid.misfit < 0.02, grid.warnings) == (True, True, ())


@pytest.mark.parametrize("azimuth", [0, 35, 120])
@pytest.mark.parametrize("cell", [1, (0.7, 1.4)])
def test_the_grain_is_found_and_helps(azimuth, cell):
    def folds(xy):
        turned = (xy @ (1, 1j)) * np.exp(1j * np.radians(azimuth))
        return np.sin(turned.real / 5 + np.sin(turned.imag / 40)) + np.cos(turned.imag / 30)

    xy, spec = scatter(150), square(cell=cell)
    fitted, none = (grid_points(xy, folds(xy), spec, anisotropy=a) for a in (None, (0, 1)))
    assert abs((fitted.anisotropy[0] - azimuth + 90) % 180 - 90) < 12
    assert fitted.anisotropy[1] > 2
    assert none.anisotropy == (0, 1)
    assert rms(fitted.values - folds(nodes(spec))) < 0.75 * rms(none.values - folds(nodes(spec)))


def test_a_given_grain_is_the_same_as_squeezing_the_map():
    xy = 10 + scatter(40, 80)
    given = grid_points(xy, waves(xy), square(), tension=0, anisotropy=(90, 2))
    squeezed = faultgrid.GridSpec.from_bounds(0, 0, 50, 100, (0.5, 1))
    plain = grid_points(xy / (2, 1), waves(xy), squeezed, tension=0)
    assert given.anisotropy == (90, 2)
    assert rms((given.values - plain.values)[15:-15, 15:-15]) < 0.04
    none = grid_points(xy, waves(xy), square(), tension=0)
    assert rms((none.values - plain.values)[15:-15, 15:-15]) > 0.15


def test_random_loads_have_the_energys_matrix_for_covariance():
    cells, rng = np.ones((7, 8), bool), np.random.default_rng(0)
    cells[3, :4] = False
    energy, mesh = Energy.of(1.3, 2, grain=0.5 + 0.8j), plate_mesh(cells)
    bending = plate_bending(cells, mesh, energy)
    loads = np.array([random_load(cells, energy, rng).ravel() for _ in range(4000)])
    rows = bending.matrix.toarray()
    np.testing.assert_allclose(np.cov(loads.T)[bending.odd], rows, atol=0.1 * rows.max())


@pytest.mark.parametrize("unstated", [2.0, np.nan])
def test_wells_are_honoured_among_noisy_picks(unstated):
    (xy, z), wells = noisy(1500, 2), on_nodes(8)
    tops = 101 + waves(wells)
    errors = np.r_[np.full(len(z), unstated), np.zeros(8)]
    grid = grid_points(
        np.r_[xy, wells],
        np.r_[z, tops],
        square(),
        smoothing="auto",
        errors=errors,
        uncertainty=True,
    )
    np.testing.assert_allclose([value_at(grid, *well) for well in wells], tops, atol=1e-6)
    assert [value_at(replace(grid, values=grid.uncertainty), *well) for well in wells] == [0] * 8
    assert rms(grid.values - 100 - waves(nodes(square()))) < 0.7


def test_one_error_for_all_smooths_and_zero_honours():
    xy, z = noisy(300)
    assert grid_points(xy, z, square(), errors=1).misfit > 0.6
    assert grid_points(xy, z, square(), errors=0, smoothing="auto").misfit < 0.4


@pytest.mark.parametrize(
    "settings",
    [
        {"errors": -1},
        {"errors": [1, 2]},
        {"anisotropy": (0, 0.5)},
        {"anisotropy": 30},
        {"smoothing": "some"},
    ],
    ids=str,
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(faultgrid.FaultGridError):
        grid_points(*noisy(20), square(), **settings)


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_too_few_points_give_a_warning_and_a_sound_map(count):
    xy, z = noisy(count)
    grid = grid_points(xy, z, square(), smoothing="auto", uncertainty=True)
    assert any("Too few" in warning for warning in grid.warnings)
    assert np.isfinite(grid.values).all()
    assert np.isfinite(grid.uncertainty).all()
    assert grid.misfit < 0.2
    assert np.isfinite(next(faultgrid.simulate_grids(xy, z, square())).values).all()


@pytest.mark.parametrize("typo", [21480, -2148, 0])
@pytest.mark.parametrize("count", [12, 300, 30_000])
def test_a_mistyped_depth_is_named_and_left_out_on_request(typo, count):
    xy, z = noisy(count)
    z += 2000
    z[7], z[2] = typo, np.nan
    kept, dropped = (grid_points(xy, z, square(), drop_blunders=drop) for drop in (False, True))
    assert kept.blunders.tolist() == dropped.blunders.tolist() == [7]
    assert any(f"{typo:g}" in warning for warning in kept.warnings)
    assert np.abs(kept.values - 2100).max() > 300
    assert np.abs(dropped.values - 2100).max() < 40
    assert dropped.points_skipped == 2


@pytest.mark.parametrize("count", [100, 3000, 30_000])
def test_the_flanks_of_an_unmapped_fault_are_no_blunders(count):
    xy, z = noisy(count, 0.3)
    assert not len(grid_points(xy, z + 60 * (xy @ (1, 0.3) > 60), square()).blunders)


def test_the_mcmurrays_blunders_are_named(data):
    xy, z = faultgrid.read_points(data / "mannville-tops/tops.csv", horizon="McMurray")
    near = cKDTree(xy).query(xy, 9)[1][:, 1:]
    seven = np.flatnonzero(np.abs(z - np.median(z[near], axis=1)) > 200)
    grid = grid_points(xy, z, covering(xy, 2000), drop_blunders=True)
    assert len(seven) == 7
    assert set(seven) <= set(grid.blunders)
    assert len(grid.blunders) <= 12
    assert grid.values.max() < 600


def test_true_extremes_stay_in_a_smoothed_map(data):
    xy, z = faultgrid.read_points(data / "sic2004/joker_train.csv")
    grid = grid_points(xy, z, covering(xy, 3000), smoothing="auto")
    assert (grid.points_skipped, grid.values.max() > 0.9 * z.max()) == (0, True)


@pytest.mark.parametrize(("column", "typo"), [(2, 21480), (2, 0), (3, -999), (3, 9000)])
def test_a_mistyped_sample_of_a_well_is_named(column, typo):
    well, depth = np.repeat(np.arange(4), 50), np.tile(2100 + np.arange(50.0), 4)
    table = np.c_[scatter(4)[well], depth, 80 + 20 * np.sin(depth / 3)]
    assert not len(faultgrid.interpolate_wells(well, table[:, :3], table[:, 3]).blunders)
    table[77, column] = typo
    volume = faultgrid.interpolate_wells(well, table[:, :3], table[:, 3], drop_blunders=True)
    assert (volume.blunders.tolist(), volume.samples_used) == ([77], 199)


def test_real_logs_hold_no_blunders(data):
    table = np.genfromtxt(
        data / "wells3d/wells.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    well, *columns = (table[name] for name in table.dtype.names)
    assert not len(faultgrid.interpolate_wells(well, np.array(columns[:3]).T, columns[3]).blunders)


@pytest.mark.parametrize("smoothing", [0, "auto"])
@pytest.mark.parametrize("name", ["sic2004", "walker-lake"])
def test_held_out_data_fall_within_the_interval(data, name, smoothing):
    (xy, z), (places, truth) = (
        faultgrid.read_points(data / name / f) for f in ("train.csv", "test.csv")
    )
    spec = covering(np.r_[xy, places], np.ptp(xy, axis=0).max() / 150)
    grid = grid_points(xy, z, spec, smoothing=smoothing, uncertainty=True)
    at = tuple(np.rint(spec.to_cells(places)).astype(int).T[::-1])
    within = np.abs(grid.values[at] - truth) < 1.645 * np.hypot(grid.uncertainty[at], grid.noise)
    assert 0.84 <= within.mean() <= 0.97


def test_validation_reports_the_coverage():
    result = faultgrid.cross_validate(*noisy(400), square(), NORTH, 4, smoothing="auto")
    assert 0.84 <= result.coverage <= 0.96
    assert f"{result.coverage:.0%}" in result.report()


def test_ground_beyond_a_fault_is_unknown():
    xy = on_nodes(400)
    xy = xy[xy[:, 0] < 50]
    faults = [LineString([(50, -10), (50, 95)])]
    grid = grid_points(xy, waves(xy) + xy[:, 1], square(), faults, uncertainty=True)
    assert grid_points(xy, waves(xy), square()).uncertainty is None
    assert (grid.uncertainty[tuple(np.rint(square().to_cells(xy)).astype(int).T[::-1])] == 0).all()
    assert grid.uncertainty[50:, 50].min() > 5 * grid.uncertainty[50:, 49].max()

    near = grid_points(xy, waves(xy), square(), faults, max_distance=15).values
    assert np.isnan(near[30:, 50:]).all()
    assert np.isfinite(near[:, :50]).all()


def test_no_throw_or_solid_contour_is_claimed_in_a_block_without_data():
    xy, faults = scatter(400), [*NORTH, LineString([(20, -10), (20, 110)])]
    xy = xy[xy[:, 0] < 50]
    grid = grid_points(xy, waves(xy) + 9 * (xy[:, 0] > 20), square(), faults, uncertainty=True)
    for piece in faultgrid.measure_throw(grid, faults):
        assert piece.inferred == np.isnan(piece.throw) == (piece.fault == 0)
        assert np.isfinite(piece.left)
    contours = faultgrid.contour_grid(grid, faults, 2)
    east, west = (box(x, 5, x + 40, 95) for x in (55, 5))
    assert {c.inferred for c in contours if c.line.intersects(east)} == {True}
    assert {c.inferred for c in contours if c.line.intersects(west)} == {False}
    plain = faultgrid.contour_grid(replace(grid, uncertainty=None), faults, 2)
    assert sum(c.line.length for c in plain) == pytest.approx(sum(c.line.length for c in contours))


def test_a_map_that_dips_below_data_that_never_do_gets_a_hint():
    xy = scatter(200)
    z = np.maximum(waves(3 * xy), 0)
    assert any("lower limit" in warning for warning in grid_points(xy, z, square()).warnings)
    assert not any("lower limit" in w for w in grid_points(xy, z, square(), lower=0).warnings)


@pytest.mark.parametrize("smoothing", [0, "auto"])
def test_draws_spread_as_the_uncertainty_says(smoothing):
    xy = on_nodes(80)
    z = waves(2 * xy) + np.random.default_rng(0).normal(0, 1, 80)
    grid = grid_points(xy, z, square(), smoothing=smoothing, uncertainty=True)
    draws = faultgrid.simulate_grids(xy, z, square(), count=60, smoothing=smoothing)
    values = np.array([draw.values for draw in draws])
    ratio = values.std(axis=0)[10:-10, 10:-10].mean() / grid.uncertainty[10:-10, 10:-10].mean()
    assert 0.8 < ratio < 1.25
    assert rms(values.mean(axis=0) - grid.values) < 0.25 * rms(grid.uncertainty)


def test_draws_are_seeded_exact_within_limits_and_apart_across_a_fault():
    xy = on_nodes(60)
    z = np.maximum(waves(2 * xy), -6) + 30 * (xy[:, 0] > 50)

    def draws(count, seed):
        found = faultgrid.simulate_grids(xy, z, square(), NORTH, count, seed, lower=-7)
        return np.array([draw.values for draw in found])

    values = draws(50, 3)
    np.testing.assert_array_equal(draws(2, 3), values[:2])
    assert np.abs(draws(1, 4) - values[0]).max() > 1
    column, row = np.rint(square().to_cells(xy)).astype(int).T
    np.testing.assert_allclose(values[:, row, column], np.tile(z, (50, 1)), atol=1e-6)
    assert values.min() >= -7
    change = values - values.mean(axis=0)
    across, within = (
        np.corrcoef(change[:, :, k].ravel(), change[:, :, k + 1].ravel())[0, 1] for k in (49, 48)
    )
    assert abs(across) < 0.3 < 0.9 < within


def test_draws_keep_known_throws_and_creases():
    xy = scatter(60)
    z, crease = waves(2 * xy) + 30 * (xy[:, 0] > 50), [LineString([(-9, 50), (109, 50)])]
    fault = [LineString([(50, -500), (50, 500)])]
    for draw in faultgrid.simulate_grids(xy, z, square(), fault, 3, throws=[30], creases=crease):
        assert np.abs(np.median(draw.values[:, 50] - draw.values[:, 49]) - 30) < 1
        assert np.median(np.abs(draw.values[50] - draw.values[49])) < 1.5


def test_tiles_share_the_model_and_the_uncertainty():
    xy, z = noisy(300)
    z[5] = 9000
    settings = {"smoothing": "auto", "uncertainty": True, "drop_blunders": True}
    whole = grid_points(xy, z, square(), NORTH, **settings)
    tiles = list(faultgrid.grid_tiles(xy, z, square(), NORTH, 64, **settings))
    assert {(t.noise, t.anisotropy, *t.blunders) for t in tiles} == {
        (whole.noise, whole.anisotropy, 5)
    }
    np.testing.assert_allclose(stitch(tiles, square()), whole.values, atol=0.1)
    spread = stitch([replace(tile, values=tile.uncertainty) for tile in tiles], square())
    np.testing.assert_allclose(spread, whole.uncertainty, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_extent_only_crops_and_an_agreeing_well_changes_little(example, seed):
    xy, z, spec, faults = example
    some = np.random.default_rng(seed).permutation(len(z))[:20]
    xy, z = xy[some], z[some]
    grid, places = grid_points(xy, z, spec, faults), nodes(spec)
    among = ((places > xy.min(axis=0)) & (places < xy.max(axis=0))).all(axis=2)
    wider = grid_points(xy, z, spec.window(-9, -9, spec.rows + 18, spec.columns + 18), faults)
    assert np.abs(wider.values[9:-9, 9:-9] - grid.values)[among].max() < 0.02 * np.ptp(z)
    middle = tuple(np.argwhere(among)[among.sum() // 2])
    more = grid_points(np.r_[xy, [places[middle]]], np.r_[z, grid.values[middle]], spec, faults)
    assert np.abs(more.values - grid.values)[among].max() < 0.05 * np.ptp(z)


def test_planes_have_no_noise_and_no_doubt():
    xy = scatter(50)
    grid = grid_points(xy, plane(xy), square(), smoothing="auto", uncertainty=True)
    assert (grid.tension, grid.noise, grid.uncertainty.max()) == (0, 0, 0)
    np.testing.assert_allclose(grid.values, plane(nodes(square())))
