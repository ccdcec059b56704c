import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.core.gridding import extrapolation
from faultgrid.faultgrid_plugin.core.solver import cg
from fresh_python import run_script
from horizons import SIDE, FoldedHorizon
from surfaces import direct_solve


@pytest.fixture
def solves(monkeypatch):
    """Records each plate that gridding hands to the solver, with the answer."""
    seen = []

    def record(plate, tolerance, progress):
        solution = cg.solve_plate(plate, tolerance, progress)
        seen.append((plate, solution.values.copy()))
        return solution

    monkeypatch.setattr(extrapolation, "solve_plate", record)
    return seen


def grid(faults, side, count=500, aspect=1, **settings):
    horizon = FoldedHorizon(faults, seed=side)
    spec = faultgrid.GridSpec.from_bounds(0, 0, SIDE, SIDE, (aspect * SIDE / side, SIDE / side))
    return faultgrid.grid_points(*horizon.sample(count), spec, horizon.faults, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"faults": 0},
        {"faults": 20},
        {"faults": 60},
        {"faults": 20, "tension": 0},
        {"faults": 20, "tension": 1},
        {"faults": 20, "energy": "axes"},
        {"faults": 20, "smoothing": 3},
        {"faults": 5, "aspect": 5},
        {"faults": 5, "aspect": 0.6},
        {"faults": 20, "count": 30_000},
        {"faults": 3, "count": 12, "tension": 0},
    ],
    ids=str,
)
def test_is_within_ten_tolerances_of_a_direct_solve(solves, settings):
    result = grid(side=150, **settings)
    assert result.converged
    assert result.iterations <= 20
    assert solves
    for plate, values in solves:  # in units of the data's range
        assert np.abs(values - direct_solve(plate)).max() < 10 * 1e-4


@pytest.mark.parametrize("faults", [0, 20, 60])
@pytest.mark.parametrize("side", [250, 700])
def test_iterations_do_not_grow_with_size_or_faults(faults, side):
    result = grid(faults, side)
    assert result.converged
    assert result.iterations <= 20


def test_a_tight_tolerance_is_met(solves):
    assert grid(20, 120, tolerance=1e-9).converged
    plate, values = solves[0]
    assert np.abs(values - direct_solve(plate)).max() < 1e-8


def test_a_run_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(cg, "MAX_ITERATIONS", 2)
    result = grid(20, 200, tolerance=1e-10)
    assert not result.converged
    assert any("did not converge" in warning for warning in result.warnings)
    assert np.isfinite(result.values).all()


def test_a_script_that_ends_straight_after_gridding_exits_cleanly():
    script = (
        "from checkout import faultgrid as f\n"
        "f.grid_points([(1, 1), (9, 1), (1, 9)], [1, 9, 1], f.GridSpec(0, 10, 1, 1, 10, 10))"
    )
    done = run_script(script, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
