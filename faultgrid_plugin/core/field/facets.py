"""A grid's pixels cut into facets that no fault or outline crosses, and integrals over them.

A facet is a whole cell, or an upright trapezoid within a cell that is cut. The surface over it is
four flat triangles about its middle, whose mean is that of the bilinear surface. Together the
facets cover exactly the pixels that have values.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..arrays import BATCH, ROUNDING, TINY, chunks, expand, stacked, where
from ..checks import as_numbers, check_magnitude
from ..errors import FaultGridError
from ..faults.blocks import cells_touching
from ..faults.cuts import NUDGE, crossings
from ..faults.sides import CELL, SidedSurface, values_of
from ..geometry.frame import as_pairs
from ..geometry.polylines import segments_of, subdivide
from ..progress import Progress
from ..raster import Grid, GridSpec

_STEPS = 2**20  # across a cell: the sides of trapezoids stand at whole steps
_UNTANGLINGS = 4  # each parts the lines that cross side by side; more seldom meet in one cell
_SIGHTED = 5000  # pieces at a time, whose sight lines then stay in the processor's cache
_PIXEL_EDGES = np.array([[(0, 0.5), (1, 0.5)], [(0.5, 0), (0.5, 1)]])
_LIDS = np.array([[(0.0, 0), (1, 0)], [(0, 1), (1, 1)]])


def depths_of(grid: Grid, down: float, name: str = "surface") -> np.ndarray:
    """Return a copy of a user's grid as depths. `down` is 1 if it holds them, and else -1."""
    values = values_of(grid, f"The {name}")
    ends = [float(pick.reduce(values, axis=None)) for pick in (np.fmin, np.fmax)]
    if np.isnan(ends[0]):
        raise FaultGridError(f"The {name} has no values: all of it is NoData.")
    check_magnitude(*ends)
    return down * values


def as_scale(scale: ArrayLike | None, spec: GridSpec) -> np.ndarray | None:
    """Return the true area of a square map unit at each node, if it is given."""
    if scale is None:
        return None
    factors = as_numbers(scale, "scale")
    fits = factors.ndim in (0, 2) and all(n in (1, m) for n, m in zip(factors.shape, spec.shape))
    if not fits or not ((factors > 0) & (factors < np.inf)).all():
        raise FaultGridError(f"scale must be above 0: one number, or an array of {spec.shape}.")
    return np.broadcast_to(factors, spec.shape)


class Batch(NamedTuple):
    """The values at the (4, n) `corners` of some facets, clockwise from the north-west.

    `lean` is the west side's share of the two upright sides.
    """

    part: slice
    corners: np.ndarray
    lean: np.ndarray

    def under(self, level: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Return the share of each facet with values under `level`, and its mean shortfall."""
        heights = level - self.corners
        a, b, c, d = heights
        some = np.maximum(np.maximum(a, b), np.maximum(c, d)) > 0
        full = some & (np.minimum(np.minimum(a, b), np.minimum(c, d)) >= 0)
        mean = ((1 + self.lean) * (a + d) + (2 - self.lean) * (b + c)) / 6
        share, mean = full.astype(float), np.where(full, mean, 0)
        crossed = np.flatnonzero(some & ~full)
        ring, lean = heights[:, crossed], self.lean[crossed]
        quarter = np.full(len(lean), 0.25)
        weights = np.array([quarter, (1 - lean) / 2, quarter, lean / 2])
        parts = _positive_part(ring, np.roll(ring, -1, axis=0), 0 * ring + ring.mean(axis=0))
        share[crossed], mean[crossed] = ((weights * each).sum(axis=0) for each in parts)
        return share, mean


def _positive_part(*corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of each flat triangle that is above 0, and the mean of max(0, height)."""
    low, middle, high = np.sort(corners, axis=0)
    rises = middle > 0
    # The corner that is alone on its side of 0 is the tip of a smaller triangle.
    tip = rises * np.minimum(low, 0) + ~rises * np.maximum(high, 0)
    with np.errstate(over="ignore"):
        share = tip**2 / (np.abs(tip - middle) * (high - low) + TINY)
    mean = share * tip / 3
    return np.where(rises, 1 - share, share), np.where(
        rises, (low + middle + high) / 3 - mean, mean
    )


class Facets:
    """The facets of a surface that `paths` cut, its faults among them: whole cells, then pieces.

    `area` is `map_area` times `scale`, which may give a factor for each pixel. Only the `wanted`
    cells are taken.
    """

    def __init__(
        self,
        surface: SidedSurface,
        paths: list[np.ndarray],
        scale: np.ndarray | None,
        progress: Progress,
        wanted: np.ndarray | bool = True,
    ) -> None:
        self._surface, spec, known = surface, surface.spec, np.isfinite(surface.values)
        cell, ends = _within_cells(spec.to_cells(segments_of(paths)), spec.shape)
        self._whole = np.pad(surface.whole_cells() & wanted, (0, 1))
        self._whole.flat[cell] = False
        self._cells = np.flatnonzero(self._whole)
        touched = np.pad(cells_touching(known) & wanted, (0, 1))
        shores, crossed = touched & np.pad(cells_touching(~known), (0, 1)), np.zeros_like(touched)
        crossed.flat[cell] = True
        # Most cells beside NoData hold no line, and are just the quarters of their known pixels.
        plain = shores & ~crossed
        lines = [(cell[touched.flat[cell]], ends[touched.flat[cell]])]
        for marked, pair in ((shores, _PIXEL_EDGES), (touched & ~self._whole, _LIDS)):
            cells = np.flatnonzero(marked & ~plain)
            lines.append((np.repeat(cells, 2), np.tile(pair, (len(cells), 1, 1))))
        progress(0.2)
        cell, corners = _trapezoids(*stacked(lines))
        cells = np.flatnonzero(plain)
        which, quarter = where(known.flat[cells[:, None] + CELL @ (1, surface.width)])
        cell = np.r_[cell, cells[which]]
        corners = np.concatenate([corners, (CELL[:, None] + CELL[quarter]) / 2], axis=1)
        corners += np.c_[cell % surface.width, cell // surface.width]
        corners = corners[:, known.flat[surface.pixels(corners.mean(axis=0))]]
        self._middles = corners.mean(axis=0)
        west, east = corners[3, :, 1] - corners[0, :, 1], corners[2, :, 1] - corners[1, :, 1]
        self._lean = np.clip(west / (west + east), 0, 1)
        pieces = (west + east) / 2 * (corners[1, :, 0] - corners[0, :, 0])
        self.area = self.map_area = np.r_[np.ones(len(self._cells)), pieces] * (spec.dx * spec.dy)
        if scale is not None:
            places = np.r_[self._cell_middles(self._cells), self._middles] - 1
            self.area = self.map_area * ndimage.map_coordinates(
                scale, places.T[::-1], order=1, mode="nearest"
            )
        self._stencils = []
        for part in chunks(len(pieces), _SIGHTED):
            progress(0.4 + 0.6 * part.start / len(pieces))
            self._stencils.append(
                (part, surface.stencil(self._middles[part], corners[:, part], True))
            )

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a few map positions, and for each facet one that no path parts it from."""
        label, count = ndimage.label(self._whole)
        which, one = label.flat[self._cells] - 1, np.empty(count, int)
        one[which] = self._cells
        places = np.r_[self._cell_middles(one), self._middles]
        return self._surface.spec.to_map(places), np.r_[which, np.arange(count, len(places))]

    def labelled(self, labels: np.ndarray) -> np.ndarray:
        """Return for each facet the largest of the bordered `labels` at the nodes that it reads."""
        found = [self._corners(labels, slice(None)).max(axis=0)]
        for _, stencil in self._stencils:
            found.append(np.zeros(stencil.eyes, labels.dtype))
            np.maximum.at(found[-1], stencil.eye, labels.flat[stencil.node])
        return np.concatenate(found)

    def batches(self, values: np.ndarray) -> Iterator[Batch]:
        """Yield the facets under `values`, which are known wherever the surface's are."""
        surface, first = self._surface.holding(values), len(self._cells)
        for part in chunks(first, BATCH):
            corners = self._corners(surface.values, part)
            yield Batch(part, corners, np.broadcast_to(0.5, corners.shape[1]))
        for part, stencil in self._stencils:
            place = slice(first + part.start, first + part.stop)
            yield Batch(place, surface.read(stencil), self._lean[part])

    def _corners(self, bordered: np.ndarray, part: slice) -> np.ndarray:
        flat, width, cells = bordered.ravel(), self._surface.width, self._cells[part]
        return np.array([flat[step:].take(cells) for step in (0, 1, width + 1, width)])

    def _cell_middles(self, cells: np.ndarray) -> np.ndarray:
        return np.c_[cells % self._surface.width, cells // self._surface.width] + 0.5


def _within_cells(segments: np.ndarray, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Split segments at the grid's lines. Return each part's cell, and its ends within that."""
    rows, columns = shape
    box = 0.25 + 0.25j, complex(columns - 1.25, rows - 1.25)  # beyond the outer pixel edges
    start, end = (segments @ (1, 1j)).T
    start, end, _ = subdivide(start, end, *box, rows + columns)
    segments, each = as_pairs(np.c_[start, end]), np.arange(len(start))
    found = [crossings(segments, axis, shape[axis]) for axis in (0, 1)]
    segment, share = stacked(
        [(each, 0.0 * each), (each, 1 + 0.0 * each), *((f.segment, f.share) for f in found)]
    )
    order = np.lexsort((share, segment))
    segment, share = segment[order], share[order]
    places = as_pairs(start[segment] * (1 - share) + end[segment] * share) + NUDGE
    ends = segments_of([places])[segment[1:] == segment[:-1]]
    corner = np.floor(ends.mean(axis=1))
    return corner.astype(int) @ (1, columns), (ends - corner[:, None]).clip(0, 1)


def _trapezoids(cell: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the cell and the (4, n, 2) corners of each space between the lines within cells.

    Each cell is cut into upright slabs, wherever a line ends or two cross.
    """
    ends = np.where((ends[:, 0, 0] > ends[:, 1, 0])[:, None, None], ends[:, ::-1], ends)
    stride = 2 * _STEPS
    keys = cell[:, None] * stride + np.rint(ends[..., 0] * _STEPS).astype(np.int64)
    walls = np.unique(keys)
    for _ in range(_UNTANGLINGS):
        first, last = np.searchsorted(walls, keys.T)
        line, step = expand(last - first)
        slab = first[line] + step
        sides = np.array([walls[slab], walls[slab + 1]])
        share = (sides - keys[line, 0]) / (keys[line, 1] - keys[line, 0])
        y = ends[line, 0, 1] * (1 - share) + ends[line, 1, 1] * share
        order = np.lexsort((y[0] + y[1], slab))
        pair = np.flatnonzero(np.diff(slab[order]) == 0)
        sides, north, south = sides[:, order[pair]], y[:, order[pair]], y[:, order[pair + 1]]
        west, east = south - north
        crossed = np.minimum(west, east) < -4 / _STEPS
        if not crossed.any():
            break
        meet = (sides[1] - sides[0])[crossed] * west[crossed] / (west - east)[crossed]
        walls = np.union1d(walls, sides[0, crossed] + np.rint(meet).astype(np.int64))
    kept = west + east > ROUNDING
    x = sides[:, kept] % stride / _STEPS
    corners = np.stack([x[[0, 1, 1, 0]], np.r_[north[:, kept], south[::-1, kept]]], axis=-1)
    return sides[0, kept] // stride, corners
