"""Numbers as people write them: decimal commas, grouped thousands, typographic signs."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.errors import FaultGridError
from .text import quoted

UNCLEAR = "?"  # as a decimal mark: the signs conflict
_LONGEST = 64  # characters; no program writes a longer number
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}([., '’])(?:\d{2,3}\1)*\d{3}(?:(?!\1)([.,])\d*)?", re.ASCII
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,234: a thousand, or about one
_OTHER = {".": ",", ",": "."}
# How programs and people write that there is no value.
NO_VALUE = re.compile(r"\W*|n/?a|-?nan(\(\w*\))?|null|none|undef|nodata|#.*|-?1\.#\w+", re.I)


def is_number(text: str) -> bool:
    """Tell whether a cell is a number in any spelling."""
    text = _tidy(text)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that most cells prove, or None where none does."""
    votes = {".": 0, ",": 0}
    for text in map(_tidy, texts):
        if _EITHER.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped[2] or _OTHER.get(grouped[1])
        else:
            mark = next((m for m in votes if m in text), None) if _PLAIN.fullmatch(text) else None
        if mark:
            votes[mark] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def column_marks(columns: Sequence[Sequence[str]], default: str | None) -> list[str | None]:
    """Return each column's decimal mark: its own, else the one that the table proves.

    "1,234" beside "0.5" may be a thousand or may have been typed in another locale, so it is
    `UNCLEAR` unless the table groups thousands elsewhere. So is "1.234" where nothing proves a
    mark, and the `default` is a comma.
    """
    cells = [_tidy(cell) for column in columns for cell in column]
    shared = decimal_mark(cells)
    groups = any(_GROUPED.fullmatch(cell) and not _EITHER.fullmatch(cell) for cell in cells)
    marks: list[str | None] = []
    for column in columns:
        used = {cell[-4] for cell in map(_tidy, column) if _EITHER.fullmatch(cell)}
        if own := decimal_mark(column):
            marks.append(own)
        elif (likely := shared or default) and not (shared and groups) and _OTHER[likely] in used:
            marks.append(UNCLEAR)
        else:
            marks.append(shared or (default if used == {default} else None))
    return marks


def parse_numbers(values: Sequence[Any], name: str = "", decimal: str | None = None) -> np.ndarray:
    """Return a column of text or numbers as floats, with NaN for all that is not a finite number.

    "1,234" is read by the decimal mark that the column's other cells prove, else by `decimal`,
    else it is an error.
    """
    try:
        joined = "".join(values)
    except TypeError:
        values = [_as_text(value) for value in values]
        joined = "".join(values)
    # float() would take the well "15_9" for 159.
    if "_" not in joined and not (decimal in (",", UNCLEAR) and "." in joined):
        plain = [text.replace(",", ".") for text in values] if decimal == "," else values
        numbers = finite(np.fromiter(map(_float, plain), float, len(plain)))
        if not any(is_number(values[i]) for i in np.flatnonzero(np.isnan(numbers)).tolist()):
            return numbers
    numbers = np.array([_parse(text) for text in values], float)
    unsure = [(i, _tidy(values[i])) for i in np.flatnonzero(numbers == math.inf).tolist()]
    if unsure:
        decimal = decimal_mark(values) or decimal
    for i, text in unsure:
        if decimal == UNCLEAR or (decimal is None and "," in text):
            raise unclear_mark(name, text)
        numbers[i] = float(text.replace(_OTHER[decimal or "."], "").replace(",", "."))
    return numbers


def unclear_mark(name: str, text: str) -> FaultGridError:
    """Return the error for a number such as "1,234" in field `name`, or in a file with none."""
    holder = f"Field {quoted(name)}" if name else "It"
    return FaultGridError(
        f"{holder} holds {quoted(text)}, whose mark could be for decimals or thousands. Save "
        "all numbers with one decimal mark and no thousands separator."
    )


def grouped_like(numbers: np.ndarray) -> np.ndarray:
    """Return the indices of numbers such as 1.012 beside 987, which would fit in as thousands."""
    sizes = np.abs(numbers)
    if not 100 <= np.fmax.reduce(sizes, initial=0) < 1000:
        return np.empty(0, int)
    whole = sizes == np.floor(sizes)
    small = np.flatnonzero(~whole & ~np.isnan(sizes))
    thousandths, hundreds = (1000 * sizes[small]).round(6), sizes[whole & (sizes >= 100)]
    fits = (
        len(small)
        and len(hundreds)
        and (thousandths % 1 == 0).all()
        and (thousandths % 100).any()
        and sizes[small].min() >= 1
        and sizes[whole & (sizes < 100)].max(initial=0) < hundreds.min() / 10 > sizes[small].max()
    )
    return small if fits else small[:0]


def is_either(text: str) -> bool:
    """Tell whether a number's one mark could be for decimals or for thousands."""
    return bool(_EITHER.fullmatch(_tidy(text)))


def looks_cut(numbers: Sequence[str]) -> bool:
    """Tell whether the last of some numbers is shorter than the fixed format of the others."""
    *others, last = numbers[-60:] or [""]
    if len(others) < 20:  # fewer can agree by chance
        return False
    others = [text for text in others if others.count(text) < 3 and "e" not in text.lower()]
    for length in (lambda text: len(text.partition(".")[2]), lambda text: len(text.lstrip("-"))):
        usual = set(map(length, others))
        if len(others) >= 10 and len(usual) == 1 and length(last) < min(usual):
            return last not in numbers[-60:-1] and "e" not in last.lower()
    return False


def finite(numbers: np.ndarray) -> np.ndarray:
    """Turn infinities into NaN, in place."""
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def unambiguous(number: str) -> str:
    """Spell a number that is known to have a decimal point so that it cannot be misread."""
    return number + "0" if _EITHER.fullmatch(number) else number


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return unambiguous(str(value)) if isinstance(value, (int, float, np.number)) else ""


def _tidy(text: str) -> str:
    text = text.strip()
    if len(text) > _LONGEST:
        return ""
    if not text.isascii():
        text = re.sub("[\u2010-\u2014\u2212]", "-", unicodedata.normalize("NFKC", text))
    if text[-1:].isdigit() and text[0] != "'":
        return text
    text = text.lstrip("'=").strip('"')  # spreadsheets' ways to keep a number as text
    if text.startswith("(") and text.endswith(")"):  # accounting formats
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text.removesuffix("°")


def _parse(text: str) -> float:
    """Return the number, NaN for none, or infinity where it depends on the decimal mark."""
    text = _tidy(text)
    if _EITHER.fullmatch(text):
        return math.inf
    if not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            return math.nan
        text = text.replace(grouped[1], "")
    number = float(text.replace(",", ".").lower().replace("d", "e"))
    return number if math.isfinite(number) else math.nan
