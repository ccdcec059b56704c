"""The plugin's menu and toolbar button, and the examples that it adds to the project."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from qgis import processing, utils
from qgis.core import QgsApplication, QgsProcessingUtils, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, QUrl
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from ...algorithms.shared import styling
from ...algorithms.shared.base import ICON
from ...algorithms.shared.text import tr
from ..formats.destinations import new_folder
from .files import EXAMPLE
from .panel import Panel
from .status import open_help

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
        adding = QgsApplication.getThemeIcon("mActionAddLayer.svg")
        self.example = QAction(adding, tr("Example"), self)
        self.example.setObjectName("FaultGridExample")
        self.example.triggered.connect(self._open_example)
        field = QAction(adding, tr("Example Field"), self)
        field.setObjectName("FaultGridExampleField")
        field.triggered.connect(self._open_field)
        self._actions = [self.open, self._separator(), *self._field_jobs(), self._separator()]
        manual = QAction(QgsApplication.getThemeIcon("mActionHelpContents.svg"), tr("Help"), self)
        manual.setObjectName("FaultGridHelp")
        manual.triggered.connect(lambda: open_help("tutorial"))
        self._actions += [self.example, field, manual]
        iface.addToolBarIcon(self.open)
        for action in self._actions:
            iface.addPluginToRasterMenu(_TITLE, action)

    def remove(self) -> None:
        """Take everything out of the window."""
        self._iface.removeToolBarIcon(self.open)
        for action in self._actions:
            self._iface.removePluginRasterMenu(_TITLE, action)
        if self.panel is not None:
            self.panel.shut_down()
            self._iface.removeDockWidget(self.panel)
            sip.delete(self.panel)  # now, while the provider that it uses is still there
            self.panel = None

    def _separator(self) -> QAction:
        action = QAction(self)
        action.setSeparator(True)
        return action

    def _field_jobs(self) -> Iterator[QAction]:
        for identifier, text in (
            ("faultgrid:tie", tr("Tie to Wells…")),
            ("faultgrid:stack", tr("Stack Horizons…")),
            ("faultgrid:section", tr("Cut Section…")),
            ("faultgrid:closures", tr("Find Closures…")),
            ("faultgrid:volume", tr("Measure Rock Volume…")),
            ("faultgridmodels:From tops to volumes", tr("From Tops to Volumes…")),
        ):
            action = QAction(text, self)
            action.setObjectName(identifier)
            action.triggered.connect(partial(self._open_dialog, identifier))
            yield action

    def _open_dialog(self, identifier: str, *_: Any) -> None:
        if not utils.isPluginLoaded("processing"):
            told = tr("Turn on Processing in Plugins > Manage and Install Plugins, then try again.")
            self._iface.messageBar().pushWarning("FaultGrid", told)
            return
        processing.execAlgorithmDialog(identifier)

    def _open_field(self) -> None:
        self._iface.setActiveLayer(add_field())
        self._iface.zoomToActiveLayer()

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
    """Add the picks and the faults of one horizon, and return them."""
    faults = _add("faults.geojson", tr("Example faults"), "faults")
    return _add("picks.csv", tr("Example picks"), "points", faults.crs().authid()), faults


def add_field() -> Any:
    """Add all that the chain from tops to volumes needs, and return the seismic grid."""
    seismic = _add("seismic.tif", tr("Field seismic"), "depths")
    _add("licence.geojson", tr("Field licence"), "outline")
    _add("section.geojson", tr("Field section line"), "outline")
    _add("faults.geojson", tr("Field faults"), "faults")
    _add("tops.csv", tr("Field tops"), "points", seismic.crs().authid())
    return seismic


def _add(file: str, name: str, style: str, crs: str = "") -> Any:
    """Add a temporary copy of a file, so that it can be edited. A table is given its `crs`."""
    path = str(new_folder(QgsProcessingUtils.tempFolder()) / file)
    shutil.copyfile(_FOLDER / file, path)
    if crs:
        address = QUrl.fromLocalFile(path).toString(QUrl.ComponentFormattingOption.FullyEncoded)
        options = f"type=csv&xField=x&yField=y&crs={crs}"
        layer = QgsVectorLayer(f"{address}?{options}", name, "delimitedtext")
    else:
        layer = (QgsRasterLayer if file.endswith(".tif") else QgsVectorLayer)(path, name)
    layer.setCustomProperty(EXAMPLE, "yes")
    QgsProject.instance().addMapLayer(layer, False)
    QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
    styling.apply(layer, style)
    return layer
