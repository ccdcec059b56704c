"""The procedure of Allasia et al. (2010), and adaptive sampling."""

import numpy as np
import pytest
from checkout import faultgrid
from discontinuous import CASES, distances, line_error
from faultgrid.faultgrid_plugin.core.detection import allasia, curves
from faultgrid.faultgrid_plugin.core.progress import Progress
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

XY = np.random.default_rng(0).random((2000, 2))


def shepard(xy, z, place, skip=0):
    distance = np.hypot(*(xy - place).T)
    near = np.argsort(distance)[skip : skip + 10]
    return np.average(z[near], weights=distance[near] ** -2)


def test_sigma_is_the_leave_one_out_residual():
    z = CASES["f2"].f(XY)
    expected = [abs(z[k] - shepard(XY, z, XY[k], 1)) for k in range(50)]
    assert faultgrid.detect_faults(XY, z, method="allasia").sigma[:50] == pytest.approx(expected)


def test_the_preview_is_shepards_surface():
    z, spec = CASES["f2"].f(XY), faultgrid.GridSpec.from_bounds(0, 0, 1, 0.5, 0.25)
    expected = [[shepard(XY, z, (x, y)) for x in spec.x] for y in spec.y]
    assert allasia.preview_surface(XY, z, spec).values == pytest.approx(np.array(expected))


@pytest.mark.parametrize(("name", "step", "published"), [("f1", 12, 0.11), ("f2", 9, 0.22)])
def test_the_first_rule_gives_the_papers_thresholds(name, step, published):
    found = faultgrid.detect_faults(XY, CASES[name].f(XY), method="allasia", step=step)
    assert found.sigma0 == pytest.approx(published, abs=0.005)


def test_the_second_rule_takes_the_largest_change_in_x_or_y_order():
    xy, z = np.array([[0, 0], [1, 2], [2, 1]]), np.array([0, 3, 8])
    assert faultgrid.detect_faults(xy, z, epsilon=0.125).sigma0 == 1


def test_a_barycentre_lies_midway_between_the_low_and_the_high_points():
    xy = XY[:11]
    high = xy[:, 0] > 0.5
    centre, rise, _ = allasia.barycentres(cKDTree(xy), 4.0 * high, np.array([0]))
    assert centre[0] == pytest.approx((xy[high].mean(axis=0) + xy[~high].mean(axis=0)) / 2)
    assert np.hypot(*rise[0]) == pytest.approx(4)


def test_the_walk_starts_at_the_edge_and_goes_to_the_nearest():
    chain = np.c_[np.linspace(0.01, 0.8, 30), np.full(30, 0.5)]
    shuffled = np.random.default_rng(1).permutation(chain)
    assert np.array_equal(curves.walk(shuffled, XY, Progress()), chain)


def test_refinement_takes_triangles_barycentres_and_holds_the_ends():
    zigzag = np.array([[0.0, 0], [1, 3], [2, 0], [3, 3]])
    assert curves.refine(zigzag, 1).tolist() == [[0, 0], [1, 1], [2, 2], [3, 3]]


def test_minimax_gives_chebyshevs_line_for_a_parabola():
    x = np.linspace(0, 1, 11)
    assert curves.minimax(np.c_[x**0, x], x**2) == pytest.approx([-1 / 8, 1])


@pytest.mark.parametrize("method", ["auto", "allasia"])
@pytest.mark.parametrize("curve", ["polyline", "least-squares", "minimax"])
def test_each_curve_follows_f1(method, curve):
    lines = faultgrid.detect_faults(XY, CASES["f1"].f(XY), 0.11, method, curve).lines
    assert line_error(lines, CASES["f1"]) < 0.015


@pytest.mark.parametrize(
    ("name", "budget", "published"),
    [("f2", 2263, 3.89e-3), ("f4", 3479, 0.73e-3), ("f5", 2099, 1.98e-3)],
)
def test_adaptive_detection_halves_the_papers_error(name, budget, published):
    asked = []

    def f(xy):
        asked.append(xy)
        return CASES[name].f(xy)

    found = faultgrid.detect_adaptively(f, (0, 0, 1, 1), budget)
    assert np.array_equal(np.concatenate(asked), found.xy) and len(found.xy) <= budget
    assert found.xy.min() >= 0 and found.xy.max() <= 1
    assert line_error(found.lines, CASES[name]) < published / 2


@pytest.mark.parametrize(
    ("name", "budget", "published"),
    [("f2", 2263, 3.89e-3), ("f4", 3479, 0.73e-3), ("f5", 2099, 1.98e-3)],
)
def test_the_papers_adaptive_method_comes_within_twice_its_figures(name, budget, published):
    case = CASES[name]
    found = [
        faultgrid.detect_adaptively(case.f, (0, 0, 1, 1), budget, seed, method="allasia")
        for seed in range(3)
    ]
    assert np.median([line_error(each.lines, case) for each in found]) < 2 * published
    assert all(len(each.z) <= budget for each in found)


@pytest.mark.parametrize("method", ["auto", "allasia"])
def test_samples_gather_at_the_fault_and_follow_the_seed(method):
    def run(seed):
        return faultgrid.detect_adaptively(
            lambda xy: xy[:, 0] > 5030, (5000, -20, 5100, 20), 1000, seed, method=method
        )

    found = run(1)
    assert len(found.xy) <= 1000 and np.mean(np.abs(found.xy[:, 0] - 5030) < 8) > 0.5
    assert np.abs(np.array(found.lines[0].coords)[:, 0] - 5030).max() < 2
    assert np.array_equal(run(1).xy, found.xy) and not np.array_equal(run(2).xy, found.xy)


def test_a_first_survey_that_sees_one_value_does_not_end_the_search():
    found = faultgrid.detect_adaptively(lambda xy: 0 * xy[:, 0], (0, 0, 1, 1), 500)
    assert len(found.xy) > 450 and not found.lines and "Every value" in found.warnings[0]


def test_gaps_in_a_function_are_skipped():
    def f(xy):
        return np.where(xy[:, 0] < 0.1, np.nan, CASES["f6"].f(xy))

    lines = faultgrid.detect_adaptively(f, (0, 0, 1, 1), 1000).lines
    assert distances(lines, CASES["f6"].faults, 0.01).max() < 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((len, (0, 0, 1)), "bounds"),
        ((len, (0, 0, 0, 1)), "no area"),
        ((len, (0, 0, 1, 1), 5), "budget"),
        ((3, (0, 0, 1, 1)), "function"),
        ((len, (0, 0, 1, 1)), "one z a row"),
    ],
)
def test_bad_adaptive_arguments(arguments, words):
    with pytest.raises(faultgrid.FaultGridError, match=words):
        faultgrid.detect_adaptively(*arguments)


def test_next_samples_are_spread_along_the_fault_and_sharpen_it():
    xy, case = XY[:300], CASES["f6"]
    new = faultgrid.next_samples(xy, case.f(xy), 30)
    assert new.shape == (30, 2) and pdist(new).min() > 0.01 and np.ptp(new[:, 0]) > 0.8
    before, after = (
        line_error(faultgrid.detect_faults(p, case.f(p)).lines, case) for p in (xy, np.r_[xy, new])
    )
    assert after < 0.7 * before


def test_with_no_sign_of_a_fault_the_widest_gap_comes_first():
    xy = XY[np.hypot(*(XY - 0.4).T) > 0.15]
    assert faultgrid.next_samples(xy, xy @ (1, 2), 3)[0] == pytest.approx((0.4, 0.4), abs=0.03)
