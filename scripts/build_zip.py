"""Builds the zip that QGIS installs, with the manual as HTML. It runs on a bare Python.

The QGIS plugin repository refuses a zip that lacks any of the four addresses.
"""

from __future__ import annotations

import argparse
import re
import stat
import sys
import zipfile
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "benchmarks"))

from checkout import ROOT

SHIPPED = (
    "__init__.py",
    "metadata.txt",
    "LICENSE",
    "algorithms/**/*.py",
    "faultgrid_plugin/**/*.py",
    "resources/**/*.*",
)
ADDRESSES = {
    "email": "the maintainer's email address",
    "tracker": "the URL at which bugs are reported",
    "repository": "the URL of the source code",
    "homepage": "the URL of a page that describes the plugin",
}
# What a file manager, or QGIS on opening the example, leaves in a clone.
_LITTER = re.compile(r"(^|/)(\.|Thumbs\.db$|desktop\.ini$)|\.aux\.xml$")


def shipped() -> dict[str, bytes]:
    """Return the files that go into the zip as they are, by their paths in the checkout."""
    names = {file.relative_to(ROOT).as_posix() for each in SHIPPED for file in ROOT.glob(each)}
    return {name: (ROOT / name).read_bytes() for name in names if not _LITTER.search(name)}


def build(path: Path, addresses: Mapping[str, str] | None = None) -> None:
    """Write the zip, with any of `ADDRESSES` in its metadata. The same files give the same zip."""
    files = shipped() | import_module("faultgrid.faultgrid_plugin.formats.website").website(ROOT)
    files["metadata.txt"] = _metadata(addresses or {}).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(f"faultgrid/{name}")
            # Some file systems call every file executable, which the repository holds against it.
            entry.external_attr = (stat.S_IFREG | 0o644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def _metadata(addresses: Mapping[str, str]) -> str:
    lines = (ROOT / "metadata.txt").read_text(encoding="utf-8").splitlines()
    for key, address in addresses.items():
        form = r"[^@\s]+@[^@\s]+\.[^@\s]+" if key == "email" else r"https?://[^/\s]+\S*"
        if not re.fullmatch(form, address):
            example = "name@host" if key == "email" else "https://host/path"
            raise ValueError(f'--{key} cannot be "{address}". Give {ADDRESSES[key]}, as {example}.')
        # QGIS and the repository both read the file with configparser, to which % is special.
        lines.append(f"{key}={address.replace('%', '%%')}")
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = ROOT / "dist" / "faultgrid.zip"
    parser.add_argument("file", nargs="?", type=Path, default=default, help="dist/faultgrid.zip")
    for key, meaning in ADDRESSES.items():
        parser.add_argument(f"--{key}", help=meaning)
    options = vars(parser.parse_args())
    addresses = {key: options[key] for key in ADDRESSES if options[key] is not None}
    try:
        build(options["file"], addresses)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(f"Wrote {options['file']}")
    if missing := [f"--{key}" for key in ADDRESSES if key not in addresses]:
        print(f"QGIS can install it, but it is not fit to publish without {', '.join(missing)}.")


if __name__ == "__main__":
    main()
