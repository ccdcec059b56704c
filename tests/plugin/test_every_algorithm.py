"""What must hold for each algorithm that takes layers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugin_helpers import (
    STEP,
    Log,
    contents,
    line_layer,
    point_layer,
    room_for,
    save_layer,
    scattered,
    stepped,
    write_csv,
    write_raster,
)
from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeatureSourceDefinition

CRS = "EPSG:31287"
XY = scattered(150)
COLUMNS = {
    "well": [f"W{row % 5}" for row in range(len(XY))],
    "depth": (np.arange(len(XY)) // 5).astype(float),
    "z": stepped(*XY.T).round(4),
}
SMALL = {"PIXEL_SIZE": 50, "Z_FIELD": "z"}
ON_POINTS = {
    "grid": SMALL,
    "detectandgrid": SMALL,
    "shepard": SMALL,
    "simulate": {**SMALL, "COUNT": 3},
    "stack": {"PIXEL_SIZE": 50, "Z_FIELDS": "z"},
    "validate": {**SMALL, "TENSION": 0.1},
    "detect": {"Z_FIELD": "z"},
    "nextsamples": {"Z_FIELD": "z"},
    "wells": {"PIXEL_SIZE": 50, "VALUE_FIELD": "z", "DEPTH_STEP": 10},
}
ON_RASTERS = ("fill", "contour", "throw", "volume", "closures", "section", "tie")
SECTION = "LineString(20 40, 980 900)"


@pytest.fixture(params=[*ON_POINTS, *ON_RASTERS])
def case(request, tmp_path_factory):
    """An algorithm's name, and inputs that it can work on."""
    name = request.param
    if name in ON_POINTS:
        return name, {"INPUT": point_layer(XY, CRS, **COLUMNS), **ON_POINTS[name]}
    values = stepped(*np.meshgrid(np.arange(10, 1000, 20), np.arange(990, 0, -20)))
    values[9:12, 9:12] = np.nan
    values[30:35, 30:35] += 20  # a trap
    path = tmp_path_factory.mktemp("höhe (井) 1") / "höhe (井) 1.tif"
    write_raster(path, values, (0, 20, 0, 1000, 0, -20), crs=CRS)
    more = {
        "volume": {"CONTACT": 2020},
        "section": {"LINE": line_layer(SECTION, crs=CRS)},
        "tie": {"WELLS": point_layer(XY[4:14], CRS, z=COLUMNS["z"][4:14] + 3)},
    }
    return name, {"INPUT": path, "FAULTS": line_layer(STEP, crs=CRS), **more.get(name, {})}


def makes_raster(name):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"faultgrid:{name}")
    return algorithm.parameterDefinition("OUTPUT").type() == "rasterDestination"


def numbers(name, result):
    if makes_raster(name):
        return result.raster().values
    features = result.layer().getFeatures()
    return sorted((at.x(), at.y()) for each in features for at in each.geometry().vertices())


def test_the_output_has_the_crs_and_survives_a_cancel_and_a_full_disk(run, tmp_path, case):
    name, settings = case
    settings["OUTPUT"] = tmp_path / ("höhe (井) 1.tif" if makes_raster(name) else "höhe (井) 1.shp")
    result = run(name, **settings)
    assert np.size(numbers(name, result))
    crs = result.raster().crs if makes_raster(name) else result.layer().crs()
    assert crs.authid() == ("" if name == "section" else CRS)  # its X is a distance
    del result
    before = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(name, **settings, log=Log(cancel_at=40))
    with pytest.raises(QgsProcessingException, match="Cannot write"), room_for(120):
        run(name, **settings)
    assert contents(tmp_path) == before


def test_a_misspelt_input_is_named(run, case):
    name, settings = case
    with pytest.raises(QgsProcessingException, match="pikcs"):
        run(name, **{**settings, "INPUT": "pikcs.gpkg"})


@pytest.mark.parametrize("name", ON_POINTS)
def test_an_untidy_table_and_a_selection_equal_the_clean_layer(run, project, tmp_path, name):
    expected = numbers(name, run(name, INPUT=point_layer(XY, CRS, **COLUMNS), **ON_POINTS[name]))

    path = write_csv(tmp_path / "p.csv", EAST=XY[:, 0], NORTH=XY[:, 1], **COLUMNS)
    text = path.read_text().replace(",", ";").replace(".", ",")
    path.write_text(f"Picks\n\n{text}5;5;W1;3;n/a\n6;6;W1;4;-999,25\n", encoding="utf-16")
    result = run(name, INPUT=path, NULL_VALUE=-999.25, **ON_POINTS[name])
    assert_allclose(numbers(name, result), expected)
    # In a column of tops, a null code is only a well with no pick.
    assert f"{1 if name == 'stack' else 2} of 152 rows" in result.log.text

    twice = {field: [*column, *column[::-1]] for field, column in COLUMNS.items()}
    twice = {field: np.array(column).tolist() for field, column in twice.items()}
    layer = project.addMapLayer(point_layer(np.r_[XY, XY + 3], CRS, **twice))
    layer.selectByIds(list(range(1, len(XY) + 1)))
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert_allclose(numbers(name, run(name, INPUT=selection, **ON_POINTS[name])), expected)


@pytest.mark.parametrize("name", ON_POINTS)
def test_an_empty_layer_is_named(run, name):
    empty = point_layer([], CRS, **{field: [] for field in COLUMNS})
    with pytest.raises(QgsProcessingException, match="INPUT"):
        run(name, INPUT=empty, **ON_POINTS[name])


def test_a_file_of_the_wrong_kind_is_not_called_damaged(run, tmp_path):
    raster = write_raster(tmp_path / "a.tif", np.ones((3, 3)))
    table = write_csv(tmp_path / "a.csv", x=[1, 7, 3], y=[2, 3, 9], z=[3, 4, 5])
    shapefile = save_layer(line_layer(STEP), tmp_path / "a.shp")
    for name, path, cause in [
        ("grid", raster, "is a raster"),
        ("grid", save_layer(line_layer(STEP), tmp_path / "a.gpkg"), "No field holds numbers"),
        ("fill", table, "is not a raster"),
        ("contour", shapefile, "is not a raster"),
        ("importfaults", shapefile, "needs no import"),
        ("importpoints", shapefile, "needs no import"),
    ]:
        with pytest.raises(QgsProcessingException, match=cause):
            run(name, INPUT=path)


@pytest.mark.parametrize(
    ("name", "parameter", "option", "number"),
    [("grid", "ENERGY", "axes", 1), ("shepard", "METHOD", "nff2", 2)],
)
def test_an_option_may_be_given_by_its_name(run, name, parameter, option, number):
    layer = point_layer(XY, z=np.sin(XY[:, 0] * XY[:, 1] / 1e5) + COLUMNS["z"])
    settings = {"INPUT": layer, "FAULTS": line_layer(STEP), **SMALL}
    named, numbered, default = (
        run(name, **settings, **{parameter: value}).raster().values for value in (option, number, 0)
    )
    assert (named == numbered).all() and (named != default).any()


def test_a_report_needs_no_layer_of_residuals(qgis_process, tmp_path):
    table = write_csv(tmp_path / "p.csv", x=XY[:, 0], y=XY[:, 1], z=COLUMNS["z"])
    done = qgis_process(
        "validate", INPUT=table, REPORT=tmp_path / "r.html", **ON_POINTS["validate"]
    )
    assert done.results["RMSE"] > 0, done.log
    assert "RMSE" in (tmp_path / "r.html").read_text(encoding="utf-8")
