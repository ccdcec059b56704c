"""faultgrid:shepard"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from ..faultgrid_plugin.core import sizing
from ..faultgrid_plugin.core.contours import sparse_samples
from ..faultgrid_plugin.core.faults.network import FaultNetwork
from ..faultgrid_plugin.core.faults.sweep import Walls
from ..faultgrid_plugin.core.geometry.thinning import most_central
from ..faultgrid_plugin.core.shepard.surface import (
    MAX_NEIGHBOURS,
    METHODS,
    NEIGHBOURS_BY_DEFAULT,
    shepard_surface,
)
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.job import Job
from .shared.parameters import CREASES, FAULTS, OUTPUT
from .shared.read.lattice import read_lattice
from .shared.read.points import read_points
from .shared.read.shapes import read_shapes
from .shared.steps.gridding import SNAP_DISTANCE, snap_distance
from .shared.text import tr
from .shared.write.rasters import write_raster

METHOD = "METHOD"
NEIGHBOURS = "NEIGHBOURS"

_MANY = 200_000  # points; fewer take about ten seconds at most, so all are used


class ShepardAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "surface"}

    def displayName(self) -> str:
        return tr("Shepard surface with faults and creases")

    def tags(self) -> list[str]:
        return tr("interpolate,inverse distance,idw,quadratic,barrier,breakline").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Blends small quadratic surfaces, one through each point, into a raster that steps at "
            "faults and kinks at creases (Franke and Nielson's modified quadratic Shepard "
            "method).\n"
            "It passes exactly through the points, and a point affects only its surroundings. It "
            'suits dense, clean data. For sparse or noisy data, "Grid with faults" is smoother.'
        )

    def declare(self) -> list[Any]:
        return [
            declare.points(),
            declare.z_field(),
            *declare.horizon(),
            declare.faults(),
            declare.creases(advanced=False),
            *declare.lattice(),
            declare.choice(
                METHOD,
                tr("Method"),
                tr(
                    "DPF measures distances round the faults, and takes lines and polygons of any "
                    "shape. NFF1 and NFF2 fit the step itself, and take straight lines only."
                ),
                [
                    tr("Distances round faults (DPF)"),
                    tr("One step term (NFF1)"),
                    tr("Three step terms (NFF2)"),
                ],
                names=METHODS,
                advanced=True,
            ),
            declare.number(
                NEIGHBOURS,
                tr("Neighbours"),
                tr("About how many points are blended at each place. More is smoother and slower."),
                NEIGHBOURS_BY_DEFAULT,
                least=1,
                most=MAX_NEIGHBOURS,
                whole=True,
                advanced=True,
            ),
            snap_distance(),
            *declare.sense(),
            *declare.table_options(),
            declare.raster_output(tr("Surface")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        points = read_points(job, job.progress.part(0, 0.1))
        lattice = read_lattice(job, points.frame, points.scattered()[0], sizing.one_piece_limit())
        faults, snap = read_shapes(job, FAULTS, points.frame).shapes, job.number(SNAP_DISTANCE)
        network = FaultNetwork.read(faults).joined(lattice.spec, snap)
        along, warnings = sparse_samples(points.contours, lattice.spec, network)
        data = np.vstack([np.c_[points.xy, points.z], along])
        if len(data) > max(_MANY, 2 * lattice.spec.size):
            job.warn(
                tr(
                    "The {:,} points far outnumber the pixels, so only the one nearest to each "
                    "pixel's centre was used, on each side of a fault. Smaller pixels use more."
                ).format(len(data))
            )
            walls = Walls([lattice.spec.to_cells(line) + 0.5 for line in network.paths])
            data = data[most_central(lattice.spec.to_cells(data[:, :2]) + 0.5, 1, walls.hide)]
        surface = shepard_surface(
            data[:, :2],
            data[:, 2],
            faults,
            read_shapes(job, CREASES, points.frame).shapes,
            METHODS[job.choice(METHOD)],
            neighbours=job.number(NEIGHBOURS) or NEIGHBOURS_BY_DEFAULT,
            snap=snap,
            progress=job.progress.part(0.1, 0.2),
        )
        grid = surface.grid(lattice.spec, progress=job.progress.part(0.2, 0.97))
        job.warn(*warnings, *grid.warnings)
        job.info(tr("Points used: {:,}. Skipped: {:,}.").format(grid.points_used, points.skipped))
        return {OUTPUT: write_raster(job, OUTPUT, lattice, grid.values)}
