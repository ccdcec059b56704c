"""The base of every algorithm, and the one place where errors become Processing errors."""

from __future__ import annotations

import os
from contextlib import ExitStack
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
from qgis.PyQt.QtGui import QIcon

from ...faultgrid_plugin.core.errors import FaultGridError, memory_explained
from . import styling
from .job import CancelledError, Job, is_blank
from .manual import reference_url
from .parameters import HUGE, LOWER, UPPER, option_names
from .quantity import Quantity
from .text import tr
from .write.destinations import Replaces, check_destinations

ICON = Path(__file__).resolve().parents[2] / "resources" / "icons" / "faultgrid.svg"


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses give `displayName`, `shortHelpString`, `declare` and `execute`.

    The algorithm's id is the name of its file. `STYLES` maps an output to the style that
    ``styling.apply(layer, style)`` gives it when QGIS loads it.
    """

    STYLES: ClassVar[dict[str, str]] = {}
    REPLACES: ClassVar[Replaces] = Replaces()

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
                return False, _refusal(definition, value)
        return True, ""

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        try:
            with memory_explained(), ExitStack() as outputs:
                job = Job(self, parameters, context, feedback or QgsProcessingFeedback(), outputs)
                check_destinations(job, self.REPLACES)
                with job.inputs:
                    results = self.execute(job)
                job.progress(1)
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
                details.setPostProcessor(_Styler(style, job.quantity))


def _refusal(definition: QgsProcessingParameterDefinition, value: Any) -> str:
    if is_blank(value):
        return tr("{} ({}) is required.").format(definition.name(), definition.description())
    if definition.type() in ("source", "raster"):
        cure = tr("There is no such file or layer; check its name.")
    elif definition.type() in ("number", "distance"):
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
