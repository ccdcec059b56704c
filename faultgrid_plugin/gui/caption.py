"""What is said of a finished map: its score, and the settings that made it."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsUnitTypes

from ...algorithms.shared.text import tr
from .recipe import DETECT, algorithm, is_raster, taken_by

_SAID_ANYWAY = ("PIXEL_SIZE", "TENSION", "AZIMUTH", "RATIO", "SIGMA0", "UNIT", "DEPTHS")


def given_settings(values: dict[str, Any]) -> list[str]:
    """Return the settings that shape the surface and were not left as they were."""
    shaping = taken_by(algorithm("detectandgrid" if values[DETECT] else "grid"), values)
    said: tuple[str, ...] = _SAID_ANYWAY
    if is_raster(values) and not values[DETECT]:
        shaping, said = taken_by(algorithm("fill"), values), ("UNIT", "DEPTHS")
    return [name for name in shaping if name not in said]


def settings_used(given: dict[str, str], outputs: dict[str, Any], surface: Any) -> list[str]:
    """Return a line for each setting `given`, and for what the automatic ones came to."""
    made, crs = next(iter(outputs.values())), surface.crs()
    unit = QgsUnitTypes.toAbbreviatedString(crs.mapUnits()) if crs.isValid() else ""
    size = " × ".join(
        dict.fromkeys(
            f"{side:.6g}"
            for side in (surface.rasterUnitsPerPixelX(), surface.rasterUnitsPerPixelY())
        )
    )
    lines = [*given.values(), tr("Pixel size: {} {}").format(size, unit).strip()]
    if "BREAK_COUNT" in made:
        lines.append(
            tr("Detected faults used: {:,}, at σ0 {:.3g}").format(
                made["BREAK_COUNT"], made["SIGMA0"]
            )
        )
    if "TENSION" in made:
        lines.append(tr("Tension: {:.3g}").format(made["TENSION"]))
        if made["RATIO"] > 1:
            lines.append(
                tr("Grain: {:.0f}° from north, ratio {:.1f}").format(made["AZIMUTH"], made["RATIO"])
            )
        lines.append(tr("Noise in the data: ±{:.2g}").format(made["NOISE"]))
    if "contour" in outputs:
        lines.append(tr("Contour interval: {:g}").format(outputs["contour"]["INTERVAL"]))
    return lines


def summary_of(outputs: dict[str, Any]) -> str:
    """Return the score of a map that has been checked, or else ""."""
    if not (checked := outputs.get("validate")):
        return ""
    told = [tr("RMSE at held-out data: {:.4g}.").format(checked["RMSE"])]
    if "throw" in outputs:
        told.append(tr("Without faults: {:.4g}.").format(checked["RMSE_WITHOUT_FAULTS"]))
    return " ".join([*told, tr("Suspect data: {:,}.").format(checked["SUSPECTS"])])
