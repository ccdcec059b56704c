"""A cross-validation as one HTML page, with no scripts and nothing to fetch."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Callable

import numpy as np

from ..arrays import ROUNDING, rms
from ..faults.network import FaultNetwork
from ..geometry.frame import Frame
from ..geometry.shapes import polylines
from .contour import contour_grid
from .page import figure, page, table
from .residuals import Residuals, item_medians
from .svg import BLUE, GREY, ORANGE, Plot, number

_LISTED = 15
_MOST_DOTS = 4000  # a plot; keeps the page near half a megabyte
_BINS = 31
_DISTANCE_CLASSES = 5
_SAME = 0.05  # RMSEs closer than this share differ by less than another deal of the folds does


def html_report(
    result: Residuals,
    title: str,
    facts: Mapping[str, str],
    name_of: Callable[[int], str],
    to_map: Callable[[np.ndarray], np.ndarray],
) -> str:
    """Return the page for `Validation.report`."""
    worst, misses = _worst(result)
    distance = _fault_distance(result)
    spec = result.grid.spec
    about = {
        **facts,
        "Grid": f"{spec.columns:,} × {spec.rows:,} pixels",
        "Tension": number(result.grid.tension, 2),
        "Noise": number(result.grid.noise, 2),
        "Grain": "azimuth {:.0f}°, ratio {:.1f}".format(*result.grid.anisotropy),
        "Checks": f"{np.isfinite(result.predicted).sum():,} in {len(np.unique(result.fold))} folds",
    }
    body = [
        f'<p class="lead">{_verdict(result)}</p>',
        _scores(result),
        f"<p><b>{result.coverage:.0%}</b> of the held-out data fall within the map's 90% interval. "
        "Near 90%, its uncertainty can be trusted; well below, the map claims too much.</p>",
        "<p>Each point, or whole contour line, was left out in turn with the rest of its fold, and "
        "predicted from the other data. A residual is the measured value minus that prediction, in "
        "the units of the data. Far from any data the map is less certain than this.</p>",
        "<h2>Points most likely to be wrong</h2>",
        "<p>A suspect misses by far more than its neighbours and than the data as a whole. Check "
        "its value, its position and its side of the fault; a row of suspects may be a fault that "
        "is not mapped. The only point of a fault block misses even if it is right. A "
        "contour line is listed once, by its median residual.</p>",
        _listing(result, worst, misses, name_of, to_map),
        "<h2>Where the map misses</h2>",
        _residual_map(result, worst, to_map),
        "<h2>How it misses</h2>",
        _scatter(result),
        _histogram(result),
        "" if distance is None else _by_distance(result, distance),
    ]
    return page(title, body, about, result.warnings)


def _verdict(result: Residuals) -> str:
    rmse, plain = result.rmse, result.rmse_without_faults
    if plain is None:
        return f"The RMSE at held-out data is <b>{number(rmse)}</b>. No faults were given."
    text = (
        f"The RMSE at held-out data is <b>{number(rmse)}</b> with the faults and "
        f"<b>{number(plain)}</b> without them. "
    )
    if abs(rmse - plain) <= max(_SAME * plain, ROUNDING * np.abs(result.z).max()):
        return text + "The faults make little difference to the predictions."
    if rmse < plain:
        return text + f"The faults remove {1 - rmse / plain:.0%} of the error."
    return text + "The faults make it worse: check their positions, and blocks with few data."


def _series(result: Residuals) -> list[tuple[str, np.ndarray, str]]:
    """Return the name, residuals and colour of each kind of grid."""
    plain = result.residual_without_faults
    if plain is None:
        return [("Without faults", result.residual, BLUE)]
    return [("With faults", result.residual, BLUE), ("Without faults", plain, GREY)]


def _scores(result: Residuals) -> str:
    rows = []
    for name, residual, _ in _series(result):
        size = np.abs(residual)
        scores = [rms(residual), np.nanmean(size), np.nanmean(residual)]
        rows.append([name, *map(number, [*scores, *np.nanpercentile(size, [50, 90, 100])])])
    return table(["", "RMSE", "Mean miss", "Bias", "Half within", "90% within", "Largest"], rows)


def _worst(result: Residuals) -> tuple[np.ndarray, np.ndarray]:
    """Return a check and the residual for each item to list: suspects first, then by size."""
    middle, misses = item_medians(result.item, result.residual)
    order = np.lexsort((-np.abs(misses), ~result.suspect[middle]))[:_LISTED]
    return middle[order], misses[order]


def _listing(
    result: Residuals,
    worst: np.ndarray,
    misses: np.ndarray,
    name_of: Callable[[int], str],
    to_map: Callable[[np.ndarray], np.ndarray],
) -> str:
    decimals = max(2 - math.floor(math.log10(result.grid.spec.dy)), 0)  # a hundredth of a pixel
    rows = [
        [
            f"{rank}. {name_of(int(result.item[check]))}",
            *(f"{coordinate:.{decimals}f}" for coordinate in place),
            number(result.z[check], 6),
            number(result.z[check] - miss, 6),
            number(miss),
            "suspect" if result.suspect[check] else "",
        ]
        for rank, (check, place, miss) in enumerate(zip(worst, to_map(result.xy[worst]), misses), 1)
    ]
    return table(["Point or line", "X", "Y", "Measured", "Predicted", "Residual", ""], rows)


def _shown(result: Residuals) -> np.ndarray:
    """Return the checks to plot: all of a few; else the largest misses, and a sample."""
    known = np.flatnonzero(np.isfinite(result.predicted))
    largest = known[np.argsort(np.abs(result.residual[known]))[-_MOST_DOTS // 20 :]]
    return np.union1d(known[:: len(known) // _MOST_DOTS + 1], largest)


def _residual_map(
    result: Residuals, worst: np.ndarray, to_map: Callable[[np.ndarray], np.ndarray]
) -> str:
    bounds = result.grid.spec.bounds
    corners = to_map(np.reshape(bounds, (2, 2))).ravel().tolist()
    plot = Plot.of_map(bounds, 940, 760, corners)
    contours = polylines([contour.line for contour in contour_grid(result.grid, result.faults)])
    plot.lines(map(to_map, contours), "#ccc", 0.7)
    plot.lines(map(to_map, polylines(result.faults)), "#000", 1.4)
    shown = _shown(result)
    residual = result.residual[shown]
    largest = np.abs(residual).max()
    radius = 1 + 6 * np.sqrt(np.abs(residual) / (largest or 1))
    for colour, which in ((ORANGE, residual > 0), (BLUE, residual <= 0)):
        plot.dots(to_map(result.xy[shown[which]]), colour, radius[which])
    plot.tags(to_map(result.xy[worst[::-1]]), map(str, range(len(worst), 0, -1)))
    return figure(
        plot,
        "Orange: measured is more than predicted. Blue: less. The largest disc is a miss of "
        f"{number(largest)}. Numbers refer to the list.",
    )


def _scatter(result: Residuals) -> str:
    pairs = np.c_[result.z, result.predicted][_shown(result)]
    margin = 0.03 * np.ptp(pairs)
    limits = (pairs.min() - margin, pairs.max() + margin)
    plot = Plot(limits, limits, ("Measured", "Predicted"))
    plot.lines([np.c_[limits, limits]], "#888")
    plot.dots(pairs, BLUE, 2)
    return figure(plot, "Predicted against measured. A perfect map puts every point on the line.")


def _paired_bars(
    plot: Plot, edges: np.ndarray, heights: list[np.ndarray], colours: list[str]
) -> None:
    width = 0.9 * np.diff(edges) / len(heights)
    for k, (height, colour) in enumerate(zip(heights, colours)):
        plot.bars(edges[:-1] + k * width, edges[:-1] + (k + 1) * width, height, colour)


def _histogram(result: Residuals) -> str:
    series = _series(result)
    reach = max(np.nanpercentile(np.abs(residual), 95) for _, residual, _ in series) or 1.0
    edges = np.linspace(-reach, reach, _BINS + 1)
    counts = [np.histogram(residual.clip(-reach, reach), edges)[0] for _, residual, _ in series]
    plot = Plot((-reach, reach), (0, 1.05 * np.max(counts)), ("Residual", "Checks"))
    _paired_bars(plot, edges, counts, [colour for *_, colour in series])
    key = " Blue: with the faults. Grey: without." if len(series) > 1 else ""
    return figure(plot, f"Residuals; the end bars hold all that lie beyond them.{key}")


def _fault_distance(result: Residuals) -> np.ndarray | None:
    """Return each check's distance to a fault in pixels, or None if no fault is on the grid."""
    spec = result.grid.spec
    frame = Frame(spec)
    lines = FaultNetwork.read(result.faults).barriers(frame)
    return lines.distance(frame.from_map(result.xy)) if len(lines.start) else None


def _by_distance(result: Residuals, distance: np.ndarray) -> str:
    classes = np.array_split(np.argsort(distance), _DISTANCE_CLASSES)
    series = _series(result)
    errors = [
        np.nan_to_num([rms(residual[members]) for members in classes]) for _, residual, _ in series
    ]
    plot = Plot(
        (0, 100), (0, 1.05 * np.max(errors)), ("Checks, nearest to a fault first (%)", "RMSE")
    )
    _paired_bars(plot, np.linspace(1, 101, len(classes) + 1), errors, [c for *_, c in series])
    return figure(plot, "Error near to and far from faults. Blue: with the faults. Grey: without.")
