"""Libraries that are missing, old or broken get a message, with the command for this system."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from checkout import ROOT
from faultgrid.faultgrid_plugin import requirements
from fresh_python import run_script


def message_after(change, **environment):
    script = f"""
import sys
{change}
from checkout import faultgrid
try:
    faultgrid.grid_points
except ImportError as error:
    print(error)
"""
    done = run_script(script, **environment)
    assert "Traceback" not in done.stderr
    return done.stdout


def test_the_libraries_of_the_older_macos_bundles_are_named():
    message = message_after(
        "import scipy.spatial, shapely; del scipy.spatial.QhullError\n"
        "scipy.__version__, shapely.__version__ = '1.5.1', '1.7.1'"
    )
    assert "scipy 1.8 or later, found 1.5.1; shapely 1.8 or later, found 1.7.1" in message
    assert '"scipy>=1.8" "shapely>=1.8"' in message


def test_a_library_that_fails_to_load_is_named(tmp_path):
    (tmp_path / "scipy").mkdir()
    (tmp_path / "scipy" / "__init__.py").write_text("__version__ = '1.11.0'")
    for part in ("sparse", "spatial", "linalg", "ndimage", "optimize", "special"):
        (tmp_path / "scipy" / f"{part}.py").write_text("raise ValueError('dtype size changed')")
    assert "found 1.11.0, which fails to load (dtype size changed)" in message_after(
        "", PYTHONPATH=str(tmp_path)
    )


def test_an_error_of_our_own_is_not_blamed_on_a_library():
    with pytest.raises(ZeroDivisionError), requirements.libraries_checked():
        raise ZeroDivisionError


def test_pip_is_told_the_same_versions():
    declared = (ROOT / "pyproject.toml").read_text()
    assert all(f'"{name}>={least}"' in declared for name, least in requirements.OLDEST.items())
    assert f'requires-python = ">={requirements.OLDEST_PYTHON}"' in declared


@pytest.fixture
def command_on(monkeypatch):
    """Return the command that installs scipy, for a system and the paths of its Python."""
    for name in ("OSGEO4W_ROOT", "FLATPAK_ID"):
        monkeypatch.delenv(name, raising=False)

    def command(platform, executable, prefix):
        paths = {"executable": str(executable), "prefix": str(prefix), "base_prefix": str(prefix)}
        system = SimpleNamespace(platform=platform, version_info=(3, 12), **paths)
        monkeypatch.setattr(requirements, "sys", system)
        return requirements.install_command(["scipy"])

    return command


def test_osgeo4w_keeps_the_numpy_that_its_gdal_was_built_for(command_on):
    command = command_on("win32", "C:/OSGeo4W/bin/qgis-bin.exe", "C:/OSGeo4W/apps/Python312")
    assert command == f'python -m pip install --upgrade "scipy>=1.8" "numpy=={np.__version__}"'


@pytest.mark.skipif(sys.platform == "win32", reason="its paths are not those of a bundle")
@pytest.mark.parametrize("python", ["bin/python3", "python", "python3.12"])
@pytest.mark.parametrize("bundle", ["QGIS-LTR.app", "QGIS 3.44.app"])
def test_a_macos_bundle_is_found_whatever_its_name_and_layout(command_on, tmp_path, bundle, python):
    folder = tmp_path / bundle / "Contents" / "MacOS"
    (folder / python).parent.mkdir(parents=True)
    (folder / python).write_text('#!/bin/sh\nprintf "%s\\n" "$@"')
    (folder / python).chmod(0o755)
    command = command_on("darwin", folder / "QGIS", folder.parent / "Frameworks")
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.stdout.split()[:5] == ["-m", "pip", "install", "--upgrade", "scipy>=1.8"]


@pytest.mark.parametrize(
    ("release", "command"),
    [
        ('ID=linuxmint\nID_LIKE="ubuntu debian"', "sudo apt install python3-scipy"),
        ("ID=fedora", "sudo dnf install python3-scipy"),
        ("ID=nixos", 'python3.12 -m pip install --upgrade "scipy>=1.8" --user'),
    ],
)
def test_linux_uses_its_own_packages(command_on, tmp_path, monkeypatch, release, command):
    (tmp_path / "os-release").write_text(release)
    monkeypatch.setattr(requirements, "OS_RELEASE", tmp_path / "os-release")
    monkeypatch.setattr(requirements, "_version", lambda name: "")
    assert command_on("linux", "/usr/bin/qgis", "/usr") == command


def test_conda_installs_into_the_environment_that_is_running(command_on, tmp_path):
    (tmp_path / "conda-meta").mkdir()
    command = command_on("win32", tmp_path / "qgis.exe", tmp_path)
    assert command == f'conda install -p "{tmp_path}" -c conda-forge "scipy>=1.8"'
