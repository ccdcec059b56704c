"""A run's files: one group in the project, in place of the last run's, and kept when asked."""

from __future__ import annotations

import itertools
import shutil
import sqlite3
from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataProvider,
    QgsMapLayerStyle,
    QgsProcessingUtils,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...algorithms.shared import styling
from ...algorithms.shared.text import tr
from ...algorithms.shared.write.destinations import source_parts
from ...algorithms.shared.write.staging import cannot_write, is_database
from ..core.errors import FaultGridError
from ..formats.destinations import replacing, sidecars
from .recipe import Product

# Custom properties of layers and groups, saved in projects.
_MAP = "faultgrid/map"  # which data the result was made from
_ROLE = "faultgrid/role"
_FILE = "faultgrid/file/"  # and a role: the saved file that the next run may replace
_SHOWN = "faultgrid/shown/"  # and a role: whether the layer was on when it was last removed
_STYLE = "faultgrid/style/"  # and a role: how it looked then
_MOST_POSTED = 1000
_BOTTOM_UP = (
    "surface",
    "uncertainty",
    "contours",
    "ramps",
    "creases",
    "detected",
    "faults",
    "residuals",
)


def is_result(layer: Any) -> bool:
    """Return whether the next run may replace a layer."""
    return bool(layer.customProperty(_ROLE))


def release(layer: Any) -> None:
    """Make a result the user's own, so that no run replaces it."""
    if is_result(layer):
        group = _find_group(layer.customProperty(_MAP))
        if group is not None:
            group.removeCustomProperty(_FILE + layer.customProperty(_ROLE))
        for name in (_MAP, _ROLE):
            layer.removeCustomProperty(name)


class ResultGroup:
    """The layers made from one `selection` of one layer's data.

    With a `folder`, their files are kept there.
    """

    def __init__(
        self, data_id: str, selection: Sequence[str], title: str, folder: Path | None
    ) -> None:
        # All of a field is "id|field", as projects of format version 1 have it.
        self._data_id, self._key = data_id, "|".join([data_id, *selection])
        self._title, self._folder = title, folder

    def layers(self) -> dict[str, Any]:
        """Return the layers by role."""
        found = QgsProject.instance().mapLayers().values()
        return {
            layer.customProperty(_ROLE): layer
            for layer in found
            if layer.customProperty(_MAP) == self._key
        }

    def keep_only(self, roles: Collection[str]) -> None:
        """Remove the layers that would be out of date."""
        for role, layer in self.layers().items():
            if role not in roles:
                node = QgsProject.instance().layerTreeRoot().findLayer(layer)
                shown = node is not None and node.itemVisibilityChecked()
                self._group().setCustomProperty(_SHOWN + role, "yes" if shown else "")
                style = QgsMapLayerStyle()
                style.readFromLayer(layer)
                self._group().setCustomProperty(_STYLE + role, style.xmlData())
                QgsProject.instance().removeMapLayer(layer)

    def show(self, product: Product) -> Any:
        """Load a file, into the last run's layer if there is one: layouts then still find it."""
        layer = self.layers().get(product.role)
        if layer is None:
            kind = QgsRasterLayer if product.path.suffix == ".tif" else QgsVectorLayer
            layer = kind(str(product.path), product.name)
            if not layer.isValid():
                raise FaultGridError(tr('QGIS cannot open "{}".').format(product.path))
            styling.apply(layer, product.style)
            if style := self._group().customProperty(_STYLE + product.role):
                QgsMapLayerStyle(style).writeToLayer(layer)
            self._add(layer, product)
        else:
            point_at(layer, product.path)  # also lets go of the file that is about to be replaced
        try:
            if self._folder is not None:
                point_at(layer, self.keep(product))
        finally:
            styling.refit(layer, product.style)
        return layer

    def keep(self, product: Product) -> Path:
        """Copy a file to the folder, if there is one. It replaces only this map's own last file."""
        if self._folder is None:
            return product.path
        group, entry = self._group(), _FILE + product.role
        project = QgsProject.instance()
        path = Path(project.readPath(group.customProperty(entry, "")))
        if path.parent != self._folder or path in map(file_of, project.mapLayers().values()):
            path = unused_path(self._folder, product.path)
        with replacing(path) as temporary:
            shutil.copyfile(product.path, temporary)
        path.with_name(f"{path.name}.aux.xml").unlink(missing_ok=True)  # the old statistics
        group.setCustomProperty(entry, project.writePath(str(path)))
        return path

    def _group(self) -> Any:
        root, group = QgsProject.instance().layerTreeRoot(), _find_group(self._key)
        if group is not None:
            return group
        place = 0
        data = root.findLayer(self._data_id)
        if data is not None and data.parent() is root and _is_control(data.layer()):
            place = root.children().index(data) + 1
        group = root.insertGroup(place, tr("Map of {}").format(self._title))
        group.setCustomProperty(_MAP, self._key)
        return group

    def _add(self, layer: Any, product: Product) -> None:
        group, higher = self._group(), _BOTTOM_UP[_BOTTOM_UP.index(product.role) + 1 :]
        above = [layer.id() for role, layer in self.layers().items() if role in higher]
        place = sum(node.layerId() in above for node in group.findLayers())
        layer.setCustomProperty(_MAP, self._key)
        layer.setCustomProperty(_ROLE, product.role)
        QgsProject.instance().addMapLayer(layer, False)
        node = group.insertLayer(min(place, len(group.children())), layer)
        node.setExpanded(product.role == "surface")
        node.setItemVisibilityChecked(
            product.visible or bool(group.customProperty(_SHOWN + product.role))
        )
        group.setExpanded(False)  # the view follows only a change, and ignored an empty group's
        group.setExpanded(True)


def _find_group(key: str) -> Any:
    groups = QgsProject.instance().layerTreeRoot().findGroups(True)
    return next((group for group in groups if group.customProperty(_MAP) == key), None)


def _is_control(layer: Any) -> bool:
    """Return whether a layer is a few points, which a map posts on top; many would hide it."""
    is_points = layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
    return bool(is_points and 0 <= layer.featureCount() <= _MOST_POSTED)


def file_of(layer: Any) -> Path:
    """Return the file that a layer shows; for a layer with none, an empty path."""
    return Path(source_parts(layer.providerType(), layer.source())[0])


def is_temporary(layer: Any) -> bool:
    """Return whether a layer's file goes when QGIS closes."""
    path = file_of(layer)
    folder = Path(QgsProcessingUtils.tempFolder()).resolve()
    return path.is_file() and folder in path.resolve().parents


def unused_path(folder: Path, name: Path) -> Path:
    """Return a path in `folder` with this name, or a number after it, that no data set has."""
    numbered = (name.with_stem(f"{name.stem}_{n}") for n in itertools.count(2))
    paths = (folder / each.name for each in itertools.chain([name], numbered))
    return next(path for path in paths if not any(map(Path.exists, [path, *sidecars(path)])))


def save_layer_in(layer: Any, folder: Path) -> None:
    """Copy a layer's file to a folder, and show the copy. Unsaved edits then go there too."""
    source = file_of(layer)
    path = unused_path(folder, source)
    with replacing(path) as copy:
        if source.suffix.lower() == ".gpkg" and is_database(source):
            _copy_database(source, copy)
        else:
            for old, new in zip([source, *sidecars(source)], [copy, *sidecars(copy)]):
                if old.exists():
                    shutil.copyfile(old, new)
    registry, provider = QgsProviderRegistry.instance(), layer.providerType()
    parts = {**registry.decodeUri(provider, layer.source()), "path": str(path)}
    point_at(layer, registry.encodeUri(provider, parts))


def point_at(layer: Any, source: str | Path) -> None:
    """Have a layer show another source, keeping its id, its style and a CRS that the user set."""
    crs, own = layer.crs(), layer.dataProvider().crs()
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(str(source), layer.name(), layer.providerType(), options)
    if crs != own and layer.dataProvider().crs() == own:
        layer.setCrs(crs)


def _copy_database(source: Path, copy: Path) -> None:
    # Edits that QGIS has saved may still be in the journal beside the file.
    try:
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(copy)) as new:
            old.backup(new)
            new.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise cannot_write(copy.name, error) from None
