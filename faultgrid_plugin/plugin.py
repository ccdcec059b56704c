"""What QGIS loads: registers the Processing provider."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog

from ..algorithms.shared.text import tr
from .requirements import install_command, missing_packages


class FaultGridPlugin:
    """The plugin. `iface` is None under qgis_process, which calls only `initProcessing`."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None

    def initProcessing(self) -> None:
        if self.provider is not None:
            return
        missing = missing_packages()
        if missing:
            self._ask_for(missing)
            return
        from ..algorithms.provider import FaultGridProvider

        self.provider = FaultGridProvider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("faultgrid")
            self.provider = None

    def _ask_for(self, packages: list[str]) -> None:
        message = tr("FaultGrid needs {}. Run this, then restart QGIS: {}").format(
            ", ".join(packages), install_command(packages)
        )
        # qgis_process prints critical messages.
        QgsMessageLog.logMessage(message, "FaultGrid", Qgis.MessageLevel.Critical)
        if self.iface is not None:
            self.iface.messageBar().pushCritical("FaultGrid", message)
