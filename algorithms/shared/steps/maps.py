"""What `contour`, `throw` and `validate` take alike."""

from __future__ import annotations

import re
from typing import Any

from ....faultgrid_plugin.formats.tables.table import Tabular
from .. import parameters as declare
from ..frame import Frame
from ..job import Job
from ..read.shapes import ShapeLayer, read_shapes
from ..text import tr
from .gridding import SNAP_DISTANCE

MORE_FAULTS = "MORE_FAULTS"

_NAMING = re.compile("name|well|hole|uwi|label|station", re.IGNORECASE)


def more_faults() -> Any:
    """Declare MORE_FAULTS."""
    return declare.layer(
        MORE_FAULTS,
        tr("More faults"),
        tr("A second layer of faults, such as detected lines beside mapped polygons."),
        [declare.LINES, declare.POLYGONS],
        advanced=True,
    )


def surface() -> Any:
    """Declare INPUT as the raster to read."""
    return declare.raster(declare.INPUT, tr("Surface"), tr("A raster of depths or other values."))


def surface_options() -> list[Any]:
    """Declare BAND, NULL_VALUE, MORE_FAULTS and SNAP_DISTANCE, which go with `surface`."""
    return [
        declare.band(),
        declare.null_value(),
        more_faults(),
        declare.distance(
            SNAP_DISTANCE,
            tr("Snap distance"),
            tr("The one that the surface was gridded with. Without it, one pixel."),
            advanced=True,
        ),
    ]


def read_fault_layers(job: Job, frame: Frame) -> list[ShapeLayer]:
    """Read FAULTS and MORE_FAULTS."""
    return [read_shapes(job, name, frame) for name in (declare.FAULTS, MORE_FAULTS)]


def naming_field(table: Tabular | None) -> str | None:
    """Return the field that names a table's wells or faults, if one seems to."""
    names = [] if table is None else table.names
    return next(filter(_NAMING.search, names), None)
