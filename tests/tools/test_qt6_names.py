"""The check of Qt's names refuses what QGIS 4 lacks, and allows what qgis.PyQt puts back."""

from importlib.util import find_spec

import pytest
from check_qt6 import unknown_names

pytestmark = pytest.mark.skipif(
    not all(map(find_spec, ("mypy", "PyQt5", "PyQt6"))), reason="needs mypy, PyQt5 and PyQt6"
)

IMPORTS = """
from qgis.core import Qgis
from qgis.PyQt.QtCore import QMetaType, Qt, QVariant
from qgis.PyQt.QtWidgets import QAction, QDialog, QLabel
from qgis.utils import iface
"""
GONE = [
    "from qgis.PyQt.QtCore import QRegExp",
    "from qgis.PyQt.QtWidgets import QDesktopWidget",
    "from qgis.PyQt.QtWebKit import QWebSettings",
    "from PyQt5.QtCore import QTimer",
    "Qt.AlignLeft",
    "Qt.AlignmentFlag.AlignLefty",
    "Qt.MouseButton.MidButton",
    "QVariant.Type.Int",
    "QDialog().exec_()",
    "QLabel().fontMetrics().width('a')",
    "iface.dialog().exec_()",
    "QgsDockWidget.DockWidgetClosable",
]
KEPT = [
    "Qt.AlignmentFlag.AlignLeft",
    "QVariant.String, QVariant().isNull(), QMetaType.Type.QString",
    "QAction().triggered.connect(print)",
    "QDialog().exec() == QDialog.DialogCode.Accepted",
    "QLabel().width(), QLabel().fontMetrics().horizontalAdvance('a')",
    "Qgis.MessageLevel.Warning",
    "iface.activeLayer().renderer(), gdal.Open('a').GetDriver().ShortName",
]


def test_only_the_lines_that_qt6_cannot_run_are_named():
    lines = [*GONE, *KEPT]
    sources = {f"case{n}.py": (IMPORTS + line).encode() for n, line in enumerate(lines)}
    named = {problem.partition(":")[0] for problem in unknown_names(sources)}
    assert [line for name, line in zip(sources, lines) if name in named] == GONE
