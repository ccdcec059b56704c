"""The styles that colour by value, and their legends: rasters and filled contours."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsHillshadeRenderer,
    QgsMapLayerLegendUtils,
    QgsProject,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor, QPainter

from ....faultgrid_plugin.core.arrays import rms
from ....faultgrid_plugin.core.sizing import round_size
from ....faultgrid_plugin.formats.nulls import blanked
from ..gdal_errors import quietly
from ..quantity import Quantity
from ..sidecars import metadata_beside
from ..text import tr
from ..write.rasters import SUPPORT

# Viridis (van der Walt and Smith, CC0) from 0.2 to 1: black lines would vanish on its darkest part.
_VIRIDIS = "#414487 #355f8d #2a788e #21918c #22a884 #44bf70 #7ad151 #bddf26 #fde725"
RAMPS = {
    "surface": _VIRIDIS.split(),
    "depths": _VIRIDIS.split()[::-1],
    "uncertainty": ["#ffffff", "#fdd49e", "#fc8d59", "#d7301f", "#7f0000"],
    "thickness": ["#ffffff", "#d9f0a3", "#78c679", "#238443", "#004529"],  # white is absent
}
_LEGEND_STEPS = 12  # at most; rounding the step up leaves half as many or more
_MOST_CLASSES = 32  # of filled contours, which a page's legend has room for
_VEIL = (0.6, 0), (1.1, 200)  # shares of the limit of support, and the veil's alpha there
_SAMPLED_PIXELS = 4_000_000  # for the colour range; more would stall the window
_SAMPLED_SIDE = 400  # pixels, for the slopes
_SHADED_SLOPE = 0.35  # relief is exaggerated until a usual slope is this steep
# Saved with a layer: the range of values that its colours were fitted to, and its exaggeration.
_FITTED, _EXAGGERATED = "faultgrid/range", "faultgrid/exaggeration"


def quantity_of(layer: Any) -> Quantity | None:
    """Return what a raster layer's file says that it holds."""
    dataset = _dataset(layer) if isinstance(layer, QgsRasterLayer) else None
    return Quantity.stored(dataset, metadata_beside(layer.source())) if dataset else None


def surface(layer: Any, quantity: Quantity, afresh: bool, ramp: str) -> None:
    """Colour a raster between round values. Colours or a range that the user set are kept."""
    old = layer.renderer()
    if not (afresh or (isinstance(old, QgsSingleBandPseudoColorRenderer) and old.shader())):
        return
    if levels := _round_levels(layer):
        if afresh or (_is_as_fitted(layer) and _has_own_colours(old)):
            colours = _gradient(_ramp_for(ramp, quantity))
            shares = np.linspace(0, 1, len(levels)).tolist()
            # Several bands keep QGIS's heading, which names the one that is shown.
            unit = f" {quantity.unit}".rstrip() if layer.bandCount() > 1 else ""
            items = [(v, colours.color(s), _written(v) + unit) for v, s in zip(levels, shares)]
            _show_items(layer, items, colours)
        elif _is_as_fitted(layer):
            _stretch(layer, levels[0], levels[-1])
    if layer.bandCount() == 1:
        _head_legend(layer, quantity.heading)


def fade(layer: Any, quantity: Quantity, afresh: bool) -> None:
    """Draw an uncertainty raster as a veil, which thickens about its limit of support."""
    dataset = _dataset(layer)
    limit = float((dataset and dataset.GetMetadataItem(SUPPORT)) or "inf")
    labels = [tr("Under {:.2g}: clear"), tr("Over {:.2g}: pale")]
    if not 0 < limit < np.inf:
        limit, labels = float(np.finfo(np.float32).max) / 2, [tr("All is clear"), " "]
    items = [
        (share * limit, QColor(255, 255, 255, alpha), label.format(share * limit))
        for (share, alpha), label in zip(_VEIL, labels)
    ]
    _show_items(layer, items)
    _head_legend(layer, quantity.heading)


def hillshade(layer: Any, quantity: Quantity, afresh: bool) -> None:
    """Shade what lies under a surface as if lit from the north-west, whichever way is down."""
    if afresh:
        layer.setRenderer(QgsHillshadeRenderer(layer.dataProvider(), 1, 315, 50))
        layer.renderer().setOpacity(0.7)
        layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)
        layer.brightnessFilter().setBrightness(45)  # so that level ground keeps its colour
        layer.setResamplingStage(Qgis.RasterResamplingStage.Provider)
    # Slopes are taken between the screen's pixels, which would show each of the raster's as a step.
    provider = layer.dataProvider()
    provider.enableProviderResampling(True)
    provider.setZoomedInResamplingMethod(provider.ResamplingMethod.Cubic)
    renderer = layer.renderer()
    if isinstance(renderer, QgsHillshadeRenderer):
        if renderer.azimuth() in (135, 315):
            renderer.setAzimuth(135 if quantity.depths else 315)
        if math.isclose(renderer.zFactor(), float(layer.customProperty(_EXAGGERATED, 1))):
            factor = round_size(_SHADED_SLOPE / (_usual_slope(layer) or _SHADED_SLOPE))
            renderer.setZFactor(factor)
            layer.setCustomProperty(_EXAGGERATED, repr(factor))


def filled(layer: Any, quantity: Quantity, afresh: bool) -> None:
    """Give each band between contours a colour. A ramp and a symbol that the user chose stay."""
    old, colours = layer.renderer(), _gradient(_ramp_for("surface", quantity))
    # An outline of the band's own colour closes the hairline that smoothing leaves between bands.
    symbol = QgsFillSymbol.createSimple({"outline_width": "0"})
    if not afresh:
        if not isinstance(old, QgsGraduatedSymbolRenderer):
            return
        symbol = old.sourceSymbol() or symbol
        if old.sourceColorRamp() and not _is_own(_sampled(old.sourceColorRamp())):
            colours = old.sourceColorRamp().clone()
    ends = (layer.uniqueValues(layer.fields().lookupField(name)) for name in ("lower", "upper"))
    levels = sorted({level for found in ends for level in found if isinstance(level, float)})
    levels = levels[: -1 : math.ceil(len(levels) / _MOST_CLASSES) or 1] + levels[-1:]
    classes = []
    for low, high in zip(levels, levels[1:]):
        shade = symbol.clone()
        shade.setColor(colours.color(((low + high) / 2 - levels[0]) / (levels[-1] - levels[0])))
        if afresh or _is_seamless(old):
            shade.symbolLayer(0).setStrokeColor(shade.color())
        label = tr("{} to {} {}").format(_written(low), _written(high), quantity.unit)
        classes.append(QgsRendererRange(low, high, shade, label.strip()))
    renderer = QgsGraduatedSymbolRenderer('("lower" + "upper") / 2', classes)
    renderer.setSourceSymbol(symbol.clone())
    renderer.setSourceColorRamp(colours)
    layer.setRenderer(renderer)


def _is_seamless(renderer: Any) -> bool:
    ranges = renderer.ranges()
    return all(
        each.symbol().color() == each.symbol().symbolLayer(0).strokeColor() for each in ranges
    )


def _dataset(layer: Any) -> Any:
    with quietly():
        return gdal.Open(layer.source())
    return None


def _ramp_for(name: str, quantity: Quantity) -> list[str]:
    return RAMPS["depths" if name == "surface" and quantity.depths else name]


def _gradient(colours: Sequence[str]) -> Any:
    shares = np.linspace(0, 1, len(colours)).tolist()
    stops = [QgsGradientStop(share, QColor(colour)) for share, colour in zip(shares, colours)]
    return QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1])


def _sampled(ramp: Any, count: int = 9) -> list[str]:
    return [ramp.color(share).name() for share in np.linspace(0, 1, count).tolist()]


def _is_own(colours: list[str]) -> bool:
    return any(colours == _sampled(_gradient(own), len(colours)) for own in RAMPS.values())


def _has_own_colours(renderer: Any) -> bool:
    function = renderer.shader().rasterShaderFunction()
    is_smooth = function.colorRampTypeAsQString() == "INTERPOLATED" and not function.clip()
    return is_smooth and _is_own([item.color.name() for item in function.colorRampItemList()])


def _is_as_fitted(layer: Any) -> bool:
    shown = layer.renderer().classificationMin(), layer.renderer().classificationMax()
    fitted = [float(end) for end in layer.customProperty(_FITTED, "").split()]
    return not fitted or bool(np.allclose(shown, fitted, 1e-6, 0))


def _written(value: float) -> str:
    return f"{value + 0.0:.12g}"


def _round_levels(layer: Any) -> list[float]:
    """Return round values in even steps that span a raster's; none if all is NoData."""
    found = layer.dataProvider().bandStatistics(1, sampleSize=_SAMPLED_PIXELS)
    low, high = found.minimumValue, found.maximumValue
    if not low <= high:
        return []
    if high - low <= 1e-9 * abs(high):
        low, high = (
            end + sign * max(0.5, 1e-9 * abs(high)) for end, sign in ((low, -1), (high, 1))
        )
    step = round_size((high - low) / _LEGEND_STEPS, up=True)
    # A hundredth of a step changes no colour, and is not worth another.
    counts = range(math.floor(low / step + 0.01), math.ceil(high / step - 0.01) + 1)
    return [float(_written(count * step)) for count in counts]


def _show_items(layer: Any, items: Iterable[tuple[float, Any, str]], ramp: Any = None) -> None:
    """Blend between these values and colours, and list them in the legend with their labels."""
    listed = [QgsColorRampShader.ColorRampItem(*item) for item in items]
    function = QgsColorRampShader(listed[0].value, listed[-1].value, ramp)
    function.setColorRampItemList(listed)
    legend = QgsColorRampLegendNodeSettings()
    legend.setUseContinuousLegend(False)  # QGIS's bar is labelled at its ends alone
    function.setLegendSettings(legend)
    _show(layer, function, listed[0].value, listed[-1].value)


def _stretch(layer: Any, low: float, high: float) -> None:
    """Spread the user's own colours over a new range."""
    renderer = layer.renderer()
    start, end = renderer.classificationMin(), renderer.classificationMax()
    function = QgsColorRampShader(renderer.shader().rasterShaderFunction())
    items = function.colorRampItemList()
    for item in items:
        if np.isfinite(item.value) and end > start:
            item.value = low + (item.value - start) * (high - low) / (end - start)
            item.label = f"{item.value:.6g}"
    function.setColorRampItemList(items)
    legend = QgsColorRampLegendNodeSettings(function.legendSettings())
    legend.setMinimumLabel(_written(low))
    legend.setMaximumLabel(_written(high))
    function.setLegendSettings(legend)
    _show(layer, function, low, high)


def _show(layer: Any, function: Any, low: float, high: float) -> None:
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    if layer.renderer() is not None:
        renderer.setOpacity(layer.renderer().opacity())
    layer.setRenderer(renderer)
    layer.setCustomProperty(_FITTED, f"{low!r} {high!r}")


def _head_legend(layer: Any, heading: str) -> None:
    """Put a heading in place of "Band 1 (Gray)". It belongs to the layer's node in the project."""
    if (node := QgsProject.instance().layerTreeRoot().findLayer(layer)) is not None:
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, heading)
        layer.legend().itemsChanged.emit()


def _usual_slope(layer: Any) -> float:
    """Return the RMS slope in the raster's own units, without the steepest tenth: its faults."""
    if not (dataset := _dataset(layer)):
        return 0.0
    band, box = dataset.GetRasterBand(1), layer.extent()
    columns, rows = (min(side, _SAMPLED_SIDE) for side in (layer.width(), layer.height()))
    raw = band.ReadRaster(buf_xsize=columns, buf_ysize=rows, buf_type=gdal.GDT_Float64)
    values = blanked(np.frombuffer(raw).reshape(rows, columns).copy(), band.GetNoDataValue())
    east = np.diff(values[1:], axis=1) * columns / box.width()
    slopes = np.hypot(east, np.diff(values[:, 1:], axis=0) * rows / box.height())
    slopes = np.sort(slopes[np.isfinite(slopes)])
    return rms(slopes[: math.ceil(0.9 * len(slopes))]) if len(slopes) else 0.0
