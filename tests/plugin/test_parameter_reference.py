"""Every parameter has help, and the docs hold it."""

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
    assert PAGE.read_text(encoding="utf-8") == reference(provider()), cure
