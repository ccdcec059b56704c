"""Writes docs/api.md from the docstrings of the public names."""

from __future__ import annotations

import inspect
import re
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "benchmarks"))
from checkout import faultgrid  # noqa: E402

PAGE = ROOT / "docs" / "api.md"
NAMES = sorted(set(dir(faultgrid)) - {"classFactory"}, key=str.lower)
IMPORTS = """from pathlib import Path

import numpy as np
from shapely.geometry import LineString

from faultgrid import *
"""
_OPENING = f"""# API reference

[Python](python.md) has the conventions and longer examples. `scripts/api_reference.py` writes this
page from the docstrings. The tests run every example, after these lines:

```python
{IMPORTS}```
"""


def _signature(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    returns = "" if signature.return_annotation in (None, "None") else " -> {}"
    arguments = re.sub("<[^>]*>", "...", str(inspect.Signature(bare)))  # a function as a default
    return name + arguments + returns.format(signature.return_annotation)


def _markdown(paragraph: str) -> str:
    if paragraph.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    if paragraph.startswith("Args:"):
        return (
            re.sub(r"(?m)^    (\w+):", r"- `\1`:", paragraph)
            .partition("\n")[2]
            .replace(" " * 8, "  ")
        )
    return paragraph


def _members(kind: type) -> list[str]:
    """Return a line for a class's fields, and one for each of its properties and methods."""
    ours = [base for base in kind.__mro__[::-1] if base.__module__.startswith(faultgrid.__name__)]
    fields = dict.fromkeys(name for base in ours for name in vars(base).get("__annotations__", ()))
    lines = [f"- Fields: {', '.join(f'`{n}`' for n in fields if n[0] != '_')}."] if fields else []
    for name in (name for base in ours for name in vars(base) if name not in fields):
        if name[0] != "_" or name == "__call__":
            member = getattr(kind, name)
            title = name if isinstance(member, property) else _signature(name, member)
            lines.append(f"- `{title}`: {' '.join(member.__doc__.split())}")
    return lines


def _section(name: str) -> list[str]:
    public = getattr(faultgrid, name)
    text = [_markdown(paragraph) for paragraph in inspect.cleandoc(public.__doc__).split("\n\n")]
    if inspect.isclass(public):
        return [f"## {name}", *text, *filter(None, ["\n".join(_members(public))])]
    return [f"## {name}", f"`{_signature(name, public)}`", *text]


def reference() -> str:
    """Return the page."""
    contents = ", ".join(f"[{name}](#{name.lower()})" for name in NAMES)
    sections = (part for name in NAMES for part in _section(name))
    return "\n\n".join([_OPENING.rstrip(), contents, *sections]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
