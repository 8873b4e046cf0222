"""Our operators take stacks of vectors and of matrices, as those of SciPy 1.18 do."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastdigsp as fd

N = 6
NAMES = list("abcdef")
S, A = np.random.default_rng(0).random((2, N, N)) / N
GRAPH = fd.Digraph.from_shift(S, nodes=NAMES)
H = fd.filters.Polynomial(GRAPH, [1, 0.5j])
DENSE = np.eye(N) + 0.5j * S

needs_stacks = pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.18.0", reason="needs SciPy 1.18"
)


def percolation():
    basis = np.linalg.eig(S)[1][:, :1]
    low_pass = fd.sampling.percolate(S, basis, [0], [1.0]).filter
    return low_pass, np.column_stack([low_pass @ impulse for impulse in np.eye(N)])


OPERATORS = {
    "filter": lambda: (H, DENSE),
    "transpose": lambda: (H.T, DENSE.T),
    "bank": lambda: (fd.filters.Polynomial(GRAPH, [[0, 1], [2, 0]]), np.r_[S, 2 * np.eye(N)]),
    "mixed": lambda: (H @ aslinearoperator(A), DENSE @ A),
    "mixed transpose": lambda: ((H + aslinearoperator(A)).T, (DENSE + A).T),
    "covariance": lambda: (fd.stationary.Process(H).covariance_operator(), DENSE @ DENSE.conj().T),
    "percolation": percolation,
}


@pytest.mark.parametrize("leading", [(), (1,), (3,), (N,), (2, N), (0,)])
@pytest.mark.parametrize("kind", OPERATORS)
def test_stacks(kind, leading, rng):
    operator, dense = OPERATORS[kind]()
    x = rng.standard_normal((*leading, dense.shape[1]))
    y = rng.standard_normal((*leading, dense.shape[0]))
    assert_allclose(operator.matvec(x), x @ dense.T, atol=1e-10)
    assert_allclose(operator.rmatvec(y), y @ dense.conj(), atol=1e-10)

    X = rng.standard_normal((*leading, dense.shape[1], N))
    Y = rng.standard_normal((*leading, dense.shape[0], 2))
    assert_allclose(operator.matmat(X), dense @ X, atol=1e-10)
    assert_allclose(operator @ X, dense @ X, atol=1e-10)
    assert_allclose(operator.rmatmat(Y), dense.conj().T @ Y, atol=1e-10)


def test_a_table_of_rows_is_matched_by_its_columns(rng):
    rows = rng.standard_normal((N, N))
    table = pd.DataFrame(rows, columns=NAMES)
    assert_allclose(H.matvec(table[NAMES[::-1]]), rows @ DENSE.T)
    with pytest.raises(ValueError, match="Use H @ x"):
        H.matvec(table.T)


def test_matvec_refuses_columns():
    with pytest.raises(ValueError, match="use H @ x"):
        H.matvec(np.ones((N, 2)))
    with pytest.raises(ValueError, match="Use matvec"):
        H.matmat(np.ones(N))


@needs_stacks
def test_what_scipy_makes_of_a_filter_takes_stacks(rng):
    rows = rng.standard_normal((2, N, N))
    product = aslinearoperator(A) @ H
    assert_allclose(product.matvec(rows), rows @ (A @ DENSE).T)
    assert_allclose(product.T.matvec(rows), rows @ A @ DENSE)
    assert_allclose(product @ rows, A @ DENSE @ rows)
    assert_allclose(rows @ H, rows @ DENSE)


@needs_stacks
def test_a_filter_times_a_batch_of_operators(rng):
    matrices = rng.standard_normal((3, N, N))
    x = rng.standard_normal(N)
    assert_allclose((H @ aslinearoperator(matrices)) @ x, DENSE @ matrices @ x)


def test_a_pickle_from_before_scipy_had_array_namespaces(rng):
    low_pass, dense = percolation()
    state = {name: value for name, value in vars(low_pass).items() if name not in ("_xp", "ndim")}
    restored = object.__new__(type(low_pass))
    restored.__setstate__(state)
    x = rng.standard_normal(N)
    assert_allclose(pickle.loads(pickle.dumps(restored)).T @ x, dense.T @ x, atol=1e-10)


def test_a_filter_combines_with_an_operator_of_pylops(optional, rng):
    other = optional("pylops").MatrixMult(A.astype(complex), dtype=complex)
    X = rng.standard_normal((N, 2))
    assert_allclose((H @ other) @ X, DENSE @ A @ X)
    assert_allclose((H - other).H @ X, (DENSE - A).conj().T @ X)
