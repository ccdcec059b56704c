"""Files written by Petrel, RMS, Surfer and others, against values that other programs read."""

import warnings

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.formats.kinds import file_kind
from faultgrid.faultgrid_plugin.formats.tables.table import read_table
from scipy.ndimage import map_coordinates

N = np.nan


def value_at(grid, x, y):
    column, row = grid.spec.to_cells((x, y))
    return map_coordinates(grid.values, [[row], [column]], order=1, mode="nearest")[0]


def vertices(shape):
    return np.array((shape.exterior if shape.geom_type == "Polygon" else shape).coords)


# fmt: off
GRIDS = [
    ("surfer/surfer-6-ascii.grd", (182, 222), (0, 1105000, 0, 905000), 40404,
     (-251.926, 175.437, -26.8146),
     [(0, 0, 109.395), (555000, 450000, -123.575), (370000, 605000, -43.1186)]),
    ("surfer/WDS1_Si_TAP_Quant.grd", (352, 629), (2.604, 2.918, 23.4651, 23.6406), 221408,
     (0.0731, 37.989, 23.4546), [(2.604, 23.4651, 23.00544), (2.761, 23.5526, 22.42284)]),
    ("zmap/NSLCU.dat", (208, 435), (-630000, 672000, 2000000, 2621000), 90480,
     (-16691.371, 2084.418, -5244.434),
     [(-630000, 2621000, -16481.957), (-630000, 2000000, -610.885), (21000, 2312000, -2288.053)]),
    ("zmap/topreek_nonrota.zmap", (209, 205), (457599.125, 467799.125, 5927939, 5938339), 28507,
     (1554.612, 1932.127, 1698.502),
     [(462699.125, 5933139, 1588.899), (460999.125, 5934889, 1658.007)]),
]
REEK = (178851 * 400, (1547.196, 1933.365, 1698.648),
        [(461758.69, 5933003.34, 1652.393), (462219.36, 5930658.69, 1704.958)])
ROTATED = [
    ("topreek_rota.fgr", *REEK),
    ("topreek_rota.gri", *REEK),
    ("01_topvolantis.gri", 48125 * 40.11494 * 40.07299, (1557.695, 1936.965, 1711.441),
     [(461777.43, 5932999.48, 1651.728), (459848.27, 5934014.21, 1641.1)]),
]
REEK_BOX = (459497.39, 5930008.99, 465778.69, 5937631.76)
LINES = [
    ("surfer/faults.bln", 13, 286, 0, (133105, 929777, 141242, 939891), (136272, 939322), "fault1"),
    ("surfer/isolines.bln", 121, 1824, 0, (133266, 929707, 140941, 939831),
     (134683, 937145, 3850), "iso52_3850"),
    ("surfer/ring.bln", 2, 41, 0, (-13.6, -9.94, 9.41, 9.54), (-7.45263, 6.92964), "ring1"),
    ("surfer/curvs.bln", 4, 2008, 0, (-500, -500, 500, 500), (500, 0), "iso1"),
    ("irap/top_upper_reek_faultpoly.pol", 7, 754, 7, REEK_BOX,
     (460442.178, 5933082.582, 1696.099), ""),
    ("zmap/top_upper_reek_faultpoly.zmap", 7, 754, 7, REEK_BOX,
     (460442.1875, 5933082.5, 1696.099), "0"),
    ("gmt/CA_fault_data.txt", 670, 15499, None, (-137.107, 23.614, -103.222, 58.438),
     (-120.061, 42.7649), "829a"),
]
POINTS = [
    ("irap/poi_attr.rmsattr", 8, (459520.46, 5931756.39, 464009.16, 5936672.35),
     (461288.815, 5933414.922, 1640.401)),
    ("petrel/Petrel_points_extract.txt", 1991, (364583.14, 4541269.76, 374667.1, 4564009.38),
     (374667.1, 4541269.76, -5199.68)),
    ("charisma/Charisma_points.txt", 15, (420613.93, 6292273.16, 429438.93, 6296976.3),
     (420691.196, 6292314.22, 2799.056)),
]
# fmt: on


@pytest.mark.parametrize(("name", "shape", "limits", "defined", "figures", "probes"), GRIDS)
def test_grids(data, name, shape, limits, defined, figures, probes):
    grid = faultgrid.read_grid(data / "formats" / name)
    x, y, values = grid.spec.x, grid.spec.y, grid.values[np.isfinite(grid.values)]
    assert file_kind(data / "formats" / name) == "grid"
    assert (grid.values.shape, len(values)) == (shape, defined)
    assert (x[0], x[-1], y[-1], y[0]) == pytest.approx(limits, abs=1e-6)
    assert (values.min(), values.max(), values.mean()) == pytest.approx(figures, abs=1e-3)
    for east, north, value in probes:
        assert value_at(grid, east, north) == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize(("name", "area", "figures", "probes"), ROTATED)
def test_rotated_grids(data, name, area, figures, probes):
    grid = faultgrid.read_grid(data / "formats/irap" / name)
    values = grid.values[np.isfinite(grid.values)]
    assert len(values) * grid.spec.dx * grid.spec.dy == pytest.approx(area, rel=1e-3)
    assert (values.min(), values.max()) == pytest.approx(figures[:2], abs=2)
    assert values.mean() == pytest.approx(figures[2], abs=0.05)
    assert "rotated" in grid.warnings[0]
    for east, north, value in probes:
        assert value_at(grid, east, north) == pytest.approx(value, abs=0.3)


@pytest.mark.parametrize("program", ["pet", "rms"])
@pytest.mark.parametrize("place", ["cps3/{}.cps", "irap/{}.irap", "zmap/{}.zmap"])
def test_one_grid_from_petrel_and_rms(data, program, place):
    grid = faultgrid.read_grid(data / "formats" / place.format(f"test_{program}_rect_blank"))
    np.testing.assert_array_equal(grid.values, [[3, 6, 9, 12, N], [2, 5, 8, N, N], [1, 4, 7, N, N]])
    assert grid.spec.x.tolist() == [5000, 5250, 5500, 5750, 6000]
    assert grid.spec.y.tolist() == [1000, 500, 0]


@pytest.mark.parametrize("name", ["sample-1-surfer6", "sample1.binary", "sample1.surfer7"])
def test_one_grid_from_surfer(data, name):
    grid = faultgrid.read_grid(data / f"formats/surfer/{name}.grd")
    np.testing.assert_array_equal(grid.values, [[1, 3, N, 1], [2, 3, 3, 1], [0, 1, 1, 2]])
    assert (grid.spec.x.tolist(), grid.spec.y.tolist()) == ([0, 10, 20, 30], [20, 10, 0])


@pytest.mark.parametrize(("name", "count", "total", "closed", "box", "first", "title"), LINES)
def test_lines(data, name, count, total, closed, box, first, title):
    faults = faultgrid.read_faults(data / "formats" / name)
    xy = np.concatenate([vertices(shape) for shape in faults])
    assert file_kind(data / "formats" / name) == "lines"
    assert (len(faults), len(xy), faults.names[0]) == (count, total, title)
    assert closed in (None, sum(shape.geom_type == "Polygon" for shape in faults))
    slack = 0.26 if "zmap" in name else 0.006  # single precision
    assert (*xy.min(axis=0)[:2], *xy.max(axis=0)[:2]) == pytest.approx(box, abs=slack)
    assert xy[0] == pytest.approx(first, abs=1e-3)


def test_a_one_vertex_line_is_reported(data):
    with pytest.warns(UserWarning, match="1 of 2 lines .* row 17"):
        (outline,) = faultgrid.read_faults(data / "formats/irap/IRAP_example.txt")
    assert len(outline.exterior.coords) == 15


def test_charisma_sticks(data):
    with pytest.warns(UserWarning, match="sticks"):
        sticks = faultgrid.read_faults(data / "formats/charisma/Charisma_example.txt")
    assert [len(stick.coords) for stick in sticks] == [4, 5, 4, 5, 5]
    assert set(sticks.names) == {"Example_fault"}
    assert sticks[0].coords[0] == pytest.approx((1011700.736, 9483470.139, 2007.767), abs=1e-3)


@pytest.mark.parametrize(("name", "count", "box", "first"), POINTS)
def test_points(data, name, count, box, first):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        xy, z = faultgrid.read_points(data / "formats" / name)
    assert file_kind(data / "formats" / name) == "table"
    assert len(z) == count
    assert (*xy.min(axis=0), *xy.max(axis=0)) == pytest.approx(box, abs=0.006)
    assert (*xy[0], z[0]) == pytest.approx(first, abs=1e-3)


def test_rms_attributes(data):
    table = read_table(data / "formats/irap/poi_attr.rmsattr")
    assert table.text("Well")[:2] == ["OP_4", "OP_5"]
    np.testing.assert_array_equal(table.numbers("MyNum"), [1, 2, N, 22, 1, 1.223, 432.11, N])


def test_a_headless_table_with_decimal_commas(data):
    folder = data / "surfit-d5-wells"
    fields = {"x_field": "field_2", "y_field": "field_3", "z_field": "field_4"}
    found = faultgrid.read_points(folder / "original/wells_D51.txt", **fields)
    for ours, clean in zip(found, faultgrid.read_points(folder / "points.csv")):
        np.testing.assert_array_equal(ours, clean)


def test_geojson_faults(data):
    faults = faultgrid.read_faults(data / "volve-hugin/faults.geojson")
    assert (len(faults), faults.names[0]) == (43, "Top_Hugin:F_52")
