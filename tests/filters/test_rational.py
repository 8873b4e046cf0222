"""Rational filters."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import spsolve

import fastdigsp as fd
from fastdigsp.filters import Polynomial, Rational
from tests.components import chained, with_weights
from tests.planted import dense, digraph, error
from tests.reference import draw

GRAPH = digraph(30, 4)
S = GRAPH.shift.toarray()


@given(st.integers(0, 999), st.sampled_from([float, complex]), st.integers(0, 3))
def test_a_rational_filter_is_a_solve(seed, dtype, order):
    rng = np.random.default_rng(seed)
    poles = draw(rng, order, dtype)
    denominator = np.atleast_1d(np.poly(poles / np.abs(poles) * rng.uniform(0, 0.98, order)))
    numerator = draw(rng, 3, dtype)
    x = rng.standard_normal((30, 10))
    H = pickle.loads(pickle.dumps(Rational(GRAPH, numerator, denominator, tol=1e-11)))
    expected = np.linalg.solve(
        *(dense(Polynomial(GRAPH, taps)) for taps in (denominator, numerator))
    )
    assert error(H @ x, expected @ x) < 1e-7
    assert error(H.H @ x[:, 0], expected.conj().T @ x[:, 0]) < 1e-7


def test_a_rational_filter_works_as_the_others_do(rng):
    H = Rational(GRAPH, [1], [1, -0.9])
    x = rng.standard_normal((30, 4)) * [1, 0, 1e-200, np.nan]
    y = H @ x
    np.testing.assert_allclose(y[:, :3], np.linalg.solve(np.eye(30) - 0.9 * S, x[:, :3]), rtol=1e-7)
    assert np.isnan(y[:, 3]).all()
    assert (H @ x.astype(np.float32)).dtype == np.float32
    np.testing.assert_allclose(fd.batch.apply(H, x[:, :2]), y[:, :2])
    np.testing.assert_allclose(
        fd.inverse.deconvolve(H, H @ np.eye(30)[7]).x, np.eye(30)[7], atol=1e-6
    )


def test_stability(rng):
    for denominator in [1, -1], [1, 0, 1.2], [0, 1]:
        with pytest.raises(ValueError, match=r"unstable.*spectral radius is 1"):
            Rational(GRAPH, [1], denominator)
    L = fd.graphs.erdos_renyi(500, 0.01).laplacian("in")
    x = rng.standard_normal(500)
    H = Rational(L, [1], [1, 5], allow_unstable=True)
    assert not H.is_stable
    assert error(H @ x, spsolve(5 * L.shift + sp.eye_array(500, format="csr"), x)) < 1e-8
    acyclic = Rational(fd.graphs.path(12), [1], [1, -2])
    np.testing.assert_allclose(acyclic @ np.eye(12)[0], 2.0 ** np.arange(12))


def test_a_zero_denominator_is_refused():
    with pytest.raises(ValueError, match="not all zero"):
        Rational(GRAPH, [1], [0, 0])


@pytest.mark.parametrize("scale", [1e-12, 1, 1e5, 1e12])
@pytest.mark.parametrize("poles", [[0.95, 0.95], [0.9j, -0.9j, 0.5]])
def test_rational_filters_with_close_poles_at_any_scale(rng, scale, poles):
    C = fd.graphs.cycle(200).shift
    x = rng.standard_normal(200)
    taps = np.poly(poles)
    H = Rational(scale * C, [1], taps / scale ** np.arange(taps.size))
    assert error(H @ x, np.fft.ifft(np.fft.fft(x) / np.fft.fft(taps, 200)).real) < 1e-7


@settings(max_examples=40)
@given(
    st.integers(0, 9999),
    st.sampled_from(["unit", "out", "positive", "signed", "complex"]),
    st.sampled_from([0.6, -0.95, 0.5 + 0.7j]),
    st.sampled_from([1, 2, 3, 11]),
    st.sampled_from([float, complex]),
)
def test_components_of_every_size_with_every_kind_of_weight(seed, weights, gain, n_signals, dtype):
    rng = np.random.default_rng(seed)
    shift = with_weights(chained(rng, rng.choice([1, 1, 2, 7, 24, 25, 60], 6)), weights, rng)
    gain /= max(np.abs(np.linalg.eigvals(shift.toarray())).max(), 1)
    H = Rational(shift, [1], [1, -gain], tol=1e-12)
    A = np.eye(H.shape[0]) - gain * shift.toarray()
    x = draw(rng, (len(A), n_signals), dtype)
    for found, matrix in (H, A), (H.T, A.T), (H.H, A.conj().T), (H.H.T, A.conj()):
        assert error(found @ x, np.linalg.solve(matrix, x)) < 1e-9


@pytest.mark.parametrize("gain", [1, 1.03, -1.03, 1.03j])
def test_one_pass_is_exact_at_any_depth_and_gain(rng, gain):
    labels = rng.permutation(20_000)
    path = fd.Digraph.from_edges(labels[:-1], labels[1:], n_nodes=20_000)
    impulse = np.zeros(20_000)
    impulse[labels[0]] = 1
    response = Rational(path, [1], [1, -gain], max_iter=1) @ impulse
    np.testing.assert_allclose(response[labels], np.power(gain, np.arange(20_000.0)), rtol=1e-10)


def test_a_repeated_root_is_exact_on_a_path():
    sums = Rational(fd.graphs.path(5000), [1], [1, -3, 3, -1]) @ np.ones(5000)
    np.testing.assert_allclose(sums, np.ones(5000).cumsum().cumsum().cumsum(), rtol=1e-10)


def test_flow_accumulates_on_the_rhine(data):
    with np.load(data / "rivers/rhine.npz") as river:
        sources, targets, n = river["sources"], river["targets"], int(river["n_nodes"])
    H = Rational(fd.Digraph.from_edges(sources, targets, n_nodes=n), [1], [1, -1])
    area = H @ np.ones(n)
    assert area[2762] == n
    np.testing.assert_array_equal(area, 1 + np.bincount(targets, area[sources], n))
    assert (H.T @ np.ones(n)).max() == 1675  # the cells on the longest way to the outlet


def test_a_faint_component_converges_as_far_as_a_loud_one(rng):
    part = with_weights(chained(rng, [80]), "out", rng)
    x = rng.random(80)
    y = Rational(sp.block_diag([part, part]), [1], [1, -0.9]) @ np.r_[x, 1e-30 * x]
    np.testing.assert_allclose(1e30 * y[80:], np.linalg.solve(np.eye(80) - 0.9 * part, x), 1e-8)


@pytest.mark.parametrize(
    "denominator", [[1, -3], [0, 1], [0, 0, 2, 1], [1, 0, 4], [1, 2j], [3], [1, *[0] * 39, -0.5]]
)
@pytest.mark.parametrize("sizes", [[1, 1], [5, 9], [40, 3, 70]])
def test_any_denominator_that_has_an_inverse(rng, denominator, sizes):
    shift = with_weights(chained(rng, sizes) + sp.eye_array(sum(sizes)), "signed", rng)
    shift /= np.abs(np.linalg.eigvals(shift.toarray())).max()
    x = rng.standard_normal((sum(sizes), 3))
    H = Rational(shift, [2, 1], denominator, allow_unstable=True)
    A, B = dense(Polynomial(shift, denominator)), dense(Polynomial(shift, [2, 1]))
    assert error(H @ x, np.linalg.solve(A, B @ x)) < 1e-7
    assert error(H.H @ x, np.linalg.solve(A.conj().T, B.T @ x)) < 1e-7


@pytest.mark.parametrize("n", [1, 2, 6, 24, 100, 5000])
@pytest.mark.parametrize("denominator", [[1, -1], [1, -2, 1], [1, -1.5, 0.5], [1, 0, 0, -1]])
def test_a_root_on_the_spectrum_is_an_error_even_for_a_signal_in_the_range(n, denominator):
    ring = fd.Digraph.from_edges(np.arange(n), np.roll(np.arange(n), 1))
    H = Rational(ring, [1], denominator, allow_unstable=True)
    for x in np.ones(n), Polynomial(ring, denominator) @ np.arange(n):
        with pytest.raises(np.linalg.LinAlgError, match=r"singular.*eigenvalue"):
            H @ x


@pytest.mark.parametrize("size", [12, 300])
def test_a_system_that_is_singular_but_for_rounding_is_an_error(rng, size):
    walk = with_weights(with_weights(chained(rng, [4, size]), "positive", rng), "out", rng)
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        Rational(walk, [1], [1, -1], allow_unstable=True) @ np.ones(4 + size)
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        Rational(fd.graphs.path(size), [1], [0, 1], allow_unstable=True) @ np.ones(size)


def test_a_badly_scaled_cycle_is_not_taken_for_singular():
    weights = np.r_[np.full(99, 2.0), 2.0**-100]  # a trip round it halves a value
    ring = fd.Digraph.from_edges(np.arange(100), np.roll(np.arange(100), -1), weights)
    y = Rational(ring, [1], [1, -1]) @ np.eye(100)[0]
    np.testing.assert_allclose(y, 2.0 ** np.arange(1, 101), rtol=1e-12)


@pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-12])
def test_tol_bounds_the_residual_and_max_iter_the_work(rng, tol):
    shift = with_weights(chained(rng, [200, 1, 300, 100]), "out", rng)
    x = rng.random((601, 9))
    y = Rational(shift, [1], [1, -0.95], tol=tol) @ x
    residuals = np.linalg.norm(x - y + 0.95 * shift @ y, axis=0)
    assert (residuals <= tol * np.linalg.norm(x, axis=0)).all()
    with pytest.warns(fd.ConvergenceWarning, match="Rational did not converge.*max_iter"):
        Rational(shift, [1], [1, -0.95], tol=tol, max_iter=2) @ x


@pytest.mark.parametrize("dtype", [np.float32, np.complex64, float, complex])
@pytest.mark.parametrize("denominator", [[1, -0.7], [1, 0.7j], [1, -1, 0.5]])
def test_signals_of_any_precision_and_memory_order(rng, dtype, denominator):
    shift = with_weights(chained(rng, [1, 40, 3]), "out", rng).astype(np.float32)
    H = Rational(shift, [1], denominator)
    x = draw(rng, (88, 20), dtype).astype(dtype)[::2, ::-2]
    expected = np.linalg.solve(dense(Polynomial(shift, denominator)), x)
    found = H @ x
    assert found.real.dtype == x.real.dtype
    assert error(found, expected) < 1e-6
    np.testing.assert_array_equal(H.apply(x, out=np.empty_like(found, order="F")), found)
    assert (H @ x[:, :0]).shape == (44, 0)
