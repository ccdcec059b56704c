"""Where `grid` puts its pixels, in each format, and what a failed run leaves behind."""

import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugin_helpers import (
    STEP,
    UTM,
    Log,
    contents,
    line_layer,
    point_layer,
    read_raster,
    room_for,
    save_layer,
    scattered,
    stepped_points,
    write_csv,
)
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
    QgsVectorLayer,
)

XY = scattered(20, 100)
PLANE = {"EXTENT": "0,103,0,57", "PIXEL_SIZE": 10}
DRIVERS = {"tif": "GTiff", "asc": "AAIGrid", "nc": "netCDF", "gpkg": "GPKG", "grd": "GS7BG"}


def plane(crs=UTM, shift=0.0):
    return point_layer(XY, crs, z=XY @ (1, 2) + shift)


@pytest.mark.parametrize("extension", DRIVERS)
def test_each_format_holds_the_plane_at_its_pixel_centres(run, tmp_path, extension):
    result = run("grid", INPUT=plane("EPSG:31287"), OUTPUT=tmp_path / f"a.{extension}", **PLANE)
    raster = result.raster()
    assert raster.dataset.GetDriver().ShortName == DRIVERS[extension]
    assert raster.dataset.GetGeoTransform() == pytest.approx((0, 10, 0, 57, 0, -10))
    assert raster.values.shape == (6, 11)
    assert_allclose(raster.values[:, :10], (raster.x + 2 * raster.y)[:, :10], atol=0.01)
    assert raster.dataset.GetRasterBand(1).GetNoDataValue() is not None
    assert raster.crs.authid() == "EPSG:31287"
    assert not [file for file in tmp_path.iterdir() if file.name[0] == "." or "draft" in file.name]


@pytest.mark.parametrize("extension", ["zmap", "irap", "gri", "cps", "grd"])
def test_an_industry_grid_is_written_and_read_back_in_place(run, tmp_path, extension):
    path = run("grid", INPUT=plane(), OUTPUT=tmp_path / f"a.{extension}", **PLANE)["OUTPUT"]
    raster = run("fill", INPUT=path).raster()
    assert_allclose(raster.values[:, :10], (raster.x + 2 * raster.y)[:, :10], atol=0.01)
    assert raster.crs.authid() == UTM


@pytest.mark.parametrize("crs", ["EPSG:31287", "EPSG:2193", "EPSG:2263", UTM])
def test_an_ascii_grid_keeps_the_code_of_its_crs(run, tmp_path, crs):
    direct = run("grid", INPUT=plane(crs), OUTPUT=tmp_path / "a.asc", **PLANE)["OUTPUT"]
    exported = run("exportgrid", INPUT=direct, OUTPUT=tmp_path / "b.asc")["OUTPUT"]
    assert QgsRasterLayer(direct).crs().authid() == QgsRasterLayer(exported).crs().authid() == crs


def test_the_geotiff_is_compressed_and_carries_a_custom_crs(run):
    layer = plane()
    custom = "+proj=tmerc +lon_0=7.3 +k=0.9999 +x_0=1234 +ellps=GRS80 +units=m +no_defs"
    layer.setCrs(QgsCoordinateReferenceSystem.fromProj(custom))
    raster = run("grid", INPUT=layer, OUTPUT="TEMPORARY_OUTPUT", **PLANE).raster()
    assert set(custom.split()) <= set(raster.crs.toProj().split())
    assert raster.dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"


def test_a_small_relief_on_a_large_value_is_not_rounded_away(run):
    raster = run("grid", INPUT=plane(shift=1e10), **PLANE).raster()
    assert_allclose(raster.values[:, :10] - 1e10, (raster.x + 2 * raster.y)[:, :10], atol=0.01)


def test_a_huge_grid_is_refused_with_a_size_that_works(run):
    with pytest.raises(QgsProcessingException, match=r"8e\+10 cells.*Try 1 "):
        run("grid", INPUT=plane(), EXTENT="0,20000,0,40000", PIXEL_SIZE=0.1)


@pytest.mark.parametrize("extension", ["tif", "asc", "gpkg", "nc"])
def test_names_need_not_be_ascii(run, tmp_path, extension):
    name = "höhe (井) 1"
    folder = tmp_path / name
    folder.mkdir()
    table = write_csv(folder / f"{name}.csv", x=XY[:, 0], y=XY[:, 1], **{name: XY @ (1, 2)})
    result = run("grid", INPUT=table, Z_FIELD=name, OUTPUT=folder / f"{name}.{extension}", **PLANE)
    assert_allclose(
        result.raster().values, run("grid", INPUT=plane(), **PLANE).raster().values, atol=1e-4
    )


@pytest.mark.parametrize("percent", [10, 50, 97])
def test_a_cancel_leaves_the_earlier_output(run, tmp_path, percent):
    run("grid", INPUT=plane(), OUTPUT=tmp_path / "a.tif", **PLANE)
    before, log = contents(tmp_path), Log(cancel_at=percent)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("grid", INPUT=stepped_points(), OUTPUT=tmp_path / "a.tif", log=log)
    assert contents(tmp_path) == before


def test_progress_moves_steadily(run):
    xy = scattered()
    points = point_layer(xy, z=np.sin(xy @ (0.01, 0.02)))
    steps = run("grid", INPUT=points, FAULTS=line_layer(STEP), PIXEL_SIZE=2).log.steps
    assert steps[-1] == 100 and np.diff(steps).min() >= 0 and np.diff(steps).max() < 35


@pytest.mark.parametrize("extension", [*DRIVERS, "zmap"])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.97])
def test_a_full_disk_leaves_the_earlier_output(run, tmp_path, extension, share):
    xy, path = scattered(), tmp_path / f"a.{extension}"
    settings = {"INPUT": point_layer(xy, z=np.sin(xy @ (1, 2))), "PIXEL_SIZE": 8, "TENSION": 0.5}
    run("grid", **settings, OUTPUT=path)
    before = contents(tmp_path)
    refused = pytest.raises(QgsProcessingException, match="Cannot write")
    with refused, room_for(int(share * len(before[path.name]))):
        run("grid", **settings, OUTPUT=path)
    assert contents(tmp_path) == before


def test_an_unwritable_place_is_refused_before_any_work(run, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder.tif").mkdir(0o555)
    places = [tmp_path / "file" / "a.tif", tmp_path / "absent" / "a.tif", tmp_path / "folder.tif"]
    if not os.access(tmp_path / "folder.tif", os.W_OK):  # root can write anywhere
        places.append(tmp_path / "folder.tif" / "a.tif")
    for place in places:
        log = Log()
        with pytest.raises(QgsProcessingException, match=place.name):
            run("grid", INPUT=plane(), OUTPUT=place, log=log)
        assert not log.steps


def test_statistics_of_the_earlier_output_are_not_kept(run, tmp_path):
    path = run("grid", INPUT=plane(), OUTPUT=tmp_path / "a.tif", **PLANE)["OUTPUT"]
    earlier = read_raster(path).dataset
    earlier.GetRasterBand(1).ComputeStatistics(False)
    earlier.BuildOverviews("NEAREST", [2])
    del earlier
    run("grid", INPUT=plane(shift=1000), OUTPUT=path, **PLANE)
    assert list(contents(tmp_path)) == ["a.tif"]


def test_other_layers_of_a_geopackage_survive_even_the_input(run, project, tmp_path):
    path = save_layer(plane(), tmp_path / "field.gpkg")
    save_layer(line_layer(STEP), path, "faults")
    opened = project.addMapLayer(QgsVectorLayer(f"{path}|layername=field"))
    for shift, source in ((0, opened), (9, plane(shift=9))):
        raster = run("grid", INPUT=source, OUTPUT=path, **PLANE).raster()
        assert raster.at(5, 52) == pytest.approx(109 + shift, abs=0.01)
        del raster
    assert len(list(opened.getFeatures())) == 20
    assert QgsVectorLayer(f"{path}|layername=faults").featureCount() == 1


def test_the_new_raster_is_the_one_loaded_from_a_geopackage_of_several(run, project, tmp_path):
    run("grid", INPUT=plane(), OUTPUT=tmp_path / "old.gpkg", **PLANE)
    path = (tmp_path / "old.gpkg").rename(tmp_path / "new.gpkg")
    output = QgsProcessingOutputLayerDefinition(str(path), project)
    result = run("grid", INPUT=plane(shift=9), OUTPUT=output, **PLANE)
    assert list(result.context.layersToLoadOnCompletion()) == [result["OUTPUT"]]
    assert QgsRasterLayer(result["OUTPUT"]).isValid()
    assert_allclose(result.raster().values - 9, read_raster(f"GPKG:{path}:old").values, atol=0.01)


def test_edits_saved_to_a_geopackage_during_the_run_are_not_lost(run, tmp_path):
    path, log = save_layer(plane(), tmp_path / "field.gpkg"), Log()

    def edit(percent):
        if percent == 100:
            with closing(sqlite3.connect(path)) as database, database:
                database.execute("DELETE FROM field WHERE fid > 5")

    log.progressChanged.connect(edit)
    with pytest.raises(QgsProcessingException, match="edited during the run"):
        run("grid", INPUT=plane(), OUTPUT=path, log=log, **PLANE)
    assert len(list(QgsVectorLayer(str(path)).getFeatures())) == 5
