"""An output replaces only an earlier result of its own sort, and never what the run reads."""

import os

import numpy as np
import pytest
from osgeo import gdal, ogr
from plugin_helpers import (
    STEP,
    UTM,
    Log,
    contents,
    line_layer,
    point_layer,
    read_raster,
    save_layer,
    scattered,
    stepped,
    stepped_points,
    write_csv,
    write_raster,
)
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsVectorLayer

XY = scattered()
Z = stepped(*XY.T)
RAMP = np.add.outer(np.arange(20.0), np.arange(20.0)).astype("f4")


def refused(run, folder, cause, name, **parameters):
    """The run is refused before any work, and every file stays as it was."""
    before, log = contents(folder), Log()
    with pytest.raises(QgsProcessingException, match=cause):
        run(name, **parameters, log=log)
    assert contents(folder) == before
    assert not log.steps


def table(path):
    return write_csv(path, X=XY[:, 0], Y=XY[:, 1], Z=Z)


@pytest.mark.parametrize("crs", [UTM, "EPSG:23031", None])
@pytest.mark.parametrize("name", ["grid", "exportgrid"])
def test_the_prj_of_another_data_set_is_never_touched(run, tmp_path, tmp_path_factory, name, crs):
    save_layer(line_layer(STEP), tmp_path / "top.shp")
    before = contents(tmp_path)
    source = point_layer(XY, crs, z=Z)
    if name == "exportgrid":
        source = write_raster(tmp_path_factory.mktemp("in") / "a.tif", RAMP, crs=crs)
    if crs == UTM:
        assert run(name, INPUT=source, OUTPUT=tmp_path / "top.asc").raster().crs.authid() == UTM
    else:
        with pytest.raises(QgsProcessingException, match=r"top\.prj.*top\.shp"):
            run(name, INPUT=source, OUTPUT=tmp_path / "top.asc")
    assert before.items() <= contents(tmp_path).items()


def test_a_shapefile_spares_the_prj_of_a_table_and_a_lone_dbf(run, tmp_path):
    run("grid", INPUT=stepped_points(), OUTPUT=tmp_path / "a.asc")
    prj = (tmp_path / "a.prj").read_bytes()
    with pytest.raises(QgsProcessingException, match=r"a\.asc"):
        run("detect", INPUT=point_layer(XY, None, z=Z), OUTPUT=tmp_path / "a.shp")
    assert (tmp_path / "a.prj").read_bytes() == prj
    (tmp_path / "b.dbf").write_text("a table")
    refused(run, tmp_path, r"b\.dbf", "detect", INPUT=stepped_points(), OUTPUT=tmp_path / "b.shp")


def test_an_ascii_grid_replaces_its_own_prj(run, tmp_path):
    for crs in (UTM, "EPSG:23031", None):
        result = run("grid", INPUT=point_layer(XY, crs, z=Z), OUTPUT=tmp_path / "a.asc")
        assert result.raster().crs.authid() == (crs or "")


@pytest.mark.parametrize("suffix", ["gpkg", "csv", "shp", "geojson"])
@pytest.mark.parametrize("spelling", ["same", "dots", "link", "hard link", "layer", "selection"])
def test_an_input_is_not_replaced_however_it_is_spelt(run, project, tmp_path, suffix, spelling):
    path = source = output = tmp_path / f"picks.{suffix}"
    table(path) if suffix == "csv" else save_layer(stepped_points(), path)
    if spelling == "dots":
        output = f"{tmp_path}/../{tmp_path.name}/./{path.name}"
    elif "link" in spelling:
        source = tmp_path / f"other.{suffix}"
        (os.symlink if spelling == "link" else os.link)(path, source)
    elif spelling != "same":
        layer = project.addMapLayer(QgsVectorLayer(str(path), "Picks"))
        source = (
            "Picks" if spelling == "layer" else QgsProcessingFeatureSourceDefinition(layer.id())
        )
    before = path.read_bytes()
    with pytest.raises(QgsProcessingException, match="which INPUT reads"):
        run("detect", INPUT=source, OUTPUT=output)
    assert path.read_bytes() == before


def test_every_file_that_is_read_is_known(run, tmp_path):
    picks, limit = table(tmp_path / "p.csv"), write_raster(tmp_path / "limit.tif", RAMP)
    faults = run("detect", INPUT=picks, OUTPUT=tmp_path / "f.geojson")["OUTPUT"]
    gdal.BuildVRT(str(tmp_path / "limit.vrt"), [str(limit)]).FlushCache()
    text = f"delimitedtext://file://{picks}?type=csv&xField=X&yField=Y"
    for name, parameters in [
        ("detect", {"INPUT": picks, "FAULTS": faults, "OUTPUT": faults}),
        ("grid", {"INPUT": picks, "LOWER": limit, "OUTPUT": limit}),
        ("grid", {"INPUT": picks, "LOWER_RASTER": tmp_path / "limit.vrt", "OUTPUT": limit}),
        ("fill", {"INPUT": tmp_path / "limit.vrt", "OUTPUT": limit}),
        ("detect", {"INPUT": text, "OUTPUT": "TEMPORARY_OUTPUT", "POINTS": picks}),
        ("importpoints", {"INPUT": picks, "OUTPUT": picks}),
        ("validate", {"INPUT": picks, "REPORT": picks, "OUTPUT": "TEMPORARY_OUTPUT"}),
    ]:
        refused(run, tmp_path, "reads", name, **parameters)


def test_another_layer_of_the_input_geopackage_can_be_written(run, tmp_path):
    path = save_layer(stepped_points(), tmp_path / "picks.gpkg")
    for _ in range(2):
        assert (
            run("detect", INPUT=path, OUTPUT=f"{path}|layername=found").layer().featureCount() == 1
        )
    assert QgsVectorLayer(f"{path}|layername=picks").featureCount() == len(XY)


def test_data_that_the_run_does_not_read_are_not_replaced(run, tmp_path):
    picks = {"INPUT": stepped_points()}
    book = gdal.GetDriverByName("XLSX").Create(str(tmp_path / "book.xlsx"), 0, 0, 0, 0)
    for sheet in ("book", "Costs"):
        layer = book.CreateLayer(sheet)
        layer.CreateField(ogr.FieldDefn("cost"))
        row = ogr.Feature(layer.GetLayerDefn())
        row["cost"] = "high"
        layer.CreateFeature(row)
    del row, layer, book
    (tmp_path / "page.html").write_text("<html>\n<body>My notes</body>\n</html>")
    for name, output, path in [
        ("detect", "OUTPUT", tmp_path / "book.xlsx"),
        ("detect", "OUTPUT", save_layer(line_layer(STEP), tmp_path / "drawn.shp")),
        ("detect", "OUTPUT", save_layer(stepped_points(), tmp_path / "wells.gpkg")),
        ("nextsamples", "OUTPUT", table(tmp_path / "tops.csv")),
        ("grid", "OUTPUT", table(tmp_path / "tops.dat")),
        ("grid", "OUTPUT", table(tmp_path / "tops.xyz")),
        ("grid", "OUTPUT", write_raster(tmp_path / "scan.tif", RAMP.astype("u1"))),
        ("validate", "REPORT", tmp_path / "page.html"),
    ]:
        refused(run, tmp_path, "would destroy", name, **picks, **{output: path})
    source = table(tmp_path / "in.csv")
    refused(
        run, tmp_path, "would destroy", "importpoints", INPUT=source, OUTPUT=tmp_path / "tops.csv"
    )


@pytest.mark.parametrize(
    ("name", "suffixes"),
    [
        ("grid", "tif asc nc gpkg xyz zmap irap gri cps grd img"),
        ("detect", "gpkg shp geojson csv xlsx ods gml kml tab fgb dxf"),
        ("nextsamples", "gpkg csv"),
        ("importpoints", "gpkg shp csv xlsx"),
    ],
)
def test_an_earlier_result_is_replaced(run, tmp_path, name, suffixes):
    settings = {"INPUT": table(tmp_path / "in.csv"), "CRS": UTM}
    for suffix in suffixes.split():
        path = tmp_path / f"{suffix}.{suffix}"
        run(name, **settings, OUTPUT=path)
        os.utime(path, (0, 0))
        run(name, **settings, OUTPUT=path)
        assert path.stat().st_mtime > 0


def test_fill_in_place_keeps_other_bands(run, tmp_path):
    holed = np.where(RAMP == 9, np.nan, RAMP)
    one = write_raster(tmp_path / "one.tif", holed)
    gdal.Translate(str(tmp_path / "three.tif"), str(one), bandList=[1, 1, 1])
    three = tmp_path / "three.tif"
    refused(run, tmp_path, "3 bands", "fill", INPUT=three, OUTPUT=three)
    run("fill", INPUT=one, OUTPUT=one)
    assert read_raster(one).values == pytest.approx(RAMP, abs=0.01)


@pytest.mark.parametrize(
    ("name", "file", "locked"),
    [("grid", "a.tif", "a.tif"), ("grid", "a.gpkg", "a.gpkg"), ("detect", "a.shp", "a.dbf")],
)
def test_a_read_only_file_is_kept(run, tmp_path, name, file, locked):
    run(name, INPUT=stepped_points(), OUTPUT=tmp_path / file)
    (tmp_path / locked).chmod(0o444)
    refused(run, tmp_path, "read-only", name, INPUT=stepped_points(), OUTPUT=tmp_path / file)


@pytest.mark.parametrize("stem", ["(old) top", "#1", "gpkg_top", "1 top", "-top"])
def test_a_geopackage_may_have_any_name(run, tmp_path, stem):
    path = tmp_path / f"{stem}.gpkg"
    for _ in range(2):
        assert run("detect", INPUT=stepped_points(), OUTPUT=path).layer().featureCount() == 1
        surface = run("grid", INPUT=stepped_points(), OUTPUT=path).raster()
        assert surface.at(0, 0) == pytest.approx(2000, abs=0.1)
