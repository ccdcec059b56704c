"""What an output may replace, and how: a failure, a cancel or a kill leaves the old file intact."""

from __future__ import annotations

import glob
import os
import shutil
import stat
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from ..core.errors import FaultGridError
from .kinds import file_kind
from .tables.layout import find_layout
from .text import FilePath, head, reading

# Statistics, pyramids and the CRS of an older file would be taken for the new one's.
_ENDINGS = (".aux.xml", ".ovr", ".msk")
# The files that go with a data set, by its suffix. They share its stem.
_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx"),
    ".tab": (".dat", ".id", ".map", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".asc": (".prj",),
    ".bil": (".hdr", ".prj", ".stx"),
    ".flt": (".hdr", ".prj", ".stx"),
    ".sdat": (".sgrd", ".prj", ".mgrd"),
    ".rst": (".rdc", ".ref"),
}
_SHARED = (".prj", ".hdr")  # several formats have these, so the name does not tell whose one is
_KINDS = {"grid": "a grid", "lines": "lines", "table": "a table"}
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_LONGEST_SCRAP = 100  # characters: what a run that was killed, or `touch`, leaves


def sidecars(path: Path) -> list[Path]:
    """Return the files that writing `path` may write or delete beside it."""
    own = [path.with_suffix(suffix) for suffix in _SIDECARS.get(path.suffix.lower(), ())]
    return [*own, *(path.with_name(path.name + ending) for ending in _ENDINGS)]


def is_same_file(a: FilePath, b: FilePath) -> bool:
    """Tell whether two paths lead to one file, through any link, folder or letter case."""
    try:
        return os.path.samefile(a, b)
    except (OSError, ValueError):
        return _spelling(a) == _spelling(b)


def _spelling(path: FilePath) -> str:
    real = os.path.normcase(os.path.realpath(path))
    # macOS's disks ignore case, and how an accent is encoded, but its `normcase` does not.
    return unicodedata.normalize("NFC", real).lower() if sys.platform == "darwin" else real


class InUseError(FaultGridError):
    """A file cannot be replaced while it is open, as on Windows."""

    path: Path


def check_closed(path: Path) -> None:
    """Refuse a file that the system would not replace because a program has it open."""
    try:
        os.replace(path, path)  # changes nothing, but needs the same access
    except FileNotFoundError:
        pass
    except PermissionError:
        error = InUseError(
            f'"{path}" cannot be replaced: it is open in this or another program, or protected. '
            "Close it, or choose another name."
        )
        error.path = path
        raise error from None


def check_unlocked(path: Path) -> None:
    """Refuse a file that is marked read-only, even where this user could force it."""
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & _WRITE_BITS):
        raise FaultGridError(f'"{path}" is read-only. Choose another name, or unlock it.')


def other_owner(sidecar: Path, own: list[Path]) -> Path | None:
    """Return the data set, not among `own`, that a sidecar belongs to or would be taken for."""
    if sidecar.suffix not in _SHARED:
        return None
    for other in sorted(sidecar.parent.glob(glob.escape(sidecar.stem) + ".*")):
        if other.stem != sidecar.stem or any(is_same_file(other, path) for path in (sidecar, *own)):
            continue
        if sidecar.suffix in _SIDECARS.get(other.suffix.lower(), ()):
            return other
        # Tables and industry files have no CRS but that of a .prj.
        if sidecar.suffix == ".prj" and sidecar.exists() and held_in(other):
            return other
    return None


def held_in(path: FilePath) -> str | None:
    """Return "grid", "lines" or "table" for a file that FaultGrid itself reads as one."""
    kind = file_kind(path)
    if kind == "table":
        with suppress(FaultGridError), reading(path) as stream:
            start = head(stream)
            if start.startswith("PK") or find_layout(start.split("\n")).numeric:
                return kind
        return None
    return None if kind == "other" else kind


def is_scrap(path: FilePath) -> bool:
    """Tell whether a file is too short to be anybody's data."""
    with suppress(FaultGridError), reading(path) as stream:
        start = head(stream).strip()
        return len(start) < _LONGEST_SCRAP and "\n" not in start
    return os.path.getsize(path) == 0


def not_replaced(path: FilePath, holds: str) -> FaultGridError:
    """Return the error for a file that is no earlier result of the sort to be written."""
    return FaultGridError(
        f'"{path}" holds {holds}, which this output would destroy. Choose another name, or delete '
        "it first."
    )


def check_replaceable(path: FilePath, kind: str) -> None:
    """Refuse an existing file that holds anything but data of a `kind` from `held_in`."""
    if isinstance(path, (str, os.PathLike)) and os.path.isfile(path):
        held = held_in(path)
        if held != kind and not is_scrap(path):
            raise not_replaced(path, _KINDS.get(held or "", "other data"))


def new_folder(parent: FilePath, prefix: str = "") -> Path:
    """Make an empty folder in `parent`, with the permissions that any folder there would have.

    On Windows, `tempfile` retries without end where it is denied, and makes folders whose files
    stay private to their owner once moved out.
    """
    folder = Path(parent, prefix + uuid4().hex[:12])
    folder.mkdir()
    return folder


@contextmanager
def folder_beside(path: Path) -> Iterator[Path]:
    """Yield a hidden folder on the same disk as `path`, and then delete it."""
    folder = new_folder(path.parent, ".faultgrid-")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path of the same name in a new folder beside `path`.

    On success, all that was written in that folder, sidecars too, moves into place.
    """
    try:
        target = Path(os.path.realpath(path))  # a link keeps pointing at the new file
    except (TypeError, ValueError):
        raise FaultGridError(f"{path!r} is not a file name. Give the path to write.") from None
    try:
        if target.exists() and not target.is_file():
            raise FaultGridError(f'"{path}" is a folder or a device. Give the name of a file.')
        check_unlocked(target)
        with folder_beside(target) as folder:
            yield folder / target.name
            _move_out(folder, target)
    except OSError as error:
        raise FaultGridError(
            f'Cannot write "{path}": {error.strerror or error}. Check that the folder exists, is '
            "writable and has room."
        ) from None


def _move_out(folder: Path, target: Path) -> None:
    # The main file goes first: if it is locked, its old sidecars still match it.
    written = sorted(folder.iterdir(), key=lambda file: file.name != target.name)
    for file in written:
        # For the formats whose sidecars no check could know beforehand.
        old = target.parent / file.name
        if old.exists() and not (target.exists() or old in sidecars(target)):
            raise not_replaced(old, "part of another data set")
        check_closed(old)
        if file.is_file():
            with file.open("rb+") as stream:  # some file systems report a full disk only now
                os.fsync(stream.fileno())
    for file in written:
        with suppress(OSError):
            shutil.copymode(target.parent / file.name, file)
        os.replace(file, target.parent / file.name)
