"""Structural equation models, beside CVXPY and planted graphs."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp.topology import SEM, KernelSEM, edge_metrics, random_network, simulate_sem


def optimum(X, U, alpha, *, regressors=None, absent=None, nonnegative=False, fit_intercept=True):
    n_samples, n = X.shape
    S = cp.Variable((n, n))
    omega = cp.Variable(n)
    intercept = cp.Variable((1, n))
    residual = X - (X if regressors is None else regressors) @ S.T - U @ cp.diag(omega)
    residual -= np.full((n_samples, 1), float(fit_intercept)) @ intercept
    barred = np.eye(n, dtype=bool) | (False if absent is None else absent)
    loss = cp.sum_squares(residual) / (2 * n_samples) + alpha * cp.sum(cp.abs(S))
    problem = cp.Problem(cp.Minimize(loss), [S[barred] == 0] + [S >= 0] * nonnegative)
    return problem.solve(cp.CLARABEL), S.value, omega.value


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("nonnegative", [True, False])
@pytest.mark.parametrize(("alpha", "n_samples"), [(0.1, 60), (0.0, 60), (0.05, 9)])
def test_the_optimum_is_that_of_cvxpy(rng, alpha, n_samples, nonnegative, fit_intercept):
    X, U = simulate_sem(random_network(10, 2), n_samples, input_weights=np.arange(10) / 5)
    X = X * rng.uniform(0.5, 2, 10) + 1
    U = U + 0.5 * (np.arange(10) > 0)
    options = {"absent": rng.random((10, 10)) < 0.2, "nonnegative": nonnegative}
    options["fit_intercept"] = fit_intercept
    model = SEM(alpha, tol=1e-7, max_iter=10**6, **options).fit(X, exogenous=U)
    value, S, omega = optimum(X, U, alpha, **options)
    loss = np.square(X - model.predict(X, exogenous=U)).sum() / (2 * n_samples)
    assert loss + alpha * np.abs(model.shift_).sum() == pytest.approx(value, rel=1e-6)
    assert model.objective_ == pytest.approx(value, rel=1e-6)
    np.testing.assert_allclose(model.shift_, S, atol=3e-3)
    np.testing.assert_allclose(model.input_weights_[1:], omega[1:], atol=1e-2)


def test_two_stages_regress_on_what_the_inputs_explain():
    X, U = simulate_sem(random_network(8, 2), 100)
    X = X - X.mean(axis=0)
    U = U - U.mean(axis=0)
    _, S, omega = optimum(X, U, 0.05, regressors=U @ np.linalg.lstsq(U, X, rcond=None)[0])
    model = SEM(0.05, method="two_stage", tol=1e-7).fit(X, exogenous=U)
    np.testing.assert_allclose(model.shift_, S, atol=1e-4)
    np.testing.assert_allclose(model.input_weights_, omega, atol=1e-4)


def test_two_stages_remove_the_bias_of_feedback():
    graph = fd.Digraph.from_edges([0, 1, 2], [1, 2, 0], [0.8, 0.7, -0.6])
    X, U = simulate_sem(graph, 20_000, noise=1.5)
    errors = {
        method: np.abs(SEM(0.0, method=method).fit(X, U).shift_ - graph.shift.toarray()).max()
        for method in ("least_squares", "two_stage")
    }
    assert errors["two_stage"] < 0.05 < 0.2 < errors["least_squares"]


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize("noise", [0, 0.1, 0.5, 1])
def test_the_default_finds_a_planted_graph(noise, signed):
    graph = random_network(100, 3, signed=signed, seed=3)
    X, U = simulate_sem(graph, 2000, noise=noise)
    model = SEM().fit(X, exogenous=U)
    assert edge_metrics(graph, model).f1 >= 0.95
    assert np.abs(model.input_weights_ - 1).max() < 0.15


@given(st.integers(0, 1000), st.floats(0.01, 1), st.booleans())
def test_the_conditions_of_optimality_hold(seed, alpha, nonnegative):
    rng = np.random.default_rng(seed)
    n_samples = rng.integers(6, 40)
    n = rng.integers(2, 30)
    X = rng.standard_normal((n_samples, n)) @ rng.standard_normal((n, n)) / np.sqrt(n)
    U = rng.standard_normal(X.shape)
    model = SEM(alpha, nonnegative=nonnegative, tol=1e-8, max_iter=10**6).fit(X, U)
    residual = X - model.predict(X, U)
    pull = residual.T @ X / n_samples * (1 - np.eye(n))
    S = model.shift_
    assert (pull if nonnegative else np.abs(pull)).max() <= alpha + 1e-6
    np.testing.assert_allclose(pull[S != 0], alpha * np.sign(S[S != 0]), atol=1e-6)
    np.testing.assert_allclose((residual * U).mean(axis=0), 0, atol=1e-9)


def test_the_default_does_not_depend_on_units(rng):
    X, U = simulate_sem(random_network(20, 2), 500)
    units = 10.0 ** rng.uniform(-8, 8, 20)
    scaled = SEM().fit(X * units, U * units[::-1]).shift_
    np.testing.assert_allclose(scaled * units / units[:, None], SEM().fit(X, U).shift_, atol=1e-7)


@pytest.mark.parametrize("weights", [[1, 0, 1], [0, 1, 1], [1, 1, 0]])
def test_a_node_without_an_input_keeps_its_edges(weights):
    S = np.diag([0.8, 0.8], -1)
    model = SEM().fit(*simulate_sem(S, 20_000, input_weights=weights))
    np.testing.assert_allclose(model.shift_, S, atol=0.03)
    np.testing.assert_allclose(model.input_weights_, weights, atol=0.03)


def test_a_deep_acyclic_graph_with_strong_edges(rng):
    S = np.zeros((100, 100))
    for j in range(3, 100):
        S[j, rng.choice(j, 3, replace=False)] = rng.uniform(0.5, 1.5, 3) * rng.choice([-1, 1], 3)
    assert edge_metrics(S, SEM().fit(*simulate_sem(S, 2000))).f1 > 0.9


def test_direction_needs_an_input_at_one_end():
    graph = fd.Digraph.from_edges(list("ab"), list("bc"), 0.8)
    X, U = simulate_sem(graph, 3000, input_weights=[1, 0, 0])
    X, U = (pd.DataFrame(values, columns=graph.nodes) for values in (X, U))
    with pytest.warns(fd.IdentifiabilityWarning, match=r"Direction.*\('b', 'c'\)"):
        model = SEM().fit(X, exogenous=U[["a"]])
    assert model.input_weights_[0] > 0
    assert not model.input_weights_[1:].any()


@pytest.mark.parametrize("kernel", ["polynomial", "gaussian"])
def test_the_kernel_optimum_is_that_of_cvxpy_on_full_kernel_matrices(kernel):
    X, U = simulate_sem(random_network(4, 1), 30, function=np.cos)
    z = ((X - X.mean(axis=0)) / X.std(axis=0)).T[..., None]
    alpha = 0.02
    total = 0
    grams = (1 + z * z.swapaxes(1, 2)) ** 2
    grams = grams if kernel == "polynomial" else np.exp(-np.square(z - z.swapaxes(1, 2)) / 2)
    values, vectors = np.linalg.eigh(grams)
    roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    for j in range(4):
        parts = {i: cp.Variable(30) for i in range(4) if i != j}
        rest = cp.Variable(2)
        fit = sum(roots[i] @ part for i, part in parts.items()) + rest[0] * U[:, j] + rest[1]
        loss = cp.sum_squares(X[:, j] - fit) / 60 + alpha * sum(map(cp.norm, parts.values()))
        total += cp.Problem(cp.Minimize(loss)).solve(cp.CLARABEL)
    model = KernelSEM(alpha, kernel=kernel, tol=1e-7).fit(X, U)
    assert model.objective_ == pytest.approx(total, rel=1e-5)
    np.testing.assert_allclose((X - model.predict(X, U)).mean(axis=0), 0, atol=1e-9)


def test_the_linear_kernel_is_sem():
    X, U = simulate_sem(random_network(12, 2), 200)
    np.testing.assert_allclose(
        KernelSEM(0.05, kernel="linear").fit(X, U).shift_, SEM(0.05).fit(X, U).shift_, atol=1e-9
    )


@pytest.mark.parametrize("kernel", ["polynomial", "gaussian"])
def test_kernels_find_the_edges_that_sem_misses(kernel):
    graph = random_network(30, 2)
    X, U = simulate_sem(graph, 1500, function=np.cos)
    assert edge_metrics(graph, KernelSEM(kernel=kernel).fit(X, U)).f1 > 0.9
    assert edge_metrics(graph, SEM().fit(X, U)).recall < 0.5


def test_bad_inputs_are_named():
    X, U = simulate_sem(random_network(5, 1), 40)
    with pytest.raises(ValueError, match="39 samples, but X has 40"):
        SEM().fit(X, exogenous=U[1:])
    with pytest.raises(ValueError, match="must have 5 columns, not 4"):
        SEM().fit(X, exogenous=U[:, 1:])
    with pytest.raises(ValueError, match="two_stage needs exogenous"):
        SEM(method="two_stage").fit(X)
    with pytest.raises(ValueError, match="different orders"):
        SEM().fit(pd.DataFrame(X), exogenous=pd.DataFrame(U)[::-1])
    with pytest.raises(ValueError, match="no sign"):
        KernelSEM(nonnegative=True).fit(X, U)
    with pytest.warns(fd.ConvergenceWarning, match="SEM did not"):
        SEM(1e-3, max_iter=1).fit(X, U)
