"""All the horizons of a tops table, in order from the top down."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.field.intake import MAX_HORIZONS
from ....faultgrid_plugin.core.field.picks import Picks, find_order, in_wells
from ....faultgrid_plugin.core.progress import Progress
from ....faultgrid_plugin.formats.tables import columns, tops
from ....faultgrid_plugin.formats.tables.horizons import mixing_column
from ....faultgrid_plugin.formats.tables.table import Tabular
from .. import parameters as declare
from ..job import Job
from ..parameters import DEPTHS, HORIZON_FIELD, INPUT, NULL_VALUE, SENSE, X_FIELD, Y_FIELD, Z_FIELD
from ..quantity import Quantity
from ..sense import settle_quantity, settle_sense
from ..text import tr
from .points import Points, read_places, read_points, sense_of
from .sources import open_source
from .well_logs import WELL_FIELD, well_field

Z_FIELDS = "Z_FIELDS"
TD_FIELD = "TD_FIELD"

_REPEATED = 0.7  # wells for each row: with fewer, the table has a row a pick
_SOUND = 0.9  # of the wells: so many must end below their picks for a column to be total depth


@dataclass(frozen=True, eq=False)
class Tops:
    """The `horizons`, which index `points`, and each point's well, or "".

    `bottoms` holds the wells' total depths, each at the point of its deepest pick.
    """

    points: Points
    horizons: list[tops.Column]
    wells: np.ndarray
    bottoms: tops.Column | None = None

    @property
    def names(self) -> list[str]:
        """The horizons' names."""
        return [horizon.name for horizon in self.horizons]


def tops_parameters() -> list[Any]:
    """Declare INPUT, HORIZON_FIELD, Z_FIELD, Z_FIELDS, WELL_FIELD and TD_FIELD."""
    return [
        declare.points(tr("Tops table")),
        declare.field(
            HORIZON_FIELD,
            tr("Horizon field"),
            tr("With one row a pick: the column that names its horizon. Often found by name."),
        ),
        declare.z_field(),
        declare.field(
            Z_FIELDS,
            tr("Horizon columns"),
            tr(
                "With one row a well: the columns that each hold a horizon, in any order. Without "
                "them or a horizon field, all that could."
            ),
            several=True,
        ),
        declare.field(
            WELL_FIELD,
            tr("Well field"),
            tr("Names each pick's well, which a deviated one needs. Without it, found by name."),
            advanced=True,
        ),
        declare.field(
            TD_FIELD,
            tr("Total depth field"),
            tr(
                "Where each well ends, measured as the picks are. The horizons that it did not "
                "reach stay below that. Without it, a column or a horizon named TD."
            ),
            advanced=True,
        ),
    ]


def read_tops(job: Job, progress: Progress) -> Tops:
    """Read the parameters of `tops_parameters`, settle which way is down, and log each choice."""
    table = open_source(job, INPUT, progress).table
    well = job.text(WELL_FIELD) or well_field(table.names)
    points, found, field = _read_columns(job, table, well)
    well = None if well and table.find(well) == field else well
    wells = np.array(points.text(table.find(well)) if well else [""] * len(points.z), object)
    if empty := [each.name for each in found if not len(each.z)]:
        job.warn(tr("These have no picks, and were left out: {}.").format(columns.listed(empty)))
    ends = [each for each in found if columns.names_bottom(each.name) and len(each.z)]
    found = [each for each in found if len(each.z) and not columns.names_bottom(each.name)]
    if not found:
        raise FaultGridError(tr("INPUT has no pick of any horizon. Check its fields."))
    if len(found) > MAX_HORIZONS:
        raise FaultGridError(
            tr(
                "INPUT seems to hold {:,} horizons, over the limit of {}. Check that HORIZON_FIELD "
                "names horizons, and not wells."
            ).format(len(found), MAX_HORIZONS)
        )
    numbers = in_wells([(points.xy, points.z)], [wells.tolist()])[0].well
    job.warn(*tops.misspelt(found, numbers))
    picks = [Picks(points.xy[each.points], each.z, numbers[each.points]) for each in found]
    rising = find_order(picks)
    _settle_sense(job, points, found, rising)
    if not job.depths:
        rising = find_order([each._replace(z=-each.z) for each in picks])
    read = Tops(points, [found[number] for number in rising], wells)
    counts = ", ".join(f'"{each.name}" ({len(each.z):,})' for each in read.horizons)
    job.info(tr("The horizons from the top down, with their picks: {}.").format(counts))
    return replace(read, bottoms=_bottoms(job, read, numbers, ends))


def _read_columns(
    job: Job, table: Tabular, well: str | None
) -> tuple[Points, list[tops.Column], str | None]:
    """Return the points, their horizons as the table lists them, and the field that names those."""
    if job.fields(Z_FIELDS) and (job.given(HORIZON_FIELD) or job.given(Z_FIELD)):
        raise FaultGridError(
            tr(
                "Z_FIELDS is for a table with a column a horizon, and HORIZON_FIELD and Z_FIELD "
                "for one with a row a pick. Give only one kind."
            )
        )
    chosen = set(map(table.find, tops.split_names(job.fields(Z_FIELDS), table.names)))
    wide = [name for name in table.names if name in chosen]
    field = None if wide else job.text(HORIZON_FIELD) or tops.horizon_field(table)
    is_long = well and len(set(table.text(table.find(well)))) < _REPEATED * len(table)
    if not (wide or field or job.given(Z_FIELD) or is_long):
        used = [
            table.find(name)
            for name in (well, *map(job.text, (X_FIELD, Y_FIELD, TD_FIELD)))
            if name
        ]
        wide = tops.horizon_columns(table, used)
        wide = wide if len(wide) > 1 else []
        if wide:
            job.warn(
                tr(
                    "Each of these fields was taken as a horizon: {}. Z_FIELDS chooses others."
                ).format(columns.listed(wide))
            )
    if wide:
        points, null = read_places(job), job.number(NULL_VALUE)
        return points, [tops.by_column(table, name, points.rows, null, job) for name in wide], None
    points = read_points(job, every_horizon=True)
    if points.contours:
        raise FaultGridError(tr("INPUT holds lines or polygons. Give one point a pick."))
    used = [table.find(name) for name in (job.text(WELL_FIELD), points.field) if name]
    field = field or mixing_column(table, points.rows, points.xy, points.z, used)
    if field is None:
        job.warn(tr("No field names horizons, so INPUT is one. If it has more, set HORIZON_FIELD."))
        return points, [tops.Column(points.field or "Z", np.arange(len(points.z)), points.z)], None
    job.info(tr('The horizons are named by field "{}".').format(field := table.find(field)))
    return points, tops.by_rows(table, field, points.rows, points.z, job), field


def _settle_sense(job: Job, points: Points, found: list[tops.Column], rising: list[int]) -> None:
    """Go by the values' name and sign, else by the horizons' names, else by the table's order."""
    values = np.concatenate([each.z for each in found])
    sense, source = sense_of(
        points.table, points.field or " ".join(each.name for each in found), values
    )
    bases = [columns.names_base(found[number].name) for number in rising]
    if sense is None and bases[0] != bases[-1]:
        sense, source = bases[-1], tr("the horizons' names")
    is_guess = sense is None and len(rising) > 1
    if is_guess and sorted(rising) in (rising, rising[::-1]):
        sense, source = rising[0] == 0, tr("the order in which the table lists the horizons")
    if not points.field:  # a column for each horizon
        units = {Quantity.of_field(each.name).unit for each in found}
        settle_quantity(job, Quantity(unit=units.pop() if len(units) == 1 else ""))
    settle_sense(job, sense, source)
    is_set = job.choice(SENSE) or (job.given(DEPTHS) and (job.flag(DEPTHS) or not job.given(SENSE)))
    if is_guess and not is_set:
        job.warn(
            tr(
                'No name says which way is down, and "{}" was taken as the top. If it is the '
                "bottom, set SENSE to {}."
            ).format(
                found[rising[0 if job.depths else -1]].name,
                tr("elevations") if job.depths else tr("depths"),
            )
        )


def _bottoms(
    job: Job, read: Tops, well: np.ndarray, listed: list[tops.Column]
) -> tops.Column | None:
    """Return the total depths from TD_FIELD, else from the rows `listed` as such, else by name."""
    points, table, field = read.points, read.points.table, job.text(TD_FIELD)
    named = [name for name in table.numeric_names if columns.names_bottom(name)]
    if field or (len(named) == 1 and not listed):
        field = table.find(field or named[0])
        listed = [tops.by_column(table, field, points.rows, job.number(NULL_VALUE), job)]
    if not listed or not len(listed[0].z):
        return None
    ends, sign = listed[0], 1 if job.depths else -1
    last, depth = np.full(well.max() + 1, -1), np.full(well.max() + 1, -np.inf)
    for horizon in read.horizons:
        own = well[horizon.points]
        last[own], depth[own] = horizon.points, sign * horizon.z
    own = well[ends.points]
    below = sign * ends.z >= depth[own]
    if below.mean() < _SOUND or np.median(ends.z) * np.median(read.horizons[-1].z) < 0:
        cause = tr('The total depths in "{}" are not measured as the picks are.').format(ends.name)
        if job.given(TD_FIELD):
            raise FaultGridError(
                f"{cause} {tr('Give them from the same datum, with the same sign.')}"
            )
        job.info(f"{cause} {tr('They were not used.')}")
        return None
    if not job.given(TD_FIELD):
        job.warn(
            tr(
                'The wells end at "{}", so horizons that they did not reach were kept below it. If '
                "it is measured along the hole, or from another datum than the picks, remove it."
            ).format(ends.name)
        )
    return tops.Column(ends.name, np.where(last[own] < 0, ends.points, last[own]), ends.z)
