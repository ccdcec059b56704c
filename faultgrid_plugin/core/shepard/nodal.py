"""The nodal functions Q: a quadratic through each data point, and terms for lines near it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from shapely.geometry import LineString

from ..arrays import SINGULAR, TINY, expand, stacked
from ..errors import FaultGridError
from ..geometry.polylines import cross, distance_to, gap_to_box, norm
from ..geometry.thinning import width_over_length
from .paths import Pairs

QUADRATIC = 5  # coefficients, and so the fewest neighbours that fix one
LOCAL = 1 / 3  # of the data's diameter: a wider fit spans the map rather than a neighbourhood
_DAMPING = 0.1  # ridge per share of variance missed; 0.02 to 0.1 score alike on held-out data
_DISTRUST = (2, 20)  # how much harder curvature is damped than slope: in local fits, and others
_TWIN = 0.25  # of the weight's radius: in a damped fit, nearer neighbours weigh no more than here
_CLOSE = 0.1  # a fit's RMS miss, over its neighbours' RMS difference from its own value
_DOUBTFUL_SWING = 1.5  # see `_swing`; a plane among neighbours on all sides has about 1
_NARROW = 1 / 3  # width over length, below which a neighbourhood earns less trust sideways
_POOR = 0.25  # the share of variance missed at which a fit has the least leeway; see `_swing`
_LEAST_LEEWAY = 0.1  # not 0, so that a summit still rises a little past its highest point
_PROBES = np.exp(2j * np.pi * np.arange(8) / 8).view(float).reshape(8, 2)
_STRAIGHT = 1e-6  # of a line's length: vertices this near its chord are rounding, not bends


class Term(Protocol):
    """A line, and the functions that nodes near it add to their quadratics."""

    @property
    def line(self) -> np.ndarray:
        """The (n, 2) vertices."""

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the functions at (n, 2) points, one column each."""


@dataclass(frozen=True, eq=False)
class SegmentTerm:
    """NFF1 or NFF2 on one segment: Franke and Nielson (1983), equations 2 to 5."""

    line: np.ndarray
    method: str
    crease: bool

    def __call__(self, points: np.ndarray) -> np.ndarray:
        along, offset = self.line[1] - self.line[0], points - self.line[0]
        t = np.clip(offset @ along / (along @ along), 0, 1)
        s = cross(along, offset) / (along @ along)
        across = _hermite(s) * (np.abs(s) if self.crease else np.where(s > 0, 1, -1))
        if self.method == "nff1":
            return (across * _hermite(2 * t - 1))[:, None]
        across *= (t * (1 - t)) ** 2
        return np.column_stack([across * (1 - t) ** 2, across * t * (1 - t), across * t**2])


@dataclass(frozen=True, eq=False)
class DistanceTerm:
    """The distance to a crease of any shape, which has a V for its cross-section."""

    line: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return distance_to(self.line, points)[:, None]


def segment_term(line: np.ndarray, method: str, crease: bool) -> SegmentTerm:
    """Return the paper's term for a straight line, and refuse a bent one."""
    ends = line[[0, -1]]
    if (ends[0] == ends[1]).all() or (
        LineString(line).hausdorff_distance(LineString(ends)) > _STRAIGHT * norm(ends[1] - ends[0])
    ):
        raise FaultGridError(
            f"The method {method.upper()} takes straight lines only, and one of the "
            f"{'creases' if crease else 'faults'} bends ({len(line)} vertices). "
            'Use DPF (method="dpf"), which takes any line or polygon.'
        )
    return SegmentTerm(ends, method, crease)


def _hermite(s: np.ndarray) -> np.ndarray:
    s = np.minimum(np.abs(s), 1)
    return 1 - s * s * (3 - 2 * s)


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Data points to fit, with the radii of their fits and weights, and who is in each fit."""

    nodes: np.ndarray
    fit_radius: np.ndarray
    weight_radius: np.ndarray
    # A fit is wild, and so is damped, if within its weight's radius it strays from its own value
    # this many times as far as any neighbour does.
    wild: np.ndarray
    even: bool  # whether the paper's one radius suited every point
    pairs: Pairs  # sources count along `nodes`; targets are data points


class NodalFunctions:
    """Q for every data point: a quadratic, plus the terms of the lines near it."""

    def __init__(self, xy: np.ndarray, z: np.ndarray, terms: Sequence[Term]) -> None:
        self._xy, self._z, self._terms = xy, z, terms
        self._quadratic = np.zeros((QUADRATIC, len(xy)))
        self._width = max((term(xy[:1]).shape[1] for term in terms), default=0)
        # For each term: its nodes in ascending order, its values there, and their coefficients.
        blank = np.empty((0, self._width))
        self._fitted = [(np.empty(0, int), blank, blank) for _ in terms]

    def __call__(self, node: np.ndarray, points: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Return Q of each `node`, in ascending order, at the matching one of `points[point]`."""
        u, v = (points[:, axis][point] - self._xy[:, axis][node] for axis in (0, 1))
        a = self._quadratic.take(node, axis=1)
        values = self._z[node] + u * (a[0] + a[2] * u + a[3] * v) + v * (a[1] + a[4] * v)
        for term, (owners, own, coefficients) in zip(self._terms, self._fitted):
            starts = np.searchsorted(node, owners)
            owner, place = expand(np.searchsorted(node, owners, "right") - starts)
            if len(owner):
                pair = starts[owner] + place
                change = term(points)[point[pair]] - own[owner]
                values[pair] += (change * coefficients[owner]).sum(axis=1)
        return values

    def fit(self, around: Neighbourhoods) -> None:
        """Fit some nodes that are not yet fitted."""
        centres = self._xy[around.nodes]
        members = [near_line(term.line, centres, around.fit_radius) for term in self._terms]
        lines = np.zeros(len(centres), int)
        slots = []
        for member in members:
            slots.append(lines[member])
            lines[member] += 1
        solved = np.zeros((len(centres), QUADRATIC + self._width * lines.max()))
        counts = np.bincount(around.pairs.source, minlength=len(centres))
        starts = np.cumsum(counts) - counts
        # Fits of one shape are solved together, with their rows padded to a multiple of eight.
        shapes = -(-counts // 8) * 8 + 1j * lines
        for shape in np.unique(shapes[counts > 0]):
            chosen = shapes == shape
            place = np.arange(int(shape.real))
            real = place < counts[chosen, None]
            pair = starts[chosen, None] + place * real
            rank = np.cumsum(chosen) - 1
            uses = [(rank[m[chosen[m]]], slot[chosen[m]]) for m, slot in zip(members, slots)]
            width = QUADRATIC + self._width * int(shape.imag)
            solved[chosen, :width] = self._solve(around, chosen, pair, real, uses, width)

        self._quadratic[:, around.nodes] = solved[:, :QUADRATIC].T
        for number, (term, member, slot) in enumerate(zip(self._terms, members, slots)):
            columns = QUADRATIC + self._width * slot[:, None] + np.arange(self._width)
            new = around.nodes[member], term(centres[member]), solved[member[:, None], columns]
            owners, own, coefficients = stacked([self._fitted[number], new])
            order = np.argsort(owners)
            self._fitted[number] = owners[order], own[order], coefficients[order]

    def _solve(
        self,
        around: Neighbourhoods,
        chosen: np.ndarray,
        pair: np.ndarray,
        real: np.ndarray,
        uses: list[tuple[np.ndarray, np.ndarray]],
        width: int,
    ) -> np.ndarray:
        """Return the coefficients of the chosen fits, whose neighbours are the `real` pairs."""
        nodes, radius = around.nodes[chosen], around.fit_radius[chosen, None]
        centres, neighbours = self._xy[nodes, None], around.pairs.target[pair]
        reach = around.weight_radius[chosen, None]
        probes = centres + reach[..., None] * _PROBES
        points = np.concatenate([self._xy[neighbours], probes, centres], axis=1)

        design = np.zeros((*points.shape[:2], width))
        u, v = np.moveaxis((points - centres) / radius[..., None], 2, 0)
        curved = real.sum(axis=1, keepdims=True) >= QUADRATIC
        for column, values in enumerate([u, v, curved * u * u, curved * u * v, curved * v * v]):
            design[..., column] = values
        for term, (rows, slot) in zip(self._terms, uses):
            if len(rows):
                values = term(points[rows].reshape(-1, 2)).reshape(len(rows), -1, self._width)
                for column in range(self._width):
                    change = values[..., column] - values[:, -1:, column]
                    design[rows, :, QUADRATIC + self._width * slot + column] = change

        rise = (self._z[neighbours] - self._z[nodes, None]) * real
        share = around.pairs.distance[pair] / radius
        count = real.shape[1]
        solved = _least_squares(design[:, :count], rise, real * (1 - share) / share)
        wild = _swing(design, rise, solved) > around.wild[chosen]
        wild |= curved[:, 0] & _confounded(design[:, :count, :QUADRATIC] * real[..., None])
        if wild.any():
            weights = real * (1 - share) / np.maximum(share, _TWIN * reach / radius)
            distrust = np.where(reach[wild, 0] < LOCAL, *_DISTRUST)
            solved[wild] = _damped(design[wild], rise[wild], weights[wild], distrust)
        solved[:, :QUADRATIC] /= radius ** np.array([1, 1, 2, 2, 2])
        return solved


def near_line(line: np.ndarray, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Return the points that are nearer to a line than their radius."""
    near = np.flatnonzero(gap_to_box(points, line) < radii)
    return near[distance_to(line, points[near]) < radii[near]]


def _least_squares(
    design: np.ndarray, rise: np.ndarray, weights: np.ndarray, ridge: np.ndarray | None = None
) -> np.ndarray:
    """Return the minimum-norm solutions of a stack of weighted problems."""
    left, singular, right = np.linalg.svd(design * weights[..., None], full_matrices=False)
    kept = singular > SINGULAR * singular[:, :1]
    squares = singular**2 if ridge is None else singular**2 + ridge[:, None]
    gain = kept * singular / np.where(kept, squares, 1)
    return ((((rise * weights)[:, None] @ left) * gain[:, None]) @ right)[:, 0]


def _confounded(design: np.ndarray) -> np.ndarray:
    """Say which quadratics their neighbours do not fix, as when these lie on two lines."""
    spread = np.linalg.eigvalsh(design.transpose(0, 2, 1) @ design)
    return spread[:, 0] < SINGULAR * spread[:, -1]


def _damped(
    design: np.ndarray, rise: np.ndarray, weights: np.ndarray, distrust: np.ndarray
) -> np.ndarray:
    """Return fits that are damped as far as they miss their data, so exact ones stay exact."""
    scale = np.abs(design).max(axis=1)
    scale[scale == 0] = 1
    scale[:, :2], scale[:, 2:QUADRATIC] = 1, distrust[:, None]
    curved = design[:, : rise.shape[1]] / scale[:, None]
    weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    total = np.maximum(((rise * weights) ** 2).sum(axis=1), TINY)

    def spare(model: np.ndarray) -> np.ndarray:
        return (weights > 0).sum(axis=1) - model.any(axis=1).sum(axis=1)

    def missed(model: np.ndarray) -> np.ndarray:
        miss = (model @ _least_squares(model, rise, weights)[..., None])[..., 0] - rise
        return ((miss * weights) ** 2).sum(axis=1) / total

    # A fit with no neighbours to spare misses nothing, however wrong: it must be simpler.
    flat = curved.copy()
    flat[..., 2:QUADRATIC] = 0
    flat[spare(flat) < 1, :, QUADRATIC:] = 0
    by_flat, by_curved = missed(flat), missed(curved)
    better = (spare(curved) >= 2) & (by_curved < by_flat - SINGULAR**2)
    share = np.where(better, by_curved, by_flat)
    model = np.where(better[:, None, None], curved, flat)
    solved = _least_squares(model, rise, weights, _DAMPING * share) / scale
    # Only a fit that is seen to be close may run far past the values of its neighbours.
    # Two close tracks that disagree are fitted closely by a steep plane, so a narrow
    # neighbourhood must be fitted closer still.
    width = np.minimum(_width(curved[..., :2] * (weights > 0)[..., None]) / _NARROW, 1)
    doubt = np.where(spare(flat) < 2, 1, np.minimum(np.sqrt(share) / (_CLOSE * width**2), 1))
    leeway = np.maximum(np.minimum(1 - share / _POOR, width), _LEAST_LEEWAY)
    overshoot = doubt * _swing(design, rise, solved, leeway) / _DOUBTFUL_SWING
    return solved / np.maximum(overshoot, 1)[:, None]


def _width(offsets: np.ndarray) -> np.ndarray:
    """Return each neighbourhood's width over its length."""
    (uu, uv), (_, vv) = (offsets.transpose(0, 2, 1) @ offsets).transpose(1, 2, 0)
    return np.maximum(width_over_length(uu, uv, vv), math.sqrt(SINGULAR))


def _swing(
    design: np.ndarray, rise: np.ndarray, solved: np.ndarray, leeway: np.ndarray | float = 1
) -> np.ndarray:
    """Return how far fits stray at the probes, over the farthest that a neighbour does that way.

    Either way, up or down, counts as at least `leeway` times the farther of the two.
    """
    probed = (design[:, rise.shape[1] :] @ solved[..., None])[..., 0]
    least = np.maximum(leeway * np.abs(rise).max(axis=1), TINY)
    up, down = (
        (way * probed).max(axis=1) / np.maximum((way * rise).max(axis=1), least) for way in (1, -1)
    )
    return np.maximum(up, down)
