"""Blocks with no data, which are filled from their edges and may reach over many windows.

The sample's own fill misplaces those edges by up to its spacing. So each window fills its share
once, finely, and the sample is then made to follow the slopes that the windows found.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import stacked
from ..faults.blocks import Layout
from ..faults.throws import Jumps
from ..gridding.finishing import extend_into_slivers, finish
from ..gridding.guide import Guide, Pins
from ..progress import Progress
from .piece import Piece


class Sketch(NamedTuple):
    """A window, with the coarse solve's values beside its slivers, ramps and empty blocks."""

    piece: Piece
    known: Pins
    guide: Guide
    ends: tuple[float, float]

    def laid_out(self, progress: Progress) -> tuple[Layout, np.ndarray]:
        """Return its layout and values. Solved nodes that nothing will read get any value."""
        layout = self.piece.site.source.place(self.piece.site.problem, progress).layout
        values = np.where(self.piece.standing.solved[layout.block], self.ends[0], np.nan)
        values.flat[self.known.nodes] = self.known.values
        return layout, values


def slivers_of(sketch: Sketch, progress: Progress) -> Pins:
    """Return the values in the part's slivers, at the area's nodes. Throws are read there too."""
    (layout, values), window = sketch.laid_out(progress.part(0, 0.5)), sketch.piece.site.window
    nodes = np.flatnonzero(layout.slivers & np.isnan(values))
    extend_into_slivers(layout, values, progress)
    nodes = nodes[window.owns(nodes) & ~np.isnan(values.flat[nodes])]
    return Pins(window.to_area(nodes), values.flat[nodes])


def rises_of(sketch: Sketch, progress: Progress) -> Jumps:
    """Return how a fine fill rises along the sample's edges that start in the part."""
    (layout, values), piece = sketch.laid_out(progress.part(0, 0.3)), sketch.piece
    window, unknown = piece.site.window, np.isnan(values) & ~layout.void
    finish(layout, values, sketch.ends, piece.method(layout), sketch.guide, progress.part(0.3, 1))
    (rows, own_rows), (columns, own_columns) = window.sample_lines()
    row, column = (at.ravel() for at in np.meshgrid(*map(np.flatnonzero, (own_rows, own_columns))))
    edges = []
    for axis, (i, j) in enumerate(((0, 1), (1, 0))):
        within = (row + i < len(rows)) & (column + j < len(columns))
        r, c = row[within], column[within]
        start, end = (rows[r], columns[c]), (rows[r + i], columns[c + j])
        kept = unknown[start] | unknown[end]
        first, rise = (r * len(columns) + c)[kept], np.nan_to_num(values[end] - values[start])[kept]
        edges.append((np.full(len(first), axis), first, first + i * len(columns) + j, rise))
    return Jumps(*stacked(edges))
