"""The user's settings for gridding, checked."""

from __future__ import annotations

from dataclasses import dataclass

from ..checks import as_amount, as_choice
from ..errors import FaultGridError

ENERGIES = ("thin-plate", "axes")
OWN_NODE = 0.5  # the r1 at which each point fixes its nearest node and no other


@dataclass(frozen=True)
class Settings:
    """See `grid_points`.

    The pure spline leaves a block undetermined if its fixed nodes spread less than `least_spread`
    cells either way.
    """

    r1: float = OWN_NODE
    r2: float | None = None
    tolerance: float = 1e-4
    energy: str = "thin-plate"
    tension: float | None = None
    smoothing: float = 0
    max_distance: float | None = None
    blank_faults: bool = False
    blank_empty_blocks: bool = False
    least_spread: float = 0.45  # nodes along one slanting line spread 0.29 cells across it

    def __post_init__(self) -> None:
        as_choice(self.energy, "The energy", ENERGIES)
        for field, name, optional, allow_zero in (
            ("r1", "r1", False, False),
            ("r2", "r2", True, False),
            ("tolerance", "The tolerance", False, False),
            ("tension", "The tension", True, True),
            ("smoothing", "The smoothing", False, True),
            ("max_distance", "The greatest distance from the data", True, False),
        ):
            if not optional or getattr(self, field) is not None:
                object.__setattr__(self, field, as_amount(getattr(self, field), name, allow_zero))
        if self.r2 is not None and self.r2 < self.r1:
            raise FaultGridError(
                f"r2 ({self.r2:g}) is less than r1 ({self.r1:g}). Raise it, or leave it automatic."
            )
        if self.tension is not None and self.tension > 1:
            raise FaultGridError(
                f"The tension is {self.tension:g}. Give a number from 0 (a pure spline) to 1 "
                "(a membrane), or leave it automatic."
            )
