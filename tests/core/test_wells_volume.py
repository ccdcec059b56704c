"""interpolate_wells against the paper's counts and a direct solve."""

import tracemalloc

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.core.progress import Progress
from faultgrid.faultgrid_plugin.core.wells.holdout import leave_wells_out
from faultgrid.faultgrid_plugin.core.wells.logs import gather
from faultgrid.faultgrid_plugin.core.wells.sums import NormSums, norm_sum
from paper_problems import deviated_wells, spread_heads, vertical_wells
from scipy.interpolate import RBFInterpolator

interpolate_wells, FaultGridError = faultgrid.interpolate_wells, faultgrid.FaultGridError


def noise(count, seed=0):
    return np.random.default_rng(seed).random(count)


def layers(xyz):
    return np.sin(25 * xyz[:, 2]) + 0.05 * xyz[:, 0]


def between(xyz, count=300):
    return np.random.default_rng(1).uniform(xyz.min(axis=0), xyz.max(axis=0), (count, 3))


def assert_matches_direct_solve(volume, xyz, values):
    stretch, places = (1, 1, volume.vertical_scale), np.r_[between(xyz), xyz]
    direct = RBFInterpolator(xyz * stretch, values, kernel="linear", degree=0)
    np.testing.assert_allclose(volume(places), direct(places * stretch), atol=2e-7)
    assert volume.converged


@pytest.mark.parametrize(("wells", "samples"), [(2, 100), (2, 800), (4, 400), (8, 200), (16, 100)])
@pytest.mark.parametrize("log", [layers, lambda xyz: noise(len(xyz))])
@pytest.mark.parametrize("scale", [None, 1])
def test_separated_wells_converge_within_seven_iterations(wells, samples, log, scale):
    well, xyz = vertical_wells(spread_heads(wells), samples)
    values = log(xyz)
    volume = interpolate_wells(well, xyz, values, scale)
    assert volume.iterations <= 7
    assert np.abs(volume(xyz) - values).max() < 1e-8
    assert scale is None or volume.method == "levesley"


def test_the_largest_case_needs_no_matrix_over_all_samples():
    well, xyz = vertical_wells(spread_heads(16), 800)
    tracemalloc.start()
    volume = interpolate_wells(well, xyz, layers(xyz))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert volume.iterations <= 7
    assert np.abs(volume(xyz) - layers(xyz)).max() < 1e-8
    assert peak < 8 * len(xyz) ** 2 / 10


# From a separate, direct coding of the corrected formulas.
@pytest.mark.parametrize(
    ("apart", "sweeps", "middle"),
    [(10, 3, 0.634379), (5, 3, None), (2, 5, None), (1, 8, 0.326278), (0.5, 20, None)],
)
def test_the_papers_iteration_on_two_wells(apart, sweeps, middle):
    well, xyz = vertical_wells(np.array([(0, 0), (apart, 0)]), 101)
    z = xyz[:, 2]
    values = np.where(well == 0, np.sin(7 * z), np.cos(5 * z) + z)
    volume = interpolate_wells(well, xyz, values, vertical_scale=1, method="levesley")
    assert volume.iterations == sweeps
    assert middle is None or volume((apart / 2, 0, 0.25)) == pytest.approx(middle, abs=1e-6)


@pytest.mark.parametrize("side", [3, 1, 0.1])
@pytest.mark.parametrize("deviated", [False, True])
@pytest.mark.parametrize("scale", [None, 5])
def test_close_and_deviated_wells_match_a_direct_solve(side, deviated, scale):
    heads = side * noise((10, 2))
    well, xyz = deviated_wells(side) if deviated else vertical_wells(heads, 100)
    values = noise(len(xyz))
    volume = interpolate_wells(well, xyz, values, scale)
    assert volume.method == "gmres"
    assert_matches_direct_solve(volume, xyz, values)


def test_the_separation_at_which_the_papers_system_is_singular():
    well, xyz = vertical_wells(np.array([(0, 0), (0.287, 0)]), 101)
    assert_matches_direct_solve(interpolate_wells(well, xyz, layers(xyz), 1), xyz, layers(xyz))
    with pytest.raises(FaultGridError, match="automatic"):
        interpolate_wells(well, xyz, layers(xyz), 1, "levesley")


def test_shuffled_horizontal_wells_in_map_coordinates():
    along = np.tile(np.linspace(0, 1500, 400), 3)
    well = np.repeat([0, 1, 2], 400)
    xyz = np.c_[450_000 + along, 6.5e6 + 200 * well, 2000 + 3 * np.sin(along / 90 + well)]
    order, values = np.random.default_rng(0).permutation(1200), noise(1200)
    volume = interpolate_wells(well[order], xyz[order], values[order], 4)
    assert volume.iterations <= 10
    assert_matches_direct_solve(volume, xyz, values)


@pytest.mark.parametrize("method", ["auto", "levesley", "gmres"])
def test_gaps_repeats_and_wells_of_one_sample(method):
    well, xyz = vertical_wells(spread_heads(4), 60)
    keep = ~((well == 0) & (np.abs(xyz[:, 2] - 0.5) < 0.3)) & ((well != 1) | (xyz[:, 2] == 1))
    well, xyz = well[keep], xyz[keep]
    values = layers(xyz)
    volume = interpolate_wells(
        [*map(str, well), "0", "0", "2", None],
        np.r_[xyz, xyz[:1], xyz[:1], [(2.5, 2.5, 0.5)] * 2],
        np.r_[values, values[0] - 1, values[0] + 1, np.nan, 5],
        1,
        method,
    )
    np.testing.assert_allclose(volume(xyz), values, atol=1e-8)
    assert (volume.samples_used, volume.samples_skipped) == (len(xyz) + 2, 2)
    assert "averaged" in volume.warnings[1]


def test_a_sidetrack_may_share_its_parents_samples():
    depth = np.linspace(0, 1, 150)
    xyz = np.r_[
        np.c_[0 * depth, 0 * depth, depth], np.c_[(depth - 0.5).clip(0) ** 2, 0 * depth, depth]
    ]
    volume = interpolate_wells(np.repeat(["a", "a T2"], 150), xyz, layers(xyz))
    np.testing.assert_allclose(volume(xyz), layers(xyz), atol=1e-8)


@pytest.mark.parametrize(("wells", "samples"), [(1, 1), (1, 30), (4, 1)])
@pytest.mark.parametrize("method", ["auto", "gmres"])
def test_tiny_inputs_and_constants(wells, samples, method):
    well, xyz = vertical_wells(spread_heads(4)[:wells], samples)
    values = noise(len(xyz))
    np.testing.assert_allclose(interpolate_wells(well, xyz, values, method=method)(xyz), values)
    level = interpolate_wells(well, xyz, np.full(len(xyz), 7), method=method)
    np.testing.assert_allclose(level([(1, 2, 3), (np.nan, 0, 0)]), [7, np.nan])


@pytest.mark.parametrize("size", [1e-15, 1e9])
def test_the_units_of_the_values_do_not_matter(size):
    well, xyz = deviated_wells(3, 4)
    plain, scaled = (interpolate_wells(well, xyz, k * layers(xyz)) for k in (1, size))
    np.testing.assert_allclose(scaled(between(xyz)) / size, plain(between(xyz)), atol=1e-6)
    assert scaled.converged


def test_the_chosen_scale_carries_layers_between_wells():
    well, xyz = vertical_wells(10 * noise((9, 2)), 150)
    places, metres = between(xyz), (500, 500, 80)
    chosen, unscaled = (interpolate_wells(well, xyz * metres, layers(xyz), s) for s in (None, 1))
    errors = [np.std(volume(places * metres) - layers(places)) for volume in (chosen, unscaled)]
    assert errors[0] < errors[1] / 3


def test_leaving_wells_out_matches_direct_solves():
    well, xyz = vertical_wells(noise((3, 2)), 20)
    values = layers(xyz) + well
    misses = [
        RBFInterpolator(xyz[well != k], values[well != k], kernel="linear")(xyz[well == k])
        - values[well == k]
        for k in range(3)
    ]
    logs = values.reshape(3, 20)
    found = leave_wells_out(well, xyz, values, 1)
    assert found.rmse == pytest.approx(np.sqrt(np.mean(np.square(misses))), abs=1e-3)
    assert found.mean_log_rmse == pytest.approx(
        np.sqrt(np.mean(((logs.sum(0) - 3 * logs) / 2) ** 2))
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "direct"}, "auto, levesley, gmres"),
        ({"vertical_scale": 0}, "vertical scale"),
        ({"vertical_scale": 1e300}, "vertical scale"),
        ({"well": [1]}, "one label"),
        ({"xyz": np.zeros((8, 2))}, r"\(x, y, z\)"),
        ({"values": np.full(8, np.nan)}, "No sample"),
        ({"well": range(4000), "xyz": noise((4000, 3)), "values": noise(4000)}, "4000 wells"),
    ],
)
def test_bad_arguments_are_named(change, message):
    well, xyz = vertical_wells(spread_heads(2), 4)
    with pytest.raises(FaultGridError, match=message):
        interpolate_wells(**{"well": well, "xyz": xyz, "values": noise(8), **change})


@pytest.mark.parametrize("apart", [0.01, 0.3, 30])
def test_sums_at_the_samples_match_those_term_by_term(apart):
    rng = np.random.default_rng(0)
    counts = [1, 2, 30, 150, 700, 1200]
    well = np.repeat(np.arange(len(counts)), counts)
    depth = rng.random(len(well))
    heads, drift = apart * rng.random((2, len(counts), 2))[:, well]
    logs = gather(well, np.c_[heads + drift * depth[:, None] ** 2, depth], depth)[0]
    weights = rng.normal(size=len(well))
    direct = norm_sum(logs.xyz, weights, logs.xyz)
    found = NormSums(logs, Progress()).at_samples(weights, Progress())
    np.testing.assert_allclose(found, direct, rtol=0, atol=1e-11 * np.abs(direct).max())
