"""Which way is down: settled once a run, stored with each raster, and read back from it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...faultgrid_plugin.core.errors import FaultGridError
from .job import Job
from .parameters import DEPTHS, SENSE
from .text import tr

_KEY = "FAULTGRID_Z_POSITIVE"  # a raster's metadata item
_WORDS = {True: "down", False: "up"}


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


def sense_metadata(depths: bool | None) -> dict[str, str]:
    """Return the metadata that store the sense with a raster."""
    return {} if depths is None else {_KEY: _WORDS[depths]}


def stored_sense(metadata: Mapping[str, str]) -> bool | None:
    """Undo `sense_metadata`. NetCDF puts a prefix before the key."""
    word = next((value for key, value in metadata.items() if key.endswith(_KEY)), None)
    return next((depths for depths, own in _WORDS.items() if own == word), None)


def _given(job: Job) -> bool | None:
    # A dialog sends an unticked DEPTHS as false, and SENSE with it. Scripts send either alone.
    ticked = job.flag(DEPTHS) if job.given(DEPTHS) else None
    if not job.given(SENSE):
        return ticked
    chosen = (None, True, False)[job.choice(SENSE)]
    if ticked and chosen is False:
        raise FaultGridError(tr("DEPTHS is set, but SENSE says elevations. Give only one of them."))
    return ticked or chosen
