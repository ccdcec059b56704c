"""The algorithms that make a map from the panel's settings, and their `qgis_process` commands."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingUtils, QgsProject, QgsRasterLayer

from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError

# The panel's own settings. The rest are named as the algorithms' parameters.
DETECT = "DETECT"
CONTOURS = "CONTOURS"
VALIDATE = "VALIDATE"
FOLDER = "FOLDER"
WELLS = "WELLS"
FILLED = "FILLED"
HILLSHADE = "HILLSHADE"
# The role of each output that may be empty, by the algorithm and the result that counts it.
_COUNTED = {
    ("grid", "POSTED_COUNT"): "wells",
    ("detectandgrid", "POSTED_COUNT"): "wells",
    ("detectandgrid", "FAULT_COUNT"): "detected",
    ("detectandgrid", "POLYGON_COUNT"): "ramps",
    ("detectandgrid", "BREAK_COUNT"): "breaks",
    ("detectandgrid", "CREASE_COUNT"): "creases",
    ("throw", "POLYGON_COUNT"): "polygons",
}
_OF_RASTERS = ("BAND", "INNER_ONLY")
_OF_TABLES = (
    *("Z_FIELD", "X_FIELD", "Y_FIELD", "HORIZON", "HORIZON_FIELD", "ERROR_FIELD", "CRS"),
    *(WELLS, VALIDATE, "FOLDS", "NAME_FIELD"),  # a pixel is too like its neighbours to check them
)


@dataclass(frozen=True)
class Product:
    """A file that a step writes, and how it is shown; one with no `name` is no layer."""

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


def is_raster(values: dict[str, Any]) -> bool:
    """Return whether the data are a raster."""
    return isinstance(QgsProject.instance().mapLayer(values.get("INPUT") or ""), QgsRasterLayer)


def unused_by(values: dict[str, Any]) -> set[str]:
    """Return the settings that do not apply to this kind of data."""
    if not is_raster(values):
        return set(_OF_RASTERS)
    gridding, filling = (
        {each.name() for each in algorithm(name).parameterDefinitions()}
        for name in ("detectandgrid", "fill")
    )
    return {*_OF_TABLES, *(["INNER_ONLY"] if values[DETECT] else gridding - filling)}


def applicable(values: dict[str, Any]) -> dict[str, Any]:
    """Return the settings, with None for those that do not apply."""
    return {**values, **dict.fromkeys(unused_by(values))}


def empty_roles(step: Step, results: dict[str, Any]) -> list[str]:
    """Return the roles of what a step wrote with no features."""
    counts = {role: results.get(n) for (name, n), role in _COUNTED.items() if name == step.name}
    return [role for role, count in counts.items() if count == 0]


def steps_for(
    values: dict[str, Any], folder: Path, stem: str, empty: Collection[str] = ()
) -> list[Step]:
    """Return the steps, which write files named from `stem` in `folder`.

    Later steps do without the roles that came out `empty`.
    """

    def product(role: str, suffix: str, *look: Any) -> Product:
        return Product(role, folder / f"{stem}_{role}{suffix}", *look)

    def step(name: str, doing: str, settings: dict[str, Any], **outputs: Product) -> Step:
        paths = {output: str(made.path) for output, made in outputs.items()}
        parameters = {**taken_by(algorithm(name), settings), **paths}
        return Step(name, parameters, list(outputs.values()), doing)

    surface = product("surface", ".tif", tr("Surface"), "surface")
    spread = product("uncertainty", ".tif", tr("Uncertain ground"), "fade")
    made = {"OUTPUT": surface, "UNCERTAINTY": spread}
    if values[WELLS]:
        made["POSTED"] = product("wells", ".gpkg", tr("Wells"), "wells")
    if values[DETECT]:
        breaks = product("breaks", ".gpkg")
        creases = product("creases", ".gpkg", tr("Detected creases"), "outline")
        made["OUTPUT_FAULTS"] = product("detected", ".gpkg", tr("Detected faults"), "faults", False)
        made["OUTPUT_POLYGONS"] = product(
            "ramps", ".gpkg", tr("Detected fault polygons"), "faults", False
        )
        made["OUTPUT_BREAKS"] = breaks
        if values["DETECT_CREASES"]:
            made["OUTPUT_CREASES"] = creases
        steps = [step("detectandgrid", tr("Finding faults and gridding"), values, **made)]
        if breaks.role not in empty:
            values = {**values, "MORE_FAULTS" if values["FAULTS"] else "FAULTS": str(breaks.path)}
        if values["DETECT_CREASES"] and creases.role not in empty:
            values = {**values, "CREASES": values["CREASES"] or str(creases.path)}
    elif is_raster(values):
        made = {"OUTPUT": surface}
        steps = [step("fill", tr("Filling"), values, **made)]
    else:
        steps = [step("grid", tr("Gridding"), values, **made)]
    if values[HILLSHADE]:
        steps[0].products.append(Product("hillshade", surface.path, tr("Hillshade"), "hillshade"))
    from_surface = {
        **values,
        "INPUT": str(surface.path),
        "BAND": None,
        "UNCERTAINTY": str(spread.path) if "UNCERTAINTY" in made else None,
        "NULL_VALUE": values["NULL_VALUE"] or None,
    }
    if values[CONTOURS]:
        made = {"OUTPUT": product("contours", ".gpkg", tr("Contours"), "contours")}
        if values[FILLED]:
            made["OUTPUT_FILLED"] = product("filled", ".gpkg", tr("Filled contours"), "filled")
        steps.append(step("contour", tr("Contouring"), from_surface, **made))
    if values["FAULTS"]:
        made = {
            "OUTPUT": product("faults", ".gpkg", tr("Faults and throw"), "throw"),
            "OUTPUT_POLYGONS": product("polygons", ".gpkg", tr("Fault polygons"), "faults"),
        }
        steps.append(step("throw", tr("Measuring throw"), from_surface, **made))
    if values[VALIDATE]:
        residuals = product("residuals", ".gpkg", tr("Residuals"), "residuals", False)
        report = product("report", ".html")
        steps.append(step("validate", tr("Checking"), values, OUTPUT=residuals, REPORT=report))
    return steps


def command_for(step: Step) -> str:
    """Return the command, quoted for this system's shell, with layers named by their sources."""
    words = ["qgis_process", "run", f"faultgrid:{step.name}", "--"]
    taker = algorithm(step.name)
    for name, value in step.parameters.items():
        is_layer = taker.parameterDefinition(name).type() in ("source", "raster")
        layer = QgsProject.instance().mapLayer(value) if is_layer else None
        if layer is not None:
            value = _source(layer)
            wants_crs = name == "INPUT" and "CRS" not in step.parameters
            if wants_crs and layer.crs().isValid() and not layer.dataProvider().crs().isValid():
                words.append(f"CRS={layer.crs().authid() or 'WKT:' + layer.crs().toWkt()}")
        words.append(f"{name}={str(value).lower() if isinstance(value, bool) else value}")
    return " ".join(map(_quoted, words))


def _source(layer: Any) -> str:
    if layer.providerType() == "memory":
        raise FaultGridError(
            tr('"{}" is a temporary layer, which a command cannot reach. Save it first.').format(
                layer.name()
            )
        )
    source = layer.publicSource()  # without any password
    if layer.providerType() in ("ogr", "gdal"):
        return str(source)
    return str(QgsProcessingUtils.encodeProviderKeyAndUri(layer.providerType(), source))


def _quoted(word: str) -> str:
    if os.name != "nt":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:=/\\-]+", word) else '"{}"'.format(word.replace('"', '""'))
