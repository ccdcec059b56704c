"""Fills in the form from the project, and says beside each field what it comes to."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError
from ..formats.tables import columns
from .form import Form
from .inspection import SETTINGS, Inspection, RasterInspection
from .recipe import is_raster, taken_by
from .results import is_result
from .runner import Outcome, Runner

_PAUSE = 250  # ms: typing comes quicker than this
_FAULTS = re.compile(
    "(?<!de)fault|faille|falla|falha|fagli|störung|verwerf|forkast|разлом|断层", re.I
)
_KINDS = QgsWkbTypes.GeometryType


def _layers() -> list[Any]:
    """Return the user's own vector layers, from the top of the list."""
    layers = [node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()]
    return [
        layer
        for layer in layers
        if isinstance(layer, QgsVectorLayer) and layer.isValid() and not is_result(layer)
    ]


def _is_faults(layer: Any) -> bool:
    drawn = layer.geometryType() in (_KINDS.LineGeometry, _KINDS.PolygonGeometry)
    return drawn and bool(_FAULTS.search(layer.name()))


def _has_values(layer: Any) -> bool:
    if not layer.isSpatial():
        return columns.names_xy(layer.fields().names())
    numeric = [field.name() for field in layer.fields() if field.isNumeric()]
    with suppress(FaultGridError):
        return bool(columns.find_z(numeric))
    return QgsWkbTypes.hasZ(layer.wkbType()) or any(map(columns.is_top, numeric))


def data_layer(active: Any) -> Any:
    """Return the layer most likely to be the data: one with values, the active one, points."""
    layers = [
        layer
        for layer in _layers()
        if layer.geometryType() == _KINDS.PointGeometry
        or (
            layer.geometryType() != _KINDS.PolygonGeometry
            and not _is_faults(layer)
            and _has_values(layer)
        )
    ]

    def merit(layer: Any) -> tuple[bool, ...]:
        return _has_values(layer), layer is active, layer.geometryType() == _KINDS.PointGeometry

    return max(layers, key=merit, default=None)


def fault_layer() -> Any:
    """Return the top layer that is named as faults. Any other lines might be roads."""
    return next(filter(_is_faults, _layers()), None)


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
            ("INPUT", data_layer(self._iface.activeLayer())),
            ("FAULTS", fault_layer()),
        ):
            if layer is not None and form.is_open_to_guess(name):
                form.suggest(name, layer.id())
        self._timer.stop()  # which the suggestions have started again
        values, errors = form.usable()
        for name in SETTINGS:
            form.remark(name)
        if values["INPUT"] is None and not form.fields["INPUT"].note.text():
            form.fields["INPUT"].note.say(
                tr("Choose picks, contours or a raster, or try Raster > FaultGrid > Example.")
            )
        if values["INPUT"] is None or set(errors) & set(SETTINGS) or not form.isVisible():
            self.settled.emit()
        else:
            inspection = (RasterInspection if is_raster(values) else Inspection)().create()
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
        else:
            value.show_automatic(None)
        if "unit" in found:
            self._tell_quantity(found)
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

    def _tell_quantity(self, found: dict[str, Any]) -> None:
        form, depths, unit = self._form, self._form.fields["DEPTHS"], self._form.fields["UNIT"]
        form.suggest("DEPTHS", bool(found.get("depths")))
        unsure = "depths" not in found and found.get("low", 1) > 0 and not depths.value()
        told = tr("Nothing says which way is down. Tick this if larger is lower.")
        depths.note.say(told if unsure else "")
        form.suggest("UNIT", found["likely unit"])
        unit.widget.setPlaceholderText(
            tr("Automatic ({})").format(found["unit"]) if found["unit"] else tr("Not known")
        )
        is_assumed = unit.value() and unit.value() == found["likely unit"]
        unit.note.say(tr("Assumed from the CRS.") if is_assumed else "")
