"""Every parameter has help, and the docs hold it."""

import ast
import re

from parameter_reference import PAGE, reference
from qgis.core import QgsApplication


def provider():
    return QgsApplication.processingRegistry().providerById("faultgrid")


def test_every_algorithm_and_parameter_has_help():
    for algorithm in provider().algorithms():
        assert algorithm.shortHelpString(), algorithm.id()
        bare = [each.name() for each in algorithm.parameterDefinitions() if not each.help()]
        assert not bare, algorithm.id()


def test_the_reference_is_current():
    cure = "Run /usr/bin/python3 scripts/parameter_reference.py"
    assert PAGE.read_text(encoding="utf-8") == reference(), cure


def test_messages_call_algorithms_by_their_titles():
    titles = {algorithm.displayName() for algorithm in provider().algorithms()}
    titles |= {"Points to path", "Warp (reproject)"}  # QGIS's own
    texts = (
        node.args[0].value
        for path in (PAGE.parents[1] / "algorithms").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr"
    )
    named = {name for text in texts for name in re.findall(r'"([A-Z]\w+ [a-z(][\w ()]+)"', text)}
    assert "Grid with faults" in named
    assert named <= titles
