"""The default method, against surfaces whose faults are known."""

import numpy as np
import pytest
from checkout import faultgrid
from detection import mapped_faults
from discontinuous import CASES, Case, distances, line_error
from faultgrid.faultgrid_plugin.core.detection import screen
from horizons import FoldedHorizon
from shapely.geometry import LineString, MultiLineString, Point, Polygon, box
from shapely.prepared import prep

detect = faultgrid.detect_faults


def scatter(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def lattice(side):
    return (np.indices((side, side)).reshape(2, -1).T + 0.5) / side


def tracks(count=20, each=250):
    x, y = np.meshgrid(np.linspace(0, 1, each), (np.arange(count) + 0.5) / count)
    return np.c_[x.ravel(), (y + 0.004 * np.sin(9 * x + 40 * y)).ravel()]


def clusters():
    rng = np.random.default_rng(1)
    xy = np.vstack(
        [scatter(1500), *(rng.normal(centre, 0.04, (400, 2)) for centre in scatter(6, 2))]
    )
    return xy[(np.abs(xy - 0.5) < 0.5).all(axis=1)]


def folds(xy):
    return 0.3 * np.sin(5 * xy[:, 0]) * np.cos(4 * xy[:, 1]) + xy[:, 1]


def straight(*faults):
    """Folds cut by faults given as (x, y, strike, rise to the left)."""

    def f(xy):
        sides = [(xy - (x, y)) @ (-np.sin(a), np.cos(a)) > 0 for x, y, a, _ in faults]
        return folds(xy) + np.array([fault[3] for fault in faults]) @ sides

    lines = [
        LineString([(x + k * np.cos(a), y + k * np.sin(a)) for k in (-2, 2)])
        for x, y, a, _ in faults
    ]
    return Case(f, [line.intersection(box(0, 0, 1, 1)) for line in lines])


ONE = straight((0.5, 0.5, 1.1, 1))
LAYOUTS = {
    "random": scatter(3000),
    "lattice": lattice(56),
    "tracks": tracks(),
    "uneven": clusters(),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "count", "lines", "published"),
    [("f1", 2000, 3, 8.57e-3), ("f1", 4000, 3, 3.64e-3), ("f2", 4000, 2, 5.41e-3)],
)
def test_half_the_error_of_the_paper(name, count, lines, published, seed):
    xy = scatter(count, seed)
    found = detect(xy, CASES[name].f(xy))
    assert len(found.lines) == lines
    assert line_error(found.lines, CASES[name]) < published / 2


@pytest.mark.parametrize("name", ["f3", "f5", "f6"])
def test_one_fault_is_one_line_from_edge_to_edge(name):
    xy = scatter(2000)
    (line,) = detect(xy, CASES[name].f(xy)).lines
    assert line_error([line], CASES[name]) < 0.007
    assert not any(box(*xy.min(0), *xy.max(0)).contains(end) for end in line.boundary.geoms)


@pytest.mark.parametrize("seed", range(3))
def test_branches_meet_a_loop_that_has_every_point_on_its_own_side(seed):
    xy = scatter(2000, seed)
    z = CASES["f1"].f(xy)
    loop, *arcs = detect(xy, z).faults
    assert loop.line.is_ring and loop.lower_towards == "outside"
    disc = prep(Polygon(loop.line.coords))
    assert [disc.contains(Point(p)) for p in xy] == list(z > 0)
    for arc in arcs:
        assert {arc.line.coords[0], arc.line.coords[-1]} <= set(loop.line.coords)
        assert (arc.mean_throw, arc.lower_towards) == (pytest.approx(2, abs=0.1), "SW")


def test_corners_are_kept_and_bends_get_none():
    xy = scatter(4000)
    (square,) = detect(xy, folds(xy) + (np.abs(xy - 0.5).max(axis=1) < 0.25)).lines
    assert distances([box(0.25, 0.25, 0.75, 0.75).boundary], [square], 0.002).max() < 0.01
    (wave,) = detect(xy, CASES["f6"].f(xy)).lines
    steps = np.diff(wave.coords, axis=0) @ (1, 1j)
    assert np.abs(np.angle(steps[1:] / steps[:-1])).max() < 0.2


@pytest.mark.parametrize("layout", ["random", "lattice"])
@pytest.mark.parametrize(
    "case",
    [
        straight((0.5, 0.5, 0.01, 1), (0.5, 0.5, 1.58, 1)),
        straight((0.5, 0.5, 0.3, 1), (0.5, 0.5, 0.85, -0.6)),
        straight((0.5, 0.5, 1, 1), (0.55, 0.47, 1, -1)),
        straight((0.5, 0.5, 1, 1), (0.55, 0.47, 1, 1)),
    ],
    ids=["equal cross", "oblique cross", "horst", "stairs"],
)
def test_two_faults_stay_two_straight_lines(case, layout):
    xy = LAYOUTS[layout]
    lines = detect(xy, case.f(xy)).lines
    assert len(lines) == 2 and line_error(lines, case) < 0.005
    assert all(
        line.length < 1.01 * Point(line.coords[0]).distance(Point(line.coords[-1]))
        for line in lines
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_noise_and_outliers_neither_hide_a_fault_nor_add_one(layout):
    xy, rng = LAYOUTS[layout], np.random.default_rng(3)
    spoil = rng.normal(0, 0.02, len(xy)) + (rng.random(len(xy)) < 0.01) * rng.normal(0, 3, len(xy))
    found = detect(xy, ONE.f(xy) + spoil)
    assert len(found.lines) == 1 and line_error(found.lines, ONE) < 0.01
    assert found.faults[0].mean_throw == pytest.approx(1, abs=0.05)
    assert found.sigma0 == pytest.approx(5 * 0.02 * np.sqrt(2), rel=0.25)
    assert not detect(xy, folds(xy) + spoil).lines


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "f",
    [
        lambda xy: xy @ (1000, 2000),
        lambda xy: np.tanh((xy @ (0.8, 0.6) - 0.7) / 0.04),
        lambda xy: np.exp(9 * xy[:, 0] * xy[:, 1]),
        lambda xy: np.abs(xy @ (0.8, 0.6) - 0.7),
        lambda xy: np.round(15 * folds(xy)),
    ],
    ids=["plane", "steep slope", "exponential", "crease", "rounded"],
)
def test_unfaulted_surfaces_give_nothing(f, layout):
    assert not detect(LAYOUTS[layout], f(LAYOUTS[layout])).lines


def test_a_narrow_ramp_is_one_fault():
    xy = lattice(140)
    (fault,) = detect(xy, folds(xy) + np.clip((xy @ (0.8, 0.6) - 0.7) / 0.02, -0.5, 0.5)).faults
    assert np.abs(np.array(fault.line.coords) @ (0.8, 0.6) - 0.7).max() < 0.01
    assert fault.length > 1.15 and fault.mean_throw == pytest.approx(1, abs=0.15)


def test_faults_that_die_at_their_tips():
    horizon = FoldedHorizon(8, 2)
    lines = detect(*horizon.sample(10_000, noise=0.3)).lines
    assert np.mean(distances(horizon.faults, lines, 20) < 100) > 0.75
    assert np.mean(distances(lines, horizon.faults, 20) < 100) > 0.98


@pytest.mark.parametrize(("scale", "turn", "unit"), [(1e4, 0.7, -3280), (1e-3, 2.9, 1e-6)])
def test_units_direction_and_order_do_not_matter(scale, turn, unit):
    xy = scatter(2000)
    z = CASES["f2"].f(xy)
    matrix = scale * np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    plain, moved = detect(xy, z), detect(xy[::-1] @ matrix + 500 * scale, unit * (z[::-1] + 9))
    back = [(np.array(line.coords) - 500 * scale) @ np.linalg.inv(matrix) for line in moved.lines]
    assert line_error(list(map(LineString, back)), Case(None, plain.lines)) < 0.004
    assert moved.sigma0 == pytest.approx(abs(unit) * plain.sigma0, rel=1e-3)


def test_the_lower_side_is_named():
    xy = scatter(1000)
    for sign, towards in ((1, "S"), (-1, "N")):
        (fault,) = detect(xy, sign * (xy[:, 1] > 0.5)).faults
        eastward = fault.line.coords[-1][0] > fault.line.coords[0][0]
        assert fault.lower_towards == towards
        assert fault.lower_side == ("right" if eastward == (sign > 0) else "left")


def test_sigma_marks_the_faults_and_its_threshold_sorts_them_by_throw():
    case, xy = straight((0.3, 0.5, 1.57, 0.3), (0.7, 0.5, 1.57, 2)), scatter(3000)
    z = case.f(xy) + np.random.default_rng(1).normal(0, 0.01, len(xy))
    found = detect(xy, z)
    away = np.abs(np.abs(xy[:, 0] - 0.5) - 0.2)
    assert (
        found.fault_points[away < 0.005].mean() > 0.9
        and found.fault_points[away > 0.06].mean() < 0.002
    )
    again = [detect(xy, z, sigma0) for sigma0 in (found.sigma0, 1, 3)]
    assert [len(each.lines) for each in again] == [2, 1, 0]
    assert again[0].lines == found.lines and np.array_equal(again[1].sigma, found.sigma)


def test_known_faults_are_left_out_and_new_ones_end_on_them():
    xy, ring = scatter(3000), CASES["f1"].faults[0]
    lines = detect(xy, CASES["f1"].f(xy), faults=[ring]).lines
    assert line_error(lines, Case(None, CASES["f1"].faults[1:])) < 0.003
    assert max(ring.distance(end) for end in MultiLineString(lines).boundary.geoms) < 1e-9


def test_a_fault_within_a_known_polygon_is_left_out():
    xy = scatter(3000)
    assert not detect(xy, ONE.f(xy), faults=[ONE.faults[0].buffer(0.1)]).lines


def test_screening_a_large_set_loses_nothing():
    xy = scatter(80_000)
    found = detect(xy, CASES["f1"].f(xy) + folds(xy))
    assert len(found.lines) == 3 and line_error(found.lines, CASES["f1"]) < 4e-4
    assert np.isfinite(found.sigma).all() and not found.warnings


def test_too_much_to_search_is_reported(monkeypatch):
    monkeypatch.setattr(screen, "_MOST", 20)
    xy = scatter(31_000)
    found = detect(xy, ONE.f(xy))
    assert "roughest" in found.warnings[0] and line_error(found.lines, ONE) < 0.01


@pytest.mark.parametrize("method", ["auto", "allasia"])
def test_missing_repeated_and_stray_rows(method):
    xy = np.r_[scatter(2000), scatter(300), [[np.nan, 0], [0.5, 0.5]]]
    z = np.r_[ONE.f(xy[:-2]), 1, np.nan]
    found = detect(xy, z, method=method)
    assert np.flatnonzero(np.isnan(found.sigma)).tolist() == [2300, 2301]
    assert "2 of 2302" in found.warnings[0]
    assert np.median(distances(ONE.faults, found.lines, 0.01)) < 0.01


def test_a_mistyped_position_or_a_null_code_does_no_harm():
    xy = scatter(2000)
    z = ONE.f(xy)
    xy[0], z[1:4] = (-500, 900), -9999
    assert np.median(distances(ONE.faults, detect(xy, z).lines, 0.01)) < 0.003


@pytest.mark.parametrize("method", ["auto", "allasia"])
@pytest.mark.parametrize(
    ("xy", "z", "words"),
    [
        ([], [], "Too few"),
        (scatter(2), [1, 2], "Too few"),
        (np.ones((50, 2)), np.arange(50), "Too few"),
        (scatter(50), np.full(50, 7), "Every value is 7"),
        (np.outer(np.arange(50), (1, 0.3)), np.arange(50) > 20, "one line"),
    ],
)
def test_data_that_can_show_no_fault(xy, z, words, method):
    found = detect(xy, z, method=method)
    assert not found.lines and len(found.sigma) == len(z) and words in found.warnings[-1]


@pytest.mark.parametrize(
    "bad",
    [{"sigma0": -1}, {"sigma0": np.nan}, {"method": "best"}, {"curve": 1}, {"epsilon": 2}],
)
def test_bad_settings_are_named(bad):
    with pytest.raises(faultgrid.FaultGridError, match=next(iter(bad))):
        detect(scatter(50), np.arange(50), **bad)


def test_progress_rises_to_one():
    xy, shares = scatter(6000), []
    detect(xy, ONE.f(xy), progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1 and len(set(shares)) > 10


@pytest.mark.parametrize(("name", "share"), [("drogon-top", 0.9), ("saratov-contours", 0.6)])
def test_mapped_faults_are_found_in_real_data(data, name, share):
    lines = detect(*faultgrid.read_points(data / name / "points.csv")).lines
    mapped = mapped_faults(data / name / "faults.geojson")
    assert np.mean(distances(mapped, lines, 20) < 100) > share
    assert np.mean(distances(lines, mapped, 20) < 100) > 0.9
