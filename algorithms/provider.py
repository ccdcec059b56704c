"""The Processing providers: `faultgrid`, and `faultgridmodels` for the bundled models."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .closures import ClosuresAlgorithm
from .contour import ContourAlgorithm
from .detect import DetectAlgorithm
from .detectandgrid import DetectAndGridAlgorithm
from .exportgrid import ExportGridAlgorithm
from .fill import FillAlgorithm
from .grid import GridAlgorithm
from .importfaults import ImportFaultsAlgorithm
from .importgrid import ImportGridAlgorithm
from .importpoints import ImportPointsAlgorithm
from .nextsamples import NextSamplesAlgorithm
from .section import SectionAlgorithm
from .shared.base import ICON
from .shared.manual import reference_url
from .shared.text import tr
from .shared.write.rasters import MORE_EXTENSIONS
from .shepard import ShepardAlgorithm
from .simulate import SimulateAlgorithm
from .stack import StackAlgorithm
from .throw import ThrowAlgorithm
from .tie import TieAlgorithm
from .validate import ValidateAlgorithm
from .volume import VolumeAlgorithm
from .wells import WellsAlgorithm

MODELS = Path(__file__).resolve().parents[1] / "resources" / "models"
ALGORITHMS = (
    ClosuresAlgorithm,
    ContourAlgorithm,
    DetectAlgorithm,
    DetectAndGridAlgorithm,
    ExportGridAlgorithm,
    FillAlgorithm,
    GridAlgorithm,
    ImportFaultsAlgorithm,
    ImportGridAlgorithm,
    ImportPointsAlgorithm,
    NextSamplesAlgorithm,
    SectionAlgorithm,
    ShepardAlgorithm,
    SimulateAlgorithm,
    StackAlgorithm,
    ThrowAlgorithm,
    TieAlgorithm,
    ValidateAlgorithm,
    VolumeAlgorithm,
    WellsAlgorithm,
)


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

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this, and no longer the method above."""
        usual = super().supportedOutputRasterLayerFormatAndExtensions()
        known = {extension for _, extension in usual}
        return [*usual, *((name.upper(), name) for name in MORE_EXTENSIONS if name not in known)]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())


class ModelProvider(FaultGridProvider):
    """Lists the models. They need the algorithms to be registered first."""

    def id(self) -> str:
        return "faultgridmodels"

    def name(self) -> str:
        return tr("FaultGrid models")

    def loadAlgorithms(self) -> None:
        for path in sorted(MODELS.glob("*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                model.setHelpContent(
                    {**model.helpContent(), "HELP_URL": reference_url(model.name())}
                )
                self.addAlgorithm(model)
