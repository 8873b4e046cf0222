"""Regressions on a Gram matrix, in each build, against their conditions of optimality."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastdigsp._kernels.regression import support_rules
from fastdigsp._kernels.regression.nodewise import about_means
from fastdigsp._progress import Progress
from fastdigsp._solvers.sparse.nodewise import Moments, Settings, regress

pytestmark = pytest.mark.usefixtures("instruction_set")

N_SAMPLES = 400
N_GROUPS = 14


def planted(rng, group_size):
    """Three targets, each made of two groups of features."""
    X = rng.standard_normal((N_SAMPLES, N_GROUPS * group_size))
    truth = np.zeros((3, N_GROUPS, group_size))
    for k, rows in enumerate(truth):
        rows[[k, k + 7]] = 1 + rng.random((2, group_size))
    truth = truth.reshape(3, -1)
    return X, X @ truth.T + 0.1 * rng.standard_normal((N_SAMPLES, 3)), truth


def fitted(X, Y, settings, weights, **options):
    moments = Moments(X.T @ X / len(X), Y.T @ X / len(X), np.mean(Y**2, axis=0), len(X))
    with Progress("test", False) as bar:
        fit = regress(moments, settings, weights.__getitem__, bar, **options)
    assert not fit.n_unconverged
    assert_allclose(fit.errors, np.mean((Y - X @ fit.coefficients.T) ** 2, axis=0), rtol=1e-6)
    return fit.coefficients.toarray()


@pytest.mark.parametrize("has_twins", [False, True])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("group_size", [1, 3])
def test_the_group_lasso_is_stationary(rng, group_size, nonnegative, has_twins):
    X, Y, _ = planted(rng, group_size)
    if has_twins:  # which only Newton's method tells apart
        X[:, -group_size:] = X[:, :group_size] + 0.01 * X[:, -group_size:]
    weights = 1 + rng.random((3, N_GROUPS))
    weights[:, 5] = np.inf
    weights[:, 6] = 0
    b = fitted(X, Y, Settings(0.004, "bic", nonnegative, 1e-9), weights, group_size=group_size)

    slope = (Y - X @ b.T).T @ X / N_SAMPLES
    if nonnegative:
        assert b.min() == 0
        slope = np.where(b > 0, slope, np.maximum(slope, 0))
    b = b.reshape(3, N_GROUPS, -1)
    slope = slope.reshape(b.shape)
    lengths = np.linalg.norm(b, axis=2)
    is_in = lengths > 0
    assert not is_in[:, 5].any()
    assert (np.linalg.norm(slope[~is_in], axis=1) <= 0.004 * weights[~is_in] + 1e-7).all()
    bends = 0.004 * weights[is_in] / lengths[is_in]
    assert_allclose(slope[is_in], bends[:, None] * b[is_in], atol=1e-6)


@pytest.mark.parametrize("is_divisible", [False, True])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("group_size", [1, 3])
def test_the_criterion_refits_the_planted_support(rng, group_size, nonnegative, is_divisible):
    X, Y, truth = planted(rng, group_size)
    options = {"group_size": group_size, "is_divisible": is_divisible, "is_hedged": True}
    b = fitted(X, Y, Settings(None, "ebic", nonnegative), np.ones((3, N_GROUPS)), **options)
    for found, row, y in zip(b, truth, Y.T, strict=True):
        row[row != 0] = np.linalg.lstsq(X[:, row != 0], y, rcond=None)[0]
        assert_allclose(found, row)


@pytest.mark.parametrize("alpha", [None, 0.1])
def test_with_every_group_barred_nothing_is_fitted(rng, alpha):
    X, Y, _ = planted(rng, 1)
    assert not fitted(X, Y, Settings(alpha), np.full((3, N_GROUPS), np.inf)).any()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("stride", [1, 2, -1])
def test_sums_about_the_means(rng, order, stride):
    values = np.asarray(rng.standard_normal((22, 11)), order=order)[::stride, ::stride]
    probe = rng.standard_normal(len(values))
    centred = values - values.mean(axis=0)
    expected = (centred**2).sum(axis=0), probe @ centred
    assert_allclose(about_means(values, values.mean(axis=0), probe), expected)


def test_the_rules_of_a_search_take_numbers_or_arrays():
    assert support_rules.score(10, np.e, 3.0, 5) == pytest.approx(16)
    assert_allclose(support_rules.score(10, np.ones(2), 3.0, np.array([5, 10])), [6, 60])
    exhausted = support_rules.is_exhausted(100, np.array([81, 9, 9, 8]), 2, [0, 2, 1, 2], 4)
    assert exhausted.tolist() == [True, True, False, False]
