"""Text for the user."""

from __future__ import annotations

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    """Translate a string. Fill in its ``{}`` afterwards, with `str.format`."""
    return QCoreApplication.translate("FaultGrid", text)
