"""Writes the strings that pass through `tr` as a Qt Linguist file.

    python3 scripts/translation_template.py faultgrid_de.ts

Qt's own extractors would file each string under its class, where `tr` does not look.
"""

from __future__ import annotations

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]


def strings() -> list[str]:
    """Return each string once, in the order of the source."""
    paths = sorted([*ROOT.glob("algorithms/**/*.py"), *ROOT.glob("faultgrid_plugin/**/*.py")])
    found = [
        node.args[0].value
        for path in paths
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", None) == "tr"
        and isinstance(node.args[0], ast.Constant)
    ]
    return list(dict.fromkeys(map(str, found)))


def template() -> ElementTree.ElementTree:
    """Return the file, with every translation unfinished."""
    root = ElementTree.Element("TS", version="2.1")
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = "FaultGrid"
    for text in strings():
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = text
        ElementTree.SubElement(message, "translation", type="unfinished")
    ElementTree.indent(root)
    return ElementTree.ElementTree(root)


if __name__ == "__main__":
    with open(sys.argv[1], "xb") as file:  # never over a translation
        template().write(file, encoding="utf-8", xml_declaration=True)
