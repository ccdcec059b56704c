"""The map that the panel hands in: what is on it, where it is kept, and its print layout."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from faultgrid.algorithms.shared import styling
from faultgrid.faultgrid_plugin.gui.menu import add_example
from panel_user import DEPTH, FAULT, XY
from plugin_helpers import (
    line_layer,
    make_layer,
    point_layer,
    read_raster,
    save_layer,
    write_raster,
)
from qgis.core import (
    QgsExpression,
    QgsLayerTreeModel,
    QgsLayoutExporter,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QDesktopServices

X, Y = np.meshgrid(np.arange(10.0, 1000, 20), np.arange(990.0, 0, -20))
GRID, PIXELS = 2000 + 0.02 * Y + 50 * (X > 500), (0, 20, 0, 1000, 0, -20)


def drawn(project):
    """The names of the layers in sight, from the top."""
    return [node.name() for node in project.layerTreeRoot().findLayers() if node.isVisible()]


def legend(model, layer):
    node = model.rootGroup().findLayer(layer)
    return [entry.data(0) for entry in model.layerLegendNodes(node)]


def labels(layer):
    expression, context = (
        QgsExpression(layer.labeling().settings().fieldName),
        layer.createExpressionContext(),
    )
    return [
        context.setFeature(each) or expression.evaluate(context) for each in layer.getFeatures()
    ]


def tick_layers(layer):
    return [
        part for part in layer.renderer().symbol().symbolLayers() if part.layerType() == "HashLine"
    ]


def checked(user):
    user.fields["VALIDATE"].widget.setChecked(True)
    user.type("FOLDS", "2")


def reopen(user, path):
    """As after a restart, when the temporary files have gone."""
    user.project.clear()
    for folder in Path(QgsProcessingUtils.tempFolder()).iterdir():
        shutil.rmtree(folder, ignore_errors=True)
    assert user.project.read(str(path))
    user.wait()


def layout_of(user):
    user.press(user.status.print)
    return user.window.layout_opened


def test_the_wells_of_a_plain_table_are_posted_with_name_and_value(user, tmp_path):
    rows = [
        f"W{n},{top},{x},{y},{z + gap:.2f}"
        for top, gap in (("A", 0), ("B", 90))
        for n, ((x, y), z) in enumerate(zip(XY[:30], DEPTH))
    ]
    (tmp_path / "tops.csv").write_text("\n".join(["well,formation,x,y,depth_ft", *rows]))
    user.fields["INPUT"].widget.setLayer(
        user.add(QgsVectorLayer(str(tmp_path / "tops.csv")), "tops")
    )
    user.wait()
    user.fields["HORIZON"].widget.setCurrentText("B")
    user.run()
    wells = user.result("Wells")
    assert drawn(user.project)[0] == "Wells"
    assert labels(wells) == [
        f"W{n}\n{z + 90:.2f}".rstrip("0").rstrip(".") for n, z in enumerate(DEPTH[:30])
    ]
    assert np.allclose([list(each.geometry().asPoint()) for each in wells.getFeatures()], XY[:30])
    assert (
        legend(QgsLayerTreeModel(user.project.layerTreeRoot()), user.result("Surface"))[0]
        == "Depth (ft)"
    )


def test_the_legend_has_the_quantity_its_unit_and_round_values(user):
    assert user.fields["UNIT"].note.text() == "Assumed from the CRS."
    model = QgsLayerTreeModel(user.project.layerTreeRoot())
    user.run()
    assert legend(model, user.result("Surface")) == ["Depth (m)", *map(str, range(2000, 2071, 10))]
    assert legend(model, user.result("Uncertain ground"))[0] == "Standard error (m)"
    user.type("UNIT", "Feet")
    user.run()
    assert legend(model, user.result("Surface"))[0] == "Depth (ft)"


def test_fault_polygons_are_filled_and_blocks_are_not(user):
    ramp, block = (
        "495 -50, 505 -50, 505 1050, 495 1050, 495 -50",
        "100 100, 300 100, 300 300, 100 300, 100 100",
    )
    faults = make_layer("Polygon", [f"Polygon(({ramp}))", f"Polygon(({block}))"])
    user.fields["FAULTS"].widget.setLayer(user.add(faults, "polygons"))
    user.run()
    (filled,) = user.result("Fault polygons").getFeatures()
    assert (filled["fault"], filled["mean_throw"]) == (1, pytest.approx(50, abs=1))
    assert drawn(user.project).index("Fault polygons") < drawn(user.project).index("Surface")
    walls = {
        (round(p.geometry().centroid().asPoint().x()), p["wall"])
        for p in user.result("Faults and throw").getFeatures()
        if p["fault"] == 1
    }
    assert walls == {(495, "upper"), (505, "lower")}


@pytest.mark.parametrize("edited_first", [True, False])
def test_faults_being_edited_stay_in_sight(user, qtbot, edited_first):
    if not edited_first:
        user.run()
    user.project.layerTreeRoot().findLayer(user.faults).setItemVisibilityChecked(False)
    user.faults.startEditing()
    if edited_first:
        user.run()
    qtbot.waitUntil(lambda: drawn(user.project)[0] == "Top faults")
    assert user.fields["FAULTS"].layer() is user.faults and user.faults.isEditable()
    assert len(user.project.layerTreeRoot().findLayers()) == len(user.project.mapLayers())
    user.faults.rollBack()


def test_only_the_measured_faults_are_ticked(user):
    faults = user.add(line_layer(FAULT, lower_side=["left"]), "found")
    styling.apply(faults, "faults")
    assert tick_layers(faults)
    user.fields["FAULTS"].widget.setLayer(faults)
    user.run()
    assert not tick_layers(faults) and tick_layers(user.result("Faults and throw"))
    user.fields["FAULTS"].widget.setLayer(None)
    user.fields["DETECT"].widget.setChecked(True)
    user.run()
    assert not tick_layers(user.result("Detected faults"))


def test_filled_contours_and_hillshade_come_and_go(user, tmp_path):
    user.fields["FOLDER"].widget.setFilePath(str(tmp_path))
    for interval in (10, 25):
        user.type("INTERVAL", str(interval))
        for name in ("FILLED", "HILLSHADE"):
            user.fields[name].widget.setChecked(True)
        user.run()
        assert drawn(user.project)[4:7] == ["Hillshade", "Filled contours", "Surface"]
        assert user.result("Hillshade").source() == str(tmp_path / "picks_surface.tif")
        assert user.result("Surface").source() == str(tmp_path / "picks_surface.tif")
        bands = user.result("Filled contours").renderer().ranges()
        assert f"2000 to {2000 + interval} m" in [band.label() for band in bands]
        lightness = [band.symbol().color().lightness() for band in (bands[0], bands[-1])]
        assert lightness[0] > lightness[1]
    user.fields["HILLSHADE"].widget.setChecked(False)
    user.run()
    assert "Hillshade" not in drawn(user.project)
    assert user.result("Surface").source() == str(tmp_path / "picks_surface.tif")


def test_a_new_map_switches_off_the_one_that_it_covers(user):
    user.run()
    user.fields["INPUT"].widget.setLayer(user.add(point_layer(XY, depth=DEPTH + 9), "deeper"))
    user.run()
    assert drawn(user.project).count("Contours") == 1
    assert user.project.layerTreeRoot().findGroup("Map of deeper").isVisible()


@pytest.mark.parametrize("file", ["field.qgs", "field.qgz"])
@pytest.mark.parametrize("saved_first", [True, False])
def test_results_are_kept_beside_the_project(newcomer, tmp_path, file, saved_first):
    user, first, second = newcomer, tmp_path / "first", tmp_path / "second"
    first.mkdir()
    user.add(
        QgsVectorLayer(str(save_layer(point_layer(XY, depth=DEPTH), first / "p.gpkg"))), "picks"
    )
    user.type("PIXEL_SIZE", "20")
    user.fields["HILLSHADE"].widget.setChecked(True)
    checked(user)
    assert not saved_first or user.project.write(str(first / file))
    user.run()
    assert user.project.write(str(first / file))
    summary, model = user.status.summary.text(), QgsLayerTreeModel(user.project.layerTreeRoot())
    user.project.clear()
    first.rename(second)
    reopen(user, second / file)
    assert all(layer.isValid() for layer in user.project.mapLayers().values())
    assert Path(user.result("Surface").source()).parent == second / "field_maps"
    assert legend(model, user.result("Surface"))[0] == "Depth (m)"
    assert (
        user.status.report.isEnabled() and user.status.report_path.parent == second / "field_maps"
    )
    assert "RMSE" in summary and user.status.summary.text() == summary
    files = {path.name for path in (second / "field_maps").glob("*.[tgh]*[fgl]")}
    user.run()
    assert {path.name for path in (second / "field_maps").glob("*.[tgh]*[fgl]")} == files


def test_saving_keeps_the_example_and_what_the_user_took_over(newcomer, tmp_path):
    user = newcomer
    add_example()
    user.wait()
    user.fields["VALIDATE"].widget.setChecked(False)
    user.fields["FAULTS"].widget.setLayer(None)
    user.fields["DETECT"].widget.setChecked(True)
    user.run()
    user.fields["FAULTS"].widget.setLayer(user.result("Detected faults"))
    user.fields["DETECT"].widget.setChecked(False)
    user.run()
    assert "temporary" in user.status.summary.text()
    assert user.project.write(str(tmp_path / "map.qgz"))
    reopen(user, tmp_path / "map.qgz")
    assert all(layer.isValid() for layer in user.project.mapLayers().values())
    assert user.result("Example faults").featureCount() == 3
    assert "temporary" not in user.status.summary.text()


def test_a_chosen_folder_is_found_after_save_as(user, tmp_path):
    (tmp_path / "deeper").mkdir()
    assert user.project.write(str(tmp_path / "a.qgs"))
    user.fields["FOLDER"].widget.setFilePath(str(tmp_path))
    assert user.project.write(str(tmp_path / "deeper" / "b.qgs"))
    reopen(user, tmp_path / "deeper" / "b.qgs")
    assert Path(user.fields["FOLDER"].widget.filePath()) == tmp_path


def test_a_folder_that_cannot_be_made_is_told_when_saving(user, tmp_path):
    user.run()
    (tmp_path / "field_maps").write_text("a file")
    assert user.project.write(str(tmp_path / "field.qgs"))
    assert "temporary files" in user.message and "Save in" in user.message
    assert user.result("Surface").isValid()


def test_a_report_of_an_earlier_map_is_not_offered(user):
    checked(user)
    user.run()
    assert user.status.report.isEnabled()
    user.fields["VALIDATE"].widget.setChecked(False)
    user.run()
    assert not user.status.report.isEnabled()


@pytest.mark.parametrize("detect", [False, True])
def test_a_raster_is_mapped(user, tmp_path, detect):
    holed = np.where(np.hypot(X - 250, Y - 500) < 80, np.nan, GRID)
    raster = user.add(QgsRasterLayer(str(write_raster(tmp_path / "top.tif", holed, PIXELS))), "top")
    user.fields["VALIDATE"].widget.setChecked(True)
    user.fields["Z_FIELD"].widget.setCurrentText("depth")
    user.type("PIXEL_SIZE", "")
    user.fields["INPUT"].widget.setLayer(raster)
    user.fields["DETECT"].widget.setChecked(detect)
    user.fields["FAULTS"].widget.setLayer(None if detect else user.faults)
    user.wait()
    assert not user.fields["Z_FIELD"].widget.isVisible()
    assert user.fields["PIXEL_SIZE"].widget.isVisible() == detect
    user.fields["DEPTHS"].widget.setChecked(True)
    user.run()
    assert user.status.summary.text() == "The map is ready."
    assert user.surface().values == pytest.approx(GRID, abs=0.1)
    assert user.result("Contours").featureCount() > 10
    east = [p["z_left"] < p["z_right"] for p in user.result("Faults and throw").getFeatures()]
    sides = [p["lower_side"] == "right" for p in user.result("Faults and throw").getFeatures()]
    assert east and east == sides


@pytest.mark.parametrize("detect", [False, True])
def test_each_band_of_a_stack_makes_its_own_map(user, run, detect):
    fields = {
        "formation": ["Brent"] * 400 + ["Dunlin"] * 400,
        "depth (ft)": np.r_[DEPTH, DEPTH + 100],
    }
    stack = run(
        "stack", INPUT=point_layer(np.r_[XY, XY], **fields), FAULTS=user.faults, PIXEL_SIZE=20
    )
    user.fields["INPUT"].widget.setLayer(user.add(QgsRasterLayer(stack["OUTPUT"]), "Horizons"))
    user.fields["DETECT"].widget.setChecked(detect)
    user.fields["BAND"].widget.setCurrentIndex(1)
    user.run()
    assert user.fields["BAND"].widget.isVisible() and user.fields["DEPTHS"].value()
    assert user.surface().at(0, 0) == pytest.approx(2100, abs=0.5)
    assert user.project.layerTreeRoot().findGroup("Map of Horizons Dunlin")
    assert styling.quantity_of(user.result("Surface")).heading == "Depth (ft)"


def test_every_warning_stays_in_the_summary(user, qtbot):
    depth = np.where(np.arange(400) == 7, 20_000, np.where(np.arange(400) == 9, np.nan, DEPTH))
    xy = np.where(np.arange(400)[:, None] == 11, 9e6, XY)
    user.fields["INPUT"].widget.setLayer(user.add(point_layer(xy, depth=depth), "typed"))
    user.run()
    warnings = user.panel.map_run.record.warnings
    assert len(warnings) > 3
    user.press(user.status.run)
    user.press(user.status.cancel)
    user.window.bar.clearWidgets()
    assert all(text in user.status.summary.text() for text in warnings)
    assert 'leave them out ("Leave out blunders").' in user.status.summary.text()


def test_a_layer_that_has_gone_is_named(user, tmp_path):
    user.run()
    user.project.removeMapLayer(user.faults)
    user.wait()
    assert user.fields["FAULTS"].note.text() == '"Top faults" is no longer in the project.'
    assert user.project.write(str(tmp_path / "map.qgs"))
    user.run()
    assert '"Top faults" is no longer in the project, so' in user.status.summary.text()
    reopen(user, tmp_path / "map.qgs")
    assert user.fields["FAULTS"].note.text() == '"Top faults" is no longer in the project.'


@pytest.mark.parametrize("name", ["INPUT", "FAULTS"])
def test_a_layer_whose_file_has_moved_is_named(user, tmp_path, name):
    path = save_layer(user.fields[name].layer(), tmp_path / "a.geojson")
    user.fields[name].widget.setLayer(user.add(QgsVectorLayer(str(path)), "Brent 2019"))
    assert user.project.write(str(tmp_path / "map.qgs"))
    path.unlink()
    user.project.clear()
    user.project.read(str(tmp_path / "map.qgs"))
    user.run()
    assert user.fields[name].note.text().startswith('"Brent 2019" cannot be opened')
    assert not user.project.mapLayersByName("Surface")


def test_messages_use_the_panels_names(user):
    user.fields["INPUT"].widget.setLayer(user.add(point_layer(XY[:0], depth=[]), "No picks"))
    user.run()
    assert user.status.summary.text().startswith('"No picks" is empty')
    told = user.panel.form.in_own_words('Field "RATIO" is odd. Set NULL_VALUE, or the CRS.')
    assert told == 'Field "RATIO" is odd. Set "Null code", or the CRS.'


def test_smoothing_blanking_and_the_radii_are_in_view_with_their_units(user):
    for name in ("SMOOTHING", "MAX_DISTANCE", "BOUNDARY", "BLANK_FAULTS", "R1", "R2", "TOLERANCE"):
        assert user.fields[name].widget.isVisible()
    units = [user.fields[name].label.text().split()[-1] for name in ("R1", "R2", "MAX_DISTANCE")]
    assert units == ["(pixels)", "(pixels)", "(m)"]


def test_help_opens_the_panels_page(user, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    user.press(user.status.help)
    assert "Save in" in Path(opened[0].toLocalFile()).read_text(encoding="utf-8")


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:4326", ""])
def test_one_click_makes_a_layout(user, tmp_path, crs):
    size, name = 1e-5 if crs == "EPSG:4326" else 1, "Brent [% 1 + 1 %] <b>"
    picks = point_layer(size * XY + (0, 60), depth=DEPTH)
    picks.setCrs(type(picks.crs())(crs))
    user.project.setCrs(type(picks.crs())("EPSG:4326"))  # as in a new project
    assert not user.status.print.isEnabled()
    user.fields["INPUT"].widget.setLayer(user.add(picks, name))
    user.fields["FAULTS"].widget.setLayer(None)
    user.type("PIXEL_SIZE", "")
    user.type("TENSION", "0.25")
    user.type("UNIT", "ft")
    user.run()
    layout = layout_of(user)
    frame, key = layout.itemById("map"), layout.itemById("legend").model()
    assert layout.itemById("title").currentText() == f"Map of {name}"
    settings = layout.itemById("settings").currentText()
    assert (
        f"Data: {name};" in settings and "Tension: 0.25" in settings and "interval: 2.5" in settings
    )
    assert picks not in frame.layers() and user.result("Surface") in frame.layers()
    assert (
        key.rootGroup().findLayer(user.result("Surface")).customProperty("legend/title-label")
        == "Depth (ft)"
    )
    assert isinstance(bar := layout.itemById("scale bar"), QgsLayoutItemScaleBar)
    assert bar.linkedMap() is frame and 30 < bar.rect().width() < 110
    assert bar.unitsPerSegment() in (50, 100, 200, 250, 500)
    assert bar.unitLabel() == ("m" if crs else "map units")
    assert isinstance(layout.itemById("north arrow"), QgsLayoutItemPicture)
    assert 1000 < frame.extent().height() < 2000 and not (crs and frame.crs().isGeographic())
    page = QgsLayoutExporter(layout).renderPageToImage(0, dpi=40)
    for item in ("map", "north arrow"):
        box = layout.itemById(item).sceneBoundingRect()
        left, top, width, height = (int(side * 40 / 25.4) for side in box.getRect())
        assert any(
            page.pixelColor(left + x, top + height // 2).lightness() < 200
            for x in range(3, width - 3)
        )


def test_the_layout_follows_the_next_run(user):
    user.run()
    layout = layout_of(user)
    layout.itemById("title").setText("Top Brent")
    user.type("INTERVAL", "7")
    user.fields["FILLED"].widget.setChecked(True)
    user.run()
    assert layout_of(user) is layout and layout.itemById("title").text() == "Top Brent"
    assert "interval: 7" in layout.itemById("settings").currentText()
    assert user.result("Filled contours") in layout.itemById("map").layers()
    listed = [node.name() for node in layout.itemById("legend").model().rootGroup().findLayers()]
    assert "Filled contours" in listed and "Surface" not in listed


def test_a_project_of_format_version_1_opens_whole_and_runs_again(newcomer, tmp_path):
    """The panel of commit 73662f1 made released/project.zip in QGIS 3.22, from synthetic picks."""
    user = newcomer
    with zipfile.ZipFile(Path(__file__).with_name("released") / "project.zip") as archive:
        archive.extractall(tmp_path)
    assert user.project.read(str(tmp_path / "map.qgs"))
    user.wait()
    stored = json.loads(user.project.readEntry("faultgrid", "dialog")[0])["values"]
    values = user.panel.form.read()[0]
    assert len(stored) > 30 and {name: values[name] for name in stored} == stored
    assert not values["AUTO_SMOOTHING"] and not user.project.isDirty()
    assert all(layer.isValid() for layer in user.project.mapLayers().values())
    assert user.status.report_path == tmp_path / "maps" / "picks_depth_report.html"
    assert layout_of(user).itemById("title").currentText() == "Map of picks depth"

    before, old = set(user.project.mapLayers()), read_raster(user.result("Surface").source())
    user.run()
    assert "RMSE" in user.status.summary.text()
    assert all(old_id.startswith("Residuals") for old_id in before - set(user.project.mapLayers()))
    assert len(user.project.layerTreeRoot().findGroups()) == 1
    assert not list((tmp_path / "maps").glob("*_2.*"))
    assert user.surface().values == pytest.approx(old.values, abs=0.5)
    assert {f["level"] % 5 for f in user.result("My contours").getFeatures()} == {0}
    assert user.result("Surface").renderer().opacity() == 0.6
    assert legend(QgsLayerTreeModel(user.project.layerTreeRoot()), user.result("Surface"))[:2] == [
        "Depth (m)",
        "2000",
    ]
