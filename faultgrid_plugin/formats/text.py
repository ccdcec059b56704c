"""Opening users' files, and decoding text in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import io
import locale
import logging
import os
import re
import stat
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from traceback import walk_stack
from typing import BinaryIO, Protocol, Union

from ..core.errors import FaultGridError
from ..core.progress import Callback, Progress
from ..core.sizing import machine_memory
from ..core.stacks import on_caller

FilePath = Union[str, "os.PathLike[str]"]

BLOCK = 1 << 18  # characters parsed at a time: their cells stay within a few MB
MAX_LINE = 1 << 24  # characters; room for a grid row of a million nodes
COMMENT_MARKS = ("#", "!", "%", "//", "*")
_MEMORY_SHARE = 1 / 8  # a table takes up to five times its file's size
_MARKS = (  # UTF-32's mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


class Log(Protocol):
    """Where a reader tells of what it chose (`info`) and of what it doubts (`warn`)."""

    def info(self, message: str) -> None: ...

    def warn(self, *messages: str) -> None: ...


class PythonLog:
    """A `Log` for the body of a public reader, whose caller gets the doubts as `warnings`."""

    def __init__(self) -> None:
        self._doubts: list[str] = []

    def info(self, message: str) -> None:
        logging.getLogger("faultgrid").info(message)

    def warn(self, *messages: str) -> None:
        self._doubts += messages

    def __enter__(self) -> PythonLog:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        for message in self._doubts if kind is None else ():
            on_caller(_warn_user, message)


def _warn_user(message: str) -> None:
    """Issue a warning at the line that called FaultGrid."""
    ours = __name__.partition(".")[0] + "."
    modules = (each.f_globals.get("__name__", "") for each, _ in walk_stack(sys._getframe()))
    within = list(takewhile(lambda name: name.startswith(ours), modules))
    warnings.warn(message, stacklevel=len(within) + 1)


def check_bytes(size: int, cost: int = 1) -> None:
    """Refuse more text than this machine can read; `cost` is its memory relative to a table's."""
    limit = _MEMORY_SHARE * machine_memory() / cost
    if size > limit:
        raise FaultGridError(
            f"It holds {size / 1e6:,.0f} MB, over the limit of {limit / 1e6:,.0f} MB for this "
            "machine's memory. Split it, or convert it to a GeoPackage."
        )


def quoted(text: object) -> str:
    """Return a user's text for a message: on one line, cut short, in quotes."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[:61]).strip()
    return f'"{shown[:57]}..."' if len(shown) > 60 else f'"{shown}"'


@contextmanager
def reading(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file, and put its name before any error that reading it causes."""
    if not isinstance(path, (str, os.PathLike)) or "\0" in str(path):
        raise FaultGridError(f"{quoted(path)} is not a file name. Give the path to read.")
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise FaultGridError("It is a folder or a device. Give the name of a file.")
        if not status.st_size:
            raise FaultGridError("It is empty. Export it again.")
        with open(path, "rb") as stream:
            yield stream
    except OSError as error:
        raise FaultGridError(
            f'Cannot read "{path}": {error.strerror or error}. Check its name and permissions.'
        ) from None
    except FaultGridError as error:
        raise FaultGridError(f'Cannot read "{path}". {error}') from None


def file_size(stream: BinaryIO) -> int:
    """Return the bytes in an open file."""
    return os.fstat(stream.fileno()).st_size


def head(stream: BinaryIO, size: int = 1 << 16) -> str:
    """Return the start of a file as text, with "\\n" line ends. Binary files keep their NULs."""
    stream.seek(0)
    raw = stream.read(size)
    stream.seek(0)
    encoding = _encoding(raw)
    text = raw.decode(encoding, _on_error(encoding))
    return _mended(text).replace("\r\n", "\n").replace("\r", "\n")


def encoding_notes(stream: BinaryIO) -> list[str]:
    """Return a warning if the start of a text file is in a code page, which had to be guessed."""
    stream.seek(0)
    raw = stream.read(BLOCK)
    text = raw.decode("utf-8", "surrogateescape")[:-3]  # the last character may be cut
    if b"\0" in raw or not _UNDECODED.search(text):
        return []
    return [
        f"The file is not valid UTF-8, and was read as {_code_page(text)}. If names look wrong, "
        "save it as UTF-8."
    ]


def blocks(stream: BinaryIO, progress: Callback = None) -> Iterator[str]:
    """Yield a file's text from its start, in pieces that end at line ends."""
    size, report = file_size(stream), Progress(progress)
    stream.seek(0)
    encoding = _encoding(stream.read(4096))
    stream.seek(0)
    reader = io.TextIOWrapper(stream, encoding, _on_error(encoding))
    try:
        while block := reader.read(BLOCK):
            rest = reader.readline(MAX_LINE)
            if len(rest) == MAX_LINE:
                raise FaultGridError(
                    f"It has a line of over {MAX_LINE:,} characters. Export it with line breaks."
                )
            block += rest
            for _ in range(20):  # a quoted cell may hold line breaks
                if block.count('"') % 2 == 0:
                    break
                block += reader.readline(BLOCK)
            if stream.tell() == size:
                block = block.rstrip("\0\x1a")  # padding, and the DOS end-of-file mark
            if "\0" in block:
                raise FaultGridError(
                    "It is damaged, or is a binary format that FaultGrid does not read. "
                    "Export it as text."
                )
            report(stream.tell() / size)
            yield _mended(block)
    finally:
        if not stream.closed:
            reader.detach()  # or the reader would close the caller's file


def numbered_lines(stream: BinaryIO, progress: Callback = None) -> Iterator[tuple[int, str]]:
    """Yield each line, trimmed, with its number from 1."""
    lines = (line for block in blocks(stream, progress) for line in split_lines(block))
    return enumerate(map(str.strip, lines), 1)


def split_lines(block: str) -> list[str]:
    """Split at "\\n" alone, so that line numbers are those that an editor shows."""
    return block.removesuffix("\n").split("\n")


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    # With no mark, UTF-16 shows as a zero in every other byte of its digits.
    even, odd = start[0:4096:2].count(0), start[1:4096:2].count(0)
    if max(even, odd) > min(len(start), 4096) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _on_error(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "replace"


def _mended(text: str) -> str:
    """Decode again, in a Windows code page, text that was not UTF-8; drop invisible marks."""
    if text.isascii():
        return text
    text = text.replace("\ufeff", "").replace("\u200b", "")
    if not _UNDECODED.search(text):
        return text
    return text.encode("utf-8", "surrogateescape").decode(_code_page(text), "replace")


def _code_page(text: str) -> str:
    """Guess the encoding of text that has bytes which are not UTF-8."""
    stray = len(_UNDECODED.findall(text))
    if len(re.findall(r"[^\0-\x7f]", text)) > 4 * stray:
        return "utf-8"  # with a few damaged bytes
    own = locale.getpreferredencoding(False).lower()
    if own.startswith("cp") and own not in ("cp1252", "cp65001"):
        return own  # Windows saved it in this machine's code page, most likely
    # Western words have an accent here and there; Cyrillic ones are high bytes throughout.
    return "cp1251" if re.search("[\udcc0-\udcff]{4}", text) else "cp1252"
