"""Conjugate gradients in the engine, against a sparse factorisation."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import fastdigsp as fd
from fastdigsp._solvers.linear.smoothing import Form, Problem, smooth
from tests.reference import diagonal, draw, random_shift

N = 1203


def form_and_matrix(rng, kind):
    shift = random_shift(rng, N, 4, complex if kind == "complex" else float)
    if kind in ("gram", "complex"):
        adjoint = sp.csr_array(shift.conj().T)
        taps = 0.5, 0, 1
        Q = diagonal(np.full(N, 0.5)) + adjoint @ shift
        matrices = [shift, adjoint]
    else:
        L = fd.Digraph.from_shift(abs(shift)).laplacian("symmetrized").shift
        taps = (0, 0.2, 0.8) if kind == "spline" else (0, 1, 0)
        Q = taps[1] * L + taps[2] * L @ L
        matrices = [L, L] if kind == "spline" else [L]
    stencils = [fd.Digraph.from_shift(matrix)._stencil for matrix in matrices]
    return Form(taps, Q.diagonal().real[:, None], *stencils), Q


@pytest.mark.parametrize("kind", ["laplacian", "spline", "gram", "complex"])
@pytest.mark.parametrize(("n_signals", "n_kinds"), [(1, 1), (19, 1), (19, 19), (2, 2)])
def test_each_signal_has_its_own_trust_weight_and_start(rng, kind, n_signals, n_kinds):
    form, Q = form_and_matrix(rng, kind)
    y = draw(rng, (N, n_signals), Q.dtype)
    trust = rng.uniform(0.1, 1, (N, n_kinds))
    weights = rng.uniform(0.5, 2, (1, n_kinds))
    scales = 1 / (trust + weights * form.diagonal)
    start = draw(rng, y.shape, y.dtype) if n_kinds > 1 else None
    found = smooth(Problem(form, y, trust, weights, scales, start), 1e-12, 500)
    assert found.converged.all()
    np.testing.assert_allclose(form.times(y), Q @ y, atol=1e-11)

    k = n_signals - 1
    mass = trust[:, k % n_kinds]
    system = sp.csc_array(diagonal(mass) + weights[0, k % n_kinds] * Q)
    np.testing.assert_allclose(found.x[:, k], spsolve(system, mass * y[:, k]), atol=1e-9)


def test_the_answer_does_not_depend_on_the_threads(rng):
    graph = fd.graphs.scale_free(30_000, 5)
    y = draw(rng, (30_000, 16))
    answers = []
    for n_threads in 1, 3:
        fd.set_num_threads(n_threads)
        answers.append(fd.sampling.denoise(graph, y, regularizer="dirichlet", alpha=0.5).x)
    np.testing.assert_array_equal(*answers)


def test_a_solve_that_is_cut_short_says_so(rng):
    form, _ = form_and_matrix(rng, "laplacian")
    y = np.column_stack([draw(rng, N), np.zeros(N)])
    ones = np.ones((1, 1))
    found = smooth(Problem(form, y, ones, ones, ones), 1e-12, 3)
    assert (found.converged.tolist(), found.n_iter) == ([False, True], 3)
