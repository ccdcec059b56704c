"""A volume as one HTML page: the figures by block, a map, and the area-depth plot."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from ..geometry.shapes import Shapes, polylines
from ..maps.page import figure, page, table
from ..maps.svg import BLUE, COLOURS, GREY, ORANGE, Plot, number
from .volume import BlockVolume, RockVolume

_LISTED = 50  # blocks; the layer has them all
_BINS = 20
_WORDS = ((1e9, "billion"), (1e6, "million"), (1e3, "thousand"))


class Measures(NamedTuple):
    """The names of the units, and what turns an area times a height into a volume."""

    area: str
    volume: str
    height: str
    factor: float


def amount(value: float, unit: str) -> str:
    """Return a figure as it is spoken: "640.8 million m³"."""
    size, name = _multiple(value, unit)
    return f"{number(value / size, 4)} {name}"


def volume_report(
    rock: RockVolume,
    names: Sequence[str],
    measures: Measures,
    depths: bool,
    faults: Shapes,
    facts: Mapping[str, str],
    to_map: Callable[[np.ndarray], np.ndarray],
) -> str:
    """Return the page. `names` has one for each block."""
    many, factor = len(rock.draws) > 1, measures.factor
    said = [
        f"<b>{escape(amount(factor * value, measures.volume))}</b>"
        for value in (rock.volume, rock.p90, rock.p50, rock.p10)
    ]
    lead = f"The gross rock volume is {said[0]}, under {escape(amount(rock.area, measures.area))}."
    if many:
        lead = "The gross rock volume is {1} (P90), {2} (P50) and {3} (P10).".format(*said)
    listed = sorted(range(len(names)), key=lambda k: -rock.blocks[k].volume)[:_LISTED]
    body = [
        f'<p class="lead">{lead}</p>',
        _table(rock, sorted(listed), names, measures),
        f"<p>These are the largest of {len(names):,} blocks.</p>" * (len(names) > _LISTED),
        (
            f"<p>Each of {len(rock.draws):,} surfaces was measured, and the volumes were ranked. "
            "P90 is the low case, which nine in ten exceed. The blocks' means add up to the "
            "total's, but their percentiles do not. The range is that of the surfaces alone: the "
            "contacts and the faults are taken as certain.</p>"
        )
        * many,
        f"<p>The area with no data is {escape(amount(rock.missing, measures.area))}.</p>"
        * bool(rock.missing),
        "<h2>Area and volume against depth</h2>",
        *_curves(rock, measures, depths),
        "<h2>Blocks</h2>",
        _map(rock, listed, faults, to_map),
        _histogram(rock, measures) if many else "",
    ]
    return page("Gross rock volume", body, facts, rock.warnings)


def _multiple(largest: float, unit: str) -> tuple[float, str]:
    """Return the size and the name of a unit in which figures are short."""
    if unit == "m²" and largest >= 1e5:
        return 1e6, "km²"
    return next(((size, f"{word} {unit}") for size, word in _WORDS if largest >= size), (1, unit))


def _table(rock: RockVolume, listed: list[int], names: Sequence[str], measures: Measures) -> str:
    many = len(rock.draws) > 1
    volume, volume_name = _multiple(rock.volume * measures.factor, measures.volume)
    area, area_name = _multiple(rock.area, measures.area)

    def figures(item: RockVolume | BlockVolume) -> list[str]:
        volumes = [item.volume, *([item.p90, item.p50, item.p10] if many else [])]
        return [
            number(item.area / area, 4),
            *(number(v * measures.factor / volume, 4) for v in volumes),
        ]

    rows = [
        [f"{k + 1}", names[k], number(block.crest, 5), number(block.contact, 5), *figures(block)]
        for k, block in ((k, rock.blocks[k]) for k in listed)
    ]
    head = ["Block", "Polygon", *(f"{each} ({measures.height})" for each in ("Crest", "Contact"))]
    head += [f"Area ({area_name})", f"{'Mean' if many else 'Volume'} ({volume_name})"]
    rows = [head + ["P90", "P50", "P10"] * many, *rows, ["Total", "", "", "", *figures(rock)]]
    head, *rows = (row if any(names) else [row[0], *row[2:]] for row in rows)
    return table(head, rows)


def _curves(rock: RockVolume, measures: Measures, depths: bool) -> list[str]:
    every, width = np.concatenate(rock.curves), 1.8 if len(rock.curves) == 1 else 0.5
    contacts = np.unique([block.contact for block in rock.blocks])
    ends = every[:, 0].min(), every[:, 0].max()
    has_base = every[:, 2].any()
    figures = []
    for name, unit, factor, columns, caption in (
        (
            "Area",
            measures.area,
            1,
            {2: ORANGE, 1: BLUE} if has_base else {1: BLUE},
            "The area above each level, of the top (blue)"
            + " and of the base (orange)" * bool(has_base),
        ),
        ("Volume", measures.volume, measures.factor, {3: BLUE}, "The volume above each level"),
    ):
        largest = factor * every[:, list(columns)].max()
        size, unit = _multiple(largest, unit)
        across = (0, 1.03 * largest / size)
        upright = f"{'Depth' if depths else 'Elevation'} ({measures.height})"
        plot = Plot(across, ends, (f"{name} ({unit})", upright), down=depths)
        for column, colour in columns.items():
            lines = [np.c_[curve[:, column] * factor / size, curve[:, 0]] for curve in rock.curves]
            plot.lines(lines, colour, width)
        levels = contacts[(contacts >= ends[0]) & (contacts <= ends[1])]
        plot.lines([np.c_[across, [level] * 2] for level in levels], "#000", dashed=True)
        caption += f", in {len(rock.curves)} of the surfaces" * (len(rock.curves) > 1)
        figures.append(figure(plot, caption + "." + " Contacts are dashed." * bool(len(levels))))
    return figures


def _map(
    rock: RockVolume, listed: list[int], faults: Shapes, to_map: Callable[[np.ndarray], np.ndarray]
) -> str:
    rings = [[to_map(ring) for ring in polylines(block.outline)] for block in rock.blocks]
    corners = np.concatenate([ring for each in rings for ring in each])
    bounds = [*corners.min(axis=0), *corners.max(axis=0)]
    x, y = np.hypot(*(to_map(np.eye(2)) - to_map(np.zeros((1, 2)))).T)  # degrees are not square
    width, height = (460, 420) if len(rings) <= len(COLOURS) else (940, 760)
    plot = Plot.of_map(np.divide(bounds, [x, y, x, y]).tolist(), width, height, bounds)
    for k, (block, outline) in enumerate(zip(rock.blocks, rings)):
        plot.areas(outline, COLOURS[k % len(COLOURS)] if block.volume else GREY)
        plot.lines(outline, "#777", 0.6)
    plot.lines(map(to_map, polylines(faults)), "#000", 1.2)
    for k in listed:
        place = np.array(rock.blocks[k].outline.representative_point().coords)
        across, down = plot.pixels(to_map(place))[0]
        plot.note(across, down + 4, str(k + 1), font_weight="bold")
    return figure(plot, "The blocks, by their numbers. Grey ones hold no rock above a contact.")


def _histogram(rock: RockVolume, measures: Measures) -> str:
    size, unit = _multiple(rock.p50 * measures.factor, measures.volume)
    counts, edges = np.histogram(rock.draws * measures.factor / size, _BINS)
    tall = 1.15 * counts.max()
    plot = Plot((edges[0], edges[-1]), (0, tall), (f"Volume ({unit})", "Surfaces"))
    plot.bars(edges[:-1], edges[1:] - 0.08 * np.diff(edges), counts, BLUE)
    for name, value in (("P90", rock.p90), ("P50", rock.p50), ("P10", rock.p10)):
        line = np.c_[[value * measures.factor / size] * 2, (0, tall)]
        plot.lines([line], "#000", dashed=True)
        x, y = plot.pixels(line)[1]
        plot.note(x + 3, y + 12, name, "start")
    return figure(plot, "The total volume under each of the surfaces.")
