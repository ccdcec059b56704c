"""Writes docs/images/dialog.png and layout.png: the example's map, in the real desktop.

With this clone installed as the plugin `faultgrid`, from its root:

    xvfb-run -s "-screen 0 1400x900x24" qgis --nologo --code scripts/screenshot.py
"""

from __future__ import annotations

import os
from typing import Any

from qgis import utils
from qgis.core import QgsLayoutExporter, QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QToolBar

_TOOLBARS = ("mFileToolBar", "mMapNavToolBar", "mPluginToolBar")


def _run(panel: Any) -> None:
    panel.run()
    while panel.busy:
        QTest.qWait(50)


def take() -> None:
    """Make the map, save the window and the layout, and quit."""
    window, canvas = utils.iface.mainWindow(), utils.iface.mapCanvas()
    window.setGeometry(0, 0, 1400, 860)
    for toolbar in window.findChildren(QToolBar):
        if toolbar.parent() is window:
            toolbar.setVisible(toolbar.objectName() in _TOOLBARS)
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")  # the browser would show the user's folders
    if not utils.isPluginLoaded("faultgrid"):
        utils.loadPlugin("faultgrid")
        utils.startPlugin("faultgrid")
    menu = utils.plugins["faultgrid"].menu
    menu.example.trigger()
    _run(menu.panel)
    utils.iface.messageBar().clearWidgets()
    utils.iface.setActiveLayer(QgsProject.instance().mapLayersByName("Surface")[0])
    utils.iface.zoomToActiveLayer()
    QTest.qWait(1000)
    canvas.waitWhileRendering()
    saved = window.grab().save("docs/images/dialog.png")
    for name in ("FILLED", "HILLSHADE"):
        menu.panel.form.fields[name].set_value(True)
    _run(menu.panel)
    menu.panel.status.print.click()
    page = QgsLayoutExporter(QgsProject.instance().layoutManager().printLayouts()[0])
    os._exit(
        0 if saved and page.renderPageToImage(0, dpi=100).save("docs/images/layout.png") else 1
    )


QTimer.singleShot(0, take)
