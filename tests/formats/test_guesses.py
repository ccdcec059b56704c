"""Where a file has two plausible readings, the reader asks or warns; a clean one stays silent."""

import warnings

import numpy as np
import pytest
from checkout import ROOT, faultgrid
from faultgrid.faultgrid_plugin.formats.tables.columns import are_depths
from faultgrid.faultgrid_plugin.formats.tables.coordinates import parse_angle, strays, unwrapped
from format_files import GXF_VALUES, TABLES, XYZ, gxf_text, plane, rows, saved, workbook
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")
ORIGIN = np.array([460_000, 5_930_000])
SAVES = {
    "plain": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "european": lambda text: "Tops;;\n\n" + text.replace(",", ";").replace(".", ","),
    "workbook": lambda text: workbook({"A": [row.split(",") for row in text.split("\n")]}),
}


def read(folder, content, **options):
    return np.column_stack(faultgrid.read_points(saved(folder, content), **options))


def table(header, *columns):
    cells = zip(*(np.asarray(column).tolist() for column in columns))
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in cells)


def tops(wells, drift, seed=0):
    """Return well, formation, x, y and depth of three tops, `drift` apart along each well."""
    rng = np.random.default_rng(seed)
    well, top = np.divmod(np.arange(3 * wells), 3)
    heads = rng.uniform(0, 5000, (wells, 2)) + ORIGIN
    xy = (heads[well] + drift * top[:, None] * rng.normal(size=(wells, 2))[well]).round(1)
    z = 2000 + 40 * np.sin(xy[:, 0] / 900) + 30 * np.cos(xy[:, 1] / 700) + 45 * top
    return (
        [f"W-{n}" for n in well],
        np.array(["Brent", "Dunlin", "Statfjord"])[top],
        *xy.T,
        z.round(1),
    )


@pytest.mark.parametrize("save", SAVES)
def test_one_horizon_is_read_from_a_long_or_a_wide_table(tmp_path, save):
    well, top, x, y, z = tops(12, 0)
    long = SAVES[save](table("Well,Unit,X,Y,TVDSS", well, top, x, y, z))
    columns = well[::3], x[::3], y[::3], [25.5] * 12, z[::3], z[1::3]
    wide = SAVES[save](table("Well,X,Y,KB Elev,Top Brent,Top Dunlin", *columns))
    for content, options in [
        (long, {"horizon": "dunlin "}),
        (long, {"horizon": "Dunlin", "horizon_field": "unit"}),
        (wide, {"horizon": "Top Dunlin"}),
        (wide, {"horizon": "Dunlin"}),
    ]:
        assert_array_equal(read(tmp_path, content, **options), np.c_[x, y, z][1::3])
    for content, options, cause in [
        (long, {"horizon_field": "Unit"}, 'Choose the horizon from: "Brent", "Dunlin"'),
        (long, {"horizon_field": "Unit", "horizon": "Brnet"}, 'no horizon "Brnet".*"Brent"'),
        (long, {"horizon": "Brnet"}, 'no horizon "Brnet".*"Brent"'),
        (wide, {"horizon": "Top"}, "Several columns"),
        (wide, {"horizon": "Brent", "z_field": "Top Dunlin"}, "only one"),
    ]:
        with pytest.raises(faultgrid.FaultGridError, match=cause):
            read(tmp_path, content, **options)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("wells", "drift"), [(4, 0), (8, 30), (60, 0), (60, 400)])
@pytest.mark.parametrize("coded", [False, True])
def test_mixed_horizons_are_named_whatever_the_column_is_called(
    tmp_path, wells, drift, coded, seed
):
    well, top, x, y, z = tops(wells, drift, seed)
    top = np.unique(top, return_inverse=True)[1] + 1 if coded else top
    operator = np.random.default_rng(seed).choice(["Alpha", "Beta"], wells).repeat(3)
    for header, columns in [("Op,Bore,Q,X,Y,Z", (operator, well, top)), ("Q,X,Y,Z", (top,))]:
        with pytest.warns(UserWarning, match='Field "Q" tells 3 horizons apart'):
            read(tmp_path, table(header, *columns, x, y, z))


def test_mixed_horizons_with_no_column_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="100% of the places have several different values"):
        read(tmp_path, table("x,y,z", *tops(9, 0)[2:]))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("count", [12, 40, 400])
def test_labels_that_are_no_horizons_raise_no_warning(tmp_path, count, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 5000, (2, count)).round(1)
    block = np.where(x > 2500, "East", "West")
    z = (2000 + 0.05 * y + 80 * (x > 2500)).round(1)
    labels = (
        block,
        rng.choice(["oil", "dry"], count),
        (y // 500).astype(int),
        rng.integers(0, 3, count),
    )
    assert len(read(tmp_path, table("Block,Result,Line,Q,x,y,z", *labels, x, y, z))) == count


def test_line_numbers_on_a_dipping_lattice_are_no_horizons(tmp_path):
    i, j = np.indices((15, 12)).reshape(2, -1)
    assert len(read(tmp_path, table("a,b,x,y,z", i, j, 12.5 * i, 25 * j, 900 + i))) == 180


@pytest.mark.parametrize(
    "names",
    [
        "KB Elev,Top Brent,Top Dunlin",
        "Total Depth,Top Brent,Top Dunlin",
        "Ground level,Brent,Dunlin",
        "Elevation,Top Brent,Remark no",
    ],
)
def test_a_datum_is_not_taken_for_the_horizon(tmp_path, names):
    with pytest.raises(faultgrid.FaultGridError, match=r"which field is Z.*Brent"):
        read(tmp_path, f"Well,X,Y,{names}\n" + rows("A{n},{x},{y},25,{z},-1700"))


@pytest.mark.parametrize(
    "names", ["Elevation,Brent,Dunlin", "Z,Top Brent,Dunlin", "a,Depth,Dunlin"]
)
def test_a_guess_beside_columns_that_could_be_horizons_is_warned_of(tmp_path, names):
    with pytest.warns(UserWarning, match="could be meant"):
        read(tmp_path, f"X,Y,{names}\n" + rows("{x},{y},25,{z},-1700"))


@pytest.mark.parametrize("slip", ["461300,593341", "46130,5933410", "5933410,461300", "0,0"])
def test_a_row_far_from_the_rest_is_named(tmp_path, slip):
    with pytest.warns(
        UserWarning, match="1 of the rows lies far.*row 6, at " + slip[:3].strip(",0")
    ):
        read(tmp_path, "x,y,z\n" + rows() + f"{slip},-1500\n" + rows("{x}1,{y},{z}"))
    with pytest.warns(UserWarning, match="1 of the vertices lies far.*row 6"):
        lines = "x,y\n" + rows("{x},{y}") + f"{slip}\n" + rows("{x},{y}")
        faultgrid.read_faults(saved(tmp_path, lines))


def test_an_outlying_well_is_no_stray():
    field = np.random.default_rng(0).uniform(0, 2000, (30, 2)) + ORIGIN
    assert not len(strays(np.r_[field, [(480_000, 5_950_000)]]))
    assert strays(np.r_[field, [(460_000, 5_390_000)]]).tolist() == [30]


@pytest.mark.parametrize(
    "content",
    [
        "x;y;z\n1;2;987\n3;4;1.012\n",
        "x;y;z\n1;2;987\n3;4;1,012\n",
        "x;y;z\n461288;2;2.104\n3;4;2.250\n",
        "x\ty\tz\n1\t2\t987\n3\t4\t1.012\n",
        "x;y;z\n" + "1;2;987\n" * 400 + "3;4;1.012\n",
    ],
)
def test_a_thousand_is_not_read_as_one(tmp_path, content):
    with pytest.raises(faultgrid.FaultGridError, match=r'"z" holds.*decimals or thousands'):
        read(tmp_path, content)


def test_a_thousand_beside_proven_decimals_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match='"1.012" .row 3.*thousands'):
        read(tmp_path, "x,y,z\n1.5,2,987\n3,4,1.012\n")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("1,234 2,345", None),
        ("987 1.012", None),
        ("1,234 2,5", [1.234, 2.5]),
        ("1,234 2,345.5", [1234, 2345.5]),
        ("1.234 2.345", [1.234, 2.345]),
        ("null 2", [np.nan, 2]),
        ("-nan(ind) 1.#QNAN", [np.nan, np.nan]),
    ],
)
def test_grids_and_lines_read_numbers_as_tables_do(tmp_path, values, expected):
    grid = saved(tmp_path, f"ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n{values}\n")
    if expected is None:
        with pytest.raises(faultgrid.FaultGridError, match="decimals or thousands"):
            faultgrid.read_grid(grid)
    else:
        assert_array_equal(faultgrid.read_grid(grid).values, [expected])


def test_lines_read_numbers_as_tables_do(tmp_path):
    (line,) = faultgrid.read_faults(saved(tmp_path, "2;1\n461.288,5;1.012\n461.300;987\n"))
    assert line.coords[:] == [(461288.5, 1012), (461300, 987)]
    with pytest.raises(faultgrid.FaultGridError, match="decimals or thousands"):
        faultgrid.read_faults(saved(tmp_path, "> A\n1,234 2,345\n3,456 4,567\n"))


def test_null_codes_have_one_rule_in_fields_nodes_and_vertices(tmp_path):
    def table_z(code, **null):
        return read(tmp_path, f"x,y,z\n0,0,5\n1,0,{code}\n0,1,6\n", **null)[:, 2]

    def grid_z(code, **null):
        text = f"DSAA\n2 2\n0 1\n0 1\n5 6\n5 {code} 6 6\n"
        return faultgrid.read_grid(saved(tmp_path, text), **null).values

    def line_z(code, **null):
        text = f"> A\n0 0 5\n1 0 {code}\n0 1 6\n"
        return np.array(faultgrid.read_faults(saved(tmp_path, text), **null)[0].coords)[:, 2:]

    for values in (table_z, grid_z, line_z):
        with pytest.warns(UserWarning, match="-999.25.*looks like a null code"):
            assert -999.25 in values(-999.25)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert -999.25 not in values(-999.25, null=-999.25)
            assert not (np.abs(values("-3.4028235e38")) > 6).any()


def test_a_null_that_the_header_declares_is_skipped(tmp_path):
    content = TABLES["earthvision"].replace("# End", "# Null_value: -5\n# End") + "1 2 -5 1 1\n"
    with pytest.warns(UserWarning, match="1 of 5 rows"):
        assert_array_equal(read(tmp_path, content), XYZ)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("58°22′10.25″N", 58.3695139),
        ("58° 22' 10,25\" S", -58.3695139),
        ("W 58 22 10.25", -58.3695139),
        ("-0:30:00", -0.5),
        ("58d22.5'", 58.375),
        ("58.5W", -58.5),
        ("58 61 10", np.nan),
        ("58.5 22", np.nan),
        ("N58S", np.nan),
    ],
)
def test_angles(text, degrees):
    assert_allclose(parse_angle(text), degrees)


@pytest.mark.parametrize(
    "content",
    [
        "Lat,Lon,Z\n58°22′10.25″N,1°53′0″W,7\n58°23′0″N,1°54′0″W,8\n",
        "Lat,Lon,Z\n58°22'10.25\"N,1°53'0\"W,7\n58°23'0\"N,1°54'0\"W,8\n".encode("cp1252"),
        'Lat,Lon,Z\n"58°22\'10.25""N","1°53\'0""W",7\n"58°23\'0""N","1°54\'0""W",8\n',
        "Well,Lat,Lon,Top\nA,58 22 10.25,-1 53 00,7\nB,58 23 00,-1 54 00,8\n",
        "Lat;Lon;Z\n58 22 10,25;-1 53 00;7\n58 23 00;-1 54 00;8\n",
        "Lat\tLon\tZ\n58 22 10.25\t-1 53 00\t7\n58 23 00\t-1 54 00\t8\n",
        "Lat Lon Z\n58 22 10.25 N 1 53 00 W 7\n58 23 00 N 1 54 00 W 8\n",
        "Lat          Lon       Z\n58 22 10.25  -1 53 00  7\n58 23 00     -1.9      8\n",
    ],
)
def test_degrees_with_minutes_and_seconds(tmp_path, content):
    expected = [(-1 - 53 / 60, 58 + 22 / 60 + 10.25 / 3600, 7), (-1.9, 58 + 23 / 60, 8)]
    assert_allclose(read(tmp_path, content), expected)


@pytest.mark.parametrize("cells", ["582210,15300", "582210.25,-1153002.5", "5822.17,153.5"])
def test_packed_degrees_are_named_as_the_cause(tmp_path, cells):
    with pytest.raises(faultgrid.FaultGridError, match=r'"Lat" holds 5822.*packed'):
        read(tmp_path, f"Lat,Lon,Z\n{cells},7\n")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([179, 179.5, -179.5, -179], [179, 179.5, 180.5, 181]),
        ([359, 1], [-1, 1]),
        ([245, -114], [-115, -114]),
        ([245, 250], [245, 250]),
        ([-170, -90, 0, 90, 170], [-170, -90, 0, 90, 170]),
        (np.arange(-180, 181, 20), np.arange(-180, 181, 20)),
    ],
)
def test_longitudes_are_one_run(given, expected):
    assert_array_equal(unwrapped(np.array(given, float)), expected)


def test_a_blank_in_a_fixed_width_table_is_named_and_loses_no_row(tmp_path):
    lines = rows("A-{n}  {x:>10}  {y:>10}  25.0  {z:>9}").replace("25.0", "    ", 1)
    with pytest.warns(UserWarning, match='"KB" is blank in 1 of the rows .first: row 2') as caught:
        assert_array_equal(
            read(tmp_path, "Well          X           Y    KB      TVDSS\n" + lines), XYZ
        )
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("~Version\nVERS. 2.0\n~A\n" + rows("{x} {y} {z}"), "LAS"),
        (rows("v {x} {y} {z}") + "f 1 2 3\n" * 9, "mesh"),
        ("ply\nformat ascii 1.0\nend_header\n" + rows("{x} {y} {z}"), "mesh"),
        (rows("NODE {n} at {x} {y} {z} of set") * 2 + "TRIA 1 2 3\n" * 20, "not one table"),
    ],
)
def test_a_file_that_is_not_a_table_is_not_read_as_one(tmp_path, content, cause):
    with pytest.raises(faultgrid.FaultGridError, match=cause):
        read(tmp_path, content)


def test_a_gocad_surface_is_no_fault_trace(tmp_path):
    with pytest.raises(faultgrid.FaultGridError, match=r"GOCAD.*traces"):
        faultgrid.read_faults(saved(tmp_path, TABLES["gocad"]))


def test_line_numbers_after_x_and_y_are_known_by_their_lattice(tmp_path):
    i, j = np.indices((4, 5)).reshape(2, -1)
    x, y, z = 6e5 + 20 * i - 15 * j, 6e6 + 15 * i + 20 * j, 900.5 + i * j
    for columns in ((x, y, i, j, z), (x, y, z, i, j)):
        assert_array_equal(read(tmp_path, table("", *columns).replace(",", " ")), np.c_[x, y, z])
    with pytest.raises(faultgrid.FaultGridError, match="X coordinate"):
        read(tmp_path, table("", x, y, i * j, i * i, z).replace(",", " "))


@pytest.mark.parametrize("digits", [0, 2, 3])
@pytest.mark.parametrize("sense", [1, -1, 2, -2, 3, -3, 4, -4])
def test_gxf_in_every_order_plain_or_compressed(tmp_path, sense, digits):
    text = gxf_text(GXF_VALUES, sense, digits).replace("\n", "\r\n")
    grid = faultgrid.read_grid(saved(tmp_path, text))
    assert_array_equal(grid.values, GXF_VALUES[::-1])
    assert grid.spec.bounds == (995, 1990, 1045, 2050)
    assert bool(grid.warnings) == (abs(sense) > 1)


def test_a_grid_replaces_only_a_grid(tmp_path):
    picks = saved(tmp_path, TABLES["clean"], "top.dat")
    with pytest.raises(faultgrid.FaultGridError, match="holds a table"):
        faultgrid.write_grid(picks, plane())
    assert picks.read_text() == TABLES["clean"]
    for _ in range(2):
        faultgrid.write_grid(tmp_path / "a.dat", plane())
    (tmp_path / "a.dat").chmod(0o444)
    with pytest.raises(faultgrid.FaultGridError, match="read-only"):
        faultgrid.write_grid(tmp_path / "a.dat", plane())


@pytest.mark.parametrize("flag", [0, 1])
def test_a_bln_boundary_follows_its_flag(tmp_path, flag):
    boundary = faultgrid.read_faults(saved(tmp_path, f"4,{flag}\n2,2\n6,2\n6,6\n2,6\n"))
    spec = faultgrid.GridSpec.from_bounds(0, 0, 10, 10, 1)
    xy = np.random.default_rng(0).uniform(0, 10, (80, 2))
    grid = faultgrid.grid_points(xy, xy[:, 0], spec, boundary=boundary)
    inside = (abs(spec.x - 4) < 2) & (abs(spec.y[:, None] - 4) < 2)
    assert_array_equal(np.isnan(grid.values), inside == bool(flag))


@pytest.mark.parametrize(
    ("name", "value", "depths"),
    [
        ("depth", 20, True),
        ("Top TVDSS (m)", 2000, True),
        ("depth below sea level", 2000, True),
        ("TVDSS", -2000, False),
        ("water_level", 1500, False),
        ("Elevation", 1500, False),
        ("z", 1500, None),
    ],
)
def test_the_sense_goes_by_name_and_sign(name, value, depths):
    assert are_depths(name, np.full(3, value)) is depths


def test_the_example_is_free_of_warnings():
    assert len(faultgrid.read_points(ROOT / "resources/example/picks.csv")[1]) == 660
    assert faultgrid.read_faults(ROOT / "resources/example/faults.geojson")


def test_real_files_of_the_newer_formats(data):
    xy, z = faultgrid.read_points(data / "formats/openworks/ijxyz1.dat")
    assert len(z) == 2578
    assert_allclose([*xy[0], z[0]], [655615.240, 6627263.510, 5874.802], atol=1e-3)
    xy, z = faultgrid.read_points(data / "formats/gocad/F5.ts")
    assert len(z) == 44
    assert_allclose([*xy[0], z[0]], [459621.051, 5934843.011, 1685.591], atol=1e-3)
    grid = faultgrid.read_grid(data / "formats/gxf/fdata_test.gxf")
    assert np.isfinite(grid.values).sum() == pytest.approx(65_764, rel=0.005)
    assert np.nanmean(grid.values) == pytest.approx(2609.286, abs=1)
    assert grid.spec.dx == pytest.approx(30.48006)


def test_a_table_of_vertices_that_lacks_y_is_refused(tmp_path):
    with pytest.raises(faultgrid.FaultGridError, match="No field is named as"):
        faultgrid.read_faults(saved(tmp_path, "fault,order,x\nA,1,50\nA,2,60\nA,3,70\n"))
