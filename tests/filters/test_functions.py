"""Functions of the shift."""

import numpy as np
import pytest
import scipy.linalg

import fastdigsp as fd
from fastdigsp.filters import apply_function
from tests.planted import digraph, error

GRAPH = digraph(30, 4)
S = GRAPH.shift.toarray()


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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: apply_function(GRAPH, np.sum, S[0]), "returned"),
        (lambda: apply_function(GRAPH, lambda z: z / 0, S[0]), "not finite"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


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
