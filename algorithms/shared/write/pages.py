"""Reports and pictures: HTML and SVG as they are, and SVG drawn as PNG or PDF."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFileDestination
from qgis.PyQt.QtCore import QBuffer, QByteArray, QMarginsF, QRectF, QSizeF
from qgis.PyQt.QtGui import QColor, QImage, QPageSize, QPainter, QPdfWriter
from qgis.PyQt.QtSvg import QSvgRenderer

from ....faultgrid_plugin.core.errors import FaultGridError
from ....faultgrid_plugin.core.maps.page import page
from ....faultgrid_plugin.core.maps.svg import MADE_BY
from ....faultgrid_plugin.formats.text import reading
from ..job import Job
from ..parameters import described
from ..text import tr
from .staging import cannot_write

REPORT = "REPORT"
PICTURE = "PICTURE"

_PICTURES = ("png", "svg", "pdf", "html")
_HEAD = 8192  # bytes: past a page's styles
_FINE = 2  # image pixels to one of the SVG's: 300 dpi across a page of A4
_TALLEST = 16_000  # pixels of a PNG, which Qt's painter and most viewers manage


def report_output() -> Any:
    """Declare REPORT."""
    report = QgsProcessingParameterFileDestination(
        REPORT, tr("Report"), "HTML (*.html)", optional=True, createByDefault=True
    )
    return described(report, tr("One HTML file that needs nothing else to be read."))


def picture_output() -> Any:
    """Declare PICTURE. With HTML among its kinds, QGIS lists it in the Results Viewer."""
    kinds = ";;".join(f"{kind.upper()} (*.{kind})" for kind in _PICTURES)
    picture = QgsProcessingParameterFileDestination(
        PICTURE, tr("Picture"), kinds, optional=True, createByDefault=True
    )
    return described(picture, tr("A .png, .svg, .pdf or .html file."))


def check_picture_name(path: Path) -> None:
    """Refuse a name that asks for another kind of picture."""
    if path.suffix[1:].lower() not in _PICTURES:
        raise FaultGridError(
            tr(
                'A picture cannot be saved as "{}". End the name in .png, .svg, .pdf or .html.'
            ).format(path.name)
        )


def is_own_page(path: Path) -> bool:
    """Tell from its first bytes whether a report or a picture is one of FaultGrid's."""
    marks = MADE_BY.encode(), MADE_BY.encode("utf-16-be"), b"RMSE at held-out data"
    with reading(path) as stream:
        start = stream.read(_HEAD)
    return any(mark in start for mark in marks)


def write_page(job: Job, name: str, content: str | bytes) -> str:
    """Write a file output, and return its path."""
    path = job.destination(name)
    try:
        job.staged(path).write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise cannot_write(path, error.strerror) from None
    return path


def write_picture(job: Job, pictures: Sequence[str]) -> str:
    """Write SVG pictures to PICTURE, one below the other or one a page."""
    kind = Path(job.destination(PICTURE)).suffix[1:].lower()
    if kind == "html":
        return write_page(job, PICTURE, page(tr("Sections"), pictures, {}, ()))
    drawings = [QSvgRenderer(QByteArray(picture.encode())) for picture in pictures]
    if kind != "svg":
        return write_page(job, PICTURE, (_png if kind == "png" else _pdf)(drawings))
    tops, width, height = _column(drawings)
    parts = (f'<g transform="translate(0 {top})">{each}</g>' for top, each in zip(tops, pictures))
    whole = f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}">'
    return write_page(job, PICTURE, f"{whole}{''.join(parts)}</svg>" if tops[-1] else pictures[0])


def _column(drawings: list[Any]) -> tuple[list[int], int, int]:
    """Return where each drawing starts when they are set one below the other, and the size."""
    heights = [drawing.defaultSize().height() for drawing in drawings]
    tops = [sum(heights[:number]) for number in range(len(heights))]
    return tops, drawings[0].defaultSize().width(), sum(heights)


def _png(drawings: list[Any]) -> bytes:
    tops, width, height = _column(drawings)
    fine = min(_FINE, _TALLEST / height)
    image = QImage(round(fine * width), round(fine * height), QImage.Format.Format_RGB32)
    image.fill(QColor("white"))
    image.setText("Software", MADE_BY)
    painter = QPainter(image)
    painter.scale(fine, fine)
    for top, drawing in zip(tops, drawings):
        drawing.render(painter, QRectF(0, top, width, drawing.defaultSize().height()))
    painter.end()
    image.save(buffer := QBuffer(), "PNG")
    return bytes(buffer.data())


def _pdf(drawings: list[Any]) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer, painter = QPdfWriter(buffer), QPainter()
    writer.setCreator(MADE_BY)
    for drawing in drawings:
        size = QSizeF(drawing.defaultSize()) * 0.75  # points in a pixel
        writer.setPageSize(
            QPageSize(size, QPageSize.Unit.Point, "", QPageSize.SizeMatchPolicy.ExactMatch)
        )
        writer.setPageMargins(QMarginsF())
        if painter.isActive():
            writer.newPage()
        else:
            painter.begin(writer)
        drawing.render(painter, QRectF(0, 0, writer.width(), writer.height()))
    painter.end()
    return bytes(buffer.data())
