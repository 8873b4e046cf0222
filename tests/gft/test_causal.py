"""The causal transform against the dense inverse of I - S."""

import pickle
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import LinAlgWarning

import fastdigsp as fd


def random_dag(rng, n=30, dtype=float):
    """Its nodes are not in topological order."""
    shift = np.tril(rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.2), -1).astype(dtype)
    if shift.dtype.kind == "c":
        shift *= np.exp(1j * rng.random((n, n)))
    order = rng.permutation(n)
    return shift[order][:, order]


@pytest.mark.parametrize("weights", [float, complex])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
@pytest.mark.parametrize("batch", [(), (0,), (11,)])
def test_both_directions(rng, weights, dtype, batch):
    S = random_dag(rng, dtype=weights)
    T = pickle.loads(pickle.dumps(fd.gft.causal(S)))
    x = rng.standard_normal((30, *batch)).astype(dtype)
    tol = 1000 * np.finfo(dtype).eps
    expected = {T.forward: x - S @ x, T.inverse: np.linalg.inv(np.eye(30) - S) @ x}
    for method, wanted in expected.items():
        found = method(x)
        assert found.dtype == (np.result_type(dtype, np.complex64) if weights is complex else dtype)
        np.testing.assert_allclose(found, wanted, atol=tol, rtol=tol)


def test_labels_go_both_ways():
    graph = fd.Digraph.from_edges(["spring", "brook"], ["brook", "sea"], weights=[0.5, 2])
    T = fd.gft.causal(graph)
    at = graph.positions(["spring", "brook", "sea"])
    assert T.forward(pd.Series({"sea": 7, "spring": 4, "brook": 3}))[at].tolist() == [4, 1, 1]
    assert T.inverse(pd.Series({"sea": 1, "spring": 4, "brook": 1}))[at].tolist() == [4, 3, 7]
    assert T.inverse({"spring": 4})[at].tolist() == [4, 2, 4]


def test_a_long_river_is_a_running_sum(rng):
    c = rng.integers(-5, 6, 200_000)
    T = fd.gft.causal(fd.graphs.path(c.size))
    np.testing.assert_array_equal(T.inverse(c), np.cumsum(c))
    np.testing.assert_array_equal(T.forward(np.cumsum(c)), c)


@pytest.mark.parametrize("seed", range(20))
def test_the_error_shows_a_cycle_along_the_edges(seed):
    rng = np.random.default_rng(seed)
    S = (rng.random((12, 12)) < 0.25) * rng.choice([-1, 1j], (12, 12))
    np.fill_diagonal(S, 0)
    with pytest.raises(ValueError, match="acyclic") as error:
        fd.gft.causal(fd.Digraph.from_shift(S, nodes=[f"n{k}" for k in range(12)]))
    cycle = [int(k) for k in re.findall(r"'n(\d+)'", str(error.value))]
    assert cycle[0] == cycle[-1]
    assert len(set(cycle)) == len(cycle) - 1 >= 2
    assert all(S[target, source] for source, target in pairwise(cycle))


def test_a_self_loop_and_a_long_cycle():
    with pytest.raises(ValueError, match="self-loop: 1 → 1"):
        fd.gft.causal(fd.Digraph.from_edges([0, 1], [1, 1]))
    with pytest.raises(ValueError, match=r"cycle of 5,000 edges: 0 → 1 → .* → \.\.\. → 0\."):
        fd.gft.causal(fd.graphs.cycle(5000))


def test_too_many_paths_draw_a_warning_only_where_they_swamp_the_result(rng):
    T = fd.gft.causal(np.tril(np.ones((80, 80)), -1))
    np.testing.assert_allclose(T.inverse(np.ones(80)), 2.0 ** np.arange(80))
    with pytest.warns(LinAlgWarning, match="normalized"):
        T.inverse(T.forward(rng.standard_normal(80)))


def test_deconvolution_takes_the_synthesis(rng):
    T = fd.gft.causal(0.5 * random_dag(rng, 60))
    c = np.zeros(60)
    c[[7, 40]] = 2, -1
    np.testing.assert_allclose(fd.inverse.deconvolve(T.synthesis, T.inverse(c)).x, c, atol=1e-6)


def test_deconvolve_points_a_transform_to_sparse_recovery():
    with pytest.raises(TypeError, match=r"not a transform.*reconstruct_sparse"):
        fd.inverse.deconvolve(fd.gft.causal(fd.graphs.path(4)), np.ones(4))
