"""Depth measured from horizons, so that a bed is level however it is folded and faulted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import FaultGridError
from ..faults.network import FaultNetwork
from ..faults.reader import Field, as_field
from ..geometry.shapes import Shapes
from ..raster import Grid


@dataclass(frozen=True, eq=False)
class Layers:
    """Beds are proportional between two `horizons`, and parallel to the nearer one elsewhere.

    `thickness` is the usual step from the first to the second, with its sign.
    """

    horizons: tuple[Field, ...] = ()
    thickness: float = 0.0
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, top: Grid | Field | None, base: Grid | Field | None, faults: Shapes, xyz: np.ndarray
    ) -> Layers:
        """Read the horizons, and check them against the (n, 3) places of the samples."""
        network, horizons, levels = FaultNetwork.read(faults), [], []
        xyz = xyz[np.isfinite(xyz).all(axis=1)]
        for name, given in (("The top", top), ("The base", base)):
            if given is not None:
                joined = network.joined(given.spec, None) if isinstance(given, Grid) else network
                horizons.append(as_field(given, joined, name))
                levels.append(_at_samples(horizons[-1], name, xyz))
        if not horizons and network.breaks:
            return cls(warnings=("Faults have no effect on logs without a top or a base.",))
        if len(horizons) < 2:
            return cls(tuple(horizons))
        steps = levels[1] - levels[0]
        steps = steps[np.abs(steps) > 0]
        if not len(steps):
            raise FaultGridError(
                "The top and the base are the same at every well, or never both have a value. Give "
                "two horizons (for a stack, two bands), or only one."
            )
        thickness, warnings = float(np.median(steps)), []
        if crossed := int((steps * thickness < 0).sum()):
            warnings.append(f"The base crosses the top at {crossed} sample(s), and was cut there.")
        if not ((xyz[:, 2] - levels[0]) * (xyz[:, 2] - levels[1]) <= 0).any():
            warnings.append("No sample lies between the top and the base. Check their units.")
        return cls(tuple(horizons), thickness, tuple(warnings))

    def flatten(self, xyz: np.ndarray) -> np.ndarray:
        """Return (n, 3) places with z as if the beds were level; NaN where no horizon is known."""
        if not self.horizons:
            return xyz
        top, *base = (horizon(xyz[:, :2]) for horizon in self.horizons)
        level = xyz[:, 2] - top
        if base:
            way = np.sign(self.thickness)
            local, down = np.maximum(way * (base[0] - top), 0), way * level
            inside = np.clip(down, 0, local)
            share = np.divide(inside, local, out=1.0 * (down > 0), where=local > 0)
            level = way * (down - inside) + share * self.thickness
        return np.c_[xyz[:, :2], level]


def _at_samples(horizon: Field, name: str, xyz: np.ndarray) -> np.ndarray:
    levels = horizon(xyz[:, :2])
    known = np.isfinite(levels)
    if not known.any():
        raise FaultGridError(f"{name} has no value at any well. Check its CRS and its extent.")
    own, z = float(np.median(levels[known])), xyz[known, 2]
    gap, mirrored = (float(np.abs(z - level).min()) for level in (own, -own))
    if gap > np.ptp(z) + 2 * mirrored:
        raise FaultGridError(
            f"{name} is at about {own:g}, and the logs run from {z.min():g} to {z.max():g}. Give "
            "both as depths or both as elevations."
        )
    return levels
