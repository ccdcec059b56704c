"""The foot of the panel: how the run is going or went, and the buttons."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QHBoxLayout,
    QMenu,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.shared.text import tr
from .fields import Note
from .map_run import MapRun

_MOST_SHOWN = 3  # warnings; more would push the form out of the panel


class Status(QWidget):
    """Shows a `MapRun`. The panel connects `run`, `cancel`, `copy` and `copy_all`."""

    def __init__(self) -> None:
        super().__init__()
        self._report_path: Path | None = None
        self.summary = Note()
        self.progress = QProgressBar(visible=False)
        self.log = QPlainTextEdit(readOnly=True, visible=False)
        self.log.setMaximumHeight(9 * self.fontMetrics().height())
        self.run = QPushButton(QgsApplication.getThemeIcon("mActionStart.svg"), tr("Run"))
        self.run.setToolTip(tr("Makes the map, in place of the last one of the same data."))
        self.cancel = QPushButton(tr("Cancel"), visible=False)
        self.report = QToolButton(text=tr("Report"), enabled=False)
        self.report.setToolTip(tr("Opens the cross-validation report."))
        self.report.clicked.connect(self._open_report)
        self.show_log = QToolButton(text=tr("Log"), checkable=True, toggled=self.log.setVisible)
        self.copy = QToolButton(text=tr("Copy"))
        self.copy.setToolTip(tr("Copies the gridding as a qgis_process command."))
        self.copy.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.copy.setMenu(QMenu(self.copy))
        self.copy_all = self.copy.menu().addAction(tr("Copy the commands for the whole map"))

        going, buttons = QHBoxLayout(), QHBoxLayout()
        going.addWidget(self.progress, 1)
        going.addWidget(self.cancel)
        for button in (self.report, self.show_log, self.copy):
            buttons.addWidget(button)
        buttons.addWidget(self.run, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 0, 4, 4)
        column.addWidget(self.summary)
        column.addWidget(self.log)
        column.addLayout(going)
        column.addLayout(buttons)

    def show_progress(self, doing: str, percent: float) -> None:
        """Show that a step is running."""
        self.progress.setFormat(f"{doing}: %p%")
        self.progress.setValue(int(percent))
        self.progress.show()
        self.cancel.show()

    def show_run(self, run: MapRun | None, summary: str, is_error: bool = False) -> None:
        """Show what a run has given so far; None clears it."""
        warnings = [tr("Warning: {}").format(text) for text in run.warnings] if run else []
        shown = warnings[:_MOST_SHOWN]
        if warnings[_MOST_SHOWN:]:
            shown.append(tr("The log has {:,} more.").format(len(warnings) - _MOST_SHOWN))
        self.summary.say("\n".join(filter(None, [summary, *shown])), is_error)
        self.progress.hide()
        self.cancel.hide()
        self._report_path = run.report if run else None
        self.report.setEnabled(self._report_path is not None)
        self.log.setPlainText("\n".join(warnings + (run.log if run else [])))

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report_path)))
