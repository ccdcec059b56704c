"""One press of Run: the steps in turn, and their results into the project."""

from __future__ import annotations

import re
import shutil
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.shared import styling
from ...algorithms.shared.layer_files import file_of
from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError
from ..formats.destinations import new_folder
from ..formats.tables.columns import folded
from .caption import given_settings, settings_used, summary_of
from .files import EXAMPLE, is_temporary, made_folder, save_layer_in
from .form import Form
from .recipe import FOLDER, Product, Step, algorithm, empty_roles, is_raster, steps_for
from .results import Record, ResultGroup, is_result, release
from .runner import Outcome, Runner

_LONGEST_STEM = 60  # characters: leaves room in a file name of 255 bytes


def _selection_of(values: dict[str, Any]) -> list[str]:
    """Return what picks a map's data out of its layer: the field, any horizon and any filter."""
    field, horizon = values["Z_FIELD"] or str(values["BAND"] or ""), folded(values["HORIZON"] or "")
    subset = QgsProject.instance().mapLayer(values["INPUT"]).subsetString()
    return [field, horizon, subset] if horizon or subset else [field]


def _title_of(values: dict[str, Any]) -> str:
    """Return the name of the map, which is that of its data."""
    layer = QgsProject.instance().mapLayer(values["INPUT"])
    subset = " ".join(layer.subsetString().split())
    words = [layer.name(), values["HORIZON"], values["Z_FIELD"], subset and f"({subset})"]
    if is_raster(values) and layer.bandCount() > 1:
        words.append(layer.bandName(values["BAND"] or 1).split(": ", 1)[-1])
    return " ".join(filter(None, words))


def stem_of(values: dict[str, Any]) -> str:
    """Return the title as the start of a file name."""
    return re.sub(r"\W+", "_", _title_of(values))[:_LONGEST_STEM].strip("_") or "map"


def map_of(values: dict[str, Any]) -> ResultGroup:
    """Return the map that these settings make, whether or not it has been made."""
    return ResultGroup.of(values["INPUT"], _selection_of(values), _title_of(values))


def layers_in(values: dict[str, Any]) -> list[Any]:
    """Return the layers that the settings name."""
    return list(filter(None, map(QgsProject.instance().mapLayer, map(str, values.values()))))


class MapRun(QObject):
    """Makes maps. The last map stays as it is until the whole of the new one is ready.

    `outputs` holds each finished step's results, by algorithm. `record` is what the run has to
    say so far, in the `form`'s words, of the map `group`.
    """

    progressed = pyqtSignal(str, float)  # what is being done, and the per cent of it
    mapped = pyqtSignal(object, bool)  # the surface layer, and whether its map is a new one
    ended = pyqtSignal(str)  # the error, or ""

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self._form = form
        self._runner = Runner(self)
        self._runner.progressed.connect(self._report)
        self._scratch: list[Path] = []
        self._until_saved: set[str] = set()  # warnings
        self.outputs: dict[str, dict[str, Any]] = {}
        self.record, self.group = Record(), ResultGroup("")

    @property
    def busy(self) -> bool:
        """Whether a step is running."""
        return self._runner.busy

    def start(self, values: dict[str, Any]) -> None:
        """Begin, in place of any run that is going on. Raises `FaultGridError` for a bad folder."""
        folder, inputs = made_folder(values[FOLDER]), layers_in(values)
        for layer in inputs:
            release(layer)  # an input is never replaced
        if folder is None:
            text = tr('"{}" is in a temporary file, which is lost unless the project is saved.')
            warnings = [text.format(layer.name()) for layer in self._adopted()]
            self._until_saved.update(warnings)
        else:
            warnings = []
            self._save_layers([*inputs, *self._adopted()], folder)
        self.group = map_of(values)
        self._scratch.append(new_folder(QgsProcessingUtils.tempFolder()))
        self._values, self._steps = values, self._plan(values)
        self._ready: list[Product] = []
        self._given = self._form.describe(given_settings(values))
        self.outputs, self.record = {}, Record(warnings=[*self._form.losses(), *warnings])
        self._next()

    def save_temporary(self, values: dict[str, Any]) -> bool:
        """Move every map that is temporary, and its inputs, to the folder for results.

        Returns whether there was any. Raises `FaultGridError` for a bad folder.
        """
        layers = list(QgsProject.instance().mapLayers().values())
        examples = [layer for layer in layers if layer.customProperty(EXAMPLE)]
        own, results = [*layers_in(values), *self._adopted(), *examples], filter(is_result, layers)
        if not any(is_temporary(file_of(layer)) for layer in (*own, *results)):
            return False
        if (folder := made_folder(values[FOLDER])) is not None:
            self._save_layers([layer for layer in own if not is_result(layer)], folder)
            for group in ResultGroup.every():
                group.save_in(folder)
                record = group.record()
                if self._until_saved & set(record.warnings):
                    kept = [text for text in record.warnings if text not in self._until_saved]
                    group.remember(replace(record, warnings=kept))
        return folder is not None

    def reads(self, layer_ids: list[str]) -> bool:
        """Return whether a step that is running, or is still to run, needs any of these layers."""
        steps = self._steps if self.busy else []
        return any(value in layer_ids for step in steps for value in step.parameters.values())

    def cancel(self) -> None:
        """Stop; nothing more is shown."""
        self._runner.cancel()

    def _adopted(self) -> list[Any]:
        """Return the results in temporary files that the user has taken over."""
        layers = QgsProject.instance().mapLayers().values()
        return [
            layer
            for layer in layers
            if file_of(layer).parent in self._scratch and not is_result(layer)
        ]

    def _save_layers(self, layers: list[Any], folder: Path) -> None:
        for layer in layers:
            if is_temporary(file_of(layer)):
                Runner.stop_all([layer.id()])
                save_layer_in(layer, folder)

    def _plan(self, values: dict[str, Any], empty: Collection[str] = ()) -> list[Step]:
        return steps_for(values, self._scratch[-1], stem_of(values), empty)

    def _report(self, percent: float) -> None:
        if self.busy:
            self.progressed.emit(self._steps[0].doing, percent)

    def _next(self) -> None:
        step = self._steps[0]
        self.progressed.emit(step.doing, 0)
        self._runner.start(algorithm(step.name), step.parameters, self._step_ended)

    def _step_ended(self, outcome: Outcome) -> None:
        step = self._steps.pop(0)
        for said, more in (
            (self.record.log, outcome.log),
            (self.record.warnings, outcome.warnings),
        ):
            said += [text for text in map(self._form.in_own_words, more) if text not in said]
        if outcome.error is not None:
            self.ended.emit(self._form.in_own_words(outcome.error))
            return
        self.outputs[step.name] = outcome.results
        empty = empty_roles(step, outcome.results)
        self._ready += [each for each in step.products if each.role not in empty]
        if empty and len(self.outputs) == 1:  # the later steps read only the first one's files
            self._steps = self._plan(self._values, empty)[1:]
        if "detected" in empty:
            self.record.warnings.append(
                tr("No faults were detected. A lower σ0 shows fainter ones.")
            )
        try:
            # Checking takes many times as long as the map, which does not wait for it.
            if all(later.name == "validate" for later in self._steps):
                self._show()
        except FaultGridError as error:
            self.ended.emit(str(error))
            return
        if self._steps:
            self._next()
        else:
            self._tidy()
            self.ended.emit("")

    def _show(self) -> None:
        products, self._ready = self._ready, []
        roles, group = [product.role for product in products], self.group
        is_new, folder = not group.layers(), made_folder(self._values[FOLDER])
        if "surface" in roles:
            group.keep_only(roles)
        group.show([product for product in products if product.name], folder)
        if "report" in roles:
            report = products[roles.index("report")].path
            self.record.report = (group.keep("report", report, folder) if folder else report).name
        self.record.summary = summary_of(self.outputs)
        if "surface" in roles:
            group.bring_forward()
            self._note_the_map(group.layers())
        group.remember(self.record)
        if "surface" in roles:
            self.mapped.emit(group.layers()["surface"], is_new)

    def _note_the_map(self, layers: dict[str, Any]) -> None:
        self.record.settings = settings_used(self._given, self.outputs, layers["surface"])
        self.record.inputs = [self._values["INPUT"]]
        if "faults" in layers:
            self.record.inputs += filter(None, [self._values["FAULTS"]])
            given = QgsProject.instance().mapLayer(self._values["FAULTS"] or "")
            for layer in filter(None, [given, layers.get("detected")]):
                styling.untick(layer)  # the ticks are on the measured pieces

    def _tidy(self) -> None:
        """Delete earlier runs' temporary files, unless a layer still shows them."""
        sources = [layer.source() for layer in QgsProject.instance().mapLayers().values()]
        for folder in self._scratch[:-1]:
            if not any(folder.name in source for source in sources):
                shutil.rmtree(folder, ignore_errors=True)
                self._scratch.remove(folder)
