"""Vector outputs in each format, and in a GeoPackage that holds other layers."""

import csv

import pytest
from plugin_helpers import (
    STEP,
    UTM,
    contents,
    line_layer,
    room_for,
    save_layer,
    scattered,
    stepped_points,
    write_csv,
)
from qgis.core import QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsVectorLayer


@pytest.fixture
def picks(tmp_path_factory):
    """The inputs of an import of 2,000 points."""
    x, y = scattered(2000).T
    names = ["=1+1", "-5", "@höhe", "plain"] * 500
    path = write_csv(tmp_path_factory.mktemp("in") / "p.csv", x=x, y=y, z=x + y, name=names)
    return {"INPUT": path, "CRS": UTM}


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "csv", "fgb", "dxf"])
def test_a_full_disk_leaves_the_earlier_layer(run, picks, tmp_path, extension):
    output = tmp_path / f"a.{extension}"
    assert run("importpoints", **picks, OUTPUT=output).layer().featureCount() == 2000
    before = contents(tmp_path)
    for share in (0.02, 0.5, 0.97):
        refused = pytest.raises(QgsProcessingException, match="Cannot write")
        with refused, room_for(int(share * max(map(len, before.values())))):
            run("importpoints", **picks, OUTPUT=output)
        assert contents(tmp_path) == before


def test_names_stay_text_in_a_csv(run, picks, tmp_path):
    with open(
        run("importpoints", **picks, OUTPUT=tmp_path / "a.csv")["OUTPUT"], encoding="utf-8"
    ) as file:
        assert [row["name"] for row in csv.DictReader(file)][:4] == [
            "'=1+1",
            "-5",
            "'@höhe",
            "plain",
        ]


@pytest.mark.parametrize(
    ("form", "table"),
    [("{}", "field"), ("{}|layername=new", "new"), ("ogr:dbname='{}' table=\"new\" (geom)", "new")],
)
def test_only_the_named_layer_of_a_geopackage_is_replaced(
    run, project, picks, tmp_path, form, table
):
    path = save_layer(line_layer(STEP), tmp_path / "field.gpkg", "faults")
    save_layer(stepped_points(), path, table)
    output = QgsProcessingOutputLayerDefinition(form.format(path), project)
    result = run("importpoints", **picks, OUTPUT=output)
    assert result.layer().featureCount() == 2000
    assert list(result.context.layersToLoadOnCompletion()) == [f"{path}|layername={table}"]
    assert QgsVectorLayer(f"{path}|layername=faults").featureCount() == 1


def test_a_raster_and_lines_share_a_geopackage_but_two_layers_do_not_share_a_name(run, tmp_path):
    path = tmp_path / "a.gpkg"
    result = run("detectandgrid", INPUT=stepped_points(), OUTPUT=path, OUTPUT_FAULTS=path)
    assert result.raster().at(0, 0) == pytest.approx(2000, abs=0.1)
    assert result.layer("OUTPUT_FAULTS").featureCount() == 1
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        run("detect", INPUT=stepped_points(), OUTPUT=path, POINTS=path)


def test_a_dxf_takes_the_geometry_alone(run, picks, tmp_path):
    result = run("importpoints", **picks, OUTPUT=tmp_path / "a.dxf")
    assert len(list(result.layer().getFeatures())) == 2000
    assert "holds no fields" in result.log.text


def test_a_workbook_of_text_alone_is_written(run, tmp_path):
    path = tmp_path / "f.bln"
    path.write_text('2,1,"north"\n0,0\n5,5\n2,1,"south"\n0,9\n5,9\n')
    layer = run("importfaults", INPUT=path, OUTPUT=tmp_path / "a.xlsx").layer()
    assert [feature[0] for feature in layer.getFeatures()][-2:] == ["north", "south"]


@pytest.mark.parametrize("field", ["geom", "GEOM", "fid"])
def test_a_field_may_have_the_name_of_a_geopackage_column(run, tmp_path, field):
    path = write_csv(tmp_path / "p.csv", x=[1, 2], y=[3, 4], z=[5, 6], **{field: ["a", "a"]})
    features = list(run("importpoints", INPUT=path).layer().getFeatures())
    assert [(each[field], each.geometry().asPoint().x()) for each in features] == [
        ("a", 1),
        ("a", 2),
    ]


def test_a_format_that_cannot_hold_the_crs_says_so(run, picks, tmp_path):
    custom = "PROJ:+proj=tmerc +lon_0=7.3 +x_0=1234 +ellps=GRS80 +units=m"
    for crs, warned in ((custom, True), (UTM, False)):
        result = run("importpoints", **{**picks, "CRS": crs}, OUTPUT=tmp_path / "a.geojson")
        assert ("custom CRS" in result.log.text) == warned
    with pytest.raises(QgsProcessingException, match="no CRS"):
        run("importpoints", INPUT=picks["INPUT"], OUTPUT=tmp_path / "a.kml")
