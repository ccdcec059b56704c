"""Find faults in scattered data."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from shapely.ops import unary_union

from ..checks import as_amount, as_choice, as_points
from ..errors import FaultGridError
from ..faults.network import FaultNetwork
from ..faults.polygons import polygon_of
from ..geometry.shapes import Shapes
from ..geometry.thinning import on_one_line
from ..progress import Callback, Progress
from .allasia import detect_allasia, threshold_at_step, threshold_by_share
from .breaks import assess
from .creases import find_creases
from .curves import CURVES
from .result import Detection, Drawn
from .unaided import detect_unaided

METHODS = ("auto", "allasia")
LEAST_POINTS = 20  # fewer cannot show a surface on both sides of a line


def detect_faults(
    xy: ArrayLike,
    z: ArrayLike,
    sigma0: float | None = None,
    method: str = "auto",
    curve: str = "auto",
    *,
    faults: Shapes = (),
    step: float | None = None,
    epsilon: float | None = None,
    creases: bool = False,
    progress: Callback = None,
) -> Detection:
    """Return the lines across which values `z` at (n, 2) positions `xy` jump.

    `sigma0`, in Z's units, is picked from the data unless given; raise it for fewer faults.
    `step` (t) or `epsilon` (ε) sets it by one of the two rules of Allasia et al. (2010) instead.
    `method="allasia"` is their procedure, and `curve` may be their "polyline", "least-squares"
    or "minimax". Stretches along the known `faults` are left out of the result. With
    `creases`, the lines along which only the slope breaks are found too.

    >>> xy = np.random.default_rng(0).random((2000, 2))
    >>> [round(line.centroid.x, 1) for line in detect_faults(xy, 5 * (xy[:, 0] > 0.5)).lines]
    [0.5]
    """
    xy, z, usable = as_points(xy, z)
    method, curve = as_choice(method, "method", METHODS), as_choice(curve, "curve", CURVES)
    known, report = FaultNetwork.read(faults), Progress(progress)
    places, values = (xy, z) if usable.all() else (xy[usable], z[usable])
    sigma0 = _threshold(places, values, sigma0, step, epsilon)
    sigma, warnings = np.where(usable, 0.0, np.nan), []
    if len(values) < len(z):
        warnings.append(f"{len(z) - len(values)} of {len(z)} points lack a position or a value.")
    if obstacle := _obstacle(places, values):
        report(1)
        return Detection((), sigma, sigma0 or 0.0, xy, z, (*warnings, obstacle), searched=False)
    detect = detect_allasia if method == "allasia" else detect_unaided
    drawn, sigma[usable], sigma0, notes = detect(
        places, values, sigma0, curve, known.paths, report.part(0, 0.8)
    )
    found = assess(_off_ramps(drawn, known), places, values, known, report.part(0.8, 0.9))
    found.sort(key=lambda fault: -fault.length)
    bends = find_creases(places, values, found, known, report.part(0.9, 1)) if creases else []
    report(1)
    return Detection(tuple(found), sigma, float(sigma0), xy, z, (*warnings, *notes), creases=bends)


def _threshold(
    xy: np.ndarray, z: np.ndarray, sigma0: float | None, step: float | None, epsilon: float | None
) -> float | None:
    if sum(setting is not None for setting in (sigma0, step, epsilon)) > 1:
        raise FaultGridError("sigma0, step and epsilon each set the threshold. Give only one.")
    if step is not None:
        step = as_amount(step, "step", allow_zero=False)
        return threshold_at_step(z, step) if len(z) else None
    if epsilon is not None:
        epsilon = as_amount(epsilon, "epsilon", allow_zero=False)
        if epsilon >= 1:
            raise FaultGridError(f"epsilon must be below 1, not {epsilon:g}. Try 0.03 to 0.125.")
        return threshold_by_share(xy, z, epsilon) if len(z) > 1 else None
    return None if sigma0 is None else as_amount(sigma0, "sigma0")


def _off_ramps(found: list[Drawn], known: FaultNetwork) -> list[Drawn]:
    """Drop the lines that run down the middle of a fault polygon, far from its outline."""
    areas = [polygon_of(item.paths).buffer(0) for item in known.breaks if item.is_ramp]
    if not areas:
        return found
    mapped = unary_union(areas)
    return [
        one for one in found if one.fault.line.intersection(mapped).length < one.fault.length / 2
    ]


def _obstacle(xy: np.ndarray, z: np.ndarray) -> str | None:
    """Say why these points can show no fault, if so."""
    count = len(np.unique(xy[:1000] @ (1, 1j)))
    if count < LEAST_POINTS and (count := len(np.unique(xy @ (1, 1j)))) < LEAST_POINTS:
        return (
            f"Too few points to look for faults: {count}. "
            f"At least {LEAST_POINTS} are needed, and a few hundred for good lines."
        )
    if z.min() == z.max():
        return f"Every value is {z[0]:g}, so there is no fault to find. Check the choice of Z."
    if on_one_line(xy):
        return "The points lie on one line, so no fault can be traced. Add points beside it."
    return None
