"""Well logs from a layer or a table: which fields they are in, and their samples."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.model.blunders import log_blunders
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.formats.tables import columns
from .. import parameters as declare
from ..job import Job
from ..parameters import INPUT, X_FIELD, Y_FIELD
from ..text import tr
from .points import Points, read_points
from .sources import Source, open_source

WELL_FIELD = "WELL_FIELD"
DEPTH_FIELD = "DEPTH_FIELD"
VALUE_FIELD = "VALUE_FIELD"

# Best first: a depth below a common datum lines the wells up, and a measured depth does not.
_WELL_NAMES = ("well wellname", "wellid uwi api wellbore borehole holeid bhid hole", "name station")
_DEPTH_NAMES = ("z tvdss sstvd tvdmsl", "tvd depth dept", "elevation elev twt", "md")
_METRES_PER_DEGREE = 111_195  # of latitude, on a sphere of the Earth's mean radius


@dataclass(frozen=True, eq=False)
class WellLogs:
    """Each sample's well, its depth, and its place and value as `points`."""

    well: np.ndarray
    depths: np.ndarray
    points: Points

    def blunders(self) -> np.ndarray:
        """Return the samples whose value or depth looks mistyped."""
        return log_blunders(
            np.unique(self.well, return_inverse=True)[1], self.depths, self.points.z
        )

    def without(self, samples: np.ndarray) -> WellLogs:
        """Leave some samples out."""
        kept = ~np.isin(np.arange(len(self.well)), samples)
        return WellLogs(self.well[kept], self.depths[kept], self.points.only(kept))

    @property
    def unit(self) -> int:
        """The core's units in one of the plane's. Degrees become metres, to compare with depths."""
        return _METRES_PER_DEGREE if self.points.frame.crs.isGeographic() else 1

    def positions(self, xy: np.ndarray, depths: ArrayLike) -> np.ndarray:
        """Return (..., 3) positions for the core."""
        return np.concatenate(
            [xy * self.unit, np.broadcast_to(depths, xy.shape[:-1])[..., None]], -1
        )


def log_parameters() -> list[Any]:
    """Declare INPUT, WELL_FIELD, DEPTH_FIELD and VALUE_FIELD."""
    return [
        declare.layer(
            INPUT,
            tr("Well samples"),
            tr(
                "Points, or a table with X and Y columns, with one row a sample. In a deviated "
                "well, each sample has its own X and Y."
            ),
            [declare.TABLES],
            optional=False,
        ),
        declare.field(
            WELL_FIELD,
            tr("Well field"),
            tr("The name or number of each sample's well. Without it, the field is found by name."),
        ),
        declare.field(
            DEPTH_FIELD,
            tr("Depth field"),
            tr(
                "Vertical depth or elevation, from one datum for all the wells. Without it, the "
                "field is found by name, or else the geometry's Z is used."
            ),
        ),
        declare.field(
            VALUE_FIELD,
            tr("Value field"),
            tr("The log to interpolate. Without it, the one other numeric field is used."),
        ),
    ]


def read_logs(job: Job, progress: Progress) -> WellLogs:
    """Read the parameters of `log_parameters`, and log the fields used and the rows skipped."""
    source = open_source(job, INPUT, progress)
    table = source.table
    if not len(table):
        read_points(job)  # raises the usual error for an empty input
    if source.geometries is not None and source.geometries.shapes and not job.given(X_FIELD):
        raise FaultGridError(tr("INPUT holds lines or polygons. Give one point a sample."))
    well, depth, value = _fields(job, source)
    points = read_points(job, z_field=value, required=[depth] if depth else [])
    depths = points.numbers(depth) if depth else points.heights
    job.info(tr('The wells are named by field "{}".').format(well))
    job.info(
        tr('The depths are field "{}".').format(depth)
        if depth
        else tr("The depths are the geometry's Z.")
    )

    names = np.array(points.text(well), object)
    usable = (names != "") & np.isfinite(depths)
    if not usable.any():
        raise FaultGridError(
            tr("No row has both a well's name and a depth. Choose other fields for them.")
        )
    if not usable.all():
        job.warn(
            tr(
                "{:,} of {:,} rows have no well's name or no depth (first: row {}). "
                "Those rows were skipped."
            ).format((~usable).sum(), len(table), table.row_number(points.rows[~usable][0]))
        )
    return WellLogs(names[usable], depths[usable], points.only(usable))


def _fields(job: Job, source: Source) -> tuple[str, str | None, str]:
    """Return the well, depth and value fields; no depth field means the geometry's Z."""
    table = source.table
    well, depth, value, x, y = (
        table.find(name) if name else None
        for name in map(job.text, (WELL_FIELD, DEPTH_FIELD, VALUE_FIELD, X_FIELD, Y_FIELD))
    )
    free = [name for name in table.names if name not in (well, depth, value, x, y)]
    well = well or well_field(free)
    if well is None:
        raise _unclear(WELL_FIELD, tr("names the wells"), table.names)
    has_z = source.geometries is not None and np.nan_to_num(source.geometries.points[:, 2]).any()
    depth = depth or _by_name(free, _DEPTH_NAMES[:-1] if has_z else _DEPTH_NAMES)
    if depth is None and not has_z:
        raise _unclear(DEPTH_FIELD, tr("holds the depths"), table.names)
    if value is None:
        numeric = [name for name in table.numeric_names if name in free and name != well]
        logs = [name for name in numeric if not _by_name([name], _DEPTH_NAMES)]
        try:
            value = columns.find_z(logs)
        except FaultGridError:
            raise _unclear(VALUE_FIELD, tr("holds the values"), table.names) from None
    if len({well, depth, value}) < 3:
        raise FaultGridError(
            tr("The well, the depth and the value need a field each. Choose three different ones.")
        )
    return well, depth, value


def well_field(names: Sequence[str]) -> str | None:
    """Return the one field that names the wells, if that is clear."""
    return _by_name(names, _WELL_NAMES)


def _by_name(names: Sequence[str], spellings: Sequence[str]) -> str | None:
    """Return the one field with the best of the spellings, units and punctuation aside."""
    bare = [re.sub(r"[(\[].*|[_ ](m|ft)$|[\W_]", "", columns.folded(name)) for name in names]
    for group in spellings:
        found = [name for name, word in zip(names, bare) if word in group.split()]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _unclear(parameter: str, role: str, names: Sequence[str]) -> FaultGridError:
    return FaultGridError(
        tr("It is not clear which field {}. Set {} to one of: {}.").format(
            role, parameter, columns.listed(names)
        )
    )
