"""`measure_volume`: the integral of max(0, min(base, contact) − top), in depths.

That is the space between the top and the contact, less that between the base and the contact.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sized
from dataclasses import dataclass
from itertools import chain, repeat, zip_longest
from typing import Union

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from ..arrays import rounding_of
from ..checks import as_numbers, as_positions, check_magnitude
from ..errors import FaultGridError, place_text
from ..faults.reader import GridReader, at_nodes
from ..faults.sides import network_of, values_of
from ..geometry.shapes import Shapes, as_geometries
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec
from .facets import as_scale, depths_of
from .gauge import Gauge, Layer
from .zones import Boundary, Zones, lay_zones

Surfaces = Union[Grid, Iterable[Grid], float, None]

_CURVES = 30  # draws whose curves are kept; more would only blacken the plot
_FEW_DRAWS = 20  # with fewer, P90 and P10 rest on one or two surfaces


class _Ranked:
    """The percentiles of a result's `draws`."""

    draws: np.ndarray

    @property
    def p90(self) -> float:
        """The low case, which nine draws in ten exceed."""
        return float(np.percentile(self.draws, 10))

    @property
    def p50(self) -> float:
        """The median of the draws."""
        return float(np.percentile(self.draws, 50))

    @property
    def p10(self) -> float:
        """The high case, which one draw in ten exceeds."""
        return float(np.percentile(self.draws, 90))


@dataclass(frozen=True, eq=False)
class BlockVolume(_Ranked):
    """The rock of one fault block, in number `polygon` (from 0) of the boundary if there is one.

    `volume`, `area` and `draws` are as in `RockVolume`. `crest` is the top's highest value in the
    block, and `missing` the area of the holes in its data. `contact` is NaN if it has none.

    >>> top = Grid([[9, 9, 7, 7]] * 8, GridSpec.from_bounds(0, 0, 4, 8, 1))
    >>> rock = measure_volume(top, 5, faults=[LineString([(2, 0), (2, 8)])])
    >>> sorted((round(block.crest), round(block.volume)) for block in rock.blocks)
    [(7, 32), (9, 64)]
    """

    outline: BaseGeometry
    polygon: int | None
    draws: np.ndarray
    contact: float
    volume: float
    area: float
    crest: float
    missing: float


@dataclass(frozen=True, eq=False)
class RockVolume(_Ranked):
    """A gross rock `volume`, the map `area` that holds it, and the `blocks` that add up to both.

    `draws` has the volume under each top; of several, `volume` and `area` are the means. `missing`
    is the area with no data: within the boundary, or else on the grid. `curves` has a table for
    each of the first 30 tops, whose columns are a level, the area of the top above it, the area of
    the base above it and the volume above it. `warnings` are sentences for the user.

    >>> tops = [Grid([[z]], GridSpec.from_bounds(0, 0, 1, 1, 1)) for z in range(101)]
    >>> rock = measure_volume(tops, 0)
    >>> rock.p90, rock.p50, rock.p10
    (10.0, 50.0, 90.0)
    """

    volume: float
    area: float
    blocks: tuple[BlockVolume, ...]
    draws: np.ndarray
    missing: float
    curves: tuple[np.ndarray, ...]
    warnings: tuple[str, ...]


def measure_volume(
    top: Grid | Iterable[Grid],
    contact: ArrayLike | None,
    base: Surfaces = None,
    faults: Shapes = (),
    boundary: Shapes = (),
    depths: bool = False,
    *,
    thickness: Surfaces = None,
    contact_points: ArrayLike = (),
    by_block: bool = True,
    scale: ArrayLike | None = None,
    snap: float | None = None,
    progress: Callback = None,
) -> RockVolume:
    """Return the volume of rock below `top`, and above both `contact` and `base`.

    Cells are split at faults, at the boundary and at the contact. Areas are in map units squared,
    and volumes in those times Z's unit.

    Args:
        top: A grid, or equally likely ones, such as those of `simulate_grids`, for P90 to P10.
        contact: A level, or one for each polygon of the boundary. With a base, None takes all the
            rock between the two.
        base: A grid, one for each top, or a level. A grid is resampled to the top's pixels.
        faults: Those that the grids were made with. The rock under a fault polygon goes with the
            block on its high side.
        boundary: Polygons to measure within. Ground that several hold goes to the smallest.
        depths: Whether larger values are lower.
        thickness: In place of `base`: its vertical distance below the top, so that it follows
            each draw.
        contact_points: (n, 3) rows of x, y and a level, each the contact of the block it is in.
        by_block: False reports each polygon whole.
        scale: The true area of one square map unit: a number, or an array like the grid's.
        snap: The distance that the grids' faults were joined over; None is one pixel.

    >>> spec = GridSpec.from_bounds(-100, -100, 100, 100, 2)
    >>> dome = Grid(2000 + (spec.x**2 + spec.y[:, None] ** 2) / 100, spec)
    >>> rock = measure_volume(dome, 2050, depths=True)
    >>> round(rock.volume, -3), round(rock.area, -2)
    (392000.0, 15700.0)
    """
    report, down = Progress(progress), 1.0 if depths else -1.0
    faults = as_geometries(faults)
    spec, layers = _layers(top, base, thickness, down, faults, snap)
    first, areas = next(layers), Boundary(boundary)
    known = np.isfinite(first.top)
    zones = lay_zones(first.top, spec, faults, areas, snap, by_block)
    if not len(zones.zone):
        raise FaultGridError("The boundary holds none of the surface. Check its place and its CRS.")
    report(0.05)
    levels, notes = _contacts(contact, contact_points, zones, areas, first.base is not None)
    factors = as_scale(scale, spec)
    gauge = Gauge(first.top, spec, zones, down * levels, factors, report.part(0.05, 0.15))
    notes += _contact_notes(levels, first, down)

    count, sums, curves = len(top) if isinstance(top, Sized) else None, [], []
    for number, layer in enumerate(chain([first], layers)):
        report(0.15 + 0.85 * number / (count or number + _FEW_DRAWS))
        if not np.array_equal(np.isfinite(layer.top), known):
            raise FaultGridError(
                f"Surface {number + 1} has its NoData in other places than the first, so their "
                "volumes cannot be compared. Give draws of one surface."
            )
        sums.append(gauge.measure(layer))
        if number < _CURVES:
            curves.append(gauge.curves(layer, sums[-1].crest.min()) * (down, 1, 1, 1))
    draws = np.array([each.volume for each in sums])
    volume, area, crest, leaks = np.mean(sums, axis=0)
    holes = gauge.holes(outlines := zones.outlines())
    missing = float(holes.sum()) + gauge.mean_scale * zones.beyond
    if not areas.areas:
        missing = float((~known * (1 if factors is None else factors)).sum()) * spec.dx * spec.dy
    blocks = tuple(
        BlockVolume(
            outline,
            int(zones.polygon[k]) if areas.areas else None,
            draws[:, k],
            *(float(column[k]) for column in (levels, volume, area, down * crest, holes)),
        )
        for k, outline in enumerate(outlines)
    )
    if not notes and not volume.any():
        notes.append("No rock lies above the contact in the ground that was measured.")
    if leaks.any() and np.isfinite(levels).any():
        notes.append(_leak_note(sum(bool(each.leaks.any()) for each in sums), len(sums)))
    notes += _ground_notes(zones, areas, missing / (missing + gauge.covered.sum()))
    if 1 < len(sums) < _FEW_DRAWS:
        notes.append(f"{len(sums)} surfaces are too few for a steady P90 and P10. Draw 50 or more.")
    report(1)
    totals = float(volume.sum()), float(area.sum())
    return RockVolume(*totals, blocks, draws.sum(axis=1), missing, tuple(curves), tuple(notes))


def _layers(
    top: Grid | Iterable[Grid],
    base: Surfaces,
    thickness: Surfaces,
    down: float,
    faults: Shapes,
    snap: float | None,
) -> tuple[GridSpec, Iterator[Layer]]:
    """Return the grids' pixels, and each top with its base, read only when it is asked for."""
    if base is not None and thickness is not None:
        raise FaultGridError("There is both a base and a thickness. Give only one of them.")
    name, below = ("base", base) if thickness is None else ("thickness", thickness)
    tops = iter(top) if np.iterable(top) else iter([top])
    if (first := next(tops, None)) is None:
        raise FaultGridError("There is no top surface. Give a Grid, or several.")
    values_of(first)
    spec, sign = first.spec, down if thickness is None else 1

    def read(grid: Grid, sign: float, name: str) -> np.ndarray:
        values = depths_of(grid, sign, name)
        if grid.spec == spec:
            return values
        network = network_of(values, grid.spec, faults, snap)
        return at_nodes(GridReader(Grid(values, grid.spec), network), spec)

    def layer(grid: Grid, other: Grid | float | None) -> Layer:
        upper = read(grid, down, "top")
        if other is None:
            return Layer(upper, None)
        if isinstance(other, (int, float, np.number)):
            other = Grid(np.broadcast_to(float(other), spec.shape), spec)
        lower = read(other, sign, name) + (0 if thickness is None else upper)
        gap = lower - upper
        if np.isnan(gap).all():
            raise FaultGridError(f"The {name} has no values where the top has. Check its extent.")
        if not (gap > (slack := rounding_of(upper))).any() and (gap < -slack).any():
            raise FaultGridError(
                "The thickness is negative everywhere. Give it as a positive distance."
                if thickness is not None
                else f"The base lies above the top everywhere, with the values read as "
                f"{_sense(down)}. Swap the two, or say that the values are {_sense(-down)}."
            )
        upper[np.isnan(gap)] = lower[np.isnan(gap)] = np.nan
        return Layer(upper, lower)

    def layers() -> Iterator[Layer]:
        if not np.iterable(below):
            yield from map(layer, chain([first], tops), repeat(below))
            return
        for grid, other in zip_longest(chain([first], tops), below):
            if grid is None or other is None:
                raise FaultGridError(f"Give one {name} for all the tops, or one for each.")
            yield layer(grid, other)

    return spec, layers()


def _contacts(
    contact: ArrayLike | None, points: ArrayLike, zones: Zones, areas: Boundary, has_base: bool
) -> tuple[np.ndarray, list[str]]:
    """Return each zone's contact, or NaN, and warnings."""
    given, notes = as_numbers(contact, "The contact"), []
    if given.shape not in ((), (areas.count if areas.areas else 1,)) or np.isinf(given).any():
        raise FaultGridError(
            f"Give one finite contact, or one for each of the boundary's {areas.count} polygons."
        )
    levels = np.broadcast_to(given, max(areas.count, 1))[zones.polygon]
    xyz = as_positions(points, "xyz").reshape(-1, 3)
    if not np.isfinite(xyz).all():
        raise FaultGridError("Each of the contact points needs a finite x, y and level.")
    zone = zones.of(xyz[:, :2])
    if len(lost := xyz[zone < 0]):
        notes.append(
            f"{len(lost)} contact point(s) lie outside the ground that was measured, and were not "
            f"used (first: {place_text(*lost[0, :2])})."
        )
    xyz, zone = xyz[zone >= 0], zone[zone >= 0]
    levels[zone] = xyz[:, 2]
    if len(other := np.flatnonzero(levels[zone] != xyz[:, 2])):
        x, y, z = xyz[other[0]]
        raise FaultGridError(
            f"One block has two contacts: {z:g} at {place_text(x, y)}, and "
            f"{levels[zone[other[0]]]:g}. Keep one of them, or part the two with a fault or with "
            "polygons of the boundary."
        )
    if np.isnan(levels).all() and (contact is not None or len(lost) or not has_base):
        raise FaultGridError(
            "No block has a contact. Give one, or give a base and no contact for all the rock "
            "between the two surfaces."
        )
    if np.isnan(levels).any() and not np.isnan(levels).all():
        notes.append(f"{np.isnan(levels).sum()} block(s) have no contact, and count as empty.")
    check_magnitude(0, *levels[np.isfinite(levels)])
    return levels, notes


def _sense(down: float) -> str:
    return "depths" if down > 0 else "elevations"


def _contact_notes(levels: np.ndarray, layer: Layer, down: float) -> list[str]:
    """Warn of the first contact above the whole layer, and the first below it."""
    high, low = np.nanmin(layer.top), np.nanmax(layer.top if layer.base is None else layer.base)
    notes = []
    for wrong, where in (
        (down * levels <= high, "above the whole surface, so no rock counts"),
        (down * levels > low, "below the whole surface, so all the map counts"),
    ):
        if wrong.any():
            level = levels[wrong][0]
            cure = "Check it, its unit, and which way is down."
            # Nearer with its sign changed: the surface's own, or near it.
            if abs(-down * level - (high + low) / 2) < abs(down * level - (high + low) / 2) / 2:
                cure = f"It seems to have the wrong sign: try {-level:g}."
            notes.append(
                f"The contact at {level:g} lies {where}. The {_sense(down)} run from "
                f"{down * high:g} down to {down * low:g}. {cure}"
            )
    return notes


def _leak_note(leaking: int, count: int) -> str:
    some = f"In {leaking:,} of the {count:,} surfaces, rock" if count > 1 else "Rock"
    return (
        f"{some} above the contact reaches the edge of the map or NoData. What lies beyond is not "
        "counted, and the trap may spill there."
    )


def _ground_notes(zones: Zones, areas: Boundary, missing: float) -> list[str]:
    notes = []
    if zones.overlaps:
        notes.append(
            "Polygons of the boundary overlap. Shared ground counts once, in the smallest."
        )
    if areas.areas and len(empty := np.setdiff1d(np.arange(areas.count), zones.polygon)) > len(
        areas.blanks
    ):
        notes.append(f"{len(empty)} polygon(s) of the boundary hold none of the surface.")
    if areas.areas and missing > 1e-3:
        notes.append(f"{missing:.1%} of the area within the boundary has no data, and no volume.")
    return notes
