"""How far to trust the data and the map: the model's settings, blunders and uncertainty."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.gridding.survey import MOST_GIVEN_RATIO
from ....faultgrid_plugin.core.model.uncertainty import support_limit
from ....faultgrid_plugin.core.raster import Grid, GridSpec
from ....faultgrid_plugin.formats.nulls import blanked
from .. import parameters as declare
from ..frame import Lattice
from ..job import Job
from ..read.layers import side_null
from ..read.points import Points
from ..text import tr
from ..write.rasters import Encoding, write_tiles
from ..write.staging import cannot_write
from ..write.vectors import write_points

AUTO_SMOOTHING = "AUTO_SMOOTHING"
ERROR_FIELD = "ERROR_FIELD"
AZIMUTH = "AZIMUTH"
RATIO = "RATIO"
DROP_BLUNDERS = "DROP_BLUNDERS"
BLUNDERS = "BLUNDERS"
UNCERTAINTY = "UNCERTAINTY"
NOISE = "NOISE"
TRUST_STYLES = {UNCERTAINTY: "uncertainty", BLUNDERS: "blunders"}

_LISTED = 20  # blunders named in the log
_SAMPLED = 20_000  # pixels of each tile, from which the limit of support is found


def model_options() -> list[Any]:
    """Declare AUTO_SMOOTHING, ERROR_FIELD, AZIMUTH, RATIO and DROP_BLUNDERS."""
    return [
        auto_smoothing(tr("A smoothing above 0 is used in its place.")),
        declare.field(
            ERROR_FIELD,
            tr("Error field"),
            tr(
                "Each point's standard error, in the values' units. 0 honours a point, such as a "
                "well among seismic picks. NULL is the fitted noise, or else 0."
            ),
            advanced=True,
        ),
        declare.number(
            AZIMUTH,
            tr("Azimuth of the grain"),
            tr("Degrees clockwise from north along the structure. Give the ratio too."),
            advanced=True,
        ),
        declare.number(
            RATIO,
            tr("Ratio of the grain"),
            tr(
                "How many times as long structures are along the grain as across it; 1 is none. "
                "Without it, the grain is fitted when the tension is."
            ),
            least=1,
            most=MOST_GIVEN_RATIO,
            advanced=True,
        ),
        drop_blunders(),
    ]


def auto_smoothing(more: str = "") -> Any:
    """Declare AUTO_SMOOTHING, with `more` help."""
    text = tr("Finds how noisy the data are, and smooths that much. Clean data stay honoured.")
    return declare.flag(
        AUTO_SMOOTHING, tr("Fit the noise"), f"{text} {more}".strip(), optional=True
    )


def read_smoothing(job: Job) -> str | int:
    """Return AUTO_SMOOTHING as the core's `smoothing`."""
    return "auto" if job.flag(AUTO_SMOOTHING) else 0


def drop_blunders() -> Any:
    """Declare DROP_BLUNDERS."""
    return declare.flag(
        DROP_BLUNDERS,
        tr("Leave out blunders"),
        tr("Values that look mistyped are always named in the log. This also leaves them out."),
        optional=True,
    )


def blunders_output() -> Any:
    """Declare BLUNDERS."""
    text = tr("The points that look mistyped, with row, value and dropped.")
    return declare.vector_output(BLUNDERS, tr("Blunders"), text, declare.POINTS, optional=True)


def trust_outputs() -> list[Any]:
    """Declare UNCERTAINTY, BLUNDERS and NOISE."""
    text = tr(
        "The surface's standard error, without the noise. 90% of truths lie within 1.645 of it."
    )
    raster = declare.optional_raster_output(UNCERTAINTY, tr("Uncertainty"), text)
    return [raster, blunders_output(), noise_output()]


def noise_output() -> Any:
    """Declare NOISE."""
    return QgsProcessingOutputNumber(NOISE, tr("The data's standard error"))


def read_model_options(job: Job, points: Points) -> dict[str, Any]:
    """Return the arguments of `grid_points` that `model_options` set, but for the smoothing."""
    azimuth, ratio, errors = job.number(AZIMUTH), job.number(RATIO), None
    if (azimuth is None) != (ratio is None) and ratio != 1:
        raise FaultGridError(tr("A grain needs both AZIMUTH and RATIO. Give both, or neither."))
    if field := job.text(ERROR_FIELD):
        errors = blanked(points.numbers(field), side_null(job))
        if len(negative := np.flatnonzero(errors < 0)):
            raise FaultGridError(
                tr(
                    'Field "{}" holds a negative error in {:,} rows (first: row {}). Use 0 or '
                    "more, or NULL where it is unknown."
                ).format(field, len(negative), *points.row_numbers(negative[:1]))
            )
        if unknown := int(np.isnan(errors).sum()):
            job.info(tr('Field "{}" gives no error for {:,} points.').format(field, unknown))
    return {
        "errors": errors,
        "anisotropy": None if ratio is None else (azimuth or 0, ratio),
        "drop_blunders": job.flag(DROP_BLUNDERS),
    }


def report_model(job: Job, points: Points, grid: Grid) -> dict[str, Any]:
    """Log what was fitted, and return NOISE and BLUNDERS."""
    job.info(tr("Noise: the data are good to about ±{:.2g}.").format(grid.noise))
    if grid.regression:
        job.info(tr("The surface follows {:.6g} + {:.6g} × the trend.").format(*grid.regression))
    if grid.anisotropy[1] > 1:
        text = tr("Grain: structures run at {:.0f}° from north, {:.1f} times as long as wide.")
        job.info(text.format(*grid.anisotropy))
    elif not job.given(RATIO):
        job.info(tr("Grain: none was found."))
    return {NOISE: grid.noise, **report_blunders(job, points, grid.blunders)}


def report_blunders(job: Job, points: Points, found: np.ndarray) -> dict[str, Any]:
    """Name these points in the log, and return them as BLUNDERS if there is such an output."""
    rows = points.row_numbers(found)
    if len(rows):
        listed = ", ".join(f"{row} ({z:g})" for row, z in zip(rows[:_LISTED], points.z[found]))
        job.warn(tr("Rows that look mistyped: {}.").format(listed + ", …" * (len(rows) > _LISTED)))
    if not job.takes(BLUNDERS):
        return {}
    dropped = np.full(len(rows), int(job.flag(DROP_BLUNDERS)))
    columns = {"row": rows, "value": points.z[found], "dropped": dropped}
    return {BLUNDERS: write_points(job, BLUNDERS, points.frame, points.xy[found], columns)}


class UncertaintyWriter:
    """Sets each tile's uncertainty aside on disk while the surface is written, then writes it."""

    def __init__(self, job: Job) -> None:
        self._job, self.wanted = job, bool(job.destination(UNCERTAINTY))
        self._specs: list[GridSpec] = []
        self._samples: list[np.ndarray] = []
        self._file = job.inputs.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    def keep(self, tile: Grid) -> Grid:
        """Return the tile without its uncertainty."""
        if tile.uncertainty is not None:
            some = np.s_[:: tile.spec.size // _SAMPLED + 1]
            self._samples.append(
                np.array([tile.values.ravel()[some], tile.uncertainty.ravel()[some]])
            )
            self._specs.append(tile.spec)
            try:
                self._file.write(tile.uncertainty.tobytes())
            except OSError as error:
                raise cannot_write(tempfile.gettempdir(), error.strerror) from None
        return replace(tile, uncertainty=None)

    def write(self, lattice: Lattice) -> str | None:
        """Return UNCERTAINTY. It records the limit of support, for the style that fades the map."""
        if not self.wanted:
            return None
        self._file.seek(0)
        tiles = (
            Grid(np.frombuffer(self._file.read(8 * spec.size)).reshape(spec.shape), spec)
            for spec in self._specs
        )
        limit = support_limit(*np.concatenate(self._samples, axis=1))
        encoding = Encoding(support=limit, name=tr("Standard error"))
        return write_tiles(self._job, UNCERTAINTY, lattice, tiles, encoding)
