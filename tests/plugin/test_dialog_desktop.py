"""The plugin in the real QGIS desktop."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from checkout import ROOT


@pytest.fixture(scope="module")
def seen(tmp_path_factory, plugins):
    if not shutil.which("xvfb-run"):
        pytest.skip("the desktop crashes offscreen, and xvfb is not installed")
    home = tmp_path_factory.mktemp("desktop")
    # These would reach for the network. The news feed's setting was renamed in QGIS 3.30.
    (home / "offline.ini").write_text(
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
        "[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
        "[fonts]\ndownloadMissingFonts=false\n"
    )
    environment = {
        **os.environ,
        "QGIS_CUSTOM_CONFIG_PATH": str(home),
        "QGIS_PLUGINPATH": str(plugins),
        "QGIS_GLOBAL_SETTINGS_FILE": str(home / "offline.ini"),
        "FAULTGRID_SEEN": str(home / "seen.json"),
        "TMPDIR": str(home),
        "QT_QPA_PLATFORM": "xcb",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    script = Path(__file__).with_name("desktop_session.py")
    command = ["xvfb-run", "-a", "qgis", "--nologo", "--noversioncheck", "--code", str(script)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    seen = json.loads((home / "seen.json").read_text())
    assert not seen["errors"], "\n".join(seen["errors"])
    return seen


def test_the_example_becomes_a_map_in_two_clicks(seen):
    assert {"Surface", "Contours", "Faults and throw"} < set(seen["layers"])


def test_a_third_click_opens_its_layout(seen):
    assert seen["layout"] == "Map of Example picks"


def test_faults_being_edited_are_lifted_and_stay_the_active_layer(seen):
    assert seen["editing"] == ["Example faults", "Example faults", True]


@pytest.mark.parametrize("place", ["toolbox", "modeller"])
def test_every_algorithm_opens(seen, place):
    files = {path.stem for path in (ROOT / "algorithms").glob("*.py")}
    assert seen[place] == dict.fromkeys(files - {"__init__", "provider"}, True)


def test_the_menu_adds_the_example_field_and_opens_its_jobs(seen):
    assert seen["field"] == [True] * 5
    assert seen["jobs"] == ["tie", "stack", "section", "closures", "volume", "From tops to volumes"]


def test_unloading_during_a_run_leaves_nothing_behind(seen):
    assert [seen["loaded"][trace] for trace in ("buttons", "menus", "panels")] == [1, 1, 1]
    assert seen["after"] == seen["before"]
    assert seen["reloaded"]
