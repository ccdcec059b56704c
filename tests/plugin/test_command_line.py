"""The real qgis_process: the example, real data, errors, a kill, a model and the zip."""

import json
import shutil
import subprocess
import time

import numpy as np
import pytest
from fresh_python import run_script
from make_example import ORIGIN, depth
from numpy.testing import assert_allclose
from plugin_helpers import read_raster
from qgis.core import QgsApplication


def test_the_zip_grids_the_example_in_a_clean_profile(command_line, plugins, example, tmp_path):
    shutil.copytree(plugins / "faultgrid", tmp_path / "plugins" / "faultgrid-main")
    process = command_line(tmp_path, tmp_path / "plugins", "faultgrid-main")

    listed = json.loads(process.call("--json", "list").stdout)["providers"]["faultgrid"]
    provider = QgsApplication.processingRegistry().providerById("faultgrid")
    assert set(listed["algorithms"]) == {each.id() for each in provider.algorithms()}

    inputs = {"INPUT": example / "picks.csv", "FAULTS": example / "faults.geojson"}
    done = process("grid", **inputs, OUTPUT=tmp_path / "höhe (井) 1.tif")
    assert done.results["CONVERGED"] is True, done.log
    raster = read_raster(done.results["OUTPUT"])
    errors = raster.values.ravel() - depth(np.c_[raster.x.ravel(), raster.y.ravel()] - ORIGIN)
    assert np.percentile(abs(errors), 99) < 3  # the throws are 30 to 70
    assert raster.crs.authid() == "EPSG:32631"


def test_without_scipy_the_plugin_loads_and_says_what_to_install():
    script = """
import sys
sys.modules["scipy"] = sys.modules["shapely"] = None
from checkout import faultgrid
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.messageLog().messageReceived.connect(lambda text, *_: print(text, flush=True))
plugin = faultgrid.classFactory(None)
plugin.initProcessing()
plugin.unload()
"""
    done = run_script(script)
    assert "needs scipy, shapely" in done.stdout and "install" in done.stdout
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("name", "value"), [("Z_FIELD", "depht"), ("FAULTS", "falts.shp")])
def test_bad_input_exits_with_a_message_and_no_file(qgis_process, example, tmp_path, name, value):
    done = qgis_process(
        "grid", INPUT=example / "picks.csv", OUTPUT=tmp_path / "a.tif", **{name: value}
    )
    assert done.returncode != 0
    assert value in done.log and "Traceback" not in done.log
    assert not list(tmp_path.iterdir())


def test_a_kill_while_writing_leaves_the_earlier_output(qgis_process, example, tmp_path):
    output = tmp_path / "a.asc"
    output.write_text("earlier")
    settings = [f"INPUT={example / 'picks.csv'}", "PIXEL_SIZE=6", f"OUTPUT={output}"]
    command = [qgis_process.program, "run", "faultgrid:grid", "--", *settings]
    with subprocess.Popen(
        command, env=qgis_process.environment, stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not list(tmp_path.glob(".*/a.asc")):
            time.sleep(0.005)
        process.kill()
    assert process.returncode != 0
    assert output.read_text() == "earlier"


@pytest.mark.parametrize(
    ("folder", "points", "low", "high"),
    [
        ("saratov-contours", "contours.gpkg", 3470, 3920),
        ("surfit-d5-wells", "picks.csv", 4232.7, 4341.1),
        ("volve-hugin", "points.csv", 2724.8, 3396.6),
        ("drogon-top", "points.csv", 1557.7, 1937.0),
    ],
)
def test_real_data_grid_with_no_setting(qgis_process, data, tmp_path, folder, points, low, high):
    inputs = {"INPUT": data / folder / points, "FAULTS": data / folder / "faults.geojson"}
    done = qgis_process("grid", **inputs, OUTPUT=tmp_path / "a.tif")
    assert done.results.get("CONVERGED") is True, done.log
    values = read_raster(tmp_path / "a.tif").values
    assert_allclose(values, (low + high) / 2, atol=high - low)
    assert np.ptp(values) > 0.9 * (high - low)
