"""ZMAP+ grids: columns from the west, each from the north. Limits are the outer nodes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ...core.progress import Progress
from ...core.raster import Grid
from ..nulls import blanked
from ..numerals import parse_numbers
from ..text import head
from . import nodes

_WIDTH, _PER_LINE = 20, 4  # an 80-column card


def read(stream: BinaryIO, progress: Progress) -> Grid:
    """Read a ZMAP+ grid."""
    by_gdal = "! Created by GDAL" in head(stream, 4096)
    text = nodes.TextGrid(stream, progress)
    text.line()
    fields: list[str] = []
    while not (line := text.line()).startswith("@"):
        fields += [field.strip() for field in line.removesuffix(",").split(",")]
    width, rows, columns, west, east, south, north = text.header_numbers(fields[:1] + fields[5:], 7)
    null = float(parse_numbers([fields[1] or fields[2]], decimal=".")[0])  # NaN for a word
    while text.peek().startswith("+") and not text.peek()[1:2].isdigit():  # RMS's remark
        text.line()
    implied = _implied_decimals(text.peek(), int(width), fields[3])

    def split(line: str) -> list[str]:
        words = line.split()
        if width >= 1 and any(len(word) > width for word in words):  # full fields touch
            starts = range(len(line.rstrip()) % int(width), len(line.rstrip()), int(width))
            words = [line[: starts.start], *(line[at : at + int(width)] for at in starts)]
        return [word if word.strip() != fields[2] else "nan" for word in words if word.strip()]

    shape = nodes.checked_shape(stream, rows, columns, 2)
    values = text.values(shape[0] * shape[1], split).reshape(shape[::-1]).T
    values = blanked(values, null)
    notes: tuple[str, ...] = ()
    if implied and not (values > np.floor(values)).any():
        values = blanked(values / 10.0**implied, null)
        notes = (f"The values have no decimal point: the header's {implied} places were applied.",)
    if by_gdal:
        west, east = _gdal_limits(west, east, shape[1])
        south, north = _gdal_limits(south, north, shape[0])
    return replace(nodes.from_limits(values, west, east, north, south), warnings=notes)


def write(stream: BinaryIO, grid: Grid, progress: Progress) -> None:
    """Write a ZMAP+ grid."""
    spec, null = grid.spec, nodes.free_null(grid.values)
    header = [
        "! Written by FaultGrid. The limits are those of the outer nodes.",
        f"@Grid HEADER, GRID, {_PER_LINE}",
        f"{_WIDTH}, {nodes.words(null)}, , 7, 1",
        f"{spec.rows}, {spec.columns}, {nodes.words(*nodes.node_limits(spec), between=', ')}",
        "0.0, 0.0, 0.0",
        "@",
    ]
    nodes.write_text(stream, header, grid.values.T, null, _PER_LINE, progress, f"%#{_WIDTH}.12g")


def _gdal_limits(low: float, high: float, count: int) -> tuple[float, float]:
    """Return the outer nodes between limits that GDAL wrote.

    They are pixel edges, unless it was told otherwise, which only a round spacing shows.
    """

    def is_round(step: float) -> bool:
        return math.isclose(step, float(f"{step:.3g}"), rel_tol=1e-6)

    step = (high - low) / count
    if count > 1 and is_round((high - low) / (count - 1)) and not is_round(step):
        return low, high
    return low + step / 2, high - step / 2


def _implied_decimals(line: str, width: int, places: str) -> int:
    """Return the header's decimal places if a line is fixed-width fields with no point."""
    words = line.split()
    fixed = len(words) > 1 and len(line) - len(words[0]) == width * (len(words) - 1)
    return int(places) if fixed and "." not in line and places in set("123456789") else 0
