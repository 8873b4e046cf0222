"""Filters on sparse signals."""

import tracemalloc
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp import filters
from fastdigsp.filters import _linear, _sparse
from tests.planted import dense, digraph
from tests.reference import draw

N = 60


def kinds(dtype):
    """One filter of each kind, on a graph with cycles, sinks and sources."""
    rng = np.random.default_rng(1)
    graph = digraph(N, 1.3, dtype=dtype)
    shift = graph.shift
    polynomial = filters.Polynomial(graph, draw(rng, 4, dtype))
    bank = filters.Polynomial(graph, draw(rng, (3, 6), dtype))
    node_variant = filters.NodeVariant(graph, draw(rng, (5, N), dtype))
    rational = filters.Rational(graph, draw(rng, 2, dtype), [2, -0.5, 0.4], tol=1e-13)
    edge_taps = draw(rng, (3, graph.n_edges), dtype)
    edge_taps[1, ::2] = 0
    labelled = filters.Polynomial(fd.Digraph.from_shift(shift, nodes=range(N)), [1, 2])
    shuffled = filters.Polynomial(fd.Digraph.from_shift(shift, nodes=rng.permutation(N)), [3, 1])
    return {
        "one tap": filters.Polynomial(graph, [3]),
        "polynomial": polynomial,
        "bank": bank,
        "chebyshev": filters.Chebyshev(graph, draw(rng, (2, 5), dtype), interval=(-1, 2)),
        "node-variant": node_variant,
        "edge-variant": filters.EdgeVariant(graph, draw(rng, N, dtype), edge_taps),
        "recursive": filters.RecursiveEdgeVariant(graph, [draw(rng, N, dtype), shift, 2 * shift]),
        "designed": filters.design(graph, np.exp, 6).filter,
        "rational": rational,
        "no poles": filters.Rational(graph, [1, 2], [4, 0]),
        "sum": polynomial - 2j * node_variant.T,
        "product": bank @ rational.H @ node_variant,
        "power": node_variant**3,
        "reordered": labelled @ shuffled + shuffled,
    }


FILTERS = {dtype: kinds(dtype) for dtype in (float, complex)}


def signals(rng, n_rows, dtype=float):
    """Some impulses, a zero column, and a column that is full."""
    x = draw(rng, (n_rows, 20), dtype) * (rng.random((n_rows, 20)) < 1.5 / n_rows)
    x[:, 3] = 0
    x[:, 7] = 1
    return x


@pytest.mark.parametrize("advantage", [0.01, 5, np.inf], ids=["sparse", "mixed", "dense"])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("kind", FILTERS[float])
def test_the_result_is_that_of_the_matrix(rng, monkeypatch, kind, dtype, advantage):
    monkeypatch.setattr(_sparse, "_DENSE_ADVANTAGE", advantage)
    monkeypatch.setattr(_sparse, "_LEAST_BUDGET", 0)
    monkeypatch.setattr(_sparse, "_COPIED_EDGES", 100)
    H = FILTERS[dtype][kind]
    matrix = dense(H)
    for G, expected, signal_type in (
        (H, matrix, float),
        (H.T, matrix.T, complex),
        (H.H, matrix.conj().T, dtype),
    ):
        x = signals(rng, G.shape[1], signal_type)
        result = G.apply_sparse(sp.csr_array(x))
        assert isinstance(result, sp.csc_array)
        assert result.data.all()
        result.check_format(full_check=True)
        assert result.dtype == (expected @ x).dtype
        np.testing.assert_allclose(result.toarray(), expected @ x, atol=1e-9)


@settings(max_examples=30)
@given(st.integers(1, 30), st.integers(1, 6), st.integers(0, 1000))
def test_the_responses_to_impulses_are_the_sum_of_powers(n, n_taps, seed):
    rng = np.random.default_rng(seed)
    shift = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 2 / n)
    taps = rng.integers(-2, 3, n_taps)
    expected = sum(tap * np.linalg.matrix_power(shift, k) for k, tap in enumerate(taps))
    result = filters.Polynomial(shift, taps).apply_sparse(sp.eye_array(n))
    np.testing.assert_array_equal(result.toarray(), expected)
    assert result.nnz == np.count_nonzero(expected)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.int8, bool])
def test_any_format_and_the_precision_of_the_signal(form, dtype):
    H = FILTERS[float]["polynomial"]
    x = np.eye(N, 5, -2, dtype=dtype)
    X = sp.coo_matrix(x).asformat(form)
    result = H.apply_sparse(X)
    assert result.dtype == (H @ x).dtype
    np.testing.assert_allclose(result.toarray(), H @ x, atol=1e-5)
    np.testing.assert_array_equal(X.toarray(), x)


def test_repeats_add_up_and_odd_shapes_are_kept():
    H = filters.Polynomial(fd.graphs.path(3), [1, 2])
    repeats = sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])), shape=(3, 1))
    assert H.apply_sparse(repeats).toarray().tolist() == [[200], [400], [0]]
    vector = sp.coo_array(np.array([0, 1, 0]))
    if vector.ndim == 1:  # SciPy 1.12 has no sparse vectors
        assert H.apply_sparse(vector).toarray().tolist() == [0, 1, 2]
    assert H.apply_sparse(sp.csc_array((3, 0))).shape == (3, 0)


def test_columns_of_any_size_do_not_disturb_each_other():
    H = filters.Rational(fd.graphs.path(2000), [1], [1, -0.5])
    X = sp.csc_array(([1e-200, np.nan, 1e200], ([1997] * 3, [0, 1, 2])), shape=(2000, 3))
    expected = np.outer([1, 0.5, 0.25], [1e-200, np.nan, 1e200])
    np.testing.assert_allclose(H.apply_sparse(X)[1997:].toarray(), expected)


@pytest.mark.parametrize("kind", ["polynomial", "rational", "combined"])
def test_memory_follows_what_is_reached(kind):
    """On 10,000 paths of three nodes, where the dense result would take 7 GB."""
    graph = fd.Digraph.from_shift(sp.kron(sp.eye_array(10_000), fd.graphs.path(3).shift))
    step = filters.Polynomial(graph, [0, 1])
    H = {
        "polynomial": filters.Polynomial(graph, [1, 1, 1]),
        "rational": filters.Rational(graph, [1], [1, -1]),
        "combined": step**0 + step + step @ step,
    }[kind]
    identity = sp.eye_array(30_000)
    tracemalloc.start()
    result = H.apply_sparse(identity)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert abs(result - identity - graph.shift - graph.shift @ graph.shift).max() < 1e-12


def test_threads_change_nothing():
    H = filters.Polynomial(digraph(3000, 3), [1, 2, 3, 4])
    results = []
    for n_threads in 1, 3:
        fd.set_num_threads(n_threads)
        results.append(H.apply_sparse(sp.eye_array(3000)))
    assert (results[0] != results[1]).nnz == 0


def test_bad_signals_are_named():
    H = FILTERS[float]["polynomial"]
    with pytest.raises(TypeError, match="H @ X"):
        H.apply_sparse(np.ones((N, 2)))
    with pytest.raises(ValueError, match="transposed"):
        H.apply_sparse(sp.eye_array(2, N))
    for form, indices in ("csc", "indices"), ("csr", "indptr"), ("coo", "row"):
        X = sp.eye_array(N, format=form)
        getattr(X, indices)[5] = 10**6
        with pytest.raises(ValueError, match="corrupt"):
            H.apply_sparse(X)


def test_the_product_stays_dense_and_points_to_the_sparse_one(monkeypatch):
    H = FILTERS[float]["polynomial"]
    np.testing.assert_array_equal(H @ sp.eye_array(N), dense(H))
    with pytest.raises(MemoryError, match="apply_sparse"):
        H @ sp.coo_array((N, 10**12))
    monkeypatch.setattr(_linear, "_HUGE_BYTES", 1000)
    with pytest.warns(sp.SparseEfficiencyWarning, match="apply_sparse"):
        H @ sp.eye_array(N)


def test_rows_come_sorted_from_every_part_of_a_large_graph(rng):
    n_nodes = 600_000
    sources = rng.integers(20, size=3000)
    graph = fd.Digraph.from_edges(sources, rng.integers(n_nodes, size=3000), n_nodes=n_nodes)
    X = sp.eye_array(n_nodes, 20, format="csc")
    result = fd.filters.Polynomial(graph, [0, 1]).apply_sparse(X)
    expected = graph.shift[:, :20].tocsc()
    assert np.array_equal(result.indices, expected.indices)
    assert np.array_equal(result.data, expected.data)


def test_transposing_twice_makes_no_copy_and_no_cycle():
    stencil = fd.graphs.path(5)._stencil
    back = stencil.transposed
    assert back.transposed is stencil
    indices = stencil.indices
    alive = weakref.ref(stencil)
    del stencil
    assert alive() is None
    assert np.array_equal(back.transposed.indices, indices)
