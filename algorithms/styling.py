"""How results look when they load."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
from qgis.core import (
    Qgis,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsExpression,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsHashedLineSymbolLayer,
    QgsLabeling,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRasterBandStats,
    QgsRasterShader,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsTemplatedLineSymbolLayerBase,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor, QFont

from .shared.frame import real_crs
from .shared.text import tr

# Viridis (van der Walt and Smith, CC0) from 0.2 to 1: black lines would vanish on its darkest part.
_RAMP = [
    "#414487",
    "#355f8d",
    "#2a788e",
    "#21918c",
    "#22a884",
    "#44bf70",
    "#7ad151",
    "#bddf26",
    "#fde725",
]
_ORANGE, _BLUE = "#d55e00", "#0072b2"  # as in the validation report
_SAMPLED_PIXELS = 4_000_000  # for the colour range; more would stall the window
_TICK = 1.8  # mm
_LEAST_TICKED = 0.02  # of the largest throw; below it, the side is as likely noise


def apply(layer: Any, style: str) -> None:
    """Give a layer one of the styles in `STYLES`."""
    if layer is not None and layer.isValid():
        if layer.crs().isValid() and not real_crs(layer.crs()).isValid():
            layer.setCrs(real_crs(layer.crs()), False)  # QGIS would try to transform a stand-in
        STYLES[style](layer)
        layer.triggerRepaint()


def _surface(layer: Any, colours: list[str] = _RAMP) -> None:
    provider = layer.dataProvider()
    wanted = QgsRasterBandStats.Stats.Min | QgsRasterBandStats.Stats.Max
    found = provider.bandStatistics(1, wanted, layer.extent(), _SAMPLED_PIXELS)
    low, high = found.minimumValue, found.maximumValue
    if not low <= high:  # all NoData
        return
    if low == high:
        low, high = low - 0.5, high + 0.5
    shares = np.linspace(0, 1, len(colours)).tolist()
    stops = [QgsGradientStop(share, QColor(colour)) for share, colour in zip(shares, colours)]
    ramp = QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1])
    function = QgsColorRampShader(low, high, ramp)
    values = np.linspace(low, high, len(colours)).tolist()
    function.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(v, s.color, f"{v:.6g}") for v, s in zip(values, stops)]
    )
    legend = QgsColorRampLegendNodeSettings()
    legend.setMinimumLabel(f"{low:.5g}")
    legend.setMaximumLabel(f"{high:.5g}")
    if colours is not _RAMP:
        legend.setDirection(legend.Direction.MaximumToMinimum)
    function.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(provider, 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _line(colour: str, width: float) -> Any:
    return QgsLineSymbol.createSimple({"color": colour, "width": str(width), "capstyle": "round"})


def _dot(colour: str, size: float, outline: str = "white") -> Any:
    look = {"color": colour, "size": str(size), "outline_color": outline, "outline_width": "0.2"}
    return QgsMarkerSymbol.createSimple(look)


def _by_rules(layer: Any, *rules: tuple[str, str, Any]) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for label, condition, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def _largest(layer: Any, field: str) -> float:
    """Return a field's largest size, or 1 if it has none."""
    index = layer.fields().lookupField(field)
    limits = (layer.minimumValue(index), layer.maximumValue(index))
    return max((abs(limit) for limit in limits if isinstance(limit, float)), default=0) or 1.0


def _labels(expression: str) -> Any:
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = expression, True
    text = labels.format()
    text.setFont(QFont())  # the desktop's own; the default may be a typewriter face
    text.setSize(8)
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.6)
    text.buffer().setOpacity(0.8)
    labels.setFormat(text)
    return labels


def _contours(layer: Any) -> None:
    _by_rules(
        layer,
        (tr("Index contour"), '"is_index"', _line("20,20,20,220", 0.32)),
        (tr("Contour"), 'NOT "is_index"', _line("20,20,20,190", 0.16)),
    )
    # With few levels there may be only one index contour, which shows no sense of slope.
    many = len(layer.uniqueValues(layer.fields().lookupField("level"), 15)) == 15
    labels = _labels('if("is_index", "level", NULL)' if many else '"level"')
    labels.placement = QgsPalLayerSettings.Placement.Curved
    # The flags moved to Qgis in 3.32.
    flags = getattr(Qgis, "LabelLinePlacementFlag", None) or QgsLabeling.LinePlacementFlag
    labels.lineSettings().setPlacementFlags(flags.OnLine)
    labels.repeatDistance = 120  # mm
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _faults(layer: Any, in_pieces: bool = False) -> None:
    """Black lines, with ticks on the lower side if the layer gives it; or shaded polygons."""
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        look = {"color": "0,0,0,110", "outline_color": "black", "outline_width": "0.3"}
        layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(look)))
    if layer.geometryType() != QgsWkbTypes.GeometryType.LineGeometry:
        return
    symbol = _line("black", 0.6)
    if layer.fields().lookupField("lower_side") >= 0:
        ticked = "TRUE"
        if in_pieces:
            share = f'coalesce("throw" / {_largest(layer, "throw")!r}, 0)'
            ticked = f"{share} > {_LEAST_TICKED}"
            _define(symbol.symbolLayer(0), "PropertyStrokeWidth", f"0.35 + 0.55 * sqrt({share})")
        for side, offset in (("left", -_TICK / 2), ("right", _TICK / 2)):
            ticks = QgsHashedLineSymbolLayer(True, 6)
            ticks.setSubSymbol(_line("black", 0.4))
            ticks.setHashLength(_TICK)
            ticks.setOffset(offset)
            if in_pieces:
                ticks.setPlacement(QgsTemplatedLineSymbolLayerBase.Placement.CentralPoint)
            is_lower = QgsExpression.createFieldEqualityExpression("lower_side", side)
            _define(ticks, "PropertyLayerEnabled", f"coalesce({is_lower} AND {ticked}, FALSE)")
            symbol.appendSymbolLayer(ticks)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def _define(symbol_layer: Any, name: str, expression: str) -> None:
    key = getattr(QgsSymbolLayer.Property, name)
    symbol_layer.setDataDefinedProperty(key, QgsProperty.fromExpression(expression))


def _points(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_dot("40,40,40", 0.8, "0,0,0,0")))


def _sigma(layer: Any) -> None:
    _by_rules(
        layer,
        (tr("Over σ0"), '"flagged"', _dot(_ORANGE, 2)),
        (tr("Under σ0"), 'NOT "flagged"', _dot("gray", 1)),
    )


def _ranked(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_dot(_ORANGE, 2.5)))
    layer.setLabeling(QgsVectorLayerSimpleLabeling(_labels('"rank"')))
    layer.setLabelsEnabled(True)


def _residuals(layer: Any) -> None:
    size = f'0.8 + 3.2 * sqrt(coalesce(abs("residual"), 0) / {_largest(layer, "residual")!r})'
    high, low, ring = _dot(_ORANGE, 2), _dot(_BLUE, 2), _dot("0,0,0,0", 5.5, "red")
    ring.symbolLayer(0).setStrokeWidth(0.5)
    for symbol in (high, low):
        _define(symbol.symbolLayer(0), "PropertySize", size)
    _by_rules(
        layer,
        (tr("More than predicted"), '"residual" > 0', high),
        (tr("Less than predicted"), '"residual" <= 0', low),
        (tr("Not checked"), '"residual" IS NULL', _dot("gray", 1)),
        (tr("Suspect"), '"suspect"', ring),
    )


STYLES: dict[str, Callable[[Any], None]] = {
    "surface": _surface,
    "depths": lambda layer: _surface(layer, _RAMP[::-1]),
    "contours": _contours,
    "faults": _faults,
    "throw": lambda layer: _faults(layer, in_pieces=True),
    "points": _points,
    "sigma": _sigma,
    "ranked": _ranked,
    "residuals": _residuals,
}
