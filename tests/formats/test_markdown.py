"""The manual's Markdown as HTML."""

import re
from xml.etree import ElementTree

import pytest
from checkout import ROOT
from faultgrid.faultgrid_plugin.formats.markdown import to_html
from faultgrid.faultgrid_plugin.formats.website import sources

PAGES = [path for path in sources(ROOT) if path.suffix == ".md"]


@pytest.mark.parametrize(
    ("text", "html"),
    [
        ("## Noise, and `σ0`", '<h2 id="noise-and-σ0">Noise, and <code>σ0</code></h2>'),
        ("a **b `*`** *c* 2 * 3", "<p>a <strong>b <code>*</code></strong> <em>c</em> 2 * 3</p>"),
        ("[x](a.md#b) <b>", '<p><a href="a.html#b">x</a> &lt;b&gt;</p>'),
        ("    a < b\n      c", "<pre><code>a &lt; b\n  c</code></pre>"),
        ("2. a\n   b\n3. c", '<ol start="2"><li><p>a\nb</p></li>\n<li><p>c</p></li>\n</ol>'),
        (
            "| a |\n|---|\n| `x\\|y` |",
            "<table><tr><th>a</th></tr>\n<tr><td><code>x|y</code></td></tr>\n</table>",
        ),
    ],
)
def test_each_kind_of_markup(text, html):
    assert to_html(text) == html


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_keeps_every_word_and_shows_no_markup(page):
    text = page.read_text(encoding="utf-8")
    body = ElementTree.fromstring(f"<body>{to_html(text)}</body>")
    unseen = r"!\[.*?\]\(.*?\)|(?<=\])\([^()\s]+\)|^```\w+"
    words = re.findall("[A-Za-z]+", re.sub(unseen, "", text, flags=re.MULTILINE))
    assert "".join(re.findall("[A-Za-z]+", "".join(body.itertext()))) == "".join(words)
    for code in body.iter("code"):
        code.text = ""
    assert not re.findall(r".*(?:\*\*|`|\]\(|\|---).*", "".join(body.itertext()))
