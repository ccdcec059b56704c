"""The structure-map panel: keeps the form, the project, the preview and the run in step."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget, QgsScrollArea
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QApplication,
    QFrame,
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
from ..core.errors import FaultGridError
from . import store
from .advisor import Advisor
from .fields import Note
from .form import Form
from .map_run import MapRun, chosen_folder, stem_of
from .preview import Preview
from .recipe import FOLDER, command_for, steps_for
from .results import release
from .runner import Runner

_WARNING_SECONDS = 15
_WIDTH = 56  # characters
_SPECK = 5  # a map this many times narrower than the view is zoomed to
_MOST_SHOWN = 3  # warnings; more would push the form out of the panel


class Panel(QgsDockWidget):
    """A dock, so that the map stays in view while faults are edited and σ0 is moved."""

    def __init__(self, iface: Any) -> None:
        super().__init__(tr("FaultGrid"))
        self.setObjectName("FaultGridPanel")
        self._iface = iface
        self._message: Any = None
        self._run_when_settled = False
        # Before the layer lists are made, so that this hears of it before they do.
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._layers_going)
        self.form, self.status = Form(iface.mapCanvas()), Status()
        self.advisor = Advisor(self.form, iface)
        self.preview = Preview(self.form, iface.mapCanvas())
        self.map_run = MapRun(self)

        scroll = QgsScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        scroll.setWidget(self.form)
        scroll.setMinimumWidth(_WIDTH * self.fontMetrics().averageCharWidth())
        self.setWidget(QWidget())
        column = QVBoxLayout(self.widget())
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(scroll, 1)
        column.addWidget(self.status)
        self._connect()
        self._watch(list(QgsProject.instance().mapLayers().values()))
        self._load()

    def _connect(self) -> None:
        self.form.edited.connect(self._save)
        self.advisor.settled.connect(self._run_if_asked)
        self.advisor.data_edited.connect(self.preview.refresh)
        self.status.run.clicked.connect(self.run)
        self.status.cancel.clicked.connect(self.cancel)
        self.status.copy.clicked.connect(lambda: self._copy(1))
        self.status.copy_all.triggered.connect(lambda: self._copy(None))
        self.map_run.progressed.connect(self.status.show_progress)
        self.map_run.mapped.connect(self._mapped)
        self.map_run.ended.connect(self._ended)
        self.opened.connect(self.advisor.refresh)
        self.opened.connect(self.preview.refresh)
        self.closed.connect(self.preview.clear)
        project = QgsProject.instance()
        project.readProject.connect(self._load)
        project.cleared.connect(self._load)
        project.fileNameChanged.connect(self._project_moved)
        project.layersAdded.connect(self._watch)

    @property
    def busy(self) -> bool:
        """Whether anything is still being worked out."""
        return self.advisor.busy or self.preview.busy or self.map_run.busy

    def run(self) -> None:
        """Make the map, once the data have been looked at: that settles which way is down."""
        self.map_run.cancel()
        self._run_when_settled = True
        self.status.show_progress(tr("Reading the data"), 0)
        if not self.advisor.busy:
            self._run_if_asked()

    def cancel(self) -> None:
        """Stop the run."""
        self._run_when_settled = False
        self.map_run.cancel()
        self.status.show_run(self.map_run, tr("Cancelled."))

    def shut_down(self) -> None:
        """Stop all work and leave the canvas; the panel may then be deleted."""
        self.advisor.stop()
        self.map_run.cancel()
        self.preview.remove()
        self._clear_message()
        Runner.stop_all()

    def _load(self) -> None:
        self.cancel()
        self.form.show_horizons([])
        newer = tr("A later FaultGrid saved this project's settings. They are left as they are.")
        self.status.show_run(None, newer if store.is_newer() else "")
        self.form.restore(store.load())
        self.advisor.refresh()

    def _save(self) -> None:
        store.save(self.form.choices())

    def _project_moved(self) -> None:
        if store.load().get(FOLDER):  # it is stored relative to the project
            self._save()

    def _watch(self, layers: list[Any]) -> None:
        for layer in layers:
            if isinstance(layer, QgsVectorLayer):
                layer.editingStarted.connect(self._editing_started)

    def _editing_started(self) -> None:
        release(self.sender())  # the next run must not undo the user's work

    def _layers_going(self, ids: list[str]) -> None:
        self.form.forget_layers(ids)
        if self.map_run.reads(ids):
            self.cancel()
        Runner.stop_all(ids)

    def _run_if_asked(self) -> None:
        if not self._run_when_settled:
            return
        self._run_when_settled = False
        self._clear_message()
        self.status.show_run(None, "")
        values = self._checked_values()
        if values is not None:
            self.form.accept_guesses()
            try:
                self.map_run.start(values)
            except FaultGridError as error:
                self.form.complain(FOLDER, str(error))
                self.status.show_run(None, str(error), is_error=True)

    def _checked_values(self) -> dict[str, Any] | None:
        values, errors = self.form.read()
        if values["INPUT"] is None:
            errors["INPUT"] = tr("Choose the points or contours to grid.")
        for name, message in errors.items():
            self.form.complain(name, message)
            self.status.summary.say(f"{self.form.fields[name].label.text()}: {message}", True)
        return None if errors else values

    def _mapped(self, surface: Any, is_new: bool) -> None:
        self.preview.clear()
        interval = self.map_run.outputs.get("contour", {}).get("INTERVAL")
        self.form.fields["INTERVAL"].show_automatic(interval)
        self.status.show_run(self.map_run, tr("The map is ready."))
        if warnings := self.map_run.warnings:
            more = tr("The panel's log has {:,} more.").format(len(warnings) - 1)
            text = f"{warnings[0]} {more}" if warnings[1:] else warnings[0]
            self._tell(text, Qgis.MessageLevel.Warning, _WARNING_SECONDS)
        canvas = self._iface.mapCanvas()
        area = canvas.mapSettings().layerExtentToOutputExtent(surface, surface.extent())
        view = canvas.extent()
        if is_new and not (view.intersects(area) and view.width() < _SPECK * area.width()):
            area.scale(1.05)
            canvas.setExtent(area)
        canvas.refresh()

    def _ended(self, error: str) -> None:
        run = self.map_run
        told, checked = [tr("The map is ready.")], run.outputs.get("validate")
        if checked:
            told = [tr("RMSE at held-out data: {:.4g}.").format(checked["RMSE"])]
            if "throw" in run.outputs:
                told.append(tr("Without faults: {:.4g}.").format(checked["RMSE_WITHOUT_FAULTS"]))
            told.append(tr("Suspect data: {:,}.").format(checked["SUSPECTS"]))
        self.status.show_run(run, error or " ".join(told), bool(error))
        if error:
            self._tell(error, Qgis.MessageLevel.Critical, 0)

    def _copy(self, count: int | None) -> None:
        values = self._checked_values()
        if values is None:
            return
        steps = steps_for(values, chosen_folder(values) or Path(), stem_of(values))
        try:
            QApplication.clipboard().setText("\n".join(map(command_for, steps[:count])))
        except FaultGridError as error:
            self._tell(str(error), Qgis.MessageLevel.Warning, _WARNING_SECONDS)
        else:
            self._tell(tr("Copied."), Qgis.MessageLevel.Success, 3)

    def _tell(self, text: str, level: Any, seconds: int) -> None:
        self._clear_message()
        bar = self._iface.messageBar()
        self._message = bar.createMessage("FaultGrid", escape(text, quote=False))
        bar.pushWidget(self._message, level, seconds)

    def _clear_message(self) -> None:
        message, self._message = self._message, None
        if message is not None and not sip.isdeleted(message):
            self._iface.messageBar().popWidget(message)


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
