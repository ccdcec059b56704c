"""Starts QGIS with no display, for the scripts beside this one."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "benchmarks"))

from checkout import faultgrid


@contextmanager
def running_qgis() -> Iterator[Any]:
    """Yield FaultGrid's Processing provider, loaded in a throwaway profile."""
    with tempfile.TemporaryDirectory() as profile:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        for variable in ("QGIS_CUSTOM_CONFIG_PATH", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR"):
            os.environ[variable] = profile
        from qgis.analysis import QgsNativeAlgorithms
        from qgis.core import QgsApplication

        application = QgsApplication([], False)
        application.initQgis()
        native = QgsNativeAlgorithms()  # a bundled model has one as a step
        application.processingRegistry().addProvider(native)
        plugin = faultgrid.classFactory(None)
        plugin.initProcessing()
        try:
            yield plugin.provider
        finally:
            application.exitQgis()
