"""The multiscale transform, against its dense matrix and on graphs of awkward shapes."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

import fastdigsp as fd
from fastdigsp.gft import multiscale
from tests.gft.graphs import connected, side_by_side, star, undirected, weighted


def vectors_of(T):
    return T.inverse(np.eye(T.graph.n_nodes))


def variation(graph, vectors):
    sources, targets, weights = graph.edges()
    return weights @ np.maximum(vectors[sources] - vectors[targets], 0) ** 2


def tree(n):
    upstream = np.arange(1, n)
    return fd.Digraph.from_edges(
        upstream, np.random.default_rng(0).integers(upstream // 2, upstream)
    )


def edgeless(n):
    return fd.Digraph.from_shift(sp.csr_array((n, n)))


def assert_is_a_transform(T):
    """Orthonormal, with true frequencies, and led by the indicators of the components."""
    graph = T.graph
    identity = np.eye(graph.n_nodes)
    U = vectors_of(T)
    assert_allclose(U.T @ U, identity, atol=1e-13)
    assert_allclose(T.forward(identity), U.T, atol=1e-14)
    assert_allclose(T.frequencies, variation(graph, U), rtol=1e-9, atol=1e-20 * T.frequencies[-1])
    assert (np.diff(T.frequencies) >= 0).all()

    count, parts = connected_components(graph.shift != 0, connection="weak")
    indicators = (parts[:, None] == np.arange(count)) / np.sqrt(np.bincount(parts))
    assert_allclose((indicators.T @ U[:, :count]).max(axis=1), 1)
    T._check_arrays()


GRAPHS = {
    "random": lambda: connected(150),
    "tree": lambda: tree(200),
    "path": lambda: fd.graphs.path(130),
    "star": lambda: weighted(star(140)),
    "hubs": lambda: fd.graphs.scale_free(200, 2),
    "complete, with loops": lambda: fd.Digraph.from_shift(np.ones((70, 70))),
    "components": lambda: side_by_side(edgeless(3), tree(50), fd.graphs.path(2), connected(40)),
    "no edges": lambda: edgeless(5),
    "one node": lambda: fd.Digraph.from_shift([[2.0]]),
}


@pytest.fixture(params=fd._kernels.INSTRUCTION_SETS)
def each_build(request, monkeypatch):
    build = fd._kernels.runtime.dispatch.load_build("multiscale._block_bases", request.param)
    monkeypatch.setattr("fastdigsp._kernels.multiscale.bases._build", build)
    monkeypatch.setattr("fastdigsp._kernels.multiscale.cascade._build", build)


@pytest.mark.parametrize("block", [2, 5, 32, 67])
@pytest.mark.parametrize("name", GRAPHS)
def test_it_is_orthonormal_and_its_frequencies_are_true(name, block, each_build, rng):
    T = multiscale(GRAPHS[name](), block=block)
    assert_is_a_transform(T)
    x = rng.standard_normal(T.graph.n_nodes)  # one signal has a loop of its own
    assert_allclose(T.forward(x), vectors_of(T).T @ x, atol=1e-13)
    assert_allclose(T.inverse(x), vectors_of(T) @ x, atol=1e-13)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    n=st.integers(1, 80),
    degree=st.floats(0, 6),
    decades=st.sampled_from([0, 1, 10, 120]),
    block=st.integers(2, 40),
    seed=st.integers(0, 1000),
)
def test_any_graph_with_any_range_of_weights(n, degree, decades, block, seed):
    rng = np.random.default_rng(seed)
    shift = (rng.random((n, n)) < degree / n) * 10 ** rng.uniform(-decades, decades, (n, n))
    assert_is_a_transform(multiscale(shift, block=block))


def test_one_undirected_block_has_the_eigenvectors_of_its_laplacian():
    weights = (
        np.random.default_rng(0).integers(1, 5, (24, 24)) * (connected(24).shift > 0).toarray()
    )
    weights = weights + weights.T
    weights[0, 1] = weights[1, 0] = 8  # the others are exact fractions of it, so none is rounded
    laplacian = np.diag(weights.sum(axis=1)) - weights
    T = multiscale(weights)
    U = vectors_of(T)
    assert_allclose(T.frequencies, np.linalg.eigvalsh(laplacian), atol=1e-9)
    assert_allclose(laplacian @ U, U * T.frequencies, atol=1e-5)


@pytest.mark.parametrize("graph", [tree(300), connected(300, 2)], ids=["tree", "random"])
def test_direction_lowers_the_variation_by_more_than_a_choice_of_signs(graph):
    blind = multiscale(undirected(graph))
    U = vectors_of(blind)
    with_best_signs = np.minimum(variation(graph, U), variation(graph, -U))
    T = multiscale(graph)
    assert_array_equal(T._starts, blind._starts)
    assert np.sqrt(T.frequencies).sum() < 0.95 * np.sqrt(with_best_signs).sum()


def test_the_smoothest_vector_of_a_path_rises_along_it():
    T = multiscale(fd.graphs.path(20))
    assert (np.diff(vectors_of(T)[:, 1]) > -1e-3).all()
    assert T.frequencies[1] < 1e-6


def test_blocks_are_small_and_connected():
    graph = fd.graphs.knn(np.random.default_rng(0).random((1500, 2)), 6)
    T = multiscale(graph, block=16)
    first_level = np.split(T._sources, T._starts[1 : T._levels[1] + 1])[:-1]
    assert len(first_level) < 1500 / 10
    for nodes in first_level:
        assert nodes.size <= 16
        assert connected_components(graph.shift[nodes][:, nodes])[0] == 1


def test_a_weak_link_is_cut_last():
    shift = side_by_side(connected(20, 8), connected(20, 8, seed=1)).shift.toarray()
    shift[25, 3] = 1e-3
    assert_allclose(vectors_of(multiscale(shift))[:, 1], np.repeat([-1, 1], 20) / np.sqrt(40))


def spider(n):
    """A hub with arms of two nodes."""
    arms = np.arange(1, n // 2)
    return fd.Digraph.from_edges(np.r_[0 * arms, arms], np.r_[arms, arms + n // 2 - 1])


def two_hubs(n):
    leaves = np.arange(2, n)
    return fd.Digraph.from_edges(np.r_[0 * leaves, leaves], np.r_[leaves, 0 * leaves + 1])


def many_stars(n):
    return side_by_side(*[star(50)] * (n // 50))


def pairs(n):
    return fd.Digraph.from_edges(range(0, n // 2, 2), range(1, n // 2, 2), n_nodes=n)


def steepening_path(n):
    return fd.Digraph.from_edges(range(n - 1), range(1, n), 1.05 ** np.arange(n - 1))


@pytest.mark.parametrize(("block", "most_levels"), [(2, 22), (32, 5)])
@pytest.mark.parametrize(
    "make", [star, spider, two_hubs, many_stars, pairs, fd.graphs.path, steepening_path]
)
def test_levels_are_few_on_any_shape(make, block, most_levels, rng):
    T = multiscale(make(10_000), block=block)
    n = T.graph.n_nodes
    assert T.n_levels <= most_levels
    assert T._matrices.size <= (block + 4) * n
    x = rng.standard_normal(n)
    assert_allclose(T.inverse(T.forward(x)), x, atol=1e-12)


@pytest.mark.parametrize("graph", [connected(400), tree(400)], ids=["weighted", "unweighted"])
@pytest.mark.parametrize("scale", [1e-200, 0.3, 1e200])
def test_units_and_self_loops_change_no_vector(graph, scale):
    T = multiscale(graph)
    other = multiscale(scale * (graph.shift + 1e6 * sp.eye_array(400)))
    assert_array_equal(vectors_of(other), vectors_of(T))
    assert_allclose(other.frequencies, scale * T.frequencies, rtol=1e-11)


def test_renumbering_a_graph_without_ties_renumbers_its_vectors(rng):
    graph = connected(400)
    order = rng.permutation(400)
    renumbered = multiscale(graph.shift[order][:, order])
    assert_allclose(vectors_of(renumbered), vectors_of(multiscale(graph))[order], atol=1e-12)


def test_threads_and_the_length_of_calls_change_no_bit(rng, monkeypatch):
    graph = fd.graphs.scale_free(8000, 5)
    x = rng.standard_normal((8000, 3))
    fd.set_num_threads(1)
    alone = multiscale(graph)
    expected = alone.forward(x), alone.inverse(x)

    fd.set_num_threads(3)
    monkeypatch.setattr("fastdigsp._kernels.multiscale.bases._WORK_PER_CALL", 1 << 18)
    monkeypatch.setattr("fastdigsp._kernels.multiscale.cascade._WORK_PER_CALL", 1 << 18)
    shared = multiscale(graph)
    assert_array_equal(shared.frequencies, alone.frequencies)
    assert_array_equal((shared.forward(x), shared.inverse(x)), expected)


@pytest.fixture(scope="module")
def T():
    return multiscale(connected(100), block=8)


@pytest.mark.parametrize("width", [0, 1, 3, 70])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_batches_keep_their_precision(T, dtype, width, rng):
    parts = rng.standard_normal((2, width, 100))
    x = (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype).T
    U = vectors_of(T)
    gains = np.exp(-T.frequencies)
    found = T.forward(x), T.inverse(x[::-1]), T.filter(x, lambda f: np.exp(-f))
    for result, expected in zip(found, (U.T @ x, U @ x[::-1], (U * gains) @ U.T @ x), strict=True):
        assert result.dtype == dtype
        assert_allclose(result, expected, atol=100 * np.finfo(dtype).eps)


def test_signals_are_matched_by_label(T, rng):
    labels = [f"n{k}" for k in range(100)]
    named = multiscale(fd.Digraph.from_shift(T.graph.shift, nodes=labels), block=8)
    x = pd.Series(rng.standard_normal(100), labels)
    assert_array_equal(named.forward(x[::-1]), T.forward(x.to_numpy()))
    assert_array_equal(named.forward(x[::-1].to_dict()), T.forward(x.to_numpy()))


def test_a_pickle_is_the_same_transform(T):
    copy = pickle.loads(pickle.dumps(T))
    assert_array_equal(vectors_of(copy), vectors_of(T))
    assert repr(copy) == f"<Multiscale transform of {T.n_levels} levels on 100 nodes>"
    assert not copy.frequencies.flags.writeable


@pytest.mark.parametrize(
    ("field", "damage", "cause"),
    [
        ("_sources", lambda a: a.astype(np.int64), "types"),
        ("_sources", lambda a: a - 1, "once"),
        ("_targets", lambda a: a[1:], "once"),
        ("_targets", lambda a: np.maximum(a, 1), "once"),
        ("_sources", lambda a: a[::-1], "finer level"),
        ("_levels", lambda a: a[[0, -1]], "finer level"),
        ("_levels", lambda a: a[:0], "order"),
        ("_starts", lambda a: a + 1, "order"),
        ("_matrices", lambda a: a[:-1], "do not fit"),
        ("frequencies", lambda a: a[:-1], "one frequency"),
    ],
)
def test_damaged_arrays_are_found(T, field, damage, cause):
    damaged = dataclasses.replace(T, **{field: damage(getattr(T, field))})
    with pytest.raises(ValueError, match=cause):
        damaged._check_arrays()


@pytest.mark.parametrize(
    ("shift", "block", "error", "cause"),
    [
        ([[0, -1], [1, 0]], 32, ValueError, "non-negative"),
        ([[0, 1], [0, 0]], 1, ValueError, "block must be at least 2"),
        ([[0, 1], [0, 0]], 513, ValueError, "block must be at most 512"),
        ([[0, 1], [0, 0]], 2.5, TypeError, "whole number"),
        (np.full((4, 4), 1e308), 32, OverflowError, "scale the weights down"),
    ],
)
def test_bad_input_is_named(shift, block, error, cause):
    with pytest.raises(error, match=cause):
        multiscale(shift, block=block)


def test_progress_is_shown_on_request(capsys):
    multiscale(tree(50), progress=True)
    assert "multiscale" in capsys.readouterr().err


def test_a_twentieth_of_the_coefficients_hold_the_rhines_elevation(data):
    with np.load(data / "rivers" / "rhine.npz") as river:
        graph = fd.Digraph.from_edges(river["sources"], river["targets"])
        elevation = river["elevation"].astype(float)
    T = multiscale(graph)
    c = T.forward(elevation)
    assert_allclose(np.linalg.norm(c), np.linalg.norm(elevation), rtol=1e-12)
    c[np.argsort(np.abs(c))[: -(c.size // 20)]] = 0
    error = np.linalg.norm(T.inverse(c) - elevation)
    assert error <= 0.11 * np.linalg.norm(elevation - elevation.mean())
