"""The lowest frequencies by the sparse solver, against the dense one and closed forms."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import fastdigsp as fd
from fastdigsp._solvers.eigen.partial import filtered_subspace, nearest_eigenvalues, operator
from tests.gft.graphs import (
    MAY_AMPLIFY,
    assert_orthonormal,
    connected,
    real,
    side_by_side,
    undirected,
)
from tests.reference import draw, random_shift

GRAPHS = {
    "random": lambda: connected(400, 8),
    "hubs": lambda: fd.Digraph.from_shift(
        fd.graphs.scale_free(400, 6).shift + connected(400, 0).shift
    ),
    "neighbours": lambda: fd.graphs.knn(np.random.default_rng(0).random((400, 2)), 7),
    "sinks": lambda: fd.graphs.erdos_renyi(400, 0.01),
    "cycle": lambda: fd.graphs.cycle(400),
}


@pytest.fixture(params=["inverse", "polynomial"])
def accelerator(request, monkeypatch):
    """Runs a test with each accelerator, whichever the graph would get."""

    class Chosen(operator.Elimination):
        def __init__(self, matrix):
            super().__init__(matrix)
            self.is_mesh_like = request.param == "inverse"

    monkeypatch.setattr(operator, "Elimination", Chosen)
    if request.param == "inverse":
        monkeypatch.setattr(nearest_eigenvalues, "_MANY_CYCLES", 0)
        monkeypatch.setattr(filtered_subspace, "_MANY_STEPS", 0)


def check_is_the_start_of(partial, full, k, rng):
    size = partial.frequencies.size
    assert size in (k, k + 1)
    assert partial.converged
    assert partial.n_iter > 0
    np.testing.assert_allclose(partial.frequencies, full.frequencies[:size], atol=1e-8)
    whole = np.count_nonzero(full.groups < full.groups[size])  # a group that is cut is arbitrary
    np.testing.assert_allclose(partial.vectors[:, :whole], full.vectors[:, :whole], atol=1e-6)
    x = draw(rng, len(full.vectors))
    np.testing.assert_allclose(partial.forward(x)[:whole], full.forward(x)[:whole], atol=1e-5)
    np.testing.assert_allclose(partial.forward(partial.vectors), np.eye(size), atol=1e-7)


@MAY_AMPLIFY
@pytest.mark.usefixtures("accelerator")
@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("kind", ["laplacian", "chung", "magnetic", "eigen", "random_walk"])
def test_a_partial_basis_is_the_start_of_the_full_one(rng, kind, name):
    graph = undirected(GRAPHS[name]()) if kind == "laplacian" else GRAPHS[name]()
    full = fd.gft.transform(graph, "projectors" if kind == "eigen" else kind)
    for k in 1, 12:
        check_is_the_start_of(fd.gft.transform(graph, kind, k=k), full, k, rng)


@pytest.mark.usefixtures("accelerator")
@pytest.mark.parametrize("dtype", [float, complex])
def test_signed_and_complex_weights(rng, dtype):
    shift = random_shift(rng, 350, 10, dtype)
    for matrix in shift, shift + shift.conj().T:
        check_is_the_start_of(fd.gft.eigen(matrix, k=7), fd.gft.eigen(matrix), 7, rng)


@pytest.mark.usefixtures("accelerator")
@pytest.mark.parametrize("kind", ["magnetic", "eigen", "random_walk"])
@pytest.mark.parametrize("copies", [7, 30])
@pytest.mark.filterwarnings("ignore:The graph has .* connected components")
def test_every_copy_of_a_repeated_eigenvalue_is_found(rng, kind, copies):
    heavy = fd.Digraph.from_shift(3 * connected(5).shift)
    graph = side_by_side(*[heavy] * copies, connected(300, 4))
    check_is_the_start_of(
        fd.gft.transform(graph, kind, k=10), fd.gft.transform(graph, kind), 10, rng
    )


def test_a_conjugate_pair_is_not_split(rng):
    for n in 20, 2000:
        basis = fd.gft.eigen(fd.graphs.cycle(n), k=4)
        assert basis.frequencies.size == 5
        assert basis.filter(draw(rng, n), 1).dtype == np.float64


def test_a_long_cycle_gives_the_lowest_dft_bins_in_little_memory(rng):
    n = 100_000
    graph = fd.graphs.cycle(n)
    x = draw(rng, n)
    tracemalloc.start()
    basis = fd.gft.eigen(graph, k=9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 8 * n
    expected = np.fft.fft(x, norm="ortho")[[0, 1, -1, 2, -2, 3, -3, 4, -4]]
    np.testing.assert_allclose(basis.forward(x), expected, atol=1e-6)


def test_a_long_path_has_crowded_frequencies():
    n = 30_000
    basis = fd.gft.laplacian(undirected(fd.graphs.path(n)), k=6)
    np.testing.assert_allclose(
        basis.frequencies, 4 * np.sin(np.pi * np.arange(6) / (2 * n)) ** 2, rtol=1e-6
    )


def test_frequencies_crowded_far_from_zero():
    """On a ring with edges to the next two nodes, no phase suits both."""
    n = 20_000
    step = fd.graphs.cycle(n).shift
    angles = 2 * np.pi * np.arange(n) / n
    basis = fd.gft.magnetic(step + step @ step, k=6)
    expected = np.sort(2 - np.sin(angles) - np.sin(2 * angles))[:6]
    np.testing.assert_allclose(basis.frequencies, expected, rtol=0, atol=1e-12)
    assert_orthonormal(basis)


def test_a_large_graph_without_edges():
    for kind in "eigen", "magnetic", "chung":
        with pytest.warns(fd.IdentifiabilityWarning, match="2,000 of them isolated"):
            basis = fd.gft.transform(sp.csr_array((2000, 2000)), kind, k=6)
        assert np.ptp(basis.frequencies) == 0
        assert_orthonormal(basis)


def test_a_large_defective_shift_is_refused():
    with pytest.raises(np.linalg.LinAlgError, match="defective"):
        fd.gft.eigen(fd.graphs.path(100_000), k=5)
    with pytest.raises(np.linalg.LinAlgError, match="defective"):
        fd.gft.eigen(fd.graphs.path(4000).shift + sp.identity(4000), k=5)


def test_a_dominant_eigenvalue_does_not_hide_the_rest(rng):
    shift = connected(500, 6).shift + sp.csr_array(([100], ([0], [0])), shape=(500, 500))
    check_is_the_start_of(fd.gft.eigen(shift, k=6), fd.gft.eigen(shift), 6, rng)


def test_the_dense_solver_takes_over_on_a_directed_grid():
    line = fd.graphs.path(17).shift
    basis = fd.gft.random_walk(sp.kronsum(line, line), k=10)
    assert basis.converged
    np.testing.assert_allclose(basis.forward(basis.vectors), np.eye(basis.groups.size), atol=1e-7)


def test_stopping_short_warns(monkeypatch):
    monkeypatch.setattr(filtered_subspace.FilteredSubspace, "_has_stalled", lambda _: True)
    monkeypatch.setattr(nearest_eigenvalues, "_PATIENCE", 1)
    with pytest.warns(fd.ConvergenceWarning, match="stopped short"):
        basis = fd.gft.magnetic(connected(6000, 8), k=5)
    assert not basis.converged
    assert basis.residual > 1e-9
    assert_orthonormal(basis)


@pytest.mark.parametrize("kind", ["chung", "eigen"])
def test_vectors_are_not_taken_on_the_solvers_word(monkeypatch, kind):
    monkeypatch.setattr(nearest_eigenvalues, "_TOLERANCE", 1e-3)
    monkeypatch.setattr(nearest_eigenvalues, "_HERMITIAN_TOLERANCE", 1e-3)
    graph = connected(400, 8)
    assert fd.gft.transform(graph, kind, k=5).residual < 1e-12  # from the dense solver


def test_cora_has_many_components(data):
    graph = real(data, "cora")
    expected = np.linalg.eigvalsh(graph.laplacian("chung").shift.toarray())[:90]
    np.testing.assert_allclose(fd.gft.chung(graph, k=90).frequencies, expected, atol=1e-9)
