"""Heat diffusion, by each of its methods."""

import gc
import weakref

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import expm_multiply
from scipy.stats import poisson

import fastdigsp as fd
from fastdigsp.filters import heat
from fastdigsp.filters._diffusion import choice
from tests.planted import digraph, error

KINDS = ["in", "out", "symmetrized", "random_walk", "chung", "magnetic"]


@pytest.fixture(params=["series", "whole matrix", "implicit"])
def method(request, monkeypatch):
    monkeypatch.setattr(choice, "_SHORT_SERIES", np.inf if request.param == "series" else -1)
    if request.param == "implicit":
        monkeypatch.setattr(choice, "_SMALL_GRAPH", 0)
        monkeypatch.setattr(choice, "_LARGEST_DENSE", 0)
        monkeypatch.setattr(choice, "by_series", None)
    return request.param


def tangled(n=80, seed=0):
    """Sources, sinks, self-loops, an isolated node, and two cycles that nothing leaves."""
    shift = digraph(n, 2.5, seed).shift.toarray()
    shift[:, :8] = 0
    shift[0] = 0
    shift[[2, 3, 1, 5, 4], [1, 2, 3, 4, 5]] = 1, 2, 3, 0.5, 1
    shift[[6, 20], [6, 20]] = 4
    return shift


def by_expm(graph, kind, time, x):
    return scipy.linalg.expm(-time * graph.laplacian(kind).shift.toarray()) @ x


@pytest.mark.parametrize("time", [0.3, 12, 900])
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_is_within_its_error(rng, method, kind, time):
    graph = fd.Digraph.from_shift(tangled())
    x = np.c_[rng.standard_normal(80), rng.random(80), np.eye(80)[30], np.zeros(80)]
    expected = by_expm(graph, kind, time, x)
    result = heat(graph, x, time, laplacian=kind)
    sizes = np.maximum(np.linalg.norm(expected, axis=0), 1e-3 * np.linalg.norm(x, axis=0))
    assert result.converged
    assert result.objective == result.error.max() <= 1e-8
    assert (np.linalg.norm(result.y - expected, axis=0) <= (result.error + 2e-12) * sizes).all()
    if kind != "magnetic":
        assert result.y[:, 1:].min() >= 0
    if kind in ("out", "symmetrized"):
        np.testing.assert_allclose(result.y.sum(axis=0), x.sum(axis=0), rtol=1e-11)


@pytest.mark.parametrize("time", [1e-20, 0.3, 5, 20, 21])
@pytest.mark.parametrize("degree", [1, 1e-7])
def test_equal_out_degrees_keep_the_sign_of_what_is_nearly_gone(rng, degree, time):
    graph = fd.Digraph.from_shift(degree * fd.Digraph.from_shift(tangled()).normalized("out").shift)
    x = np.c_[rng.standard_normal(80), np.eye(80)]
    expected = by_expm(graph, "out", time / degree, x)
    result = heat(graph, x, time / degree)
    errors = np.linalg.norm(result.y - expected, axis=0) / np.linalg.norm(expected, axis=0)
    assert (errors <= result.error + 1e-14).all()
    assert result.objective <= 1e-8
    assert result.y[:, 1:].min() >= 0
    np.testing.assert_allclose(result.y.sum(axis=0), x.sum(axis=0), rtol=1e-13)
    np.testing.assert_allclose(result.y[:, 1:].diagonal(), expected[:, 1:].diagonal(), rtol=1e-4)


@settings(max_examples=40)
@given(st.integers(1, 12), st.sampled_from(KINDS), st.floats(0, 50), st.integers(0, 99))
def test_small_graphs_and_complex_signals(n, kind, time, seed):
    rng = np.random.default_rng(seed)
    graph = fd.Digraph.from_shift(rng.random((n, n)) * (rng.random((n, n)) < 0.3))
    x = rng.standard_normal(n) + 1j * rng.standard_normal(n)
    result = heat(graph, x, time, laplacian=kind)
    np.testing.assert_allclose(result.y, by_expm(graph, kind, time, x), atol=1e-7)


@pytest.mark.parametrize("time", [0, 1, 30])
@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_heat_is_within_its_estimate_of_the_error(rng, time, tol):
    graph = fd.graphs.knn(rng.random((2000, 2)), 5)
    x = rng.random(2000)
    result = heat(graph, x, time, tol=tol)
    actual = error(result.y, expm_multiply(-time * graph.laplacian("out").shift, x))
    assert actual <= result.error + 1e-13 <= tol + 1e-13
    assert result.y.sum() == pytest.approx(x.sum(), rel=1e-13)


def test_the_bound_holds_where_the_heat_gathers_late():
    """From the leaves of a binary tree, it meets at the root only after the last term."""
    children = np.arange(1, 2**13 - 1)
    graph = fd.Digraph.from_edges(children, (children - 1) // 2)
    x = np.r_[0, children >= 2**12 - 1]
    result = heat(graph, x, 2, tol=1e-3)
    expected = expm_multiply(-2 * graph.laplacian("out").shift, x.astype(float))
    assert error(result.y, expected) <= result.error <= 1e-3


def test_an_impulse_travels_down_a_path_as_a_poisson_process():
    x = np.zeros(5000)
    x[0] = 1
    result = heat(fd.graphs.path(5000), x, 4100)
    assert error(result.y, poisson.pmf(np.arange(5000), 4100)) < 1e-9


def test_a_signal_that_fades_keeps_its_relative_accuracy():
    wave = np.cos(np.pi * np.arange(50))
    result = heat(fd.graphs.cycle(50), wave, 5)
    assert error(result.y, np.exp(-10) * wave) <= result.error <= 1e-8
    gone = heat(fd.graphs.cycle(50), wave, 100)
    assert gone.converged
    assert np.abs(gone.y).max() < 1e-14


@pytest.mark.parametrize("method", ["whole matrix", "implicit"], indirect=True)
@pytest.mark.parametrize("kind", ["in", "out"])
@pytest.mark.parametrize(
    ("scale", "dtype"), [(1e4, np.float32), (1e12, float), (1e30, np.float32), (1e300, float)]
)
def test_huge_weights_give_the_steady_state(rng, method, kind, scale, dtype):
    shift = (scale * tangled()).astype(dtype)
    x = rng.random(80).astype(dtype)
    expected = by_expm(fd.Digraph.from_shift(shift.astype(float) / scale), kind, 1e4, x)
    result = heat(shift, x, 1e9, laplacian=kind)
    assert result.converged
    assert result.y.dtype == dtype
    assert error(result.y, expected) <= result.error + 1e-11 < 2e-7


def test_heat_reaches_its_steady_state():
    graph = fd.graphs.erdos_renyi(200, 0.03)
    x = np.eye(200)[0]
    expected = scipy.linalg.expm(-1000 * graph.laplacian("out").shift.toarray()) @ x
    assert error(heat(graph, x, 1000).y, expected) < 1e-7


def test_a_slow_leak_between_fast_cycles():
    """Each pair is mixed at once, so half of the first is at the leak."""
    graph = fd.Digraph.from_edges([0, 1, 2, 3, 1], [1, 0, 3, 2, 2], [1e15] * 4 + [1])
    left = np.exp(-1.5)
    expected = [left / 2, left / 2, (1 - left) / 2, (1 - left) / 2]
    np.testing.assert_allclose(heat(graph, [1, 0, 0, 0], 3).y, expected, rtol=1e-12)


def test_a_hub_with_raw_degrees(rng):
    """The hub empties at once, and its leaves then drain at their own slow rates."""
    leaves = np.arange(2, 5002)
    rates = rng.uniform(0.001, 0.1, 5000)
    sources = np.r_[0 * leaves, leaves]
    graph = fd.Digraph.from_edges(sources, np.r_[leaves, leaves**0], np.r_[leaves**0, rates])
    result = heat(graph, np.r_[1, np.zeros(5001)], 100)
    held = np.exp(-100 * rates) / (5000 - rates)
    assert error(result.y, np.r_[0, 1 - held.sum(), held]) <= result.error <= 1e-8
    assert result.n_iter < 60


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_the_size_of_the_signal_does_not_matter(rng, scale):
    graph = digraph(50)
    x = rng.standard_normal(50)
    result = heat(graph, scale * x, 3)
    assert error(result.y / scale, by_expm(graph, "out", 3, x)) <= result.error <= 1e-8


@pytest.mark.parametrize("factor", [-1, 1j])
def test_signed_and_complex_weights(rng, factor):
    shift = digraph(60).shift * np.where(rng.random((60, 60)) < 0.3, factor, 1)
    graph = fd.Digraph.from_shift(shift)
    x = rng.standard_normal(60)
    assert error(heat(graph, x, 4).y, by_expm(graph, "out", 4, x)) < 1e-8


def test_limits_that_cannot_be_met_are_reported(rng):
    graph = digraph(200)
    x = rng.standard_normal(200)
    with pytest.warns(fd.ConvergenceWarning, match="Raise max_iter"):
        short = heat(graph, x, 20, max_iter=3)
    assert (short.converged, short.n_iter) == (False, 3)
    with pytest.warns(fd.ConvergenceWarning, match="Rounding"):
        assert not heat(graph, x, 20, tol=0).converged


@pytest.mark.parametrize("kind", ["in", "out"])
def test_nothing_is_kept_but_the_operator(rng, kind):
    graph = digraph(50).normalized(kind)
    x = rng.random(50)
    first = heat(graph, x, 2).y
    x *= 2
    np.testing.assert_array_equal(heat(graph, x, 2).y, 2 * first)
    assert not np.shares_memory(heat(graph, x, 0).y, x)
    assert heat(graph, np.empty((50, 0)), 1).y.shape == (50, 0)

    alive = weakref.ref(graph)
    del graph
    gc.collect()
    assert alive() is None


def test_bad_input_is_named():
    graph = fd.graphs.cycle(3)
    with pytest.raises(ValueError, match="time"):
        heat(graph, [1, 0, 0], -1)
    with pytest.raises(ValueError, match=r"x\[1\] is inf"):
        heat(graph, [1, np.inf, 0], 1)
    with pytest.raises(ValueError, match="Shorten the time"):
        heat(-sp.csr_array(graph.shift), [1, 0, 0], 1e4)
