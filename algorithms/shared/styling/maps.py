"""The styles of what a structure map shows: contours, faults and points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsExpressionContextUtils,
    QgsFillSymbol,
    QgsHashedLineSymbolLayer,
    QgsLabeling,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTemplatedLineSymbolLayerBase,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)

from ....faultgrid_plugin.core.maps.svg import BLUE, ORANGE
from ..text import tr
from .symbols import (
    add_labels,
    by_rules,
    dash_if,
    define,
    dot,
    lettering,
    property_key,
    stroke,
)

_TICK = 1.8  # mm
_LEAST_TICKED = 0.02  # of the largest throw; below it, the side is as likely noise
_FEW_LEVELS = 15  # with fewer there may be one index contour, which shows no sense of slope
_FEW_POINTS = 100  # so many are labelled at any scale
_LABEL_ROOM = 14  # mm between more
_VALUE_DIGITS = 4  # of the values' range
# Variables that are saved with a layer.
_LARGEST, _LEVELS = "faultgrid_largest", "faultgrid_levels"
_ROOMY, _DECIMALS = "faultgrid_roomy_scale", "faultgrid_decimals"


def follow_data(layer: Any) -> None:
    """Set the variables through which the styles scale with the data."""
    names = layer.fields().names() if isinstance(layer, QgsVectorLayer) else []
    for field in {"throw", "residual"} & set(names):
        QgsExpressionContextUtils.setLayerVariable(layer, _LARGEST, _largest(layer, field))
    if "level" in names:
        levels = layer.uniqueValues(names.index("level"), _FEW_LEVELS)
        QgsExpressionContextUtils.setLayerVariable(layer, _LEVELS, len(levels))
    if {"value", "suspect"} <= set(names):
        values = [each["value"] for each in layer.getFeatures()] or [0]
        size = np.ptp(values) or abs(values[0]) or 1
        decimals = max(_VALUE_DIGITS - 1 - math.floor(math.log10(size)), 0)
        QgsExpressionContextUtils.setLayerVariable(layer, _DECIMALS, decimals)
        QgsExpressionContextUtils.setLayerVariable(layer, _ROOMY, _roomy_scale(layer))


def _largest(layer: Any, field: str) -> float:
    """Return a field's largest size, or 1 if it has none."""
    index = layer.fields().lookupField(field)
    limits = (layer.minimumValue(index), layer.maximumValue(index))
    return max((abs(limit) for limit in limits if isinstance(limit, float)), default=0) or 1.0


def contours(layer: Any) -> None:
    heavy, light = stroke("20,20,20,220", 0.32), stroke("20,20,20,190", 0.16)
    for symbol in (heavy, light) if layer.fields().lookupField("inferred") >= 0 else ():
        dash_if('"inferred"', symbol)
    by_rules(
        layer, (tr("Index contour"), '"is_index"', heavy), (tr("Contour"), 'NOT "is_index"', light)
    )
    labels = lettering(f'if("is_index" OR @{_LEVELS} < {_FEW_LEVELS}, "level", NULL)')
    labels.placement = QgsPalLayerSettings.Placement.Curved
    # The flags moved to Qgis in 3.32.
    flags = getattr(Qgis, "LabelLinePlacementFlag", None) or QgsLabeling.LinePlacementFlag
    labels.lineSettings().setPlacementFlags(flags.OnLine)
    labels.repeatDistance = 120  # mm
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def faults(layer: Any, in_pieces: bool = False) -> None:
    """Black lines, with ticks on the lower side if the layer gives it; or filled polygons.

    A detected fault that the map does without is dashed, and not filled. Of a polygon's two
    walls, only the lower is ticked.
    """
    unused = "\"used_as\" = 'none'" if layer.fields().lookupField("used_as") >= 0 else None
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        look = {"color": "0,0,0,165", "outline_color": "black", "outline_width": "0.3"}
        symbol = QgsFillSymbol.createSimple(look)
        if unused:
            define(symbol.symbolLayer(0), "PropertyFillStyle", f"if({unused}, 'no', 'solid')")
            dash_if(unused, symbol)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    if layer.geometryType() != QgsWkbTypes.GeometryType.LineGeometry:
        return
    symbol = stroke("black", 0.6)
    if unused:
        dash_if(unused, symbol)
    if layer.fields().lookupField("lower_side") >= 0:
        ticked = "TRUE"
        if in_pieces:
            share = f'coalesce("throw" / @{_LARGEST}, 0)'
            ticked = f"{share} > {_LEAST_TICKED} AND attribute('wall') IS NOT 'upper'"
            define(symbol.symbolLayer(0), "PropertyStrokeWidth", f"0.35 + 0.55 * sqrt({share})")
        ticks = QgsHashedLineSymbolLayer(True, 6)
        ticks.setSubSymbol(stroke("black", 0.4))
        ticks.setHashLength(_TICK)
        ticks.setOffset(_TICK / 2)
        if in_pieces and hasattr(ticks, "setPlacements"):  # from 3.24
            ticks.setPlacements(Qgis.MarkerLinePlacements(Qgis.MarkerLinePlacement.CentralPoint))
        elif in_pieces:
            ticks.setPlacement(QgsTemplatedLineSymbolLayerBase.Placement.CentralPoint)
        define(ticks, "PropertyOffset", f"if(\"lower_side\" = 'left', -1, 1) * {_TICK / 2}")
        is_known = "\"lower_side\" IN ('left', 'right')"
        define(ticks, "PropertyLayerEnabled", f"coalesce({is_known} AND {ticked}, FALSE)")
        symbol.appendSymbolLayer(ticks)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def untick(layer: Any) -> None:
    """Take the ticks of `faults` off a layer, since another shows them."""
    renderer = layer.renderer()
    if isinstance(renderer, QgsSingleSymbolRenderer):
        symbol = renderer.symbol().clone()
        for index in reversed(range(symbol.symbolLayerCount())):
            part = symbol.symbolLayer(index)
            shown = part.dataDefinedProperties().property(property_key("PropertyLayerEnabled"))
            if part.layerType() == "HashLine" and '"lower_side"' in shown.asExpression():
                symbol.deleteSymbolLayer(index)
        if symbol.symbolLayerCount() < renderer.symbol().symbolLayerCount():
            layer.setRenderer(QgsSingleSymbolRenderer(symbol))
            layer.triggerRepaint()


def wells(layer: Any) -> None:
    """Wells with name and value; at a scale that crowds them, small dots with no label."""
    has_room = f"coalesce(@map_scale, 0) <= @{_ROOMY}"
    sound, suspect = dot("black", 2), dot("red", 2.2)
    define(sound.symbolLayer(0), "PropertySize", f"if({has_room}, 2, 0.8)")
    define(sound.symbolLayer(0), "PropertyStrokeStyle", f"if({has_room}, 'solid', 'no')")
    rules = (
        (tr("Well or pick"), 'NOT "suspect"', sound),
        (tr("Looks mistyped"), '"suspect"', suspect),
    )
    by_rules(layer, *rules)
    text = f"concat(nullif(\"name\", '') || '\\n', round(\"value\", @{_DECIMALS}))"
    add_labels(layer, f'if({has_room} OR "suspect", {text}, NULL)')


def _roomy_scale(layer: Any) -> float:
    """Return the largest scale number at which a layer's points have room for labels."""
    if layer.featureCount() <= _FEW_POINTS:
        return 1e30
    metres = QgsUnitTypes.fromUnitToUnitFactor(
        layer.crs().mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters
    )
    box = layer.extent()
    spacing = max(
        math.sqrt(box.area() / layer.featureCount()), box.perimeter() / 2 / layer.featureCount()
    )
    return float(1000 * metres * spacing / _LABEL_ROOM)


def points(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(dot("40,40,40", 0.8, "0,0,0,0")))


def sigma(layer: Any) -> None:
    by_rules(
        layer,
        (tr("Over σ0"), '"flagged"', dot(ORANGE, 2)),
        (tr("Under σ0"), 'NOT "flagged"', dot("gray", 1)),
    )


def blunders(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(dot("red", 3)))
    add_labels(layer, '"value"')


def ranked(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(dot(ORANGE, 2.5)))
    add_labels(layer, '"rank"')


def residuals(layer: Any) -> None:
    size = f'0.8 + 3.2 * sqrt(coalesce(abs("residual"), 0) / @{_LARGEST})'
    high, low, ring = dot(ORANGE, 2), dot(BLUE, 2), dot("0,0,0,0", 5.5, "red")
    ring.symbolLayer(0).setStrokeWidth(0.5)
    for symbol in (high, low):
        define(symbol.symbolLayer(0), "PropertySize", size)
    by_rules(
        layer,
        (tr("More than predicted"), '"residual" > 0', high),
        (tr("Less than predicted"), '"residual" <= 0', low),
        (tr("Not checked"), '"residual" IS NULL', dot("gray", 1)),
        (tr("Suspect"), '"suspect"', ring),
    )


def misties(layer: Any) -> None:
    residuals(layer)
    add_labels(layer, """concat("name", ': ', format_number("residual", 1))""")


def outline(layer: Any) -> None:
    symbol = stroke("#c00060", 0.4)
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        look = {"style": "no", "outline_color": "#c00060", "outline_style": "dash"}
        symbol = QgsFillSymbol.createSimple(look)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
