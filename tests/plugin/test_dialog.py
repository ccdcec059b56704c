import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from checkout import ROOT, faultgrid
from faultgrid.faultgrid_plugin import plugin
from faultgrid.faultgrid_plugin.gui.menu import add_example
from panel_user import CLICK, DEPTH, FAULT, XY, User, step_at
from plugin_helpers import line_layer, point_layer, read_raster, save_layer
from qgis.core import QgsApplication, QgsGeometry, QgsNullSymbolRenderer, QgsVectorLayer
from qgis.gui import QgsFilterLineEdit
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QApplication


def test_the_form_is_filled_in_from_the_project(user):
    assert user.fields["INPUT"].layer() is user.picks
    assert user.fields["FAULTS"].layer() is user.faults
    assert user.fields["Z_FIELD"].widget.currentText() == "Automatic (depth)"
    assert user.fields["DEPTHS"].value()
    assert user.fields["PIXEL_SIZE"].note.text() == "51 × 51 pixels"
    assert user.panel.form.more.isCollapsed()
    for field in user.fields.values():
        assert len(field.label.toolTip()) > 20


def test_a_run_gives_a_styled_and_checked_map(user):
    user.fields["VALIDATE"].widget.setChecked(True)
    user.type("FOLDS", "3")
    user.run()
    group = user.project.layerTreeRoot().findGroup("Map of picks")
    names = [node.name() for node in group.children()]
    assert names[:3] == ["Residuals", "Wells", "Faults and throw"]
    assert names[3:] == ["Contours", "Uncertain ground", "Surface"]
    assert step_at(user.surface(), 500) == pytest.approx(50, abs=0.1)
    assert user.result("Surface").renderer().type() == "singlebandpseudocolor"
    assert user.result("Contours").labelsEnabled()
    assert {f["lower_side"] for f in user.result("Faults and throw").getFeatures()} == {"right"}
    assert "Without faults" in user.status.summary.text()
    assert user.status.report.isEnabled()
    assert "with the faults" in user.status.report_path.read_text(encoding="utf-8")


def test_a_fault_still_being_edited_is_regridded_in_one_click(user):
    user.run()
    before = set(user.project.mapLayers())
    user.faults.startEditing()
    user.faults.changeGeometry(1, QgsGeometry.fromWkt("LineString(-100 -50, 1100 -50)"))
    user.run()
    assert set(user.project.mapLayers()) == before
    surface = user.surface()
    assert np.median(np.abs(np.diff(surface.values)).max(axis=1)) < 40
    user.faults.rollBack()


def test_saved_results_replace_only_their_own_files(user, tmp_path):
    theirs = tmp_path / "picks_surface.tif"
    theirs.write_text("not ours")
    user.fields["FOLDER"].widget.setFilePath(str(tmp_path))
    user.fields["VALIDATE"].widget.setChecked(True)
    user.type("FOLDS", "2")
    user.run()
    user.project.layerTreeRoot().findLayer(user.result("Residuals")).setItemVisibilityChecked(True)
    files = {path.name for path in tmp_path.iterdir()}
    user.type("PIXEL_SIZE", "50")
    user.type("INTERVAL", "7")
    user.run()
    assert theirs.read_text() == "not ours"
    assert user.project.layerTreeRoot().findLayer(user.result("Residuals")).isVisible()
    assert {path.name for path in tmp_path.iterdir()} == files
    assert user.result("Surface").source() == str(tmp_path / "picks_surface_2.tif")
    assert user.result("Surface").width() == 21
    assert {f["level"] % 7 for f in user.result("Contours").getFeatures()} == {0}


def test_a_result_that_the_user_edits_is_theirs(user, tmp_path):
    user.fields["FOLDER"].widget.setFilePath(str(tmp_path))
    user.run()
    contours = user.result("Contours")
    contours.startEditing()
    contours.deleteFeatures(contours.allFeatureIds()[1:])
    contours.commitChanges()
    edited = contours.source()
    user.project.removeMapLayer(contours)
    user.run()
    assert user.result("Contours").featureCount() > 1
    assert QgsVectorLayer(edited).featureCount() == 1


@pytest.fixture
def tops(user):
    """The panel, on a layer of two horizons that lie 100 apart."""
    fields = {"unit": ["Brent"] * 400 + ["Dunlin"] * 400, "depth": np.r_[DEPTH, DEPTH + 100]}
    layer = user.add(point_layer(np.r_[XY, XY], **fields), "tops")
    user.fields["INPUT"].widget.setLayer(layer)
    user.wait()
    return layer


@pytest.mark.parametrize("way", ["filter", "selector"])
def test_each_selection_of_the_data_makes_its_own_map(user, tops, tmp_path, way):
    user.fields["FOLDER"].widget.setFilePath(str(tmp_path))
    for unit in ("Brent", "Dunlin", "Brent"):
        if way == "filter":
            tops.setSubsetString(f"unit = '{unit}'")
        else:
            user.fields["HORIZON"].widget.setCurrentText(unit)
        user.run()
        assert user.status.summary.text() == "The map is ready."
        for layer in user.project.mapLayersByName("Surface"):
            layer.setName(unit)
    corners = [read_raster(user.result(unit).source()).at(0, 0) for unit in ("Brent", "Dunlin")]
    assert corners == pytest.approx([2000, 2100], abs=0.1)
    assert len(list(tmp_path.glob("*_surface.tif"))) == 2


def test_horizons_are_offered_and_mixing_them_is_in_the_summary(user, tops):
    horizon = user.fields["HORIZON"]
    assert horizon.widget.isVisible() and '"unit"' in horizon.note.text()
    assert [horizon.widget.itemText(n) for n in range(3)] == ["", "Brent", "Dunlin"]
    user.run()
    assert 'Field "unit" tells 2 horizons' in user.status.summary.text()
    wide = point_layer(XY, **{"KB Elev": 0 * DEPTH, "Top A": DEPTH, "Top B": DEPTH + 7})
    user.fields["INPUT"].widget.setLayer(user.add(wide, "wide"))
    user.wait()
    assert [horizon.widget.itemText(n) for n in range(3)] == ["", "Top A", "Top B"]
    user.fields["INPUT"].widget.setLayer(user.picks)
    user.wait()
    assert not horizon.widget.isVisible()


@pytest.mark.parametrize(("field", "doubted"), [("water_level", False), ("z", True)])
def test_size_alone_does_not_make_depths(user, field, doubted):
    user.fields["INPUT"].widget.setLayer(user.add(point_layer(XY, **{field: DEPTH}), "heads"))
    user.wait()
    assert not user.fields["DEPTHS"].value()
    assert bool(user.fields["DEPTHS"].note.text()) == doubted


@pytest.mark.parametrize("saved_first", [True, False])
def test_edited_faults_are_saved_with_the_rest(user, tmp_path, saved_first):
    user.fields["FAULTS"].widget.setLayer(None)
    user.fields["DETECT"].widget.setChecked(True)
    user.run()
    found = user.result("Detected faults")
    temporary = Path(found.source()).parent
    found.startEditing()
    found.changeGeometry(1, QgsGeometry.fromWkt(FAULT))
    if saved_first:
        found.commitChanges()
    user.fields["DETECT"].widget.setChecked(False)
    user.fields["FAULTS"].widget.setLayer(found)
    user.run()
    assert '"Detected faults" is in a temporary file' in user.status.summary.text()
    user.fields["FOLDER"].widget.setFilePath(str(tmp_path))
    user.run()
    assert user.project.write(str(tmp_path / "map.qgs"))
    assert saved_first or found.commitChanges()
    user.project.clear()
    shutil.rmtree(temporary, ignore_errors=True)
    assert user.project.read(str(tmp_path / "map.qgs"))
    assert user.result("Detected faults").getFeature(1).geometry().length() == 1200


def test_the_example_is_saved_with_its_map(newcomer, tmp_path):
    picks, faults = add_example()
    newcomer.wait()
    newcomer.fields["VALIDATE"].widget.setChecked(False)
    newcomer.fields["FOLDER"].widget.setFilePath(str(tmp_path))
    newcomer.run()
    assert newcomer.status.summary.text() == "The map is ready."
    assert all(str(tmp_path) in layer.source() for layer in (picks, faults))
    assert picks.featureCount() == 660 and picks.crs() == faults.crs()


def test_the_users_styles_survive_a_run(user):
    user.fields["VALIDATE"].widget.setChecked(True)
    user.type("FOLDS", "2")
    user.run()

    def items():
        return user.result("Surface").renderer().shader().rasterShaderFunction().colorRampItemList()

    function = user.result("Surface").renderer().shader().rasterShaderFunction()
    ends = [items()[0].value, items()[-1].value]
    function.setColorRampItemList([function.ColorRampItem(v, QColor("red")) for v in ends])
    user.result("Contours").setLabelsEnabled(False)
    user.result("Residuals").setRenderer(QgsNullSymbolRenderer())
    user.picks.startEditing()
    user.picks.changeAttributeValue(1, 1, 2500.0)
    user.picks.commitChanges()
    user.run()
    assert [item.color.name() for item in items()] == ["#ff0000"] * 2
    assert 0 <= items()[-1].value - user.surface().values.max() < 50
    assert not user.result("Contours").labelsEnabled()
    assert user.result("Residuals").renderer().type() == "nullSymbol"

    user.result("Surface").renderer().setClassificationMax(9000)
    user.run()
    assert user.result("Surface").renderer().classificationMax() == 9000


def test_the_colours_turn_round_with_the_sense(user):
    def first_colour():
        user.run()
        function = user.result("Surface").renderer().shader().rasterShaderFunction()
        return function.colorRampItemList()[0].color.lightness()

    shallow = first_colour()
    user.fields["DEPTHS"].widget.setChecked(False)
    assert first_colour() < shallow


def test_cancel_keeps_the_last_map(user, qtbot):
    user.run()
    source = user.result("Surface").source()
    user.type("PIXEL_SIZE", "0,5")
    user.press(user.status.run)
    qtbot.waitUntil(lambda: user.status.progress.value() > 15, timeout=60_000)
    user.press(user.status.cancel)
    qtbot.waitUntil(lambda: not QgsApplication.taskManager().countActiveTasks(), timeout=60_000)
    assert user.status.summary.text() == "Cancelled."
    assert user.result("Surface").source() == source
    assert not user.status.progress.isVisible()
    assert user.message == ""


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("PIXEL_SIZE", "0.00001", "cells"), ("R1", "wide", "a number"), ("TENSION", "2", "or less")],
)
def test_a_bad_setting_is_named_beside_its_field(user, name, text, cause):
    user.type(name, text)
    user.run()
    note = user.fields[name].note
    assert note.is_error and note.isVisible() and cause in note.text()
    assert not user.project.mapLayersByName("Surface")


def test_a_failed_run_is_told_as_text_in_the_message_bar(user):
    words = user.add(point_layer(XY[:3], **{"<b>well": ["a", "b", "c"]}), "words")
    user.fields["INPUT"].widget.setLayer(words)
    user.fields["Z_FIELD"].widget.setCurrentIndex(1)
    user.run()
    assert "&lt;b&gt;well" in user.message
    user.fields["INPUT"].widget.setLayer(user.picks)
    user.run()
    assert user.message == ""
    assert user.surface().values.shape == (51, 51)


def test_an_empty_project_asks_for_data(newcomer):
    newcomer.run()
    assert "Choose the points" in newcomer.fields["INPUT"].note.text()


def test_moving_sigma0_moves_the_preview(user, qtbot):
    preview, histogram = user.panel.preview, user.panel.form.histogram
    user.fields["FAULTS"].widget.setLayer(None)
    user.fields["DETECT"].widget.setChecked(True)
    user.wait()
    flagged = preview.points.numberOfVertices()
    assert 0 < flagged < len(XY) / 3
    assert histogram.threshold == pytest.approx(faultgrid.detect_faults(XY, DEPTH).sigma0)
    assert preview.traces.asGeometry().centroid().asPoint().x() == pytest.approx(500, abs=15)

    qtbot.mouseClick(histogram, CLICK, pos=QPoint(histogram.width() - 1, 10))
    assert user.fields["SIGMA0"].value() == histogram.threshold > 50
    assert preview.points.numberOfVertices() == 0  # at once
    user.wait()
    assert preview.traces.numberOfVertices() == 0

    user.type("SIGMA0", "")
    user.wait()
    assert preview.points.numberOfVertices() == flagged
    user.run()
    assert step_at(user.surface(), 500) == pytest.approx(50, abs=1)
    assert preview.points.numberOfVertices() == 0


def test_mapped_and_detected_faults_are_both_used(user):
    two_steps = DEPTH + 30 * (XY[:, 1] > 250)
    user.fields["INPUT"].widget.setLayer(user.add(point_layer(XY, depth=two_steps), "two"))
    user.fields["DETECT"].widget.setChecked(True)
    user.run()
    pieces = list(user.result("Faults and throw").getFeatures())
    for throw in (30, 50):
        length = sum(p.geometry().length() for p in pieces if abs((p["throw"] or 0) - throw) < 2)
        assert length == pytest.approx(1000, rel=0.2)


def test_detecting_no_faults_still_gives_a_map(user):
    user.fields["DETECT"].widget.setChecked(True)
    user.type("SIGMA0", "900")
    user.run()
    assert user.message.startswith("No faults were detected.")
    assert len(user.panel.map_run.record.warnings) == 1
    assert user.result("Faults and throw").featureCount() > 0


def test_the_extent_can_be_taken_from_a_layer_and_cleared(user):
    extent = user.fields["EXTENT"]
    extent.widget.setOutputExtentFromLayer(
        user.add(line_layer("LineString(0 0, 200 100)"), "lease")
    )
    user.wait()
    assert user.fields["PIXEL_SIZE"].note.text() == "10 × 5 pixels"
    extent.widget.findChild(QgsFilterLineEdit, "mCondensedLineEdit").clearValue()
    user.wait()
    assert user.fields["PIXEL_SIZE"].note.text() == "51 × 51 pixels"


def test_a_translation_is_loaded(qtbot, project, tmp_path, monkeypatch):
    source = tmp_path / f"faultgrid_{QgsApplication.locale()}.ts"
    subprocess.run([sys.executable, ROOT / "scripts/translation_template.py", source], check=True)
    tree = ElementTree.parse(source)
    tree.find(".//message[source='Threshold σ0']/translation").text = "Schwelle σ0"
    tree.write(source, encoding="utf-8")
    if not shutil.which("lrelease") or subprocess.run(["lrelease", source]).returncode:
        pytest.skip("Qt's lrelease is not installed")
    monkeypatch.setattr(plugin, "TRANSLATIONS", tmp_path)
    loaded = plugin.FaultGridPlugin(None)
    user = User(qtbot, project)
    loaded.unload()
    assert user.fields["SIGMA0"].label.text() == "Schwelle σ0"
    user.leave()


def test_settings_come_back_with_the_project(user, tmp_path):
    user.fields["FAULTS"].widget.setLayer(None)
    user.fields["Z_FIELD"].widget.setCurrentText("depth")
    user.fields["EXTENT"].set_value("0,500,0,400 [EPSG:32631]")
    user.fields["FOLDER"].widget.setFilePath(str(tmp_path))
    user.type("TOLERANCE", "1e-9")
    user.run()
    assert user.surface().values.shape == (20, 25)
    assert user.project.write(str(tmp_path / "map.qgs"))
    before = user.panel.form.read()
    assert json.loads(user.project.readEntry("faultgrid", "dialog")[0])["version"] == 1
    user.project.clear()
    assert user.fields["TOLERANCE"].value() is None
    assert user.project.read(str(tmp_path / "map.qgs"))
    user.wait()
    assert user.panel.form.read() == before
    assert not user.project.isDirty()


@pytest.mark.parametrize(
    "stored", ['{"version": 2, "values": {"R1": 3}}', "{", '{"version": 1, "values": {"R1": []}}']
)
def test_settings_that_cannot_be_read_give_the_defaults(qtbot, project, stored):
    project.writeEntry("faultgrid", "dialog", stored)
    user = User(qtbot, project)
    assert user.fields["R1"].value() is None
    user.type("R2", "5")
    assert (project.readEntry("faultgrid", "dialog")[0] == stored) == ('"version": 2' in stored)
    user.leave()


def test_the_copied_command_gives_the_same_raster(user, tmp_path, qgis_process):
    user.press(user.status.copy)
    assert "temporary layer" in user.message
    for name, layer in (("INPUT", user.picks), ("FAULTS", user.faults)):
        path = save_layer(layer, tmp_path / f"höhe's {name}.gpkg")
        user.fields[name].widget.setLayer(user.add(QgsVectorLayer(str(path)), name))
    user.type("TENSION", "0.3")
    user.run()
    user.press(user.status.copy)
    program, *words = shlex.split(QApplication.clipboard().text())
    assert program == "qgis_process"
    done = qgis_process.call(*words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    made = read_raster(tmp_path / "INPUT_surface.tif")
    assert made.values == pytest.approx(user.surface().values)


def test_removing_the_data_during_a_run_stops_it(user, qtbot):
    user.type("PIXEL_SIZE", "0.5")
    user.press(user.status.run)
    qtbot.waitUntil(lambda: user.panel.map_run.busy, timeout=60_000)
    user.project.removeMapLayer(user.picks)
    user.wait()
    assert user.status.summary.text() == "Cancelled."
    assert user.fields["INPUT"].layer() is None


def test_a_new_project_fits_the_noise_and_an_earlier_one_keeps_its_map(user):
    assert user.fields["AUTO_SMOOTHING"].value()
    user.panel.form.restore({"INPUT": user.picks.id(), "SMOOTHING": None})
    assert not user.fields["AUTO_SMOOTHING"].value()


def test_ground_without_data_is_veiled(user):
    west = XY[:, 0] < 500
    wavy = DEPTH + 9 * np.sin(XY[:, 1] / 90)
    user.fields["INPUT"].set_value(user.add(point_layer(XY[west], depth=wavy[west]), "west").id())
    user.fields["EXTENT"].set_value("0,1000,0,1000")
    user.run()
    veil = user.result("Uncertain ground")
    image = veil.renderer().block(1, veil.extent(), 50, 50)
    assert [image.color(25, column) >> 24 for column in (12, 40)] == [0, 200]


def test_the_panel_maps_with_the_faults_that_help_and_says_what_it_left_out(newcomer):
    x, y = (xy := np.random.default_rng(1).uniform(0, 1000, (6000, 2))).T
    z = 30 * (x > 200) + 1.5 * np.clip(x - 500, -10, 10) + 15 * np.tanh((x - 800) / 17) + y / 50
    newcomer.add(point_layer(xy, depth=z), "picks")
    newcomer.fields["VALIDATE"].widget.setChecked(False)
    newcomer.fields["DETECT"].widget.setChecked(True)
    newcomer.type("PIXEL_SIZE", "5")
    newcomer.run()
    assert "1 of the 3 faults found were left out" in newcomer.status.summary.text()
    assert newcomer.result("Detected fault polygons").featureCount() == 2
    pieces = newcomer.result("Faults and throw").getFeatures()
    assert {round(piece.geometry().centroid().asPoint().x(), -2) for piece in pieces} == {200, 500}
