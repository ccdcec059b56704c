"""What users' scripts rely on. Add to this file; never change or remove what it holds."""

import inspect
import runpy
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from checkout import faultgrid

SIGNATURES = {
    "Grid": (
        "values, spec, iterations=0, converged=True, tension=0.0, points_used=0, "
        "points_skipped=0, blocks_without_data=0, misfit=0.0, warnings=()"
    ),
    "GridSpec": "xmin, ymax, dx, dy, rows, columns",
    "GridSpec.from_bounds": "xmin, ymin, xmax, ymax, cell",
    "contour_bands": "grid, faults=(), interval=None, *, base=0.0, snap=None, progress=None",
    "contour_grid": "grid, faults=(), interval=None, *, base=0.0, snap=None, progress=None",
    "cross_validate": (
        "xy, z, spec, faults=(), folds=None, *, contours=(), progress=None, **settings"
    ),
    "cut_section": "grids, line, faults=(), *, wells=None, corridor=None, snap=None, progress=None",
    "draw_section": (
        "section, names=(), depths=False, *, title='Section', exaggeration=None, fault_names=(), "
        "units=('', ''), z_length=1.0, turn=0.0"
    ),
    "find_closures": (
        "grid, faults=(), depths=False, sealing=True, *, min_relief=None, min_area=None, "
        "scale=None, snap=None, progress=None"
    ),
    "measure_volume": (
        "top, contact, base=None, faults=(), boundary=(), depths=False, *, thickness=None, "
        "contact_points=(), by_block=True, scale=None, snap=None, progress=None"
    ),
    "detect_adaptively": (
        "f, bounds, budget=5000, seed=0, *, sigma0=None, method='auto', curve='auto', "
        "epsilon=None, progress=None"
    ),
    "detect_faults": (
        "xy, z, sigma0=None, method='auto', curve='auto', *, faults=(), step=None, "
        "epsilon=None, progress=None"
    ),
    "fill_grid": (
        "values, spec, faults=(), lower=None, upper=None, *, tolerance=0.0001, tension=0, "
        "snap=None, inner_only=False, mask=None, fault_buffer=0, progress=None"
    ),
    "fill_tiles": (
        "values, spec, faults=(), tile=2048, executor=None, *, in_flight=8, lower=None, "
        "upper=None, tolerance=0.0001, tension=0, snap=None, inner_only=False, mask=None, "
        "fault_buffer=0, progress=None"
    ),
    "grid_points": (
        "xy, z, spec, faults=(), creases=(), r1=0.5, r2=None, tolerance=0.0001, "
        "energy='thin-plate', tension=None, smoothing=0, fault_buffer=0, lower=None, "
        "upper=None, *, contours=(), snap=None, throws=None, boundary=(), max_distance=None, "
        "blank_faults=False, blank_empty_blocks=False, progress=None"
    ),
    "grid_stack": "horizons, spec, faults=(), depths=False",
    "tie_grid": "grid, xy, z, faults=(), radius=None",
    "grid_tiles": (
        "xy, z, spec, faults=(), tile=2048, executor=None, *, in_flight=8, creases=(), r1=0.5, "
        "r2=None, tolerance=0.0001, energy='thin-plate', tension=None, smoothing=0, "
        "fault_buffer=0, lower=None, upper=None, contours=(), snap=None, throws=None, "
        "boundary=(), max_distance=None, blank_faults=False, blank_empty_blocks=False, "
        "progress=None"
    ),
    "interpolate_wells": (
        "well, xyz, values, vertical_scale=None, method='auto', *, tolerance=1e-08, progress=None"
    ),
    "measure_throw": "grid, faults, length=None, *, depths=False, snap=None, progress=None",
    "next_samples": "xy, z, count=20, sigma0=None, *, seed=0, progress=None",
    "read_faults": "path, *, polygons=None, progress=None",
    "read_grid": "path, *, progress=None",
    "read_points": (
        "path, *, x_field=None, y_field=None, z_field=None, null=None, sheet=None, progress=None"
    ),
    "shepard_surface": (
        "xy, z, faults=(), creases=(), method='dpf', *, neighbours=9, progress=None"
    ),
    "simulate_grids": "xy, z, spec, faults=(), count=100, seed=0, **settings",
    "simulate_tiles": (
        "xy, z, spec, faults=(), count=100, seed=0, tile=2048, executor=None, *, in_flight=8, "
        "**settings"
    ),
    "write_grid": "path, grid, format=None, *, progress=None",
}


def test_every_public_name_is_pinned():
    assert set(faultgrid.__all__) - set(SIGNATURES) == {"FaultGridError"}
    assert issubclass(faultgrid.FaultGridError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_order_and_defaults(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    current = inspect.signature(attrgetter(name)(faultgrid)).parameters
    for place, old in enumerate(released.values()):
        now = current[old.name]
        assert old.default is old.empty or now.default == old.default
        if old.kind is not old.KEYWORD_ONLY:
            assert now.kind is old.kind
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert list(current).index(old.name) == place
    assert all(new.default is not new.empty for new in current.values() if new.name not in released)


def test_results_keep_their_attributes():
    xy = np.random.default_rng(0).random((200, 2))
    z = xy[:, 1] + (xy[:, 0] > 0.5)
    spec = faultgrid.GridSpec.from_bounds(0, 0, 1, 1, (0.05, 0.1))
    grid, found = faultgrid.grid_points(xy, z, spec), faultgrid.detect_faults(xy, z)
    surface = faultgrid.shepard_surface(xy, z)
    xyz = np.c_[np.repeat(xy[:4], 50, axis=0), z]
    volume = faultgrid.interpolate_wells(np.arange(200) // 50, xyz, z)
    checked = faultgrid.cross_validate(xy, z, spec, folds=2)
    for result, names in (
        (spec, "shape size bounds x y"),
        (next(faultgrid.grid_tiles(xy, z, spec)), "values spec iterations converged"),
        (found, "lines faults sigma sigma0 xy z fault_points warnings"),
        (found.faults[0], "line length mean_throw max_throw lower_side lower_towards confidence"),
        (surface, "grid points_used points_skipped warnings"),
        (volume, "iterations converged residual method vertical_scale warnings"),
        (faultgrid.contour_grid(grid)[0], "line level is_index"),
        (faultgrid.measure_throw(grid, found.lines)[0], "line fault throw lower_side left right"),
        (checked, "xy z predicted residual rmse rmse_without_faults suspect grid report"),
    ):
        assert [name for name in names.split() if not hasattr(result, name)] == []
    assert grid.values.shape == spec.shape == (10, 20)
    assert surface(xy=xy).shape == volume(xyz=xyz).shape == (200,)


@pytest.mark.parametrize(
    ("name", "setting", "words"),
    [
        ("grid_points", "energy", "thin-plate axes"),
        ("detect_faults", "method", "auto allasia"),
        ("detect_faults", "curve", "auto polyline least-squares minimax"),
        ("shepard_surface", "method", "dpf nff1 nff2"),
    ],
)
def test_choices_keep_their_words(name, setting, words):
    xy = np.random.default_rng(0).random((30, 2))
    spec = [faultgrid.GridSpec.from_bounds(0, 0, 1, 1, 0.1)] if name == "grid_points" else []
    for word in words.split():
        getattr(faultgrid, name)(xy, xy[:, 0], *spec, **{setting: word})
    with pytest.raises(faultgrid.FaultGridError):
        getattr(faultgrid, name)(xy, xy[:, 0], *spec, **{setting: "other"})


def test_a_script_written_for_the_first_release_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(Path(__file__).parent / "released/script.py"), run_name="__main__")
    assert script["shares"] and (tmp_path / "top.zmap").exists()
