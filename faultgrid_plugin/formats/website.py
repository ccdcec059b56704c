"""The manual as pages for a browser, which need no network. It runs on a bare Python."""

from __future__ import annotations

import posixpath
import re
from html import escape
from pathlib import Path

from .markdown import to_html

HOME = "README.html"
REFERENCE = "parameters"  # the page whose sections the Help buttons open

_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#222;background:#fff;max-width:60em;margin:1em auto;
padding:0 1em 3em}a{color:#0b5cad}nav{border-bottom:1px solid #ccc;padding-bottom:.6em}
nav a{margin-right:1.2em}h2{margin-top:1.8em}img{max-width:100%}li p{margin:.3em 0}
code{font:.88em Consolas,Menlo,"DejaVu Sans Mono",monospace;background:#f3f4f6;padding:.1em .25em}
pre{background:#f3f4f6;padding:.8em;overflow-x:auto}pre code{padding:0}
table{border-collapse:collapse;margin:1em 0}th{background:#f3f4f6}
th,td{border:1px solid #ccc;padding:.3em .6em;text-align:left;vertical-align:top}
"""
_MENU = {
    "FaultGrid": HOME,
    "Tutorial": "docs/tutorial.html",
    "Parameters": f"docs/{REFERENCE}.html",
    "All pages": f"{HOME}#documentation",
}


def sources(root: Path) -> list[Path]:
    """Return the files of a checkout from which the manual is made."""
    pages = [root / f"{name}.md" for name in ("README", "CHANGELOG", "CONTRIBUTING")]
    found = [root / "LICENSE", *pages, *root.glob("docs/*.md"), *root.glob("docs/images/*")]
    return sorted(path for path in found if path.is_file() and not path.name.startswith("."))


def website(root: Path) -> dict[str, bytes]:
    """Return each file of the manual by its path, which mirrors that of its source."""
    files = {}
    for source in sources(root):
        name = source.relative_to(root).as_posix()
        if source.suffix != ".md":
            files[name] = source.read_bytes()
            continue
        body = to_html(source.read_text(encoding="utf-8"))
        files[f"{name.removesuffix('.md')}.html"] = _page(name, body)
        if source.stem == REFERENCE:
            for anchor in re.findall('<h2 id="(.*?)"', body):
                files[signpost(REFERENCE, anchor)] = _forward(f"../{REFERENCE}.html#{anchor}")
    return files


def signpost(page: str, anchor: str) -> str:
    """Return the path of the page that forwards to a section.

    Windows and macOS drop the anchor from a file's URL on its way to the browser.
    """
    return f"docs/{page}/{anchor}.html"


def _page(name: str, body: str) -> bytes:
    folder = posixpath.dirname(f"/{name}")
    menu = "".join(
        f'<a href="{posixpath.relpath(f"/{target}", folder)}">{label}</a> '
        for label, target in _MENU.items()
    )
    title = re.sub("<.*?>", "", body.partition("\n")[0])
    return _document(title, f"<style>{_STYLE}</style>", f"<nav>{menu}</nav>\n{body}")


def _forward(target: str) -> bytes:
    refresh = f'<meta http-equiv="refresh" content="0; url={escape(target)}"/>'
    return _document("FaultGrid", refresh, f'<a href="{escape(target)}">Open the manual</a>')


def _document(title: str, head: str, body: str) -> bytes:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"/>'
        '<meta name="viewport" content="width=device-width"/>'
        f"<title>{title}</title>{head}</head><body>\n{body}\n</body></html>\n"
    ).encode()
