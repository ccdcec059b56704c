"""Fills in the form from the project, and says beside each field what it comes to."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...algorithms.shared.text import tr
from . import guess
from .form import Form
from .inspection import SETTINGS, Inspection
from .recipe import taken_by
from .runner import Outcome, Runner

_PAUSE = 250  # ms: typing comes quicker than this


class Advisor(QObject):
    """Looks again, in the background, whenever a setting or a layer that matters changes."""

    settled = pyqtSignal()
    data_edited = pyqtSignal()

    def __init__(self, form: Form, iface: Any) -> None:
        super().__init__(form)
        self._form, self._iface = form, iface
        self._runner = Runner(self)
        self._timer = QTimer(self, singleShot=True, timeout=self._look)
        form.changed.connect(self._setting_changed)
        QgsProject.instance().layersAdded.connect(self._watch)
        self._watch(list(QgsProject.instance().mapLayers().values()))

    @property
    def busy(self) -> bool:
        """Whether `settled` is still to come."""
        return self._timer.isActive() or self._runner.busy

    def refresh(self) -> None:
        """Look again shortly."""
        self._runner.cancel()
        self._timer.start(_PAUSE)

    def stop(self) -> None:
        """Look no further."""
        self._runner.cancel()
        self._timer.stop()

    def _setting_changed(self, name: str) -> None:
        if name in SETTINGS:
            self.refresh()

    def _watch(self, layers: list[Any]) -> None:
        for layer in layers:
            if isinstance(layer, QgsVectorLayer):
                for signal in (
                    layer.dataChanged,
                    layer.layerModified,
                    layer.updatedFields,
                    layer.crsChanged,
                    layer.subsetStringChanged,
                ):
                    signal.connect(self._layer_changed)
        if any(self._form.is_open_to_guess(name) for name in ("INPUT", "FAULTS")):
            self.refresh()

    def _layer_changed(self) -> None:
        data, faults = (self._form.fields[name].layer() for name in ("INPUT", "FAULTS"))
        if self.sender() in (data, faults):
            self._form.refill_columns()
            self.refresh()
            self.data_edited.emit()

    def _look(self) -> None:
        form = self._form
        for name, layer in (
            ("INPUT", guess.data_layer(self._iface.activeLayer())),
            ("FAULTS", guess.fault_layer()),
        ):
            if layer is not None and form.is_open_to_guess(name):
                form.suggest(name, layer.id())
        self._timer.stop()  # which the suggestions have started again
        values, errors = form.read(SETTINGS)
        for name in SETTINGS:
            form.fields[name].note.say(errors.get(name, ""), is_error=True)
        if values["INPUT"] is None:
            form.fields["INPUT"].note.say(
                tr("Add picks or contours to the project, or try Raster > FaultGrid > Example.")
            )
        if values["INPUT"] is None or errors or not form.isVisible():
            self.settled.emit()
        else:
            inspection = Inspection().create()
            self._runner.start(inspection, taken_by(inspection, values), self._tell)

    def _tell(self, outcome: Outcome) -> None:
        found, form = outcome.results, self._form
        value, pixel = form.fields["Z_FIELD"], form.fields["PIXEL_SIZE"]
        if "low" in found:
            field, low, high = found["field"] or None, found["low"], found["high"]
            value.show_automatic(field or tr("the geometry's Z"))
            kind = tr("{:,} points") if found["points"] else tr("{:,} lines")
            count = kind.format(found["points"] or found["lines"])
            value.note.say(tr("{}, {:.5g} to {:.5g}").format(count, low, high))
            form.suggest("DEPTHS", bool(found.get("depths")))
            unsure = "depths" not in found and low > 0 and not form.fields["DEPTHS"].value()
            form.fields["DEPTHS"].note.say(
                tr("Nothing says which way is down. Tick this if larger is lower.")
                if unsure
                else ""
            )
        else:
            value.show_automatic(None)
        form.show_horizons(found.get("horizons") or [])
        if found.get("mixing"):
            text = tr('Field "{}" names several horizons. Choose one.').format(found["mixing"])
            form.fields["HORIZON"].note.say(text, is_error=True)
        pixel.show_automatic(found.get("pixel"))
        if "pixel" in found:
            pixel.note.say(tr("{:,} × {:,} pixels").format(found["columns"], found["rows"]))
        if outcome.error is not None or "problem" in found:
            form.complain(*found.get("problem", ("INPUT", outcome.error)))
        self.settled.emit()
