"""Logs that follow horizons, logs with noise and offsets, and fields of many wells."""

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.core.raster import node_positions
from faultgrid.faultgrid_plugin.core.wells import noise, patches
from faultgrid.faultgrid_plugin.core.wells.holdout import leave_wells_out
from faultgrid.faultgrid_plugin.core.wells.logs import gather
from numpy.testing import assert_allclose
from shapely.geometry import LineString

interpolate_wells, FaultGridError = faultgrid.interpolate_wells, faultgrid.FaultGridError
SPEC = faultgrid.GridSpec.from_bounds(0, 0, 1000, 1000, 20)
FAULT = [LineString([(503, -50), (503, 1050)])]


def top(xy):
    return 2000 + 0.03 * xy[..., 1] + 35 * (xy[..., 0] > 503)


def base(xy):
    return top(xy) + 30 + 0.03 * xy[..., 0]


def grid(horizon, sign=1):
    return faultgrid.Grid(sign * horizon(node_positions(SPEC)), SPEC)


def drilled(count, samples, depths, lean=0.0, seed=0):
    rng = np.random.default_rng(seed)
    well = np.repeat(np.arange(count), samples)
    share = np.tile(np.linspace(0, 1, samples), count)
    xy = rng.uniform(100, 900, (count, 2))[well] + lean * share[:, None]
    return well, np.c_[xy, depths(xy, share)]


def in_zone(xy, share):
    return top(xy) + share * (base(xy) - top(xy))


def beds(xyz):
    return np.sin(12 * (xyz[:, 2] - top(xyz)) / (base(xyz) - top(xyz)))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("sign", "lean"), [(1, 0), (-1, 0), (1, 80)])
@pytest.mark.parametrize("smoothing", [0, "auto"])
def test_logs_follow_the_layers_right_up_to_a_fault(sign, lean, smoothing):
    well, xyz = drilled(8, 50, in_zone, lean)
    places, up = drilled(200, 9, in_zone, seed=1)[1], (1, 1, sign)
    places[:900, 0] = np.repeat([501, 505], 450)  # within a pixel of the fault
    places[:, 2] = in_zone(places, np.tile(np.linspace(0, 1, 9), 200))
    layers = {"top": grid(top, sign), "base": grid(base, sign), "faults": FAULT}
    volume = interpolate_wells(well, xyz * up, beds(xyz), smoothing=smoothing, **layers)
    assert_allclose(volume(xyz * up), beds(xyz), atol=0.03 if smoothing else 1e-7)
    assert rms(volume(places * up) - beds(places)) < 0.06
    assert rms(interpolate_wells(well, xyz, beds(xyz))(places) - beds(places)) > 0.5


@pytest.mark.parametrize("name", ["top", "base"])
def test_one_horizon_makes_beds_parallel_to_it(name):
    well, xyz = drilled(6, 40, lambda xy, share: top(xy) + 40 * share - 20)
    volume = interpolate_wells(well, xyz, xyz[:, 2] - top(xyz), faults=FAULT, **{name: grid(top)})
    places = np.array([(400, 300, 2014), (600, 700, 2050)])
    assert_allclose(volume(places), [5, -6], atol=0.2)


def test_samples_beyond_the_zone_and_at_a_pinch_out_are_still_met():
    well, xyz = drilled(8, 60, lambda xy, share: 1970 + 150 * share)
    wedge = grid(lambda xy: top(xy) + 0.1 * (xy[..., 1] - 400))
    volume = interpolate_wells(well, xyz, np.sin(xyz[:, 2] / 9), top=grid(top), base=wedge)
    assert_allclose(volume(xyz), np.sin(xyz[:, 2] / 9), atol=1e-7)
    assert "crosses the top" in volume.warnings[0]


def test_where_the_top_has_no_value_there_is_none():
    well, xyz = drilled(8, 20, in_zone)
    part = grid(lambda xy: np.where(xy[..., 1] < 500, top(xy), np.nan))
    volume = interpolate_wells(well, xyz, beds(xyz), top=part)
    assert volume.samples_skipped == (xyz[:, 1] > 500).sum() > 0
    assert np.isnan(volume([(100, 900, 2030), (100, 100, 2030)])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"top": grid(top, -1)}, "both as depths or both as elevations"),
        ({"top": grid(top), "base": grid(top)}, "the same at every well"),
        ({"base": grid(top, np.nan)}, "The base has no value at any well"),
        ({"top": np.zeros((3, 3))}, "must be a Grid"),
        ({"smoothing": 2}, '0 or "auto"'),
    ],
)
def test_unusable_settings_are_named(settings, cause):
    well, xyz = drilled(3, 5, in_zone)
    with pytest.raises(FaultGridError, match=cause):
        interpolate_wells(well, xyz, beds(xyz), **settings)


def level(xy, share):
    return 100 * share


def ground(xyz):
    return 60 + 20 * np.sin(xyz[:, 2] / 5)


@pytest.mark.parametrize("seed", [0, 1])
def test_noise_and_offsets_are_measured_and_stay_in_their_wells(seed):
    (well, xyz), rng = drilled(9, 120, level, seed=seed), np.random.default_rng(seed)
    offsets = rng.normal(0, 10, 9)
    offsets -= offsets.mean()
    values = ground(xyz) + offsets[well] + rng.normal(0, 4, len(well))
    volume, places = (
        interpolate_wells(well, xyz, values, smoothing="auto"),
        drilled(50, 30, level)[1],
    )
    assert volume.noise == pytest.approx(4, rel=0.15)
    assert volume.offset == pytest.approx(rms(offsets), rel=0.15)
    assert rms(volume(places) - ground(places)) < 2.5


def test_a_change_across_the_field_is_not_taken_for_offsets():
    well, xyz = drilled(10, 60, level)
    values = ground(xyz) + xyz[:, 0] / 20
    assert_allclose(interpolate_wells(well, xyz, values, smoothing="auto")(xyz), values, atol=0.7)


def test_fitting_the_noise_predicts_left_out_wells_better():
    (well, xyz), rng = drilled(6, 24, level), np.random.default_rng(0)
    values = ground(xyz) + rng.normal(0, 10, 6)[well] + rng.normal(0, 8, len(well))
    exact, fitted = (leave_wells_out(well, xyz, values, smoothing=each) for each in (0, "auto"))
    assert fitted.rmse < min(exact.rmse, 1.02 * fitted.mean_log_rmse)


@pytest.mark.parametrize(("wells", "samples"), [(1, 20), (2, 20), (5, 1), (3, 2)])
def test_too_little_to_fit_still_gives_values(wells, samples):
    well, xyz = drilled(wells, samples, level)
    for values in (np.full(len(well), 7.0), ground(xyz) + well):
        found = interpolate_wells(well, xyz, values, smoothing="auto")(xyz)
        assert (np.abs(found - values) <= np.ptp(values) + 1e-9).all()


def test_the_likelihoods_slope_is_that_of_its_differences():
    well, xyz = drilled(4, 15, level, lean=30)
    logs = gather(well, xyz, ground(xyz) + np.random.default_rng(0).normal(0, 3, len(well)))[0]

    def cost(logarithms):
        scale, *parts = np.exp(logarithms)
        model = noise.LogModel(9, 300, scale, noise.Parts(*parts))
        runs = model.runs(logs)
        return noise._Covariances(runs, logs.places, model).cost(model, runs.values)

    at = np.array([3, -1, 0.5, 0.3, -0.4, 0.2, -1, 1])
    differences = [(cost(at + step)[0] - cost(at - step)[0]) / 2e-4 for step in 1e-4 * np.eye(8)]
    assert_allclose(cost(at)[1], differences, atol=1e-4)


def test_many_wells_are_met_in_patches_that_leave_no_seam():
    well, xyz = drilled(200, 4, level, lean=20)
    values = np.sin(xyz[:, 0] / 150) * np.cos(xyz[:, 1] / 200) + xyz[:, 2] / 100
    found = list(patches.patches_of(patches.split(gather(well, xyz, values)[0], 160)))
    assert len(found) > 4 and max(len(each.wells) for each in found) <= 48
    volume = interpolate_wells(well, xyz, values, 1)
    assert_allclose(volume(xyz), values, atol=1e-7)
    line = np.linspace((120, 130, 50), (880, 870, 50), 20_000)
    assert np.abs(np.diff(volume(line))).max() < 1e-3
    assert rms(volume(line) - np.sin(line[:, 0] / 150) * np.cos(line[:, 1] / 200) - 0.5) < 0.02
