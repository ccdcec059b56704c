"""The foot of the panel: what a run said, its progress, and the buttons."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QMenu,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...algorithms.shared.manual import page_url
from ...algorithms.shared.text import tr
from .fields import Note
from .results import Record, ResultGroup

_LINES = 9  # of the summary and the log; more would push the form out of the panel


def open_help(page: str) -> None:
    """Show a page of the manual."""
    QDesktopServices.openUrl(QUrl(page_url(page)))


class Status(QWidget):
    """The panel connects `run`, `cancel`, `print`, `copy` and `copy_all`."""

    def __init__(self) -> None:
        super().__init__()
        self.report_path: Path | None = None
        self.summary = Note()
        self._scroll = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self._scroll.setWidget(self.summary)
        self.progress = QProgressBar(visible=False)
        self.log = QPlainTextEdit(readOnly=True, visible=False)
        self.log.setMaximumHeight(_LINES * self.fontMetrics().height())
        self.run = QPushButton(QgsApplication.getThemeIcon("mActionStart.svg"), tr("Run"))
        self.run.setToolTip(tr("Makes the map, in place of the last one of the same data."))
        self.cancel = QPushButton(tr("Cancel"), visible=False)
        self.help = QToolButton(text=tr("Help"), clicked=lambda: open_help("panel"))
        self.report = QToolButton(text=tr("Report"), clicked=self._open_report)
        self.report.setToolTip(tr("Opens the cross-validation report."))
        self.print = QToolButton(text=tr("Layout"))
        self.print.setToolTip(
            tr("Opens a print layout of the map, with a legend and the settings.")
        )
        self.show_log = QToolButton(text=tr("Log"), checkable=True, toggled=self.log.setVisible)
        self.copy = QToolButton(text=tr("Copy"))
        self.copy.setToolTip(tr("Copies the gridding as a qgis_process command."))
        self.copy.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.copy.setMenu(QMenu(self.copy))
        self.copy_all = self.copy.menu().addAction(tr("Copy the commands for the whole map"))

        going, buttons = QHBoxLayout(), QHBoxLayout()
        going.addWidget(self.progress, 1)
        going.addWidget(self.cancel)
        buttons.setSpacing(2)
        for button in (self.help, self.report, self.print, self.show_log, self.copy):
            buttons.addWidget(button)
        buttons.addWidget(self.run, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 0, 4, 4)
        column.addWidget(self._scroll)
        column.addWidget(self.log)
        column.addLayout(going)
        column.addLayout(buttons)

    def show_progress(self, doing: str, percent: float) -> None:
        """Show that a step is running."""
        self.progress.setFormat(f"{doing}: %p%")
        self.progress.setValue(int(percent))
        self.progress.show()
        self.cancel.show()

    def show_map(self, group: ResultGroup | None, news: str = "") -> None:
        """Show some `news`, and what the run that made a map said."""
        record = group.record() if group and group.layers() else Record()
        self._say([news, record.summary], record)
        self.show_files(group)

    def show_files(self, group: ResultGroup | None) -> None:
        """Offer a map's report and its layout, if it has what they need."""
        self.report_path = group.report() if group else None
        self.report.setEnabled(self.report_path is not None)
        self.print.setEnabled(group is not None and "surface" in group.layers())

    def show_failure(self, error: str, record: Record | None = None) -> None:
        """Show why there is no new map, and what its run said until then."""
        self._say([error], record or Record(), is_error=True)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit()

    def _say(self, lines: list[str], record: Record, is_error: bool = False) -> None:
        warnings = [tr("Warning: {}").format(text) for text in record.warnings]
        self.summary.say("\n".join(filter(None, [*lines, *warnings])), is_error)
        self.log.setPlainText("\n".join(warnings + record.log))
        self.progress.hide()
        self.cancel.hide()
        self._fit()

    def _fit(self) -> None:
        wanted = self.summary.heightForWidth(self.run.geometry().right() - self.help.x())
        self._scroll.setFixedHeight(min(max(wanted, 0) + 2, _LINES * self.fontMetrics().height()))
        self._scroll.setVisible(bool(self.summary.text()))

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.report_path)))
