"""A table gives the clean file's points however it was saved, or a message with the cause."""

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.formats import text
from faultgrid.faultgrid_plugin.formats.kinds import file_kind
from faultgrid.faultgrid_plugin.formats.tables.table import read_table
from format_files import CLEAN, SHEET, TABLES, XYZ, irap_text, rows, saved, workbook

pytestmark = pytest.mark.filterwarnings("error")


def read(folder, content, **options):
    return np.column_stack(faultgrid.read_points(saved(folder, content), **options))


@pytest.mark.parametrize("name", TABLES)
def test_same_points_as_the_clean_file(tmp_path, name):
    np.testing.assert_array_equal(read(tmp_path, TABLES[name]), XYZ)
    assert file_kind(tmp_path / "data") == "table"


@pytest.mark.parametrize(
    ("name", "column", "first"),
    [
        ("cp1252", "Brønn", "Å-1"),
        ("utf-16", "Brønn", "Å-1"),
        ("cp1251", "Скважина", "Юг"),
        ("petrel", "Well name", "OP 1"),
        ("all names spaced", "Well", "NO 15/9-1 A"),
        ("broken cells", "note", "a, b\nc"),
    ],
)
def test_names_survive(tmp_path, name, column, first):
    assert read_table(saved(tmp_path, TABLES[name])).text(column)[0] == first


@pytest.mark.parametrize("value", ["", "NULL", "NaN", "n/a", "#DIV/0!", "inf", "1_0", "1,2"])
@pytest.mark.parametrize("header", ["x,y,z\n", "\n"])
@pytest.mark.parametrize("place", [0, 4, 8])
def test_a_bad_value_is_skipped_counted_and_named(tmp_path, value, header, place):
    cells = [f"{i % 3 + 0.5},{i // 3},{value if i == place else 7}\n" for i in range(9)]
    with pytest.warns(UserWarning, match=rf"1 of 9 rows \(first: row {place + 2},") as caught:
        points = read(tmp_path, header + "".join(cells))
    assert (points[:, 2].tolist(), len(caught)) == ([7] * 8, 1)


@pytest.mark.parametrize(
    "extra", ["Total,1847054,23732439,-5837\n", "well,x,y,z\n", "a,5,1,2,3\n", "B,461288\n"]
)
def test_rows_that_are_not_points_are_reported(tmp_path, extra):
    with pytest.warns(UserWarning, match="1 of 5 rows .*row 6"):
        points = read(tmp_path, "well,x,y,z\n" + rows("A,{x},{y},{z}") + extra)
    np.testing.assert_array_equal(points, XYZ)


def test_a_missing_cell_between_spaces_shifts_nothing(tmp_path):
    with pytest.warns(UserWarning, match="3 cells in place of 4"):
        points = read(tmp_path, "x y z dip\n" + rows("{x} {y} {z} 5") + "1 2 5\n")
    np.testing.assert_array_equal(points, XYZ)


@pytest.mark.parametrize("code", [-999.25, -9999])
def test_a_null_code_is_warned_of_unless_named(tmp_path, code):
    content = f"x;y;depth\n0;0;2001,5\n1;0;{code}\n0;1;1998\n".replace(".", ",")
    with pytest.warns(UserWarning, match=f"{code} in 1 of 3 rows.*null code"):
        read(tmp_path, content)
    with pytest.warns(UserWarning, match="1 of 3 rows .*row 3.*skipped"):
        assert read(tmp_path, content, null=code)[:, 2].tolist() == [2001.5, 1998]


def test_a_value_among_its_like_is_no_null_code(tmp_path):
    assert len(read(tmp_path, "x,y,z\n0,0,-1010\n1,0,-999\n0,1,-990\n")) == 3


@pytest.mark.parametrize(
    ("content", "z"),
    [
        ("x;y;z\n1;2;1,234\n", 1.234),
        ("x,y,z\n1,2,1.234\n", 1.234),
        ("x;y;z\n1;2;1.234\n3;4;980,5\n", 1234),
        ('x,y,z\n"461,288.5",2,"1,234"\n', 1234),
        ("x\ty\tz\n0,5\t2\t1,234\n", 1.234),
        (workbook({"A": [["x", "y", "z"], ["0,5", "2,5", 1.234]]}), 1.234),
    ],
)
def test_the_table_settles_what_a_mark_means(tmp_path, content, z):
    assert read(tmp_path, content)[0, 2] == z


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('x,y,z\n1,2,"1,234"\n', "decimals or thousands"),
        ("x;y;z\n0,5;2;1.234\n", "decimals or thousands"),
        ("x,y,z\n1,5,2,5,3,5\n", "3 columns but its rows have 6"),
        ("x,y,top,base\n1,2,3,4\n", 'which field is Z.*"top", "base"'),
        ("x,y,depth,tvdss\n1,2,3,4\n", "which field is Z"),
        ("x,y,z,z\n1,2,3,4\n", "which field is Z"),
        ("surface x,surface y,bottom x,bottom y,z\n1,2,3,4,5\n", "Several fields"),
        ("1 2 3 4 5\n6 7 8 9 10\n", "X coordinate.*field_1"),
        ("x,y,z\n1,2,30 m\n", '"30 m"'),
        ("x,y,id\n1,2,3\n", 'use as Z, other than "id"'),
        ("x,y,z\n", "empty"),
        ("\r\n \n", "empty"),
        ("170\t65134,5\t47120,7\t4253,6\t4303,5\t49,9\n", 'Row 1 starts: "170", "65134,5"'),
        ("", "empty"),
        ("Dear all, see below", "no rows"),
        (irap_text(np.ones((3, 3))), "is a grid"),
        ('{"type": "Point"}', "JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"\.xls "),
        (b"II*\0" + bytes(range(256)), "binary"),
    ],
)
def test_a_message_names_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(faultgrid.FaultGridError, match=f'data".*{cause}'):
        read(tmp_path, content)


def test_a_file_that_ends_within_a_number_is_warned_of(tmp_path):
    content = "".join(f"{i} {i} {1640 + i / 7:.3f}\n" for i in range(30))
    assert len(read(tmp_path, content[:-1])) == 30
    with pytest.warns(UserWarning, match='ends abruptly, at "16"'):
        read(tmp_path, content[:-7])


def test_fields_can_be_named(tmp_path):
    content = "a,b,Top,Base\n" + rows("{x},{y},0,{z}")
    points = read(tmp_path, content, x_field="A", y_field="field_2", z_field="base")
    np.testing.assert_array_equal(points, XYZ)
    with pytest.raises(faultgrid.FaultGridError, match=r'no field "dpeth".*"z"'):
        read(tmp_path, CLEAN, z_field="dpeth")


def test_sheets(tmp_path):
    book = workbook({"Costs": [[1, 2], [3, 4]], "Top": SHEET, "Base": [SHEET[0], ["B", 1, 2, 3]]})
    with pytest.warns(UserWarning, match='"Top" was read, and not "Base", "Costs"'):
        np.testing.assert_array_equal(read(tmp_path, book), XYZ)
    assert read(tmp_path, book, sheet="Base").tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("as_workbook", [False, True])
def test_rows_keep_their_numbers_across_blocks(tmp_path, as_workbook):
    count = text.BLOCK // 8
    cells = [["well", "x", "y", "z"], *([f"W{i}", i, i / 4, 7] for i in range(count))]
    cells[100], cells[-9][3] = [], "n/a"
    content = "\n".join(",".join(map(str, row)) for row in cells)
    shares = []
    path = saved(tmp_path, workbook({"A": cells}) if as_workbook else content)
    table = read_table(path, shares.append)
    (bad,) = np.flatnonzero(np.isnan(table.numbers("z")))
    assert (table.row_number(bad), table.cell("z", bad)) == (len(cells) - 8, "n/a")
    assert table.text("well") == [f"W{x:.0f}" for x in table.numbers("x")]
    assert len(table) == count - 1
    assert shares == sorted(shares) and 0 < shares[0] < shares[-1] == 1


@pytest.mark.parametrize("name", ["clean", "xlsx"])
def test_a_cancel_comes_through(tmp_path, name):
    def cancel(share):
        raise RuntimeError("stop")

    with pytest.raises(RuntimeError, match="stop"):
        read(tmp_path, TABLES[name], progress=cancel)
