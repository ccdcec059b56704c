"""`find_closures`: each trap's crest, spill point, outline and volume."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import Polygon

from ..arrays import BATCH, MAD_TO_SIGMA, least_of_each, relief, rounding_of, where
from ..checks import as_amount
from ..faults.blocks import cells_touching
from ..faults.network import FaultNetwork
from ..faults.sides import STEPS, SidedSurface, network_of
from ..geometry.polylines import signed_area
from ..geometry.shapes import Shapes
from ..maps.marching import Strokes, chained
from ..progress import Callback, Progress
from ..raster import Grid
from .facets import Facets, as_scale, depths_of
from .flood import flood, gather

_TRIVIAL = 0.01  # of the surface's range: under a third of one automatic contour interval
_NOISES = 7  # standard errors: the relief of the highest bump among a million noisy pixels
_LAGS = (1, 2, 4)  # pixels: gridding spreads the noise of picks over a few
_STEADY = 1.4  # noise is as rough at twice the lag; a landscape is two to sixteen times rougher
_LEAST_PIXELS = 5  # a node and its four neighbours; a smaller trap is a spike
_INSET = 1e-3  # cells: an outline keeps this clear of the nodes, so that it never touches itself


@dataclass(frozen=True)
class Closure:
    """A trap, filled to its spill point. `crest` and `spill` are (x, y, z), at nodes of the grid.

    `relief` is the height from one to the other. `area` and `volume` lie within `outline`, between
    the surface and the spill's level. If it spills `at_edge`, that of the map or of NoData, the
    true trap may be larger. An `enclosed` one is sealed all round, and filled to its lowest node.
    It is `on_fault` if a fault bounds or crosses it, and `needs_fault` if it would be smaller or
    gone with the faults open: `open_relief` is what would be left of its relief.

    >>> spec = GridSpec.from_bounds(-5, -5, 5, 5, 1)
    >>> trap = find_closures(Grid(-abs(spec.x - 0.5) - abs(spec.y[:, None] - 0.5), spec))[0]
    >>> trap.crest[:2], trap.relief, trap.at_edge
    ((0.5, 0.5), 4.0, True)
    """

    crest: tuple[float, float, float]
    spill: tuple[float, float, float]
    outline: Polygon
    area: float
    volume: float
    relief: float
    at_edge: bool
    enclosed: bool
    on_fault: bool
    needs_fault: bool
    open_relief: float


class Closures(list[Closure]):
    """Traps, the `min_relief` that they passed, and the reliefs of those `left_out`."""

    def __init__(self, traps: Iterable[Closure], min_relief: float, left_out: np.ndarray) -> None:
        super().__init__(traps)
        self.min_relief, self.left_out = min_relief, left_out


def find_closures(
    grid: Grid,
    faults: Shapes = (),
    depths: bool = False,
    sealing: bool = True,
    *,
    min_relief: float | None = None,
    min_area: float | None = None,
    scale: ArrayLike | None = None,
    snap: float | None = None,
    progress: Callback = None,
) -> Closures:
    """Return a list of a surface's traps, the largest volume first.

    A crest's spill depth is the least, over paths to the map's edge or to NoData, of a path's
    greatest depth. Crests that fill into one another first make one trap. The list has the
    `min_relief` that was used, and the reliefs of the bumps that were `left_out`.

    Args:
        faults: Those that the grid was made with.
        depths: Whether larger values are lower.
        sealing: Whether faults hold: no path crosses one, and a trap ends at a fault polygon's
            outline. If not, a path steps across at the depth of the lower side.
        min_relief: In Z's units. None is a hundredth of the surface's range, or more if the
            surface is noisy from pixel to pixel.
        min_area: In the units of the traps' areas. None is five pixels.
        scale: The true area of one square map unit, as for `measure_volume`.
        snap: The distance that the grid's faults were joined over; None is one pixel.

    >>> spec = GridSpec.from_bounds(-100, -100, 100, 100, 2)
    >>> x, y = np.meshgrid(spec.x, spec.y)
    >>> slope = Grid(2000 + x / 10 + y**2 / 100, spec)
    >>> len(find_closures(slope, depths=True))
    0
    >>> [trap] = find_closures(slope, [LineString([(0, -200), (0, 200)])], depths=True)
    >>> round(trap.relief, 1), trap.needs_fault
    (9.8, True)
    """
    report, down = Progress(progress), 1.0 if depths else -1.0
    depth, spec = depths_of(grid, down), grid.spec
    factors, network = as_scale(scale, spec), network_of(depth, spec, faults, snap)
    surface = SidedSurface(depth, spec, network)
    least = _trivial(depth) if min_relief is None else as_amount(min_relief, "The least relief")
    smallest = None if min_area is None else as_amount(min_area, "The least area")
    z, basins = surface.values.ravel(), gather(surface)
    report(0.2)
    opened = flood(SidedSurface(depth, spec, FaultNetwork()), basins)
    report(0.3)
    filled = flood(surface, basins) if sealing and network.breaks else opened
    report(0.4)

    # Each trap is named by its highest basin.
    highest = least_of_each(filled.trap[:-1], z[basins.crest[:-1]])
    highest = highest[filled.spill[highest] - z[basins.crest[highest]] > rounding_of(depth)]
    if sealing:
        highest = highest[~network.on_ramps(surface.spec).flat[basins.crest[highest]]]
    reliefs = filled.spill[highest] - z[basins.crest[highest]]
    found = highest[reliefs >= least]
    number = np.zeros(len(basins.crest), np.int32)
    number[filled.trap[found]] = np.arange(1, len(found) + 1)
    levels = np.r_[np.nan, filled.spill[found]]
    labels = number[filled.trap].take(basins.basin)
    labels = np.where(z < levels.take(labels), labels, 0).reshape(surface.spec.shape)
    if not len(found):
        return Closures([], least, reliefs)

    area, volume = _measure(surface, network, labels, levels, factors, report.part(0.4, 0.75))
    pixels = np.bincount(labels.ravel(), minlength=len(levels))[1:]
    large = pixels >= _LEAST_PIXELS if smallest is None else area >= smallest
    kept = np.flatnonzero(large)[np.argsort(-volume[large], kind="stable")]
    outlines = _outlines(surface, labels, levels, kept + 1, report.part(0.75, 1))
    on_fault = np.bincount(labels[surface.cuts.ends()], minlength=len(levels))[1:] > 0
    crest, spill = (surface.nodes(nodes[found]) for nodes in (basins.crest, filled.node))
    spill[:, 2] = levels[1:]
    height, left = spill[:, 2] - crest[:, 2], opened.spill[found] - crest[:, 2]
    at_edge = np.isin(filled.node[found], surface.shore())
    needs_fault = height - left > np.minimum(least, height / 2)

    def place(row: np.ndarray) -> tuple[float, float, float]:
        x, y = surface.spec.to_map(row[:2]).tolist()
        return x, y, down * float(row[2])

    columns = area, volume, height, at_edge, filled.enclosed[found], on_fault, needs_fault, left
    traps = (
        Closure(place(crest[k]), place(spill[k]), outline, *(each.item(k) for each in columns))
        for k, outline in zip(kept, outlines)
    )
    report(1)
    return Closures(traps, least, np.r_[reliefs[reliefs < least], height[~large]])


def _trivial(depth: np.ndarray) -> float:
    """Return the relief that a bump may have by chance, or that no map would show."""
    rows = depth[:: depth.size // BATCH + 1]
    sizes = []
    for lag in _LAGS:
        # Fourth differences leave a smooth surface out; those of unit noise have a variance of 70.
        rough = np.abs(np.diff(rows[:, ::lag], 4, axis=1))
        rough = rough[np.isfinite(rough)]
        sizes.append(MAD_TO_SIGMA * np.median(rough) / np.sqrt(70) if rough.size else np.inf)
    steady = [wide for near, wide in zip(sizes, sizes[1:]) if wide < _STEADY * near]
    noise = max([sizes[0] if sizes[0] < np.inf else 0, *steady])
    return float(max(_TRIVIAL * np.ptp(relief(depth)), _NOISES * noise))


def _measure(
    surface: SidedSurface,
    network: FaultNetwork,
    labels: np.ndarray,
    levels: np.ndarray,
    scale: np.ndarray | None,
    progress: Progress,
) -> np.ndarray:
    """Return the area and the volume of each trap. `labels` number their nodes from 1."""
    facets = Facets(surface, network.paths, scale, progress, cells_touching(labels > 0))
    trap, sums = facets.labelled(labels), np.zeros((2, len(levels)))
    for batch in facets.batches(surface.values[1:-1, 1:-1]):
        for total, amount in zip(sums, batch.under(levels[trap[batch.part]])):
            total += np.bincount(trap[batch.part], amount * facets.area[batch.part], len(levels))
    return sums[:, 1:]


def _outlines(
    surface: SidedSurface,
    labels: np.ndarray,
    levels: np.ndarray,
    wanted: np.ndarray,
    progress: Progress,
) -> list[Polygon]:
    """Ring the nodes of each trap, with a vertex on each edge that leaves it.

    The vertex lies at the spill level, or at a fault if that comes first.
    """
    flat = np.where(np.isin(labels, wanted), labels, 0).ravel()
    steps, inside = STEPS @ (1, surface.width), np.flatnonzero(flat)
    node, way = where(np.array([flat[inside + step] != flat[inside] for step in steps]).T)
    node, turn = inside[node], (way + 1) % 4
    owner, step, ahead = flat[node], steps[way], node + steps[turn]
    # Walking clockwise, a ring turns out round a corner, or runs on, or turns in.
    following = np.select(
        [flat[ahead + step] == owner, flat[ahead] == owner],
        [4 * (ahead + step) + (way + 3) % 4, 4 * ahead + way],
        4 * node + turn,
    )
    start, end = surface.nodes(node), surface.nodes(node + step)
    closed = ~surface.is_open(node, way)
    end[closed] = surface.stubs(node[closed], way[closed])[0]
    level, along = levels[owner], end - start
    share = (level - start[:, 2]) / (np.maximum(end[:, 2], level) - start[:, 2])
    reach = (share * np.abs(along[:, :2]).sum(axis=1)).clip(_INSET, 1 - _INSET)
    vertices, keys = start[:, :2] + reach[:, None] * STEPS[way], 4 * node + way
    ends = np.stack([vertices, vertices[np.searchsorted(keys, following)]], axis=1)
    strokes = Strokes(owner, ends, np.c_[keys, following], 0 * ends, closed)
    parts: dict[int, list[np.ndarray]] = {number: [] for number in wanted}
    for number, ring in chained(strokes, progress):
        parts[number].append(surface.spec.to_map(ring))
    by_size = (sorted(each, key=lambda ring: -abs(signed_area(ring))) for each in parts.values())
    return [Polygon(shell, holes) for shell, *holes in by_size]
