"""What QGIS loads: registers the Processing providers, and adds the menu."""

from __future__ import annotations

import sys
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog
from qgis.PyQt.QtCore import QTranslator

from ..algorithms.shared.text import tr
from .requirements import LibraryError, libraries_checked

TRANSLATIONS = Path(__file__).resolve().parents[1] / "resources" / "i18n"


class FaultGridPlugin:
    """The plugin. `iface` is None under qgis_process, which calls only `initProcessing`."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.models: Any = None
        self.menu: Any = None
        self._has_asked = False
        self._translator = QTranslator()
        if self._translator.load(f"faultgrid_{QgsApplication.locale()}", str(TRANSLATIONS)):
            QgsApplication.installTranslator(self._translator)

    def initProcessing(self) -> None:
        if self.provider is not None or self._has_asked:
            return
        try:
            with libraries_checked(tr):
                from ..algorithms.provider import FaultGridProvider, ModelProvider
        except LibraryError as error:
            self._ask(str(error))
            return
        self.provider, self.models = FaultGridProvider(), ModelProvider()
        for provider in (self.provider, self.models):
            QgsApplication.processingRegistry().addProvider(provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self.provider is not None and self.iface is not None:
            from .gui.menu import Menu

            self.menu = Menu(self.iface)

    def unload(self) -> None:
        QgsApplication.removeTranslator(self._translator)
        if self.menu is not None:
            self.menu.remove()
            self.menu = None
        if self.provider is not None:
            for name in ("faultgridmodels", "faultgrid"):
                QgsApplication.processingRegistry().removeProvider(name)
            self.provider = self.models = None
        if self.iface is not None:
            # QGIS forgets only the modules of import statements. Those of `import_module`, which
            # the public API uses, would outlive a reload or an upgrade.
            root = __name__.rsplit(".", 2)[0]
            for name in [name for name in sys.modules if name.startswith(f"{root}.")]:
                del sys.modules[name]

    def _ask(self, message: str) -> None:
        self._has_asked = True
        # qgis_process prints critical messages.
        QgsMessageLog.logMessage(message, "FaultGrid", Qgis.MessageLevel.Critical)
        if self.iface is not None:
            self.iface.messageBar().pushCritical("FaultGrid", escape(message, quote=False))
