"""Where a page of the manual is, for every Help button."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl

from ...faultgrid_plugin.formats.markdown import anchor_of
from ...faultgrid_plugin.formats.website import HOME, REFERENCE, signpost, website

ROOT = Path(__file__).resolve().parents[2]


def page_url(page: str, anchor: str = "") -> str:
    """Return the URL of docs/`page`.md, as a page for a browser. Open it with ``QUrl(url)``."""
    folder = _folder()
    if folder is None:
        path = ROOT / "docs" / f"{page}.md"
    elif not (path := folder / signpost(page, anchor)).is_file():
        path = folder / "docs" / f"{page}.html"
    url = QUrl.fromLocalFile(str(path))
    if anchor:
        url.setFragment(anchor)
    return bytes(url.toEncoded()).decode()


def reference_url(name: str) -> str:
    """Return the URL of the section on an algorithm or a model."""
    return page_url(REFERENCE, anchor_of(name))


@cache
def _folder() -> Path | None:
    """The zip comes with its pages. A clone's are made in the user's profile, once a session."""
    if (ROOT / HOME).is_file():
        return ROOT
    folder = Path(QgsApplication.qgisSettingsDirPath(), "faultgrid", "manual").absolute()
    try:
        for name, content in website(ROOT).items():
            path = folder / name
            if not path.is_file() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
    except OSError:
        return None
    return folder
