"""Noise, blunders, uncertainty and draws through Processing."""

import numpy as np
import pytest
from faultgrid.faultgrid_plugin.core import sizing
from osgeo import gdal
from plugin_helpers import STEP, line_layer, point_layer, scattered, stepped, write_csv
from qgis.core import NULL, QgsProcessingException

XY = scattered(400)
NOISY = stepped(*XY.T) + np.random.default_rng(1).normal(0, 2, len(XY))
SMALL = {"PIXEL_SIZE": 20, "Z_FIELD": "z"}


def column(layer, name):
    return [feature[name] for feature in layer.getFeatures()]


@pytest.mark.parametrize("name", ["grid", "detectandgrid", "validate"])
def test_a_blunder_is_named_by_its_row_and_left_out(run, tmp_path, name):
    z = NOISY.copy()
    z[3], z[16] = np.nan, 21480
    picks = tmp_path / "picks.csv"
    write_csv(picks, x=XY[:, 0], y=XY[:, 1], z=z)
    outputs = {"BLUNDERS": tmp_path / "odd.gpkg", "UNCERTAINTY": tmp_path / "spread.tif"}
    for drop in (False, True):  # the second run replaces the first's files
        result = run(
            name,
            INPUT=picks,
            FAULTS=line_layer(STEP),
            AUTO_SMOOTHING=True,
            DROP_BLUNDERS=drop,
            **SMALL,
            **outputs,
        )
        odd = result.layer("BLUNDERS")
        assert [column(odd, field) for field in ("row", "value", "dropped")] == [
            [18],
            [21480],
            [drop],
        ]
        assert "18 (21480)" in result.log.text
        assert result["NOISE"] == pytest.approx(2, rel=0.2)
        assert 0.1 < np.median(result.raster("UNCERTAINTY").values) < 2
        if name != "validate":
            assert (result.raster().values.max() < 3000) == drop
        del odd, result


def test_tiles_give_the_same_uncertainty(run, tmp_path, monkeypatch):
    settings = {"INPUT": point_layer(XY, z=NOISY), "PIXEL_SIZE": 3, "AUTO_SMOOTHING": True}
    whole = run("grid", **settings, UNCERTAINTY=tmp_path / "a.tif").raster("UNCERTAINTY")
    monkeypatch.setattr(sizing, "one_piece_limit", lambda: 100_000)
    tiled = run("grid", **settings, UNCERTAINTY=tmp_path / "b.tif")
    assert "tiles" in tiled.log.text
    np.testing.assert_allclose(tiled.raster("UNCERTAINTY").values, whole.values, atol=1e-4)


def test_errors_and_grain_reach_the_map(run):
    errors = np.where(np.arange(len(XY)) == 0, 0.0, 2.0)
    xy, z = np.r_[[(210, 210)], XY[1:]], np.r_[3 + stepped(210, 210), NOISY[1:]]
    settings = {**SMALL, "FAULTS": line_layer(STEP), "EXTENT": "0,1000,0,1000", "ERROR_FIELD": "sd"}
    result = run("grid", INPUT=point_layer(xy, z=z, sd=errors), AZIMUTH=40, RATIO=2, **settings)
    assert result.raster().at(210, 210) == pytest.approx(z[0], abs=0.01)
    assert "40° from north, 2.0 times" in result.log.text
    with pytest.raises(QgsProcessingException, match="negative error in 399 rows"):
        run("grid", INPUT=point_layer(xy, z=z, sd=-errors), **settings)
    with pytest.raises(QgsProcessingException, match="both AZIMUTH and RATIO"):
        run("grid", INPUT=point_layer(xy, z=z, sd=errors), AZIMUTH=40, **settings)


def test_contours_and_throw_mark_what_is_inferred(run, tmp_path):
    west, faults = XY[:, 0] < 500, line_layer(STEP)
    made = run(
        "grid",
        INPUT=point_layer(XY[west], z=NOISY[west] + XY[west, 1] / 10),
        FAULTS=faults,
        EXTENT="0,1000,0,1000",
        AUTO_SMOOTHING=True,
        UNCERTAINTY=tmp_path / "spread.tif",
        **SMALL,
    )
    given = {"INPUT": made["OUTPUT"], "FAULTS": faults, "UNCERTAINTY": made["UNCERTAINTY"]}
    contours, pieces = run("contour", **given), run("throw", **given)
    for line in contours.layer().getFeatures():
        assert line["inferred"] == (line.geometry().centroid().asPoint().x() > 505)
    assert all(throw == NULL for throw in column(pieces.layer(), "throw"))
    assert set(column(pieces.layer(), "inferred")) == {1}


def test_simulate_writes_a_band_a_draw(run):
    def bands(seed):
        path = run("simulate", INPUT=point_layer(XY, z=NOISY), COUNT=4, SEED=seed, **SMALL)[
            "OUTPUT"
        ]
        return np.frombuffer(gdal.Open(path).ReadRaster(), "f4").reshape(4, -1)

    first = bands(1)
    np.testing.assert_array_equal(bands(1), first)
    assert 0.1 < first.std(axis=0).mean() < 10
    assert np.abs(bands(2) - first).max() > 1
    with pytest.raises(QgsProcessingException, match="Draw fewer"):
        run("simulate", INPUT=point_layer(XY, z=NOISY), COUNT=10_000, PIXEL_SIZE=1)


def test_wells_names_a_mistyped_depth(run, tmp_path):
    well, depth = np.repeat(np.arange(4), 30), np.tile(2100 + np.arange(30.0), 4)
    depth[40] = 21480
    logs = point_layer(XY[well], well=[f"W{n}" for n in well], depth=depth, gr=well + depth % 7)
    result = run(
        "wells", INPUT=logs, PIXEL_SIZE=100, DROP_BLUNDERS=True, BLUNDERS=tmp_path / "b.gpkg"
    )
    assert column(result.layer("BLUNDERS"), "row") == [41]
    dataset = gdal.Open(result["OUTPUT"])
    assert float(dataset.GetRasterBand(dataset.RasterCount).GetDescription()) < 2131
