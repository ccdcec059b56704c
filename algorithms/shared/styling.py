"""How results look when they load."""

from __future__ import annotations

from functools import partial
from itertools import cycle
from typing import Any, Callable

import numpy as np
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsExpression,
    QgsExpressionContextUtils,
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
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor, QFont

from ...faultgrid_plugin.core.maps.svg import BLUE, COLOURS, ORANGE
from .frame import real_crs
from .gdal_errors import quietly
from .text import tr
from .write.rasters import SUPPORT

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
_COLOURS = {"surface": _RAMP, "depths": _RAMP[::-1]}
_COLOURS["uncertainty"] = ["#ffffff", "#fdd49e", "#fc8d59", "#d7301f", "#7f0000"]
_COLOURS["thickness"] = ["#ffffff", "#d9f0a3", "#78c679", "#238443", "#004529"]  # white is absent
_VEIL = (0.6, 0), (1.1, 200)  # shares of the limit of support, and the veil's alpha there
_SAMPLED_PIXELS = 4_000_000  # for the colour range; more would stall the window
_TICK = 1.8  # mm
_LEAST_TICKED = 0.02  # of the largest throw; below it, the side is as likely noise
_FEW_LEVELS = 15  # with fewer there may be one index contour, which shows no sense of slope
# Saved with a layer: two variables, and the range of values that its colours were fitted to.
_LARGEST, _LEVELS, _FITTED = "faultgrid_largest", "faultgrid_levels", "faultgrid/range"


def apply(layer: Any, style: str) -> None:
    """Give a layer one of the styles in `STYLES`."""
    if layer is not None and layer.isValid():
        _follow_data(layer)
        STYLES[style](layer)
        layer.triggerRepaint()


def refit(layer: Any, style: str) -> None:
    """Fit a styled layer to new data, keeping all that the user has changed."""
    _follow_data(layer)
    renderer = layer.renderer()
    if style == "fade":
        _fade(layer)
    elif isinstance(renderer, QgsSingleBandPseudoColorRenderer) and renderer.shader():
        _refit_surface(layer, renderer, style)
    layer.triggerRepaint()


def _follow_data(layer: Any) -> None:
    """Set the variables through which the styles scale with the data."""
    if layer.crs().isValid() and not real_crs(layer.crs()).isValid():
        layer.setCrs(real_crs(layer.crs()), False)  # QGIS would try to transform a stand-in
    names = layer.fields().names() if isinstance(layer, QgsVectorLayer) else []
    for field in {"throw", "residual"} & set(names):
        QgsExpressionContextUtils.setLayerVariable(layer, _LARGEST, _largest(layer, field))
    if "level" in names:
        levels = layer.uniqueValues(names.index("level"), _FEW_LEVELS)
        QgsExpressionContextUtils.setLayerVariable(layer, _LEVELS, len(levels))


def _refit_surface(layer: Any, renderer: Any, style: str) -> None:
    """Stretch the colours over the new values, unless the user has set their range."""
    old = renderer.classificationMin(), renderer.classificationMax()
    fitted = [float(end) for end in layer.customProperty(_FITTED, "").split()]
    if (fitted and not np.allclose(old, fitted, 1e-6, 0)) or not (new := _value_range(layer)):
        return
    function = QgsColorRampShader(renderer.shader().rasterShaderFunction())
    items = function.colorRampItemList()
    colours = [item.color.name() for item in items]
    if colours in (_RAMP, _RAMP[::-1]) and colours != _COLOURS[style]:
        _surface(layer, _COLOURS[style])  # the sense has changed
        return
    for item in items:
        if np.isfinite(item.value) and old[1] > old[0]:
            item.value = new[0] + (item.value - old[0]) * (new[1] - new[0]) / (old[1] - old[0])
            item.label = f"{item.value:.6g}"
    function.setColorRampItemList(items)
    _show_colours(
        layer, renderer, function, QgsColorRampLegendNodeSettings(function.legendSettings()), new
    )


def _value_range(layer: Any) -> tuple[float, float] | None:
    """Return the range to colour, or None if all is NoData."""
    wanted = QgsRasterBandStats.Stats.Min | QgsRasterBandStats.Stats.Max
    found = layer.dataProvider().bandStatistics(1, wanted, layer.extent(), _SAMPLED_PIXELS)
    low, high = found.minimumValue, found.maximumValue
    if not low <= high:
        return None
    return (low, high) if low < high else (low - 0.5, high + 0.5)


def _surface(layer: Any, colours: list[str]) -> None:
    if not (ends := _value_range(layer)):
        return
    shares = np.linspace(0, 1, len(colours)).tolist()
    stops = [QgsGradientStop(share, QColor(colour)) for share, colour in zip(shares, colours)]
    ramp = QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1])
    function = QgsColorRampShader(*ends, ramp)
    values = np.linspace(*ends, len(colours)).tolist()
    function.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(v, s.color, f"{v:.6g}") for v, s in zip(values, stops)]
    )
    legend = QgsColorRampLegendNodeSettings()
    if colours is _COLOURS["depths"]:
        legend.setDirection(legend.Direction.MaximumToMinimum)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    if layer.renderer() is not None:
        renderer.setOpacity(layer.renderer().opacity())
    _show_colours(layer, renderer, function, legend, ends)
    layer.setRenderer(renderer)


def _fade(layer: Any) -> None:
    """Draw an uncertainty raster as a veil, which thickens about its limit of support."""
    with quietly():
        dataset = gdal.Open(layer.source())
        limit = float((dataset and dataset.GetMetadataItem(SUPPORT)) or "inf")
    limit = limit if 0 < limit < np.inf else float(np.finfo(np.float32).max) / 2
    function = QgsColorRampShader()
    function.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(share * limit, QColor(255, 255, 255, alpha))
            for share, alpha in _VEIL
        ]
    )
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    if layer.renderer() is not None:
        renderer.setOpacity(layer.renderer().opacity())
    ends = _VEIL[0][0] * limit, _VEIL[-1][0] * limit
    _show_colours(layer, renderer, function, QgsColorRampLegendNodeSettings(), ends)
    layer.setRenderer(renderer)


def _show_colours(
    layer: Any, renderer: Any, function: Any, legend: Any, ends: tuple[float, float]
) -> None:
    low, high = ends
    legend.setMinimumLabel(f"{low:.5g}")
    legend.setMaximumLabel(f"{high:.5g}")
    function.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer.setShader(shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setCustomProperty(_FITTED, f"{low!r} {high!r}")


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


def _label(layer: Any, expression: str) -> None:
    labels, places = _labels(expression), QgsPalLayerSettings.Placement
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        labels.placement = places.Horizontal
    elif layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        labels.placement = places.Line
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _dash_if(condition: str, symbol: Any) -> None:
    _define(symbol.symbolLayer(0), "PropertyStrokeStyle", f"if({condition}, 'dash', 'solid')")


def _contours(layer: Any) -> None:
    heavy, light = _line("20,20,20,220", 0.32), _line("20,20,20,190", 0.16)
    for symbol in (heavy, light) if layer.fields().lookupField("inferred") >= 0 else ():
        _dash_if('"inferred"', symbol)
    _by_rules(
        layer, (tr("Index contour"), '"is_index"', heavy), (tr("Contour"), 'NOT "is_index"', light)
    )
    labels = _labels(f'if("is_index" OR @{_LEVELS} < {_FEW_LEVELS}, "level", NULL)')
    labels.placement = QgsPalLayerSettings.Placement.Curved
    # The flags moved to Qgis in 3.32.
    flags = getattr(Qgis, "LabelLinePlacementFlag", None) or QgsLabeling.LinePlacementFlag
    labels.lineSettings().setPlacementFlags(flags.OnLine)
    labels.repeatDistance = 120  # mm
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _faults(layer: Any, in_pieces: bool = False) -> None:
    """Black lines, with ticks on the lower side if the layer gives it; or shaded polygons.

    A detected fault that the map does without is dashed, and not shaded.
    """
    unused = "\"used_as\" = 'none'" if layer.fields().lookupField("used_as") >= 0 else None
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        look = {"color": "0,0,0,110", "outline_color": "black", "outline_width": "0.3"}
        symbol = QgsFillSymbol.createSimple(look)
        if unused:
            _define(symbol.symbolLayer(0), "PropertyFillStyle", f"if({unused}, 'no', 'solid')")
            _dash_if(unused, symbol)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    if layer.geometryType() != QgsWkbTypes.GeometryType.LineGeometry:
        return
    symbol = _line("black", 0.6)
    if unused:
        _dash_if(unused, symbol)
    if layer.fields().lookupField("lower_side") >= 0:
        ticked = "TRUE"
        if in_pieces:
            share = f'coalesce("throw" / @{_LARGEST}, 0)'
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
        (tr("Over σ0"), '"flagged"', _dot(ORANGE, 2)),
        (tr("Under σ0"), 'NOT "flagged"', _dot("gray", 1)),
    )


def _blunders(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_dot("red", 3)))
    _label(layer, '"value"')


def _ranked(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_dot(ORANGE, 2.5)))
    _label(layer, '"rank"')


def _residuals(layer: Any) -> None:
    size = f'0.8 + 3.2 * sqrt(coalesce(abs("residual"), 0) / @{_LARGEST})'
    high, low, ring = _dot(ORANGE, 2), _dot(BLUE, 2), _dot("0,0,0,0", 5.5, "red")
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


def _misties(layer: Any) -> None:
    _residuals(layer)
    _label(layer, """concat("name", ': ', format_number("residual", 1))""")


def _fill(colour: str, outline: str = "solid") -> Any:
    shade = QColor(colour)
    shade.setAlpha(110)
    look = {"color": shade.name(QColor.NameFormat.HexArgb), "outline_color": "20,20,20"}
    return QgsFillSymbol.createSimple({**look, "outline_width": "0.35", "outline_style": outline})


def _outline(layer: Any) -> None:
    symbol = _line("#c00060", 0.4)
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        look = {"style": "no", "outline_color": "#c00060", "outline_style": "dash"}
        symbol = QgsFillSymbol.createSimple(look)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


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


def _blocks(layer: Any) -> None:
    shade = _fill(BLUE)
    colours = ", ".join(map(QgsExpression.quotedString, COLOURS))
    colour = f'array_get(array({colours}), ("block" - 1) % {len(COLOURS)})'
    _define(shade.symbolLayer(0), "PropertyFillColor", f"set_color_part({colour}, 'alpha', 70)")
    empty = QgsFillSymbol.createSimple({"style": "no", "outline_color": "gray"})
    _by_rules(
        layer, (tr("Holds rock"), '"volume" > 0', shade), (tr("Empty"), '"volume" = 0', empty)
    )
    ranked = " || '\\n' || ".join(
        f"'{name} ' || {_spoken(name.lower())}" for name in ("P90", "P50", "P10")
    )
    head = QgsExpression.quotedString(tr("Block ")) + " || block || ', ' || unit || '\\n'"
    _label(
        layer, f'if("volume" > 0, {head} || if("p50" IS NULL, {_spoken("volume")}, {ranked}), NULL)'
    )


def _closures(layer: Any) -> None:
    sealed = "coalesce(attribute('needs_fault'), attribute('needs_faul'))"  # a shapefile's name
    rules = []
    for label, colour, test in (
        (tr("Needs no fault"), "white", f"NOT {sealed}"),
        (tr("Depends on a fault"), ORANGE, sealed),
    ):
        rules.append((label, f'{test} AND NOT "at_edge"', _fill(colour)))
        rules.append(
            (
                tr("{}; at the edge").format(label),
                f'{test} AND "at_edge"',
                _fill(colour, "dash"),
            )
        )
    _by_rules(layer, *rules)
    _label(layer, f"\"trap\" || ': ' || {_spoken('volume')} || ' ' || \"unit\"")


def _crests(layer: Any) -> None:
    crest, spill = _dot("black", 3), _dot(BLUE, 2.4)
    crest.symbolLayer(0).setShape(crest.symbolLayer(0).decodeShape("triangle")[0])
    _by_rules(
        layer,
        (tr("Crest"), "\"kind\" = 'crest'", crest),
        (tr("Spill"), "\"kind\" = 'spill'", spill),
    )
    _label(layer, 'round("z", 1)')


def _section(layer: Any) -> None:
    names = {each["name"]: None for each in layer.getFeatures() if each["kind"] == "horizon"}
    equals = QgsExpression.createFieldEqualityExpression
    rules = [(tr("Draw"), equals("kind", "draw"), _line("150,150,150,120", 0.1))]
    for name, colour in zip(names, cycle(COLOURS)):
        rules.append(
            (name, f"{equals('kind', 'horizon')} AND {equals('name', name)}", _line(colour, 0.5))
        )
    rules.append((tr("Fault"), equals("kind", "fault"), _line("black", 0.5)))
    _by_rules(layer, *rules, (tr("Well"), equals("kind", "well"), _line("70,70,70", 0.2)))
    _label(layer, "if(\"kind\" IN ('well', 'fault'), \"name\", NULL)")


STYLES: dict[str, Callable[[Any], None]] = {
    **{name: partial(_surface, colours=colours) for name, colours in _COLOURS.items()},
    "fade": _fade,
    "blunders": _blunders,
    "contours": _contours,
    "faults": _faults,
    "throw": lambda layer: _faults(layer, in_pieces=True),
    "points": _points,
    "sigma": _sigma,
    "ranked": _ranked,
    "residuals": _residuals,
    "misties": _misties,
    "outline": _outline,
    "blocks": _blocks,
    "closures": _closures,
    "crests": _crests,
    "section": _section,
}
