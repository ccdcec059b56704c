"""Adds the bundled example to the project."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl

from ...algorithms.shared import styling
from ...algorithms.shared.text import tr

_FOLDER = Path(__file__).resolve().parents[2] / "resources" / "example"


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
