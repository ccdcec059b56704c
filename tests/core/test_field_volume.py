"""`measure_volume` against solids whose volume is known, and against its own invariants."""

import re

import numpy as np
import pytest
from checkout import faultgrid
from numpy.testing import assert_allclose
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box
from volumes import cut_paraboloid

measure, Grid, Error = faultgrid.measure_volume, faultgrid.Grid, faultgrid.FaultGridError
SPEC = faultgrid.GridSpec.from_bounds(0, 0, 100, 60, (2, 3))
X, Y = np.meshgrid(SPEC.x, SPEC.y)
FLAT = Grid(np.full(SPEC.shape, 10.0), SPEC)
FAULT = LineString([(40.3, -5), (40.3, 65)])
STEPPED = Grid(np.where(X < 40.3, 10.0, 6.0), SPEC)


def volumes(rock):
    return [block.volume for block in rock.blocks]


@pytest.mark.parametrize("strike", [0, 0.3, np.pi / 4, np.pi / 2, 2.0])
def test_a_paraboloid_cut_by_a_fault(strike):
    grid, fault, halves = cut_paraboloid(20, strike, 0.21 + 0.37j)
    rock = measure(grid, 100, faults=[fault], depths=True)
    assert_allclose(sorted(volumes(rock)), halves, 0.003)
    assert_allclose(rock.area, np.pi * 200 * 1.7, 0.002)
    assert rock.warnings == ()
    upside_down = measure(Grid(-grid.values, grid.spec), -100, faults=[fault])
    assert volumes(upside_down) == volumes(rock)


def test_a_wedge_is_exact_wherever_its_contact_and_its_boundary_fall():
    top = Grid(100 + X, SPEC)
    rock = measure(top, 137.3, depths=True)
    assert_allclose([rock.volume, rock.area], [60 * 37.3**2 / 2, 60 * 37.3])
    triangle = Polygon([(3.1, 7.7), (31.9, 12.2), (8.4, 55.5)])
    rock = measure(top, 137.3, boundary=triangle, depths=True)
    assert_allclose(rock.volume, triangle.area * (37.3 - triangle.centroid.x), 1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (4, 1), (2, 2), (7, 9)])
def test_every_pixel_counts_whole(shape):
    rock = measure(Grid(np.full(shape, 7), faultgrid.GridSpec(5e5, 6e6, 2, 3, *shape)), 5)
    assert_allclose([rock.volume, rock.area], np.prod(shape) * np.array([12, 6]))


def test_a_base_a_thickness_and_a_level_agree():
    top, expected = Grid(100 + X, SPEC), 60 * (40**2 - 30**2) / 2
    coarse = faultgrid.GridSpec.from_bounds(-20, -20, 130, 80, 7)
    for below in (
        {"base": Grid(110 + X, SPEC)},
        {"base": Grid(np.tile(110 + coarse.x, (coarse.rows, 1)), coarse)},
        {"thickness": 10},
        {"thickness": FLAT},
    ):
        assert_allclose(measure(top, 140, depths=True, **below).volume, expected)
    assert_allclose(measure(top, None, thickness=10, depths=True).volume, 60_000)
    assert_allclose(measure(FLAT, None, 4).volume, 36_000)


def test_a_base_that_crosses_the_top_leaves_no_rock_there():
    rock = measure(Grid(100 + X, SPEC), 190, 150.6, depths=True)
    assert_allclose([rock.volume, rock.area], [60 * 50.6**2 / 2, 60 * 50.6], 1e-3)


def test_contacts_differ_by_block():
    rock = measure(STEPPED, 5, faults=FAULT, contact_points=[(10, 10, 8)])
    assert_allclose(volumes(rock), [59.7 * 60 * 1, 40.3 * 60 * 2], 1e-5)
    assert [block.contact for block in rock.blocks] == [5, 8]
    rock = measure(STEPPED, None, faults=FAULT, contact_points=[(10, 10, 8), (900, 0, 1)])
    assert_allclose(volumes(rock), [0, 40.3 * 60 * 2], 1e-5)
    assert "1 block(s) have no contact" in str(rock.warnings) and "900" in str(rock.warnings)
    with pytest.raises(Error, match="two contacts"):
        measure(STEPPED, 5, faults=FAULT, contact_points=[(10, 10, 8), (20, 20, 7)])


def test_polygons_have_their_own_contacts_and_shared_ground_counts_once():
    pair = MultiPolygon([box(60, 0, 70, 10), box(80, 0, 90, 10)])
    polygons = [box(0, 0, 50, 50), box(10, 10, 20, 20), pair, box(500, 0, 510, 10)]
    rock = measure(FLAT, [9, 5, 8, 8], boundary=polygons, by_block=False)
    assert [block.polygon for block in rock.blocks] == [0, 1, 2]
    assert_allclose(volumes(rock), [2400, 500, 400], 1e-5)
    assert "overlap" in str(rock.warnings) and "1 polygon(s)" in str(rock.warnings)


def test_a_fault_that_dies_outside_a_polygon_still_splits_it():
    fault = LineString([(40.3, 10), (40.3, 50)])
    assert len(measure(STEPPED, 5, faults=fault).blocks) == 1
    rock = measure(STEPPED, 5, faults=fault, boundary=box(20, 20, 70, 40))
    assert_allclose(volumes(rock), [29.7 * 20, 20.3 * 20 * 5], 1e-5)


def test_a_fault_that_ends_at_the_last_node_or_at_nodata_splits_the_map():
    assert len(measure(STEPPED, 5, faults=LineString([(40.3, 1.5), (40.3, 58.5)])).blocks) == 2
    cropped = Grid(np.where(Y < 39, STEPPED.values, np.nan), SPEC)
    assert len(measure(cropped, 5, faults=LineString([(40.3, 0), (40.3, 38)])).blocks) == 2


def test_the_rock_under_a_fault_polygon_is_each_footwall_s():
    top = Grid(np.interp(X, [40, 50], [10, 6]), SPEC)
    faults = [box(40, -10, 50, 70), LineString([(-5, 24), (40, 24)])]
    rock = measure(top, 0, faults=faults)
    assert_allclose(volumes(rock), [50 * 60 * 6, 36 * 480, 24 * 480], 0.02)
    assert_allclose(rock.volume, measure(top, 0).volume, 1e-5)
    assert all(block.outline.geom_type == "Polygon" for block in rock.blocks)


def test_ground_with_no_data_is_reported():
    holed = Grid(np.where((abs(X - 20) < 4) & (abs(Y - 30) < 6), np.nan, 10.0), SPEC)
    for rock in (measure(holed, 9), measure(FLAT, 9, Grid(holed.values - 5, SPEC))):
        assert_allclose([rock.volume, rock.missing, rock.blocks[0].missing], [5904, 96, 96])
    rock = measure(holed, 9, boundary=box(-10, 0, 50, 60))
    assert_allclose([rock.volume, rock.missing], [2904, 696], 1e-5)
    assert "19.3% of the area" in str(rock.warnings) and "edge of the map" in str(rock.warnings)


@pytest.mark.parametrize("seed", range(12))
def test_random_faults_polygons_and_holes_lose_no_ground(seed):
    rng = np.random.default_rng(seed)
    step = (0.001, 1, 3)[seed % 3]  # whole numbers put lines through nodes, and along each other

    def places(count):
        return (rng.uniform((-10, -10), (110, 70), (count, 2)) / step).round() * step

    faults = [LineString(places(3)) for _ in range(5)] + [LineString(places(2)).buffer(2, 2)]
    known = rng.random(SPEC.shape) > 0.05 * (seed % 4)
    top = Grid(np.where(known, 10 + 0.1 * X * (seed % 2), np.nan), SPEC)
    rock = measure(top, 0, faults=faults)
    assert_allclose(rock.area, 6 * known.sum(), 1e-5)
    assert_allclose(rock.volume, 6 * np.nansum(top.values), 1e-3 if seed % 2 else 1e-5)
    for block in rock.blocks:
        assert block.outline.is_valid
        assert_allclose(block.area + block.missing, block.outline.area, atol=0.1)
    disc = Point(places(1)[0].clip(10, 50)).buffer(31)
    rock = measure(top, 0, faults=faults, boundary=disc)
    assert_allclose(rock.area + rock.missing, disc.area, 1e-5)


def test_each_draw_is_measured_and_then_ranked():
    shifts = np.random.default_rng(0).normal(0, 1, (41, 2))
    tops = (Grid(10 + np.where(X < 40.3, *pair), SPEC) for pair in shifts)
    rock = measure(tops, 0, faults=FAULT)
    each = (10 + shifts) * (40.3 * 60, 59.7 * 60)
    assert_allclose([rock.p90, rock.p50, rock.p10], np.sort(each.sum(axis=1))[[4, 20, 36]], 1e-5)
    assert_allclose([block.p90 for block in rock.blocks], np.sort(each, axis=0)[4, ::-1], 1e-5)
    assert sum(block.p90 for block in rock.blocks) < rock.p90
    assert_allclose(rock.volume, each.sum(axis=1).mean(), 1e-5)


def test_the_curves_are_those_of_a_cone():
    spec = faultgrid.GridSpec.from_bounds(-60, -60, 60, 60, 1)
    cone = Grid(np.hypot(*np.meshgrid(spec.x, spec.y)), spec)
    level, top, base, volume = measure(cone, 40, thickness=10, depths=True).curves[0][120:].T
    assert_allclose(top, np.pi * level**2, 0.02)
    assert_allclose(base, np.pi * (level - 10) ** 2, 0.03)
    assert_allclose(volume, np.pi * (level**3 - (level - 10) ** 3) / 3, 0.01)


@pytest.mark.parametrize(
    ("sign", "contact", "words"),
    [
        (1, -2050, "above the whole surface.*wrong sign: try 2050"),
        (-1, 2050, "above the whole surface.*wrong sign: try -2050"),
        (1, 1500, "above the whole surface.*its unit"),
        (1, 6700, "below the whole surface.*its unit"),
    ],
)
def test_a_contact_that_misses_the_surface_gets_a_message(sign, contact, words):
    rock = measure(Grid(sign * (2000 + X), SPEC), contact, depths=sign > 0)
    assert re.search(words, rock.warnings[0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"top": []}, "no top"),
        ({"top": FLAT.values}, "must be a Grid"),
        ({"top": Grid(np.nan * X, SPEC)}, "NoData"),
        ({"top": Grid(1e300 + X, SPEC)}, "too large"),
        ({"top": [FLAT, Grid(np.where(X < 9, np.nan, 1), SPEC)]}, "Surface 2"),
        ({"contact": None}, "No block has a contact"),
        ({"contact": np.nan, "base": 0}, "No block has a contact"),
        ({"contact": "deep"}, "contact"),
        ({"contact": np.inf}, "finite contact"),
        ({"contact": [1, 2]}, "one for each"),
        ({"base": 20}, "base lies above the top"),
        ({"base": "base.tif"}, "must be a Grid"),
        ({"base": [Grid(0 * X, SPEC)] * 2}, "one for each"),
        ({"base": 0, "thickness": 1}, "only one"),
        ({"thickness": -1}, "negative"),
        ({"boundary": box(500, 0, 600, 9)}, "holds none"),
        ({"boundary": FAULT}, "open line"),
        ({"scale": 0}, "scale"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(Error, match=words):
        measure(**{"top": FLAT, "contact": 5, **arguments})


def test_drogon(data):
    folder = data / "drogon-stack"
    top, base = (faultgrid.read_grid(next(folder.glob(f"0{n}_*"))) for n in (1, 4))
    for faults in ((), faultgrid.read_faults(data / "drogon-top" / "faults.geojson")):
        found = [measure(top, 1677, each, faults, depths=True).volume for each in (None, base)]
        assert_allclose(found, [640.8e6, 471.7e6], 0.005)


def test_a_polygon_that_is_added_to_those_of_a_file_is_measured(tmp_path):
    (tmp_path / "licence.bln").write_text("5,0\n0,0\n10,0\n10,10\n0,10\n0,0\n")
    licences = faultgrid.read_faults(tmp_path / "licence.bln")
    licences.append(box(20, 20, 40, 40))
    assert_allclose(volumes(measure(FLAT, 9, boundary=licences)), [100, 400], 1e-4)
