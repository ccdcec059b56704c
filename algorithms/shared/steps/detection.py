"""What `detect`, `detectandgrid` and `nextsamples` take and do alike."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessing, QgsProcessingContext, QgsProcessingOutputNumber, QgsRasterLayer
from shapely.geometry.base import BaseGeometry

from ....faultgrid_plugin.core.detection.curves import CURVES
from ....faultgrid_plugin.core.detection.detect import METHODS, detect_faults
from ....faultgrid_plugin.core.detection.result import Detection
from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.formats.kinds import file_kind
from .. import parameters as declare
from ..base import Algorithm
from ..frame import Frame
from ..job import Job, is_blank
from ..parameters import EXTENT, INPUT, PIXEL_SIZE
from ..read.layers import LayerTable
from ..read.points import Points, read_points
from ..read.rasters import open_raster
from ..read.sources import driver_of
from ..text import tr
from ..write.vectors import write_points, write_shapes

RASTER = "RASTER"
SIGMA0 = "SIGMA0"
STEP = "STEP"
EPSILON = "EPSILON"
METHOD = "METHOD"
CURVE = "CURVE"
POINTS = "POINTS"
FAULT_COUNT = "FAULT_COUNT"
BREAK_COUNT = "BREAK_COUNT"
POLYGON_COUNT = "POLYGON_COUNT"
CREASE_COUNT = "CREASE_COUNT"
OUTPUT_POLYGONS = "OUTPUT_POLYGONS"
OUTPUT_CREASES = "OUTPUT_CREASES"
OUTPUT_BREAKS = "OUTPUT_BREAKS"
DETECTION_STYLES = {POINTS: "sigma", OUTPUT_POLYGONS: "faults", OUTPUT_CREASES: "outline"}

_MOST_LISTED = 20  # faults that are named in one message
MAX_PIXELS = 16_000_000  # read from a raster; as points, these take about 2 GB to search


class DetectingAlgorithm(Algorithm):
    """An algorithm whose data are INPUT or RASTER. Scripts may also give a raster as INPUT."""

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        given = [name for name in (INPUT, RASTER) if not is_blank(parameters.get(name))]
        if len(given) != 1:
            return False, _one_input()
        if _is_raster(self, parameters, context):
            parameters = {**parameters, INPUT: None}
        return super().checkParameterValues(parameters, context)


def data_parameters() -> list[Any]:
    """Declare INPUT, Z_FIELD, the horizon and RASTER, for `read_data`."""
    return [
        declare.points(optional=True),
        declare.z_field(),
        *declare.horizon(),
        declare.raster(
            RASTER,
            tr("Or a raster"),
            tr("A surface to use in place of points. Each pixel is a point."),
            optional=True,
        ),
        declare.band(RASTER),
    ]


def threshold() -> Any:
    """Declare SIGMA0."""
    parameter = declare.number(
        SIGMA0,
        tr("Threshold σ0"),
        tr(
            "The least jump between neighbouring points that counts, in the values' units. Without "
            "it, it is picked from the data's noise and logged. Raise it for fewer faults."
        ),
        least=0,
    )
    parameter.setMetadata({"widget_wrapper": {"decimals": 8}})
    return parameter


def method_parameters() -> list[Any]:
    """Declare SIGMA0, the sense, METHOD, CURVE, STEP and EPSILON, for `find_faults`."""
    return [
        threshold(),
        *declare.sense(),
        declare.choice(
            METHOD,
            tr("Detection method"),
            tr(
                "Automatic tells faults from slopes, noise and outliers, and joins branches. The "
                "other is the published procedure, for comparison."
            ),
            [tr("Automatic"), tr("Allasia et al. (2010)")],
            names=METHODS,
            advanced=True,
        ),
        declare.choice(
            CURVE,
            tr("Fault curve"),
            tr(
                "Automatic is a smooth curve that leaves each point on its own side, or least "
                "squares with the method of Allasia et al. The others are their three curves."
            ),
            [tr("Automatic"), tr("Polyline"), tr("Least squares"), tr("Minimax")],
            names=CURVES,
            advanced=True,
        ),
        declare.number(
            STEP,
            tr("σ0 by halving: step t"),
            tr("Sets σ0 to the range of the values over √2 to the power t. Try 6 to 12."),
            least=1,
            most=100,
            whole=True,
            advanced=True,
        ),
        declare.number(
            EPSILON,
            tr("σ0 as a share ε"),
            tr("Sets σ0 to this share of the largest change in value. Try 0.03 to 0.125."),
            least=0,
            most=1,
            advanced=True,
        ),
    ]


def detection_outputs(name: str) -> list[Any]:
    """Declare the lines as `name`, and all else that `write_detection` gives."""
    return [
        declare.vector_output(
            name,
            tr("Detected faults"),
            tr(
                "Lines with length, mean_throw, max_throw, confidence (0 to 1), the lower side as "
                "lower_side (left or right) and lower_to (a compass point), mean_heave, max_heave, "
                "and used_as: line, polygon, or none if the fault does not help the map."
            ),
            declare.LINES,
            optional=name != declare.OUTPUT,
            offered=True,
        ),
        declare.vector_output(
            POINTS,
            tr("Points with σ"),
            tr("The data, with z, the indicator sigma, and flagged where it is over σ0."),
            declare.POINTS,
            optional=True,
        ),
        declare.vector_output(
            OUTPUT_POLYGONS,
            tr("Detected fault polygons"),
            tr("The ramp of each fault that has a heave, with the fields of its line."),
            declare.POLYGONS,
            optional=True,
            offered=True,
        ),
        declare.vector_output(
            OUTPUT_CREASES,
            tr("Detected creases"),
            tr("Lines along which only the slope breaks. They are looked for if this is named."),
            declare.LINES,
            optional=True,
        ),
        declare.vector_output(
            OUTPUT_BREAKS,
            tr("Faults to grid with"),
            tr(
                "Each fault that helps the map, as a line or a polygon, to give as FAULTS. Save "
                "it as .gpkg or .geojson, which can hold both."
            ),
            QgsProcessing.SourceType.TypeVectorAnyGeometry,
            optional=True,
        ),
        QgsProcessingOutputNumber(SIGMA0, tr("Threshold σ0 used")),
        QgsProcessingOutputNumber(FAULT_COUNT, tr("Number of faults found")),
        QgsProcessingOutputNumber(POLYGON_COUNT, tr("Number that have a heave")),
        QgsProcessingOutputNumber(BREAK_COUNT, tr("Number that help the map")),
        QgsProcessingOutputNumber(CREASE_COUNT, tr("Number of creases found")),
    ]


def read_data(job: Job, progress: Progress) -> Points:
    """Read points or contours, or a raster's pixels as points."""
    if job.given(INPUT) == job.given(RASTER):
        raise FaultGridError(_one_input())
    if job.given(RASTER):
        return _read_pixels(job, RASTER, progress)
    if _is_raster(job.algorithm, job.parameters, job.context):
        return _read_pixels(job, INPUT, progress)
    return read_points(job, progress)


def find_faults(
    job: Job, points: Points, known: list[BaseGeometry], creases: bool, progress: Progress
) -> Detection:
    """Detect by `method_parameters`, leaving out the `known` faults, and log the outcome."""
    setters = [name for name in (SIGMA0, STEP, EPSILON) if job.given(name)]
    if len(setters) > 1:
        raise FaultGridError(
            tr("{} and {} both set the threshold. Give only one.").format(*setters)
        )
    found = detect_faults(
        *points.scattered(),
        job.number(SIGMA0),
        METHODS[job.choice(METHOD)],
        CURVES[job.choice(CURVE)],
        faults=known,
        step=job.number(STEP),
        epsilon=job.number(EPSILON),
        creases=creases,
        progress=progress,
    )
    report(job, found, bool(setters))
    uses = [fault.used_as for fault in found.faults]
    if uses:
        told = tr("Faults that help the map: {:,} as polygons, and {:,} as lines.")
        job.info(told.format(uses.count("polygon"), uses.count("line")))
    if creases and found.searched:
        job.info(tr("Creases found: {:,}.").format(len(found.creases)))
    return found


def left_out(found: Detection) -> list[str]:
    """Return a sentence that names the faults that do not help the map, if there are any."""
    numbers = [str(n) for n, fault in enumerate(found.faults, 1) if fault.used_as == "none"]
    listed = ", ".join(numbers[:_MOST_LISTED]) + "…" * (len(numbers) > _MOST_LISTED)
    told = tr(
        "{:,} of the {:,} faults found were left out, as the points beside them are predicted "
        "about as well or better without: fault {}. To break the map there, give them as FAULTS."
    )
    return [told.format(len(numbers), len(found.faults), listed)] if numbers else []


def report(job: Job, found: Detection, as_set: bool) -> None:
    """Log why nothing could be found, or else the threshold and what was."""
    job.warn(*found.warnings)
    if not found.searched:
        return
    job.info(
        tr("Threshold σ0: {:.4g}, {}. Points over it: {:,} of {:,}.").format(
            found.sigma0,
            tr("as set") if as_set else tr("chosen from the data"),
            int(found.fault_points.sum()),
            len(found.z),
        )
    )
    if found.faults:
        largest = max(fault.max_throw for fault in found.faults)
        job.info(
            tr("Faults found: {:,}. Largest throw: {:.4g}.").format(len(found.faults), largest)
        )
    elif job.given(declare.FAULTS):
        job.info(tr("No faults were found beyond the known ones. A lower σ0 shows fainter ones."))
    else:
        job.info(tr("No faults were found. A lower σ0 shows fainter ones."))


def write_detection(job: Job, name: str, frame: Frame, found: Detection) -> dict[str, Any]:
    """Write `detection_outputs` and return their values."""
    faults = [f.for_depths() for f in found.faults] if job.depths else found.faults

    def column(attribute: str, kind: type = float) -> np.ndarray:
        return np.array([getattr(fault, attribute) for fault in faults], kind)

    fields = {
        "fault": np.arange(len(faults)) + 1,
        **{key: column(key) for key in ("length", "mean_throw", "max_throw", "confidence")},
        "lower_side": column("lower_side", object),
        "lower_to": column("lower_towards", object),
        **{key: column(key) for key in ("mean_heave", "max_heave")},
        "used_as": column("used_as", object),
    }
    ramps = np.array([fault.polygon is not None for fault in faults], bool)
    results: dict[str, Any] = {
        SIGMA0: found.sigma0,
        FAULT_COUNT: len(faults),
        POLYGON_COUNT: int(ramps.sum()),
        BREAK_COUNT: len(found.breaks),
        CREASE_COUNT: len(found.creases),
    }
    for output, kind, shapes, rows in (
        (name, "LineString", found.lines, np.ones(len(faults), bool)),
        (OUTPUT_POLYGONS, "Polygon", [f.polygon for f in faults if f.polygon], ramps),
        (OUTPUT_BREAKS, _kind_of(found.breaks), found.breaks, fields["used_as"] != "none"),
    ):
        if job.given(output):
            columns = {key: values[rows] for key, values in fields.items()}
            results[output] = write_shapes(job, output, frame, shapes, columns, kind)
    if job.given(OUTPUT_CREASES):
        lengths = np.array([crease.length for crease in found.creases], float)
        fields = {"crease": np.arange(len(lengths)) + 1, "length": lengths}
        results[OUTPUT_CREASES] = write_shapes(job, OUTPUT_CREASES, frame, found.creases, fields)
    if job.given(POINTS):
        fields = {"z": found.z, "sigma": found.sigma, "flagged": found.fault_points.astype(int)}
        results[POINTS] = write_points(job, POINTS, frame, found.xy, fields)
    return results


def _kind_of(shapes: list[BaseGeometry]) -> str:
    kinds = {shape.geom_type for shape in shapes} or {"LineString"}
    return kinds.pop() if len(kinds) == 1 else "Unknown"


def _one_input() -> str:
    return tr("One of INPUT (points, contours or a table) and RASTER is required, and not both.")


def _is_raster(algorithm: Any, parameters: dict[str, Any], context: QgsProcessingContext) -> bool:
    value = parameters.get(INPUT)
    if not isinstance(value, str) or is_blank(value):
        return isinstance(value, QgsRasterLayer)
    kind = file_kind(value)
    if kind != "other" or (
        driver_of(value, gdal.OF_VECTOR) and not driver_of(value, gdal.OF_RASTER)
    ):
        return kind == "grid"
    if algorithm.parameterAsVectorLayer(parameters, INPUT, context) is not None:
        return False
    return bool(driver_of(value, gdal.OF_RASTER)) or (
        algorithm.parameterAsRasterLayer(parameters, INPUT, context) is not None
    )


def _read_pixels(job: Job, name: str, progress: Progress) -> Points:
    raster = open_raster(job, name)
    lattice, spec = raster.lattice, raster.lattice.spec
    stride = math.ceil(math.sqrt(spec.size / MAX_PIXELS))
    if stride > 1:
        job.warn(
            tr(
                "{} has {:,} pixels, so one row and column in {} was read. Clip it to use them all."
            ).format(name, spec.size, stride)
        )
    strips, height = [], stride * max(1, MAX_PIXELS // 16 // spec.columns // stride)
    for top in range(0, spec.rows, height):
        progress(top / spec.rows)
        strips.append(raster[top : top + height, :][::stride, ::stride].copy())
    values = np.concatenate(strips)
    row, column = np.nonzero(np.isfinite(values))
    if not len(row):
        raise FaultGridError(tr("Every pixel of {} is NoData. Check the raster.").format(name))
    z = values[row, column]
    _, dx, skew_x, _, skew_y, dy = lattice.geotransform
    upright = not (skew_x or skew_y) and math.isclose(abs(dx), abs(dy))
    if upright and not (job.given(EXTENT) or job.given(PIXEL_SIZE)):
        west, south, east, north = lattice.bounds
        extent = f"{west!r},{east!r},{south!r},{north!r}"
        job.parameters = {**job.parameters, EXTENT: extent, PIXEL_SIZE: abs(dx)}
    frame = Frame.around(lattice.frame.crs, lattice.bounds)
    job.work_in(frame)
    xy = frame.to_plane(lattice.frame.to_map(spec.to_map(stride * np.c_[column, row])))
    heights = np.broadcast_to(np.nan, z.shape)
    return Points(xy, z, frame, LayerTable([], []), np.arange(len(z)), heights)
