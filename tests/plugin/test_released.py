"""A script and a model that were made with commit 73662f1, on QGIS 3.22, still work."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from plugin_helpers import Log, Result
from qgis.core import QgsProcessingContext, QgsProcessingModelAlgorithm
from released import interface

FOLDER = Path(__file__).parent / "released"
RELEASED = json.loads((FOLDER / "interface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RELEASED["parameters"])
def test_parameters_keep_their_types_defaults_and_the_order_of_their_choices(name):
    now = interface.parameters(name)
    for parameter, (kind, default, optional, choices) in RELEASED["parameters"][name].items():
        kind_now, default_now, optional_now, choices_now = now.pop(parameter)
        assert kind_now == kind, parameter
        # Left unsaid, the sense is now read from the data. Given, it keeps its meaning.
        assert default_now == default or (parameter, default_now) == ("DEPTHS", None), parameter
        assert optional_now >= optional and choices_now[: len(choices)] == choices, parameter
    for new, (_, default, optional, _) in now.items():
        assert optional or default is not None, new
    assert interface.outputs(name).items() >= RELEASED["outputs"][name].items()


def test_the_script_runs_and_its_layers_keep_their_fields(project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = runpy.run_path(str(FOLDER / "script.py"), run_name="__main__")["GIVEN"]
    assert given == {name: set(each) for name, each in RELEASED["parameters"].items()}
    for name, released in RELEASED["layers"].items():
        now = interface.layer(tmp_path / name)
        assert [each for each in now if each in released] == released, name


def test_the_model_runs_every_algorithm(project, example, tmp_path):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(FOLDER / "every_step.model3"))
    assert model.validate() == (True, [])
    steps = {child.algorithmId() for child in model.childAlgorithms().values()}
    assert steps > {f"faultgrid:{name}" for name in RELEASED["parameters"]}

    places = [(x, y) for x in (460_500, 463_000, 465_500) for y in (6_470_500, 6_474_000)]
    rows = [
        f"W{k},{x},{y},{z},{z / 10}"
        for k, (x, y) in enumerate(places)
        for z in range(1900, 2400, 20)
    ]
    (tmp_path / "logs.csv").write_text("\n".join(["well,x,y,depth,value", *rows]))
    given = {"PICKS": example / "picks.csv", "FAULTS": example / "faults.geojson"}
    given |= {"LOGS": tmp_path / "logs.csv", "PIXEL": 100}
    for each in model.destinationParameterDefinitions():
        given[each.name()] = tmp_path / f"{each.description()}.{each.defaultFileExtension()}"
    context, log = QgsProcessingContext(), Log()
    context.setProject(project)
    outputs, succeeded = model.run({name: str(path) for name, path in given.items()}, context, log)
    assert succeeded and not log.errors, log.text
    result = Result({name.split(":")[-1]: path for name, path in outputs.items()}, log, context)

    def column(layer, field):
        return [feature[field] for feature in result.layer(layer).getFeatures()]

    surface = result.raster("surface")
    picks = np.loadtxt(example / "picks.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert surface.values.shape == (45, 60) and np.isfinite(surface.values).all()
    assert np.median([abs(surface.at(x, y) - z) for x, y, z in picks[::10]]) < 2
    for other in ("unaided", "local"):
        assert np.median(np.abs(result.raster(other).values - surface.values)) < 1
    assert result.raster("slice").values == pytest.approx(surface.values / 10, abs=1)
    assert max(column("detected", "max_throw")) == pytest.approx(
        max(column("throws", "throw")), rel=0.2
    )
    assert len(set(column("contours", "level"))) > 10
    assert column("samples", "rank") == [1, 2, 3, 4, 5]
    assert np.median(np.abs(column("residuals", "residual"))) < 2
    assert "<html" in Path(result["report"]).read_text(encoding="utf-8")
