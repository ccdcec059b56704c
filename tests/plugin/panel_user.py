"""Someone at the panel, and the fixtures that seat them."""

import numpy as np
import pytest
from faultgrid.faultgrid_plugin.gui.panel import Panel
from plugin_helpers import line_layer, point_layer, read_raster
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QMainWindow

XY = np.random.default_rng(0).uniform(0, 1000, (400, 2))
DEPTH = 2000 + 0.02 * XY[:, 1] + 50 * (XY[:, 0] > 500)
FAULT = "LineString(500 -100, 500 1100)"
CLICK = Qt.MouseButton.LeftButton


class Window(QMainWindow):
    """The parts of QGIS's window that the panel uses; test_dialog_desktop.py runs the whole."""

    def __init__(self):
        super().__init__()
        self.canvas, self.bar = QgsMapCanvas(self), QgsMessageBar(self)
        self.canvas.freeze()
        self.setCentralWidget(self.canvas)

    def mapCanvas(self):
        return self.canvas

    def messageBar(self):
        return self.bar

    def activeLayer(self):
        return None

    def openLayoutDesigner(self, layout):
        self.layout_opened = layout


class User:
    def __init__(self, qtbot, project):
        self.qtbot, self.project, self.window = qtbot, project, Window()
        self.panel = Panel(self.window)
        self.fields, self.status = self.panel.form.fields, self.panel.status
        self.window.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.window.show()

    def leave(self):
        self.panel.shut_down()
        sip.delete(self.window)

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.panel.busy, timeout=120_000)

    def add(self, layer, name):
        layer.setName(name)
        return self.project.addMapLayer(layer)

    def type(self, name, text):
        self.fields[name].widget.clear()
        self.qtbot.keyClicks(self.fields[name].widget, text)

    def press(self, button):
        self.qtbot.mouseClick(button, CLICK)

    def run(self):
        self.press(self.status.run)
        self.wait()

    def result(self, name):
        (layer,) = self.project.mapLayersByName(name)
        return layer

    def surface(self):
        return read_raster(self.result("Surface").source())

    @property
    def message(self):
        item = self.window.bar.currentItem()
        return item.text() if item else ""


@pytest.fixture
def newcomer(qtbot, project):
    user = User(qtbot, project)
    yield user
    user.leave()


@pytest.fixture
def user(newcomer):
    newcomer.add(line_layer("LineString(0 0, 9 9)"), "roads")
    newcomer.faults = newcomer.add(line_layer(FAULT), "Top faults")
    newcomer.picks = newcomer.add(point_layer(XY, id=range(len(XY)), depth=DEPTH), "picks")
    newcomer.fields["VALIDATE"].widget.setChecked(False)
    newcomer.type("PIXEL_SIZE", "20")
    newcomer.wait()
    return newcomer


def step_at(surface, x):
    return surface.at(x + 30, 500) - surface.at(x - 30, 500)
