"""Writes resources/example: a small invented field on a faulted dome. It needs GDAL's Python.

The picks and the seismic grid are of the top of the reservoir; the tops table has four horizons.
"""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from osgeo import gdal, osr

FOLDER = Path(__file__).resolve().parents[1] / "resources" / "example"
ORIGIN = np.array([460_000.0, 6_470_000.0])  # open sea in UTM zone 31N
SIZE = np.array([6000.0, 4500.0])
# Name, the two ends, how far the middle bows to the left, and the largest throw, in metres.
FAULTS = (
    ("West", (1300, -300), (2300, 4800), 260, 70),
    ("East", (4900, 4300), (3700, 300), 220, 60),
    ("Cross", (2500, 3500), (4100, 2900), -90, -30),
)
_FADE = 2500.0  # metres from a fault over which its throw dies away
LICENCE = ((750, 800), (5250, 650), (5300, 3750), (800, 3850), (750, 800))
SECTION = ((350, 2500), (3000, 2150), (5650, 2350))
_CRS = 32631
_SEISMIC_PIXEL = 50


def _axes(start: tuple[int, int], end: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    along = np.subtract(end, start, dtype=float)
    return along, np.array([-along[1], along[0]]) / np.hypot(*along)


def depth(xy: np.ndarray) -> np.ndarray:
    """Return the true depth at places measured from `ORIGIN`."""
    x, y = xy.T
    z = 2150 - 190 * np.exp(-(((x - 3000) / 2100) ** 2) - ((y - 2200) / 1500) ** 2)
    z += 0.008 * x + 9 * np.sin(x / 700 + y / 900)
    for _, start, end, bow, throw in FAULTS:
        along, left = _axes(start, end)
        bulge = np.sin(np.pi * np.clip((xy - start) @ along / (along @ along), 0, 1))
        across = (xy - start) @ left - bow * bulge
        z -= 0.5 * throw * bulge**1.5 * np.sign(across) * np.exp(-((across / _FADE) ** 2))
    return z


def horizons(xy: np.ndarray) -> dict[str, np.ndarray]:
    """Return each horizon's true depth. The lower sand pinches out eastwards."""
    (x, y), top = xy.T, depth(xy)
    base = top + 48 + 0.004 * (y - 2250) + 8 * np.sin(x / 1100)
    return {
        "Top Seal": top - 55 - 0.004 * x - 6 * np.cos(y / 800),
        "Top Reservoir": top,
        "Base Reservoir": base,
        "Basement": base + np.maximum(60 - 0.013 * x + 7 * np.sin(y / 700), 0),
    }


def write_tops(random: np.random.Generator) -> None:
    """Write 30 wells, of which every fifth stops within the reservoir."""
    cells = np.indices((6, 5)).reshape(2, -1).T
    xy = ((cells + 0.1 + 0.8 * random.random(cells.shape)) / (6, 5) * SIZE).round()
    true, rows = horizons(xy), ["well,x,y,horizon,depth"]
    for k, (x, y) in enumerate(xy + ORIGIN):
        for name in list(true)[: 2 if k % 5 == k // 5 else None]:
            rows.append(f"W-{k + 1},{x:.0f},{y:.0f},{name},{true[name][k]:.1f}")
    (FOLDER / "tops.csv").write_text("\n".join([*rows, ""]))


def write_seismic() -> None:
    """Write the top as seismic gives it: sharp, but off by a velocity that drifts."""
    x, y = np.meshgrid(*(np.arange(0.5, side / _SEISMIC_PIXEL) * _SEISMIC_PIXEL for side in SIZE))
    values = depth(np.c_[x.ravel(), y.ravel()]).reshape(x.shape)
    values *= 1.005 + 0.005 * np.sin(x / 1000 + 1) * np.cos(y / 800)
    options = ["COMPRESS=DEFLATE", "PREDICTOR=3"]
    file = gdal.GetDriverByName("GTiff").Create(
        str(FOLDER / "seismic.tif"), *x.shape[::-1], 1, gdal.GDT_Float32, options
    )
    file.SetGeoTransform((ORIGIN[0], _SEISMIC_PIXEL, 0, ORIGIN[1] + SIZE[1], 0, -_SEISMIC_PIXEL))
    (system := osr.SpatialReference()).ImportFromEPSG(_CRS)
    file.SetSpatialRef(system)
    file.SetMetadata({"FAULTGRID_Z_POSITIVE": "down"})
    file.GetRasterBand(1).WriteArray((16 * values[::-1]).round() / 16)


def write_shapes(file: str, kind: str, shapes: dict[str, np.ndarray]) -> None:
    """Write named lines or polygons as GeoJSON."""
    features = []
    for name, vertices in shapes.items():
        geometry = {"type": kind, "coordinates": vertices.round().tolist()}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{_CRS}"}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": features}
    (FOLDER / f"{file}.geojson").write_text(json.dumps(collection) + "\n")


def main() -> None:
    random = np.random.default_rng(7)
    cells = np.indices((30, 22)).reshape(2, -1).T
    xy = ((cells + random.random(cells.shape)) / (30, 22) * SIZE).round()
    rows = [
        f"P{number:03},{x:.0f},{y:.0f},{z:.1f}"
        for number, ((x, y), z) in enumerate(zip(xy + ORIGIN, depth(xy)), 1)
    ]
    (FOLDER / "picks.csv").write_text("\n".join(["name,x,y,depth", *rows, ""]))
    traces = {}
    for name, start, end, bow, _ in FAULTS:
        along, left = _axes(start, end)
        share = np.linspace(0, 1, 21)[:, None]
        traces[name] = ORIGIN + start + share * along + bow * np.sin(np.pi * share) * left
    write_shapes("faults", "LineString", traces)
    write_shapes("licence", "Polygon", {"Licence": ORIGIN + np.array([LICENCE])})
    write_shapes("section", "LineString", {"Across the crest": ORIGIN + SECTION})
    write_tops(random)
    write_seismic()


if __name__ == "__main__":
    main()
