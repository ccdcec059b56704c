"""`volume`, `closures` and `section` in QGIS: units, bands, layers, reports and pictures."""

import json
import shutil
from xml.etree import ElementTree

import make_example
import numpy as np
import pytest
from faultgrid.algorithms.shared import styling
from faultgrid.faultgrid_plugin.core.geometry.shapes import contains
from numpy.testing import assert_allclose
from osgeo import gdal
from plugin_helpers import (
    UTM,
    contents,
    line_layer,
    make_layer,
    point_layer,
    write_csv,
    write_raster,
)
from qgis.core import QgsExpression, QgsExpressionContext, QgsProcessingException
from qgis.PyQt.QtGui import QImage
from shapely.geometry import shape

FOOT = 0.3048
X, Y = np.meshgrid(np.arange(5, 1000, 10), np.arange(995, 0, -10))
DOME = 2000 + ((X - 505) ** 2 + (Y - 505) ** 2) / 1600  # 100 deep at a radius of 400
VOLUME = np.pi * 400**2 * 100 / 2
FAULT = "LineString(505 -100, 505 1100)"
ACROSS = "LineString(0 505, 1000 505)"


def write_bands(path, bands, names=(), sense="down", unit="", **options):
    source = gdal.Open(str(write_raster(path.with_suffix(".one.tif"), 1.0 * bands[0], **options)))
    dataset = gdal.Translate(str(path), source, bandList=[1] * len(bands))
    dataset.SetMetadata({"FAULTGRID_Z_POSITIVE": sense} if sense else {})
    for number, values in enumerate(bands, 1):
        band = dataset.GetRasterBand(number)
        band.WriteArray(values)
        band.SetUnitType(unit)
        band.SetDescription(names[number - 1] if names else "")
    return path


@pytest.fixture
def top(tmp_path):
    return write_bands(tmp_path / "top.tif", [DOME])


def rows(result, *fields, name="OUTPUT"):
    return [[each[field] for field in fields] for each in result.layer(name).getFeatures()]


def labels(result, style):
    styling.apply(layer := result.layer(), style)
    expression, context = (
        QgsExpression(layer.labeling().settings().fieldName),
        QgsExpressionContext(),
    )
    return [
        context.setFeature(each) or expression.evaluate(context) for each in layer.getFeatures()
    ]


def test_a_volume_by_block_with_its_report(run, top, tmp_path):
    licence = make_layer("Polygon", ["Polygon((0 0, 990 0, 990 990, 0 990, 0 0))"], name=["<i>A"])
    report = tmp_path / "volume.html"
    for _ in range(2):  # a rerun replaces both
        settings = {"FAULTS": line_layer(FAULT), "BOUNDARY": licence, "REPORT": report}
        result = run("volume", INPUT=top, CONTACT=2100, OUTPUT=tmp_path / "v.shp", **settings)
    assert_allclose([result["VOLUME"], result["AREA"]], [VOLUME, VOLUME / 50], 0.001)
    assert result["UNITS"] == "m³, m²" and result["P50"] is None and not result.log.warnings
    assert_allclose(rows(result, "block", "volume"), [[1, VOLUME / 2], [2, VOLUME / 2]], 0.001)
    assert labels(result, "blocks")[0] == "Block 1, m³\n12.6 million"
    page = report.read_text(encoding="utf-8")
    assert "25.12 million m³" in page and "&lt;i&gt;A" in page and "<i>" not in page
    assert "Area (km²)" in page and "Depth (m)" in page


@pytest.mark.parametrize(
    ("crs", "stored", "settings", "factor", "warned"),
    [
        (UTM, "", {"Z_UNIT": "feet"}, FOOT, False),
        (UTM, "ft", {}, FOOT, False),
        (UTM, "ms", {"Z_UNIT": 1}, 1, False),
        (UTM, "", {"VOLUME_UNIT": "acre-ft"}, 1 / 1233.4818, False),
        (UTM, "", {"VOLUME_UNIT": "bbl"}, 6.28981, False),
        ("EPSG:2277", "", {}, FOOT**3, True),
        ("EPSG:2277", "metre", {}, FOOT**2, False),
        ("EPSG:2277", "US survey foot", {"VOLUME_UNIT": "ft3"}, 1, False),
        (None, "", {}, 1, True),
        (None, "", {"Z_UNIT": "feet"}, FOOT**3, True),
    ],
)
def test_feet_and_metres(run, tmp_path, crs, stored, settings, factor, warned):
    corner = (2.3e6, 10, 0, 1e7, 0, -10) if crs == "EPSG:2277" else None
    path = write_bands(tmp_path / "a.tif", [DOME], unit=stored, crs=crs, geotransform=corner)
    result = run("volume", INPUT=path, CONTACT=2100, **settings)
    assert_allclose(result["VOLUME"], VOLUME * factor, 0.001)
    assert bool(result.log.warnings) == warned
    trap = run("closures", INPUT=path, **settings)
    assert_allclose(rows(trap, "volume"), [[VOLUME * factor * (490 / 400) ** 4]], 0.001)


@pytest.mark.parametrize(
    ("crs", "corner", "pixel"),
    [
        # At 60°N on WGS 84, a degree is 55,800 m east and 111,412 m north.
        ("EPSG:4326", (2, 2e-4, 0, 60.005, 0, -1e-4), 11.16 * 11.1412),
        ("EPSG:3857", (0, 20, 0, 8400738, 0, -20), 400 * 55_800 * 55_706 / 111_319.5**2),
        (UTM, (0, 8, 6, 0, 6, -8), 100),  # rotated
    ],
)
def test_areas_are_true_on_the_ground(run, tmp_path, crs, corner, pixel):
    path = write_bands(tmp_path / "a.tif", [DOME], crs=crs, geotransform=corner)
    result = run("volume", INPUT=path, CONTACT=2100, REPORT=tmp_path / "a.html")
    assert_allclose(result["VOLUME"], VOLUME * pixel / 100, 0.001)


def test_times_and_bare_degrees_are_refused(run, tmp_path):
    for words, options in (
        ("neither metres nor feet", {"unit": "ms"}),
        ("look like degrees", {"crs": None, "geotransform": (2, 1e-4, 0, 60, 0, -1e-4)}),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            run("volume", INPUT=write_bands(tmp_path / "a.tif", [DOME], **options), CONTACT=2100)


def test_a_wrong_sign_and_an_unknown_sense_are_warned_of(run, top, tmp_path):
    result = run("volume", INPUT=top, CONTACT=-2100)
    assert result["VOLUME"] == 0 and "wrong sign" in result.log.warnings[0]
    bare = write_bands(tmp_path / "bare.tif", [DOME], sense=None)
    assert "upside down" in run("volume", INPUT=bare, CONTACT=2100).log.warnings[0]
    assert "upside down" in run("closures", INPUT=bare).log.warnings[0]


def test_every_way_to_give_a_base_agrees(run, top, tmp_path):
    stack = write_bands(tmp_path / "s.tif", [DOME - 9, DOME, DOME + 20, DOME + 50], list("ABCD"))
    zones = write_bands(tmp_path / "z.tif", [0 * X + 20, 0 * X + 30], ["B to C", "C to D"], None)
    coarse = {"geotransform": (-5, 20, 0, 1005, 0, -20)}
    elevations = write_bands(tmp_path / "e.tif", [-50 - DOME[::2, ::2]], sense="up", **coarse)
    bare = [write_bands(tmp_path / f"{n}.tif", [DOME + n], sense=None) for n in (0, 50)]
    for settings, told in (
        ({"INPUT": stack, "BAND": 2, "BASE": stack}, "BASE: band 4 (D)"),
        ({"INPUT": stack, "BAND": 2, "BASE": stack, "BASE_BAND": 4}, "band 2 (B)"),
        ({"INPUT": top, "THICKNESS": zones}, "the sum of 2 bands"),
        ({"INPUT": top, "UNIFORM_THICKNESS": 50}, ""),
        ({"INPUT": top, "BASE": elevations}, "aligned"),
        ({"INPUT": bare[0], "BASE": bare[1]}, "taken as depths"),
    ):
        result = run("volume", CONTACT=2100, **settings)
        assert_allclose(result["VOLUME"], 0.75 * VOLUME, 0.002)
        assert told in result.log.text
    for settings, words in (
        ({"BASE": stack, "THICKNESS": zones}, "only one"),
        ({"BASE": stack, "BASE_BAND": 9}, "is 9. Choose from.*band 4 .D"),
        ({"BASE": stack, "BASE_BAND": 1}, "above the top"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            run("volume", INPUT=top, CONTACT=2100, **settings)


def test_draws_give_percentiles_and_horizons_do_not(run, tmp_path):
    shifts = np.random.default_rng(0).permutation(21)
    bands, names = [DOME + shift for shift in shifts], [f"Draw {n}" for n in range(21)]
    draws = write_bands(tmp_path / "d.tif", bands, names)
    result = run("volume", INPUT=draws, CONTACT=2100, REPORT=tmp_path / "a.html")
    expected = VOLUME * np.array([0.82, 0.9, 0.98]) ** 2
    assert_allclose([result[name] for name in ("P90", "P50", "P10")], expected, 0.001)
    assert_allclose(rows(result, "p90", "p50", "p10"), [expected], 0.001)
    assert labels(result, "blocks") == [
        "Block 1, m³\nP90 16.9 million\nP50 20.3 million\nP10 24.1 million"
    ]
    bases = write_bands(tmp_path / "b.tif", [band + 1 for band in bands], names)
    paired = run("volume", INPUT=draws, BASE=bases)
    assert_allclose([paired["P90"], paired["P10"]], 1e6)
    assert run("volume", INPUT=draws, BAND=1, CONTACT=2100)["P50"] is None
    stack = write_bands(tmp_path / "s.tif", [DOME, DOME + 9], ["H1", "H2"])
    assert_allclose(run("volume", INPUT=stack, CONTACT=2100)["VOLUME"], VOLUME, 0.001)


def test_contacts_come_from_a_table_or_from_closures(run, top, tmp_path):
    settings = {"INPUT": top, "FAULTS": line_layer(FAULT)}
    table = write_csv(tmp_path / "c.csv", well=["A"], x=[700], y=[500], owc=[2050])
    result = run("volume", CONTACT=2100, CONTACT_POINTS=table, **settings)
    assert_allclose(
        rows(result, "volume", "contact"), [[VOLUME / 2, 2100], [VOLUME / 8, 2050]], 0.002
    )
    traps = run("closures", **settings)
    result = run("volume", BOUNDARY=traps["OUTPUT"], CONTACT_FIELD="spill", **settings)
    assert_allclose(rows(result, "polygon", "volume"), rows(traps, "trap", "volume"), 0.001)


def test_a_contact_at_sea_level_is_no_null_code(run, tmp_path):
    top = write_bands(tmp_path / "top.tif", [DOME - 2100.001])
    licence = make_layer("Polygon", ["Polygon((0 0, 1000 0, 1000 1000, 0 1000, 0 0))"], owc=[0.0])
    for contacts in (
        {"BOUNDARY": licence, "CONTACT_FIELD": "owc"},
        {"CONTACT_POINTS": point_layer([(500, 500)], owc=[0.0])},
    ):
        result = run("volume", INPUT=top, NULL_VALUE=0, CONTACT=-50, **contacts)
        assert_allclose(rows(result, "volume", "contact"), [[VOLUME, 0]], 0.002)


def test_closures_with_their_points(run, top):
    settings = {"INPUT": top, "FAULTS": line_layer("LineString(600 -9, 600 1100)")}
    assert rows(run("closures", **settings), "on_fault", "needs_fault") == [[1, 0], [1, 0]]
    result = run("closures", SEALING=False, **settings)
    assert_allclose(rows(result, "crest", "spill", "at_edge"), [[2000, 2150.0625, 1]])
    assert rows(result, "kind", "z", name="POINTS") == [["crest", 2000], ["spill", 2150.0625]]
    assert labels(result, "closures") == ["1: 56.6 million m³"]
    none = run("closures", INPUT=top, MIN_RELIEF=200)
    assert none["COUNT"] == 0 and "highest has a relief of 150" in none.log.text


def test_a_section_as_layers(run, tmp_path):
    step = DOME + 30 * (X >= 505)
    stack = write_bands(tmp_path / "s.tif", [step, step + 20], ["Top", "Base"])
    flat = write_bands(tmp_path / "sea.tif", [0 * X[:, :50] - 1990], sense="up")
    wells = write_csv(
        tmp_path / "w.csv",
        well=["A", "B"],
        x=[300, 9],
        y=[525, 9],
        top=[2026, 1],
        base=[2046, "n/a"],
    )
    settings = {
        "LINE": line_layer(ACROSS),
        "FAULTS": line_layer(FAULT, name=["F1"]),
        "WELLS": wells,
    }
    result = run(
        "section", INPUT=[str(stack), str(flat)], OUTPUT_3D=tmp_path / "3d.gpkg", **settings
    )
    assert [name for (name,) in rows(result, "name")] == [
        "Top",
        "Top",
        "Base",
        "Base",
        "sea",
        "F1",
        "A",
    ]
    assert_allclose(
        rows(result, "from", "to")[3:], [[505, 1e3], [0, 500], [505] * 2, [300] * 2], atol=5
    )
    lines = [
        [(v.x(), v.y()) for v in f.geometry().vertices()] for f in result.layer().getFeatures()
    ]
    assert_allclose(
        [lines[0][-1], lines[1][0], lines[4][0]], [(505, -2000), (505, -2030), (0, -1990)], atol=0.2
    )
    assert lines[-1][1:] == [(300, -2026), (300, -2046)] and not result.layer().crs().authid()
    assert 'row 3, "n/a"' in result.log.text
    placed = result.layer("OUTPUT_3D")
    first = next(placed.getFeatures()).geometry().vertexAt(0)
    assert placed.crs().authid() == UTM
    assert_allclose([first.x(), first.y(), first.z()], [0, 505, 2159.4], atol=0.2)
    assert labels(result, "section")[-2:] == ["F1", "A"]


def test_a_section_in_degrees_is_measured_in_metres(run, tmp_path):
    corner = (2, 2e-4, 0, 60.005, 0, -1e-4)
    path = write_bands(tmp_path / "a.tif", [DOME], crs="EPSG:4326", geotransform=corner)
    line = line_layer("LineString(2 60, 2.02 60)", crs="EPSG:4326")
    wells = point_layer([(2.01, 60.0004), (2.01, 60.0005)], "EPSG:4326")
    result = run("section", INPUT=path, LINE=line, WELLS=wells, CORRIDOR=50)
    assert_allclose(rows(result, "to"), [[1116], [558]], 2e-3)


@pytest.mark.parametrize("kind", ["png", "svg", "pdf", "html"])
def test_a_picture_replaces_only_its_own(run, top, tmp_path, kind):
    path = tmp_path / f"höhe (井).{kind}"
    lines = line_layer(ACROSS, "LineString(505 0, 505 1000)", name=["<A>", "B"])
    for _ in range(2):
        assert run("section", INPUT=top, LINE=lines, PICTURE=path)["PICTURE"] == str(path)
    if kind == "png":
        image = QImage(str(path))
        assert (image.width(), image.height()) == (2200, 2160)
        assert "#0072b2" in {image.pixelColor(1100, y).name() for y in range(1080, 2160)}
    elif kind == "svg":
        assert {"<A>", "B"} <= set(ElementTree.parse(path).getroot().itertext())
    else:
        assert path.read_bytes().count(b"/Type /Page\n" if kind == "pdf" else b"<svg") == 2
    path.write_bytes(b"A colleague's figure. " * 99)
    before = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match="another picture"):
        run("section", INPUT=top, LINE=lines, PICTURE=path)
    assert contents(tmp_path) == before


def test_a_bad_section_is_named(run, top, tmp_path):
    for settings, words in (
        ({"PICTURE": tmp_path / "a.docx"}, "End the name in .png"),
        ({"LINE": line_layer("LineString(0 -900, 9 -900)")}, "crosses no data"),
        ({"LINE": line_layer()}, "LINE has 0 lines"),
        ({"EXAGGERATION": 1e6, "PICTURE": tmp_path / "a.png"}, "too tall"),
        ({"WELLS": line_layer(ACROSS)}, "holds no points"),
        ({"INPUT": [str(top), "bsae.tif"]}, "bsae"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            run("section", **{"INPUT": top, "LINE": line_layer(ACROSS), **settings})


@pytest.mark.parametrize("seismic", [False, True])
def test_the_model_goes_from_the_example_s_tops_to_its_true_volume(run, example, tmp_path, seismic):
    example = shutil.copytree(example, tmp_path / "example")  # QGIS leaves statistics by a raster
    licence = shape(
        json.loads((example / "licence.geojson").read_text())["features"][0]["geometry"]
    )
    xy = np.indices((600, 450)).reshape(2, -1).T * 10.0 + 5
    true = make_example.horizons(xy[contains(licence, xy + make_example.ORIGIN)])
    column = np.minimum(true["Base Reservoir"], 2075) - true["Top Reservoir"]
    result = run(
        "faultgridmodels:From tops to volumes",
        INPUT=example / "tops.csv",
        HORIZON="top reservoir",
        CONTACT=2075,
        FAULTS=example / "faults.geojson",
        BOUNDARY=example / "licence.geojson",
        COUNT=20,
        PIXEL_SIZE=100,
        **({"REFERENCE": example / "seismic.tif"} if seismic else {}),
    )
    blocks = np.array(rows(result, "p90", "p50", "p10", name="volume:Volumes by block"))
    assert blocks.shape == (3, 3) and (np.diff(blocks) > 0).all()
    low, _, high = blocks.sum(axis=0) / (100 * column.clip(0).sum())
    assert low < 1 < high < low + (0.2 if seismic else 1)
    assert "band 2 (Top Reservoir to Base Reservoir)" in result.log.text
