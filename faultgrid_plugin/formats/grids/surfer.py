"""Surfer grids: text (DSAA), version 6 (DSBB) and version 7 (DSRB). Rows run from the south."""

from __future__ import annotations

import struct
from typing import BinaryIO

from ...core.errors import FaultGridError
from ...core.progress import Progress
from ...core.raster import Grid
from ..nulls import blanked
from ..text import file_size
from . import nodes

_NULL = 1.701410009187828e38  # 1.70141e38 as a Float32, which is what readers compare with
_HEADER_6 = "<4s2h6d"
_SECTION = "<4sI"
_GRID_SECTION = "<2i8d"
_MAX_SECTIONS = 100  # before the values; Surfer writes two


def read_text(stream: BinaryIO, progress: Progress) -> Grid:
    """Read a Surfer text grid."""
    text = nodes.TextGrid(stream, progress)
    text.line()
    columns, rows, *limits = text.numbers(8)[:6]
    shape = nodes.checked_shape(stream, rows, columns, 2)
    values = text.values(shape[0] * shape[1]).reshape(shape)
    return nodes.from_limits(blanked(values), *limits)


def read_6(stream: BinaryIO, progress: Progress) -> Grid:
    """Read a Surfer 6 binary grid."""
    _, columns, rows, *limits = nodes.unpack(stream, _HEADER_6)[:7]
    values = nodes.binary_values(stream, "<f4", nodes.checked_shape(stream, rows, columns, 4))
    return nodes.from_limits(blanked(values), *limits)


def read_7(stream: BinaryIO, progress: Progress) -> Grid:
    """Read a Surfer 7 binary grid."""
    header = None
    for _ in range(_MAX_SECTIONS):
        tag, size = nodes.unpack(stream, _SECTION)
        end = min(stream.tell() + size, file_size(stream))
        if tag == b"GRID":
            header = nodes.unpack(stream, _GRID_SECTION)
        elif tag == b"DATA" and header:
            rows, columns, x, y, dx, dy, _, _, _, null = header  # Surfer ignores its rotation
            shape = nodes.checked_shape(stream, rows, columns, 8)
            values = blanked(nodes.binary_values(stream, "<f8", shape), null)
            return nodes.from_corner(values, x, y, dx, dy)
        stream.seek(end)
    raise nodes.damaged("It has no section of values.")


def write_text(stream: BinaryIO, grid: Grid, progress: Progress) -> None:
    """Write a Surfer text grid."""
    limits = nodes.node_limits(grid.spec)
    header = [
        "DSAA",
        f"{grid.spec.columns} {grid.spec.rows}",
        nodes.words(*limits[:2]),
        nodes.words(*limits[2:]),
        nodes.words(*nodes.value_range(grid.values)),
    ]
    nodes.write_text(stream, header, grid.values[::-1], 1.70141e38, 10, progress)


def write_6(stream: BinaryIO, grid: Grid, progress: Progress) -> None:
    """Write a Surfer 6 binary grid, in single precision."""
    spec = grid.spec
    if max(spec.shape) > 32767:
        raise FaultGridError("Surfer 6 holds at most 32,767 nodes a side. Use Surfer 7.")
    ranges = (*nodes.node_limits(spec), *nodes.value_range(grid.values))
    stream.write(struct.pack(_HEADER_6, b"DSBB", spec.columns, spec.rows, *ranges))
    for row in nodes.filled_runs(grid.values[::-1], _NULL, progress):
        stream.write(row.astype("<f4").tobytes())


def write_7(stream: BinaryIO, grid: Grid, progress: Progress) -> None:
    """Write a Surfer 7 binary grid."""
    spec = grid.spec
    if 8 * spec.size >= 2**31:
        raise FaultGridError("Surfer 7 holds at most 268 million nodes. Use Surfer text.")
    west, _, south, _ = nodes.node_limits(spec)
    place = (spec.rows, spec.columns, west, south, spec.dx, spec.dy)
    stream.write(struct.pack(_SECTION + "i", b"DSRB", 4, 1))
    stream.write(struct.pack(_SECTION, b"GRID", struct.calcsize(_GRID_SECTION)))
    stream.write(struct.pack(_GRID_SECTION, *place, *nodes.value_range(grid.values), 0, _NULL))
    stream.write(struct.pack(_SECTION, b"DATA", 8 * spec.size))
    for row in nodes.filled_runs(grid.values[::-1], _NULL, progress):
        stream.write(row.astype("<f8").tobytes())
