"""The data as a map posts them: each well with its name and its value."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ....faultgrid_plugin.formats.tables.columns import naming_field
from .. import parameters as declare
from ..job import Job
from ..read.points import Points
from ..text import tr
from ..write.vectors import write_points

POSTED = "POSTED"
POSTED_COUNT = "POSTED_COUNT"

_MOST_POSTED = 2500  # more would hide the map


def posted_outputs() -> list[Any]:
    """Declare POSTED and POSTED_COUNT."""
    text = tr(
        "The points to show on the map, with name, value, row and suspect. Of over {:,} points, "
        "only those with a name of their own are posted, as wells among seismic picks have."
    ).format(_MOST_POSTED)
    return [
        declare.vector_output(POSTED, tr("Posted wells"), text, declare.POINTS, optional=True),
        QgsProcessingOutputNumber(POSTED_COUNT, tr("Number of points posted")),
    ]


def point_names(points: Points, field: str | None = None) -> list[str]:
    """Return each point's name from a field, else from one that seems to hold them; or ""."""
    field = field or naming_field(points.table.names, points.table.numeric_names)
    return points.text(field) if field and field != points.field else [""] * len(points.z)


def point_titles(points: Points, field: str | None = None) -> list[str]:
    """Return `point_names`, with "Row 7" for a point that has none."""
    row, named = tr("Row {}"), zip(point_names(points, field), points.rows)
    return [name or row.format(points.table.row_number(own)) for name, own in named]


def write_posted(job: Job, points: Points, blunders: np.ndarray) -> dict[str, Any]:
    """Return the values of `posted_outputs`."""
    if not job.given(POSTED):
        return {POSTED: None, POSTED_COUNT: 0}
    names, shown = np.array(point_names(points), object), np.arange(len(points.z))
    if len(shown) > _MOST_POSTED:
        _, first, count = np.unique(names, return_index=True, return_counts=True)
        shown = np.sort(first[(count == 1) & (names[first] != "")])
        shown = shown[: len(shown) * (len(shown) <= _MOST_POSTED)]
        told = tr("{:,} points would hide the map, so {:,} were posted.")
        job.info(told.format(len(points.z), len(shown)))
    columns = {
        "name": names[shown],
        "value": points.z[shown],
        "row": points.row_numbers(shown),
        "suspect": np.isin(shown, blunders).astype(int),
    }
    posted = write_points(job, POSTED, points.frame, points.xy[shown], columns)
    return {POSTED: posted, POSTED_COUNT: len(shown)}
