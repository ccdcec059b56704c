"""CPS-3 text grids: columns from the west, each from the north."""

from __future__ import annotations

from typing import BinaryIO

from ...core.progress import Progress
from ...core.raster import Grid
from ..nulls import blanked
from . import nodes


def read(stream: BinaryIO, progress: Progress) -> Grid:
    """Read a CPS-3 grid."""
    text = nodes.TextGrid(stream, progress)
    header = {}
    while text.peek().upper().startswith(("FS", "->")):
        key, *words = text.line().split()
        header[key.upper()] = words
    for key in ("FSLIMI", "FSNROW"):
        if key not in header:
            raise nodes.damaged(f"Its header has no {key} line.")
    west, east, south, north = text.header_numbers(header["FSLIMI"], 4)
    rows, columns = text.header_numbers(header["FSNROW"], 2)
    null = text.header_numbers(header["FSASCI"][-1:], 1)[0] if "FSASCI" in header else None
    shape = nodes.checked_shape(stream, rows, columns, 2)
    values = blanked(text.values(shape[0] * shape[1]).reshape(shape[::-1]).T, null)
    if 1 in shape and "FSXINC" in header:
        dx, dy = text.header_numbers(header["FSXINC"], 2)
        return nodes.from_corner(values, west, north, dx, -dy)
    # The limits give the spacing with more digits than FSXINC does.
    return nodes.from_limits(values, west, east, north, south)


def write(stream: BinaryIO, grid: Grid, progress: Progress) -> None:
    """Write a CPS-3 grid."""
    spec = grid.spec
    header = [
        "FSASCI 0 1 COMPUTED 0 0.1E+31",
        "FSATTR 0 0",
        f"FSLIMI {nodes.words(*nodes.node_limits(spec), *nodes.value_range(grid.values))}",
        f"FSNROW {spec.rows} {spec.columns}",
        f"FSXINC {nodes.words(spec.dx, spec.dy)}",
        "->MSMODL: Surface written by FaultGrid",
    ]
    nodes.write_text(stream, header, grid.values.T, 1e30, 5, progress)
