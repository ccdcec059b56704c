"""Draws a surface as a PNG, shaded and in FaultGrid's colours: picture.py RASTER PNG [FAULTS]."""

from __future__ import annotations

import sys

from headless import running_qgis
from qgis.core import (
    Qgis,
    QgsFillSymbol,
    QgsHillshadeRenderer,
    QgsLineSymbol,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QSize, Qt

_SIDE = 1000  # pixels


def draw(raster: str, png: str, faults: str | None = None) -> None:
    from faultgrid.algorithms.shared import styling

    surface, shade = QgsRasterLayer(raster), QgsRasterLayer(raster)
    if not surface.isValid():
        sys.exit(f"{raster} is not a raster.")
    styling.apply(surface, "surface")
    relief = QgsHillshadeRenderer(shade.dataProvider(), 1, 315, 45)
    relief.setZFactor(3)
    relief.setOpacity(0.3)
    shade.setRenderer(relief)
    # Shading enlarged pixels would draw each one's edges.
    shade.dataProvider().setZoomedInResamplingMethod(
        QgsRasterDataProvider.ResamplingMethod.Bilinear
    )
    shade.setResamplingStage(Qgis.RasterResamplingStage.Provider)
    layers = [shade, surface]
    if faults:
        lines = QgsVectorLayer(faults)
        is_line = lines.geometryType() == QgsWkbTypes.GeometryType.LineGeometry
        look = {"outline_color": "black", "outline_width": "0.3", "style": "no"}
        lines.renderer().setSymbol((QgsLineSymbol if is_line else QgsFillSymbol).createSimple(look))
        layers.insert(0, lines)

    settings = QgsMapSettings()
    settings.setLayers(layers)
    size = QSize(surface.width(), surface.height())
    settings.setOutputSize(size.scaled(_SIDE, _SIDE, Qt.AspectRatioMode.KeepAspectRatio))
    settings.setExtent(surface.extent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if not job.renderedImage().save(png):
        sys.exit(f"Cannot write {png}.")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    with running_qgis():
        draw(*sys.argv[1:])
