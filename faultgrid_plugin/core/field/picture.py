"""`draw_section`: a section as an SVG picture."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..checks import as_amount
from ..errors import FaultGridError
from ..geometry.polylines import run_of
from ..maps.svg import COLOURS, LETTER, Plot, number
from .section import Crossing, Section, Well

_WIDTH, _HEIGHT = 1100, 540
_HEAD = 96  # pixels above the axes, for the title and three rows of names
_HEIGHTS = 20, 4000  # pixels: the axes are neither a line nor a scroll
_MARGIN = 0.08  # of the relief, above and below
_LINE = 13  # pixels from one row of text to the next
_ROWS = 3  # of wells' names
_MOST_BENDS = 20  # a line with more is a curve, and its bends are not marked
_ON_LINE = 1e-3  # of its length: a nearer well is given no offset
_LONGEST_NAME = 28  # letters
_WINDS = [
    "N",
    "NNE",
    "NE",
    "ENE",
    "E",
    "ESE",
    "SE",
    "SSE",
    "S",
    "SSW",
    "SW",
    "WSW",
    "W",
    "WNW",
    "NW",
    "NNW",
]


def draw_section(
    section: Section,
    names: Iterable[str | None] = (),
    depths: bool = False,
    *,
    title: str = "Section",
    exaggeration: float | None = None,
    fault_names: Iterable[str] = (),
    units: tuple[str, str] = ("", ""),
    z_length: float | None = 1.0,
    turn: float = 0.0,
) -> str:
    """Return an SVG picture of a section, with the zones between its horizons shaded.

    Args:
        names: One for each grid. A grid named None is one of many draws, and is drawn faintly.
        depths: Whether larger values are lower.
        exaggeration: The vertical scale over the horizontal. None fills the page.
        fault_names: One for each fault that the section was cut with.
        units: Those of the distances and of the values, for the axes.
        z_length: One unit of the values, in units of distance. None if they are times or the like.
        turn: Degrees anticlockwise from east to the x axis, for the compass points.

    >>> grid = Grid([[10, 20, 30]] * 3, GridSpec.from_bounds(0, 0, 3, 3, 1))
    >>> picture = draw_section(cut_section(grid, [(0, 1), (3, 1)]), ["Top sand"], depths=True)
    >>> _ = Path("section.svg").write_text(picture, encoding="utf-8")
    """
    names = list(names) or [f"Horizon {k + 1}" for k in range(len(section.values))]
    if len(names) != len(section.values):
        raise FaultGridError(f"There are {len(section.values)} grids. Give one name for each.")
    length, (low, high, _) = float(section.distance[-1]), _range(section)
    widest = max((len(_short(name)) for name in names if name is not None), default=0)
    kind = "Depth" if depths else "Elevation"
    labels = [f"{a} ({b})" if b else a for a, b in zip(("Distance", kind), units)]

    def axes(height: int) -> Plot:
        room = _HEAD, round(LETTER * widest)
        return Plot(
            (0, length), (low, high), (labels[0], labels[1]), (_WIDTH, height), depths, room
        )

    left, top, right, bottom = (plot := axes(_HEIGHT)).box
    true_height = (high - low) * (z_length or 1) * (right - left) / length
    if exaggeration is None:
        exaggeration = (bottom - top) / true_height
    else:
        exaggeration = as_amount(exaggeration, "The exaggeration", allow_zero=False)
        least, most = (each / true_height for each in _HEIGHTS)
        if exaggeration > most:
            raise FaultGridError(
                f"An exaggeration of {exaggeration:g} makes the picture too tall. Give {most:.2g} "
                "or less, or leave it out."
            )
        spare = (high - low) * max(least / exaggeration - 1, 0) / 2
        low, high = low - spare, high + spare
        plot = axes(_HEIGHT - (bottom - top) + round(max(exaggeration, least) * true_height))

    _horizons(plot, section, names, depths)
    faults, wells = sticks(section, depths)
    _faults(plot, faults, list(fault_names))
    _wells(plot, section, wells, units[0])
    plot.note(left, 22, title, "start", font_size=16, font_weight="bold")
    if z_length is not None:
        plot.note(
            right, 22, f"Vertical exaggeration {number(exaggeration, 2)}×", "end", fill="#555"
        )
    east, north = section.xy[-1] - section.xy[0]
    if east or north:
        wind = round((90 - turn - math.degrees(math.atan2(north, east))) / 22.5)
        for x, anchor, way in ((left, "start", wind + 8), (right, "end", wind)):
            plot.note(x, 46, _WINDS[way % 16], anchor, font_size=13, font_weight="bold")
    return plot.svg(title, clipped=False)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _horizons(plot: Plot, section: Section, names: Sequence[str | None], depths: bool) -> None:
    """Draw the zones, the faint draws and the horizons, and name each horizon at its end."""
    values, down = section.values, 1 if depths else -1
    shown = [k for k, name in enumerate(names) if name is not None and section.runs(k)]
    shown.sort(key=lambda k: down * np.nanmean(values[k]))
    colours = {k: COLOURS[place % len(COLOURS)] for place, k in enumerate(shown)}

    paths = section.paths
    for a, b in zip(shown, shown[1:]):
        rings = [np.r_[upper, lower[::-1]] for upper, lower in zip(paths(a, b), paths(b, a))]
        plot.areas(rings, colours[a], 0.3)
    for k in (k for k, name in enumerate(names) if name is None):
        plot.lines(paths(k), "#999", 0.3)
    for k in shown[::-1]:
        plot.lines(paths(k), colours[k], 1.8)
    ends = [plot.pixels(paths(k)[-1][-1:])[0, 1] for k in shown]
    rows = np.arange(len(ends)) * _LINE
    heights = (
        np.minimum(np.maximum.accumulate(np.sort(ends) - rows), plot.box[3] - rows[-1:]) + rows
    )
    for place, y in zip(np.argsort(ends, kind="stable"), heights):
        k = shown[place]
        plot.note(plot.box[2] + 6, y + 4, _short(str(names[k])), "start", fill=colours[k])
    bends = run_of(np.array(section.line.coords))[1:-1] * section.distance[-1] / section.line.length
    if 0 < len(bends) <= _MOST_BENDS:
        span = np.nanmin(values), np.nanmax(values)
        plot.lines([np.c_[[bend, bend], span] for bend in bends], "#999", 0.6, dashed=True)


def _range(section: Section) -> tuple[float, float, float]:
    """Return the least and greatest value to show, and the margin that they include."""
    low, high = np.nanmin(section.values), np.nanmax(section.values)
    margin = _MARGIN * (high - low) or section.distance[-1] / 100
    return low - margin, high + margin, margin


def sticks(
    section: Section, depths: bool
) -> tuple[list[tuple[Crossing, np.ndarray]], list[tuple[Well, np.ndarray]]]:
    """Return each fault and each well that is shown, with its (distance, value) path.

    A fault is a ring that stands clear of the horizons beside it, with no width if it is a line.
    A well runs from above the horizons down through its picks, or past them all if it has none.
    """
    low, high, margin = _range(section)
    faults, wells = [], []
    for fault in section.faults:
        start, end, _ = fault
        beside = section.values[:, (section.distance >= start) & (section.distance <= end)]
        if np.isfinite(beside).any():
            a, b = np.nanmin(beside) - 0.7 * margin, np.nanmax(beside) + 0.7 * margin
            ring = np.array([(start, a), (start, b), (end, b), (end, a), (start, a)])
            faults.append((fault, ring if end > start else ring[:2]))
    top, bottom = (low, high) if depths else (high, low)
    for well in section.wells:
        picks = np.c_[well.distance, well.values.clip(low, high)][np.isfinite(well.values)]
        picks = picks[:: 1 if depths else -1]
        if not (picks[:, 1] != top).any():
            picks = np.array([(well.distance[0], bottom)])
        wells.append((well, np.r_[[(picks[0, 0], top)], picks]))
    return faults, wells


def _faults(plot: Plot, faults: list[tuple[Crossing, np.ndarray]], names: list[str]) -> None:
    """Draw the faults, and name each at its foot if there is room."""
    free = -math.inf
    for (start, end, fault), ring in faults:
        plot.areas([ring], "#000", 0.13)
        plot.lines(
            [ring[:2], ring[2:4]] if end > start else [ring], "#000", 0.6 if end > start else 1.6
        )
        x, y = plot.pixels(ring).max(axis=0)
        name = _short(names[fault]) if fault < len(names) else ""
        if name and free < x < plot.box[2] - LETTER * len(name):
            plot.note(x + 4, y, name, "start", font_style="italic")
            free = x + LETTER * len(name)


def _wells(plot: Plot, section: Section, wells: list[tuple[Well, np.ndarray]], unit: str) -> None:
    """Draw the wells and their picks, and head the nearest with their names."""
    taken: list[list[tuple[float, float]]] = [[] for _ in range(_ROWS)]
    low, high, _ = _range(section)
    for well, path in sorted(wells, key=lambda pair: pair[0].offset):
        plot.lines([path], "#444", 0.9)
        shown = (well.values >= low) & (well.values <= high)
        plot.dots(np.c_[well.distance, well.values][shown], "#000", 2.6)
        text = _short(well.name)
        if well.offset > _ON_LINE * section.distance[-1]:
            text += f" ({number(well.offset, 2)} {unit}".rstrip() + ")"
        x, half = plot.pixels(path)[0, 0], LETTER * len(text) / 2
        for row, spans in enumerate(taken):
            if all(x + half < a or b < x - half for a, b in spans):
                spans.append((x - half, x + half))
                plot.note(x, plot.box[1] - 5 - row * _LINE, text)
                break
