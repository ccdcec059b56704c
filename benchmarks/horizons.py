"""Seeded synthetic horizons with a known depth everywhere."""

from __future__ import annotations

import numpy as np
from shapely.geometry import LineString

SIDE = 10_000.0


class FoldedHorizon:
    """Folds on a regional dip, 10 km square, cut by curved faults whose throw dies at the tips.

    The faults are cliffs, or ramps whose `heave` is so many times their throw.
    """

    def __init__(
        self, faults: int = 20, seed: int = 0, vertices: int = 60, heave: float = 0
    ) -> None:
        self._heave = heave
        rng = np.random.default_rng(seed)
        self._phase = rng.uniform(0, 2 * np.pi, 3)
        self._shapes = [
            (
                rng.uniform(0.1, 0.9, 2) * SIDE,
                rng.uniform(0, np.pi),
                rng.uniform(0.15, 0.35) * SIDE,
                rng.uniform(-0.25, 0.25),
                rng.uniform(20, 80) * rng.choice([-1, 1]),
            )
            for _ in range(faults)
        ]
        self._along = np.linspace(-1, 1, vertices)
        self.faults = []
        for centre, strike, half, bend, _ in self._shapes:
            local = half * (self._along + 1j * bend * self._along**2) * np.exp(1j * strike)
            self.faults.append(LineString(np.c_[local.real, local.imag] + centre))

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        """Return the depth in metres at (n, 2) positions."""
        x, y = xy[:, 0] / SIDE, xy[:, 1] / SIDE
        a, b, c = self._phase
        depth = 2000 + 150 * x - 80 * y + 60 * np.sin(7 * x + a) * np.cos(5 * y + b)
        depth += 25 * np.sin(9 * (x + 0.6 * y) + c)
        for centre, strike, half, bend, throw in self._shapes:
            local = ((xy - centre) @ (1, 1j)) * np.exp(-1j * strike) / half
            across = local.imag - bend * np.interp(local.real, self._along, self._along**2)
            taper = np.clip(1 - local.real**2, 0, None) ** 2
            side = np.sign(across)
            if self._heave:
                side = np.clip(2 * across * half / (self._heave * abs(throw) * taper + 1e-9), -1, 1)
            depth += 0.5 * throw * taper * side * np.exp(-((across / 0.8) ** 2))
        return depth

    def sample(self, count: int, seed: int = 0, noise: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return random positions and the depths there."""
        rng = np.random.default_rng([seed, count])
        xy = rng.uniform(0, SIDE, (count, 2))
        return xy, self(xy) + rng.normal(0, noise, count)


def scattered_faults(count: int, length: float) -> list[LineString]:
    """Return curved faults of one length that lie at random on the horizon's square."""
    rng, along = np.random.default_rng(0), np.linspace(-0.5, 0.5, 12)
    middles, strikes = rng.uniform(0, SIDE, (count, 2)), rng.uniform(0, np.pi, (count, 1))
    traces = length * (along + 0.2j * along**2) * np.exp(1j * strikes) + middles.view(complex)
    return [LineString(np.c_[trace.real, trace.imag]) for trace in traces]
