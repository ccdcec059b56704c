"""`cut_section` on planes, and what its picture holds."""

from xml.etree import ElementTree

import numpy as np
import pytest
from checkout import faultgrid
from numpy.testing import assert_allclose
from shapely.geometry import LineString, MultiLineString, Point, box

cut, Grid = faultgrid.cut_section, faultgrid.Grid
SPEC = faultgrid.GridSpec.from_bounds(0, 0, 1000, 600, (20, 15))
FAULT = LineString([(505, -50), (505, 650)])
ACROSS = [(0, 300), (1000, 300)]


def stepped(x, y):
    return 2000 + 0.02 * x + 0.01 * y + 50 * (x > 505)


def grid_of(spec=SPEC, shift=0):
    return Grid(stepped(*np.meshgrid(spec.x, spec.y)) + shift, spec)


def test_a_bent_line_steps_at_each_crossing_on_any_grids():
    other = faultgrid.GridSpec.from_bounds(-33, -10, 1100, 700, 37)
    line = LineString([(100, 100), (900, 100), (900, 500), (200, 500)])
    section = cut([grid_of(), grid_of(other, 30)], line, [box(0, 550, 9, 560), None, FAULT])
    assert section.distance[0] == 0 and section.distance[-1] == line.length
    assert_allclose(section.faults, [(405, 405, 2), (1595, 1595, 2)], atol=1e-3)
    assert len(section.runs(0)) == len(section.runs(1)) == 3
    steps = np.flatnonzero(np.diff(section.distance) == 0)
    assert_allclose(np.diff(section.values)[:, steps], [[50, -50]] * 2, atol=0.01)
    away = abs(section.xy[:, 0] - 505) > 0.01
    assert_allclose(section.values[:, away], stepped(*section.xy[away].T) + np.c_[[0, 30]])


def test_a_line_that_bends_on_a_fault_or_runs_along_it_steps_once_or_not_at_all():
    assert len(cut(grid_of(), [(100, 100), (505, 300), (900, 100)], FAULT).faults) == 1
    along = cut(grid_of(), [(505, 100), (505, 500)], FAULT)
    assert along.faults == () and np.ptp(along.values) < 5


def test_gaps_keep_their_length_and_far_ends_cost_nothing():
    grid = grid_of()
    grid.values[:, 10:15] = np.nan
    section = cut(grid, [(-1e9, 300), (1e9, 300)])
    assert len(section.distance) < 200 and section.distance[-1] == 2e9
    ends = [section.xy[run][[0, -1], 0] for run in section.runs(0)]
    assert_allclose(ends, [(0, 200), (300, 1000)], atol=7.6)


def test_a_line_that_leaves_the_grid_and_returns_has_a_gap():
    assert len(cut(grid_of(), [(100, 300), (100, 900), (300, 900), (300, 300)]).runs(0)) == 2


def test_a_fault_polygon_is_one_crossing_with_a_ramp():
    grid = Grid(np.tile(np.interp(SPEC.x, [400, 500], [0, 50]), (SPEC.rows, 1)), SPEC)
    section = cut(grid, ACROSS, box(400, -500, 500, 900))
    assert_allclose(section.faults, [(400, 500, 0)], atol=1e-3)
    assert_allclose(section.values[0], np.interp(section.distance, [400, 500], [0, 50]), atol=0.02)


def test_wells_in_the_corridor_are_projected():
    wells = {"far": (300, 360), "slant": [(720, 330, 2090), (700, 310, 2070)], "bare": (100, 260)}
    wells["past the end"] = (1030, 300)
    bare, slant = cut(grid_of(), ACROSS, wells=wells).wells
    assert (bare.name, bare.offset, bare.distance.tolist()) == ("bare", 40, [100])
    assert (slant.offset, slant.distance.tolist()) == (10, [700, 720])
    assert len(cut(grid_of(), ACROSS, wells=wells, corridor=60).wells) == 3
    crowd = {f"W{k}": (10 * k, 300 + k) for k in range(40)}
    assert [well.offset for well in cut(grid_of(), ACROSS, wells=crowd).wells] == [*range(20)]


@pytest.mark.parametrize("depths", [True, False])
def test_the_picture_has_the_names_as_text_and_the_right_way_up(depths):
    name = "<b>Top</b> & \x07'sand'"
    section = cut([grid_of(), grid_of(shift=30)], ACROSS, FAULT, wells={"W<1>": (200, 310)})
    svg = faultgrid.draw_section(
        section, [name, "Base"], depths, fault_names=["F&1"], exaggeration=2
    )
    texts = {
        each.text: float(each.get("y"))
        for each in ElementTree.fromstring(svg).iterfind(".//{*}text")
    }
    assert {"W<1> (10)", "F&1", "W", "E", "Vertical exaggeration 2.0×"} <= set(texts)
    rise = texts["Base"] - texts[name.replace("\x07", " ")]
    assert_allclose(rise, 30 * 2 * 0.88 * (1 if depths else -1), 0.03)  # 0.88 pixels a metre


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"grids": []}, "no surface"),
        ({"grids": "top.tif"}, "must be a Grid"),
        ({"line": [(1, 1), (1, 1)]}, "no length"),
        ({"line": Point(1, 1)}, "no length"),
        ({"line": [(0, 0), (np.nan, 1)]}, "finite"),
        ({"line": [(0, -99), (9, -99)]}, "crosses no data"),
        ({"line": MultiLineString([ACROSS, [(0, 0), (9, 9)]])}, "2 parts"),
        ({"wells": {"A": (1, 2, 3, 4)}}, "Well A"),
        ({"wells": [(1, 2)]}, "by name"),
        ({"corridor": -1}, "corridor"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(faultgrid.FaultGridError, match=words):
        cut(**{"grids": grid_of(), "line": ACROSS, **arguments})
