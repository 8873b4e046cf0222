"""Normalisations and Laplacians."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastdigsp as fd
from fastdigsp import Digraph
from tests.reference import random_shift

LAPLACIANS = ["in", "out", "symmetrized", "random_walk", "chung", "magnetic"]

shifts = st.builds(
    lambda seed, n, degree: abs(random_shift(np.random.default_rng(seed), n, degree)).toarray(),
    st.integers(0, 2**32),
    st.integers(1, 30),
    st.sampled_from([0, 1, 3]),
)


def dense(graph):
    return graph.shift.toarray()


def inverse(values):
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


@given(shifts)
def test_normalisations(S):
    graph = Digraph.from_shift(S)
    assert_allclose(dense(graph.normalized("in")), inverse(S.sum(1))[:, None] * S)
    assert_allclose(dense(graph.normalized("out")), S * inverse(S.sum(0)))
    scaled = dense(graph.normalized("spectral"))
    if np.linalg.matrix_power(S, len(S)).any():
        assert_allclose(scaled * abs(np.linalg.eigvals(S)).max(), S, rtol=1e-6)
    elif S.any():
        assert_allclose(scaled * np.sqrt(S.sum(0).max() * S.sum(1).max()), S)
        assert np.linalg.norm(scaled, 2) <= 1 + 1e-12


@given(shifts)
def test_laplacians_match_their_formulas(S):
    graph = Digraph.from_shift(S)
    mean = (S + S.T) / 2
    expected = {
        "in": np.diag(S.sum(1)) - S,
        "out": np.diag(S.sum(0)) - S,
        "symmetrized": np.diag(mean.sum(1)) - mean,
        "random_walk": np.diag(S.any(1)) - inverse(S.sum(1))[:, None] * S,
        "magnetic": np.diag(mean.sum(1))
        - mean * np.exp(0.5j * np.pi * (S - S.T) * inverse(2 * mean)),
    }
    for kind, matrix in expected.items():
        assert_allclose(dense(graph.laplacian(kind)), matrix, atol=1e-14)


@given(shifts, st.sampled_from([0.001, 0.05, 1.0]))
def test_chung_with_teleportation_uses_the_flow_of_pagerank(S, teleport):
    n = len(S)
    walk = S * inverse(S.sum(0))
    google = (1 - teleport) * walk + np.where(S.any(0), teleport, 1) / n
    rank = np.linalg.solve(np.eye(n) - google + 1, np.ones(n))
    flow = (walk * rank + (walk * rank).T) / 2
    scale = np.sqrt(inverse(flow.sum(1)))
    actual = dense(Digraph.from_shift(S).laplacian("chung", teleport=teleport))
    assert_allclose(actual, np.diag(scale > 0) - scale[:, None] * flow * scale, atol=1e-8)
    assert np.linalg.eigvalsh(actual).min() > -1e-12


def test_chung_agrees_with_networkx(optional, rng):
    nx = optional("networkx")
    graph = Digraph.from_shift(abs(random_shift(rng, 40)) + fd.graphs.cycle(40).shift)
    expected = nx.directed_laplacian_matrix(graph.to_networkx(), walk_type="random")
    assert_allclose(dense(graph.laplacian("chung")), expected, atol=1e-10)


def test_chung_on_a_walk_that_mixes_slowly():
    # A long cycle with one shortcut: the nodes that it skips get half of the visits.
    n = 20_000
    graph = Digraph.from_edges([*range(n), 0], [*range(1, n), 0, n // 2])
    L = graph.laplacian("chung").shift
    visits = np.where((np.arange(n) > 0) & (np.arange(n) < n // 2), 0.5, 1.0)
    assert_allclose(L @ np.sqrt(visits), 0, atol=1e-10)


@pytest.mark.parametrize("symmetric", [False, True])
def test_chung_on_a_large_mesh_is_the_normalised_laplacian(rng, symmetric):
    S = fd.graphs.knn(rng.random((12_000, 3)), 8).shift
    S = S + S.T
    # Scaling a node's out-weights changes nothing about the walk.
    graph = Digraph.from_shift(S if symmetric else S @ sp.diags(rng.uniform(1, 2, 12_000)))
    assert_allclose(graph.laplacian("chung").shift @ np.sqrt(S.sum(axis=0)), 0, atol=1e-8)


def two_wells(half):
    up = np.r_[np.full(half, 0.5), np.ones(half)]
    return sp.diags([up, up[::-1]], [-1, 1]).toarray()


def test_chung_across_a_bottleneck():
    S = two_wells(60)
    walk = S / S.sum(0)  # it is reversible, so its Laplacian needs no stationary distribution
    expected = np.eye(len(S)) - np.sqrt(walk * walk.T)
    assert_allclose(dense(Digraph.from_shift(S).laplacian("chung")), expected, atol=1e-13)
    with pytest.raises(ValueError, match="mixes too slowly"):
        Digraph.from_shift(two_wells(400)).laplacian("chung")


def test_chung_refuses_a_distribution_that_underflows():
    n = 2000
    biased = sp.diags([np.full(n - 1, 9.0), np.ones(n - 1)], [-1, 1])
    with pytest.raises(ValueError, match="larger teleport"):
        Digraph.from_shift(biased).laplacian("chung")
    assert Digraph.from_shift(biased).laplacian("chung", teleport=0.05).n_edges == 3 * n - 2


def test_the_magnetic_spectrum_of_the_cycle():
    values = np.linalg.eigvalsh(dense(fd.graphs.cycle(9).laplacian("magnetic", charge=0.1)))
    assert_allclose(values, np.sort(1 - np.cos(2 * np.pi * (np.arange(9) / 9 + 0.1))), atol=1e-14)


@pytest.mark.parametrize("kind", LAPLACIANS)
def test_single_precision_stays(rng, kind):
    S = abs(random_shift(rng, 20))
    single = Digraph.from_shift(S.astype(np.float32)).laplacian(kind)
    assert single.shift.real.dtype == np.float32
    assert_allclose(dense(single), dense(Digraph.from_shift(S).laplacian(kind)), atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.normalized("rows"), "kind must be one of 'spectral', 'in', 'out'"),
        (lambda g: g.normalized("in"), "in-weights of node 'c' add up to zero"),
        (lambda g: g.laplacian("plain"), "kind must be one of"),
        (lambda g: g.laplacian("in", charge=0.1), "charge applies to the 'magnetic'"),
        (lambda g: g.laplacian("chung", teleport=2), "between 0 and 1"),
        (lambda g: g.laplacian("chung"), "non-negative weights"),
        (lambda g: g.laplacian("magnetic"), "non-negative weights"),
        (lambda g: g.laplacian("random_walk"), "non-negative weights"),
        (lambda g: fd.graphs.path(3).laplacian("chung", teleport=0), "3 strong components"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(Digraph.from_edges(["a", "b"], ["c", "c"], [1, -1]))
