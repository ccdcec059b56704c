"""The paper's curves through ordered points (Allasia et al. 2010, step V and section 4)."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from ..geometry.polylines import cross, is_closed, norm, run_of, unit

CURVES = ("auto", "polyline", "least-squares", "minimax")
_DEGREE = 7  # the highest tried


def refine(points: np.ndarray, times: int) -> np.ndarray:
    """Move each point to the barycentre of itself and its two neighbours; ends stay (step V)."""
    closed = is_closed(points)
    for _ in range(times):
        padded = np.concatenate([points[-2:-1], points, points[1:2]]) if closed else points
        means = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
        points = means if closed else np.concatenate([points[:1], means, points[-1:]])
    return points


def fit_curve(points: np.ndarray, curve: str) -> np.ndarray:
    """Return a curve, after three refinements for a polyline and one for a polynomial."""
    if curve == "polyline":
        return refine(points, 3)
    pieces = [_polynomial(piece, curve) for piece in _single_valued(refine(points, 1))]
    joints = [(a[-1] + b[0]) / 2 for a, b in zip(pieces, [*pieces[1:], pieces[0]])]
    first, last = (joints[-1],) * 2 if is_closed(points) else (pieces[0][0], pieces[-1][-1])
    joints[-1] = last
    return np.vstack([first, *(v for p, joint in zip(pieces, joints) for v in (p[1:-1], joint))])


def _single_valued(points: np.ndarray) -> list[np.ndarray]:
    """Split where a chain strays furthest from its chord, until each piece runs along its own."""
    chord = points[-1] - points[0]
    if len(points) < 6 or norm(chord) > 0.93 * run_of(points)[-1]:
        return [points]
    reach = points - points[0]
    stray = norm(reach) if is_closed(points) else np.abs(cross(chord, reach))
    middle = int(stray[2:-2].argmax()) + 2
    return _single_valued(points[: middle + 1]) + _single_valued(points[middle:])


def _polynomial(points: np.ndarray, curve: str) -> np.ndarray:
    """Fit eq. 6 with the axes turned to the chord, at the degree that cross-validates best."""
    along = unit(points[-1] - points[0])
    u, v = (points - points[0]) @ along, cross(along, points - points[0])
    if len(points) < 3 or not np.ptp(u) > 0:
        return points
    half, centre = np.ptp(u) / 2, (u.max() + u.min()) / 2
    basis = chebyshev.chebvander((u - centre) / half, int(np.clip((len(u) + 1) // 3, 1, _DEGREE)))
    fits = [np.linalg.lstsq(basis[:, :n], v, rcond=None)[0] for n in range(2, basis.shape[1] + 1)]
    best = min(
        fits,
        key=lambda fit: np.sum((basis[:, : len(fit)] @ fit - v) ** 2) / (len(u) - len(fit)) ** 2,
    )
    if curve == "minimax":
        best = half * minimax(basis[:, : len(best)], v / half)
    u = np.linspace(u[0], u[-1], 2 * len(points))
    v = chebyshev.chebval((u - centre) / half, best)
    return points[0] + np.outer(u, along) + np.outer(v, (-along[1], along[0]))


def minimax(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the coefficients with the least largest residual, by eq. 8's linear program."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    count = basis.shape[1]
    limits = np.c_[np.r_[basis, -basis], -np.ones(2 * len(values))]
    cost = np.r_[np.zeros(count), 1]
    return linprog(cost, limits, np.r_[values, -values], bounds=(None, None), method="highs").x[:-1]
