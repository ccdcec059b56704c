"""The parts of a report: one HTML page, with no scripts and nothing to fetch."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from .svg import MADE_BY, Plot

_STYLE = """
body{font:15px/1.45 sans-serif;color:#222;background:#fff;max-width:980px;margin:2em auto;
padding:0 1em}h1{font-size:1.6em}h2{font-size:1.2em;margin-top:1.8em}
table{border-collapse:collapse}th,td{padding:.25em .8em;text-align:right;
border-bottom:1px solid #ddd}.names tr>:first-child,.facts td{text-align:left}
figure{display:inline-block;vertical-align:top;margin:.5em 1em .5em 0}
figcaption{font-size:.87em;color:#555;max-width:440px;margin-left:20px}.lead{font-size:1.15em}
"""


def page(title: str, body: Iterable[str], facts: Mapping[str, str], warnings: Iterable[str]) -> str:
    """Return a page that ends with the `facts` of the run and its warnings. `body` is HTML."""
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    parts = [
        f"<h1>{escape(title)}</h1>",
        *body,
        "<h2>This run</h2>" + table([], list(facts.items()), "facts") if facts else "",
        f"<h2>Warnings</h2><ul>{items}</ul>" if items else "",
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"/>'
        f'<meta name="generator" content="{MADE_BY}"/>'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def table(head: Sequence[str], rows: Sequence[Sequence[str]], kind: str = "names") -> str:
    """Return a table of plain text."""
    lines = ["".join(f"<th>{escape(cell)}</th>" for cell in head)] if head else []
    lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows]
    return f'<table class="{kind}">' + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def figure(plot: Plot, caption: str) -> str:
    """Return a plot with its caption."""
    return f"<figure>{plot.svg(caption)}<figcaption>{escape(caption)}</figcaption></figure>"
