"""Work on a thread with a small stack, such as Qt gives on macOS."""

import threading

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.core.stacks import stack_bytes
from fresh_python import run_script
from numpy.testing import assert_allclose
from small_stack import SMALL_STACK, THREADED_BLAS, on_small_stack

XY = np.random.default_rng(0).uniform(0, 100, (60, 2))
Z = 2 * XY[:, 0] + np.sin(XY[:, 1] / 20)
SPEC = faultgrid.GridSpec.from_bounds(0, 0, 100, 100, 2)


def test_a_stack_is_measured():
    assert on_small_stack(stack_bytes) == pytest.approx(SMALL_STACK, rel=0.1)


def test_a_large_solve_does_not_crash_the_process():
    script = """
import threading
import numpy as np
from checkout import faultgrid

def solve():
    xy = np.random.default_rng(0).uniform(0, 1000, (12, 2)).repeat(60, axis=0)
    depth = np.tile(np.arange(60.0), 12)
    volume = faultgrid.interpolate_wells(np.arange(720) // 60, np.c_[xy, depth], 0.5 * depth)
    print(volume([(500, 500, 30)])[0].round(2))

threading.stack_size(512 * 1024)
thread = threading.Thread(target=solve)
thread.start()
thread.join()
"""
    done = run_script(script, **THREADED_BLAS)
    assert (done.returncode, done.stdout.strip()) == (0, "15.0"), done.stderr


def test_callbacks_and_errors_stay_on_the_callers_thread():
    def work():
        threads = set()
        grid = faultgrid.grid_points(
            XY, Z, SPEC, progress=lambda _: threads.add(threading.get_ident())
        )
        assert threads == {threading.get_ident()}
        with pytest.raises(ZeroDivisionError):
            faultgrid.grid_points(XY, Z, SPEC, progress=lambda _: 1 / 0)
        with pytest.raises(faultgrid.FaultGridError):
            faultgrid.grid_points(XY, Z[1:], SPEC)
        return grid.values

    assert_allclose(on_small_stack(work), faultgrid.grid_points(XY, Z, SPEC).values)
    assert threading.stack_size() == 0


@pytest.mark.parametrize("thread", [lambda work: work(), on_small_stack])
def test_a_warning_names_the_users_own_line(tmp_path, thread):
    path = tmp_path / "picks.csv"
    path.write_text("x,y,z\n0,0,1\n1,0,n/a\n0,1,3\n1,1,4\n")
    with pytest.warns(UserWarning, match="row 3") as caught:
        thread(lambda: faultgrid.read_points(path))
    assert [each.filename for each in caught] == [__file__]
