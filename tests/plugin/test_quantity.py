"""A surface knows what it holds, and posts its wells."""

import numpy as np
import pytest
from faultgrid.algorithms.shared import styling
from faultgrid.algorithms.shared.quantity import Quantity
from plugin_helpers import point_layer, write_raster
from qgis.core import QgsRasterLayer

XY = np.random.default_rng(0).uniform(0, 1000, (60, 2))
DEPTH = 2000 + 0.02 * XY[:, 1]


def heading(path):
    return styling.quantity_of(QgsRasterLayer(str(path))).heading


@pytest.mark.parametrize(
    ("field", "told", "unit"),
    [
        ("depth_ft", "Depth (ft)", "ft"),
        ("TVDSS [Metres]", "TVDSS (m)", "m"),
        ("DEPTH_M", "DEPTH (m)", "m"),
        ("twt, msec", "Twt (ms)", "ms"),
        ("Depth (ft below KB)", "Depth (ft below KB)", "ft"),
        ("Depth (TVDSS)", "Depth (TVDSS)", ""),
        ("Horizon M", "Horizon M", ""),
        ("drift", "Drift", ""),
        ("porosity (%)", "Porosity (%)", ""),
        ("z_m", "Value (m)", "m"),
    ],
)
def test_a_fields_name_gives_the_quantity(field, told, unit):
    found = Quantity.of_field(field)
    assert (found.heading, found.unit) == (told, unit)


@pytest.mark.parametrize("ending", ["tif", "nc", "asc", "gpkg", "zmap", "irap"])
def test_the_quantity_goes_from_the_field_to_the_volume(run, tmp_path, ending):
    picks, file = tmp_path / "picks.csv", tmp_path / f"top.{ending}"
    np.savetxt(picks, np.c_[XY, DEPTH], delimiter=",", header="x,y,a<b> & c_ft", comments="")
    run("grid", INPUT=picks, CRS="EPSG:32631", DEPTHS=True, OUTPUT=file)
    assert heading(run("fill", INPUT=file)["OUTPUT"]) == "A<b> & c (ft)"
    assert "The values are in ft." in run("volume", INPUT=file, CONTACT=2010).log.text


def test_a_unit_that_is_set_is_stored_and_a_clash_is_told(run, tmp_path):
    picks = point_layer(XY, depth_ft=DEPTH)
    result = run("grid", INPUT=picks, UNIT="metres", UNCERTAINTY=tmp_path / "u.tif")
    assert [heading(result[name]) for name in ("OUTPUT", "UNCERTAINTY")] == [
        "Depth (m)",
        "Standard error (m)",
    ]
    assert any("not converted" in text for text in result.log.warnings)


def test_a_time_grid_tied_to_depths_is_a_depth(run, tmp_path):
    time = np.tile(np.linspace(1820, 1800, 50)[:, None], 50)
    seismic = run(
        "fill",
        INPUT=write_raster(tmp_path / "t.tif", time, (0, 20, 0, 1000, 0, -20)),
        UNIT="ms",
        DEPTHS=True,
    )
    assert heading(seismic["OUTPUT"]) == "Time (ms)"
    tied = run("tie", INPUT=seismic["OUTPUT"], WELLS=point_layer(XY, depth_m=DEPTH), RESCALE=1)
    assert heading(tied["OUTPUT"]) == "Depth (m)"


def test_a_stack_and_its_thickness_share_the_columns_unit(run, tmp_path):
    tops = point_layer(XY, **{"Top A (ft)": DEPTH, "Base A (ft)": DEPTH + 30})
    result = run("stack", INPUT=tops, THICKNESS=tmp_path / "t.tif")
    assert [heading(result[name]) for name in ("OUTPUT", "THICKNESS")] == [
        "Depth (ft)",
        "Thickness (ft)",
    ]


def test_among_seismic_picks_only_the_wells_are_posted(run, tmp_path):
    xy = np.random.default_rng(1).uniform(0, 1000, (3000, 2))
    names = ["W1", "W2", *["seismic"] * 2000, *[""] * 998]
    picks = point_layer(xy, name=names, z=xy[:, 0])
    result = run("grid", INPUT=picks, PIXEL_SIZE=50, POSTED=tmp_path / "p.gpkg")
    posted = [
        (each["name"], each["row"], each["value"]) for each in result.layer("POSTED").getFeatures()
    ]
    assert posted == [("W1", 1, xy[0, 0]), ("W2", 2, xy[1, 0])]
    assert "3,000 points would hide the map, so 2 were posted" in result.log.text


def test_a_mistyped_well_is_posted_as_suspect(run, tmp_path):
    picks = point_layer(XY, depth=np.where(np.arange(60) == 7, 10 * DEPTH, DEPTH))
    for _ in range(2):  # the second run replaces the first one's file
        result = run("grid", INPUT=picks, POSTED=tmp_path / "p.shp")
    assert [each["row"] for each in result.layer("POSTED").getFeatures() if each["suspect"]] == [8]


@pytest.mark.parametrize(
    ("others", "naming"),
    [
        (["well_x", "well_y"], "well_no"),
        (["hole_depth", "well_kb", "well_td"], "hole_number"),
        (["operator_name"], "Well"),
        (["formation_name"], "UWI"),
    ],
)
def test_wells_are_named_by_the_field_that_names_them(run, tmp_path, others, naming):
    names = [f"W{row}" for row in range(len(XY))]
    picks = point_layer(XY, **dict.fromkeys(others, 7 * DEPTH), **{naming: names}, z=DEPTH)
    result = run("grid", INPUT=picks, Z_FIELD="z", PIXEL_SIZE=50, POSTED=tmp_path / "p.gpkg")
    assert [each["name"] for each in result.layer("POSTED").getFeatures()] == names
