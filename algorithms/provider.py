"""The Processing provider `faultgrid`."""

from __future__ import annotations

import pkgutil
from importlib import import_module
from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .shared.base import ICON, Algorithm
from .shared.raster_output import MORE_EXTENSIONS


class FaultGridProvider(QgsProcessingProvider):
    """Lists the algorithms."""

    def id(self) -> str:
        return "faultgrid"

    def name(self) -> str:
        return "FaultGrid"

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        usual = super().supportedOutputRasterLayerExtensions()
        return usual + [name for name in MORE_EXTENSIONS if name not in usual]

    def loadAlgorithms(self) -> None:
        for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
            module = import_module(f".{found.name}", __package__)
            for item in vars(module).values():
                defined_here = isinstance(item, type) and item.__module__ == module.__name__
                if defined_here and issubclass(item, Algorithm):
                    self.addAlgorithm(item())
