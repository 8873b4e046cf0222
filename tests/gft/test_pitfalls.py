"""Results that are right but useless draw a warning, whose advice works; others draw none."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning
from scipy.sparse.csgraph import connected_components

import fastdigsp as fd
from tests.gft.graphs import connected, real, side_by_side


def make(graph, kind, **options):
    if kind == "laplacian":
        options["symmetrize"] = True
    return fd.gft.transform(graph, kind, **options)


def lower_half(basis, x):
    return basis.filter(x, np.arange(len(x)) < len(x) // 2)


def chain(sign=1):
    """Loops of nearly equal weight along a path, so the eigenvectors are nearly parallel."""
    return np.diag(np.linspace(1, 1.6, 6)) + sign * np.eye(6, k=-1)


USES = {
    "filter": lower_half,
    "forward": lambda basis, x: basis.forward(x),
    "components": lambda basis, x: basis.components(x),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize("kind", ["eigen", "projectors", "jordan", "random_walk"])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_an_oblique_basis_that_amplifies_says_so(use, kind, unit):
    x = np.cos(np.arange(6.0))
    with pytest.warns(LinAlgWarning, match="ill-conditioned.*chung, magnetic or spread") as caught:
        result = use(make(chain(), kind), unit * x)
    assert caught[0].filename == __file__
    assert np.linalg.norm(result / unit) > 10 * np.linalg.norm(x)

    for advised in "chung", "magnetic", "spread":
        assert np.linalg.norm(use(make(chain(), advised), x)) <= 1.001 * np.linalg.norm(x)


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_the_advice_for_signed_weights_works(use):
    x = np.cos(np.arange(6.0))
    with pytest.warns(LinAlgWarning, match="max_condition=10"):
        use(fd.gft.eigen(chain(-1)), x)
    result = use(fd.gft.projectors(chain(-1), max_condition=10), x)
    assert np.abs(result).max() < 10 * np.linalg.norm(x)


def test_an_oblique_basis_that_does_no_harm_is_quiet():
    basis = fd.gft.eigen(chain())
    x = np.cos(np.arange(6.0))
    np.testing.assert_allclose(basis.filter(x, 1e6 * basis.eigenvalues), 1e6 * chain() @ x)
    assert not basis.filter(0 * x, np.arange(6) < 3).any()
    np.testing.assert_allclose(basis.forward(basis.vectors), np.eye(6), atol=1e-9)


@pytest.mark.parametrize("kind", ["eigen", "random_walk"])
def test_a_random_digraph_is_ordinary(rng, kind):
    basis = make(fd.graphs.erdos_renyi(150, 0.06), kind)
    x = rng.standard_normal((150, 4))
    for use in USES.values():
        assert np.isfinite(use(basis, x)).all()


def test_a_low_pass_on_the_neurons_of_a_worm(data):
    graph = real(data, "celegans")
    x = np.log1p(graph.degrees("in"))
    with pytest.warns(LinAlgWarning, match="amplifies the signal"):
        lower_half(fd.gft.random_walk(graph), x)


def with_islands():
    """A main part of 60 nodes, beside 7 pairs that each have a low frequency in every transform."""
    pair = fd.Digraph.from_shift([[0, 20], [20, 0]])
    return side_by_side(*[pair] * 4, connected(60), *[pair] * 3)


@pytest.mark.parametrize("kind", ["laplacian", "chung", "magnetic", "eigen", "random_walk"])
def test_a_partial_basis_that_only_counts_components_says_so(kind):
    graph = with_islands()
    with pytest.warns(fd.IdentifiabilityWarning, match="8 connected components.*well over 8"):
        make(graph, kind, k=5)

    assert np.linalg.matrix_rank(make(graph, kind, k=16).vectors[8:68], 1e-6) > 5
    labels = connected_components(graph.shift, connection="weak")[1]
    largest = labels == np.bincount(labels).argmax()
    assert make(graph.shift[largest][:, largest], kind, k=5).vectors.shape[0] == 60


@pytest.mark.parametrize("kind", ["laplacian", "chung", "magnetic", "projectors", "random_walk"])
def test_so_does_a_low_pass_in_a_full_basis(rng, kind):
    basis = make(with_islands(), kind)
    x = rng.standard_normal(74)
    with pytest.warns(fd.IdentifiabilityWarning, match="Widen the band to well over 8"):
        basis.filter(x, np.arange(74) < 4)
    assert np.ptp(basis.filter(x, np.arange(74) < 16)[8:68].real) > 0.1


def test_a_band_that_is_meant_draws_no_warning(rng):
    graph = side_by_side(connected(30), connected(20), fd.graphs.path(1))
    x = rng.standard_normal(51)
    means = make(graph, "laplacian").filter(x, lambda frequency: frequency == 0)
    np.testing.assert_allclose(
        means, np.repeat([x[:30].mean(), x[30:50].mean(), x[50]], [30, 20, 1])
    )
    for k in 1, 6:
        assert make(graph, "laplacian", k=k).frequencies.size == k


def test_a_walk_counts_the_sets_that_no_edge_enters():
    feeders = sp.csr_array((np.ones(6), (6 + np.arange(6), np.arange(6))), shape=(46, 46))
    graph = sp.block_diag([sp.identity(6), connected(40).shift]) + feeders
    with pytest.warns(fd.IdentifiabilityWarning, match="6 strong components that no edge enters"):
        fd.gft.random_walk(graph, k=4)
    assert fd.gft.random_walk(graph, k=12).frequencies[-1] > 0.1
    assert fd.gft.chung(graph, k=4).frequencies[-1] > 0


def test_the_isolated_nodes_of_an_email_network(data):
    graph = fd.read_graph(data / "snap" / "email-Eu-core.txt.gz")
    with pytest.warns(fd.IdentifiabilityWarning, match="19 of them isolated.*zero on 9.. of"):
        fd.gft.magnetic(graph, k=10)
    assert np.count_nonzero(fd.gft.magnetic(graph, k=30).frequencies > 1e-9) == 11
