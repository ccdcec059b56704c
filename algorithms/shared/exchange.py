"""Data that may record no CRS: a file as INPUT, and the CRS that the user gives it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
)

from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.formats.degrees import could_be_degrees
from ...faultgrid_plugin.formats.kinds import file_kind
from .crs import chosen_crs, input_crs
from .job import Job
from .parameters import CRS, INPUT, described
from .sources import driver_of
from .text import tr

_READ_OR_DAMAGED = (None, "GeoJSON", "CSV", "XLSX", "OGR_GMT")  # for `formats` to judge


def file_and_crs(label: str, text: str) -> list[Any]:
    """Declare INPUT, a file of any name, and CRS."""
    return [
        described(QgsProcessingParameterFile(INPUT, label), text),
        described(
            QgsProcessingParameterCrs(CRS, tr("CRS of the file"), optional=True),
            tr(
                "The coordinate system that the file is in, since these formats record none. "
                "Nothing is moved. Without it, a .prj beside the file is used."
            ),
        ),
    ]


def input_path(job: Job) -> str:
    """Return the file that INPUT names."""
    return str(job.algorithm.parameterAsFile(job.parameters, INPUT, job.context))


def refuse_layer_file(path: str) -> None:
    """Refuse a GeoPackage, a shapefile or the like, of which an import would only lose fields."""
    if file_kind(path) == "other" and driver_of(path, gdal.OF_VECTOR) not in _READ_OR_DAMAGED:
        raise FaultGridError(
            tr(
                '"{}" needs no import. Open it in QGIS, or give it straight to any algorithm.'
            ).format(path)
        )


def imported_crs(
    job: Job, own: QgsCoordinateReferenceSystem, bounds: Sequence[float], in_degrees: bool = False
) -> QgsCoordinateReferenceSystem:
    """Return the CRS that the user gave, else the file's `own`, and log it."""
    return input_crs(job, own, bounds, chosen_crs(job, could_be_degrees(bounds)), in_degrees)
