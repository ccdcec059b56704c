"""The sheets of an .xlsx workbook as tab-separated text, read with the standard library."""

from __future__ import annotations

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO
from xml.parsers import expat

from ...core.errors import FaultGridError
from ...core.progress import Callback, Progress
from ..numerals import unambiguous
from ..text import BLOCK, check_bytes, quoted
from .columns import listed
from .layout import MAX_COLUMNS

MAX_ROWS = 1 << 20  # Excel's own limit
MAX_PACKING = 100  # sheets shrink 5 to 20 times when zipped; zip bombs, 1,000 times
_MAX_CELL = 255  # characters kept of a cell's text
_MAX_DEPTH = 64  # elements nest about six deep in a sheet
_CELL = re.compile(r"([A-Z]{1,3})\d+")
_Event = tuple[str, dict[str, str], str]


def is_workbook(stream: BinaryIO) -> bool:
    """Tell whether a file is a zip archive; refuse the older, binary workbook."""
    stream.seek(0)
    start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise FaultGridError(
            "It is an .xls workbook, or has a password. Save it as a plain .xlsx or as CSV."
        )
    return start == b"PK\x03\x04"


@contextmanager
def _unzipping() -> Iterator[None]:
    try:
        yield
    except FaultGridError:
        raise
    except (  # all that zipfile and expat raise for damaged input
        *(zipfile.BadZipFile, zlib.error, expat.ExpatError),
        *(EOFError, LookupError, OSError, OverflowError, RuntimeError, ValueError),
    ):
        raise FaultGridError(
            "It is damaged, or is a zip file but no .xlsx workbook. Save it as .xlsx or CSV."
        ) from None


class Workbook:
    """An open workbook. `sheets` are the names of its worksheets, the visible ones first."""

    def __init__(self, stream: BinaryIO) -> None:
        with _unzipping():
            self._zip = zipfile.ZipFile(stream)
            parts = self._zip.infolist()
            _check_packing(sum(p.file_size for p in parts), sum(p.compress_size for p in parts))
            book = next((p for kind, p in self._links("").values() if kind == "officeDocument"), "")
            links = self._links(book)
            entries = [entry for tag, entry, _ in self._elements(book) if tag == "sheet"]
            entries.sort(key=lambda entry: entry.get("state", "visible") != "visible")
            self._parts = {
                entry["name"]: links[entry["id"]][1]
                for entry in entries
                if links[entry["id"]][0] == "worksheet"
            }
            shared = [part for kind, part in links.values() if kind == "sharedStrings"]
            self._strings = list(self._shared_strings(shared[0])) if shared else []
        self.sheets = list(self._parts)
        if not self.sheets:
            raise FaultGridError("The workbook has no worksheet. Save the table as CSV.")

    def blocks(self, sheet: str, progress: Callback = None) -> Iterator[str]:
        """Yield a sheet in pieces, one line a row. Formulas give their saved values."""
        if sheet not in self._parts:
            raise FaultGridError(f"It has no sheet {quoted(sheet)}. Use: {listed(self.sheets)}.")
        report = Progress(progress)
        rows = self._rows(self._parts[sheet])
        while True:
            lines, size, share = [], 0, 1.0
            with _unzipping():
                for line in rows:
                    lines.append(line)
                    if (size := size + len(line)) > BLOCK:
                        share = self._share
                        break
            report(share)  # outside the guard, so that a cancel is not taken for damage
            if not lines:
                return
            yield "".join(lines)

    def _rows(self, part: str) -> Iterator[str]:
        cells: list[str] = []
        value, done = "", 0
        for tag, attributes, text in self._elements(part):
            if tag in ("v", "t"):
                value = (value + text)[:_MAX_CELL]
            elif tag == "c" and value:
                column = _column(attributes["r"]) if "r" in attributes else len(cells)
                if column >= MAX_COLUMNS:
                    raise FaultGridError(
                        f"It has over {MAX_COLUMNS:,} columns. Keep only those that you need."
                    )
                cells += [""] * (column + 1 - len(cells))
                cells[column], value = self._cell_text(attributes.get("t", "n"), value), ""
            elif tag == "c" and "r" not in attributes:
                cells.append("")
            elif tag == "row":
                number = int(attributes.get("r", done + 1))
                if not done < number <= MAX_ROWS:
                    raise ValueError("row out of order")
                yield "\n" * (number - done - 1) + "\t".join(cells) + "\n"
                cells, done = [], number

    def _cell_text(self, kind: str, value: str) -> str:
        if kind == "n":
            return unambiguous(value.strip())
        if kind == "b":
            return "TRUE" if value == "1" else "FALSE"
        text = " ".join((self._strings[int(value)] if kind == "s" else value).split())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text

    def _shared_strings(self, part: str) -> Iterator[str]:
        value = ""
        for tag, _, text in self._elements(part):
            if tag == "t":
                value = (value + text)[:_MAX_CELL]
            elif tag == "si":
                yield value
                value = ""

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the path of each part that `part` refers to, by its id."""
        folder, name = posixpath.split(part)
        return {
            link["Id"]: (
                link["Type"].rsplit("/", 1)[-1],
                posixpath.normpath(posixpath.join("/", folder, link["Target"])).lstrip("/"),
            )
            for tag, link, _ in self._elements(posixpath.join(folder, "_rels", name + ".rels"))
            if tag == "Relationship"
        }

    def _elements(self, part: str) -> Iterator[_Event]:
        """Yield each element as it closes: its tag, attributes and text, without prefixes."""
        info = self._zip.getinfo(part)
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("a packing that workbooks do not use")
        _check_packing(info.file_size, info.compress_size)
        closed: list[_Event] = []
        opened: list[tuple[str, dict[str, str]]] = []
        text: list[str] = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            tag = tag.rpartition(":")[2]
            if tag == "sheet":
                attributes = {key.rpartition(":")[2]: value for key, value in attributes.items()}
            opened.append((tag, attributes))
            text.clear()
            if len(opened) > _MAX_DEPTH:
                raise ValueError("nested too deeply")

        def end(_: str) -> None:
            tag, attributes = opened.pop()
            if not (opened and opened[-1][0] == "rPh"):  # a pronunciation guide, not the text
                closed.append((tag, attributes, "".join(text)))
            text.clear()

        def refuse(*_: object) -> None:
            raise ValueError("a DOCTYPE, whose entities can multiply the file's size")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, refuse
        with self._zip.open(info) as source:
            while chunk := source.read(BLOCK):
                parser.Parse(chunk)
                self._share = source.tell() / info.file_size
                yield from closed
                closed.clear()
            parser.Parse(b"", True)
            yield from closed


def _check_packing(size: int, packed: int) -> None:
    if size > MAX_PACKING * packed + 4 * BLOCK:
        raise FaultGridError(
            f"It unzips to over {MAX_PACKING} times its size, which is the limit. Save it as CSV."
        )
    check_bytes(size)


def _column(reference: str) -> int:
    """Return 0 for "A7" and 26 for "AA7"."""
    match = _CELL.fullmatch(reference)
    if not match:
        raise ValueError("not a cell reference")
    number = 0
    for letter in match[1]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
