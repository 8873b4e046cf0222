"""The kernels of the partial eigensolvers, against plain NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.polynomial import Chebyshev

from fastdigsp._kernels import INSTRUCTION_SETS
from fastdigsp._kernels.runtime.dispatch import load_build
from fastdigsp._kernels.subspace import hermitian, tall
from tests.reference import draw, random_shift


@pytest.fixture(params=INSTRUCTION_SETS, autouse=True)
def build(request, monkeypatch):
    for module in hermitian, tall:
        monkeypatch.setattr(module, "_build", load_build("subspace._blocks", request.param))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("n", "n_known"), [(3, 0), (515, 1), (4099, 6), (2048, 7)])
def test_a_block_is_updated_and_measured(rng, dtype, n, n_known):
    known = draw(rng, (n_known, n), dtype).T
    block = draw(rng, (tall.WIDTH, n), dtype).T
    mixing = draw(rng, (tall.WIDTH, tall.WIDTH), dtype)
    factors = draw(rng, (n_known, tall.WIDTH), dtype)
    expected = block @ mixing + known @ factors
    for terms in (mixing, factors), ():
        sums = tall.project(block, known, *terms)
        np.testing.assert_allclose(block, expected, atol=1e-12)
        np.testing.assert_allclose(sums, np.c_[known, block].conj().T @ block, atol=1e-9)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("degree", "atol"), [(1, 1e-5), (9, 1e-4), (501, 1e-10)])
def test_relaxing_applies_a_chebyshev_polynomial_to_each_vector(rng, dtype, degree, atol):
    n = 120
    half = random_shift(rng, n, 30, dtype)
    matrix = sp.csr_array(half + half.conj().T)
    matrix = sp.csr_array(matrix / abs(matrix).sum(axis=1).max() + 2 * sp.identity(n))
    block = hermitian.HermitianBlock(matrix, 32)
    dense = matrix.toarray()[np.ix_(block.order, block.order)]
    start = draw(rng, (n, 32), dtype)
    block.vectors[:] = start

    shifts = rng.uniform(0, 0.5, 32)
    norms = block.multiply(shifts)
    np.testing.assert_allclose(block.image, dense @ start - start * shifts, atol=1e-12)
    np.testing.assert_allclose(norms, np.linalg.norm(block.image, axis=0))

    scales = rng.uniform(0.5, 1, n)
    low = rng.uniform(1, 2, 16) / degree**2
    damping = hermitian.Damping(16, low, rng.uniform(3, 4, 16), degree)
    block.relax(shifts, norms, scales, [damping])
    np.testing.assert_array_equal(block.vectors[:, :16], start[:, :16])
    roots = np.sqrt(scales)
    for j in 0, 7, 15:
        polynomial = Chebyshev.basis(degree, [damping.low[j], damping.high[j]])
        values, turn = np.linalg.eigh(roots[:, None] * (dense - shifts[16 + j] * np.eye(n)) * roots)
        parts = polynomial(values) / polynomial(0) * (turn.conj().T @ (start[:, 16 + j] / roots))
        np.testing.assert_allclose(block.vectors[:, 16 + j], roots * (turn @ parts), atol=atol)
