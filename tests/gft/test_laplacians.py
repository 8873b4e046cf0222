"""The transforms that decompose a Laplacian, against closed forms and other libraries."""

import networkx as nx
import numpy as np
import pytest

import fastdigsp as fd
from tests.gft.graphs import assert_orthonormal, connected, real, side_by_side, star, undirected


def test_the_undirected_path_gives_the_cosine_transform():
    n = 9
    basis = fd.gft.laplacian(undirected(fd.graphs.path(n)))
    cosines = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(n)) / n)
    cosines /= np.linalg.norm(cosines, axis=0)
    np.testing.assert_allclose(np.abs(basis.vectors.T @ cosines), np.eye(n), atol=1e-12)
    np.testing.assert_allclose(basis.frequencies, 2 - 2 * np.cos(np.pi * np.arange(n) / n))


def test_frequencies_are_pygsps_and_are_dirichlet_energies(optional):
    graph = undirected(connected(30))
    peer = optional("pygsp").graphs.Graph(graph.to_scipy())
    basis = fd.gft.laplacian(graph)
    np.testing.assert_allclose(basis.frequencies, np.linalg.eigvalsh(peer.L.toarray()), atol=1e-12)
    np.testing.assert_allclose(
        fd.variation.dirichlet(graph, basis.vectors), basis.frequencies, atol=1e-12
    )


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_an_asymmetric_graph_is_refused_unless_symmetrised(scale):
    graph = fd.Digraph.from_edges(["a", "b", "b"], ["b", "a", "c"], scale * np.array([1, 1, 1e-15]))
    with pytest.raises(ValueError, match=r"'b' → 'c' outweighs its reverse. Pass symmetrize=True"):
        fd.gft.laplacian(graph)
    assert fd.gft.laplacian(graph, symmetrize=True).frequencies[-1] == pytest.approx(2 * scale)
    assert fd.gft.laplacian([[0, scale * (0.1 + 0.2)], [scale * 0.3, 0]]).frequencies[0] == 0


@pytest.mark.parametrize("k", [None, 4])
def test_one_heavy_edge_does_not_merge_the_low_frequencies(k):
    weights = np.r_[1e8, np.ones(598)]
    graph = undirected(fd.Digraph.from_edges(range(599), range(1, 600), weights))
    basis = fd.gft.laplacian(graph, k)
    expected = 4 * np.sin(np.pi * np.arange(4) / 1200) ** 2
    np.testing.assert_allclose(basis.frequencies[:4], expected, rtol=0.01)
    assert np.ptp(basis.vectors[:, 0]) < 1e-3


def test_components_get_their_own_constant_vectors():
    basis = fd.gft.laplacian(side_by_side(connected(4), connected(9)), symmetrize=True)
    np.testing.assert_allclose(
        basis.vectors[:, :2].T, [[1 / 2] * 4 + [0] * 9, [0] * 4 + [1 / 3] * 9], atol=1e-12
    )
    assert basis.groups[:3].tolist() == [0, 0, 1]


def test_chung_diagonalises_the_laplacian_of_networkx():
    graph = connected(25)
    matrix = nx.directed_laplacian_matrix(graph.to_networkx(), walk_type="random")
    basis = fd.gft.chung(graph)
    np.testing.assert_allclose(
        matrix @ basis.vectors, basis.vectors * basis.frequencies, atol=1e-10
    )
    assert_orthonormal(basis)


@pytest.mark.parametrize("charge", [0, 0.1, 0.25])
def test_magnetic_frequencies_on_the_cycle(charge):
    basis = fd.gft.magnetic(fd.graphs.cycle(11), charge=charge)
    expected = np.sort(1 - np.cos(2 * np.pi * (np.arange(11) / 11 - charge)))
    np.testing.assert_allclose(basis.frequencies, expected, atol=1e-12)


def test_magnetic_diagonalises_its_laplacian():
    graph = connected(20)
    basis = fd.gft.magnetic(graph, charge=0.2)
    image = graph.laplacian("magnetic", charge=0.2).shift @ basis.vectors
    np.testing.assert_allclose(image, basis.vectors * basis.eigenvalues, atol=1e-12)
    assert_orthonormal(basis)


def teleporting_walk(graph, jump):
    shift = graph.shift.toarray()
    n = graph.n_nodes
    rows = [row / row.sum() if row.any() else np.full(n, 1 / n) for row in shift]
    return (1 - jump) * np.array(rows) + jump / n


@pytest.mark.parametrize(("teleport", "jump"), [(None, 0), (0.2, 0.2)])
def test_random_walk_diagonalises_the_walk(teleport, jump):
    graph = connected(20)
    basis = fd.gft.random_walk(graph, teleport=teleport)
    image = basis.vectors - teleporting_walk(graph, jump) @ basis.vectors
    np.testing.assert_allclose(image, basis.vectors * basis.eigenvalues, atol=1e-12)
    np.testing.assert_allclose(basis.frequencies[1:], jump + np.abs(basis.eigenvalues[1:] - jump))


def check_walk_subspaces(graph):
    basis = fd.gft.random_walk(graph)
    np.testing.assert_allclose(basis.vectors[:, 0], graph.n_nodes**-0.5)
    assert basis.frequencies[0] == 0 < basis.frequencies[1]
    form = basis.forward(teleporting_walk(graph, 0.05) @ basis.vectors)
    assert np.abs(form[basis.groups[:, None] != basis.groups]).max() < 1e-7


@pytest.mark.parametrize(
    "graph", [fd.graphs.path(9), star(8), star(8).reverse(), fd.graphs.erdos_renyi(150, 0.01)]
)
def test_sinks_and_sources_teleport(graph):
    check_walk_subspaces(graph)
    for transform in fd.gft.random_walk, fd.gft.chung:
        with pytest.raises(ValueError, match="must be strongly connected"):
            transform(graph, teleport=0)


@pytest.mark.parametrize("name", ["states", "celegans"])
def test_real_graphs_with_sinks(data, name):
    graph = real(data, name)
    check_walk_subspaces(graph)
    assert_orthonormal(fd.gft.chung(graph))
    assert_orthonormal(fd.gft.magnetic(graph))
