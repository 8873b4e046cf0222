"""Steps on panels that stay in the engine, against NumPy."""

import numpy as np
import pytest

import fastdigsp as fd
from fastdigsp._kernels import Assign, Product, Term
from fastdigsp._kernels.shift.resident import Panels, batches
from fastdigsp._kernels.shift.steps import Dot
from tests.reference import assert_close, draw, random_shift


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
@pytest.mark.parametrize("n_signals", [1, 3, 21])
@pytest.mark.parametrize("n", [37, 5001])
def test_products_updates_and_inner_products(rng, n, n_signals, dtype):
    dtype = np.dtype(dtype)
    shift = random_shift(rng, n, 5)
    stencil = fd.Digraph.from_shift(shift)._stencil
    by_node = draw(rng, n)
    signals = draw(rng, (n, n_signals), dtype)
    for columns in batches(stencil, n_signals, dtype):
        x = signals[:, columns]
        by_signal = draw(rng, x.shape[1])
        panels = Panels(stencil, 3, x.shape[1], dtype, narrow=n_signals * dtype.itemsize <= 16)
        weight = panels.coefficient()
        update = Assign(1, [Term(weight, Product(stencil, 0)), Term(by_node, 0)])
        run = panels.compile([[update, Dot(1, [Term(1, 1)]), Dot(0, [Term(by_node**2, 0)])]])
        panels.set(weight, by_signal)
        panels.load(1, x)
        dots = run(1)

        expected = by_signal * (shift @ x) + by_node[:, None] * x
        found = np.empty_like(x)
        panels.store(2, found)
        assert_close(found, expected)
        squares = [abs(expected) ** 2, abs(by_node[:, None] * x) ** 2]
        np.testing.assert_allclose(dots, np.sum(squares, axis=1), 1e3 * np.finfo(dtype).eps)
        order = slice(None) if panels.layout.order is None else panels.layout.order
        np.testing.assert_array_equal(panels.values[2, :n, : x.shape[1]], found[order])
        assert not panels.values[2, n:].any()
