"""The structure-map panel: keeps the form, the project, the preview and the run in step."""

from __future__ import annotations

from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget, QgsScrollArea
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication, QFrame, QVBoxLayout, QWidget

from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError
from . import store
from .advisor import Advisor
from .files import results_folder
from .form import Form
from .layout import layout_for, refresh_layouts
from .map_run import MapRun, layers_in, map_of, stem_of
from .preview import Preview
from .recipe import FOLDER, command_for, steps_for
from .results import ResultGroup, bring_into_view, is_result, release, rewrite_tree
from .runner import Runner
from .status import Status

_WARNING_SECONDS = 15
_WIDTH = 56  # characters
_SPECK = 1.5  # a new map this many times narrower than the view is zoomed to


class Panel(QgsDockWidget):
    """A dock, so that the map stays in view while faults are edited and σ0 is moved."""

    def __init__(self, iface: Any) -> None:
        super().__init__(tr("FaultGrid"))
        self.setObjectName("FaultGridPanel")
        self._iface = iface
        self._message: Any = None
        self._run_when_settled = False
        self._shown = ""  # the key of the map that the status is of
        # Before the layer lists are made, so that this hears of it before they do.
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._layers_going)
        self.form, self.status = Form(iface.mapCanvas()), Status()
        self.advisor = Advisor(self.form, iface)
        self.preview = Preview(self.form, iface.mapCanvas())
        self.map_run = MapRun(self.form)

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
        self.status.print.clicked.connect(self._print)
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
        project.writeProject.connect(self._project_saving)
        project.layersAdded.connect(self._watch)
        project.layersRemoved.connect(self.advisor.refresh)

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
        self._show_map(tr("Cancelled."))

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
        self.form.restore(store.load(), store.layer_name)
        self._show_map(newer if store.is_newer() else "")
        self._show_folder()
        self.advisor.refresh()

    def _save(self) -> None:
        store.save(self.form.choices(), self.form.layer_names())

    def _show_folder(self) -> None:
        folder = results_folder(None)
        text = (
            tr("Beside the project, in {}").format(folder.name)
            if folder
            else tr("With the project, once saved")
        )
        self.form.fields[FOLDER].widget.lineEdit().setPlaceholderText(text)

    def _project_saving(self, document: Any) -> None:
        """Keep the temporary maps. QGIS has written its tree of layers, and nothing else yet."""
        if store.load().get(FOLDER):  # it is stored relative to the project, which may have moved
            self._save()
        try:
            if self.map_run.save_temporary(self.form.usable()[0]):
                rewrite_tree(document)
                if not self.map_run.busy:
                    self._show_map()
        except FaultGridError as error:
            told = tr(
                'The maps are in temporary files, which go when QGIS closes. {} Or set "Save in", '
                "and save again."
            )
            self._tell(told.format(error), Qgis.MessageLevel.Critical, 0)
        self._show_folder()

    def _map(self) -> ResultGroup | None:
        values = self.form.usable()[0]
        return map_of(values) if values["INPUT"] else None

    def _show_map(self, news: str = "") -> None:
        group = self._map()
        self._shown = group.key if group else ""
        self.status.show_map(group, news)

    def _print(self) -> None:
        if (group := self._map()) and "surface" in group.layers():
            self._iface.openLayoutDesigner(layout_for(group))

    def _watch(self, layers: list[Any]) -> None:
        for layer in layers:
            if isinstance(layer, QgsVectorLayer):
                layer.editingStarted.connect(self._editing_started)

    def _editing_started(self) -> None:
        layer = self.sender()
        if is_result(layer) or layer in layers_in(self.form.usable()[0]):
            QTimer.singleShot(0, partial(self._uncover, [layer.id()]))  # once QGIS has finished
        release(layer)  # the next run must not undo the user's work

    def _uncover(self, ids: list[str]) -> None:
        """Keep in sight the layers that are being edited."""
        active = self._iface.activeLayer()
        for layer in map(QgsProject.instance().mapLayer, ids):
            if isinstance(layer, QgsVectorLayer) and layer.isEditable():
                bring_into_view(layer)
        if active is not self._iface.activeLayer():
            self._iface.setActiveLayer(active)

    def _layers_going(self, ids: list[str]) -> None:
        self.form.forget_layers(ids)
        if self.map_run.reads(ids):
            self.cancel()
        Runner.stop_all(ids)

    def _run_if_asked(self) -> None:
        if not self._run_when_settled:
            group = self._map()
            if not self.map_run.busy and (group.key if group else "") != self._shown:
                self._show_map()
            self.status.show_files(group)
            return
        self._run_when_settled = False
        self._clear_message()
        self.status.show_failure("")
        self._shown = group.key if (group := self._map()) else ""
        values = self._checked_values()
        if values is not None:
            self.form.accept_guesses()
            try:
                self.map_run.start(values)
            except FaultGridError as error:
                self.form.complain(FOLDER, str(error))
                self.status.show_failure(str(error))

    def _checked_values(self) -> dict[str, Any] | None:
        values, errors = self.form.usable()
        if values["INPUT"] is None:
            wanted = tr("Choose the points, contours or raster to map.")
            errors["INPUT"] = " ".join([*self.form.losses(), wanted])
        for name, message in errors.items():
            self.form.complain(name, message)
            self.status.show_failure(f"{self.form.fields[name].title}: {message}")
        return None if errors else values

    def _mapped(self, surface: Any, is_new: bool) -> None:
        self.preview.clear()
        interval = self.map_run.outputs.get("contour", {}).get("INTERVAL")
        self.form.fields["INTERVAL"].show_automatic(interval)
        self._uncover(list(self.form.layer_names()))
        self._show_run()
        if warnings := self.map_run.record.warnings:
            more = tr("The panel has {:,} more.").format(len(warnings) - 1)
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
        if error:
            self.status.show_failure(error, self.map_run.record)
            self._tell(error, Qgis.MessageLevel.Critical, 0)
        else:
            self._show_run()

    def _show_run(self) -> None:
        group = self.map_run.group
        refresh_layouts(group)
        self._shown = group.key
        self.status.show_map(group, "" if group.record().summary else tr("The map is ready."))

    def _copy(self, count: int | None) -> None:
        values = self._checked_values()
        if values is None:
            return
        steps = steps_for(values, results_folder(values[FOLDER]) or Path(), stem_of(values))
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
