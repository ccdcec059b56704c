"""Wells to show beside other data: their places and names, and any picks that they have."""

from __future__ import annotations

import numpy as np

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.formats.nulls import blanked
from ....faultgrid_plugin.formats.tables import points as steps
from ....faultgrid_plugin.formats.tables.tops import horizon_columns
from ..frame import Frame
from ..job import Job
from ..parameters import NULL_VALUE
from ..text import tr
from .points import Points, _in_frame
from .sources import open_source


def read_wells(
    job: Job, name: str, name_field: str | None, fields: list[str]
) -> dict[str, np.ndarray]:
    """Return each well's rows of x, y and a pick, which is NaN where there is none.

    Without `fields`, the picks are the geometry's Z, or the fields that seem to hold horizons.
    Rows with no name are one well if they share a place.
    """
    points, used = _places(job, name)
    table, rows, heights = points.table, points.rows, points.heights
    fields, has_z = [table.find(field) for field in fields], np.nan_to_num(heights).any()
    if fields := fields or ([] if has_z else horizon_columns(table, used)):
        job.info(tr("The wells' picks are in: {}.").format(", ".join(fields)))
    null = job.number(NULL_VALUE)
    picks = [blanked(table.numbers(field), null, table.null)[rows] for field in fields]
    picks = picks or [heights if has_z else np.nan * heights]
    names = points.text(table.find(name_field)) if name_field else [""] * len(rows)
    unnamed: dict[tuple[float, ...], str] = {}
    members: dict[str, list[int]] = {}
    for k, (title, place) in enumerate(zip(names, points.xy.tolist())):
        row = tr("Row {}").format(table.row_number(rows[k]))
        members.setdefault(title or unnamed.setdefault(tuple(place), row), []).append(k)
    return {
        title: np.concatenate([np.c_[points.xy[own], z[own]] for z in picks])
        for title, own in members.items()
    }


def _places(job: Job, name: str) -> tuple[Points, list[str]]:
    """Return the rows that have a place, in the data's plane, and the fields that give it."""
    source = open_source(job, name)
    table, found, used, in_degrees = source.table, source.geometries, [], False
    if not len(table):
        raise FaultGridError(tr("{} is empty: it has no rows. Check its filter.").format(name))
    if found is None:
        places = steps.read_places(table, np.arange(len(table)), steps.Wanted(), job)
        xyz, rows = np.c_[places.xy, np.nan * places.rows], places.rows
        used, in_degrees = list(places.fields), places.in_degrees
    elif not len(found.points):
        raise FaultGridError(tr("{} holds no points. Give one for each well or pick.").format(name))
    else:
        xyz, rows = found.points, found.point_rows
        if len(lost := np.setdiff1d(np.arange(len(table)), rows)):
            job.warn(
                tr("{:,} rows of {} have no point (first: row {}). They were skipped.").format(
                    len(lost), name, table.row_number(lost[0])
                )
            )
    points = Points(xyz[:, :2], xyz[:, 2], Frame(source.crs), table, rows, xyz[:, 2])
    return _in_frame(job, name, points, in_degrees), used
