import numpy as np
import pytest
from faultgrid.algorithms.shared import styling
from plugin_helpers import Log, line_layer, point_layer, write_raster
from qgis.core import (
    QgsApplication,
    QgsLayerTreeModel,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import qGray

RAMP = np.tile(np.arange(5.0, 200, 10), (20, 1))


def grey_picture(layer):
    """200 pixels a side, one a metre, north up."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(200, 200))
    settings.setOutputDpi(200)
    settings.setExtent(QgsRectangle(0, 0, 200, 200))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return np.array([[qGray(image.pixel(x, y)) for x in range(200)] for y in range(200)])


@pytest.mark.parametrize("style", ["faults", "throw"])
@pytest.mark.parametrize("side", ["left", "right"])
def test_ticks_are_on_the_lower_side(style, side):
    layer = line_layer("LineString(100 0, 100 200)", lower_side=[side], throw=[5.0])
    styling.apply(layer, style)
    inked = grey_picture(layer) < 128
    assert (inked[:, :93].any(), inked[:, 107:].any()) == (side == "left", side == "right")


@pytest.mark.parametrize(("style", "way"), [("surface", 1), ("depths", -1)])
def test_the_ramp_grows_lighter_upwards(tmp_path, style, way):
    layer = QgsRasterLayer(str(write_raster(tmp_path / "ramp.tif", RAMP)))
    styling.apply(layer, style)
    assert (way * np.diff(grey_picture(layer)[100, 5::10]) > 0).all()


def test_only_the_lower_wall_of_a_polygon_is_ticked():
    walls = "LineString(50 0, 50 200)", "LineString(150 0, 150 200)"
    layer = line_layer(*walls, lower_side=["right"] * 2, throw=[5.0] * 2, wall=["upper", "lower"])
    styling.apply(layer, "throw")
    inked = grey_picture(layer) < 128
    assert not inked[:, 57:140].any() and inked[:, 157:].any()


@pytest.mark.parametrize("depths", [False, True])
def test_a_crest_is_lit_from_the_north_west(run, tmp_path, depths):
    x, y = np.meshgrid(*[np.arange(-9.5, 10)] * 2)
    dome = write_raster(tmp_path / "a.tif", (1 if depths else -1) * 1e-3 * (x**2 + y**2))
    layer = QgsRasterLayer(run("fill", INPUT=dome, DEPTHS=depths)["OUTPUT"])
    styling.apply(layer, "hillshade")
    picture = grey_picture(layer)
    assert picture[40, 40] > picture[160, 160] + 30
    assert np.abs(np.diff(picture[100, 30:170])).max() < 5  # no pixel shows as a step


@pytest.mark.parametrize("values", [RAMP, 0 * RAMP, 1e12 + RAMP, 1e-9 * RAMP, RAMP - 100.3])
def test_the_legends_values_are_round_and_span_the_raster(tmp_path, values):
    layer = QgsRasterLayer(str(write_raster(tmp_path / "a.tif", values)))
    styling.apply(layer, "surface")
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    levels = np.array([float(item.label) for item in items])
    assert levels[0] <= values.min() and values.max() <= levels[-1] and 6 <= len(levels) <= 14
    assert f"{levels[1] - levels[0]:.3e}"[:5] in ("1.000", "2.000", "2.500", "5.000")


def test_every_style_that_an_algorithm_names_exists():
    provider = QgsApplication.processingRegistry().providerById("faultgrid")
    named = {style for algorithm in provider.algorithms() for style in algorithm.STYLES.values()}
    assert {"surface", "contours", "faults"} <= named <= set(styling.STYLES)


@pytest.mark.parametrize("style", ["points", "sigma", "ranked", "residuals", "misties"])
def test_point_styles_draw_their_points(style):
    layer = point_layer([(100, 100)], flagged=[1], rank=[1], residual=[-2.0], suspect=[0])
    styling.apply(layer, style)
    assert grey_picture(layer)[100, 100] < 160


def test_a_result_with_no_crs_is_given_none(run, tmp_path):
    layer = run("contour", INPUT=write_raster(tmp_path / "ramp.tif", RAMP, crs=None)).layer()
    styling.apply(layer, "contours")
    assert not layer.crs().isValid()


def loaded(run, project, name, file, **settings):
    """Run as the toolbox does, and return the layer that it adds to the project."""
    from processing.gui.Postprocessing import handleAlgorithmResults  # on the path once QGIS runs

    result = run(name, OUTPUT=QgsProcessingOutputLayerDefinition(str(file), project), **settings)
    algorithm = QgsApplication.processingRegistry().algorithmById(f"faultgrid:{name}")
    assert handleAlgorithmResults(algorithm, result.context, Log())
    (layer,) = project.mapLayers().values()
    return layer


def test_results_load_styled_from_the_toolbox(run, project, tmp_path):
    ramp = write_raster(tmp_path / "ramp.tif", RAMP)
    layer = loaded(run, project, "contour", "TEMPORARY_OUTPUT", INPUT=ramp)
    assert layer.labelsEnabled()
    assert layer.renderer().type() == "RuleRenderer"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("importpoints", "x,y,z\n1,2,3\n"),
        ("importfaults", "2,1\n0,0\n5,5\n"),
        ("importfaults", "4,1\n0,0\n5,5\n5,0\n0,0\n"),
    ],
)
def test_imports_load_in_black(run, project, tmp_path, name, text):
    (tmp_path / "in.txt").write_text(text)
    layer = loaded(run, project, name, "TEMPORARY_OUTPUT", INPUT=tmp_path / "in.txt")
    assert layer.renderer().symbol().color().value() <= 40


@pytest.mark.parametrize("ending", ["zmap", "irap", "gri", "cps", "grd"])
def test_an_industry_grid_loads_styled_and_in_its_place(run, project, tmp_path, ending):
    file = tmp_path / f"out.{ending}"
    layer = loaded(run, project, "fill", file, INPUT=write_raster(tmp_path / "ramp.tif", RAMP))
    assert layer.extent() == QgsRectangle(0, 0, 200, 200)
    assert layer.renderer().type() == "singlebandpseudocolor"
    assert file.is_file()


def test_a_surface_from_the_toolbox_has_its_quantity_in_the_legend(run, project, tmp_path):
    ramp = write_raster(tmp_path / "ramp.tif", RAMP)
    layer = loaded(run, project, "fill", tmp_path / "a.tif", INPUT=ramp, UNIT="ft", DEPTHS=True)
    model = QgsLayerTreeModel(project.layerTreeRoot())
    entries = model.layerLegendNodes(project.layerTreeRoot().findLayer(layer))
    assert [entry.data(0) for entry in entries[:3]] == ["Depth (ft)", "0", "20"]
