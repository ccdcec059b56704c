"""Steps as `qgis_process` commands."""

from __future__ import annotations

import os
import re
import shlex
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject

from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError
from .recipe import Step, algorithm


def command_for(step: Step) -> str:
    """Return the command, quoted for this system's shell, with layers named by their sources."""
    words = ["qgis_process", "run", f"faultgrid:{step.name}", "--"]
    taker = algorithm(step.name)
    for name, value in step.parameters.items():
        is_layer = taker.parameterDefinition(name).type() in ("source", "raster")
        layer = QgsProject.instance().mapLayer(value) if is_layer else None
        if layer is not None:
            value = _source(layer)
            wants_crs = name == "INPUT" and "CRS" not in step.parameters
            if wants_crs and layer.crs().isValid() and not layer.dataProvider().crs().isValid():
                words.append(f"CRS={layer.crs().authid() or 'WKT:' + layer.crs().toWkt()}")
        words.append(f"{name}={str(value).lower() if isinstance(value, bool) else value}")
    return " ".join(map(_quoted, words))


def _source(layer: Any) -> str:
    if layer.providerType() == "memory":
        raise FaultGridError(
            tr('"{}" is a temporary layer, which a command cannot reach. Save it first.').format(
                layer.name()
            )
        )
    source = layer.publicSource()  # without any password
    if layer.providerType() in ("ogr", "gdal"):
        return str(source)
    return str(QgsProcessingUtils.encodeProviderKeyAndUri(layer.providerType(), source))


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:=/\\-]+", word) else '"{}"'.format(word.replace('"', '""'))
