"""Writes docs/parameters.md from the algorithms' own help. Run it with QGIS's Python."""

from __future__ import annotations

from itertools import zip_longest
from operator import methodcaller
from pathlib import Path
from typing import Any

from headless import running_qgis  # first: it makes the checkout importable

# isort: split
from faultgrid.faultgrid_plugin.formats.markdown import anchor_of
from qgis.core import QgsApplication

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
_OPENING = """\
# Parameters

Every algorithm of the Processing provider `faultgrid`, and the models of `faultgridmodels`, with
the names that `qgis_process`, models and `processing.run` use. A list takes the option's number or,
where one is shown, its name. An extent is `xmin,xmax,ymin,ymax [EPSG:n]`. Distances are in the
input's map units; in a geographic CRS they are degrees of latitude. Parameters marked * are under
"Advanced".

`/usr/bin/python3 scripts/parameter_reference.py` writes this page from the algorithms' help.
"""
_KINDS = {
    "source": "layer",
    "enum": "list",
    "boolean": "true or false",
    "crs": "CRS",
    "sink": "layer output",
    "rasterDestination": "raster output",
    "fileDestination": "file output",
}


def _default(parameter: Any) -> str:
    value = parameter.defaultValue()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, (int, float)):
        return f"{value:g}"
    if isinstance(value, str) and value:
        return value
    return "" if parameter.flags() & parameter.Flag.FlagOptional else "required"


def _options(parameter: Any) -> list[str]:
    names = [f" or `{name}`" for name in parameter.metadata().get("option_names") or ()]
    pairs = zip_longest(names, parameter.options(), fillvalue="")
    return [f"{number}{name}: {text}" for number, (name, text) in enumerate(pairs)]


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in cells) + " |"


def _section(algorithm: Any) -> list[str]:
    lines = [f"## {algorithm.name()}", ""]
    if algorithm.provider().id() == "faultgrid":
        lines += [
            f"**{algorithm.displayName()}.**",
            algorithm.shortHelpString().replace("\n", "\n\n"),
        ]
    else:
        lines += [f"**A model.** {algorithm.helpContent()['ALG_DESC']}"]
    lines += [""]
    lines += ["| name | type | default | meaning |", "|---|---|---|---|"]
    for parameter in algorithm.parameterDefinitions():
        if parameter.flags() & parameter.Flag.FlagHidden:
            continue
        meaning = f"**{parameter.description()}.** {parameter.help()}"
        if parameter.type() == "enum":
            meaning += f" ({'; '.join(_options(parameter))})"
        mark = " *" if parameter.flags() & parameter.Flag.FlagAdvanced else ""
        kind = _KINDS.get(parameter.type(), parameter.type())
        lines.append(_row(f"`{parameter.name()}`{mark}", kind, _default(parameter), meaning))
    for output in algorithm.outputDefinitions():
        if not any(
            each.name() == output.name() for each in algorithm.destinationParameterDefinitions()
        ):
            lines.append(_row(f"`{output.name()}`", "result", "", f"**{output.description()}.**"))
    return [*lines, ""]


def reference() -> str:
    """Return the page."""
    providers = map(
        QgsApplication.processingRegistry().providerById, ("faultgrid", "faultgridmodels")
    )
    algorithms = [
        each
        for provider in providers
        for each in sorted(provider.algorithms(), key=methodcaller("name"))
    ]
    contents = ", ".join(f"[{each.name()}](#{anchor_of(each.name())})" for each in algorithms)
    sections = [line for algorithm in algorithms for line in _section(algorithm)]
    return "\n".join([_OPENING, contents, "", *sections])


if __name__ == "__main__":
    with running_qgis():
        PAGE.write_text(reference(), encoding="utf-8")
