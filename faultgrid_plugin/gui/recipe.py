"""The algorithms that make a map from the panel's settings, in order."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from ...algorithms.shared.text import tr

# The panel's own settings. The rest are named as the algorithms' parameters.
DETECT = "DETECT"
CONTOURS = "CONTOURS"
VALIDATE = "VALIDATE"
FOLDER = "FOLDER"


@dataclass(frozen=True)
class Product:
    """A file that a step writes, and how it is shown."""

    role: str
    path: Path
    name: str = ""
    style: str = ""
    visible: bool = True


@dataclass(frozen=True)
class Step:
    """One run of an algorithm. `parameters` include the paths of its `products`."""

    name: str
    parameters: dict[str, Any]
    products: list[Product]
    doing: str


def algorithm(name: str) -> Any:
    """Return one of the provider's algorithms."""
    return QgsApplication.processingRegistry().algorithmById(f"faultgrid:{name}")


def taken_by(taker: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that an algorithm has a parameter for, less those left as they were."""
    return {
        name: value
        for name, value in values.items()
        if (definition := taker.parameterDefinition(name)) is not None
        and value not in (None, definition.defaultValue())
    }


def steps_for(values: dict[str, Any], folder: Path, stem: str) -> list[Step]:
    """Return the steps, which write files named from `stem` in `folder`."""

    def product(role: str, suffix: str, *look: Any) -> Product:
        return Product(role, folder / f"{stem}_{role}{suffix}", *look)

    def step(name: str, doing: str, settings: dict[str, Any], **outputs: Product) -> Step:
        paths = {output: str(made.path) for output, made in outputs.items()}
        parameters = {**taken_by(algorithm(name), settings), **paths}
        return Step(name, parameters, list(outputs.values()), doing)

    surface = product("surface", ".tif", tr("Surface"), "depths" if values["DEPTHS"] else "surface")
    if values[DETECT]:
        found = product("detected", ".gpkg", tr("Detected faults"), "faults", False)
        doing = tr("Finding faults and gridding")
        steps = [step("detectandgrid", doing, values, OUTPUT=surface, OUTPUT_FAULTS=found)]
        values = {**values, "MORE_FAULTS" if values["FAULTS"] else "FAULTS": str(found.path)}
    else:
        steps = [step("grid", tr("Gridding"), values, OUTPUT=surface)]
    from_surface = {
        **values,
        "INPUT": str(surface.path),
        "NULL_VALUE": values["NULL_VALUE"] or None,
    }
    if values[CONTOURS]:
        contours = product("contours", ".gpkg", tr("Contours"), "contours")
        steps.append(step("contour", tr("Contouring"), from_surface, OUTPUT=contours))
    if values["FAULTS"]:
        ticked = product("faults", ".gpkg", tr("Faults and throw"), "throw")
        steps.append(step("throw", tr("Measuring throw"), from_surface, OUTPUT=ticked))
    if values[VALIDATE]:
        residuals = product("residuals", ".gpkg", tr("Residuals"), "residuals", False)
        report = product("report", ".html")
        steps.append(step("validate", tr("Checking"), values, OUTPUT=residuals, REPORT=report))
    return steps
