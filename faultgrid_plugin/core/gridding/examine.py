"""What the data say before any grid is solved: their blunders, their noise and their model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..checks import check_magnitude
from ..errors import place_text
from ..faults.network import FaultNetwork
from ..model.blunders import find_blunders
from ..model.cloud import Cloud
from ..model.fit import FEWEST, Known, fit_model
from ..progress import Progress
from ..threads import start
from .holdout import harmful_faults
from .survey import Settings, Survey

_ABSURD = 3  # times the relief: a blunder this far out would set the model for all the rest


# Warnings that a caller who grids something other than the user's own values must tell apart.
class BlunderWarning(str):
    """Some points look mistyped."""


class NoiseWarning(str):
    """The data look noisy, or are too few to tell."""


class HarmWarning(str):
    """Some faults make the map worse."""


def examine(survey: Survey, settings: Settings, pixel: float, progress: Progress) -> Survey:
    """Name the blunders, leave them out if asked, and fit the model to the rest."""
    check_magnitude(survey.z.min(), survey.z.max())
    if settings.tension is not None and survey.rows is None:  # a raster, with nothing to fit
        return survey
    cloud, suspect = Cloud.of(survey.xy, survey.z, survey.network), np.zeros(len(survey.z), bool)
    # What a trend leaves need not break where the surface does.
    given = (
        survey.network if survey.rows is not None and survey.measured is None else FaultNetwork()
    )
    harm = start(harmful_faults, cloud, given)
    if survey.rows is not None:
        suspect[find_blunders(cloud, progress)] = True
        suspect &= survey.rows >= 0
    honoured = not (settings.fits_noise or settings.smoothing)
    known = Known(pixel, settings.tension, settings.grain, honoured, survey.errors)
    unfitted = suspect.copy()
    if suspect.any():
        # An extreme that stays may be true, and the map must be rough enough to meet it.
        low, middle, high = np.percentile(survey.z, [10, 50, 90])
        unfitted &= (np.abs(survey.z - middle) > _ABSURD * (high - low)) | settings.drop_blunders
        cloud = cloud.only(~unfitted[cloud.rows])
    fit = fit_model(cloud, known, progress)
    survey = replace(survey, fit=fit).warned(*map(HarmWarning, harm()))
    if survey.errors is not None:
        survey = replace(survey, errors=np.nan_to_num(survey.errors, nan=fit.unstated))
    elif fit.is_noisy and honoured:
        survey = survey.warned(
            NoiseWarning(
                f"The data look noisy, by about {fit.noise:.2g}, and were honoured exactly, which "
                'makes a bull\'s-eye of each. Fit the noise (AUTO_SMOOTHING, or smoothing="auto").'
            )
        )
    if fit.tested < FEWEST and (
        settings.fits_noise or settings.uncertainty or survey.errors is not None
    ):
        survey = survey.warned(
            NoiseWarning(
                f"Too few points see one another to fit a model: {fit.tested}, where {FEWEST} are "
                "needed. The data were honoured, and any uncertainty is a rough guess."
            )
        )
    if survey.rows is None or not suspect.any():
        return survey
    survey = replace(survey, blunders=tuple(survey.rows[suspect].tolist()))
    if settings.drop_blunders:
        return survey.without(suspect, "look like blunders", BlunderWarning)
    if settings.fits_noise and survey.errors is None:  # else smoothing would all but drop them
        survey = replace(survey, errors=np.where(unfitted, 0, fit.model.noise))
    first = int(np.argmax(suspect))
    return survey.warned(
        BlunderWarning(
            f"{suspect.sum()} point(s) look like blunders, far from neighbours that agree (first: "
            f"{survey.given[first]:g} at {place_text(*survey.xy[first])}). They were kept: correct "
            "them, or leave them out (DROP_BLUNDERS, or drop_blunders=True)."
        )
    )
