"""What a stack is given: horizons as picks or grids, less the picks that cannot be used."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Union

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import rounding_of
from ..checks import as_points, check_magnitude
from ..errors import FaultGridError, place_text
from ..faults.network import FaultNetwork
from ..faults.reader import GridReader
from ..model.blunders import find_blunders
from ..model.cloud import Cloud
from ..progress import Progress
from ..raster import Grid
from .picks import MOSTLY, Picks, PickTable, compare, find_inversions, in_wells

Points = tuple[ArrayLike, ArrayLike]
Horizon = Union[Points, Grid]
MAX_HORIZONS = 200
_LISTED = 10  # picks of a horizon that a warning names


class Intake:
    """The horizons as they were given, checked, in depths that are positive down.

    Each list has an entry a horizon. `readers` are those that are grids. `blunders` and
    `out_of_order` hold rows of what was given, and `notes` hold warnings.
    """

    def __init__(
        self,
        horizons: Iterable[Horizon],
        names: Sequence[str] | None,
        sign: int,
        network: FaultNetwork,
    ) -> None:
        given = _as_horizons(horizons)
        if names is not None and (isinstance(names, str) or len(names) != len(given)):
            raise FaultGridError(f"There are {len(given)} horizons. Give one name for each.")
        numbers = range(len(given))
        self.names = [f'"{names[k]}"' if names is not None else f"Horizon {k + 1}" for k in numbers]
        self.sign, self._given, self.network = sign, given, network
        self.readers = {
            k: GridReader(each, network, self.names[k])
            for k, each in enumerate(given)
            if isinstance(each, Grid)
        }
        self.notes: list[list[str]] = [[] for _ in numbers]
        self.picks: list[Picks] = []
        self._rows: list[np.ndarray] = []  # of the picks, in what was given
        self.blunders = [np.empty(0, np.intp) for _ in numbers]
        self.out_of_order = [np.empty(0, np.intp) for _ in numbers]
        self._labels: list[np.ndarray] = []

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
                self.note(k, f"{(~finite).sum()} pick(s) lack a position or a value: skipped.")
            points.append((xy[finite], self.sign * z[finite]))
            self._rows.append(np.flatnonzero(finite))
            self._labels.append(labels)
        labelled = [labels[rows].tolist() for labels, rows in zip(self._labels, self._rows)]
        self.picks = in_wells(points, None if wells is None else labelled)
        self._check_order()
        self._drop_inversions()
        for k, picks in enumerate(self.picks):
            if len(picks.z):
                odd = find_blunders(Cloud.of(picks.xy, picks.z, self.network), progress)
                self._name_blunders(k, odd, drop)

    def _check_order(self) -> None:
        for k, pair in enumerate(zip(self.picks, self.picks[1:])):
            votes = compare(*pair)
            if votes.is_reversed:
                raise self.upside_down(k, f"at {votes.below} of {sum(votes[:2])} picks")

    def upside_down(self, upper: int, where: str) -> FaultGridError:
        """Return the error for a horizon that lies below the next."""
        sense = "depths; for elevations, set depths=False"
        if self.sign < 0:
            sense = "elevations; for depths, set depths=True"
        return FaultGridError(
            f"{self.names[upper + 1]} lies above {self.names[upper]} {where}. Give the horizons "
            f"top first. The values were taken as {sense}."
        )

    def _drop_inversions(self) -> None:
        found = find_inversions(self.picks)
        wrong = [[each for each in found if each.horizon == k] for k in range(len(self.picks))]
        for k, own in enumerate(wrong):
            if own:
                told = [
                    f"{self._pick(k, each.row)}, against {self.names[each.other[0]]} at "
                    f"{self.sign * self.picks[each.other[0]].z[each.other[1]]:g}"
                    for each in own[:_LISTED]
                ]
                self._list(k, len(own), "are out of order, and were left out", told)
        for k, own in enumerate(wrong):
            rows = np.array([each.row for each in own], np.intp)
            self.out_of_order[k] = self._rows[k][rows]
            self._drop(k, rows)

    def _name_blunders(self, k: int, odd: np.ndarray, drop: bool) -> None:
        if len(odd):
            fate = "were left out" if drop else "were kept (DROP_BLUNDERS leaves them out)"
            told = [self._pick(k, row) for row in odd[:_LISTED]]
            self._list(k, len(odd), f"look like blunders, and {fate}", told)
            self.blunders[k] = self._rows[k][odd]
            self._drop(k, odd if drop else odd[:0])

    def _drop(self, k: int, rows: np.ndarray) -> None:
        kept = np.delete(np.arange(len(self._rows[k])), rows)
        if len(rows) and not len(kept):
            raise FaultGridError(f"{self.notes[k][-1]} None is left. Correct them.")
        self.picks[k], self._rows[k] = self.picks[k].only(kept), self._rows[k][kept]

    def _pick(self, k: int, row: int) -> str:
        picks, label = self.picks[k], self._labels[k][self._rows[k][row]]
        where = f"at {place_text(*picks.xy[row])}" if label in (None, "") else f"in well {label}"
        return f"{self.sign * picks.z[row]:g} {where}"

    def _list(self, k: int, count: int, what: str, told: list[str]) -> None:
        self.note(k, f"{count} pick(s) {what}: {'; '.join(told)}{'; …' * (count > len(told))}.")

    def note(self, k: int, *texts: str) -> None:
        """Add warnings about a horizon."""
        self.notes[k] += [f"{self.names[k]}: {text}" for text in texts]

    def table(self, bottoms: Points | None) -> PickTable:
        """Return the picks by place, with the depths there of the horizons that are grids."""
        for fixed, reader in self.readers.items():
            for k, picks in enumerate(self.picks):
                there = self.sign * reader(picks.xy)
                beyond = (there - picks.z) * np.sign(k - fixed)
                wrong = np.flatnonzero(beyond > rounding_of(there.astype(np.float32)))
                if abs(k - fixed) == 1 and len(wrong) > MOSTLY * (beyond < 0).sum():
                    raise self.upside_down(min(k, fixed), f"at {len(wrong)} picks")
                if len(wrong):
                    what = f"are out of order with {self.names[fixed]}, and were moved on to it"
                    self._list(k, len(wrong), what, [self._pick(k, row) for row in wrong[:_LISTED]])
                    self.out_of_order[k] = np.union1d(self.out_of_order[k], self._rows[k][wrong])
                    picks.z[wrong] = there[wrong]
        xy, z, finite = _as_pair(([], []) if bottoms is None else bottoms, "bottoms")
        table = PickTable.of(self.picks, (xy[finite], self.sign * z[finite]))
        for k, reader in self.readers.items():
            table.z[:, k] = self.sign * reader(table.xy)
        for k, count in enumerate(table.clashes):
            if count:
                self.note(k, f"At {count} place(s), picks with different values were averaged.")
        return table

    def skipped(self, k: int) -> int:
        """Return how many of a horizon's picks are not used."""
        return len(self._labels[k]) - len(self.picks[k].z)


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
