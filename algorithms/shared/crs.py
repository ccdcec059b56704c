"""The CRS of a run's data: given, recorded or guessed, once, and logged."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsCoordinateReferenceSystem

from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.formats.degrees import could_be_degrees
from .geometry import overlap
from .job import Job
from .parameters import CRS, INPUT
from .sources import open_source
from .text import tr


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
