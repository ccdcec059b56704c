"""The styles of volumes, closures and sections."""

from __future__ import annotations

from itertools import cycle
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsFillSymbol,
)

from ....faultgrid_plugin.core.maps.svg import BLUE, COLOURS, ORANGE
from ..text import tr
from .symbols import add_labels, by_rules, define, dot, stroke, tint


def _spoken(field: str) -> str:
    """Return the expression that writes a volume to three digits: 12.3 million."""
    value = f'"{field}"'
    step = f"clamp(0, floor(log10(max({value}, 1)) / 3), 3)"
    short = f"{value} / 1000 ^ {step}"
    words = ", ".join(
        map(QgsExpression.quotedString, ("", tr(" thousand"), tr(" million"), tr(" billion")))
    )
    return (
        f"round({short}, 2 - floor(log10(max({short}, 0.01)))) || array_get(array({words}), {step})"
    )


def blocks(layer: Any) -> None:
    shade = tint(BLUE)
    colours = ", ".join(map(QgsExpression.quotedString, COLOURS))
    colour = f'array_get(array({colours}), ("block" - 1) % {len(COLOURS)})'
    define(shade.symbolLayer(0), "PropertyFillColor", f"set_color_part({colour}, 'alpha', 70)")
    empty = QgsFillSymbol.createSimple({"style": "no", "outline_color": "gray"})
    by_rules(layer, (tr("Holds rock"), '"volume" > 0', shade), (tr("Empty"), '"volume" = 0', empty))
    ranked = " || '\\n' || ".join(
        f"'{name} ' || {_spoken(name.lower())}" for name in ("P90", "P50", "P10")
    )
    head = QgsExpression.quotedString(tr("Block ")) + " || block || ', ' || unit || '\\n'"
    add_labels(
        layer, f'if("volume" > 0, {head} || if("p50" IS NULL, {_spoken("volume")}, {ranked}), NULL)'
    )


def closures(layer: Any) -> None:
    sealed = "coalesce(attribute('needs_fault'), attribute('needs_faul'))"  # a shapefile's name
    rules = []
    for label, colour, test in (
        (tr("Needs no fault"), "white", f"NOT {sealed}"),
        (tr("Depends on a fault"), ORANGE, sealed),
    ):
        rules.append((label, f'{test} AND NOT "at_edge"', tint(colour)))
        rules.append(
            (
                tr("{}; at the edge").format(label),
                f'{test} AND "at_edge"',
                tint(colour, "dash"),
            )
        )
    by_rules(layer, *rules)
    add_labels(layer, f"\"trap\" || ': ' || {_spoken('volume')} || ' ' || \"unit\"")


def crests(layer: Any) -> None:
    crest, spill = dot("black", 3), dot(BLUE, 2.4)
    crest.symbolLayer(0).setShape(crest.symbolLayer(0).decodeShape("triangle")[0])
    by_rules(
        layer,
        (tr("Crest"), "\"kind\" = 'crest'", crest),
        (tr("Spill"), "\"kind\" = 'spill'", spill),
    )
    add_labels(layer, 'round("z", 1)')


def section(layer: Any) -> None:
    names = {each["name"]: None for each in layer.getFeatures() if each["kind"] == "horizon"}
    equals = QgsExpression.createFieldEqualityExpression
    rules = [(tr("Draw"), equals("kind", "draw"), stroke("150,150,150,120", 0.1))]
    for name, colour in zip(names, cycle(COLOURS)):
        rules.append(
            (name, f"{equals('kind', 'horizon')} AND {equals('name', name)}", stroke(colour, 0.5))
        )
    rules.append((tr("Fault"), equals("kind", "fault"), stroke("black", 0.5)))
    by_rules(layer, *rules, (tr("Well"), equals("kind", "well"), stroke("70,70,70", 0.2)))
    add_labels(layer, "if(\"kind\" IN ('well', 'fault'), \"name\", NULL)")
