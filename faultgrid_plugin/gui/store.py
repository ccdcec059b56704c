"""The panel's settings, kept in the project as JSON.

It is {"version": 1, "values": {setting: value}, "layers": {id: name}}; "layers" may be absent.
"""

from __future__ import annotations

import json
import re
from typing import Any

from qgis.core import QgsProject

VERSION = 1  # raise it only when a stored value changes its meaning; new names need no change
_ENTRY = ("faultgrid", "dialog")


def _stored() -> dict[str, Any]:
    try:
        stored = json.loads(QgsProject.instance().readEntry(*_ENTRY)[0])
    except ValueError:
        return {}
    return stored if isinstance(stored, dict) else {}


def is_newer() -> bool:
    """Return whether a later FaultGrid wrote the settings; they are then left alone."""
    version = _stored().get("version")
    return isinstance(version, int) and version > VERSION


def load() -> dict[str, Any]:
    """Return the project's settings, or none if they cannot be read."""
    values = _stored().get("values")
    return values if isinstance(values, dict) and not is_newer() else {}


def layer_name(layer_id: str) -> str:
    """Return the name of a layer that the settings refer to. QGIS begins an id with the first."""
    names = _stored().get("layers")
    name = names.get(layer_id) if isinstance(names, dict) else None
    return str(name or re.sub(r"_[\da-f]{8}(_[\da-f]{4}){3}_[\da-f]{12}$", "", layer_id))


def save(values: dict[str, Any], layers: dict[str, str]) -> None:
    """Keep settings, and the names of the layers among them, in the project."""
    if not is_newer():
        text = json.dumps({"version": VERSION, "values": values, "layers": layers})
        QgsProject.instance().writeEntry(*_ENTRY, text)
