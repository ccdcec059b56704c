"""The symbols, rules and labels that the styles are made of."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSymbolLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor, QFont


def stroke(colour: str, width: float) -> Any:
    return QgsLineSymbol.createSimple({"color": colour, "width": str(width), "capstyle": "round"})


def dot(colour: str, size: float, outline: str = "white") -> Any:
    look = {"color": colour, "size": str(size), "outline_color": outline, "outline_width": "0.2"}
    return QgsMarkerSymbol.createSimple(look)


def tint(colour: str, outline: str = "solid") -> Any:
    shade = QColor(colour)
    shade.setAlpha(110)
    look = {"color": shade.name(QColor.NameFormat.HexArgb), "outline_color": "20,20,20"}
    return QgsFillSymbol.createSimple({**look, "outline_width": "0.35", "outline_style": outline})


def by_rules(layer: Any, *rules: tuple[str, str, Any]) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for label, condition, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def lettering(expression: str) -> Any:
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = expression, True
    text = labels.format()
    text.setFont(QFont())  # the desktop's own; the default may be a typewriter face
    text.setSize(8)
    text.setColor(QColor("black"))
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.7)
    text.buffer().setOpacity(0.9)
    labels.setFormat(text)
    return labels


def add_labels(layer: Any, expression: str) -> None:
    labels, places = lettering(expression), QgsPalLayerSettings.Placement
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        labels.placement = places.Horizontal
    elif layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        labels.placement = places.Line
    else:
        labels.placement, labels.dist = places.OrderedPositionsAroundPoint, 1.2  # mm
        labels.priority = 8  # over contours' labels, which repeat
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def dash_if(condition: str, symbol: Any) -> None:
    define(symbol.symbolLayer(0), "PropertyStrokeStyle", f"if({condition}, 'dash', 'solid')")


def define(symbol_layer: Any, name: str, expression: str) -> None:
    """Have an expression give a symbol layer's property."""
    symbol_layer.setDataDefinedProperty(property_key(name), QgsProperty.fromExpression(expression))


def property_key(name: str) -> Any:
    """Return the key of a symbol layer's property."""
    return getattr(QgsSymbolLayer.Property, name)
