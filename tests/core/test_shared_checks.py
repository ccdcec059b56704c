"""The checks that every public function shares."""

import numpy as np
import pytest
from checkout import faultgrid

GridSpec, FaultGridError = faultgrid.GridSpec, faultgrid.FaultGridError
XY, Z = np.array([(0, 0), (1, 0), (0, 1), (1, 1)]), np.arange(4.0)
GRIDDERS = [
    faultgrid.grid_points,
    faultgrid.grid_tiles,
    lambda xy, z, spec: faultgrid.shepard_surface(xy, z).grid(spec),
]


@pytest.mark.parametrize("gridder", GRIDDERS)
@pytest.mark.parametrize(
    "spec",
    [
        GridSpec(0, 1, 0.1, -0.1, 10, 10),  # dy as in a GDAL geotransform
        GridSpec(0, 1, 0.1, 0.1, 10.0, 10.0),
        GridSpec(0, 1, 0.1, 0.1, 0, 10),
        GridSpec(np.nan, 1, 0.1, 0.1, 10, 10),
        (0, 0, 1, 1),
    ],
)
def test_a_spec_that_is_no_grid_is_refused(gridder, spec):
    with pytest.raises(FaultGridError, match="from_bounds"):
        gridder(XY, Z, spec)


@pytest.mark.parametrize("gridder", GRIDDERS)
def test_complex_values_are_not_cut_to_their_real_part(gridder):
    with pytest.raises(FaultGridError, match="complex"):
        gridder(XY, Z + 1j, GridSpec.from_bounds(0, 0, 1, 1, 0.1))


def test_an_array_is_not_taken_for_a_grid():
    with pytest.raises(FaultGridError, match="must be a Grid"):
        faultgrid.measure_throw(np.zeros((3, 3)), [])
