"""The panel's settings, kept in the project as JSON: {"version": 1, "values": {name: value}}."""

from __future__ import annotations

import json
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


def save(values: dict[str, Any]) -> None:
    """Keep settings in the project."""
    if not is_newer():
        text = json.dumps({"version": VERSION, "values": values})
        QgsProject.instance().writeEntry(*_ENTRY, text)
