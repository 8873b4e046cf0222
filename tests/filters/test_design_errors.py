"""A design reports the error of the filter that it returns, and spare taps do no harm."""

import pickle
import re

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, expm_multiply

import fastdigsp as fd
from fastdigsp.filters import Chebyshev, design, match
from tests.planted import dense, error

GRAPHS = {
    "defective": fd.graphs.erdos_renyi(50, 0.05, seed=2).normalized("out"),
    "acyclic": fd.graphs.random_acyclic(30, 0.2, seed=1),
    "heavy acyclic": fd.Digraph.from_shift(40 * fd.graphs.random_acyclic(25, 0.15).shift),
    "raw": fd.graphs.erdos_renyi(70, 0.3),
    "many parts": fd.graphs.erdos_renyi(60, 0.015),
    "negated Laplacian": fd.Digraph.from_shift(-fd.graphs.scale_free(60, 2).laplacian("out").shift),
}


def assert_is_true(found, wanted):
    actual = error(dense(found.filter), wanted)
    assert found.error == pytest.approx(actual, rel=0.3, abs=1e-11)
    return actual


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("method", ["design", "match"])
def test_more_taps_bring_the_exponential_nearer(name, method):
    graph = GRAPHS[name]
    wanted = scipy.linalg.expm(graph.shift.toarray())
    errors = []
    for n_taps in 3, 10, 90:
        found = (
            design(graph, np.exp, n_taps) if method == "design" else match(graph, wanted, n_taps)
        )
        assert found.taps.shape == (n_taps,)
        errors.append(assert_is_true(found, wanted))
    assert errors[1] < errors[0]
    assert errors[2] < 1e-11


@pytest.mark.parametrize("name", ["defective", "acyclic", "raw"])
@pytest.mark.parametrize("kind", ["node", "edge"])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_variant_filters_with_spare_taps_in_any_unit(name, kind, unit):
    shift = GRAPHS[name].shift[:30, :30]
    wanted = scipy.linalg.expm(shift.toarray())
    assert assert_is_true(match(unit * shift, wanted, 45, kind=kind), wanted) < 1e-10


@settings(max_examples=20)
@given(
    st.integers(1, 16),
    st.floats(0, 0.4),
    st.integers(1, 40),
    st.integers(-8, 8),
    st.integers(0, 99),
)
def test_the_error_of_a_resolvent_is_true_on_any_graph(n, density, n_taps, exponent, seed):
    graph = fd.graphs.erdos_renyi(n, density, seed=seed)
    pole = 2 * max(graph.spectral_radius(), 1)
    unit = 10.0**exponent
    found = design(unit * graph.shift, lambda z: 1 / (pole - z / unit), n_taps)
    assert_is_true(found, np.linalg.inv(pole * np.eye(n) - graph.shift.toarray()))


def test_taps_on_an_acyclic_graph_are_the_taylor_series():
    taps = design(fd.graphs.path(5), lambda z: np.log(1 + z), 7).taps
    np.testing.assert_allclose(taps, [0, 1, -1 / 2, 1 / 3, -1 / 4, 0, 0], atol=1e-12)


def test_a_step_is_flat_at_a_defective_eigenvalue():
    graph = fd.Digraph.from_edges([0, 0, 1, 2], [0, 1, 2, 3])  # a loop feeds a path
    found = design(graph, lambda z: z.real > 0.5, 6)
    assert assert_is_true(found, np.outer(np.ones(4), np.eye(4)[0])) < 1e-12


@pytest.mark.parametrize("name", ["defective", "acyclic"])
def test_other_ways_to_ask_for_the_same_filter(name):
    graph = GRAPHS[name]
    shift = graph.shift.toarray()
    wanted = scipy.linalg.expm(shift)
    for options in (
        {"points": np.linalg.eigvals(shift)},
        {"weights": lambda z: 1 + np.abs(z)},
        {"disc": (0, 2)},
    ):
        assert assert_is_true(design(graph, np.exp, 60, **options), wanted) < 1e-11


def test_a_disc_that_is_too_small_shows_in_the_error():
    graph = GRAPHS["acyclic"]
    found = design(graph, np.exp, 12, disc=(0, 0.01))
    assert assert_is_true(found, scipy.linalg.expm(graph.shift.toarray())) > 1e-6


def test_a_response_that_an_acyclic_graph_cannot_see():
    graph = GRAPHS["acyclic"]
    with pytest.warns(fd.IdentifiabilityWarning, match="only multiplies") as caught:
        design(graph, lambda z: z.real > 1, 5)
    radius = float(re.search(r"disc=\(0, (.*)\)", str(caught[0].message))[1])
    assert design(graph, lambda z: z.real > 1, 5, disc=(0, radius)).taps[1] > 0
    assert design(graph, lambda z: 2, 3).taps == pytest.approx([2, 0, 0])


def test_a_response_that_knows_only_the_eigenvalues():
    gains = np.arange(6.0)
    shift = np.diag(np.linspace(1, 2, 6))
    np.testing.assert_allclose(
        design(shift, lambda z: gains, 6).filter @ np.ones(6), gains, atol=1e-9
    )


def test_single_precision_signals_survive_a_sensitive_recurrence(rng):
    L = fd.graphs.scale_free(120, 3).laplacian("symmetrized")
    x = rng.standard_normal((120, 2)).astype(np.float32)
    H = pickle.loads(pickle.dumps(design(L, lambda z: np.exp(-z), 60).filter))
    for each in H, H.T:
        assert (each @ x).dtype == np.float32
        assert error(each @ x, expm_multiply(-L.shift, x.astype(float))) < 1e-5


@pytest.mark.parametrize("name", ["raw", "acyclic", "Laplacian"])
def test_beyond_the_dense_limit(rng, name):
    shift = {
        "raw": lambda: fd.graphs.erdos_renyi(2100, 0.005).shift,
        "acyclic": lambda: fd.graphs.random_acyclic(2100, 0.004).shift,
        "Laplacian": lambda: -fd.graphs.erdos_renyi(2100, 0.002).laplacian("in").shift,
    }[name]()
    x = rng.standard_normal((2100, 16))
    wanted = expm_multiply(shift, x)

    def multiply(v):
        return expm_multiply(shift, v)

    operator = LinearOperator(shift.shape, multiply, matmat=multiply, dtype=float)
    rough = design(shift, np.exp, 6)
    assert rough.error == pytest.approx(error(rough.filter @ x, wanted), rel=0.5)
    for found in design(shift, np.exp, 50), match(shift, operator, 50):
        assert max(found.error, error(found.filter @ x, wanted)) < 1e-10


def function_of(L, response):
    values, vectors = np.linalg.eigh(L.shift.toarray())
    return vectors * response(values) @ vectors.conj().T


@pytest.mark.parametrize("kind", ["symmetrized", "magnetic"])
@pytest.mark.parametrize("response", [lambda z: np.exp(-5 * z), lambda z: 1 / (1 + 3 * z)])
def test_chebyshev_tells_its_error_and_how_many_taps_are_enough(kind, response):
    L = fd.graphs.erdos_renyi(60, 0.15).laplacian(kind)
    wanted = function_of(L, response)
    with pytest.warns(fd.ConvergenceWarning, match="Raise n_taps to") as caught:
        H = Chebyshev.from_response(L, response, 8)
    percent, n_taps = re.search(r"(\d+)%.*to (\d+)", str(caught[0].message)).groups()
    assert int(percent) == pytest.approx(100 * min(error(dense(H), wanted), 1), abs=1)
    assert error(dense(Chebyshev.from_response(L, response, int(n_taps))), wanted) < 0.01


def test_chebyshev_names_other_causes_of_a_bad_fit():
    L = fd.graphs.scale_free(80, 3).laplacian("symmetrized")
    top = np.linalg.eigvalsh(L.shift.toarray())[-1]
    for response, options, message in [
        (lambda z: z < 3, {}, "has a jump"),
        (lambda z: np.stack((z, np.exp(-9 * z))), {}, "Raise n_taps"),
        (lambda z: np.exp(3 * z), {}, "holds just the spectrum"),
        (lambda z: np.exp(-9 * z), {"interval": (0, top / 2)}, "diverges"),
    ]:
        with pytest.warns(fd.ConvergenceWarning, match=message):
            Chebyshev.from_response(L, response, 10, **options)

    H = Chebyshev.from_response(L, lambda z: np.exp(3 * z), 60, interval=(0, top))
    assert error(dense(H), function_of(L, lambda z: np.exp(3 * z))) < 1e-6


def test_chebyshev_is_judged_on_the_spectrum():
    """A complete graph has only the eigenvalues 0 and 10, and these are interpolation points."""
    L = fd.Digraph.from_shift(1 - np.eye(10)).laplacian("symmetrized")
    reach = 5 / np.cos(np.pi / 4)
    H = Chebyshev.from_response(L, lambda z: z < 4, 2, interval=(5 - reach, 5 + reach))
    np.testing.assert_allclose(dense(H), 0.1)
