"""Layers go by the names that the user knows, and Help leads to the right page."""

import re
from pathlib import Path

import pytest
from plugin_helpers import STEP, line_layer, save_layer, stepped_points
from qgis.core import QgsApplication, QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl


@pytest.mark.parametrize(
    ("name", "file"),
    [("importpoints", "picks.csv"), ("importfaults", "faults.geojson"), ("importgrid", "Top.zmap")],
)
def test_an_imported_layer_is_named_after_its_file(run, project, example, tmp_path, name, file):
    import processing

    path = example / file
    if name == "importgrid":
        path = Path(run("grid", INPUT=stepped_points(), OUTPUT=tmp_path / file)["OUTPUT"])
    elif name == "importfaults":
        path = tmp_path / "Main faults.bln"
        path.write_text("2,1\n0,0\n10,10\n")
    parameters = {"INPUT": str(path), "OUTPUT": "TEMPORARY_OUTPUT"}
    processing.runAndLoadResults(f"faultgrid:{name}", parameters)
    assert [layer.name() for layer in project.mapLayers().values()] == [path.stem]


def test_a_layer_that_was_removed_is_named(run, project):
    faults = line_layer(STEP)
    named = QgsVectorLayer(faults.source(), "Main faults", "memory")
    identifier = project.addMapLayer(named).id()
    project.removeMapLayer(identifier)
    for parameter in ("FAULTS", "EXTENT"):
        with pytest.raises(QgsProcessingException, match='"Main faults" is no longer in the'):
            run("grid", INPUT=stepped_points(), **{parameter: identifier})


def test_a_layer_that_lost_its_file_is_named(run, project, tmp_path):
    path = save_layer(line_layer(STEP), tmp_path / "f.geojson")
    project.addMapLayer(QgsVectorLayer(str(path), "Main faults"))
    project.write(str(tmp_path / "field.qgs"))
    project.clear()
    path.unlink()
    project.read(str(tmp_path / "field.qgs"))
    (identifier,) = project.mapLayers()
    with pytest.raises(
        QgsProcessingException, match=r'"Main faults" has lost its file.*f\.geojson'
    ):
        run("grid", INPUT=stepped_points(), FAULTS=identifier)


def test_help_leads_from_every_algorithm_and_model_to_its_section():
    registry = QgsApplication.processingRegistry()
    providers = map(registry.providerById, ("faultgrid", "faultgridmodels"))
    for algorithm in [each for provider in providers for each in provider.algorithms()]:
        signpost = Path(QUrl(algorithm.helpUrl()).toLocalFile())
        page, anchor = re.search('url=(.*?)#(.*?)"', signpost.read_text("utf-8")).groups()
        section = (signpost.parent / page).read_text("utf-8").split(f'<h2 id="{anchor}">')[1]
        assert algorithm.displayName() in section.split("<h2")[0]
