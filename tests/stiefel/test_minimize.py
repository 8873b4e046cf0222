"""The manifold optimiser, on problems whose minima are known."""

import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp.stiefel import minimize
from tests.reference import DTYPES, draw


def start(rng, shape, dtype=np.float64):
    return np.linalg.qr(draw(rng, shape, dtype))[0]


def hermitian(rng, shape, dtype=np.float64):
    a = draw(rng, shape, dtype)
    return a + a.conj().swapaxes(-1, -2)


def trace_of(a):
    return lambda x: ((x.conj() * (a @ x)).sum(axis=(-2, -1)).real, 2 * a @ x)


@pytest.mark.parametrize("method", ["qr", "polar", "cayley"])
@pytest.mark.parametrize("dtype", DTYPES)
def test_the_least_trace_is_the_sum_of_the_least_eigenvalues(rng, method, dtype):
    a = hermitian(rng, (40, 40), dtype)
    x = start(rng, (40, 4), dtype)
    before = x.copy()
    result = minimize(trace_of(a), x, method=method)
    assert result.converged
    assert result.x.dtype == dtype
    assert result.n_iter < 400
    expected = np.linalg.eigvalsh(a)[:4].sum()
    assert result.objective == pytest.approx(expected, rel=100 * float(np.finfo(dtype).eps))
    np.testing.assert_array_equal(x, before)


def test_the_problems_of_a_batch_have_their_own_scales(rng):
    a = hermitian(rng, (2, 3, 20, 20)) * np.logspace(-160, 160, 6).reshape(2, 3, 1, 1)
    result = minimize(trace_of(a), start(rng, (2, 3, 20, 3)))
    assert result.converged
    assert result.gradient_norm.shape == (2, 3)
    np.testing.assert_allclose(result.objective, np.linalg.eigvalsh(a)[..., :3].sum(axis=-1), 1e-12)


def test_one_value_couples_a_batch_and_finds_singular_vectors(rng):
    a = draw(rng, (12, 12))
    order = np.array([3.0, 2.0, 1.0])

    def objective(x):
        left, right = x
        return -np.trace(left.T @ a @ right * order), -np.stack((a @ right, a.T @ left)) * order

    result = minimize(objective, start(rng, (2, 12, 3)))
    assert result.objective == pytest.approx(-np.linalg.svd(a)[1][:3] @ order, rel=1e-12)


def test_a_minimum_at_which_the_whole_gradient_vanishes(rng):
    a = draw(rng, (30, 10))
    target = start(rng, (10, 3))

    def objective(x):
        error = a @ (x - target)
        return (error**2).sum(), 2 * a.T @ error

    result = minimize(objective, start(rng, (10, 3)))
    assert result.converged
    np.testing.assert_allclose(result.x, target, atol=1e-6)
    assert minimize(objective, target * (1 + 1e-6)).objective < 1e-25


def test_a_steep_start_does_not_loosen_the_tolerance(rng):
    trace = trace_of(np.diag(np.arange(1.0, 9)))

    def objective(x):
        value, gradient = trace(x)
        return np.exp(3 * value), 3 * np.exp(3 * value) * gradient

    assert trace(minimize(objective, start(rng, (8, 3))).x)[0] == pytest.approx(6)
    stiff = trace_of(np.diag(np.float32([1, 2, 3, 4, 5, 6, 7, 1e4])))
    assert minimize(stiff, start(rng, (8, 3), np.float32)).objective == pytest.approx(6, abs=1e-3)


def test_it_backs_off_where_the_objective_is_undefined():
    def objective(x):
        return (np.nan, x * np.nan) if x[0, 0] < 0.99 else (-x[0, 0] - x[1, 0] / 10, [[-1], [-0.1]])

    result = minimize(objective, [[0.999], [-0.0447]])
    np.testing.assert_allclose(result.x[:, 0], np.array([1, 0.1]) / 1.01**0.5, atol=1e-7)


@pytest.mark.parametrize("limit", [{"max_iter": 3}, {"max_time": 0}])
def test_stopping_short_warns_and_returns_the_best_point(rng, limit):
    objective = trace_of(hermitian(rng, (30, 30)))
    x = start(rng, (30, 2))
    with pytest.warns(fd.ConvergenceWarning, match="did not reach tol"):
        result = minimize(objective, x, **limit)
    assert not result.converged
    assert result.objective == pytest.approx(objective(result.x)[0])
    assert result.objective <= objective(x)[0] + 1e-12


def test_a_wrong_gradient_ends_with_a_warning(rng):
    objective = trace_of(hermitian(rng, (8, 8)))
    with pytest.warns(fd.ConvergenceWarning, match="check that the gradient"):
        minimize(lambda x: (objective(x)[0], -objective(x)[1]), start(rng, (8, 2)), max_iter=200)


def test_a_kink_is_not_taken_for_rounding(rng):
    a = draw(rng, (12, 6))
    with pytest.warns(fd.ConvergenceWarning, match="did not reach tol"):
        result = minimize(
            lambda x: (np.abs(a @ x).sum(), a.T @ np.sign(a @ x)), start(rng, (6, 1)), max_iter=600
        )
    assert not result.converged
    assert result.gradient_norm > 0.01


def test_nor_is_a_wall_that_a_trial_step_meets():
    def objective(x):
        wall = np.exp(min(1000 * (x[1, 0] - 0.05), 200))
        return wall - x[1, 0], np.array([[0], [1000 * wall - 1]])

    result = minimize(objective, [[1.0], [0.0]], tol=1e-6)
    assert result.converged
    assert result.x[1, 0] == pytest.approx(0.05 - np.log(1000) / 1000)


def test_a_bar_is_shown_only_when_asked_for(rng, capsys):
    objective = trace_of(hermitian(rng, (8, 8)))
    x = start(rng, (8, 2))
    minimize(objective, x)
    assert capsys.readouterr() == ("", "")
    minimize(objective, x, progress=True)
    assert "minimize" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("objective", "x", "error", "message"),
    [
        (lambda x: (0, x), np.ones((3, 2)), ValueError, "orthonormal columns"),
        (lambda x: (0, x), np.ones((0, 3, 2)), ValueError, "is empty"),
        (lambda x: 0.0, np.eye(3, 2), TypeError, "return a pair"),
        (lambda x: (0, x.T), np.eye(3, 2), ValueError, r"gradient of shape \(3, 2\)"),
        (lambda x: (np.nan, x), np.eye(3, 2), ValueError, "value at the start must be finite"),
        (lambda x: (1j, x), np.eye(3, 2), TypeError, "real value"),
        (None, np.eye(3, 2), TypeError, "must be a function"),
    ],
)
def test_bad_input(objective, x, error, message):
    with pytest.raises(error, match=message):
        minimize(objective, x)
