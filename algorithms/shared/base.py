"""The base of every algorithm, and the one place where errors become Processing errors."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtCore import QThread
from qgis.PyQt.QtGui import QIcon

from ...faultgrid_plugin.core.errors import FaultGridError, memory_explained
from ...faultgrid_plugin.core.stacks import on_caller, on_deep_stack
from ...faultgrid_plugin.formats.destinations import InUseError
from . import styling
from .job import CancelledError, Job, is_blank
from .manual import reference_url
from .parameters import HUGE, INPUT, LOWER, UPPER, option_names
from .quantity import Quantity
from .read.missing import is_layer_id, missing
from .text import tr
from .write.destinations import Replaces, check_destinations, in_use

ICON = Path(__file__).resolve().parents[2] / "resources" / "icons" / "faultgrid.svg"


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses give `displayName`, `shortHelpString`, `declare` and `execute`.

    The algorithm's id is the name of its file. `STYLES` maps an output to the style that
    ``styling.apply(layer, style)`` gives it when QGIS loads it.
    """

    STYLES: ClassVar[dict[str, str]] = {}
    REPLACES: ClassVar[Replaces] = Replaces()
    IMPORTS: ClassVar[bool] = False  # if so, its layer is named after the file that it reads

    def declare(self) -> list[Any]:
        """Return the parameters in the order shown, and any outputs that are not destinations."""
        raise NotImplementedError

    def execute(self, job: Job) -> dict[str, Any]:
        """Do the work and return the outputs; raise `FaultGridError` for bad input."""
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__module__.rpartition(".")[2]

    def createInstance(self) -> Algorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def helpUrl(self) -> str:
        return reference_url(self.name())

    def initAlgorithm(self, configuration: Any = None) -> None:
        for item in self.declare():
            if isinstance(item, QgsProcessingParameterDefinition):
                self.addParameter(item)
            else:
                self.addOutput(item)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        """Check as QGIS does, but accept any file as a layer: we read some that QGIS cannot."""
        for definition in self.parameterDefinitions():
            name, value = definition.name(), parameters.get(definition.name())
            value = definition.defaultValue() if is_blank(value) else value
            is_layer = definition.type() in ("source", "raster") and isinstance(value, str)
            if name in (LOWER, UPPER) or (is_layer and os.path.isfile(str(value))):
                continue
            if definition.type() == "multilayer" and value:
                continue  # each is checked as it is opened
            if isinstance(value, str) and value in option_names(definition):
                continue
            if not definition.checkValueIsAcceptable(value, context):
                return False, _refusal(definition, value, context)
        return True, ""

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        outputs = ExitStack()
        job = Job(self, parameters, context, feedback or QgsProcessingFeedback(), outputs)

        def work() -> dict[str, Any]:
            with _brought_here(context), outputs:
                check_destinations(job, self.REPLACES)
                with job.inputs:
                    results = self.execute(job)
                job.progress(1)
            return results

        try:
            with memory_explained():
                results = on_deep_stack(work)
        except InUseError as error:
            raise QgsProcessingException(in_use(error, context.project())) from None
        except FaultGridError as error:
            raise QgsProcessingException(str(error)) from None
        except CancelledError:
            raise QgsProcessingException(tr("Cancelled. Nothing was written.")) from None
        self._style_when_loaded({**results, **job.loaded_as}, job)
        return results

    def _style_when_loaded(self, sources: dict[str, Any], job: Job) -> None:
        context = job.context
        for name, style in self.STYLES.items():
            if sources.get(name) and context.willLoadLayerOnCompletion(sources[name]):
                details = context.layerToLoadOnCompletionDetails(sources[name])
                # A name that a model or a script chose is kept.
                if self.IMPORTS and details.name == self.parameterDefinition(name).description():
                    details.name = Path(self.parameterAsFile(job.parameters, INPUT, context)).stem
                details.setPostProcessor(_Styler(style, job.quantity))


@contextmanager
def _brought_here(context: QgsProcessingContext) -> Iterator[None]:
    """Move the context and its layers to this thread and back: Qt lets only their own use them."""
    home, here = on_caller(QThread.currentThread), QThread.currentThread()
    if here is home:
        yield
        return
    on_caller(context.pushToThread, here)
    try:
        yield
    finally:
        context.pushToThread(home)


def _refusal(
    definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext
) -> str:
    if is_blank(value):
        return tr("{} ({}) is required.").format(definition.name(), definition.description())
    if definition.type() in ("source", "raster") or (
        definition.type() == "extent" and is_layer_id(value)
    ):
        return missing(definition, value, context)
    if definition.type() in ("number", "distance"):
        least, most = definition.minimum(), definition.maximum()
        cure = tr("Give a number.")
        if most < HUGE:
            cure = tr("Give a number from {:g} to {:g}.").format(least, most)
        elif least > -HUGE:
            cure = tr("Give a number of {:g} or more.").format(least)
    elif definition.type() == "enum":
        options = ", ".join(f"{n} ({option})" for n, option in enumerate(definition.options()))
        cure = tr("Give one of: {}.").format(options)
    elif definition.type() == "extent":
        cure = tr("Give xmin,xmax,ymin,ymax or a layer.")
    else:
        cure = definition.help()
    return tr('{} ({}) cannot be "{}". {}').format(
        definition.name(), definition.description(), value, cure
    )


class _Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS owns the C++ half; without a reference the Python half would be collected.
    _waiting: ClassVar[list[_Styler]] = []

    def __init__(self, style: str, quantity: Quantity) -> None:
        super().__init__()
        self._style, self._quantity = style, quantity
        self._waiting.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        styling.apply(layer, self._style, self._quantity)
