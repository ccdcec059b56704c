"""Tests that must fail, each for a deprecated call that hides. test_deprecations.py runs them."""

from contextlib import suppress

import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsTask,
)
from qgis.PyQt.QtCore import QTimer


def deprecated(*_):
    return QgsProject.instance().fileInfo()


@pytest.fixture(scope="module")
def shared():
    return deprecated()


class Algorithm(QgsProcessingAlgorithm):
    def name(self):
        return "old"

    def createInstance(self):
        return Algorithm()

    def initAlgorithm(self, _=None):
        pass

    def processAlgorithm(self, *_):
        deprecated()
        return {}


def test_in_an_algorithm():
    Algorithm().run({}, QgsProcessingContext(), QgsProcessingFeedback())


def test_in_a_slot(qtbot):
    timer = QTimer(singleShot=True, timeout=deprecated)
    with qtbot.waitSignal(timer.timeout, timeout=60_000):
        timer.start()


def test_in_a_task(qtbot):
    ended = []
    task = QgsTask.fromFunction("old", deprecated, on_finished=lambda *_: ended.append(True))
    QgsApplication.taskManager().addTask(task)
    qtbot.waitUntil(lambda: bool(ended), timeout=60_000)


def test_in_a_fixture(shared):
    assert shared is not None


def test_behind_an_except():
    with suppress(Exception):
        deprecated()


def test_a_current_call_passes():
    assert QgsProject.instance().absoluteFilePath() == ""
