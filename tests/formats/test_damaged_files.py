"""Damaged and oversized files give a `FaultGridError`, quickly and in little memory."""

import contextlib
import io
import os
import random
import struct
import sys
import warnings
import zipfile

import numpy as np
import pytest
from checkout import faultgrid
from faultgrid.faultgrid_plugin.formats import text
from faultgrid.faultgrid_plugin.formats.grids.files import FORMATS
from faultgrid.faultgrid_plugin.formats.kinds import file_kind
from format_files import (
    CLEAN,
    GXF_VALUES,
    LINE_FILES,
    SHEET,
    TABLES,
    gxf_text,
    irap_text,
    plane,
    saved,
    workbook,
)
from fresh_python import run_script

READERS = ("read_points", "read_faults", "read_grid")
ROUNDS = int(os.environ.get("FAULTGRID_FUZZ_ROUNDS", "15"))
MORE_TABLES = [
    "Lat,Lon,Z\n58°22′10.25″N,1°53′W,7\n58 22 11,-1 53 2,8\n58:23:10,001:54:03W,9\n",
    "Well  X     Y     KB   Z\nA     10.5  20.5  3.5  7\nB     11.5  22.5       8\n",
    "well,unit,x,y,z\n"
    + "".join(f"{n // 2},{'AB'[n % 2]},{n // 2},{n // 4},{n}\n" for n in range(12)),
    "".join(f"{5000 + 25 * n} {9000 + n % 3 * 25} {n} {n % 3} 7.5\n" for n in range(9)),
]
SPLINTERS = [
    *b"0 -1 nan inf 1e308 -1e308 1e999 1e-320 999999999999".split(),
    *b'" , ; @ > # [ ] { } null . - \xff'.split(),
    *(b"\n", b"\t", b" ", b"\0", b"\xff\xff\xff\x7f", b"\x7f\xc0\0\0", b"9" * 400, b"", b"[]"),
]


def grid_file(folder, name):
    faultgrid.write_grid(folder / "grid", plane(), name)
    return (folder / "grid").read_bytes()


def mutated(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.8:  # or the checksum would catch it all
        source, packed = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
        victim = rng.choice(source.namelist())
        with zipfile.ZipFile(packed, "w") as target:
            for name in source.namelist():
                part = source.read(name)
                target.writestr(name, mutated(part, rng) if name == victim else part)
        return packed.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(content), rng.choice([120, 9999])) + 1)
        splinter, choice = rng.choice(SPLINTERS), rng.randrange(6)
        pieces = content.split(cut := rng.choice([b" ", b",", b"\n"]))
        pieces[rng.randrange(min(len(pieces), rng.choice([12, 999])))] = splinter
        content = (
            content[:at],
            content[:at] + content[at + rng.randrange(30) :],
            content[:at] + splinter + content[at:],
            content[:at] + splinter + content[at + len(splinter) :],
            content[:at] + bytes([rng.randrange(256)]) + content[at + 1 :],
            cut.join(pieces),
        )[choice]
    return content


def check_reading(path):
    assert file_kind(path) in ("grid", "lines", "table", "other")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", category=UserWarning, module=__name__)
        with contextlib.suppress(faultgrid.FaultGridError):
            xy, z = faultgrid.read_points(path)
            assert np.isfinite(np.c_[xy, z]).all() and len(z)
        with contextlib.suppress(faultgrid.FaultGridError):
            assert np.isfinite([shape.bounds for shape in faultgrid.read_faults(path)]).all()
        with contextlib.suppress(faultgrid.FaultGridError):
            grid = faultgrid.read_grid(path)
            assert grid.values.shape == grid.spec.shape and np.isfinite(grid.spec.bounds).all()


@pytest.mark.parametrize("family", ["tables", "lines", "grids"])
def test_only_our_error_comes_out(tmp_path, family):
    rotated = irap_text(plane().values, angle=30)
    gxf = [gxf_text(GXF_VALUES, -2, digits, "#ROTATION\n20\n") for digits in (0, 2)]
    samples = {
        "tables": [*TABLES.values(), *MORE_TABLES * 3],
        "lines": [content for content, *_ in LINE_FILES.values()] * 3,
        "grids": [*(grid_file(tmp_path, name) for name in FORMATS), rotated, *gxf] * 5,
    }[family]
    rng = random.Random(family)
    for sample in samples * ROUNDS:
        check_reading(saved(tmp_path, mutated(saved(tmp_path, sample).read_bytes(), rng)))


@pytest.mark.parametrize("name", FORMATS)
def test_a_truncated_grid_is_refused(tmp_path, name):
    content = grid_file(tmp_path, name)
    for size in [*range(0, len(content) - 25, 23), *range(len(content) - 25, len(content) - 1)]:
        with pytest.raises(faultgrid.FaultGridError):
            faultgrid.read_grid(saved(tmp_path, content[:size]))


@pytest.mark.parametrize("reader", READERS)
def test_paths_that_are_not_files(tmp_path, reader):
    for path in (tmp_path / "misspelt", tmp_path, None, 3, "a\0b"):
        with pytest.raises(faultgrid.FaultGridError, match="name"):
            getattr(faultgrid, reader)(path)


def test_a_file_too_large_for_the_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "machine_memory", lambda: 800)
    with pytest.raises(faultgrid.FaultGridError, match="over the limit"):
        faultgrid.read_points(saved(tmp_path, CLEAN))


def oversized():
    billion = 10**9
    irap = (32, -996, billion, 0, 1, 0, 1, 1, 1, 32, 16, billion, 0, 0, 0, 16, 28, *[0] * 7, 28)
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    far_cell = '<row r="{}"><c r="{}"><v>1</v></c></row>'
    yield f"DSAA\n{billion} 9\n0 1\n0 1\n0 1\n1 2 3\n"
    yield struct.pack("<4s2h6d", b"DSBB", 32767, 32767, 0, 1, 0, 1, 0, 1)
    yield struct.pack(
        "<4s2i4si2i8d4si", b"DSRB", 4, 1, b"GRID", 72, billion, 9, *[1] * 8, b"DATA", 8
    )
    yield struct.pack(">3i6fi2i3fi9i", *irap)
    yield irap_text(np.ones((2, 2))).replace("-996 2", f"-996 {billion}")
    yield irap_text(np.ones((2, 2)), steps=(1e-3, 1e3), angle=45)
    yield f"@a, GRID, 5\n15, -99, , 4, 1\n{billion}, 9, 0, 1, 0, 1\n0, 0, 0\n@\n1 2 3\n"
    yield f"FSASCI 0 1 COMPUTED 0 1e30\nFSLIMI 0 1 0 1 0 1\nFSNROW {billion} 9\n1 2 3\n"
    yield f"ncols 9\nnrows {billion}\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n"
    yield f"#POINTS\n{billion}\n#ROWS\n9\n#GTYPE\n1\n#GRID\n%%%\n"
    yield '#POINTS\n2\n#ROWS\n2\n#GTYPE\n5\n#GRID\n"""""~~~~~%%%%%\n'
    yield f"{billion},1\n0,0\n1,1\n"
    yield '{"features":' + "[" * 100_000
    yield "1," * (text.MAX_LINE // 2 + text.BLOCK)
    yield "x,y,z" + ",a" * 1000 + "\n" + "1\n" * 200_000
    yield workbook({"bomb": " " * 100_000_000})
    yield workbook({"laughs": "&e9;"}, f'<!DOCTYPE a [<!ENTITY e0 "lol">{laughs}]>')
    yield workbook({"deep": "<a>" * 100_000})
    yield workbook({"tall": far_cell.format(billion, "A1")})
    yield workbook({"wide": far_cell.format(1, "XFD1")})
    yield workbook({"cut": SHEET})[:-40]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on memory")
def test_absurd_files_are_refused_within_caps_on_memory_and_work(tmp_path):
    paths = [saved(tmp_path, content, str(n)) for n, content in enumerate(oversized())]
    script = f"""
import resource, sys
from checkout import faultgrid
readers = [getattr(faultgrid, name) for name in {READERS}]
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 200_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    for read in readers:
        try:
            read(path)
            print(path, read.__name__)
        except faultgrid.FaultGridError:
            pass
"""
    run = run_script(script, *paths)
    assert (run.returncode, run.stdout) == (0, ""), run.stderr
