"""The files that layers show: where results are kept, and moving temporary ones there."""

from __future__ import annotations

import itertools
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsProcessingUtils, QgsProject, QgsProviderRegistry

from ...algorithms.shared.layer_files import file_of
from ...algorithms.shared.write.staging import check_writable, copy_database, is_database
from ..formats.destinations import replacing, sidecars

EXAMPLE = "faultgrid/example"  # a property of the layers that show copies of the examples


def results_folder(chosen: str | None) -> Path | None:
    """Return the `chosen` folder, else one beside a project that is saved in a file."""
    project = QgsProject.instance()
    if chosen:
        return Path(project.readPath(chosen)).resolve()
    if not project.fileName() or project.projectStorage() is not None:
        return None
    return Path(project.absolutePath(), f"{project.baseName()}_maps").resolve()


def made_folder(chosen: str | None) -> Path | None:
    """Return `results_folder`, once it is known to take files. The one by the project is made."""
    folder = results_folder(chosen)
    if folder is not None:
        if not chosen:
            with suppress(OSError):  # the check gives the cause and the cure
                folder.mkdir(exist_ok=True)
        check_writable(unused_path(folder, Path("map.tif")))
    return folder


def is_temporary(path: Path) -> bool:
    """Return whether a file goes when QGIS closes."""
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
            copy_database(source, copy)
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
