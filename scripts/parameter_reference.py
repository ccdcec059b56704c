"""Writes docs/parameters.md from the algorithms' own help. Run it with QGIS's Python."""

from __future__ import annotations

from itertools import zip_longest
from pathlib import Path
from typing import Any

from headless import running_qgis

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
_OPENING = """\
# Parameters

Every algorithm of the Processing provider `faultgrid`, with the names that `qgis_process`, models
and `processing.run` use. A list takes the option's number or, where one is shown, its name. An
extent is `xmin,xmax,ymin,ymax [EPSG:n]`. Distances are in the input's map units; in a geographic
CRS they are degrees of latitude. Parameters marked * are under "Advanced".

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
    lines = [f"## {algorithm.name()}", "", f"**{algorithm.displayName()}.**"]
    lines += [algorithm.shortHelpString().replace("\n", "\n\n"), ""]
    lines += ["| name | type | default | meaning |", "|---|---|---|---|"]
    for parameter in algorithm.parameterDefinitions():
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


def reference(provider: Any) -> str:
    """Return the page."""
    algorithms = sorted(provider.algorithms(), key=lambda algorithm: algorithm.name())
    contents = ", ".join(f"[{each.name()}](#{each.name()})" for each in algorithms)
    sections = [line for algorithm in algorithms for line in _section(algorithm)]
    return "\n".join([_OPENING, contents, "", *sections])


if __name__ == "__main__":
    with running_qgis() as loaded:
        PAGE.write_text(reference(loaded), encoding="utf-8")
