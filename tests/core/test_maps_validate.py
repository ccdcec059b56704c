from xml.etree import ElementTree

import numpy as np
import pytest
from faultgrid import FaultGridError, GridSpec, cross_validate
from shapely.geometry import LineString

SPEC = GridSpec.from_bounds(0, 0, 100, 100, 2.5)
FAULT = LineString([(40, -10), (60, 110)])
XY = np.random.default_rng(0).uniform(0, 100, (200, 2))
Z = 1000 + 0.5 * XY[:, 0] + 5 * np.sin(XY[:, 1] / 20) + 40 * (XY[:, 0] > 40 + (XY[:, 1] + 10) / 6)


@pytest.fixture(scope="module")
def with_bad_pick():
    z = Z.copy()
    z[17] += 15
    return cross_validate(XY, z, SPEC, [FAULT], folds=5)


def page(result, *arguments, **settings):
    html = result.report(*arguments, **settings)
    return ElementTree.fromstring(html.partition("\n")[2])


def test_faults_lower_the_error_and_the_bad_pick_is_suspect(with_bad_pick):
    result = with_bad_pick
    assert result.rmse < result.rmse_without_faults / 2
    assert result.rmse == pytest.approx(np.sqrt(np.mean(result.residual**2)))
    assert result.residual[17] == pytest.approx(15, abs=1)  # so it was not in its own grid
    assert result.suspect[17]
    assert result.suspect.sum() <= 6
    assert np.bincount(result.fold).tolist() == [40] * 5


def test_the_order_of_the_points_does_not_matter():
    first, second = (cross_validate(XY[::way], Z[::way], SPEC, folds=2) for way in (1, -1))
    assert first.residual == pytest.approx(second.residual[::-1], abs=0.02)
    assert first.rmse_without_faults is None


def test_noise_is_not_hidden_by_repeated_points():
    noise = np.random.default_rng(1).normal(size=len(XY))
    result = cross_validate(np.r_[XY, XY], np.r_[noise, noise], SPEC, folds=3, tension=0.5)
    assert result.rmse > 0.9
    assert result.grid.tension == 0.5


def test_contours_are_held_out_by_whole_lines():
    lines = [(LineString([(0, y), (100, y)]), y + 8 * (y == 45)) for y in range(5, 100, 10)]
    result = cross_validate([], [], SPEC, contours=lines, tension=0)
    assert all(len(set(result.fold[result.item == line])) == 1 for line in range(10))
    assert result.residual[result.item == 4] == pytest.approx(8, abs=0.1)


def test_rows_that_cannot_be_checked_are_reported():
    z = Z.copy()
    z[3] = np.nan
    result = cross_validate(XY, z, SPEC.window(0, 0, 40, 20), folds=2)
    assert result.item.tolist() == [row for row in np.flatnonzero(XY[:, 0] <= 50) if row != 3]
    assert any("outside the extent" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("count", "spec", "folds", "cause"),
    [
        (2, SPEC, None, "at least 3"),
        (0, SPEC, None, "at least 3"),
        (9, SPEC, 1, "folds"),
        (9, SPEC.window(500, 0, 9, 9), None, "extent"),
    ],
)
def test_what_cannot_be_validated_is_refused(count, spec, folds, cause):
    with pytest.raises(FaultGridError, match=cause):
        cross_validate(XY[:count], Z[:count], spec, folds=folds)


def test_the_report_is_self_contained_and_lists_the_bad_pick_first(with_bad_pick):
    root = page(with_bad_pick, name_of=lambda item: f"well {item}")
    text = "".join(root.itertext())
    assert f"{with_bad_pick.rmse:.2f} with the faults" in text
    assert "1. well 17" in text
    assert len(root.findall(".//figure/svg")) == 4
    assert not [e for e in root.iter() if e.tag == "script" or {"src", "href"} & set(e.attrib)]


def test_users_text_stays_text(with_bad_pick):
    name = '<script>"höhe" & (井)</script>'
    root = page(with_bad_pick, name, facts={name: name}, name_of=lambda item: name)
    assert not root.findall(".//script")
    assert root.find(".//h1").text == name


def test_constant_values_give_a_report_with_no_suspects():
    result = cross_validate(XY[:5], np.full(5, 7.0), SPEC, [FAULT])
    assert result.rmse == pytest.approx(0, abs=1e-9)
    assert not result.suspect.any()
    assert "nan" not in result.report()
