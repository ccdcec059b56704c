"""Checks a zip as the QGIS plugin repository will, except that it visits no address.

It needs bandit, detect-secrets and flake8 in the Python that runs it.
"""

from __future__ import annotations

import argparse
import configparser
import json
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from build_zip import ADDRESSES

MOST_BYTES = 25_000_000
REQUIRED = ("name", "description", "about", "version", "qgisMinimumVersion", "author", *ADDRESSES)
PROGRAMS = {".bat", ".cmd", ".dll", ".dylib", ".exe", ".ps1", ".pyc", ".sh", ".so"}
# The repository leaves flake8's rules of layout off. These are the ones that ruff's format breaks.
LAYOUT = "E203,E501,E704,W503"


def broken_rules(path: Path) -> Iterator[str]:
    """Yield what is wrong with the zip's size, its files and its metadata."""
    if path.stat().st_size > MOST_BYTES:
        yield f"The zip is larger than {MOST_BYTES:,} bytes."
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            name = PurePosixPath(entry.filename)
            if ".." in entry.filename or name.is_absolute():
                yield f"{name} looks like a path out of the plugin's folder."
            if any(part.startswith((".", "__pycache__", "__MACOSX")) for part in name.parts):
                yield f"{name} is hidden, or a cache."
            executable = entry.external_attr >> 16 & 0o111 and not entry.is_dir()
            if executable or name.suffix.lower() in PROGRAMS:
                yield f"{name} is executable."
        folders = sorted({name.partition("/")[0] for name in archive.namelist()})
        if len(folders) != 1 or not folders[0].isidentifier():
            yield f"The zip must hold one folder, named as a Python package, and has {folders}."
        else:
            yield from _broken_plugin(zipfile.Path(archive, f"{folders[0]}/"))


def _broken_plugin(folder: zipfile.Path) -> Iterator[str]:
    for name in ("__init__.py", "LICENSE", "metadata.txt"):
        if not (folder / name).exists():
            yield f"{name} is missing."
            return
    parser = configparser.ConfigParser()
    try:
        parser.read_string((folder / "metadata.txt").read_bytes().decode())
        metadata = dict(parser.items("general"))
    except (configparser.Error, UnicodeError) as error:
        yield f"metadata.txt cannot be read: {error}"
        return
    yield from (f"metadata.txt has no {key}." for key in REQUIRED if not metadata.get(key.lower()))
    if "supportsqt6" in metadata:
        yield "supportsQt6 is deprecated: qgisMaximumVersion says that QGIS 4 is supported."
    if "/" in metadata.get("author", ""):
        yield "The author's name has a slash."
    if "icon" in metadata and not (folder / metadata["icon"]).exists():
        yield f"The icon {metadata['icon']} is missing."


def findings(path: Path) -> Iterator[str]:
    """Yield what the repository's scanners find, at any severity."""
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        archive.extractall(folder)

        def scan(*command: str) -> str:
            done = subprocess.run(
                [sys.executable, "-m", *command], cwd=folder, capture_output=True, text=True
            )
            if done.returncode and not done.stdout:
                raise SystemExit(f"{command[0]} did not run: {done.stderr}")
            return done.stdout

        bandit = json.loads(scan("bandit", "--quiet", "--recursive", "--format=json", "."))
        for hit in bandit["results"]:
            yield f"{hit['filename']}:{hit['line_number']}: {hit['test_id']} {hit['issue_text']}"
        yield from (f"{each['filename']}: {each['reason']}" for each in bandit["errors"])
        secrets = json.loads(scan("detect_secrets", "scan", "--all-files", "--no-verify", "."))
        for name, hits in secrets["results"].items():
            yield from (f"{name}:{hit['line_number']}: {hit['type']}" for hit in hits)
        yield from scan("flake8", "--isolated", f"--ignore={LAYOUT}", ".").splitlines()


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("file", type=Path)
    file = arguments.parse_args().file
    if not zipfile.is_zipfile(file):
        arguments.error(f"{file} is not a zip. scripts/build_zip.py makes one.")
    if problems := [*broken_rules(file), *findings(file)]:
        raise SystemExit("\n".join(problems))
    print(f"{file} passes.")
