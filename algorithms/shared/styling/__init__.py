"""How results look when they load."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

from ..frame import real_crs
from ..quantity import Quantity
from . import colours, field, maps
from .colours import quantity_of
from .maps import untick

__all__ = ["STYLES", "apply", "quantity_of", "refit", "untick"]

_PLAIN: dict[str, Callable[[Any], None]] = {
    "blunders": maps.blunders,
    "contours": maps.contours,
    "faults": maps.faults,
    "throw": partial(maps.faults, in_pieces=True),
    "wells": maps.wells,
    "points": maps.points,
    "sigma": maps.sigma,
    "ranked": maps.ranked,
    "residuals": maps.residuals,
    "misties": maps.misties,
    "outline": maps.outline,
    "blocks": field.blocks,
    "closures": field.closures,
    "crests": field.crests,
    "section": field.section,
}
# These are fitted to the values, and so fitted again to those of a later run.
_FITTED: dict[str, Callable[[Any, Quantity, bool], None]] = {
    **{name: partial(colours.surface, ramp=name) for name in colours.RAMPS},
    "filled": colours.filled,
    "fade": colours.fade,
    "hillshade": colours.hillshade,
}
STYLES = (*_PLAIN, *_FITTED)


def apply(layer: Any, style: str, quantity: Quantity | None = None) -> None:
    """Give a layer one of the `STYLES`. A raster says itself what `quantity` it holds."""
    if layer is not None and layer.isValid():
        if style in _PLAIN:
            _PLAIN[style](layer)
        _fit(layer, style, quantity, afresh=True)


def refit(layer: Any, style: str, quantity: Quantity | None = None) -> None:
    """Fit a styled layer to new data, keeping all that the user has changed."""
    _fit(layer, style, quantity, afresh=False)


def _fit(layer: Any, style: str, quantity: Quantity | None, afresh: bool) -> None:
    if layer.crs().isValid() and not real_crs(layer.crs()).isValid():
        layer.setCrs(real_crs(layer.crs()), False)  # QGIS would try to transform a stand-in
    maps.follow_data(layer)
    if style in _FITTED:
        _FITTED[style](layer, quantity_of(layer) or quantity or Quantity(), afresh)
    layer.triggerRepaint()
