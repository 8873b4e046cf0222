"""The weighted lasso for a few unknowns whose columns may be nearly dependent.

First-order methods crawl there and Gram matrices lose the answer, so this follows the central path
of a logarithmic barrier by Newton steps, each a least-squares problem.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array

_MOST_STEPS = 50  # towards one point of the path


def _smoothed(sizes: Array, mu: float) -> tuple[Array, Array]:
    """``t = mu + hypot(mu, size)`` minimises ``t - mu log(t² - size²)``. Returns t and the root."""
    root = np.hypot(mu, sizes)
    return mu + root, root


class _Barrier(NamedTuple):
    """The problem in real numbers. Row j of x holds unknown j, or its real and imaginary parts."""

    matrix: Array
    target: Array
    weights: Array

    def value(self, x: Array, mu: float) -> float:
        t = _smoothed(self.weights * np.linalg.norm(x, axis=1), mu)[0]
        error = np.square(self.matrix @ x.ravel() - self.target).sum()
        return float(error + (t - mu * np.log(t / mu)).sum())

    def newton_step(self, x: Array, mu: float) -> tuple[Array, float]:
        """The move, and what it would gain if the value were quadratic."""
        n, d = x.shape
        sizes = np.linalg.norm(x, axis=1)
        t, root = _smoothed(self.weights * sizes, mu)

        # The barrier's Hessian is across² in general, and along² in the direction of x[j].
        across = self.weights / np.sqrt(2 * t)
        along = across * np.sqrt(mu / root)
        unit = x / np.where(sizes > 0, sizes, 1)[:, None]
        outer = unit[:, :, None] * unit[:, None, :]
        blocks = across[:, None, None] * (np.eye(d) - outer) + along[:, None, None] * outer
        roots = np.einsum("jk,jab->jakb", np.eye(n), blocks).reshape(n * d, n * d)
        pull = (across * np.sqrt(root / mu))[:, None] * x

        system = np.vstack((self.matrix, roots))
        right = np.r_[self.target - self.matrix @ x.ravel(), -pull.ravel()]
        scale = np.linalg.norm(system, axis=0) + 1e-300
        move = np.linalg.lstsq(system / scale, right, rcond=None)[0] / scale
        return move.reshape(n, d), np.square(system @ move).sum()


def _in_real_numbers(matrix: Array, b: Array) -> tuple[Array, Array]:
    """Columns 2j and 2j + 1 take the real and imaginary parts of a complex x[j]."""
    if matrix.dtype.kind != "c":
        return matrix, b
    pairs = np.stack((matrix, 1j * matrix), axis=2).reshape(len(matrix), -1)
    return np.vstack((pairs.real, pairs.imag)), np.r_[b.real, b.imag]


def _centre(barrier: _Barrier, x: Array, mu: float, floor: float) -> tuple[Array, bool, int]:
    """Damped Newton steps to the path's point at mu. Returns x, success and the steps taken."""
    for n_steps in range(1, _MOST_STEPS + 1):
        move, gain = barrier.newton_step(x, mu)
        before = barrier.value(x, mu)
        if gain <= max(1e-3 * mu, 1e-14 * before):
            return x + move, True, n_steps

        length = 1.0
        while barrier.value(x + length * move, mu) > before - 0.2 * length * gain:
            length /= 2
            if length <= 1e-9:  # rounding hides any further gain
                return x, bool(gain <= 1e-6 * before + floor), n_steps
        x = x + length * move
    return x, False, _MOST_STEPS


def small_lasso(matrix: Array, b: Array, weights: Array) -> tuple[Array, bool, int]:
    """Minimise ``|b - matrix x|² + sum of weights |x|``. Returns x, success and the steps taken.

    The columns and `b` should have norms near 1.
    """
    is_complex = matrix.dtype.kind == "c"
    # An entry whose weight exceeds any slope that the loss can have is zero at any higher weight.
    weights = np.minimum(weights, 4 * np.linalg.norm(matrix, axis=0) * np.linalg.norm(b) + 1e-300)
    barrier = _Barrier(*_in_real_numbers(matrix, b), weights)

    x = np.zeros((matrix.shape[1], 2 if is_complex else 1))
    mu = float(barrier.target @ barrier.target)
    floor = 1e-26 * mu
    is_centred = True
    n_iter = 0
    while mu > floor and mu > 1e-14 * barrier.value(x, mu):
        mu /= 10
        x, is_centred, n_steps = _centre(barrier, x, mu, floor)
        n_iter += n_steps

    # On the path, an entry bound for zero costs about mu, and any other stays well above it.
    sizes = np.linalg.norm(x, axis=1)
    x[(weights * sizes < 1e3 * mu) & (sizes**2 < 1e3 * mu) & (weights > 0)] = 0
    return (x[:, 0] + 1j * x[:, 1] if is_complex else x[:, 0]), is_centred, n_iter
