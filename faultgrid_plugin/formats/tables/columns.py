"""Which columns are X, Y and Z, and what to tell the user about their values.

These serve a layer's fields as well as a table's columns.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from ...core.errors import FaultGridError
from ..text import quoted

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
# What a tops table says of the well itself, and what a pick has beside its depth.
_DATUMS = (
    "kb rkb kbe kelly df dfe rt rte gl gle ground datum reference ref wellhead collar casing td "
    "total"
)
_ATTRIBUTES = (
    "md dip azimuth azi strike error err sigma quality weight confidence amplitude amp year date "
    "time age thickness thick porosity poro phi perm permeability sw ntg velocity vel column col"
)
_TOPS = "top base bottom btm fm formation marker horizon"
_HEIGHTS = "elevation elev height altitude alt level"
_HORIZONS = "formation formations horizon horizons fm"
_HORIZONS_AS_TEXT = "top tops marker markers surface surfaces strat stratunit"
_NAMING = re.compile("name|well|hole|uwi|label|station", re.I)
_DOWNWARDS = re.compile("depth|tvd|twt|time|tiefe|teufe|profond|profund|глубин", re.I)
_UPWARDS = re.compile("elev|height|alti|höhe|thick|isopach|level", re.I)
_COUNTER = re.compile(r"\W*|field_1|Unnamed: 0")  # how a first column of row numbers is headed
MISFIT = "{} cells in place of {}"  # fills a row whose cells may have shifted


class UnclearFieldError(FaultGridError):
    """The user must choose a field."""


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


def names_a_place(names: Sequence[str]) -> bool:
    """Tell whether some of these names mean X and Y, or one is just such a name alone."""
    return names_xy(names) or any(
        _named(names, words, whole=True) for p in _PAIRS[:3] for words in p
    )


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
            raise UnclearFieldError(
                f"{cause} the {'XY'[axis]} coordinate. Choose the X and Y fields from: "
                f"{listed(names)}. Or head those columns X and Y, in a first line."
            )
        found.append(options[0])
    if found[0] == found[1]:
        raise FaultGridError(f"X and Y are both field {quoted(found[0])}. Choose two fields.")
    return found[0], found[1]


def find_z(numeric: Sequence[str], exclude: Sequence[str] = ()) -> str:
    """Return the one numeric field that can be meant as Z; coordinates and ids cannot."""
    fields = _without_places([name for name in numeric if name not in exclude])
    depths = list(filter(means_z, fields))
    others = [name for name in fields if not _is_label(name)]
    if not any(_has(name, "z tvdss sstvd tvd tvdmsl twt") for name in depths):
        # Beside a column for each top, a bare depth or elevation is the well's own.
        depths += [name for name in others if depths and is_top(name) and name not in depths]
    for options in (_named(depths, "z", whole=True), depths, others):
        if len(options) == 1:
            return options[0]
        if options:
            break
    if not depths and not others:
        ids = f", other than {listed(fields)}" if fields else ""
        raise UnclearFieldError(
            f"No field holds numbers to use as Z{ids}. Add one, or choose the Z field."
        )
    raise UnclearFieldError(f"It is not clear which field is Z. Choose it from: {listed(fields)}.")


def rivals_of_z(chosen: str, numeric: Sequence[str], is_alike: Callable[[str], bool]) -> list[str]:
    """Return the fields that could be horizons, of which the `chosen` one may be only the datum.

    `is_alike` tells whether a field's values are of the size of the chosen one's.
    """
    others = [name for name in top_columns(numeric) if name != chosen]
    if _named([chosen], "z", whole=True):
        return list(filter(is_top, others))
    if _has(chosen, _HEIGHTS) and len(others) > 1:
        return others
    return [name for name in others if is_top(name) or is_alike(name)]


def top_columns(numeric: Sequence[str]) -> list[str]:
    """Return the fields that may each hold a horizon."""
    unlike = f"{_DATUMS} {_ATTRIBUTES}"
    return [
        name for name in _without_places(numeric) if not (_is_label(name) or _has(name, unlike))
    ]


def names_horizons(name: str, is_numeric: bool = False) -> bool:
    """Tell whether a column's name says that its cells name horizons."""
    spellings = _HORIZONS if is_numeric else f"{_HORIZONS} {_HORIZONS_AS_TEXT}"
    words = [word for word in _words(name) if word not in ("name", "code", "id", "no")]
    return "".join(words).removesuffix("name") in spellings.split()


def naming_field(names: Sequence[str], numeric: Sequence[str]) -> str | None:
    """Return the column to label wells or faults with: "well" before "operator_name"."""
    measures = " ".join(
        [*(word for pair in _PAIRS[:3] for word in pair), _DEPTHS, _DATUMS, _ATTRIBUTES]
    )
    found = [
        name
        for name in names
        if _NAMING.search(name)
        and not (names_horizons(name) or (name in numeric and _has(name, measures)))
    ]
    plain = (name for name in found if _named([name], _WELLS, whole=True))
    return next(plain, found[0] if found else None)


def names_bottom(name: str) -> bool:
    """Tell whether a name is that of a well's total depth, and not of one along the hole."""
    words = _words(name)
    is_total = "td" in words or "".join(words).startswith(("totaldepth", "totaltvd"))
    return is_total and not re.search(r"\bmd\b|_md|md_|measured", folded(name))


def names_base(name: str) -> bool:
    """Tell whether a horizon's name says that it is the base of something."""
    return _has(name, "base bottom btm basement")


def holds_words(name: str, words: str) -> bool:
    """Tell whether a name has these words in it, as "Top_Brent (m)" has "brent"."""
    name, words = (" ".join(re.findall(r"[^\W_]+", folded(text))) for text in (name, words))
    return bool(words) and f" {words} " in f" {name} "


def are_depths(name: str, values: np.ndarray) -> bool | None:
    """Return whether a field's values grow downwards, or None where nothing says.

    Size says nothing: 1,500 is as good a height in the mountains as a depth at sea.
    """
    if np.median(values[:: len(values) // 10_000 + 1]) < 0:
        return False  # below sea level, whatever the field is called
    if _DOWNWARDS.search(name) and not re.search("elev|thick", name, re.I):
        return True
    return False if _UPWARDS.search(name) else None


def names_length(name: str) -> bool:
    """Tell whether a name is that of a depth, a height or a thickness, and not of a time."""
    is_upright = _DOWNWARDS.search(name) or _UPWARDS.search(name)
    return bool(is_upright) and not re.search("twt|time", name, re.I)


def means_z(name: str) -> bool:
    """Tell whether a name is that of a depth, a height or a value, and not of a well's datum."""
    return _has(name, _DEPTHS) and not _has(name, _DATUMS)


def line_labels(names: Sequence[str]) -> list[str]:
    """Return the columns that may name or number the line that a vertex belongs to."""
    words = set(_LINES.split())
    return [name for name in names if words & {*_words(name), "".join(_words(name))}]


def vertex_orders(names: Sequence[str]) -> list[str]:
    """Return the columns that may number the vertices along each line."""
    alone = _named(names, "index idx n no nr num number", whole=True)
    words = "order seq sequence vertex vertexindex vert vtx point pt pnt node"
    return [name for name in names if _has(name, words) and not _has(name, "part ring")] + alone


def names_angle(name: str) -> bool:
    """Tell whether a column's name says that it is a longitude or a latitude."""
    return bool(_named([name], " ".join(_PAIRS[2])))


def in_degrees(x_name: str) -> bool:
    """Tell whether the X column's name says that it is a longitude."""
    return bool(_named([x_name], _PAIRS[2][0]))


def skipped_message(name: str, count: int, total: int, row: int, cell: object = "") -> str:
    """Return the sentence that counts rows with no number in a field, and names the first."""
    cause = f"Field {quoted(name)} has no usable number"
    if re.fullmatch(MISFIT.format(r"\d+", r"\d+"), str(cell)):
        cause = "The cells do not fit the columns"
    return (
        f"{cause} in {count:,} of {total:,} rows (first: row "
        f"{row}, {quoted(cell) if str(cell).strip() else 'empty'}). "
        f"{'That row was' if count == 1 else 'Those rows were'} skipped."
    )


def listed(names: Sequence[str]) -> str:
    """Return field names for a message."""
    return ", ".join(map(quoted, names[:30])) + (", ..." if len(names) > 30 else "")


def folded(name: str) -> str:
    """Return a name in the form in which its spellings compare equal."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _words(name: str) -> list[str]:
    """Split "SurfaceX_2 (m)" into surface and x."""
    name = re.sub(r"(?<=\S)\s?[(\[].*", "", name[:100])
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _has(name: str, words: str) -> bool:
    return not set(_words(name)).isdisjoint(words.split())


def is_top(name: str) -> bool:
    """Tell whether a name is that of one horizon's column, as "Top Brent" is."""
    return _has(name, _TOPS) and not names_horizons(name, is_numeric=True)


def _is_label(name: str) -> bool:
    is_well = _named([name], _WELLS, whole=True) or names_horizons(name, is_numeric=True)
    return bool(is_well or _has(name, _LABELS) or _COUNTER.fullmatch(name))


def _without_places(names: Sequence[str]) -> list[str]:
    places = {name for pair in _PAIRS[:3] for words in pair for name in _named(names, words)}
    return [name for name in names if name not in places]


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
