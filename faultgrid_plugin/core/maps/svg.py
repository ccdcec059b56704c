"""Just enough plotting for the report, as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from ..sizing import round_size

_WIDTH, _HEIGHT = 460, 360
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 16, 12, 46
_TICKS = 6  # at most, along an axis


def number(value: float, digits: int = 3) -> str:
    """Return a value to some significant digits, or all its whole ones, with no exponent."""
    if not math.isfinite(value):
        return "–"
    if value == 0 or not 1e-6 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


class Plot:
    """Axes on which marks are drawn in data coordinates."""

    def __init__(
        self,
        x: Sequence[float],
        y: Sequence[float],
        labels: tuple[str, str],
        size: tuple[int, int] = (_WIDTH, _HEIGHT),
    ) -> None:
        self._limits = np.array([_span(*x), _span(*y)])
        self._labels, self._size = labels, size
        self._frame = np.array([(_LEFT, size[0] - _RIGHT), (size[1] - _BOTTOM, _TOP)])
        self._marks: list[str] = []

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

    def lines(self, paths: Iterable[np.ndarray], colour: str, width: float = 1) -> None:
        """Draw polylines."""
        moves = []
        for path in paths:
            pixels = np.round(self._pixels(path), 1)
            coarse = np.floor(pixels / 1.5)  # closer vertices would only swell the file
            kept = np.r_[True, (np.diff(coarse[:-1], axis=0) != 0).any(axis=1), True]
            moves.append("M" + " ".join(f"{x:g},{y:g}" for x, y in pixels[kept]))
        self._marks.append(
            f'<path d="{"".join(moves)}" fill="none" stroke="{colour}" stroke-width="{width}"/>'
        )

    def dots(self, xy: np.ndarray, colour: str, radius: float | np.ndarray = 2.5) -> None:
        """Draw translucent discs."""
        discs = "".join(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{r:.1f}"/>'
            for (x, y), r in zip(self._pixels(xy), np.broadcast_to(radius, len(xy)))
        )
        self._marks.append(f'<g fill="{colour}" fill-opacity="0.65">{discs}</g>')

    def bars(self, left: np.ndarray, right: np.ndarray, heights: np.ndarray, colour: str) -> None:
        """Draw bars up from zero."""
        tops, feet = self._pixels(np.c_[left, heights]), self._pixels(np.c_[right, 0 * right])
        boxes = "".join(
            f'<rect x="{x:.1f}" y="{y:.1f}" width="{far - x:.1f}" height="{foot - y:.1f}"/>'
            for (x, y), (far, foot) in zip(tops, feet)
            if foot > y
        )
        self._marks.append(f'<g fill="{colour}">{boxes}</g>')

    def tags(self, xy: np.ndarray, texts: Iterable[str]) -> None:
        """Ring some places and name them."""
        for (x, y), text in zip(self._pixels(xy), texts):
            self._marks.append(
                f'<circle cx="{x:.1f}" cy="{y:.1f}" r="8" fill="none" stroke="#000"/>'
                f'<g font-weight="bold">{_text(x + 9, y - 4, text, "start")}</g>'
            )

    def svg(self, description: str) -> str:
        """Return the finished picture."""
        (left, right), (bottom, top) = self._frame
        width, height = self._size
        box = f'x="{left}" y="{top}" width="{right - left}" height="{bottom - top}"'
        axes = [f'<rect {box} fill="none" stroke="#888"/>']
        for axis, length in enumerate((right - left, bottom - top)):
            low, high = self._limits[axis]
            for value, label in _ticks(low, high, min(_TICKS, length / 55)):
                x, y = self._pixels(np.array([[value, value]]))[0]
                mark = f"M{left},{y:.1f}h-4" if axis else f"M{x:.1f},{bottom}v4"
                axes.append(f'<path d="{mark}" stroke="#888"/>')
                axes.append(
                    _text(left - 6, y + 4, label, "end") if axis else _text(x, bottom + 17, label)
                )
        axes.append(_text((left + right) / 2, height - 8, self._labels[0]))
        upright = _text(-(top + bottom) / 2, 12, self._labels[1])
        return (
            f'<svg width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" '
            f'aria-label="{escape(description)}" font-size="11">'
            f'<svg {box} viewBox="{left} {top} {right - left} {bottom - top}">'
            f"{''.join(self._marks)}</svg>{''.join(axes)}"
            f'<g transform="rotate(-90)">{upright}</g></svg>'
        )

    def _pixels(self, xy: np.ndarray) -> np.ndarray:
        share = (xy - self._limits[:, 0]) / np.diff(self._limits).T
        return self._frame[:, 0] + share * np.diff(self._frame).T


def _span(low: float, high: float) -> tuple[float, float]:
    least = 1e-6 * max(abs(low), abs(high)) or 1.0
    return (low, high) if high - low > least or low == 0 < high else (low - least, high + least)


def _ticks(low: float, high: float, most: float) -> list[tuple[float, str]]:
    step = round_size((high - low) / max(most, 1), up=True)
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(count * step, f"{count * step:.10g}") for count in counts]


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
