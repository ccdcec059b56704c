"""The fitted model beside ordinary kriging: held-out error, coverage, noise, steadiness and cost.

    python benchmarks/kriging.py [real] [noisy] [steady] [cost]

`real` needs scikit-learn, and the public data sets.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from timeit import repeat
from typing import Any

import numpy as np
from checkout import DATA, ROOT, faultgrid
from faultgrid.faultgrid_plugin.core.sizing import covering
from holdout import rms
from horizons import SIDE, FoldedHorizon
from scipy.ndimage import map_coordinates

Split = tuple[np.ndarray, np.ndarray]
FITTED = 400  # kriging's model is fitted to at most so many points, and then uses them all


def table(path: str) -> np.ndarray:
    """Return (x, y, z) rows."""
    return np.loadtxt(DATA / path, delimiter=",", skiprows=1)


def folds(rows: np.ndarray) -> list[Split]:
    """Hold out a fifth in turn."""
    fold = np.random.default_rng(0).permutation(len(rows)) % 5
    return [(rows[fold != turn], rows[fold == turn]) for turn in range(5)]


def draws(path: str, count: int) -> list[Split]:
    """Keep `count` points and test on 2,000 others, three times."""
    orders = (np.random.default_rng(seed).permutation(table(path)) for seed in range(3))
    return [(rows[:count], rows[count : count + 2000]) for rows in orders]


def real_sets() -> Iterator[tuple[str, list[Split]]]:
    """Yield each set's name and splits. No faults are used."""
    for name in ("sic2004", "walker-lake"):
        yield name, [(table(f"{name}/train.csv"), table(f"{name}/test.csv"))]
    for name in ("wolfcamp", "davis-table-5-11", "surfit-d5-wells"):
        yield name, folds(table(f"{name}/points.csv"))
    xy, z = faultgrid.read_points(DATA / "mannville-tops/tops.csv", horizon="McMurray")
    blunders = faultgrid.grid_points(xy, z, covering(xy, 5000)).blunders
    yield "McMurray less its blunders", folds(np.delete(np.c_[xy, z], blunders, axis=0))
    yield "claudius h330, 500 points", draws("claudius/h330.csv", 500)
    for name, count in (
        ("fangst", 100),
        ("reek-top", 100),
        ("volve-hugin", 60),
        ("drogon-top", 300),
    ):
        yield f"{name}, {count} points", draws(f"{name}/points.csv", count)


def kriged(known: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Predict with the likeliest Matérn model, with anisotropy, a nugget and an unknown mean."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    origin, span = known[:, :2].mean(axis=0), np.ptp(known[:, :2], axis=0).max()

    def turned(places: np.ndarray, degrees: float) -> np.ndarray:
        return ((places[:, :2] - origin) @ (1, 1j) / span * 1j ** (degrees / 90))[:, None].view(
            float
        )

    some, fits = np.random.default_rng(0).permutation(known)[:FITTED], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # parameters that reach their bounds
        for nu, degrees in product((0.5, 1.5, 2.5), (0, 30, 60)):
            kernel = 1 * kernels.Matern([0.2, 0.2], (1e-3, 10), nu) + kernels.WhiteKernel(0.05)
            kernel += kernels.ConstantKernel(100, "fixed")
            fit = GaussianProcessRegressor(kernel, normalize_y=True)
            fit.fit(turned(some, degrees), some[:, 2])
            fits.append((fit.log_marginal_likelihood_value_, degrees, fit.kernel_))
    _, degrees, kernel = max(fits, key=lambda fit: fit[0])
    fit = GaussianProcessRegressor(kernel, normalize_y=True, optimizer=None)
    return fit.fit(turned(known, degrees), known[:, 2]).predict(turned(xy, degrees))


def at(values: np.ndarray, spec: Any, xy: np.ndarray) -> np.ndarray:
    """Read a raster at points, bilinearly."""
    return map_coordinates(values, spec.to_cells(xy[:, :2]).T[::-1], order=1, mode="nearest")


def real() -> None:
    """Print the held-out errors on grids 200 cells long, and the share in the 90% interval."""
    print("| data | FaultGrid | kriging | ratio | within 90% |\n|---|---|---|---|---|")
    ratios = []
    for name, splits in real_sets():
        ours, theirs, within = [], [], []
        for known, out in splits:
            xy = np.r_[known, out][:, :2]
            spec = covering(xy, np.ptp(xy, axis=0).max() / 200)
            grid = faultgrid.grid_points(
                known[:, :2], known[:, 2], spec, smoothing="auto", uncertainty=True
            )
            ours.append(at(grid.values, spec, out) - out[:, 2])
            theirs.append(kriged(known, out) - out[:, 2])
            spread = np.hypot(at(grid.uncertainty, spec, out), grid.noise)
            within.append(np.abs(ours[-1]) <= 1.645 * spread)
        ratios.append(rms(ours) / rms(theirs))
        share = np.concatenate(within).mean()
        print(f"| {name} | {rms(ours):.3g} | {rms(theirs):.3g} | {ratios[-1]:.2f} | {share:.0%} |")
    print(f"Mean ratio: {np.mean(ratios):.3f}")


def noisy() -> None:
    """Print the error at every node of a folded horizon with 3 m of noise, and the noise found."""
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, 50)
    nodes = np.stack(np.meshgrid(spec.x, spec.y), axis=-1).reshape(-1, 2)
    for faults, count in product((8, 20), (500, 2000, 20_000)):
        errors, noises = [], []
        for seed in range(5):
            horizon = FoldedHorizon(faults, seed)
            xy, z = horizon.sample(count, seed, 3)
            grid = faultgrid.grid_points(xy, z, spec, horizon.faults, smoothing="auto")
            errors.append(grid.values.ravel() - horizon(nodes))
            noises.append(grid.noise)
        found = f"{np.mean(noises):.2f} ({min(noises):.2f} to {max(noises):.2f})"
        print(f"{faults} faults, {count:,} points: error {rms(errors):.2f}, noise {found}")


def steady() -> None:
    """Print how far maps of 20 and 30 of the example's picks move, as a share of their range."""
    xy, z = faultgrid.read_points(ROOT / "resources/example/picks.csv")
    faults = faultgrid.read_faults(ROOT / "resources/example/faults.geojson")
    spec = faultgrid.GridSpec.from_bounds(460_000, 6_470_000, 466_000, 6_474_500, 50)
    moves: dict[str, list[float]] = {"100 m wider": [], "1 km wider": [], "one more well": []}
    for seed, count in product(range(10), (20, 30)):
        rng = np.random.default_rng(seed)
        some = rng.permutation(len(z))[:count]
        grid = faultgrid.grid_points(xy[some], z[some], spec, faults)
        (west, south), (east, north) = xy[some].min(axis=0), xy[some].max(axis=0)
        among = np.outer((spec.y > south) & (spec.y < north), (spec.x > west) & (spec.x < east))
        maps = []
        for cells in (2, 20):
            wider = spec.window(-cells, -cells, spec.rows + 2 * cells, spec.columns + 2 * cells)
            values = faultgrid.grid_points(xy[some], z[some], wider, faults).values
            maps.append(values[cells:-cells, cells:-cells])
        row, column = rng.choice(np.argwhere(among))
        more = (
            np.r_[xy[some], [(spec.x[column], spec.y[row])]],
            np.r_[z[some], grid.values[row, column]],
        )
        maps.append(faultgrid.grid_points(*more, spec, faults).values)
        for found, values in zip(moves.values(), maps):
            found.append(np.abs(values - grid.values)[among].max() / np.ptp(z[some]))
    for name, found in moves.items():
        print(
            "{}: median {:.1%}, upper quartile {:.1%}, worst {:.1%}".format(
                name, *np.percentile(found, (50, 75, 100))
            )
        )


def cost() -> None:
    """Print the time of fitting and of uncertainty as shares of one solve's, and that of draws."""
    from faultgrid.faultgrid_plugin.core.faults.network import FaultNetwork
    from faultgrid.faultgrid_plugin.core.gridding.examine import examine
    from faultgrid.faultgrid_plugin.core.gridding.survey import Settings, Survey
    from faultgrid.faultgrid_plugin.core.progress import Progress

    def seconds(job: Any) -> float:
        return min(repeat(job, number=1, repeat=3))

    horizon, spec = FoldedHorizon(20), faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / 1025)
    for count in (500, 20_000, 500_000):
        xy, z = horizon.sample(count, noise=3)
        job = partial(faultgrid.grid_points, xy, z, spec, horizon.faults, smoothing="auto")
        survey = Survey(xy, z, FaultNetwork.read(horizon.faults), rows=np.arange(count))
        fit = seconds(partial(examine, survey, Settings(smoothing="auto"), spec.dx, Progress()))
        solve = seconds(job) - fit
        more = seconds(partial(job, uncertainty=True)) - fit - solve
        print(
            f"{count:,}: solve {solve:.2f} s, fit {fit / solve:.0%}, uncertainty {more / solve:.0%}"
        )
    xy, z = horizon.sample(500)
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, SIDE / 300)
    took = repeat(
        lambda: list(faultgrid.simulate_grids(xy, z, spec, horizon.faults)), number=1, repeat=1
    )
    print(f"100 draws at 300²: {took[0]:.1f} s")


if __name__ == "__main__":
    parts = {"real": real, "noisy": noisy, "steady": steady, "cost": cost}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        if part != "real" or DATA.is_dir():
            parts[part]()
