"""Every tool reads the same faults in the same way."""

import numpy as np
import pytest
from checkout import faultgrid
from shapely import affinity
from shapely.geometry import LineString, Point, Polygon, box
from shapely.ops import unary_union
from surfaces import nodes, plane, scatter, square, stitch, value_at, waves

HORST = box(30, 30, 70, 70)
MAP = box(0, 0, 100, 100)


def inside(area, xy):
    return np.reshape([area.contains(Point(p)) for p in np.reshape(xy, (-1, 2))], np.shape(xy)[:-1])


def length_inside(contours, area):
    return sum(contour.line.intersection(area).length for contour in contours)


@pytest.mark.parametrize("rise", [10, -0.5, 0])
@pytest.mark.parametrize("turn", [0, 20])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_wide_polygon_with_data_is_a_block_to_every_tool(rise, turn, kind):
    horst, xy = affinity.rotate(HORST, turn), scatter(600)
    grid = faultgrid.grid_points(xy, plane(xy) + rise * inside(horst, xy), square(), [horst])
    grid = faultgrid.Grid(grid.values.astype(kind), grid.spec)
    throws = [piece.throw for piece in faultgrid.measure_throw(grid, [horst])]
    np.testing.assert_allclose(throws, abs(rise), atol=0.01)
    # Contours 10 apart on a slope of √5 have this length in any area.
    drawn = length_inside(faultgrid.contour_grid(grid, [horst], 10), horst)
    assert drawn == pytest.approx(horst.area * 5**0.5 / 10, rel=0.02)


@pytest.mark.parametrize("cell", [1, (0.5, 1.25)])
@pytest.mark.parametrize("turn", [0, 20])
def test_a_wide_polygon_without_data_is_a_ramp_to_every_tool(turn, cell):
    ramp, spec = affinity.rotate(box(40, 30, 60, 70), turn), square(cell=cell)
    faults = [ramp, LineString([(50, -5), (50, 40)]), LineString([(50, 60), (50, 105)])]
    xy = scatter(20_000)  # right up to the outline
    xy = xy[~inside(ramp, xy)]
    grid = faultgrid.grid_points(xy, waves(xy) + 30 * (xy[:, 0] > 50), spec, faults)
    assert grid.blocks_without_data == 0
    contours = faultgrid.contour_grid(grid, faults, 2)
    assert length_inside(contours, ramp.buffer(-0.01)) == 0
    assert max(piece.throw for piece in faultgrid.measure_throw(grid, faults[:1])) > 25
    holed = np.where(inside(Point(50, 50).buffer(5), nodes(spec)), np.nan, grid.values)
    np.testing.assert_allclose(
        faultgrid.fill_grid(holed, spec, faults).values, grid.values, 0, 0.01
    )


def test_points_on_its_outline_do_not_make_a_polygon_a_block():
    ramp = affinity.rotate(HORST, 20)
    xy = scatter(300)
    rim = [ramp.exterior.interpolate(t, normalized=True).coords[0] for t in np.arange(0, 1, 0.01)]
    xy = np.r_[xy[~inside(ramp, xy)], rim]
    grid = faultgrid.grid_points(xy, plane(xy), square(), [ramp], blank_faults=True)
    assert np.isnan(value_at(grid, 50, 50))


@pytest.mark.parametrize("throw", [0.0, 40.0])
@pytest.mark.parametrize("tiled", [False, True])
def test_a_known_throw_changes_only_its_surroundings(throw, tiled):
    xy, tiny = 35 + scatter(40, 30), [LineString([(2, 3), (5, 6)])]
    z = 50 + 2 * xy[:, 0] + 3 * waves(3 * xy)

    def values(**known):
        if not tiled:
            return faultgrid.grid_points(xy, z, square(), tiny, tension=0.02, **known).values
        tiles = faultgrid.grid_tiles(xy, z, square(), tiny, 64, tension=0.02, **known)
        return stitch(tiles, square())

    change = np.abs(values(throws=[throw]) - values())
    assert change[:60].max() < 0.02 * np.ptp(z)
    assert change[:, 40:].max() < 0.02 * np.ptp(z)


def test_a_known_throw_carries_a_long_empty_block_past_the_datas_range():
    spec, xy = faultgrid.GridSpec.from_bounds(0, 0, 200, 10, 1), scatter(40, 10)
    z = np.sin(xy[:, 0]) + np.cos(xy[:, 1])
    grid = faultgrid.grid_points(xy, z, spec, [LineString([(10, -1), (10, 11)])], throws=[100])
    assert grid.values[:, 10:].min() > 50


@pytest.mark.parametrize(("gap", "snap", "closed"), [(0.8, None, 1), (2.5, None, 0), (2.5, 3, 1)])
def test_shepard_joins_the_ends_that_gridding_joins(gap, snap, closed):
    faults = [LineString([(50, -500), (50, 500)]), LineString([(50 + gap, 50), (500, 50)])]
    xy = scatter(400)
    z = 10.0 * (xy > 50).all(axis=1)
    truth = 10.0 * (nodes(square()) > 50).all(axis=2)
    for grid in (
        faultgrid.grid_points(xy, z, square(), faults, snap=snap),
        faultgrid.shepard_surface(xy, z, faults, **{} if snap is None else {"snap": snap}).grid(
            square()
        ),
    ):
        assert (np.abs(grid.values - truth).max() < 1e-3) == closed
        assert any("stop just short" in warning for warning in grid.warnings) != closed


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("line", "side"), [((1, 0), (0, 1)), ((0, 1), (1, 0)), ((1, 1), (1, -1))])
def test_a_point_on_a_fault_lies_east_or_north_of_it(line, side, way):
    fault = [LineString(50 + 500 * way * np.outer([-1, 1], line))]
    xy, z = [(50, 50), 50 - 20 * np.array(side)], [9, 1]
    for grid in (
        faultgrid.grid_points(xy, z, square(), fault),
        faultgrid.shepard_surface(xy, z, fault).grid(square()),
    ):
        np.testing.assert_allclose(grid.values, 1 + 8 * ((nodes(square()) - 50) @ side >= 0))


@pytest.mark.parametrize("as_line", [False, True])
@pytest.mark.parametrize(
    ("lake", "spec"),
    [
        (MAP, square()),
        (MAP, faultgrid.GridSpec.from_bounds(-0.5, -0.5, 100.5, 100.5, 1)),  # through the nodes
        (Point(50, 50).buffer(45, 3), square()),
        (Polygon([(0, 0), (100, 0), (50, 100)]), square()),
    ],
    ids=["square", "nodes", "round", "triangle"],
)
def test_a_shore_on_the_boundary_counts_in_full(lake, spec, as_line):
    shore = [
        lake.exterior.interpolate(t, normalized=True).coords[0] for t in np.arange(0, 1, 1 / 400)
    ]
    xy, lines = ([], [(lake.exterior, 0)]) if as_line else (shore, [])
    grid = faultgrid.grid_points(
        [(50, 45), *xy], [20] + [0] * len(xy), spec, boundary=[lake], contours=lines
    )
    assert grid.points_skipped == 0
    by_shore = ~inside(lake.buffer(-1), nodes(spec))
    assert np.nanmax(np.abs(grid.values[by_shore])) < 1
    assert grid.misfit < 0.2


@pytest.mark.parametrize("columns", [slice(5, 15), slice(None)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_ridge_exactly_on_a_level_draws_no_loop(sign, columns):
    values = np.full((20, 20), 10 - 3.0 * sign)
    values[10, columns] = 10
    assert faultgrid.contour_grid(faultgrid.Grid(values, square(20)), interval=10) == []


def test_a_ridge_on_a_level_adds_no_spike_to_a_hill():
    values = np.full((20, 20), 7.0)
    values[10, 5:18], values[8:13, 3:7] = 10, 13
    (contour,) = faultgrid.contour_grid(faultgrid.Grid(values, square(20)), interval=10)
    assert contour.line.length < 20


@pytest.mark.parametrize("datum", [1e9, 1e12, -1e12])
def test_a_far_datum_changes_nothing_else(datum):
    xy, fault = scatter(300), [LineString([(50, -10), (50, 110)])]
    z = waves(xy) + 5 * (xy[:, 0] > 50)
    near, far = (faultgrid.grid_points(xy, z + base, square(), fault) for base in (0, datum))
    np.testing.assert_allclose(far.values - datum, near.values, atol=0.02)
    low, high = (faultgrid.contour_grid(grid, fault) for grid in (near, far))
    assert {c.level for c in low} == {c.level - datum for c in high}
    assert length_inside(high, MAP) == pytest.approx(length_inside(low, MAP), rel=0.01)
    assert {piece.lower_side for piece in faultgrid.measure_throw(far, fault)} == {"left"}


def random_network(rng):
    """Return faults of every kind, the blocks that they make, and the ramp between two of them."""

    def line(*points):
        return LineString(np.add(points, rng.uniform(-4, 4, np.shape(points))))

    main = line((45, -60), (50, 30), (45, 70), (50, 160))
    foot = main.interpolate(rng.uniform(0.45, 0.55), normalized=True)
    branch = LineString([(foot.x, foot.y), *line((75, foot.y), (160, foot.y)).coords])
    short = LineString([branch.interpolate(rng.uniform(0, 0.7)), *branch.coords[1:]])
    horst = affinity.rotate(Point(22, rng.uniform(55, 72)).buffer(12, rng.integers(1, 4)), 17)
    ramp = line((-60, 20), (20, 20), (65, 20)).buffer(rng.uniform(1, 2), cap_style=2)
    ramp = ramp.intersection(Polygon([*main.coords, (-99, 160), (-99, -60)]))
    turn = rng.uniform(0, 360)
    main, branch, short, horst, ramp = (
        affinity.rotate(shape, turn, (50, 50)) for shape in (main, branch, short, horst, ramp)
    )
    walls = unary_union([main, branch, horst.exterior, ramp]).buffer(1e-6)
    return [main, short, horst, ramp], list(MAP.difference(walls).geoms), ramp


@pytest.mark.parametrize("seed", range(8))
def test_the_tools_agree_on_sides_blocks_and_throws(seed):
    rng, spec = np.random.default_rng(seed), square()
    faults, blocks, ramp = random_network(rng)
    assert len(blocks) == 5
    heights = 7.0 * rng.permutation(len(blocks))

    def truth(xy):
        found = np.array([inside(block, xy) for block in blocks])
        return np.where(found.any(axis=0), plane(xy) + heights[found.argmax(axis=0)], np.nan)

    xy, expected = scatter(1500, seed=seed), truth(nodes(spec))
    known = np.isfinite(expected)
    holed = np.where(rng.random(spec.shape) < 0.7, np.nan, expected)
    for grid in (
        faultgrid.grid_points(xy, truth(xy), spec, faults),
        faultgrid.fill_grid(holed, spec, faults),
        faultgrid.shepard_surface(xy, truth(xy), faults).grid(spec),
    ):
        np.testing.assert_allclose(grid.values[known], expected[known], rtol=0, atol=0.01)

        contours = faultgrid.contour_grid(grid, faults, 13)
        assert length_inside(contours, ramp.buffer(-0.01)) == 0
        for block in blocks:
            drawn = length_inside(contours, block)
            assert drawn == pytest.approx(block.area * 5**0.5 / 13, rel=0.25)
        middles = [
            c.line.interpolate(0.5, normalized=True).coords[0]
            for c in contours
            if c.line.length > 2
        ]
        levels = [c.level for c in contours if c.line.length > 2]
        np.testing.assert_allclose(truth(np.array(middles)), levels, rtol=0, atol=0.01)

        pieces = [piece for piece in faultgrid.measure_throw(grid, faults, 3) if piece.fault < 3]
        compared = 0
        for piece in pieces:
            sides = [block.distance(piece.line) < 0.01 for block in blocks]
            if sum(sides) == 2 and piece.line.distance(ramp) > 1:
                assert piece.throw == pytest.approx(np.ptp(heights[sides]), abs=0.01)
                compared += 1
        assert compared > 0.8 * len(pieces)
