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
from ...faultgrid_plugin.formats.kinds import file_kind
from .frame import could_be_degrees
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


def chosen_crs(job: Job, degrees_fit: bool = True) -> QgsCoordinateReferenceSystem | None:
    """Return the CRS parameter, or None if it was left blank."""
    if not job.given(CRS):
        return None
    crs = job.algorithm.parameterAsCrs(job.parameters, CRS, job.context)
    if not crs.isValid():
        if isinstance(job.value(CRS), str):
            raise FaultGridError(
                tr('CRS "{}" is not known. Give one such as EPSG:32631.').format(job.value(CRS))
            )
        return None
    if crs.isGeographic() and not degrees_fit:
        raise FaultGridError(
            tr("The CRS given is in degrees, but the data are not. Choose their projected CRS.")
        )
    return crs


def imported_crs(
    job: Job, own: QgsCoordinateReferenceSystem, bounds: Sequence[float]
) -> QgsCoordinateReferenceSystem:
    """Return the CRS that the user gave, else the file's `own`, and log it."""
    crs = chosen_crs(job, could_be_degrees(bounds)) or own
    if crs.isValid():
        job.info(tr("The CRS is {}.").format(crs.userFriendlyIdentifier()))
    else:
        job.info(tr("The file records no CRS and none was given, so the output has none."))
    return crs
