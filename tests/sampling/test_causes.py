"""Planted causes on acyclic graphs, from samples."""

import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp.sampling import _causes, reconstruct_sparse

ignoring_twins = pytest.mark.filterwarnings("ignore:The data cannot tell cause")


def river(rng, n, weight=1.0):
    upstream = np.arange(1, n)
    downstream = rng.integers(np.maximum(upstream - 20, 0), upstream)
    return fd.gft.causal(weight * fd.Digraph.from_edges(upstream, downstream).shift)


def braided(rng, n, weights):
    pattern = np.tril(rng.random((n, n)) < 3 / n, -1)
    return pattern * rng.choice(weights, (n, n)) * rng.uniform(0.5, 1, (n, n))


def planted(rng, n, nodes):
    c = np.zeros(n)
    c[nodes] = rng.uniform(1, 3, len(nodes))
    return c


@ignoring_twins
@pytest.mark.parametrize("weight", [1, 0.99])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_each_source_is_found_at_the_next_gauge(rng, weight, noise):
    T = river(rng, 5000, weight)
    gauges = np.r_[0, 1 + rng.permutation(4999)[:600]]
    sources = rng.permutation(5000)[:6]
    x = T.inverse(planted(rng, 5000, sources))
    found = reconstruct_sparse(T, gauges, x[gauges] + noise * rng.standard_normal(601))

    def next_gauge(node):
        return np.intersect1d(np.flatnonzero(T.inverse({node: 1})), gauges).max()

    expected = [next_gauge(node) for node in sources]
    assert found.converged
    assert found.stand_ins[sources].tolist() == expected
    assert set(np.flatnonzero(found.coefficients)) == set(expected)
    np.testing.assert_allclose(found.x[gauges], x[gauges], atol=3 * noise + 1e-9)


@ignoring_twins
@pytest.mark.parametrize("weights", [[1], [1, -1], [1, 1j]])
@pytest.mark.parametrize("has_exact_norms", [True, False])
def test_a_graph_with_forks(rng, monkeypatch, weights, has_exact_norms):
    if not has_exact_norms:
        monkeypatch.setattr(_causes, "_MOST_NORM_WORK", 0)
    T = fd.gft.causal(braided(rng, 300, weights))
    nodes = rng.permutation(300)[:200]
    c = np.column_stack([planted(rng, 300, nodes[k : k + 4]) for k in (0, 4)] + [np.zeros(300)])
    found = reconstruct_sparse(T, nodes, T.inverse(c)[nodes])
    np.testing.assert_allclose(found.coefficients, c, atol=1e-6)


@ignoring_twins
@pytest.mark.parametrize("seed", range(4))
def test_no_exchange_improves_the_least_squares_fit(seed):
    rng = np.random.default_rng(seed)
    S = braided(rng, 60, [1.0])
    nodes = rng.permutation(60)[:45]
    A = np.linalg.inv(np.eye(60) - S)[nodes]
    y = A @ planted(rng, 60, nodes[:4]) + 0.2 * rng.standard_normal(45)
    found = reconstruct_sparse(fd.gft.causal(S), nodes, y)

    def error(support):
        return np.square(y - A[:, support] @ np.linalg.lstsq(A[:, support], y, rcond=None)[0]).sum()

    support = np.flatnonzero(found.coefficients)
    assert found.objective == pytest.approx(error(support))
    rivals = (np.r_[np.delete(support, k), j] for k in range(support.size) for j in range(60))
    assert min(map(error, rivals)) >= found.objective * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_given_alpha_prefers_the_node_whose_effect_grows(seed):
    rng = np.random.default_rng(seed)
    S = braided(rng, 40, [2, -0.5])
    nodes = rng.permutation(40)[:12]
    y = rng.standard_normal(12)
    A = np.linalg.inv(np.eye(40) - S)
    found = reconstruct_sparse(fd.gft.causal(S), nodes, y, alpha=0.5)
    c = found.coefficients
    objective = np.square(A[nodes] @ c - y).sum() + 0.5 * np.abs(c).sum()
    assert objective == pytest.approx(reconstruct_sparse(A, nodes, y, alpha=0.5).objective, 1e-4)


def test_what_the_gauges_cannot_see_is_said():
    graph = fd.Digraph.from_edges(list("abcdefg"), list("bcdefgh"))
    T = fd.gft.causal(graph)
    seen = {"a": 0, "b": 0, "d": 2, "e": 2, "f": 2}
    with pytest.warns(fd.IdentifiabilityWarning, match="cannot tell cause 'd' from 'c'"):
        found = reconstruct_sparse(T, list(seen), seen)
    assert found.stand_ins.tolist() == [0, 1, 3, 3, 4, 5, -1, -1]


def test_noise_has_no_causes_and_a_search_cut_short_says_so(rng):
    T = river(rng, 400)
    nodes = np.arange(400)
    noise = rng.standard_normal(400).astype(np.float32)
    with pytest.warns(fd.IdentifiabilityWarning, match="No cause stands out"):
        assert reconstruct_sparse(T, nodes, noise).x.dtype == np.float32
    with pytest.warns(fd.ConvergenceWarning):
        assert not reconstruct_sparse(T, nodes, noise, max_iter=3).converged


@ignoring_twins
def test_spills_into_the_rhine(rng, data):
    with np.load(data / "rivers" / "rhine.npz") as rhine:
        T = fd.gft.causal(fd.Digraph.from_edges(rhine["sources"], rhine["targets"]))
    n = T.graph.n_nodes
    gauges = rng.choice(np.flatnonzero(T.inverse(np.ones(n)) > 30), 2000, replace=False)
    sources = rng.choice(n, 10, replace=False)
    readings = T.inverse(planted(rng, n, sources))[gauges] + 0.05 * rng.standard_normal(2000)
    found = reconstruct_sparse(T, gauges, readings)
    assert set(np.flatnonzero(found.coefficients)) == set(found.stand_ins[sources]) - {-1}
