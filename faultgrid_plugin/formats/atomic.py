"""Writing an output so that a failure, a cancel or a kill leaves the earlier one intact."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import FaultGridError
from .destinations import check_unlocked, not_replaced, sidecars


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
        folder = Path(tempfile.mkdtemp(prefix=".faultgrid-", dir=target.parent))
        try:
            yield folder / target.name
            _move_out(folder, target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise FaultGridError(
            f'Cannot write "{path}": {error.strerror or error}. Check that the folder exists, is '
            "writable and has room, and that no other program has the file open."
        ) from None


def _move_out(folder: Path, target: Path) -> None:
    # The main file goes first: if it is locked, its old sidecars still match it.
    written = sorted(folder.iterdir(), key=lambda file: file.name != target.name)
    for file in written:
        # For the formats whose sidecars no check could know beforehand.
        old = target.parent / file.name
        if old.exists() and not (target.exists() or old in sidecars(target)):
            raise not_replaced(old, "part of another data set")
        if file.is_file():
            with file.open("rb+") as stream:  # some file systems report a full disk only now
                os.fsync(stream.fileno())
    for file in written:
        with suppress(OSError):
            shutil.copymode(target.parent / file.name, file)
        os.replace(file, target.parent / file.name)
