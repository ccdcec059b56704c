"""faultgrid:importgrid"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from osgeo import gdal

from ..faultgrid_plugin.formats.grids import read_grid
from ..faultgrid_plugin.formats.kinds import file_kind
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.exchange import file_and_crs, imported_crs, input_path
from .shared.frame import Frame, Lattice
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.raster_output import write_raster
from .shared.rasters import open_raster
from .shared.sidecars import crs_beside
from .shared.sources import driver_of
from .shared.text import tr


class ImportGridAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "surface"}

    def displayName(self) -> str:
        return tr("Import grid")

    def tags(self) -> list[str]:
        return tr("zmap,zycor,irap,rms,petrel,cps-3,surfer,grd,horizon,open").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Converts a ZMAP+, Irap (text or binary), CPS-3, Surfer or ESRI ASCII grid to a "
            "raster. The format is recognised from the file's content.\n"
            "Each node becomes the centre of a pixel, and blanks become NoData. A rotated Irap "
            "grid is resampled north-up."
        )

    def declare(self) -> list[Any]:
        return [
            *file_and_crs(tr("Grid file"), tr("A grid from Petrel, RMS, Surfer or the like.")),
            declare.raster_output(tr("Imported grid")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        path = input_path(job)
        if file_kind(path) != "grid" and driver_of(path, gdal.OF_RASTER):
            # GMT's grids are called .grd too.
            raster = open_raster(job)
            lattice, values = raster.lattice, raster.grid().values
        else:
            grid = read_grid(path, progress=job.progress.part(0, 0.8))
            job.warn(*grid.warnings)
            lattice, values = Lattice.north_up(grid.spec, Frame(crs_beside(path))), grid.values
        crs = imported_crs(job, lattice.frame.crs, lattice.bounds)
        job.info(
            tr("The grid has {:,} columns and {:,} rows, with {:,} blank nodes.").format(
                *values.shape[::-1], np.isnan(values).sum()
            )
        )
        return {OUTPUT: write_raster(job, OUTPUT, lattice.labelled(crs), values)}
