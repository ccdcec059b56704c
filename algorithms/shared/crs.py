"""The CRS of a run's data: given, recorded or guessed, once, and logged."""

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
from ...faultgrid_plugin.formats.tables.coordinates import could_be_degrees
from .geometry import overlap
from .job import Job
from .parameters import CRS, INPUT, described
from .read.sources import driver_of, open_source
from .text import tr

_READ_OR_DAMAGED = (None, "GeoJSON", "CSV", "XLSX", "OGR_GMT")  # for `formats` to judge


def input_crs(
    job: Job,
    own: QgsCoordinateReferenceSystem,
    bounds: Sequence[float],
    chosen: QgsCoordinateReferenceSystem | None = None,
    in_degrees: bool = False,
) -> QgsCoordinateReferenceSystem:
    """Return the `chosen` CRS, else the data's `own`, else a guess, and log which.

    `in_degrees` says that the columns are written as longitude and latitude.
    """
    crs = chosen or own
    if crs.isValid():
        job.info(tr("The CRS is {}.").format(crs.userFriendlyIdentifier()))
        return crs
    crs = _borrowed_crs(job, bounds)
    if in_degrees and could_be_degrees(bounds) and not crs.isGeographic():
        crs = QgsCoordinateReferenceSystem("EPSG:4326")
    if crs.isValid():
        name = crs.userFriendlyIdentifier()
        job.info(tr("INPUT has no CRS, and is taken to be in {}.").format(name))
    else:
        job.info(tr("INPUT records no CRS and none was given, so the output has none."))
    return crs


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


def _borrowed_crs(job: Job, bounds: Sequence[float]) -> QgsCoordinateReferenceSystem:
    """Return the CRS that data within `bounds`, having none, share with the other layers."""
    for definition in job.algorithm.parameterDefinitions():
        name = definition.name()
        if definition.type() != "source" or name == INPUT or not job.given(name):
            continue
        other = open_source(job, name)
        theirs = other.geometries and other.geometries.bounds
        if not theirs or not other.crs.isValid():
            continue
        if not other.crs.isGeographic() or could_be_degrees(bounds):
            return other.crs
        if not overlap(theirs, bounds):
            raise FaultGridError(
                tr(
                    "{} is in degrees, but the data are not and have no CRS, so the two cannot be "
                    "matched. Set the CRS of the data."
                ).format(name)
            )
    return QgsCoordinateReferenceSystem()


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
