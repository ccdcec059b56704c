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
from ..faultgrid_plugin.core.raster import GridSpec
from ..faultgrid_plugin.formats.grids.files import FORMATS, format_for
from ..faultgrid_plugin.formats.tables.coordinates import could_be_degrees
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.crs import chosen_crs
from .shared.frame import Frame, Lattice
from .shared.job import Job
from .shared.parameters import CRS, INPUT, OUTPUT
from .shared.read.rasters import Raster, Resampled, open_raster
from .shared.text import tr
from .shared.write.rasters import write_industry_grid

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
        return [
            declare.raster(INPUT, tr("Raster"), tr("The surface to export.")),
            declare.choice(
                FORMAT,
                tr("Format"),
                tr("Needed for the older Surfer formats, or for a name with another ending."),
                [tr("By the file name's ending"), *(kind.title for kind in FORMATS.values())],
                names=["auto", *FORMATS],
            ),
            declare.described(
                QgsProcessingParameterCrs(CRS, tr("CRS to export in"), optional=True),
                tr(
                    "Without it, the raster's own. A raster with no CRS is taken to be in this one."
                ),
            ),
            declare.band(),
            declare.null_value(),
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
            lattice, values = _resampled(job, raster, crs)
        else:
            lattice, values = raster.lattice.labelled(crs), raster.grid().values
        write_industry_grid(job, Path(path), kind, lattice, values, job.progress.part(0.3, 0.99))
        job.info(
            tr("{} was written, with {:,} columns and {:,} rows.").format(
                kind.title, *values.shape[::-1]
            )
        )
        return {OUTPUT: path}


def _resampled(
    job: Job, raster: Raster, crs: QgsCoordinateReferenceSystem
) -> tuple[Lattice, np.ndarray]:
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
    lattice = Lattice.north_up(spec, Frame(crs))
    view, values = Resampled(raster, lattice), np.empty(spec.shape)
    for row in range(0, spec.rows, _BAND):
        job.progress(0.3 * row / spec.rows)
        values[row : row + _BAND] = view[row : row + _BAND, :]
    return lattice, values
