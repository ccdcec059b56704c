"""Time `read_points` on large tables, beside `ogr2ogr` copying the same file.

python3 benchmarks/reading.py [POINTS]
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READ = "import sys; from checkout import faultgrid; faultgrid.read_points(sys.argv[1])"
ROW = "%.2f,%.2f,%.2f\n"
# Each table: its header, and the rows that it repeats. Semicolons bring decimal commas.
TABLES = {
    "x,y,z": ("x,y,z", ROW),
    "semicolons and decimal commas": ("x;y;z", ROW.replace(",", ";")),
    "with a column of quoted names": ("well,x,y,z", '"OP 1",' + ROW),
    "n/a in one row of 100": ("x,y,z", ROW * 99 + "%.2f,%.2f,n/a%.0s\n"),
}


def cost(command: list[str], folder: Path) -> tuple[float, float]:
    """Return a command's CPU seconds and its peak memory in MB, start-up included."""
    timer = ["/usr/bin/time", "-f", "%U %S %M", "-o", str(folder / "cost")]
    subprocess.run([*timer, *command], cwd=Path(__file__).parent, check=True)
    user, system, memory = map(float, (folder / "cost").read_text().split())
    return user + system, memory / 1024


def main(count: int = 2_000_000) -> None:
    """Print one row of the manual's table for each kind of file."""
    count -= count % 100
    xyz = np.random.default_rng(0).uniform((4e5, 5.9e6, 1500), (5e5, 6e6, 2000), (count, 3))
    print("| table | file | `read_points` | peak memory | `ogr2ogr` | ratio |\n" + "|---" * 6 + "|")
    for title, (header, rows) in TABLES.items():
        with tempfile.TemporaryDirectory() as name:
            path = Path(name, "points.csv")
            text = f"{header}\n" + rows * (count // rows.count("\n")) % tuple(xyz.ravel().tolist())
            path.write_text(text.replace(".", ",") if ";" in header else text)
            ours, memory = cost([sys.executable, "-Wignore", "-c", READ, str(path)], path.parent)
            theirs, _ = cost(["ogr2ogr", str(path.with_name("copy.csv")), str(path)], path.parent)
            print(
                f"| {title} | {len(text) / 2**20:.0f} MB | {ours:.1f} s | {memory:.0f} MB "
                f"| {theirs:.1f} s | {ours / theirs:.2f} |"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
