"""faultgrid:importgrid"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from osgeo import gdal

from ..faultgrid_plugin.formats.grids.files import load_grid
from ..faultgrid_plugin.formats.kinds import file_kind
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.crs import file_and_crs, input_path
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.read.rasters import open_raster
from .shared.read.sources import driver_of
from .shared.text import tr
from .shared.write.rasters import write_raster


class ImportGridAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "surface"}
    IMPORTS = True

    def displayName(self) -> str:
        return tr("Import grid")

    def tags(self) -> list[str]:
        return tr("zmap,zycor,irap,rms,petrel,cps-3,gxf,surfer,grd,horizon,open").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Converts a ZMAP+, Irap (text or binary), CPS-3, Surfer, GXF or ESRI ASCII grid to a "
            "raster. The format is recognised from the file's content.\n"
            "Each node becomes the centre of a pixel, and blanks become NoData. A rotated "
            "grid is resampled north-up."
        )

    def declare(self) -> list[Any]:
        return [
            *file_and_crs(tr("Grid file"), tr("A grid from Petrel, RMS, Surfer or the like.")),
            *declare.sense(),
            declare.null_value(),
            declare.raster_output(tr("Imported grid")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        path = input_path(job)
        if file_kind(path) != "grid" and not driver_of(path, gdal.OF_RASTER):
            load_grid(path, job.progress)  # raises the error that lists the formats
        raster = open_raster(job, progress=job.progress.part(0, 0.8), relabel=True)
        values = raster.grid().values
        job.info(
            tr("The grid has {:,} columns and {:,} rows, with {:,} blank nodes.").format(
                *values.shape[::-1], np.isnan(values).sum()
            )
        )
        return {OUTPUT: write_raster(job, OUTPUT, raster.lattice, values)}
