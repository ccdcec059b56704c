"""What `grid` makes of points and contours as users have them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugin_helpers import (
    Log,
    line_layer,
    make_layer,
    point_layer,
    save_layer,
    scattered,
    write_csv,
)
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)

LATTICE = [(x, y) for x in (0, 50, 100) for y in (0, 50, 100)]
XY = scattered(30)
PLANE = 2000.25 + XY @ (0.1, 0.2)


def assert_plane(result):
    raster = result.raster()
    assert_allclose(raster.values, 2000.25 + 0.1 * raster.x + 0.2 * raster.y, atol=0.05)


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(("seven", "none"), [(7.0, None), (7.0, np.nan), (7, None), ("7", "n/a")])
def test_a_row_with_no_value_is_skipped_and_named(run, tmp_path, seven, none, saved):
    layer = point_layer(LATTICE, depth=[seven] * 4 + [none] + [seven] * 4)
    result = run(
        "grid", INPUT=save_layer(layer, tmp_path / "p.gpkg") if saved else layer, PIXEL_SIZE=5
    )
    assert_allclose(result.raster().values, 7, atol=1e-5)
    assert "1 of 9 rows (first: row 5" in result.log.text
    assert "Points used: 8. Skipped: 1." in result.log.text


def test_text_with_decimal_commas_is_read_as_numbers(run):
    layer = point_layer(XY, depth=[f"{z:.4f}".replace(".", ",") for z in PLANE])
    assert_plane(run("grid", INPUT=layer, PIXEL_SIZE=25))


@pytest.mark.parametrize("code", [-999.25, -9999])
@pytest.mark.parametrize("kind", ["field", "table", "geometry"])
def test_a_null_code_is_skipped_if_named_and_warned_of_if_not(run, tmp_path, code, kind):
    z = np.r_[PLANE[:-1], code]
    source = {
        "field": point_layer(XY, z=z),
        "table": write_csv(tmp_path / "p.csv", x=XY[:, 0], y=XY[:, 1], z=z),
        "geometry": make_layer("PointZ", [f"PointZ({x} {y} {v})" for (x, y), v in zip(XY, z)]),
    }[kind]
    assert "looks like a null code" in run("grid", INPUT=source, PIXEL_SIZE=25).log.text
    named = run("grid", INPUT=source, PIXEL_SIZE=25, NULL_VALUE=code)
    assert_plane(named)
    assert "Skipped: 1." in named.log.text


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("kind", ["MultiPointZ", "PointZ", "PointZM"])
def test_geometry_z_is_used_and_empty_geometries_are_counted(run, tmp_path, kind, saved):
    places = [f"{x} {y} {z}" + " 9" * (kind == "PointZM") for (x, y), z in zip(XY, PLANE)]
    if kind == "MultiPointZ":
        places = [f"({a}), ({b})" for a, b in zip(places[::2], places[1::2])]
    layer = make_layer(kind, [None, *(f"{kind}({place})" for place in places), f"{kind} EMPTY"])
    result = run(
        "grid", INPUT=save_layer(layer, tmp_path / "p.gpkg") if saved else layer, PIXEL_SIZE=25
    )
    assert_plane(result)
    assert "Points used: 30. Skipped: 2." in result.log.text
    assert "geometry is empty in 2 of" in result.log.text


@pytest.mark.parametrize(("kind", "third"), [("PointZ", 0), ("PointM", 5)])
def test_a_flat_z_or_a_measure_does_not_hide_the_field(run, kind, third):
    layer = make_layer(kind, [f"{kind}({x} {y} {third})" for x, y in XY], top=PLANE)
    assert_plane(run("grid", INPUT=layer, PIXEL_SIZE=25))


def test_an_unclear_value_field_lists_the_candidates(run):
    layer = point_layer(XY, top=PLANE, base=PLANE + 5)
    with pytest.raises(QgsProcessingException, match='"top", "base"'):
        run("grid", INPUT=layer)
    assert_plane(run("grid", INPUT=layer, Z_FIELD="TOP", PIXEL_SIZE=25))


def test_x_and_y_fields_override_the_geometry(run):
    layer = point_layer(XY * 0, a=XY[:, 0], b=XY[:, 1], c=PLANE)
    assert_plane(run("grid", INPUT=layer, X_FIELD="a", Y_FIELD="b", PIXEL_SIZE=25))


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("step", [(10, 10), (10, 0)])
def test_points_on_one_line_give_a_finite_surface_and_a_warning(run, count, step):
    result = run("grid", INPUT=point_layer(np.outer(range(count), step), z=np.arange(count) + 3.0))
    assert np.isfinite(result.raster().values).all()
    assert result.raster().at(0, 0) == pytest.approx(3, abs=0.1)
    assert result.log.warnings


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"INPUT": "nowhere.csv"}, "nowhere.csv"),
        ({"INPUT": None}, "INPUT"),
        ({"FAULTS": "falts.shp"}, "falts.shp"),
        ({"Z_FIELD": "depht"}, "depht"),
        ({"Z_FIELD": "well"}, '"well"'),
        ({"PIXEL_SIZE": 0}, "PIXEL_SIZE"),
        ({"PIXEL_SIZE": -5}, "PIXEL_SIZE"),
        ({"PIXEL_SIZE": "ten"}, "PIXEL_SIZE"),
        ({"EXTENT": "0,0,0,10"}, "EXTENT"),
        ({"EXTENT": "here"}, "EXTENT"),
        ({"TENSION": 2}, "from 0 to 1"),
        ({"ENERGY": 7}, "Thin plate"),
        ({"LOWER": "deep"}, "LOWER"),
        ({"THROW_FIELD": "throw"}, "FAULTS"),
        ({"OUTPUT": "surface.png"}, "surface.png"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(run, tmp_path, settings, named):
    with pytest.raises(QgsProcessingException, match=named):
        run("grid", **{"INPUT": point_layer(XY, z=PLANE, well=["A"] * 30), **settings})
    assert not list(tmp_path.iterdir())


def test_an_empty_layer_is_named(run):
    with pytest.raises(QgsProcessingException, match="INPUT is empty"):
        run("grid", INPUT=point_layer([], z=[]))


@pytest.fixture(params=["memory", "gpkg", "shp", "csv"])
def two_levels(request, project, tmp_path):
    """Ten points at 5 and ten at 500, as a layer of the project."""
    xy, z = scattered(20), np.repeat([5.0, 500.0], 10)
    layer, path = point_layer(xy, z=z), tmp_path / f"levels.{request.param}"
    if request.param == "csv":
        layer = QgsVectorLayer(str(write_csv(path, x=xy[:, 0], y=xy[:, 1], z=z)))
    elif request.param != "memory":
        layer = QgsVectorLayer(str(save_layer(layer, path)))
    return project.addMapLayer(layer)


@pytest.mark.parametrize("way", ["selection", "filter", "limit", "deleted", "edited"])
def test_the_layer_is_read_as_the_user_sees_it(run, two_levels, way):
    layer, source = two_levels, two_levels.id()
    ids = sorted(feature.id() for feature in layer.getFeatures())
    if way == "selection":
        layer.selectByIds(ids[:10])
        source = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    elif way == "limit":
        source = QgsProcessingFeatureSourceDefinition(layer.id(), False, 10)
    elif way == "filter":
        assert layer.setSubsetString("z = 5" if layer.isSpatial() else "z = '5.0'")
    else:
        layer.startEditing()
        for number in ids[10:]:
            if way == "deleted":
                assert layer.deleteFeature(number)
            else:
                assert layer.changeAttributeValue(number, layer.fields().indexOf("z"), 5)
        source = layer.source() if layer.providerType() == "ogr" else layer
    assert_allclose(run("grid", INPUT=source, PIXEL_SIZE=50).raster().values, 5, atol=1e-5)


def test_a_filter_in_the_source_and_a_virtual_field_are_honoured(run, tmp_path):
    path = save_layer(
        point_layer(scattered(20), z=np.repeat([5.0, 500.0], 10)), tmp_path / "p.gpkg"
    )
    assert_allclose(run("grid", INPUT=f"{path}|subset=z < 6", PIXEL_SIZE=50).raster().values, 5)
    layer = QgsVectorLayer(str(path))
    layer.addExpressionField("z * 0 + 9", point_layer([(0, 0)], nine=[0.5]).fields()[0])
    assert_allclose(run("grid", INPUT=layer, Z_FIELD="nine", PIXEL_SIZE=50).raster().values, 9)


def test_a_large_geopackage_reads_as_its_layer_does(run, tmp_path):
    xy = scattered(70_000)
    z = [
        None if row % 30_000 == 29_999 else value
        for row, value in enumerate((xy @ (1, 2)).tolist())
    ]
    layer, log = point_layer(xy, z=z, name=["ä"] * len(z)), Log()
    saved = run("grid", INPUT=save_layer(layer, tmp_path / "p.gpkg"), PIXEL_SIZE=50, log=log)
    assert_allclose(saved.raster().values, run("grid", INPUT=layer, PIXEL_SIZE=50).raster().values)
    assert "2 of 70,000 rows (first: row 30000" in log.text
    assert log.steps == sorted(log.steps) and sum(0 < step < 15 for step in log.steps) >= 2


@pytest.mark.parametrize("by_z", [False, True])
def test_two_vertex_contours_are_held_along_their_length(run, by_z):
    levels = [10.0, 20.0, 30.0]
    if by_z:
        lines = [f"LineStringZ(0 {z * 10} {z}, 1000 {z * 10} {z})" for z in levels]
        layer = make_layer("LineStringZ", lines)
    else:
        layer = line_layer(*(f"LineString(0 {z * 10}, 1000 {z * 10})" for z in levels), z=levels)
    raster = run("grid", INPUT=layer).raster()
    assert_allclose(raster.values, raster.y / 10, atol=0.05)


def test_crossing_contours_give_a_finite_grid_and_are_reported(run):
    lines = ["0 0, 50 50, 50 50, 100 100", "0 100, 100 0", "100 100, 100 50"]
    layer = line_layer(*(f"LineString({line})" for line in lines), z=[10.0, 20.0, 10.0])
    result = run("grid", INPUT=layer, PIXEL_SIZE=2)
    assert np.isfinite(result.raster().values).all()
    assert any("cross" in warning for warning in result.log.warnings)


def test_the_log_tells_how_it_went(run):
    result = run("grid", INPUT=point_layer(XY, z=np.sin(XY[:, 0] / 300)))
    for fact in ("Pixel size chosen", "Tension:", "without data: 0", "Misfit", "Converged in"):
        assert fact in result.log.text
    assert result["CONVERGED"] is True and isinstance(result["ITERATIONS"], int)


def test_names_stay_text_in_the_log(run):
    layer = point_layer(LATTICE, depth=["7"] * 8 + ["<img src=x>{0}"])
    html = run("grid", INPUT=layer, PIXEL_SIZE=10).log.htmlLog()
    assert "&lt;img src=x&gt;{0}" in html and "<img" not in html


def test_a_geopackage_of_several_layers_is_read_by_name_or_with_a_warning(run, tmp_path):
    path = save_layer(point_layer(LATTICE, z=[1.0] * 9), tmp_path / "p.gpkg", "top")
    save_layer(point_layer(LATTICE, z=[2.0] * 9), path, "base")
    named = run("grid", INPUT=f"{path}|layername=base", PIXEL_SIZE=10)
    assert_allclose(named.raster().values, 2)
    assert not named.log.warnings
    assert "several layers" in run("grid", INPUT=path, PIXEL_SIZE=10).log.text


def test_a_layer_added_as_delimited_text_is_read_as_it_was_set_up(run, tmp_path):
    path = write_csv(tmp_path / "p.csv", a=XY[:, 0], b=XY[:, 1], top=PLANE)
    layer = QgsVectorLayer(f"{path.as_uri()}?xField=a&yField=b", "picks", "delimitedtext")
    assert_plane(run("grid", INPUT=layer, Z_FIELD="top", PIXEL_SIZE=25))
