"""`fill` on rasters of every kind."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from plugin_helpers import (
    STEP,
    UTM,
    Log,
    line_layer,
    make_layer,
    read_raster,
    stepped,
    write_raster,
)
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange

RAMP = 10 + np.add.outer(2 * np.arange(30), np.arange(40))
HOLE = np.zeros(RAMP.shape, bool)
HOLE[5:12, 20:31] = True


def holed(tmp_path, values=RAMP, hole=HOLE, dtype="f4", nodata=-9999, **options):
    stored = np.where(hole, nodata, values).astype(dtype)
    return write_raster(tmp_path / "in.tif", stored, nodata=nodata, **options)


@pytest.mark.parametrize(
    ("dtype", "nodata", "shift"),
    [
        ("u1", 0, 0),
        ("u1", 255, 0),
        ("i2", -32768, 0),
        ("u2", 65535, 0),
        ("i4", -9999, 2**30),
        ("f4", np.nan, 0.1),
        ("f4", -999.9, 0.1),
        ("f4", -3.4028234663852886e38, 0.1),
        ("f8", -1.7976931348623157e308, math.pi),
    ],
)
def test_known_pixels_keep_every_bit(run, tmp_path, dtype, nodata, shift):
    path = holed(tmp_path, RAMP + shift, dtype=dtype, nodata=nodata)
    filled = run("fill", INPUT=path).raster()
    assert_array_equal(filled.values[~HOLE], read_raster(path).values[~HOLE])
    assert_allclose(filled.values - shift, RAMP, atol=0.02)
    assert filled.crs.authid() == UTM


def test_scale_and_offset_are_applied(run, tmp_path):
    path = holed(tmp_path, dtype="i2", scale=0.1, offset=2000)
    filled = run("fill", INPUT=path).raster().values
    assert_array_equal(filled[~HOLE], (RAMP * 0.1 + 2000)[~HOLE])
    assert_allclose(filled, RAMP * 0.1 + 2000, atol=0.01)


@pytest.mark.parametrize(
    "geotransform",
    [
        (0, 20, 0, 1000, 0, -20),
        (0, 20, 0, 0, 0, 20),
        (1000, -20, 0, 0, 0, 15),
        (300, 12, -9, 100, 9, 12),
        (100, 12, 9, 500, 9, -12),
    ],
)
def test_dip_carries_up_to_a_fault_whichever_way_the_rows_run(run, tmp_path, geotransform):
    places = read_raster(write_raster(tmp_path / "places.tif", np.zeros((40, 44)), geotransform))
    truth = stepped(places.x, places.y)
    path = holed(tmp_path, truth, abs(places.x - 505) < 60, geotransform=geotransform)
    filled = run("fill", INPUT=path, FAULTS=line_layer(STEP)).raster()
    assert filled.dataset.GetGeoTransform() == pytest.approx(geotransform)
    inner = (abs(places.x - 505) > 1)[8:-8, 8:-8]
    assert_allclose(filled.values[8:-8, 8:-8][inner], truth[8:-8, 8:-8][inner], atol=0.1)


def test_a_south_up_raster_keeps_its_place_in_another_format(run, tmp_path):
    path = holed(tmp_path, geotransform=(0, 10, 0, 0, 0, 10))
    filled = run("fill", INPUT=path, OUTPUT=tmp_path / "out.asc").raster()
    assert_allclose(filled.values, 8.5 + filled.x / 10 + filled.y / 5, atol=0.02)


def test_inner_holes_only(run, tmp_path):
    hole = np.ones(RAMP.shape, bool)
    hole[3:-3, 3:-3] = False
    hole[10:13, 10:13] = True
    filled = run("fill", INPUT=holed(tmp_path, hole=hole), INNER_ONLY=True).raster().values
    assert (np.isfinite(filled) & hole).sum() == 9
    assert_allclose(filled[3:-3, 3:-3], RAMP[3:-3, 3:-3], atol=0.02)


def test_only_the_patch_inside_the_mask_is_filled(run, tmp_path):
    mask = make_layer("Polygon", ["Polygon((0 0, 250 0, 250 300, 0 300, 0 0))"])
    filled = run("fill", INPUT=holed(tmp_path), MASK=mask).raster()
    assert_allclose(filled.values, np.where(HOLE & (filled.x > 250), np.nan, RAMP), atol=0.02)


def test_a_smeared_fault_is_refilled_as_a_break(run, tmp_path):
    x = np.tile(np.arange(10, 1000, 20.0), (50, 1))
    path = write_raster(tmp_path / "in.tif", np.clip(x - 480, 0, 50), (0, 20, 0, 1000, 0, -20))
    filled = run("fill", INPUT=path, FAULTS=line_layer(STEP), FAULT_BUFFER=40).raster()
    assert_allclose(filled.values, 50 * (x > 505), atol=0.05)


def test_a_hole_that_is_most_of_the_raster_and_no_hole_at_all(run, tmp_path):
    ramp, hole = (
        np.add.outer(np.arange(300.0), np.arange(300)),
        np.pad(np.ones((250, 250), bool), 25),
    )
    assert_allclose(run("fill", INPUT=holed(tmp_path, ramp, hole)).raster().values, ramp, atol=0.1)
    whole = np.random.default_rng(0).random((9, 7), "f4")
    assert_array_equal(
        run("fill", INPUT=write_raster(tmp_path / "whole.tif", whole)).raster().values, whole
    )


def test_one_known_pixel_and_none(run, tmp_path):
    hole = np.ones(RAMP.shape, bool)
    with pytest.raises(QgsProcessingException, match=r"(?i)no (known|pixel|value)"):
        run("fill", INPUT=holed(tmp_path, hole=hole))
    hole[3, 4] = False
    assert_allclose(run("fill", INPUT=holed(tmp_path, hole=hole)).raster().values, 20, atol=1e-4)


def test_limits_hold_in_the_hole(run, tmp_path):
    bowl = np.tile((np.arange(40) - 25.0) ** 2, (30, 1))
    path = holed(tmp_path, bowl, bowl < 30)
    floor = write_raster(tmp_path / "floor.tif", np.full(bowl.shape, 25.7))
    for limit in ({"LOWER": 25.7}, {"LOWER_RASTER": floor, "LOWER": 3}):
        filled = run("fill", INPUT=path, **limit).raster().values
        assert 25.7 <= filled.min() < 36
        assert_array_equal(filled[bowl >= 30], bowl[bowl >= 30])


def test_nodata_set_in_the_layer_properties_counts(run, tmp_path):
    layer = QgsRasterLayer(
        str(write_raster(tmp_path / "in.tif", np.where(HOLE, 0, RAMP).astype("u1")))
    )
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 0)])
    assert_allclose(run("fill", INPUT=layer).raster().values, RAMP, atol=0.02)


def test_a_chosen_band_and_a_mask_band(run, tmp_path):
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(tmp_path / "in.tif"), 40, 30, 2, gdal.GDT_Int16
    )
    dataset.GetRasterBand(2).WriteArray(np.where(HOLE, 0, RAMP))
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(2).GetMaskBand().WriteArray(255 * ~HOLE)
    del dataset
    assert_allclose(run("fill", INPUT=tmp_path / "in.tif", BAND=2).raster().values, RAMP, atol=0.02)
    with pytest.raises(QgsProcessingException, match="no band 3"):
        run("fill", INPUT=tmp_path / "in.tif", BAND=3)


def test_the_output_may_be_the_input_and_a_cancel_leaves_it(run, tmp_path):
    path = holed(tmp_path)
    before = path.read_bytes()
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("fill", INPUT=path, OUTPUT=path, log=Log(cancel_at=50))
    assert path.read_bytes() == before
    assert_allclose(run("fill", INPUT=path, OUTPUT=path).raster().values, RAMP, atol=0.02)
    assert list(tmp_path.iterdir()) == [path]


def test_a_damaged_raster_is_named(run, tmp_path):
    path = holed(tmp_path)
    for content in (path.read_bytes()[:2000], b"not a raster", b""):
        path.write_bytes(content)
        with pytest.raises(QgsProcessingException, match="INPUT"):
            run("fill", INPUT=path)


def test_tension_levels_off_what_a_spline_overshoots(run, tmp_path):
    cone = np.tile(abs(np.arange(40) - 20.0), (30, 1))
    path = holed(tmp_path, cone, cone < 8)
    spline, taut = (run("fill", INPUT=path, TENSION=t).raster().values.min() for t in (0, 1))
    assert spline < 5 and taut > 7


def test_an_undeclared_null_code_is_warned_of_and_can_be_named(run, tmp_path):
    path = write_raster(tmp_path / "in.tif", np.where(HOLE, -9999, RAMP).astype("f4"))
    assert "null code" in run("fill", INPUT=path).log.text
    named = run("fill", INPUT=path, NULL_VALUE=-9999)
    assert_allclose(named.raster().values, RAMP, atol=0.02)
    assert not named.log.warnings
