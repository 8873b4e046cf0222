import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from fastdigsp import graphs

RANDOM = {
    "erdos_renyi": lambda seed: graphs.erdos_renyi(60, 0.1, seed=seed),
    "block_model": lambda seed: graphs.block_model([30, 30], [[0.2, 0.1], [0, 0.3]], seed=seed),
    "scale_free": lambda seed: graphs.scale_free(60, 4, seed=seed),
    "random_acyclic": lambda seed: graphs.random_acyclic(60, 0.1, seed=seed),
}


def test_the_shift_of_a_cycle_or_path_is_a_delay():
    x = np.arange(1.0, 6.0)
    assert_array_equal(graphs.cycle(5).shift @ x, np.roll(x, 1))
    assert_array_equal(graphs.path(5).shift @ x, [0, 1, 2, 3, 4])


@pytest.mark.parametrize("make", RANDOM.values(), ids=RANDOM)
def test_random_graphs_are_simple_and_follow_the_seed(make):
    first, again, other = (make(seed).shift.toarray() for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).any()
    assert set(first.flat) == {0, 1}
    assert not first.diagonal().any()


@pytest.mark.parametrize(
    ("make", "chances"),
    [
        (lambda seed: graphs.erdos_renyi(4, 0.3, seed=seed), 0.3 * (1 - np.eye(4))),
        (lambda seed: graphs.random_acyclic(5, 0.4, seed=seed), np.triu(np.full((5, 5), 0.4), 1)),
        (
            lambda seed: graphs.block_model([1, 2], [[0.5, 0.9], [0.1, 0.4]], seed=seed),
            [[0, 0.9, 0.9], [0.1, 0, 0.4], [0.1, 0.4, 0]],
        ),
    ],
)
def test_each_edge_has_its_probability(rng, make, chances):
    mean = np.mean([make(rng).adjacency.toarray() for _ in range(600)], axis=0)
    assert_allclose(mean, chances, atol=0.07)
    assert_array_equal(mean == 0, np.equal(chances, 0))


@pytest.mark.parametrize(("p", "count"), [(0, 0), (1e-300, 0), (1, 90)])
def test_extreme_probabilities(p, count):
    assert graphs.erdos_renyi(10, p).n_edges == 2 * graphs.random_acyclic(10, p).n_edges == count


def test_a_million_nodes():
    n = 10**6
    assert graphs.erdos_renyi(n, 2 / n).n_edges == pytest.approx(2 * n, rel=0.005)
    acyclic = graphs.random_acyclic(n, 2 / n)
    assert acyclic.n_edges == pytest.approx(n, rel=0.005)
    assert sp.triu(acyclic.shift).nnz == 0


@pytest.mark.parametrize("exponent", [2.5, 3.0])
@pytest.mark.parametrize("direction", ["in", "out"])
def test_scale_free_degrees_have_the_exponent(exponent, direction):
    degrees = graphs.scale_free(100_000, 8, exponent=exponent).degrees(direction)
    tail = degrees[degrees >= 40]
    assert 1 + 1 / np.log(tail / 39.5).mean() == pytest.approx(exponent, abs=0.2)
    assert degrees.mean() == pytest.approx(8, rel=0.02)


@pytest.mark.parametrize("n_dimensions", [1, 3, 40])
@pytest.mark.parametrize("bandwidth", [None, 2.0])
@pytest.mark.parametrize("scale", [1e-200, 1.0])
def test_knn_against_all_distances(rng, n_dimensions, bandwidth, scale):
    points = rng.random((80, n_dimensions))
    distances = cdist(points, points) + np.diag(np.full(80, 1e9))
    kth = np.sort(distances, axis=1)[:, 4:5]
    expected = np.exp(-((distances / (bandwidth or kth)) ** 2)) * (distances <= kth)
    graph = graphs.knn(scale * points, 5, bandwidth=bandwidth and scale * bandwidth)
    assert_allclose(graph.shift.toarray(), expected)


@pytest.mark.parametrize("bandwidth", [None, 0.01])
def test_knn_keeps_k_neighbours_among_duplicates_and_outliers(bandwidth):
    points = np.r_[np.zeros(20), 1e6].astype(np.float32)
    shift = graphs.knn(points, 3, bandwidth=bandwidth).shift
    assert_array_equal(np.diff(shift.indptr), 3)
    assert not shift.diagonal().any()
    assert shift.dtype == np.float32


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: graphs.cycle(0), ValueError, "n must be at least 1"),
        (lambda: graphs.path(2.5), TypeError, "whole number"),
        (lambda: graphs.cycle(10**14), MemoryError, "GiB"),
        (lambda: graphs.erdos_renyi(10, 12), ValueError, "p must be between 0 and 1"),
        (lambda: graphs.erdos_renyi(10**7, 0.5), MemoryError, "GiB"),
        (lambda: graphs.random_acyclic(10, np.nan), ValueError, "finite"),
        (lambda: graphs.block_model([2, 2], [0.1, 0.2]), ValueError, r"shape \(2, 2\)"),
        (lambda: graphs.block_model([2], [[-0.1]]), ValueError, "between 0 and 1"),
        (lambda: graphs.block_model(5, [[0.1]]), ValueError, "sizes must list"),
        (lambda: graphs.scale_free(10, 2, exponent=2), ValueError, "above 2"),
        (lambda: graphs.knn(np.ones((3, 2)), 3), ValueError, "less than the number of points"),
        (lambda: graphs.knn([0, np.nan, 1], 1), ValueError, r"points\[1\] is nan"),
        (lambda: graphs.knn([0, 1], 1, bandwidth=0), ValueError, "positive"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_knn_labels_its_nodes(rng):
    points = rng.random((7, 2))
    names = list("gcafbed")
    for named in pd.DataFrame(points, index=names), dict(zip(names, points, strict=True)):
        graph = graphs.knn(named, 2)
        assert graph.nodes.tolist() == names
        assert (graph.shift != graphs.knn(points, 2).shift).nnz == 0
    assert graphs.knn(pd.DataFrame(points, index=list("aabbccd")), 2).nodes.tolist() == [*range(7)]


@pytest.mark.parametrize("n_dimensions", [3, 30])
def test_knn_gives_copies_full_weight(rng, n_dimensions):
    points = np.tile(rng.standard_normal((30, n_dimensions)), (4, 1))
    sources, targets, weights = graphs.knn(points, 2).edges()
    np.testing.assert_array_equal(sources % 30, targets % 30)
    np.testing.assert_array_equal(weights, 1)


@pytest.mark.parametrize("gap", [1e2, 1e5, 1e10])
@pytest.mark.parametrize("n_dimensions", [3, 30])
def test_knn_within_distant_groups(rng, n_dimensions, gap):
    points = rng.standard_normal((90, n_dimensions)) + gap * (np.arange(90) % 3)[:, None]
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(90, np.inf))
    reach = np.sort(distances, axis=1)[:, 3:4]
    expected = np.exp(-((distances / reach) ** 2)) * (distances <= reach)
    np.testing.assert_allclose(graphs.knn(points, 4).shift.toarray(), expected)
