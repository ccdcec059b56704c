"""The plugin's menu and toolbar button, and the example that it adds to the project."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingUtils, QgsProject, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, QUrl
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ...algorithms.shared import styling
from ...algorithms.shared.base import ICON
from ...algorithms.shared.text import tr
from .panel import Panel

_TITLE = "&FaultGrid"
_FOLDER = Path(__file__).resolve().parents[2] / "resources" / "example"


class Menu(QObject):
    """Adds itself to QGIS's window. The panel is made when it is first asked for."""

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        self.panel: Any = None
        self.open = QAction(QIcon(str(ICON)), tr("Structure Map…"), self)
        self.open.setObjectName("FaultGridOpen")
        self.open.setToolTip(tr("FaultGrid: make a structure map from picks and faults"))
        self.open.triggered.connect(self._open)
        self.example = QAction(
            QgsApplication.getThemeIcon("mActionAddLayer.svg"), tr("Example"), self
        )
        self.example.setObjectName("FaultGridExample")
        self.example.triggered.connect(self._open_example)
        iface.addToolBarIcon(self.open)
        for action in (self.open, self.example):
            iface.addPluginToRasterMenu(_TITLE, action)

    def remove(self) -> None:
        """Take everything out of the window."""
        self._iface.removeToolBarIcon(self.open)
        for action in (self.open, self.example):
            self._iface.removePluginRasterMenu(_TITLE, action)
        if self.panel is not None:
            self.panel.shut_down()
            self._iface.removeDockWidget(self.panel)
            sip.delete(self.panel)  # now, while the provider that it uses is still there
            self.panel = None

    def _open(self) -> None:
        if self.panel is None:
            self.panel = Panel(self._iface)
            area = Qt.DockWidgetArea.RightDockWidgetArea
            self._iface.addTabifiedDockWidget(area, self.panel, [], True)
        self.panel.setUserVisible(True)

    def _open_example(self) -> None:
        picks, faults = add_example()
        self._open()
        for name, layer in (("INPUT", picks), ("FAULTS", faults)):
            self.panel.form.fields[name].set_value(layer.id())
        self._iface.setActiveLayer(picks)
        self._iface.zoomToActiveLayer()


def add_example() -> tuple[Any, Any]:
    """Return the picks and the faults. They are temporary copies, so that they can be edited."""
    folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
    for name in ("picks.csv", "faults.geojson"):
        shutil.copyfile(_FOLDER / name, folder / name)
    faults = QgsVectorLayer(str(folder / "faults.geojson"), tr("Example faults"))
    address = QUrl.fromLocalFile(str(folder / "picks.csv")).toString(
        QUrl.ComponentFormattingOption.FullyEncoded
    )
    options = f"type=csv&xField=x&yField=y&crs={faults.crs().authid()}"
    picks = QgsVectorLayer(f"{address}?{options}", tr("Example picks"), "delimitedtext")
    for layer, style in ((faults, "faults"), (picks, "points")):
        styling.apply(layer, style)
        QgsProject.instance().addMapLayer(layer, False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
    return picks, faults
