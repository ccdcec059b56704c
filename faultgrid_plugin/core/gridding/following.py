"""Puts a drift back on to the gridded remainder, with the doubt that its slope adds."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ..faults.reader import Field, GridReader, at_nodes
from ..model.kernel import tension_of
from ..progress import Progress
from ..raster import Grid, GridSpec, area_for, sketch_of
from .drift import Drift
from .limits import LimitSource
from .surface import Problem, surface_from_points
from .survey import Settings, Survey

_NODES = 40_000  # of the grid that stands for what the points alone show of the drift


class Following:
    """The last step of a run. Without a drift, it changes nothing."""

    def __init__(self, survey: Survey, limits: LimitSource) -> None:
        self._survey, self._limits = survey, limits
        self._last: tuple[GridSpec, np.ndarray] | None = None

    @property
    def is_in_doubt(self) -> bool:
        """Whether there is a drift whose slope is not certain."""
        return self._limits.drift is not None and self._limits.drift.slope.error > 0

    def restore(self, grid: Grid) -> Grid:
        """Return the whole surface, given the remainder on a window."""
        if (drift := self._limits.drift) is None:
            return grid
        if self._last is None or self._last[0] != grid.spec:
            self._last = grid.spec, drift.on(grid.spec)
        values, spread, warnings = grid.values + self._last[1], grid.uncertainty, grid.warnings
        if bounds := self._limits.given_on(grid.spec):
            np.clip(values, *bounds, out=values)  # against rounding
        if spread is not None and self.is_in_doubt:
            spread = np.hypot(spread, np.where(spread > 0, self.doubt(grid.spec), 0))
        if (np.isnan(values) > np.isnan(grid.values)).any():
            warnings += ("The trend does not cover the whole map, which is NoData beyond it.",)
        return replace(
            grid,
            values=values,
            uncertainty=None if spread is None else np.where(np.isnan(values), np.nan, spread),
            warnings=warnings,
            regression=drift.regression,
        )

    def doubt(self, spec: GridSpec) -> np.ndarray:
        """Return how the surface would move if the slope rose by its standard error.

        The remainder would fall to meet the points, so only what they miss of the drift counts.
        """
        return at_nodes(self._unseen, spec)

    @cached_property
    def _unseen(self) -> Field:
        drift, survey = cast(Drift, self._limits.drift), self._survey
        area = sketch_of(area_for(survey.xy, self._limits.spec), _NODES)
        network = survey.network.untied
        own = Survey(survey.xy, drift.surface(survey.xy), network)
        span = float(np.ptp(survey.xy, axis=0).max()) or 1.0
        settings = Settings(tension=tension_of(survey.model.reach, span))
        problem = Problem(area, settings, None, replace(survey.model, noise=0.0))
        seen = surface_from_points(own, problem, Progress())[0]
        seen.settle(Progress())
        reader = GridReader(Grid(seen.values, area), network)
        return lambda xy: drift.slope.error * (drift.surface(xy) - reader(xy))
