"""The output's pixels, from EXTENT and PIXEL_SIZE or else from the data."""

from __future__ import annotations

import numpy as np

from ...faultgrid_plugin.core import sizing
from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.core.raster import GridSpec
from .frame import Frame, Lattice, real_crs
from .geometry import bounds_of, overlap
from .job import Job
from .parameters import EXTENT, PIXEL_SIZE
from .text import tr

_MARGIN = 10  # pixels round one point or one row of points, so that there is a map to see


def read_lattice(job: Job, frame: Frame, xy: np.ndarray, limit: int = sizing.MAX_CELLS) -> Lattice:
    """Return the pixels for data at `xy` in the plane, refusing more than `limit` of them."""
    xy = frame.to_map(xy)
    bounds, cell = _extent(job, frame), job.number(PIXEL_SIZE)
    if cell is None:
        cell = sizing.default_cell(xy, bounds)
        job.info(tr("Pixel size chosen from the spacing of the data: {:g}.").format(cell))
    elif cell <= 0:
        raise FaultGridError(
            tr("PIXEL_SIZE is {:g}. Give a pixel size above 0, or none to have one chosen.").format(
                cell
            )
        )
    spec = sizing.covering(xy, cell) if bounds is None else GridSpec.from_bounds(*bounds, cell)
    if bounds is None and min(spec.shape) == 1:
        spec = spec.window(-_MARGIN, -_MARGIN, spec.rows + 2 * _MARGIN, spec.columns + 2 * _MARGIN)
    sizing.check_size(spec, limit)
    if not overlap(spec.bounds, bounds_of(xy)):
        job.warn(
            tr(
                "The extent holds none of the data, which lie at x {0:.8g} to {2:.8g} and y "
                "{1:.8g} to {3:.8g}. Check its CRS, and its order: xmin,xmax,ymin,ymax."
            ).format(*bounds_of(xy))
        )
    job.info(tr("The grid has {:,} columns and {:,} rows.").format(spec.columns, spec.rows))
    return Lattice.north_up(spec, frame)


def _extent(job: Job, frame: Frame) -> tuple[float, float, float, float] | None:
    if not job.given(EXTENT):
        return None
    arguments = job.parameters, EXTENT, job.context
    box = job.algorithm.parameterAsExtent(*arguments)
    corners = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    if box.isNull() or box.isEmpty():
        raise FaultGridError(
            tr('EXTENT ("{}") has no area. Give xmin,xmax,ymin,ymax or a layer.').format(
                job.value(EXTENT)
            )
        )
    if not real_crs(job.algorithm.parameterAsExtentCrs(*arguments), corners).isValid():
        return corners
    box = job.algorithm.parameterAsExtent(*arguments, frame.crs)
    return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
