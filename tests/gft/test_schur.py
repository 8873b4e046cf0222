"""Schur vectors, against eigenvectors, closed forms and the invariance that defines them."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import fastdigsp as fd
from tests.gft.graphs import assert_orthonormal, connected, real, side_by_side, undirected, weighted
from tests.reference import draw, random_shift


def check_is_a_schur_basis(basis, atol=1e-9):
    """Every leading set of groups is invariant, and has the eigenvalues listed for it."""
    assert basis.converged
    assert_orthonormal(basis)
    assert (np.diff(basis.frequencies) >= 0).all()
    vectors = basis.vectors
    image = basis.graph.shift @ vectors
    triangle = vectors.conj().T @ image
    np.testing.assert_allclose(image, vectors @ triangle, atol=atol)
    np.testing.assert_allclose(triangle[basis.groups[:, None] > basis.groups], 0, atol=atol)
    for group in np.unique(basis.groups):
        own = basis.groups == group
        assert triangle.diagonal()[own].sum() == pytest.approx(
            basis.eigenvalues[own].sum(), abs=atol
        )


def lowest_frequencies(shift, k):
    """One strong component at a time, where a dense solver is accurate."""
    labels = connected_components(abs(shift), connection="strong")[1]
    blocks = (shift[labels == label][:, labels == label] for label in np.unique(labels))
    values = np.concatenate([np.linalg.eigvals(block.toarray()) for block in blocks])
    return np.sort(np.abs(1 - values / np.abs(values).max()))[:k]


@pytest.mark.parametrize(("n", "k"), [(30, 7), (30, None), (150, None), (400, 9)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_first_vectors_span_the_first_eigenvectors(rng, n, k, dtype):
    shift = random_shift(rng, n, 8, dtype) + fd.graphs.cycle(n).shift
    basis = fd.gft.schur(shift, k)
    check_is_a_schur_basis(basis)
    assert basis.vectors.dtype == dtype
    assert (basis.n_iter > 0) == (n == 400)

    eigen = fd.gft.eigen(shift, k)
    np.testing.assert_allclose(basis.eigenvalues, eigen.eigenvalues, atol=1e-9)
    np.testing.assert_allclose(basis.frequencies, eigen.frequencies, atol=1e-9)
    for count in np.flatnonzero(np.diff(basis.groups))[:5] + 1:
        angles = scipy.linalg.subspace_angles(basis.vectors[:, :count], eigen.vectors[:, :count])
        assert angles.max() < 1e-7


@pytest.mark.parametrize("name", ["random", "neighbours", "symmetric", "sinks"])
def test_the_sparse_solver_gives_the_vectors_of_the_dense_one(name):
    graph = {
        "random": connected(400, 8),
        "neighbours": fd.graphs.knn(np.random.default_rng(0).random((400, 2)), 7),
        "symmetric": undirected(connected(400, 4)),
        "sinks": weighted(fd.graphs.erdos_renyi(400, 0.008)),
    }[name]
    partial = fd.gft.schur(graph, 10)
    check_is_a_schur_basis(partial)
    size = partial.frequencies.size
    np.testing.assert_allclose(partial.vectors, fd.gft.schur(graph).vectors[:, :size], atol=1e-6)


@pytest.mark.parametrize("n", [12, 1500])
def test_the_cycle_gives_real_sinusoids_and_keeps_each_pair(rng, n):
    basis = fd.gft.schur(fd.graphs.cycle(n), 4)
    np.testing.assert_array_equal(basis.groups, [0, 1, 1, 2, 2])
    x = draw(rng, n)
    expected = np.fft.irfft(np.fft.rfft(x)[:3], n)
    np.testing.assert_allclose(basis.filter(x, 1), expected, atol=1e-8)


@pytest.mark.parametrize("n", [10, 50_000])
@pytest.mark.parametrize("loop", [0, 0.5])
def test_a_path_is_taken_from_its_end(n, loop):
    shift = fd.graphs.path(n).shift + loop * sp.identity(n)
    basis = fd.gft.schur(shift, 4)
    np.testing.assert_array_equal(basis.vectors[:-5:-1], np.eye(4))
    np.testing.assert_array_equal(basis.eigenvalues, loop)


@pytest.mark.parametrize("loop", [0, 0.5])
def test_eigen_points_to_it(loop):
    with pytest.raises(np.linalg.LinAlgError, match=r"schur\(graph, k\)"):
        fd.gft.eigen(fd.graphs.path(10).shift + loop * sp.identity(10), 4)


def test_a_long_acyclic_stretch_adds_no_false_eigenvalues():
    """Its pseudospectrum fills the unit disc, and so covers the whole spectrum."""
    core = connected(1200, 6).normalized().shift
    shift = sp.block_diag([fd.graphs.path(3000).shift, 0.5 * core], format="lil")
    shift[3000, 2999] = 1
    basis = fd.gft.schur(shift.tocsr(), 5)
    check_is_a_schur_basis(basis)
    np.testing.assert_allclose(basis.frequencies, fd.gft.schur(core, 5).frequencies, atol=1e-9)


def test_a_river_that_holds_water_back_has_its_loops_for_eigenvalues(rng):
    """The eigenvectors grow by hundreds of orders of magnitude on their way downstream."""
    n = 3500
    targets = np.minimum(np.arange(n - 1) + rng.integers(1, 4, n - 1), n - 1)
    loops = rng.random(n)
    shift = fd.Digraph.from_edges(np.arange(n - 1), targets).shift + sp.diags(loops)
    order = rng.permutation(n)
    basis = fd.gft.schur(sp.csr_array(shift)[order][:, order], 12)
    check_is_a_schur_basis(basis)
    np.testing.assert_allclose(basis.eigenvalues, np.sort(loops)[:-13:-1], atol=1e-14)


@pytest.mark.filterwarnings("ignore:The graph has .* connected components")
def test_every_copy_of_a_repeated_eigenvalue_is_found():
    heavy = fd.Digraph.from_shift(3 * connected(5).shift)
    graph = side_by_side(*[heavy] * 9, connected(1100, 4))
    basis = fd.gft.schur(graph, 10)
    check_is_a_schur_basis(basis)
    assert basis.n_iter > 0
    np.testing.assert_array_equal(basis.frequencies[:9], 0)
    assert basis.frequencies[9] > 0.01


@pytest.mark.filterwarnings("ignore:The graph has .* connected components")
@pytest.mark.parametrize("seed", range(8))
def test_any_sparse_digraph_has_one(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 450))
    shift = weighted(fd.graphs.erdos_renyi(n, rng.uniform(1, 2) / n, seed=seed)).shift
    shift = shift + sp.csr_array(([1.0], ([0], [0])), shape=(n, n))
    k = int(rng.integers(1, min(n, 20)))
    basis = fd.gft.schur(shift, k)
    check_is_a_schur_basis(basis)
    assert basis.frequencies.size in (k, k + 1)
    np.testing.assert_allclose(basis.frequencies[:k], lowest_frequencies(shift, k), atol=1e-4)


def test_it_is_saved_and_loaded(rng, tmp_path):
    basis = fd.gft.schur(connected(400, 8), 6)
    fd.save(tmp_path / "schur.fdsp", basis)
    loaded = fd.load(tmp_path / "schur.fdsp")
    assert repr(loaded) == repr(basis)
    np.testing.assert_array_equal(loaded.eigenvalues, basis.eigenvalues)
    x = draw(rng, 400)
    np.testing.assert_array_equal(loaded.forward(x), basis.forward(x))


@pytest.mark.filterwarnings("ignore:The graph has .* connected components")
def test_cora_is_nearly_acyclic(data):
    graph = real(data, "cora")
    basis = fd.gft.schur(graph, 32)
    check_is_a_schur_basis(basis)
    np.testing.assert_allclose(
        basis.frequencies[:32], lowest_frequencies(graph.shift, 32), atol=1e-6
    )


def test_hep_ph_is_far_from_normal(data):
    with np.load(data / "web" / "cit_hepph.npz") as arrays:
        graph = fd.Digraph.from_edges(arrays["sources"], arrays["targets"])
    basis = fd.gft.schur(graph, 32)
    check_is_a_schur_basis(basis, atol=1e-8)
    # As ARPACK finds them.
    np.testing.assert_allclose(basis.eigenvalues[[0, 16]], [5.66292, 3.22069], atol=1e-5)
