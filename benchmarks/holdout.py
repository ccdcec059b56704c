"""Accuracy beside GMT and SAGA: held-out real data, and a folded horizon known everywhere.

python3 benchmarks/holdout.py
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from checkout import DATA, faultgrid
from faultgrid.faultgrid_plugin.core.sizing import covering
from horizons import SIDE, FoldedHorizon
from peers import gmt_surface, saga_spline
from shapely.geometry import LineString, MultiLineString, shape

DRAWS = 5
PEERS: dict[str, Callable[..., Any]] = {
    "GMT": gmt_surface,
    "GMT -T0.25": partial(gmt_surface, tension=0.25),
    "SAGA": saga_spline,
}


class Trial(NamedTuple):
    """Data to grid on `spec`, and the true values at `places`. Peers get `xy` and no `contours`."""

    xy: np.ndarray
    z: np.ndarray
    spec: Any
    faults: list[Any]
    places: np.ndarray
    truth: np.ndarray
    contours: list[Any] | None = None
    peer_spec: Any = None


def load(name: str, cell: float) -> tuple[np.ndarray, np.ndarray, Any, list[Any]]:
    """Return a data set's positions, values, grid and faults."""
    table = np.loadtxt(DATA / name / "points.csv", delimiter=",", skiprows=1)
    features = json.loads((DATA / name / "faults.geojson").read_text())["features"]
    spec = covering(table[:, :2], cell)
    return table[:, :2], table[:, 2], spec, [shape(feature["geometry"]) for feature in features]


def saratov(as_lines: bool) -> Iterator[Trial]:
    """Hold out every third contour level in turn."""
    xy, z, spec, faults = load("saratov-contours", 40)
    lines = []
    rows = iter((DATA / "formats/surfer/isolines.bln").read_text().splitlines())
    for header in rows:
        vertices = np.loadtxt([next(rows) for _ in range(int(header.split(",")[0]))], delimiter=",")
        lines.append((LineString(vertices[:, :2]), vertices[0, 2]))
    for turn in range(3):
        levels = np.unique(z)[turn::3]
        out = np.isin(z, levels)
        kept = [pair for pair in lines if pair[1] not in levels] if as_lines else None
        peer_spec = faultgrid.GridSpec.from_bounds(*spec.bounds, 25)
        yield Trial(xy[~out], z[~out], spec, faults, xy[out], z[out], kept, peer_spec)


def d5_wells() -> Iterator[Trial]:
    """Hold out an eighth of the wells in turn."""
    xy, z, spec, faults = load("surfit-d5-wells", 100)
    for draw in range(DRAWS):
        fold = np.random.default_rng(draw).permutation(len(z)) % 8
        for out in fold == np.arange(8)[:, None]:
            yield Trial(xy[~out], z[~out], spec, faults, xy[out], z[out])


def thinned(name: str) -> Iterator[Trial]:
    """Hold out all but 1,000 nodes of a mapped horizon."""
    xy, z, spec, faults = load(name, 25)
    for draw in range(DRAWS):
        out = np.random.default_rng(draw).permutation(len(z)) >= 1000
        yield Trial(xy[~out], z[~out], spec, faults, xy[out], z[out])


def folded(count: int) -> Iterator[Trial]:
    """Compare every node with a horizon that has 20 faults."""
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / 400)
    nodes = np.stack(np.meshgrid(spec.x, spec.y), axis=-1).reshape(-1, 2)
    for draw in range(DRAWS):
        horizon = FoldedHorizon(20, draw)
        xy, z = horizon.sample(count, draw)
        yield Trial(xy, z, spec, horizon.faults, nodes, horizon(nodes))


CASES: dict[str, Callable[[], Iterator[Trial]]] = {
    "saratov-contours, lines": partial(saratov, True),
    "saratov-contours, vertices": partial(saratov, False),
    "surfit-d5-wells": d5_wells,
    "drogon-top": partial(thinned, "drogon-top"),
    "volve-hugin": partial(thinned, "volve-hugin"),
    "folded, 500 points": partial(folded, 500),
    "folded, 2,000 points": partial(folded, 2000),
}


def errors(values: np.ndarray, spec: Any, trial: Trial) -> np.ndarray:
    """Compare each held-out point with its nearest pixel."""
    column, row = np.rint(spec.to_cells(trial.places)).astype(int).T
    return values[row, column] - trial.truth


def ours(trial: Trial, **settings: Any) -> np.ndarray:
    """Return FaultGrid's errors."""
    data = ([], []) if trial.contours else (trial.xy, trial.z)
    grid = faultgrid.grid_points(
        *data, trial.spec, trial.faults, contours=trial.contours or (), **settings
    )
    return errors(grid.values, trial.spec, trial)


def theirs(peer: Callable[..., Any], trial: Trial) -> np.ndarray:
    """Return a peer's errors."""
    spec = trial.peer_spec or trial.spec
    return errors(peer(trial.xy, trial.z, spec).values, spec, trial)


def rms(parts: list[np.ndarray]) -> float:
    """Pool the errors of several trials."""
    return float(np.sqrt(np.mean(np.concatenate(parts) ** 2)))


def saratov_origins() -> None:
    """Show how the Saratov score depends on where the pixels fall.

    Contours end at faults of up to 300 m, so a held-out vertex may have its nearest pixel on the
    other side, and one such vertex outweighs all the rest.
    """
    scores, trials = [], list(saratov(True))
    faults = MultiLineString(trials[0].faults)
    for east, south in np.ndindex(3, 3):
        parts: tuple[list[np.ndarray], list[np.ndarray]] = [], []
        for trial in trials:
            spec = trial.spec.window(-south / 3, -east / 3, *np.add(trial.spec.shape, 1).tolist())
            pixels = spec.to_map(np.rint(spec.to_cells(trial.places)))
            across = [faults.intersects(LineString(pair)) for pair in zip(trial.places, pixels)]
            parts[0].append(ours(trial._replace(spec=spec)))
            parts[1].append(parts[0][-1][np.logical_not(across)])
        scores.append([rms(part) for part in parts])
    for name, column in zip(("every vertex", "vertices on their pixel's side"), zip(*scores)):
        low, middle, high = np.percentile(column, (0, 50, 100))
        print(f"Saratov at nine grid origins, {name}: {low:.1f} to {high:.1f}, median {middle:.1f}")


def main() -> None:
    """Print the table."""
    print(
        f"| data | FaultGrid | {' | '.join(PEERS)} | ours / best peer |\n|---|---|---|---|---|---|"
    )
    for name, make in CASES.items():
        if not name.startswith("folded") and not DATA.is_dir():
            print(f"| {name} | skipped: no ../shared/data |")
            continue
        trials = list(make())
        own = rms([ours(trial) for trial in trials])
        peers = [rms([theirs(peer, trial) for trial in trials]) for peer in PEERS.values()]
        figures = " | ".join(f"{figure:.2f}" for figure in (own, *peers))
        print(f"| {name} | {figures} | {own / min(peers):.3f} |", flush=True)
    if DATA.is_dir():
        saratov_origins()


if __name__ == "__main__":
    main()
