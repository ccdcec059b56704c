"""Irap classic grids, text and binary: rows from the south, turned about the first node."""

from __future__ import annotations

import struct
from typing import BinaryIO

import numpy as np

from ...core.errors import FaultGridError
from ...core.progress import Progress
from ...core.raster import Grid
from ..nulls import BLANK_FROM, blanked
from . import nodes
from .rotated import north_up

_ID = -996
_TEXT_NULL = 9999900.0
_BINARY_NULL = 1e30
_HEADER = ">3i6fi" + "2i3fi" + "9i"  # three Fortran records, each between its length in bytes


def read_text(stream: BinaryIO, progress: Progress) -> Grid:
    """Read an Irap text grid."""
    text = nodes.TextGrid(stream, progress.part(0, 0.8))
    _, rows, dx, dy, x, _, y, _, columns, angle = text.numbers(19)[:10]
    shape = nodes.checked_shape(stream, rows, columns, 2)
    values = blanked(text.values(shape[0] * shape[1]).reshape(shape))
    values[values >= _TEXT_NULL] = np.nan
    return north_up(values, (x, y), (dx, dy), angle, progress.part(0.8, 1))


def read_binary(stream: BinaryIO, progress: Progress) -> Grid:
    """Read an Irap binary grid, whose records may be of any length."""
    header = nodes.unpack(stream, _HEADER)
    rows, x, _, y, _, dx, dy, _, _, columns, angle = header[2:13]
    if not np.isfinite([x, y, dx, dy, angle]).all():
        raise nodes.damaged("Its header does not place it with finite numbers.")
    shape = nodes.checked_shape(stream, rows, columns, 4)
    raw, size = bytearray(), 4 * rows * columns
    while len(raw) < size:
        progress(0.5 * len(raw) / size)
        length = int.from_bytes(marker := stream.read(4), "big")
        if not 0 < length <= size - len(raw) or length % 4:
            raise nodes.damaged(f"It breaks off after {len(raw) // 4:,} of {size // 4:,} values.")
        raw += stream.read(length)
        if stream.read(4) != marker:
            raise nodes.damaged("One of its records has no end.")
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(raw, ">f4").reshape(shape).astype(float)
    values = blanked(values, _TEXT_NULL)
    return north_up(values, (x, y), (dx, dy), angle, progress.part(0.5, 1))


def write_text(stream: BinaryIO, grid: Grid, progress: Progress) -> None:
    """Write an Irap text grid."""
    if nodes.value_range(grid.values)[1] >= _TEXT_NULL:
        raise FaultGridError(
            f"Irap text takes values of {_TEXT_NULL:.0f} and more for blanks, and this grid has "
            "some. Use another format."
        )
    spec = grid.spec
    west, east, south, north = nodes.node_limits(spec)
    header = [
        f"{_ID} {spec.rows} {nodes.words(spec.dx, spec.dy)}",
        nodes.words(west, east, south, north),
        f"{spec.columns} {nodes.words(0, west, south)}",
        "0 0 0 0 0 0 0",
    ]
    nodes.write_text(stream, header, grid.values[::-1], _TEXT_NULL, 6, progress)


def write_binary(stream: BinaryIO, grid: Grid, progress: Progress) -> str | None:
    """Write an Irap binary grid. Returns a warning if its single precision moves the nodes."""
    spec = grid.spec
    west, east, south, north = nodes.node_limits(spec)
    shift = 0.0
    for start, step, count in ((west, spec.dx, spec.columns), (south, spec.dy, spec.rows)):
        with np.errstate(over="ignore"):
            errors = [abs(float(np.float32(number)) - number) for number in (start, step)]
        shift = max(shift, (errors[0] + errors[1] * count) / step)
    cause = (
        f"Irap binary stores positions in single precision, which moves this grid by {shift:.2g} "
        "of a pixel. Use Irap text to keep them exactly."
    )
    if shift >= 0.5 or max(abs(east), abs(north)) > BLANK_FROM:
        raise FaultGridError(cause)
    first = (32, _ID, spec.rows, west, east, south, north, spec.dx, spec.dy, 32)
    stream.write(
        struct.pack(_HEADER, *first, 16, spec.columns, 0, west, south, 16, 28, *[0] * 7, 28)
    )
    marker = (4 * spec.columns).to_bytes(4, "big")
    for row in nodes.filled_runs(grid.values[::-1], _BINARY_NULL, progress):
        stream.write(marker + row.astype(">f4").tobytes() + marker)
    return cause if shift > 0.01 else None
