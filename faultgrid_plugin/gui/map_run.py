"""One press of Run: the steps in turn, and their results into the project."""

from __future__ import annotations

import re
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...algorithms.shared.text import tr
from ...algorithms.shared.write.staging import check_writable
from ..core.errors import FaultGridError
from ..formats.destinations import new_folder
from ..formats.tables.columns import folded
from .recipe import COUNTED, FOLDER, Product, Step, algorithm, steps_for
from .results import ResultGroup, file_of, is_result, is_temporary, release, save_layer_in
from .runner import Outcome, Runner

_LONGEST_STEM = 60  # characters: leaves room in a file name of 255 bytes


def chosen_folder(values: dict[str, Any]) -> Path | None:
    """Return the folder for results, if one is set."""
    return (
        Path(QgsProject.instance().readPath(values[FOLDER])).resolve() if values[FOLDER] else None
    )


def selection_of(values: dict[str, Any]) -> list[str]:
    """Return what picks a map's data out of its layer: the field, any horizon and any filter."""
    field, horizon = values["Z_FIELD"] or "", folded(values["HORIZON"] or "")
    subset = QgsProject.instance().mapLayer(values["INPUT"]).subsetString()
    return [field, horizon, subset] if horizon or subset else [field]


def title_of(values: dict[str, Any]) -> str:
    """Return the name of the map, which is that of its data."""
    layer = QgsProject.instance().mapLayer(values["INPUT"])
    subset = " ".join(layer.subsetString().split())
    words = layer.name(), values["HORIZON"], values["Z_FIELD"], subset and f"({subset})"
    return " ".join(filter(None, words))


def stem_of(values: dict[str, Any]) -> str:
    """Return the title as the start of a file name."""
    return re.sub(r"\W+", "_", title_of(values))[:_LONGEST_STEM].strip("_") or "map"


class MapRun(QObject):
    """Makes maps. The last map stays as it is until the whole of the new one is ready.

    `outputs` holds each finished step's results, by algorithm.
    """

    progressed = pyqtSignal(str, float)  # what is being done, and the per cent of it
    mapped = pyqtSignal(object, bool)  # the surface layer, and whether its map is a new one
    ended = pyqtSignal(str)  # the error, or ""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._runner = Runner(self)
        self._runner.progressed.connect(self._report)
        self._scratch: list[Path] = []
        self.outputs: dict[str, dict[str, Any]] = {}
        self.warnings: list[str] = []
        self.log: list[str] = []
        self.report: Path | None = None

    @property
    def busy(self) -> bool:
        """Whether a step is running."""
        return self._runner.busy

    def start(self, values: dict[str, Any]) -> None:
        """Begin, in place of any run that is going on. Raises `FaultGridError` for a bad folder."""
        folder = chosen_folder(values)
        if folder is not None:
            check_writable(folder / f"{stem_of(values)}.tif")
        inputs = list(filter(None, map(QgsProject.instance().mapLayer, map(str, values.values()))))
        for layer in inputs:
            release(layer)  # an input is never replaced
        warnings = self._keep_own_layers(inputs, folder)
        self._group = ResultGroup(values["INPUT"], selection_of(values), title_of(values), folder)
        self._scratch.append(new_folder(QgsProcessingUtils.tempFolder()))
        self._values, self._steps = values, self._plan(values)
        self._ready: list[Product] = []
        self.outputs, self.warnings, self.log, self.report = {}, warnings, [], None
        self._next()

    def reads(self, layer_ids: list[str]) -> bool:
        """Return whether a step that is running, or is still to run, needs any of these layers."""
        steps = self._steps if self.busy else []
        return any(value in layer_ids for step in steps for value in step.parameters.values())

    def cancel(self) -> None:
        """Stop; nothing more is shown."""
        self._runner.cancel()

    def _keep_own_layers(self, inputs: list[Any], folder: Path | None) -> list[str]:
        """Save the temporary inputs, and results that the user has taken over; or warn of those."""
        adopted = [
            layer
            for layer in QgsProject.instance().mapLayers().values()
            if file_of(layer).parent in self._scratch and not is_result(layer)
        ]
        if folder is None:
            text = tr('"{}" is in a temporary file, which is lost when QGIS closes. Set "Save in".')
            return [text.format(layer.name()) for layer in adopted]
        for layer in (*inputs, *adopted):
            if is_temporary(layer):
                Runner.stop_all([layer.id()])
                save_layer_in(layer, folder)
        return []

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
        self.log += [text for text in outcome.log if text not in self.log]
        self.warnings += [text for text in outcome.warnings if text not in self.warnings]
        if outcome.error is not None:
            self.ended.emit(outcome.error)
            return
        self.outputs[step.name] = outcome.results
        self._ready += step.products
        if empty := [role for count, role in COUNTED.items() if outcome.results.get(count) == 0]:
            self._steps = self._plan(self._values, empty)[1:]
            self._ready = [each for each in self._ready if each.role not in empty]
        if "detected" in empty:
            self.warnings.append(tr("No faults were detected. A lower σ0 shows fainter ones."))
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
        is_new = not self._group.layers()
        for product in products:
            if product.role == "report":
                self.report = self._group.keep(product)
            elif product.name:
                self._group.show(product)
        if products[0].role == "surface":
            self._group.keep_only([product.role for product in products])
            self.mapped.emit(self._group.layers()["surface"], is_new)

    def _tidy(self) -> None:
        """Delete earlier runs' temporary files, unless a layer still shows them."""
        sources = [layer.source() for layer in QgsProject.instance().mapLayers().values()]
        for folder in self._scratch[:-1]:
            if not any(folder.name in source for source in sources):
                shutil.rmtree(folder, ignore_errors=True)
                self._scratch.remove(folder)
