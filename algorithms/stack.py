"""faultgrid:stack"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)

from ..faultgrid_plugin.core import sizing
from ..faultgrid_plugin.core.arrays import rms
from ..faultgrid_plugin.core.errors import FaultGridError
from ..faultgrid_plugin.core.faults.reader import Field
from ..faultgrid_plugin.core.field.stack import Stack, grid_stack
from ..faultgrid_plugin.formats.tables.columns import listed
from ..faultgrid_plugin.formats.tables.tops import find_horizon, split_names
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.frame import Lattice
from .shared.job import Job
from .shared.parameters import FAULTS, OUTPUT
from .shared.read.lattice import own_lattice, read_lattice
from .shared.read.rasters import aligned, open_surface
from .shared.read.shapes import read_polygons, read_shapes
from .shared.read.tops import Tops, read_tops, tops_parameters
from .shared.steps.gridding import BOUNDARY, SNAP_DISTANCE, boundary, snap_distance
from .shared.steps.trust import (
    BLUNDERS,
    DROP_BLUNDERS,
    auto_smoothing,
    drop_blunders,
    read_smoothing,
)
from .shared.text import tr
from .shared.write.destinations import Replaces
from .shared.write.rasters import Encoding, write_bands
from .shared.write.vectors import write_points

REFERENCE = "REFERENCE"
REFERENCE_HORIZON = "REFERENCE_HORIZON"
EROSION = "EROSION"
FAULTED_THICKNESS = "FAULTED_THICKNESS"
THICKNESS = "THICKNESS"
HORIZONS = "HORIZONS"
OUT_OF_ORDER = "OUT_OF_ORDER"


class StackAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {
        OUTPUT: "surface",
        THICKNESS: "thickness",
        BLUNDERS: "blunders",
    }
    REPLACES: ClassVar[Replaces] = Replaces(bands=True)

    def displayName(self) -> str:
        return tr("Stack horizons")

    def tags(self) -> list[str]:
        return tr("tops,formations,isochore,isopach,thickness,zones,pinch-out,erosion").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Makes every horizon and thickness map from one tops table, which has a row for each "
            "pick or a column for each horizon. The horizons honour their picks and never cross.\n"
            "Their order is found from the wells. The best known is gridded with the faults, or "
            "takes its shape from a reference such as a seismic grid, and the rest are hung from "
            "it by their thicknesses. Equal picks pinch a zone out, and wells that stop short "
            "still count. Picks out of order are named in the log, and left out.\n"
            "Each output has one named band a horizon or zone, from the top down."
        )

    def declare(self) -> list[Any]:
        return [
            *tops_parameters(),
            declare.faults(),
            declare.raster(
                REFERENCE,
                tr("Reference grid"),
                tr(
                    "A map of one horizon, in depth or in time. It is tied to that horizon's picks "
                    "and shapes the rest. The result is on its pixels, unless you set others."
                ),
                optional=True,
            ),
            declare.string(
                REFERENCE_HORIZON,
                tr("Horizon of the reference"),
                tr(
                    "Without it, the horizon whose picks are nearest. A name that the table lacks "
                    "adds the reference, as it is, to the stack."
                ),
                advanced=True,
            ),
            declare.string(
                EROSION,
                tr("Erosion surfaces"),
                tr(
                    "The horizons that cut those below them, with semicolons between. A horizon "
                    "that a well lacks just under one is eroded there."
                ),
            ),
            *declare.lattice(),
            *declare.sense(),
            declare.unit(),
            auto_smoothing(),
            drop_blunders(),
            declare.flag(
                FAULTED_THICKNESS,
                tr("Thicknesses break at faults"),
                tr("For growth faults. Otherwise a zone is as thick on both sides of a fault."),
                optional=True,
                advanced=True,
            ),
            snap_distance(),
            boundary(),
            *declare.table_options(),
            declare.raster_output(tr("Horizons")),
            declare.optional_raster_output(
                THICKNESS,
                tr("Thicknesses"),
                tr("The vertical thickness of each zone."),
                offered=True,
            ),
            declare.vector_output(
                BLUNDERS,
                tr("Picks in doubt"),
                tr(
                    "Those out of order or mistyped: row, well, horizon, value, reason and dropped."
                ),
                declare.POINTS,
                optional=True,
            ),
            QgsProcessingOutputString(HORIZONS, tr("The horizons, from the top down")),
            QgsProcessingOutputNumber(OUT_OF_ORDER, tr("The number of picks out of order")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        tops = read_tops(job, job.progress.part(0, 0.05))
        points, names = tops.points, tops.names
        raster = open_surface(job, REFERENCE)
        if job.given(REFERENCE_HORIZON) and raster is None:
            raise FaultGridError(
                tr("REFERENCE_HORIZON is set but REFERENCE is not. Give the grid.")
            )
        lattice = raster and own_lattice(job, raster, points.frame)
        frame = lattice.frame if lattice else points.frame
        job.work_in(frame)
        xy = frame.to_plane(points.frame.to_map(points.xy))
        outline, faults = (
            read_polygons(job, BOUNDARY, frame),
            read_shapes(job, FAULTS, frame).shapes,
        )
        lattice = lattice or read_lattice(job, frame, xy, sizing.one_piece_limit(), outline)

        horizons: list[Any] = [(xy[each.points], each.z) for each in tops.horizons]
        wells: list[Any] = [tops.wells[each.points] for each in tops.horizons]
        reference = added = None
        if raster is not None:
            view = aligned(job, raster, lattice, faults)
            number, is_new = _place_of_reference(job, tops, xy, view.at)
            if is_new:
                added = number
                horizons.insert(number, view.grid())
                wells.insert(number, None)
                names.insert(number, str(job.text(REFERENCE_HORIZON)).strip())
            else:
                reference = number, view.at
        stack = grid_stack(
            horizons,
            lattice.spec,
            faults,
            bool(job.depths),
            names=names,
            wells=wells,
            bottoms=tops.bottoms and (xy[tops.bottoms.points], tops.bottoms.z),
            erosion=_erosion(job, names),
            reference=reference,
            faulted_thickness=job.flag(FAULTED_THICKNESS),
            smoothing=read_smoothing(job),
            drop_blunders=job.flag(DROP_BLUNDERS),
            snap=job.number(SNAP_DISTANCE),
            boundary=outline,
            progress=job.progress.part(0.05, 0.9),
        )
        _report(job, stack, names)
        picked = [number for number in range(len(stack)) if number != added]
        return {
            **_write_rasters(job, stack, names, lattice),
            BLUNDERS: _write_doubts(job, tops, stack, picked),
            HORIZONS: ";".join(names),
            OUT_OF_ORDER: sum(map(len, stack.out_of_order)),
        }


def _place_of_reference(job: Job, tops: Tops, xy: np.ndarray, read: Field) -> tuple[int, bool]:
    """Return the reference's place in the stack, and whether it is a horizon of its own."""
    there, wanted = read(xy), job.text(REFERENCE_HORIZON)
    misties = [each.z - there[each.points] for each in tops.horizons]
    misties = [each[np.isfinite(each)] for each in misties]
    if not any(map(len, misties)):
        raise FaultGridError(tr("No pick lies where REFERENCE has a value. Check the CRS of both."))
    number = find_horizon(tops.names, wanted) if wanted else None
    if wanted and number is None:
        job.warn(
            tr(
                'The table has no horizon "{}", so REFERENCE was added under that name, as it '
                "is. The table has: {}."
            ).format(wanted, listed(tops.names))
        )
        sign = 1 if job.depths else -1
        above = [
            n + 1 for n, each in enumerate(misties) if len(each) and sign * np.median(each) < 0
        ]
        return max(above, default=0), True
    how = tr("as set")
    if number is None:
        number = int(
            np.argmin([np.median(np.abs(each)) if len(each) else np.inf for each in misties])
        )
        how = tr("whose picks are nearest; REFERENCE_HORIZON names another")
    job.info(
        tr('REFERENCE is tied to "{}", {}. Mistie: {:.4g} RMS.').format(
            tops.names[number], how, rms(misties[number])
        )
    )
    return number, False


def _erosion(job: Job, names: list[str]) -> list[int]:
    numbers = []
    for name in split_names(job.fields(EROSION), names):
        if (number := find_horizon(names, name)) is None:
            raise FaultGridError(
                tr('EROSION names "{}", which is no horizon. Choose from: {}.').format(
                    name, listed(names)
                )
            )
        numbers.append(number)
    return numbers


def _report(job: Job, stack: Stack, names: list[str]) -> None:
    job.warn(*stack.warnings)
    anchors = listed([names[number] for number in stack.anchors])
    job.info(tr("The other horizons were hung from {}.").format(anchors))
    for name, grid in zip(names, stack):
        if grid.points_used:
            line = tr('"{}": {:,} picks used, with a misfit of {:.3g} RMS.')
            job.info(line.format(name, grid.points_used, grid.misfit))
    if any(np.isnan(grid.values).all() for grid in stack):
        job.warn(tr("A horizon is all NoData. Check the extent, the boundary and the reference."))


def _write_rasters(job: Job, stack: Stack, names: list[str], lattice: Lattice) -> dict[str, Any]:
    encoding = Encoding(any(Encoding.for_values(grid.values).double for grid in stack))
    bands = (grid.values for grid in stack)
    results = {OUTPUT: write_bands(job, OUTPUT, lattice, bands, names, encoding), THICKNESS: ""}
    zones = [tr("{} to {}").format(*pair) for pair in zip(names, names[1:])]
    for zone, grid in zip(zones, stack.thickness):
        if len(known := grid.values[np.isfinite(grid.values)]):
            line = tr("{}: {:.4g} to {:.4g} thick, and absent from {:.0%} of the map.")
            job.info(line.format(zone, known.min(), known.max(), np.mean(known == 0)))
    if not (zones and job.destination(THICKNESS)):
        waiting = job.context.layersToLoadOnCompletion()
        waiting.pop(job.destination(THICKNESS), None)
        job.context.setLayersToLoadOnCompletion(waiting)
        return {**results, THICKNESS: None}
    encoding = Encoding(encoding.double, name=tr("Thickness"))
    bands = (grid.values for grid in stack.thickness)
    results[THICKNESS] = write_bands(job, THICKNESS, lattice, bands, zones, encoding)
    return results


def _write_doubts(job: Job, tops: Tops, stack: Stack, picked: list[int]) -> str | None:
    """Write the picks that are out of order or look mistyped. `picked` are the table's horizons."""
    doubts = [
        (horizon.points[row], horizon.name, horizon.z[row], reason, dropped)
        for horizon, number in zip(tops.horizons, picked)
        for rows, reason, dropped in (
            (stack.out_of_order[number], "out of order", True),
            (stack[number].blunders, "blunder", job.flag(DROP_BLUNDERS)),
        )
        for row in rows
    ]
    point, name, value, reason, dropped = np.array(doubts, object).reshape(-1, 5).T
    points, point = tops.points, point.astype(int)
    columns = {
        "row": points.row_numbers(point),
        "well": tops.wells[point],
        "horizon": name,
        "value": value.astype(float),
        "reason": reason,
        "dropped": dropped.astype(int),
    }
    return write_points(job, BLUNDERS, points.frame, points.xy[point], columns)
