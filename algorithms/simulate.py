"""faultgrid:simulate"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

from ..faultgrid_plugin.core.checks import MOST_SEED, as_count
from ..faultgrid_plugin.core.errors import FaultGridError
from ..faultgrid_plugin.core.gridding.simulate import MAX_DRAWS, simulate_grids
from ..faultgrid_plugin.core.raster import Grid
from ..faultgrid_plugin.core.sizing import MAX_CELLS
from ..faultgrid_plugin.core.tiles.simulate import simulate_tiles
from .shared import parameters as declare
from .shared.base import Algorithm
from .shared.job import Job
from .shared.parameters import OUTPUT
from .shared.steps.gridding import grid_parameters, read_grid_inputs
from .shared.steps.solving import tile_side
from .shared.steps.trust import noise_output, report_model
from .shared.text import tr
from .shared.write.destinations import Replaces
from .shared.write.rasters import write_tiled_bands

COUNT = "COUNT"
SEED = "SEED"

_MEMORY_RATIO = 2  # to `grid`: the mean and its doubt are held beside each draw


class SimulateAlgorithm(Algorithm):
    STYLES: ClassVar[dict[str, str]] = {OUTPUT: "surface"}
    REPLACES: ClassVar[Replaces] = Replaces(bands=True)

    def displayName(self) -> str:
        return tr("Simulate surfaces")

    def tags(self) -> list[str]:
        return tr("realisations,stochastic,monte carlo,uncertainty,risk").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Draws equally likely surfaces, one a band. Each fits the data, keeps within the "
            'limits and breaks at the faults; their mean is the map of "Grid with faults", whose '
            "settings this takes.\n"
            "The same seed gives the same surfaces. A grid too large for memory is drawn in tiles."
        )

    def declare(self) -> list[Any]:
        text = tr("How many surfaces to draw. A hundred give percentiles to about a tenth.")
        return [
            *grid_parameters(),
            declare.number(COUNT, tr("Surfaces"), text, 100, least=1, most=MAX_DRAWS, whole=True),
            declare.number(
                SEED, tr("Seed"), tr("Another gives other surfaces."), 0, least=0, whole=True
            ),
            *declare.sense(),
            declare.unit(),
            declare.raster_output(tr("Surfaces")),
            noise_output(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        inputs = read_grid_inputs(job, job.progress.part(0, 0.05))
        results: dict[str, Any] = {}
        count = as_count(job.number(COUNT), COUNT, 1, MAX_DRAWS)
        seed = as_count(job.number(SEED), SEED, 0, MOST_SEED)
        if (cells := count * inputs.lattice.spec.size) > MAX_CELLS:
            raise FaultGridError(
                tr(
                    "{:,} surfaces make {:.2g} cells, over the limit of {:.2g}. Draw fewer, or "
                    "raise the pixel size."
                ).format(count, cells, MAX_CELLS)
            )
        more: dict[str, Any] = {
            "count": count,
            "seed": seed,
            "progress": job.progress.part(0.05, 0.97),
        }
        if side := tile_side(job, inputs.lattice, _MEMORY_RATIO):
            draws = simulate_tiles(**inputs.arguments(True), tile=side, **more)
        else:
            draws = enumerate(simulate_grids(**inputs.arguments(), **more))

        def reported() -> Iterator[tuple[int, Grid]]:
            for number, draw in draws:
                if not number:
                    job.warn(*draw.warnings)
                if not results:
                    results.update(report_model(job, inputs.points, draw))
                yield number, draw

        names = [f"Draw {number + 1}" for number in range(count)]
        output = write_tiled_bands(job, OUTPUT, inputs.lattice, reported(), names, inputs.encoding)
        return {**results, OUTPUT: output}
