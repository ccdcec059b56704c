"""What a file's format cannot hold, such as its CRS, kept in a file beside it."""

from __future__ import annotations

import re
from contextlib import suppress
from html import escape, unescape
from pathlib import Path

from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem

from ...faultgrid_plugin.core.errors import FaultGridError
from ...faultgrid_plugin.formats.destinations import sidecars
from .frame import wkt_of
from .gdal_errors import quietly
from .job import Job
from .text import tr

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
            if text.lstrip().startswith("Projection"):  # ArcInfo's form, older than WKT
                with quietly():
                    system = osr.SpatialReference()
                    system.ImportFromESRI(text.splitlines())
                    text = system.ExportToWkt()
            if text.strip():
                return QgsCoordinateReferenceSystem.fromWkt(text)
    return QgsCoordinateReferenceSystem()


def metadata_beside(path: str | Path) -> dict[str, str]:
    """Return the metadata in a raster's .aux.xml."""
    with suppress(OSError), open(f"{path}.aux.xml", encoding="utf-8", errors="replace") as stream:
        items = re.findall(r'<MDI key="([^"]*)">([^<]*)<', stream.read(_LONGEST))
        return {key: unescape(value) for key, value in items}
    return {}


def write_beside(path: Path, crs: QgsCoordinateReferenceSystem, metadata: dict[str, str]) -> None:
    """Write the .aux.xml in which GDAL and QGIS look for a raster's CRS and metadata."""
    text = f"<SRS>{escape(wkt_of(crs), quote=False)}</SRS>" if crs.isValid() else ""
    if metadata:
        items = "".join(
            f'<MDI key="{key}">{escape(value)}</MDI>' for key, value in metadata.items()
        )
        text += f"<Metadata>{items}</Metadata>"
    if text:
        Path(f"{path}.aux.xml").write_text(f"<PAMDataset>{text}</PAMDataset>\n", encoding="utf-8")


def check_shared_prj(job: Job, path: Path, crs: QgsCoordinateReferenceSystem) -> None:
    """Refuse an output that would be read with another data set's .prj, unless that is right."""
    prj = path.resolve().with_suffix(".prj")
    if prj in job.shared and prj in sidecars(path.resolve()):
        theirs, esri = crs_beside(prj), QgsCoordinateReferenceSystem.WktVariant.WKT1_ESRI
        if theirs != crs and theirs.toWkt(esri) != crs.toWkt(esri):
            raise FaultGridError(
                tr(
                    '"{}" would share "{}" with "{}", whose CRS differs. Choose another name.'
                ).format(path.name, prj.name, job.shared[prj].name)
            )


def write_prj(path: Path, crs: QgsCoordinateReferenceSystem) -> None:
    """Write the .prj of an ESRI grid, with the EPSG code that QGIS needs to name the CRS."""
    wkt = crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT1_ESRI)
    authority, _, code = crs.authid().partition(":")
    if wkt and authority == "EPSG":
        wkt = f'{wkt[:-1]},AUTHORITY["EPSG",{code}]]'
    if wkt:
        path.with_suffix(".prj").write_text(wkt, encoding="utf-8")
