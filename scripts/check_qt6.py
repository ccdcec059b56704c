"""Checks the Qt names in the shipped code against PyQt6, which QGIS 4 uses.

It needs mypy, PyQt5 and PyQt6, and reads only their stubs: no Qt is loaded. mypy follows each name
whose type it can tell. What QGIS hands us has no type, so there a name is refused if PyQt5 has it
and PyQt6 has it in no class, or if it is a Qt enum's member that is asked of a QGIS class.
"""

from __future__ import annotations

import ast
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path

from build_zip import shipped

MODULES = ("QtCore", "QtGui", "QtPrintSupport", "QtSvg", "QtTest", "QtWidgets", "QtXml", "sip")
_WITHOUT_QT = ("faultgrid_plugin/core/", "faultgrid_plugin/formats/")
# What qgis.PyQt puts back under Qt 6, as far as a plugin like this one has a use for it.
_RESTORED = {
    "QtCore": """
from PyQt6 import QtCore as _QtCore
NULL: None
class QVariant(_QtCore.QVariant):
    Bool = Date = DateTime = Double = Int = Invalid = LongLong = String = QMetaType.Type.Int
""",
    "QtWidgets": """
from PyQt6.QtGui import QAction as QAction, QActionGroup as QActionGroup, QShortcut as QShortcut
""",
}


def unknown_names(sources: Mapping[str, bytes]) -> list[str]:
    """Return "file:line: what is wrong" for the files of a package, given by their paths in it."""
    names = (name for name in sources if name.endswith(".py") and not name.startswith(_WITHOUT_QT))
    code = {name: sources[name] for name in names}
    return sorted({*_typed(code), *_untyped(code)})


def _stubs(package: str) -> dict[str, bytes]:
    spec = find_spec(package)
    if spec is None or not spec.submodule_search_locations:
        raise SystemExit(f"This check needs {package}: pip install --no-deps {package}")
    folder = Path(spec.submodule_search_locations[0])
    return {path.stem: path.read_bytes() for path in folder.glob("*.pyi")}


def _typed(code: Mapping[str, bytes]) -> Iterator[str]:
    files = dict.fromkeys(
        ["PyQt6/__init__.pyi", "qgis/__init__.pyi", "qgis/PyQt/__init__.pyi"], b""
    )
    files |= {f"plugin/{name}": text for name, text in {"__init__.py": b"", **code}.items()}
    stubs = _stubs("PyQt6")
    for module in MODULES:
        shim = f"{_RESTORED.get(module, '')}\nfrom PyQt6.{module} import *"  # the first one counts
        files |= {f"PyQt6/{module}.pyi": stubs[module], f"qgis/PyQt/{module}.pyi": shim.encode()}
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        options = "--no-site-packages --ignore-missing-imports --check-untyped-defs --config-file="
        command = [sys.executable, "-m", "mypy", *options.split(), "-p", "plugin"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode > 1 or not done.stdout:
        raise SystemExit(f"mypy did not run: {done.stdout}{done.stderr}")
    absent = r'^plugin.(\S+) error: ((?!Item "None"|Module "qgis").* has no attribute "\w+")'
    for place, problem in re.findall(absent, done.stdout, re.MULTILINE):
        yield f"{place} {problem}"


def _members(stubs: Iterable[bytes]) -> tuple[set[str], set[str]]:
    """Return the names of all the methods in some stubs, and of all the members of its enums."""
    methods, constants, classes = set(), set(), set()
    for stub in stubs:
        for node in ast.walk(ast.parse(stub)):
            if isinstance(node, ast.FunctionDef):
                methods.add(node.name)
            elif isinstance(node, ast.ClassDef):
                classes.add(node.name)
            elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
                constants.add(node.targets[0].id)
    return methods, {name for name in constants - classes if re.match("[A-Z][a-z]", name)}


def _of_qgis(node: ast.Attribute) -> bool:
    return isinstance(node.value, ast.Name) and node.value.id.startswith("Qgs")


def _untyped(code: Mapping[str, bytes]) -> Iterator[str]:
    methods, constants = _members(stub for name, stub in _stubs("PyQt5").items() if name in MODULES)
    removed = methods - _members(_stubs("PyQt6").values())[0]
    for name, text in code.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and "PyQt" in (node.module or ""):
                if node.module not in ("qgis.PyQt", *(f"qgis.PyQt.{each}" for each in MODULES)):
                    yield f"{name}:{node.lineno}: {node.module} is not known to serve Qt 6"
            elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in removed:
                yield f"{name}:{node.lineno}: no class of PyQt6 has {ast.unparse(node.func)}"
            elif isinstance(node, ast.Attribute) and node.attr in constants and _of_qgis(node):
                yield f'{name}:{node.lineno}: "{node.attr}" needs the name of its enum'


if __name__ == "__main__":
    if problems := unknown_names(shipped()):
        raise SystemExit("\n".join(problems))
    print("PyQt6 has every Qt name that the plugin uses.")
