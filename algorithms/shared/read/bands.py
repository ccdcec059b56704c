"""The bands of a raster as surfaces: equally likely draws of one, or several horizons."""

from __future__ import annotations

import re

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.formats.tables.columns import listed
from ..job import Job
from ..text import tr
from .rasters import Raster

_DRAW = re.compile(r"(draw|real\w*|sim\w*|band)?[ _-]*\d*", re.IGNORECASE)


def are_draws(bands: list[Raster]) -> bool:
    """Tell whether there are several bands, none with a name of its own."""
    return len(bands) > 1 and all(_DRAW.fullmatch(band.label) for band in bands)


def band_name(bands: list[Raster], number: int) -> str:
    """Return what to call a band, counted from 1, in a message."""
    label = bands[number - 1].label
    return tr("band {}").format(number) + (f" ({label})" if label else "")


def chosen_band(job: Job, name: str, bands: list[Raster], default: int) -> int:
    """Return the number that a band parameter gives, or the default."""
    number = job.number(name)
    number = default if number is None else number
    if number not in range(1, len(bands) + 1):
        options = listed([band_name(bands, k + 1) for k in range(len(bands))])
        raise FaultGridError(tr("{} is {:g}. Choose from: {}.").format(name, number, options))
    return int(number)


def sign_of(job: Job, raster: Raster, first: Raster) -> int:
    """Return -1, and log it, if one of two rasters is stored as depths and one as elevations."""
    if None in (raster.depths, first.depths) or raster.depths == first.depths:
        return 1
    job.warn(
        tr(
            "{} mixes depths and elevations with the first surface, and was negated to match."
        ).format(raster.name)
    )
    return -1
