"""Filled contours, by what must hold of any map."""

import numpy as np
import pytest
from faultgrid import FaultGridError, Grid, GridSpec, contour_bands, contour_grid, grid_points
from faultgrid.faultgrid_plugin.core.faults.sides import SidedSurface
from faultgrid.faultgrid_plugin.core.geometry.shapes import Areas, polylines
from horizons import SIDE, FoldedHorizon
from shapely.geometry import LineString, MultiLineString, Polygon, box
from shapely.ops import unary_union
from test_maps_contour import BENT, SPEC, east, sampled, two_planes, west


def assert_tiles(bands, area, cell=4.0):
    """The bands are valid, do not overlap, and cover so much ground."""
    polygons = [band.polygon for band in bands]
    assert all(each.is_valid and each.geom_type == "Polygon" for each in polygons)
    assert sum(each.area for each in polygons) == pytest.approx(area, abs=1e-3 * cell)
    assert unary_union(polygons).area == pytest.approx(area, abs=1e-3 * cell)


def misses(bands, xy, z):
    """Return how far each value lies outside the band at its place; NaN where there is none."""
    limits = np.array([*((band.lower, band.upper) for band in bands), (np.nan, np.nan)])
    lower, upper = limits[Areas([band.polygon for band in bands]).first_holding(xy)].T
    return np.maximum(np.maximum(lower - z, z - upper), 0)


def scattered(spec, count=20_000):
    return np.random.default_rng(0).uniform(spec.bounds[:2], spec.bounds[2:], (count, 2))


def test_a_plane_gives_one_strip_a_band():
    bands = contour_bands(sampled(lambda x, y: x + 0 * y), interval=10, base=5)
    assert [(b.lower, b.upper) for b in bands] == [(k, k + 10) for k in range(-5, 100, 10)]
    assert [b.polygon.area for b in bands] == pytest.approx([400, *[800] * 9, 400])


def test_levels_along_the_raster_s_edges_and_a_fault_leave_no_sliver():
    bands = contour_bands(sampled(lambda x, y: x + 0 * y), [LineString([(50, -9), (50, 99)])], 10)
    assert [b.lower for b in bands] == list(range(0, 100, 10))
    assert_tiles(bands, 8000)


def test_a_cone_gives_rings():
    bands = contour_bands(sampled(lambda x, y: np.hypot(x - 50, y - 40)), interval=10)
    rings = [b.polygon.area for b in bands[:3]]
    assert rings == pytest.approx(np.pi * np.array([100, 300, 500]), rel=0.01)
    assert [len(b.polygon.interiors) for b in bands[:3]] == [0, 1, 1]
    assert_tiles(bands, 8000)


def test_the_edges_are_the_contours_and_the_fault_itself():
    grid = sampled(two_planes)
    bands, lines = contour_bands(grid, [BENT], 3), [c.line for c in contour_grid(grid, [BENT], 3)]
    assert_tiles(bands, 8000)
    frame = box(*SPEC.bounds)
    edges = MultiLineString(polylines([band.polygon for band in bands]))
    drawn = MultiLineString([*lines, BENT, frame.exterior]).intersection(frame.buffer(1e-6))
    assert edges.difference(drawn.buffer(1e-3)).length < 3  # from a cut corner to the outline
    assert drawn.difference(edges.buffer(1e-3)).length < 1e-2
    side = Polygon([*BENT.coords, (-9, 85), (-9, -5)]).intersection(frame)
    low = unary_union([band.polygon for band in bands if band.upper < 100])
    assert low.symmetric_difference(side).area < 1e-3
    assert not [band for band in bands if 75 < band.lower < 170]


@pytest.mark.parametrize(("count", "seed"), [(12, 0), (40, 1), (40, 2)])
def test_among_tips_and_crossings_each_place_is_in_its_own_band(count, seed):
    horizon, spec = FoldedHorizon(count, seed), GridSpec.from_bounds(0, 0, SIDE, SIDE, 50)
    grid = sampled(lambda x, y: horizon(np.c_[x.ravel(), y.ravel()]).reshape(x.shape), spec)
    bands = contour_bands(grid, horizon.faults, 10, snap=0)
    assert_tiles(bands, SIDE**2, 50**2)
    xy = scattered(spec)
    wrong = misses(bands, xy, horizon(xy))
    assert np.percentile(wrong, 99.5) < 0.3
    assert (wrong > 5).mean() < 2e-3  # wedges that hold no node


@pytest.mark.parametrize(
    "faults",
    [
        [[(50, -9), (50, 40.2)], [(50.3, 40.6), (50.3, 99)]],  # tips in one cell
        [[(50, -9), (50, 40.2)], [(50, 40.6), (50, 99)]],
    ],
)
def test_faults_that_nearly_touch_part_the_bands_as_they_part_the_grid(faults):
    grid = sampled(lambda x, y: np.where(x < 50, 5.0, 45) + 0 * y)
    bands = contour_bands(grid, list(map(LineString, faults)), 10, snap=0)
    assert [band.lower for band in bands] == [0, 40]
    assert [band.polygon.area for band in bands] == pytest.approx([4000, 4000], abs=15)
    assert_tiles(bands, 8000)


@pytest.mark.parametrize("blank", [False, True])
@pytest.mark.parametrize(
    "ring",
    [
        [(40.3, -5), (47.9, -5), (60.2, 85), (55.1, 85)],
        [(41, -5), (49, -5), (49, 85), (41, 85)],  # through nodes
        [(50.1, -5), (50.4, -5), (56.4, 85), (56.1, 85)],  # thinner than a cell
        [(50, 10), (53, 40), (50, 70), (47, 40)],  # with tips
    ],
)
def test_a_fault_polygon_s_ramp_is_left_bare(ring, blank):
    polygon, xy = Polygon(ring), scattered(SPEC, 400)
    xy = xy[np.abs(xy[:, 0] - 50) > 11]
    z = np.where(xy[:, 0] < 50, west(*xy.T), east(*xy.T))
    grid = grid_points(xy, z, SPEC, [polygon], tension=0, blank_faults=blank)
    bands = contour_bands(grid, [polygon], 5)
    assert_tiles(bands, box(*SPEC.bounds).difference(polygon).area)
    assert sum(band.polygon.intersection(polygon).area for band in bands) < 1e-6


def test_a_blanked_block_ends_at_its_fault():
    grid = sampled(lambda x, y: np.where((z := two_planes(x, y)) < 100, z, np.nan))
    side = Polygon([*BENT.coords, (-9, 85), (-9, -5)]).intersection(box(*SPEC.bounds))
    assert_tiles(contour_bands(grid, [BENT], 5), side.area)


@pytest.mark.parametrize("seed", range(10))
def test_bands_cover_just_the_pixels_with_values(seed):
    rng = np.random.default_rng(seed)
    spec = GridSpec.from_bounds(0, 0, *rng.integers(1, 15, 2), 1)
    whole = rng.integers(0, 5, spec.shape)
    values = np.where(rng.random(spec.shape) < 0.25, np.nan, whole if seed % 2 else whole + 0.4)
    bands = contour_bands(Grid(values, spec), interval=1)
    assert_tiles(bands, np.isfinite(values).sum(), 1)


@pytest.mark.parametrize("seed", range(20))
def test_in_tangles_on_rough_grids_with_holes_each_node_is_in_its_band(seed):
    rng = np.random.default_rng(seed)
    spec = GridSpec.from_bounds(0, 0, *rng.integers(1, 15, 2), 1)
    values = np.where(rng.random(spec.shape) < 0.15, np.nan, rng.uniform(0, 5, spec.shape))
    corners = rng.uniform(-1, 16, (4, 3, 2))
    faults = [*map(LineString, corners[:3]), Polygon(corners[3])]
    bands = contour_bands(Grid(values, spec), faults, 1)
    assert_tiles(bands, sum(band.polygon.area for band in bands), 1)
    xy = np.stack(np.meshgrid(spec.x, spec.y), -1).reshape(-1, 2)
    known = SidedSurface.of(Grid(values, spec), faults, None).values[1:-1, 1:-1].ravel()
    wrong = misses(bands, xy, values.ravel())
    assert not wrong[np.isfinite(known)].any()
    assert np.isnan(wrong[np.isnan(known)]).all()


@pytest.mark.parametrize("seed", range(12))
def test_whole_numbers_on_the_levels_leave_each_grid_line_in_its_band(seed):
    rng = np.random.default_rng(seed)
    spec = GridSpec.from_bounds(0, 0, 14, 14, 1)
    values = np.where(rng.random(spec.shape) < 0.15, np.nan, rng.integers(0, 5, spec.shape))
    z = (0.63 * values[:, :-1] + 0.37 * values[:, 1:]).ravel()
    xy = np.stack(np.meshgrid(spec.x[:-1] + 0.37, spec.y), -1).reshape(-1, 2)
    between = np.abs(z - z.round()) > 1e-3
    assert not misses(contour_bands(Grid(values, spec), interval=1), xy[between], z[between]).any()


def test_flat_ground_on_a_level_is_in_the_band_above_it():
    grid = sampled(lambda x, y: np.clip(x, 21, 61) - 1 + 0 * y)
    bands = contour_bands(grid, interval=20)
    assert [(b.lower, round(b.polygon.area)) for b in bands] == [(20, 3280), (40, 1600), (60, 3120)]


@pytest.mark.parametrize(("value", "lower"), [(7, 5), (0, 0), (-10, -10), (15 - 1e-13, 15)])
def test_a_flat_grid_is_one_band_that_a_fault_cuts(value, lower):
    bands = contour_bands(Grid(np.full(SPEC.shape, value), SPEC), [BENT], 5)
    assert [(b.lower, b.upper) for b in bands] == [(lower, lower + 5)] * 2
    assert_tiles(bands, 8000)


def test_a_slope_that_crosses_no_level_is_one_band_and_no_data_give_none():
    [band] = contour_bands(sampled(lambda x, y: 1200 + west(x, y)), interval=1000)
    assert (band.lower, band.upper, band.polygon.area) == (1000, 2000, 8000)
    assert contour_bands(Grid(np.full(SPEC.shape, np.nan), SPEC), [BENT]) == []


@pytest.mark.parametrize("bounds", [(0, 0, 10, 1), (0, 0, 1, 10)])
def test_one_row_or_column(bounds):
    grid = sampled(lambda x, y: x + y - 0.5, GridSpec.from_bounds(*bounds, 1))
    bands = contour_bands(grid, interval=4)
    assert [b.polygon.area for b in bands] == pytest.approx([4, 4, 2])


@pytest.mark.parametrize(("corner", "scale"), [((2.1, 58.4), 1e-5), ((4.6e5, 5.9e6), 0.1)])
def test_degrees_and_large_coordinates_give_the_same_bands(corner, scale):
    grid = sampled(two_planes)
    spec = GridSpec(corner[0], corner[1] + 80 * scale, 2 * scale, 2 * scale, *SPEC.shape)
    fault = LineString(np.array(BENT.coords) * scale + corner)
    moved = contour_bands(Grid(grid.values, spec), [fault], 3)
    assert_tiles(moved, 8000 * scale**2, 4 * scale**2)
    areas = [b.polygon.area for b in contour_bands(grid, [BENT], 3)]
    assert sorted(b.polygon.area / scale**2 for b in moved) == pytest.approx(
        sorted(areas), abs=1e-3
    )


def test_a_bad_interval_is_refused():
    with pytest.raises(FaultGridError, match="interval"):
        contour_bands(sampled(west), interval=0)
