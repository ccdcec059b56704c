"""On a machine with too little memory, `grid`, `fill` and `simulate` work in tiles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugin_helpers import STEP, Log, line_layer, point_layer, scattered, stepped, write_raster
from qgis.core import QgsProcessingException


def folded(x, y):
    return stepped(x, y) + 20 * np.sin(x / 150) * np.cos(y / 200)


@pytest.fixture
def shrink_memory(monkeypatch):
    from faultgrid.faultgrid_plugin.core import sizing

    return lambda limit=200_000: monkeypatch.setattr(sizing, "one_piece_limit", lambda: limit)


def test_grid_in_tiles_matches_one_piece(run, tmp_path, shrink_memory):
    xy = scattered(600)
    floor = write_raster(tmp_path / "floor.tif", np.full((110, 110), 1900.0))
    settings = {"INPUT": point_layer(xy, z=folded(*xy.T)), "FAULTS": line_layer(STEP)}
    settings.update(PIXEL_SIZE=2, TENSION=0.1, LOWER_RASTER=floor)
    whole = run("grid", **settings)
    shrink_memory()
    tiled = run("grid", **settings)
    assert "in tiles" in tiled.log.text and "in tiles" not in whole.log.text
    assert tiled["CONVERGED"] and "Points used: 600." in tiled.log.text
    raster, expected = tiled.raster(), whole.raster().values
    assert raster.dataset.GetRasterBand(1).GetBlockSize() == [256, 256]
    assert_allclose(raster.values, expected, atol=0.002 * np.ptp(expected))


def test_fill_in_tiles_keeps_known_pixels_of_a_south_up_raster(run, tmp_path, shrink_memory):
    x, y = np.meshgrid(np.arange(1, 1000, 2) + 0.5, np.arange(1, 900, 2))
    truth, hole = folded(x, y).astype("f4"), (abs(x - 500) < 30) & (abs(y - 400) < 300)
    path = write_raster(tmp_path / "in.tif", np.where(hole, np.nan, truth), (0.5, 2, 0, 0, 0, 2))
    shrink_memory(2 * truth.size)  # enough for `grid`, but filling can take three times as much
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("fill", INPUT=path, log=Log(cancel_at=70))
    assert list(tmp_path.iterdir()) == [path]
    result = run("fill", INPUT=path, FAULTS=line_layer(STEP))
    assert "in tiles" in result.log.text
    assert_array_equal(result.raster().values[~hole], truth[~hole])
    assert_allclose(result.raster().values, truth, atol=1)


def test_simulate_in_tiles_writes_the_same_bands(run, shrink_memory):
    xy = scattered(400)
    settings = {"INPUT": point_layer(xy, z=folded(*xy.T)), "FAULTS": line_layer(STEP)}
    settings.update(PIXEL_SIZE=3, COUNT=2, SEED=5)
    whole = run("simulate", **settings)
    expected = whole.raster().values
    shrink_memory()
    tiled = run("simulate", **settings)
    assert "in tiles" in tiled.log.text and "in tiles" not in whole.log.text
    assert tiled["NOISE"] == whole["NOISE"]
    assert_allclose(tiled.raster().values, expected, atol=0.3 * np.std(expected[0] - expected[1]))
