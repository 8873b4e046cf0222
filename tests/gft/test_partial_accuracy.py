"""What `tol` promises of a partial basis, and the graphs on which a filter could miss a vector."""

import numpy as np
import pytest
import scipy.sparse as sp

import fastdigsp as fd
from tests.gft.graphs import assert_orthonormal, connected, star, undirected

KINDS = ["laplacian", "chung", "magnetic", "eigen", "schur", "random_walk"]


def transform(kind, graph, **options):
    return getattr(fd.gft, kind)(undirected(graph) if kind == "laplacian" else graph, **options)


def true_residual(basis):
    """Relative to the 1-norm and the infinity-norm together, as for a Laplacian."""
    graph = basis.graph
    kind = "in" if basis.kind == "laplacian" else basis.kind
    if kind == "random_walk":
        matrix = graph.normalized("in").shift
        values = 1 - basis.eigenvalues
    else:
        matrix = graph.shift if kind in ("eigen", "schur") else graph.laplacian(kind).shift
        values = basis.eigenvalues
    image = matrix @ basis.vectors
    expected = basis.filter(image, 1) if kind == "schur" else basis.vectors * values
    norm = np.sqrt(abs(matrix).sum(axis=0).max() * abs(matrix).sum(axis=1).max())
    return np.linalg.norm(image - expected, axis=0).max() / (2 if kind == "chung" else norm)


@pytest.mark.parametrize("kind", KINDS)
def test_a_looser_tol_takes_fewer_steps_and_is_met(kind):
    graph = connected(500, 8)
    loose, tight = (transform(kind, graph, k=8, tol=tol) for tol in (1e-4, 1e-12))
    assert 0 < loose.n_iter < tight.n_iter
    for basis, tol in (loose, 1e-4), (tight, 1e-12):
        assert basis.converged
        assert true_residual(basis) <= 1.01 * basis.residual + 1e-14
        assert basis.residual <= tol
    np.testing.assert_allclose(loose.frequencies, tight.frequencies, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("tol", "error"), [(0, ValueError), (1, ValueError), (np.nan, ValueError), ("1e-8", TypeError)]
)
def test_a_bad_tol_is_refused(kind, tol, error):
    with pytest.raises(error, match="tol must be"):
        transform(kind, connected(10), k=2, tol=tol)


@pytest.mark.parametrize("kind", ["magnetic", "schur"])
def test_long_work_shows_a_bar(capsys, kind):
    transform(kind, connected(400, 8), k=3, progress=True)
    assert kind in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["chung", "magnetic", "eigen", "schur"])
def test_threads_change_nothing(kind):
    graph = fd.graphs.knn(np.random.default_rng(0).random((6000, 4)), 6)
    bases = []
    for n_threads in 1, 2:
        fd.set_num_threads(n_threads)
        bases.append(transform(kind, graph, k=3 if kind in ("eigen", "schur") else 30, tol=1e-4))
    np.testing.assert_array_equal(bases[0].vectors, bases[1].vectors)


def joined(parts, pairs, weight=1.0):
    """Side by side, and then with these edges in both directions."""
    shift = sp.block_diag(parts, format="csr")
    links = sp.csr_array((np.full(len(pairs), weight), tuple(np.array(pairs).T)), shape=shift.shape)
    return sp.csr_array(shift + links + links.T)


def clique(n, weight):
    return sp.csr_array(weight * (1 - np.eye(n)))


BASE = undirected(connected(400, 2)).shift
AWKWARD = {
    "dense and heavy clusters": lambda: joined(
        [BASE, clique(80, 1), clique(40, 30), clique(5, 1e3)], [(0, 400), (5, 480), (9, 520)]
    ),
    "heavy edges": lambda: joined([BASE], [(1, 200), (7, 300)], 1e4),
    "very heavy edges": lambda: joined([BASE], [(1, 200), (7, 300)], 1e9),
    "twin leaves": lambda: joined(
        [BASE, sp.csr_array((90, 90))], [(j % 3, 400 + j) for j in range(90)], 0.3
    ),
    "star": lambda: undirected(star(500)).shift,
    "clique": lambda: clique(400, 1),
    "hubs": lambda: undirected(fd.graphs.scale_free(400, 6)).shift + 0.1 * BASE,
}


@pytest.mark.parametrize("name", AWKWARD)
def test_no_low_frequency_is_missed(monkeypatch, name):
    monkeypatch.setattr("fastdigsp.gft._laplacians.DENSE_AT_LAST", 0)
    shift = AWKWARD[name]()
    expected = np.linalg.eigvalsh(np.diag(shift.sum(axis=1)) - shift.toarray())
    basis = fd.gft.laplacian(shift, 12, tol=1e-8)
    assert basis.n_iter > 0
    assert_orthonormal(basis)
    np.testing.assert_allclose(basis.frequencies, expected[:12], atol=1e-6 + 1e-14 * expected[-1])
