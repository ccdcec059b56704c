"""faultgrid:exportgrid"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFileDestination,
    QgsRectangle,
)

from ..faultgrid_plugin.core import sizing
from ..faultgrid_plugin.core.errors import FaultGridError
from ..faultgrid_plugin.core.raster import Grid, GridSpec
from ..faultgrid_plugin.formats.grids import FORMATS, format_for, write_format
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.exchange import chosen_crs
from .shared.frame import Frame, Lattice, could_be_degrees
from .shared.job import Job
from .shared.parameters import CRS, INPUT, OUTPUT
from .shared.rasters import Raster, open_raster
from .shared.resampling import Resampled
from .shared.sidecars import write_crs_beside
from .shared.text import tr

FORMAT = "FORMAT"
_BAND = 64  # rows resampled between reports of progress


class ExportGridAlgorithm(Algorithm):
    def displayName(self) -> str:
        return tr("Export grid")

    def tags(self) -> list[str]:
        return tr("zmap,zycor,irap,rms,petrel,cps-3,surfer,grd,horizon,save").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Saves a raster as a ZMAP+, Irap, CPS-3, Surfer or ESRI ASCII grid, for Petrel, RMS, "
            "Surfer and other programs.\n"
            "Each pixel's centre becomes a node, and NoData becomes the format's own blank. A "
            "rotated raster, or one saved in another CRS, is resampled."
        )

    def declare(self) -> list[Any]:
        filters = ";;".join(
            f"{kind.title} ({' '.join('*' + suffix for suffix in kind.suffixes)})"
            for kind in FORMATS.values()
            if kind.suffixes
        )
        band = declare.band()
        band.setFlags(band.flags() | band.Flag.FlagOptional)  # or qgis_process would demand it
        return [
            declare.raster(INPUT, tr("Raster"), tr("The surface to export.")),
            declare.choice(
                FORMAT,
                tr("Format"),
                tr("Needed for the older Surfer formats, or for a name with another ending."),
                [tr("By the file name's ending"), *(kind.title for kind in FORMATS.values())],
            ),
            declare.described(
                QgsProcessingParameterCrs(CRS, tr("CRS to export in"), optional=True),
                tr(
                    "Without it, the raster's own. A raster with no CRS is taken to be in this one."
                ),
            ),
            band,
            declare.described(
                QgsProcessingParameterFileDestination(OUTPUT, tr("Grid file"), filters),
                tr("Ends in .zmap, .irap, .gri (Irap binary), .cps, .grd (Surfer 7) or .asc."),
            ),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        path = job.destination(OUTPUT)
        kind = format_for(path, [None, *FORMATS][job.choice(FORMAT)])
        raster = open_raster(job)
        own = raster.lattice.frame.crs
        crs = chosen_crs(job, own.isValid() or could_be_degrees(raster.lattice.bounds)) or own
        if raster.lattice.frame.angle or (own.isValid() and crs != own):
            grid = _resampled(job, raster, crs)
        else:
            west, dx, _, north, _, dy = raster.lattice.unflipped().geotransform
            grid = Grid(raster.grid().values, GridSpec(west, north, dx, -dy, *raster.shape))
        target = job.staged(Path(path))
        job.warn(*filter(None, [write_format(target, grid, kind, job.progress.part(0.3, 0.99))]))
        write_crs_beside(target, crs)
        if kind is FORMATS["esri-ascii"] and crs.isValid():  # its readers look only for a .prj
            wkt = crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT1_ESRI)
            target.with_suffix(".prj").write_text(wkt, encoding="utf-8")
        job.info(
            tr("{} was written, with {:,} columns and {:,} rows.").format(
                kind.title, grid.spec.columns, grid.spec.rows
            )
        )
        return {OUTPUT: path}


def _resampled(job: Job, raster: Raster, crs: QgsCoordinateReferenceSystem) -> Grid:
    """Return the raster north-up in `crs`, on square pixels about as fine as its own."""
    source, box = raster.lattice, QgsRectangle(*raster.lattice.bounds)
    if source.frame.crs.isValid() and crs != source.frame.crs:
        transform = QgsCoordinateTransform(source.frame.crs, crs, job.context.transformContext())
        try:
            box = transform.transformBoundingBox(box)
        except QgsCsException:
            box = QgsRectangle()
    growth = box.area() / QgsRectangle(*source.bounds).area()
    if not 0 < growth < np.inf:
        raise FaultGridError(tr("The raster lies outside the CRS given. Check the CRS of both."))
    cell = float(f"{np.sqrt(growth * source.spec.dx * source.spec.dy / source.frame.scale):.2g}")
    spec = GridSpec.from_bounds(
        box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum(), cell
    )
    if spec.size > sizing.one_piece_limit():
        raise FaultGridError(tr("The raster is too large to resample in memory. Clip it first."))
    job.info(tr("The raster is resampled north-up, at a pixel size of {:g}.").format(cell))
    view, values = Resampled(raster, Lattice.north_up(spec, Frame(crs))), np.empty(spec.shape)
    for row in range(0, spec.rows, _BAND):
        job.progress(0.3 * row / spec.rows)
        values[row : row + _BAND] = view[row : row + _BAND, :]
    return Grid(values, spec)
