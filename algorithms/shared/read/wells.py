"""Wells to show beside other data: their places and names, and any picks that they have."""

from __future__ import annotations

import numpy as np

from ....faultgrid_plugin.formats.tables.tops import by_column, horizon_columns
from ..job import Job
from ..parameters import NULL_VALUE
from ..text import tr
from .points import read_places


def read_wells(
    job: Job, name: str, name_field: str | None, fields: list[str]
) -> dict[str, np.ndarray]:
    """Return each well's rows of x, y and a pick, which is NaN where there is none.

    Without `fields`, the picks are the geometry's Z, or the fields that seem to hold horizons.
    Rows with no name are one well if they share a place.
    """
    points = read_places(job, name)
    table, rows, heights = points.table, points.rows, points.heights
    fields, has_z = [table.find(field) for field in fields], np.nan_to_num(heights).any()
    if fields := fields or ([] if has_z else horizon_columns(table, ())):
        job.info(tr("The wells' picks are in: {}.").format(", ".join(fields)))
    picks = [np.full(len(rows), np.nan) for _ in fields]
    for z, field in zip(picks, fields):
        column = by_column(table, field, rows, job.number(NULL_VALUE), job)
        z[column.points] = column.z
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
