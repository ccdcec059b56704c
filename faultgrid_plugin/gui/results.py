"""A map's layers: one group in the project, in place of the last run's."""

from __future__ import annotations

import json
import shutil
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTreeUtils,
    QgsMapLayerStyle,
    QgsProject,
    QgsRasterLayer,
    QgsReadWriteContext,
    QgsVectorLayer,
)

from ...algorithms.shared import styling
from ...algorithms.shared.layer_files import file_of
from ...algorithms.shared.text import tr
from ..core.errors import FaultGridError
from ..formats.destinations import replacing
from .files import is_temporary, point_at, unused_path
from .recipe import Product

# Custom properties of layers and groups, saved in projects.
_MAP = "faultgrid/map"  # which data the result was made from
_ROLE = "faultgrid/role"
_FILE = "faultgrid/file/"  # and a role: the saved file that the next run may replace
_SHOWN = "faultgrid/shown/"  # and a role: whether the layer was on when it was last removed
_STYLE = "faultgrid/style/"  # and a role: how it looked then
_RECORD = "faultgrid/record"  # a `Record`, as JSON
_BOTTOM_UP = (
    *("surface", "filled", "hillshade", "uncertainty", "contours"),
    *("ramps", "polygons", "creases", "detected", "faults", "wells", "residuals"),
)


@dataclass
class Record:
    """What a run said, and the `settings` that it used as lines of text. It is kept with the map.

    `report` names a file beside the layers', or is "". `inputs` are the ids of the layers that
    the map shows in its own way.
    """

    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    log: list[str] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    report: str = ""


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


def bring_into_view(layer: Any) -> None:
    """Switch a layer on, and lift it above any map that covers it."""
    root = QgsProject.instance().layerTreeRoot()
    nodes = root.findLayers()
    if (node := root.findLayer(layer)) is None:
        return
    above = [each for each in nodes[: nodes.index(node)] if each.layer() is not None]
    surfaces = [each for each in above if each.layer().customProperty(_ROLE) == "surface"]
    if surfaces:
        top = surfaces[0]
        while top.parent() is not root:
            top = top.parent()
        old, node = node, node.clone()
        root.insertChildNode(root.children().index(top), node)  # first, or the layer would go too
        old.parent().removeChildNode(old)
    node.setItemVisibilityCheckedParentRecursive(True)


def rewrite_tree(document: Any) -> None:
    """Write the tree of layers again into a project's document, as QGIS does."""
    project, context = QgsProject.instance(), QgsReadWriteContext()
    context.setPathResolver(project.pathResolver())
    tree = project.layerTreeRoot().clone()
    QgsLayerTreeUtils.replaceChildrenOfEmbeddedGroups(tree)
    QgsLayerTreeUtils.updateEmbeddedGroupsProjectPath(tree, project)
    top = document.documentElement()
    old = top.firstChildElement("layer-tree-group")
    tree.writeXml(top, context)
    top.replaceChild(top.lastChildElement("layer-tree-group"), old)


class ResultGroup:
    """The layers of one map. Its `key` says which data it was made from."""

    def __init__(self, key: str, title: str = "") -> None:
        self.key, self._title = key, title

    @classmethod
    def of(cls, data_id: str, selection: Sequence[str], title: str) -> ResultGroup:
        """Return the map of one `selection` of one layer's data."""
        # All of a field is "id|field", as projects of format version 1 have it.
        return cls("|".join([data_id, *selection]), title)

    @classmethod
    def every(cls) -> list[ResultGroup]:
        """Return the project's maps."""
        keys = (layer.customProperty(_MAP) for layer in QgsProject.instance().mapLayers().values())
        return [cls(key) for key in dict.fromkeys(keys) if key]

    @property
    def name(self) -> str:
        """The name of the group, which the user may have changed."""
        group = _find_group(self.key)
        return tr("Map of {}").format(self._title) if group is None else str(group.name())

    def record(self) -> Record:
        """Return what the last run said. A map of format version 1 recorded only its report."""
        if (group := _find_group(self.key)) is None:
            return Record()
        try:
            stored = json.loads(group.customProperty(_RECORD, ""))
            return Record(**{each.name: stored[each.name] for each in fields(Record)})
        except (ValueError, KeyError, TypeError):
            report = group.customProperty(_FILE + "report", "") * ("residuals" in self.layers())
            return Record(report=Path(report).name)

    def report(self) -> Path | None:
        """Return the last run's report, if it is still there."""
        name = self.record().report
        beside = (file_of(layer).parent / name for layer in self.layers().values())
        return next(filter(Path.is_file, beside), None)

    def remember(self, record: Record) -> None:
        """Keep what a run said."""
        self._group().setCustomProperty(_RECORD, json.dumps(asdict(record)))

    def layers(self) -> dict[str, Any]:
        """Return the layers by role."""
        found = QgsProject.instance().mapLayers().values()
        return {
            layer.customProperty(_ROLE): layer
            for layer in found
            if layer.customProperty(_MAP) == self.key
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

    def show(self, products: Sequence[Product], folder: Path | None) -> None:
        """Load files, into the last run's layers if there are any: layouts then still find them.

        With a `folder`, the files are kept there.
        """
        nodes = [node for node in self._group().findLayers() if node.isExpanded()]
        for product in products:
            if (layer := self.layers().get(product.role)) is None:
                self._load(product)
            else:
                point_at(layer, product.path)  # also lets go of the file that is to be replaced
        try:
            if folder is not None:
                self._move(folder, [product.role for product in products])
        finally:
            layers = self.layers()
            for product in products:
                quantity = styling.quantity_of(layers.get("surface"))
                styling.refit(layers[product.role], product.style, quantity)
            for node in nodes:  # the view folds a legend that is replaced
                _unfold(node)

    def bring_forward(self) -> None:
        """Switch this map on, and those that it overlaps off: their labels would show through."""
        self._group().setItemVisibilityCheckedParentRecursive(True)
        for other in self.every():
            group, layers = _find_group(other.key), other.layers()
            if other.key != self.key and group is not None and "surface" in layers:
                surfaces = layers["surface"], self.layers()["surface"]
                if surfaces[0].crs() != surfaces[1].crs() or surfaces[0].extent().intersects(
                    surfaces[1].extent()
                ):
                    group.setItemVisibilityChecked(False)
                    group.setExpanded(False)

    def save_in(self, folder: Path) -> None:
        """Move what is in temporary files to a folder."""
        if (report := self.report()) and is_temporary(report):
            self.remember(replace(self.record(), report=self.keep("report", report, folder).name))
        self._move(folder, _BOTTOM_UP)

    def _move(self, folder: Path, roles: Collection[str]) -> None:
        kept: dict[Path, Path] = {}  # the hillshade shows the surface's file
        layers = self.layers()
        for role in _BOTTOM_UP:
            if role in roles and role in layers and is_temporary(file_of(layers[role])):
                file = file_of(layers[role])
                kept[file] = kept.get(file) or self.keep(role, file, folder)
                point_at(layers[role], kept[file])

    def keep(self, role: str, file: Path, folder: Path) -> Path:
        """Copy a file to a folder. It replaces only this map's own last file."""
        group, entry = self._group(), _FILE + role
        project = QgsProject.instance()
        path = Path(project.readPath(group.customProperty(entry, "")))
        if path.parent != folder or path in map(file_of, project.mapLayers().values()):
            path = unused_path(folder, file)
        with replacing(path) as temporary:
            shutil.copyfile(file, temporary)
        path.with_name(f"{path.name}.aux.xml").unlink(missing_ok=True)  # the old statistics
        group.setCustomProperty(entry, project.writePath(str(path)))
        return path

    def _group(self) -> Any:
        root, group = QgsProject.instance().layerTreeRoot(), _find_group(self.key)
        if group is None:
            group = root.insertGroup(0, self.name)
            group.setCustomProperty(_MAP, self.key)
        return group

    def _load(self, product: Product) -> None:
        kind = QgsRasterLayer if product.path.suffix == ".tif" else QgsVectorLayer
        layer = kind(str(product.path), product.name)
        if not layer.isValid():
            raise FaultGridError(tr('QGIS cannot open "{}".').format(product.path))
        styling.apply(layer, product.style)
        if style := self._group().customProperty(_STYLE + product.role):
            QgsMapLayerStyle(style).writeToLayer(layer)
        self._add(layer, product)

    def _add(self, layer: Any, product: Product) -> None:
        group, higher = self._group(), _BOTTOM_UP[_BOTTOM_UP.index(product.role) + 1 :]
        above = [layer.id() for role, layer in self.layers().items() if role in higher]
        place = sum(node.layerId() in above for node in group.findLayers())
        layer.setCustomProperty(_MAP, self.key)
        layer.setCustomProperty(_ROLE, product.role)
        QgsProject.instance().addMapLayer(layer, False)
        node = group.insertLayer(min(place, len(group.children())), layer)
        node.setExpanded(product.role == "surface")
        node.setItemVisibilityChecked(
            product.visible or bool(group.customProperty(_SHOWN + product.role))
        )
        _unfold(group)  # the view ignored it while it was empty


def _unfold(node: Any) -> None:
    node.setExpanded(False)  # the view follows only a change
    node.setExpanded(True)


def _find_group(key: str) -> Any:
    groups = QgsProject.instance().layerTreeRoot().findGroups(True)
    return next((group for group in groups if group.customProperty(_MAP) == key), None)
