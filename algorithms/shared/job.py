"""One run of an algorithm: its settings, its log, its progress and its unfinished outputs."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProperty,
)
from qgis.PyQt.QtCore import QVariant

from ...faultgrid_plugin.core.errors import FaultGridError, places_shown_by
from ...faultgrid_plugin.core.progress import Progress
from ...faultgrid_plugin.core.stacks import on_caller
from ...faultgrid_plugin.formats.destinations import is_same_file
from .frame import Frame
from .parameters import option_names
from .quantity import Quantity
from .text import tr
from .write.staging import staged


class CancelledError(Exception):
    """The user cancelled the run."""


def is_blank(value: Any) -> bool:
    """Return whether a parameter's or a field's value is None, NULL or empty text."""
    if isinstance(value, QVariant):
        return bool(value.isNull())
    return value is None or (isinstance(value, str) and not value.strip())


class Job:
    """What `Algorithm.execute` is given.

    Pass ``job.progress.part(start, end)`` to a core function: it moves the bar, and raises on
    cancel. Outputs take their places only when the whole run has succeeded.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        outputs: ExitStack,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = feedback
        self.progress = Progress(self._report)
        self.inputs = ExitStack()  # closed before outputs move: Windows replaces no open file
        self.sources: dict[str, Any] = {}  # kept by `sources.open_source`
        self.loaded_as: dict[str, str] = {}  # by output, as given to `load_as`
        self.frame: Frame | None = None  # that of the data, once they are read
        self.quantity = Quantity()  # what the data's values are, once they are read
        self.shared: dict[Path, Path] = {}  # each output's .prj that is another's, and whose
        self._outputs = outputs
        self._destinations: dict[str, str] = {}
        self._staged: dict[Path, Path] = {}
        self._warned: set[str] = set()

    @property
    def depths(self) -> bool | None:
        """Whether larger values are lower: see `sense`."""
        return self.quantity.depths

    @depths.setter
    def depths(self, depths: bool | None) -> None:
        self.quantity = replace(self.quantity, depths=depths)

    def _report(self, share: float) -> None:
        if self.feedback.isCanceled():
            raise CancelledError
        on_caller(self.feedback.setProgress, 100 * share)

    def info(self, message: str) -> None:
        """Log a line of plain text; QGIS escapes it wherever it shows HTML."""
        on_caller(self.feedback.pushInfo, message)

    def warn(self, *messages: str) -> None:
        """Log warnings in plain text, each once a run."""
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                on_caller(self.feedback.pushWarning, message)

    def value(self, name: str) -> Any:
        """Return a parameter as it was given, with expressions evaluated; None if it is blank."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            return value
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return None if is_blank(value) else value

    def work_in(self, frame: Frame) -> None:
        """Note the data's frame. The core's messages then give places as the user knows them."""
        self.frame = frame
        self.inputs.enter_context(places_shown_by(frame.to_map))

    def takes(self, name: str) -> bool:
        """Return whether the algorithm has this parameter."""
        return self.algorithm.parameterDefinition(name) is not None

    def given(self, name: str) -> bool:
        """Return whether the algorithm has this parameter and the user set it."""
        return self.takes(name) and self.value(name) is not None

    def number(self, name: str) -> float | None:
        """Return a number, else its default, else None. QGIS alone would read "ten" as 0."""
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return None
        value = self.value(name) if self.given(name) else definition.defaultValue()
        if is_blank(value):
            return None
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise FaultGridError(
                tr('{} is "{}". Give a number, with a point for decimals.').format(name, value)
            )
        return number

    def text(self, name: str) -> str | None:
        """Return a string or a field's name, or None."""
        if not self.given(name):
            return None
        return str(self.algorithm.parameterAsString(self.parameters, name, self.context))

    def listed(self, name: str) -> list[Any]:
        """Return the layers, files or names of a parameter that takes several."""
        value = self.value(name)
        items = value if isinstance(value, (list, tuple)) else [value]
        return [item for item in items if not is_blank(item)]

    def fields(self, name: str) -> list[str]:
        """Return the names of several fields, which a script may join with semicolons."""
        return [part for item in self.listed(name) for part in str(item).split(";") if part.strip()]

    def flag(self, name: str) -> bool:
        """Return a check box."""
        return bool(self.algorithm.parameterAsBoolean(self.parameters, name, self.context))

    def choice(self, name: str) -> int:
        """Return the index chosen in a list, by number or by name."""
        names = option_names(self.algorithm.parameterDefinition(name))
        if self.value(name) in names:
            return names.index(self.value(name))
        return max(int(self.algorithm.parameterAsEnum(self.parameters, name, self.context)), 0)

    def destination(self, name: str) -> str:
        """Return where an output goes, or "" if it is not wanted."""
        # QGIS makes up a new temporary name each time it is asked.
        if name not in self._destinations:
            is_file = self.algorithm.parameterDefinition(name).type() == "fileDestination"
            ask = "parameterAsFileOutput" if is_file else "parameterAsOutputLayer"
            self._destinations[name] = getattr(self.algorithm, ask)(
                self.parameters, name, self.context
            )
        return self._destinations[name]

    def load_as(self, name: str, source: str) -> str:
        """Have QGIS load `source`, such as one layer of a file, for an output; return it."""
        self.loaded_as[name] = source
        waiting = self.context.layersToLoadOnCompletion()
        if source != self.destination(name) and self.destination(name) in waiting:
            waiting[source] = waiting.pop(self.destination(name))
            self.context.setLayersToLoadOnCompletion(waiting)
        return source

    def staged(self, path: str | Path) -> Path:
        """Return the file to write in place of `path`; it is moved there if the run succeeds."""
        known = (each for each in self._staged if is_same_file(each, path))
        target = next(known, Path(path).resolve())
        if target not in self._staged:
            self._staged[target] = self._outputs.enter_context(staged(target, self.shared))
        return self._staged[target]
