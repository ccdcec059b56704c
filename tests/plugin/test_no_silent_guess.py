"""Guesses about horizons, places, nulls and the sense of Z are made once, and told."""

import re
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from plugin_helpers import (
    STEP,
    UTM,
    line_layer,
    make_layer,
    point_layer,
    scattered,
    stepped,
    write_csv,
    write_raster,
)
from qgis.core import QgsProcessingException, QgsProcessingModelAlgorithm

XY = scattered(120)
Z = stepped(*XY.T)
WGS = "EPSG:4326"
RAMP = np.add.outer(np.arange(20.0), np.arange(20.0))


@pytest.fixture(params=["table", "layer"])
def tops(request, tmp_path):
    """Two horizons, 100 apart, in the same wells."""
    xy, fields = np.r_[XY, XY], {"unit": ["Brent"] * 120 + ["Dunlin"] * 120, "z": np.r_[Z, Z + 100]}
    if request.param == "layer":
        return point_layer(xy, **fields)
    return write_csv(tmp_path / "tops.csv", x=xy[:, 0], y=xy[:, 1], **fields)


@pytest.mark.parametrize(
    "name", ["grid", "detectandgrid", "shepard", "validate", "detect", "nextsamples"]
)
def test_every_algorithm_takes_one_horizon_or_names_the_column(run, tops, name):
    small = {"PIXEL_SIZE": 50} if name not in ("detect", "nextsamples") else {}
    assert 'Field "unit" tells 2 horizons' in run(name, INPUT=tops, **small).log.warnings[0]
    chosen = run(name, INPUT=tops, HORIZON_FIELD="unit", HORIZON="Dunlin", **small)
    assert not chosen.log.warnings and "120 of 240 rows" in chosen.log.text
    if name in ("grid", "detectandgrid", "shepard"):
        assert chosen.raster().at(0, 0) == pytest.approx(2100, abs=0.01)


def test_contours_of_one_horizon(run):
    lines = [f"LineString(0 {y}, 100 {y})" for y in (0, 50, 100)] * 2
    layer = line_layer(*lines, horizon=[*"AAABBB"], level=[0.0, 5, 10, 20, 25, 30])
    assert run("grid", INPUT=layer, HORIZON="B").raster().at(50, 25) == pytest.approx(22.5, abs=0.1)
    assert '"horizon" tells 2' in run("grid", INPUT=layer).log.text


def test_the_mcmurray_is_mapped_straight_from_its_tops_table(qgis_process, data, tmp_path):
    settings = {"INPUT": data / "mannville-tops/tops.csv", "OUTPUT": tmp_path / "a.tif"}
    settings["PIXEL_SIZE"] = 2000
    assert 'Field "formation" tells 3' in qgis_process("grid", **settings).log
    assert "Points used: 1,880." in qgis_process("grid", **settings, HORIZON="McMurray").log


def test_a_layer_of_wells_does_not_give_its_datum(run):
    fields = {"Top Brent": Z, "Top Dunlin": Z + 100}
    with pytest.raises(QgsProcessingException, match="which field is Z"):
        run("grid", INPUT=point_layer(XY, **{"KB Elev": 0 * Z + 25}, **fields))
    heads = make_layer("PointZ", [f"PointZ({x} {y} 25)" for x, y in XY], **fields)
    assert '"Top Brent", "Top Dunlin" could be meant' in run("grid", INPUT=heads).log.warnings[0]
    assert run("grid", INPUT=heads, HORIZON="Dunlin").raster().at(0, 0) == pytest.approx(2100)


@pytest.mark.parametrize("name", ["grid", "shepard", "detectandgrid"])
def test_a_lost_digit_sets_neither_the_extent_nor_the_pixel(run, name):
    xy = XY + np.array([460_000, 6_470_000])
    slipped = point_layer(np.r_[xy, [(460_500, 647_500)]], z=np.r_[Z, 2000])
    result, clean = (run(name, INPUT=layer) for layer in (slipped, point_layer(xy, z=Z)))
    assert_array_equal(result.raster().values, clean.raster().values)
    (warning,) = result.log.warnings
    assert "row 121, at 460500, 647500" in warning


def test_a_far_point_within_the_extent_is_used(run):
    layer = point_layer(np.r_[XY, [(90_000, 0)]], z=np.r_[Z, 7])
    result = run("grid", INPUT=layer, EXTENT="-250,90250,-250,1250", PIXEL_SIZE=500)
    assert result.raster().at(90_000, 0) == pytest.approx(7) and not result.log.warnings


@pytest.mark.parametrize("declared", [-3.4e38, -3.402823e38, None])
def test_the_lowest_float_is_blank_however_it_is_declared(run, tmp_path, declared):
    values = np.where(RAMP == 9, np.finfo("f4").min, RAMP).astype("f4")
    path = write_raster(tmp_path / "a.tif", values, nodata=declared)
    assert_allclose(run("fill", INPUT=path).raster().values, RAMP, atol=0.01)
    assert min(f["level"] for f in run("contour", INPUT=path).layer().getFeatures()) >= 0


@pytest.mark.parametrize("name", ["fill", "contour", "throw", "detect", "importgrid", "exportgrid"])
def test_every_algorithm_opens_the_same_rasters_and_doubts_the_same_codes(run, tmp_path, name):
    more = {"FAULTS": line_layer("LineString(100 0, 100 200)", crs=None)} if name == "throw" else {}
    for blank in ("null", "nan", "-9999"):
        cells = "\n".join(" ".join(blank if v in (0, 9) else f"{v:g}" for v in row) for row in RAMP)
        path = tmp_path / "a.asc"
        path.write_text(f"ncols 20\nnrows 20\nxllcorner 0\nyllcorner 0\ncellsize 10\n{cells}\n")
        warnings = run(name, INPUT=path, **more).log.warnings
        assert ["null code" in text for text in warnings] == [True] * (blank == "-9999")
    assert not run(name, INPUT=path, NULL_VALUE=-9999, **more).log.warnings


def test_null_codes_in_the_z_of_vertices(run):
    lines = [f"LineStringZ(0 {z} {z}, 50 {z} {z}, 99 {z} {z})" for z in (10, 20, 30)]
    contours = make_layer("LineStringZ", [*lines, "LineStringZ(0 40 40, 99 40 -999.25)"])
    assert "null code" in run("grid", INPUT=contours).log.warnings[0]
    assert run("grid", INPUT=contours, NULL_VALUE=-999.25).raster().values.min() > 9
    ring = "PolygonZ((500 -9 2010, 510 -9 2060, 510 1009 {}, 500 1009 2020, 500 -9 2010))"
    for code, told in ((-9999, "null code"), (1e30, "read without Z")):
        faults = make_layer("PolygonZ", [ring.format(code)])
        assert told in run("grid", INPUT=point_layer(XY, z=Z), FAULTS=faults).log.text


@pytest.mark.parametrize("kind", ["layer", "table"])
@pytest.mark.parametrize(
    "extent", [None, "178.95,-178.95,-0.05,2.05", "-181.05,-178.95,-0.05,2.05"]
)
def test_data_across_the_180th_meridian(run, tmp_path, kind, extent):
    lon, lat = 179 + XY[:, 0] / 500, XY[:, 1] / 500
    z, written = lon + 10 * (lat > 1.02), (lon + 180) % 360 - 180
    source = point_layer(np.c_[written, lat], WGS, z=z)
    if kind == "table":
        source = write_csv(tmp_path / "p.csv", lon=written, lat=lat, z=z)
    fault = line_layer("LineString(-178 1.02, 178 1.02)", crs=WGS)
    cap = write_raster(
        tmp_path / "cap.tif", np.full((4, 360), 500.0), (-180, 1, 0, 3, 0, -1), crs=WGS
    )
    settings = {"FAULTS": fault, "EXTENT": extent, "PIXEL_SIZE": 0.1, "UPPER_RASTER": cap}
    result = run("grid", INPUT=source, **settings)
    raster = result.raster()
    assert raster.values.shape == (21, 21) and not result.log.warnings
    assert_allclose(raster.values, raster.x + 10 * (raster.y > 1.02), atol=0.01)


def test_a_limit_in_the_other_convention_holds(run, tmp_path):
    picks = point_layer(XY / 1000 + (245, 20), WGS, z=Z)
    cap = write_raster(tmp_path / "cap.tif", np.ones((4, 4)), (-117, 1, 0, 23, 0, -1), crs=WGS)
    with pytest.raises(
        QgsProcessingException, match=r"above the upper limit \(first: 2000 at 245, 20"
    ):
        run("grid", INPUT=picks, UPPER_RASTER=cap)


def test_messages_give_the_users_coordinates(run):
    xy = XY[np.abs(XY - 500).max(axis=1) > 120] / 1000 + (10, 60)
    ring = line_layer("LineString(10.4 60.4, 10.6 60.4, 10.6 60.6, 10.4 60.6, 10.4 60.4)", crs=WGS)
    (warning,) = run("grid", INPUT=point_layer(xy, WGS, z=xy[:, 0]), FAULTS=ring).log.warnings
    x, y = map(float, warning.split("includes ")[1].split(")")[0].split(","))
    assert (x, y) == pytest.approx((10.5, 60.5), abs=0.1)


def lower_sides(result):
    return {feature["lower_side"] for feature in result.layer().getFeatures()}


@pytest.mark.parametrize("suffix", ["tif", "asc", "nc", "gpkg", "zmap"])
def test_the_sense_travels_with_the_raster(run, tmp_path, suffix):
    fault = {"FAULTS": line_layer(STEP)}
    made = run("grid", INPUT=point_layer(XY, depth=Z), **fault, OUTPUT=tmp_path / f"a.{suffix}")
    assert "The values are depths, going by" in made.log.text
    filled = run("fill", INPUT=made["OUTPUT"])["OUTPUT"]
    exported = run("exportgrid", INPUT=filled, OUTPUT=tmp_path / "b.irap")["OUTPUT"]
    for surface in (made["OUTPUT"], filled, exported, run("importgrid", INPUT=exported)["OUTPUT"]):
        assert lower_sides(run("throw", INPUT=surface, **fault)) == {"right"}


@pytest.mark.parametrize(
    ("field", "given", "side"),
    [
        ("depth", {}, "right"),
        ("depth", {"DEPTHS": False}, "left"),
        ("depth", {"DEPTHS": "false"}, "left"),
        ("depth", {"DEPTHS": False, "SENSE": 0}, "right"),  # as a dialog sends them
        ("depth", {"SENSE": "elevations"}, "left"),
        ("water_level", {}, "left"),
        ("z", {}, "left"),
        ("z", {"DEPTHS": True, "SENSE": 0}, "right"),
    ],
)
def test_a_sense_that_is_given_wins_at_either_step(run, field, given, side):
    picks, fault = point_layer(XY, **{field: Z}), {"FAULTS": line_layer(STEP)}
    for first, second in ((given, {}), ({}, given)):
        surface = run("grid", INPUT=picks, **fault, **first, PIXEL_SIZE=25)["OUTPUT"]
        assert lower_sides(run("throw", INPUT=surface, **fault, **second)) == {side}
    (found,) = run("detect", INPUT=picks, **given).layer().getFeatures()
    assert found["lower_to"][-1] == {"right": "E", "left": "W"}[side]


@pytest.mark.parametrize(
    ("name", "text"),
    [("importpoints", "x,y,z\n461000,5932000,3\n"), ("importfaults", "2,1\n0,0\n5,5\n")],
)
def test_a_temporary_layer_gets_no_crs_that_the_data_lack(run, tmp_path, name, text):
    (tmp_path / "in.txt").write_text(text)
    result = run(name, INPUT=tmp_path / "in.txt", OUTPUT="TEMPORARY_OUTPUT")
    assert not result.layer().crs().isValid() and "no CRS" in result.log.text


def test_the_grid_covers_a_boundary_wider_than_the_data(run):
    lake = make_layer(
        "Polygon", ["Polygon((-301 -201, 1401 -201, 1401 1301, -301 1301, -301 -201))"]
    )
    raster = run("grid", INPUT=point_layer(XY, z=Z), BOUNDARY=lake, PIXEL_SIZE=10).raster()
    assert np.isfinite(raster.values).sum() == 171 * 151


@pytest.mark.parametrize("flag", [0, 1])
def test_a_bln_flag_of_1_blanks_the_inside(run, tmp_path, flag):
    path = tmp_path / "b.bln"
    path.write_text(f"4,{flag}\n205,205\n605,205\n605,605\n205,605\n")
    raster = run("grid", INPUT=point_layer(XY, z=Z), BOUNDARY=path, PIXEL_SIZE=10).raster()
    inside = np.maximum(abs(raster.x - 405), abs(raster.y - 405)) < 200
    assert_array_equal(np.isnan(raster.values), inside == bool(flag))
    holed = write_raster(tmp_path / "a.tif", np.pad([[1.0]], 49, constant_values=np.nan))
    filled = run("fill", INPUT=holed, MASK=path).raster()
    assert [np.isnan(filled.at(*at)) for at in ((300, 300), (800, 800))] == [flag, not flag]


@pytest.mark.parametrize("is_point", ["FALSE", "TRUE"])
def test_a_zmap_grid_that_gdal_wrote_keeps_its_place(run, tmp_path, is_point):
    place = (1000, 25, 0, 5000, 0, -40)
    source = write_raster(tmp_path / "a.tif", RAMP[:7, :11], place, nodata=-9999)
    gdal.SetConfigOption("ZMAP_PIXEL_IS_POINT", is_point)
    try:
        gdal.Translate(str(tmp_path / "a.zmap"), str(source), format="ZMap")
    finally:
        gdal.SetConfigOption("ZMAP_PIXEL_IS_POINT", None)
    raster = run("importgrid", INPUT=tmp_path / "a.zmap").raster()
    assert raster.dataset.GetGeoTransform() == pytest.approx(place)


def test_irap_points_are_not_joined_into_a_line(run, tmp_path):
    path = tmp_path / "a.poi"
    path.write_text("".join(f"{x} {y} {z}\n" for x, y, z in [*np.c_[XY, Z], [999.0] * 3]))
    result = run("grid", INPUT=path)
    assert "Points used: 120. Skipped: 0." in result.log.text and not result.log.warnings


def test_an_empty_geojson_is_called_empty(run, tmp_path):
    path = tmp_path / "a.geojson"
    path.write_text('{"type": "FeatureCollection", "features": []}')
    for name in ("grid", "importfaults"):
        with pytest.raises(QgsProcessingException, match="is empty"):
            run(name, INPUT=path)
    assert "FAULTS is empty" in run("grid", INPUT=point_layer(XY, z=Z), FAULTS=path).log.text


def test_fill_says_when_there_are_no_holes(run, tmp_path):
    log = run("fill", INPUT=write_raster(tmp_path / "a.tif", RAMP)).log
    assert "has no holes" in log.text and "Converged" not in log.text


def test_a_table_with_no_header_gets_a_way_forward(run, tmp_path):
    path = tmp_path / "wells.txt"
    path.write_text("".join(f"{n}\t{x}\t{y}\t5\t9\t4\n" for n, (x, y) in enumerate(XY)))
    with pytest.raises(QgsProcessingException, match=r"field_2.*first line.*Import points"):
        run("grid", INPUT=path)
    columns = {"X_FIELD": "field_2", "Y_FIELD": "field_3", "Z_FIELD": "field_4"}
    imported = run("importpoints", INPUT=path, **columns)["OUTPUT"]
    assert_allclose(run("grid", INPUT=imported).raster().values, 5)


@pytest.mark.parametrize("folder", [ROOT / "resources/models", Path(__file__).parent / "released"])
def test_the_bundled_model_is_valid_and_so_is_its_released_copy(folder):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(folder / "detect_filter_grid.model3"))
    assert model.validate() == (True, [])


def test_the_example_is_free_of_warnings(run, example):
    files = {"INPUT": example / "picks.csv", "FAULTS": example / "faults.geojson"}
    assert not run("grid", **files).log.warnings


def test_clean_real_data_are_free_of_warnings(run, data):
    # These hold several horizons, and a log at each place.
    unclean = ("mannville-tops", "wells3d")
    # These are noisy, have true extremes, or step at faults that are not given here.
    rough = "sic2004 walker-lake wolfcamp gmt-baja-ship surfit-oilfield-picks franke-nielson"
    files = [*data.glob("*/*.csv"), *data.glob("*/*.poi"), *data.glob("*/contours.gpkg")]
    files = [file for file in files if file.parent.name not in unclean]
    assert len(files) > 30
    for file in files:
        warnings = run("grid", INPUT=file).log.warnings
        if file.parent.name in rough:
            warnings = [w for w in warnings if not re.search("noisy|blunder|mistyped|negative", w)]
        assert not warnings, file
    for file in [*data.glob("*/*.tif"), data / "formats/zmap/NSLCU.dat"]:
        assert not run("importgrid", INPUT=file, CRS=UTM).log.warnings, file
