"""What a file holds, told from its first bytes and never from its name."""

from __future__ import annotations

import re
from typing import BinaryIO

from ..core.errors import FaultGridError
from .text import COMMENT_MARKS, FilePath, head, reading

_MAGIC = {
    b"DSRB": "surfer7",
    b"DSBB": "surfer6",
    b"\x00\x00\x00\x20\xff\xff\xfc\x1c": "irap-binary",  # a 32-byte record that starts with -996
}
_GRID_STARTS = {
    "surfer-text": r"DSAA\b",
    "irap": r"-996\s+\d+\s+\S+\s+\S+\s+(\S+\s+){8}(0\s+){6}|-996 +\d+ +\S+ +\S+\s*\Z",
    "cps3": r"FS(ASCI|ATTR|LIMI|NROW)\b",
    "zmap": r"@.*,\s*GRID\s*,",
    "esri-ascii": r"(ncols|nrows)\s+\d",
}
BLN_HEADER = re.compile(r"([1-9]\d{0,17})(?:\.0*)?(?:[,;\s]+([01])(?:\.0*)?)?(?:[,;\s]+(.*))?")
CPS3_HEADER = re.compile(r"FF[A-Z]{4}\b")  # FFASCI and FFATTR, above lines or points
GOCAD_START = re.compile(r"GOCAD\s+\w+", re.I)
# Text that has rows of numbers and is no table, by a pattern for its start.
_NOT_TABLES = {
    "a LAS well log": r"(?i)~V",
    "a mesh": r"ply\s+format|OFF\s+\d|solid\b.*\s+facet|\$MeshFormat|(?s:.*?)^DATASET [A-Z_]+$"
    r"|((mtllib|o|g) .*\s+)*(v( +\S+){3,6}\s+){3}",
    "an Eclipse grid": r"(?s:.*?)^(SPECGRID|ZCORN)\b",
}
_IRAP_BREAK = re.compile(r"^[ \t]*999(\.0*)?([,; \t]+999(\.0*)?){1,2}[ \t]*$", re.M)
_NUMBER = re.compile(r"(?<![^\s,;])[-+]?\.?\d[\d.eE+-]*(?![^\s,;])")


def file_kind(path: FilePath) -> str:
    """Return "grid", "lines", "table" or "other", having read only the file's start.

    They are for `read_grid`, `read_faults` and `read_table`. "other" is all that is better left
    to GDAL: binary files, JSON, XML, and paths that are not readable files.
    """
    try:
        with reading(path) as stream:
            if grid_format(stream):
                return "grid"
            start = stream.read(1 << 16)
            if start.startswith(b"PK\x03\x04"):
                is_sheet = b"xl/" in start or b"[Content_Types].xml" in start
                return "table" if is_sheet else "other"
            text = head(stream)
    except FaultGridError:
        return "other"
    if "\0" in text.rstrip("\0") or is_markup(text):
        return "other"
    return "lines" if line_format(text) and not _is_irap_points(text) else "table"


def refuse_other_text(start: str) -> None:
    """Refuse a file whose start shows that its rows of numbers are not points or vertices."""
    text = _uncommented(start)
    for title, pattern in _NOT_TABLES.items():
        if re.match(pattern, text, re.M):
            raise FaultGridError(f"It is {title}, not a table. Export its X, Y and Z as CSV.")


def grid_format(stream: BinaryIO) -> str | None:
    """Return the name of an open file's grid format, or None if it is not a grid."""
    whole = head(stream)
    if all(re.search(f"^#{key}\\s*$", whole, re.M) for key in ("POINTS", "ROWS")):
        return "gxf"
    text = _uncommented(whole)
    start = stream.read(8)
    stream.seek(0)
    binary = (name for magic, name in _MAGIC.items() if start.startswith(magic))
    textual = (name for name, pattern in _GRID_STARTS.items() if re.match(pattern, text, re.I))
    return next(binary, None) or next(textual, None)


def is_markup(text: str) -> bool:
    """Tell whether a file's start is that of JSON or XML."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{]|<[?!A-Za-z]|%PDF)', text))


def line_format(text: str) -> str | None:
    """Return the format of lines that a file's start proves, or None."""
    text = _uncommented(text)
    rows = [row for row in map(str.strip, text.split("\n")) if row]
    if not rows:
        return None
    if text.startswith("@"):
        return "zmap" if re.search(r"^SEG|,\s*(FALT|VERT|CNTR)\b", text, re.I | re.M) else None
    if re.match(r"INLINE-", text, re.I):
        return "sticks"
    if any(row.startswith((">", "->")) for row in rows):
        return "segments"
    if _IRAP_BREAK.search(text):
        return "segments"
    # A lone count above the rows is as likely to head a list of points.
    flagged = (match := BLN_HEADER.fullmatch(rows[0])) and (match[2] or match[3])
    return "bln" if starts_bln(rows) and (flagged or sum(map(str.isdigit, rows)) > 1) else None


def starts_bln(rows: list[str]) -> bool:
    """Tell whether the first of these rows is a Surfer BLN header, and not a vertex."""
    match = BLN_HEADER.fullmatch(rows[0]) if rows else None
    if not match:
        return False
    first, *second = (len(_NUMBER.findall(re.sub(r'"[^"]*"', "", row))) for row in rows[:2])
    if not match[2]:
        return first == 1 and (match[3] or '"').startswith('"')
    return first <= 2 or (bool(second) and second[0] < first)  # some programs add the bounds


def _is_irap_points(text: str) -> bool:
    """Tell whether rows of 999 only close the file, or each point: then they divide no lines."""
    runs = [run.strip() for run in _IRAP_BREAK.sub("\0", _uncommented(text)).split("\0")]
    return len(runs) > 1 and (not any(runs[1:]) or not any("\n" in run for run in runs))


def _uncommented(text: str) -> str:
    rows = (row for row in text.split("\n") if not row.lstrip().startswith(COMMENT_MARKS))
    return "\n".join(rows).lstrip()
