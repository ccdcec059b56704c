"""`grid_stack`: horizons that honour their picks and never cross."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import rms, rounding_of
from ..checks import as_count
from ..errors import FaultGridError
from ..faults.network import FaultNetwork
from ..faults.reader import Field, GridReader, as_field, at_nodes
from ..geometry.shapes import Shapes, as_geometries
from ..gridding.examine import BlunderWarning
from ..gridding.points import grid_points
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, area_for, slices_in
from ..sizing import check_size, one_piece_limit
from .hanging import Run
from .intake import Horizon, Intake, Points
from .picks import MOSTLY, PickTable
from .remainder import grid_remainder, without_throws
from .tie import choose_scale

_GRIDS_IN_A_SOLVE = 4  # horizons, with their thicknesses, that take the memory of one solve
_WIDER, _SMALL = 4, 300_000  # the area solved may be this many times the map, or this many nodes


class Stack(list[Grid]):
    """The horizons, top first, each a `Grid` whose `misfit` is the RMS miss at its picks.

    `thickness` has a `Grid` for each zone between two. `out_of_order` has, for each horizon, the
    rows of the picks that broke the order. `anchors` are the horizons that the others were hung
    from. `warnings` are those of all the horizons.

    >>> spec = GridSpec.from_bounds(0, 0, 20, 10, 10)
    >>> stack = grid_stack([([(5, 5)], [100]), ([(5, 5)], [130])], spec, depths=True)
    >>> stack.thickness[0].values.round(6).tolist()
    [[30.0, 30.0]]
    """

    thickness: list[Grid]
    out_of_order: list[np.ndarray]
    anchors: list[int]
    warnings: tuple[str, ...]


def grid_stack(
    horizons: Iterable[Horizon],
    spec: GridSpec,
    faults: Shapes = (),
    depths: bool = False,
    *,
    names: Sequence[str] | None = None,
    wells: Sequence[Sequence[object] | None] | None = None,
    bottoms: Points | None = None,
    erosion: Iterable[int] = (),
    reference: tuple[int, Grid | Field] | None = None,
    faulted_thickness: bool = False,
    smoothing: float | str = 0,
    drop_blunders: bool = False,
    snap: float | None = None,
    boundary: Shapes = (),
    progress: Callback = None,
) -> Stack:
    """Grid horizons, given top first, so that each honours its picks and none crosses another.

    Each is `(xy, z)` as for `grid_points`, or a `Grid` on any pixels, which is kept as it is. The
    best known is gridded with the faults. The rest are hung from it by their vertical thicknesses,
    which may pinch out. Picks that break the order in their well are named and left out.

    >>> xy = [(0, 0), (40, 0), (0, 20), (40, 20)]
    >>> top, base = (xy, [100, 140, 100, 140]), (xy[:1], [125])
    >>> grids = grid_stack([top, base], GridSpec.from_bounds(0, 0, 40, 20, 10), depths=True)
    >>> grids[1].values[0].round(6).tolist()
    [130.0, 140.0, 150.0, 160.0]

    Args:
        depths: Whether larger values are lower.
        names: The horizons' names, for messages.
        wells: For each horizon, each pick's well. Without it, picks at one place are one well's.
        bottoms: `(xy, z)` of where wells end, at the place of each one's deepest pick. The horizons
            under that pick stay below the bottom.
        erosion: The numbers, from 0, of the horizons that cut those below them.
        reference: A horizon's number, and a `Grid` in depth or in time that gives it its shape. It
            is tied to that horizon's picks, as by `tie_grid`.
        faulted_thickness: Let thicknesses break at the faults too, as they do at growth faults.
        drop_blunders: Leave out the picks in each horizon's `Grid.blunders`.

    The rest is as for `grid_points`.
    """
    check_size(spec)
    faults, boundary = as_geometries(faults), as_geometries(boundary, "boundary")
    network, report = FaultNetwork.read(faults).joined(spec, snap), Progress(progress)
    given = Intake(horizons, names, 1 if depths else -1, network)
    count = len(given.names)
    most = one_piece_limit() // (1 + count // _GRIDS_IN_A_SOLVE)
    check_size(spec, most)
    ends = {as_count(each, "An erosion surface's number", 0, count - 1) for each in erosion}
    given.read_picks(wells, drop_blunders, report.part(0, 0.03))
    table, builder = given.table(bottoms), _Builder(given)
    area = area_for(table.xy, spec) if len(table.xy) else spec
    area = area if area.size <= min(max(_WIDER * spec.size, _SMALL), most) else spec
    guide = builder.guide(reference, area)

    def structure(xy: np.ndarray, z: np.ndarray, remainder: bool = False, **more: Any) -> Grid:
        more.update(smoothing=smoothing, snap=snap, boundary=boundary)
        if remainder:
            return grid_remainder(xy, z, area, faults=lines, **more)
        grid = grid_points(xy, given.sign * z, area, faults, **more)
        return replace(grid, values=given.sign * grid.values)

    lines = without_throws(faults)
    thickness = partial(
        grid_remainder,
        spec=area,
        faults=lines if faulted_thickness else (),
        smoothing=smoothing,
        snap=snap,
    )
    first = 0
    for last in sorted(ends | {count - 1}):
        eroded = _take_eroded(table, first, last, given.readers)
        run = Run(table, first, last, eroded, area, network, structure, thickness)
        builder.grid_run(run, guide, report.part(first / count, (last + 1) / count))
        first = last + 1
    rim = FaultNetwork.read(boundary=boundary)
    stack = builder.result(spec, rim.within_boundary(spec) if rim.breaks else True)
    report(1)
    return stack


def _take_eroded(table: PickTable, first: int, last: int, fixed: Iterable[int]) -> np.ndarray:
    """Mark where wells show a run's horizons to be cut away, and take those picks off the table.

    They are picked on the erosion surface itself, or missing between it and the first pick below.
    """
    eroded = np.zeros(table.z.shape, bool)
    if first:
        cut = table.z[:, first - 1]
        gone = np.isfinite(cut)
        for horizon in range(first, last + 1):
            z = table.z[:, horizon]
            on_it = z - cut <= rounding_of(cut)
            gone &= on_it | (np.isnan(z) & np.isfinite(table.z[:, horizon + 1 : last + 1]).any(1))
            if horizon not in fixed and (np.isfinite(z) & ~on_it).any():
                eroded[:, horizon], z[on_it] = gone, np.nan
    return eroded


class _Builder:
    """The horizons as they are gridded, in depths that are positive down."""

    def __init__(self, intake: Intake) -> None:
        self._in = intake
        self._grids: dict[int, Grid] = {}
        self._anchors: list[int] = []

    def guide(self, reference: tuple[int, Grid | Field] | None, area: GridSpec) -> dict[int, Grid]:
        """Return the reference in its horizon's units, by that horizon's number."""
        if reference is None:
            return {}
        if not isinstance(reference, (tuple, list)) or len(reference) != 2:
            raise FaultGridError("reference must be a horizon's number, from 0, and a Grid.")
        k = as_count(reference[0], "The reference's horizon", 0, len(self._in.names) - 1)
        if self._in.readers:
            raise FaultGridError("A horizon is a Grid already. Give that or a reference, not both.")
        reader, picks = as_field(reference[1], self._in.network, "The reference"), self._in.picks[k]
        scale = choose_scale(picks.xy, self._in.sign * picks.z, reader(picks.xy))
        self._in.note(k, *scale.warnings)
        values = self._in.sign * scale.apply(at_nodes(reader, area))
        return {k: Grid(values, area, regression=scale.regression)}

    def grid_run(self, run: Run, guide: dict[int, Grid], progress: Progress) -> None:
        """Grid some conformable horizons, and cut them by the one above."""
        members = range(run.first, run.last + 1)
        fixed = [k for k in members if k in self._in.readers]
        counts = np.isfinite(run.table.z).sum(axis=0)
        anchor = fixed[0] if fixed else max(members, key=lambda k: (k in guide, counts[k]))
        self._anchors.append(anchor)
        for k in fixed:
            self._grids[k] = Grid(self._in.sign * at_nodes(self._in.readers[k], run.spec), run.spec)
        order = [anchor, *range(anchor + 1, run.last + 1), *range(anchor - 1, run.first - 1, -1)]
        for turn, k in enumerate(order):
            step, known = progress.part(turn / len(order), (turn + 1) / len(order)), k + 1
            known = k - 1 if k > anchor else known
            try:
                if k in fixed:
                    self._cut_fixed(k, k > anchor)
                elif k == anchor:
                    self._grid_anchor(run, k, guide.get(k), step)
                else:
                    self._grids[k] = run.hang(k, known, self._grids[known].values, step)
            except FaultGridError as error:
                raise FaultGridError(f"{self._in.names[k]}: {error}") from None
        for k in members if run.first else ():
            values = np.maximum(self._grids[k].values, self._grids[run.first - 1].values)
            self._grids[k] = replace(self._grids[k], values=values)

    def _grid_anchor(self, run: Run, k: int, guide: Grid | None, progress: Progress) -> None:
        grid = run.grid_structure(k, guide.values if guide else None, progress)
        self._in.note(k, *(text for text in grid.warnings if not isinstance(text, BlunderWarning)))
        self._grids[k] = replace(grid, regression=guide.regression if guide else None)

    def _cut_fixed(self, k: int, has_above: bool) -> None:
        """Hold the horizons since the last grid above this one, and this one below that."""
        values = self._grids[k].values
        if np.isnan(values).all():
            raise FaultGridError("The grid has no value on the map. Check the extent and the CRS.")
        if not has_above:
            return
        above = max(other for other in self._in.readers if other < k)
        gaps = values - self._grids[above].values
        crossed = int((gaps < -rounding_of(values.astype(np.float32))).sum())
        if above == k - 1 and crossed > MOSTLY * (gaps > 0).sum():
            raise self._in.upside_down(above, "over most of the map")
        if crossed:
            self._in.note(
                k, f"It crosses {self._in.names[above]} at {crossed:,} nodes, and was cut there."
            )
        np.copyto(values, self._grids[above].values, where=gaps < 0)
        for between in range(above + 1, k):
            own = self._grids[between].values
            np.copyto(own, values, where=own > values)

    def result(self, spec: GridSpec, inside: np.ndarray | bool) -> Stack:
        """Return the horizons on the user's grid, in the user's sense."""
        stack = Stack()
        for k, picks in enumerate(self._in.picks):
            grid = self._grids.pop(k)
            misses = GridReader(grid, self._in.network)(picks.xy) - picks.z
            if lost := int(np.isnan(misses).sum()):
                self._in.note(
                    k, f"{lost} pick(s) lie off the map, or where the stack has no value."
                )
            if not grid.converged:
                self._in.note(k, "The solver did not converge, so the surface may be inexact.")
            values = self._in.sign * grid.values[slices_in(spec, grid.spec)]
            stack.append(
                replace(
                    grid,
                    values=np.where(inside, values, np.nan),
                    spec=spec,
                    points_used=len(picks.z),
                    points_skipped=self._in.skipped(k),
                    misfit=float(np.nan_to_num(rms(misses))),
                    blunders=self._in.blunders[k],
                    warnings=tuple(self._in.notes[k]),
                )
            )
        stack.thickness = [
            Grid(np.abs(lower.values - upper.values), spec)
            for upper, lower in zip(stack, stack[1:])
        ]
        stack.out_of_order, stack.anchors = self._in.out_of_order, self._anchors
        stack.warnings = tuple(text for grid in stack for text in grid.warnings)
        return stack
