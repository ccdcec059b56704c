"""First settings, from what is in the project."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes

from ..core.errors import FaultGridError
from ..formats.tables import columns
from .results import is_result

_FAULTS = re.compile(
    "(?<!de)fault|faille|falla|falha|fagli|störung|verwerf|forkast|разлом|断层", re.I
)
_KINDS = QgsWkbTypes.GeometryType


def _layers() -> list[Any]:
    """Return the user's own vector layers, from the top of the list."""
    layers = [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]
    return [
        layer
        for layer in layers
        if isinstance(layer, QgsVectorLayer) and layer.isValid() and not is_result(layer)
    ]


def _is_faults(layer: Any) -> bool:
    drawn = layer.geometryType() in (_KINDS.LineGeometry, _KINDS.PolygonGeometry)
    return drawn and bool(_FAULTS.search(layer.name()))


def _has_values(layer: Any) -> bool:
    if not layer.isSpatial():
        return columns.names_xy(layer.fields().names())
    numeric = [field.name() for field in layer.fields() if field.isNumeric()]
    with suppress(FaultGridError):
        return bool(columns.find_z(numeric))
    return QgsWkbTypes.hasZ(layer.wkbType()) or any(map(columns.is_top, numeric))


def data_layer(active: Any) -> Any:
    """Return the layer most likely to be the data: one with values, the active one, points."""
    layers = [
        layer
        for layer in _layers()
        if layer.geometryType() == _KINDS.PointGeometry
        or (
            layer.geometryType() != _KINDS.PolygonGeometry
            and not _is_faults(layer)
            and _has_values(layer)
        )
    ]

    def merit(layer: Any) -> tuple[bool, ...]:
        return _has_values(layer), layer is active, layer.geometryType() == _KINDS.PointGeometry

    return max(layers, key=merit, default=None)


def fault_layer() -> Any:
    """Return the top layer that is named as faults. Any other lines might be roads."""
    return next(filter(_is_faults, _layers()), None)
