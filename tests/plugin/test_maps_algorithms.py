import numpy as np
import pytest
from faultgrid.algorithms.shared.frame import Frame
from plugin_helpers import UTM, Log, line_layer, make_layer, point_layer, save_layer, write_raster
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingUtils,
    QgsProject,
)
from shapely.geometry import Polygon

X, Y = np.meshgrid(np.arange(5.0, 400, 10), np.arange(295.0, 0, -10))
STEP = 0.1 * Y + 100 * (X > 203)
FAULT = "LineString(203 -50, 203 350)"
XY = np.random.default_rng(0).uniform(0, (400, 300), (80, 2))
Z = 0.1 * XY[:, 1] + 100 * (XY[:, 0] > 203)
ODD = "höhe (井) 1"


@pytest.fixture
def step(tmp_path):
    return write_raster(tmp_path / "step.tif", STEP)


def column(layer, name):
    return [feature[name] for feature in layer.getFeatures()]


def spans(layer):
    """Each contour's level, and its west and east ends."""
    boxes = [(f["level"], f.geometry().boundingBox()) for f in layer.getFeatures()]
    return np.array(sorted((level, box.xMinimum(), box.xMaximum()) for level, box in boxes))


EXPECTED = np.array(
    [(z, 0, 203) for z in (4, 14, 24)] + [(z, 203, 400) for z in (104, 114, 124)], float
)


def test_contours_stop_at_the_fault(run, step):
    result = run("contour", INPUT=step, FAULTS=line_layer(FAULT), INTERVAL=10, BASE=4)
    assert spans(result.layer()) == pytest.approx(EXPECTED, abs=0.01)
    assert column(result.layer(), "is_index") == [1, 0, 0, 1, 0, 0]
    assert result.layer().crs().authid() == UTM


def test_filled_contours_stop_at_the_fault(run, step):
    given = {"INPUT": step, "FAULTS": line_layer(FAULT), "INTERVAL": 20, "BASE": 4}
    assert not run("contour", **given).get("OUTPUT_FILLED")
    layer = run("contour", **given, OUTPUT_FILLED="TEMPORARY_OUTPUT").layer("OUTPUT_FILLED")
    assert column(layer, "lower") == [-16, 4, 24, 84, 104, 124]
    assert column(layer, "upper") == [4, 24, 44, 104, 124, 144]
    areas = [feature.geometry().area() for feature in layer.getFeatures()]
    assert areas == pytest.approx(np.outer((203, 197), (40, 200, 60)).ravel(), rel=1e-4)
    assert layer.crs().authid() == UTM


def test_filled_contours_in_degrees_are_valid_and_cover_the_raster(run, tmp_path):
    rng = np.random.default_rng(4)
    place = {"geotransform": (2.1, 1e-4, 0, 58.3, 0, -1e-4), "crs": "EPSG:4326"}
    raster = write_raster(tmp_path / "rough.tif", rng.uniform(0, 5, (30, 30)), **place)
    corners = rng.uniform((2.1, 58.297), (2.103, 58.3), (12, 3, 2))
    lines = ["LineString(" + ",".join(f"{x} {y}" for x, y in path) + ")" for path in corners]
    faults = line_layer(*lines, crs="EPSG:4326")
    result = run("contour", INPUT=raster, FAULTS=faults, INTERVAL=1, OUTPUT_FILLED="memory:")
    shapes = [feature.geometry() for feature in result.layer("OUTPUT_FILLED").getFeatures()]
    assert all(shape.isGeosValid() for shape in shapes)
    assert sum(shape.area() for shape in shapes) == pytest.approx(9e-6, rel=1e-6)


def test_a_pinched_band_stays_valid_when_it_is_turned_with_its_raster():
    pinched = Polygon([(5, 0), (7, 0), (7, 1), (6.1, 1e-18), (5, 1)])
    for angle in np.arange(0.1, 3, 0.1):
        [turned] = Frame(QgsCoordinateReferenceSystem(UTM), angle=angle).shapes_to_map([pinched])
        assert turned.is_valid
        assert turned.area == pytest.approx(1)


def test_the_interval_is_chosen_and_reported(run, step):
    result = run("contour", INPUT=step)
    assert result["INTERVAL"] == 5
    assert "interval chosen" in result.log.text


def test_a_fault_in_degrees_cuts_a_projected_raster(run, step):
    fault = QgsGeometry.fromWkt(FAULT)
    systems = map(QgsCoordinateReferenceSystem, (UTM, "EPSG:4326"))
    fault.transform(QgsCoordinateTransform(*systems, QgsProject.instance()))
    faults = line_layer(fault.asWkt(), crs="EPSG:4326")
    result = run("contour", INPUT=step, MORE_FAULTS=faults, INTERVAL=10, BASE=4)
    assert spans(result.layer()) == pytest.approx(EXPECTED, abs=0.01)


def test_a_south_up_raster_with_nodata_gives_the_same_contours(run, tmp_path):
    values = np.pad(STEP, ((2, 0), (0, 0)), constant_values=-9999)[::-1].astype("float32")
    raster = write_raster(tmp_path / "up.tif", values, (0, 10, 0, 0, 0, 10), -9999)
    result = run("contour", INPUT=raster, FAULTS=line_layer(FAULT), INTERVAL=10, BASE=4)
    assert spans(result.layer()) == pytest.approx(EXPECTED, abs=0.01)


def test_a_raster_in_degrees_keeps_its_place(run, tmp_path):
    raster = write_raster(tmp_path / "d.tif", STEP, (10, 0.01, 0, 60.3, 0, -0.01), crs="EPSG:4326")
    faults = line_layer("LineString(10.203 59, 10.203 61)", crs="EPSG:4326")
    found = spans(run("contour", INPUT=raster, FAULTS=faults, INTERVAL=10, BASE=4).layer())
    assert found[:, 1:] == pytest.approx(10 + EXPECTED[:, 1:] / 1000, abs=1e-5)
    assert column(run("throw", INPUT=raster, FAULTS=faults).layer(), "throw")[5] == pytest.approx(
        100
    )


def test_a_rotated_raster_keeps_its_place(run, tmp_path):
    raster = write_raster(tmp_path / "turned.tif", Y, (0, 8, 6, 0, 6, -8))
    for feature in run("contour", INPUT=raster, INTERVAL=50, BASE=10).layer().getFeatures():
        x, y = np.array([(p.x(), p.y()) for p in feature.geometry().vertices()]).T
        assert 300 - 0.6 * x + 0.8 * y == pytest.approx(feature["level"])


def test_a_model_contours_an_earlier_step(tmp_path):
    model, child = QgsProcessingModelAlgorithm("map"), QgsProcessingModelChildAlgorithm
    given = QgsProcessingModelChildParameterSource.fromStaticValue
    grid, contour = child("faultgrid:grid"), child("faultgrid:contour")
    faults = str(save_layer(line_layer(FAULT), tmp_path / "faults.gpkg"))
    wells = str(save_layer(point_layer(XY, z=Z), tmp_path / "wells.gpkg"))
    settings = {"FAULTS": faults, "EXTENT": "0,400,0,300", "PIXEL_SIZE": 10, "TENSION": 0}
    for name, value in {"INPUT": wells, **settings}.items():
        grid.addParameterSources(name, [given(value)])
    for name, value in {"FAULTS": faults, "INTERVAL": 10, "BASE": 4}.items():
        contour.addParameterSources(name, [given(value)])
    earlier = model.addChildAlgorithm(grid)
    surface = QgsProcessingModelChildParameterSource.fromChildOutput(earlier, "OUTPUT")
    contour.addParameterSources("INPUT", [surface])
    last, context = model.addChildAlgorithm(contour), QgsProcessingContext()
    results, succeeded = model.run({}, context, Log())
    assert succeeded
    lines = QgsProcessingUtils.mapLayerFromString(results["CHILD_RESULTS"][last]["OUTPUT"], context)
    assert spans(lines) == pytest.approx(EXPECTED, abs=0.01)


@pytest.mark.parametrize("name", ["contour", "throw", "validate"])
def test_outputs_carry_a_custom_crs(run, tmp_path, name):
    custom = "+proj=tmerc +lon_0=13.7 +k=1 +x_0=1234 +ellps=GRS80 +units=m"
    crs = f"PROJ:{custom}"
    source = point_layer(XY, crs, z=Z)
    if name != "validate":
        source = write_raster(tmp_path / "custom.tif", STEP, crs=custom)
    quick = {"PIXEL_SIZE": 20, "FOLDS": 2} if name == "validate" else {}
    layer = run(name, INPUT=source, FAULTS=line_layer(FAULT, crs=crs), **quick).layer()
    assert "+lon_0=13.7" in layer.crs().toProj()


def test_validation_uses_only_the_selection(run, project):
    layer = project.addMapLayer(point_layer(XY[:20], z=[5.0] * 10 + [500.0] * 10))
    layer.selectByExpression("z = 5")
    source = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    result = run("validate", INPUT=source, PIXEL_SIZE=20)
    assert column(result.layer(), "predicted") == pytest.approx([5] * 10)
    assert result["SUSPECTS"] == 0


def test_validation_reads_a_table_of_points_on_one_line(run, tmp_path):
    table = tmp_path / "line.csv"
    table.write_text("x;y;z\n0;0;1,5\n10;10;2,5\n20;20;n/a\n30;30;4,5\n40;40;5,5\n50;50;6,5\n")
    result = run("validate", INPUT=table, PIXEL_SIZE=5)
    assert column(result.layer(), "measured") == [1.5, 2.5, 4.5, 5.5, 6.5]
    assert result["RMSE"] < 1
    assert "n/a" in result.log.warnings[0]


def test_a_flat_raster_gives_an_empty_layer_and_says_so(run, tmp_path):
    result = run("contour", INPUT=write_raster(tmp_path / "flat.tif", 0 * STEP + 7))
    assert result.layer().featureCount() == 0
    assert "no contours" in result.log.warnings[0]


@pytest.mark.parametrize(("depths", "side"), [(False, "left"), (True, "right")])
def test_throw_and_its_side(run, step, depths, side):
    faults = line_layer(None, FAULT, name=["empty", "Main"])
    layer = run("throw", INPUT=step, FAULTS=faults, DEPTHS=depths, LENGTH=100).layer()
    assert column(layer, "throw") == pytest.approx([100] * 3)
    assert {(f["fault"], f["name"], f["lower_side"]) for f in layer.getFeatures()} == {
        (2, "Main", side)
    }
    assert column(layer, "z_left") == pytest.approx([5, 15, 25])


@pytest.mark.parametrize(
    ("kind", "wkt"),
    [
        ("CompoundCurve", "CircularString(203 -50, 204 150, 203 350)"),
        ("MultiLineString", "MultiLineString((203 -50, 203 99), (203 99, 203 350), (9 9, 9 9))"),
        ("Polygon", "Polygon((202 -50, 204 350, 202 350, 204 -50, 202 -50))"),
    ],
)
def test_odd_faults_work(run, step, kind, wkt):
    faults = make_layer(kind, [wkt, wkt])
    throws = column(run("throw", INPUT=step, FAULTS=faults).layer(), "throw")
    assert np.median(throws) == pytest.approx(100, abs=0.1)
    found = spans(run("contour", INPUT=step, FAULTS=faults, INTERVAL=10, BASE=4).layer())
    assert found == pytest.approx(EXPECTED, abs=1.1)


def test_validation_names_the_bad_well_as_text(run, tmp_path):
    names = [f"W{n}" for n in range(len(Z))]
    names[7] = "<b>=A&B</b>"
    z = (Z + 20 * (np.arange(len(Z)) == 7)).tolist()
    z[3] = None
    folder = tmp_path / ODD
    folder.mkdir()
    result = run(
        "validate",
        INPUT=point_layer(XY, "EPSG:31287", well=names, **{ODD: z}),
        Z_FIELD=ODD,
        FAULTS=line_layer(FAULT, crs="EPSG:31287"),
        PIXEL_SIZE=10,
        FOLDS=4,
        OUTPUT=folder / f"{ODD}.gpkg",
        REPORT=folder / f"{ODD}.html",
    )
    layer = result.layer()
    residual = dict(zip(column(layer, "name"), column(layer, "residual")))
    assert len(residual) == len(Z) - 1
    assert residual[names[7]] == pytest.approx(20, abs=0.1)
    assert result["RMSE"] == pytest.approx(np.sqrt(np.mean(np.square([*residual.values()]))))
    assert result["RMSE"] < result["RMSE_WITHOUT_FAULTS"] / 2
    assert layer.crs().authid() == "EPSG:31287"
    page = (folder / f"{ODD}.html").read_text(encoding="utf-8")
    assert "1. &lt;b&gt;=A&amp;B&lt;/b&gt;" in page
    assert f"Cross-validation of {ODD}" in page


def test_validation_holds_contour_lines_out_whole(run):
    levels = [10.0, 20.0, 30.0, 40.0, 50.0]
    lines = line_layer(*(f"LineString(0 {10 * z}, 1000 {10 * z})" for z in levels), z=levels)
    layer = run("validate", INPUT=lines, PIXEL_SIZE=25, TENSION=0).layer()
    assert len(set(zip(column(layer, "measured"), column(layer, "fold")))) == 5
    inner = [f["residual"] for f in layer.getFeatures() if 10 < f["measured"] < 50]
    assert inner == pytest.approx([0] * 30, abs=0.01)


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("contour", {"INTERVAL": 0}, "interval"),
        ("contour", {"INTERVAL": 1e-7}, "Try 5"),
        ("contour", {"BAND": 2}, "band 2"),
        ("contour", {"INPUT": "misspelt.tif"}, "INPUT"),
        ("throw", {}, "FAULTS"),
        ("throw", {"FAULTS": "misspelt.gpkg"}, "FAULTS"),
        ("validate", {"Z_FIELD": "dpeth"}, "dpeth"),
        ("validate", {"PIXEL_SIZE": 0}, "PIXEL_SIZE"),
        ("validate", {"PIXEL_SIZE": 1e-4}, "cells"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(run, step, tmp_path, name, settings, cause):
    source = point_layer(XY, z=Z) if name == "validate" else step
    with pytest.raises(QgsProcessingException, match=cause):
        run(name, **{"INPUT": source, "OUTPUT": tmp_path / "out.gpkg", **settings})
    assert not (tmp_path / "out.gpkg").exists()


@pytest.mark.parametrize("name", ["contour", "throw", "validate"])
def test_a_cancel_leaves_an_older_output(run, step, tmp_path, name):
    source = point_layer(XY, z=Z) if name == "validate" else step
    older = tmp_path / "older.geojson"
    older.write_text("older")
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(name, Log(cancel_at=10), INPUT=source, FAULTS=line_layer(FAULT), OUTPUT=older)
    assert older.read_text() == "older"


def test_validate_runs_on_the_command_line(qgis_process, tmp_path):
    done = qgis_process(
        "validate",
        INPUT=save_layer(point_layer(XY, z=Z), tmp_path / "wells.gpkg"),
        FAULTS=save_layer(line_layer(FAULT), tmp_path / "faults.gpkg"),
        PIXEL_SIZE=10,
        FOLDS=3,
        OUTPUT=tmp_path / "residuals.csv",
        REPORT=tmp_path / "report.html",
    )
    assert done.results["RMSE"] < done.results["RMSE_WITHOUT_FAULTS"] / 3, done.log
    assert "with the faults" in (tmp_path / "report.html").read_text(encoding="utf-8")
