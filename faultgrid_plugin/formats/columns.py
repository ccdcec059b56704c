"""Which columns are X, Y and Z, and what to tell the user about their values.

These serve a layer's fields as well as a table's columns.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..core.errors import FaultGridError
from .text import quoted

# Best first: projected coordinates are preferred to degrees where a table has both.
_PAIRS = (
    ("x", "y"),
    (
        "easting eastings east xcoord coordx xcoordinate utmx xutm utme xpos rechtswert ost øst",
        "northing northings north ycoord coordy ycoordinate utmy yutm utmn ypos hochwert nord",
    ),
    ("longitude lon long lng", "latitude lat"),
    ("e ew", "n ns"),
    ("х", "у"),  # Cyrillic
)
_DEPTHS = "z tvdss sstvd tvd tvdmsl depth elevation elev height altitude alt level twt value"
_LABELS = (
    "id fid gid oid objectid ogc no nr num number index row uwi api inline xline crossline il xl"
)
_LINES = (
    "name fault faultname faultid label line lineid seg segid segment poly polyid polygon "
    "polyline part stick trace contour id fid"
)
_WELLS = "well wellname wellid name borehole hole station"
# LAS, Petrel, Irap, ESRI and 16-bit conventions. Larger codes are caught by their size.
NULL_CODES = (
    *(-999.25, -999, -999.99, -9999, -9999.25, -9999.99, -99999, -999999, -32768, -32767),
    *(999.25, 9999, 99999, 999999, 9999900),
)
_COUNTER = re.compile(r"\W*|field_1|Unnamed: 0")  # how a first column of row numbers is headed
_HUGE = 1e29


def find_field(names: Sequence[str], wanted: str) -> str:
    """Return the column that the user named, in any letter case."""
    if wanted in names:
        return wanted
    matches = [name for name in names if folded(name) == folded(wanted)]
    if len(matches) != 1:
        raise FaultGridError(f"There is no field {quoted(wanted)}. Use one of: {listed(names)}.")
    return matches[0]


def names_xy(names: Sequence[str]) -> bool:
    """Tell whether some of these names mean X and Y."""
    return any(_candidates(names))


def find_xy(names: Sequence[str], x: str | None = None, y: str | None = None) -> tuple[str, str]:
    """Return the X and Y columns: those that the user named, else those whose names say so."""
    found = []
    for axis, (wanted, options) in enumerate(zip((x, y), _candidates(names))):
        if wanted:
            options = [find_field(names, wanted)]
        elif not options and (x or y):
            options = next(filter(None, (_named(names, pair[axis]) for pair in _PAIRS)), [])
        if len(options) != 1:
            cause = "Several fields could be" if options else "No field is named as"
            raise FaultGridError(
                f"{cause} the {'XY'[axis]} coordinate. Choose the X and Y fields from: "
                f"{listed(names)}. Or head those columns X and Y."
            )
        found.append(options[0])
    if found[0] == found[1]:
        raise FaultGridError(f"X and Y are both field {quoted(found[0])}. Choose two fields.")
    return found[0], found[1]


def find_z(numeric: Sequence[str], exclude: Sequence[str] = ()) -> str:
    """Return the one numeric field that can be meant as Z; coordinates and ids cannot."""
    fields = [name for name in numeric if name not in exclude]
    places = {name for pair in _PAIRS[:3] for words in pair for name in _named(fields, words)}
    fields = [name for name in fields if name not in places]
    depths = list(filter(means_z, fields))
    labels = _named(fields, _WELLS, whole=True)
    labels += [name for name in fields if set(_words(name)) & set(_LABELS.split())]
    others = [name for name in fields if name not in labels and not _COUNTER.fullmatch(name)]
    for options in (_named(depths, "z", whole=True), depths, others):
        if len(options) == 1:
            return options[0]
        if options:
            break
    if not depths and not others:
        ids = f", other than {listed(fields)}" if fields else ""
        raise FaultGridError(
            f"No field holds numbers to use as Z{ids}. Add one, or choose the Z field."
        )
    raise FaultGridError(f"It is not clear which field is Z. Choose it from: {listed(fields)}.")


def means_z(name: str) -> bool:
    """Tell whether a name is that of a depth, a height or a value."""
    return bool(set(_words(name)) & set(_DEPTHS.split()))


def line_labels(names: Sequence[str]) -> list[str]:
    """Return the columns that may name or number the line that a vertex belongs to."""
    words = set(_LINES.split())
    return [name for name in names if words & {*_words(name), "".join(_words(name))}]


def in_degrees(x_name: str) -> bool:
    """Tell whether the X column's name says that it is a longitude."""
    return bool(_named([x_name], _PAIRS[2][0]))


def without_nulls(values: np.ndarray, null: float | None) -> np.ndarray:
    """Return the values with NaN for a null code, which may have been stored as a Float32."""
    if null is None:
        return values
    with np.errstate(over="ignore"):
        return np.where((values == null) | (values == float(np.float32(null))), np.nan, values)


def null_warning(values: np.ndarray, name: str) -> str | None:
    """Return a warning if a well-known null code stands apart from the other values."""
    values = values[np.isfinite(values)]
    suspect = np.isin(values, NULL_CODES) | (np.abs(values) > _HUGE)
    rest = values[~suspect]
    if not len(rest):
        return None
    margin = 0.1 * rest.max() - 0.1 * rest.min()
    codes = values[suspect & ((values < rest.min() - margin) | (values > rest.max() + margin))]
    if not len(codes):
        return None
    return (
        f"Field {quoted(name)} holds {codes[0]:.8g} in {(codes == codes[0]).sum():,} of "
        f"{len(values):,} rows, which looks like a null code but was used as a value. "
        "Name it as the null value to skip those rows."
    )


def skipped_message(name: str, count: int, total: int, row: int, cell: object = "") -> str:
    """Return the sentence that counts rows with no number in a field, and names the first."""
    return (
        f"Field {quoted(name)} has no usable number in {count:,} of {total:,} rows (first: row "
        f"{row}, {quoted(cell) if str(cell).strip() else 'empty'}). "
        f"{'That row was' if count == 1 else 'Those rows were'} skipped."
    )


def listed(names: Sequence[str]) -> str:
    """Return field names for a message."""
    return ", ".join(map(quoted, names[:30])) + (", ..." if len(names) > 30 else "")


def folded(name: str) -> str:
    """Return a name in the form in which its spellings compare equal."""
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _words(name: str) -> list[str]:
    """Split "SurfaceX_2 (m)" into surface and x."""
    name = re.sub(r"(?<=\S)\s?[(\[].*", "", name[:100])
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _named(names: Sequence[str], spellings: str, whole: bool = False) -> list[str]:
    """Return the names that are one of the spellings or, failing that, have one as a word."""
    known = set(spellings.split())
    exact = [name for name in names if "".join(_words(name)) in known]
    if len(exact) > 1:
        exact = [name for name in exact if folded(name) in known] or exact
    if exact or whole:
        return exact
    return [name for name in names if len(words := _words(name)) <= 3 and known & set(words)]


def _candidates(names: Sequence[str]) -> tuple[list[str], list[str]]:
    for whole in (True, False):
        for east, north in _PAIRS:
            xs, ys = _named(names, east, whole), _named(names, north, whole)
            if xs and ys and xs != ys:
                return xs, ys
    return [], []
