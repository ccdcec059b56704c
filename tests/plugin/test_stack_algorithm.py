"""faultgrid:stack, on tops tables as people keep them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugin_helpers import (
    STEP,
    contents,
    line_layer,
    point_layer,
    scattered,
    stepped,
    write_csv,
    write_raster,
)
from qgis.core import QgsProcessingException

XY = scattered(40)
WELLS = [f"W{number}" for number in range(len(XY))]
NAMES = ["Tarbert", "Ness", "Etive"]


def layers(x, y):
    top = stepped(x, y)
    return np.array([top, top + 20 + 0.01 * x, top + 50 + 0.01 * x - 0.02 * y])


PICKS = layers(*XY.T).round(4)


def long_table(path, picks=PICKS, order=(1, 2, 0), value="tvdss", names=NAMES, more=""):
    lines = [f"well,formation,x,y,{value}"]
    for number, (well, (x, y)) in enumerate(zip(WELLS, XY)):
        known = [k for k in order if np.isfinite(picks[k][number])]
        lines += [f"{well},{names[k]},{x},{y},{picks[k][number]}" for k in known]
    path.write_text("\n".join(lines) + "\n" + more)
    return path


def band_names(raster):
    dataset = raster.dataset
    return [dataset.GetRasterBand(n + 1).GetDescription() for n in range(dataset.RasterCount)]


@pytest.fixture
def stack(run, tmp_path):
    def stack(table, **settings):
        usual = {"FAULTS": line_layer(STEP), "PIXEL_SIZE": 50, "THICKNESS": tmp_path / "t.tif"}
        return run("stack", INPUT=table, **{**usual, **settings})

    return stack


def test_a_long_table_gives_named_horizons_and_zones_in_the_order_of_the_wells(stack, tmp_path):
    result = stack(long_table(tmp_path / "tops.csv"))
    horizons, zones = result.raster(), result.raster("THICKNESS")
    assert band_names(horizons) == NAMES and result["HORIZONS"] == ";".join(NAMES)
    assert band_names(zones) == ["Tarbert to Ness", "Ness to Etive"]
    assert_allclose(horizons.values, layers(horizons.x, horizons.y), atol=0.01)
    assert_allclose(zones.values, np.diff(horizons.values, axis=0), atol=0.001)
    assert horizons.dataset.GetMetadataItem("FAULTGRID_Z_POSITIVE") == "down"
    assert zones.dataset.GetMetadataItem("FAULTGRID_Z_POSITIVE") is None
    assert not result.log.warnings


@pytest.mark.parametrize("chosen", [None, "etive;Tarbert;Ness", "Etive, Tarbert, Ness", NAMES])
@pytest.mark.parametrize("as_layer", [False, True])
def test_a_wide_table_equals_the_long_one(stack, tmp_path, chosen, as_layer):
    picks = PICKS.copy()
    picks[2, 20:], picks[1, 30:] = np.nan, np.nan
    expected = stack(long_table(tmp_path / "long.csv", picks)).raster().values
    cells = {n: [None if z != z else z for z in own] for n, own in zip(NAMES, picks.tolist())}
    columns = {"well": WELLS, "KB": [25.0] * len(XY), **cells}
    table = point_layer(XY, **columns)
    if not as_layer:
        table = write_csv(tmp_path / "wide.csv", x=XY[:, 0], y=XY[:, 1], **columns)
        table.write_text(table.read_text().replace("None", ""))
    result = stack(table, Z_FIELDS=chosen)
    assert band_names(result.raster()) == NAMES
    assert_allclose(result.raster().values, expected, atol=1e-3)
    assert '"Tarbert" was taken as the top' in result.log.warnings[-1]
    assert len(result.log.warnings) == 1 + (chosen is None)


@pytest.mark.parametrize(
    ("sign", "value", "order", "names", "settings"),
    [
        (-1, "z", (1, 2, 0), NAMES, {}),
        (1, "z", (0, 1, 2), NAMES, {}),
        (1, "z", (2, 1, 0), ["Top Brent", "Ness", "Base Brent"], {}),
        (1, "z", (2, 1, 0), NAMES, {"SENSE": "depths"}),
    ],
)
def test_the_first_band_is_the_top_however_the_sense_is_told(
    stack, tmp_path, sign, value, order, names, settings
):
    result = stack(long_table(tmp_path / "a.csv", sign * PICKS, order, value, names), **settings)
    assert band_names(result.raster()) == names


def test_a_pick_out_of_order_is_named_and_does_not_reach_the_map(stack, tmp_path):
    picks = PICKS.copy()
    picks[1, 7] -= 100
    result = stack(long_table(tmp_path / "a.csv", picks), BLUNDERS=tmp_path / "b.gpkg")
    assert result["OUT_OF_ORDER"] == 1 and "in well W7" in " ".join(result.log.warnings)
    (found,) = result.layer("BLUNDERS").getFeatures()
    assert (found["well"], found["horizon"], found["row"]) == ("W7", "Ness", 23)
    raster = result.raster()
    assert_allclose(raster.values, layers(raster.x, raster.y), atol=0.01)


@pytest.mark.parametrize("in_rows", [True, False])
def test_total_depth_keeps_the_horizons_that_a_well_did_not_reach_below_it(
    stack, tmp_path, in_rows
):
    picks, ends = PICKS.copy(), PICKS[2] + 10
    picks[2, 5] = np.nan
    if in_rows:
        table = long_table(tmp_path / "a.csv", [*picks, ends], range(4), names=[*NAMES, "TD"])
    else:
        table = point_layer(XY, well=WELLS, TD=ends, **dict(zip(NAMES, picks)))
    raster = stack(table, PIXEL_SIZE=10).raster()
    assert band_names(raster) == NAMES
    assert ends[5] - 0.3 < raster.at(*XY[5])[2] < ends[5] + 3


@pytest.mark.parametrize("convert", [lambda z: z + 4, lambda z: 0.8 * z - 100, np.negative])
def test_a_reference_gives_every_horizon_its_folds(stack, tmp_path, convert):
    def folded(x, y):
        return layers(x, y) + 15 * np.sin(x / 60) * np.cos(y / 80)

    x, y = np.meshgrid(np.arange(-5, 1010, 10), np.arange(1005, -10, -10))
    grid = write_raster(tmp_path / "r.tif", convert(folded(x, y)[0]), (-10, 10, 0, 1010, 0, -10))
    table = long_table(tmp_path / "a.csv", folded(*XY.T))
    own = stack(table, REFERENCE=grid, PIXEL_SIZE=None)
    assert_allclose(own.raster().values, folded(x, y), atol=0.7)
    assert "aligned" not in own.log.text
    other = stack(table, REFERENCE=grid, PIXEL_SIZE=25)
    assert_allclose(other.raster().values, folded(other.raster().x, other.raster().y), atol=0.7)
    assert "REFERENCE is on another grid" in other.log.text


def test_a_reference_that_the_table_lacks_joins_the_stack_in_its_place(stack, tmp_path):
    x, y = np.meshgrid(np.arange(5, 1000, 10), np.arange(995, 0, -10))
    grid = write_raster(tmp_path / "r.tif", layers(x, y)[1])
    table = long_table(tmp_path / "a.csv", order=(0, 2))
    raster = stack(table, REFERENCE=grid, REFERENCE_HORIZON="Ness", PIXEL_SIZE=None).raster()
    assert band_names(raster) == NAMES
    assert_allclose(raster.values, layers(x, y), atol=0.01)


def test_an_erosion_surface_is_chosen_by_name(stack, tmp_path):
    cut, old = np.full(len(XY), 1000.0), 950 + 0.1 * XY[:, 0]
    picks = [cut, np.where(old > cut, old, np.nan), old + 80]
    raster = stack(long_table(tmp_path / "a.csv", picks), EROSION="tarbert", FAULTS=None).raster()
    assert_allclose(raster.values[1], np.maximum(950 + 0.1 * raster.x, 1000), atol=0.01)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"EROSION": "BCU"}, 'EROSION names "BCU".*"Tarbert"'),
        ({"Z_FIELDS": "tvdss", "HORIZON_FIELD": "formation"}, "only one kind"),
        ({"Z_FIELDS": "Brent;x"}, 'no field "Brent"'),
        ({"HORIZON_FIELD": "zone"}, 'no field "zone"'),
        ({"REFERENCE_HORIZON": "Ness"}, "REFERENCE is not"),
        ({"TD_FIELD": "x"}, "not measured as the picks are"),
        ({"PIXEL_SIZE": 0.001}, "over the limit"),
    ],
)
def test_a_wrong_setting_is_named_and_nothing_is_written(stack, tmp_path, settings, cause):
    table = long_table(tmp_path / "a.csv")
    with pytest.raises(QgsProcessingException, match=cause):
        stack(table, **settings)
    assert list(contents(tmp_path)) == ["a.csv"]


@pytest.mark.parametrize("settings", [{}, {"HORIZON_FIELD": "name"}])
def test_horizons_in_a_column_called_name_are_not_taken_for_wells(stack, settings):
    table = point_layer(np.tile(XY, (3, 1)), name=np.repeat(NAMES, len(XY)), depth=PICKS.ravel())
    result = stack(table, **settings)
    assert band_names(result.raster()) == NAMES and not result["OUT_OF_ORDER"]


def test_a_misspelt_horizon_is_pointed_out(stack, tmp_path):
    table = long_table(tmp_path / "a.csv")
    table.write_text(
        table.read_text().replace("W3,Tarbert", "W3,Tarbet").replace("W4,Ness", "W4,NESS ")
    )
    result = stack(table)
    assert len(result["HORIZONS"].split(";")) == 4
    assert 'both "Tarbert" and "Tarbet"' in result.log.warnings[0]


def test_one_horizon_has_no_thickness(stack, tmp_path):
    result = stack(point_layer(XY, z=PICKS[0]))
    assert result["THICKNESS"] is None and result.raster().values.ndim == 2
