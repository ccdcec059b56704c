"""The output's pixels, from EXTENT and PIXEL_SIZE or else from the data."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsRectangle

from ....faultgrid_plugin.core import sizing
from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.geometry.shapes import Outlines
from ....faultgrid_plugin.core.raster import GridSpec
from ..frame import Frame, Lattice, crs_differ, real_crs
from ..geometry import bounds_of, overlap
from ..job import Job
from ..parameters import EXTENT, PIXEL_SIZE
from ..text import tr
from .rasters import Raster

_MARGIN = 10  # pixels round one point or one row of points, so that there is a map to see


def read_lattice(
    job: Job,
    frame: Frame,
    xy: np.ndarray,
    limit: int = sizing.MAX_CELLS,
    boundary: Outlines | None = None,
) -> Lattice:
    """Return the pixels for data at `xy` in the plane, refusing more than `limit` of them."""
    areas = zip(boundary, boundary.blanks_inside) if boundary else ()
    corners = np.reshape([area.bounds for area, blanks in areas if not blanks], (-1, 2))
    xy, covered = frame.to_map(xy), frame.to_map(np.r_[np.reshape(bounds_of(xy), (2, 2)), corners])
    bounds, cell = read_extent(job, frame), job.number(PIXEL_SIZE)
    if cell is None:
        cell = sizing.default_cell(xy, bounds or bounds_of(covered))
        job.info(tr("Pixel size chosen from the spacing of the data: {:g}.").format(cell))
    elif cell <= 0:
        raise FaultGridError(
            tr("PIXEL_SIZE is {:g}. Give a pixel size above 0, or none to have one chosen.").format(
                cell
            )
        )
    spec = sizing.covering(covered, cell) if bounds is None else GridSpec.from_bounds(*bounds, cell)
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


def own_lattice(job: Job, raster: Raster, frame: Frame) -> Lattice | None:
    """Return a raster's pixels for the output, unless others are set or the data's CRS differs."""
    ours, theirs = frame.crs, raster.lattice.frame.crs
    if job.given(EXTENT) or job.given(PIXEL_SIZE) or crs_differ(ours, theirs):
        return None
    return raster.lattice if theirs.isValid() else raster.lattice.labelled(ours)


def read_extent(job: Job, frame: Frame) -> tuple[float, float, float, float] | None:
    """Return EXTENT as (xmin, ymin, xmax, ymax) in the data's own map coordinates, or None."""
    if not job.given(EXTENT):
        return None
    arguments = job.parameters, EXTENT, job.context
    box = job.algorithm.parameterAsExtent(*arguments)
    if box.isNull() or box.isEmpty():
        raise FaultGridError(
            tr('EXTENT ("{}") has no area. Give xmin,xmax,ymin,ymax or a layer.').format(
                job.value(EXTENT)
            )
        )
    if real_crs(job.algorithm.parameterAsExtentCrs(*arguments), _corners(box)).isValid():
        box = job.algorithm.parameterAsExtent(*arguments, frame.crs)
    west, south, east, north = _corners(box)
    turns = float(frame.turns_for((west + east) / 2))
    if frame.middle is not None and east - west > 180 and not west <= frame.middle - turns <= east:
        west, east = east, west + 360  # QGIS has sorted "179,-179" into the rest of the world
        turns = float(frame.turns_for((west + east) / 2))
    return west + turns, south, east + turns, north


def _corners(box: QgsRectangle) -> tuple[float, float, float, float]:
    return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
