"""Runs one Processing algorithm in the background."""

from __future__ import annotations

import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Callable, ClassVar

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, QObject, QTimer, pyqtSignal

from ...algorithms.shared.text import tr


@dataclass(frozen=True)
class Outcome:
    """How a run ended. `context` holds any temporary layers that `results` names."""

    results: dict[str, Any]
    error: str | None
    warnings: list[str]
    log: list[str]
    context: QgsProcessingContext


class _Feedback(QgsProcessingFeedback):
    """Keeps the messages, which arrive on the worker's thread."""

    def __init__(self) -> None:
        super().__init__(False)
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.log: list[str] = []

    def reportError(self, error: str, fatalError: bool = False) -> None:  # noqa: N803
        self.errors.append(error)

    def pushWarning(self, warning: str) -> None:
        self.warnings.append(warning)

    def pushInfo(self, info: str) -> None:
        self.log.append(info)


class Runner(QObject):
    """Runs algorithms one at a time. Starting another cancels the last, whose end is not told."""

    progressed = pyqtSignal(float)  # per cent

    # A task does not own its context or feedback, and would crash if they were collected.
    _live: ClassVar[dict[_Feedback, tuple[Any, ...]]] = {}

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._current: _Feedback | None = None

    @property
    def busy(self) -> bool:
        """Whether an outcome is still to come."""
        return self._current is not None

    def start(
        self, algorithm: Any, parameters: dict[str, Any], then: Callable[[Outcome], None]
    ) -> None:
        """Run an algorithm, and call `then` on the main thread unless it is cancelled first."""
        self.cancel()
        project, context, feedback = QgsProject.instance(), QgsProcessingContext(), _Feedback()
        context.setProject(project)
        context.setExpressionContext(project.createExpressionContext())
        accepted, refusal = algorithm.checkParameterValues(parameters, context)
        if not accepted:
            then(Outcome({}, refusal, [], [], context))
            return

        def ended(succeeded: bool, results: dict[str, Any]) -> None:
            del Runner._live[feedback]
            # Let QGIS clear this task away first. A task started from within this signal can be
            # dropped from the thread pool in its place, and then stays queued for ever.
            QTimer.singleShot(0, lambda: tell(succeeded, results))

        def tell(succeeded: bool, results: dict[str, Any]) -> None:
            if feedback is self._current:
                self._current = None
                error = None if succeeded else " ".join(feedback.errors) or tr("Cancelled.")
                then(Outcome(results, error, feedback.warnings, feedback.log, context))

        task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
        if task.isCanceled():  # it could not be prepared, and would never signal its end
            then(Outcome({}, " ".join(feedback.errors), [], [], context))
            return
        task.executed.connect(ended)
        feedback.progressChanged.connect(self.progressed)
        self._current = feedback
        Runner._live[feedback] = (task, parameters, context, algorithm)
        QgsApplication.taskManager().addTask(task)

    def cancel(self) -> None:
        """Stop the current run, if there is one."""
        feedback, self._current = self._current, None
        if feedback is not None:
            feedback.progressChanged.disconnect(self.progressed)
            if feedback in Runner._live:
                Runner._live[feedback][0].cancel()

    @classmethod
    def stop_all(cls, layer_ids: Collection[str] | None = None) -> None:
        """Cancel every run, or those given these layers, and wait: their threads still use them."""
        stopping = [
            feedback
            for feedback, (_, parameters, *_) in cls._live.items()
            if layer_ids is None or any(value in layer_ids for value in parameters.values())
        ]
        for task in [cls._live[feedback][0] for feedback in stopping]:
            task.cancel()
        while any(feedback in cls._live for feedback in stopping):
            QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            time.sleep(0.005)
