"""The loops of the matrix-free sparse solvers against dense NumPy, real and complex."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from fastdigsp._kernels.regression import columns, primal_dual, proximal


@pytest.fixture(params=[float, complex])
def draw(request, rng):
    def values(*shape):
        parts = rng.standard_normal((2, *shape))
        return parts[0] + 1j * parts[1] if request.param is complex else parts[0]

    return values


def inner(a, b):
    return (a.conj() * b).real.sum(axis=0)


def shortened(values, lengths, amounts):
    return values * np.maximum(1 - amounts / lengths, 0)


def as_columns(matrix):
    matrix = sp.csc_array(matrix)
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data


@pytest.mark.parametrize("width", [0, 1, 5])
def test_the_passes_of_a_proximal_step(draw, rng, width):
    x, old, slope, old_slope, y = draw(5, 9, width)
    momentum, step = rng.random((2, width))
    metric, weights = rng.random((2, 9))
    ahead = x + momentum * (x - old)

    new = np.empty_like(x)
    proximal.advance(x, old, np.asfortranarray(slope), old_slope, momentum, step, metric, new)
    gradient = slope + momentum * (slope - old_slope)
    assert_allclose(new, ahead - step * metric[:, None] * gradient)

    expected = shortened(new, abs(new), step * (weights * metric)[:, None])
    assert_allclose(proximal.shrink(new, step, weights, metric, False), weights @ abs(expected))
    assert_allclose(new, expected)
    assert_allclose(proximal.steepest(y, weights, False), (abs(y.T) / weights).max(axis=1))

    move = (new - ahead) / metric[:, None]
    sums = inner(move, new - ahead), inner(move, new - x), inner(new, slope)
    assert_allclose(proximal.review(new, x, old, slope, momentum, metric), sums)

    residual = new - y
    sums = inner(residual, residual), inner(residual - ahead, residual - ahead)
    assert_allclose(proximal.review_residuals(new, y, x, old, momentum), sums)
    assert_allclose(new, residual)


def test_inner_products_take_any_types_and_order(draw):
    a = draw(7, 6)[:, ::2]
    b = np.asfortranarray(draw(7, 3).real, np.float32)
    assert_allclose(proximal.inner(a, b), inner(a, b))
    assert_allclose(proximal.inner(b, a), inner(a, b))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_size_of_a_complex_number_does_not_overflow(scale):
    assert_allclose(proximal.steepest(np.array([[3 + 4j]]) * scale, np.ones(1), False), 5 * scale)


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("precision", ["f4", "f8", "c8", "c16"])
def test_impulse_responses_are_columns_of_the_polynomial(draw, rng, index, precision):
    phase = 1 + 2j if precision[0] == "c" else 1
    S = (phase * rng.random((15, 15)) * (rng.random((15, 15)) < 0.2)).astype(precision)
    taps = phase * draw(3)
    edges = sp.csc_array(S)
    edges = edges.indptr.astype(index), edges.indices.astype(index), edges.data
    nodes = np.array([0, 4, 14])
    H = taps[0] * np.eye(15) + taps[1] * S.astype(taps.dtype) + taps[2] * S.astype(taps.dtype) @ S

    (starts, rows, values), count = columns.impulse_responses(edges, taps, nodes, 45)
    assert count == 3
    found = sp.csc_array((values[: starts[-1]], rows[: starts[-1]], starts), shape=(15, 3))
    assert_allclose(found.toarray(), H[:, nodes])
    assert columns.impulse_responses(edges, taps, nodes, starts[-1] - 1)[1] == 2


def test_a_gram_product_for_each_support(draw, rng):
    A = draw(12, 6) * (rng.random((12, 6)) < 0.5)
    x = draw(3, 2)
    expected = np.zeros_like(x)
    expected[:, 0] = A[:, [5, 0, 2]].conj().T @ A[:, [5, 0, 2]] @ x[:, 0]
    expected[0, 1] = inner(A, A)[1] * x[0, 1]
    slots = np.array([[5, 0, 2], [1, -1, -1]])
    assert_allclose(columns.gram_product(as_columns(A), slots, x, 12), expected)


def test_coordinate_descent_meets_the_conditions_of_the_lasso(draw, rng):
    A = draw(30, 10) * (rng.random((30, 10)) < 0.5)
    A[:, 4] = 0
    y = draw(30)
    held = as_columns(A)
    squares = columns.squared_norms(held[0], held[2])
    assert_allclose(squares, inner(A, A))

    threshold = columns.Threshold(1 + rng.random(10), 1.5, False)
    bars = threshold.level * threshold.weights
    x = np.zeros(10, A.dtype)
    residual = -y
    survey = columns.survey(x, A.conj().T @ residual, threshold)
    assert survey.others.tolist() == np.flatnonzero(abs(A.conj().T @ y) > bars).tolist()

    everything = columns.WorkingSet(np.arange(10), np.arange(10), 1e-12)
    assert columns.descend(held, squares, everything, threshold, x, residual, 500)
    assert_allclose(residual, A @ x - y)
    slope = A.conj().T @ residual
    support = np.flatnonzero(x)
    assert 0 < support.size < 9
    assert_allclose(slope[support], -bars[support] * x[support] / abs(x[support]))

    survey = columns.survey(x, slope, threshold)
    assert survey.support.tolist() == support.tolist()
    assert not survey.others.size
    gap = proximal.duality_gap(
        inner(residual, residual), survey.norm, survey.alignment, survey.dual, 1.5
    )
    assert abs(gap) < 1e-9


@pytest.mark.parametrize("height", [1, 4])
def test_the_lifted_map_with_one_norm_alone(draw, rng, height):
    z = draw(height, 9)
    left, values, right = np.linalg.svd(z, full_matrices=False)
    kept = np.maximum(values - 2, 0)
    found = z.copy()
    penalty = proximal.shrink_lifted(found, 4.0, 0.5, np.zeros(9), np.zeros_like(z))
    assert_allclose(found, left * kept @ right, atol=1e-12)
    assert_allclose(penalty, kept.sum() / 2, rtol=1e-6)

    weights = rng.random(9)
    lengths = np.linalg.norm(z, axis=0)
    found = z.copy()
    proximal.shrink_lifted(found, 2.0, 0.0, weights, np.zeros_like(z))
    assert_allclose(found, shortened(z, lengths, 2 * weights))
    assert_allclose(proximal.steepest_lifted(z, 2.0, weights, z), (3 * lengths / weights).max())

    assert proximal.shrink_lifted(found, 1e9, 1.0, weights, np.zeros_like(z)) == 0
    assert not found.any()


@pytest.mark.parametrize("is_square", [False, True])
def test_a_primal_dual_step(draw, rng, is_square):
    D = draw(8, 5) * (rng.random((8, 5)) < 0.6)
    x, y, x_anchor = draw(3, 5)
    u, u_anchor = draw(2, 8)
    steps = primal_dual.Pair(rng.random(5), rng.random(8))
    is_observed = np.arange(5) != 2

    moved = x - steps.primal * (D.conj().T @ u)
    slope = 2 * (moved - y) / (1 + 2 * steps.primal)
    x_image = moved - is_observed * steps.primal * slope / np.maximum(abs(slope) / 1.2, 1)
    moved = u + steps.dual * (D @ (2 * x_image - x))
    u_image = moved / (1 + steps.dual / 3 if is_square else np.maximum(abs(moved) / 1.5, 1))

    point = primal_dual.Pair(x.copy(), u.copy())
    image = primal_dual.Pair(np.empty_like(x), np.empty_like(u))
    iterates = primal_dual.Iterates(point, (x_anchor, u_anchor), image, np.empty_like(x))
    matrices = (primal_dual.Matrix(*as_columns(each)) for each in (D.T, D.conj()))
    penalty = primal_dual.Penalty(*matrices, 1.5, is_square, False)
    primal_dual.sweep(primal_dual.Loss(y, is_observed, 0.6, False), penalty, steps, iterates, 2, 1)
    assert_allclose(np.concatenate(image), np.r_[x_image, u_image])
    assert_allclose(point.primal, 0.75 * (2 * x_image - x) + 0.25 * x_anchor)
    assert_allclose(point.dual, 0.75 * (2 * u_image - u) + 0.25 * u_anchor)
