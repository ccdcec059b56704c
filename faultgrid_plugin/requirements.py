"""The libraries that QGIS may lack or hold too old, and how to get them on this system.

This file and those that import it at start-up must load on Python 3.7 too, to say so.
"""

from __future__ import annotations

import os
import re
import shlex
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

OLDEST_PYTHON = "3.9"
OLDEST = {"numpy": "1.20", "scipy": "1.8", "shapely": "1.8"}
OS_RELEASE = Path("/etc/os-release")
_INSTALLERS = {
    "debian": ("sudo apt install", "python3-"),
    "fedora": ("sudo dnf install", "python3-"),
    "arch": ("sudo pacman -S", "python-"),
}


class LibraryError(ImportError):
    """A library is missing, too old or broken. The message has the command that mends it."""


@contextmanager
def libraries_checked(tr: Callable[[str], str] = str) -> Iterator[None]:
    """Import FaultGrid's modules within this, to get a `LibraryError` in place of a traceback."""
    if sys.version_info[:2] < _numbers(OLDEST_PYTHON):
        text = tr("FaultGrid needs Python {} or later, and found {}.{}. Install a newer QGIS.")
        raise LibraryError(text.format(OLDEST_PYTHON, *sys.version_info[:2]))
    found = {name: _version(name) for name in OLDEST}
    unmet = {name: found[name] for name in OLDEST if _numbers(found[name]) < _numbers(OLDEST[name])}
    if not unmet:
        try:
            yield
            return
        except Exception as error:  # a library built for another system raises all kinds
            name = _library_behind(error)
            if name is None:
                raise
            cause = " ".join(str(error).split())[:200]
            unmet = {name: tr("{}, which fails to load ({})").format(found[name], cause)}
    wants = (
        tr("{} {} or later, found {}").format(name, OLDEST[name], version or tr("none"))
        for name, version in unmet.items()
    )
    where = tr("the OSGeo4W Shell") if _is_osgeo4w() else tr("a terminal")
    text = tr("FaultGrid needs {} ({}). Run this in {}, then start again: {}")
    command = install_command(list(unmet))
    raise LibraryError(text.format(", ".join(unmet), "; ".join(wants), where, command)) from None


def _version(name: str) -> str:
    """Return a library's version, or "" if it cannot be imported."""
    try:
        return str(import_module(name).__version__)
    except Exception:
        return ""


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def _library_behind(error: Exception) -> str | None:
    """Return the library that was being imported when `error` was raised."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    modules = [each.f_globals["__name__"] for each in frames if each.f_code.co_name == "<module>"]
    if isinstance(error, ImportError):
        modules.append(error.name or "")
    packages = (name.partition(".")[0] for name in modules)
    return next((name for name in packages if name in OLDEST), None)


def install_command(packages: list[str]) -> str:
    """Return the command that installs or upgrades packages for the Python that is running."""
    wanted = [f"{name}>={OLDEST[name]}" for name in packages]
    if Path(sys.prefix, "conda-meta").is_dir():
        return f"conda install -p {_quoted(sys.prefix)} -c conda-forge {_listed(wanted)}"
    # QGIS's GDAL is compiled against its numpy, which pip would otherwise replace.
    numpy = _version("numpy")
    if numpy:
        wanted.append("numpy<2" if "numpy" in packages and numpy < "2" else f"numpy=={numpy}")
    pip = f"-m pip install --upgrade {_listed(wanted)}"
    if _is_osgeo4w():
        return f"python {pip}"
    if sys.platform in ("win32", "darwin") or sys.prefix != sys.base_prefix:
        return f"{_bundled_python() or _python()} {pip}"
    if "FLATPAK_ID" in os.environ:
        return f"flatpak run --command=python3 {os.environ['FLATPAK_ID']} {pip} --user"
    family = _linux_family()
    # A distribution has only the one version of a package.
    if family and sys.prefix == "/usr" and not any(map(_version, packages)):
        installer, prefix = _INSTALLERS[family]
        return " ".join([installer, *(prefix + name for name in packages)])
    return f"{_python()} {pip} --user"


def _runs_as_python() -> bool:
    """Within QGIS, `sys.executable` may be QGIS itself."""
    return os.path.basename(sys.executable or "").lower().startswith("python")


def _is_osgeo4w() -> bool:
    if sys.platform != "win32" or Path(sys.prefix, "conda-meta").is_dir():
        return False
    return "OSGEO4W_ROOT" in os.environ or not _runs_as_python()


def _python() -> str:
    return _quoted(sys.executable) if _runs_as_python() else "python{}.{}".format(*sys.version_info)


def _bundled_python() -> str | None:
    """Return the Python of the macOS bundle that is running, whatever its name and layout."""
    for inside in (sys.executable or "", sys.prefix):
        bundle, is_bundle, _ = inside.partition(".app/Contents/")
        if not is_bundle:
            continue
        folder = Path(f"{bundle}.app/Contents/MacOS")
        # The later bundles have no bin folder, but a script that sets PYTHONHOME.
        for program in (folder / "bin" / "python3", folder / "python"):
            if program.is_file():
                return _quoted(str(program))
        program = folder / "python{}.{}".format(*sys.version_info)
        if program.is_file():
            return f"PYTHONHOME={_quoted(sys.prefix)} {_quoted(str(program))}"
    return None


def _linux_family() -> str | None:
    with suppress(OSError):
        names = re.findall("^ID(?:_LIKE)?=(.*)", OS_RELEASE.read_text("utf-8"), re.MULTILINE)
        return next((family for family in _INSTALLERS if family in " ".join(names)), None)
    return None


def _quoted(path: str) -> str:
    return f'"{path}"' if sys.platform == "win32" else shlex.quote(path)


def _listed(requirements: list[str]) -> str:
    return " ".join(f'"{each}"' for each in requirements)
