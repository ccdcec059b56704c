"""A vector layer, read whole, as a table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSource, QgsProviderRegistry

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.formats.numerals import finite, is_number, parse_numbers
from ....faultgrid_plugin.formats.tables.table import Tabular
from ..gdal_errors import gdal_failures, quietly
from ..geometry import Geometries, decode
from ..job import Job, is_blank
from ..parameters import NULL_VALUE
from ..text import tr

_BATCH = 32_768  # rows between reports of progress
_SAMPLE = 200  # cells that show whether a text field holds numbers

Batch = tuple[Sequence[bytes], list[np.ndarray]]  # each row's WKB, and each field's values


class LayerTable(Tabular):
    """A layer's fields as columns, and its `geometries`."""

    def __init__(self, names: Sequence[str], batches: Iterable[Batch]) -> None:
        self.names = list(names)
        self._length = 0
        self._columns: dict[str, list[np.ndarray]] = {name: [] for name in names}
        parts = []
        for wkbs, columns in batches:
            parts.append(decode(wkbs, self._length))
            self._length += len(wkbs)
            for name, column in zip(names, columns):
                self._columns[name].append(column)
        self.geometries = Geometries.joined(parts)

    def __len__(self) -> int:
        return self._length

    @cached_property
    def numeric_names(self) -> list[str]:
        """The fields that hold mostly numbers, as numbers or as text."""
        return [name for name in self.names if self._is_numeric(name)]

    def numbers(self, name: str) -> np.ndarray:
        column = self._column(name)
        if column.dtype == object:
            return parse_numbers(self.text(name), name)
        return finite(column.astype(float))

    def text(self, name: str, rows: np.ndarray | None = None) -> list[str]:
        column = self._column(name)
        return [_as_text(value) for value in (column if rows is None else column[rows]).tolist()]

    def _column(self, name: str) -> np.ndarray:
        parts = self._columns[self.find(name)]
        if len(parts) != 1:
            parts[:] = [np.concatenate(parts) if parts else np.empty(0)]
        return parts[0]

    def _is_numeric(self, name: str) -> bool:
        column = self._column(name)
        if column.dtype != object:
            return bool(np.isfinite(column).any())
        cells = list(islice(filter(None, map(_as_text, column)), _SAMPLE))
        return 2 * sum(map(is_number, cells)) > len(cells)


def side_null(job: Job) -> float | None:
    """Return the null code for a throw, an error or a contact, of which 0 is always a value."""
    return job.number(NULL_VALUE) or None


def feature_batches(
    source: QgsProcessingFeatureSource, selected: bool, progress: Progress
) -> Iterator[Batch]:
    """Read through QGIS, which honours selections, filters, joins and unsaved edits."""
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    request = QgsFeatureRequest()
    request.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
    if selected:
        request.addOrderBy("$id")  # QGIS keeps a selection in an order that changes from run to run
    features = source.getFeatures(request, unchecked)
    numeric = [field.isNumeric() for field in source.fields()]
    done, total = 0, max(source.featureCount(), 1)
    while True:
        wkbs, rows = [], []
        for feature in islice(features, _BATCH):
            wkbs.append(feature.geometry().asWkb().data())
            rows.append(feature.attributes())
        if not wkbs:
            return
        yield wkbs, [_packed(values, kind) for values, kind in zip(zip(*rows), numeric)]
        done += len(wkbs)
        progress(done / total)


def geopackage_batches(uri: str, names: list[str], progress: Progress) -> Iterator[Batch] | None:
    """Read a whole GeoPackage layer in columns, many times faster; None if GDAL cannot."""
    parts = QgsProviderRegistry.instance().decodeUri("ogr", uri)
    if not hasattr(ogr.Layer, "GetArrowStreamAsNumPy") or "|geometrytype=" in uri.lower():
        return None
    with quietly(), suppress(ImportError):
        from osgeo import gdal_array  # noqa: F401 (missing where GDAL and numpy do not match)

        dataset = gdal.OpenEx(parts["path"], gdal.OF_VECTOR, ["GPKG"])
        which = parts.get("layerName") or parts.get("layerId") or 0
        layer = dataset and dataset.GetLayer(which)
        if layer is None or not layer.GetGeometryColumn():
            return None
        plain = (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal, ogr.OFTString)
        layer.SetIgnoredFields([field.name for field in layer.schema if field.type not in plain])
        if set(names) == {layer.GetFIDColumn(), *(field.name for field in layer.schema)}:
            return _arrow_batches(dataset, layer, names, progress)
    return None


def _arrow_batches(
    dataset: Any, layer: Any, names: list[str], progress: Progress
) -> Iterator[Batch]:
    def damaged(cause: str) -> FaultGridError:
        return FaultGridError(
            tr('Cannot read "{}": {}. Export it again.').format(dataset.GetDescription(), cause)
        )

    with gdal_failures(damaged):
        done, total = 0, max(layer.GetFeatureCount(), 1)
        for batch in layer.GetArrowStreamAsNumPy([f"MAX_FEATURES_IN_BATCH={_BATCH}"]):
            shapes = batch[layer.GetGeometryColumn()].tolist()
            wkbs = [b"" if shape is None else bytes(shape) for shape in shapes]
            blank = np.full(len(wkbs), np.nan)
            yield wkbs, [_unmasked(batch.get(name, blank)) for name in names]
            done += len(wkbs)
            progress(done / total)


def _unmasked(column: np.ndarray) -> np.ndarray:
    """Copy a column out of GDAL's buffer, with NULL as NaN or None."""
    if column.dtype.kind in "fiu":
        return np.ma.filled(column.astype(float), np.nan)
    return np.array(column.tolist(), object)


def _packed(values: Sequence[Any], numeric: bool) -> np.ndarray:
    if not numeric:
        return np.array([v if isinstance(v, str) else _as_text(v) for v in values], object)
    try:
        return np.array(values, float)
    except (TypeError, ValueError):  # NULL
        return np.array([v if isinstance(v, (int, float)) else np.nan for v in values], float)


def _as_text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    return "" if is_blank(value) else str(value).strip()
