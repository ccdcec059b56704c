"""Sight lines and shortest paths, against a plain search that tries every vertex."""

import numpy as np
import pytest
from faultgrid.faultgrid_plugin.core import arrays
from faultgrid.faultgrid_plugin.core.faults import visibility
from faultgrid.faultgrid_plugin.core.faults.sweep import Walls
from faultgrid.faultgrid_plugin.core.faults.visibility import Barriers
from faultgrid.faultgrid_plugin.core.geometry.polylines import segments_of
from faultgrid.faultgrid_plugin.core.progress import Progress
from faultgrid.faultgrid_plugin.core.shepard.paths import ShortestPaths
from paper_problems import CANYON
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist


def distances(lines, sources, targets, radius):
    found = np.full((len(sources), len(targets)), np.inf)
    paths = ShortestPaths([np.array(line, float) for line in lines], np.array(sources, float))
    radii, places = np.full(len(sources), float(radius)), paths.place(np.array(targets, float))
    for group, pairs in paths.within(paths.data, radii, places, Progress()):
        found[pairs.source, group[pairs.target]] = pairs.distance
    return found


def crosses(lines, starts, ends):
    def side(a, b, p):
        return ((b - a).conj() * (p - a)).imag > 0

    p, q = (starts @ (1, 1j))[:, None], (ends @ (1, 1j))[None]
    cut = np.zeros((len(starts), len(ends)), bool)
    for line in lines:
        for a, b in zip(line[:-1] @ (1, 1j), line[1:] @ (1, 1j)):
            cut |= (side(a, b, p) != side(a, b, q)) & (side(p, q, a) != side(p, q, b))
    return cut


def plain_paths(lines, points):
    ring = 1e-6 * np.exp(2j * np.pi * (np.arange(12) + 0.3) / 12).view(float).reshape(12, 2)
    nodes = np.vstack([points, (np.vstack(lines)[:, None] + ring).reshape(-1, 2)])
    links = cdist(nodes, nodes) * ~crosses(lines, nodes, nodes)
    return shortest_path(links, indices=range(len(points)))[:, : len(points)]


def wandering_lines(rng, count, vertices):
    steps = rng.normal(0, 0.08, (count, vertices, 2)) + rng.normal(0, 0.04, (count, 1, 2))
    return list(rng.random((count, 1, 2)) + np.cumsum(steps, axis=1))


@pytest.mark.parametrize("seed", range(4))
def test_sight_lines_match_testing_every_segment(seed):
    rng = np.random.default_rng(seed)
    lines, eyes, ends = wandering_lines(rng, 3, 30), rng.random((40, 2)), rng.random((300, 2))
    start, end = (segments_of(lines) @ (1, 1j)).T
    for index in (Walls(lines), Barriers(start, end, -9 - 9j, 9 + 9j)):
        found = index.hide(eyes, np.repeat(np.arange(40), 300), np.tile(ends, (40, 1)))
        np.testing.assert_array_equal(found.reshape(40, 300), crosses(lines, eyes, ends))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("radius", [0.3, 5])
def test_paths_round_tangled_faults_are_the_shortest(seed, radius):
    rng = np.random.default_rng(seed)
    lines, points = wandering_lines(rng, 5, 6), rng.random((50, 2))
    expected = plain_paths(lines, points)
    expected[expected >= radius] = np.inf
    np.testing.assert_allclose(distances(lines, points, points, radius), expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_sight_lines_among_crowded_faults_in_small_batches(seed, monkeypatch):
    monkeypatch.setattr(visibility, "_PAIRS", 300)
    rng = np.random.default_rng(seed)
    lines = [400 * (line - 0.8 * (line - line[0])) for line in wandering_lines(rng, 500, 5)]
    eyes, ends = rng.uniform(-50, 450, (30, 2)), rng.uniform(-50, 450, (400, 2))
    start, end = (segments_of(lines) @ (1, 1j)).T
    expected, tree = crosses(lines, eyes, ends), Barriers(start, end, -999 - 999j, 999 + 999j)
    assert 0.5 < expected.mean() < 0.99
    for index in (Walls(lines), tree):
        found = index.hide(eyes, np.repeat(np.arange(30), 400), np.tile(ends, (30, 1)))
        np.testing.assert_array_equal(found.reshape(30, 400), expected)
    found = tree.hides(eyes @ (1, 1j), np.tile(ends @ (1, 1j), (30, 1)).T)
    np.testing.assert_array_equal(found.T, expected)


def test_paths_among_many_closed_blocks_are_the_shortest(monkeypatch):
    monkeypatch.setattr(arrays, "TABLE_SIZE", 4000)
    rng = np.random.default_rng(0)
    middles, halves = rng.random((60, 2)), 0.17 * np.exp(2j * np.pi * rng.random((60, 1)))
    lines = list(np.stack([middles + k * halves.view(float) for k in (-1, 1)], 1))
    points = rng.random((60, 2))
    expected = plain_paths(lines, points)
    assert 0.1 < np.isinf(expected).mean() < 0.9
    np.testing.assert_allclose(distances(lines, points, points, 9), expected, atol=1e-4)


def test_the_path_out_of_the_box_canyon():
    found = distances([CANYON.coords], [(0.5, 0.65)], [(0.3, 0.6)], 9)
    assert found[0, 0] == pytest.approx(1.43835, abs=1e-5)


@pytest.mark.parametrize(
    "lines",
    [
        [[(0, -1), (0, 0), (0, 1)]],
        [[(0, -1), (0, 0)], [(0, 0), (0, 1)]],
        [[(0, -1), (0, 0)], [(0, 1), (0, 0)]],
        [[(0, -1), (0, 1)], [(0, 1), (0, -1)]],
        [[(0, -1), (0, 0.5)], [(0, -0.5), (0, 1)]],
        [[(0, -1), (0, 1), (0, 0)]],
    ],
)
def test_no_path_slips_through_a_vertex_or_a_join(lines):
    assert distances(lines, [(-1, 0)], [(1, 0)], 9)[0, 0] == pytest.approx(2 * np.sqrt(2))


def test_no_path_slips_through_a_junction():
    lines = [[(-5, 0), (5, 0)], [(0, 0), (0, 1)]]
    assert distances(lines, [(-0.1, 0.1)], [(0.1, 0.1)], 9)[0, 0] == pytest.approx(
        2 * np.hypot(0.1, 0.9)
    )
