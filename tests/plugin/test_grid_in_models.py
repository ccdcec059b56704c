"""`grid` as a step of a Processing model."""

from numpy.testing import assert_allclose
from plugin_helpers import STEP, Log, line_layer, read_raster, stepped_points
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
)

Source = QgsProcessingModelChildParameterSource


def step(identifier, name, **sources):
    child = QgsProcessingModelChildAlgorithm(identifier)
    child.setChildId(name)
    for parameter, source in sources.items():
        is_source = isinstance(source, Source)
        child.addParameterSources(
            parameter, [source if is_source else Source.fromStaticValue(source)]
        )
    return child


def reloaded(model, path):
    assert model.toFile(str(path))
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    return model


def test_a_saved_and_edited_model_equals_a_direct_run(run, project, tmp_path):
    model = QgsProcessingModelAlgorithm("map", "tests")
    for name in ("picks", "faults"):
        model.addModelParameter(
            QgsProcessingParameterFeatureSource(name), QgsProcessingModelParameter(name)
        )
    picks, faults = map(Source.fromModelParameter, ("picks", "faults"))
    model.addChildAlgorithm(
        step("native:extractbyexpression", "cut", INPUT=picks, EXPRESSION="z > 0")
    )
    settings = {"PIXEL_SIZE": 25, "ENERGY": 1, "SMOOTHING": 2, "MAX_DISTANCE": 70, "LOWER": 0}
    earlier = Source.fromChildOutput("cut", "OUTPUT")
    child = step("faultgrid:grid", "grid", INPUT=earlier, FAULTS=faults, **settings)
    output = QgsProcessingModelOutput("surface")
    output.setChildId("grid")
    output.setChildOutputName("OUTPUT")
    child.setModelOutputs({"surface": output})
    model.addChildAlgorithm(child)

    model = reloaded(model, tmp_path / "map.model3")
    child = model.childAlgorithm("grid")
    child.addParameterSources("TENSION", [Source.fromStaticValue(0.3)])
    model = reloaded(model, tmp_path / "map.model3")

    layers, context = (
        {"picks": stepped_points(), "faults": line_layer(STEP)},
        QgsProcessingContext(),
    )
    context.setProject(project)
    (destination,) = model.destinationParameterDefinitions()
    log = Log()
    _, succeeded = model.run({**layers, destination.name(): str(tmp_path / "a.tif")}, context, log)
    assert succeeded, log.text
    direct = run("grid", INPUT=layers["picks"], FAULTS=layers["faults"], TENSION=0.3, **settings)
    assert_allclose(read_raster(tmp_path / "a.tif").values, direct.raster().values)


def test_no_parameter_since_the_release_makes_a_saved_model_invalid():
    model = QgsProcessingModelAlgorithm()
    step = QgsProcessingModelChildAlgorithm("faultgrid:detectandgrid")
    step.setChildId("map")
    released = ("DEPTHS", "METHOD", "CURVE", "FAULT_BUFFER", "SMOOTHING", "R1", "TOLERANCE")
    for name in (*released, "ENERGY", "BLANK_FAULTS", "BLANK_EMPTY_BLOCKS"):
        value = step.algorithm().parameterDefinition(name).defaultValue()
        step.addParameterSources(
            name, [QgsProcessingModelChildParameterSource.fromStaticValue(value)]
        )
    model.addChildAlgorithm(step)
    assert model.validateChildAlgorithm("map") == (True, [])
