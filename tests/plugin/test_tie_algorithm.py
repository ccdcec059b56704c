"""faultgrid:tie, and TREND in the algorithms that grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugin_helpers import UTM, line_layer, point_layer, scattered, write_csv, write_raster
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsProcessingException,
)

CORNER = np.array([450_000, 6_500_000])
XY = CORNER + 20 + 0.96 * scattered(9)
FAULT = "LineString(450503 6499000, 450503 6502000)"
NAMES = [f"W{number}" for number in range(len(XY))]


def depth(x, y):
    return 1500 + 30 * np.sin(x / 170) * np.cos(y / 210) + 40 * (x > 450_503)


def seismic(path, convert=lambda z: z - 5, turn=0.0, crs=UTM):
    a, b = 10 * np.cos(turn), 10 * np.sin(turn)
    row, column = np.indices((160, 160)) - 79.5
    x, y = CORNER[0] + 500 + a * column + b * row, CORNER[1] + 500 + b * column - a * row
    corner = x[0, 0] - (a + b) / 2, y[0, 0] - (b - a) / 2
    return write_raster(path, convert(depth(x, y)), (corner[0], a, b, corner[1], b, -a), crs=crs)


def in_degrees(xy):
    systems = map(QgsCoordinateReferenceSystem, (UTM, "EPSG:4326"))
    transform = QgsCoordinateTransform(*systems, QgsCoordinateTransformContext())
    return np.array([tuple(transform.transform(*place)) for place in xy.tolist()])


@pytest.mark.parametrize("turn", [0, 0.5])
@pytest.mark.parametrize("kind", ["layer", "degrees", "table of degrees", "tops table"])
def test_a_grid_is_tied_to_picks_of_any_kind_on_its_own_pixels(run, tmp_path, kind, turn):
    columns, more = {"well": NAMES, "tvdss": depth(*XY.T)}, {}
    wells = point_layer(XY, **columns)
    if kind == "degrees":
        wells = point_layer(in_degrees(XY), "EPSG:4326", **columns)
    elif kind == "table of degrees":
        wells = write_csv(
            tmp_path / "w.csv", **dict(zip(("lon", "lat"), in_degrees(XY).T)), **columns
        )
    elif kind == "tops table":
        z, more = np.r_[depth(*XY.T), depth(*XY.T) + 50], {"HORIZON": "brent"}
        wells = point_layer(
            np.r_[XY, XY], well=NAMES * 2, top=["Brent"] * 9 + ["Dunlin"] * 9, tvdss=z
        )
    grid = seismic(tmp_path / "s.tif", turn=turn)
    result = run("tie", INPUT=grid, WELLS=wells, FAULTS=line_layer(FAULT), **more)
    tied = result.raster()
    assert_allclose(tied.values, depth(tied.x, tied.y), atol=0.1)
    assert tied.dataset.GetMetadataItem("FAULTGRID_Z_POSITIVE") == "down"
    misties = list(result.layer("MISTIES").getFeatures())
    assert [each["name"] for each in misties] == NAMES
    assert_allclose([each["mistie"] for each in misties], 5, atol=0.1)
    assert_allclose([tuple(each.geometry().asPoint()) for each in misties], XY, atol=0.01, rtol=0)
    assert result["RMSE"] < 0.2 and result["RMSE_WITHOUT_GRID"] > 5
    assert "Leave-one-well-out" in result.log.text


def test_a_time_grid_is_converted_and_a_radius_leaves_the_rest_alone(run, tmp_path):
    wells, faults = point_layer(XY, z=depth(*XY.T)), line_layer(FAULT)
    time = seismic(tmp_path / "t.tif", lambda z: z / 1200)
    tied = run("tie", INPUT=time, WELLS=wells, FAULTS=faults, RESCALE="yes").raster()
    assert_allclose(tied.values, depth(tied.x, tied.y), atol=0.2)
    near = run("tie", INPUT=seismic(tmp_path / "s.tif"), WELLS=wells, FAULTS=faults, RADIUS=150)
    change = (tied := near.raster()).values - depth(tied.x, tied.y) + 5
    assert change.max() == pytest.approx(5, abs=0.3) and np.abs(change[:10]).max() < 1e-3


def test_wells_that_miss_the_grid_or_are_none_are_named(run, tmp_path):
    grid = seismic(tmp_path / "s.tif")
    for wells, cause in [
        (point_layer(XY + 9000, z=depth(*XY.T)), "No pick lies where the grid has a value"),
        (point_layer([], z=[]), "WELLS is empty"),
        (line_layer(FAULT, z=[3.0]), "WELLS holds lines"),
    ]:
        with pytest.raises(QgsProcessingException, match=cause):
            run("tie", INPUT=grid, WELLS=wells)


@pytest.mark.parametrize(
    ("name", "more"), [("grid", {}), ("simulate", {"COUNT": 2}), ("detectandgrid", {})]
)
def test_a_trend_on_a_rotated_grid_is_aligned_and_followed(run, tmp_path, name, more):
    xy = CORNER + scattered(40)
    trend = seismic(tmp_path / "t.tif", lambda z: 0.8 * z + 77, turn=0.5)
    given = {"INPUT": point_layer(xy, z=depth(*xy.T)), "FAULTS": line_layer(FAULT), **more}
    result = run(name, **given, TREND=trend, PIXEL_SIZE=25)
    found = result.raster()
    assert np.abs(found.values - depth(found.x, found.y)).max() < 0.3
    assert "TREND is on another grid" in result.log.text and "× the trend" in result.log.text


def test_validation_with_a_trend_in_another_crs(run, tmp_path):
    xy = CORNER + scattered(15)
    wells = point_layer(in_degrees(xy), "EPSG:4326", z=depth(*xy.T))
    given = {"INPUT": wells, "FAULTS": line_layer(FAULT), "PIXEL_SIZE": 0.0005, "FOLDS": 3}
    result = run("validate", **given, TREND=seismic(tmp_path / "t.tif"))
    assert result["RMSE"] < 0.2 and "was reprojected" in result.log.text
    with pytest.raises(QgsProcessingException, match=r"TREND lies at .* outside the map"):
        run("validate", **given, TREND=write_raster(tmp_path / "far.tif", np.eye(4)))
