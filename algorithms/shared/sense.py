"""What the values are, and which way is down: settled once a run, and logged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...faultgrid_plugin.core.errors import FaultGridError
from .job import Job
from .parameters import DEPTHS, SENSE, UNIT
from .quantity import Quantity, unit_named
from .text import tr


def settle_quantity(job: Job, found: Quantity) -> None:
    """Give `job.quantity` the name and unit `found` in the data, or the unit that the user set."""
    unit = unit_named(job.text(UNIT) or found.unit)
    if found.unit not in ("", unit):
        told = tr('The data give their unit as "{}". It is called "{}" as set, and not converted.')
        job.warn(told.format(found.unit, unit))
    job.quantity = replace(job.quantity, name=found.name, unit=unit)


def settle_sense(job: Job, found: bool | None, source: str) -> None:
    """Set `job.depths` as the user says, else as `found` in the `source` named, and log it."""
    given = _given(job)
    job.depths = found if given is None else given
    if not job.takes(SENSE):
        return
    if job.depths is None:
        job.info(
            tr(
                "Nothing says whether the values are depths, so they are taken as elevations. If "
                "larger is lower, set SENSE to depths."
            )
        )
    else:
        told = (
            tr("The values are depths, {}.") if job.depths else tr("The values are elevations, {}.")
        )
        job.info(told.format(tr("going by {}").format(source) if given is None else tr("as set")))


def warn_if_sense_is_assumed(job: Job, values: np.ndarray) -> None:
    """For results that the wrong sense would turn inside out: positive values may be depths."""
    if job.depths is None and (values > 0).any():
        job.warn(
            tr(
                "The values were taken as elevations, so the largest is the crest. If they are "
                "depths, this result is upside down: set SENSE to depths."
            )
        )


def _given(job: Job) -> bool | None:
    # A dialog sends an unticked DEPTHS as false, and SENSE with it. Scripts send either alone.
    ticked = job.flag(DEPTHS) if job.given(DEPTHS) else None
    if not job.given(SENSE):
        return ticked
    chosen = (None, True, False)[job.choice(SENSE)]
    if ticked and chosen is False:
        raise FaultGridError(tr("DEPTHS is set, but SENSE says elevations. Give only one of them."))
    return ticked or chosen
