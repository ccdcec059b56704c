"""The parameters that several algorithms take, each declared once, and makers for the rest."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .text import tr

INPUT = "INPUT"
BAND = "BAND"
Z_FIELD = "Z_FIELD"
X_FIELD = "X_FIELD"
Y_FIELD = "Y_FIELD"
CRS = "CRS"
NULL_VALUE = "NULL_VALUE"
FAULTS = "FAULTS"
CREASES = "CREASES"
DEPTHS = "DEPTHS"
SENSE = "SENSE"
UNIT = "UNIT"
HORIZON = "HORIZON"
HORIZON_FIELD = "HORIZON_FIELD"
EXTENT = "EXTENT"
PIXEL_SIZE = "PIXEL_SIZE"
TOLERANCE = "TOLERANCE"
FAULT_BUFFER = "FAULT_BUFFER"
LOWER = "LOWER"
UPPER = "UPPER"
OUTPUT = "OUTPUT"

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
TABLES = QgsProcessing.SourceType.TypeVector

HUGE = sys.float_info.max
_NAMES = "option_names"
_DECIMALS = {"widget_wrapper": {"decimals": 8}}  # a millimetre, in degrees


def described(parameter: Any, text: str, advanced: bool = False) -> Any:
    """Give a parameter its help text, and fold it away if it is for experts."""
    parameter.setHelp(text)
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def number(
    name: str,
    label: str,
    text: str,
    default: float | None = None,
    *,
    least: float = -HUGE,
    most: float = HUGE,
    whole: bool = False,
    advanced: bool = False,
) -> Any:
    """Declare a number; with no default it is optional."""
    kinds = QgsProcessingParameterNumber.Type
    parameter = QgsProcessingParameterNumber(
        name, label, kinds.Integer if whole else kinds.Double, default, default is None, least, most
    )
    return described(parameter, text, advanced)


def distance(
    name: str, label: str, text: str, default: float | None = None, *, advanced: bool = False
) -> Any:
    """Declare a length in INPUT's map units; with no default it is optional."""
    parameter = QgsProcessingParameterDistance(name, label, default, INPUT, default is None, 0)
    parameter.setMetadata(_DECIMALS)
    return described(parameter, text, advanced)


def flag(
    name: str,
    label: str,
    text: str,
    *,
    default: bool = False,
    optional: bool = False,
    advanced: bool = False,
) -> Any:
    """Declare a check box. A new one is optional, for saved models."""
    return described(QgsProcessingParameterBoolean(name, label, default, optional), text, advanced)


def choice(
    name: str,
    label: str,
    text: str,
    options: Sequence[str],
    *,
    names: Sequence[str] = (),
    optional: bool = False,
    advanced: bool = False,
) -> Any:
    """Declare a list whose first option is the default. Its order is fixed once released.

    Scripts may give one of `names`, the Python API's words for the options, in place of a number.
    A new one is optional, for saved models.
    """
    parameter = QgsProcessingParameterEnum(
        name, label, list(options), defaultValue=0, optional=optional
    )
    parameter.setMetadata({_NAMES: list(names)})
    return described(parameter, text, advanced)


def option_names(definition: Any) -> list[str]:
    """Return the `names` of a `choice`; other parameters have none."""
    return list(definition.metadata().get(_NAMES) or ())


def string(name: str, label: str, text: str, *, advanced: bool = False) -> Any:
    """Declare optional text."""
    return described(QgsProcessingParameterString(name, label, optional=True), text, advanced)


def field(
    name: str,
    label: str,
    text: str,
    parent: str = INPUT,
    *,
    advanced: bool = False,
    several: bool = False,
) -> Any:
    """Declare an optional field of any type, since a table's numbers are often text."""
    parameter = QgsProcessingParameterField(
        name, label, None, parent, allowMultiple=several, optional=True
    )
    return described(parameter, text, advanced)


def layer(
    name: str,
    label: str,
    text: str,
    kinds: Sequence[Any],
    *,
    optional: bool = True,
    advanced: bool = False,
) -> Any:
    """Declare a vector input of the given kinds: POINTS, LINES, POLYGONS or TABLES."""
    parameter = QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=optional)
    return described(parameter, text, advanced)


def raster(
    name: str, label: str, text: str, *, optional: bool = False, advanced: bool = False
) -> Any:
    """Declare a raster input."""
    parameter = QgsProcessingParameterRasterLayer(name, label, optional=optional)
    return described(parameter, text, advanced)


def band(parent: str = INPUT) -> Any:
    """Declare BAND, which `rasters.open_raster` reads for the raster that is the data."""
    # Unless it is optional, QGIS ignores its default and demands a value.
    parameter = QgsProcessingParameterBand(BAND, tr("Band"), 1, parent, optional=True)
    return described(parameter, tr("The band to use, where there are several."), advanced=True)


def any_band(name: str, label: str, text: str, parent: str) -> Any:
    """Declare a band that may be left unset."""
    return described(QgsProcessingParameterBand(name, label, None, parent, optional=True), text)


def raster_output(label: str, name: str = OUTPUT) -> Any:
    """Declare a raster output."""
    return described(
        QgsProcessingParameterRasterDestination(name, label),
        tr(
            "A compressed GeoTIFF, or the format that the name asks for: .asc, .nc, .gpkg and more."
        ),
    )


def optional_raster_output(name: str, label: str, text: str, *, offered: bool = False) -> Any:
    """Declare a raster that is skipped unless it is named; dialogs name it if it is `offered`."""
    return described(
        QgsProcessingParameterRasterDestination(name, label, None, True, offered), text
    )


def vector_output(
    name: str, label: str, text: str, kind: Any, *, optional: bool = False, offered: bool = False
) -> Any:
    """Declare a layer output of POINTS, LINES or POLYGONS.

    An optional one is skipped unless it is named; dialogs name it if it is `offered`.
    """
    parameter = QgsProcessingParameterFeatureSink(
        name, label, kind, None, optional, offered or not optional
    )
    return described(parameter, text)


def points(label: str | None = None, *, optional: bool = False) -> Any:
    """Declare INPUT, for `points.read_points`."""
    return layer(
        INPUT,
        label or tr("Points, contours or table"),
        tr(
            "The data: a point layer, contour lines, or a table with X and Y columns. CSV, Excel, "
            "Petrel, RMS, OpenWorks, EarthVision and like files can be given as they are."
        ),
        [TABLES],
        optional=optional,
    )


def sense() -> list[Any]:
    """Declare SENSE and DEPTHS, for `sense.settle_sense`."""
    chosen = choice(
        SENSE,
        tr("The values are"),
        tr(
            "Which way is down: it decides the downthrown side and the colours, and is stored with "
            "a surface. Automatic goes by what is stored, or by the field's name, such as depth or "
            "TVDSS; where nothing says, the values are elevations."
        ),
        [tr("Automatic"), tr("Depths (larger is lower)"), tr("Elevations")],
        names=("auto", "depths", "elevations"),
        optional=True,
    )
    ticked = QgsProcessingParameterBoolean(
        DEPTHS, tr("Values are depths (larger is lower)"), None, optional=True
    )
    text = tr(
        "On for depths or times that grow downwards, so that the downthrown side has the larger "
        "values. In a script that gives no SENSE, false means elevations."
    )
    return [chosen, described(ticked, text, advanced=True)]


def unit() -> Any:
    """Declare UNIT, for `sense.settle_quantity`."""
    return string(
        UNIT,
        tr("Unit of the values"),
        tr(
            "Such as m, ft or ms. It is stored with the surface, for its legend and its volumes, "
            "and converts nothing. Without it, the one in the field's name, as in depth_ft, or the "
            "one stored with a raster."
        ),
    )


def horizon() -> list[Any]:
    """Declare HORIZON and HORIZON_FIELD, which choose from a tops table."""
    return [
        string(
            HORIZON,
            tr("Horizon"),
            tr(
                "The one to map from a tops table: its name in the rows, or the name of its own "
                "column. Each horizon makes its own map."
            ),
        ),
        field(
            HORIZON_FIELD,
            tr("Horizon field"),
            tr("The column that names each row's horizon. Without it, the one that holds it."),
            advanced=True,
        ),
    ]


def z_field() -> Any:
    """Declare Z_FIELD."""
    return field(
        Z_FIELD,
        tr("Value field"),
        tr(
            "The depth, height or other value. Without it, the geometry's Z is used, or else the "
            "one numeric field that can be meant."
        ),
    )


def null_value() -> Any:
    """Declare NULL_VALUE."""
    return number(
        NULL_VALUE,
        tr("Null code"),
        tr("A value that stands for no data in the input, such as -999.25."),
        advanced=True,
    )


def table_options() -> list[Any]:
    """Declare X_FIELD, Y_FIELD, CRS and NULL_VALUE, which go with `points`."""
    by_name = tr("Without it, a layer's geometry is used, and a table's column is found by name.")
    return [
        field(
            X_FIELD, tr("X field"), f"{tr('The easting or longitude.')} {by_name}", advanced=True
        ),
        field(
            Y_FIELD, tr("Y field"), f"{tr('The northing or latitude.')} {by_name}", advanced=True
        ),
        described(
            QgsProcessingParameterCrs(CRS, tr("CRS of data that have none"), optional=True),
            tr(
                "The coordinate system of a table, or of a layer that names none. Without it, "
                "such data are taken to share the faults' CRS."
            ),
            advanced=True,
        ),
        null_value(),
    ]


def faults(label: str | None = None, *, optional: bool = True) -> Any:
    """Declare FAULTS."""
    return layer(
        FAULTS,
        label or tr("Faults"),
        tr(
            "Lines or polygons at which the surface breaks, in any CRS. Surfer BLN, Irap/RMS, "
            "ZMAP+ and GMT files can be given as they are. A polygon is the gap of a fault, "
            "unless it is wide (under about 4:1) and holds data: then it is a fault block."
        ),
        [LINES, POLYGONS],
        optional=optional,
    )


def creases(*, advanced: bool = True) -> Any:
    """Declare CREASES."""
    return layer(
        CREASES,
        tr("Creases"),
        tr(
            "Lines along which the surface is whole but its slope breaks: ridges, channels, hinges."
        ),
        [LINES, POLYGONS],
        advanced=advanced,
    )


def lattice() -> list[Any]:
    """Declare EXTENT and PIXEL_SIZE, for `lattice.read_lattice`."""
    return [
        described(
            QgsProcessingParameterExtent(EXTENT, tr("Extent"), optional=True),
            tr("The area to map. Without it, the data and any boundary. Data outside still count."),
        ),
        distance(
            PIXEL_SIZE,
            tr("Pixel size"),
            tr("In map units. Without it, a round size is picked from the spacing of the data."),
        ),
    ]


def tolerance() -> Any:
    """Declare TOLERANCE."""
    parameter = number(
        TOLERANCE,
        tr("Solver tolerance"),
        tr(
            "The conjugate-gradient solver stops when its estimated error is under this share of "
            "the data's range."
        ),
        1e-4,
        least=0,
        most=1,
        advanced=True,
    )
    parameter.setMetadata({"widget_wrapper": {"decimals": 12}})
    return parameter


def limits() -> list[Any]:
    """Declare LOWER, UPPER, LOWER_RASTER and UPPER_RASTER, for `limits.read_limits`."""
    varying = tr(
        "A limit that varies from place to place, such as the next horizon. It is resampled to "
        "the output, and sets no limit where it has no data."
    )
    return [
        number(
            LOWER,
            tr("Lower limit"),
            tr("No value is smaller than this: 0 for a thickness. Scripts may give a raster."),
            advanced=True,
        ),
        number(
            UPPER,
            tr("Upper limit"),
            tr("No value is larger than this: 1 for a fraction. Scripts may give a raster."),
            advanced=True,
        ),
        raster(f"{LOWER}_RASTER", tr("Lower limit raster"), varying, optional=True, advanced=True),
        raster(f"{UPPER}_RASTER", tr("Upper limit raster"), varying, optional=True, advanced=True),
    ]
