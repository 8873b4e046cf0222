"""System identification."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp.inverse import _identify, identify_filter
from tests.planted import dense_powers, digraph, error, optimum
from tests.reference import draw


def design(graph, x, n_taps, nodes=slice(None)):
    return np.column_stack([(power @ x)[nodes].ravel() for power in dense_powers(graph, n_taps)])


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(60,), (60, 7)])
def test_planted_taps_are_recovered(shape, dtype, rng, monkeypatch):
    monkeypatch.setattr(_identify, "_MOST_ENTRIES", 700)
    graph = digraph(60, dtype=dtype)
    taps = draw(rng, 5, dtype)
    x = draw(rng, shape, dtype)
    y = fd.filters.Polynomial(graph, taps) @ x
    nodes = rng.permutation(60)[:20]
    result = identify_filter(graph, x, y[nodes], 5, nodes=nodes)
    assert error(result.taps, taps) < 1e-11
    assert error(result.filter @ x, y) < 1e-11
    assert result.rank == 5


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("alpha", [0, 0.01, 0.5, 1e4])
@pytest.mark.parametrize("weights", [None, [0, 1, 1, 4, 0.1, 9]])
def test_the_optimum_is_that_of_cvxpy(weights, alpha, dtype, rng):
    graph = digraph(40)
    x = draw(rng, (40, 2), dtype)
    nodes = rng.permutation(40)[:25]
    matrix = design(graph, x, 6, nodes)
    y = matrix @ [1, -2, 0, 3, 0, 0] + 0.1 * draw(rng, 50, dtype)
    result = identify_filter(
        graph, x, y.reshape(25, 2), 6, alpha=alpha, nodes=nodes, weights=weights
    )
    taps = cp.Variable(6, complex=dtype is complex)
    omega = weights or np.arange(1, 7)
    objective = cp.sum_squares(y - matrix @ taps) + alpha * (cp.abs(taps) @ np.array(omega))
    assert result.objective == pytest.approx(optimum(objective), rel=1e-6)
    taps.value = result.taps
    assert result.objective == pytest.approx(objective.value, rel=1e-9)


def test_the_prior_gives_exact_zeros(rng):
    graph = digraph(100)
    x = draw(rng, (100, 3))
    y = fd.filters.Polynomial(graph, [1, 0, 2]) @ x + 0.01 * draw(rng, x.shape)
    taps = identify_filter(graph, x, y, 8, alpha=0.3).taps
    assert np.flatnonzero(taps).tolist() == [0, 2]


def test_nearly_dependent_powers(rng):
    """The normal equations would square a condition number of over 1e8."""
    graph = fd.graphs.knn(rng.random((200, 2)), 12).normalized("in")
    x = draw(rng, 200)
    taps = draw(rng, 16)
    y = fd.filters.Polynomial(graph, taps) @ x
    result = identify_filter(graph, x, y, 16)
    assert result.condition_number > 1e8
    assert error(result.taps, taps) < 1e-14 * result.condition_number
    fresh = draw(rng, 200)
    assert error(result.filter @ fresh, fd.filters.Polynomial(graph, taps) @ fresh) < 1e-12


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 25), st.floats(-8, 1))
def test_the_optimality_conditions_hold_however_dependent(seed, n_taps, exponent):
    rng = np.random.default_rng(seed)
    graph = digraph(60)
    x = draw(rng, 60)
    y = draw(rng, 60)
    alpha = 10**exponent
    taps = identify_filter(graph, x, y, n_taps, alpha=alpha).taps
    matrix = design(graph, x, n_taps)
    weights = alpha * np.arange(1, n_taps + 1)

    def value(h):
        return np.square(y - matrix @ h).sum() + weights @ np.abs(h)

    rivals = taps + 10 ** rng.uniform(-6, 0, (200, 1)) * draw(rng, (200, n_taps)) * (
        rng.random((200, n_taps)) < 0.3
    )
    assert value(taps) <= min(map(value, rivals)) * (1 + 1e-8)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_of_the_shift_does_not_matter(scale, rng):
    graph = digraph(60)
    x = draw(rng, 60)
    taps = draw(rng, 6)
    found = identify_filter(scale * graph.shift, x, fd.filters.Polynomial(graph, taps) @ x, 6).taps
    assert error(found * scale ** np.arange(6), taps) < 1e-10


@pytest.mark.parametrize(
    ("graph", "nodes", "alpha", "rank"),
    [
        (fd.graphs.cycle(4), None, 0, 4),
        (fd.graphs.path(3), None, 0, 3),
        (digraph(9), [1, 2], 0.1, 2),
    ],
)
def test_too_many_taps_warn(graph, nodes, alpha, rank, rng):
    x = draw(rng, graph.n_nodes)
    y = draw(rng, len(nodes or graph.nodes))
    with pytest.warns(fd.IdentifiabilityWarning, match=f"only {rank} combinations of the 6 taps"):
        result = identify_filter(graph, x, y, 6, nodes=nodes, alpha=alpha)
    assert np.isfinite(result.taps).all()


def test_bad_input():
    graph = fd.graphs.cycle(4)
    x = np.arange(4.0)
    with pytest.raises(ValueError, match="x has 1 and y has 2"):
        identify_filter(graph, x, np.ones((4, 2)), 2)
    with pytest.raises(ValueError, match="x must be finite"):
        identify_filter(graph, x + np.inf, x, 2)
    with pytest.raises(ValueError, match="one for each tap"):
        identify_filter(graph, x, x, 2, weights=[1, 2, 3])
    with pytest.raises(OverflowError, match="normalized"):
        identify_filter(1e200 * graph.shift, x, x, 3)
    assert identify_filter(graph, x, x.astype(np.float32), 2).taps.dtype == np.float32
