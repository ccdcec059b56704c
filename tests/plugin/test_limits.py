"""Too many faults, and running out of memory, in Processing."""

import numpy as np
import pytest
from faultgrid.faultgrid_plugin.core.faults import limits
from plugin_helpers import STEP, Log, line_layer, stepped_points
from qgis.core import QgsProcessingException


@pytest.mark.parametrize("name", ["FAULTS", "CREASES"])
def test_a_layer_past_the_limits_is_refused_by_name(run, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_FAULTS", 2)
    with pytest.raises(QgsProcessingException, match=f"3 lines and polygons in {name}, over"):
        run("grid", INPUT=stepped_points(), **{name: line_layer(STEP, STEP, STEP)})


def test_running_out_of_memory_is_explained(run, tmp_path):
    class Greedy(Log):
        def setProgress(self, progress):
            np.empty(2**60, bool)

    with pytest.raises(QgsProcessingException, match="ran out of memory"):
        run("grid", Greedy(), INPUT=stepped_points(), OUTPUT=tmp_path / "top.tif")
    assert not (tmp_path / "top.tif").exists()
