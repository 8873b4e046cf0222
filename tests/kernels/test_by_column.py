"""The threaded passes over columns, against NumPy."""

import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp._kernels import by_column
from tests.reference import draw


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(1, 1), (7, 0), (70_001, 1), (9001, 19), (130, 2000)])
def test_against_numpy(rng, dtype, shape):
    fd.set_num_threads(3)
    a, b = (draw(rng, shape, dtype) for _ in range(2))
    means, least, most = by_column.summarize(np.asfortranarray(a))
    np.testing.assert_allclose(means, a.mean(axis=0), atol=1e-13)
    np.testing.assert_array_equal(least.real, a.real.min(axis=0))
    np.testing.assert_array_equal(most.imag, a.imag.max(axis=0))

    is_counted = rng.random(len(a)) < 0.7
    expected = (abs(a - b)[is_counted] ** 2).sum(axis=0)
    np.testing.assert_allclose(by_column.squared_distances(a, b, is_counted), expected)

    scales = draw(rng, shape[1])
    expected = (a - means) * scales + b
    np.testing.assert_allclose(by_column.affine(a, means, scales, b), expected, atol=1e-14)
    expected = (a - b) * scales + means
    by_column.affine(a, b, scales, means, overwrite=True)
    np.testing.assert_allclose(a, expected, atol=1e-14)


def test_a_mean_is_exact_for_a_constant_and_never_overflows():
    columns = np.full((1000, 2), [0.1, 1.7e308])
    columns[0, 1] = -1.7e308
    means = by_column.summarize(columns).means
    assert means[0] == 0.1
    assert means[1] == pytest.approx(0.998 * 1.7e308)
