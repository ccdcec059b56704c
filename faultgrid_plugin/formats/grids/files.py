"""Grids in the formats of Petrel, RMS, Surfer and ArcGIS."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Callable

from ...core.checks import as_choice, as_numbers
from ...core.errors import FaultGridError
from ...core.progress import Callback, Progress
from ...core.raster import Grid
from ..destinations import check_replaceable, replacing
from ..kinds import grid_format
from ..nulls import blanked, check_null, null_warnings
from ..text import FilePath, PythonLog, reading
from . import cps3, esri, gxf, irap, surfer, zmap


@dataclass(frozen=True)
class GridFormat:
    """`write` may return a warning. `least` is the fewest nodes a side that keep the spacing."""

    title: str
    suffixes: tuple[str, ...]
    read: Callable[[BinaryIO, Progress], Grid]
    write: Callable[[BinaryIO, Grid, Progress], str | None]
    least: int = 1


# The order is that of exportgrid's FORMAT, which saved models store: add at the end.
FORMATS = {
    "zmap": GridFormat("ZMAP+", (".zmap", ".zmp", ".zycor", ".dat"), zmap.read, zmap.write, 2),
    "irap": GridFormat("Irap text", (".irap", ".fgr"), irap.read_text, irap.write_text),
    "irap-binary": GridFormat("Irap binary", (".gri",), irap.read_binary, irap.write_binary),
    "cps3": GridFormat("CPS-3", (".cps", ".cps3"), cps3.read, cps3.write),
    "surfer7": GridFormat("Surfer 7", (".grd",), surfer.read_7, surfer.write_7),
    "surfer6": GridFormat("Surfer 6", (), surfer.read_6, surfer.write_6, 2),
    "surfer-text": GridFormat("Surfer text", (), surfer.read_text, surfer.write_text, 2),
    "esri-ascii": GridFormat("ESRI ASCII", (".asc",), esri.read, esri.write),
}


_READERS = {name: kind.read for name, kind in FORMATS.items()} | {"gxf": gxf.read}


def read_grid(path: FilePath, *, null: float | None = None, progress: Callback = None) -> Grid:
    """Read a ZMAP+, Irap, CPS-3, Surfer, GXF or ESRI ASCII grid, whatever the file is called.

    The file's nodes become pixel centres, and its blanks NaN, as does a `null` code that it does
    not declare. A rotated grid is resampled north-up, and says so in `grid.warnings`.

    >>> write_grid("top.gri", Grid(np.eye(2), GridSpec.from_bounds(0, 0, 50, 50, 25)))
    >>> read_grid("top.gri").values.tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    check_null(null)
    grid = load_grid(path, Progress(progress))
    doubts = null_warnings(blanked(grid.values, null), "The grid", "nodes")
    with PythonLog() as log:
        log.warn(*doubts)
    return replace(grid, warnings=(*grid.warnings, *doubts))


def load_grid(path: FilePath, progress: Progress) -> Grid:
    """Read a grid as its file declares it."""
    with reading(path) as stream:
        name = grid_format(stream)
        if name is None:
            raise FaultGridError(
                "It is not a ZMAP+, Irap, CPS-3, Surfer, GXF or ESRI ASCII grid. Export it as one "
                "of those, or read it as points if it is a list of X, Y and Z."
            )
        grid = _READERS[name](stream, progress)
    progress(1)
    return grid


def write_grid(
    path: FilePath, grid: Grid, format: str | None = None, *, progress: Callback = None
) -> None:
    """Write a grid in the format that the name's ending asks for, or in `format`.

    Endings: .zmap or .dat, .irap or .fgr, .gri, .cps, .grd (Surfer 7) and .asc. Formats: "zmap",
    "irap", "irap-binary", "cps3", "surfer7", "surfer6", "surfer-text" and "esri-ascii". An
    earlier grid is replaced only once the new one is whole, and a file of other data never.

    >>> write_grid("top.zmap", Grid(np.eye(2), GridSpec.from_bounds(0, 0, 50, 50, 25)))
    """
    chosen = format_for(path, format)
    check_replaceable(path, "grid")
    with replacing(path) as temporary:
        warning = write_format(temporary, grid, chosen, progress)
    if warning:
        warnings.warn(warning, stacklevel=3)  # past `errors.public`


def format_for(path: FilePath, name: str | None = None) -> GridFormat:
    """Return the named format, else the one that the path's ending asks for."""
    if name is not None:
        return FORMATS[as_choice(name, "format", list(FORMATS))]
    suffix = Path(path).suffix.lower() if isinstance(path, (str, os.PathLike)) else ""
    for candidate in FORMATS.values():
        if suffix in candidate.suffixes:
            return candidate
    endings = ", ".join(f"{f.suffixes[0]} ({f.title})" for f in FORMATS.values() if f.suffixes)
    raise FaultGridError(
        f'The name "{path}" does not say which format to write. Choose the format, or end the '
        f"name in one of: {endings}."
    )


def write_format(path: Path, grid: Grid, chosen: GridFormat, progress: Callback) -> str | None:
    """Write straight to `path`, which the caller has staged. Returns any warning."""
    if not isinstance(grid, Grid):
        raise FaultGridError(f"grid is a {type(grid).__name__}. Give a Grid(values, spec).")
    values, spec = as_numbers(grid.values, "grid.values"), grid.spec
    if values.shape != spec.shape:
        raise FaultGridError(
            f"grid.values has shape {values.shape} but its spec has {spec.shape}. Make them agree."
        )
    if min(spec.shape) < chosen.least:
        raise FaultGridError(
            f"{chosen.title} cannot hold a grid of {spec.columns} by {spec.rows} nodes. Use Irap "
            "or CPS-3, or a larger extent."
        )
    with path.open("wb") as stream:
        return chosen.write(stream, Grid(blanked(values.copy()), spec), Progress(progress))
