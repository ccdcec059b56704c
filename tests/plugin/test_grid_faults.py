"""Faults, creases, boundaries and limits, as `grid` takes them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugin_helpers import (
    STEP,
    UTM,
    line_layer,
    make_layer,
    point_layer,
    save_layer,
    scattered,
    stepped,
    stepped_points,
    write_csv,
    write_raster,
)
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProcessingException,
    QgsProject,
)

RING = "305 305, 705 305, 705 705, 305 705, 305 305"


def assert_step(result, margin=0):
    raster = result.raster()
    clear = abs(raster.x - 505) > margin
    assert_allclose(raster.values[clear], stepped(raster.x, raster.y)[clear], atol=0.5)


def to_degrees(xy):
    systems = map(QgsCoordinateReferenceSystem, (UTM, "EPSG:4326"))
    transform = QgsCoordinateTransform(*systems, QgsProject.instance())
    return np.array([tuple(transform.transform(QgsPointXY(*place))) for place in xy.tolist()])


@pytest.mark.parametrize(
    ("kind", "wkts"),
    [
        ("LineString", [STEP]),
        ("LineString", [STEP, STEP, "LineString(505 1100, 505 -100)"]),
        ("LineString", ["LineString(20 20)", None, "LineString(9 9, 9 9)", STEP]),
        ("LineString", ["LineString(505 -100, 505 500, 512 493, 498 493, 505 500, 505 1100)"]),
        ("LineStringZM", ["LineStringZM(505 -100 1 2, 505 1100 3 4)"]),
        ("MultiLineString", ["MultiLineString((505 -100, 505 400), (505 400, 505 1100), (1 1))"]),
        ("CircularString", ["CircularString(503 -100, 507 500, 503 1100)"]),
        ("Polygon", ["Polygon((504 -100, 506 -100, 506 1100, 504 1100, 504 -100))"]),
        ("Polygon", ["Polygon((504 -100, 506 -100, 504 1100, 506 1100, 504 -100))"]),
        ("Polygon", ["Polygon((505 -100, 505 1100, 505 -100))"]),
    ],
)
def test_any_fault_geometry_is_a_barrier(run, kind, wkts):
    assert_step(
        run("grid", INPUT=stepped_points(), FAULTS=make_layer(kind, wkts), PIXEL_SIZE=20), 10
    )


def test_a_fault_and_an_extent_in_degrees_match_those_in_utm(run):
    origin = np.array([500_000, 6_600_000])
    xy, ends = scattered(), np.array([[505, -100], [505, 1100]]) + origin
    points = point_layer(xy + origin, z=stepped(*xy.T))
    grids = [
        run(
            "grid",
            INPUT=points,
            PIXEL_SIZE=20,
            FAULTS=line_layer("LineString({} {}, {} {})".format(*line.flat), crs=crs),
        )
        for line, crs in ((ends, UTM), (to_degrees(ends), "EPSG:4326"))
    ]
    assert_allclose(grids[0].raster().values, grids[1].raster().values, atol=0.01)
    (west, south), (east, north) = to_degrees(origin + np.array([[200, 300], [800, 700]]))
    part = run(
        "grid", INPUT=points, PIXEL_SIZE=10, EXTENT=f"{west},{east},{south},{north} [EPSG:4326]"
    )
    assert part.raster().x.min() == pytest.approx(500_205, abs=2)
    assert part.raster().values.shape == pytest.approx((40, 60), abs=1)


@pytest.mark.parametrize("bare", ["points", "faults", "geojson", "gpkg"])
def test_a_layer_with_no_crs_shares_the_others(run, tmp_path, bare):
    xy = scattered()
    points = point_layer(xy, None if bare == "points" else UTM, z=stepped(*xy.T))
    faults = line_layer(STEP, crs=UTM if bare == "points" else None)
    if bare == "geojson":
        faults = tmp_path / "faults.geojson"
        faults.write_text(
            json.dumps({"type": "LineString", "coordinates": [[505, -9], [505, 1100]]})
        )
    elif bare == "gpkg":
        faults = save_layer(faults, tmp_path / "faults.gpkg")
    result = run("grid", INPUT=points, FAULTS=faults, PIXEL_SIZE=20)
    assert_step(result)
    assert result.raster().crs.authid() == UTM


def test_a_table_in_metres_needs_its_crs_to_meet_faults_in_degrees(run, tmp_path):
    x, y = (scattered() + np.array([500_000, 0])).T
    table = write_csv(tmp_path / "p.csv", x=x, y=y, z=stepped(x - 500_000, y))
    ends = to_degrees(np.array([[500_505, -100], [500_505, 1100]]))
    faults = line_layer("LineString({} {}, {} {})".format(*ends.flat), crs="EPSG:4326")
    with pytest.raises(QgsProcessingException, match="Set the CRS"):
        run("grid", INPUT=table, FAULTS=faults)
    raster = run("grid", INPUT=table, FAULTS=faults, CRS=UTM, PIXEL_SIZE=20).raster()
    assert_allclose(raster.values, stepped(raster.x - 500_000, raster.y), atol=0.5)


def test_faults_far_from_the_data_are_warned_of(run):
    far = line_layer("LineString(9000 0, 9000 1000)")
    assert (
        "Nothing in FAULTS"
        in run("grid", INPUT=stepped_points(), FAULTS=far, PIXEL_SIZE=50).log.text
    )


@pytest.mark.parametrize("as_table", [False, True])
def test_degrees_give_nearly_the_same_surface_as_utm(run, tmp_path, as_table):
    xy = scattered(30, 10_000)
    z = 100 * np.sin(xy[:, 0] / 2000) * np.cos(xy[:, 1] / 2500)
    xy += (495_000, 6_646_000)
    lon, lat = to_degrees(xy).T
    source = point_layer(np.c_[lon, lat], "EPSG:4326", z=z)
    if as_table:
        source = write_csv(tmp_path / "p.csv", lon=lon, lat=lat, z=z)
    metres = run("grid", INPUT=point_layer(xy, z=z), PIXEL_SIZE=100, TENSION=0).raster()
    degrees = run("grid", INPUT=source, PIXEL_SIZE=0.001, TENSION=0).raster()
    places = np.c_[metres.x[20:81:10, 20:81:10].ravel(), metres.y[20:81:10, 20:81:10].ravel()]
    errors = [
        degrees.at(*there) - metres.at(*here) for here, there in zip(places, to_degrees(places))
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 1.5
    assert degrees.crs.authid() == "EPSG:4326"


def test_a_point_on_a_fault_does_not_depend_on_its_direction(run):
    xy = np.r_[scattered(), [[505, 500]]]
    points = point_layer(xy, z=stepped(*xy.T) + np.r_[np.zeros(200), 20])
    up, down = (
        run("grid", INPUT=points, FAULTS=line_layer(line), PIXEL_SIZE=20).raster().values
        for line in (STEP, "LineString(505 1100, 505 -100)")
    )
    assert_allclose(up, down, atol=0.02)


@pytest.mark.parametrize("data_inside", [False, True])
def test_a_block_with_no_data_is_filled_or_blank_and_reported(run, data_inside):
    xy = scattered()
    xy = xy[(abs(xy - 505).max(axis=1) < 200) == data_inside]
    settings = {"INPUT": point_layer(xy, z=2000 + xy[:, 0] / 100), "PIXEL_SIZE": 20}
    settings.update(FAULTS=line_layer(f"LineString({RING})"), EXTENT="0,1000,0,1000")
    filled = run("grid", **settings)
    assert_allclose(filled.raster().values, 2005, atol=10)
    assert filled.log.warnings and "without data: 1" in filled.log.text
    blank = run("grid", **settings, BLANK_EMPTY_BLOCKS=True).raster()
    inside = np.maximum(abs(blank.x - 505), abs(blank.y - 505)) < 200
    assert (np.isnan(blank.values) == (inside != data_inside)).all()


def test_nothing_crosses_the_land_between_the_arms_of_a_lake(run):
    shore = "0 0, 220 0, 220 1000, 120 1000, 120 100, 100 100, 100 1000, 0 1000, 0 0"
    lake = make_layer("Polygon", [f"Polygon(({shore}), (30 500, 70 500, 70 540, 30 540, 30 500))"])
    xy = [(x, y) for x in (15, 85, 135, 205) for y in range(300, 1000, 130)]
    points = point_layer(xy, z=[2.0 if x < 110 else 20.0 for x, _ in xy])
    raster = run("grid", INPUT=points, BOUNDARY=lake, PIXEL_SIZE=10, EXTENT=lake).raster()
    assert raster.at(95, 755) == pytest.approx(2, abs=0.2)
    assert raster.at(125, 755) == pytest.approx(20, abs=0.2)
    assert np.isnan([raster.at(55, 525), raster.at(105, 755)]).all()


def test_snapping_closes_a_gap_and_near_misses_are_reported(run):
    faults = line_layer("LineString(505 -100, 505 470)", "LineString(-100 505, 1100 505)")
    xy = scattered()
    points = point_layer(xy, z=50.0 * (xy[:, 0] > 505) * (xy[:, 1] < 505))
    leaky = run("grid", INPUT=points, FAULTS=faults, PIXEL_SIZE=10)
    assert any("snap" in warning.lower() for warning in leaky.log.warnings)
    closed = run("grid", INPUT=points, FAULTS=faults, PIXEL_SIZE=10, SNAP_DISTANCE=40).raster()
    assert_allclose(closed.values, 50 * (closed.x > 505) * (closed.y < 505), atol=0.5)


def test_a_throw_field_sets_a_block_with_no_data(run):
    xy = scattered()[scattered()[:, 0] < 505]
    faults = line_layer("LineString(1 1)", STEP, throw=["999", "50,0"])
    settings = {"EXTENT": "0,1000,0,1000", "PIXEL_SIZE": 20, "THROW_FIELD": "throw"}
    raster = run(
        "grid", INPUT=point_layer(xy, z=stepped(*xy.T)), FAULTS=faults, **settings
    ).raster()
    assert raster.at(510, 490) - raster.at(490, 490) == pytest.approx(50.4, abs=1)


def test_a_crease_keeps_a_valley_sharp(run):
    xy = scattered()
    points = point_layer(xy, z=abs(xy[:, 0] - 505) / 10)
    raster = run("grid", INPUT=points, CREASES=line_layer(STEP), PIXEL_SIZE=20, TENSION=0).raster()
    assert_allclose(raster.values, abs(raster.x - 505) / 10, atol=0.1)


def test_the_buffer_drops_picks_on_the_wrong_side(run):
    xy = np.r_[scattered(), [[500, 500]]]
    points = point_layer(xy, z=stepped(*xy.T) + np.r_[np.zeros(200), 50])
    assert_step(run("grid", INPUT=points, FAULTS=line_layer(STEP), PIXEL_SIZE=20, FAULT_BUFFER=8))


def test_blanking_far_from_data_and_inside_fault_polygons(run):
    xy = scattered(30)
    points = point_layer(xy, z=xy[:, 0])
    raster = run("grid", INPUT=points, PIXEL_SIZE=20, MAX_DISTANCE=100).raster()
    away = np.hypot(raster.x[..., None] - xy[:, 0], raster.y[..., None] - xy[:, 1]).min(axis=2)
    assert np.isnan(raster.values[away > 115]).all() and np.isfinite(raster.values[away < 85]).all()
    polygon = make_layer("Polygon", ["Polygon((465 -99, 545 -99, 545 1099, 465 1099, 465 -99))"])
    raster = run("grid", INPUT=points, PIXEL_SIZE=20, FAULTS=polygon, BLANK_FAULTS=True).raster()
    assert (np.isnan(raster.values) == (abs(raster.x - 505) < 40)).all()


def test_a_lower_limit_of_zero_gives_like_surfaces_at_any_size(run):
    xy = [(x, y) for x in range(100, 1000, 200) for y in range(100, 1000, 200)]
    points = point_layer(xy, z=[100.0 * (place == (500, 500)) for place in xy])
    settings = {"INPUT": points, "LOWER": 0, "EXTENT": "0,1000,0,1000"}
    grids = [run("grid", PIXEL_SIZE=1000 / n, **settings).raster().values for n in (100, 101, 127)]
    assert all(grid.min() >= 0 and grid.max() > 95 for grid in grids)
    assert_allclose([grid.mean() for grid in grids], grids[0].mean(), rtol=0.15)


@pytest.mark.parametrize("name", ["UPPER", "UPPER_RASTER"])
def test_a_raster_limit_is_resampled_and_kept(run, tmp_path, name):
    x = np.arange(-35, 1100, 70.0)
    roof = write_raster(
        tmp_path / "roof.tif", np.tile(60 + x / 100, (17, 1)), (-70, 70, 0, -70, 0, 70)
    )
    xy = [(x, y) for x in (0, 150, 300, 700, 850, 1000) for y in (0, 500, 1000)]
    points = point_layer(xy, z=[0.2 * min(x, 1000 - x) for x, _ in xy])
    settings = {"INPUT": points, "PIXEL_SIZE": 20, "TENSION": 0}
    assert run("grid", **settings).raster().at(500, 500) > 67
    raster = run("grid", **settings, **{name: roof}, LOWER=-0.7).raster()
    assert (raster.values <= 60 + raster.x / 100 + 1e-9).all() and raster.values.min() >= -0.7
    assert raster.at(500, 500) > 58


def test_data_beyond_a_limit_are_refused(run):
    with pytest.raises(QgsProcessingException, match="limit"):
        run("grid", INPUT=stepped_points(), UPPER=2010, PIXEL_SIZE=50)


def test_longitudes_past_180_meet_faults_west_of_greenwich(run):
    xy = scattered()
    points = point_layer(xy / 1000 + np.array([245, 20]), "EPSG:4326", z=stepped(*xy.T))
    fault = line_layer("LineString(-114.495 19, -114.495 22)", crs="EPSG:4326")
    raster = run("grid", INPUT=points, FAULTS=fault, PIXEL_SIZE=0.02).raster()
    assert_allclose(
        raster.values, stepped(1000 * (raster.x - 245), 1000 * (raster.y - 20)), atol=0.5
    )
