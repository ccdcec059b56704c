"""faultgrid:wells."""

import numpy as np
import pytest
from plugin_helpers import (
    STEP,
    UTM,
    Log,
    line_layer,
    make_layer,
    point_layer,
    read_raster,
    write_csv,
    write_raster,
)
from qgis.core import QgsProcessingException

HEADS = np.array([(5, 5), (995, 5), (5, 995), (995, 995), (505, 405)])
DEPTHS = np.arange(100, 141.0)
XY, DEPTH = np.repeat(HEADS, len(DEPTHS), axis=0), np.tile(DEPTHS, len(HEADS))
WELL = np.repeat(list("ABCDE"), len(DEPTHS))
GR = 60 + 20 * np.sin(DEPTH / 4) + XY[:, 0] / 100
COARSE = {"EXTENT": "0,1000,0,1000", "PIXEL_SIZE": 10, "DEPTH_STEP": 10}


def samples():
    return point_layer(XY, well=WELL, depth=DEPTH, gr=GR)


def band_names(raster):
    return [raster.dataset.GetRasterBand(n + 1).GetDescription() for n in range(len(raster.values))]


def assert_honours_logs(raster):
    for head in HEADS:
        own = (head == XY).all(axis=1) & (DEPTH % 10 == 0)
        np.testing.assert_allclose(raster.at(*head), GR[own], atol=1e-4)


def test_one_band_a_depth_named_by_it(run):
    result = run("wells", INPUT=samples(), **COARSE)
    found = result.raster()
    assert band_names(found) == ["100", "110", "120", "130", "140"]
    assert_honours_logs(found)
    assert found.crs.authid() == UTM
    assert result["CONVERGED"]
    assert result["VERTICAL_SCALE"] > 1


def test_a_depth_range_and_a_fractional_step(run):
    limits = {"DEPTH_MIN": 110.1, "DEPTH_MAX": 110.4, "DEPTH_STEP": 0.1}
    found = run("wells", INPUT=samples(), PIXEL_SIZE=100, **limits).raster()
    assert band_names(found) == ["110.1", "110.2", "110.3", "110.4"]


def test_a_table_with_bad_rows(run, tmp_path):
    columns = {"Well name": WELL, "Easting": XY[:, 0], "Northing": XY[:, 1], "MD": DEPTH + 7}
    path = write_csv(tmp_path / "höhe (井) 1.csv", **columns, **{"TVDSS (m)": DEPTH, "GR": GR})
    with path.open("a") as stream:
        stream.write(",5,5,1,110,1\nA,5,5,1,n/a,1\nA,5,5,1,110,-999.25\n")
    result = run("wells", INPUT=path, NULL_VALUE=-999.25, **COARSE)
    assert_honours_logs(result.raster())
    assert "Samples used: 205, in 5 wells. Skipped: 3." in result.log.text
    assert len(result.log.warnings) == 3


def test_depths_from_the_geometry_and_numbered_wells(run):
    wkts = [f"PointZ({x} {y} {z})" for (x, y), z in zip(XY, DEPTH)]
    layer = make_layer("PointZ", wkts, hole=[ord(name) for name in WELL], gr=GR)
    assert_honours_logs(run("wells", INPUT=layer, **COARSE).raster())


def test_degrees_give_nearly_the_same_as_metres(run):
    degrees = (3, 60) + XY / (111_195 / 2, 111_195)
    layer = point_layer(degrees, "EPSG:4326", well=WELL, depth=DEPTH, gr=GR)
    settings = {"VERTICAL_SCALE": 50, "DEPTH_STEP": 10}
    expected = run("wells", INPUT=samples(), **{**COARSE, **settings}).raster().at(305, 705)
    found = run("wells", INPUT=layer, **settings).raster()
    np.testing.assert_allclose(found.at(3 + 610 / 111_195, 60 + 705 / 111_195), expected, atol=0.1)


@pytest.mark.parametrize("crs", [UTM, None])
@pytest.mark.parametrize("pixels", [{}, {"EXTENT": "0,1000,0,1000", "PIXEL_SIZE": 10}])
def test_values_on_a_horizon(run, tmp_path, crs, pixels):
    depths = np.tile(np.where(np.arange(100) < 30, 110.0, 130.0), (100, 1))
    depths[40, 40] = -1
    horizon = write_raster(tmp_path / "top.tif", depths, nodata=-1, crs=crs)
    found = run("wells", INPUT=samples(), HORIZON=horizon, **pixels).raster()
    bands = run("wells", INPUT=samples(), **COARSE).raster().values
    expected = np.select([depths == 110, depths == 130], [bands[1], bands[3]], np.nan)
    np.testing.assert_allclose(found.values, expected, atol=1e-4)
    assert found.crs.authid() == UTM


def test_a_horizon_of_the_wrong_sign_is_refused(run, tmp_path):
    horizon = write_raster(tmp_path / "top.tif", np.full((9, 9), -120.0))
    with pytest.raises(QgsProcessingException, match="both as depths or both as elevations"):
        run("wells", INPUT=samples(), HORIZON=horizon)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"DEPTH_STEP": 0}, "DEPTH_STEP"),
        ({"DEPTH_STEP": 1e-6}, "bands, over the limit"),
        ({"DEPTH_MIN": 130, "DEPTH_MAX": 110}, "run from 100 to 140"),
        ({"PIXEL_SIZE": 0.01}, "over the limit"),
        ({"VALUE_FIELD": "gamma"}, 'no field "gamma"'),
        ({"VALUE_FIELD": "depth", "DEPTH_FIELD": "depth"}, "three different"),
        ({"VERTICAL_SCALE": 0}, "vertical scale"),
        ({"METHOD": 1, "VERTICAL_SCALE": 1000}, "automatic"),
    ],
)
def test_bad_settings_are_named(run, settings, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("wells", INPUT=samples(), **settings)


def test_unclear_fields_and_empty_layers_are_named(run):
    for layer, message in [
        (point_layer(XY, well=WELL, depth=DEPTH, gr=GR, rhob=GR), "VALUE_FIELD"),
        (point_layer(XY, well=WELL, down=DEPTH, gr=GR), "DEPTH_FIELD"),
        (point_layer(XY, depth=DEPTH, gr=GR), "WELL_FIELD"),
        (make_layer("Point", []), "empty"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            run("wells", INPUT=layer)


def test_cancelling_keeps_the_older_file(run, tmp_path):
    target = tmp_path / "volume.tif"
    target.write_text("older")
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("wells", Log(cancel_at=25), INPUT=samples(), OUTPUT=target)
    assert target.read_text() == "older"


def test_the_leave_one_well_out_error_is_reported(run):
    result = run("wells", INPUT=samples(), VALIDATE=True, **COARSE)
    offsets = HEADS[:, 0] / 100
    assert result["MEAN_LOG_RMSE"] == pytest.approx(np.std(offsets) * 5 / 4)
    assert 0 < result["RMSE"] < result["MEAN_LOG_RMSE"]
    assert "mean log" in result.log.text


def test_real_logs_on_the_command_line(qgis_process, data, tmp_path):
    fields = {"WELL_FIELD": "well", "DEPTH_FIELD": "z", "VALUE_FIELD": "value"}
    target, logs = tmp_path / "gamma.tif", data / "wells3d" / "wells.csv"
    done = qgis_process("wells", INPUT=logs, **fields, PIXEL_SIZE=500, OUTPUT=target)
    assert done.returncode == 0, done.log
    assert done.results["CONVERGED"]
    assert "8,987, in 21 wells" in done.log
    values = read_raster(target).values
    assert 0 < values.min() < values.max() < 214


def test_logs_follow_the_bands_of_a_stack_across_a_fault(run, tmp_path):
    def top(x, y):
        return 100 + 0.01 * y + 25 * (x > 505)

    def beds(x, y, depth):
        return np.sin(9 * (depth - top(x, y)) / (30 + 0.01 * x))

    xy = np.repeat([*HEADS[:4], (300, 400), (700, 600)], 40, axis=0)
    depth = top(*xy.T) + np.tile(np.linspace(0, 1, 40), 6) * (30 + 0.01 * xy[:, 0])
    well, ends = np.repeat(list("ABCDEF"), 40), np.s_[::40]
    picks = {"top_depth": depth[ends], "base_depth": depth[39::40]}
    faults, area = line_layer(STEP), {"EXTENT": "0,1000,0,1000", "PIXEL_SIZE": 40}
    stack = run("stack", INPUT=point_layer(xy[ends], **picks), FAULTS=faults, **area)["OUTPUT"]
    logs = point_layer(xy, well=well, depth=depth, gr=beds(*xy.T, depth))
    settings = {**area, "PIXEL_SIZE": 25, "DEPTH_MIN": 135, "DEPTH_MAX": 135, "FAULTS": faults}
    result = run("wells", INPUT=logs, TOP=stack, BASE=stack, AUTO_SMOOTHING=True, **settings)
    found = result.raster()
    inside = top(found.x, found.y) + 30 > 135
    np.testing.assert_allclose(found.values[inside], beds(found.x, found.y, 135)[inside], atol=0.1)
    assert "BASE is band 2 (base_depth)" in result.log.text and "aligned" in result.log.text
    assert "no effect without TOP" in run("wells", INPUT=logs, **settings).log.text
    with pytest.raises(QgsProcessingException, match="TOP_BAND is 3"):
        run("wells", INPUT=logs, TOP=stack, TOP_BAND=3, **settings)
