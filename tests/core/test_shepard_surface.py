"""shepard_surface on the paper's problems, on known functions and on awkward input."""

import numpy as np
import pytest
from checkout import faultgrid
from paper_problems import CANYON, CELL_CENTRES, LINE, table, true_surface
from shapely.geometry import LineString, MultiLineString, Point, Polygon, box

shepard_surface, FaultGridError = faultgrid.shepard_surface, faultgrid.FaultGridError
METHODS = ["dpf", "nff1", "nff2"]
ACROSS = np.array([(0.4, 0.4), (0.6, 0.4), (0.8, 0.4)])
NODES = CELL_CENTRES[::7]
WALL = LineString([(0.5, -9), (0.5, 9)])


def scattered(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def quadratic(xy):
    x, y = xy.T
    return 1 + x - 2 * y + 3 * x * x - x * y + 2 * y * y


def wavy(xy):
    return np.sin(4 * xy[:, 0]) * np.cos(3 * xy[:, 1])


# The paper prints no errors. These come from a separate, direct coding of its formulas.
@pytest.mark.parametrize(
    ("name", "method", "rms", "largest", "value", "across"),
    [
        ("fault-33", None, 0.0592, 0.403, 0.20552, (0, 0, 0)),
        ("fault-33", "dpf", 0.0321, 0.188, 0.21050, (0.140, 0.251, 0.376)),
        ("fault-33", "nff1", 0.0419, 0.210, 0.20998, (0.124, 0.311, 0.394)),
        ("fault-33", "nff2", 0.0430, 0.237, 0.21130, (0.155, 0.232, 0.358)),
        ("fault-130", None, 0.0289, 0.354, 0.20052, (0, 0, 0)),
        ("fault-130", "dpf", 0.0070, 0.060, 0.21025, (0.124, 0.250, 0.378)),
        ("fault-130", "nff1", 0.0085, 0.060, 0.21518, (0.114, 0.272, 0.402)),
        ("fault-130", "nff2", 0.0080, 0.060, 0.21493, (0.108, 0.251, 0.374)),
        ("crease-33", None, 0.0354, 0.200, 0.43032, (0, 0, 0)),
        ("crease-33", "nff1", 0.0384, 0.227, 0.42589, (-0.30, -1.33, -1.94)),
        ("crease-33", "nff2", 0.0469, 0.272, 0.42425, (-1.03, -1.70, -1.96)),
    ],
)
def test_the_papers_problems(data, name, method, rms, largest, value, across):
    crease, (xy, z) = name.startswith("crease"), table(name)
    lines = {"creases" if crease else "faults": [LINE], "method": method} if method else {}
    surface = shepard_surface(xy, z, **lines)
    error = surface(CELL_CENTRES) - true_surface(CELL_CENTRES, crease)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(rms, abs=6e-5)
    assert np.abs(error).max() == pytest.approx(largest, abs=6e-4)
    assert surface((0.6, 0.45)) == pytest.approx(value, abs=6e-6)
    np.testing.assert_allclose(surface(xy), z, atol=1e-14)
    south, on, north = (surface(np.add(ACROSS, (0, step))) for step in (-1e-6, 0, 1e-6))
    found = (north - 2 * on + south) / 1e-6 if crease else south - north
    np.testing.assert_allclose(found, across, atol=6e-3 if crease else 1e-3)
    np.testing.assert_allclose(on, north, atol=1e-5)


def test_the_box_canyon(data):
    surface = shepard_surface(*table("canyon-23"), [CANYON])
    values = surface(CELL_CENTRES)
    np.testing.assert_allclose([values.min(), values.max()], [-0.029, 0.995], atol=6e-4)
    np.testing.assert_allclose(surface([(0.6, 0.7), (0.3, 0.6)]), [-0.0020, 0.5504], atol=6e-5)
    vertices = np.array(CANYON.coords)
    middles, left = (vertices[1:] + vertices[:-1]) / 2, np.diff(vertices, axis=0)[:, ::-1] * (-1, 1)
    np.testing.assert_allclose(surface(middles + 1e-7 * left), [-0.015, 0, 0.059], atol=6e-4)
    np.testing.assert_allclose(surface(middles - 1e-7 * left), [0.188, 0.450, 0.302], atol=6e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_quadratics_are_reproduced(method, seed):
    xy = scattered(300, seed)
    surface = shepard_surface(xy, quadratic(xy), [LINE], method=method)
    np.testing.assert_allclose(surface(NODES), quadratic(NODES), atol=1e-7)


@pytest.mark.parametrize("line", [[(-0.1, -1), (1.1, 2)], [(0.2, -1), (0.6, 0.5), (0.3, 2)]])
def test_a_v_shaped_valley_is_reproduced_with_its_crease(line):
    crease = LineString(line)

    def valley(xy):
        return 3 * np.array([crease.distance(Point(p)) for p in xy]) + xy @ (0.2, -0.5)

    xy = scattered(400)
    # Far inside a bend, the two flanks meet in a ridge that nobody declared.
    nodes = NODES[[len(line) == 2 or crease.distance(Point(p)) < 0.03 for p in NODES]]
    surface = shepard_surface(xy, valley(xy), creases=[crease])
    np.testing.assert_allclose(surface(nodes), valley(nodes), atol=1e-9)
    assert np.abs(shepard_surface(xy, valley(xy))(NODES) - valley(NODES)).max() > 0.01


def test_faults_and_creases_together():
    def shape(xy):
        return np.abs(xy[:, 1] - 0.4) + 5 * (xy[:, 0] > 0.5)

    xy = scattered(600)
    surface = shepard_surface(xy, shape(xy), [WALL], [LineString([(-1, 0.4), (2, 0.4)])])
    np.testing.assert_allclose(surface(NODES), shape(NODES), atol=1e-9)


UNEVEN = {
    "clusters": np.r_[0.05 * scattered(400), 0.9 + 0.1 * scattered(300, 1), scattered(6, 2)],
    "tracks": np.c_[np.tile(np.linspace(0, 1, 300), 4), np.repeat([0, 0.3, 0.7, 1], 300)],
    "twins": np.r_[scattered(40), scattered(40) + 1e-6],
    "ring": scattered(900)[np.hypot(*(scattered(900) - 0.5).T) > 0.4],
    "few": scattered(6),
}


@pytest.mark.parametrize("layout", UNEVEN)
def test_uneven_points_leave_no_holes_and_no_spikes(layout):
    xy, wide = UNEVEN[layout], 3 * NODES - 1
    np.testing.assert_allclose(shepard_surface(xy, xy @ (1, 2))(wide), wide @ (1, 2), atol=1e-6)
    z = wavy(xy) + np.random.default_rng(1).normal(0, 0.02, len(xy))
    for method in METHODS:
        surface = shepard_surface(xy, z, [LINE], method=method)
        np.testing.assert_allclose(surface(xy), z, atol=1e-12)
        assert np.abs(surface(NODES) - z.mean()).max() < 2 * np.ptp(z)
        assert np.isfinite(surface([(1e3, -1e3), (1e300, 0)])).all()


def test_the_surface_is_continuous_through_a_hole_and_past_a_fault_tip():
    xy = UNEVEN["ring"]
    surface = shepard_surface(xy, wavy(xy), [LineString([(0.4, 0.55), (0.5, 0.7), (0.4, 2)])])
    coarse, fine = (
        np.abs(np.diff(surface(np.linspace((-0.5, 0.4), (1.5, 0.5), count)))).max()
        for count in (2000, 20_000)
    )
    assert fine < 0.12 * coarse


def test_values_do_not_depend_on_what_else_is_asked():
    xy = UNEVEN["clusters"]
    first, second = (shepard_surface(xy, wavy(xy), [CANYON]) for _ in range(2))
    one_by_one = [first(node) for node in NODES[::100]]
    np.testing.assert_allclose(one_by_one, second(NODES)[::100], atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_units_origin_and_direction_of_drawing_do_not_matter(method):
    xy, line = scattered(150), np.array([(0.5, 0.1), (0.5, 0.9)])
    xy[0] = 0.5
    z, places = wavy(xy) + (xy[:, 0] >= 0.5), np.r_[NODES, [(0.5, 0.3)]]
    plain = shepard_surface(xy, z, [LineString(line)], method=method)
    utm = (450_000, 6_500_000)
    moved = shepard_surface(8e3 * xy + utm, z, [LineString(8e3 * line[::-1] + utm)], method=method)
    np.testing.assert_allclose(moved(8e3 * places + utm), plain(places), atol=1e-6)
    assert plain((0.5, 0.3)) == pytest.approx(plain((0.5 + 1e-7, 0.3)), abs=1e-5)


def test_nothing_leaks_from_a_closed_fault_even_to_sparse_points():
    lake = Point(0.5, 0.5).buffer(0.3)
    xy = np.r_[scattered(500)[np.hypot(*(scattered(500) - 0.5).T) > 0.31], [(0.7, 0.5)]]
    surface = shepard_surface(xy, np.r_[np.full(len(xy) - 1, 2.0), 20], [lake])
    inside = np.array([lake.contains(Point(node)) for node in NODES])
    np.testing.assert_allclose(surface(NODES), np.where(inside, 20, 2), atol=1e-9)


@pytest.mark.parametrize("ring", [box(0.4, 0.4, 0.6, 0.6), box(0.05, 0.05, 0.95, 0.95)])
def test_a_block_with_no_data_is_filled_with_a_warning(ring):
    xy = 0.1 + 0.8 * scattered(200)
    xy = xy[np.abs(xy - 0.5).max(axis=1) > 0.1]
    spec = faultgrid.GridSpec.from_bounds(0, 0, 1, 1, 0.05)
    grid = shepard_surface(xy, 7 + xy @ (1, 2), [ring]).grid(spec)
    np.testing.assert_allclose(grid.values, 7 + spec.x + 2 * spec.y[:, None], atol=1e-8)
    assert "off from all the data" in grid.warnings[0]


def test_odd_faults_all_work():
    xy = scattered(300)
    odd = [
        MultiLineString([[(0.5, -9), (0.5, 0.5)], [(0.5, 9), (0.5, 0.5), (0.5, 0.5)]]),
        WALL,
        LineString([(0.2, 0.2), (0.2, 0.2)]),
        Point(0.1, 0.1),
        None,
        LineString([(0.6, 0.6), (0.9, 0.9), (0.9, 0.6), (0.6, 0.9)]),
        Polygon([(0.1, 0.7), (0.3, 0.7), (0.1, 0.7001), (0.3, 0.7001)]),
    ]
    surface = shepard_surface(xy, 5.0 * (xy[:, 0] > 0.5), odd)
    away = NODES[(np.abs(NODES - 0.75).max(axis=1) > 0.15)]
    np.testing.assert_allclose(surface(away), 5.0 * (away[:, 0] > 0.5), atol=1e-9)
    assert np.isfinite(surface(NODES)).all()


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("method", METHODS)
def test_points_on_a_line_give_a_finite_surface_and_a_warning(count, method):
    xy = np.linspace((0, 0), (1, 1), count)
    surface = shepard_surface(xy, 3 + xy[:, 0], [LINE], [WALL], method)
    np.testing.assert_allclose(surface(xy), 3 + xy[:, 0])
    assert np.abs(surface(NODES) - 3.5).max() < 1.5
    assert "one line" in surface.warnings[0]


def test_missing_values_are_skipped_and_repeats_averaged():
    xy = np.r_[np.mgrid[:3, :3].reshape(2, -1).T, [(0, 0)]]
    surface = shepard_surface(xy, [6, 7, 7, 7, np.nan, 7, 7, 7, 7, 8])
    np.testing.assert_allclose(surface(2 * NODES), 7)
    assert (surface.points_used, surface.points_skipped, len(surface.warnings)) == (9, 1, 2)
    assert np.isnan(surface((np.nan, 0)))
    assert surface([]).shape == (0,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "idw"}, "dpf, nff1, nff2"),
        ({"method": "nff2", "faults": [CANYON]}, "Use DPF"),
        ({"method": "nff1", "creases": [box(0, 0, 1, 1)]}, "creases bends"),
        ({"neighbours": 0}, "neighbours"),
        ({"neighbours": 1e6}, "1 to 100"),
        ({"z": np.full(9, np.nan)}, "No point"),
        ({"z": [1, 2]}, "one z a row"),
        ({"faults": [[(0, 0), (1, 1)]]}, "shapely"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(FaultGridError, match=message):
        shepard_surface(**{"xy": scattered(9), "z": np.ones(9), **change})


def test_nff_takes_a_straight_line_with_extra_vertices():
    xy, dense = scattered(99), LineString(np.linspace((0.2, 0.4), (1.2, 0.4), 7))
    plain, found = (shepard_surface(xy, wavy(xy), [f], method="nff2") for f in (LINE, dense))
    np.testing.assert_allclose(found(NODES), plain(NODES))


def test_progress_rises_to_one():
    xy, shares = UNEVEN["clusters"], []
    surface = shepard_surface(xy, wavy(xy), [CANYON])
    surface.grid(faultgrid.GridSpec.from_bounds(0, 0, 1, 1, 0.01), progress=shares.append)
    assert shares == sorted(shares)
    assert len(set(shares)) > 3
    assert shares[-1] == 1


@pytest.mark.parametrize("seed", range(3))
def test_close_tracks_that_disagree_do_not_swing_far_past_their_values(seed):
    rng = np.random.default_rng(seed)
    x, y = np.meshgrid([0, 0.15, 0.3, 0.5, 0.503, 0.7, 0.85, 1], np.linspace(0, 1, 200))
    xy = np.c_[x.ravel(), y.ravel()] + rng.normal(0, 1e-5, (x.size, 2))
    z = (x.ravel() == 0.503) + rng.normal(0, 0.01, x.size)
    values = shepard_surface(xy, z)(CELL_CENTRES)
    assert values.min() > -0.5
    assert values.max() < 1.5
