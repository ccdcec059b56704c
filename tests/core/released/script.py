"""A script written for commit 73662f1. It uses every public function, argument and attribute.

It runs unchanged on that commit and on every later one, so never edit it. It needs `faultgrid`
importable, and writes in the current folder.
"""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import faultgrid
import numpy as np
from numpy.testing import assert_allclose
from shapely.geometry import LineString, box

EXAMPLE = Path(faultgrid.__file__).parent / "resources" / "example"
shares = []
tell = shares.append


def readme_and_manual():
    xy, z = faultgrid.read_points(EXAMPLE / "picks.csv")
    faults = faultgrid.read_faults(str(EXAMPLE / "faults.geojson"))
    spec = faultgrid.GridSpec.from_bounds(460_000, 6_470_000, 466_000, 6_474_500, 100)
    grid = faultgrid.grid_points(xy, z, spec, faults=faults)
    assert grid.converged and 0 <= grid.tension <= 1 and grid.misfit < 2 and not grid.warnings
    assert faults.names[0] == "West"
    faultgrid.write_grid("top.zmap", grid)
    assert_allclose(faultgrid.read_grid("top.zmap").values, grid.values, atol=0.01)

    holed = grid.values.copy()
    holed[15:22, 25:35] = np.nan
    assert_allclose(faultgrid.fill_grid(holed, spec, faults).values, grid.values, atol=10)
    base = faultgrid.grid_points(xy[::5], z[::5] + 40, spec, faults, lower=grid.values)
    assert (base.values >= grid.values - 1e-6).all()

    found = faultgrid.detect_faults(xy, z)
    large = [fault.line for fault in found.faults if fault.max_throw > 10]
    unaided = faultgrid.grid_points(xy, z, spec, large)
    assert np.median(np.abs(unaided.values - grid.values)) < 1
    assert len(faultgrid.contour_grid(grid, faults, interval=10)) > 10
    checked = faultgrid.cross_validate(xy, z, spec, faults, 2)
    assert checked.rmse < checked.rmse_without_faults


def step(xy):
    """A plane that is 50 higher east of FAULT."""
    return 0.1 * xy[..., 1] + 50 * (xy[..., 0] > 203)


SPEC = faultgrid.GridSpec(0, 300, 10, 10, 30, 40)
FAULT = LineString([(203, -50), (203, 350)])
XY = np.random.default_rng(0).uniform(0, (400, 300), (600, 2))
Z = step(XY)
X, Y = np.meshgrid(SPEC.x, SPEC.y)
TRUE = step(np.stack([X, Y], axis=-1))
GRID = faultgrid.Grid(TRUE, SPEC)
CREASE = LineString([(100, 100), (100, 200)])
# Every setting that the functions for points share, each at a value that leaves the plane alone.
SETTINGS = {
    "creases": [CREASE],
    "r1": 0.6,
    "r2": 6,
    "tolerance": 1e-5,
    "energy": "thin-plate",
    "tension": 0,
    "smoothing": 0,
    "fault_buffer": 5,
    "lower": -100,
    "upper": 200,
    "contours": [(LineString([(20, 150), (80, 150)]), 15)],
    "snap": 1,
    "throws": [50],
    "boundary": [box(-9, -9, 380, 309)],
    "max_distance": 100,
    "blank_faults": True,
    "blank_empty_blocks": True,
    "progress": tell,
}
BOUNDED = np.where(X < 380, TRUE, np.nan)


def specs():
    spec = faultgrid.GridSpec.from_bounds(xmin=0, ymin=0, xmax=400, ymax=300, cell=(10, 20))
    assert (spec.xmin, spec.ymax, spec.dx, spec.dy) == (0, 300, 10, 20)
    assert (spec.rows, spec.columns) == spec.shape == (15, 40)
    assert (spec.size, spec.bounds, spec.x[0], spec.y[0]) == (600, (0, 0, 400, 300), 5, 290)
    assert_allclose(spec.to_map(spec.to_cells((15, 250))), (15, 250))
    assert spec.window(1, 2, 3, 4).bounds == (20, 220, 60, 280)
    own = faultgrid.Grid(TRUE, SPEC, 3, False, 0.5, 9, 8, 7, 0.1, ("Mine.",))
    assert (own.iterations, own.points_skipped, own.warnings) == (3, 8, ("Mine.",))


def gridding():
    grid = faultgrid.grid_points(xy=XY, z=Z, spec=SPEC, faults=[FAULT], **SETTINGS)
    assert_allclose(grid.values, BOUNDED, atol=0.5)
    assert grid.spec == SPEC and grid.converged and grid.iterations >= 0 and grid.tension == 0
    assert grid.points_used > 500 and grid.blocks_without_data == 0 and grid.misfit < 0.05

    z = np.r_[np.nan, Z[1:]]
    grid = faultgrid.grid_points(XY, z, SPEC, [FAULT], (), 0.5, None, 1e-4, "axes", 0, 1, 0, 0, 80)
    assert grid.points_skipped == 1 and 0 <= grid.values.min() < 2 and 78 < grid.values.max() <= 80
    try:
        faultgrid.grid_points(XY, Z[1:], SPEC)
    except faultgrid.FaultGridError as error:
        assert isinstance(error, ValueError)
    else:
        raise AssertionError("Unequal lengths were taken.")


def assembled(tiles):
    whole = np.full(SPEC.shape, -1.0)
    for tile in tiles:
        column, row = SPEC.to_cells((tile.spec.x[0], tile.spec.y[0])).round().astype(int)
        whole[row : row + tile.spec.rows, column : column + tile.spec.columns] = tile.values
    return whole


def filling_and_tiles():
    holed = TRUE.copy()
    holed[10:15, 15:25] = holed[0, 0] = np.nan
    wanted = np.where((X == 5) & (Y == 295), np.nan, TRUE)
    settings = {"tolerance": 1e-5, "tension": 0, "snap": 1, "inner_only": True, "fault_buffer": 9}
    settings |= {"mask": [box(*SPEC.bounds)], "progress": tell}
    filled = faultgrid.fill_grid(holed, SPEC, [FAULT], -100, 200, **settings)
    assert_allclose(filled.values, wanted, atol=0.05)
    with ThreadPoolExecutor(2) as pool:
        limits = {"lower": -100, "upper": 200, "in_flight": 2}
        tiles = faultgrid.fill_tiles(holed, SPEC, [FAULT], 32, pool, **limits, **settings)
        assert_allclose(assembled(tiles), wanted, atol=0.05)
        tiles = faultgrid.grid_tiles(
            XY, Z, SPEC, [FAULT], tile=32, executor=pool, in_flight=2, **SETTINGS
        )
        assert_allclose(assembled(tiles), BOUNDED, atol=0.5)


def detection():
    found = faultgrid.detect_faults(XY, Z, None, "auto", "auto", progress=tell)
    [fault] = found.faults
    assert found.lines == [fault.line] and FAULT.distance(fault.line.centroid) < 5
    assert 250 < fault.length < 330 and 0 < fault.confidence <= 1
    assert_allclose([fault.mean_throw, fault.max_throw], 50, rtol=0.05)
    assert (fault.lower_towards, fault.for_depths().lower_towards) == ("W", "E")
    northward = fault.line.coords[-1][1] > fault.line.coords[0][1]
    assert fault.lower_side == ("left" if northward else "right")
    assert found.sigma.shape == found.z.shape == found.xy.shape[:1] == found.fault_points.shape
    assert found.sigma0 > 0 and found.searched and list(found.warnings) == []
    assert np.abs(found.xy[found.fault_points, 0] - 203).max() < 50

    assert not faultgrid.detect_faults(XY, Z, faults=[FAULT]).lines
    assert not faultgrid.detect_faults(XY, Z, sigma0=1000).lines
    for curve, rule in (
        ("polyline", {}),
        ("least-squares", {"epsilon": 1 / 8}),
        ("minimax", {"step": 8}),
    ):
        paper = faultgrid.detect_faults(XY, Z, method="allasia", curve=curve, **rule)
        assert min(FAULT.distance(line.centroid) for line in paper.lines) < 15

    found = faultgrid.detect_adaptively(step, SPEC.bounds, 800, 1, sigma0=None, progress=tell)
    assert len(found.xy) <= 800 and FAULT.distance(found.lines[0].centroid) < 2
    paper = {"method": "allasia", "curve": "polyline", "epsilon": 1 / 8}
    found = faultgrid.detect_adaptively(f=step, bounds=SPEC.bounds, budget=800, seed=1, **paper)
    assert_allclose(found.z, step(found.xy))
    places = faultgrid.next_samples(XY, Z, count=5, sigma0=None, seed=1, progress=tell)
    assert places.shape == (5, 2) and np.abs(places[:, 0] - 203).max() < 30


def maps():
    contours = faultgrid.contour_grid(GRID, [FAULT], 20, base=4, snap=1, progress=tell)
    assert [(each.level, each.is_index) for each in contours] == [(4, 1), (24, 0), (64, 0)]
    assert_allclose([each.line.length for each in contours], [203, 203, 197], atol=0.01)

    pieces = faultgrid.measure_throw(GRID, [FAULT], 100, depths=True, snap=1, progress=tell)
    assert [(piece.fault, piece.lower_side) for piece in pieces] == [(0, "right")] * 3
    for piece in pieces:
        assert_allclose([piece.throw, piece.right - piece.left, piece.line.length / 2], 50, 1e-3)

    checked = faultgrid.cross_validate(
        XY, Z, SPEC, [FAULT], folds=2, contours=(), progress=tell, tension=0
    )
    assert checked.rmse < 0.05 < checked.rmse_without_faults and not checked.suspect.any()
    assert_allclose(checked.residual, checked.z - checked.predicted)
    assert_allclose(checked.residual_without_faults, checked.z - checked.predicted_without_faults)
    assert_allclose(checked.xy, XY[checked.item])
    assert len(set(checked.fold)) == 2 and len(checked.faults) == 1 and not checked.warnings
    assert_allclose(checked.grid.values, TRUE, atol=0.05)
    page = checked.report(
        "Top reservoir", facts={"Field": "Example"}, name_of="W-{}".format, to_map=np.asarray
    )
    assert "Top reservoir" in page and "Example" in page and "W-" in page


def shepard_and_wells():
    for method in ("dpf", "nff1", "nff2"):
        surface = faultgrid.shepard_surface(XY, Z, [FAULT], (), method, neighbours=9, progress=tell)
        assert_allclose(surface([(190, 100), (220, 100)], progress=tell), [10, 60], atol=0.5)
    surface = faultgrid.shepard_surface(xy=XY, z=Z, faults=[FAULT], creases=[CREASE])
    assert_allclose(surface.grid(SPEC, progress=tell).values, TRUE, atol=2)
    assert (surface.points_used, surface.points_skipped, list(surface.warnings)) == (600, 0, [])

    well = np.repeat(list("ABCD"), 20)
    xyz = np.c_[np.repeat(XY[:4], 20, axis=0), np.tile(np.arange(20.0), 4)]
    values = np.sin(xyz[:, 2] / 3)
    for method in ("levesley", "gmres"):
        volume = faultgrid.interpolate_wells(
            well, xyz, values, 1, method, tolerance=1e-8, progress=tell
        )
        assert_allclose(volume(xyz, progress=tell), values, atol=1e-6)
        assert (volume.method, volume.vertical_scale, volume.converged) == (method, 1, True)
        assert volume.iterations >= 0 and volume.residual < 1e-6 and not volume.warnings
    volume = faultgrid.interpolate_wells(well, xyz, values, vertical_scale=None, method="auto")
    assert (volume.samples_used, volume.samples_skipped) == (80, 0)


def files():
    Path("table.csv").write_text("a,b,c,d\n1,2,3,4\n5,6,-1,8\n9,10,11,12\n")
    columns = {"x_field": "b", "y_field": "a", "z_field": "c"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        xy, z = faultgrid.read_points("table.csv", **columns, null=-1, sheet=None, progress=tell)
    assert (xy.tolist(), z.tolist(), len(caught)) == ([[2, 1], [10, 9]], [3, 11], 1)

    Path("ring.bln").write_text("4,0\n0,0\n9,0\n9,1\n0,0\n")
    for polygons, kind in ((None, "Polygon"), (True, "Polygon"), (False, "LineString")):
        [shape] = faultgrid.read_faults("ring.bln", polygons=polygons, progress=tell)
        assert shape.geom_type == kind

    endings = ("zmap", "dat", "irap", "fgr", "gri", "cps", "grd", "asc")
    formats = "zmap irap irap-binary cps3 surfer7 surfer6 surfer-text esri-ascii".split()  # noqa: SIM905
    for path, named in [*((f"top.{e}", None) for e in endings), *((f, f) for f in formats)]:
        faultgrid.write_grid(path=path, grid=GRID, format=named, progress=tell)
        grid = faultgrid.read_grid(path, progress=tell)
        assert grid.spec == SPEC
        assert_allclose(grid.values, TRUE, atol=1e-3)


PARTS = [
    readme_and_manual,
    specs,
    gridding,
    filling_and_tiles,
    detection,
    maps,
    shepard_and_wells,
    files,
]

if __name__ == "__main__":
    for part in PARTS:
        part()
    assert 0 <= min(shares) <= max(shares) <= 1
