"""What the grid formats share: headers' numbers, the stream of values, and nodes as pixels."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, BinaryIO

import numpy as np

from ...core.errors import FaultGridError
from ...core.progress import Progress
from ...core.raster import Grid, GridSpec
from ...core.sizing import machine_memory
from ..numerals import (
    NO_VALUE,
    column_marks,
    decimal_mark,
    grouped_like,
    looks_cut,
    parse_numbers,
    unclear_mark,
)
from ..text import COMMENT_MARKS, blocks, file_size, quoted, split_lines

NUMBER = "%#.12g"  # always has a point, which Fortran readers need; at most 19 characters
_BYTES_PER_NODE = 32  # the values as doubles, and the copies that orienting and writing make
_MAX_HEADER = 1000  # lines
_SAMPLE = 2000  # numbers that decide the decimal mark


def damaged(cause: str) -> FaultGridError:
    """Return the error for a file that breaks its format's rules."""
    return FaultGridError(f"{cause} The file is damaged or cut short: export or copy it again.")


def node_limit() -> int:
    """Return the most nodes that this machine holds as one grid."""
    return machine_memory() // _BYTES_PER_NODE


def check_nodes(count: float) -> None:
    """Refuse more nodes than `node_limit`."""
    if not count <= node_limit():
        raise FaultGridError(
            f"The grid has {count:.3g} nodes, over the limit of {node_limit():.3g} for this "
            "machine's memory. Use a part of it, or a coarser grid."
        )


def checked_shape(stream: BinaryIO, rows: float, columns: float, each: int) -> tuple[int, int]:
    """Return the header's counts, if the file has room for them at `each` bytes a node."""
    if not all(count >= 1 and count == int(count) for count in (rows, columns)):
        raise damaged(f"Its header gives {columns:g} columns and {rows:g} rows.")
    if float(rows) * columns * each > file_size(stream):
        raise damaged(
            f"Its header claims {columns:.10g} by {rows:.10g} nodes, more than its "
            f"{file_size(stream):,} bytes can hold."
        )
    check_nodes(rows * columns)
    return int(rows), int(columns)


def unpack(stream: BinaryIO, layout: str) -> tuple[Any, ...]:
    """Read the next fields of a binary header."""
    raw = stream.read(struct.calcsize(layout))
    if len(raw) < struct.calcsize(layout):
        raise damaged("It ends within its header.")
    return struct.unpack(layout, raw)


def binary_values(stream: BinaryIO, dtype: str, shape: tuple[int, int]) -> np.ndarray:
    """Read the next rows of binary values, as doubles."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    raw = stream.read(size)
    if len(raw) < size:
        raise damaged("It ends before its last row.")
    with np.errstate(invalid="ignore"):
        return np.frombuffer(raw, dtype).reshape(shape).astype(float)


class TextGrid:
    """A text grid, read as header lines and then as one stream of values."""

    def __init__(
        self, stream: BinaryIO, progress: Progress, comments: tuple[str, ...] = COMMENT_MARKS
    ) -> None:
        self._blocks = blocks(stream, progress)
        self._comments = comments
        opening = next(self._blocks, "")
        self._lines = split_lines(opening)
        self._end = "\n" if opening.endswith("\n") else ""
        self._at = 0
        self._decimal = decimal_mark(self._words(self._lines))

    def peek(self) -> str:
        """Return the next line that is not blank or a comment, and leave it unread."""
        while self._at < min(len(self._lines), _MAX_HEADER):
            line = self._lines[self._at].strip()
            if line and not line.startswith(self._comments):
                return line
            self._at += 1
        raise damaged("It has no values after its header.")

    def line(self) -> str:
        """Read the next line of the header."""
        line = self.peek()
        self._at += 1
        return line

    def header_numbers(self, words: Sequence[str], count: int) -> list[float]:
        """Return the first `count` of a header's words as finite numbers."""
        numbers = parse_numbers([word.rstrip(",") for word in words[:count]], "", self._decimal)
        if len(numbers) < count or np.isnan(numbers).any():
            raise damaged(f"Its header has {quoted(' '.join(words[:count]))} for {count} numbers.")
        return list(numbers.tolist())

    def numbers(self, count: int) -> list[float]:
        """Read numbers of the header, however they are spread over lines."""
        words: list[str] = []
        while len(words) < count:
            words += self.line().split()
        self._at -= 1
        self._lines[self._at] = " ".join(words[count:])
        return self.header_numbers(words, count)

    def rest(self) -> Iterator[str]:
        """Yield what follows the header, in pieces that end at line ends."""
        return chain(["\n".join(self._lines[self._at :]) + self._end], self._blocks)

    def values(self, count: int, split: Callable[[str], list[str]] = str.split) -> np.ndarray:
        """Read the rest of the file, which must be exactly `count` values."""
        halves = self._lines[: self._at], self._lines[self._at :]
        decimal = column_marks([self._words(lines) for lines in halves], None)[1]
        values, filled, line = np.empty(count), 0, self._at + 1
        for block in self.rest():
            found = _plain_values(block) if decimal in (".", None) else None
            if found is None:
                found = _careful_values(block, line, split, decimal)
            if filled + len(found) > count:
                raise damaged(f"It has more than the {count:,} values that its header gives.")
            values[filled : filled + len(found)] = found
            filled, line = filled + len(found), line + block.count("\n")
        if filled < count:
            raise damaged(f"It has {filled:,} of the {count:,} values that its header gives.")
        if not block[-1:].isspace() and looks_cut(block[-2000:].split()):
            raise damaged("It ends within its last value.")
        if self._decimal is None and len(doubtful := grouped_like(values)):
            raise unclear_mark("", f"{values[doubtful[0]]:.3f}")
        return values

    def _words(self, lines: Sequence[str]) -> list[str]:
        rows = (line.split() for line in lines if not line.lstrip().startswith(self._comments))
        return [word.rstrip(",") for word in islice(chain.from_iterable(rows), _SAMPLE)]


def _plain_values(block: str) -> np.ndarray | None:
    try:
        return None if "_" in block else np.array(block.split(), float)  # as in `parse_numbers`
    except ValueError:
        return None


def _careful_values(
    block: str, first: int, split: Callable[[str], list[str]], decimal: str | None
) -> np.ndarray:
    """Read numbers as tables do, with NaN for the words that stand for none."""
    found = [
        (number, word.rstrip(","))
        for number, line in enumerate(split_lines(block), first)
        if not line.lstrip().startswith(("!", "#"))
        for word in split(line)
    ]
    values = parse_numbers([word for _, word in found], "", decimal)
    for number, word in (found[i] for i in np.flatnonzero(np.isnan(values)).tolist()):
        if not (word and (NO_VALUE.fullmatch(word) or word.lower().lstrip("+-") == "inf")):
            raise damaged(f"Line {number} has {quoted(word)} for a number.")
    return values


def from_corner(values: np.ndarray, x: float, y: float, dx: float, dy: float) -> Grid:
    """Return the grid whose values[0, 0] is the node (x, y). Steps may be negative."""
    rows, columns = values.shape
    west, north = min(x, x + (columns - 1) * dx), max(y, y + (rows - 1) * dy)
    spec = GridSpec(west - abs(dx) / 2, north + abs(dy) / 2, abs(dx), abs(dy), rows, columns)
    xmin, ymin, xmax, ymax = spec.bounds
    if not (0 < xmax - xmin < math.inf and 0 < ymax - ymin < math.inf):
        raise damaged(f"Its header puts nodes {dx:g} by {dy:g} apart from ({x:g}, {y:g}).")
    return Grid(np.ascontiguousarray(values[:: -1 if dy > 0 else 1, :: 1 if dx > 0 else -1]), spec)


def from_limits(values: np.ndarray, x0: float, x1: float, y0: float, y1: float) -> Grid:
    """Return the grid whose first node is (x0, y0) and whose last is (x1, y1)."""
    rows, columns = values.shape
    dx, dy = (x1 - x0) / max(columns - 1, 1), (y1 - y0) / max(rows - 1, 1)
    # A single row or column gives no spacing of its own.
    return from_corner(values, x0, y0, dx if columns > 1 else dy, dy if rows > 1 else dx)


def node_limits(spec: GridSpec) -> tuple[float, float, float, float]:
    """Return the outer nodes: west, east, south and north."""
    return float(spec.x[0]), float(spec.x[-1]), float(spec.y[-1]), float(spec.y[0])


def value_range(values: np.ndarray) -> tuple[float, float]:
    """Return the lowest and highest value, or zeros for a blank grid."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return (0.0, 0.0) if np.isnan(low) else (float(low), float(high))


def free_null(values: np.ndarray) -> float:
    """Return a blank that no value is near, and that survives readers in single precision."""
    for null in (-99999.0, -9999999.0, -1e10):
        if not (np.abs(values - null) <= 1e-6 * -null).any():
            return null
    return 1e30


def words(*numbers: float, between: str = " ") -> str:
    """Return numbers for a header, with every digit."""
    return between.join(np.format_float_positional(float(n), trim="0") for n in numbers)


def write_text(
    stream: BinaryIO,
    header: Sequence[str],
    runs: np.ndarray,
    null: float,
    per_line: int,
    progress: Progress,
    field: str = " " + NUMBER,
) -> None:
    """Write header lines, then each of `runs` from a new line, `per_line` values to a line."""
    stream.write("".join(line + "\n" for line in header).encode())
    full, rest = divmod(runs.shape[1], per_line)
    template = (field * per_line + "\n") * full + (field * rest + "\n" if rest else "")
    for run in filled_runs(runs, null, progress):
        stream.write((template % tuple(run.tolist())).encode())


def filled_runs(runs: np.ndarray, null: float, progress: Progress) -> Iterator[np.ndarray]:
    """Yield each run of values with `null` for NaN."""
    for number, run in enumerate(runs):
        progress(number / len(runs))
        yield np.where(np.isnan(run), null, run)
