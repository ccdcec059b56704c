"""A histogram of σ with a threshold that can be dragged."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.shared.text import tr

FLAGGED = QColor("#d55e00")
_BINS = 48
_MARGIN = 6  # pixels
_DECADES = 6  # at most; exact data give σ down to rounding


class Histogram(QWidget):
    """Both axes are logarithmic: the points on faults are few, and their σ is far from the rest."""

    moved = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__()
        self.threshold: float | None = None
        self._counts = np.zeros(0)
        self._low, self._high = 0.0, 1.0
        self.setMinimumHeight(5 * self.fontMetrics().height())
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName(tr("Histogram of σ"))
        self.setToolTip(
            tr(
                "How many points have each σ, on logarithmic scales. Drag the line, or press the "
                "arrow keys, to move σ0. Points to its right are flagged."
            )
        )

    def show_values(self, sigma: np.ndarray) -> None:
        """Draw new values."""
        powers = np.log10(sigma[np.isfinite(sigma) & (sigma > 0)])
        self._counts = np.zeros(0)
        if len(powers):
            self._high = float(powers.max()) + 0.1
            self._low = max(float(np.percentile(powers, 1)) - 0.1, self._high - _DECADES)
            span = (self._low, self._high)
            self._counts = np.histogram(powers.clip(*span), _BINS, span)[0]
        self.update()

    def show_threshold(self, threshold: float | None) -> None:
        """Draw the line at a value."""
        self.threshold = threshold
        self.update()

    def _x_of(self, power: float) -> float:
        share = min(max((power - self._low) / (self._high - self._low), 0), 1)
        return float(_MARGIN + share * (self.width() - 2 * _MARGIN))

    def _threshold_x(self) -> float:
        return self._x_of(np.log10(self.threshold)) if self.threshold else _MARGIN

    def _move_to(self, x: float) -> None:
        if len(self._counts):
            share = min(max((x - _MARGIN) / (self.width() - 2 * _MARGIN), 0), 1)
            self.moved.emit(float(f"{10 ** (self._low + share * (self._high - self._low)):.3g}"))

    def mousePressEvent(self, event: Any) -> None:
        self._move_to(event.pos().x())

    def mouseMoveEvent(self, event: Any) -> None:
        self._move_to(event.pos().x())

    def keyPressEvent(self, event: Any) -> None:
        way = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(event.key())
        if way is None:
            super().keyPressEvent(event)
        else:
            self._move_to(self._threshold_x() + way * self.width() / _BINS)

    def paintEvent(self, event: Any) -> None:
        painter, palette = QPainter(self), self.palette()
        painter.fillRect(self.rect(), palette.base())
        if not len(self._counts):
            return
        line = self.fontMetrics().height()
        foot, step = self.height() - line - 2, (self.width() - 2 * _MARGIN) / _BINS
        heights = np.log1p(self._counts) / np.log1p(self._counts.max()) * (foot - _MARGIN)
        split = self._threshold_x() if self.threshold is not None else self.width()
        for number, height in enumerate(heights.tolist()):
            bar = QRectF(_MARGIN + number * step, foot - height, step - 1, height)
            painter.fillRect(bar, FLAGGED if bar.center().x() > split else palette.mid().color())
        painter.setPen(palette.text().color())
        for power in range(int(np.ceil(self._low)), int(np.floor(self._high)) + 1):
            x, label = self._x_of(power), f"{10.0**power:g}"
            width = self.fontMetrics().horizontalAdvance(label)
            painter.drawLine(QPointF(x, foot), QPointF(x, foot + 3))
            left = min(max(x - width / 2, 0), self.width() - width)
            painter.drawText(QPointF(left, foot + line), label)
        if self.threshold is not None:
            painter.setPen(QPen(palette.text().color(), 2))
            painter.drawLine(QPointF(split, 0), QPointF(split, foot))
            width = self.fontMetrics().horizontalAdvance("σ0") + 4
            left = split + 4 if split + width < self.width() else split - width
            painter.drawText(QPointF(left, line), "σ0")
