"""The methods behind the sweeps, each on a block that calls for it."""

import numpy as np
import pytest
import scipy.sparse as sp

import fastdigsp as fd
from fastdigsp._solvers.linear.components.peeling import peel
from fastdigsp._solvers.linear.elimination import Elimination
from tests.components import chained, with_weights
from tests.planted import error
from tests.reference import draw


@pytest.fixture
def no_sparse_factors(monkeypatch):
    """Every block is taken to be too well knit for sparse elimination."""

    class Unaffordable(Elimination):
        def __init__(self, matrix):
            super().__init__(matrix)
            self.is_cheap = self.is_mesh_like = self.is_feasible = False

    monkeypatch.setattr("fastdigsp._solvers.linear.components.hard_block.Elimination", Unaffordable)


@pytest.fixture
def no_factors(monkeypatch, no_sparse_factors):
    """And too large for dense elimination."""
    monkeypatch.setattr("fastdigsp._solvers.linear.components.hard_block._DENSE_BYTES", 0)


@pytest.mark.parametrize("weights", ["out", "complex"])
def test_peeling_leaves_an_equivalent_core(rng, weights):
    shift = with_weights(chained(rng, [1500], degree=1), weights, rng)
    matrix = sp.eye_array(1500, format="csr") - 0.9 * shift
    b = draw(rng, (1500, 2), complex)
    peeling = peel(matrix)
    assert peeling.core.shape[0] <= 1000
    for peeled, whole in (peeling, matrix), (peeling.adjoint(), matrix.conj().T):
        core = peeled.core.toarray()
        x = peeled.solve(b, lambda rest, core=core: np.linalg.solve(core, rest))
        assert error(whole @ x, b) < 1e-11


def test_peeling_takes_no_small_pivot():
    ring = fd.graphs.cycle(1500).shift
    assert not peel(ring + 1e-3 * sp.eye_array(1500)).rounds


@pytest.mark.parametrize("damping", [0.9999, 1 - 1e-10])
def test_a_hub_with_long_loops_is_peeled_and_factorised(rng, damping):
    knit = sp.coo_array(chained(rng, [3000], degree=1))
    loops = np.column_stack((np.arange(20), np.arange(3000, 9000).reshape(20, 300), np.arange(20)))
    sources = np.r_[knit.col, loops[:, :-1].ravel(), loops[:, 1:].ravel()]
    targets = np.r_[knit.row, loops[:, 1:].ravel(), loops[:, :-1].ravel()]
    graph = fd.Digraph.from_edges(sources, targets)
    ranks = fd.filters.pagerank(graph, damping=damping)
    walked = damping * (graph.normalized("out").shift @ ranks)
    assert np.abs(walked + (1 - damping) / 9000 - ranks).sum() < 1e-13


@pytest.mark.usefixtures("no_factors")
def test_gmres_solves_a_stiff_laplacian(rng):
    L = fd.Digraph.from_shift(chained(rng, [300])).laplacian("in")
    x = rng.standard_normal(300)
    y = fd.filters.Rational(L, [1], [1, 1e8], allow_unstable=True) @ x
    assert error(y, np.linalg.solve(np.eye(300) + 1e8 * L.shift, x)) < 1e-5


@pytest.mark.usefixtures("no_factors")
def test_least_squares_solves_where_eigenvalues_surround_the_root(rng):
    ring = fd.graphs.cycle(400)
    x = rng.standard_normal(400)
    y = fd.filters.Rational(ring, [1], [1, -2], allow_unstable=True) @ x
    assert error(y, np.fft.ifft(np.fft.fft(x) / np.fft.fft([1, -2], 400)).real) < 1e-9


@pytest.mark.usefixtures("no_factors")
def test_a_singular_block_that_cannot_be_factorised_is_an_error(rng):
    L = fd.Digraph.from_shift(chained(rng, [300])).laplacian("in")
    H = fd.filters.Rational(L, [1], [0, 1], allow_unstable=True)
    with pytest.raises(np.linalg.LinAlgError, match="may be singular"):
        H @ (L.shift @ rng.standard_normal(300))


@pytest.mark.usefixtures("no_sparse_factors")
def test_dense_factors_decide_where_iteration_fails(rng):
    L = fd.Digraph.from_shift(chained(rng, [300])).laplacian("in")
    with pytest.raises(np.linalg.LinAlgError, match="is singular"):
        fd.filters.Rational(L, [1], [0, 1], allow_unstable=True) @ np.ones(300)

    graph = fd.graphs.erdos_renyi(1200, 5 / 1200).normalized("out")
    x = rng.standard_normal((1200, 2))
    y = fd.filters.Rational(graph, [1], [1, -6], allow_unstable=True) @ x
    assert error(y - 6 * (graph.shift @ y), x) < 1e-9


@pytest.mark.parametrize("denominator", [[1, -3], [1, 0.8, 5]])
def test_each_column_of_a_batch_is_solved_to_its_own_size(rng, denominator):
    graph = fd.graphs.erdos_renyi(60, 0.1)
    x = rng.standard_normal((60, 6))
    sizes = np.array([1, 1e-100, 1e100, 1, 0, np.nan])
    y = fd.filters.Rational(graph, [1], denominator, allow_unstable=True) @ (x * sizes)
    residual = fd.filters.Polynomial(graph, denominator) @ (y[:, :4] / sizes[:4]) - x[:, :4]
    assert np.abs(residual).max() < 1e-9
    assert not y[:, 4].any()
    assert np.isnan(y[:, 5]).all()
