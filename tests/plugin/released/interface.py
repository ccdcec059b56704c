"""Describes the loaded algorithms, and the layers in a folder. It wrote interface.json."""

from qgis.core import QgsApplication, QgsVectorLayer, QgsWkbTypes


def parameters(name):
    """Return each parameter's type, default, whether it is optional, and any choices."""
    algorithm = QgsApplication.processingRegistry().algorithmById(f"faultgrid:{name}")
    return {
        each.name(): [
            each.type(),
            each.defaultValue(),
            bool(each.flags() & each.Flag.FlagOptional),
            each.options() if each.type() == "enum" else [],
        ]
        for each in algorithm.parameterDefinitions()
    }


def outputs(name):
    """Return each output's type."""
    algorithm = QgsApplication.processingRegistry().algorithmById(f"faultgrid:{name}")
    return {each.name(): each.type() for each in algorithm.outputDefinitions()}


def layer(path):
    """Return a layer's geometry type, and then its fields with their types."""
    found = QgsVectorLayer(str(path))
    fields = [f"{field.name()}: {field.typeName()}" for field in found.fields()]
    return [QgsWkbTypes.displayString(found.wkbType()), *fields]
