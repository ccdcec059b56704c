"""Writes resources/models/tops_to_volumes.model3. Use QGIS 3.22, whose files all can read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from headless import running_qgis
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameters,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.PyQt.QtCore import QPointF

FILE = Path(__file__).resolve().parents[1] / "resources" / "models" / "tops_to_volumes.model3"
HELP = (
    "From a tops table to a P90, P50 and P10 gross rock volume for each fault block. It stacks the "
    "horizons, draws equally likely tops of the reservoir, hangs the zone below from each, and "
    "measures the rock above the contact. The range is that of the top alone."
)
# Each input is an algorithm's own parameter, with these changes.
INPUTS: list[tuple[str, str, dict[str, Any]]] = [
    ("stack", "INPUT", {}),
    (
        "simulate",
        "HORIZON",
        {
            "description": "Top of the reservoir",
            "help": "Its name in the table. The reservoir is the zone from it to the next horizon.",
            "flags": 0,
        },
    ),
    ("volume", "CONTACT", {"help": "With the sign and the unit of the tops.", "flags": 0}),
    ("stack", "FAULTS", {}),
    ("volume", "BOUNDARY", {}),
    (
        "stack",
        "REFERENCE",
        {"description": "Seismic grid of the top", "help": "In depth or in time."},
    ),
    ("simulate", "COUNT", {}),
    ("stack", "SENSE", {}),
    ("volume", "Z_UNIT", {}),
    ("volume", "VOLUME_UNIT", {}),
    ("stack", "HORIZON_FIELD", {"flags": 10}),  # optional and advanced
    ("stack", "Z_FIELD", {"flags": 10}),
    ("stack", "EXTENT", {"flags": 10}),
    ("stack", "PIXEL_SIZE", {"flags": 10}),
    ("stack", "CRS", {}),
    ("stack", "NULL_VALUE", {}),
]
TABLE = "INPUT HORIZON_FIELD Z_FIELD FAULTS SENSE PIXEL_SIZE CRS NULL_VALUE"
ZONE = (
    "array_find(string_to_array(lower(@Stack_horizons_HORIZONS), ';'), lower(trim(@HORIZON))) + 1"
)


def _step(
    name: str, title: str, y: int, own: str, wired: dict[str, Any], outputs: dict[str, str]
) -> Any:
    step = QgsProcessingModelChildAlgorithm(f"faultgrid:{name}")
    step.setChildId(name)
    step.setDescription(title)
    step.setPosition(QPointF(560, y))
    sources = {each: Source.fromModelParameter(each) for each in own.split()}
    for parameter, source in {**sources, **wired}.items():
        step.addParameterSources(parameter, [source])
    made = {}
    for row, (parameter, label) in enumerate(outputs.items()):
        made[label] = output = QgsProcessingModelOutput(label, label)
        output.setChildId(name)
        output.setChildOutputName(parameter)
        output.setPosition(QPointF(860, y + 30 + 50 * row))
    step.setModelOutputs(made)
    return step


def build(provider: Any) -> Any:
    model = QgsProcessingModelAlgorithm("From tops to volumes")
    model.setHelpContent({"ALG_DESC": HELP, "SHORT_DESCRIPTION": "P90, P50 and P10 by fault block"})
    for row, (algorithm, name, changes) in enumerate(INPUTS):
        own = provider.algorithm(algorithm).parameterDefinition(name).toVariantMap()
        place = QgsProcessingModelParameter(name)
        place.setPosition(QPointF(130, 40 + 50 * row))
        definition = QgsProcessingParameters.parameterFromVariantMap({**own, **changes})
        model.addModelParameter(definition, place)
    model.setParameterOrder([name for _, name, _ in INPUTS])
    given, made = Source.fromModelParameter, Source.fromChildOutput
    for step in (
        _step(
            "stack",
            "Stack horizons",
            140,
            f"{TABLE} EXTENT REFERENCE",
            {"REFERENCE_HORIZON": Source.fromExpression("if(@REFERENCE IS NULL, '', @HORIZON)")},
            {"OUTPUT": "Horizons"},
        ),
        _step(
            "simulate",
            "Draw tops",
            360,
            f"{TABLE} HORIZON COUNT",
            {"TREND": given("REFERENCE"), "EXTENT": made("stack", "OUTPUT")},
            {},
        ),
        _step(
            "volume",
            "Measure each draw",
            580,
            "CONTACT FAULTS BOUNDARY Z_UNIT VOLUME_UNIT",
            {
                "INPUT": made("simulate", "OUTPUT"),
                "THICKNESS": made("stack", "THICKNESS"),
                "THICKNESS_BAND": Source.fromExpression(ZONE),
            },
            {"OUTPUT": "Volumes by block", "REPORT": "Report"},
        ),
    ):
        model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    return model


if __name__ == "__main__":
    with running_qgis() as loaded:
        if not build(loaded).toFile(str(FILE)):
            raise SystemExit(f"Cannot write {FILE}")
