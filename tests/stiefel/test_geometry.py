"""Projection and retractions, against their definitions in dense NumPy."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import fastdigsp as fd
from fastdigsp._kernels import stiefel as kernel
from fastdigsp.stiefel import project, retract
from tests.reference import DTYPES, assert_close, draw

METHODS = ["qr", "polar", "cayley"]
SHAPES = [(1, 1), (5, 1), (4, 2), (7, 3), (6, 6), (32, 8), (41, 13), (50, 17), (300, 32), (70, 65)]


def adjoint(a):
    return a.conj().swapaxes(-1, -2)


def tangent_part(x, v):
    return v - x @ (adjoint(x) @ v + adjoint(v) @ x) / 2


def point_and_tangent(rng, shape, dtype=np.float64, length=1.0):
    double = np.result_type(dtype, float)
    x = np.linalg.qr(draw(rng, shape, double))[0]
    v = tangent_part(x, draw(rng, shape, double)) * length / shape[-2] ** 0.5
    return x.astype(dtype), v.astype(dtype)


def by_definition(x, v, method):
    x, v = (a.astype(np.result_type(a, float)) for a in (x, v))
    if method == "qr":
        q, r = np.linalg.qr(x + v)
        return q * np.sign(np.diagonal(r, axis1=-2, axis2=-1).real)[..., None, :]
    if method == "polar":
        u, _, vh = np.linalg.svd(x + v, full_matrices=False)
        return u @ vh
    identity = np.eye(x.shape[-2])
    half = (identity - x @ adjoint(x) / 2) @ v @ adjoint(x)
    skew = half - adjoint(half)
    return np.linalg.solve(identity - skew / 2, (identity + skew / 2) @ x)


def assert_orthonormal(y):
    z = y.astype(np.result_type(y, float))
    assert np.abs(adjoint(z) @ z - np.eye(y.shape[-1])).max() < 100 * np.finfo(y.dtype).eps


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_kernels_match_the_definitions_unaided(rng, dtype, shape):
    x, v = point_and_tangent(rng, (3, *shape), dtype)
    for method in METHODS:
        y, left_to_lapack = kernel.run(kernel.Operation[method.upper()], x, v)
        assert left_to_lapack.size == 0
        assert_close(y, by_definition(x, v, method))
        assert_orthonormal(y)
    z = draw(rng, x.shape, dtype)
    assert_close(project(x, z) + x, tangent_part(x, z) + x)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(9, 4), (2, 3, 5, 5), (0, 4, 2), (4, 0), (150, 130)])
def test_every_dtype_and_shape(rng, method, dtype, shape):
    x, v = point_and_tangent(rng, shape, dtype)
    y = retract(x, v, method)
    assert y.dtype == dtype
    assert_close(y, by_definition(x, v, method))
    assert_close(project(x, v + x), v)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
@pytest.mark.parametrize("shape", [(32, 8), (9, 7), (5, 5), (100, 20)])
def test_long_steps_stay_orthonormal_and_right(rng, method, dtype, shape):
    x, v = point_and_tangent(rng, (20, *shape), dtype)
    rank_one = tangent_part(
        x, draw(rng, (20, shape[0], 1), dtype) @ draw(rng, (1, shape[1]), dtype)
    )
    graded = tangent_part(x, v * np.logspace(0, -6, shape[1]).astype(dtype))
    eps = np.finfo(dtype).eps
    largest = np.log10(np.finfo(dtype).max) - 2
    for direction in v, rank_one, graded:
        for length in np.r_[np.logspace(0, 9, 19), 1e16, 1e25, 10.0**largest].tolist():
            y = retract(x, length * direction, method)
            assert_orthonormal(y)
            if length * eps < 1e-4:  # beyond that, the answer itself is lost in rounding
                expected = by_definition(x, length * direction, method)
                np.testing.assert_allclose(y, expected, atol=2000 * eps * length)


@pytest.mark.parametrize("method", ["qr", "polar"])
def test_any_matrix_is_orthonormalised(rng, method):
    a = draw(rng, (10, 4))
    for scale in 1e-200, 1e-5, 1, 1e200:
        assert_close(retract(scale * a, 0 * a, method), by_definition(a, 0 * a, method))
    assert_orthonormal(retract(a, -a, method))
    assert_orthonormal(retract(np.ones((10, 4)), 0 * a, method))
    assert_close(retract(a, 0 * a, "polar"), scipy.linalg.polar(a)[0])


@given(st.integers(1, 20), st.integers(0, 20), st.sampled_from(METHODS), st.integers(0, 2**32))
def test_a_retraction_follows_its_tangent_to_first_order(p, extra, method, seed):
    x, v = point_and_tangent(np.random.default_rng(seed), (p + extra, p))
    assert_close(retract(x, 0 * v, method), x)
    for step in 1e-2, 1e-4:
        error = np.linalg.norm(retract(x, step * v, method) - x - step * v)
        assert error <= step**2 * np.linalg.norm(v) ** 2 + 1e-14


@pytest.mark.parametrize("method", METHODS)
def test_many_steps_do_not_drift(rng, method):
    x, _ = point_and_tangent(rng, (12, 5), np.float32)
    for _ in range(2000):
        x = retract(x, project(x, draw(rng, x.shape, np.float32)), method)
    assert_orthonormal(x)


@pytest.mark.parametrize("method", METHODS)
def test_a_tall_matrix_needs_no_square_one(rng, method):
    assert_orthonormal(retract(*point_and_tangent(rng, (400_000, 3), np.float32), method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(3000, 32, 8), (3000, 21, 5)])
def test_results_depend_on_neither_threads_nor_neighbours_in_the_batch(rng, method, shape):
    x, v = point_and_tangent(rng, shape)
    v[::7] *= 1e170
    results = []
    for n_threads in 1, 2, 5:
        fd.set_num_threads(n_threads)
        results.append(retract(x, v, method))
    np.testing.assert_array_equal(results[0], results[1])
    np.testing.assert_array_equal(results[0], results[2])
    np.testing.assert_array_equal(results[0][8], retract(x[8], v[8], method))


def test_broadcasting_strides_and_integers(rng):
    x, v = point_and_tangent(rng, (4, 6, 3))
    x.flags.writeable = False
    assert_close(retract(x[0], v), by_definition(x[:1], v, "qr"))
    assert_close(retract(np.asfortranarray(x), v[::-1]), by_definition(x, v[::-1], "qr"))
    assert retract(np.eye(3, 2, dtype=int), np.ones((3, 2), dtype=bool)).dtype == np.float64


@pytest.mark.parametrize("shape", [(3, 9, 2), (3, 16, 8), (3, 140, 130)])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("method", [*METHODS, None])
def test_nan_and_infinity_are_located(rng, shape, bad, method):
    for position, name in enumerate(["points", "tangents" if method else "vectors"]):
        arguments = point_and_tangent(rng, shape)
        arguments[position][2, 5, 1] = bad
        with pytest.raises(ValueError, match=rf"{name} must be finite, but {name}\[2, 5, 1\]"):
            retract(*arguments, method) if method else project(*arguments)


def test_bad_shapes_and_methods():
    with pytest.raises(ValueError, match="looks transposed"):
        retract(np.eye(2, 3), np.eye(2, 3))
    with pytest.raises(ValueError, match=r"shape \(..., n, p\)"):
        retract([1, 0], [0, 1])
    for shape in (3, 1), (2, 3, 2), (2,):
        with pytest.raises(ValueError, match="does not match points"):
            project(np.ones((4, 3, 2)), np.ones(shape))
    with pytest.raises(ValueError, match="method must be one of"):
        retract(np.eye(2), np.eye(2), "exp")
