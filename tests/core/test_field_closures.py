"""`find_closures` against known traps, and against a priority flood with a queue."""

import heapq

import numpy as np
import pytest
from checkout import faultgrid
from numpy.testing import assert_allclose
from scipy import ndimage
from shapely.geometry import LineString, Point, box

find, Grid = faultgrid.find_closures, faultgrid.Grid
SPEC = faultgrid.GridSpec.from_bounds(-60.5, -40.5, 60.5, 40.5, 1)
X, Y = np.meshgrid(SPEC.x, SPEC.y)
FAULT = LineString([(0.3, -50), (0.3, 50)])


def test_a_dome_spills_at_the_edge():
    for sign in (1, -1):
        [trap] = find(Grid(sign * (1000 + (X**2 + (Y - 10) ** 2) / 9), SPEC), depths=sign > 0)
        assert trap.crest == (0, 10, sign * 1000) and trap.spill == (0, 40, sign * 1100)
        assert (trap.at_edge, trap.enclosed, trap.on_fault, trap.needs_fault) == (1, 0, 0, 0)
        assert_allclose([trap.area, trap.outline.area, trap.volume / 50], np.pi * 900, 0.001)


def test_a_trap_spills_at_a_saddle_into_one_that_leaks():
    depth = np.minimum(np.hypot(X + 20, Y), np.where(X > -20, 12 + abs(Y) - 0.01 * X, 99))
    [trap] = find(Grid(depth, SPEC), depths=True)
    assert trap.crest == (-20, 0, 0) and not trap.at_edge
    assert_allclose(trap.spill, (-7, 0, 12.07))


def test_crests_that_fill_into_each_other_are_one_trap():
    depth = np.minimum(np.hypot(X + 10, Y), 3 + np.hypot(X - 10, Y))
    [trap] = find(Grid(depth, SPEC), depths=True)
    assert trap.crest == (-10, 0, 0) and trap.outline.contains(Point(10, 0))


def test_a_ridge_from_corner_to_corner_leaks():
    depth = np.where((X == Y) & (X > 0), 20, np.minimum(3 * np.hypot(X, Y), 100))
    assert find(Grid(depth, SPEC), depths=True)[0].spill[2] == 60  # amid 20, 20, 100 and 100


def test_a_trap_against_a_fault_needs_it():
    slope = Grid(X + Y**2 / 40, SPEC)
    assert find(slope, FAULT, True, sealing=False) == []
    [trap] = find(slope, FAULT, True)
    assert trap.needs_fault and trap.on_fault and trap.open_relief <= 0
    height = trap.spill[2] - 0.3
    assert_allclose(trap.volume, 8 / 15 * 40**0.5 * height**2.5, 0.005)
    assert_allclose(trap.outline.bounds[0], 0.3, atol=1e-3)
    assert_allclose(trap.outline.area, trap.area, 0.002)


def test_a_sealing_fault_halves_a_dome_that_does_not_need_it():
    dome = Grid((X - 0.3) ** 2 + Y**2, SPEC)
    [whole], halves = find(dome, FAULT, True, sealing=False), find(dome, FAULT, True)
    assert [(half.on_fault, half.needs_fault) for half in halves] == [(True, False)] * 2
    assert_allclose([half.volume for half in halves], whole.volume / 2, 0.002)


def test_a_trap_spills_round_the_tip_of_a_fault():
    [trap] = find(Grid(X + Y**2 / 40, SPEC), LineString([(0.3, -20.5), (0.3, 50)]), True)
    assert trap.spill[:2] == (1, -21) and not trap.at_edge


def test_a_block_that_is_sealed_all_round_fills_to_its_deepest_node():
    [trap] = find(Grid(X, SPEC), box(-10.5, -10.5, 10.5, 10.5).exterior, True)
    assert trap.enclosed and trap.needs_fault and trap.spill[2] == 10
    assert_allclose(trap.volume, 21 * 20.5**2 / 2, 1e-4)


def test_a_fault_polygon_seals_even_if_its_ramp_is_nodata():
    ramp, depth = box(-4.5, -50, 0.3, 50), X + Y**2 / 40
    [line] = find(Grid(depth, SPEC), FAULT, True)
    for values in (depth, np.where((X > -4.5) & (X < 0.3), np.nan, depth)):
        [trap] = find(Grid(values, SPEC), ramp, True)
        assert_allclose(trap.volume, line.volume, 0.015)  # the NaN pixels overlap it


def test_a_trap_spills_into_nodata():
    [trap] = find(Grid(np.where((X == 21) & (Y == 0), np.nan, np.hypot(X, Y)), SPEC), depths=True)
    assert trap.spill == (20, 0, 20) and trap.at_edge


@pytest.mark.parametrize("blur", [0, 0.7])
def test_noise_makes_no_traps(blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), blur)
    grid = Grid(-50 * np.exp(-(X**2 + Y**2) / 200) + noise / noise.std(), SPEC)
    traps = find(grid, depths=True)
    assert len(traps) == 1 and len(traps.left_out) > 50
    assert len(find(grid, depths=True, min_relief=1)) > 5


def test_level_ground_has_no_traps():
    for values in (0 * X, 0.1 * X + 0.3 * Y, np.float32(2000 + 1e-5 * np.sin(X * Y))):
        assert find(Grid(values, SPEC), FAULT) == []
    assert find(Grid([[1]], faultgrid.GridSpec(0, 0, 1, 1, 1, 1))) == []


def queued(depth, cut_x):
    """Return each node's spill depth by the textbook's flood, with diagonal steps."""
    z = np.pad(depth, 1, constant_values=np.nan)

    def neighbours(r, c):
        steps = [(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b]
        return [(r + a, c + b) for a, b in steps if (c - 1 > cut_x) == (c + b - 1 > cut_x)]

    queue = [
        (z[r, c], r, c)
        for r, c in np.argwhere(np.isfinite(z))
        if any(np.isnan(z[a, b]) for a, b in neighbours(r, c) if a == r or b == c)
    ]
    heapq.heapify(queue)
    spill = np.full(z.shape, np.nan)
    while queue:
        level, r, c = heapq.heappop(queue)
        if np.isnan(spill[r, c]):
            spill[r, c] = level
            for a, b in neighbours(r, c):
                if np.isfinite(middle := np.mean([z[r, c], z[a, c], z[r, b], z[a, b]])):
                    heapq.heappush(queue, (max(level, z[a, b], middle), a, b))
    return spill[1:-1, 1:-1]


@pytest.mark.parametrize("seed", range(6))
def test_random_surfaces_flood_as_with_a_queue(seed):
    rng, spec = np.random.default_rng(seed), faultgrid.GridSpec(-0.5, 0.5, 1, 1, 25, 30)
    depth = 100 * ndimage.gaussian_filter(rng.normal(size=spec.shape), 0.4 * seed)
    depth = (depth / 4).round() if seed % 2 else depth  # plateaus and ties
    depth[rng.random(spec.shape) < 0.01] = np.nan
    fault = LineString([(14.4, 9), (14.4, -40)])
    traps = find(Grid(depth, spec), fault, True, min_relief=0, min_area=0)
    expected, found = queued(depth, 14.4), depth.copy()
    for trap in traps:
        assert trap.outline.is_valid
        rows, columns = np.nonzero(depth < trap.spill[2])
        inside = [trap.outline.contains(Point(c, -r)) for r, c in zip(rows, columns)]
        found[rows[inside], columns[inside]] = trap.spill[2]
    assert_allclose(found, expected)
    assert [trap.volume for trap in traps] == sorted((t.volume for t in traps), reverse=True)


def test_measuring_the_outlines_gives_the_traps_volumes():
    grid = Grid(30 * np.sin(X / 9) * np.cos(Y / 8) + 10 * (X > 0.3), SPEC)
    traps = find(grid, FAULT, True)
    spills, outlines = [trap.spill[2] for trap in traps], [trap.outline for trap in traps]
    rock = faultgrid.measure_volume(grid, spills, None, FAULT, outlines, True)
    assert len(traps) > 3
    assert_allclose([b.volume for b in rock.blocks], [trap.volume for trap in traps], 0.005)


def test_drogon(data):
    top = faultgrid.read_grid(data / "drogon-stack" / "01_topvolantis.gri")
    trap = find(top, faultgrid.read_faults(data / "drogon-top/faults.geojson"), True, False)[0]
    assert trap.at_edge
    assert_allclose([trap.crest[2], trap.spill[2]], [1557.69, 1685.61], atol=1)
    assert_allclose(trap.area, 17.97e6, 0.005)
