"""Checks on the arguments that the public functions share."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .errors import FaultGridError

_LARGEST = 1e100  # squares of larger values, summed, would overflow
MOST_SEED = 2**53  # a float holds seeds up to this exactly
Record = TypeVar("Record")


def as_numbers(values: object, name: str) -> np.ndarray:
    """Return a float array in which masked entries and None are NaN."""
    if getattr(getattr(values, "dtype", None), "kind", None) == "c":
        raise FaultGridError(f"{name} holds complex numbers. Give one part of them at a time.")
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise FaultGridError(f"{name} must be an array of numbers, with NaN for none.") from None


def as_positions(positions: ArrayLike, axes: str) -> np.ndarray:
    """Return an array whose last dimension holds the axes named, "xy" or "xyz"."""
    found = as_numbers(positions, axes)
    if found.shape == (0,):
        found = found.reshape(0, len(axes))
    if found.shape[-1:] != (len(axes),):
        raise FaultGridError(
            f"{axes} has shape {found.shape}. Give one ({', '.join(axes)}) row a point."
        )
    return found


def as_points(xy: ArrayLike, z: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return (n, 2) positions, n values, and which rows are finite throughout."""
    xy, z = as_numbers(xy, "xy"), as_numbers(z, "z")
    if xy.size == 0:
        xy = xy.reshape(0, 2)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise FaultGridError(f"xy has shape {xy.shape}. Give one (x, y) row a point.")
    if z.shape != (len(xy),):
        raise FaultGridError(f"xy has {len(xy)} rows but z has shape {z.shape}. Give one z a row.")
    return xy, z, np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]) & np.isfinite(z)


def check_magnitude(*ends: float) -> None:
    """Refuse data whose least or greatest value is too large to compute with."""
    if abs(largest := max(ends, key=abs)) > _LARGEST:
        raise FaultGridError(
            f"The data hold {largest:g}, which is too large to compute with. If it is a null code, "
            "mark it as one."
        )


def as_amount(value: Any, name: str, allow_zero: bool = True) -> float:
    """Return a setting that must be a finite number, and not negative."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf or (number == 0 and not allow_zero):
        least = "of 0 or more" if allow_zero else "above 0"
        raise FaultGridError(f"{name} must be a number {least}, not {value!r}.")
    return number


def as_choice(value: object, name: str, choices: Sequence[str]) -> str:
    """Return a setting that must be one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise FaultGridError(f"{name} is {value!r}. Use one of: {', '.join(choices)}.")
    return value


def as_count(value: object, name: str, least: int, most: int) -> int:
    """Return a setting that must be a whole number within limits."""
    number = as_amount(value, name)
    if number != int(number) or not least <= number <= most:
        raise FaultGridError(f"{name} must be a whole number from {least} to {most}, not {value}.")
    return int(number)


def record_of(kind: type[Record], arguments: Mapping[str, object]) -> Record:
    """Return the record made of those arguments of a public function that it has fields for."""
    names = inspect.signature(kind).parameters
    return kind(**{name: value for name, value in arguments.items() if name in names})
