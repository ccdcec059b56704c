"""Grids keep their values and places, in our readers and in other programs'."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from checkout import ROOT, faultgrid
from faultgrid.faultgrid_plugin.formats.grids.files import FORMATS
from format_files import irap_text, plane, saved

LOWEST = float(np.finfo(np.float32).min)
ZMAP = "@a, GRID, 4\n{}\n2, 3, 0.0, 20.0, 0.0, 5.0,\n0.0, 0.0, 0.0,\n@\n{}"


def with_lowest_as_blank(grid):
    return faultgrid.Grid(np.nan_to_num(grid.values, nan=LOWEST).astype(np.float32), grid.spec)


@pytest.mark.parametrize("cell", [5, (10, 25)])
@pytest.mark.parametrize("name", FORMATS)
def test_a_plane_comes_back_in_place(tmp_path, name, cell):
    grid, path = plane(cell), tmp_path / "höhe (井) 1"
    faultgrid.write_grid(path, grid, name)
    back = faultgrid.read_grid(path)
    assert back.spec == grid.spec
    np.testing.assert_array_equal(back.values, grid.values)
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("name", FORMATS)
def test_tiny_large_and_null_like_values_survive(tmp_path, name):
    values = np.array([[1.2345678e-12, -99999, -9999], [0, -1.2345678e20, np.nan]])
    spec = faultgrid.GridSpec(-0.001, 0.002, 1 / 3600, 1 / 7200, 2, 3)
    faultgrid.write_grid(tmp_path / "a", faultgrid.Grid(values, spec), name)
    back = faultgrid.read_grid(tmp_path / "a")
    np.testing.assert_allclose(back.values, values, rtol=1e-7)
    assert back.spec.bounds == pytest.approx(spec.bounds, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "driver"),
    [("a.zmap", "ZMap"), ("a.GRD", "GS7BG"), ("surfer6", "GSBG"), ("surfer-text", "GSAG"),
     ("a.asc", "AAIGrid")],
)  # fmt: skip
def test_gdal_reads_what_we_write(tmp_path, monkeypatch, name, driver):
    gdal = pytest.importorskip("osgeo.gdal")
    monkeypatch.setenv("ZMAP_PIXEL_IS_POINT", "TRUE")  # or GDAL takes nodes for pixel edges
    grid = plane()
    faultgrid.write_grid(tmp_path / name, with_lowest_as_blank(grid), None if "." in name else name)
    dataset = gdal.Open(str(tmp_path / name))
    band = dataset.GetRasterBand(1)
    values = np.frombuffer(band.ReadRaster(buf_type=gdal.GDT_Float64)).copy()
    values[np.frombuffer(band.GetMaskBand().ReadRaster(), np.uint8) == 0] = np.nan
    assert dataset.GetDriver().ShortName == driver
    assert dataset.GetGeoTransform() == (461000, 10, 0, 5932175, 0, -25)
    np.testing.assert_array_equal(values.reshape(grid.spec.shape), grid.values)


@pytest.mark.parametrize(
    ("name", "kind"), [("a.zmap", "zmap_ascii"), ("a.irap", "irap_ascii"), ("a.gri", "irap_binary")]
)
def test_xtgeo_reads_what_we_write_and_we_read_it_back(tmp_path, name, kind):
    xtgeo = pytest.importorskip("xtgeo")
    grid = plane()
    faultgrid.write_grid(tmp_path / name, with_lowest_as_blank(grid))
    surface = xtgeo.surface_from_file(tmp_path / name, fformat=kind)
    place = (surface.xori, surface.yori, surface.xinc, surface.yinc, surface.rotation)
    assert place == (461005, 5932012.5, 10, 25, 0)
    np.testing.assert_array_equal(surface.values.filled(np.nan).T[::-1], grid.values)
    surface.to_file(tmp_path / "theirs", fformat=kind)
    back = faultgrid.read_grid(tmp_path / "theirs")
    assert back.spec == grid.spec
    np.testing.assert_array_equal(back.values, grid.values)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        ZMAP.format("15, -99.0, , 4, 1,", "1.5 2.5\n-3.5 -99.0\n5.5 6.5\n"),
        ZMAP.format("15, -99.0, , 4, 1", "+ Grid data follow\n1.5 2.5 -3.5 -99.0\n5.5 6.5"),
        ZMAP.format("15, , -99, 4, 1", "1.5 2.5 -3.5\n! half way\n-99 5.5 0.65D+01\n"),
        ZMAP.format("15, , NULL, 4, 1", "1.5 2.5 -3.5 NULL 5.5 6.5\n"),
        ZMAP.format("6, -99.0, , 2, 1", "  1.502.5000-3.500-99.00\n5.5000  6.50\n"),
        ZMAP.format("6, -99.0, , 1, 1", "    15    25   -35   -99\n    55    65\n"),
        "DSAA\n3 2\n0 20\n0 5\n-3,5 6,5\n2,5 1,70141e38 6,5\n1,5 -3,5 5,5\n",
        "NCOLS 3\nNROWS 2\nXLLCENTER 0\nYLLCENTER 0\nDX 10\nDY 5\nNODATA_VALUE nan\n"
        "1.5 -3.5 5.5\n2.5 nan 6.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_dialects(tmp_path, content, encoding):
    grid = faultgrid.read_grid(saved(tmp_path, content.replace("\n", "\r\n").encode(encoding)))
    np.testing.assert_array_equal(grid.values, [[1.5, -3.5, 5.5], [2.5, np.nan, 6.5]])
    assert (grid.spec.x.tolist(), grid.spec.y.tolist()) == ([0, 10, 20], [5, 0])


@pytest.mark.parametrize("angle", [0, 17, 45, 90, 140, 180, 270, -30])
@pytest.mark.parametrize("dy", [20, -20, 10])
def test_a_rotated_grid_keeps_its_plane_and_its_high_corner(tmp_path, angle, dy):
    along, across = np.meshgrid(10 * np.arange(14), dy * np.arange(9))
    nodes = 1000 + 2000j + (along + 1j * across) * np.exp(1j * np.radians(angle))

    def read(values):
        grid = faultgrid.read_grid(saved(tmp_path, irap_text(values, steps=(10, dy), angle=angle)))
        return grid, grid.spec.x + 1j * grid.spec.y[:, None]

    grid, places = read(nodes.real + 2 * nodes.imag)
    known = np.isfinite(grid.values)
    np.testing.assert_allclose(grid.values[known], (places.real + 2 * places.imag)[known])
    area = known.sum() * grid.spec.dx * grid.spec.dy
    assert area == pytest.approx(nodes.size * 10 * abs(dy), rel=0.1)

    grid, places = read(100.0 * (nodes == nodes[-1, -1]))
    assert abs(places.flat[np.nanargmax(grid.values)] - nodes[-1, -1]) <= np.hypot(10, dy) / 2
    assert 25 <= np.nanmax(grid.values) <= 100


def test_irap_binary_tells_of_positions_that_it_cannot_hold(tmp_path):
    def write(cell):
        spec = faultgrid.GridSpec(461000, 5932000.2 + 1.5 * cell, cell, cell, 2, 2)
        faultgrid.write_grid(tmp_path / "a.gri", faultgrid.Grid(np.ones((2, 2)), spec))

    with pytest.warns(UserWarning, match="0.1 of a pixel"):
        write(2)
    with pytest.raises(faultgrid.FaultGridError, match="single precision"):
        write(0.1)


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("a.tif", np.ones((1, 2)), "which format"),
        ("missing/a.irap", np.ones((1, 2)), "folder exists"),
        ("a.irap", np.ones((2, 2)), "shape"),
        ("a.irap", np.full((1, 2), 1e7), "for blanks"),
        ("a.zmap", np.ones((1, 2)), "2 by 1 nodes"),
    ],
)
def test_a_refused_grid_leaves_no_file(tmp_path, name, values, cause):
    grid = faultgrid.Grid(values, faultgrid.GridSpec(0, 0, 1, 1, 1, 2))
    with pytest.raises(faultgrid.FaultGridError, match=cause):
        faultgrid.write_grid(tmp_path / name, grid)
    assert not os.listdir(tmp_path)


def test_a_cancel_leaves_the_earlier_file(tmp_path):
    def cancel(share):
        if share > 0.5:
            raise KeyboardInterrupt

    path = saved(tmp_path, "earlier", "a.zmap")
    with pytest.raises(KeyboardInterrupt):
        faultgrid.write_grid(path, plane(), progress=cancel)
    assert (os.listdir(tmp_path), path.read_text()) == (["a.zmap"], "earlier")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")
@pytest.mark.parametrize(
    ("mishap", "status"),
    [("resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))", 3), ("os.kill(os.getpid(), 15)", 0)],
)
def test_a_full_disk_or_a_kill_leaves_the_earlier_file(tmp_path, mishap, status):
    path = saved(tmp_path, "earlier", "a.zmap")
    script = (
        "import os, resource, sys\nfrom format_files import faultgrid, plane\n"
        f"try: faultgrid.write_grid(sys.argv[1], plane(1),\n"
        f"    progress=lambda share: share > 0.5 and {mishap})\n"
        "except faultgrid.FaultGridError: sys.exit(3)"
    )
    folders = os.pathsep.join([str(ROOT / "benchmarks"), str(Path(__file__).parent)])
    run = subprocess.run(
        [sys.executable, "-c", script, path], env={**os.environ, "PYTHONPATH": folders}
    )
    assert (run.returncode, path.read_text()) == (status or -signal.SIGTERM, "earlier")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes")
def test_replacing_keeps_links_and_permissions(tmp_path):
    real = saved(tmp_path, "earlier", "real.zmap")
    real.chmod(0o640)
    (tmp_path / "link.zmap").symlink_to(real)
    faultgrid.write_grid(tmp_path / "link.zmap", plane())
    assert faultgrid.read_grid(real).spec == plane().spec
    assert real.stat().st_mode & 0o777 == 0o640
