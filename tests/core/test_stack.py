"""grid_stack against known layers."""

import numpy as np
import pytest
from checkout import DATA, faultgrid
from faultgrid.faultgrid_plugin.core.field.picks import find_order, in_wells
from faultgrid.faultgrid_plugin.core.raster import node_positions
from numpy.testing import assert_allclose
from shapely.geometry import LineString, box

Grid, FaultGridError, grid_stack = faultgrid.Grid, faultgrid.FaultGridError, faultgrid.grid_stack
SPEC = faultgrid.GridSpec.from_bounds(0, 0, 1000, 1000, 20)
NODES = node_positions(SPEC)
X, Y = NODES[..., 0], NODES[..., 1]
FAULT = [LineString([(503, -100), (503, 1100)])]


def top(xy):
    x, y = np.moveaxis(np.asarray(xy, float), -1, 0)
    return 1500 + 30 * np.sin(x / 170) * np.cos(y / 210) + 40 * (x > 503)


def on_nodes(count, seed=0):
    """Return wells at nodes, and their index in a grid."""
    index = np.unravel_index(
        np.random.default_rng(seed).choice(SPEC.size, count, False), SPEC.shape
    )
    return NODES[index], index


def values_of(stack):
    return np.array([grid.values for grid in stack])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("known", ["grid", "points", "other points"])
def test_sparse_horizons_take_the_folds_and_the_throw_of_the_best_known(sign, known):
    xy, truth = on_nodes(6)[0], [top(NODES) - 20, top(NODES), top(NODES) + 30 + X / 100]
    many = on_nodes(500, 1)[0] + 3 if known == "other points" else np.r_[on_nodes(500, 1)[0], xy]
    middle = Grid(sign * truth[1], SPEC) if known == "grid" else (many, sign * top(many))
    horizons = [(xy, sign * (top(xy) - 20)), middle, (xy, sign * (top(xy) + 30 + xy[:, 0] / 100))]
    stack = grid_stack(horizons, SPEC, FAULT, sign > 0)
    assert rms(values_of(stack) - sign * np.array(truth)) < 0.6 and stack.anchors == [1]
    assert_allclose(stack.thickness[0].values, 20, atol=0.6)


@pytest.mark.parametrize("seed", range(8))
def test_rough_gappy_picks_are_all_honoured_and_never_cross(seed):
    rng, (xy, index) = np.random.default_rng(seed), on_nodes(12 + 5 * seed, seed)
    z = top(xy) + np.cumsum(rng.normal(6, 10, (4, len(xy))).clip(0), axis=0)
    kept = rng.random(z.shape) < 0.7
    stack = grid_stack(
        [(xy[own], depths[own]) for own, depths in zip(kept, z)],
        SPEC,
        FAULT,
        True,
        erosion=[1] * (seed % 2),
        faulted_thickness=seed > 5,
    )
    values = values_of(stack)
    assert (np.diff(values, axis=0) >= 0).all()
    assert_allclose(values[:, index[0], index[1]][kept], z[kept], atol=0.15)


def test_a_zone_pinches_out_between_the_wells_and_stays_out():
    xy, wedge = on_nodes(40)[0], lambda x: np.maximum(0.08 * (x - 430), 0)
    stack = grid_stack([(xy, top(xy)), (xy, top(xy) + wedge(xy[:, 0]))], SPEC, FAULT, True)
    assert_allclose(stack.thickness[0].values, wedge(X), atol=0.01)
    lens = np.maximum(30 - np.hypot(*(xy - 500).T) ** 2 / 3000, 0)
    zone = grid_stack([(xy, top(xy)), (xy, top(xy) + lens)], SPEC, FAULT, True).thickness[0].values
    assert zone[25, 25] > 25 and not zone[np.hypot(X - 500, Y - 500) > 480].any()


@pytest.mark.parametrize("eroded_as", ["missing", "equal"])
def test_an_erosion_surface_cuts_dipping_beds_which_keep_their_dip(eroded_as):
    xy = on_nodes(30)[0]
    cut, beds = 1000 + xy[:, 1] / 100, [900 + 0.2 * xy[:, 0], 960 + 0.2 * xy[:, 0]]
    picks = [np.where(z > cut, z, np.nan if eroded_as == "missing" else cut) for z in beds]
    stack = grid_stack([(xy, z) for z in (cut, *picks)], SPEC, depths=True, erosion=[0])
    assert_allclose(
        values_of(stack)[1:], np.maximum([900 + 0.2 * X, 960 + 0.2 * X], 1000 + Y / 100), atol=0.01
    )
    assert not stack.thickness[1].values[X < 190].any()


def test_wells_that_stop_short_shape_the_deeper_horizons():
    """The base has the most picks, but only shallow wells are on the dome."""
    xy = on_nodes(120)[0]
    dome = 1000 - 50 * np.exp(-np.sum((xy - 500) ** 2, axis=1) / 200**2)
    deep, seen = np.hypot(*(xy - 500).T) > 280, np.hypot(*(xy - 500).T) < 400
    stack = grid_stack([(xy[seen], dome[seen]), (xy[deep], dome[deep] + 30)], SPEC, depths=True)
    assert stack.anchors == [1] and stack[1].values[25, 25] == pytest.approx(980, abs=2)
    assert_allclose(stack.thickness[0].values, 30, atol=0.1)


def test_a_horizon_stays_below_the_bottom_of_a_well_that_did_not_reach_it():
    (xy, index), z = on_nodes(12), np.full(12, 1000.0)
    horizons = [(xy, z), (xy[2:], z[2:] + 20)]
    base = grid_stack(horizons, SPEC, depths=True, bottoms=(xy[:2], [1045, 1010]))[1].values[index]
    assert 1045 <= base[0] < 1050 and base[1] == pytest.approx(1020, abs=4)


def test_a_thin_gap_between_two_picks_holds_the_horizon_that_was_not_picked_there():
    xy, index = on_nodes(8)
    horizons = [(xy, [1000] * 8), (xy[2:4], [1030] * 2), (xy, [1000.5] + [1060] * 7)]
    assert 1000 <= grid_stack(horizons, SPEC, depths=True)[1].values[index][0] <= 1000.5


def test_deviated_wells_give_vertical_thickness_and_are_checked_by_name():
    xy, names = on_nodes(12)[0] * 0.8, list("ABCDEFGHIJKL")
    lower = np.add(xy, (60, 0))
    z = [1000 - 0.15 * xy[:, 0], 1005 - 0.15 * lower[:, 0]]
    assert (z[1] < z[0]).all()
    stack = grid_stack([(xy, z[0]), (lower, z[1])], SPEC, depths=True, wells=[names, names])
    assert_allclose(stack.thickness[0].values, 5, atol=0.01)
    z[1][3] -= 300
    stack = grid_stack([(xy, z[0]), (lower, z[1])], SPEC, depths=True, wells=[names, names])
    assert 3 in stack.out_of_order[1] and "in well D" in " ".join(stack.warnings)


def test_the_odd_pick_of_a_pair_is_blamed_and_a_swap_loses_both():
    xy = on_nodes(30)[0]
    z = np.array([[1000.0], [1020], [1050]]) + xy[:, 0] / 500
    z[0, 4], z[1:, 9] = 1900, z[:0:-1, 9]
    stack = grid_stack([(xy, own) for own in z], SPEC, depths=True, names=["A", "B", "C"])
    assert [rows.tolist() for rows in stack.out_of_order] == [[4], [9], [9]]
    assert stack[0].warnings[0].startswith('"A": 1 pick(s) are out of order')
    assert_allclose(
        values_of(stack) - X / 500, np.reshape([1000, 1020, 1050], (3, 1, 1)) + 0 * X, atol=0.01
    )


def test_picks_between_two_grids_stay_between_them():
    xy = on_nodes(10)[0]
    upper, lower = Grid(1000 + 0 * X, SPEC), Grid(1100 - 0.11 * X, SPEC)
    values = values_of(
        stack := grid_stack(
            [upper, (xy[xy[:, 0] < 500], [1030] * (xy[:, 0] < 500).sum()), lower], SPEC, depths=True
        )
    )
    assert_allclose(values[2], np.maximum(lower.values, 1000))
    assert_allclose(values[1], np.minimum(values[2], 1030))
    assert "crosses Horizon 1" in stack[2].warnings[0]


def test_the_extent_and_a_boundary_only_crop():
    xy = on_nodes(30)[0]
    horizons = [(xy, top(xy)), (xy[:9] + 7, top(xy[:9] + 7) + 20 + xy[:9, 1] / 40)]
    whole = values_of(grid_stack(horizons, SPEC, FAULT, True))
    part = values_of(grid_stack(horizons, SPEC.window(10, 10, 20, 20), FAULT, True))
    assert_allclose(part, whole[:, 10:30, 10:30], atol=1)
    cut = values_of(grid_stack(horizons, SPEC, FAULT, True, boundary=box(0, 0, 1000, 700)))
    assert (np.isnan(cut) == (Y > 700)).all()


def test_the_order_comes_from_shared_wells_and_not_from_mean_depths():
    x = np.arange(0, 1000, 50.0)
    xy, z = np.c_[x, x % 170], 1000 + x
    horizons = [(xy[8:], z[8:]), (xy[:6], z[:6] + 20), (xy[4:12], z[4:12] + 10)]
    assert find_order(in_wells(horizons, None)) == [0, 2, 1]


PAIR = [([(5, 5), (50, 50)], [10, 12]), ([(5, 5), (50, 50)], [20, 25])]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"depths": False}, "Horizon 2 lies above Horizon 1.*set depths=True"),
        ({"horizons": [Grid(X + 99, SPEC), PAIR[1]]}, "Horizon 2 lies above Horizon 1"),
        ({"horizons": []}, "1 to 200 horizons"),
        ({"horizons": [PAIR[0], np.zeros((4, 3))]}, r"Horizon 2 is not \(xy, z\)"),
        ({"horizons": [PAIR[0], ([], [])]}, "Horizon 2 has no pick"),
        ({"horizons": [PAIR[0], ([(0, 0)], [1, 2])]}, "Horizon 2: xy has 1 rows"),
        ({"horizons": [Grid(X * np.nan, SPEC), PAIR[1]]}, "no value on the map"),
        ({"names": ["A"]}, "one name for each"),
        ({"wells": [["a"], None]}, "one well for each"),
        ({"erosion": [2]}, "from 0 to 1"),
        ({"reference": Grid(X, SPEC)}, "a horizon's number"),
        ({"spec": None}, "GridSpec"),
    ],
)
def test_a_stack_that_cannot_be_made_says_why(change, cause):
    with pytest.raises(FaultGridError, match=cause):
        grid_stack(**{"horizons": PAIR, "spec": SPEC, "depths": True, **change})


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not in ../shared/data")
def test_real_tops_that_cross_when_gridded_apart_do_not():
    path, names = DATA / "mannville-tops" / "tops.csv", ("Mannville", "McMurray", "Paleozoic")
    horizons = [faultgrid.read_points(path, horizon=name) for name in names]
    spec = faultgrid.GridSpec.from_bounds(260e3, 6068e3, 564e3, 6408e3, 3000)
    apart = np.array([faultgrid.grid_points(*each, spec).values for each in horizons])
    assert (np.diff(apart, axis=0) > 0).any(axis=0).mean() > 0.03
    assert (np.diff(values_of(grid_stack(horizons, spec)), axis=0) <= 0).all()
