"""FaultGrid: surfaces that are smooth everywhere and break cleanly at faults.

This folder is both the QGIS plugin and the Python package. Names are imported on first use, so
the plugin loads where scipy is missing and the API works where QGIS is.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

_HOMES = {
    "FaultGridError": "core.errors",
    "Grid": "core.raster",
    "GridSpec": "core.raster",
    "grid_points": "core.gridding.points",
    "simulate_grids": "core.gridding.simulate",
    "fill_grid": "core.gridding.fill",
    "grid_tiles": "core.tiles.points",
    "fill_tiles": "core.tiles.fill",
    "simulate_tiles": "core.tiles.simulate",
    "detect_faults": "core.detection.detect",
    "detect_adaptively": "core.detection.adaptive",
    "next_samples": "core.detection.adaptive",
    "shepard_surface": "core.shepard.surface",
    "interpolate_wells": "core.wells.volume",
    "contour_grid": "core.maps.contour",
    "contour_bands": "core.maps.bands",
    "measure_throw": "core.maps.throw",
    "cross_validate": "core.maps.validate",
    "measure_volume": "core.field.volume",
    "find_closures": "core.field.closures",
    "cut_section": "core.field.section",
    "draw_section": "core.field.picture",
    "grid_stack": "core.field.stack",
    "tie_grid": "core.field.tie",
    "read_points": "formats.tables.points",
    "read_faults": "formats.lines.files",
    "read_grid": "formats.grids.files",
    "write_grid": "formats.grids.files",
}
__all__ = sorted(_HOMES)
# What those functions return, for annotations and `isinstance`. A star import leaves them out.
_HOMES = {
    **_HOMES,
    **dict.fromkeys(("Detection", "Fault"), "core.detection.result"),
    "ShepardSurface": "core.shepard.surface",
    "WellVolume": "core.wells.volume",
    "Contour": "core.maps.contour",
    "Band": "core.maps.bands",
    "FaultPiece": "core.maps.throw",
    "Validation": "core.maps.validate",
    **dict.fromkeys(("RockVolume", "BlockVolume"), "core.field.volume"),
    "Closure": "core.field.closures",
    "Section": "core.field.section",
    "Stack": "core.field.stack",
    "TiedGrid": "core.field.tie",
    "Faults": "formats.lines.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .faultgrid_plugin.requirements import libraries_checked

    with libraries_checked():
        found = getattr(import_module(f".faultgrid_plugin.{_HOMES[name]}", __name__), name)
    if not isinstance(found, type):
        from .faultgrid_plugin.core.errors import public

        found = public(found)
        found.__module__ = __name__  # where pickle looks for it
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return [*_HOMES, "classFactory"]


def classFactory(iface: Any) -> Any:
    """Return the plugin; QGIS calls this when it loads the folder."""
    from .faultgrid_plugin.plugin import FaultGridPlugin

    return FaultGridPlugin(iface)
