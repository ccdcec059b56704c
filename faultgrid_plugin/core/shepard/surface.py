"""`shepard_surface`: a function of position that honours the data, faults and creases."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError
from scipy.spatial.distance import cdist

from ..arrays import row_runs
from ..checks import as_amount, as_choice, as_points, as_positions
from ..errors import FaultGridError, public
from ..faults.cuts import TIE
from ..faults.network import FaultNetwork
from ..geometry.polylines import norm
from ..geometry.shapes import Shapes
from ..geometry.thinning import merge_repeats, on_one_line
from ..progress import Callback, Progress
from ..raster import Grid, GridSpec, node_positions
from ..sizing import check_size, covering, default_cell, one_piece_limit
from .layers import Layer
from .neighbours import Setting
from .nodal import DistanceTerm, Term, segment_term
from .paths import ShortestPaths

METHODS = ("dpf", "nff1", "nff2")
NEIGHBOURS_BY_DEFAULT = 9  # the usual choice for this method; the paper gives none
MAX_NEIGHBOURS = 100  # the cost grows with it, and the fits stop being local
_NUDGE = 1e-10 * TIE  # the tie rule's move, in data diameters
_FARTHEST = 1e6  # data diameters; the surface is held level beyond, where squares would overflow
_NODES_AT_ONCE = 1_000_000  # bounds memory


def shepard_surface(
    xy: ArrayLike,
    z: ArrayLike,
    faults: Shapes = (),
    creases: Shapes = (),
    method: str = "dpf",
    *,
    neighbours: float = NEIGHBOURS_BY_DEFAULT,
    snap: float | None = None,
    progress: Callback = None,
) -> ShepardSurface:
    """Interpolate points by the modified quadratic Shepard method (Franke and Nielson, 1983).

    `xy` is (n, 2) and `z` holds n values. Rows that are not finite are skipped, and points at
    one place are averaged. The surface steps at `faults`, and its slope breaks at `creases`.

    `method` "dpf" measures distances round the faults, and takes lines and polygons of any
    shape. "nff1" and "nff2" fit one or three step terms near each line, which must be straight.
    `neighbours` sets the weights' radius, R = (diameter / 2) √(neighbours / n); more is smoother.
    Line ends that stop within `snap` map units of another line are joined to it. None is one pixel
    in `ShepardSurface.grid`, and nothing at other places.

    >>> surface = shepard_surface([(0, 0), (1, 0), (0, 1), (1, 1)], [0, 1, 2, 3])
    >>> surface([(0.5, 0.5)]).round(6)
    array([1.5])
    """
    method = as_choice(method, "method", METHODS)
    neighbours = as_amount(neighbours, "neighbours", allow_zero=False)
    if not 1 <= neighbours <= MAX_NEIGHBOURS:
        raise FaultGridError(f"neighbours is {neighbours:g}. Use 1 to {MAX_NEIGHBOURS}.")
    snap = None if snap is None else as_amount(snap, "The snap distance")
    xy, z, finite = as_points(xy, z)
    used, skipped = int(finite.sum()), int((~finite).sum())
    if not used:
        raise FaultGridError("No point has a finite x, y and z. Give at least one that does.")
    warnings = []
    if skipped:
        warnings.append(f"{skipped} of {len(z)} points have no finite x, y or z, and were skipped.")
    xy, z = xy[finite], z[finite]

    origin = (xy.min(axis=0) + xy.max(axis=0)) / 2
    unit = _diameter(xy - origin) or 1.0
    xy, z, clashes = merge_repeats((xy - origin) / unit, z)[:3]
    if clashes:
        warnings.append(f"At {clashes} places, points with different values were averaged.")
    if on_one_line(xy):
        warnings.append(
            "The points lie on one line or at one place, so the surface is taken to be level "
            "across them. Add points off that line."
        )

    data, network = (
        _Data(xy, z, origin, unit, method, neighbours),
        FaultNetwork.read(faults, creases),
    )
    fit, report = _Fit(data, data.joined(network, None, snap)), Progress(progress)
    if snap is not None or len(network.breaks) < 2:  # else wait: a grid may join some ends
        fit.layer(report)
    report(1)
    return ShepardSurface(used, skipped, tuple(warnings), fit, network, snap)


@dataclass(frozen=True, eq=False)
class _Data:
    """Distinct points, in diameters `unit` from `origin`, and the settings."""

    xy: np.ndarray
    z: np.ndarray
    origin: np.ndarray
    unit: float
    method: str
    neighbours: float

    def joined(
        self, network: FaultNetwork, spec: GridSpec | None, snap: float | None
    ) -> FaultNetwork:
        """Join ends on a grid, or else anywhere. The paper's terms need their lines straight."""
        if self.method != "dpf" or not network.breaks or (spec is None and not snap):
            return network
        spec = spec or covering(vertices := np.concatenate(network.paths), default_cell(vertices))
        return network.joined(spec, snap)


class _Fit:
    """The blend of the data among one network's faults."""

    def __init__(self, data: _Data, network: FaultNetwork) -> None:
        self.data, self.gaps_closed = data, network.gaps_closed
        faults, creases = (
            [(line - data.origin) / data.unit + _NUDGE for line in part.paths]
            for part in (network.of_kind("fault"), network.of_kind("crease"))
        )
        terms: list[Term]
        if data.method == "dpf":
            walls, terms = faults, [DistanceTerm(line) for line in creases]
        else:
            walls, terms = [], [segment_term(line, data.method, crease=False) for line in faults]
            terms += [segment_term(line, data.method, crease=True) for line in creases]
        self._walls, self._terms = walls, terms
        self._layers: dict[bool, Layer] = {}

    def layer(self, progress: Progress, faulted: bool = True) -> Layer:
        """Return the finest layer, with or without the faults, fitting it on first need."""
        if faulted not in self._layers:
            paths = ShortestPaths(self._walls if faulted else [], self.data.xy)
            setting = Setting(paths, self._terms, self.data.neighbours)
            self._layers[faulted] = Layer.of(self.data.z, setting, progress)
        return self._layers[faulted]

    def __call__(self, xy: np.ndarray, progress: Progress) -> tuple[np.ndarray, int]:
        """Return the values at finite positions, and how many of them no data can reach."""
        points = (xy - self.data.origin) / self.data.unit
        points /= np.maximum(1, np.abs(points).max(axis=1, keepdims=True) / _FARTHEST)
        start = 0 if self._layers else 0.3
        layer = self.layer(progress.part(0, start))
        places = layer.setting.paths.place(points)
        values, reached = np.empty(len(points)), layer.setting.paths.has_data(places)
        values[reached], found = layer.blend(places.only(reached), progress.part(start, 0.95))
        reached[reached] = found
        if not reached.all():
            layer = self.layer(progress.part(0.95, 0.95), faulted=False)
            places = layer.setting.paths.place(points[~reached])
            values[~reached] = layer.blend(places, progress.part(0.95, 1))[0]
        progress(1)
        return values, int((~reached).sum())


@dataclass(frozen=True, eq=False)
class ShepardSurface:
    """Call it with (n, 2) positions for n values. `warnings` are sentences for the user.

    It has a value everywhere. Where faults shut a place off from all the data, the value is the
    one that it would have with no faults.

    >>> shepard_surface([(0, 0)], [7]).grid(GridSpec.from_bounds(0, 0, 2, 1, 1)).values.tolist()
    [[7.0, 7.0]]
    """

    points_used: int
    points_skipped: int
    warnings: tuple[str, ...]
    _fit: _Fit = field(repr=False)
    _network: FaultNetwork = field(repr=False)
    _snap: float | None = field(repr=False)

    @public
    def __call__(self, xy: ArrayLike, *, progress: Callback = None) -> np.ndarray:
        """Return the values at (..., 2) positions; NaN where a position is not finite."""
        xy = as_positions(xy, "xy")
        values = np.full(xy.shape[:-1], np.nan)
        finite = np.isfinite(xy).all(axis=-1)
        values[finite] = self._fit(xy[finite], Progress(progress))[0]
        return values

    @public
    def grid(self, spec: GridSpec, *, progress: Callback = None) -> Grid:
        """Return the surface at the nodes of a grid."""
        check_size(spec, one_piece_limit())
        report, fit = Progress(progress), self._fit
        network = fit.data.joined(self._network, spec, self._snap)
        if network.gaps_closed > fit.gaps_closed:
            fit = _Fit(fit.data, network)
        values = np.empty(spec.shape)
        shut_off = 0
        step = max(1, _NODES_AT_ONCE // spec.columns)
        for row in range(0, spec.rows, step):
            nodes = node_positions(spec, slice(row, row + step))
            stretch = report.part(row / spec.rows, min(1, (row + step) / spec.rows))
            strip, count = fit(nodes.reshape(-1, 2), stretch)
            values[row : row + step] = strip.reshape(-1, spec.columns)
            shut_off += count
        warnings = (*self.warnings, *network.warnings)
        if shut_off:
            warnings += (
                f"Faults shut {shut_off} pixels off from all the data. They were given the "
                "values they would have with no faults. Add points there, or open the faults.",
            )
        return Grid(
            values,
            spec,
            points_used=self.points_used,
            points_skipped=self.points_skipped,
            warnings=warnings,
        )


def _diameter(xy: np.ndarray) -> float:
    """Return the greatest distance between two of the points."""
    try:
        rim = xy[ConvexHull(xy).vertices]
    except QhullError:  # they are on one line
        return float(norm(np.ptp(xy, axis=0)))
    return max(float(cdist(rim[run], rim).max()) for run in row_runs(len(rim), len(rim)))
