"""importgrid, importpoints, importfaults and exportgrid in real QGIS."""

import csv
import json
import os
import zipfile

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.formats.grids.files import FORMATS
from osgeo import gdal
from plugin_helpers import UTM, Log, read_raster, write_raster
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException
from qgis.PyQt.QtCore import QVariant

PLACE = (461000, 10, 0, 5932200, 0, -25)
LOWEST = float(np.finfo(np.float32).min)
PICKS = "Top Reek\n\nBrønn;Easting;Northing;TVDSS;Run;Dip\n007;461288,5;5933414;-1640,4;1;n/a\n"
PICKS += "12;462749;5932898,25;-1603;2;3,5\n13;1;2;?;3;4\n"
RINGS = "0 0 1\n9 0 2\n9 9 3\n0 0 1\n999 999 999\n20 0 1\n29 0 2\n29 9 3\n20 0 1\n999 999 999\n"


def plane(x, y):
    return (x - 461000) + 2 * (y - 5932000)


def saved(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def features(result):
    return [
        # QGIS 3.22 writes "PointZ (", and 3.40 "Point Z (".
        (
            f.geometry().asWkt(3).replace(" (", "(").replace(" Z", "Z"),
            *(None if v == QVariant() else v for v in f),
        )
        for f in result.layer().getFeatures()
    ]


def plane_raster(path, place=PLACE, crs=UTM):
    row, column = np.indices((8, 13)) + 0.5
    x0, a, b, y0, c, d = place
    values = plane(x0 + a * column + b * row, y0 + c * column + d * row).astype(np.float32)
    values[2, 3] = LOWEST
    return write_raster(path, values, place, LOWEST, crs)


@pytest.mark.parametrize("index", range(1, len(FORMATS) + 1))
@pytest.mark.parametrize("place", [PLACE, (461000, 10, 0, 5932000, 0, 25)])
def test_a_plane_keeps_its_place_blanks_and_crs(run, tmp_path, index, place):
    source = plane_raster(tmp_path / "in.tif", place)
    file = run("exportgrid", INPUT=source, FORMAT=index, OUTPUT=tmp_path / "höhe (井) 1.dat")
    back = run("importgrid", INPUT=file["OUTPUT"]).raster()
    known, hole = np.isfinite(back.values), (461035, place[3] + 2.5 * place[5])
    np.testing.assert_array_equal(back.values[known], plane(back.x, back.y)[known])
    assert (back.x[~known].tolist(), back.y[~known].tolist()) == ([hole[0]], [hole[1]])
    assert back.dataset.GetGeoTransform() == PLACE
    assert back.crs.authid() == UTM


def test_gdal_finds_the_crs_of_an_exported_asc(run, tmp_path):
    run("exportgrid", INPUT=plane_raster(tmp_path / "in.tif"), OUTPUT=tmp_path / "a.asc")
    assert "31N" in gdal.Open(str(tmp_path / "a.asc")).GetProjection()


def test_a_rotated_raster_is_exported_north_up(run, tmp_path):
    source = plane_raster(tmp_path / "in.tif", (461000, 8, 6, 5932200, 6, -8))
    grid = faultgrid.read_grid(run("exportgrid", INPUT=source)["OUTPUT"])
    errors = np.abs(grid.values - plane(grid.spec.x, grid.spec.y[:, None]))
    assert np.isfinite(errors).sum() == pytest.approx(103, abs=5)
    assert np.nanmedian(errors) < 1e-6


def test_export_in_another_crs(run, tmp_path):
    source = plane_raster(tmp_path / "in.tif")
    file = run("exportgrid", INPUT=source, CRS="EPSG:4326", OUTPUT=tmp_path / "a.cps")["OUTPUT"]
    ours = run("importgrid", INPUT=file).raster()
    west, dx, _, north, _, dy = ours.dataset.GetGeoTransform()
    rows, columns = ours.values.shape
    bounds = (west, north + rows * dy, west + columns * dx, north)
    options = {"dstSRS": "EPSG:4326", "outputBounds": bounds, "width": columns, "height": rows}
    gdal.Warp(str(tmp_path / "theirs.tif"), str(source), resampleAlg="bilinear", **options)
    assert ours.crs.authid() == "EPSG:4326"
    assert np.nanmedian(np.abs(ours.values - read_raster(tmp_path / "theirs.tif").values)) < 1


def test_importgrid_takes_a_custom_crs_and_other_rasters(run, tmp_path):
    crs = QgsCoordinateReferenceSystem.fromProj("+proj=tmerc +lon_0=7.25 +ellps=intl +units=m")
    source = plane_raster(tmp_path / "in.tif", crs=None).rename(tmp_path / "in.grd")
    back = run("importgrid", INPUT=source, CRS=crs).raster()
    assert "+lon_0=7.25" in back.crs.toProj()
    np.testing.assert_array_equal(back.values, read_raster(source).values)


def test_importgrid_puts_zmap_nodes_at_pixel_centres(run, data):
    raster = run("importgrid", INPUT=data / "formats/zmap/NSLCU.dat", CRS=UTM).raster()
    assert raster.dataset.GetGeoTransform() == (-631500, 3000, 0, 2622500, 0, -3000)
    assert raster.at(21000, 2312000) == pytest.approx(-2288.053, abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_importpoints_keeps_columns_and_reports_rows(run, tmp_path, encoding):
    file = saved(tmp_path / "höhe (井) 1.csv", PICKS, encoding)
    result = run("importpoints", INPUT=file, CRS=UTM, OUTPUT="TEMPORARY_OUTPUT")
    assert result.layer().fields().names() == ["Brønn", "TVDSS", "Run", "Dip"]
    assert features(result) == [
        ("PointZ(461288.5 5933414 -1640.4)", "007", -1640.4, 1, None),
        ("PointZ(462749 5932898.25 -1603)", "12", -1603, 2, 3.5),
    ]
    assert result.layer().crs().authid() == UTM
    assert '1 of 3 rows (first: row 6, "?")' in result.log.warnings[0]
    assert ("cp1252" in result.log.text) == (encoding == "cp1252")


def test_points_with_no_clear_z_are_flat_until_it_is_named(run, tmp_path):
    file = saved(tmp_path / "a.txt", "lon lat top base\n2 60 5 -999.25\n3 61 6 8\n")
    flat = run("importpoints", INPUT=file, OUTPUT="TEMPORARY_OUTPUT")
    assert features(flat)[0] == ("Point(2 60)", 5, -999.25)
    assert '"top", "base"' in flat.log.warnings[0]
    assert flat.layer().crs().authid() == "EPSG:4326"
    named = run("importpoints", INPUT=file, Z_FIELD="BASE", NULL_VALUE=-999.25)
    assert [row[0] for row in features(named)] == ["PointZ(3 61 8)"]


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "csv"])
def test_awkward_column_names_are_imported(run, tmp_path, ending):
    file = saved(tmp_path / "a.txt", "x,y,z,fid,geom,Note,NOTE\n1,2,3,a,b,c,d\n4,5,6,a,f,g,h\n")
    result = run("importpoints", INPUT=file, OUTPUT=tmp_path / f"out.{ending}")
    assert features(result)[1][-4:] == ("a", "f", "g", "h")
    if ending == "csv":
        assert faultgrid.read_points(result["OUTPUT"])[1].tolist() == [3, 6]


def test_names_stay_text_in_spreadsheets(run, tmp_path):
    names = ["=1+1", "+SUM(A1)", "-A1", "@A1", "of:=1+1"]
    points = "x,y,z,=B2\n" + "".join(f"1,2,-3,{name}\n" for name in names)
    lines = "".join(f'2,1,"{name}"\n0,0,5\n1,1,5\n' for name in names)
    for algorithm, text, place in (("importpoints", points, -1), ("importfaults", lines, -2)):
        file = saved(tmp_path / "in.txt", text)
        run(algorithm, INPUT=file, OUTPUT=tmp_path / "a.csv")
        with (tmp_path / "a.csv").open(encoding="utf-8") as stream:
            header, *cells = (row[place] for row in csv.reader(stream))
        assert cells[:4] == [f"'{name}" for name in names[:4]] and header[0] != "="
        run(algorithm, INPUT=file, OUTPUT=tmp_path / "a.xlsx")
        with zipfile.ZipFile(tmp_path / "a.xlsx") as book:
            assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
            assert b"=1+1" in book.read("xl/sharedStrings.xml")


def test_importfaults_gives_polygons_or_lines(run, tmp_path):
    file = saved(tmp_path / "a.pol", RINGS)
    polygons = run("importfaults", INPUT=file, CRS=UTM)
    assert features(polygons)[0][0] == "PolygonZ((0 0 1, 9 0 2, 9 9 3, 0 0 1))"
    assert polygons.layer().crs().authid() == UTM
    lines = run("importfaults", INPUT=file, CLOSED=2)
    assert features(lines)[0][0] == "LineStringZ(0 0 1, 9 0 2, 9 9 3, 0 0 1)"
    mixed = run("importfaults", INPUT=saved(file, RINGS + "5 5\n6 6\n999 999\n"))
    assert [row[0] for row in features(mixed)][1:] == [
        "LineString(20 0, 29 0, 29 9, 20 0)",
        "LineString(5 5, 6 6)",
    ]
    assert "2 of 3 lines are closed" in mixed.log.text and "have Z" in mixed.log.text


def test_contours_get_names_and_levels(run, tmp_path):
    file = saved(tmp_path / "a.gmt", "> -La -Z10\n0 0\n9 0\n> -Lb -Z20\n0 5\n9 5\n")
    assert features(run("importfaults", INPUT=file, OUTPUT="TEMPORARY_OUTPUT")) == [
        ("LineStringZ(0 0 10, 9 0 10)", "a", 10),
        ("LineStringZ(0 5 20, 9 5 20)", "b", 20),
    ]


def test_geojson_brings_its_crs_and_parts(run, tmp_path):
    line = [[461000, 5932000], [461009, 5932009]]
    shapes = [("LineString", line), ("MultiLineString", [line, line])]
    document = {
        "crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::23031"}},
        "features": [{"geometry": {"type": kind, "coordinates": at}} for kind, at in shapes],
    }
    result = run("importfaults", INPUT=saved(tmp_path / "a.json", json.dumps(document)))
    assert result.layer().crs().authid() == "EPSG:23031"
    assert [row[0].count("461000") for row in features(result)] == [1, 2]


@pytest.fixture
def inputs(tmp_path):
    """A good INPUT for each algorithm, and a name for its output."""
    faultgrid.write_grid(
        tmp_path / "a.zmap",
        faultgrid.Grid(np.ones((9, 9)), faultgrid.GridSpec(461000, 5932000, 1, 1, 9, 9)),
    )
    return {
        "importgrid": (tmp_path / "a.zmap", "out.tif"),
        "importpoints": (saved(tmp_path / "a.csv", PICKS), "out.shp"),
        "importfaults": (saved(tmp_path / "a.bln", "2,1\n461000,0\n461009,9\n"), "out.shp"),
        "exportgrid": (plane_raster(tmp_path / "a.tif", crs=None), "out.irap"),
    }


@pytest.mark.parametrize("name", ["importgrid", "importpoints", "importfaults", "exportgrid"])
@pytest.mark.parametrize("mishap", ["misspelt", "truncated", "degrees", "cancel", "folder"])
def test_a_failure_has_a_message_and_leaves_the_earlier_output(run, tmp_path, inputs, name, mishap):
    source, output = inputs[name][0], saved(tmp_path / inputs[name][1], "earlier")
    if mishap == "truncated":
        source.write_bytes(source.read_bytes()[: source.stat().st_size // 3])
    changes, cause = {
        "misspelt": ({"INPUT": tmp_path / "misspelt"}, "misspelt"),
        "truncated": ({}, "Cannot read|INPUT|no rows"),
        "degrees": ({"CRS": "EPSG:4326"}, "in degrees"),
        "cancel": ({"log": Log(cancel_at=25)}, "Cancelled"),
        "folder": ({"OUTPUT": output / output.name}, "Cannot write"),
    }[mishap]
    before = sorted(os.listdir(tmp_path))
    with pytest.raises(QgsProcessingException, match=cause):
        run(name, **{"INPUT": source, "OUTPUT": output, **changes})
    assert (sorted(os.listdir(tmp_path)), output.read_text()) == (before, "earlier")


def test_through_qgis_process(qgis_process, tmp_path, inputs):
    for name, (source, output) in inputs.items():
        done = qgis_process(name, INPUT=source, CRS=UTM, OUTPUT=tmp_path / f"{name}-{output}")
        assert done.returncode == 0, done.log
    assert (read_raster(tmp_path / "importgrid-out.tif").values == 1).all()
    assert faultgrid.read_grid(tmp_path / "exportgrid-out.irap").values[0, 0] == 380
    for name, count in (("importpoints", 2), ("importfaults", 1)):
        dataset = gdal.OpenEx(str(tmp_path / f"{name}-out.shp"))
        assert dataset.GetLayer(0).GetFeatureCount() == count
    failed = qgis_process("importgrid", INPUT=tmp_path / "a.bln", OUTPUT=tmp_path / "no.tif")
    assert failed.returncode and "not a ZMAP+" in failed.log and "Traceback" not in failed.log
