"""The panel's fields and their layout. Labels and tooltips come from the algorithms."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFormLayout, QGroupBox, QVBoxLayout, QWidget

from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError
from .fields import ColumnField, FlagField, FolderField, LayerField, Note, field_for
from .histogram import Histogram
from .recipe import CONTOURS, DETECT, FOLDER, VALIDATE, algorithm

_FROM = ("grid", "detectandgrid", "contour", "throw", "validate")
_GUESSED = ("INPUT", "FAULTS", "DEPTHS")  # until the user sets them, or runs with them
_OFF_WHEN_EMPTY = [
    "NULL_VALUE",
    "FAULT_BUFFER",
    "SMOOTHING",
    "LOWER",
    "UPPER",
    "MAX_DISTANCE",
    "STEP",
    "EPSILON",
]
# The recipe sets the first two; the data are not rasters; and DEPTHS shows the sense.
_LEFT_OUT = ("MORE_FAULTS", "UNCERTAINTY", "BAND", "RASTER", "SENSE")


class Form(QWidget):
    """`fields` are by the name of their setting."""

    changed = pyqtSignal(str)  # a setting's name, whoever changed it
    edited = pyqtSignal()  # the user changed one

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self.fields: dict[str, Any] = {}
        self._guessed = set(_GUESSED)
        self._by_user = True
        for name in _FROM:
            for definition in algorithm(name).parameterDefinitions():
                known = definition.name() in (*self.fields, *_LEFT_OUT)
                if not known and not definition.isDestination():
                    self.fields[definition.name()] = field_for(definition, self.fields, canvas)
        self._add_own_fields()
        self.histogram, self.flagged = Histogram(), Note()
        self._lay_out()
        for name, field in self.fields.items():
            field.changed.connect(lambda name=name: self._field_changed(name))

    def _add_own_fields(self) -> None:
        self.fields[DETECT] = FlagField().described(
            tr("Detect faults in the data"),
            tr("Looks for steps between neighbouring points, and adds them to any faults above."),
        )
        self.fields[CONTOURS] = FlagField(True).described(
            tr("Contours every"), tr("Labelled contours that stop at the faults.")
        )
        self.fields[VALIDATE] = FlagField(True).described(
            tr("Check by cross-validation"),
            tr(
                "Once the map is shown, predicts each point from the others, and reports the "
                "error and the points in doubt. You need not wait for it before running again."
            ),
        )
        self.fields[FOLDER] = FolderField(tr("Temporary files")).described(
            tr("Save in"),
            tr("The folder for the results. Temporary files are lost when QGIS closes."),
        )
        short = {
            "INPUT": tr("Layer"),
            "FAULTS": tr("Layer"),
            "SIGMA0": tr("Threshold σ0"),
            "R1": tr("Fixing radius r1"),
            "R2": tr("Search radius r2"),
            "TOLERANCE": tr("CG tolerance"),
        }
        for name in _OFF_WHEN_EMPTY:
            self.fields[name].widget.setPlaceholderText(tr("None"))
        for name, label in short.items():
            self.fields[name].label.setText(label)
        self.fields["DEPTHS"].described(
            self.fields["DEPTHS"].widget.text(),
            tr("Decides the downthrown side of each fault, and which end of the colours is dark."),
        )

    def _lay_out(self) -> None:
        self._unplaced = dict(self.fields)
        self.detection = self._filled(QWidget(), ["SIGMA0"])
        self.detection.layout().setContentsMargins(0, 0, 0, 0)
        self.detection.layout().addRow(self.histogram)
        self.detection.layout().addRow(self.flagged)
        self.detection.hide()
        self.fields[DETECT].widget.toggled.connect(self.detection.setVisible)
        self.fields[CONTOURS].widget.toggled.connect(self.fields["INTERVAL"].widget.setEnabled)
        boxes = [
            self._filled(
                QGroupBox(tr("Data")),
                ["INPUT", "HORIZON", "Z_FIELD", "DEPTHS", "AUTO_SMOOTHING", "DROP_BLUNDERS"],
            ),
            self._filled(QGroupBox(tr("Faults")), ["FAULTS", DETECT]),
            self._filled(QGroupBox(tr("Grid")), ["EXTENT", "PIXEL_SIZE", "R1", "R2", "TOLERANCE"]),
            self._filled(QGroupBox(tr("Map")), [VALIDATE, FOLDER]),
        ]
        switch = self._unplaced.pop(CONTOURS).widget
        boxes[3].layout().insertRow(0, switch, _with_note(self._unplaced.pop("INTERVAL")))
        labels = [field.label for field in self.fields.values() if field.label.parent()] + [switch]
        widest = max(label.sizeHint().width() for label in labels)
        for label in labels:
            label.setMinimumWidth(widest)
        boxes[1].layout().addRow(self.detection)
        self.more = self._filled(
            QgsCollapsibleGroupBoxBasic(tr("More settings")), [*self._unplaced]
        )
        self.more.layout().setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapAllRows)
        self.more.setCollapsed(True)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 0, 4, 0)
        for box in (*boxes, self.more):
            column.addWidget(box)
        column.addStretch()
        self.show_horizons([])

    def _filled(self, box: QWidget, names: Iterable[str]) -> Any:
        rows = QFormLayout(box)
        rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        rows.setVerticalSpacing(4)
        for name in names:
            field = self._unplaced.pop(name)
            label = [] if isinstance(field.widget, QCheckBox) else [field.label]
            rows.addRow(*label, _with_note(field))
        return box

    def read(self, names: Collection[str] = ()) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the settings, or those named, and a message for each that cannot be read."""
        values, errors = {}, {}
        for name in names or self.fields:
            try:
                values[name] = self.fields[name].value()
            except FaultGridError as error:
                errors[name] = str(error)
        return values, errors

    def choices(self) -> dict[str, Any]:
        """Return the settings to remember. A guess is made afresh each time."""
        return {name: value for name, value in self.read()[0].items() if name not in self._guessed}

    def restore(self, choices: dict[str, Any]) -> None:
        """Show these settings, and defaults for the rest. Layers come before their fields."""
        self._guessed = set(_GUESSED) - set(choices)
        choices = choices or {"AUTO_SMOOTHING": True}  # a project that has settings keeps its map
        for name, field in self.fields.items():
            self._set(name, choices.get(name))
            field.note.say("")
            if isinstance(field, LayerField) and choices.get(name) and field.layer() is None:
                self._guessed.update({name} & set(_GUESSED))  # it has left the project

    def is_open_to_guess(self, name: str) -> bool:
        """Return whether a layer is not chosen, and not left out on purpose."""
        return name in self._guessed and self.fields[name].value() is None

    def suggest(self, name: str, value: Any) -> None:
        """Make a setting, unless the user has."""
        if name in self._guessed:
            self._set(name, value)

    def accept_guesses(self) -> None:
        """Count what has been filled in as the user's choice."""
        self._guessed = set(filter(self.is_open_to_guess, self._guessed))
        self.edited.emit()

    def forget_layers(self, ids: Collection[str]) -> None:
        """Drop layers that are leaving. Qt would move on to the next, to be gridded unasked."""
        for name, field in self.fields.items():
            if isinstance(field, LayerField) and field.value() in ids:
                self._set(name, None)
                self._guessed.update({name} & set(_GUESSED))

    def show_horizons(self, names: list[str]) -> None:
        """Offer the horizons of a tops table. Other data have no such row."""
        field = self.fields["HORIZON"]
        field.offer(names)
        for part in (field.label, field.widget.parentWidget()):
            part.setVisible(bool(names or field.value()))

    def refill_columns(self) -> None:
        """List the layers' fields again."""
        for field in self.fields.values():
            if isinstance(field, ColumnField):
                field.refill()

    def _set(self, name: str, value: Any) -> None:
        self._by_user = False
        try:
            self.fields[name].set_value(value)
        finally:
            self._by_user = True

    def _field_changed(self, name: str) -> None:
        if name in ("INPUT", "HORIZON", "Z_FIELD"):
            self.fields["INTERVAL"].show_automatic(None)
        self.fields[name].note.say(self.read([name])[1].get(name, ""), is_error=True)
        if self._by_user:
            self._guessed.discard(name)
            if name in ("INPUT", "Z_FIELD"):
                self._guessed.add("DEPTHS")
            if name == "INPUT":
                self._set("HORIZON", None)
            self.edited.emit()
        self.changed.emit(name)

    def complain(self, name: str, message: str) -> None:
        """Put an error beside a field, unfolding it if need be."""
        self.fields[name].note.say(message, is_error=True)
        if self.more.isAncestorOf(self.fields[name].widget):
            self.more.setCollapsed(False)


def _with_note(field: Any) -> QWidget:
    """Return an editor above its note: a row of its own would leave a gap while it is hidden."""
    cell = QWidget()
    stack = QVBoxLayout(cell)
    stack.setContentsMargins(0, 0, 0, 0)
    stack.setSpacing(2)
    stack.addWidget(field.widget)
    stack.addWidget(field.note)
    return cell
