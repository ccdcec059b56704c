"""One editor for each kind of Processing parameter. A value of None leaves it automatic."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import reduce
from html import escape
from operator import or_
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsMapLayerProxyModel,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import (
    QgsExtentWidget,
    QgsFileWidget,
    QgsFilterLineEdit,
    QgsMapLayerComboBox,
    QgsProjectionSelectionWidget,
)
from qgis.PyQt.QtCore import QLocale, QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLabel, QLineEdit, QWidget

from ...algorithms.shared import parameters
from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError

_RASTERS = "rasters"
_FILTER = getattr(Qgis, "LayerFilter", None) or QgsMapLayerProxyModel.Filter  # from 3.34
_FLAGS = getattr(Qgis, "LayerFilters", None) or QgsMapLayerProxyModel.Filters
_FILTERS = {
    parameters.POINTS: _FILTER.PointLayer,
    parameters.LINES: _FILTER.LineLayer,
    parameters.POLYGONS: _FILTER.PolygonLayer,
    parameters.TABLES: _FILTER.VectorLayer,
    _RASTERS: _FILTER.RasterLayer,
}


class Note(QLabel):
    """A line of plain text that takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(1)  # a long path must not widen the panel
        self.say("")

    def say(self, text: str, is_error: bool = False) -> None:
        """Show a remark, or an error in red."""
        self.is_error = is_error
        self.setText(text)
        self.setStyleSheet("color: #d62d20" if is_error else "")
        self.setVisible(bool(text))


class Field(QObject):
    """An editor, its label, and the note under it. Values are what Processing takes, and JSON."""

    changed = pyqtSignal()

    def __init__(self, widget: QWidget, signal: Any) -> None:
        super().__init__(widget)
        self.widget: Any = widget
        self.label, self.note = QLabel(), Note()
        self.title = ""  # its name where the panel's headings are not in sight
        if signal is not None:
            signal.connect(self.changed)

    def described(self, label: str, tip: str) -> Field:
        """Name the field, and explain it in a tooltip."""
        (self.widget if isinstance(self.widget, QCheckBox) else self.label).setText(label)
        self.widget.setAccessibleName(label)
        self.title = label
        for part in (self.label, self.widget):
            part.setToolTip(f"<p>{escape(tip)}</p>")  # only rich text wraps
        return self

    def value(self) -> Any:
        """Return the setting; raise `FaultGridError` if what is typed cannot be one."""
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        """Show a setting; None, or one that does not fit, gives the default."""
        raise NotImplementedError

    def text(self) -> str:
        """Return the setting as the user sees it."""
        return str(
            self.widget.currentText() if isinstance(self.widget, QComboBox) else self.value()
        )

    def problem(self) -> str:
        """Return why a setting that can be read cannot be used, if so."""
        return ""


class NumberField(Field):
    """Empty means automatic. A spin box would round 1e-9, or a pixel size in degrees."""

    def __init__(self, least: float, most: float, whole: bool = False) -> None:
        editor = QgsFilterLineEdit()
        super().__init__(editor, editor.textChanged)
        self._least, self._most, self._whole = least, most, whole
        self.show_automatic(None)

    def show_automatic(self, value: float | None) -> None:
        """Say what the automatic setting comes to."""
        unknown = value is None or self.widget.text().strip()  # then `value` is the typed one
        self.widget.setPlaceholderText(
            tr("Automatic") if unknown else tr("Automatic ({:.4g})").format(value)
        )

    def show_unit(self, unit: str) -> None:
        """End the label with the unit of what is typed."""
        label = self.label.text().partition(" (")[0]
        self.label.setText(f"{label} ({unit})" if unit else label)

    def value(self) -> float | None:
        text = self.widget.text().strip()
        if not text:
            return None
        # Only the user's language can tell what "1,000" means.
        grouped = re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text) and QLocale().decimalPoint() != ","
        try:
            number = float(text.replace(",", "" if grouped else "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (self._whole and not number.is_integer()):
            wanted = tr("Type a whole number") if self._whole else tr("Type a number")
            raise FaultGridError(tr("{}, or leave this empty.").format(wanted))
        if number < self._least:
            raise FaultGridError(tr("This must be {:g} or more.").format(self._least))
        if number > self._most:
            raise FaultGridError(tr("This must be {:g} or less.").format(self._most))
        return int(number) if self._whole else number

    def set_value(self, value: Any) -> None:
        self.widget.setText(f"{value:.15g}" if isinstance(value, (int, float)) else "")

    def text(self) -> str:
        return str(self.widget.text().strip())


class TextField(Field):
    """A few words."""

    def __init__(self) -> None:
        editor = QgsFilterLineEdit()
        super().__init__(editor, editor.textChanged)

    def value(self) -> str | None:
        return self.widget.text().strip() or None

    def set_value(self, value: Any) -> None:
        self.widget.setText(value if isinstance(value, str) else "")


class FlagField(Field):
    """A check box."""

    def __init__(self, default: bool = False) -> None:
        box = QCheckBox()
        box.setChecked(default)
        super().__init__(box, box.toggled)
        self._default = default

    def value(self) -> bool:
        return bool(self.widget.isChecked())

    def set_value(self, value: Any) -> None:
        self.widget.setChecked(value if isinstance(value, bool) else self._default)

    def text(self) -> str:
        return tr("yes") if self.value() else tr("no")


def _narrow(combo: QComboBox) -> Any:
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(8)
    return combo


class ChoiceField(Field):
    """One of a list, by its index."""

    def __init__(self, options: list[str]) -> None:
        combo = _narrow(QComboBox())
        combo.addItems(options)
        super().__init__(combo, combo.currentIndexChanged)

    def value(self) -> int:
        return int(self.widget.currentIndex())

    def set_value(self, value: Any) -> None:
        self.widget.setCurrentIndex(int(value) if value in range(self.widget.count()) else 0)


class LayerField(Field):
    """A layer of the project, by its id."""

    def __init__(self, kinds: Sequence[Any]) -> None:
        combo = _narrow(QgsMapLayerComboBox())
        combo.setFilters(_FLAGS(reduce(or_, (_FILTERS[kind] for kind in kinds))))
        combo.setAllowEmptyLayer(True)
        combo.setLayer(None)
        super().__init__(combo, None)
        self._last: str | None = None
        combo.currentIndexChanged.connect(self._index_changed)

    def _index_changed(self) -> None:
        if self.value() != self._last:  # the index also moves when other layers come and go
            self._last = self.value()
            self.changed.emit()

    def layer(self) -> Any:
        """Return the layer itself, or None."""
        return self.widget.currentLayer()

    def value(self) -> str | None:
        return None if self.layer() is None else str(self.layer().id())

    def set_value(self, value: Any) -> None:
        self.widget.setLayer(QgsProject.instance().mapLayer(str(value)))

    def text(self) -> str:
        return "" if self.layer() is None else str(self.layer().name())

    def problem(self) -> str:
        if self.layer() is None or self.layer().isValid():
            return ""
        return tr(
            '"{}" cannot be opened: its file may have moved. Right-click it in the Layers panel '
            "and repair its data source, or choose another."
        ).format(self.text())


class ColumnField(Field):
    """A field of the layer that another field names."""

    def __init__(self, source: LayerField, unset: str) -> None:
        combo = _narrow(QComboBox())
        super().__init__(combo, combo.currentIndexChanged)
        self._source, self._unset = source, unset
        source.changed.connect(self.refill)
        self.refill()

    def show_automatic(self, name: str | None) -> None:
        """Say which field is used if none is chosen."""
        if self.value() is None:
            self.widget.setItemText(0, f"{self._unset} ({name})" if name else self._unset)

    def refill(self) -> None:
        """List the layer's fields, keeping the choice if it is still among them."""
        chosen = self.value()
        self.widget.blockSignals(True)
        self.widget.clear()
        self.widget.addItem(self._unset)
        for text, value in self._options(self._source.layer()):
            self.widget.addItem(text, value)
        self.set_value(chosen)
        self.widget.blockSignals(False)

    def _options(self, layer: Any) -> list[tuple[str, Any]]:
        names = layer.fields().names() if isinstance(layer, QgsVectorLayer) else []
        return [(name, name) for name in names]

    def value(self) -> Any:
        return self.widget.currentData() or None

    def set_value(self, value: Any) -> None:
        self.widget.setCurrentIndex(max(self.widget.findData(value), 0))


class BandField(ColumnField):
    """A band of the raster that another field names; None is the first."""

    def _options(self, layer: Any) -> list[tuple[str, Any]]:
        count = layer.bandCount() if isinstance(layer, QgsRasterLayer) else 0
        names = [layer.bandName(number) for number in range(1, count + 1)] or [""]
        self.widget.setItemText(0, names[0])
        return [(name, number) for number, name in enumerate(names[1:], 2)]


class NameField(Field):
    """One of the names that the data hold, which are listed once they have been read."""

    def __init__(self) -> None:
        combo = _narrow(QComboBox())
        combo.addItem("")
        super().__init__(combo, combo.currentIndexChanged)

    def offer(self, names: list[str]) -> None:
        """List these names, keeping the choice even if it is not among them."""
        chosen = self.value()
        self.widget.blockSignals(True)
        self.widget.clear()
        self.widget.addItems(["", *names])
        self.set_value(chosen)
        self.widget.blockSignals(False)

    def value(self) -> str | None:
        return self.widget.currentText() or None

    def set_value(self, value: Any) -> None:
        name = value if isinstance(value, str) else ""
        if self.widget.findText(name) < 0:
            self.widget.addItem(name)
        self.widget.setCurrentIndex(self.widget.findText(name))


class ExtentField(Field):
    """An extent that is typed, drawn, or taken from a layer or the map."""

    def __init__(self, canvas: Any) -> None:
        editor = QgsExtentWidget(None, QgsExtentWidget.WidgetStyle.CondensedStyle)
        editor.setMapCanvas(canvas)
        editor.setNullValueAllowed(True, "")
        self._text = editor.findChild(QLineEdit, "mCondensedLineEdit")
        self._text.setPlaceholderText(tr("Automatic (the data's)"))
        super().__init__(editor, self._text.textChanged)

    def value(self) -> str | None:
        text = self._text.text().strip()
        if text and self._parsed(text) is None:
            raise FaultGridError(tr("Type xmin,xmax,ymin,ymax, or leave this empty."))
        return text.removesuffix("[]").strip() or None

    def set_value(self, value: Any) -> None:
        parsed = self._parsed(str(value))
        if parsed is None:
            self.widget.clear()
        else:
            self.widget.setOutputExtentFromUser(*parsed)
        self._text.setText(value if parsed else "")
        self._text.setCursorPosition(0)

    @staticmethod
    def _parsed(text: str) -> tuple[QgsRectangle, QgsCoordinateReferenceSystem] | None:
        numbers, _, crs = text.partition("[")
        try:
            west, east, south, north = map(float, numbers.split(","))
        except ValueError:
            return None
        return QgsRectangle(west, south, east, north), QgsCoordinateReferenceSystem(crs.strip(" ]"))


class CrsField(Field):
    """A coordinate system, by its code or its WKT."""

    def __init__(self) -> None:
        editor = QgsProjectionSelectionWidget()
        editor.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        _narrow(editor.findChild(QComboBox))
        super().__init__(editor, editor.crsChanged)

    def value(self) -> str | None:
        crs = self.widget.crs()
        if not crs.isValid():
            return None
        return str(crs.authid() if crs.authid().startswith("EPSG:") else f"WKT:{crs.toWkt()}")

    def set_value(self, value: Any) -> None:
        self.widget.setCrs(QgsCoordinateReferenceSystem(str(value or "")))


class FolderField(Field):
    """A folder, written as the project writes its layers' paths, so that it moves with them."""

    def __init__(self) -> None:
        editor = QgsFileWidget()
        editor.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        super().__init__(editor, editor.fileChanged)

    def value(self) -> str | None:
        return QgsProject.instance().writePath(self.widget.filePath().strip()) or None

    def set_value(self, value: Any) -> None:
        self.widget.setFilePath(QgsProject.instance().readPath(str(value or "")))


def field_for(definition: Any, others: dict[str, Field], canvas: Any) -> Field:
    """Return the editor of a Processing parameter, with its label and help."""
    kind = definition.type()
    field: Field
    if kind in ("number", "distance"):
        whole = definition.dataType() == definition.Type.Integer
        field = NumberField(definition.minimum(), definition.maximum(), whole)
        if isinstance(definition.defaultValue(), (int, float)):
            field.show_automatic(definition.defaultValue())
    elif kind == "source":
        rasters = [_RASTERS] if definition.name() == parameters.INPUT else []
        field = LayerField([*definition.dataTypes(), *rasters])
    elif kind == "raster":
        field = LayerField([_RASTERS])
    elif kind == "field":
        source: Any = others[definition.parentLayerParameterName()]
        is_input = source is others[parameters.INPUT]
        field = ColumnField(source, tr("Automatic") if is_input else "")
    elif kind == "band":
        data: Any = others[parameters.INPUT]
        field = BandField(data, "")
    elif kind == "enum":
        field = ChoiceField(definition.options())
    else:
        makers = {
            "boolean": FlagField,
            "string": NameField if definition.name() == parameters.HORIZON else TextField,
            "crs": CrsField,
            "extent": lambda: ExtentField(canvas),
        }
        field = makers[kind]()
    return field.described(definition.description(), definition.help())
