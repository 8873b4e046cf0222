"""Rational filters and PageRank."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import spsolve

import fastdigsp as fd
from fastdigsp.filters import Polynomial, Rational, pagerank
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
    assert error(H @ x, spsolve(5 * L.shift + scipy.sparse.eye_array(500, format="csr"), x)) < 1e-8
    acyclic = Rational(fd.graphs.path(12), [1], [1, -2])
    np.testing.assert_allclose(acyclic @ np.eye(12)[0], 2.0 ** np.arange(12))
    with pytest.warns(fd.ConvergenceWarning, match="Rational did not converge"):
        Rational(fd.graphs.cycle(5), [1], [1, -1], allow_unstable=True) @ np.eye(5)[0]


@pytest.mark.parametrize("damping", [0, 0.85, 0.99])
def test_pagerank_is_that_of_networkx(optional, rng, damping):
    graph = digraph(200, 2)
    jumps = rng.random(200) * (rng.random(200) < 0.1)
    assert not graph.degrees("out").all()
    for given_jumps in None, jumps:
        expected = optional("networkx").pagerank(
            graph.to_networkx(),
            damping,
            None if given_jumps is None else dict(enumerate(jumps)),
            max_iter=10**5,
            tol=1e-15,
        )
        ranks = pagerank(graph, given_jumps, damping=damping)
        np.testing.assert_allclose(ranks, list(expected.values()), atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Rational(GRAPH, [1], [0, 0]), "not all zero"),
        (lambda: pagerank(GRAPH, np.zeros(30)), "positive value"),
        (lambda: pagerank(-S), "negative"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("scale", [1e-12, 1, 1e5, 1e12])
@pytest.mark.parametrize("poles", [[0.95, 0.95], [0.9j, -0.9j, 0.5]])
def test_rational_filters_with_close_poles_at_any_scale(rng, scale, poles):
    C = fd.graphs.cycle(200).shift
    x = rng.standard_normal(200)
    taps = np.poly(poles)
    H = Rational(scale * C, [1], taps / scale ** np.arange(taps.size))
    assert error(H @ x, np.fft.ifft(np.fft.fft(x) / np.fft.fft(taps, 200)).real) < 1e-7
