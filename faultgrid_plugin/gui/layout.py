"""A print layout of a map: title, legend, scale bar, north arrow and the settings used."""

from __future__ import annotations

import itertools
import math
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsExpressionContextUtils,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemMapGrid,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutSize,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QFont

from ...algorithms.shared import styling
from ...algorithms.shared.quantity import Quantity
from ...algorithms.shared.text import tr
from ..core.sizing import round_size
from .results import ResultGroup, is_result

# Saved with a layout: the key of its map, the layers that it was given, and its caption.
_MAP, _LISTED, _CAPTION = "faultgrid/map", "faultgrid/listed", "faultgrid_settings"
_A4 = 297, 210  # mm, as are all lengths on the page
_ROUND_SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7.5, 10)
_TICKS = 6  # at most, across the frame
_PART = QgsLegendStyle.Style


def layout_for(group: ResultGroup) -> Any:
    """Return the map's layout, which is made the first time."""
    layout = next(iter(_layouts_of(group)), None) or _new_layout(group)
    refresh_layouts(group)
    return layout


def _new_layout(group: ResultGroup) -> Any:
    project = QgsProject.instance()
    layout, manager = QgsPrintLayout(project), project.layoutManager()
    layout.initializeDefaults()
    surface = group.layers()["surface"]
    is_tall = surface.extent().height() > surface.extent().width()
    layout.pageCollection().page(0).setPageSize(QgsLayoutSize(*_A4[:: -1 if is_tall else 1]))
    names = itertools.chain([group.name], (f"{group.name} {n}" for n in itertools.count(2)))
    layout.setName(next(name for name in names if manager.layoutByName(name) is None))
    layout.setCustomProperty(_MAP, group.key)
    frame = _add_frame(layout, surface)
    _add_label(layout, "title", _as_text(group.name), 18)
    legend = _add(layout, QgsLayoutItemLegend(layout), "legend")
    _style_legend(legend, frame)
    _add_label(layout, "settings", f"[% @{_CAPTION} %]", 7)
    _add_bearings(layout, frame)
    manager.addLayout(layout)
    layout.undoStack().stack().clear()
    return layout


def refresh_layouts(group: ResultGroup) -> None:
    """Bring the map's layouts up to its last run. What the user has moved or written stays."""
    for layout in _layouts_of(group) if "surface" in group.layers() else ():
        QgsExpressionContextUtils.setLayoutVariable(layout, _CAPTION, _caption(group))
        own, drawn = group.layers(), _drawn(group)
        heading = (styling.quantity_of(own["surface"]) or Quantity()).heading
        listed = "\n".join([heading, *(layer.id() for layer in drawn)])
        if layout.customProperty(_LISTED) != listed:
            layout.setCustomProperty(_LISTED, listed)
            if isinstance(frame := layout.itemById("map"), QgsLayoutItemMap):
                frame.setLayers(drawn)
                frame.setKeepLayerSet(True)  # another horizon's map may be on top by then
            if isinstance(legend := layout.itemById("legend"), QgsLayoutItemLegend):
                _fill_legend(legend, own, drawn, heading)
        layout.refresh()


def _layouts_of(group: ResultGroup) -> list[Any]:
    layouts = QgsProject.instance().layoutManager().printLayouts()
    return [layout for layout in layouts if layout.customProperty(_MAP) == group.key]


def _drawn(group: ResultGroup) -> list[Any]:
    """Return the map's ticked layers, and the user's in sight other than the data, from the top."""
    own, inputs, drawn = list(group.layers().values()), group.record().inputs, []
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        if (layer := node.layer()) in own:
            drawn += [layer] * node.itemVisibilityChecked()
        elif node.isVisible() and layer is not None and layer.isSpatial():
            drawn += [layer] * (not is_result(layer) and layer.id() not in inputs)
    return drawn


def _caption(group: ResultGroup) -> str:
    record, layers = group.record(), group.layers()
    lines = record.settings or [tr("Run the map again to record its settings")]
    notes = [record.summary]
    if "uncertainty" in layers:
        notes.append(tr("Ground that the data do not support is pale, with dashed contours."))
    if "faults" in layers:
        notes.append(tr("Ticks are on the lower side of a fault."))
    return (
        tr("Made with FaultGrid. {}.").format("; ".join(lines))
        + "\n"
        + " ".join(filter(None, notes))
    )


def _as_text(text: str) -> str:
    """Return what a layout shows as this text. It evaluates all between [% and %]."""
    return text.replace("[%", "[% '[' %]%")


def _font(size: float) -> Any:
    look = QgsTextFormat()
    look.setFont(QFont())
    look.setSize(size)
    return look


def _add(layout: Any, item: Any, name: str) -> Any:
    """Put an item in the place that its name has. The margins hold the map's coordinates."""
    page = layout.pageCollection().page(0).pageSize()
    right, foot = page.width() - 56, page.height() - 44  # of the map
    places = {
        "title": (16, 8, page.width() - 26, 11),
        "map": (16, 21, right - 16, foot - 21),
        "legend": (right + 2, 19, 48, foot - 19),
        "scale bar": (16, foot + 6, 60, 10),
        "scale": (right - 76, foot + 7, 63, 11),
        "north arrow": (right - 11, foot + 6, 11, 11),
        "settings": (16, foot + 19, page.width() - 26, 22),
    }
    layout.addLayoutItem(item)
    item.setId(name)
    item.attemptSetSceneRect(QRectF(*places[name]))
    return item


def _add_label(layout: Any, name: str, text: str, size: int) -> Any:
    label = QgsLayoutItemLabel(layout)
    label.setText(text)
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    if hasattr(label, "setTextFormat"):  # from 3.24
        label.setTextFormat(_font(size))
    else:
        label.setFont(_font(size).toQFont())
    return _add(layout, label, name)


def _add_frame(layout: Any, surface: Any) -> Any:
    """Add the map at a round scale, with coordinates round it."""
    frame = _add(layout, QgsLayoutItemMap(layout), "map")
    crs, area = surface.crs(), QgsRectangle(surface.extent())
    if crs.isGeographic():  # degrees have no one scale
        centre = f"+lat_0={area.center().y():.4f} +lon_0={area.center().x():.4f}"
        crs = QgsCoordinateReferenceSystem.fromProj(f"+proj=aeqd {centre} +datum=WGS84 +units=m")
        area = QgsCoordinateTransform(surface.crs(), crs, layout.project()).transformBoundingBox(
            area
        )
    frame.setCrs(crs)
    frame.zoomToExtent(area)
    if crs.isValid():
        power = 10 ** math.floor(math.log10(frame.scale()))
        frame.setScale(next(power * n for n in _ROUND_SCALES if power * n >= frame.scale()))
    frame.setFrameEnabled(True)
    layout.setReferenceMap(frame)

    grid, across = frame.grid(), frame.extent().width() / area.width() * surface.extent().width()
    grid.setEnabled(True)
    grid.setCrs(surface.crs())
    grid.setIntervalX(step := round_size(across / _TICKS, up=True))
    grid.setIntervalY(step)
    grid.setStyle(grid.GridStyle.FrameAnnotationsOnly)
    grid.setFrameStyle(grid.FrameStyle.InteriorTicks)
    grid.setFrameWidth(1.5)
    grid.setAnnotationEnabled(True)
    grid.setAnnotationPrecision(len(f"{step:.12f}".rstrip("0").partition(".")[2]))
    if not crs.isValid():  # in a project that is in degrees, X would be wrapped as a longitude
        grid.setAnnotationFormat(grid.AnnotationFormat.CustomFormat)
        grid.setAnnotationExpression(f"format_number(@grid_number, {grid.annotationPrecision()})")
    grid.setAnnotationTextFormat(_font(7))
    sides = QgsLayoutItemMapGrid.BorderSide
    grid.setAnnotationDirection(grid.AnnotationDirection.Vertical, sides.Left)
    for side in (sides.Top, sides.Right):
        grid.setAnnotationDisplay(grid.DisplayMode.HideAll, side)
    return frame


def _add_bearings(layout: Any, frame: Any) -> None:
    """Add the scale bar, the scale and CRS in words, and the north arrow."""
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(frame)
    bar.applyDefaultSettings()
    crs = frame.grid().crs()  # the surface's: where that is none, the frame's is the project's
    if crs.isValid():
        bar.applyDefaultSize(bar.guessUnits())
    else:
        bar.applyDefaultSize(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
        bar.setUnitLabel(tr("map units"))
    bar.setNumberOfSegmentsLeft(0)
    bar.setUnitsPerSegment(round_size(bar.unitsPerSegment()))  # QGIS's own may be 750 m
    bar.setNumberOfSegments(4)
    bar.setHeight(2)
    bar.setLabelBarSpace(1.5)
    bar.setTextFormat(_font(8))
    _add(layout, bar, "scale bar").update()

    if crs.isValid():
        scale = "1:[% format_number(map_get(item_variables('map'), 'map_scale'), 0) %]"
        words = tr("{} on A4").format(scale) + "\n" + _as_text(crs.userFriendlyIdentifier())
        _add_label(layout, "scale", words, 8).setHAlign(Qt.AlignmentFlag.AlignRight)

    arrow = QgsLayoutItemPicture(layout)
    arrow.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
    arrow.setLinkedMap(frame)
    arrow.setPictureAnchor(QgsLayoutItem.ReferencePoint.Middle)
    _add(layout, arrow, "north arrow")


def _style_legend(legend: Any, frame: Any) -> None:
    legend.setLinkedMap(frame)
    legend.setAutoUpdateModel(False)
    legend.setLegendFilterByMapEnabled(True)  # no entry for what the map does not show
    legend.setSymbolWidth(6)
    legend.setSymbolHeight(3)
    legend.setBackgroundEnabled(False)
    for name in ("Subgroup", "SymbolLabel"):
        style = legend.rstyle(getattr(_PART, name))
        if hasattr(style, "setTextFormat"):  # from 3.30
            style.setTextFormat(_font(8))
        else:
            style.setFont(_font(8).toQFont())
    legend.rstyle(_PART.Symbol).setMargin(QgsLegendStyle.Side.Top, 0.8)


def _fill_legend(legend: Any, own: dict[str, Any], drawn: list[Any], heading: str) -> None:
    """List the vector layers, and the colours under the name of their quantity."""
    colours = own["filled"] if own.get("filled") in drawn else own["surface"]
    model = legend.model()
    model.rootGroup().clear()
    for layer in drawn:
        if layer is colours or isinstance(layer, QgsVectorLayer):
            node = model.rootGroup().addLayer(layer)
            title = heading if layer is colours else layer.name()
            node.setCustomProperty("legend/title-label", _as_text(title))
            if layer is own["surface"]:  # whose first entry is its band
                count = len(model.layerOriginalLegendNodes(node))
                QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(1, count)))
                model.refreshLayerLegend(node)
    legend.updateLegend()
    legend.adjustBoxSize()
