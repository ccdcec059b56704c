import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from checkout import ROOT, faultgrid
from faultgrid.faultgrid_plugin.core.tiles import plan
from horizons import SIDE, FoldedHorizon
from shapely.geometry import Point
from surfaces import nodes, scatter, square, stitch, waves

HORIZON = FoldedHorizon(5, seed=2)
SPEC = square(SIDE, SIDE / 300)


@pytest.fixture
def coarse_guide(monkeypatch):
    """Makes small grids use a guide that is coarser than themselves, as large ones do."""
    monkeypatch.setattr(plan, "_LEAST_COARSE", 0)


def error(tiles, whole, z):
    values = stitch(tiles, whole.spec)
    assert np.array_equal(np.isnan(values), np.isnan(whole.values))
    return np.nanmax(np.abs(values - whole.values)) / (np.nanmax(z) - np.nanmin(z))


@pytest.mark.parametrize("count", [60, 3000])
def test_tiles_join_without_seams(count):
    spec, (xy, z) = square(SIDE, SIDE / 1500), HORIZON.sample(count)
    tiles = faultgrid.grid_tiles(xy, z, spec, HORIZON.faults, tile=600)
    assert error(tiles, faultgrid.grid_points(xy, z, spec, HORIZON.faults), z) < 0.002


@pytest.mark.parametrize("tracks", [False, True])
def test_tiles_far_smaller_than_the_gaps_in_the_data(tracks):
    xy = scatter(30)
    if tracks:
        xy = np.array([(x, y) for x in np.linspace(2, 98, 9) for y in np.linspace(0, 100, 2000)])
    z = waves(xy * 3) + 10 * (np.hypot(*(xy - 50).T) < 25)
    arguments = xy, z, square(cell=0.2), [Point(50, 50).buffer(25).exterior]
    tiles = faultgrid.grid_tiles(*arguments, tile=128)
    assert error(tiles, faultgrid.grid_points(*arguments), z) < 0.002


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tension": 0, "lower": 1800, "upper": np.full(SPEC.shape, 2400)},
        {"smoothing": 2, "max_distance": 700, "boundary": [Point(5000, 5000).buffer(4500)]},
        {"throws": [10, np.nan, np.nan, -20, np.nan], "fault_buffer": 50},
    ],
    ids=range(4),
)
def test_tiles_take_the_settings(settings):
    xy, z = HORIZON.sample(100)
    whole = faultgrid.grid_points(xy, z, SPEC, HORIZON.faults, **settings)
    tiles = list(faultgrid.grid_tiles(xy, z, SPEC, HORIZON.faults, tile=110, **settings))
    assert error(tiles, whole, z) < 0.002
    assert {(t.tension, t.points_used, t.warnings) for t in tiles} == {
        (whole.tension, whole.points_used, whole.warnings)
    }


@pytest.mark.parametrize("options", [{}, {"inner_only": True}, {"fault_buffer": 100}], ids=str)
@pytest.mark.usefixtures("coarse_guide")
def test_filling_in_tiles(options):
    values = HORIZON(nodes(SPEC).reshape(-1, 2)).reshape(SPEC.shape)
    values[60:220, 80:200] = values[:20] = values[:150, 250:253] = values[147:150, 210:250] = np.nan
    whole = faultgrid.fill_grid(values, SPEC, HORIZON.faults, **options)
    tiles = faultgrid.fill_tiles(values, SPEC, HORIZON.faults, tile=110, **options)
    assert error(tiles, whole, values) < 0.01


def test_an_executor_holds_a_bounded_number_of_tiles():
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, work, task, progress):
            assert len(task.survey.z) < 1000
            self.submitted += 1
            return super().submit(work, task, progress)

    xy, z = HORIZON.sample(3000)
    serial = faultgrid.grid_tiles(xy, z, SPEC, tile=75)
    with Counting(2) as executor:
        tiles = faultgrid.grid_tiles(xy, z, SPEC, tile=75, executor=executor, in_flight=3)
        for number, (tile, expected) in enumerate(zip(tiles, serial)):
            assert executor.submitted <= number + 3
            assert np.array_equal(tile.values, expected.values)
    assert executor.submitted == 16


def test_a_dask_cluster_gives_the_serial_result_and_survives_losing_a_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "faultgrid").symlink_to(ROOT)
    monkeypatch.syspath_prepend(tmp_path)
    xy, z = HORIZON.sample(500)
    arguments = xy, z, SPEC, HORIZON.faults, 75
    with distributed.Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        tiles = faultgrid.grid_tiles(*arguments, executor=client.get_executor())
        first = next(tiles)
        os.kill(next(iter(client.run(os.getpid).values())), 9)
        found = stitch([first, *tiles], SPEC)
    assert np.array_equal(found, stitch(faultgrid.grid_tiles(*arguments), SPEC))


def test_bad_arguments_are_refused_before_the_first_tile():
    with pytest.raises(faultgrid.FaultGridError, match="tile"):
        faultgrid.grid_tiles([(0, 0)], [1], SPEC, tile=0)
    with pytest.raises(faultgrid.FaultGridError, match="over the limit of 2e"):
        faultgrid.grid_tiles([(0, 0)], [1], square(1e6, 0.1))
