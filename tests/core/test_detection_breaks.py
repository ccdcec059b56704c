"""Heaves, polygons and creases, and gridding with only what helps."""

import numpy as np
import pytest
from checkout import DATA, faultgrid
from detection import errors_with, is_mapped, mapped_faults
from discontinuous import CREASES, line_error
from faultgrid.faultgrid_plugin.core.errors import places_shown_by
from horizons import FoldedHorizon
from shapely.geometry import LineString, Point, box

detect = faultgrid.detect_faults
SPEC = faultgrid.GridSpec.from_bounds(0, 0, 5000, 5000, 25)
NODES = np.stack(np.meshgrid(SPEC.x, SPEC.y), axis=-1).reshape(-1, 2)
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="needs the public data sets")


def scatter(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 5000, (count, 2))


def folds(xy):
    return 2000 + 30 * np.sin(xy[:, 0] / 900) * np.cos(xy[:, 1] / 1100) + 0.01 * xy[:, 1]


def ramp(across, heave, throw=60):
    return throw * np.clip(across / np.maximum(heave, 1e-9), -0.5, 0.5)


def widening(xy):
    """A ramp along x = 2500, whose heave grows northwards from 50 to 150 m."""
    return folds(xy) + ramp(xy[:, 0] - 2500, 50 + xy[:, 1] / 50)


def width_at(polygon, y):
    return polygon.intersection(LineString([(0, y), (5000, y)])).length


def error(f, xy, faults=(), **settings):
    grid = faultgrid.grid_points(xy, f(xy), SPEC, faults, **settings)
    return np.sqrt(np.mean((grid.values.ravel() - f(NODES)) ** 2))


def tracks():
    x, y = np.meshgrid(np.arange(0, 5000, 12.5), np.arange(100, 5000, 200))
    return np.c_[x.ravel(), y.ravel()]


LAYOUTS = {
    "random": scatter(5000),
    "each twice": np.repeat(scatter(5000, 1), 2, axis=0),
    "tracks": tracks(),
    "dense": scatter(150_000),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_heave_is_found_along_the_fault(layout):
    xy = LAYOUTS[layout]
    (fault,) = detect(xy, widening(xy)).faults
    for y in (1000, 2500, 4000):
        assert width_at(fault.polygon, y) == pytest.approx(50 + y / 50, rel=0.3)
    assert fault.mean_heave == pytest.approx(100, rel=0.15)
    assert fault.polygon.is_valid and fault.polygon.centroid.x == pytest.approx(2500, abs=5)


@pytest.mark.parametrize("layout", ["random", "each twice", "tracks"])
def test_a_ramp_is_gridded_as_its_polygon(layout):
    xy = LAYOUTS[layout]
    found = detect(xy, widening(xy))
    assert found.breaks == [found.faults[0].polygon]
    assert error(widening, xy, found.breaks) < 0.85 * error(widening, xy)


def test_polygons_taper_to_the_tips():
    def dying(xy):
        share = np.clip(1 - ((xy[:, 1] - 2500) / 1800) ** 2, 0, None)
        return folds(xy) + ramp(xy[:, 0] - 2500, 120 * share, 80 * share)

    xy = scatter(6000)
    (fault,) = detect(xy, dying(xy)).faults
    _, south, _, north = fault.polygon.bounds
    assert width_at(fault.polygon, 2500) == pytest.approx(120, rel=0.2)
    assert max(width_at(fault.polygon, y) for y in (south + 5, north - 5)) < 10


def test_a_ring_fault_gets_a_polygon_with_a_hole():
    xy = scatter(6000)
    (fault,) = detect(xy, folds(xy) + ramp(np.hypot(*(xy - 2500).T) - 1500, 100)).faults
    assert len(fault.polygon.interiors) == 1 and not fault.polygon.contains(Point(2500, 2500))
    assert fault.polygon.area == pytest.approx(2 * np.pi * 1500 * 100, rel=0.2)


def test_a_cliff_beside_a_ramp_stays_a_line():
    xy = scatter(5000)
    found = detect(xy, widening(xy) + 40 * (xy[:, 0] > 1000 + 0.1 * xy[:, 1]))
    cliff, slope = sorted(found.faults, key=lambda fault: fault.line.centroid.x)
    assert (cliff.used_as, cliff.polygon, cliff.max_heave) == ("line", None, 0)
    assert slope.used_as == "polygon" and len(found.breaks) == 2


@pytest.mark.parametrize(("count", "noise"), [(1000, 0.3), (3000, 0), (10_000, 1)])
def test_synthetic_cliffs_are_all_kept_as_lines(count, noise):
    found = detect(*FoldedHorizon(8, 1).sample(count, 1, noise))
    assert len(found.lines) > 5 and found.breaks == found.lines


def test_the_map_units_and_origin_change_no_choice():
    xy, z = FoldedHorizon(4, 2, heave=2).sample(4000, 2, 0.2)
    here, there = detect(xy, z), detect(xy / 1000 + (500, 6000), z * 1e-3 - 7)
    assert "polygon" in [fault.used_as for fault in here.faults]
    for a, b in zip(here.faults, there.faults):
        assert a.used_as == b.used_as
        assert a.mean_heave == pytest.approx(1000 * b.mean_heave, rel=0.1)


def test_a_ramp_that_the_points_already_resolve_is_drawn_but_left_out():
    xy = scatter(20_000)
    (fault,) = (found := detect(xy, folds(xy) + 30 * np.tanh((xy[:, 0] - 2500) / 55))).faults
    assert fault.used_as == "none" and fault.polygon.is_valid and not found.breaks


@needs_data
@pytest.mark.parametrize(
    ("name", "count", "most"), [("drogon-top", 3000, 0.8), ("reek-top", 10_000, 1.03)]
)
def test_breaks_help_a_real_horizon_or_do_no_harm(name, count, most):
    plain, lines, breaks = errors_with(
        *faultgrid.read_points(DATA / name / "points.csv"), count, 0
    )[1]
    assert breaks <= most * plain < lines


@needs_data
def test_reeks_stripes_are_not_taken_for_faults():
    mapped = mapped_faults(DATA / "reek-top" / "faults.geojson")
    faults = detect(*faultgrid.read_points(DATA / "reek-top" / "points.csv")).faults
    far = [fault for fault in faults if not is_mapped(fault.line, mapped)]
    assert sum(fault.length for fault in far) < 0.1 * sum(fault.length for fault in faults)
    assert all(fault.confidence < 0.3 for fault in far)
    assert all(fault.confidence > 0.4 for fault in faults if fault.length > 1500)


def warned(xy, z, faults):
    warnings = faultgrid.grid_points(xy, z, SPEC, faults).warnings
    return [text for text in warnings if "worse" in text]


def test_a_given_fault_that_makes_the_map_worse_is_named():
    xy = scatter(3000)
    z = folds(xy) + 40 * (xy[:, 0] > 1000) + 30 * np.tanh((xy[:, 0] - 3500) / 120)
    cliff, slope = (LineString([(x, 0), (x, 5000)]) for x in (1000, 3500))
    assert not warned(xy, z, [cliff])
    (text,) = warned(xy, z, [cliff, slope])
    assert text.startswith("1 fault(s)")
    assert float(text.split("near ")[1].strip("(").split(",")[0]) == pytest.approx(3500, abs=120)


def test_that_warning_names_the_place_in_the_users_coordinates():
    xy = scatter(3000)
    with places_shown_by(lambda place: place * 0 - 7):
        (text,) = warned(
            xy, 30 * np.tanh((xy[:, 0] - 3500) / 120), [LineString([(3500, 0), (3500, 5000)])]
        )
    assert "near -7, -7" in text


@pytest.mark.parametrize("count", [30, 300, 5000])
def test_true_faults_and_planes_get_no_such_warning(count):
    surface = FoldedHorizon(8, count)
    assert not warned(*surface.sample(count, count, 0.3), surface.faults)
    xy = scatter(count)
    assert not warned(xy, xy @ (0.1, 0.2), [LineString([(900, 0), (1100, 5000)])])
    assert not warned(xy, folds(xy) + ramp(xy[:, 0] - 2500, 100), [box(2450, -9, 2550, 5009)])


@pytest.mark.parametrize("name", CREASES)
def test_creases_are_traced_and_smooth_folds_have_none(name):
    case, xy = CREASES[name], scatter(10_000) / 5000
    found = detect(xy, case.f(xy), creases=True)
    assert not found.faults
    assert line_error(found.creases, case) < 0.002 if case.faults else found.creases == []


def test_creases_are_found_only_on_request_and_help_the_map():
    def valley(xy):
        return CREASES["valley"].f(xy / 5000)

    xy = scatter(2000)
    assert detect(xy, valley(xy)).creases == []
    creases = detect(xy, valley(xy), creases=True).creases
    assert error(valley, xy, creases=creases) < 0.7 * error(valley, xy)


def test_a_crease_along_a_rasters_column_is_no_fault():
    xy = (np.indices((100, 100)).reshape(2, -1).T + 0.5) / 100
    found = detect(xy, np.abs(xy[:, 0] - 0.4), creases=True)
    (crease,) = found.creases
    assert not found.faults and np.array(crease.coords)[:, 0] == pytest.approx(0.4, abs=1e-3)


def test_the_walls_of_a_ramp_are_no_creases_and_one_across_it_is():
    xy = scatter(10_000)
    found = detect(xy, widening(xy) + 0.1 * np.abs(xy[:, 1] - 2000), creases=True)
    assert len(found.faults) == 1
    assert sum(crease.length for crease in found.creases) == pytest.approx(5000, rel=0.06)
    assert all(abs(y - 2000) < 20 for crease in found.creases for _, y in crease.coords)


def test_noisy_data_show_a_crease_through_their_means():
    case, xy = CREASES["valley"], scatter(40_000) / 5000
    z = case.f(xy) + np.random.default_rng(1).normal(0, 0.003, len(xy))
    assert line_error(detect(xy, z, creases=True).creases, case) < 0.004
