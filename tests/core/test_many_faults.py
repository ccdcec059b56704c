"""Dense fault networks in bounded memory, the stated limits, and running out of memory."""

import pickle
import tracemalloc

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.core.errors import FaultGridError, public
from faultgrid.faultgrid_plugin.core.faults import limits
from faultgrid.faultgrid_plugin.core.faults.neighbours import Neighbours
from faultgrid.faultgrid_plugin.core.faults.visibility import Barriers
from shapely.geometry import LineString, MultiLineString, box

XY = np.random.default_rng(0).random((30, 2))
SPEC = faultgrid.GridSpec.from_bounds(0, 0, 1, 1, 0.1)
GRID = faultgrid.Grid(SPEC.x + SPEC.y[:, None], SPEC)
LINE = LineString([(0.5, 0), (0.5, 1)])


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_search_among_crossing_faults_takes_little_memory():
    rng = np.random.default_rng(0)
    middles, places = (rng.uniform(0, 200, (count, 2)) @ (1, 1j) for count in (600, 500))
    halves = 40 * np.exp(2j * np.pi * rng.random(600))
    search = Neighbours(places, 0, Barriers(middles - halves, middles + halves, 0j, 200 + 200j))
    assert peak_of(lambda: search.visible(places, 0, 8, 5)) < 40e6


def test_closely_digitised_contours_take_memory_in_proportion():
    along = np.linspace(0, 1, 3000)
    lines = [(LineString(np.c_[along, 0 * along + y]), y) for y in (0.1, 0.3, 0.5, 0.7, 0.9)]
    lines.append((LineString(np.c_[0 * along + 0.42, along]), 2))
    grids = [faultgrid.grid_points(XY, XY[:, 0], SPEC)]  # so that imports are not counted
    assert peak_of(lambda: grids.append(faultgrid.grid_points([], [], SPEC, contours=lines))) < 30e6
    assert any("cross in 5 place" in warning for warning in grids[1].warnings)


@pytest.mark.parametrize(
    "run",
    [
        lambda faults: faultgrid.grid_points(XY, XY[:, 0], SPEC, faults),
        lambda faults: faultgrid.grid_points(XY, XY[:, 0], SPEC, creases=faults),
        lambda faults: next(faultgrid.grid_tiles(XY, XY[:, 0], SPEC, faults)),
        lambda faults: next(faultgrid.simulate_grids(XY, XY[:, 0], SPEC, faults)),
        lambda faults: faultgrid.cross_validate(XY, XY[:, 0], SPEC, faults),
        lambda faults: faultgrid.shepard_surface(XY, XY[:, 0], faults),
        lambda faults: faultgrid.detect_faults(XY, XY[:, 0], faults=faults),
        lambda faults: faultgrid.fill_grid(GRID.values, SPEC, faults),
        lambda faults: faultgrid.contour_grid(GRID, faults),
        lambda faults: faultgrid.measure_throw(GRID, faults),
        lambda faults: faultgrid.measure_volume(GRID, 1, faults=faults),
        lambda faults: faultgrid.find_closures(GRID, faults),
        lambda faults: faultgrid.cut_section([GRID], LINE, faults),
        lambda faults: faultgrid.tie_grid(GRID, XY, XY[:, 0], faults),
        lambda faults: faultgrid.grid_stack([(XY, XY[:, 0]), (XY, XY[:, 0] - 1)], SPEC, faults),
    ],
)
def test_faults_past_the_limits_are_refused(run, monkeypatch):
    with pytest.raises(FaultGridError, match=r"50,001 lines and polygons .* limit of 50,000"):
        run([LINE] * 50_001)
    monkeypatch.setattr(limits, "MAX_FAULTS", 2)
    monkeypatch.setattr(limits, "MAX_VERTICES", 6)
    with pytest.raises(FaultGridError, match="3 lines and polygons"):
        run([MultiLineString([LINE] * 3)])
    with pytest.raises(FaultGridError, match=r"7 vertices .* Simplify"):
        run([LINE, box(0, 0, 1, 1)])


def test_running_out_of_memory_is_explained():
    def draws():
        yield 1
        yield np.empty(2**60, bool)

    with pytest.raises(FaultGridError, match="ran out of memory"):
        public(np.empty)(2**60, bool)
    items = public(draws)()
    assert next(items) == 1
    with pytest.raises(FaultGridError, match="ran out of memory"):
        next(items)
    with pytest.raises(FaultGridError, match="ran out of memory"):
        faultgrid.shepard_surface(XY, XY[:, 0])(np.broadcast_to(0.0, (2**56, 2)))
    with pytest.raises(ZeroDivisionError):
        public(divmod)(1, 0)


def test_every_public_function_explains_it():
    class Greedy:
        def __array__(self, *_, **__):
            return np.empty(2**60, bool)

    with pytest.raises(FaultGridError, match="ran out of memory"):
        faultgrid.grid_points(Greedy(), [], SPEC)
    for function in (getattr(faultgrid, name) for name in faultgrid.__all__):
        assert isinstance(function, type) or function.__code__ is public(len).__code__
        assert pickle.loads(pickle.dumps(function)) is function
