"""Points as the industry's programs export them, each declaring its columns in its own way."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import FaultGridError
from ..kinds import CPS3_HEADER, GOCAD_START
from ..numerals import is_number, parse_numbers
from ..text import COMMENT_MARKS
from .columns import names_xy

Lines = Sequence[tuple[int, str]]  # each line's place in the file, from 0, and its trimmed text

_RMS_ATTRIBUTE = re.compile(r"(?:string|int|float|discrete|bool)\s+(\S.*)", re.I)
_CHARISMA = re.compile(r"INLINE\s*([:-])\s*-?\d", re.I)
_EARTHVISION_FIELD = re.compile(r'#\s*Field:\s*(?:\d+\s+)?(?:"([^"]*)"|(\S+))', re.I)
_OPENDTECT_FIELD = re.compile(r'#\s*(\d+)\s*:\s*"?([^"]+)"?')
_OPENWORKS = re.compile(r"@File_Version|#(End_of_)?Horizon_", re.I)
_SEISMIC_ORDERS = ("Inline Xline X Y Z", "X Y Inline Xline Z", "X Y Z Inline Xline")
_PROJECTED = 1e5  # eastings and northings are larger than this, and line numbers smaller
_FEWEST_TRACES = 6  # to show that X and Y follow from the line numbers


@dataclass(frozen=True)
class Export:
    """What an export's header says. Its rows, from line `start` on, have spaces between cells.

    `rewrite` is a pattern and its replacement, which leave only the cells of those rows. `null` is
    the code for no value, and `depths` whether Z grows downwards, where the header says so.
    """

    names: Sequence[str]
    start: int
    rewrite: tuple[str, str] | None = None
    null: float | None = None
    depths: bool | None = None


def find_export(sample: Lines) -> Export | None:
    """Return what a file's first lines declare, if they are those of a known export."""
    sample = [(number, line.strip()) for number, line in sample]
    lines = [(number, line) for number, line in sample if not line.startswith(COMMENT_MARKS)]
    if not lines:
        return None
    comments = [line for number, line in sample if number < lines[0][0]]
    for reader in (_gocad, _petrel, _zmap, _charisma, _cps3, _rms):
        if found := reader(lines):
            return found
    return _commented(comments, lines) or _seismic(sample, lines)


def _gocad(lines: Lines) -> Export | None:
    if not GOCAD_START.match(lines[0][1]):
        return None
    header = {key: words for key, *words in (line.split() for _, line in reversed(lines))}
    if not {"VRTX", "PVRTX"} & set(header):
        raise FaultGridError("It is a GOCAD object with no vertices. Export its points.")
    names = ["X", "Y", "Z"]
    if "VRTX" not in header and set(header.get("ESIZES", "1")) == {"1"}:
        names += header.get("PROPERTIES", [])
    cells = rf"(?m)^(?:[ \t]*P?VRTX[ \t]+\S+((?:[ \t]+\S+){{0,{len(names)}}}))?.*$"
    sense = "".join(header.get("ZPOSITIVE", [])).lower()
    return Export(names, 0, (cells, r"\1"), depths={"depth": True, "elevation": False}.get(sense))


def _petrel(lines: Lines) -> Export | None:
    upper = [line.upper() for _, line in lines]
    if "BEGIN HEADER" not in upper[:5]:
        return None
    if "END HEADER" not in upper:
        raise FaultGridError('Its Petrel header has no "END HEADER" line. Export it again.')
    end = upper.index("END HEADER")
    declared = lines[upper.index("BEGIN HEADER") + 1 : end]
    names = [name.split(",", 1)[-1].strip('" ') for _, name in declared]  # FLOAT,Dip angle
    return Export(names, lines[end][0] + 1)


def _zmap(lines: Lines) -> Export | None:
    texts = [line for _, line in lines]
    if not (texts[0].startswith("@") and "@" in texts[1:]):
        return None
    end = texts.index("@", 1)
    fields = [line.split(",") for line in texts[1:end]]
    axes = {"1": "X", "2": "Y"}  # by ZMAP+ field type
    return Export([axes.get(f[2].strip(), f[0]) for f in fields if len(f) > 2], lines[end][0] + 1)


def _charisma(lines: Lines) -> Export | None:
    if not (found := _CHARISMA.match(lines[0][1])):
        return None
    names = ["Inline", "Xline", "X", "Y", "Z"] + ["Fault", "Stick"] * (found[1] == "-")
    return Export(names, 0, (r"(?i)\b(INLINE|XLINE)[ \t]*[:-]", " "))


def _cps3(lines: Lines) -> Export | None:
    if not CPS3_HEADER.match(lines[0][1]):
        return None
    null = _number(lines[0][1].split()[-1]) if lines[0][1].upper().startswith("FFASCI") else None
    return Export(["X", "Y", "Z"], 0, (r"(?im)^[ \t]*(FF[A-Z]{4}|->).*$", ""), null)


def _rms(lines: Lines) -> Export | None:
    found = [_RMS_ATTRIBUTE.fullmatch(line) for _, line in lines]
    end = found.index(None) if None in found else 0
    if not end or names_xy(lines[0][1].split()):
        return None
    if not all(map(is_number, lines[end][1].split()[:3])):
        return None
    names = ["X", "Y", "Z"] + [match[1] for match in found[:end] if match]
    return Export(names, lines[end - 1][0] + 1)


def _commented(comments: Sequence[str], lines: Lines) -> Export | None:
    """Read EarthVision's "# Field: 1 x" and OpendTect's "# 1: X"."""
    names = [match[1] or match[2] for match in map(_EARTHVISION_FIELD.match, comments) if match]
    numbered = [match for match in map(_OPENDTECT_FIELD.fullmatch, comments) if match]
    if not names and [match[1] for match in numbered] == [f"{n + 1}" for n in range(len(numbered))]:
        names = [match[2] for match in numbered]
    if len(names) < 3 or len(lines[0][1].split()) < 3:
        return None
    nulls = [line.partition(":")[2] for line in comments if re.match(r"#\s*Null_value:", line)]
    return Export(names, lines[0][0], null=_number(nulls[0]) if nulls else None)


def _seismic(sample: Lines, lines: Lines) -> Export | None:
    """Read the five unnamed columns of an OpenWorks or OpendTect horizon."""
    if any(_OPENWORKS.match(line) for _, line in sample):
        rows = [(number, line) for number, line in lines if not line.startswith("@")]
        if rows and len(rows[0][1].split()) == 5:
            rewrite = r"(?m)^[ \t]*(EO[BD]\b|@).*$", ""
            return Export(_SEISMIC_ORDERS[0].split(), rows[0][0], rewrite)
    cells = [line.split() for _, line in lines]
    named = any(names_xy(line.split()) for number, line in sample if number < lines[0][0])
    if named or any(len(row) != 5 or not all(map(is_number, row)) for row in cells):
        return None
    try:
        table = np.array(cells, float)
    except ValueError:
        return None
    for order in _SEISMIC_ORDERS:
        names = order.split()
        numbers, xy = (table[:, names.index(first) :][:, :2] for first in ("Inline", "X"))
        if _are_traces(numbers, xy, surely=order != _SEISMIC_ORDERS[0]):
            return Export(names, lines[0][0])
    return None


def _are_traces(numbers: np.ndarray, xy: np.ndarray, surely: bool) -> bool:
    """Tell whether these are line numbers and places; `surely` only if one maps to the other."""
    if not np.isfinite(xy).all() or not (np.abs(numbers) < _PROJECTED).all() or (numbers % 1).any():
        return False
    if not surely and (np.abs(xy) > _PROJECTED).all():
        return True
    if len(xy) < _FEWEST_TRACES or not np.abs(numbers).max() < np.abs(xy).min() < _PROJECTED**2:
        return False
    terms = np.c_[np.ones(len(xy)), numbers - numbers[0]]
    misfit = xy - terms @ np.linalg.lstsq(terms, xy, rcond=None)[0]
    return bool(np.abs(misfit).max() < 0.01 * np.ptp(xy, axis=0).max())


def _number(text: str) -> float | None:
    number = float(parse_numbers([text], decimal=".")[0])
    return None if np.isnan(number) else number
