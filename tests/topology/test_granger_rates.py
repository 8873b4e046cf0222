"""Granger's test on series with trends and long memory, and on columns that depend on others."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from benchmarks import granger_rates
from fastdigsp.topology import granger, simulate_var
from fastdigsp.topology._data.tables import Table
from fastdigsp.topology._methods.f_tests import Regressors, conditional_squares, pairwise_squares

both_tests = pytest.mark.parametrize("conditional", [True, False])


@pytest.mark.parametrize(("order", "conditional"), [(1, True), (2, True), (1, False)])
def test_unrelated_series_rarely_have_an_edge(order, conditional):
    rates = [
        granger_rates.false_discovery_rate(draw, 12, order, conditional)
        for draw in granger_rates.UNRELATED.values()
    ]
    assert np.mean(rates) < 0.09
    assert max(rates) < 0.3


@both_tests
def test_edges_between_random_walks_are_found(conditional):
    false, power = granger_rates.planted_rates((500, 6, 1.0, 0.4), 20, 1, conditional)
    assert false < 0.12
    assert power > 0.95


def test_a_long_series_needs_no_correction_for_its_memory(rng):
    X = lfilter([1], [1, -0.8], rng.standard_normal((5000, 3)), axis=0)
    errors = [
        np.linalg.lstsq(np.c_[np.ones(4999), X[:-1, :k]], X[1:, 0], rcond=None)[1][0]
        for k in (2, 3)
    ]
    assert granger(X, 1).statistics[0, 2] == pytest.approx((errors[0] / errors[1] - 1) * 4995)


@both_tests
def test_a_trend_does_not_hide_an_edge(conditional):
    X = simulate_var(0.5 * np.eye(4, k=-1), 400) + np.outer(np.arange(400), [1, -2, 30, 0.1])
    found = granger(X, 1, conditional=conditional, fdr=0.001)
    np.testing.assert_array_equal(found.shift != 0, np.eye(4, k=-1))


@both_tests
def test_units_and_the_order_of_columns_do_not_matter(rng, conditional):
    X = np.c_[rng.standard_normal((200, 3)).cumsum(axis=0), rng.standard_normal((200, 2))]
    expected = granger(X, 2, conditional=conditional).statistics
    changed = ((X + 7) * np.geomspace(1e-8, 1e8, 5))[:, ::-1].astype(np.float32)
    found = granger(changed, 2, conditional=conditional).statistics
    np.testing.assert_allclose(found[::-1, ::-1], expected, atol=1e-3)


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(1, 3), st.booleans(), st.booleans())
def test_the_sums_of_squares_are_those_of_one_regression_for_each_pair(
    seed, order, has_forecast, conditional
):
    rng = np.random.default_rng(seed)
    past = rng.standard_normal((40, 4, order)) / 6
    present = rng.standard_normal((40, 4)) / 6
    persistent = np.flatnonzero(rng.random(4) < 0.6)
    stand_ins = np.zeros((40, 4, order + has_forecast))
    stand_ins[:, persistent] = rng.standard_normal(stand_ins[:, persistent].shape) / 6
    regressors = Regressors(past, np.zeros((4, order)), persistent, stand_ins[:, persistent])
    find = conditional_squares if conditional else pairwise_squares
    gains, errors = find(regressors, Table(present, None))

    def error(j, *blocks):
        design = np.hstack(blocks)
        rest = present[:, j] - design @ np.linalg.lstsq(design, present[:, j], rcond=None)[0]
        return rest @ rest

    for j, i in np.argwhere(1 - np.eye(4)):
        kept = [past[:, k] for k in range(4) if k == j or (conditional and k != i)]
        kept += [stand_ins[:, j]] if i in persistent else []
        tested = stand_ins[:, i, :order] if i in persistent else past[:, i]
        assert errors[j, i] == pytest.approx(error(j, *kept, tested))
        assert gains[j, i] == pytest.approx(error(j, *kept) - errors[j, i])


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.float16])
@pytest.mark.parametrize("level", [0, 30])
def test_dependent_columns_are_noticed_in_any_precision(dtype, level):
    X = simulate_var(0.6 * np.eye(3, k=-1), 400) + level
    assert granger(X.astype(dtype), 2, fdr=0.001).graph.n_edges == 2
    with pytest.raises(np.linalg.LinAlgError, match="column 3 are linearly dependent"):
        granger(np.c_[X, X[:, 0] - X[:, 2]].astype(dtype), 2)
