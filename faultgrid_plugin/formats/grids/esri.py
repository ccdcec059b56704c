"""ESRI ASCII grids: rows from the north, placed by a pixel's corner or centre."""

from __future__ import annotations

from typing import BinaryIO

from ...core.progress import Progress
from ...core.raster import Grid
from ..nulls import blanked
from ..numerals import NO_VALUE
from . import nodes

_KEYS = ("ncols", "nrows", "xll", "yll", "cellsize", "dx", "dy", "nodata")


def read(stream: BinaryIO, progress: Progress) -> Grid:
    """Read an ESRI ASCII grid."""
    text = nodes.TextGrid(stream, progress)
    header = {}
    while text.peek().lower().startswith(_KEYS):
        key, *words = text.line().lower().split()
        if not NO_VALUE.fullmatch("".join(words)):
            header[key] = text.header_numbers(words, 1)[0]
    try:
        dx, dy = (header.get(key) or header["cellsize"] for key in ("dx", "dy"))
        x, y = (
            header[f"{axis}llcenter"]
            if f"{axis}llcenter" in header
            else header[f"{axis}llcorner"] + step / 2
            for axis, step in (("x", dx), ("y", dy))
        )
        shape = nodes.checked_shape(stream, header["nrows"], header["ncols"], 2)
    except KeyError as missing:
        raise nodes.damaged(f"Its header has no {missing.args[0]}.") from None
    values = text.values(shape[0] * shape[1]).reshape(shape)
    return nodes.from_corner(blanked(values, header.get("nodata_value"))[::-1], x, y, dx, dy)


def write(stream: BinaryIO, grid: Grid, progress: Progress) -> None:
    """Write an ESRI ASCII grid; unequal steps take GDAL's dx and dy."""
    spec, null = grid.spec, nodes.free_null(grid.values)
    place = {"xllcorner": spec.bounds[0], "yllcorner": spec.bounds[1]}
    place |= {"cellsize": spec.dx} if spec.dx == spec.dy else {"dx": spec.dx, "dy": spec.dy}
    header = [f"ncols {spec.columns}", f"nrows {spec.rows}"]
    header += [f"{key} {nodes.words(value)}" for key, value in place.items()]
    header.append(f"NODATA_value {nodes.words(null)}")
    nodes.write_text(stream, header, grid.values, null, spec.columns, progress)
