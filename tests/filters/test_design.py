"""Designed, rational and other functions of the shift, beside dense NumPy, SciPy and NetworkX."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import expm_multiply, spsolve

import fastdigsp as fd
from fastdigsp.filters import Polynomial, Rational, apply_function, design, heat, match, pagerank
from tests.planted import dense, dense_powers, digraph, error
from tests.reference import draw

GRAPH = digraph(30, 4)
S = GRAPH.shift.toarray()


@pytest.mark.parametrize("real", [True, False])
def test_taps_are_those_of_weighted_least_squares(rng, real):
    z = draw(rng, 40, complex)
    gains = draw(rng, 40, complex)
    weights = rng.random(40)
    A = np.sqrt(weights)[:, None] * np.vander(z, 5, increasing=True)
    b = np.sqrt(weights) * gains
    A, b = (np.vstack((A.real, A.imag)), np.r_[b.real, b.imag]) if real else (A, b)
    expected = np.linalg.lstsq(A, b, rcond=None)[0]
    found = design(GRAPH, gains, 5, points=z, weights=weights, real=real)
    np.testing.assert_allclose(found.taps, expected, atol=1e-12)
    assert found.taps.dtype == found.filter.dtype == expected.dtype
    assert found.error == pytest.approx(error(A @ expected, b))
    H = pickle.loads(pickle.dumps(found.filter))
    np.testing.assert_allclose(dense(H), dense(Polynomial(GRAPH, expected)), atol=1e-12)
    np.testing.assert_allclose(dense(H.H), dense(H).conj().T, atol=1e-12)


def test_on_a_cycle_it_is_the_inverse_dft(rng):
    gains = np.fft.fft(taps := rng.standard_normal(8))
    found = design(
        fd.graphs.cycle(8), lambda z: gains[np.rint(-np.angle(z) * 4 / np.pi).astype(int)], 11
    )
    np.testing.assert_allclose(found.taps, np.r_[taps, 0, 0, 0], atol=1e-12)


def test_a_long_filter_stays_accurate_where_monomials_fail():
    L = fd.graphs.cycle(300).laplacian("symmetrized")
    values, vectors = np.linalg.eigh(L.shift.toarray())
    found = design(L, lambda z: np.cos(30 * z), 70)
    assert error(dense(found.filter), vectors * np.cos(30 * values) @ vectors.T) < 1e-10
    assert error(dense(Polynomial(L, found.taps)), dense(found.filter)) > 1


def test_a_large_graph_is_designed_on_a_disc(rng):
    graph = fd.graphs.erdos_renyi(3000, 0.002).normalized("in")
    x = rng.standard_normal(3000)
    assert error(design(graph, np.exp, 16).filter @ x, expm_multiply(graph.shift, x)) < 1e-11
    L = graph.laplacian("in")
    found = design(L, lambda z: np.exp(-3 * z), 25, disc=(1, 1))
    assert error(found.filter @ x, expm_multiply(-3 * L.shift, x)) < 1e-11


@pytest.mark.parametrize("dtype", [float, complex])
def test_each_kind_is_the_least_squares_match(rng, dtype):
    graph = digraph(9, 2, dtype=dtype)
    target = draw(rng, (9, 9), dtype)
    powers = dense_powers(graph, 3)
    units = np.eye(9)
    edges = [np.outer(units[j], units[i]) for i, j, _ in zip(*graph.edges(), strict=True)]
    atoms = {
        "polynomial": powers,
        "node": [np.diag(unit) @ power for unit in units for power in powers],
        "edge": [*map(np.diag, units), *(edge @ power for edge in edges for power in powers[:2])],
    }
    for kind, matrices in atoms.items():
        A = np.reshape(matrices, (-1, 81)).T
        best = (A @ np.linalg.lstsq(A, target.ravel(), rcond=None)[0]).reshape(9, 9)
        found = match(graph, target, 3, kind=kind)
        np.testing.assert_allclose(dense(found.filter), best, atol=1e-9)
        assert found.error == pytest.approx(error(best, target))


def test_consensus_in_finite_time(rng):
    graph = fd.Digraph.from_shift(digraph(12, 2).shift + fd.graphs.cycle(12).shift)
    x = rng.random(12)
    walk = graph.normalized("in")
    average = np.full((12, 12), 1 / 12)
    weights = scipy.linalg.null_space(walk.shift.toarray().T - np.eye(12))[:, 0]
    weighted = match(walk, np.outer(np.ones(12), weights / weights.sum()), 12)
    np.testing.assert_allclose(weighted.filter @ x, weights @ x / weights.sum(), atol=1e-9)
    assert match(walk, average, 12).error > 0.1  # the graph is not balanced
    for kind in "node", "edge":
        np.testing.assert_allclose(
            match(walk, average, 12, kind=kind).filter @ x, x.mean(), atol=1e-7
        )
    errors = [match(walk, average, 5, kind=kind).error for kind in ("polynomial", "node", "edge")]
    assert errors == sorted(errors, reverse=True)


@pytest.mark.parametrize("kind", ["polynomial", "node", "edge"])
def test_a_large_operator_is_matched_on_probes(kind):
    H = Polynomial(fd.graphs.erdos_renyi(2500, 0.001), [1, -0.5, 0.2])
    assert (
        match(H.graph, H, 3, kind=kind).error < 1e-10 < 0.1 < match(H.graph, H, 2, kind=kind).error
    )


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
    "graph", [digraph(150), digraph(150, dtype=complex), fd.graphs.path(150), fd.graphs.cycle(150)]
)
@pytest.mark.parametrize(
    ("function", "on_matrix"),
    [
        (lambda z: np.exp(4 * z), lambda A: scipy.linalg.expm(4 * A)),
        (lambda z: np.exp(2j * z), lambda A: scipy.linalg.expm(2j * A)),
        (lambda z: np.sqrt(1.5 + z), lambda A: scipy.linalg.sqrtm(1.5 * np.eye(len(A)) + A)),
    ],
)
def test_functions_are_those_of_scipy(rng, graph, function, on_matrix):
    x = np.c_[rng.standard_normal((150, 8)), np.eye(150)[0], np.eye(150)[-2], np.zeros(150)]
    expected = on_matrix(graph.shift.toarray()) @ x
    result = apply_function(graph, function, x)
    assert error(result.y, expected) < 1e-7
    assert np.iscomplexobj(result.y) == (np.abs(expected.imag).max() > 1e-6)
    assert (
        error(apply_function(graph, on_matrix, x, on_matrices=True, tol=1e-12).y, expected) < 1e-11
    )


@pytest.mark.parametrize("time", [0, 1, 30])
@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_heat_is_within_its_estimate_of_the_error(rng, time, tol):
    graph = fd.graphs.knn(rng.random((2000, 2)), 5)
    x = rng.random(2000)
    result = heat(graph, x, time, tol=tol)
    actual = error(result.y, expm_multiply(-time * graph.laplacian("out").shift, x))
    assert actual <= result.error + 1e-13 <= tol + 1e-13
    assert result.y.sum() == pytest.approx(x.sum(), rel=10 * tol)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design(GRAPH, [1, 2], 3), "must be functions"),
        (lambda: design(GRAPH, lambda z: z[1:], 3), "each of 30 points, not 29"),
        (lambda: design(GRAPH, lambda z: z * np.nan, 3), "response must be finite"),
        (lambda: design(GRAPH, np.exp, 3, weights=0), "positive weight"),
        (lambda: design(GRAPH, np.exp, 3, disc=(0, -1)), "radius"),
        (lambda: match(GRAPH, np.eye(3), 3), r"shape \(30, 30\)"),
        (lambda: match(GRAPH, S, 3, kind="edge", n_probes=2), "n_probes must be at least"),
        (lambda: Rational(GRAPH, [1], [0, 0]), "not all zero"),
        (lambda: pagerank(GRAPH, np.zeros(30)), "positive value"),
        (lambda: pagerank(-S), "negative"),
        (lambda: apply_function(GRAPH, np.sum, S[0]), "returned"),
        (lambda: apply_function(GRAPH, lambda z: z / 0, S[0]), "not finite"),
        (lambda: heat(GRAPH, S[0], -1), "time"),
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


def test_heat_reaches_its_steady_state():
    graph = fd.graphs.erdos_renyi(200, 0.03)
    x = np.eye(200)[0]
    expected = scipy.linalg.expm(-1000 * graph.laplacian("out").shift.toarray()) @ x
    assert error(heat(graph, x, 1000).y, expected) < 1e-7


def test_a_gap_in_the_series_is_not_taken_for_its_end():
    x = np.eye(200)[0]
    result = apply_function(fd.graphs.cycle(200), lambda z: 1 + z**10, x)
    np.testing.assert_allclose(result.y, x + np.roll(x, 10), atol=1e-7)


def test_what_values_cannot_tell_on_an_acyclic_graph_is_reported():
    path = fd.graphs.path(30)
    x = np.eye(30)[0]
    expected = np.cumprod(np.r_[1, 100 / np.arange(1, 30)])
    assert error(apply_function(100 * path.shift, np.exp, x).y, expected) < 1e-7
    with pytest.warns(fd.ConvergenceWarning, match="on_matrices=True"):
        result = apply_function(path, lambda z: 1 / (1 - 2 * z), x)
    assert not result.converged
