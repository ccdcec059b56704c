"""Checks the Qt names in the shipped code against PyQt6, which QGIS 4 uses.

It needs mypy, PyQt5 and PyQt6, and reads only their stubs: no Qt is loaded. mypy follows each name
whose type it can tell. What QGIS hands us has no type, so there a name is refused if PyQt5 has it
and PyQt6 has it in no class.
"""

from __future__ import annotations

import ast
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path

from build_zip import shipped

MODULES = ("QtCore", "QtGui", "QtPrintSupport", "QtSvg", "QtTest", "QtWidgets", "QtXml", "sip")
# What qgis.PyQt puts back under Qt 6, as far as a plugin like this one has a use for it.
_RESTORED = {
    "QtCore": """
from PyQt6 import QtCore as _QtCore
NULL: None
class QVariant(_QtCore.QVariant):  # type: ignore[no-redef]
    Bool = Date = DateTime = Double = Int = Invalid = LongLong = String = QMetaType.Type.Int
""",
    "QtWidgets": """
from PyQt6.QtGui import QAction as QAction, QActionGroup as QActionGroup, QShortcut as QShortcut
""",
}


def unknown_names(sources: Mapping[str, bytes]) -> list[str]:
    """Return "file:line: what is wrong" for the files of a package, given by their paths in it."""
    code = {name: text for name, text in sources.items() if name.endswith(".py")}
    return sorted({*_typed(code), *_untyped(code)})


def _stubs(package: str) -> dict[str, bytes]:
    spec = find_spec(package)
    if spec is None or not spec.submodule_search_locations:
        raise SystemExit(f"This check needs {package}: pip install --no-deps {package}")
    folder = Path(spec.submodule_search_locations[0])
    return {path.stem: path.read_bytes() for path in folder.glob("*.pyi") if path.stem in MODULES}


def _typed(code: Mapping[str, bytes]) -> Iterator[str]:
    files = dict.fromkeys(
        ["PyQt6/__init__.pyi", "qgis/__init__.pyi", "qgis/PyQt/__init__.pyi"], b""
    )
    files |= {f"plugin/{name}": text for name, text in {"__init__.py": b"", **code}.items()}
    for module, stub in _stubs("PyQt6").items():
        shim = f"from PyQt6.{module} import *\n{_RESTORED.get(module, '')}"
        files |= {f"PyQt6/{module}.pyi": stub, f"qgis/PyQt/{module}.pyi": shim.encode()}
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        options = "--no-site-packages --ignore-missing-imports --check-untyped-defs --config-file="
        command = [sys.executable, "-m", "mypy", *options.split(), "-p", "plugin"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode > 1 or not done.stdout:
        raise SystemExit(f"mypy did not run: {done.stdout}{done.stderr}")
    absent = r'^plugin.(\S+) error: ((?!Item "None").* has no attribute "\w+")'
    for place, problem in re.findall(absent, done.stdout, re.MULTILINE):
        yield f"{place} {problem}"


def _members(package: str) -> tuple[set[str], set[str]]:
    """Return the names of all the methods in a package, and of all the members of its enums."""
    methods, constants = set(), set()
    for stub in _stubs(package).values():
        for node in ast.walk(ast.parse(stub)):
            if isinstance(node, ast.FunctionDef):
                methods.add(node.name)
            elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
                constants.add(node.targets[0].id)
    return methods, {name for name in constants if re.match("[A-Z][a-z]", name)}


def _untyped(code: Mapping[str, bytes]) -> Iterator[str]:
    methods, constants = _members("PyQt5")
    removed = methods - _members("PyQt6")[0]
    for name, text in code.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and "PyQt" in (node.module or ""):
                if node.module not in ("qgis.PyQt", *(f"qgis.PyQt.{each}" for each in MODULES)):
                    yield f"{name}:{node.lineno}: {node.module} is not known to serve Qt 6"
            elif isinstance(node, ast.Attribute):
                owner = ast.unparse(node.value).rpartition(".")[2]
                if node.attr in removed:
                    yield f'{name}:{node.lineno}: no class of PyQt6 has "{node.attr}"'
                elif node.attr in constants and owner[0].islower():
                    yield f'{name}:{node.lineno}: "{node.attr}" needs the name of its enum'


if __name__ == "__main__":
    if problems := unknown_names(shipped()):
        raise SystemExit("\n".join(problems))
    print("PyQt6 has every Qt name that the plugin uses.")
