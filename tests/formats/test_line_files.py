"""Faults and contours come back with their vertices, heights and names."""

import json

import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.formats.kinds import file_kind
from format_files import LINE_FILES, irap_text, plane, saved
from shapely.geometry import MultiLineString, Point, box, mapping

pytestmark = pytest.mark.filterwarnings("error")
RING = "0 0 {0}\n9 0 {0}\n9 9 {1}\n0 0 {0}\n999 999 999\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", LINE_FILES)
def test_every_format_gives_the_same_lines(tmp_path, name, encoding):
    content, names, levels = LINE_FILES[name]
    if isinstance(content, str):
        content = content.replace("\n", "\r\n").encode(encoding)
    faults = faultgrid.read_faults(saved(tmp_path, content))
    expected = [[(0, 0), (10, 5.5), (20, 0)], [(5, 30), (6, 40)]]
    if levels:
        expected = [[(*xy, level) for xy in line] for line, level in zip(expected, levels)]
    assert [list(line.coords) for line in faults] == expected
    assert faults.names == names


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        *((LINE_FILES[name][0], "lines") for name in ("bln", "bare bln", "irap", "gmt", "zmap")),
        (LINE_FILES["geojson"][0], "other"),
        ("1,0,5\n2,1,6\n", "table"),
        ("1,0,5\n", "table"),
        ('1,"OP 1",20,30,5\n2,"OP 2",21,31,6\n', "table"),
        (b"SQLite format 3\0" + bytes(range(99)), "other"),
        ("", "other"),
    ],
)
def test_kinds(tmp_path, content, kind):
    assert file_kind(saved(tmp_path, content)) == kind


def test_closed_faults_are_polygons_and_closed_contours_are_lines(tmp_path):
    def kinds(content, **options):
        return {s.geom_type for s in faultgrid.read_faults(saved(tmp_path, content), **options)}

    faults, contours = RING.format(1, 2) + RING.format(3, 4), RING.format(1, 1) + RING.format(2, 2)
    assert kinds(faults) == kinds(contours, polygons=True) == {"Polygon"}
    assert kinds(contours) == kinds(faults, polygons=False) == {"LineString"}


def test_a_plain_list_of_vertices_is_one_line(tmp_path):
    (line,) = faultgrid.read_faults(saved(tmp_path, "59343, 56705.5\n\n59479, 56272\n\n5, 6\n"))
    assert list(line.coords) == [(59343, 56705.5), (59479, 56272), (5, 6)]


def test_mixed_rows_are_gathered_by_name(tmp_path):
    content = "fault,x,y\n" + "".join(f"{'AB'[i % 2]},{i},{i % 2}\n" for i in range(6))
    with pytest.warns(UserWarning, match="mixed"):
        faults = faultgrid.read_faults(saved(tmp_path, content))
    assert [line.bounds for line in faults] == [(0, 0, 4, 0), (1, 1, 5, 1)]


def test_geojson_keeps_holes_and_parts_and_counts_the_rest(tmp_path):
    shapes = [box(0, 0, 9, 9) - box(2, 2, 3, 3), MultiLineString([[(0, 0), (1, 1)]] * 2)]
    geometries = [*map(mapping, shapes), mapping(Point(1, 1)), None]
    content = json.dumps({"features": [{"geometry": geometry} for geometry in geometries]})
    with pytest.warns(UserWarning, match="2 of 4 .* feature 3"):
        faults = faultgrid.read_faults(saved(tmp_path, content))
    assert [shape.wkt for shape in faults] == [shape.wkt for shape in shapes]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ('2,1 "Bjørn"\n0,0\n1,1\n'.encode("cp1252"), "read as cp1252"),
        ("fault,x,y\nA,0,0\nA,n/a,1\nA,2,2\n", "1 of 3 rows .*row 3"),
        ("999 999 999\n0 0 1\n1 1 1\n", "no closing row"),
        ("> A\n0 0 1\n1 1 NaN\n", "lack Z"),
    ],
)
def test_losses_and_guesses_are_reported(tmp_path, content, warning):
    with pytest.warns(UserWarning, match=warning):
        (line,) = faultgrid.read_faults(saved(tmp_path, content))
    assert len(line.coords) == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("5,1\n0,0\n1,1\n", "gives 5 vertices, but 2 follow"),
        ("2,1\n0,0\n1,1\n2.5,2\n", "Row 4.*BLN header"),
        ("> A\n0 0\n1 oops\n2 2\n", "Row 3.*vertex"),
        ("> A\n0 0 5\n1 1 5\n2 2", "two numbers"),
        ("> A\n0 0\n", "no line"),
        ('{"type": "LineString", "coordinates": [[0, 0], [NaN, 1]]}', "finite"),
        (LINE_FILES["geojson"][0][:-9], "breaks off"),
        (irap_text(plane().values), "grid"),
    ],
)
def test_a_message_names_the_cause(tmp_path, content, cause):
    with pytest.raises(faultgrid.FaultGridError, match=cause):
        faultgrid.read_faults(saved(tmp_path, content))
