"""PyGSP's interpolation and simplex classification with the backend, beside those without it."""

import numpy as np
import pytest
import scipy.sparse as sp

from fastdigsp.interop._pygsp import learning
from tests.conftest import import_optional

from .test_pygsp import assert_same, make_graph
from .test_pygsp_graphs import without

pygsp = import_optional("pygsp")


@pytest.fixture(autouse=True)
def any_size(monkeypatch):
    monkeypatch.setattr(learning, "FEWEST_CYCLES", 0)


@pytest.mark.parametrize("lap_type", ["combinatorial", "normalized"])
@pytest.mark.parametrize("shape", [(), (3,), (20,)])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_interpolation(rng, lap_type, shape, scale):
    G = make_graph(lap_type=lap_type)
    mask = rng.random(G.N) < 0.2
    y = scale * rng.standard_normal((G.N, *shape))
    y[~mask] = np.nan
    x = without(
        pygsp.learning,
        "regression_tikhonov",
        lambda: pygsp.learning.regression_tikhonov(G, y, mask),
    )
    expected = pygsp.learning.regression_tikhonov(G, y, mask)
    np.testing.assert_allclose(x, expected, rtol=0, atol=1e-9 * scale)
    assert (x.shape, x.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_array_equal(x[mask], y[mask])


@pytest.mark.parametrize("tau", [0, -1, 0.5])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda y, M: (y[:, None], M),
        lambda y, M: (y.astype(int), M),
        lambda y, M: (y.astype(np.float32), M),
        lambda y, M: (y, M.astype(int)),
        lambda y, M: (y, M.astype(float)),
        lambda y, M: (y, 2.0 * M),
        lambda y, M: (y, M | True),
        lambda y, M: (y, M & False),
        lambda y, M: (0 * y, M),
        lambda y, M: (y[1:], M[1:]),
    ],
)
def test_odd_measurements(rng, spoil, tau):
    G = make_graph()
    y, M = spoil(5 * rng.standard_normal(G.N), rng.random(G.N) < 0.3)
    assert_same(lambda: pygsp.learning.regression_tikhonov(G, y, M, tau), 1e-5)


@pytest.mark.parametrize("bridge", [0, 1e-14, 1e-9, 1e-4, -0.1])
def test_a_cluster_that_hardly_sees_a_measurement(rng, bridge):
    """Its residual is tiny whatever its values, so the iteration must not be believed."""
    W = sp.block_diag([make_graph().W] * 2, "lil")
    W[39, 40] = bridge
    G = pygsp.graphs.Graph(W)
    y = 1 + rng.random(80)
    assert_same(lambda: pygsp.learning.regression_tikhonov(G, y, np.arange(80) < 10), 1e-9)


def test_a_long_path():
    G = pygsp.graphs.Path(2000)
    y = np.arange(2000.0)
    assert_same(lambda: pygsp.learning.regression_tikhonov(G, y, y % 1999 == 0), 1e-9)


@pytest.mark.parametrize("n_classes", [1, 2, 7])
@pytest.mark.parametrize("options", [{}, {"tau": 2, "rtol": 1e-9, "verbosity": "HIGH", "maxit": 9}])
def test_simplex_classification(rng, capsys, n_classes, options):
    import_optional("pyunlocbox")
    G = make_graph()
    mask = rng.random(G.N) < 0.4
    y = np.where(mask, rng.integers(n_classes, size=G.N), np.nan)
    options = options if n_classes > 1 else {"verbosity": "NONE"}  # its objective is rounding error

    def classify():
        return pygsp.learning.classification_tikhonov_simplex(G, y, mask, **options)

    expected = classify()
    printed = capsys.readouterr().out
    actual = without(pygsp.learning, "classification_tikhonov_simplex", classify)
    np.testing.assert_allclose(actual, expected, atol=1e-12)
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize("options", [{"tau": 0}, {"verbosity": "LOUD"}, {"unknown": 1}])
def test_simplex_errors(options):
    G = make_graph()
    y = np.arange(G.N) % 3
    assert_same(lambda: pygsp.learning.classification_tikhonov_simplex(G, y, y > 0, **options))


def test_values_whose_squares_vanish_are_left_to_pygsp(rng):
    G = make_graph()
    y = 1e-200 * rng.standard_normal(G.N)
    assert learning.regression_tikhonov(G, y, y > 0, 1) is NotImplemented
