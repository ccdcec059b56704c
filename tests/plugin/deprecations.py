"""Hooks that fail a test during which this checkout made a deprecated call.

The warning is noted, not raised: QGIS turns an exception in an algorithm, a task or a
post-processor into a line of a log, where a test may never look.
"""

import warnings
from pathlib import Path

import pytest
import qgis.utils  # noqa: F401 (it takes over the warnings on import, so that must come first)
from checkout import ROOT

_calls = []


def _note(message, category, filename, line):
    path = Path(filename).resolve()
    ours = ROOT in path.parents and "site-packages" not in path.parts and path.is_file()
    deprecated = ours and issubclass(category, (DeprecationWarning, PendingDeprecationWarning))
    if deprecated:
        _calls.append(f"{filename}:{line}: {category.__name__}: {message}")
    return deprecated


def pytest_warning_recorded(warning_message):
    """What is called while modules are imported fails the first test."""
    seen = warning_message
    _note(seen.message, seen.category, seen.filename, seen.lineno)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    """pytest puts the filters and `showwarning` back after each test."""
    show_others = warnings.showwarning

    def show(*warning):
        if not _note(*warning[:4]):
            show_others(*warning)

    warnings.showwarning = show
    warnings.simplefilter("always", DeprecationWarning)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(call):
    report = (yield).get_result()
    if _calls and report.passed and call.when != "setup":
        report.outcome, report.longrepr = "failed", "\n".join(dict.fromkeys(_calls))
        _calls.clear()
