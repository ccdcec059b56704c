"""What a surface's values are: their name, unit and sense, which a raster carries with it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .text import tr

# A raster's metadata items.
_SENSE, _NAME, _UNIT = "FAULTGRID_Z_POSITIVE", "FAULTGRID_Z_NAME", "FAULTGRID_Z_UNIT"
_WORDS = {True: "down", False: "up"}
_SPELLINGS = {
    "m": r"m|met(?:er|re)s?",
    "ft": r"(?:us[ _-]*(?:survey)?[ _]*)?(?:ft|foot|feet)(?:_?us)?",
    "ms": r"ms|msec|milliseconds?",
}
_ANY = "|".join(_SPELLINGS.values())
# "Horizon M" names no unit; "depth m" and "DEPTH_M" do.
_ENDING = re.compile(rf"(?:\s*[(\[]({_ANY})[)\]]|(?:_|,? (?!(?-i:M)$))({_ANY}))$", re.IGNORECASE)
_QUALIFIED = re.compile(rf"[(\[]({_ANY})[ ,]", re.IGNORECASE)  # Depth (ft below KB)
_SAYS_NOTHING = re.compile(r"|z|value|field[ _]?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Quantity:
    """`name` and `unit` are "" where unknown. `depths` is whether larger is lower, or None."""

    name: str = ""
    unit: str = ""
    depths: bool | None = None

    @classmethod
    def of_field(cls, field: str | None) -> Quantity:
        """Read a field's name: "depth_ft" is Depth, in ft."""
        name, unit = (field or "").strip(), ""
        if found := _ENDING.search(name):
            name, unit = name[: found.start()], found[1] or found[2]
        elif found := _QUALIFIED.search(name):
            unit = found[1]
        name = "" if _SAYS_NOTHING.fullmatch(name) else name.replace("_", " ")
        return cls(name[:1].upper() + name[1:], unit_named(unit))

    @classmethod
    def stored(cls, dataset: Any, beside: Mapping[str, str], band: int = 1) -> Quantity:
        """Undo `metadata`, which is in a GDAL dataset or `beside` it."""
        items = {**dataset.GetMetadata(), **beside}
        name, unit, word = (
            # NetCDF puts a prefix before the key.
            next((value for key, value in items.items() if key.endswith(wanted)), "")
            for wanted in (_NAME, _UNIT, _SENSE)
        )
        unit = dataset.GetRasterBand(band).GetUnitType() or unit
        depths = next((depths for depths, own in _WORDS.items() if own == word), None)
        return cls(name, unit_named(unit), depths)

    @property
    def metadata(self) -> dict[str, str]:
        """The items that store it with a raster."""
        sense = "" if self.depths is None else _WORDS[self.depths]
        items = {_SENSE: sense, _NAME: self.name, _UNIT: self.unit}
        return {key: value for key, value in items.items() if value}

    @property
    def heading(self) -> str:
        """What a legend is headed: "Depth (m)"."""
        down = tr("Time") if self.unit == "ms" else tr("Depth")
        name = self.name or (down if self.depths else tr("Value"))
        return f"{name} ({self.unit})" if self.unit and not _QUALIFIED.search(name) else name


def unit_named(text: str) -> str:
    """Return "m", "ft" or "ms" for any spelling of those, and another unit as it is."""
    text = text.strip()
    known = (name for name, word in _SPELLINGS.items() if re.fullmatch(word, text.lower()))
    return next(known, text)
