"""Geosoft's Grid eXchange Files (GXF 3), plain or compressed. They are read, and not written."""

from __future__ import annotations

from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ...core.progress import Progress
from ...core.raster import Grid
from ..nulls import blanked
from . import nodes
from .rotated import north_up

# By #SENSE: whether the stored rows run north or south, and whether the first point is in the
# north, and in the east.
_SENSES = {
    1: (False, False, False),
    -1: (True, False, False),
    2: (True, True, False),
    -2: (False, True, False),
    3: (False, True, True),
    -3: (True, True, True),
    4: (True, False, True),
    -4: (False, False, True),
}
_BASE, _ZERO = 90, ord("%")  # a compressed value's digits
_BLANK, _REPEAT = ord("!"), ord('"')
_MOST_DIGITS = 8  # doubles hold no more of them


def read(stream: BinaryIO, progress: Progress) -> Grid:
    """Read a GXF grid. A rotated one is resampled north-up."""
    text = nodes.TextGrid(stream, progress.part(0, 0.8), comments=("!",))
    header: dict[str, list[str]] = {}
    key = ""
    while not (line := text.line()).upper().startswith("#GRID"):
        if line.startswith("#"):
            key = line.split()[0].upper()
        else:
            header.setdefault(key, line.replace('"', " ").replace(",", " ").split())

    def numbers(key: str, *defaults: float) -> list[float]:
        if key not in header and not defaults:
            raise nodes.damaged(f"Its header has no {key}.")
        return (
            text.header_numbers(header[key], len(defaults) or 1) if key in header else [*defaults]
        )

    (points,), (rows,), (digits,) = numbers("#POINTS"), numbers("#ROWS"), numbers("#GTYPE", 0)
    (sense,), (scale, offset) = numbers("#SENSE", 1), numbers("#TRANSFORM", 1, 0)
    if sense not in _SENSES or digits not in range(_MOST_DIGITS + 1):
        raise nodes.damaged(f"Its header gives a sense of {sense:g} and a type of {digits:g}.")
    shape = nodes.checked_shape(stream, rows, points, 0 if digits else 2)
    if digits:
        values = _decompressed(text, int(digits), shape[0] * shape[1])
    else:
        values = blanked(text.values(shape[0] * shape[1]), numbers("#DUMMY", 1e30)[0])
    with np.errstate(over="ignore", invalid="ignore"):
        values = blanked(values * scale + offset).reshape(shape)

    upright, from_north, from_east = _SENSES[int(sense)]
    (dx,), (dy,) = numbers("#PTSEPARATION", 1), numbers("#RWSEPARATION", 1)
    if upright:
        values, dx, dy = values.T, dy, dx
    values = values[:: -1 if from_north else 1, :: -1 if from_east else 1]
    (x,), (y,), (angle,) = (numbers(key, 0) for key in ("#XORIGIN", "#YORIGIN", "#ROTATION"))
    grid = north_up(values, (x, y), (dx, dy), angle, progress.part(0.8, 1))
    if not (from_north or from_east):
        return grid
    doubt = (
        "The grid's origin was taken as its south-west node, and not as its first stored one. "
        "Programs differ in this, so check where it lies."
    )
    return replace(grid, warnings=(*grid.warnings, doubt))


def _decompressed(text: nodes.TextGrid, digits: int, count: int) -> np.ndarray:
    """Read base-90 values, in which a repeat mark is followed by a count and a value."""
    lines = (line.strip() for block in text.rest() for line in block.split("\n"))
    raw = "".join(line for line in lines if not line.startswith("$")).encode()
    if len(raw) % digits:
        raise nodes.damaged("It ends within a value.")
    cells = np.frombuffer(raw, np.uint8).reshape(-1, digits)
    values = (cells.astype(float) - _ZERO) @ float(_BASE) ** np.arange(digits)[::-1]
    marks = np.flatnonzero(cells[:-2, 0] == _REPEAT)
    times = np.ones(len(cells))
    times[marks + 2] = values[marks + 1]
    times[marks] = times[marks + 1] = 0
    values[cells[:, 0] == _BLANK] = np.nan
    is_digit = (cells >= _ZERO) & (cells < _ZERO + _BASE)
    if (times < 0).any() or not is_digit[(times > 0) & ~np.isnan(values)].all():
        raise nodes.damaged("It has a value that is not written in base 90.")
    if times.sum() != count:
        raise nodes.damaged(f"It has {times.sum():,.0f} values, and its header gives {count:,}.")
    return np.repeat(values, times.astype(np.intp))
