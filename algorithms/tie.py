"""faultgrid:tie"""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingParameterField,
)

from ..faultgrid_plugin.core.arrays import rms
from ..faultgrid_plugin.core.field.tie import MOST_FOLDS, TiedGrid, tie_grid
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.job import Job
from .shared.parameters import FAULTS, INPUT, OUTPUT
from .shared.quantity import Quantity
from .shared.read.points import Points, read_points
from .shared.read.rasters import open_raster
from .shared.read.shapes import read_shapes
from .shared.sense import settle_quantity
from .shared.steps.gridding import SNAP_DISTANCE, snap_distance
from .shared.steps.posting import point_titles
from .shared.steps.trust import (
    DROP_BLUNDERS,
    auto_smoothing,
    drop_blunders,
    read_smoothing,
    report_blunders,
)
from .shared.text import tr
from .shared.write.rasters import Encoding, write_bands
from .shared.write.vectors import write_points

WELLS = "WELLS"
RADIUS = "RADIUS"
RESCALE = "RESCALE"
MISTIES = "MISTIES"
MISTIE = "MISTIE"
RMSE = "RMSE"
RMSE_WITHOUT_GRID = "RMSE_WITHOUT_GRID"


class TieAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "surface", MISTIES: "misties"}

    def displayName(self) -> str:
        return tr("Tie grid to wells")

    def tags(self) -> list[str]:
        return tr("mistie,well tie,seismic,depth conversion,time,flex,residual").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Bends a seismic grid so that it meets the well picks, and keeps its shape between "
            "them. A grid in time, or in other units, is first scaled to the picks.\n"
            "Each mistie is read on the pick's own side of the faults, and the correction breaks "
            "at them. Seismic can do harm, so the log gives the error at each well when it is left "
            "out, with the grid and from the other wells alone."
        )

    def declare(self) -> list[Any]:
        rescale = declare.choice(
            RESCALE,
            tr("Scale the grid first"),
            tr(
                "Whether to fit a + b × grid to the picks before the tie, which takes three wells. "
                "Automatic does so, and warns, where the picks clearly call for it."
            ),
            [
                tr("Automatic"),
                tr("Yes: it is in time or other units"),
                tr("No: it is in the picks' units"),
            ],
            names=("auto", "yes", "no"),
            optional=True,
        )
        inputs = [
            declare.raster(INPUT, tr("Grid"), tr("A seismic horizon, in depth or in time.")),
            declare.layer(
                WELLS,
                tr("Well picks"),
                tr("Points, or a table with X and Y columns, with the horizon's true value."),
                [declare.TABLES],
                optional=False,
            ),
            declare.z_field(),
            *declare.horizon(),
            declare.faults(),
            declare.distance(
                RADIUS,
                tr("Radius"),
                tr(
                    "The correction dies away to nothing this far from the wells. Without it, it "
                    "covers the whole grid."
                ),
            ),
            rescale,
            auto_smoothing(),
            drop_blunders(),
            snap_distance(),
            declare.band(),
            *declare.table_options(),
        ]
        for parameter in inputs:
            if isinstance(parameter, QgsProcessingParameterField):
                parameter.setParentLayerParameterName(WELLS)
        return [
            *inputs,
            declare.raster_output(tr("Tied grid")),
            declare.vector_output(
                MISTIES,
                tr("Misties"),
                tr(
                    "Points with name, measured, grid, mistie (measured less grid), predicted (the "
                    "grid once scaled), residual (measured less that), left_out and no_grid (the "
                    "errors without that well, with the grid and without it) and suspect."
                ),
                declare.POINTS,
                optional=True,
                offered=True,
            ),
            QgsProcessingOutputNumber(MISTIE, tr("RMS mistie, after any scaling")),
            QgsProcessingOutputNumber(RMSE, tr("Leave-one-well-out error")),
            QgsProcessingOutputNumber(RMSE_WITHOUT_GRID, tr("The same from the wells alone")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        raster = open_raster(job, progress=job.progress.part(0, 0.03))
        points = read_points(job, job.progress.part(0.03, 0.05), name=WELLS)
        tied = tie_grid(
            raster.grid(),
            points.xy,
            points.z,
            read_shapes(job, FAULTS, points.frame).shapes,
            job.number(RADIUS) or None,
            rescale=(None, True, False)[job.choice(RESCALE)],
            smoothing=read_smoothing(job),
            drop_blunders=job.flag(DROP_BLUNDERS),
            snap=job.number(SNAP_DISTANCE),
            validate=True,
            progress=job.progress.part(0.05, 0.95),
        )
        _report(job, points, tied)
        if tied.regression and tied.regression[1] < 0 and raster.depths is not None:
            job.depths = not raster.depths
        if tied.regression or not job.quantity.unit:  # the values are now of the wells' kind
            settle_quantity(job, Quantity.of_field(points.field))
        # Beyond a radius, the grid must stay as it was to the last digit.
        encoding = Encoding(raster.encoding.double or Encoding.for_values(tied.values).double)
        scores = {
            MISTIE: rms(tied.residuals),
            RMSE: tied.rmse,
            RMSE_WITHOUT_GRID: tied.rmse_without_grid,
        }
        return {
            OUTPUT: write_bands(job, OUTPUT, raster.lattice, [tied.values], [""], encoding),
            MISTIES: _write_misties(job, points, tied),
            **{name: None if math.isnan(score) else score for name, score in scores.items()},
        }


def _report(job: Job, points: Points, tied: TiedGrid) -> None:
    job.warn(*tied.warnings)
    report_blunders(job, points, tied.blunders)
    skipped = tied.points_skipped + points.skipped
    job.info(tr("Picks used: {:,}. Skipped: {:,}.").format(tied.points_used, skipped))
    if tied.regression:
        job.info(tr("The grid was scaled to {:.6g} + {:.6g} × its value.").format(*tied.regression))
    job.info(
        tr("Misties: {:.4g} RMS, from {:.4g} to {:.4g}. After the tie: {:.2g} RMS.").format(
            rms(tied.residuals), np.nanmin(tied.residuals), np.nanmax(tied.residuals), tied.misfit
        )
    )
    if math.isnan(tied.rmse):
        job.info(tr("There are too few wells to leave one out."))
        return
    job.info(
        tr("Leave-one-well-out error: {:.4g} RMS with the grid, and {:.4g} without it.").format(
            tied.rmse, tied.rmse_without_grid
        )
    )
    if tied.points_used > MOST_FOLDS:
        job.info(tr("Wells far apart were left out together, in {} turns.").format(MOST_FOLDS))


def _write_misties(job: Job, points: Points, tied: TiedGrid) -> str | None:
    columns = {
        "name": np.array(point_titles(points), object),
        "measured": points.z,
        "grid": points.z - tied.misties,
        "mistie": tied.misties,
        "predicted": points.z - tied.residuals,
        "residual": tied.residuals,
        "left_out": tied.left_out,
        "no_grid": tied.left_out_without_grid,
        "suspect": np.isin(np.arange(len(points.z)), tied.blunders).astype(int),
    }
    return write_points(job, MISTIES, points.frame, points.xy, columns)
