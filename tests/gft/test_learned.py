"""The bases that are found by optimisation."""

import itertools
import time

import numpy as np
import pytest
import scipy.optimize

import fastdigsp as fd
from fastdigsp import variation
from fastdigsp.gft import _spread
from tests.gft.graphs import assert_orthonormal, connected, side_by_side, star, undirected, weighted

GRAPHS = {
    "connected": connected(30),
    "acyclic": weighted(fd.graphs.random_acyclic(25, 0.2)),
    "hubs": fd.graphs.scale_free(40, 3),
    "parts": side_by_side(connected(9), star(6), fd.graphs.path(1)),
}


def check_learned(basis, measure):
    assert basis.vectors.dtype == np.float64
    assert_orthonormal(basis)
    np.testing.assert_allclose(basis.vectors[:, 0], basis.graph.n_nodes**-0.5)
    np.testing.assert_allclose(measure(basis.graph, basis.vectors), basis.frequencies, atol=1e-10)


@pytest.mark.parametrize("name", GRAPHS)
def test_spread_beats_its_quick_variant_on_the_widest_band(name):
    basis = fd.gft.spread(GRAPHS[name])
    quick = fd.gft.spread(GRAPHS[name], quick=True)
    for each in basis, quick:
        check_learned(each, variation.directed)
        assert each.converged
        assert each.objective == pytest.approx(each.dispersion)
    assert basis.frequencies[-1] >= quick.frequencies[-1]
    assert (
        1 <= basis.dispersion / basis.dispersion_bound < quick.dispersion / quick.dispersion_bound
    )
    assert basis.dispersion_bound == basis.frequencies[-1] ** 2 / (basis.graph.n_nodes - 1)


def greatest_variation(graph):
    """The greatest eigenvalue over every set of edges that could fall, where they all do."""
    sources, targets, weights = graph.edges()
    incidence = np.eye(graph.n_nodes)[sources] - np.eye(graph.n_nodes)[targets]
    falling = np.array(list(itertools.product([0, 1], repeat=graph.n_edges)))
    vectors = np.linalg.eigh(np.einsum("se,ei,ej->sij", falling * weights, incidence, incidence))[1]
    tops = vectors[:, :, -1].T
    return variation.directed(graph, np.hstack((tops, -tops))).max()


@pytest.mark.parametrize("seed", range(6))
def test_the_last_vector_is_the_global_maximiser_on_small_graphs(seed):
    graph = connected(7, 1, seed)
    assert fd.gft.spread(graph).frequencies[-1] == pytest.approx(greatest_variation(graph), 1e-10)


def test_on_a_symmetric_graph_the_band_ends_at_the_largest_eigenvalue():
    graph = undirected(connected(25))
    expected = np.linalg.eigvalsh(graph.laplacian("in").shift.toarray())[-1]
    assert fd.gft.spread(graph).frequencies[-1] == pytest.approx(expected, 1e-10)


def test_a_column_that_passes_a_false_maximum_replaces_it(monkeypatch):
    monkeypatch.setattr(_spread, "_highest", lambda graph, eigenvectors, rng: eigenvectors[:, 3])
    basis = fd.gft.spread(GRAPHS["connected"])
    check_learned(basis, variation.directed)
    top = basis.vectors[:, -1]
    value, gradient = variation.directed_with_gradient(basis.graph, basis.vectors[:, -1])
    np.testing.assert_allclose(gradient, 2 * value * top, atol=1e-8)


@pytest.mark.parametrize("n", [8, 25, 60])
def test_on_the_cycle_spread_reaches_its_bound(n):
    basis = fd.gft.spread(fd.graphs.cycle(n))
    assert basis.dispersion < 1.005 * basis.dispersion_bound


def test_spread_is_as_good_as_a_general_solver(rng):
    graph = connected(7, 2)
    basis = fd.gft.spread(graph)
    middle = basis.vectors[:, 1:-1]
    upper = np.triu_indices(5, 1)

    def dispersion(angles):
        skew = np.zeros((5, 5))
        skew[upper] = angles
        values = variation.directed(graph, middle @ scipy.linalg.expm(skew - skew.T))
        return np.square(np.diff(np.r_[0, np.sort(values), basis.frequencies[-1]])).sum()

    found = [scipy.optimize.minimize(dispersion, start).fun for start in rng.normal(size=(6, 10))]
    assert basis.dispersion <= 1.01 * min(found)


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_variant_only_chooses_signs_and_chooses_well(seed):
    graph = connected(11, 2, seed)
    basis = fd.gft.spread(graph, quick=True)
    vectors = fd.gft.laplacian(graph, symmetrize=True).vectors
    np.testing.assert_allclose(np.abs(basis.vectors.T @ vectors).max(axis=0), 1)
    options = np.column_stack([variation.directed(graph, sign * vectors) for sign in (1, -1)])
    choices = np.sort(list(itertools.product(*options)))
    widest = choices[choices[:, -1] == options.max()]
    assert basis.frequencies[-1] == pytest.approx(options.max())
    assert basis.dispersion <= 1.1 * np.square(np.diff(widest)).sum(axis=1).min()


@pytest.mark.parametrize(
    ("kind", "measure"), [("spread", variation.directed), ("min_cut", variation.cut)]
)
def test_a_limit_returns_the_best_basis_so_far(monkeypatch, kind, measure):
    objectives = []
    for limit in {"max_time": 0}, {"max_iter": 10}, {"max_time": 80}:
        monkeypatch.setattr(time, "monotonic", itertools.count().__next__)  # a second for each look
        with pytest.warns(fd.ConvergenceWarning, match="best so far"):
            basis = fd.gft.transform(GRAPHS["connected"], kind, **limit)
        check_learned(basis, measure)
        assert not basis.converged
        objectives.append(basis.objective)
    assert objectives[0] > objectives[1] >= objectives[2]


def clustered(sizes, inside, across, seed):
    probabilities = np.where(np.eye(len(sizes)), inside, across)
    graph = fd.graphs.block_model(sizes, probabilities, seed=seed)
    return weighted(graph), np.repeat(range(len(sizes)), sizes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "model",
    [([5, 5, 5], 1, 0.03), ([8, 12], 0.9, 0.03), ([20, 15, 25], 0.6, 0.005), ([9] * 6, 0.9, 0.005)],
)
def test_min_cut_is_constant_on_clusters(model, seed):
    graph, labels = clustered(*model, seed)
    basis = fd.gft.min_cut(graph)
    check_learned(basis, variation.cut)
    assert basis.converged
    for cluster in range(labels.max() + 1):
        assert np.ptp(basis.vectors[labels == cluster, : labels.max() + 1], axis=0).max() < 1e-6


@pytest.mark.parametrize("name", GRAPHS)
def test_min_cut_has_far_less_cut_than_the_laplacian_basis(name):
    graph = GRAPHS[name]
    basis = fd.gft.min_cut(graph)
    vectors = fd.gft.laplacian(graph, symmetrize=True).vectors
    check_learned(basis, variation.cut)
    assert basis.objective == pytest.approx(basis.frequencies.sum())
    assert (
        basis.objective
        < 0.8 * np.minimum(*(variation.cut(graph, s * vectors) for s in (1, -1))).sum()
    )


@pytest.mark.parametrize("seed", range(4))
def test_min_cut_on_three_nodes_is_a_minimum_among_all_bases(seed):
    graph = connected(3, 1.5, seed)
    plane = np.linalg.svd(np.ones((1, 3)))[2][1:].T
    angles = np.linspace(0, 2 * np.pi, 40_000, endpoint=False)
    cuts = variation.cut(graph, plane @ [np.cos(angles), np.sin(angles)])
    totals = cuts + np.roll(cuts, 10_000)
    minima = totals[(totals <= np.roll(totals, 1)) & (totals <= np.roll(totals, -1))]
    objective = fd.gft.min_cut(graph).objective
    assert np.abs(minima / objective - 1).min() < 2e-3
    assert objective < 1.03 * totals.min()


def test_n_clusters_may_be_given():
    graph, labels = clustered([6, 6], 1, 0.05, 0)
    for n_clusters in 1, 2, 12:
        check_learned(fd.gft.min_cut(graph, n_clusters=n_clusters), variation.cut)
    assert np.ptp(fd.gft.min_cut(graph, n_clusters=2).vectors[labels == 0, 1]) < 1e-6
    with pytest.raises(ValueError, match="at most the 12 nodes"):
        fd.gft.min_cut(graph, n_clusters=13)
    with pytest.raises(ValueError, match="max_time must be at least 0"):
        fd.gft.spread(graph, max_time=-1)
    with pytest.raises(ValueError, match="seed must be"):
        fd.gft.spread(graph, seed=-1)
