"""The statistics of neighbourhoods against NumPy, at the sizes where their methods change."""

import numpy as np
import pytest
import scipy.sparse as sp

from fastdigsp._kernels.edges import neighbourhoods
from fastdigsp._kernels.edges.products import edge_products

pytestmark = pytest.mark.usefixtures("instruction_set")

COUNTS = [1, 2, 3, 4, 7, 8, 39, 40, 41, 42, 150]


@pytest.fixture(params=[1, 3, 4, 33, 37])
def x(request, rng, dtype):
    """With many ties, and some infinities and NaN."""
    values = rng.integers(-9, 9, (200, request.param)).astype(dtype)
    values[3, ::2] = np.nan
    values[5] = np.inf
    values[7] = -np.inf
    return values


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request):
    return request.param


@pytest.fixture(params=[np.int32, np.int64])
def pattern(request, rng):
    """Its first row starts after the first member, as a block of a larger pattern does."""
    rows = [rng.choice(200, count, replace=False) for count in COUNTS]
    starts = np.cumsum([2, *COUNTS]).astype(request.param)
    return starts, np.concatenate([[0, 0], *rows]).astype(request.param), rows


def test_maxima_and_their_sources(x, pattern):
    starts, members, rows = pattern
    largest = np.full((len(rows), x.shape[1]), -np.inf, x.dtype)
    neighbourhoods.maxima(starts, members, x, largest)
    np.testing.assert_array_equal(largest, [x[row].max(axis=0) for row in rows])

    found = np.zeros(largest.shape, np.int64)
    neighbourhoods.sources(starts, members, x, largest, found)
    np.testing.assert_array_equal(found, [row[x[row].argmax(axis=0)] for row in rows])


@pytest.mark.parametrize("is_weighted", [False, True])
def test_middles_are_those_of_the_values_repeated_by_their_weights(x, pattern, rng, is_weighted):
    starts, members, rows = pattern
    weights = rng.integers(1, 4 if is_weighted else 2, members.size)
    lower, upper = np.empty((2, len(rows), x.shape[1]), x.dtype)
    if is_weighted:
        neighbourhoods.weighted_middles(starts, members, weights / 10, x, lower, upper)
    else:
        neighbourhoods.middles(starts, members, x, lower, upper)

    for k, row in enumerate(rows):
        values = np.sort(x[row].repeat(weights[starts[k] : starts[k + 1]], axis=0), axis=0)
        values[:, np.isnan(values[-1])] = np.nan
        np.testing.assert_array_equal(lower[k], values[(len(values) - 1) // 2])
        np.testing.assert_array_equal(upper[k], values[len(values) // 2])


@pytest.mark.parametrize("width", [0, 3, 8, 43])
@pytest.mark.parametrize("precision", ["f4", "f8", "c8", "c16"])
def test_the_products_along_the_edges(rng, width, precision):
    is_edge = rng.random((20, 20)) < 0.1
    matrix = sp.csr_array(is_edge)
    parts = rng.integers(-9, 9, (2, 2, 20, width))
    a, b = (parts[0] + 1j * parts[1] if precision[0] == "c" else parts[0]).astype(precision)
    found = edge_products(matrix.indptr, matrix.indices, a, np.asfortranarray(b))
    np.testing.assert_array_equal(found, (a @ b.T)[is_edge], strict=True)


def test_a_result_that_cannot_be_written_in_place_is_refused():
    for out in np.zeros((2, 2), np.float32), np.zeros((2, 4))[:, ::2]:
        with pytest.raises(TypeError, match="C-ordered float64"):
            neighbourhoods.maxima(np.arange(3), np.arange(2), np.ones((2, 2)), out)
