"""A Processing script written for commit 73662f1. It gives every algorithm every parameter.

It runs unchanged on that commit and on every later one, so never edit it. It needs Processing
with FaultGrid's provider, and writes in the current folder.
"""

import json
from pathlib import Path

import numpy as np
import processing
from numpy.testing import assert_allclose
from osgeo import gdal
from qgis.core import QgsVectorLayer

UTM = "EPSG:32631"
GIVEN = {}  # each algorithm's parameters that were used


def step(x, y):
    """A plane that is 50 higher east of x = 203."""
    return 0.1 * y + 50 * (x > 203)


X, Y = np.meshgrid(np.arange(5.0, 400, 10), np.arange(295.0, 0, -10))
TRUE = step(X, Y)


def here(name):
    return str(Path(name).resolve())


def run(name, **parameters):
    GIVEN.setdefault(name, set()).update(parameters)
    return processing.run(f"faultgrid:{name}", parameters)


def shapes(name, kind, coordinates, **fields):
    geometry = {"type": kind, "coordinates": coordinates}
    features = [{"type": "Feature", "properties": fields, "geometry": geometry}]
    crs = {"type": "name", "properties": {"name": UTM}}
    text = json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
    Path(f"{name}.geojson").write_text(text)
    return here(f"{name}.geojson")


def raster(name, values):
    dataset = gdal.GetDriverByName("GTiff").Create(here(name), 40, 30, 1, gdal.GDT_Float32)
    dataset.SetGeoTransform((0, 10, 0, 300, 0, -10))
    dataset.SetProjection(UTM)
    dataset.GetRasterBand(1).WriteArray(values)
    return here(name)


def table(name, header, rows):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return here(name)


def values(path):
    dataset = gdal.Open(path)
    found = dataset.ReadAsArray().astype(float)
    return np.where(found == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, found)


def columns(path, names):
    """Return the named fields of a layer, each as an array."""
    features = list(QgsVectorLayer(path).getFeatures())
    return [np.array([feature[name] for feature in features]) for name in names.split()]


XY = np.random.default_rng(0).uniform(0, (400, 300), (600, 2))
ROWS = [(f"W{k}", x, y, step(x, y) if k else -1, k / 7) for k, (x, y) in enumerate(XY.tolist())]
PLACES = {"X_FIELD": "a", "Y_FIELD": "b", "CRS": UTM, "NULL_VALUE": -1}
PICKS = {"INPUT": table("picks.csv", "label,a,b,c,d", ROWS), "Z_FIELD": "c", **PLACES}
FAULT = shapes("fault", "LineString", [(203, -50), (203, 350)], jump=50)
OTHER = shapes("other", "LineString", [(900, 0), (900, 90)])
CREASE = shapes("crease", "LineString", [(100, 100), (100, 200)])
AREA = shapes("area", "Polygon", [[(-9, -9), (380, -9), (380, 309), (-9, 309), (-9, -9)]])
SURFACE = raster("surface.tif", TRUE)
PIXELS = {"EXTENT": f"0,400,0,300 [{UTM}]", "PIXEL_SIZE": 10}
LIMITS = {"LOWER_RASTER": raster("low.tif", TRUE - 99), "UPPER_RASTER": raster("up.tif", TRUE + 99)}
GRIDDING = {
    **PICKS,
    **PIXELS,
    "FAULTS": FAULT,
    "THROW_FIELD": "jump",
    "SNAP_DISTANCE": 1,
    "FAULT_BUFFER": 5,
    "CREASES": CREASE,
    "TENSION": 0,
    "SMOOTHING": 0,
    "R1": 0.6,
    "R2": 6,
    "TOLERANCE": 1e-5,
    "ENERGY": 1,
    "LOWER": -100,
    "UPPER": 200,
    **LIMITS,
    "BOUNDARY": AREA,
    "MAX_DISTANCE": 100,
    "BLANK_FAULTS": True,
    "BLANK_EMPTY_BLOCKS": True,
}
BOUNDED = np.where(X < 380, TRUE, np.nan)
READING = {"INPUT": SURFACE, "BAND": 1, "FAULTS": FAULT, "MORE_FAULTS": OTHER, "SNAP_DISTANCE": 1}
FAULT_FIELDS = "mean_throw max_throw length confidence lower_side lower_to"


def grid():
    done = run("grid", **GRIDDING, OUTPUT=here("grid.tif"))
    assert_allclose(values(done["OUTPUT"]), BOUNDED, atol=0.5)
    assert done["CONVERGED"] and done["ITERATIONS"] >= 0


def fill():
    holed = TRUE.copy()
    holed[10:15, 15:25] = -1
    names = ("FAULTS", "FAULT_BUFFER", "SNAP_DISTANCE", "TENSION", "TOLERANCE", "LOWER", "UPPER")
    settings = {"INNER_ONLY": True, "MASK": AREA, "BAND": 1, "NULL_VALUE": -1, **LIMITS}
    settings |= {name: GRIDDING[name] for name in names}
    done = run("fill", INPUT=raster("holed.tif", holed), **settings, OUTPUT=here("fill.tif"))
    assert_allclose(values(done["OUTPUT"]), TRUE, atol=0.05)
    assert done["CONVERGED"] and done["ITERATIONS"] >= 0


def detect():
    outputs = {"POINTS": here("sigma.gpkg"), "PREVIEW": here("sigma.tif")}
    done = run("detect", **PICKS, DEPTHS=True, FAULTS=OTHER, OUTPUT=here("found.gpkg"), **outputs)
    mean, most, length, confidence, side, towards = columns(done["OUTPUT"], FAULT_FIELDS)
    assert_allclose([mean, most], 50, rtol=0.05)
    assert done["FAULT_COUNT"] == 1 and 250 < length[0] < 330 and 0 < confidence[0] <= 1
    assert side[0] in ("left", "right") and towards[0] == "E"
    z, sigma, flagged = columns(done["POINTS"], "z sigma flagged")
    assert len(z) == 599 and 0 < flagged.sum() < 200 and (sigma[flagged > 0] > done["SIGMA0"]).all()
    assert np.nanmax(values(done["PREVIEW"])) > done["SIGMA0"]
    for number, rule in enumerate(({"SIGMA0": 10}, {"STEP": 8}, {"EPSILON": 0.125}), 1):
        paper = {"METHOD": 1, "CURVE": number, "OUTPUT": here(f"paper{number}.gpkg"), **rule}
        assert run("detect", RASTER=SURFACE, **paper)["FAULT_COUNT"] == 1


def detectandgrid():
    settings = {**GRIDDING, "FAULTS": None, "THROW_FIELD": None, "DEPTHS": False, "SIGMA0": 10}
    outputs = {"OUTPUT_FAULTS": here("used.gpkg"), "POINTS": here("flagged.gpkg")}
    done = run("detectandgrid", **settings, METHOD=0, CURVE=0, OUTPUT=here("both.tif"), **outputs)
    assert np.nanpercentile(np.abs(values(done["OUTPUT"]) - BOUNDED), 95) < 0.5
    assert (done["FAULT_COUNT"], done["SIGMA0"], done["CONVERGED"]) == (1, 10, True)
    assert done["ITERATIONS"] >= 0 and columns(done["OUTPUT_FAULTS"], FAULT_FIELDS)[-1] == ["W"]
    assert len(columns(done["POINTS"], "z sigma flagged")[0]) == 599
    for name, rule in (("STEP", 8), ("EPSILON", 0.125)):
        done = run("detectandgrid", RASTER=SURFACE, **{name: rule}, OUTPUT=here(f"{name}.tif"))
        assert done["FAULT_COUNT"] == 1


def nextsamples():
    for number, data in enumerate((PICKS, {"RASTER": SURFACE})):
        done = run("nextsamples", **data, COUNT=4, SIGMA0=10, OUTPUT=here(f"next{number}.gpkg"))
        assert columns(done["OUTPUT"], "rank reason")[0].tolist() == [1, 2, 3, 4]


def contour():
    done = run("contour", **READING, INTERVAL=20, BASE=4, OUTPUT=here("contours.gpkg"))
    level, is_index = columns(done["OUTPUT"], "level is_index")
    assert (level.tolist(), is_index.tolist(), done["INTERVAL"]) == ([4, 24, 64], [1, 0, 0], 20)


def throw():
    done = run("throw", **READING, DEPTHS=True, LENGTH=100, OUTPUT=here("throw.gpkg"))
    fault, size, side, left, right = columns(
        done["OUTPUT"], "fault throw lower_side z_left z_right"
    )
    assert (fault.tolist(), side.tolist()) == ([1] * 3, ["right"] * 3)
    assert_allclose([size, right - left], 50, atol=0.01)


def validate():
    outputs = {"OUTPUT": here("residuals.gpkg"), "REPORT": here("report.html")}
    done = run("validate", **GRIDDING, MORE_FAULTS=OTHER, FOLDS=2, NAME_FIELD="label", **outputs)
    assert done["RMSE"] < 0.1 < done["RMSE_WITHOUT_FAULTS"]
    name, measured, predicted, residual, _, fold, suspect = columns(
        done["OUTPUT"], "name measured predicted residual no_faults fold suspect"
    )
    assert name[0] == "W1" and set(fold) == {1, 2} and suspect.sum() == done["SUSPECTS"]
    assert abs(measured[0] - predicted[0] - residual[0]) < 1e-9
    assert "<html" in Path(done["REPORT"]).read_text(encoding="utf-8")


def shepard():
    for method in range(3):
        settings = {"FAULTS": FAULT, "CREASES": CREASE, "METHOD": method, "NEIGHBOURS": 12}
        done = run("shepard", **PICKS, **PIXELS, **settings, OUTPUT=here(f"shepard{method}.tif"))
        assert np.percentile(np.abs(values(done["OUTPUT"]) - TRUE), 95) < 0.5


def wells():
    rows = [(k, *XY[k], depth, depth / 10) for k in range(6) for depth in range(0, 101, 5)]
    logs = {"INPUT": table("logs.csv", "n,a,b,c,d", rows), **PLACES}
    logs |= {"WELL_FIELD": "n", "DEPTH_FIELD": "c", "VALUE_FIELD": "d"}
    depths = {"DEPTH_MIN": 20, "DEPTH_MAX": 60, "DEPTH_STEP": 20, "VALIDATE": True, "METHOD": 2}
    done = run("wells", **logs, **depths, **PIXELS, VERTICAL_SCALE=50, OUTPUT=here("slices.tif"))
    assert_allclose(values(done["OUTPUT"]).mean(axis=(1, 2)), [2, 4, 6], atol=0.2)
    assert done["CONVERGED"] and done["ITERATIONS"] >= 0 and done["VERTICAL_SCALE"] == 50
    assert done["RMSE"] < 0.2 and done["MEAN_LOG_RMSE"] < 0.2
    done = run("wells", **logs, HORIZON=SURFACE, OUTPUT=here("slice.tif"))
    assert_allclose(values(done["OUTPUT"]), TRUE / 10, atol=0.5)


def exchange():
    done = run("importpoints", **PICKS, SHEET="", OUTPUT=here("points.gpkg"))
    label, z = columns(done["OUTPUT"], "label c")
    assert label[0] == "W1" and abs(z[0] - ROWS[1][3]) < 1e-6

    Path("ring.bln").write_text("4,0,F1\n0,0\n9,0\n9,1\n0,0\n")
    for closed, kind in enumerate(("Polygon", "Polygon", "LineString")):
        output = here(f"ring{closed}.gpkg")
        done = run("importfaults", INPUT=here("ring.bln"), CRS=UTM, CLOSED=closed, OUTPUT=output)
        [feature] = QgsVectorLayer(done["OUTPUT"]).getFeatures()
        assert kind in feature.geometry().asWkt() and feature["name"] == "F1"

    marks = b"@ @ -996 \xff\xff\xfc\x1c FSASCI DSRB DSBB DSAA ncols".split()
    for number, mark in enumerate(marks):
        output = here(f"grid{number}.txt" if number else "grid.zmap")
        done = run("exportgrid", INPUT=SURFACE, FORMAT=number, CRS=UTM, BAND=1, OUTPUT=output)
        assert mark in Path(done["OUTPUT"]).read_bytes()[:300]
        done = run("importgrid", INPUT=done["OUTPUT"], CRS=UTM, OUTPUT=here(f"back{number}.tif"))
        assert_allclose(values(done["OUTPUT"]), TRUE, atol=1e-3)


PARTS = [
    grid,
    fill,
    detect,
    detectandgrid,
    nextsamples,
    contour,
    throw,
    validate,
    shepard,
    wells,
    exchange,
]

if __name__ == "__main__":
    for part in PARTS:
        part()
