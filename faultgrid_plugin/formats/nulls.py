"""Null codes: the one rule for pixels, fields and the Z of vertices."""

from __future__ import annotations

from numbers import Real

import numpy as np

from ..core.errors import FaultGridError

BLANK_FROM = 1e29  # every program's large blank (1e30, 1.70141e38, -3.4e38) lies beyond this
# LAS, Petrel, Irap, ESRI and 16-bit conventions. These could be data, so are only warned of.
NULL_CODES = (
    *(-999.25, -999, -999.99, -9999, -9999.25, -9999.99, -99999, -999999, -32768, -32767),
    *(999.25, 9999, 99999, 999999, 9999900),
)
IRAP_BREAK = 999.0  # a row of these ends a line, or a set of points, in Irap and RMS files
_ROUNDING = 1e-7  # a code that has been stored as a Float32 is out by less than this share
_APART = 0.1  # of the other values' range; a code nearer to them is taken for one of them


def check_null(null: object) -> None:
    """Refuse a `null` argument that is not one number, or None."""
    if null is not None and not isinstance(null, Real):
        raise FaultGridError(f"null must be one number, not {null!r}.")


def blanked(values: np.ndarray, *declared: float | None) -> np.ndarray:
    """Set the large blanks and any `declared` codes to NaN, in place."""
    with np.errstate(invalid="ignore", over="ignore"):
        values[np.abs(values) >= BLANK_FROM] = np.nan
        for code in declared:
            if code is not None and abs(code) < BLANK_FROM:
                values[_equal(values, code)] = np.nan
    return values


def undeclared_code(values: np.ndarray) -> float | None:
    """Return a well-known code that stands apart from the other values, if there is one."""
    ends = [pick.reduce(values, axis=None, initial=np.nan) for pick in (np.fmin, np.fmax)]
    found = [code for end in ends for code in NULL_CODES if _equal(end, code)]
    if not found:
        return None
    others = np.isfinite(values)
    for code in NULL_CODES:
        others &= ~_equal(values, code)
    if not others.any():
        return None
    low, high = values[others].min(), values[others].max()
    margin = _APART * (high - low)
    return next((code for code in found if not low - margin <= code <= high + margin), None)


def null_warnings(values: np.ndarray, holder: str, items: str = "") -> list[str]:
    """Return a warning if `holder` has an `undeclared_code`, counted in `items` such as "rows"."""
    code = undeclared_code(values)
    if code is None:
        return []
    count = f" in {_equal(values, code).sum():,} of {values.size:,} {items}" if items else ""
    return [
        f"{holder} holds {code:.8g}{count}, which looks like a null code but was used as a value. "
        "Name it as the null value to leave it out."
    ]


def placeless(xy: np.ndarray) -> np.ndarray:
    """Mark the (n, 2) rows that have a null code for both X and Y, apart from the other rows."""
    marked = (xy[:, 0] == xy[:, 1]) & np.isin(xy[:, 0], NULL_CODES)
    if marked.any():
        marked &= any(undeclared_code(column) is not None for column in xy.T)
    return marked


def _equal(values: np.ndarray, code: float) -> np.ndarray:
    return np.abs(values - code) <= _ROUNDING * abs(code)
