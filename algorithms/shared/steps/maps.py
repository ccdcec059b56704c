"""What the algorithms that read a finished map take alike."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.raster import Grid
from ....faultgrid_plugin.formats.tables.columns import naming_field
from .. import parameters as declare
from ..frame import Frame
from ..job import Job
from ..read.rasters import aligned, open_raster
from ..read.shapes import ShapeLayer, read_shapes
from ..text import tr
from .gridding import SNAP_DISTANCE
from .trust import UNCERTAINTY

MORE_FAULTS = "MORE_FAULTS"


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
    """Declare UNCERTAINTY, BAND and `fault_options`, for `surface`."""
    return [
        declare.raster(
            UNCERTAINTY,
            tr("Uncertainty"),
            tr("The surface's, from gridding. Unsure ground is then marked as inferred."),
            optional=True,
        ),
        declare.band(),
        *fault_options(),
    ]


def fault_options() -> list[Any]:
    """Declare NULL_VALUE, MORE_FAULTS and SNAP_DISTANCE."""
    return [
        declare.null_value(),
        more_faults(),
        declare.distance(
            SNAP_DISTANCE,
            tr("Snap distance"),
            tr("The one that the surface was gridded with. Without it, one pixel."),
            advanced=True,
        ),
    ]


def read_surface(job: Job) -> tuple[Grid, Frame]:
    """Read INPUT, with UNCERTAINTY at its pixels if that is given."""
    raster = open_raster(job)
    grid = raster.grid()
    if job.given(UNCERTAINTY):
        spread = aligned(job, open_raster(job, UNCERTAINTY), raster.lattice, needed=False)[:, :]
        if not np.isfinite(spread).any() or (spread < 0).any():
            raise FaultGridError(
                tr("UNCERTAINTY is negative, or misses the surface. Give the one made with it.")
            )
        grid = replace(grid, uncertainty=spread)
    return grid, raster.lattice.frame


def read_fault_layers(job: Job, frame: Frame) -> list[ShapeLayer]:
    """Read FAULTS and MORE_FAULTS."""
    return [read_shapes(job, name, frame) for name in (declare.FAULTS, MORE_FAULTS)]


def read_faults(job: Job, frame: Frame) -> list[BaseGeometry]:
    """Return the shapes of FAULTS and MORE_FAULTS."""
    return [shape for layer in read_fault_layers(job, frame) for shape in layer.shapes]


def names_of(layer: ShapeLayer) -> list[str | None]:
    """Return each shape's name, or None where the layer gives none."""
    field = naming_field(layer.table.names, layer.table.numeric_names)
    return [*layer.text(field)] if field else [None] * len(layer.shapes)
