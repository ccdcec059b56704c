"""Every public name has an example that runs, and the docs hold them."""

import doctest

import numpy as np
import pytest
from api_reference import IMPORTS, NAMES, PAGE, reference
from checkout import faultgrid
from shapely.geometry import LineString


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(IMPORTS, names)
    test = doctest.DocTestParser().get_doctest(getattr(faultgrid, name).__doc__, names, name, "", 0)
    result = doctest.DocTestRunner(optionflags=doctest.IGNORE_EXCEPTION_DETAIL).run(test)
    assert result.attempted and not result.failed


def test_results_are_of_the_exported_types(tmp_path):
    xy = np.random.default_rng(0).random((300, 2))
    z, spec = xy[:, 1] + (xy[:, 0] > 0.5), faultgrid.GridSpec.from_bounds(0, 0, 1, 1, 0.1)
    grid, found = faultgrid.grid_points(xy, z, spec), faultgrid.detect_faults(xy, z)
    (tmp_path / "a.bln").write_text("2,0\n0,0\n1,1\n")
    for name, result in {
        "Detection": found,
        "Fault": found.faults[0],
        "Contour": faultgrid.contour_grid(grid)[0],
        "FaultPiece": faultgrid.measure_throw(grid, [LineString([(0.5, 0), (0.5, 1)])])[0],
        "Validation": faultgrid.cross_validate(xy, z, spec, folds=2),
        "ShepardSurface": faultgrid.shepard_surface(xy, z),
        "WellVolume": faultgrid.interpolate_wells([1, 1], [(0, 0, 0), (0, 0, 1)], [1, 2]),
        "Faults": faultgrid.read_faults(tmp_path / "a.bln"),
    }.items():
        assert type(result) is getattr(faultgrid, name)


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), (
        "Run /usr/bin/python3 scripts/api_reference.py"
    )
