"""The Markdown of the manual, as HTML. Neither QGIS nor a bare Python has a converter.

It knows headings, paragraphs, lists, tables, code, emphasis, links and images. HTML stays text.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from html import escape
from textwrap import dedent

_MARKER = r"(?:[-*]|\d+\.) +"
_BLOCKS = (
    r"```.*\n(?P<fenced>(?:.*\n)*?)```\n",
    r"(?P<indented>(?: {4}.*\n\n*)+)",
    r"(?P<heading>#{1,6} .*)\n",
    r"(?P<table>(?:\|.*\n){2,})",
    rf"(?P<list>(?:{_MARKER}.*\n(?:\n* +\S.*\n)*\n*)+)",
    r"(?P<paragraph>.+\n(?:(?!#{1,6} |```|\||[-*] |1\. ).+\n)*)",
)
_BLOCK = re.compile(f"^(?:{'|'.join(_BLOCKS)})", re.MULTILINE)
_CODE = r"`[^`]+`"
_SPAN = re.compile(
    rf"""(?P<ticks>`+)(?P<code>.+?)(?P=ticks)
    |\\(?P<literal>[!-/:-@\[-`{{-~])
    |(?P<image>!?)\[(?P<label>[^\[\]]*)\]\((?P<target>[^()\s]+)\)
    |<(?P<address>https?://[^\s<>]+)>
    |\*\*(?P<strong>\S(?:{_CODE}|.)*?)\*\*
    |\*(?P<em>[^\s*](?:{_CODE}|[^*`])*?)(?<=\S)\*""",
    re.DOTALL | re.VERBOSE,
)


def to_html(text: str) -> str:
    """Return the body of a page. Links to other .md files lead to .html ones."""
    return "\n".join(_blocks(text, Counter()))


def _blocks(text: str, anchors: Counter[str]) -> Iterator[str]:
    for block in _BLOCK.finditer(text.strip("\n") + "\n"):
        kind = str(block.lastgroup)
        content = block[kind].rstrip("\n")
        if kind in ("fenced", "indented"):
            code = dedent(content) if kind == "indented" else content
            yield f"<pre><code>{escape(code)}</code></pre>"
        elif kind == "heading":
            yield _heading(content, anchors)
        elif kind == "table":
            yield _table(content)
        elif kind == "list":
            yield _list(content, anchors)
        else:
            yield f"<p>{_spans(content)}</p>"


def anchor_of(title: str) -> str:
    """Return a heading's anchor as GitHub makes it, so that one link serves in both places."""
    return re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")


def _heading(line: str, anchors: Counter[str]) -> str:
    marks, _, title = line.partition(" ")
    anchor = anchor_of(title)
    unique = f"{anchor}-{anchors[anchor]}" if anchors[anchor] else anchor
    anchors[anchor] += 1
    return f'<h{len(marks)} id="{unique}">{_spans(title)}</h{len(marks)}>'


def _table(text: str) -> str:
    def row(line: str, tag: str) -> str:
        cells = (cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1])
        return "<tr>" + "".join(f"<{tag}>{_spans(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    head, _, *lines = text.split("\n")
    return f"<table>{row(head, 'th')}{''.join(row(line, 'td') for line in lines)}</table>"


def _list(text: str, anchors: Counter[str]) -> str:
    _, *parts = re.split(f"^({_MARKER})", text, flags=re.MULTILINE)
    items = ""
    for marker, item in zip(parts[::2], parts[1::2]):
        inner = re.sub(f"^ {{1,{len(marker)}}}", "", item, flags=re.MULTILINE)
        items += f"<li>{''.join(_blocks(inner, anchors))}</li>\n"
    if text[0].isdigit():
        return f'<ol start="{text.partition(".")[0]}">{items}</ol>'
    return f"<ul>{items}</ul>"


def _spans(text: str) -> str:
    html, done = "", 0
    for span in _SPAN.finditer(text):
        html += escape(text[done : span.start()]) + _span(span)
        done = span.end()
    return html + escape(text[done:])


def _span(span: re.Match[str]) -> str:
    if span["code"]:
        return f"<code>{escape(span['code'].strip())}</code>"
    if span["image"]:
        return f'<img src="{escape(span["target"])}" alt="{escape(span["label"])}"/>'
    if target := span["target"] or span["address"]:
        local = re.sub(r"^([^:#]*)\.md(?=#|$)", r"\1.html", target)
        return f'<a href="{escape(local)}">{_spans(span["label"] or target)}</a>'
    if span["literal"]:
        return escape(span["literal"])
    tag = str(span.lastgroup)
    return f"<{tag}>{_spans(span[tag])}</{tag}>"
