"""Tables as people save them, and industry files, given straight to an algorithm."""

import numpy as np
import pytest
from checkout import faultgrid
from numpy.testing import assert_allclose
from plugin_helpers import STEP, line_layer, make_layer, save_layer, scattered, stepped
from qgis.core import QgsProcessingException, QgsVectorLayer

XY = scattered(60)
ROWS = [(f"{x:.2f}", f"{y:.2f}", f"{stepped(x, y):.4f}") for x, y in XY]


def table(header="x,y,z", mark=",", decimal=".", end="\n"):
    rows = [mark.join(row).replace(".", decimal) for row in ROWS]
    return end.join([header, *rows] if header else rows) + end


TABLES = {
    "bom.csv": table().encode("utf-8-sig"),
    "utf16.txt": table("X\tY\tZ", "\t", end="\r\n").encode("utf-16"),
    "german.csv": table("Easting;Northing;Höhe", ";", ",").encode("cp1252"),
    "titled.csv": table("Top Brent picks\n\n# from 2019\nEAST,north,TVDSS").encode(),
    "headless.xyz": table("", " ").encode(),
    "no extension": table("", "\t").encode(),
    "wkt.csv": "\n".join(["WKT,z", *(f"POINT ({x} {y}),{z}" for x, y, z in ROWS)]).encode(),
}
FAULTS = {
    "f.bln": "2,1\n505,-100\n505,1100\n",
    "f.pol": "505 -100 0\n505 1100 0\n999 999 999\n",
    "f.gmt": "> north\n505 -100\n505 1100\n",
    "f.txt": "> north\n505\t-100\n505\t1100\n",
    "f.csv": "fault;x;y\nA;505;-100\nA;505;1100\n",
    "wkt.csv": f'name,WKT\nA,"{STEP}"\n',
}


def assert_step(result):
    raster = result.raster()
    assert_allclose(raster.values, stepped(raster.x, raster.y), atol=0.5)


@pytest.mark.parametrize("in_project", [False, True])
@pytest.mark.parametrize("name", TABLES)
def test_a_table_gives_the_same_grid_as_the_clean_file(run, project, tmp_path, name, in_project):
    (tmp_path / "clean.csv").write_text(table())
    source = tmp_path / name
    source.write_bytes(TABLES[name])
    if in_project:
        layer = QgsVectorLayer(str(source))
        source = project.addMapLayer(layer).id() if layer.isValid() else source
    clean, saved = (
        run("grid", INPUT=each, PIXEL_SIZE=50) for each in (tmp_path / "clean.csv", source)
    )
    assert_allclose(saved.raster().values, clean.raster().values)


def test_a_workbook_and_a_chosen_sheet(run, tmp_path):
    path = tmp_path / "picks.xlsx"
    for sheet, shift in (("top", 0), ("base", 100)):
        columns = {"X": XY[:, 0], "Y": XY[:, 1], "Depth": stepped(*XY.T) + shift}
        save_layer(make_layer("None", [None] * len(XY), **columns), path, sheet)
    settings = {"FAULTS": line_layer(STEP), "PIXEL_SIZE": 50}
    assert_step(run("grid", INPUT=path, **settings))
    base = run("grid", INPUT=f"{path}|layername=base", **settings).raster()
    assert base.at(0, 0) == pytest.approx(2100, abs=0.1)


def test_fields_picked_from_qgis_own_reading_of_a_table(run, project, tmp_path):
    (tmp_path / "p.csv").write_text(table(""))
    layer = project.addMapLayer(QgsVectorLayer(str(tmp_path / "p.csv")))
    fields = dict(zip(("X_FIELD", "Y_FIELD", "Z_FIELD"), layer.fields().names()))
    assert_step(run("grid", INPUT=layer, FAULTS=line_layer(STEP), PIXEL_SIZE=50, **fields))


def test_a_skipped_row_is_named_by_its_line(run, tmp_path):
    (tmp_path / "p.csv").write_text(table("Picks\nx,y,z") + "5,5,n/a\n")
    assert 'row 63, "n/a"' in run("grid", INPUT=tmp_path / "p.csv", PIXEL_SIZE=50).log.text


@pytest.mark.parametrize("name", FAULTS)
def test_fault_files(run, tmp_path, name):
    (tmp_path / "p.csv").write_text(table())
    (tmp_path / name).write_text(FAULTS[name])
    assert_step(run("grid", INPUT=tmp_path / "p.csv", FAULTS=tmp_path / name, PIXEL_SIZE=50))


def test_contours_and_a_boundary_from_bln_files(run, tmp_path):
    lines = "".join(f"2,0\n0,{10 * z},{z}\n1000,{10 * z},{z}\n" for z in (10, 20, 30))
    (tmp_path / "c.bln").write_text(lines)
    (tmp_path / "b.bln").write_text("5,0\n-9,0\n505,0\n505,400\n-9,400\n-9,0\n")
    raster = run(
        "grid", INPUT=tmp_path / "c.bln", BOUNDARY=tmp_path / "b.bln", PIXEL_SIZE=10
    ).raster()
    inside = (raster.x > -9) & (raster.x < 505) & (raster.y < 400)
    assert_allclose(raster.values, np.where(inside, raster.y / 10, np.nan), atol=0.05)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"x,y,z\n",
        b"a,b\nno,numbers\n",
        bytes(range(256)) * 9,
        b"DSAA\n2 2\n0 1\n0 1\n0 1\n0 0 1 1",
    ],
    ids=["empty", "header", "words", "binary", "grid"],
)
@pytest.mark.parametrize("name", ["INPUT", "FAULTS"])
def test_a_file_of_something_else_is_named(run, tmp_path, name, content):
    (tmp_path / "p.csv").write_text(table())
    (tmp_path / "odd.csv").write_bytes(content)
    with pytest.raises(QgsProcessingException, match=f"{name}|odd.csv"):
        run("grid", **{"INPUT": tmp_path / "p.csv", name: tmp_path / "odd.csv"})


@pytest.mark.parametrize(
    "name",
    ["petrel/Petrel_points_extract.txt", "charisma/Charisma_points.txt", "irap/poi_attr.rmsattr"],
)
def test_industry_points_are_all_used(run, data, name):
    z = faultgrid.read_points(data / "formats" / name)[1]
    result = run("grid", INPUT=data / "formats" / name)
    assert z.min() <= np.median(result.raster().values) <= z.max()
    assert f"Points used: {len(z):,}. Skipped: 0." in result.log.text
