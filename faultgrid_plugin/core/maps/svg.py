"""Just enough plotting for reports and sections, as SVG."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from ..sizing import round_size

MADE_BY = "Made by FaultGrid"  # in every report and picture, so that a rerun may replace it
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#b4b4b4"
COLOURS = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", ORANGE, "#b8a800")
LETTER = 6.6  # the width of an average letter
_WIDTH, _HEIGHT = 460, 360
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 16, 12, 46
_TICKS = 6  # at most, along a short axis


def number(value: float, digits: int = 3) -> str:
    """Return a value to some significant digits, or all its whole ones, with no exponent."""
    if not math.isfinite(value):
        return "–"
    if value == 0 or not 1e-6 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


class Plot:
    """Axes on which marks are drawn in data coordinates.

    With `down`, y grows downwards. `room` is added above the axes and to their right.
    """

    def __init__(
        self,
        x: Sequence[float],
        y: Sequence[float],
        labels: tuple[str, str],
        size: tuple[int, int] = (_WIDTH, _HEIGHT),
        down: bool = False,
        room: tuple[int, int] = (0, 0),
    ) -> None:
        self._limits = np.array([_span(*x), _span(*y)])
        self._labels, self._size = labels, size
        self.box = _LEFT, _TOP + room[0], size[0] - _RIGHT - room[1], size[1] - _BOTTOM
        self._frame = np.array([self.box[::2], self.box[1::2][:: 1 if down else -1]])
        self._marks: list[str] = []
        self._notes: list[str] = []  # these may lie outside the axes

    @classmethod
    def of_map(
        cls, bounds: Sequence[float], width: int, height: int, shown: Sequence[float]
    ) -> Plot:
        """Return axes shaped like `bounds`, of at most the given size, that run over `shown`."""
        margins = np.array([_LEFT + _RIGHT, _TOP + _BOTTOM])
        sides = np.subtract(bounds[2:], bounds[:2])
        scale = ((np.array([width, height]) - margins) / sides).min()
        width, height = np.ceil(sides * scale + margins)
        return cls(shown[::2], shown[1::2], ("X", "Y"), (int(width), int(height)))

    def lines(
        self, paths: Iterable[np.ndarray], colour: str, width: float = 1, dashed: bool = False
    ) -> None:
        """Draw polylines."""
        dashes = ' stroke-dasharray="5 3"' if dashed else ""
        self._marks.append(
            f'<path d="{self._moves(paths)}" fill="none" stroke="{colour}" stroke-width="{width}"'
            f' stroke-linejoin="round"{dashes}/>'
        )

    def areas(self, rings: Iterable[np.ndarray], colour: str, opacity: float = 0.35) -> None:
        """Fill rings; one within another is a hole."""
        self._marks.append(
            f'<path d="{self._moves(rings)}" fill="{colour}" fill-opacity="{opacity}" '
            'fill-rule="evenodd"/>'
        )

    def note(
        self, x: float, y: float, text: str, anchor: str = "middle", **look: str | float
    ) -> None:
        """Write at a place in pixels. `look` gives SVG attributes, with _ for -."""
        pairs = "".join(f' {name.replace("_", "-")}="{value}"' for name, value in look.items())
        self._notes.append(f"<g{pairs}>{_text(x, y, text, anchor)}</g>")

    def dots(self, xy: np.ndarray, colour: str, radius: float | np.ndarray = 2.5) -> None:
        """Draw translucent discs."""
        discs = "".join(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{r:.1f}"/>'
            for (x, y), r in zip(self.pixels(xy), np.broadcast_to(radius, len(xy)))
        )
        self._marks.append(f'<g fill="{colour}" fill-opacity="0.65">{discs}</g>')

    def bars(self, left: np.ndarray, right: np.ndarray, heights: np.ndarray, colour: str) -> None:
        """Draw bars up from zero."""
        tops, feet = self.pixels(np.c_[left, heights]), self.pixels(np.c_[right, 0 * right])
        boxes = "".join(
            f'<rect x="{x:.1f}" y="{y:.1f}" width="{far - x:.1f}" height="{foot - y:.1f}"/>'
            for (x, y), (far, foot) in zip(tops, feet)
            if foot > y
        )
        self._marks.append(f'<g fill="{colour}">{boxes}</g>')

    def tags(self, xy: np.ndarray, texts: Iterable[str]) -> None:
        """Ring some places and name them."""
        for (x, y), text in zip(self.pixels(xy), texts):
            self._marks.append(
                f'<circle cx="{x:.1f}" cy="{y:.1f}" r="8" fill="none" stroke="#000"/>'
                f'<g font-weight="bold">{_text(x + 9, y - 4, text, "start")}</g>'
            )

    def svg(self, description: str, clipped: bool = True) -> str:
        """Return the finished picture. Qt can draw it only if it is not `clipped` to the axes."""
        left, top, right, bottom = self.box
        width, height = self._size
        box = f'x="{left}" y="{top}" width="{right - left}" height="{bottom - top}"'
        axes = [f'<rect {box} fill="none" stroke="#888"/>']
        for axis, length in enumerate((right - left, bottom - top)):
            low, high = self._limits[axis]
            for value, label in _ticks(low, high, min(max(_TICKS, length / 80), length / 55)):
                x, y = self.pixels(np.array([[value, value]]))[0]
                mark = f"M{left},{y:.1f}h-4" if axis else f"M{x:.1f},{bottom}v4"
                axes.append(f'<path d="{mark}" stroke="#888"/>')
                axes.append(
                    _text(left - 6, y + 4, label, "end") if axis else _text(x, bottom + 17, label)
                )
        axes.append(_text((left + right) / 2, height - 8, self._labels[0]))
        upright = _text(-(top + bottom) / 2, 12, self._labels[1])
        marks = "".join(self._marks)
        if clipped:
            marks = f'<svg {box} viewBox="{left} {top} {right - left} {bottom - top}">{marks}</svg>'
        # A file of its own needs the namespace, and a page must name no address.
        space = "" if clipped else ' xmlns="http://www.w3.org/2000/svg"'
        return (
            f'<svg{space} width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
            f'role="img" font-family="sans-serif" font-size="11"><desc>{MADE_BY}</desc>'
            f'<title>{_plain(description)}</title><rect width="{width}" height="{height}" '
            f'fill="#fff"/>{marks}{"".join(axes + self._notes)}'
            f'<g transform="rotate(-90)">{upright}</g></svg>'
        )

    def _moves(self, paths: Iterable[np.ndarray]) -> str:
        moves = []
        for path in paths:
            pixels = np.round(self.pixels(path), 1)
            coarse = np.floor(pixels / 1.5)  # closer vertices would only swell the file
            moved = (np.diff(coarse, axis=0) != 0).any(axis=1)
            # The foot of a step is kept too, or the step would lean.
            kept = (
                np.r_[True, moved] | np.r_[np.abs(np.diff(pixels, axis=0)).max(axis=1) > 1.5, True]
            )
            moves.append("M" + " ".join(f"{x:g},{y:g}" for x, y in pixels[kept]))
        return "".join(moves)

    def pixels(self, xy: np.ndarray) -> np.ndarray:
        """Return where (n, 2) data coordinates are drawn."""
        share = (xy - self._limits[:, 0]) / np.diff(self._limits).T
        return self._frame[:, 0] + share * np.diff(self._frame).T


def _span(low: float, high: float) -> tuple[float, float]:
    least = 1e-6 * max(abs(low), abs(high)) or 1.0
    return (low, high) if high - low > least or low == 0 < high else (low - least, high + least)


def _ticks(low: float, high: float, most: float) -> list[tuple[float, str]]:
    step = round_size((high - low) / max(most, 1), up=True)
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(count * step, f"{count * step:.10g}") for count in counts]


def _plain(text: str) -> str:
    """Escape text, less the control characters that XML cannot hold."""
    return escape(re.sub(r"[\x00-\x1f]", " ", text))


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{_plain(text)}</text>'
