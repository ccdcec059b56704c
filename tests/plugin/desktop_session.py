"""Runs inside the QGIS desktop for test_dialog_desktop.py, and writes what it saw as JSON."""

import json
import os
import sys
import traceback
import warnings
from pathlib import Path

import processing
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis import utils
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProject
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QDockWidget, QLabel, QToolBar

seen = {"errors": [], "toolbox": {}, "modeller": {}}
window = utils.iface.mainWindow()


def traces():
    bars = window.findChildren(QToolBar)
    return {
        "buttons": sum(a.objectName() == "FaultGridOpen" for bar in bars for a in bar.actions()),
        "menus": sum("FaultGrid" in a.text() for a in utils.iface.rasterMenu().actions()),
        "panels": len(window.findChildren(QDockWidget, "FaultGridPanel")),
        "provider": QgsApplication.processingRegistry().providerById("faultgrid") is not None,
        "models": QgsApplication.processingRegistry().providerById("faultgridmodels") is not None,
        "canvas items": len(utils.iface.mapCanvas().scene().items()),
    }


def start():
    assert utils.loadPlugin("faultgrid") and utils.startPlugin("faultgrid")
    menu = utils.plugins["faultgrid"].menu
    menu.findChild(QAction, "FaultGridExample").trigger()
    return menu.panel


def open_every_algorithm():
    for algorithm in QgsApplication.processingRegistry().providerById("faultgrid").algorithms():
        model = QgsProcessingModelAlgorithm()
        for place, dialog in (
            ("toolbox", processing.createAlgorithmDialog(algorithm.id())),
            ("modeller", ModelerParametersDialog(algorithm.create(), model)),
        ):
            dialog.show()
            QTest.qWait(10)
            labels = " ".join(label.text() for label in dialog.findChildren(QLabel))
            first = algorithm.parameterDefinitions()[0].description()
            seen[place][algorithm.name()] = dialog.isVisible() and first in labels
            if place == "modeller":
                dialog.createAlgorithm()
            dialog.close()


def open_field_jobs():
    def note():
        for dialog in QApplication.topLevelWidgets():
            if isinstance(dialog, QgsProcessingAlgorithmDialogBase) and dialog.isVisible():
                seen["jobs"].append(dialog.algorithm().name())
                dialog.close()

    menu, seen["jobs"] = utils.plugins["faultgrid"].menu, []
    menu.findChild(QAction, "FaultGridExampleField").trigger()
    layers = QgsProject.instance().mapLayers().values()
    seen["field"] = [layer.isValid() for layer in layers if layer.name().startswith("Field")]
    for action in menu.findChildren(QAction):
        if ":" in action.objectName():
            QTimer.singleShot(0, note)
            action.trigger()


def session():
    try:
        seen["before"] = traces()
        panel = start()
        panel.form.fields["VALIDATE"].set_value(False)
        panel.status.run.click()
        while panel.busy:
            QTest.qWait(20)
        seen["layers"] = sorted(
            layer.name() for layer in QgsProject.instance().mapLayers().values()
        )
        seen["loaded"] = traces()
        panel.status.print.click()
        for designer in utils.iface.openLayoutDesigners():
            seen["layout"] = designer.masterLayout().name()
            designer.close()
        faults = panel.form.fields["FAULTS"].layer()
        utils.iface.setActiveLayer(faults)
        utils.iface.actionToggleEditing().trigger()
        QTest.qWait(50)
        top = QgsProject.instance().layerTreeRoot().children()[0]
        seen["editing"] = [top.name(), utils.iface.activeLayer().name(), faults.rollBack()]
        open_every_algorithm()
        open_field_jobs()
        panel.form.fields["DETECT"].set_value(True)
        panel.form.fields["PIXEL_SIZE"].set_value(3)
        panel.status.run.click()
        while not panel.map_run.busy:
            QTest.qWait(20)
        assert utils.unloadPlugin("faultgrid")
        seen["after"] = traces()
        QgsProject.instance().clear()  # nothing may still be listening
        QTest.qWait(400)
        seen["reloaded"] = start().isVisible()
    except BaseException:
        seen["errors"].append(traceback.format_exc())
    with open(os.environ["FAULTGRID_SEEN"], "w") as file:
        json.dump(seen, file)
    os._exit(0)


def note_error(*error, **_):
    seen["errors"].append("".join(traceback.format_exception(*error[:3])))


def note_warning(message, category, filename, line, *_):
    ours = Path(os.environ["QGIS_PLUGINPATH"]) in Path(filename).parents
    if ours and issubclass(category, DeprecationWarning):
        seen["errors"].append(f"{filename}:{line}: {message}")


warnings.simplefilter("always", DeprecationWarning)
warnings.showwarning = note_warning
sys.excepthook = utils.showException = note_error
QTimer.singleShot(0, session)
