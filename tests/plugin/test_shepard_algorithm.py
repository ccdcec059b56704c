"""faultgrid:shepard."""

import numpy as np
import pytest
from plugin_helpers import (
    STEP,
    UTM,
    Log,
    line_layer,
    point_layer,
    scattered,
    stepped,
    stepped_points,
    write_csv,
)
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingException,
)


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_a_fault_in_any_crs_makes_a_clean_step(run, project, crs):
    fault = QgsGeometry.fromWkt(STEP.replace("-100", "-2000").replace("1100", "3000"))
    fault.transform(QgsCoordinateTransform(*map(QgsCoordinateReferenceSystem, (UTM, crs)), project))
    faults = line_layer(fault.asWkt(), crs=crs)
    found = run("shepard", INPUT=stepped_points(), FAULTS=faults, PIXEL_SIZE=10).raster()
    np.testing.assert_allclose(found.values, stepped(found.x, found.y), atol=1e-3)
    assert found.crs.authid() == UTM


def test_a_crease_keeps_a_valley_sharp(run):
    xy = scattered()
    points = point_layer(xy, z=np.abs(xy[:, 0] - 505) / 10)
    found = run("shepard", INPUT=points, CREASES=line_layer(STEP), PIXEL_SIZE=10).raster()
    np.testing.assert_allclose(found.values, np.abs(found.x - 505) / 10, atol=1e-4)


def test_two_vertex_contours_give_an_even_slope(run):
    lines = [f"LineString(0 {y}, 1000 {y})" for y in (0, 100, 200)]
    found = run("shepard", INPUT=line_layer(*lines, z=[10.0, 20.0, 30.0])).raster()
    np.testing.assert_allclose(found.values, 10 + found.y / 10, atol=1e-4)


def test_a_null_is_skipped_and_reported(run):
    xy = np.mgrid[:3, :3].reshape(2, -1).T
    result = run("shepard", INPUT=point_layer(xy, z=[7.0] * 4 + [None] + [7.0] * 4))
    np.testing.assert_allclose(result.raster().values, 7)
    assert "Points used: 8. Skipped: 1." in result.log.text


def test_nff_refuses_a_bent_fault_and_names_the_cure(run):
    bent = line_layer("LineString(0 0, 500 400, 600 1000)")
    with pytest.raises(QgsProcessingException, match=r"NFF2 takes straight.*Use DPF"):
        run("shepard", INPUT=stepped_points(), FAULTS=bent, METHOD=2)


def test_far_more_points_than_pixels_are_thinned_by_side(run, tmp_path):
    x, y = scattered(210_000).T
    path = write_csv(tmp_path / "dense.csv", x=x, y=y, z=stepped(x + 0.001, y))
    result = run(
        "shepard", INPUT=path, FAULTS=line_layer(STEP.replace("505", "504.999")), PIXEL_SIZE=20
    )
    found = result.raster()
    np.testing.assert_allclose(found.values, stepped(found.x, found.y), atol=1e-3)
    assert "Points used: 2,652." in result.log.text


def test_too_many_pixels_are_refused(run):
    with pytest.raises(QgsProcessingException, match="over the limit"):
        run("shepard", INPUT=stepped_points(), PIXEL_SIZE=0.001)


def test_cancelling_keeps_the_older_file(run, tmp_path):
    target = tmp_path / "surface.tif"
    target.write_text("older")
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("shepard", Log(cancel_at=42), INPUT=stepped_points(), PIXEL_SIZE=0.5, OUTPUT=target)
    assert target.read_text() == "older"


@pytest.mark.parametrize(("method", "value"), [(0, 0.21025), (1, 0.21518), (2, 0.21493)])
def test_the_papers_fault_problem(run, data, method, value):
    folder = data / "franke-nielson"
    files = {"INPUT": folder / "fault-130.csv", "FAULTS": folder / "fault-line.geojson"}
    found = run("shepard", **files, METHOD=method, PIXEL_SIZE=0.05).raster()
    assert found.at(0.6, 0.45) == pytest.approx(value, abs=1e-4)


def test_contours_that_cross_are_reported(run):
    lines = line_layer("LineString(0 0, 100 100)", "LineString(0 100, 100 0)", z=[10, 20])
    assert "Contours of different levels cross" in run("shepard", INPUT=lines).log.text
