"""Shows on the map which points a threshold σ0 flags, and the traces that it gives."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsProcessing,
    QgsProcessingUtils,
    QgsWkbTypes,
)
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtGui import QColor

from ...algorithms.shared.text import tr
from .form import Form
from .histogram import FLAGGED
from .recipe import DETECT, algorithm, taken_by
from .runner import Outcome, Runner

_SIGMA0 = "SIGMA0"
_PAUSE = 200  # ms: a drag's steps come quicker than this
_MOST_READ = 100_000  # points; reading more would stall the window
_MOST_DRAWN = 5000


class Preview(QObject):
    """The flagged points follow the threshold at once; `faultgrid:detect` redraws the traces."""

    def __init__(self, form: Form, canvas: Any) -> None:
        super().__init__(form)
        self._form, self._canvas = form, canvas
        self._runner = Runner(self)
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE, timeout=self._detect)
        self._table: np.ndarray | None = None  # x, y and σ
        self._crs: Any = None
        self._automatic: float | None = None
        self._share_read = 1.0
        self.points = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PointGeometry)
        self.points.setColor(FLAGGED)
        self.points.setIconSize(6)
        self.traces = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
        self.traces.setColor(QColor("#c2007a"))
        self.traces.setSecondaryStrokeColor(QColor("white"))
        self.traces.setWidth(2)
        form.histogram.moved.connect(form.fields[_SIGMA0].set_value)
        form.changed.connect(self._setting_changed)

    @property
    def busy(self) -> bool:
        """Whether the traces are still to come."""
        return self._timer.isActive() or self._runner.busy

    def refresh(self) -> None:
        """Start afresh, as the data have changed."""
        self._table = self._automatic = None
        self._form.histogram.show_values(np.empty(0))
        self._form.fields[_SIGMA0].show_automatic(None)
        self._form.flagged.say("")
        self.clear()
        self._timer.start()

    def clear(self) -> None:
        """Take the preview off the map, until a setting moves."""
        self._timer.stop()
        self._runner.cancel()
        self.points.reset(QgsWkbTypes.GeometryType.PointGeometry)
        self.traces.reset(QgsWkbTypes.GeometryType.LineGeometry)

    def remove(self) -> None:
        """Leave the canvas as it was found."""
        self.clear()
        for band in (self.points, self.traces):
            self._canvas.scene().removeItem(band)

    def _setting_changed(self, name: str) -> None:
        if name == _SIGMA0:
            self._runner.cancel()
            self._flag()
            self._timer.start()
        elif name == DETECT or algorithm("detect").parameterDefinition(name) is not None:
            self.refresh()

    def _detect(self) -> None:
        values, errors = self._form.usable()
        detect = algorithm("detect")
        unread = any(detect.parameterDefinition(name) is not None for name in errors)
        if unread or not (values[DETECT] and values["INPUT"] and self._form.isVisible()):
            return
        outputs = ["OUTPUT"] if self._table is not None else ["OUTPUT", "POINTS"]
        parameters = taken_by(detect, values)
        parameters.update(dict.fromkeys(outputs, QgsProcessing.TEMPORARY_OUTPUT))
        if self._table is None:
            self._form.flagged.say(tr("Looking for faults…"))
        self._runner.start(detect, parameters, lambda end: self._show(end, _SIGMA0 in parameters))

    def _show(self, outcome: Outcome, was_set: bool) -> None:
        if outcome.error is not None:
            self._form.flagged.say(outcome.error, is_error=True)
            return

        def layer(name: str) -> Any:
            return QgsProcessingUtils.mapLayerFromString(outcome.results[name], outcome.context)

        lines = layer("OUTPUT")
        self._crs = lines.crs()
        if self._table is None:
            self._table = self._read(layer("POINTS"))
            self._form.histogram.show_values(self._table[:, 2])
        if not was_set:
            self._automatic = outcome.results[_SIGMA0]
            self._form.fields[_SIGMA0].show_automatic(self._automatic)
        traces = [feature.geometry() for feature in lines.getFeatures()]
        self.traces.setToGeometry(QgsGeometry.collectGeometry(traces), self._crs)
        self._flag()
        told = self._form.flagged.text()
        self._form.flagged.say(f"{told} {tr('Traces: {:,}.').format(len(traces))}".strip())

    def _read(self, layer: Any) -> np.ndarray:
        request, count = QgsFeatureRequest(), layer.featureCount()
        if count > _MOST_READ:
            chosen = np.random.default_rng(0).choice(layer.allFeatureIds(), _MOST_READ, False)
            request.setFilterFids(chosen.tolist())
        self._share_read = min(_MOST_READ / max(count, 1), 1)
        rows = []
        for feature in layer.getFeatures(request):
            point, sigma = feature.geometry().asPoint(), feature["sigma"]
            rows.append((point.x(), point.y(), sigma if isinstance(sigma, float) else np.nan))
        return np.array(rows).reshape(-1, 3)

    def _flag(self) -> None:
        typed = self._form.read([_SIGMA0])[0].get(_SIGMA0)
        threshold = self._automatic if typed is None else typed
        self._form.histogram.show_threshold(threshold)
        if self._table is None or threshold is None:
            self._form.flagged.say("")
            return
        flagged = self._table[self._table[:, 2] > threshold]
        shown = [
            QgsPointXY(x, y) for x, y, _ in flagged[:: len(flagged) // _MOST_DRAWN + 1].tolist()
        ]
        self.points.setToGeometry(QgsGeometry.fromMultiPointXY(shown), self._crs)
        exact = self._share_read == 1
        told = tr("Points flagged: {:,}.") if exact else tr("Points flagged: about {:,}.")
        self._form.flagged.say(told.format(round(len(flagged) / self._share_read)))
