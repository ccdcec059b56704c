"""The sums behind a rock volume: one layer after another, in the same zones."""

from __future__ import annotations

from itertools import repeat
from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from ..arrays import relief
from ..faults.cuts import CLEAR
from ..faults.sides import SidedSurface
from ..progress import Progress
from ..raster import GridSpec
from .facets import Facets
from .zones import Zones

_LEVELS = 200  # of an area-depth curve
_PAST_CONTACT = 0.25  # of the column: how far the curves run on


class Layer(NamedTuple):
    """A top and its base as depths, each NaN wherever either is."""

    top: np.ndarray
    base: np.ndarray | None


class Sums(NamedTuple):
    """By zone. `leaks` counts the nodes at the edge of the data that have rock to measure."""

    volume: np.ndarray
    area: np.ndarray
    crest: np.ndarray
    leaks: np.ndarray


class Gauge:
    """Measures one layer after another in the same zones. `levels` are their contacts, as depths.

    Ground outside the zones counts as one more, at the end, whose sums are dropped.
    """

    def __init__(
        self,
        top: np.ndarray,
        spec: GridSpec,
        zones: Zones,
        levels: np.ndarray,
        scale: np.ndarray | None,
        progress: Progress,
    ) -> None:
        self._spec, self._count = spec, len(levels)
        self.mean_scale = 1.0 if scale is None else float(scale.mean())
        self._levels = np.append(levels, np.nan)
        self._takes_all = bool(np.isnan(levels).all())
        surface = SidedSurface(top, spec, zones.network)
        self._facets = Facets(surface, zones.paths, scale, progress)
        places, which = self._facets.samples()
        self._zone = (zones.of(places) % len(self._levels))[which]
        self.covered = self._total(self._zone, self._facets.area)
        shore = surface.nodes(surface.shore())[:, :2]
        self._shore_zone = zones.of(surface.spec.to_map(shore)) % len(self._levels)
        self._shore = tuple(shore.T[::-1].astype(int) - 1)

    def measure(self, layer: Layer) -> Sums:
        """Return the sums for a layer."""
        levels = self._levels
        if self._takes_all and layer.base is not None:
            levels = np.full(len(levels), np.nanmax(layer.base) + np.ptp(relief(layer.base)))
        volume, area = np.zeros((2, self._count))
        crest = np.full(len(levels), np.inf)
        bases = repeat(None) if layer.base is None else self._facets.batches(layer.base)
        for top, base in zip(self._facets.batches(layer.top), bases):
            zone, size = self._zone[top.part], self._facets.area[top.part]
            share, column = top.under(level := levels[zone])
            if base is not None:
                floor = base._replace(corners=np.maximum(base.corners, top.corners))
                column = np.maximum(column - floor.under(level)[1], 0)
                share *= top._replace(corners=top.corners - base.corners).under(0)[0]
            volume += self._total(zone, size * column)
            area += self._total(zone, size * share)
            runs = np.flatnonzero(np.diff(zone, prepend=-1))
            np.minimum.at(crest, zone[runs], np.minimum.reduceat(top.corners.min(axis=0), runs))
        floor_at_shore = np.inf if layer.base is None else layer.base[self._shore]
        wet = layer.top[self._shore] < np.minimum(levels[self._shore_zone], floor_at_shore)
        return Sums(volume, area, crest[:-1], self._total(self._shore_zone, wet))

    def curves(self, layer: Layer, crest: float) -> np.ndarray:
        """Return the table of `RockVolume.curves`, from the facets' mean depths."""
        deepest = np.nanmax(layer.top if layer.base is None else layer.base)
        if (lowest := np.fmax.reduce(self._levels)) > crest:
            deepest = min(deepest, lowest + _PAST_CONTACT * (lowest - crest))
        step = max(deepest - crest, 0) / _LEVELS or 1.0
        areas = np.zeros((2, _LEVELS + 2))
        floor = None if layer.base is None else np.maximum(layer.base, layer.top)
        for row, values in zip(areas, [layer.top] if floor is None else [layer.top, floor]):
            for batch in self._facets.batches(values):
                above = np.ceil((batch.corners.mean(axis=0) - crest) / step).clip(0, _LEVELS + 1)
                size = self._facets.area[batch.part] * (self._zone[batch.part] < self._count)
                row += np.bincount(above.astype(int), size, len(row))
        top, base = areas.cumsum(axis=1)[:, :-1]
        rock = top - base
        volume = np.r_[0, np.cumsum(rock[1:] + rock[:-1]) * step / 2]
        return np.c_[crest + step * np.arange(_LEVELS + 1), top, base, volume]

    def holes(self, outlines: list[BaseGeometry]) -> np.ndarray:
        """Return the area within each zone's outline that has no data."""
        area, length = np.array([(outline.area, outline.length) for outline in outlines]).T
        lacking = area - self._total(self._zone, self._facets.map_area)
        real = lacking > CLEAR * length * max(self._spec.dx, self._spec.dy)
        return np.where(real, lacking, 0) * self.mean_scale

    def _total(self, zone: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(zone, amounts, self._count + 1)[:-1]
