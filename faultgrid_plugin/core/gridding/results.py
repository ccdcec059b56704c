"""Turns a solved surface into the user's `Grid`: limits, blanking and the account of the run."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import BATCH, ROUNDING, chunks
from ..errors import place_text
from ..faults.blocks import Layout
from ..faults.neighbours import Neighbours
from ..faults.network import FaultNetwork
from ..faults.sides import SidedSurface
from ..geometry.frame import Frame, as_pairs
from ..geometry.thinning import most_central, on_one_line
from ..model.kernel import anisotropy_of
from ..model.uncertainty import Uncertainty
from ..progress import Progress
from ..raster import Grid, GridSpec, points_on, slices_in
from ..threads import each
from .surface import Surface
from .survey import Settings, Survey

_SQUARES = 8  # across the greatest distance: one point in each stands for the rest behind a fault
_NEGATIVE = 0.01  # of the data's range: a map that dips less below zero gets no hint
_SAMPLE = 50_000  # points: enough to give an RMS to about a part in 300


def grid_of(
    surface: Surface,
    spec: GridSpec,
    settings: Settings,
    survey: Survey,
    home: np.ndarray,
    uncertainty: Uncertainty | None,
    progress: Progress,
) -> Grid:
    """Return the part of a surface on `spec`. This uses up the surface's values."""
    layout, values = surface.layout, surface.values
    surface.settle(progress)
    misfit = _misfit(surface, spec, survey, home)
    part = slices_in(spec, layout.frame.spec)
    values = np.ascontiguousarray(values[part])
    values[layout.void[part]] = np.nan
    if settings.blank_faults:
        values[layout.gaps[part]] = np.nan
    empty, warnings = empty_blocks(layout, surface.solved, spec, settings.blank_empty_blocks)
    if settings.blank_empty_blocks and empty:
        values[surface.empty[layout.block[part]]] = np.nan
    if settings.max_distance is not None:
        blank_far(
            values, spec, survey.xy[home != -1], survey.network, settings.max_distance, progress
        )
    spread = None
    if uncertainty is not None:
        spread = np.zeros(layout.block.shape)
        spread[part] = uncertainty.on(spec, progress)
        spread[surface.empty[layout.block]] = uncertainty.unknown
        spread.flat[surface.data.nodes[np.isinf(surface.data.stiffness)]] = 0
        spread = np.where(np.isnan(values), np.nan, spread[part])
    return Grid(
        values,
        spec,
        iterations=surface.iterations,
        converged=surface.converged,
        tension=surface.choices.tension,
        points_used=len(survey.z),
        points_skipped=survey.skipped,
        blocks_without_data=empty,
        misfit=misfit,
        warnings=(
            *survey.warnings,
            *warnings,
            *convergence_warning(surface),
            *(_sign_warning(surface, values) if survey.measured is None else ()),
        ),
        noise=survey.fit.noise if survey.fit else 0.0,
        anisotropy=anisotropy_of(survey.model.grain),
        uncertainty=spread,
        blunders=np.array(survey.blunders, np.intp),
    )


def account_for(survey: Survey, home: np.ndarray) -> tuple[Survey, np.ndarray]:
    """Drop the points that found no node, and warn if the rest span no area."""
    place = "between faults closer together than a pixel"
    if survey.network.rim.breaks:
        place = "outside the boundary, or " + place
    survey, home = survey.without(home == -1, "lie " + place), home[home != -1]
    sample = survey.xy[:: len(survey.z) // _SAMPLE + 1]
    if on_one_line(sample):
        shape = "along one straight line" if np.ptp(sample, axis=0).any() else "at one place"
        warning = f"The data lie {shape}, so they give no dip across it. Add points off it."
        survey = survey.warned(warning)
    return survey, home


def empty_blocks(
    layout: Layout, solved: np.ndarray, spec: GridSpec, blanked: bool
) -> tuple[int, list[str]]:
    """Return how many blocks within `spec` no data determine, and a warning that says where."""
    if solved[1:].all():
        return 0, []
    whole, (west, south, east, north) = layout.frame.spec, spec.bounds
    empty = np.append(False, ~solved[1:])[layout.block]
    empty &= (whole.x > west) & (whole.x < east)
    empty &= ((whole.y > south) & (whole.y < north))[:, None]
    nodes = np.flatnonzero(empty)
    if not len(nodes):
        return 0, []
    block = layout.block.ravel()[nodes]
    sizes = np.bincount(block)
    largest = nodes[block == np.argmax(sizes)]
    row, column = divmod(largest[len(largest) // 2], whole.columns)
    count = int(np.count_nonzero(sizes))
    fate = "were left as NoData" if blanked else "were filled from the blocks around them"
    return count, [
        f"{count} fault block(s) hold no data and {fate} (the largest includes "
        f"{place_text(whole.x[column], whole.y[row])}). Add a point there, or a known throw."
    ]


def convergence_warning(surface: Surface) -> list[str]:
    """Return a warning if the solver stopped short."""
    if surface.converged:
        return []
    return [
        f"The solver did not converge in {surface.iterations} iterations, so the surface may be "
        "inexact. Raise the tolerance or the tension."
    ]


def blank_far(
    values: np.ndarray,
    spec: GridSpec,
    xy: np.ndarray,
    network: FaultNetwork,
    distance: float,
    progress: Progress,
) -> None:
    """Blank the nodes that see no point within `distance`. A ramp counts both its walls."""
    frame, network = Frame(spec), network.untied
    reach, places = distance / frame.unit * (1 + ROUNDING), frame.from_map(xy)
    tree = cKDTree(as_pairs(places), compact_nodes=False, balanced_tree=False)
    barriers, on_ramps = network.barriers(frame, reach), network.on_ramps(spec).ravel()

    def near(nodes: slice) -> np.ndarray:
        """Blank those with no point in reach, and return those whose nearest is hidden."""
        eyes = frame.of_nodes(np.arange(nodes.start, nodes.stop))
        gap, nearest = tree.query(as_pairs(eyes), distance_upper_bound=reach)
        values.reshape(-1)[nodes][np.isinf(gap)] = np.nan
        some = np.flatnonzero(np.isfinite(gap) & ~on_ramps[nodes])
        return nodes.start + some[barriers.hides(eyes[some], places[None, nearest[some]])[0]]

    hidden = np.concatenate(each(near, chunks(spec.size, BATCH), progress))
    if not len(hidden):
        return
    places = places[most_central(as_pairs(places), reach / _SQUARES, barriers.hide)]
    search = Neighbours(places, 0, barriers)
    for part in chunks(len(hidden), BATCH // _SQUARES**2):
        eyes = frame.of_nodes(hidden[part])
        seen = search.visible(eyes, 0, 4, 1, 4 * _SQUARES**2)[0]
        values.flat[hidden[part][(seen < 0) | (np.abs(places[seen] - eyes) > reach)]] = np.nan
        progress()


def _sign_warning(surface: Surface, values: np.ndarray) -> list[str]:
    """Return a hint if data that are never negative, and are not planes, give a map that is."""
    choices = surface.choices
    if choices.ends[0] < 0 or not choices.model.sill:
        return []
    if not (least := np.fmin.reduce(values, axis=None)) < -_NEGATIVE * choices.extent:
        return []
    return [
        f"The data are never negative, but the map falls to {least:.3g}. If that cannot be, set a "
        "lower limit of 0."
    ]


def _misfit(surface: Surface, spec: GridSpec, survey: Survey, home: np.ndarray) -> float:
    chosen = np.flatnonzero((home >= 0) & points_on(survey.xy, spec))
    chosen = chosen[:: len(chosen) // _SAMPLE + 1]
    if not len(chosen):
        return 0.0
    layout, scale = surface.layout, surface.choices.extent
    sided = SidedSurface(surface.values, layout.frame.spec, layout.network.inland)
    fitted = sided.sample(survey.xy[chosen])
    return scale * float(np.sqrt(np.mean(np.nan_to_num((fitted - survey.z[chosen]) / scale) ** 2)))
