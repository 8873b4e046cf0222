"""Arnoldi's process and GMRES on panels in the engine's layout."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import gmres as scipy_gmres

import fastdigsp as fd
from fastdigsp import _kernels
from fastdigsp._kernels.runtime.dispatch import load_build
from fastdigsp._kernels.shift import krylov
from fastdigsp._solvers.linear.krylov.gmres import gmres
from fastdigsp._solvers.linear.krylov.panel_arnoldi import PanelArnoldi
from tests.planted import digraph, error
from tests.reference import draw


def arnoldi(graph, x, n_steps):
    ((_, vectors),) = krylov.in_groups(graph._stencil, x)
    process = PanelArnoldi(vectors, x)
    for _ in range(n_steps):
        process.step()
    return process


@pytest.mark.parametrize("build", _kernels.INSTRUCTION_SETS)
@pytest.mark.parametrize(
    ("dtype", "n_signals"), [(float, 1), (float, 3), (float, 8), (complex, 1), (complex, 3)]
)
def test_the_basis_is_orthonormal_and_the_matrix_is_that_in_it(
    rng, monkeypatch, build, dtype, n_signals
):
    monkeypatch.setattr(krylov, "_build", load_build("shift._gram_schmidt", build))
    graph = fd.Digraph.from_shift(digraph(2203, dtype=dtype).shift + 30 * sp.eye_array(2203))
    x = draw(rng, (2203, n_signals), dtype)
    process = arnoldi(graph, x, 35)
    bases = np.stack([process.combined(np.tile(row, (n_signals, 1))) for row in np.eye(36)]).T
    for signal, basis, norm, matrix in zip(
        x.T, bases, process.norms, process.hessenberg, strict=True
    ):
        assert error(norm * basis[:, 0], signal) < 1e-14
        assert error(basis.conj().T @ basis, np.eye(36)) < 1e-13
        assert error(basis @ matrix, graph.shift @ basis[:, :-1]) < 1e-13


def test_each_column_is_exhausted_in_its_own_time():
    process = arnoldi(fd.graphs.path(6), np.eye(6, 4, -3), 2)
    assert process.ranks.tolist() == [3, 2, 1, 0]
    assert process.is_exhausted.tolist() == [False, True, True, True]


def test_threads_and_the_order_of_the_engine_change_nothing(rng):
    graph = fd.graphs.knn(rng.random((20_000, 2)), 4).normalized("in")
    x = rng.standard_normal((20_000, 8))
    results = []
    for n_threads in 1, 3:
        fd.set_num_threads(n_threads)
        results.append(fd.filters.apply_function(graph, np.exp, x).y)
    np.testing.assert_array_equal(*results)
    assert error(results[0], sp.linalg.expm_multiply(graph.shift, x)) < 1e-8


@pytest.mark.parametrize("dtype", [float, complex])
def test_gmres_is_that_of_scipy(rng, dtype):
    system = fd.Digraph.from_shift(1.05 * sp.eye_array(300) - digraph(300, dtype=dtype).shift)
    b = draw(rng, (300, 11), dtype)
    b[:, 4] = 0
    fit = gmres(system._stencil, b, 1e-11, 500)
    assert error(fit.x, np.linalg.solve(system.shift.toarray(), b)) < 1e-9
    assert fit.errors.max() <= 1e-11

    expected, _ = scipy_gmres(system.shift, b[:, 0], rtol=0, restart=7, maxiter=1)
    short = gmres(system._stencil, b[:, :1], 0, 7)
    assert error(short.x[:, 0], expected) < 1e-12
    assert short.errors[0] == pytest.approx(error(system.shift @ expected, b[:, 0]))
    assert gmres(system._stencil, b[:, :1], 2.001 * short.errors[0], 500).n_iter == 7
