"""The bands of a raster as surfaces: equally likely draws of one, or several horizons."""

from __future__ import annotations

import re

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


def unit_of(raster: Raster) -> str:
    """Return the unit that is stored with a band, or ""."""
    return str(raster._band.GetUnitType() or "").strip()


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
