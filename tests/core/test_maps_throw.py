import numpy as np
import pytest
from faultgrid import FaultGridError, Grid, GridSpec, measure_throw
from horizons import SIDE, FoldedHorizon
from shapely.geometry import LineString, MultiLineString, Point, Polygon

SPEC = GridSpec.from_bounds(0, 0, 100, 80, (2, 1))
X, Y = np.meshgrid(SPEC.x, SPEC.y)
NORTHWARD = LineString([(40.3, 0), (60.3, 80)])
STEP = Grid(3 * X - 2 * Y + 25 * (X > 40.3 + Y / 4), SPEC)


def test_dip_is_not_taken_for_throw():
    pieces = measure_throw(STEP, [None, NORTHWARD], 10)
    assert [piece.throw for piece in pieces] == pytest.approx([25] * 8, abs=0.02)
    assert {(piece.fault, piece.lower_side) for piece in pieces} == {(1, "left")}
    assert sum(piece.line.length for piece in pieces) == pytest.approx(NORTHWARD.length)
    x, y = pieces[3].line.centroid.coords[0]
    assert pieces[3].right - pieces[3].left == pytest.approx(pieces[3].throw)
    assert pieces[3].left == pytest.approx(3 * x - 2 * y, abs=5)


def test_the_lower_side_follows_the_line_and_the_meaning_of_the_values():
    southward = LineString(NORTHWARD.coords[::-1])
    assert {piece.lower_side for piece in measure_throw(STEP, southward)} == {"right"}
    assert {piece.lower_side for piece in measure_throw(STEP, southward, depths=True)} == {"left"}


def test_throw_that_dies_at_the_tips_is_followed():
    horizon, spec = FoldedHorizon(6), GridSpec.from_bounds(0, 0, SIDE, SIDE, 50)
    nodes = np.stack(np.meshgrid(spec.x, spec.y), axis=-1).reshape(-1, 2)
    misses = []
    for piece in measure_throw(Grid(horizon(nodes).reshape(spec.shape), spec), horizon.faults):
        a, b = (
            np.array(piece.line.interpolate(t, normalized=True).coords[0]) for t in (0.499, 0.501)
        )
        left = (b - a)[::-1] * (-1, 1)
        sides = horizon(np.array([a + left, a - left]))
        misses.append(piece.left - piece.right - (sides[0] - sides[1]))
    assert len(misses) > 100
    assert np.percentile(np.abs(misses), 98) < 0.2


@pytest.mark.parametrize("width", [0.3, 9])
def test_a_polygon_s_throw_is_measured_across_it(width):
    polygon = Polygon([(45.2, -9), (45.2 + width, -9), (45.2 + width, 99), (45.2, 99)])
    grid = Grid(Y / 1000 + 30 * np.clip((X - 45.2) / width, 0, 1), SPEC)
    pieces = measure_throw(grid, [polygon], 10)
    assert [piece.throw for piece in pieces] == pytest.approx([30] * 16, abs=0.01)
    for piece in pieces:
        goes_north = piece.line.coords[-1][1] > piece.line.coords[0][1]
        assert piece.lower_side == ("left" if goes_north else "right")


def test_no_step_has_no_side_and_no_data_has_no_throw():
    pieces = measure_throw(Grid(np.where(Y > 40, np.nan, 7.0), SPEC), NORTHWARD, 10)
    assert {piece.lower_side for piece in pieces} == {None}
    assert [piece.throw for piece in pieces[:4]] == pytest.approx([0] * 4)
    assert np.isnan([piece.throw for piece in pieces[4:]]).all()


def test_odd_faults_are_measured_where_they_lie_on_the_grid():
    bow_tie = Polygon([(5, 5), (20, 20), (20, 5), (5, 20)])
    parts = MultiLineString([[(70, 10), (90, 30), (90, 10), (70, 30)], [(5, 70), (1e9, 70)]])
    faults = [
        Point(5, 5),
        LineString([(3, 3), (3, 3)]),
        bow_tie,
        parts,
        LineString([(-9, 0), (-5, 9)]),
    ]
    pieces = measure_throw(STEP, faults)
    assert {piece.fault for piece in pieces} == {2, 3}
    assert max(piece.line.bounds[2] for piece in pieces) == pytest.approx(100)
    assert measure_throw(STEP, []) == []


def test_a_bad_length_is_refused():
    with pytest.raises(FaultGridError, match="length"):
        measure_throw(STEP, NORTHWARD, 0)
