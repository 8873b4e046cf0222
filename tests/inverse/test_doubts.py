"""Answers that the data do not support are put right, or else draw a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp._solvers.sparse.support import dense_input
from fastdigsp.inverse import (
    blind_alternating,
    blind_deconvolve,
    blind_multichannel,
    deconvolve,
    locate_sources,
)
from tests.planted import dense, digraph, error, sources
from tests.reference import draw

TAPS = [1, 0.8, 0.5]


@pytest.fixture(scope="module")
def H():
    return fd.filters.Polynomial(digraph(), TAPS)


@pytest.mark.parametrize("is_formed", [True, False])
def test_a_dense_input_is_recovered_beside_a_sparse_one(is_formed, H, rng, monkeypatch):
    if not is_formed:
        monkeypatch.setattr(dense_input, "_MOST_ENTRIES", 0)
    x = np.column_stack((draw(rng, 150), sources(rng, 150, 5)))
    result = deconvolve(H, H @ x)
    assert result.converged
    assert error(result.x, x) < 1e-8
    assert (result.alpha > 0).tolist() == [False, True]
    assert error(deconvolve(H, H @ abs(x), nonnegative=True).x, abs(x)) < 1e-8


def test_temperatures_are_recovered_on_the_raw_graph(data):
    states = pd.read_csv(data / "us_states/states.csv")
    edges = pd.read_csv(data / "us_states/edges.csv")
    graph = fd.Digraph.from_edges(edges.iloc[:, 0], edges.iloc[:, 1], nodes=states["abbr"])
    H = fd.filters.Polynomial(graph, TAPS)
    x = states["temp_f"].to_numpy()
    assert error(deconvolve(H, H @ x).x, x) < 1e-8


def test_an_input_that_nothing_determines_draws_a_warning(H, rng):
    y = H @ draw(rng, 150)
    with pytest.warns(fd.IdentifiabilityWarning, match="No sparse answer.*more nodes"):
        deconvolve(H, y[:100], nodes=range(100))
    with pytest.warns(fd.IdentifiabilityWarning, match="No sparse answer"):
        locate_sources(H, y)
    with pytest.warns(fd.IdentifiabilityWarning, match="No sparse answer"):
        fd.sampling.reconstruct_sparse(dense(H), range(100), y[:100])
    with pytest.warns(fd.IdentifiabilityWarning, match="answer is zero"):
        deconvolve(H, draw(rng, 150))


def test_a_few_sources_in_much_noise_stay_sparse(H, rng):
    x = sources(rng, 150, 4, 20)
    result = deconvolve(H, H @ x + 0.2 * draw(rng, x.shape))
    assert np.count_nonzero(result.x, axis=0).max() <= 6
    assert error(result.x, x) < 0.3


def test_noise_through_a_weak_filter_is_seldom_inverted_in_silence(rng):
    H = fd.filters.Polynomial(digraph(100), [1, 0.2])
    n_silent = 0
    for y in draw(rng, (12, 100)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            n_silent += deconvolve(H, y).alpha == 0 and not caught
    assert n_silent <= 3


@pytest.mark.filterwarnings("ignore:No sparse answer")
def test_sources_that_the_noise_hides_do_not_make_the_rest_dense(rng):
    H = fd.filters.Polynomial(digraph(100), [1, 0.5, 0.25])
    x = np.zeros((100, 12))
    x[[3, 20, 41, 66, 90]] = [[2.2], [-2], [1.2], [-1], [1]]
    y = H @ x + 0.4 * draw(rng, x.shape)
    found = np.column_stack([deconvolve(H, column).x for column in y.T])
    assert np.median(np.count_nonzero(found, axis=0)) <= 5
    assert error(found, x) < 0.8


@pytest.mark.parametrize("form", [lambda H: H, dense])
def test_sources_that_feed_the_same_nodes_are_named(form):
    graph = fd.Digraph.from_edges([0, 1, *range(2, 11)], [2, 2, *range(3, 12)], nodes=range(12))
    H = fd.filters.Polynomial(graph, TAPS)
    y = H @ np.eye(12)[0]
    with pytest.warns(fd.IdentifiabilityWarning, match="source (0 from 1|1 from 0)"):
        locate_sources(form(H), y[2:], nodes=range(2, 12))
    assert locate_sources(form(H), y[1:], nodes=range(1, 12)).nodes.tolist() == [0]


@settings(max_examples=12)
@given(st.integers(1, 30), st.sampled_from([deconvolve, blind_deconvolve, blind_alternating]))
def test_max_iter_holds_and_stopping_short_is_told(max_iter, method):
    rng = np.random.default_rng(max_iter)
    H = fd.filters.Polynomial(digraph(60), TAPS)
    y = H @ sources(rng, 60, 3) + 0.01 * draw(rng, 60)
    arguments = (H, y) if method is deconvolve else (H.graph, y, 3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = method(*arguments, max_iter=max_iter)
    assert result.n_iter <= max_iter
    assert result.converged != any(each.category is fd.ConvergenceWarning for each in caught)

    found = H if method is deconvolve else fd.filters.Polynomial(H.graph, result.taps)
    assert result.objective == pytest.approx(np.square(y - found @ result.x).sum())


def test_a_loose_tolerance_saves_steps(H, rng):
    y = H @ sources(rng, 150, 6) + 0.01 * draw(rng, 150)
    assert deconvolve(H, y, tol=0.3).n_iter < deconvolve(H, y).n_iter


@pytest.mark.parametrize("seed", [2, 5, 8])
def test_restarts_fit_channels_seen_at_few_nodes(seed):
    rng = np.random.default_rng(seed)
    graph = digraph(50, seed=seed)
    bank = fd.filters.Polynomial(graph, draw(rng, (3, 3)))
    y = (bank @ draw(rng, 50)).reshape(3, 50).T
    assert blind_multichannel(graph, y[:31], 3, nodes=range(31)).objective < 1e-12


def test_unrelated_channels_draw_a_warning(rng):
    with pytest.warns(fd.IdentifiabilityWarning, match="No common input"):
        blind_multichannel(digraph(80), draw(rng, (80, 3)), 2, tol=1e-3)
