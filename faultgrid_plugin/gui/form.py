"""The panel's fields and their layout. Labels and tooltips come from the algorithms."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Any, Callable

from qgis.core import QgsUnitTypes
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFormLayout, QGroupBox, QVBoxLayout, QWidget

from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError
from .fields import ColumnField, FlagField, FolderField, LayerField, Note, field_for
from .histogram import Histogram
from .recipe import (
    CONTOURS,
    DETECT,
    FILLED,
    FOLDER,
    HILLSHADE,
    VALIDATE,
    WELLS,
    algorithm,
    applicable,
    unused_by,
)

_FROM = ("grid", "detectandgrid", "contour", "throw", "validate", "fill")
_GUESSED = ("INPUT", "FAULTS", "DEPTHS", "UNIT")  # until the user sets them, or runs with them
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
# The recipe sets the first two; INPUT takes rasters too; and DEPTHS shows the sense.
_LEFT_OUT = ("MORE_FAULTS", "UNCERTAINTY", "RASTER", "SENSE", "MASK")
_NAMED = re.compile(r'"[^"]*"|\b[A-Z][A-Z\d_]+\b')  # users' text, or a parameter's name
_FOR_PYTHON = re.compile(r", or \w+=(True|False)(?=\))")  # the core names its own argument too


class Form(QWidget):
    """`fields` are by the name of their setting."""

    changed = pyqtSignal(str)  # a setting's name, whoever changed it
    edited = pyqtSignal()  # the user changed one

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self.fields: dict[str, Any] = {}
        self._guessed = set(_GUESSED)
        self._by_user = True
        self._gone: dict[str, str] = {}  # by setting, the name of a layer that has left
        self._horizons: list[str] = []
        self._distances: list[str] = []
        for name in _FROM:
            for definition in algorithm(name).parameterDefinitions():
                known = definition.name() in (*self.fields, *_LEFT_OUT)
                if not known and not definition.isDestination():
                    self.fields[definition.name()] = field_for(definition, self.fields, canvas)
                    self._distances += [definition.name()] * (definition.type() == "distance")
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
        self.fields[FILLED] = FlagField().described(
            tr("Fill between the contours"),
            tr("Adds a polygon for each band between two contours. They too stop at the faults."),
        )
        self.fields[HILLSHADE] = FlagField().described(
            tr("Hillshade"), tr("Shades the surface as if it were lit from the north-west.")
        )
        self.fields[WELLS] = FlagField(True).described(
            tr("Post the wells"), algorithm("grid").parameterDefinition("POSTED").help()
        )
        self.fields[VALIDATE] = FlagField(True).described(
            tr("Check by cross-validation"),
            tr(
                "Once the map is shown, predicts each point from the others, and reports the "
                "error and the points in doubt. You need not wait for it before running again."
            ),
        )
        self.fields[FOLDER] = FolderField().described(
            tr("Save in"),
            tr(
                "The folder for the results. Without it they go beside the project, and are "
                "temporary until that is saved."
            ),
        )
        holes = self.fields["INNER_ONLY"]  # a map should not invent the ground round a survey
        self.fields["INNER_ONLY"] = FlagField(True).described(
            holes.title, algorithm("fill").parameterDefinition("INNER_ONLY").help()
        )
        short = {
            "INPUT": tr("Layer"),
            "FAULTS": tr("Layer"),
            "SIGMA0": tr("Threshold σ0"),
            "UNIT": tr("Unit"),
            "R1": tr("Radius r1 (pixels)"),
            "R2": tr("Radius r2 (pixels)"),
            "MAX_DISTANCE": tr("Blank beyond"),
            "TOLERANCE": tr("CG tolerance"),
        }
        for name in _OFF_WHEN_EMPTY:
            self.fields[name].widget.setPlaceholderText(tr("None"))
        for name, label in short.items():
            self.fields[name].label.setText(label)
        self.fields["INPUT"].title = tr("Data")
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
        for name in ("INTERVAL", FILLED):
            self.fields[CONTOURS].widget.toggled.connect(self.fields[name].widget.setEnabled)
        groups = {
            tr("Data"): "INPUT BAND HORIZON Z_FIELD UNIT DEPTHS DROP_BLUNDERS",
            tr("Faults"): f"FAULTS {DETECT}",
            tr("Map"): f"{FILLED} {HILLSHADE} {WELLS} {VALIDATE} {FOLDER}",
            tr("Grid"): "EXTENT PIXEL_SIZE AUTO_SMOOTHING SMOOTHING R1 R2 TOLERANCE INNER_ONLY",
            tr("Blanking"): "MAX_DISTANCE BOUNDARY BLANK_FAULTS BLANK_EMPTY_BLOCKS",
        }
        boxes = [self._filled(QGroupBox(title), names.split()) for title, names in groups.items()]
        self._blanking, switch = boxes[-1], self._unplaced.pop(CONTOURS).widget
        boxes[2].layout().insertRow(0, switch, _with_note(self._unplaced.pop("INTERVAL")))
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
            if problem := self.fields[name].problem():
                errors[name] = problem
        return values, errors

    def choices(self) -> dict[str, Any]:
        """Return the settings to remember. A guess is made afresh each time."""
        return {name: value for name, value in self.read()[0].items() if name not in self._guessed}

    def usable(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Return what `read` does, without what does not apply to the data."""
        values, errors = self.read()
        unused = unused_by(values)
        return applicable(values), {name: errors[name] for name in errors if name not in unused}

    def layer_names(self) -> dict[str, str]:
        """Return the names of the chosen layers, by id."""
        chosen = (field for field in self.fields.values() if isinstance(field, LayerField))
        return {str(field.value()): field.text() for field in chosen if field.value()}

    def describe(self, names: Iterable[str]) -> dict[str, str]:
        """Return a line for each of these settings, as the user knows them."""
        return {name: f"{self.fields[name].title}: {self.fields[name].text()}" for name in names}

    def in_own_words(self, message: str) -> str:
        """Return an algorithm's message with the panel's names for its layers and settings."""

        def named(found: re.Match[str]) -> str:
            field = self.fields.get(found[0])
            if field is None or found[0] == "CRS":  # which is a word, too
                return found[0]
            is_subject = isinstance(field, LayerField) and field.value() and not found.start()
            return f'"{field.text() if is_subject else field.title}"'

        return _NAMED.sub(named, _FOR_PYTHON.sub("", message))

    def restore(self, choices: dict[str, Any], names: Callable[[str], str] = str) -> None:
        """Show these settings, and defaults for the rest. `names` names a layer that has gone."""
        self._gone = {}
        self._guessed = set(_GUESSED) - set(choices)
        choices = choices or {"AUTO_SMOOTHING": True}  # a project that has settings keeps its map
        for name, field in self.fields.items():
            self._set(name, choices.get(name))
            self.remark(name)
            if isinstance(field, LayerField) and choices.get(name) and field.layer() is None:
                self._lose(name, names(str(choices[name])))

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

    def losses(self) -> list[str]:
        """Return a warning for each chosen layer that has left the project, once."""
        gone, self._gone = self._gone, {}
        for name in gone:
            self.remark(name)
        text = tr('"{}" is no longer in the project, so it was not used for "{}".')
        return [text.format(layer, self.fields[name].title) for name, layer in gone.items()]

    def remark(self, name: str) -> None:
        """Put beside a field what is wrong with it, or nothing."""
        error = self.read([name])[1].get(name, "")
        if name in self._gone and not error:
            error = tr('"{}" is no longer in the project.').format(self._gone[name])
        self.fields[name].note.say(error, is_error=True)

    def forget_layers(self, ids: Collection[str]) -> None:
        """Drop layers that are leaving. Qt would move on to the next, to be gridded unasked."""
        for name, field in self.fields.items():
            if isinstance(field, LayerField) and field.value() in ids:
                layer, was_guessed = field.text(), name in self._guessed
                self._set(name, None)
                if not was_guessed:
                    self._lose(name, layer)

    def _lose(self, name: str, layer: str) -> None:
        self._gone[name] = layer
        self._guessed.update({name} & set(_GUESSED))
        self.complain(name, "")
        self.remark(name)

    def show_horizons(self, names: list[str]) -> None:
        """Offer the horizons of a tops table. Other data have no such row."""
        self.fields["HORIZON"].offer(names)
        self._horizons = names
        self._show_rows()

    def _show_rows(self) -> None:
        """Hide the settings that the data have no use for."""
        values, data = self.read(["INPUT", "HORIZON", DETECT])[0], self.fields["INPUT"].layer()
        hidden = unused_by(values)
        if not (self._horizons or values["HORIZON"]):
            hidden.add("HORIZON")
        if self.fields["BAND"].widget.count() < 2:
            hidden.add("BAND")
        for name, field in self.fields.items():
            for part in (field.label, field.widget.parentWidget()):
                if part.parent() is not None and name != CONTOURS:
                    part.setVisible(name not in hidden)
        self._blanking.setVisible("BOUNDARY" not in hidden)
        known = data is not None and data.crs().isValid()
        unit = QgsUnitTypes.toAbbreviatedString(data.crs().mapUnits()) if known else ""
        for name in self._distances:
            self.fields[name].show_unit(unit)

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
        if name in ("INPUT", DETECT):
            self._show_rows()
        if self._by_user:
            self._gone.pop(name, None)
        self.remark(name)
        if self._by_user:
            self._guessed.discard(name)
            if name in ("INPUT", "Z_FIELD"):
                self._guessed.update(("DEPTHS", "UNIT"))
            if name == "INPUT":
                self._set("HORIZON", None)
            self.edited.emit()
        self.changed.emit(name)

    def complain(self, name: str, message: str) -> None:
        """Put an error beside a field, unfolding it if need be."""
        self.fields[name].note.say(self.in_own_words(message), is_error=True)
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
