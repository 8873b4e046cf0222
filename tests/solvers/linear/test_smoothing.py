"""Conjugate gradients in the engine, against a sparse factorisation."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import fastdigsp as fd
from fastdigsp._solvers.linear import smoothing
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


@pytest.fixture
def drafts(monkeypatch):
    """Lets small problems begin in single precision, and lists those that did."""
    begun = []
    draft = smoothing._Resident.draft
    monkeypatch.setattr(smoothing, "_FEWEST_DRAFT_BYTES", 0)
    monkeypatch.setattr(smoothing._Resident, "draft", lambda *a: begun.append(1) or draft(*a))
    return begun


@pytest.mark.parametrize("kind", ["laplacian", "spline", "gram", "complex"])
@pytest.mark.parametrize("tol", [1e-4, 1e-12])
def test_steps_in_single_precision_cost_no_accuracy(rng, drafts, kind, tol):
    form, Q = form_and_matrix(rng, kind)
    y = draw(rng, (N, 13), Q.dtype)
    y[:, 3] = 0
    weights = rng.uniform(0.05, 0.2, (1, 13))
    scales = 1 / (1 + weights * form.diagonal)
    found = smooth(Problem(form, y, np.ones((1, 1)), weights, scales), tol, 500)
    assert drafts
    assert found.converged.all()

    def size(x):
        return np.linalg.norm(np.sqrt(scales) * (y - x - weights * (Q @ x)), axis=0)

    assert (size(found.x) <= 1.01 * tol * size(y)).all()


@pytest.mark.parametrize(("unit", "size"), [(1e-60, 1), (1e60, 1), (1, 1e-30), (1, 1e30)])
def test_sizes_beyond_single_precision_stay_in_double(rng, drafts, unit, size):
    L = fd.Digraph.from_shift(abs(random_shift(rng, N, 4))).laplacian("symmetrized").shift
    form = Form((0, 1, 0), unit * L.diagonal()[:, None], fd.Digraph.from_shift(unit * L)._stencil)
    y = size * draw(rng, (N, 8))
    ones = np.ones((1, 1))
    found = smooth(Problem(form, y, ones, ones / unit, 1 / (1 + form.diagonal / unit)), 1e-10, 500)
    assert not drafts
    np.testing.assert_allclose(found.x + L @ found.x, y, atol=1e-7 * size)


def test_steps_in_single_precision_count_towards_the_limit(rng, drafts):
    form, _ = form_and_matrix(rng, "laplacian")
    ones = np.ones((1, 1))
    found = smooth(Problem(form, draw(rng, (N, 8)), ones, ones, 1 / (1 + form.diagonal)), 1e-9, 3)
    assert (len(drafts), found.converged.any(), found.n_iter) == (1, False, 3)
