"""The problem with the user's own terms."""

import cvxpy as cp
import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp.inverse import solve
from tests.planted import dense, digraph, error, optimum, sources
from tests.reference import draw

TAPS = np.array([1, 0.7, 0.4])


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_named_problems_are_special_cases(dtype, rng):
    graph = digraph(30, dtype=dtype)
    nodes = rng.permutation(30)[:20]
    x = draw(rng, (30, 2), dtype)
    y = draw(rng, (20, 2), dtype)
    general = solve(
        graph, y, taps=TAPS, nodes=nodes, penalty=lambda x, taps, y: 0.3 * cp.sum(cp.abs(x))
    )
    named = fd.inverse.deconvolve(fd.filters.Polynomial(graph, TAPS), y, nodes=nodes, alpha=0.3)
    assert general.objective == pytest.approx(named.objective.sum(), rel=1e-5)
    np.testing.assert_allclose(general.y[nodes], y, atol=1e-6)
    general = solve(graph, y, x=x, n_taps=4, nodes=nodes)
    assert error(general.taps, fd.inverse.identify_filter(graph, x, y, 4, nodes=nodes).taps) < 1e-5


def test_terms_on_the_output(rng):
    graph = digraph(30)
    seen = draw(rng, 30)
    result = solve(
        graph,
        taps=TAPS,
        loss=lambda y, prediction: cp.sum(cp.huber(y - prediction)),
        penalty=lambda x, taps, y: cp.norm1(x) + cp.sum_squares(y),
        constraints=lambda x, taps, y: [cp.abs(y - seen) <= 0.2, x >= 0],
    )
    x = cp.Variable(30, nonneg=True)
    y = cp.Variable(30)
    H = dense(fd.filters.Polynomial(graph, TAPS))
    objective = cp.sum(cp.huber(y - H @ x)) + cp.sum(x) + cp.sum_squares(y)
    assert result.objective == pytest.approx(optimum(objective, [cp.abs(y - seen) <= 0.2]), 1e-6)


def test_both_unknown_recovers_a_planted_truth(rng):
    graph = digraph(40)
    x = np.abs(sources(rng, 40, 3))
    result = solve(
        graph,
        fd.filters.Polynomial(graph, TAPS) @ x,
        n_taps=3,
        penalty=lambda x, taps, y: 0.02 * cp.norm1(x),
        constraints=lambda x, taps, y: [taps[0] == 1, x >= 0],
    )
    assert result.converged
    assert error(result.x, x) < 0.03
    assert error(result.taps, TAPS) < 0.03


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either taps, or n_taps"),
        ({"taps": [1], "penalty": lambda x, taps, y: -cp.norm1(x)}, "must be convex"),
        ({"taps": [1], "penalty": lambda x, taps, y: x}, "scalar"),
        ({"taps": [1], "penalty": 3}, "must be a function"),
        ({"taps": [1], "constraints": lambda x, taps, y: [x >= 1, x <= 0]}, "infeasible"),
        ({"taps": [1], "constraints": lambda x, taps, y: [True]}, "CVXPY constraints"),
        ({"n_taps": 2, "start": [1, 2, 3]}, r"shape \(2,\)"),
        ({"n_taps": 2, "x": np.ones((4, 2))}, "as many signals"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(fd.graphs.cycle(4), np.ones(4), **options)
