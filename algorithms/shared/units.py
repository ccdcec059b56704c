"""The units of lengths, heights, areas and volumes: settled once a run, and logged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCsException, QgsDistanceArea, QgsPointXY, QgsUnitTypes
from scipy import ndimage

from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.core.field.report import Measures
from ...faultgrid_plugin.formats.tables.coordinates import could_be_degrees
from . import parameters as declare
from .frame import Lattice
from .job import Job
from .read.rasters import Raster
from .text import tr

Z_UNIT = "Z_UNIT"
VOLUME_UNIT = "VOLUME_UNIT"
UNITS = "UNITS"

_FOOT = 0.3048
_ACRE = 43_560 * _FOOT**2
_LENGTHS = {"m": 1.0, "ft": _FOOT}
# The name and the size of each choice's unit of volume, and of the area that goes with it.
_VOLUMES = (
    ("m³", 1.0, "m²", 1.0),
    ("ft³", _FOOT**3, "ft²", _FOOT**2),
    ("acre-ft", _ACRE * _FOOT, "acres", _ACRE),
    ("bbl", 0.158987294928, "acres", _ACRE),
)
_DISTORTED = 0.01  # of areas. A UTM zone stays within 0.002, and its users expect map areas.
_PROBES = 17  # places along a side at which the true area of a pixel is measured
_DEGREE_PIXEL = 0.02  # no field is mapped at two centimetres; it is at two kilometres
_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
_METRES = QgsUnitTypes.DistanceUnit.DistanceMeters


def z_unit(*, advanced: bool = False) -> Any:
    """Declare Z_UNIT."""
    return declare.choice(
        Z_UNIT,
        tr("Unit of the values"),
        tr(
            "That of the surfaces and the contacts. Automatic is the one stored with the raster, "
            "else that of its CRS, else metres. The log says which."
        ),
        [tr("Automatic"), tr("Metres"), tr("Feet")],
        names=("auto", "metres", "feet"),
        advanced=advanced,
    )


def volume_unit() -> Any:
    """Declare VOLUME_UNIT."""
    return declare.choice(
        VOLUME_UNIT,
        tr("Unit of volumes"),
        tr("Areas are in square metres, square feet or acres to match."),
        [tr("Cubic metres"), tr("Cubic feet"), tr("Acre-feet"), tr("Barrels")],
        names=("m3", "ft3", "acre-ft", "bbl"),
        advanced=True,
    )


@dataclass(frozen=True, eq=False)
class Units:
    """The name of the values' unit, and the square metres in a square unit of the plane.

    `z` is any word that the raster gives; `metres` is its length, or None if it is no length.
    `ground` is one number, or one for each pixel where the map is not true to area. `flat`
    names the unit for distances.
    """

    z: str
    metres: float | None
    ground: float | np.ndarray
    flat: str

    @property
    def length(self) -> tuple[str, float]:
        """The name of the unit for distances on the map, and its metres."""
        return self.flat, _LENGTHS[self.flat]

    def for_volumes(self, job: Job) -> tuple[Measures, float | np.ndarray]:
        """Return the units that VOLUME_UNIT asks for, and the core's `scale` for their areas."""
        if self.metres is None:
            raise FaultGridError(
                tr(
                    'The values are in "{}", which is neither metres nor feet. Convert a time '
                    'surface to depth with "Tie grid to wells", or set Z_UNIT if that unit is '
                    "wrong."
                ).format(self.z)
            )
        volume, cubic, area, square = _VOLUMES[job.choice(VOLUME_UNIT)]
        job.info(tr("Volumes are in {}, and areas in {}.").format(volume, area))
        return Measures(area, volume, self.z, square * self.metres / cubic), self.ground / square


def length_unit(crs: Any) -> str:
    """Return "ft" for a CRS in feet, else "m": the likelier unit of heights that name none."""
    side = _metres_in(crs)
    return "ft" if side and abs(side / _FOOT - 1) < 1e-3 else "m"


def _metres_in(crs: Any) -> float | None:
    if not crs.isValid() or crs.isGeographic():
        return None
    return float(QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), _METRES))


def read_units(job: Job, raster: Raster) -> Units:
    """Settle the units of a raster. What is only assumed is a warning, unless all is in metres."""
    lattice, crs = raster.lattice, raster.lattice.frame.crs
    side, own = _metres_in(crs), length_unit(crs)
    z = (raster.quantity.unit, "m", "ft")[job.choice(Z_UNIT)]
    if not z:
        z = own
        told = tr("Nothing gives the unit of the values, so they are taken to be in {}.").format(z)
        (job.info if side == 1 else job.warn)(f"{told} {tr('If they are not, set Z_UNIT.')}")
    else:
        job.info(tr("The values are in {}.").format(z))
    if crs.isValid():
        return Units(z, _LENGTHS.get(z), _ground(job, lattice, side), own)
    far = max(map(abs, lattice.bounds)) > 2  # and so no unit square
    if could_be_degrees(lattice.bounds) and far and lattice.spec.dy < _DEGREE_PIXEL:
        raise FaultGridError(
            tr(
                "{} has no CRS, and its coordinates look like degrees. Assign it its CRS, so that "
                "lengths can be measured on the ground."
            ).format(raster.name)
        )
    flat = z if z in _LENGTHS else "m"
    job.warn(
        tr("{} has no CRS, so X and Y are taken to be in {}. If they are not, assign one.").format(
            raster.name, flat
        )
    )
    return Units(z, _LENGTHS.get(z), _LENGTHS[flat] ** 2, flat)


def _ground(job: Job, lattice: Lattice, side: float | None) -> float | np.ndarray:
    """Return `Units.ground`, for a CRS whose unit is `side` metres, or an angle."""
    spec, frame, ruler = lattice.spec, lattice.frame, QgsDistanceArea()
    ruler.setSourceCrs(frame.crs, job.context.transformContext())
    ruler.setEllipsoid(frame.crs.ellipsoidAcronym() or "WGS84")
    places = np.meshgrid(*(np.linspace(0, n - 1, _PROBES) for n in spec.shape[::-1]))
    middles = np.stack(places, axis=-1).reshape(-1, 1, 2)
    pixels = frame.to_map(spec.to_map(middles + _CORNERS)).tolist()
    try:
        areas = [ruler.measurePolygon([QgsPointXY(*end) for end in ends]) for ends in pixels]
    except QgsCsException:
        areas = [np.nan]
    true = np.array(areas) / (spec.dx * spec.dy)
    measured = ruler.willUseEllipsoid() and ((true > 0) & (true < np.inf)).all()
    if side and not (measured and np.abs(true / side**2 - 1).max() > _DISTORTED):
        return float(side**2)
    if not measured:
        raise FaultGridError(
            tr("Lengths cannot be measured in {}. Reproject the raster to a projected CRS.").format(
                frame.crs.userFriendlyIdentifier()
            )
        )
    job.info(
        tr("{} is not true to area here, so areas are measured on the ellipsoid.").format(
            frame.crs.userFriendlyIdentifier()
        )
    )
    zoom = np.divide(spec.shape, _PROBES)
    return ndimage.zoom(true.reshape(_PROBES, _PROBES), zoom, order=1, mode="nearest")
