"""Fitting taps, and the test of fit."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import fastdigsp as fd
from fastdigsp.stationary import Process, fit, goodness_of_fit

GRAPH = fd.topology.random_network(20, 3, radius=0.8)


def exact_signals(covariance):
    """As many as there are nodes, with just this for their sample covariance."""
    return np.linalg.cholesky(covariance) * np.sqrt(len(covariance))


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.sampled_from(["fir", "ar"]),
    st.sampled_from(["moments", "likelihood"]),
    st.booleans(),
    st.sampled_from([0, 0.3]),
)
def test_an_exact_covariance_gives_the_taps(seed, model, method, is_complex, noise):
    rng = np.random.default_rng(seed)
    taps = np.r_[1, rng.uniform(-0.6, 0.6, 2) * np.exp(1j * rng.random(2) if is_complex else 0)]
    root = rng.standard_normal((20, 40)) / 6
    options = {"model": model, "input_covariance": [1, root @ root.T][seed % 2]}
    covariance = Process(GRAPH, taps, **options).covariance()
    x = exact_signals(covariance + noise**2 * np.eye(20))
    result = fit(GRAPH, x, 3, method=method, noise=noise, **options)
    np.testing.assert_allclose(result.taps, taps, atol=1e-5)
    np.testing.assert_allclose(result.process.covariance(), covariance, atol=1e-3)


@pytest.mark.parametrize(
    ("model", "method"), [("fir", "moments"), ("fir", "likelihood"), ("ar", "likelihood")]
)
def test_the_optimum_is_that_of_a_dense_search(model, method):
    x = Process(GRAPH, [2, -1, 0.5], model=model).sample(30)

    def objective(taps):
        C = Process(GRAPH, taps, model=model).covariance()
        if method == "moments":
            return np.linalg.norm(C - x @ x.T / 30)
        return -2 * multivariate_normal(cov=C).logpdf(x.T).mean() / 20 - np.log(2 * np.pi)

    best = scipy.optimize.minimize(objective, [2, -1, 0.5], method="Nelder-Mead", tol=1e-7)
    result = fit(GRAPH, x, 3, model=model, method=method)
    np.testing.assert_allclose(result.taps, best.x, atol=1e-4)
    assert method == "moments" or result.objective == pytest.approx(best.fun)


@pytest.mark.parametrize("model", ["fir", "ar"])
def test_a_large_graph_needs_no_matrix_and_few_signals(model):
    graph = fd.graphs.erdos_renyi(30_000, 1e-4).normalized("in")
    x = Process(graph, [1, -0.5, 0.3], model=model, input="bernoulli").sample(4)
    tracemalloc.start()
    taps = fit(graph, x, 3, model=model).taps
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(taps, [1, -0.5, 0.3], atol=0.04)
    assert peak < 30_000**2 / 2


def test_a_few_signals_give_a_better_covariance_than_their_own():
    process = Process(fd.topology.random_network(100, 3), [1, 1.5, 0.8])
    x = process.sample(10)
    C = process.covariance()
    fitted = fit(process.graph, x, 3).process.covariance()
    assert np.linalg.norm(fitted - C) < 0.1 * np.linalg.norm(x @ x.T / 10 - C)


def test_on_a_cycle_the_taps_have_minimum_phase():
    cycle = fd.graphs.cycle(16)
    x = exact_signals(Process(cycle, np.convolve([0.5, 1], [1, -0.3])).covariance())
    np.testing.assert_allclose(fit(cycle, x, 3).taps, np.convolve([1, 0.5], [1, -0.3]), atol=1e-6)


@pytest.mark.parametrize("model", ["fir", "ar"])
def test_units_do_not_matter(model):
    x = Process(GRAPH, [1, 0.6, 0.3], model=model).sample(50)
    scaled = 1e9 * GRAPH.shift
    taps = fit(scaled, 1e-20 * x, 3, model=model).taps * (1e20 if model == "fir" else 1e-20)
    np.testing.assert_allclose(taps * [1, 1e9, 1e18], fit(GRAPH, x, 3, model=model).taps, rtol=1e-5)
    assert fit(GRAPH, x.astype(np.float32), 2, model=model).taps.dtype == np.float32


def test_dependent_powers_are_reported():
    path = fd.graphs.path(3)
    x = exact_signals(Process(path, [1, 0.5, 0.2]).covariance())
    with pytest.warns(fd.IdentifiabilityWarning, match="Only 3 of the 5"):
        np.testing.assert_allclose(fit(path, x, 5).taps, [1, 0.5, 0.2, 0, 0], atol=1e-7)


@pytest.mark.parametrize(
    ("signals", "options", "message"),
    [
        (np.ones((3, 20)), {}, "transposed"),
        (np.full((20, 2), np.nan), {}, r"signals\[0, 0\] is nan"),
        (np.zeros((20, 2)), {}, "zero"),
        (np.ones((20, 0)), {}, "0 realisations"),
        (np.ones(20), {"n_taps": 21}, "at most the 20 values"),
        (np.ones(20), {"noise": 2}, "leaves nothing"),
        (np.ones(20), {"model": "arma"}, "model must be one of"),
    ],
)
def test_bad_input_is_named(signals, options, message):
    with pytest.raises(ValueError, match=message):
        fit(GRAPH, signals, **{"n_taps": 2} | options)


@pytest.mark.parametrize("is_fitted", [False, True])
def test_p_values_are_not_too_small_under_the_model(is_fitted):
    """The rate at 5% takes far more trials: see benchmarks/calibration.py."""
    process = Process(GRAPH, [1, 0.7])
    pvalues = []
    for seed in range(40):
        x = process.sample(8, seed=seed)
        tested = fit(GRAPH, x, 2) if is_fitted else process
        pvalues.append(goodness_of_fit(tested, x, n_draws=99, seed=seed).pvalue)
    assert np.sum(np.less_equal(pvalues, 0.05)) <= 6
    assert 0.35 < np.mean(pvalues) < 0.7


def test_wrong_taps_directions_and_graphs_are_found():
    x = Process(GRAPH, [1, 0.9, 0.6]).sample(200)
    other = fd.topology.random_network(20, 3, seed=1)
    wrong = (
        Process(GRAPH, [1, 0.7, 0.6]),
        fit(GRAPH, x, 2),
        fit(GRAPH.reverse(), x, 3),
        fit(other, x, 3),
    )
    assert [goodness_of_fit(each, x, n_draws=99).pvalue for each in wrong] == [0.01] * 4
    assert goodness_of_fit(fit(GRAPH, x, 3), x, n_draws=99).pvalue > 0.05


def test_the_likelihood_crosses_singular_filters():
    graph = fd.graphs.erdos_renyi(60, 0.07).normalized("in")
    x = Process(graph, [0.05, 1, 0.5]).sample(200, seed=1)
    np.testing.assert_allclose(
        fit(graph, x, 3, method="likelihood").taps, [0.05, 1, 0.5], atol=0.03
    )


def with_hubs(n, n_edges):
    """Unit weights, and degrees with a heavy tail."""
    chances = 1 / np.arange(1, n + 1) ** 0.7
    ends = np.random.default_rng(0).choice(n, (2, n_edges), p=chances / chances.sum())
    return fd.Digraph.from_edges(*ends, nodes=np.arange(n))


@pytest.mark.parametrize(
    ("graph", "model"),
    [
        (fd.graphs.erdos_renyi(80, 0.25), "fir"),
        (fd.graphs.erdos_renyi(400, 0.05), "ar"),
        (with_hubs(200, 2000), "fir"),
        (with_hubs(200, 2000), "ar"),
        (with_hubs(4000, 20_000), "fir"),
    ],
)
def test_the_default_finds_taps_on_a_graph_that_was_not_normalised(graph, model):
    x = Process(graph, [1, -0.7, 0.4], model=model).sample(20)
    np.testing.assert_allclose(fit(graph, x, 3, model=model).taps, [1, -0.7, 0.4], atol=0.08)


@settings(max_examples=5)
@given(st.integers(0, 999), st.booleans(), st.sampled_from([0, 0.3]))
def test_whitening_keeps_an_exact_covariance_exact(seed, is_complex, noise):
    rng = np.random.default_rng(seed)
    graph = fd.graphs.erdos_renyi(20, 0.3, seed=seed)
    taps = np.r_[1, rng.uniform(-0.6, 0.6, 2) * np.exp(1j * rng.random(2) if is_complex else 0)]
    variances = rng.uniform(0.5, 2, 20)
    covariance = Process(graph, taps, input_covariance=variances).covariance()
    x = exact_signals(covariance + noise**2 * np.eye(20))
    result = fit(graph, x, 3, noise=noise, input_covariance=variances)
    np.testing.assert_allclose(result.taps, taps, atol=1e-5)


def test_a_true_model_is_accepted_on_a_graph_that_was_not_normalised():
    graph = fd.graphs.erdos_renyi(30, 0.4)
    pvalues = []
    for seed in range(12):
        x = Process(graph, [1, 0.6, 0.4]).sample(10, seed=seed)
        pvalues.append(goodness_of_fit(fit(graph, x, 3), x, n_draws=99, seed=seed).pvalue)
    assert np.sum(np.less_equal(pvalues, 0.05)) <= 2
    assert 0.3 < np.mean(pvalues) < 0.75


def test_variances_and_noise_may_be_given_by_label():
    graph = fd.Digraph.from_edges(list("ab"), list("bc"))
    process = Process(graph, [1], input_covariance={"c": 9, "a": 1, "b": 4})
    np.testing.assert_allclose(process.covariance(), np.diag([1, 4, 9]))
    found = fd.stationary.wiener(process, [10, 2], nodes=["c", "a"], noise={"a": 1, "c": 3})
    np.testing.assert_allclose(found.x, [1, 0, 5])


def test_the_order_of_a_few_hundred_nodes_does_not_matter(rng):
    shift = fd.graphs.erdos_renyi(200, 0.05).shift.toarray()
    graph = fd.Digraph.from_shift(shift)
    x = fd.stationary.Process(graph, [1, 0.05, 0.002]).sample(10, seed=0)
    order = rng.permutation(200)
    other = fd.Digraph.from_shift(shift[order][:, order])
    expected = fd.stationary.fit(graph, x, 3).taps
    np.testing.assert_allclose(fd.stationary.fit(other, x[order], 3).taps, expected, atol=1e-5)
