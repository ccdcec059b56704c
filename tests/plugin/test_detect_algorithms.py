import numpy as np
import pytest
from checkout import ROOT, faultgrid
from faultgrid.faultgrid_plugin.core import sizing
from plugin_helpers import (
    Log,
    line_layer,
    point_layer,
    read_raster,
    save_layer,
    write_csv,
    write_raster,
)
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsVectorLayer

XY = np.random.default_rng(0).uniform(0, 1000, (1500, 2))


def depth(x, y):
    """A dipping plane that steps up by 30 east of x = 300, and by 8 more east of x = 700."""
    return 2000 + 0.02 * y + 30 * (x > 300) + 8 * (x > 700)


@pytest.fixture
def picks():
    return point_layer(XY, z=depth(*XY.T))


def faults_of(layer):
    """The features, west to east, and the mean x of each."""
    features = sorted(layer.getFeatures(), key=lambda f: f.geometry().centroid().asPoint().x())
    return features, [f.geometry().centroid().asPoint().x() for f in features]


def test_lines_carry_their_throw_and_points_their_sigma(run, picks, tmp_path):
    result = run("detect", INPUT=picks, POINTS=tmp_path / "points.gpkg")
    features, eastings = faults_of(result.layer())
    assert eastings == pytest.approx([300, 700], abs=3)
    assert [f["mean_throw"] for f in features] == pytest.approx([30, 8], rel=0.01)
    assert [f["length"] for f in features] == pytest.approx([1000, 1000], rel=0.01)
    assert all(f["lower_to"] == "W" and f["confidence"] > 0.9 for f in features)
    assert result.layer().crs() == picks.crs()
    found = faultgrid.detect_faults(XY, depth(*XY.T))
    assert (result["SIGMA0"], result["FAULT_COUNT"]) == (pytest.approx(found.sigma0), 2)
    assert f"{found.sigma0:.4g}, chosen from the data" in result.log.text
    sigma = [f["sigma"] for f in result.layer("POINTS").getFeatures()]
    assert sigma == pytest.approx(found.sigma)


def test_with_depths_the_lower_side_has_the_larger_values(run, picks):
    heights, depths = (
        faults_of(run("detect", INPUT=picks, DEPTHS=flag).layer())[0][0] for flag in (False, True)
    )
    assert (heights["lower_to"], depths["lower_to"]) == ("W", "E")
    assert {heights["lower_side"], depths["lower_side"]} == {"left", "right"}


def test_a_surface_can_be_asked_for_without_the_lines(qgis_process, picks, tmp_path):
    source = save_layer(picks, tmp_path / "picks.gpkg")
    qgis_process("faultgrid:detectandgrid", INPUT=source, METHOD="auto", OUTPUT=tmp_path / "a.tif")
    assert np.nanmax(np.diff(read_raster(tmp_path / "a.tif").values)) == pytest.approx(30, abs=0.5)


def test_a_higher_threshold_drops_the_small_fault(run, picks):
    result = run("detect", INPUT=picks, SIGMA0=15)
    assert faults_of(result.layer())[1] == pytest.approx([300], abs=3)
    assert result["SIGMA0"] == 15


@pytest.mark.parametrize("curve", range(4))
def test_the_papers_method_with_each_curve(run, picks, curve):
    result = run("detect", INPUT=picks, METHOD=1, CURVE=curve, STEP=10)
    assert result["SIGMA0"] == pytest.approx(np.ptp(depth(*XY.T)) / 32)
    assert {round(x, -2) for x in faults_of(result.layer())[1]} == {300, 700}


def test_the_preview_stays_within_the_data(run, picks, tmp_path):
    preview = run("detect", INPUT=picks, PREVIEW=tmp_path / "preview.tif").raster("PREVIEW")
    assert np.median(np.abs(preview.values - depth(preview.x, preview.y))) < 0.3
    assert 2000 <= preview.values.min() < preview.values.max() <= 2058


@pytest.mark.parametrize("way", ["RASTER", "file", "layer", "name"])
def test_a_raster_is_taken_in_any_way(run, project, tmp_path, way):
    x, y = np.meshgrid(np.arange(5, 1000, 10.0), np.arange(495, 0, -10.0))
    values = depth(x, y).astype("float32")
    values[:10, :10] = -9999
    path = write_raster(tmp_path / "top.tif", values, nodata=-9999)
    layer = project.addMapLayer(QgsRasterLayer(str(path), "top")) if way != "file" else None
    given = {"RASTER": path, "file": path, "layer": layer, "name": "top"}[way]
    result = run("detectandgrid", **{"RASTER" if way == "RASTER" else "INPUT": given})
    assert faults_of(result.layer("OUTPUT_FAULTS"))[1] == pytest.approx([300, 700], abs=1)
    assert result.raster().values == pytest.approx(depth(x, y), abs=0.05)


def test_a_rotated_raster_gives_lines_in_their_place_on_the_map(run, tmp_path):
    row, column = np.indices((80, 80)) + 0.5
    x, y = 8 * column + 6 * row - 100, 6 * column - 8 * row + 500
    path = write_raster(tmp_path / "turned.tif", 30.0 * (x > 403), (-100, 8, 6, 500, 6, -8))
    assert faults_of(run("detect", RASTER=path).layer())[1] == pytest.approx([403], abs=2)
    surface = run("detectandgrid", RASTER=path).raster()
    middle = y.mean()
    assert [surface.at(380, middle), surface.at(420, middle)] == pytest.approx([0, 30], abs=0.01)


def test_degrees_give_the_same_faults(run):
    degrees = XY / (55_800, 111_400) + (3, 60)
    result = run("detect", INPUT=point_layer(degrees, "EPSG:4326", z=depth(*XY.T)))
    assert (np.array(faults_of(result.layer())[1]) - 3) * 55_800 == pytest.approx([300, 700], abs=3)


def test_contours_that_end_at_a_fault(run):
    north = np.arange(0, 1000, 50)
    wkts = [
        "LineString(" + ",".join(f"{x} {y}" for x in np.arange(west, west + 500, 25)) + ")"
        for west in (0, 505)
        for y in north + west % 100 * 4
    ]
    result = run("detect", INPUT=line_layer(*wkts, z=np.r_[north / 5, north / 5 + 100]))
    assert faults_of(result.layer())[1] == pytest.approx([490], abs=15)


def test_the_surface_breaks_at_known_and_detected_faults(run, picks):
    known = line_layer("LineString(300 -10, 300 1010)")
    result = run("detectandgrid", INPUT=picks, FAULTS=known, PIXEL_SIZE=10, UPPER=2058)
    assert faults_of(result.layer("OUTPUT_FAULTS"))[1] == pytest.approx([700], abs=3)
    surface = result.raster()
    error = np.abs(surface.values - depth(surface.x, surface.y))
    clear = (np.abs(surface.x - 300) > 5) & (np.abs(surface.x - 700) > 5) & (surface.y < 700)
    assert result["CONVERGED"] and surface.values.max() <= 2058 and error[clear].max() < 0.3


def test_a_large_surface_is_made_in_tiles(run, picks, monkeypatch):
    whole = run("detectandgrid", INPUT=picks, PIXEL_SIZE=10, TENSION=0.1).raster()
    monkeypatch.setattr(sizing, "one_piece_limit", lambda: 5000)
    tiled = run("detectandgrid", INPUT=picks, PIXEL_SIZE=10, TENSION=0.1)
    assert "in tiles" in tiled.log.text
    assert tiled.raster().values == pytest.approx(whole.values, abs=0.1)


@pytest.mark.parametrize("name", ["detect", "nextsamples", "detectandgrid"])
@pytest.mark.parametrize(("count", "slope", "words"), [(5, 1, "Too few"), (99, 0, "Every value")])
def test_data_that_can_show_no_fault_give_an_empty_layer(run, name, count, slope, words):
    result = run(name, INPUT=point_layer(XY[:count], z=7 + slope * XY[:count, 0]))
    layer = result.layer("OUTPUT_FAULTS" if name == "detectandgrid" else "OUTPUT")
    assert layer.isValid() and layer.featureCount() == 0 and words in result.log.text


def test_a_row_without_a_value_is_reported(run, tmp_path):
    z = depth(*XY.T).astype(object)
    z[16] = "n/a"
    result = run("detect", INPUT=write_csv(tmp_path / "p.csv", x=XY[:, 0], y=XY[:, 1], z=z))
    assert result["FAULT_COUNT"] == 2 and "n/a" in result.log.warnings[0]


def test_bad_settings_are_named(run, picks, tmp_path):
    raster = write_raster(tmp_path / "r.tif", np.full((5, 5), -1.0), nodata=-1)
    for settings, words in [
        ({}, "INPUT.*RASTER"),
        ({"INPUT": picks, "RASTER": raster}, "not both"),
        ({"INPUT": tmp_path / "missing.gpkg"}, "missing.gpkg"),
        ({"INPUT": raster}, "NoData"),
        ({"INPUT": picks, "Z_FIELD": "dpth"}, "dpth"),
        ({"INPUT": picks, "SIGMA0": -1}, "SIGMA0"),
        ({"INPUT": picks, "SIGMA0": 1, "STEP": 3}, "SIGMA0 and STEP"),
    ]:
        with pytest.raises(QgsProcessingException, match=words):
            run("detect", **settings)


def test_cancelling_keeps_an_older_file(run, picks, tmp_path):
    older = tmp_path / "faults.geojson"
    older.write_text("older")
    with pytest.raises(QgsProcessingException):
        run("detect", INPUT=picks, OUTPUT=older, log=Log(cancel_at=40))
    assert older.read_text() == "older"


def test_next_samples_lie_on_the_faults(run, picks):
    features, eastings = faults_of(run("nextsamples", INPUT=picks, COUNT=12).layer())
    assert sorted(f["rank"] for f in features) == list(range(1, 13))
    assert {f["reason"] for f in features} == {"fault"}
    assert np.abs(np.abs(np.array(eastings) - 500) - 200).max() < 15


def test_the_model_filters_on_throw_and_grids(qgis_process, picks, tmp_path):
    outputs = {"filter:Faults": tmp_path / "kept.gpkg", "grid:Surface": tmp_path / "top.tif"}
    done = qgis_process(
        ROOT / "resources" / "models" / "detect_filter_grid.model3",
        INPUT=save_layer(picks, tmp_path / "picks.gpkg"),
        MIN_THROW=10,
        PIXEL_SIZE=10,
        **outputs,
    )
    assert done.returncode == 0, done.log
    kept = QgsVectorLayer(str(outputs["filter:Faults"]))
    assert faults_of(kept)[1] == pytest.approx([300], abs=3)
    surface = read_raster(outputs["grid:Surface"])
    assert surface.at(310, 500) - surface.at(290, 500) == pytest.approx(30, abs=1)


MANY = np.random.default_rng(1).uniform(0, 1000, (6000, 2))


def mixed(x, y):
    """From the west: a cliff, a ramp 20 m wide, and a smooth step that the points resolve."""
    return 30 * (x > 200) + 1.5 * np.clip(x - 500, -10, 10) + 15 * np.tanh((x - 800) / 17) + y / 50


def test_each_fault_is_gridded_as_it_helps_and_the_log_names_the_rest(run, tmp_path):
    picks = point_layer(MANY, z=mixed(*MANY.T))
    names = ("OUTPUT_FAULTS", "OUTPUT_POLYGONS", "OUTPUT_BREAKS")
    paths = {name: tmp_path / f"{name}.gpkg" for name in names}
    result = run("detectandgrid", INPUT=picks, PIXEL_SIZE=4, **paths)
    lines = faults_of(result.layer("OUTPUT_FAULTS"))[0]
    assert [f["used_as"] for f in lines] == ["line", "polygon", "none"]
    assert [f["mean_heave"] for f in lines[:2]] == pytest.approx([0, 20], abs=3)
    assert "1 of the 3 faults found were left out" in result.log.text
    assert f"fault {lines[2]['fault']}." in result.log.text
    ramp, _ = faults_of(result.layer("OUTPUT_POLYGONS"))[0]
    assert ramp["fault"] == lines[1]["fault"]
    assert ramp.geometry().area() == pytest.approx(20_000, rel=0.2)
    assert (result["FAULT_COUNT"], result["POLYGON_COUNT"], result["BREAK_COUNT"]) == (3, 2, 2)
    surface = result.raster()
    assert surface.at(506, 502) - surface.at(494, 502) == pytest.approx(18, abs=4)
    again = run("grid", INPUT=picks, FAULTS=paths["OUTPUT_BREAKS"], PIXEL_SIZE=4).raster()
    assert again.values == pytest.approx(surface.values, abs=1e-3)


def test_lines_and_polygons_in_one_shapefile_are_refused(run, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"\.gpkg"):
        run("detect", INPUT=point_layer(MANY, z=mixed(*MANY.T)), OUTPUT_BREAKS=tmp_path / "a.shp")
    assert not list(tmp_path.glob("a.*"))


def test_creases_are_written_apart_and_kept_sharp(run, tmp_path):
    picks = point_layer(XY, z=depth(*XY.T) + 0.2 * np.abs(XY[:, 1] - 505))
    result = run("detect", INPUT=picks, OUTPUT_CREASES=tmp_path / "creases.gpkg")
    creases = [f.geometry() for f in result.layer("OUTPUT_CREASES").getFeatures()]
    assert result["FAULT_COUNT"] == 2 and result["CREASE_COUNT"] == len(creases) > 0
    assert all(abs(v.y() - 505) < 3 for crease in creases for v in crease.vertices())
    misses = []
    for flag in (False, True):
        grid = run(
            "detectandgrid", INPUT=picks, EXTENT="0,1000,0,1000", PIXEL_SIZE=10, DETECT_CREASES=flag
        ).raster()
        misses.append(np.mean([abs(grid.at(x, 505) - depth(x, 505)) for x in range(405, 600, 10)]))
    assert misses[1] < misses[0] / 2
