"""Builds the zip that QGIS installs: build_zip.py [FILE]. By default, dist/faultgrid.zip."""

from __future__ import annotations

import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = (
    "__init__.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "algorithms/**/*.py",
    "faultgrid_plugin/**/*.py",
    "resources/**/*.*",
)


def build(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(file for pattern in SHIPPED for file in ROOT.glob(pattern)):
            archive.write(file, Path("faultgrid", file.relative_to(ROOT)))


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist" / "faultgrid.zip"
    build(target)
    print(f"Wrote {target}")
