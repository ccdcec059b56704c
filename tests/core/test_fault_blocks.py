import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.core.faults.visibility import Barriers
from faultgrid.faultgrid_plugin.core.geometry.polylines import closest
from horizons import SIDE, FoldedHorizon
from shapely import affinity
from shapely.geometry import LineString, MultiLineString, Point, Polygon, box
from surfaces import nodes, plane, scatter, square, value_at, waves

grid_points = faultgrid.grid_points
NORTH = LineString([(50, -10), (50, 110)])


def tangle(seed, count=12):
    rng = np.random.default_rng(seed)
    walks = [
        rng.uniform(0, 100, 2)
        + rng.normal(0, rng.uniform(1, 30), (rng.integers(3, 12), 2)).cumsum(0)
        for _ in range(count)
    ]
    walks = [np.round(walk) + 0.5 if k % 3 == 0 else walk for k, walk in enumerate(walks)]
    return [Polygon(walk) if k % 5 == 4 else LineString(walk) for k, walk in enumerate(walks)]


def test_barriers_agree_with_testing_every_segment():
    rng = np.random.default_rng(0)
    path = 50 + 50j + (rng.normal(0, 1.5, (1500, 2)) @ (1, 1j)).cumsum()
    a, b = path[:-1, None, None], path[1:, None, None]
    barriers = Barriers(path[:-1], path[1:], -500 - 500j, 500 + 500j)
    eyes = scatter(300) @ (1, 1j)
    targets = eyes + rng.normal(size=(4, 300, 2)) @ (1, 1j) * rng.uniform(0.1, 30, 300)

    def side(p, q, r):
        return ((q - p).conj() * (r - p)).imag > 0

    crossing = (side(a, b, eyes) != side(a, b, targets)) & (
        side(eyes, targets, a) != side(eyes, targets, b)
    )
    assert np.array_equal(barriers.hides(eyes, targets), crossing.any(axis=0))
    distance = np.abs(eyes - closest(eyes, a[:, 0], b[:, 0])).min(axis=0)
    assert np.array_equal(barriers.near(eyes, 3.0), distance <= 3)


@pytest.mark.parametrize("energy", ["thin-plate", "axes"])
@pytest.mark.parametrize(
    "lines",
    [
        [(1, 0, 50.5), (0, 1, 30.5)],  # along nodes
        [(1, -1, 0), (1, 1, 100)],  # through nodes
        [(1, -0.3, 31.7), (0.4, 1, 77.2)],
        [(1, -0.1, 45), (1, 0.1, 55)],  # two thin wedges
    ],
    ids=str,
)
def test_a_different_plane_in_each_block_comes_back(lines, energy):
    def truth(xy):
        # A node exactly on a fault lies east of it, or north where the fault runs east-west.
        block = sum(2**k * (xy @ (a, b) >= c - 1e-9) for k, (a, b, c) in enumerate(lines))
        return 100 * block + (block - 1.5) * xy[..., 0] + (block**2 - 3) * xy[..., 1] / 5

    faults = [
        LineString([((c - b * t) / a, t) if a else (t, c / b) for t in (-20, 120)])
        for a, b, c in lines
    ]
    xy, spec = scatter(600), square()
    grid = grid_points(xy, truth(xy), spec, faults, tension=0, energy=energy)
    np.testing.assert_allclose(grid.values, truth(nodes(spec)), atol=1e-8, rtol=0)


@pytest.mark.parametrize("fault", [NORTH, LineString(NORTH.coords[::-1])])
def test_a_point_on_a_fault_lies_east_of_it(fault):
    grid = grid_points([(50, 50), (20, 50)], [9, 1], square(), [fault])
    np.testing.assert_allclose(grid.values, np.tile(1 + 8 * (grid.spec.x > 50), (100, 1)))


def test_a_well_whose_nearest_node_is_across_the_fault_still_counts():
    fault = LineString([(50.4, -10), (50.4, 110)])
    grid = grid_points([(50.3, 50), (80, 50)], [1, 9], square(), [fault])
    assert value_at(grid, 10, 10) == pytest.approx(1)


def test_the_throw_dies_out_beyond_a_tip():
    horizon = FoldedHorizon(20, seed=1)
    spec = square(SIDE, SIDE / 200)
    truth = horizon(nodes(spec).reshape(-1, 2)).reshape(spec.shape)
    with_faults, without = (
        np.std(grid_points(*horizon.sample(2000), spec, faults).values - truth)
        for faults in (horizon.faults, ())
    )
    assert with_faults < without / 8


@pytest.mark.parametrize("data_inside", [True, False])
def test_a_block_without_data_is_filled_from_around_it_or_blanked(data_inside):
    ring, xy = Point(50, 50).buffer(25).exterior, scatter(400)
    xy = xy[(np.hypot(*(xy - 50).T) < 24.9) == data_inside]
    xy = xy[np.abs(np.hypot(*(xy - 50).T) - 25) > 0.2]
    grid = grid_points(xy, plane(xy), square(), [ring])
    assert grid.blocks_without_data == 1
    assert "hold no data" in grid.warnings[0]
    assert 1999 < grid.values.min() < grid.values.max() < 2301
    blank = np.isnan(grid_points(xy, plane(xy), square(), [ring], blank_empty_blocks=True).values)
    assert blank[50, 50] != data_inside
    assert blank[0, 0] == data_inside


@pytest.mark.parametrize("cell", [1, 0.15])
def test_throws_carry_on_round_a_block_without_data(cell):
    def truth(xy):
        x, y = xy[..., 0], xy[..., 1]
        return 10.0 * (x > 35) - 6 * (x > 65) + 20 * (y > 35) + 3 * (y > 65)

    faults = [LineString([(k, -9), (k, 109)]) for k in (35, 65)]
    faults += [LineString([(109, k), (-9, k)]) for k in (35, 65)]
    xy, spec = scatter(300), square(cell=cell)
    xy = xy[np.abs(xy - 50).max(axis=1) > 15]
    grid = grid_points(xy, truth(xy), spec, faults)
    assert grid.blocks_without_data == 1
    assert np.abs(grid.values - truth(nodes(spec))).max() < 0.02


def test_a_small_block_with_one_well_takes_the_local_dip():
    def bowl(xy):
        return ((xy - 50) ** 2).sum(axis=-1) / 50 + 20 * (np.abs(xy - 80).max(axis=-1) < 5)

    xy, spec = scatter(600), square()
    xy = np.r_[xy[np.abs(xy - 80).max(axis=1) > 5], [(80, 80)]]
    grid = grid_points(xy, bowl(xy), spec, [box(75, 75, 85, 85).exterior])
    assert np.abs(grid.values - bowl(nodes(spec)))[15:25, 75:85].max() < 2  # 11 if level


def test_a_wide_block_without_data_is_harmonic():
    spec, xy = square(cell=0.25), scatter(2000)
    xy = xy[np.abs(xy - 50).max(axis=1) > 41]
    grid = grid_points(xy, plane(xy), spec, [box(10, 10, 90, 90).exterior])
    assert np.abs(grid.values - plane(nodes(spec))).max() < 0.1


@pytest.mark.parametrize("wells", [[(80, 50)], [(70, 20), (80, 70)]])
@pytest.mark.parametrize("tension", [None, 0])
def test_a_block_with_a_well_or_two_takes_the_regional_dip(wells, tension):
    xy = np.r_[scatter(50) * (0.49, 1), wells]
    spec = square()
    grid = grid_points(xy, plane(xy) + 40 * (xy[:, 0] > 50), spec, [NORTH], tension=tension)
    np.testing.assert_allclose(grid.values, plane(nodes(spec)) + 40 * (spec.x > 50), atol=1e-6)


def test_a_fault_polygon_is_a_ramp_and_its_points_do_not_bend_the_blocks():
    xy, spec = scatter(800), square()

    def truth(xy):
        return np.interp(xy[..., 0], [45.5, 54.5], [10, 100])

    xy = xy[np.abs(np.abs(xy[:, 0] - 50) - 4.25) > 0.3]
    polygon = box(46, -10, 54, 110)
    grid = grid_points(xy, truth(xy), spec, [polygon])
    np.testing.assert_allclose(grid.values, truth(nodes(spec)), atol=1e-6)
    blanked = grid_points(xy, truth(xy), spec, [polygon], blank_faults=True)
    assert np.array_equal(np.isnan(blanked.values).all(axis=0), np.abs(spec.x - 50) < 4)


def test_a_wide_polygon_with_data_inside_is_a_block():
    xy, spec = scatter(300), square()

    def truth(xy):
        return np.where(np.abs(xy - 50).max(axis=-1) < 25, plane(xy), 5)

    grid = grid_points(xy, truth(xy), spec, [box(25, 25, 75, 75)])
    np.testing.assert_allclose(grid.values, truth(nodes(spec)), atol=1e-7)


@pytest.mark.parametrize(
    "faults",
    [
        [NORTH, NORTH, Point(3, 3), LineString([(7, 7), (7, 7)]), LineString(), None],
        [MultiLineString([[(50, -10), (50, 40)], [(50, 40), (50, 110)]])],
        [box(49.9, -10, 50.1, 110)],
        [Polygon([(49.9, -10), (50.1, 110), (49.9, 110), (50.1, -10)])],
        [LineString([(50, -1e9), (50, 1e9)])],
        [LineString([(50, 0), (50, 100)])],
        NORTH,
    ],
    ids=range(7),
)
def test_every_way_to_draw_a_fault_gives_the_step(faults):
    xy = scatter(60)
    grid = grid_points(xy, 10.0 * (xy[:, 0] > 50), square(), faults)
    np.testing.assert_allclose(grid.values, np.tile(10.0 * (grid.spec.x > 50), (100, 1)), atol=1e-9)


def test_snapping_closes_a_gap_that_is_otherwise_reported():
    faults = [NORTH, LineString([(110, 50), (53.5, 50)])]
    xy = scatter(90)
    z = 10.0 * ((xy[:, 0] > 50) & (xy[:, 1] > 50))
    leaky = grid_points(xy, z, square(), faults)
    assert "53.5, 50" in leaky.warnings[0]
    assert 1 < value_at(leaky, 50.5, 50.5) < 9
    closed = grid_points(xy, z, square(), faults, snap=4)
    assert not closed.warnings
    assert value_at(closed, 50.5, 50.5) == pytest.approx(10)


def test_the_buffer_drops_picks_near_faults():
    xy = scatter(500)
    near = np.abs(xy[:, 0] - 50) < 5
    grid = grid_points(xy, np.where(near, 99, 1), square(), [NORTH], fault_buffer=5)
    np.testing.assert_allclose(grid.values, 1)
    assert grid.points_skipped == near.sum()


@pytest.mark.parametrize("tension", [None, 0, 0.5])
@pytest.mark.parametrize("normal", [(1, 0), (0.8, 0.6), (0.5, -0.5)])
def test_a_valley_is_exact_with_its_crease(normal, tension):
    def valley(xy):
        return np.abs((xy - 50.2) @ normal) + 0.1 * xy[..., 1]

    along = 100 * np.array([-normal[1], normal[0]])
    crease, xy, spec = LineString([50.2 - 2 * along, 50.2 + 2 * along]), scatter(100), square()
    grid = grid_points(xy, valley(xy), spec, creases=[crease], tension=tension)
    np.testing.assert_allclose(grid.values, valley(nodes(spec)), atol=1e-8, rtol=0)


def test_a_crease_keeps_a_curved_surface_whole_and_the_solver_quick():
    def ridge(xy):
        return waves(xy) - np.abs(np.hypot(xy[..., 0] - 50, xy[..., 1] - 50) - 30)

    crease, xy, spec = Point(50, 50).buffer(30, 64).exterior, scatter(300), square(cell=0.3)
    grids = [grid_points(xy, ridge(xy), spec, creases=lines) for lines in ([crease], [])]
    errors = [np.std((grid.values - ridge(nodes(spec)))[20:-20, 20:-20]) for grid in grids]
    assert errors[0] < errors[1] / 2
    assert np.abs(np.diff(grids[0].values)).max() < 0.3 * 2
    assert grids[0].iterations <= 20


@pytest.mark.parametrize("tension", [None, 0])
@pytest.mark.parametrize("angle", [0, 30, 90, 200])
def test_an_empty_block_follows_its_neighbour_at_a_known_throw(angle, tension):
    fault = affinity.rotate(LineString([(50.2, -50), (50.2, 150)]), angle, (50.2, 50.2))
    right = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    xy, spec = scatter(80), square()
    xy = xy[(xy - 50.2) @ right < 0]
    grid = grid_points(xy, plane(xy), spec, [fault], throws=[25], tension=tension)
    truth = plane(nodes(spec)) + 25 * ((nodes(spec) - 50.2) @ right > 0)
    assert np.abs(grid.values - truth).max() < 0.05
    assert grid.blocks_without_data == 0
    assert grid.iterations <= 20


@pytest.mark.parametrize("source", ["depths", "elevations", "field"])
def test_a_fault_polygon_can_carry_the_throw(source):
    def truth(xy):
        return plane(xy) + 30 * (xy[..., 0] > 50)

    ring = np.array([(48.2, -10), (51.8, -10), (51.8, 110), (48.2, 110)])
    z = truth(ring) * (-1 if source == "elevations" else 1)
    polygon, throws = (
        (Polygon(ring), [33.6]) if source == "field" else (Polygon(np.c_[ring, z]), None)
    )
    xy, spec = scatter(50) * (0.47, 1), square()
    grid = grid_points(xy, truth(xy), spec, [polygon], throws=throws)
    assert np.abs(grid.values - truth(nodes(spec)))[:, np.abs(spec.x - 50) > 2].max() < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_order_direction_origin_and_units_do_not_matter(seed):
    faults, xy = tangle(seed, 6), np.round(scatter(400, seed=seed), 1)
    z, spec = waves(xy), square()

    def same(values):
        assert np.abs(values - expected).max() < 2e-3 * np.ptp(z)

    expected = grid_points(xy, z, spec, faults).values
    same(grid_points(xy[::-1], z[::-1], spec, faults[::-1]).values)
    turned = [type(f)(list(getattr(f, "exterior", f).coords)[::-1]) for f in faults]
    same(grid_points(xy, z, spec, turned).values)
    shift = np.array([456_789.1, 6_543_210.7])
    moved = faultgrid.GridSpec.from_bounds(*shift, *(shift + 100), 1)
    same(grid_points(xy + shift, z, moved, [affinity.translate(f, *shift) for f in faults]).values)
    for scale in (1e-30, -3.28, 1e30):
        same(grid_points(xy, (z + 1000) * scale, spec, faults).values / scale - 1000)


@pytest.mark.parametrize("seed", range(24))
def test_tangles_leave_no_hole_and_no_stall(seed):
    xy = scatter([3, 20, 200, 3000][seed % 4], seed=seed)
    faults = tangle(seed, 5 + 2 * seed)
    options = [{}, {"tension": 0}, {"creases": tangle(seed + 100, 3), "energy": "axes"}][seed % 3]
    grid = grid_points(xy, waves(xy), square(cell=[1, 0.6][seed % 2]), faults, **options)
    assert grid.converged
    assert grid.iterations <= 25
    assert np.isfinite(grid.values).all()
    if "tension" not in options:
        assert np.abs(grid.values).max() < 40
