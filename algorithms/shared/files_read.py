"""The files behind a run's inputs, however those are spelt."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal
from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorLayer,
)

from .gdal_errors import quietly
from .job import Job
from .parameters import LOWER, UPPER

_READING = ("source", "raster", "file", "extent")
_SUBDATASET = re.compile(r'[A-Z]\w+:(?:"(.+)"|(.+)):([^:]+)')  # GPKG:path:table


class Read(NamedTuple):
    """A file that a `parameter` reads. In a GeoPackage, it reads only `table`."""

    parameter: str
    path: Path
    table: str


def files_read(job: Job) -> Iterator[Read]:
    """Yield each input's file, then its sidecars, a VRT's sources and joined tables."""
    for definition in job.algorithm.parameterDefinitions():
        name = definition.name()
        if (definition.type() in _READING or name in (LOWER, UPPER)) and job.given(name):
            is_raster = definition.type() == "raster" or name in (LOWER, UPPER)
            for provider, uri in _sources(job, job.value(name), "gdal" if is_raster else "ogr"):
                yield from (Read(name, *found) for found in _files(provider, uri))


def source_parts(provider: str, uri: str) -> tuple[str, str | int]:
    """Return the file of a layer's source, or "", and the name or number of its layer there."""
    if not os.path.exists(uri) and (found := _SUBDATASET.fullmatch(uri)):
        return found[1] or found[2], found[3]
    parts = QgsProviderRegistry.instance().decodeUri(provider, uri)
    return str(parts.get("path") or ""), parts.get("layerName") or parts.get("layerId") or 0


def _sources(job: Job, value: Any, provider: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source.valueAsString(job.context.expressionContext())[0]
    if isinstance(value, str):
        has_key, key, uri = QgsProcessingUtils.decodeProviderKeyAndUri(value)
        layer = QgsProcessingUtils.mapLayerFromString(value, job.context, False)
        if layer is None:
            yield (key, uri) if has_key else (provider, value)
        value = layer
    if isinstance(value, QgsMapLayer):
        joins = value.vectorJoins() if isinstance(value, QgsVectorLayer) else []
        for layer in filter(None, [value, *(join.joinLayer() for join in joins)]):
            yield layer.providerType(), layer.source()


def _files(provider: str, uri: str) -> Iterator[tuple[Path, str]]:
    path, table = source_parts(provider, uri)
    if not os.path.isfile(path):
        return
    others: list[str] = []
    with quietly():
        dataset = gdal.OpenEx(path)
        others = (dataset and dataset.GetFileList()) or []
        if dataset and not isinstance(table, str):
            layer = None if provider == "gdal" else dataset.GetLayer(table)
            table = dataset.GetMetadataItem("IDENTIFIER") if layer is None else layer.GetName()
    for file in dict.fromkeys([path, *others]):
        yield Path(file), table if isinstance(table, str) and file == path else ""
