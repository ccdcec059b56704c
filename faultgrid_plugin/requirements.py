"""The packages that QGIS may have been installed without, and how to get them."""

from __future__ import annotations

import sys
from importlib import import_module


def missing_packages() -> list[str]:
    """Return the packages that FaultGrid needs and that cannot be imported."""
    missing = []
    for module in ("numpy", "scipy.sparse", "shapely.geometry"):
        try:
            import_module(module)
        except (ImportError, OSError):  # shapely 1.8 raises OSError when it finds no GEOS
            missing.append(module.partition(".")[0])
    return missing


def install_command(packages: list[str]) -> str:
    """Return the command that installs packages for QGIS's own Python on this system."""
    if sys.platform == "win32":
        return f"python -m pip install {' '.join(packages)} (in the OSGeo4W Shell)"
    if sys.platform == "darwin":
        python = "/Applications/QGIS.app/Contents/MacOS/bin/python3"
        return f"{python} -m pip install {' '.join(packages)}"
    return "sudo apt install " + " ".join(f"python3-{name}" for name in packages)
