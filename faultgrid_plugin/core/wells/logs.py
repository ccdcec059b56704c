"""Samples put in order along their wells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import TINY
from ..checks import as_numbers, as_positions
from ..errors import FaultGridError
from ..geometry.thinning import merge_repeats
from ..model.blunders import log_blunders
from .layers import Layers


@dataclass(frozen=True, eq=False)
class Logs:
    """Distinct samples, well after well; well i has those from `bounds[i]` to `bounds[i + 1]`."""

    xyz: np.ndarray
    values: np.ndarray
    bounds: np.ndarray

    @property
    def wells(self) -> list[slice]:
        """Each well's run of samples."""
        return [slice(start, stop) for start, stop in zip(self.bounds[:-1], self.bounds[1:])]

    @property
    def well_of(self) -> np.ndarray:
        """Each sample's well."""
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    @property
    def places(self) -> np.ndarray:
        """Each well's mean (x, y)."""
        return np.add.reduceat(self.xyz[:, :2], self.bounds[:-1]) / np.diff(self.bounds)[:, None]

    def only(self, kept: np.ndarray) -> Logs:
        """Return the marked samples, and the wells that have any."""
        well = self.well_of[kept]
        bounds = np.r_[np.flatnonzero(np.diff(well, prepend=-1)), len(well)]
        return Logs(self.xyz[kept], self.values[kept], bounds)

    def at_levels(self, levels: np.ndarray) -> np.ndarray:
        """Return each well's value at each z, or NaN beyond its ends."""
        z = self.xyz[:, 2]
        orders = (run.start + np.argsort(z[run]) for run in self.wells)
        return np.array(
            [np.interp(levels, z[rows], self.values[rows], np.nan, np.nan) for rows in orders]
        )

    def stretched(self, vertical_scale: float) -> Logs:
        """Return the same logs with z multiplied."""
        return replace(self, xyz=self.xyz * (1, 1, vertical_scale))

    def along(self) -> np.ndarray:
        """Return the length of the path through all the samples, up to each."""
        return np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.xyz, axis=0), axis=1))]

    def weights(self, values: np.ndarray) -> np.ndarray:
        """Return the c for which Σ c ‖y − y_j‖ is piecewise linear through each well's values.

        That holds along a straight well, up to a constant. These are the paper's ψ and χ,
        gathered by sample: half the change of slope there.
        """
        slopes = np.diff(values) / np.maximum(
            np.linalg.norm(np.diff(self.xyz, axis=0), axis=1), TINY
        )
        slopes[self.bounds[1:-1] - 1] = 0
        return np.diff(slopes, prepend=0, append=0) / 2


def as_samples(
    well: ArrayLike, xyz: ArrayLike, values: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return n labels, (n, 3) positions and n values."""
    xyz, values = as_positions(xyz, "xyz"), as_numbers(values, "values")
    labels = np.asarray(well, object)
    if xyz.ndim != 2 or not values.shape == labels.shape == (len(xyz),):
        raise FaultGridError(
            f"well, xyz and values have shapes {labels.shape}, {xyz.shape} and {values.shape}. "
            "Give one label, one (x, y, z) row and one value a sample."
        )
    return labels, xyz, values


def gather(
    well: ArrayLike,
    xyz: ArrayLike,
    values: ArrayLike,
    drop_blunders: bool = False,
    layers: Layers | None = None,
) -> tuple[Logs, int, np.ndarray, list[str]]:
    """Return the usable samples as logs, how many rows were skipped, blunders and warnings.

    With `layers`, the logs are flattened.
    """
    labels, xyz, values = as_samples(well, xyz, values)
    numbers: dict[Any, int] = {}
    try:
        # None and NaN (which differs from itself) name no well.
        number = np.array(
            [-1 if x is None or x != x else numbers.setdefault(x, len(numbers)) for x in labels],
            int,
        )
    except (TypeError, ValueError):
        raise FaultGridError("Each well label must be a name or a number.") from None
    usable = (number >= 0) & np.isfinite(xyz).all(axis=1) & np.isfinite(values)
    if not usable.any():
        raise FaultGridError("No sample has a well, a finite x, y and z, and a value. Give some.")
    skipped = int((~usable).sum())
    warnings = []
    if skipped:
        warnings.append(
            f"{skipped} of {len(usable)} samples lack a well, a position or a value, "
            "and were skipped."
        )
    rows = np.flatnonzero(usable)
    blunders = rows[log_blunders(number[rows], xyz[rows, 2], values[rows])]
    if len(blunders):
        fate = "They were left out." if drop_blunders else "Correct them, or drop blunders."
        warnings.append(
            f"{len(blunders)} sample(s) look like blunders (first: {values[blunders[0]]:g} at z = "
            f"{xyz[blunders[0], 2]:g} in well {labels[blunders[0]]}). {fate}"
        )
        usable[blunders] = not drop_blunders

    if layers is not None and layers.horizons:
        xyz = xyz.copy()
        xyz[usable] = layers.flatten(xyz[usable])
        if (lost := usable & np.isnan(xyz[:, 2])).any():
            usable &= ~lost
            if not usable.any():
                raise FaultGridError("No sample lies where the top and the base have a value.")
            warnings.append(
                f"{lost.sum()} sample(s) lie where the top or the base has no value, and were "
                f"skipped (first: in well {labels[lost.argmax()]})."
            )

    xyz, values, clashes, rows, _ = merge_repeats(xyz[usable], values[usable])
    if clashes:
        warnings.append(f"At {clashes} places, samples with different values were averaged.")
    number = number[usable][rows]
    order = np.lexsort((rows, number))
    bounds = np.r_[np.flatnonzero(np.diff(number[order], prepend=-1)), len(order)]
    order = np.concatenate([run[_in_order(xyz[run])] for run in np.split(order, bounds[1:-1])])
    return Logs(xyz[order], values[order], bounds), int((~usable).sum()), blunders, warnings


def _in_order(xyz: np.ndarray) -> np.ndarray:
    """Return the order along a well: by z, unless another makes a shorter path.

    A horizontal well rises and falls, so its order may be that of its main axis, or as given.
    """
    by_depth = np.argsort(xyz[:, 2], kind="stable")
    if (xyz[:, :2] == xyz[0, :2]).all():
        return by_depth
    offsets = xyz - xyz.mean(axis=0)
    axis = np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    orders = [by_depth, np.argsort(offsets @ axis), np.arange(len(xyz))]
    return min(orders, key=lambda order: np.linalg.norm(np.diff(xyz[order], axis=0), axis=1).sum())
