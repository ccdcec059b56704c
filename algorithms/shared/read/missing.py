"""Says that an input's layer cannot be had, in the names that the user sees in QGIS."""

from __future__ import annotations

import os
import re
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingFeatureSourceDefinition, QgsProperty

from ..layer_files import source_parts
from ..text import tr

# QGIS makes a layer's id from its first name and a UUID.
_LAYER_ID = re.compile(r"(.*?)_?[\da-f]{8}(?:_[\da-f]{4}){3}_[\da-f]{12}")


def label_of(definition: Any) -> str:
    """Return a parameter as dialogs show it, and as scripts name it."""
    return f"{definition.description()} ({definition.name()})"


def is_layer_id(value: Any) -> bool:
    """Return whether a value is the id of a layer, present or not."""
    return isinstance(value, str) and bool(_LAYER_ID.fullmatch(value))


def missing(definition: Any, value: Any, context: Any) -> str:
    """Return the message for a `value` that gives no layer that the parameter can read."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    if isinstance(value, QgsProperty):
        value = value.valueAsString(context.expressionContext())[0]
    return f"{label_of(definition)}: {_cause(value, context)}"


def _cause(value: Any, context: Any) -> str:
    layer = value if isinstance(value, QgsMapLayer) else _layer_of(str(value), context)
    if layer is None:
        if not (known := _LAYER_ID.fullmatch(str(value))):
            return tr('"{}" is not a layer or a file. Check its name.').format(value)
        name = known[1].replace("_", " ").strip()
        return tr('the layer "{}" is no longer in the project. Choose another.').format(name)
    file = source_parts(layer.providerType(), layer.source())[0]  # as it is spelt there
    if file and not os.path.exists(file):
        text = tr('the layer "{}" has lost its file, "{}". Repair its data source.')
        return text.format(layer.name(), file)
    if not layer.isValid():
        return tr('the layer "{}" is unavailable. Repair its data source.').format(layer.name())
    text = tr('the layer "{}" is not of a kind that this input takes. Choose another.')
    return text.format(layer.name())


def _layer_of(text: str, context: Any) -> Any:
    """Unlike QGIS's own search, this finds a layer that is unavailable."""
    layers = context.project().mapLayers().values() if context.project() else ()
    found = (layer for layer in layers if text in (layer.id(), layer.name(), layer.source()))
    return next(found, context.getMapLayer(text))
