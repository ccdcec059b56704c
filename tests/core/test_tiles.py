import os
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from checkout import ROOT, faultgrid
from faultgrid.faultgrid_plugin.core.tiles import plan
from horizons import SIDE, FoldedHorizon
from shapely.geometry import LineString, Point
from surfaces import nodes, scatter, square, stitch, waves

HORIZON = FoldedHorizon(5, seed=2)
SPEC = square(SIDE, SIDE / 300)
TILE = 150


@pytest.fixture
def little_room(monkeypatch):
    """Gives small grids a coarse solve far coarser than themselves, as large ones have."""
    monkeypatch.setattr(plan, "_LEAST_ROOM", 0)
    monkeypatch.setattr(plan, "_LEAST_UNKNOWNS", 20_000)


def error(tiles, whole, z):
    values = stitch(tiles, whole.spec)
    assert np.array_equal(np.isnan(values), np.isnan(whole.values))
    return np.nanmax(np.abs(values - whole.values)) / (np.nanmax(z) - np.nanmin(z))


@pytest.mark.usefixtures("little_room")
def test_tiles_join_without_seams_among_twenty_faults():
    horizon = FoldedHorizon(20, seed=3)
    spec, (xy, z) = square(SIDE, SIDE / 1000), horizon.sample(400)
    whole = faultgrid.grid_points(xy, z, spec, horizon.faults)
    tiles = list(faultgrid.grid_tiles(xy, z, spec, horizon.faults, tile=384))
    assert error(tiles, whole, z) < 0.002
    assert tiles[0].blocks_without_data == whole.blocks_without_data > 0


@pytest.mark.parametrize("tracks", [False, True])
def test_tiles_far_smaller_than_the_gaps_in_the_data(tracks):
    xy = scatter(30)
    if tracks:
        xy = np.array([(x, y) for x in np.linspace(2, 98, 9) for y in np.linspace(0, 100, 2000)])
    z = waves(xy * 3) + 10 * (np.hypot(*(xy - 50).T) < 25)
    arguments = xy, z, square(cell=0.2), [Point(50, 50).buffer(25).exterior]
    tiles = faultgrid.grid_tiles(*arguments, tile=128)
    assert error(tiles, faultgrid.grid_points(*arguments), z) < 0.002


@pytest.mark.usefixtures("little_room")
def test_a_gap_of_two_pixels_feeds_a_block_in_other_tiles():
    wall = [LineString([(30, -1), (30, 20)]), LineString([(30, 20.9), (30, 101)])]
    xy = scatter(60) * (0.28, 1)
    arguments = xy, waves(xy * 3), square(cell=1 / 3), wall
    whole = faultgrid.grid_points(*arguments, tension=0, snap=0)
    tiles = list(faultgrid.grid_tiles(*arguments, tile=TILE, tension=0, snap=0))
    assert tiles[0].blocks_without_data == whole.blocks_without_data == 0
    assert error(tiles, whole, whole.values) < 0.002


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tension": 0, "lower": 1800, "upper": np.full(SPEC.shape, 2400)},
        {"smoothing": 2, "max_distance": 700, "boundary": [Point(5000, 5000).buffer(4500)]},
        {"throws": [10, np.nan, np.nan, -20, np.nan], "fault_buffer": 50},
        {"faults": [fault.buffer(60) for fault in HORIZON.faults], "anisotropy": (30, 2)},
        {"faults": HORIZON.faults[:3], "creases": HORIZON.faults[3:], "r1": 1.5},
        {"spec": faultgrid.GridSpec.from_bounds(3000, 2000, 7000, 6000, (16, 14))},
    ],
    ids=["plain", "limits", "boundary", "throws", "polygons", "creases", "part of the survey"],
)
@pytest.mark.usefixtures("little_room")
def test_tiles_take_the_settings(settings):
    xy, z = HORIZON.sample(100)
    settings = {"spec": SPEC, "faults": HORIZON.faults, **settings}
    whole = faultgrid.grid_points(xy, z, **settings)
    tiles = list(faultgrid.grid_tiles(xy, z, tile=TILE, **settings))
    assert error(tiles, whole, z) < 0.002
    for tile in tiles:
        assert tile.tension == pytest.approx(whole.tension)
        assert tile.points_used == whole.points_used
        # The place that stands for an empty block may differ.
        assert [w[:40] for w in tile.warnings] == [w[:40] for w in whole.warnings]


@pytest.mark.parametrize(
    "options", [{}, {"inner_only": True}, {"fault_buffer": 100}, {"tension": None}], ids=str
)
@pytest.mark.usefixtures("little_room")
def test_filling_in_tiles(options):
    values = HORIZON(nodes(SPEC).reshape(-1, 2)).reshape(SPEC.shape)
    values[60:220, 80:200] = values[:20] = values[:150, 250:253] = values[147:150, 210:250] = np.nan
    whole = faultgrid.fill_grid(values, SPEC, HORIZON.faults, **options)
    tiles = list(faultgrid.fill_tiles(values, SPEC, HORIZON.faults, tile=110, **options))
    assert error(tiles, whole, values) < 0.002
    assert tiles[0].blocks_without_data == whole.blocks_without_data


@pytest.mark.parametrize("shape", [(1, 200), (200, 1), (3, 3)])
def test_filling_a_thin_raster(shape):
    spec, values = faultgrid.GridSpec(0, 0, 1, 1, *shape), np.indices(shape).sum(axis=0) * 1.0
    holed = values.copy()
    holed.flat[4:-4] = np.nan
    filled = stitch(faultgrid.fill_tiles(holed, spec, tile=32), spec)
    np.testing.assert_allclose(filled, values, atol=0.01)


@pytest.mark.parametrize("kind", ["plain", "noise and throws", "trend and limit", "window"])
@pytest.mark.usefixtures("little_room")
def test_draws_in_tiles_are_those_of_one_piece(kind):
    xy, z = HORIZON.sample(320, noise=3 * (kind == "noise and throws"))
    settings = {
        "noise and throws": {"smoothing": "auto", "throws": [10, np.nan, np.nan, -20, np.nan]},
        "trend and limit": {"trend": lambda at: np.sin(at[:, 0] / 1400), "lower": z.min()},
    }.get(kind, {})
    spec = faultgrid.GridSpec.from_bounds(2000, 2000, 5000, 5000, 15) if kind == "window" else SPEC
    arguments = xy, z, spec, HORIZON.faults, 2, 7
    draws = list(faultgrid.simulate_grids(*arguments, **settings))
    tiles = list(faultgrid.simulate_tiles(*arguments, tile=TILE, **settings))
    apart = np.std(draws[0].values - draws[1].values)
    for number, draw in enumerate(draws):
        values = stitch([tile for own, tile in tiles if own == number], spec)
        assert np.std(values - draw.values) < 0.02 * apart
        assert np.abs(values - draw.values).max() < 0.3 * apart


def test_uncertainty_has_no_seam_where_a_ramp_straddles_two_tiles():
    xy, ramp = scatter(60), [LineString([(48, -5), (53, 105)]).buffer(5)]
    arguments, settings = (xy, waves(xy), square(), ramp), {"uncertainty": True}
    tiles = faultgrid.grid_tiles(*arguments, tile=52, **settings)
    spread = stitch([replace(tile, values=tile.uncertainty) for tile in tiles], square())
    whole = faultgrid.grid_points(*arguments, **settings).uncertainty
    np.testing.assert_allclose(spread, whole, atol=0.02 * whole.max())


def test_memory_follows_the_tile_and_not_the_grid(monkeypatch):
    monkeypatch.setattr(plan, "_LEAST_UNKNOWNS", 0)
    xy, z = HORIZON.sample(400)

    def peak(make):
        tracemalloc.start()
        make(xy, z, square(SIDE, SIDE / 1200), HORIZON.faults, tension=0.05)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    first_tile = peak(lambda *data, **more: next(faultgrid.grid_tiles(*data, tile=300, **more)))
    assert first_tile < 0.6 * peak(faultgrid.grid_points)


def test_an_executor_holds_a_bounded_number_of_small_tasks():
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, work, task, progress):
            assert len(pickle.dumps(task)) < xy.nbytes + z.nbytes + 8 * spec.size
            self.submitted += 1
            return super().submit(work, task, progress)

    xy, z = HORIZON.sample(300_000)
    xy, z = xy[xy[:, 1] < 250], z[xy[:, 1] < 250]
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, 250, SIDE / 1200)
    serial = faultgrid.grid_tiles(xy, z, spec, tile=75)
    with Counting(2) as executor:
        tiles = faultgrid.grid_tiles(xy, z, spec, tile=75, executor=executor, in_flight=3)
        assert executor.submitted == 0
        for number, (tile, expected) in enumerate(zip(tiles, serial)):
            assert executor.submitted <= 2 * 16 + number + 3
            assert np.array_equal(tile.values, expected.values)
    assert executor.submitted == 3 * 16


@pytest.mark.usefixtures("little_room")
def test_a_dask_cluster_gives_the_serial_result_and_survives_losing_a_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "faultgrid").symlink_to(ROOT)
    monkeypatch.syspath_prepend(tmp_path)
    xy, z = HORIZON.sample(500)
    arguments = xy, z, SPEC, HORIZON.faults
    settings = {"tile": TILE, "uncertainty": True, "trend": lambda at: np.sin(at[:, 0] / 1400)}

    def arrays(tiles, draws):
        tiles = list(tiles)
        spread = [replace(tile, values=tile.uncertainty) for tile in tiles]
        return [stitch(each, SPEC) for each in (tiles, spread, [tile for _, tile in draws])]

    with distributed.Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        shared = {**settings, "executor": client.get_executor()}
        tiles = faultgrid.grid_tiles(*arguments, **shared)
        first = next(tiles)
        os.kill(next(iter(client.run(os.getpid).values())), 9)
        found = arrays([first, *tiles], faultgrid.simulate_tiles(*arguments, 1, **shared))
    draws = faultgrid.simulate_tiles(*arguments, 1, **settings)
    assert np.array_equal(found, arrays(faultgrid.grid_tiles(*arguments, **settings), draws))


def test_bad_arguments_are_refused_before_the_first_tile():
    with pytest.raises(faultgrid.FaultGridError, match="tile"):
        faultgrid.grid_tiles([(0, 0)], [1], SPEC, tile=0)
    with pytest.raises(faultgrid.FaultGridError, match="over the limit of 2e"):
        faultgrid.grid_tiles([(0, 0)], [1], square(1e6, 0.1))
    with pytest.raises(faultgrid.FaultGridError, match="count"):
        faultgrid.simulate_tiles([(0, 0)], [1], SPEC, count=0)
