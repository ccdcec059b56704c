"""A deprecated call fails its test, wherever QGIS makes it for us."""

import re
import subprocess
import sys

from checkout import ROOT


def test_no_deprecated_call_goes_unseen():
    command = [sys.executable, "-m", "pytest", "-rfp", "tests/plugin/deprecated_calls.py"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    outcomes = re.findall(r"^(FAILED|PASSED) \S+::(\w+)", done.stdout, re.MULTILINE)
    passed = [name for outcome, name in outcomes if outcome == "PASSED"]
    assert (len(outcomes), passed) == (6, ["test_a_current_call_passes"]), done.stdout
    named = re.findall(r"^\S.*calls\.py:\d+: DeprecationWarning: .*fileInfo", done.stdout, re.M)
    assert len(named) >= 5 and done.returncode == 1, done.stdout
