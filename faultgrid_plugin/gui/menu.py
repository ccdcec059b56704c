"""The plugin's menu and toolbar button."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ...algorithms.shared.base import ICON
from ...algorithms.shared.text import tr
from .example import add_example
from .panel import Panel

_TITLE = "&FaultGrid"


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
