"""`grid_stack`: horizons that honour their picks and never cross."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import rounding_of
from ..checks import as_count, as_points, check_magnitude
from ..errors import FaultGridError, place_text
from ..faults.network import FaultNetwork
from ..faults.reader import Field, GridReader, as_field, at_nodes
from ..geometry.shapes import Shapes, as_geometries
from ..gridding.points import grid_points
from ..model.blunders import find_blunders
from ..model.cloud import Cloud
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, area_for, slices_in
from ..sizing import check_size, one_piece_limit
from .hanging import Run
from .picks import MOSTLY, Picks, PickTable, compare, find_inversions, in_wells
from .remainder import grid_remainder, without_throws
from .tie import choose_scale

Points = tuple[ArrayLike, ArrayLike]
Horizon = Union[Points, Grid]
MAX_HORIZONS = 200
_GRIDS_IN_A_SOLVE = 4  # horizons, with their thicknesses, that take the memory of one solve
_WIDER, _SMALL = 4, 300_000  # the area solved may be this many times the map, or this many nodes
_LISTED = 10  # picks of a horizon that a warning names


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
    given, report = _as_horizons(horizons), Progress(progress)
    check_size(spec, one_piece_limit() // (1 + len(given) // _GRIDS_IN_A_SOLVE))
    faults, boundary = as_geometries(faults), as_geometries(boundary, "boundary")
    network = FaultNetwork.read(faults).joined(spec, snap)
    field = _Field(given, names, 1 if depths else -1, network)
    field.read_picks(wells, drop_blunders, report.part(0, 0.03))
    table = field.table(bottoms)
    area = area_for(table.xy, spec) if len(table.xy) else spec
    area = area if area.size <= min(max(_WIDER * spec.size, _SMALL), one_piece_limit()) else spec
    ends = {as_count(each, "An erosion surface's number", 0, len(given) - 1) for each in erosion}
    guide = field.guide(reference, area)

    def structure(xy: np.ndarray, z: np.ndarray, remainder: bool = False, **more: Any) -> Grid:
        more.update(smoothing=smoothing, snap=snap, boundary=boundary)
        if remainder:
            return grid_remainder(xy, z, area, faults=lines, **more)
        grid = grid_points(xy, field.sign * z, area, faults, **more)
        return replace(grid, values=field.sign * grid.values)

    lines = without_throws(faults)
    thickness = partial(
        grid_remainder,
        spec=area,
        faults=lines if faulted_thickness else (),
        smoothing=smoothing,
        snap=snap,
    )
    first = 0
    for last in sorted(ends | {len(given) - 1}):
        eroded = _take_eroded(table, first, last, field.readers)
        run = Run(table, first, last, eroded, area, network, structure, thickness)
        field.grid_run(run, guide, report.part(first / len(given), (last + 1) / len(given)))
        first = last + 1
    rim = FaultNetwork.read(boundary=boundary)
    stack = field.result(spec, rim.within_boundary(spec) if rim.breaks else True)
    report(1)
    return stack


def _as_horizons(horizons: Iterable[Horizon]) -> list[Horizon]:
    given = list(horizons) if np.iterable(horizons) else []
    if not 1 <= len(given) <= MAX_HORIZONS:
        raise FaultGridError(
            f"Give a list of 1 to {MAX_HORIZONS} horizons, top first, each (xy, z) or a Grid."
        )
    return given


def _as_pair(points: object, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if not isinstance(points, (tuple, list)) or len(points) != 2:
        raise FaultGridError(f"{name} is not (xy, z). Give (n, 2) positions and n values.")
    try:
        return as_points(*points)
    except FaultGridError as error:
        raise FaultGridError(f"{name}: {error}") from None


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


class _Field:
    """The horizons as they are read, checked and gridded, in depths that are positive down."""

    def __init__(
        self, given: list[Horizon], names: Sequence[str] | None, sign: int, network: FaultNetwork
    ) -> None:
        if names is not None and (isinstance(names, str) or len(names) != len(given)):
            raise FaultGridError(f"There are {len(given)} horizons. Give one name for each.")
        numbers = range(len(given))
        self.names = [f'"{names[k]}"' if names is not None else f"Horizon {k + 1}" for k in numbers]
        self.sign, self._given, self._network = sign, given, network
        self.readers = {
            k: GridReader(each, network, self.names[k])
            for k, each in enumerate(given)
            if isinstance(each, Grid)
        }
        self._notes: list[list[str]] = [[] for _ in numbers]
        self._picks: list[Picks] = []
        self._rows: list[np.ndarray] = []  # of the picks, in what was given
        self._blunders = [np.empty(0, np.intp) for _ in numbers]
        self._out_of_order = [np.empty(0, np.intp) for _ in numbers]
        self._labels: list[np.ndarray] = []
        self._grids: dict[int, Grid] = {}
        self._anchors: list[int] = []

    def read_picks(
        self, wells: Sequence[Sequence[object] | None] | None, drop: bool, progress: Progress
    ) -> None:
        """Take the picks that are finite and in order, and name the rest."""
        if wells is not None and len(wells) != len(self._given):
            raise FaultGridError("wells needs one list of labels for each horizon, or None for it.")
        points = []
        for k, (each, name) in enumerate(zip(self._given, self.names)):
            xy, z, finite = _as_pair(([], []) if k in self.readers else each, name)
            own = None if wells is None or k in self.readers else wells[k]
            labels = np.full(len(z), None) if own is None else np.asarray(own, object)
            if labels.shape != z.shape:
                raise FaultGridError(f"{name} has {len(z)} picks. Give one well for each.")
            if k not in self.readers and not finite.any():
                raise FaultGridError(f"{name} has no pick with a position and a value. Give one.")
            check_magnitude(*np.abs(z[finite]).max(initial=0, keepdims=True))
            if not finite.all():
                self._note(k, f"{(~finite).sum()} pick(s) lack a position or a value: skipped.")
            points.append((xy[finite], self.sign * z[finite]))
            self._rows.append(np.flatnonzero(finite))
            self._labels.append(labels)
        labelled = [labels[rows].tolist() for labels, rows in zip(self._labels, self._rows)]
        self._picks = in_wells(points, None if wells is None else labelled)
        self._check_order()
        self._drop_inversions()
        for k, picks in enumerate(self._picks):
            if len(picks.z):
                odd = find_blunders(Cloud.of(picks.xy, picks.z, self._network), progress)
                self._name_blunders(k, odd, drop)

    def _check_order(self) -> None:
        for k, pair in enumerate(zip(self._picks, self._picks[1:])):
            votes = compare(*pair)
            if votes.is_reversed:
                raise self._upside_down(k, f"at {votes.below} of {sum(votes[:2])} picks")

    def _upside_down(self, upper: int, where: str) -> FaultGridError:
        sense = "depths; for elevations, set depths=False"
        if self.sign < 0:
            sense = "elevations; for depths, set depths=True"
        return FaultGridError(
            f"{self.names[upper + 1]} lies above {self.names[upper]} {where}. Give the horizons "
            f"top first. The values were taken as {sense}."
        )

    def _drop_inversions(self) -> None:
        found = find_inversions(self._picks)
        wrong = [[each for each in found if each.horizon == k] for k in range(len(self._picks))]
        for k, own in enumerate(wrong):
            if own:
                told = [
                    f"{self._pick(k, each.row)}, against {self.names[each.other[0]]} at "
                    f"{self.sign * self._picks[each.other[0]].z[each.other[1]]:g}"
                    for each in own[:_LISTED]
                ]
                self._list(k, len(own), "are out of order, and were left out", told)
        for k, own in enumerate(wrong):
            rows = np.array([each.row for each in own], np.intp)
            self._out_of_order[k] = self._rows[k][rows]
            self._drop(k, rows)

    def _name_blunders(self, k: int, odd: np.ndarray, drop: bool) -> None:
        if len(odd):
            fate = "were left out" if drop else "were kept (DROP_BLUNDERS leaves them out)"
            told = [self._pick(k, row) for row in odd[:_LISTED]]
            self._list(k, len(odd), f"look like blunders, and {fate}", told)
            self._blunders[k] = self._rows[k][odd]
            self._drop(k, odd if drop else odd[:0])

    def _drop(self, k: int, rows: np.ndarray) -> None:
        kept = np.delete(np.arange(len(self._rows[k])), rows)
        if len(rows) and not len(kept):
            raise FaultGridError(f"{self._notes[k][-1]} None is left. Correct them.")
        self._picks[k], self._rows[k] = self._picks[k].only(kept), self._rows[k][kept]

    def _pick(self, k: int, row: int) -> str:
        picks, label = self._picks[k], self._labels[k][self._rows[k][row]]
        where = f"at {place_text(*picks.xy[row])}" if label in (None, "") else f"in well {label}"
        return f"{self.sign * picks.z[row]:g} {where}"

    def _list(self, k: int, count: int, what: str, told: list[str]) -> None:
        self._note(k, f"{count} pick(s) {what}: {'; '.join(told)}{'; …' * (count > len(told))}.")

    def _note(self, k: int, *texts: str) -> None:
        self._notes[k] += [f"{self.names[k]}: {text}" for text in texts]

    def table(self, bottoms: Points | None) -> PickTable:
        """Return the picks by place, with the depths there of the horizons that are grids."""
        for fixed, reader in self.readers.items():
            for k, picks in enumerate(self._picks):
                there = self.sign * reader(picks.xy)
                beyond = (there - picks.z) * np.sign(k - fixed)
                wrong = np.flatnonzero(beyond > rounding_of(there.astype(np.float32)))
                if abs(k - fixed) == 1 and len(wrong) > MOSTLY * (beyond < 0).sum():
                    raise self._upside_down(min(k, fixed), f"at {len(wrong)} picks")
                if len(wrong):
                    what = f"are out of order with {self.names[fixed]}, and were moved on to it"
                    self._list(k, len(wrong), what, [self._pick(k, row) for row in wrong[:_LISTED]])
                    self._out_of_order[k] = np.union1d(self._out_of_order[k], self._rows[k][wrong])
                    picks.z[wrong] = there[wrong]
        xy, z, finite = _as_pair(([], []) if bottoms is None else bottoms, "bottoms")
        table = PickTable.of(self._picks, (xy[finite], self.sign * z[finite]))
        for k, reader in self.readers.items():
            table.z[:, k] = self.sign * reader(table.xy)
        for k, count in enumerate(table.clashes):
            if count:
                self._note(k, f"At {count} place(s), picks with different values were averaged.")
        return table

    def guide(self, reference: tuple[int, Grid | Field] | None, area: GridSpec) -> dict[int, Grid]:
        """Return the reference in its horizon's units, by that horizon's number."""
        if reference is None:
            return {}
        if not isinstance(reference, (tuple, list)) or len(reference) != 2:
            raise FaultGridError("reference must be a horizon's number, from 0, and a Grid.")
        k = as_count(reference[0], "The reference's horizon", 0, len(self._given) - 1)
        if self.readers:
            raise FaultGridError("A horizon is a Grid already. Give that or a reference, not both.")
        reader, picks = as_field(reference[1], self._network, "The reference"), self._picks[k]
        scale = choose_scale(picks.xy, self.sign * picks.z, reader(picks.xy))
        self._note(k, *scale.warnings)
        values = self.sign * scale.apply(at_nodes(reader, area))
        return {k: Grid(values, area, regression=scale.regression)}

    def grid_run(self, run: Run, guide: dict[int, Grid], progress: Progress) -> None:
        """Grid some conformable horizons, and cut them by the one above."""
        members = range(run.first, run.last + 1)
        fixed = [k for k in members if k in self.readers]
        counts = np.isfinite(run.table.z).sum(axis=0)
        anchor = fixed[0] if fixed else max(members, key=lambda k: (k in guide, counts[k]))
        self._anchors.append(anchor)
        for k in fixed:
            self._grids[k] = Grid(self.sign * at_nodes(self.readers[k], run.spec), run.spec)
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
                raise FaultGridError(f"{self.names[k]}: {error}") from None
        for k in members if run.first else ():
            values = np.maximum(self._grids[k].values, self._grids[run.first - 1].values)
            self._grids[k] = replace(self._grids[k], values=values)

    def _grid_anchor(self, run: Run, k: int, guide: Grid | None, progress: Progress) -> None:
        grid = run.grid_structure(k, guide.values if guide else None, progress)
        self._note(k, *(text for text in grid.warnings if "blunder" not in text))
        self._grids[k] = replace(grid, regression=guide.regression if guide else None)

    def _cut_fixed(self, k: int, has_above: bool) -> None:
        """Hold the horizons since the last grid above this one, and this one below that."""
        values = self._grids[k].values
        if np.isnan(values).all():
            raise FaultGridError("The grid has no value on the map. Check the extent and the CRS.")
        if not has_above:
            return
        above = max(other for other in self.readers if other < k)
        gaps = values - self._grids[above].values
        crossed = int((gaps < -rounding_of(values.astype(np.float32))).sum())
        if above == k - 1 and crossed > MOSTLY * (gaps > 0).sum():
            raise self._upside_down(above, "over most of the map")
        if crossed:
            self._note(
                k, f"It crosses {self.names[above]} at {crossed:,} nodes, and was cut there."
            )
        np.copyto(values, self._grids[above].values, where=gaps < 0)
        for between in range(above + 1, k):
            own = self._grids[between].values
            np.copyto(own, values, where=own > values)

    def result(self, spec: GridSpec, inside: np.ndarray | bool) -> Stack:
        """Return the horizons on the user's grid, in the user's sense."""
        stack = Stack()
        for k, picks in enumerate(self._picks):
            grid = self._grids.pop(k)
            misses = GridReader(grid, self._network)(picks.xy) - picks.z
            if lost := int(np.isnan(misses).sum()):
                self._note(k, f"{lost} pick(s) lie off the map, or where the stack has no value.")
            if not grid.converged:
                self._note(k, "The solver did not converge, so the surface may be inexact.")
            given = self._given[k]
            values = self.sign * grid.values[slices_in(spec, grid.spec)]
            stack.append(
                replace(
                    grid,
                    values=np.where(inside, values, np.nan),
                    spec=spec,
                    points_used=len(picks.z),
                    points_skipped=0
                    if isinstance(given, Grid)
                    else len(self._labels[k]) - len(picks.z),
                    misfit=float(np.sqrt(np.nansum(misses**2) / max(np.isfinite(misses).sum(), 1))),
                    blunders=self._blunders[k],
                    warnings=tuple(self._notes[k]),
                )
            )
        stack.thickness = [
            Grid(np.abs(lower.values - upper.values), spec)
            for upper, lower in zip(stack, stack[1:])
        ]
        stack.out_of_order, stack.anchors = self._out_of_order, self._anchors
        stack.warnings = tuple(text for grid in stack for text in grid.warnings)
        return stack
