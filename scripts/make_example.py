"""Writes resources/example: picks on an invented faulted dome, and its faults."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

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


def main() -> None:
    random = np.random.default_rng(7)
    cells = np.indices((30, 22)).reshape(2, -1).T
    xy = ((cells + random.random(cells.shape)) / (30, 22) * SIZE).round()
    rows = [
        f"P{number:03},{x:.0f},{y:.0f},{z:.1f}"
        for number, ((x, y), z) in enumerate(zip(xy + ORIGIN, depth(xy)), 1)
    ]
    (FOLDER / "picks.csv").write_text("\n".join(["name,x,y,depth", *rows, ""]))
    features = []
    for name, start, end, bow, _ in FAULTS:
        along, left = _axes(start, end)
        share = np.linspace(0, 1, 21)[:, None]
        trace = ORIGIN + start + share * along + bow * np.sin(np.pi * share) * left
        geometry = {"type": "LineString", "coordinates": trace.round().tolist()}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32631"}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": features}
    (FOLDER / "faults.geojson").write_text(json.dumps(collection) + "\n")


if __name__ == "__main__":
    main()
