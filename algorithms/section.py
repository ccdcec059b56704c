"""faultgrid:section"""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingUtils,
)
from shapely.geometry import LineString
from shapely.geometry.base import BaseGeometry

from ..faultgrid_plugin.core import sizing
from ..faultgrid_plugin.core.errors import FaultGridError
from ..faultgrid_plugin.core.faults.network import REACH
from ..faultgrid_plugin.core.field.picture import draw_section, sticks
from ..faultgrid_plugin.core.field.section import Section, cut_section
from ..faultgrid_plugin.core.raster import Grid
from ..faultgrid_plugin.formats.tables.columns import naming_field
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.frame import Frame, crs_differ
from .shared.job import Job
from .shared.parameters import INPUT, OUTPUT
from .shared.read.bands import are_draws, sign_of
from .shared.read.rasters import Raster, aligned, open_raster
from .shared.read.shapes import read_shapes
from .shared.read.sources import open_source
from .shared.read.well_logs import well_field
from .shared.read.wells import read_wells
from .shared.sense import warn_if_sense_is_assumed
from .shared.steps.gridding import SNAP_DISTANCE
from .shared.steps.maps import fault_options, names_of, read_fault_layers
from .shared.text import tr
from .shared.units import read_units, z_unit
from .shared.write.pages import PICTURE, picture_output, write_picture
from .shared.write.vectors import write_shapes

CORRIDOR = "CORRIDOR"
EXAGGERATION = "EXAGGERATION"
LINE = "LINE"
NAME_FIELD = "NAME_FIELD"
OUTPUT_3D = "OUTPUT_3D"
PICK_FIELDS = "PICK_FIELDS"
TITLE = "TITLE"
WELLS = "WELLS"

_MOST_LINES = 50
_BYTES = 8  # of a pixel that is held


class SectionAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "section", OUTPUT_3D: "section"}

    def displayName(self) -> str:
        return tr("Cut section")

    def tags(self) -> list[str]:
        return tr("cross section,profile,transect,fence,picture").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Draws horizons along a line, with a clean step at each fault, and the wells near it. "
            'Each band of each raster is a horizon; the draws of "Simulate surfaces" are drawn '
            "faintly.\n"
            "The picture is ready for a report. The layer has distance as X and height as Y, with "
            "depths negative, and no CRS: zoom to it, or give it a map of its own in a layout. "
            "Each line makes its own section."
        )

    def declare(self) -> list[Any]:
        surfaces = QgsProcessingParameterMultipleLayers(
            INPUT, tr("Surfaces"), QgsProcessing.SourceType.TypeRaster
        )
        return [
            declare.described(surfaces, tr("One raster or several, on any grids and in any CRS.")),
            declare.layer(
                LINE,
                tr("Line of section"),
                tr("Straight or bent. The section runs from its start."),
                [declare.LINES],
                optional=False,
            ),
            declare.faults(),
            declare.layer(
                WELLS,
                tr("Wells"),
                tr("Points or a tops table, long or wide. Their picks are marked."),
                [declare.TABLES],
            ),
            declare.number(
                CORRIDOR,
                tr("Greatest distance of a well"),
                tr(
                    "In the unit of the section's distances. Without it, a twentieth of its "
                    "length, or the nearest 20 wells."
                ),
                least=0,
            ),
            declare.number(
                EXAGGERATION,
                tr("Vertical exaggeration"),
                tr("Without it, the picture fills its page and the layer is true to scale."),
                least=0,
            ),
            *declare.sense(),
            declare.string(
                TITLE,
                tr("Title"),
                tr("Without it, the line's name."),
                advanced=True,
            ),
            declare.field(
                NAME_FIELD,
                tr("Name field of the wells"),
                tr("Without it, a field such as well or name."),
                WELLS,
                advanced=True,
            ),
            declare.field(
                PICK_FIELDS,
                tr("Pick fields of the wells"),
                tr("Without them, the geometry's Z, or the fields that are named like tops."),
                WELLS,
                advanced=True,
                several=True,
            ),
            z_unit(advanced=True),
            *fault_options(),
            declare.vector_output(
                OUTPUT,
                tr("Section"),
                tr(
                    'Lines of height against distance, with section, kind ("horizon", "draw", '
                    '"fault" or "well"), name, from, to and offset.'
                ),
                declare.LINES,
                optional=True,
                offered=True,
            ),
            picture_output(),
            declare.vector_output(
                OUTPUT_3D,
                tr("Section on the map"),
                tr("The same lines in their places, with the surfaces' values as Z."),
                declare.LINES,
                optional=True,
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        rasters = _open(job)
        first = rasters[0][1]
        frame, ruler = first.lattice.frame, _ruler(job, first)
        lines = read_shapes(job, LINE, frame)
        if not 0 < len(lines.shapes) <= _MOST_LINES:
            raise FaultGridError(
                tr("LINE has {:,} lines. Give or select from 1 to {}.").format(
                    len(lines.shapes), _MOST_LINES
                )
            )
        layers = read_fault_layers(job, frame)
        faults = [shape for layer in layers for shape in layer.shapes]
        fault_names = [name or "" for layer in layers for name in names_of(layer)]
        wells, corridor = _wells(job), job.number(CORRIDOR)
        exaggeration, pictures, rows = job.number(EXAGGERATION), [], []
        if exaggeration == 0:
            raise FaultGridError(tr("EXAGGERATION is 0. Give more, or leave it out."))
        for number, (line, name) in enumerate(zip(lines.shapes, names_of(lines))):
            grids, names = _surfaces(job, rasters, line, faults)
            step = 0.8 / len(lines.shapes)
            section = cut_section(
                grids,
                line,
                faults,
                wells=wells,
                corridor=None if corridor is None else corridor / ruler.scale,
                snap=job.number(SNAP_DISTANCE),
                progress=job.progress.part(number * step, (number + 1) * step),
            )
            _tell(job, section, names, len(wells))
            row = lines.table.row_number(lines.rows[number])
            title = name or (
                tr("Section {}").format(row) if len(lines.shapes) > 1 else tr("Section")
            )
            section = section.scaled(ruler.scale)
            rows += [(row, section, *each) for each in _features(section, names, fault_names, job)]
            pictures.append(
                draw_section(
                    section,
                    names,
                    bool(job.depths),
                    title=job.text(TITLE) or title,
                    exaggeration=exaggeration,
                    fault_names=fault_names,
                    units=ruler.units,
                    z_length=ruler.z_length,
                    turn=math.degrees(frame.angle),
                )
                if job.destination(PICTURE)
                else ""
            )
        upright = (-1 if job.depths else 1) * (exaggeration or 1) * (ruler.z_length or 1)
        return {
            **_write_layers(job, frame, rows, upright),
            PICTURE: write_picture(job, pictures) if job.destination(PICTURE) else None,
        }


def _open(job: Job) -> list[tuple[str, Raster]]:
    """Return each raster of INPUT, with its layer's or its file's name."""
    given = job.listed(INPUT)
    if not given:
        raise FaultGridError(tr("INPUT lists no raster. Choose one or more."))
    found = []
    for value in given:
        raster = open_raster(job, value=value)
        layer = value
        if not isinstance(value, QgsMapLayer):
            layer = QgsProcessingUtils.mapLayerFromString(value, job.context, False)
        found.append((Path(value).stem if layer is None else layer.name(), raster))
    return found


@dataclass(frozen=True)
class _Ruler:
    """The length of a unit of the plane, the names of the two axes' units, and Z's in distance."""

    scale: float
    units: tuple[str, str]
    z_length: float | None


def _ruler(job: Job, raster: Raster) -> _Ruler:
    units = read_units(job, raster)
    name, metres = units.length
    scale = math.sqrt(np.median(units.ground)) / metres
    return _Ruler(scale, (name, units.z), units.metres and units.metres / metres)


def _surfaces(
    job: Job, rasters: list[tuple[str, Raster]], line: BaseGeometry, faults: list[BaseGeometry]
) -> tuple[list[Grid], list[str | None]]:
    """Return the part of every band that is near a line, and their names: None for a draw."""
    first, grids, held = rasters[0][1], [], 0
    names: list[str | None] = []
    for title, raster in rasters:
        ours, theirs = first.lattice.frame, raster.lattice.frame
        shared = (ours.scale, ours.angle) == (theirs.scale, theirs.angle)
        shared &= not crs_differ(ours.crs, theirs.crs)
        lattice = raster.lattice if shared else first.lattice
        if shared and lattice.spec != first.lattice.spec:
            job.info(tr('"{}" is on another grid, and is aligned along the line.').format(title))
        cells = lattice.spec.to_cells(np.reshape(line.bounds, (2, 2)))
        size = np.array(lattice.spec.shape[::-1])
        left, top = (cells.min(axis=0) - REACH).clip(0, size - 1).astype(int).tolist()
        right, bottom = (cells.max(axis=0) + REACH + 1).clip(1, size).astype(int).tolist()
        spec, bands = lattice.spec.window(top, left, bottom - top, right - left), raster.bands()
        held += len(bands) * spec.size
        if max(spec.size, held * _BYTES / sizing.BYTES_PER_NODE) > sizing.one_piece_limit():
            raise FaultGridError(
                tr("The surfaces are too large for this machine's memory. Resample them.")
            )
        sign = sign_of(job, raster, first)
        for number, band in enumerate(bands, 1):
            job.progress()
            view = aligned(job, band, lattice, faults, needed=False)
            grids.append(Grid(sign * view[top:bottom, left:right], spec))
            own = band.label or (f"{title} {number}" if len(bands) > 1 else title)
            names.append(None if band.label and are_draws(bands) else own)
    return grids, names


def _wells(job: Job) -> dict[str, np.ndarray]:
    if not job.given(WELLS):
        return {}
    table = open_source(job, WELLS).table
    # One that tells wells apart comes first, as it also gathers each well's rows.
    field = (
        job.text(NAME_FIELD)
        or well_field(table.names)
        or naming_field(table.names, table.numeric_names)
    )
    return read_wells(job, WELLS, field, job.fields(PICK_FIELDS))


def _tell(job: Job, section: Section, names: list[str | None], wells: int) -> None:
    warn_if_sense_is_assumed(job, section.values)
    job.info(tr("Faults crossed: {:,}.").format(len(section.faults)))
    for name, values in zip(names, section.values):
        if np.isnan(values).all():
            job.warn(tr('"{}" has no data along the line.').format(name or tr("A draw")))
    if wells:
        job.info(tr("Wells near the line: {:,} of {:,}.").format(len(section.wells), wells))
    picks = np.concatenate([[], *(well.values for well in section.wells)])
    low, high = np.nanmin(section.values), np.nanmax(section.values)
    near = np.abs(picks - (low + high) / 2) <= 1.5 * (high - low)
    if np.isfinite(picks).any() and not near.any():
        job.warn(
            tr(
                "The wells' picks lie far from the surfaces. Check their sign, their unit and "
                "PICK_FIELDS."
            )
        )


def _features(
    section: Section, names: list[str | None], fault_names: list[str], job: Job
) -> list[tuple[str, str | None, float, np.ndarray]]:
    """Return the kind, name, offset and (distance, value) path of each line of a section."""
    faults, wells = sticks(section, bool(job.depths))
    return [
        *(
            ("draw" if name is None else "horizon", name, np.nan, path)
            for k, name in enumerate(names)
            for path in section.paths(k)
        ),
        *(("fault", fault_names[each.fault] or None, np.nan, path) for each, path in faults),
        *(("well", well.name, well.offset, path) for well, path in wells),
    ]


def _write_layers(job: Job, frame: Frame, rows: list[Any], upright: float) -> dict[str, Any]:
    numbers, sections, kinds, names, offsets, paths = zip(*rows)
    columns = {
        "section": np.array(numbers),
        "kind": np.array(kinds, object),
        "name": np.array(names, object),
        "from": np.array([path[:, 0].min() for path in paths]),
        "to": np.array([path[:, 0].max() for path in paths]),
        "offset": np.array(offsets),
    }
    flat = [LineString(path * (1, upright)) for path in paths]
    placed = [
        LineString(np.c_[each.at(path[:, 0]), path[:, 1]]) for each, path in zip(sections, paths)
    ]
    return {
        OUTPUT: write_shapes(job, OUTPUT, Frame(QgsCoordinateReferenceSystem()), flat, columns),
        OUTPUT_3D: write_shapes(job, OUTPUT_3D, frame, placed, columns, "LineStringZ"),
    }
