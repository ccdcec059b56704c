"""The CRS of a file whose format cannot hold one, kept in a file beside it."""

from __future__ import annotations

import re
from contextlib import suppress
from html import escape, unescape
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem

from .frame import wkt_of

_LONGEST = 100_000  # characters; no CRS is longer


def crs_beside(path: str | Path) -> QgsCoordinateReferenceSystem:
    """Return the CRS in a file's .aux.xml or .prj; it is invalid if there is none."""
    for sidecar in (Path(f"{path}.aux.xml"), Path(path).with_suffix(".prj")):
        with suppress(OSError), sidecar.open(encoding="utf-8-sig", errors="replace") as stream:
            text = stream.read(_LONGEST)
            if sidecar.suffix == ".xml":
                text = unescape(text.partition("<SRS")[2].partition(">")[2].partition("</SRS")[0])
            if code := re.search(r'ID\["EPSG",(\d+)\]\]\s*$', text):
                # QGIS 3.40 does not always recognise such WKT once it has run for a while.
                named = QgsCoordinateReferenceSystem(f"EPSG:{code[1]}")
                if named.isValid():
                    return named
            if text.strip():
                return QgsCoordinateReferenceSystem.fromWkt(text)
    return QgsCoordinateReferenceSystem()


def write_crs_beside(path: Path, crs: QgsCoordinateReferenceSystem) -> None:
    """Write the .aux.xml in which GDAL and QGIS look for a raster's CRS."""
    if crs.isValid():
        text = f"<PAMDataset><SRS>{escape(wkt_of(crs), quote=False)}</SRS></PAMDataset>\n"
        Path(f"{path}.aux.xml").write_text(text, encoding="utf-8")


def write_prj(path: Path, crs: QgsCoordinateReferenceSystem) -> None:
    """Write the .prj of an ESRI grid, with the EPSG code that QGIS needs to name the CRS."""
    wkt = crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT1_ESRI)
    authority, _, code = crs.authid().partition(":")
    if wkt and authority == "EPSG":
        wkt = f'{wkt[:-1]},AUTHORITY["EPSG",{code}]]'
    if wkt:
        path.with_suffix(".prj").write_text(wkt, encoding="utf-8")
