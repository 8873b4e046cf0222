"""Every filter against its defining formula."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, gmres, lsqr

import fastdigsp as fd
from tests.reference import (
    DTYPES,
    KINDS,
    assert_close,
    draw,
    horner,
    make_filter,
    powers,
    random_shift,
)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("kind", KINDS)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 70),
    degree=st.sampled_from([0, 1, 5]),
    n_taps=st.integers(1, 10),
    width=st.integers(0, 70),
    dtypes=st.tuples(*[st.sampled_from(DTYPES)] * 3),
)
def test_filter_transpose_and_adjoint_match_the_dense_matrix(
    kind, seed, n, degree, n_taps, width, dtypes
):
    rng = np.random.default_rng(seed)
    graph_dtype, tap_dtype = (np.result_type(dtype, float) for dtype in dtypes[:2])
    H, formula = make_filter(
        kind, random_shift(rng, n, degree, graph_dtype), rng, n_taps, tap_dtype
    )
    dense = formula(np.eye(n))
    for operator, matrix in (
        (H, dense),
        (H.T, dense.T),
        (H.H, dense.conj().T),
        (H.H.T, dense.conj()),
    ):
        x = draw(rng, (matrix.shape[1], width), dtypes[2])
        y = operator @ x
        assert y.real.dtype == x.real.dtype
        assert np.iscomplexobj(y) == (np.iscomplexobj(x) or H.dtype.kind == "c")
        assert_close(y, matrix @ x)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("dtype", DTYPES)
def test_every_batch_width(rng, dtype):
    shift = random_shift(rng, 37)
    taps = draw(rng, 4)
    H = fd.filters.Polynomial(shift, taps)
    for width in range(140):
        x = draw(rng, (37, width), dtype)
        assert_close(H @ x, horner(shift, taps, x))


@pytest.mark.parametrize("weight", [1, -0.25, 0.5j])
@pytest.mark.parametrize("kind", KINDS)
def test_equal_weights(rng, kind, weight):
    shift = random_shift(rng, 30).astype(bool) * weight
    H, formula = make_filter(kind, shift, rng)
    x = draw(rng, (30, 9))
    assert_close(H @ x, formula(x))


@pytest.mark.parametrize("shape", [(20,), (20, 1), (20, 11), (20, 0)])
@pytest.mark.parametrize("dtype", DTYPES)
def test_shift_powers(rng, shape, dtype):
    shift = random_shift(rng, 20, dtype=dtype)
    x = draw(rng, shape, np.finfo(dtype).dtype)
    for count in 1, 2, 6:
        stack = fd.shift_powers(shift, x, count)
        assert stack.dtype == dtype
        assert_close(stack, powers(shift, x, count))


def test_filtering_on_the_cycle_is_circular_convolution(rng):
    taps = draw(rng, 7)
    x = draw(rng, 50)
    expected = np.fft.ifft(np.fft.fft(taps, 50) * np.fft.fft(x)).real
    assert_close(fd.filters.Polynomial(fd.graphs.cycle(50), taps) @ x, expected)


def test_filtering_on_the_path_is_causal_convolution(rng):
    taps = draw(rng, 7)
    x = draw(rng, 50)
    assert_close(fd.filters.Polynomial(fd.graphs.path(50), taps) @ x, np.convolve(taps, x)[:50])


def test_variant_filters_with_constant_taps_are_polynomial(rng):
    shift = random_shift(rng, 25)
    taps = draw(rng, 4)
    x = draw(rng, (25, 3))
    expected = horner(shift, taps, x)
    assert_close(fd.filters.NodeVariant(shift, np.outer(taps, np.ones(25))) @ x, expected)
    matrices = [tap * shift.astype(bool) for tap in taps[1:]]
    assert_close(fd.filters.EdgeVariant(shift, np.full(25, taps[0]), matrices) @ x, expected)


def test_edge_taps_as_matrices_follow_the_order_of_edges(rng):
    graph = fd.Digraph.from_shift(random_shift(rng, 25))
    sources, targets, _ = graph.edges()
    taps = draw(rng, (3, graph.n_edges))
    taps[0, ::3] = taps[2] = 0
    sparse = [sp.coo_array((row, (targets, sources)), shape=(25, 25)) for row in taps]
    for matrices in sparse, [matrix.toarray() for matrix in sparse]:
        H = fd.filters.EdgeVariant(graph, np.ones(25), matrices)
        np.testing.assert_array_equal(H.edge_taps, taps)


@pytest.mark.parametrize("kind", ["symmetrized", "chung", "magnetic"])
def test_chebyshev_heat_kernel_is_the_matrix_exponential(rng, kind):
    laplacian = fd.Digraph.from_shift(abs(random_shift(rng, 40))).laplacian(kind)
    x = draw(rng, (40, 3))
    bank = fd.filters.Chebyshev.from_response(
        laplacian, lambda s: np.exp(np.outer([-1, -5], s)), 200
    )
    expected = [scipy.linalg.expm(-t * laplacian.shift.toarray()) @ x for t in (1, 5)]
    np.testing.assert_allclose(bank @ x, np.concatenate(expected), atol=1e-12)


def test_chebyshev_taps_are_numpys(rng):
    values = rng.uniform(1, 4, 9)
    taps = draw(rng, 30)
    H = fd.filters.Chebyshev(np.diag(values), taps, interval=(1, 4))
    assert_close(H @ np.ones(9), np.polynomial.Chebyshev(taps, domain=(1, 4))(values))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("width", [1, 16])
def test_nan_spreads_as_in_scipy(rng, kind, width):
    H, formula = make_filter(kind, random_shift(rng, 200, degree=1.5), rng, n_taps=4)
    x = draw(rng, (200, width))
    x[[3, 77, 199], 0] = np.nan
    y = H @ x
    assert 3 < np.isnan(y[:200]).sum() < 150
    assert_close(y, formula(x))


def test_a_zero_tap_still_carries_nan():
    y = fd.filters.Polynomial(fd.graphs.path(4), [1, 0]) @ np.array([np.nan, 1, 1, 1])
    np.testing.assert_array_equal(y, [np.nan, np.nan, 1, 1])


@pytest.mark.parametrize("kind", KINDS)
def test_scipy_operator_interface(rng, kind):
    H, formula = make_filter(kind, random_shift(rng, 12), rng, dtype=complex)
    dense = formula(np.eye(12))
    x = draw(rng, 12)
    y = draw(rng, len(dense))
    assert isinstance(H, LinearOperator)
    assert H.T.T is H.H.H is H
    assert_close(H.matvec(x[:, None]), dense @ x[:, None])
    assert_close(H.rmatvec(y), dense.conj().T @ y)
    assert_close(H.rmatmat(np.eye(len(dense))), dense.conj().T)
    assert_close(H.matmat(sp.identity(12)), dense)
    assert_close(y @ H, y @ dense)
    assert_close(H(list(x)), dense @ x)
    assert_close((2 * H.H @ H + H.H @ H) @ x, 3 * dense.conj().T @ dense @ x)


def test_scipy_solvers_invert_a_filter(rng):
    H = fd.filters.Polynomial(random_shift(rng, 60), [3, 0.5, 0.1])
    x = draw(rng, 60)
    np.testing.assert_allclose(gmres(H, H @ x)[0], x, atol=1e-3)
    np.testing.assert_allclose(lsqr(H, H @ x, atol=1e-13, btol=1e-13)[0], x, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_pickles_hold_no_caches(rng, kind):
    H, _ = make_filter(kind, random_shift(rng, 30), rng, dtype=complex)
    size = len(pickle.dumps(H))
    for operator in H, H.T, H.H, H.T.H:
        x = draw(rng, operator.shape[1])
        np.testing.assert_array_equal(operator @ x, pickle.loads(pickle.dumps(operator)) @ x)
    assert len(pickle.dumps(H)) == size
